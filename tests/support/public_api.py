"""The public names, signatures, study keys and flags, a line each. Run this file to record them anew."""

import dataclasses
import inspect
from pathlib import Path

import pydantic
import typer.main

import yearclass
from yearclass import data, plots
from yearclass.cli import app
from yearclass.study import schema

RECORD = Path(__file__).parents[1] / "yearclass" / "public_api.txt"


def _default(value):
    plain = value is None or isinstance(value, bool | int | float | str | tuple)
    return repr(value) if plain and " at 0x" not in repr(value) else "..."


def _signature(function):
    words, by_keyword = [], False
    for name, parameter in inspect.signature(function).parameters.items():
        if name == "self" or name.startswith("_"):
            continue
        if parameter.kind is parameter.KEYWORD_ONLY and not by_keyword:
            words.append("*")
        by_keyword |= parameter.kind in (parameter.KEYWORD_ONLY, parameter.VAR_POSITIONAL)
        stars = {parameter.VAR_POSITIONAL: "*", parameter.VAR_KEYWORD: "**"}.get(parameter.kind, "")
        words.append(stars + name + ("" if parameter.default is parameter.empty else f"={_default(parameter.default)}"))
    return f"({', '.join(words)})"


def _members(name, kind):
    for member, value in sorted(vars(kind).items()):
        if not member.startswith("_") and inspect.isfunction(value):
            yield f"{name}.{member}{_signature(value)}"
    if dataclasses.is_dataclass(kind):
        yield f"{name} has {', '.join(f.name for f in dataclasses.fields(kind) if not f.name.startswith('_'))}"


def _python():
    from yearclass.calibration.assessment.result import Assessment
    from yearclass.calibration.multispecies.result import MultispeciesAssessment
    from yearclass.experiments.result import Experiment
    from yearclass.mixed.advice import MixedAdvice
    from yearclass.simulate.reference_points.api import ReferencePoints
    from yearclass.simulate.tuning.drivers import Drivers
    from yearclass.simulate.tuning.grid import Grid
    from yearclass.simulate.tuning.tune import Tuning
    from yearclass.study.run import LoadedStudy

    for module in (yearclass, data, plots):
        for name in module.__all__:
            value = getattr(module, name)
            no_signature = isinstance(value, type) and issubclass(value, Exception | dict)
            yield f"{module.__name__}.{name}{'' if no_signature else _signature(value)}"
    results = [yearclass.Stock, yearclass.Fit, yearclass.Comparison, LoadedStudy, Assessment, MultispeciesAssessment]
    for kind in (*results, ReferencePoints, MixedAdvice, Tuning, Grid, Drivers, Experiment):
        yield from _members(kind.__name__, kind)


def study_keys():
    sections = [kind for kind in vars(schema).values() if isinstance(kind, type) and kind.__module__ == schema.__name__]
    return {kind.__name__: list(kind.model_fields) for kind in sections if issubclass(kind, pydantic.BaseModel)}


def commands(group=None, name="yearclass"):
    """Each command by its words."""
    group = group or typer.main.get_command(app)
    if not hasattr(group, "commands"):
        return {name: group}
    return {k: v for word, own in sorted(group.commands.items()) for k, v in commands(own, f"{name} {word}").items()}


def flags(command):
    return [word for option in command.params for word in (*option.opts, *option.secondary_opts) if word[0] == "-"]


def described():
    lines = list(_python())
    lines += [f"study {section}: {', '.join(keys)}" for section, keys in study_keys().items() if keys]
    return lines + [f"{name} {' '.join(flags(command))}" for name, command in commands().items()]


if __name__ == "__main__":
    RECORD.write_text("\n".join(described()) + "\n", encoding="utf-8")
