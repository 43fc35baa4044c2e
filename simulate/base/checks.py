"""Checking and shaping described values, which may be `Draws`."""

from collections.abc import Collection, Iterable
from typing import Any

import numpy as np

from yearclass.simulate.base.draws import combine, every_value, spread, typical
from yearclass.simulate.base.errors import SettingError
from yearclass.simulate.base.settings import unknown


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


def check_known(what: str, names: Iterable[str], known: Collection[str], place: str) -> None:
    """Refuse the first of `names` that is not among the known stocks, variables or other `what`."""
    for name in names:
        if name not in known:
            raise SettingError(f"{place}: {unknown(what, name, known)}")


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
        filled = np.full((*array.shape[:-1], length), fill, array.dtype)  # far quicker than np.pad
        filled[..., : array.shape[-1]] = array
        return filled

    return combine(pad, value)


def unless_zero(value: Any) -> Any:
    """None for a process that is switched off everywhere."""
    return value if np.any(every_value(value)) else None


def first_given(*values: Any) -> Any:
    return next(value for value in values if value is not None)
