"""The list of performance measures, which tables, tuning, plots and reports all read, and what each draw scores."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np
import xarray as xr

from yearclass.common.registry import Registry
from yearclass.simulate.base.errors import SettingError
from yearclass.simulate.base.settings import unknown
from yearclass.simulate.performance.definitions import BUILT_IN, Measure
from yearclass.simulate.performance.period import Period
from yearclass.simulate.record import VARIABLES

MEASURES = Registry("performance measure", {measure.name: measure for measure in BUILT_IN}, separator="_")
LOWEST_SSB = "lowest_ssb"  # a criterion of tuning that keeps its years, so it has no row in the tables
Cached = TypeVar("Cached")
_SIGNS = {"more": 1, "less": -1, None: 0}


class Score(NamedTuple):
    """One measure by regime and draw, and by stock or fleet or both."""

    measure: str
    values: xr.DataArray
    probability: bool
    better: int  # -1 if less is better, 1 if more, 0 if neither


def register_measure(measure: Measure) -> Measure:
    """Add a measure of your own to the tables, reports, plots, tuning and experiments, by its name.

    Examples:
        >>> lowest = Measure("lowest_catch", lambda period: period["catch"].min("year"), ["catch"], better="more")
        >>> register_measure(lowest).name
        'lowest_catch'
    """
    if measure.name == LOWEST_SSB:
        raise ValueError(f"{LOWEST_SSB!r} is a built-in criterion of tuning. Give yours another name.")
    if isinstance(measure.needs, str) or not measure.needs:
        raise ValueError(f'{measure.name}: needs must be a list of the variables that it reads, such as ["catch"].')
    for variable in measure.needs:
        if variable not in VARIABLES:
            raise ValueError(f"{measure.name}: {unknown('variable', variable, VARIABLES)}")
    if measure.better not in _SIGNS:
        raise ValueError(f'{measure.name}: better is {measure.better!r}, but must be "more", "less" or None.')
    return MEASURES.add(measure.name, measure)


def own_measures() -> list[Measure]:
    """Those that a program has registered."""
    return [measure for name, measure in MEASURES.items() if name not in MEASURES.built_in]


def measure_named(name: str) -> Measure:
    """One that is not listed, as in a table that another program made, is a plain amount."""
    if name in MEASURES:
        return MEASURES[name]
    return Measure(name, lambda _: None, ["ssb"], units="t" if name == LOWEST_SSB else "")


def not_scored(name: str, period: str, found: Iterable[str]) -> str:
    """A sentence that turns down a measure which the results do not allow."""
    hint = "".join(f" {name} needs results that keep {', '.join(m.needs)}." for m in own_measures() if m.name == name)
    return f"In the period {period!r}: {unknown('measure', name, found)}{hint}"


def scores(
    results: xr.Dataset,
    points: xr.Dataset,
    first: int,
    last: int,
    discount_rate: float,
    risk: xr.DataArray | None = None,
) -> Iterator[Score]:
    """Every measure that the kept variables allow. The arguments are those of a `Period`."""
    period, kept = Period(results, points, first, last, discount_rate, risk), set(results.data_vars)
    for name, measure in MEASURES.items():
        if kept.issuperset(measure.needs):
            values = measure.score(period) if name in MEASURES.built_in else _checked_score(measure, period)
            if values is not None:
                yield Score(name, values, measure.probability, _SIGNS[measure.better])


def _checked_score(measure: Measure, period: Period) -> xr.DataArray | None:
    """A user's score must be the same from whatever share of the variables, regimes and draws is at hand."""
    period = replace(period, results=period.results[list(measure.needs)])
    if (values := measure.score(period)) is None:
        return None
    dims = values.dims if isinstance(values, xr.DataArray) else ()
    if set(dims) - {"stock", "fleet"} != {"regime", "draw"}:
        given = f"by {', '.join(map(str, dims))}" if dims else f"a {type(values).__name__} without named axes"
        raise SettingError(
            f"The measure {measure.name} is {given}, but must be by regime and draw, and at most by stock and fleet "
            'too. Reduce any other axis, as in period["catch"].mean("year").'
        )
    if not values.size:
        return None  # no stock has the reference point that it reads
    if measure.probability and not ((values >= 0) & (values <= 1)).all():
        raise SettingError(f"The measure {measure.name} is a probability, so each draw must score from 0 to 1.")
    one = {"regime": [-1], "draw": [-1]}
    alone = measure.score(replace(period, results=period.results.isel(one)))
    if alone is not None and not np.allclose(alone, values.isel(one), equal_nan=True):
        raise SettingError(
            f"The measure {measure.name} depends on other draws or regimes, but large runs and tuning score a few at "
            "a time. Score each from its own values, and compare them afterwards with by_draw."
        )
    return values.reset_coords(drop=True).transpose("regime", "draw", ...)


class cached_scores(Generic[Cached]):
    """A cached property that is worked out again once a measure has been registered or replaced."""

    def __init__(self, method: Callable[[Any], Cached]) -> None:
        self._method, self._key = method, f"{method.__name__}_by_measures"

    def __get__(self, instance: Any, owner: type | None = None) -> Cached:
        if instance is None:
            return self  # type: ignore[return-value]
        versions, cache = [measure._version for measure in own_measures()], vars(instance)
        if self._key not in cache or cache[self._key][0] != versions:
            cache[self._key] = versions, self._method(instance)
        return cache[self._key][1]
