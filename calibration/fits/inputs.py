"""Checks and conversions that several fits share."""

from collections.abc import Callable, Mapping, Sequence
from numbers import Integral
from typing import Any

import numpy as np

from yearclass.data.errors import InputError

Years = int | Sequence[int | None] | None


def in_years(available: Any, years: Years, name: str) -> np.ndarray:
    """Which of the `available` years to use: all, the last so many, or those from a first to a last."""
    available = np.asarray(available)
    if years is None or not len(available):
        return np.ones(len(available), bool)
    if isinstance(years, Integral) and not isinstance(years, bool) and 0 < int(years) < 1000:
        return available > available.max() - years
    pair = isinstance(years, list | tuple) and len(years) == 2
    if not pair or not all(year is None or isinstance(year, Integral) for year in years):  # type: ignore[union-attr]
        raise InputError(f"years is {years!r}. Give a number of recent years, or the first and the last year.")
    first, last = years  # type: ignore[misc]
    chosen = (available >= (-np.inf if first is None else first)) & (available <= (last or np.inf))
    if not chosen.any():
        raise InputError(
            f"{name}: has no years from {first} to {last}. "
            f"Choose years within {available.min():.0f}-{available.max():.0f}."
        )
    return chosen


def either(readers: Mapping[str, Callable[[], Any]]) -> Any:
    """The result of the first reader that understands the data. One that returns None does not apply.

    If none does, the error gives each reader's reason, since only the user knows what the data are.
    """
    reasons: dict[str, str] = {}
    for kind, read in readers.items():
        try:
            if (found := read()) is not None:
                return found
        except InputError as error:
            reasons.setdefault(str(error), kind)
    if len(reasons) == 1:
        raise InputError(next(iter(reasons)))
    lines = [f"  As {kind}: {reason}" for reason, kind in reasons.items()]
    raise InputError("\n".join(["The data cannot be read.", *lines]))


def series_links(years: np.ndarray, dim: str = "row") -> dict[str, Any]:
    """For each of the rising `years`: the row before it, the years between, and whether there is one."""
    rows = np.arange(len(years))
    return {
        "previous": (dim, np.maximum(rows - 1, 0)),
        "gap": (dim, np.diff(years, prepend=years[0] - 1).astype(np.int64)),
        "linked": (dim, (rows > 0).astype(float)),
    }


def few(count: float, what: str, enough: int) -> list[str]:
    """A warning where the priors will matter for want of data."""
    if count >= enough:
        return []
    return [f"There are only {count:.0f} {what}, so the result leans on the priors. Check that they suit."]
