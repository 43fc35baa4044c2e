"""The years from which a backtest forecasts. An origin is the last year of data used."""

from collections.abc import Iterable
from numbers import Integral
from typing import Any, NamedTuple

from yearclass.data.errors import InputError

USUAL = (-10, -15, -20)
ENOUGH_YEARS = 15  # of data, for a usual origin
FEWEST_YEARS = 5
_FEWEST_AHEAD = 3  # years left to score by a short series


class Origins(NamedTuple):
    years: list[int]
    refused: dict[int | None, str]  # why; None stands for the whole stock
    note: str = ""


def checked_origins(origins: Any) -> tuple[int, ...] | None:
    """Years such as 2005, and years back such as -10."""
    if origins is None:
        return None
    given = tuple(origins) if isinstance(origins, Iterable) and not isinstance(origins, str) else (origins,)
    if not given or not all(isinstance(o, Integral) and not isinstance(o, bool) and o != 0 for o in given):
        raise InputError(f"origins is {origins!r}. Give years, as 2005, or years before the last one, as -10.")
    return tuple(map(int, given))


def choose_origins(first: int, last: int, given: tuple[int, ...] | None) -> Origins:
    """For a series that is assessed from `first` to `last`."""
    if given is None:
        return _usual(first, last)
    years: list[int] = []
    refused: dict[int | None, str] = {}
    for year in sorted({last + origin if origin < 0 else origin for origin in given}):
        if first + FEWEST_YEARS - 1 <= year < last:
            years.append(year)
        else:
            refused[year] = (
                f"the data are of {first}-{last}, and the origin {year} must leave {FEWEST_YEARS} years to fit and 1 "
                "to score. Give a year within that, or years before the last one, as -10."
            )
    short = [year for year in years if year - first + 1 < ENOUGH_YEARS]
    note = f"The forecast from {short[0]} rests on only {short[0] - first + 1} years of data." if short else ""
    return Origins(years, refused, note)


def _usual(first: int, last: int) -> Origins:
    if years := sorted(last + back for back in USUAL if last + back - first + 1 >= ENOUGH_YEARS):
        return Origins(years, {})
    length = last - first + 1
    kept = min(ENOUGH_YEARS, length - _FEWEST_AHEAD)
    if kept < FEWEST_YEARS:
        needed = FEWEST_YEARS + _FEWEST_AHEAD
        return Origins([], {None: f"it is assessed for {length} year(s), and a backtest needs {needed}."})
    origin = first + kept - 1
    note = (
        f"The series is too short for the usual origins. The forecast is from {origin}, with {kept} years of data "
        f"and {last - origin} after them."
    )
    return Origins([origin], {}, note)
