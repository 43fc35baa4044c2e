"""Criteria read off simulated regimes, exactly or smoothed.

A risk is a count of draws, so its gradient is zero or undefined. But "at most 5 % of the draws are below
Blim" says the same as "the 5 % quantile of SSB is at least Blim", and that quantile moves with the regime
even where no draw is near Blim. It is smoothed by averaging the order statistics around it.
"""

import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from yearclass.simulate.base.errors import SettingError
from yearclass.simulate.base.settings import unknown
from yearclass.simulate.fishery import Fishery
from yearclass.simulate.performance.comparison import Comparison
from yearclass.simulate.performance.definitions import ALL_FLEETS
from yearclass.simulate.performance.measures import LOWEST_SSB, measure_named, not_scored
from yearclass.simulate.performance.period import currency_of
from yearclass.simulate.performance.summaries import quantile_error
from yearclass.simulate.tuning.criteria import Constraint, Criterion, Objective
from yearclass.simulate.tuning.parameters import by_axis

RISKS = ("prob1", "prob2", "prob3")


class Scored:
    """Simulated regimes, with each measure worked out once."""

    def __init__(self, comparison: Comparison) -> None:
        self.comparison = comparison
        self._found: dict[str, dict[str, xr.DataArray]] = {}

    def by_draw(self, measure: str, period: str) -> xr.DataArray:
        if measure == LOWEST_SSB:
            return self.comparison.results["ssb"].sel(year=slice(*self.comparison.periods[period]))
        found = self.measures(period)
        if measure not in found:
            hint = " Risk needs a stock with a blim." * (measure in RISKS)
            raise SettingError(not_scored(measure, period, [*found, LOWEST_SSB]) + hint)
        return found[measure]

    def measures(self, period: str) -> dict[str, xr.DataArray]:
        if period not in self._found:
            alone = replace(self.comparison, periods={period: self.comparison.periods[period]})
            self._found[period] = {score.measure: score.values for _, score in alone._scores(period)}
        return self._found[period]


class Metric(NamedTuple):
    """One number of a regime: an objective, or one side of a constraint on one stock or fleet."""

    measure: str
    where: dict[str, str]  # axes that it does not name are summed
    period: str
    level: float | None  # of the quantile over draws; None for the mean
    sign: int  # 1 where more is better
    limit: float = math.nan
    units: str = ""

    @property
    def label(self) -> str:
        statistic = "mean " if self.level is None else f"{100 * self.level:g} % quantile of " * (self.level != 0.5)
        names = ["all fleets" if pair == ("fleet", ALL_FLEETS) else pair[1] for pair in self.where.items()]
        named = f" of {', '.join(names)}" * bool(names)
        period = "all years" if self.period == "all" else f"{self.period} period"
        return f"{'' if measure_named(self.measure).probability else statistic}{self.measure}{named} ({period})"

    @property
    def steps(self) -> bool:
        """Whether it moves only in steps, which no gradient sees."""
        smoothed = self.measure in RISKS and self.sign < 0 and 0 <= self.limit < 1
        measure = measure_named(self.measure)
        return (measure.probability or measure.stepped) and not smoothed

    def draws(self, scored: Scored) -> np.ndarray:
        """By regime, year (one, but for the lowest SSB) and draw."""
        values = scored.by_draw(self.measure, self.period).sel(self.where)
        summed = [dim for dim in ("stock", "fleet") if dim in values.dims]
        values = (values.sum(summed) if summed else values).transpose("regime", ..., "draw")
        return values.to_numpy().astype(float, copy=False).reshape(values.sizes["regime"], -1, values.sizes["draw"])

    def value(self, scored: Scored) -> tuple[np.ndarray, np.ndarray]:
        """By regime, as the performance table has it, and its Monte Carlo error."""
        draws = self.draws(scored)
        if self.level is None:
            values, errors = draws.mean(axis=-1), draws.std(axis=-1) / math.sqrt(draws.shape[-1])
        else:
            values, errors = quantile_error(draws, self.level)
        worst = np.arange(len(values)), values.argmin(axis=1)
        return values[worst], errors[worst]

    def margins(self, scored: Scored, smooth: bool, errors: float = 0.0) -> np.ndarray:
        """By regime and part: how far within the limit, as a share of it. For an objective, its signed value.

        Unsmoothed, none is negative exactly when the limit is kept. `errors` Monte Carlo errors are taken off.
        """
        if self.measure in RISKS and not self.steps:
            return self._above_blim(scored, smooth, errors)
        draws = self.draws(scored)
        if self.level is None:
            values, error = draws.mean(axis=-1), draws.std(axis=-1) / math.sqrt(draws.shape[-1]) if errors else 0.0
        elif smooth:
            values, error = _around(draws, self.level * (draws.shape[-1] - 1)), 0.0
        else:
            values, error = quantile_error(draws, self.level)
        if self.measure == LOWEST_SSB and not (self.sign > 0 and self.limit >= 0):
            values, error = values.min(axis=1, keepdims=True), 0.0
        if math.isnan(self.limit):
            return self.sign * values
        scale = abs(self.limit) or 1.0
        return (self.sign * (values - self.limit) - errors * error) / scale

    def _above_blim(self, scored: Scored, smooth: bool, errors: float) -> np.ndarray:
        stock = self.where["stock"]
        ssb = scored.by_draw(LOWEST_SSB, self.period).sel(stock=stock).transpose("regime", "year", "draw").to_numpy()
        allowed = max(self.limit - errors * math.sqrt(self.limit * (1 - self.limit) / ssb.shape[-1]), 0.0)
        if self.measure != "prob3":
            ssb = ssb.reshape(len(ssb), 1, -1) if self.measure == "prob1" else ssb.min(axis=1, keepdims=True)
        rank = min(int(allowed * ssb.shape[-1] + 1e-9), ssb.shape[-1] - 1)  # this many may be below
        found = _around(ssb, rank) if smooth else np.partition(ssb, rank)[..., rank]
        # The logarithm still slopes where the stock has collapsed.
        return np.log(np.maximum(found, 1e-300) / max(scored.comparison.reference_points[stock]["blim"], 1e-300))


def _around(values: np.ndarray, rank: float) -> np.ndarray:
    """A mean of the order statistics within about two standard errors of a rank."""
    count = values.shape[-1]
    reach = min(2 * math.sqrt(rank * (1 - rank / count)), rank, count - 1 - rank) + 1
    weights = np.maximum(1 - ((np.arange(count) - rank) / reach) ** 2, 0.0)
    used = np.flatnonzero(weights)
    return np.sort(values)[..., used[0] : used[-1] + 1] @ (weights[used] / weights.sum())


def objective_metric(objective: Any, sample: Scored) -> Metric:
    """`sample` is any results with all the variables, which show what measures there are."""
    objective = Objective(objective) if isinstance(objective, str) else objective
    if not isinstance(objective, Objective):
        raise SettingError(f'The objective is {objective!r}, but must be a measure such as "catch", or an Objective.')
    metric, labels = _metric_of(objective, sample)
    if "fleet" not in metric.where and ALL_FLEETS in labels.get("fleet", ()):
        metric.where["fleet"] = ALL_FLEETS
    sums = measure_named(metric.measure).additive
    for dim, names in labels.items():
        if dim not in metric.where and not sums and len(names) > 1:
            raise SettingError(f"{objective.measure} cannot be summed over {dim}s. Name the {dim} in the objective.")
        if dim not in metric.where and len(names) == 1:
            metric.where[dim] = names[0]
    return metric._replace(sign=-1 if objective.minimise else 1)


def constraint_metrics(constraint: Any, sample: Scored, fishery: Fishery) -> list[Metric]:
    if not isinstance(constraint, Constraint):
        raise SettingError(f'{constraint!r} is not a constraint such as Constraint("prob3", at_most=0.05).')
    if constraint.at_least is None and constraint.at_most is None:
        raise SettingError(f"The constraint on {constraint.measure} needs at_least or at_most.")
    metric, labels = _metric_of(constraint, sample)
    cells = [metric.where]
    for dim, names in labels.items():
        if dim not in metric.where:
            cells = [cell | {dim: name} for cell in cells for name in names if (dim, name) != ("fleet", ALL_FLEETS)]
    found = []
    for side, sign in (("at_least", 1), ("at_most", -1)):
        if (given := getattr(constraint, side)) is None:
            continue
        place, axis = f"{side} of {constraint.measure}", "stock" if "stock" in labels else "fleet"
        for cell in cells:
            name = cell.get(axis) if cell.get(axis) != ALL_FLEETS else None
            limits = by_axis(given, axis, fishery, place, name if axis == "stock" else None)
            if name is None and len(set(limits.values())) != 1:
                raise SettingError(f"{place} must be one number.")
            if (limit := limits.get(name or next(iter(limits)))) is None:
                continue
            if measure_named(metric.measure).probability and not 0 <= limit <= 1:
                raise SettingError(f"{place} is {limit:g}, but must be a probability: 5 % is 0.05.")
            found.append(metric._replace(where=cell, sign=sign, limit=limit))
    if not found:
        raise SettingError(f"The constraint on {constraint.measure} names no stock or fleet that has that measure.")
    return found


def _metric_of(criterion: Criterion, sample: Scored) -> tuple[Metric, dict[str, list[str]]]:
    measure, comparison = str(criterion.measure), sample.comparison
    defined = measure_named(measure)
    whole = defined.discounted or measure not in (LOWEST_SSB, *sample.measures(comparison.main_period))
    period = criterion.period or ("all" if whole else comparison.main_period)
    if period not in comparison.periods:
        raise SettingError(f"{measure}: {unknown('period', period, comparison.periods)}")
    values = sample.by_draw(measure, period)
    labels: dict[str, list[str]] = {
        dim: values[dim].values.tolist() for dim in ("stock", "fleet") if dim in values.dims
    }
    where = {dim: name for dim in ("stock", "fleet") if (name := getattr(criterion, dim)) is not None}
    for dim, name in where.items():
        if dim not in labels:
            raise SettingError(f"{measure} is not by {dim}. Leave the {dim} out.")
        if name not in labels[dim]:
            raise SettingError(f"{measure}: {unknown(dim, name, labels[dim])}")
    level: Any = criterion.statistic
    level = {"median": 0.5, "mean": None}.get(level, level) if isinstance(level, str) else level
    if level is not None and not (isinstance(level, float) and 0 < level < 1):
        raise SettingError(
            f'{measure}: statistic is {level!r}, but must be "median", "mean" or a quantile such as 0.1.'
        )
    units = {"share": "", "currency": currency_of(comparison.results)}.get(defined.units, defined.units)
    return Metric(measure, where, period, None if defined.probability else level, 1, units=units), labels
