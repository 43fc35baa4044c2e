"""The keys that a function or a class gives a study's table, with their types."""

import dataclasses
import inspect
import types
import typing
from collections.abc import Mapping, Sequence
from functools import cache
from pathlib import Path
from typing import Annotated, Any

import equinox as eqx
import numpy as np
from pydantic import AfterValidator, ConfigDict, NonNegativeInt, TypeAdapter

from yearclass.calibration.inference.results.fit import Fit
from yearclass.calibration.inference.settings import FitOptions
from yearclass.models.recruitment import curve_with
from yearclass.simulate.base.draws import is_draws

FIT_OPTIONS = {name: kind for name, kind in FitOptions.__annotations__.items() if name != "progress"}


def _numbers(most_axes: int, wanted: str) -> Any:
    def check(value: Any) -> Any:
        if is_draws(value):
            return value
        try:
            numbers = np.asarray(value, float)
        except (TypeError, ValueError):
            raise ValueError(wanted) from None
        if numbers.ndim > most_axes or not numbers.size:
            raise ValueError(wanted)
        return numbers.tolist() if np.asarray(value).dtype.kind == "U" else value

    return Annotated[Any, AfterValidator(check)]


def _even(value: Any) -> Any:
    for inner in value.values() if isinstance(value, Mapping) else ():
        _even(inner)
    try:
        np.shape(value if isinstance(value, list) else ())
    except ValueError:
        raise ValueError("a plain list, or one whose rows are of one length") from None
    return value


def _curve_code(code: int) -> int:
    if curve_with(code) is None:
        raise ValueError("the name or the number of a recruitment curve")
    return code


_SETTING = Annotated[Any, AfterValidator(_even)]  # of a stage, whose binding checks the rest
_NUMBER = _numbers(0, "a number or a distribution")
_NUMBERS = _numbers(4, "a number, a distribution or a list of numbers, with rows of one length")
# A class's `Any` is for numbers and their draws. These fields hold something else, or can be told more exactly.
_FIELDS: dict[str, dict[str, Any]] = {
    "Recruitment": {"form": Annotated[int, AfterValidator(_curve_code)] | str, "lag": NonNegativeInt}
    | {"suppressor_ages": Sequence[float]}
    | dict.fromkeys(("a", "b", "c", "outstanding_pause"), _NUMBER),
    "Growth": {"food": Sequence[str]},
    "Predation": {"amount": Mapping[str, _NUMBERS] | _NUMBERS},  # type: ignore[valid-type]
    "Choice": {"memory": _NUMBER, "days": _NUMBERS, "stocks": list[str] | None}
    | {"habits": Annotated[list[float] | list[list[float]], AfterValidator(_even)]},
    "EffortCut": {"seasons": _NUMBER},
    "Threshold": {"years": _NUMBER},
    "Control": {"unregulated": Sequence[str]},
}
# Of all that these keywords take in Python, a study can give this.
_KEYWORDS: dict[str, Any] = {
    "covariates": Sequence[str],
    "growth": str | Fit,
    "ports": str | Path,
    "closures": str | Path,
    "zones": str | float | Path | Mapping[str, Any],
}


@cache
def adapter_of(kind: Any) -> TypeAdapter[Any]:
    """Checks and converts a value. One word may stand for a list of them, which its function then reads."""
    lenient = _swapped(kind, Sequence[str], str | Sequence[str])
    return TypeAdapter(lenient, config=ConfigDict(arbitrary_types_allowed=True, coerce_numbers_to_str=True))


def _swapped(kind: Any, old: Any, new: Any) -> Any:
    """A type with `new` wherever it has `old`."""
    origin = typing.get_origin(kind)
    if kind == old or origin in (None, Annotated, typing.Literal):
        return new if kind == old else kind
    parts = tuple(_swapped(part, old, new) for part in typing.get_args(kind))
    return (typing.Union if origin is types.UnionType else origin)[parts]


def keywords_of(function: Any) -> dict[str, Any]:
    """A function's keyword-only arguments, with those of its `**options: Unpack[...]`."""
    found: dict[str, Any] = {}
    for parameter in inspect.signature(function).parameters.values():
        if parameter.kind is parameter.KEYWORD_ONLY:
            found[parameter.name] = _KEYWORDS.get(parameter.name, parameter.annotation)
        elif parameter.kind is parameter.VAR_KEYWORD:
            for options in typing.get_args(parameter.annotation):
                found |= options.__annotations__
    found.pop("progress", None)
    return found


def fields_of(kind: Any, *without: str) -> dict[str, Any]:
    """The fields of a stage, or of a dataclass or a named tuple of parameters."""
    found = (
        {f.name: f.type for f in dataclasses.fields(kind)} if dataclasses.is_dataclass(kind) else kind.__annotations__
    )
    if any(isinstance(own, str) for own in found.values()):  # a user's, under `from __future__ import annotations`
        found = {name: own for name, own in typing.get_type_hints(kind, include_extras=True).items() if name in found}
    usual = _SETTING if issubclass(kind, eqx.Module) else _NUMBERS
    found = {name: _swapped(own, Any, usual) for name, own in found.items()} | _FIELDS.get(kind.__name__, {})
    return {name: own for name, own in found.items() if name not in without}


def needed_by(kind: Any) -> list[str]:
    """Those of its fields that have no default."""
    return [name for name, own in inspect.signature(kind).parameters.items() if own.default is own.empty]
