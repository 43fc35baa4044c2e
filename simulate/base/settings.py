"""Settings of a regime's stages, and their binding to a fishery's stocks and fleets.

A stage is an Equinox module. A field made with `number` or `choice` takes one value for all, or a
mapping by name with "others" for the rest. A number by stock may also name a reference point, as in
"fmsy" or "0.8 * fmsy". Binding checks each value and turns it into an array, which is traced: regimes
that differ only in such values share their compiled code.
"""

import dataclasses
import difflib
import re
from collections.abc import Iterable, Mapping
from numbers import Real
from typing import Any, Literal, TypeVar

import equinox as eqx
import jax
import numpy as np

from yearclass.simulate.base.draws import combine, every_value, is_draws, stack
from yearclass.simulate.base.errors import SettingError

Setting = Any  # as given: a number, a name, Draws or a mapping of them; once bound: an array
Axis = Literal["stock", "fleet"] | None
Stage = TypeVar("Stage")

OTHERS = "others"
_REFERENCE = re.compile(r"\s*(?:(\d+\.?\d*|\.\d+)\s*\*\s*)?([A-Za-z][\w.%]*)\s*")


@dataclasses.dataclass(frozen=True)
class Context:
    """What a stage may know when it is bound. `only` names the stocks that the stage is used for."""

    fishery: Any  # a Fishery, which is made of the parts that use this module
    years: int
    only: tuple[str, ...] | None = None
    observation: Any = None  # for an assessment, the regime's stage as bound

    def names(self, axis: str) -> tuple[str, ...]:
        return self.fishery.stock_names if axis == "stock" else self.fishery.fleet_names


def number(
    default: Any = dataclasses.MISSING,
    *,
    by: Axis = "stock",
    low: float = 0.0,
    high: float = np.inf,
    absent: float | None = None,
    about_others: bool = False,
) -> Any:
    """A field for a number from `low` to `high`. `absent` stands in for names left out of a mapping.

    With `about_others`, a rule that manages some of the stocks still has the number for every stock.
    A default of None switches the setting off, and its code is then not traced.
    """
    if absent is None and isinstance(default, Real):
        absent = float(default)
    return eqx.field(default=default, metadata={"by": by, "range": (low, high), "absent": absent, "all": about_others})


def choice(*options: str, by: Axis = None) -> Any:
    """A field for one of some words, the first by default. By stock or fleet it binds to their positions."""
    return eqx.field(default=options[0], static=by is None, metadata={"by": by, "options": options})


def raw(default: Any = dataclasses.MISSING, *, kw_only: bool = False) -> Any:
    """A field that binding leaves alone, for the stage's own `prepared` to read."""
    return eqx.field(default=default, kw_only=kw_only, metadata={"raw": True})


def count(default: int, *, low: int = 0, high: int) -> Any:
    """A field for a whole number that shapes the computation, so that changing it compiles again."""
    return eqx.field(default=default, static=True, metadata={"count": (low, high)})


def unknown(what: str, word: object, known: Iterable[str]) -> str:
    """A sentence that turns a word down and suggests the nearest known one."""
    known = list(known)
    near = difflib.get_close_matches(str(word).lower(), known, n=1, cutoff=0.6)
    hint = f"Did you mean {near[0]!r}? " if near else ""
    return f"unknown {what} {word!r}. {hint}Choose from: {', '.join(known) or '(none)'}."


def bind(stage: Stage, context: Context, place: str) -> Stage:
    """The stage with its settings checked and made arrays. `place` names it in errors.

    A stage that needs more from the fishery defines `prepared(context)`, which is called last and
    returns the stage to use. Anything that is not an Equinox module just has its floats made arrays.
    """
    if isinstance(stage, list | tuple) and not hasattr(stage, "_fields"):
        return tuple(bind(part, context, f"{place}[{i + 1}]") for i, part in enumerate(stage))  # type: ignore[return-value]
    if not isinstance(stage, eqx.Module) or is_draws(stage):
        return jax.tree.map(lambda leaf: np.asarray(leaf) if isinstance(leaf, float) else leaf, stage)
    bound: Any = dataclasses.replace(
        stage,
        **{
            field.name: _bind_field(getattr(stage, field.name), field.metadata, context, f"{place}.{field.name}")
            for field in dataclasses.fields(stage)
        },
    )
    if not hasattr(bound, "prepared"):
        return bound
    try:
        return bound.prepared(context)
    except SettingError as error:
        raise SettingError(f"{place}{'.' if isinstance(error, _FieldError) else ': '}{error}") from None


class _FieldError(SettingError):
    """Its message opens with the name of one of the stage's fields."""


def fixed(**values: Any) -> None:
    """Refuse draws for settings that must be the same in all of them."""
    for name in (name for name, value in values.items() if is_draws(value)):
        raise _FieldError(f"{name}: its numbers cannot be distributions. Give plain numbers.")


def by_name(value: Any, axis: str, context: Context, place: str) -> dict[str, Any]:
    """A setting's value for each stock or fleet, or None where a mapping leaves it out."""
    names = context.names(axis)
    if not isinstance(value, Mapping):
        return dict.fromkeys(names, value)
    for key in value:
        if key not in (*names, OTHERS):
            raise SettingError(f"{place}: {unknown(axis, key, (*names, OTHERS))}")
    return {name: value.get(name, value.get(OTHERS)) for name in names}


def _bind_field(value: Any, rules: Mapping[str, Any], context: Context, place: str) -> Any:
    if "count" in rules:
        low, high = rules["count"]
        if isinstance(value, bool) or not isinstance(value, int | np.integer) or not low <= value <= high:
            raise SettingError(f"{place} is {value!r}, but must be a whole number from {low} to {high}.")
        return int(value)
    if "options" in rules:
        return _bind_choice(value, rules, context, place)
    if "range" in rules:
        return None if value is None else _bind_number(value, rules, context, place)
    return value if rules.get("static") or rules.get("raw") else bind(value, context, place)


def _bind_choice(value: Any, rules: Mapping[str, Any], context: Context, place: str) -> Any:
    options = rules["options"]
    words = list(by_name(value, rules["by"], context, place).values()) if rules["by"] else [value]
    words = [options[0] if word is None else word for word in words]
    for word in words:
        if word not in options:
            raise SettingError(f"{place}: {unknown('choice', word, options)}")
    return np.array([options.index(word) for word in words]) if rules["by"] else words[0]


def _bind_number(value: Any, rules: Mapping[str, Any], context: Context, place: str) -> Any:
    axis = rules["by"]
    if axis is None:
        return _checked(value, rules["range"], place)
    names = context.names(axis)
    if isinstance(value, np.ndarray | jax.Array | list | tuple) and np.array(value, object).shape == (len(names),):
        value = dict(zip(names, np.array(value, object).tolist(), strict=True))
    used = context.only if axis == "stock" and context.only and not rules["all"] else names
    given = by_name(value, axis, context, place)
    found = {}
    for name in used:
        here = f"{place} for {name}" if len(names) > 1 else place
        if given[name] is None and rules["absent"] is None:
            raise SettingError(f'{place} has no value for {name}. Add one, or add "{OTHERS}" for the rest.')
        if given[name] is None:
            found[name] = np.asarray(rules["absent"])
        elif isinstance(given[name], str) and axis == "stock":
            found[name] = _checked(_reference_point(given[name], name, context, here), rules["range"], here)
        else:
            found[name] = _checked(given[name], rules["range"], here)
    return stack([found.get(name, found[used[0]]) for name in names])


def _reference_point(text: str, stock: str, context: Context, place: str) -> float:
    known = context.fishery.points_for_rules(stock)
    match = _REFERENCE.fullmatch(text)
    if not match or match[2].lower() not in known:
        word = match[2] if match else text
        raise SettingError(f"{place}: {unknown('reference point', word, known)} Or give a number.")
    return float(match[1] or 1) * known[match[2].lower()]


def _checked(value: Any, limits: tuple[float, float], place: str) -> Any:
    low, high = limits
    samples = every_value(value) if not isinstance(value, Mapping | list | tuple) else np.asarray(None)
    if samples.dtype.kind not in "fiu" or samples.ndim != int(is_draws(value)):
        raise SettingError(f"{place} is {value!r}, but must be a number.")
    wrong = samples[~(np.isfinite(samples) & (samples >= low) & (samples <= high))]
    if wrong.size:
        allowed = f"from {low:g} to {high:g}" if np.isfinite(high) else f"finite and at least {low:g}"
        raise SettingError(f"{place} is {wrong.flat[0]:g}, but must be {allowed}.")
    return combine(lambda array: array.astype(float), value)
