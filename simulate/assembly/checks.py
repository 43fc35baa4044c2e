"""Checking and shaping described values, which may be `Draws`."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from yearclass.simulate.description import StockModel
from yearclass.simulate.draws import combine, every_value, spread, stack, typical
from yearclass.simulate.errors import SettingError


def checked(value: Any, shape: tuple[int, ...], place: str, low: float = 0.0, high: float = np.inf) -> Any:
    """A value broadcast to a shape, if it fits and lies from `low` to `high`."""
    if isinstance(value, int | float) and low <= value <= high and abs(value) < np.inf:
        return np.full(shape, float(value))  # the common case among thousands of fleets' values
    try:
        samples = every_value(value).astype(float)
        shaped = spread(value, shape)
    except (ValueError, TypeError):
        wanted = "one number" + (f" or {' by '.join(map(str, shape))} of them" if shape else "")
        raise SettingError(f"{place} must be {wanted}, not {typical(value)!r}.") from None
    # Minus infinity is a value only on a log or logit scale, where `low` is that too.
    wrong = samples[~((samples >= low) & (samples <= high) & (np.isfinite(samples) | (low == -np.inf)))]
    if wrong.size:
        allowed = f"from {low:g} to {high:g}" if np.isfinite(high) else f"finite and at least {low:g}"
        raise SettingError(f"{place} has the value {wrong.flat[0]:g}, but must be {allowed}.")
    return shaped


def as_shares(value: Any, shape: tuple[int, ...], place: str, axis: int = -1) -> np.ndarray:
    """Fixed amounts scaled to sum to one along an axis."""
    amounts = np.asarray(typical(checked(value, shape, place)))
    total = amounts.sum(axis=axis, keepdims=True)
    if np.any(total == 0):
        raise SettingError(f"{place} are all zero somewhere. Give at least one positive share.")
    return amounts / total


def padded(value: Any, length: int, fill: float = 0.0) -> Any:
    """A value with its last axis filled up to a length."""

    def pad(array: np.ndarray) -> np.ndarray:
        return np.pad(array, [(0, 0)] * (array.ndim - 1) + [(0, length - array.shape[-1])], constant_values=fill)

    return combine(pad, value)


def unless_zero(value: Any) -> Any:
    """None for a process that is switched off everywhere."""
    return value if np.any(every_value(value)) else None


def first_given(*values: Any) -> Any:
    return next(value for value in values if value is not None)


class Stacker:
    """Collects one value from every stock into an array by stock."""

    def __init__(self, stocks: Sequence[StockModel]) -> None:
        self.stocks = stocks
        self.longest = max(len(stock.ages) for stock in stocks)

    def number(self, name: str, get: Callable[[Any], Any] | None = None, **limits: float) -> Any:
        get = get or (lambda stock: getattr(stock, name))
        return stack([checked(get(stock), (), f"{stock.name}: {name}", **limits) for stock in self.stocks])

    def at_age(self, name: str, get: Callable[[Any], Any] | None = None, fill: float = 0.0, **limits: float) -> Any:
        get = get or (lambda stock: getattr(stock, name))
        parts = (checked(get(stock), (len(stock.ages),), f"{stock.name}: {name}", **limits) for stock in self.stocks)
        return stack([padded(part, self.longest, fill) for part in parts], rank=1)
