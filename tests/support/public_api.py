"""Today's study keys and commands, and whether today's package accepts a line of a release's frozen record."""

import ast
import dataclasses
import inspect
import pkgutil
import re
import typing

import pydantic
import typer.main

import yearclass
from yearclass.cli import app
from yearclass.study import schema

# Where the classes that public functions return are today.
RESULTS = {
    "Stock": "yearclass:Stock",
    "Fit": "yearclass:Fit",
    "Comparison": "yearclass:Comparison",
    "LoadedStudy": "yearclass.study.run:LoadedStudy",
    "Assessment": "yearclass.calibration.assessment.result:Assessment",
    "MultispeciesAssessment": "yearclass.calibration.multispecies.result:MultispeciesAssessment",
    "ReferencePoints": "yearclass.simulate.reference_points.api:ReferencePoints",
    "MixedAdvice": "yearclass.mixed.advice:MixedAdvice",
    "Tuning": "yearclass.simulate.tuning.tune:Tuning",
    "Grid": "yearclass.simulate.tuning.grid:Grid",
    "Drivers": "yearclass.simulate.tuning.drivers:Drivers",
    "Experiment": "yearclass.experiments.result:Experiment",
}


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


def _find(name):
    first, _, member = name.partition(".")
    if first not in RESULTS:
        return pkgutil.resolve_name(name)
    kind = pkgutil.resolve_name(RESULTS[first])
    return getattr(kind, member) if member else kind


def broken_calls(function, recorded):
    """How calls that the recorded signature allowed would fail or mean something else."""
    then = ast.parse(f"def f{recorded}: pass").body[0].args
    now = [p for p in inspect.signature(function).parameters.values() if p.name != "self" and p.name[0] != "_"]
    by_name, kinds = {p.name: p for p in now}, {p.kind for p in now}
    in_order = [p.name for p in now if p.kind is p.POSITIONAL_OR_KEYWORD]
    positional = [a.arg for a in then.args]
    defaults = dict(zip(reversed(positional), reversed(then.defaults), strict=False))
    defaults |= {a.arg: value for a, value in zip(then.kwonlyargs, then.kw_defaults, strict=True) if value}
    names = positional + [a.arg for a in then.kwonlyargs]

    found = [f"{name} is gone" for name in names if name not in by_name]
    if in_order[: len(positional)] != positional:
        found.append(f"the order is now {in_order}")
    for stars, kind in (then.vararg, inspect.Parameter.VAR_POSITIONAL), (then.kwarg, inspect.Parameter.VAR_KEYWORD):
        if stars and kind not in kinds:
            found.append(f"*{stars.arg} is gone")
    for p in now:
        if p.default is p.empty and p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD):
            if p.name in defaults or p.name not in names:
                found.append(f"{p.name} is now needed")
        elif p.name in defaults and ast.unparse(defaults[p.name]) not in ("...", repr(p.default)):
            found.append(f"the default of {p.name} is now {p.default!r}")
    return found


def broken(line):
    """What today's package no longer accepts of one line of a record."""
    from yearclass.simulate.management import names

    def lost(words, today):
        return [f"{word} is gone" for word in re.findall(r"[^\s,]+", words) if word not in today]

    if match := re.fullmatch(r"(yearclass(?: [a-z][a-z-]*)+)(.*)", line):
        return lost(match[2], flags(commands()[match[1]]))
    if match := re.fullmatch(r"(\w+) has (.*)", line):
        return lost(match[2], [field.name for field in dataclasses.fields(_find(match[1]))])
    if match := re.fullmatch(r"([\w.]+)(\(.*\))?", line):
        value = _find(match[1])
        return broken_calls(value, match[2]) if match[2] else []
    kind, name, words = re.fullmatch(r"(\w+) (\S+): (.*)", line).groups()
    if kind == "study":
        return lost(words, study_keys()[name])
    if kind == "names":
        return lost(words, _find(name))
    if kind == "order":
        return [] if ", ".join(_find(name)).startswith(words) else [f"it is now {_find(name)}"]
    if kind == "options":
        options = inspect.signature(getattr(yearclass, name)).parameters["options"].annotation
        return lost(words, typing.get_args(options)[0].__annotations__)
    named = {"rule": names.RULES, "assessment": names.ASSESSMENTS}[kind]
    return [] if named[name] is getattr(yearclass, words) else [f"it is now {named[name]}"]
