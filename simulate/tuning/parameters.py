"""A regime's numbers, named by dotted keys as in a study file."""

import dataclasses
from collections.abc import Callable, Mapping
from typing import Any

import equinox as eqx
import numpy as np

from yearclass.simulate.base.errors import SettingError
from yearclass.simulate.base.settings import OTHERS, Context, Setting, bind, number, unknown
from yearclass.simulate.fishery import Fishery
from yearclass.simulate.management.regime import Regime

Values = Mapping[str, Any]


def regime_maker(regime: Any) -> Callable[[Values], Any]:
    """From values by name to a regime. Anything callable that is not a rule or a regime is given them as keywords."""
    if callable(regime) and not isinstance(regime, eqx.Module):
        return lambda values: regime(**values)
    return lambda values: with_values(regime, values)


def with_values(regime: Any, values: Values) -> Regime:
    """The regime with settings changed, as in {"rule.f_target": 0.3, "control.effort_factor.trawl": 0.8}."""
    changed = regime if isinstance(regime, Regime) else Regime(regime)
    for key in sorted(values, key=len):  # a value for all stocks before that for one
        words = key.split(".")
        if words[0] not in Regime.__dataclass_fields__ and hasattr(changed.rule, words[0]):
            words = ["rule", *words]
        changed = _changed(changed, words, values[key], key)
    return changed


def _changed(part: Any, words: list[str], value: Any, key: str) -> Any:
    if not words:
        if isinstance(part, Mapping | list | tuple | eqx.Module) and _has_settings(part):
            raise SettingError(f"{key} is a whole stage. Name one of its numbers, as in rule.f_target.")
        return value
    word, *rest = words
    if isinstance(part, list | tuple):
        if not word.isdecimal() or not 1 <= int(word) <= len(part):
            raise SettingError(f"{key}: {word!r} must be a place in a list of {len(part)}, counted from 1.")
        return tuple(_changed(p, rest, value, key) if i == int(word) else p for i, p in enumerate(part, 1))
    if isinstance(part, Mapping):  # rules by stock, whose names may hold dots
        for taken in range(len(words), 0, -1):
            if (name := ".".join(words[:taken])) in part:
                return {**part, name: _changed(part[name], words[taken:], value, key)}
        raise SettingError(f"{key}: {unknown('name', word, part)}")
    if not dataclasses.is_dataclass(part):
        raise SettingError(f"{key}: the regime has nothing there with a setting {word!r}. Add that stage to it.")
    fields = {field.name: field for field in dataclasses.fields(part) if field.init}
    if word not in fields:
        raise SettingError(f"{key}: {unknown('setting', word, fields)}")
    old = getattr(part, word)
    if rest and not _has_settings(old) and old != () and "of" not in fields[word].metadata:
        if "by" in fields[word].metadata and fields[word].metadata["by"] is None:
            raise SettingError(f"{key}: {word} is one number for all, so it takes no name after it.")
        others = old if isinstance(old, Mapping) else {} if old is None else {OTHERS: old}
        new = {**others, ".".join(rest): value}
    else:
        new = _changed(old, rest, value, key)
    return dataclasses.replace(part, **{word: new})  # type: ignore[type-var]


def _has_settings(part: Any) -> bool:
    if isinstance(part, Mapping | list | tuple):
        return any(map(_has_settings, part.values() if isinstance(part, Mapping) else part))
    return isinstance(part, eqx.Module) and not hasattr(part, "typical")


class _ByStock(eqx.Module):
    value: Setting = number(low=-np.inf, absent=np.nan)


class _ByFleet(eqx.Module):
    value: Setting = number(by="fleet", low=-np.inf, absent=np.nan)


def by_axis(value: Any, axis: str, fishery: Fishery, place: str, only: str | None = None) -> dict[str, float]:
    """A number, a reference point such as "0.8 * fmsy" or a mapping of them, for each stock or fleet that it names."""
    context = Context(fishery, 1, (only,) if only else None)
    try:
        numbers = bind((_ByStock if axis == "stock" else _ByFleet)(value), context, "@").value
    except SettingError as error:
        raise SettingError(str(error).replace("@.value", place, 1)) from None
    if not isinstance(numbers, np.ndarray):
        raise SettingError(f"{place} cannot be a distribution. Give a number.")
    return {name: x for name, x in zip(context.names(axis), numbers.tolist(), strict=True) if not np.isnan(x)}


def bounds_of(parameters: Any, fishery: Fishery) -> dict[str, tuple[float, float]]:
    if not isinstance(parameters, Mapping) or not parameters or not all(isinstance(key, str) for key in parameters):
        raise SettingError('Give the parameters as a mapping to their bounds, such as {"rule.f_target": (0.05, 0.6)}.')
    found = {}
    for key, pair in parameters.items():
        if not isinstance(pair, list | tuple | np.ndarray) or len(pair) != 2:
            raise SettingError(f"{key} is {pair!r}, but needs its lowest and highest value, such as [0.05, 0.6].")
        low, high = (_bound(end, key, fishery) for end in pair)
        if not low < high:
            raise SettingError(f"{key}: the lowest value, {low:g}, must be below the highest, {high:g}.")
        found[key] = low, high
    return found


def _bound(end: Any, key: str, fishery: Fishery) -> float:
    stocks = [name for name in fishery.stock_names if f".{name}." in f".{key}."] or fishery.stock_names
    if isinstance(end, Mapping) or (isinstance(end, str) and len(stocks) > 1):
        raise SettingError(f"{key}: the bound {end!r} is not one number. Give a number, or name a stock in the key.")
    if end is None:
        raise SettingError(f"{key} needs both its bounds.")
    return by_axis(end, "stock", fishery, f"A bound of {key}", stocks[0])[stocks[0]]
