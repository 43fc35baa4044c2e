"""The best numbers for a regime, checked on draws that the search never saw."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from yearclass.simulate.compare import check_counts
from yearclass.simulate.errors import SettingError
from yearclass.simulate.fishery import Fishery
from yearclass.simulate.runner import Progress, quietly
from yearclass.simulate.scale.cluster import connected
from yearclass.simulate.settings import unknown
from yearclass.simulate.tuning.criteria import Constraint, Objective
from yearclass.simulate.tuning.gauges import Scored
from yearclass.simulate.tuning.landscape import Landscape
from yearclass.simulate.tuning.parameters import bounds_of, regime_maker
from yearclass.simulate.tuning.search import METHODS, Search
from yearclass.simulate.tuning.trials import Trials, named

MOST_PARAMETERS = 200
_MOST_CHECKS = 4


@dataclass(frozen=True, eq=False)
class Tuning:
    """The outcome of `tune`.

    Attributes:
        regime: with the best values, or None if none were found that keep the constraints.
        values: the best, or else those that come nearest to keeping the constraints.
        table: the objective, then each constraint: its value and Monte Carlo error on the fresh draws,
            whether it is kept there, and its value on the draws of the search.
        trail: every point that was tried, with its objective on the draws of the search.
        method: "gradient" or "derivative-free".
        simulations: how many times the search's draws were run, derivatives included.
    """

    regime: Any
    values: Mapping[str, float]
    bounds: Mapping[str, tuple[float, float]]
    table: pd.DataFrame
    trail: pd.DataFrame
    method: str
    simulations: int
    draws: int
    check_draws: int
    warnings: tuple[str, ...]

    @property
    def feasible(self) -> bool:
        """Whether the values keep every constraint on the fresh draws."""
        return self.regime is not None

    def __repr__(self) -> str:
        verdict = "Best" if self.feasible else "Nothing feasible was found. Nearest"
        shown = self.table[["criterion", "at_least", "at_most", "value", "mc_se", "kept"]].to_string(
            index=False, na_rep=""
        )
        return "\n".join([f"{verdict}: {named(self.values)}", shown, *self.warnings])


def tune(
    fishery: Fishery,
    regime: Any,
    parameters: Mapping[str, tuple[Any, Any]],
    *,
    objective: str | Objective = "catch",
    constraints: Sequence[Constraint] | None = None,
    method: str = "auto",
    years: int = 30,
    draws: int = 1000,
    check_draws: int | None = None,
    seed: int = 0,
    deterministic: bool = False,
    periods: Mapping[str, tuple[int, int]] | None = None,
    discount_rate: float = 0.035,
    scheduler: Any = None,
    workers: int | None = None,
    progress: Progress | None = None,
) -> Tuning:
    """Find the numbers of a regime that maximise a measure under constraints.

    Args:
        regime: a `Regime`, a built-in rule, or a function that makes either from the parameters as keywords.
        parameters: the lowest and highest value of each, by dotted key: {"rule.f_target": (0.05, 0.6)}.
        constraints: by default, Prob3 at most 5 % for every stock with a Blim.
        method: "gradient", "derivative-free", or "auto", which takes gradients if they agree with differences.
        check_draws: how many fresh draws judge the answer. By default four times `draws`.

    The other keywords are those of `compare`.
    """
    if method not in METHODS:
        raise SettingError(unknown("method", method, METHODS))
    check_counts(check_draws=check_draws)
    bounds, make, report = bounds_of(parameters, fishery), regime_maker(regime), progress or quietly
    if len(bounds) > MOST_PARAMETERS:
        raise SettingError(f"There are {len(bounds)} parameters, and at most {MOST_PARAMETERS} can be tuned at once.")
    example = {"": make({key: (low + high) / 2 for key, (low, high) in bounds.items()})}
    with connected(scheduler) as client:
        trials = Trials(fishery, example, years, draws, seed, deterministic, periods, discount_rate, client, workers)
        goal, limits = trials.gauges(objective, constraints)
        expected = 50 * len(bounds)
        land = Landscape(trials, make, bounds, [goal, *limits], lambda n: report("Searching", n, max(expected, n + 9)))
        fresh = 1 if deterministic else check_draws or 4 * trials.draws
        trials.batches(1, land.variables, fresh)  # refuses now what would not fit then
        report("Searching", 0, expected)
        search = Search(land, method)
        point, checked, attempts = _checked_search(search, fresh)
        searched = trials.scored(trials.simulate({"": land.job(point)}, land.variables))
        report("Searching", land.simulations, land.simulations)
    table = _table(land, checked, searched)
    values = land.values(point)
    return Tuning(
        regime=make(values) if table["kept"].all() else None,
        values=values,
        bounds=bounds,
        table=table,
        trail=_trail(land),
        method=search.method,
        simulations=land.simulations,
        draws=trials.draws,
        check_draws=fresh,
        warnings=tuple(_warnings(search, point, table, attempts)),
    )


def _checked_search(search: Search, fresh: int) -> tuple[np.ndarray, Scored, int]:
    """An answer on the very limit of the search's draws is as likely as not to pass it on others.

    Where it does, the limits are drawn in by what was missed and one Monte Carlo error, and the new answer
    meets new draws again.
    """
    land, trials, point = search.landscape, search.landscape.trials, search.run()
    for attempt in range(1, _MOST_CHECKS + 1):
        job = land.job(point, 0 if trials.deterministic else trials.draws + (attempt - 1) * fresh)
        checked = trials.scored(trials.simulate({named(land.values(point)): job}, land.variables, fresh))
        if (land.margins(checked, False)[0, 1:] >= 0).all() or search.shortfall(point) or attempt == _MOST_CHECKS:
            break
        wary = land.margins(checked, False, errors=1.0)[0, 1:]
        search.reserve = np.maximum(search.reserve, np.where(wary < 0, land.read(point)[0].exact[1:] - wary, 0.0))
        point = search.refine(point)
    return point, checked, attempt


def _table(land: Landscape, checked: Scored, searched: Scored) -> pd.DataFrame:
    rows = []
    for index, gauge in enumerate(land.gauges):
        (value,), (error,) = gauge.value(checked)
        rows.append(
            {
                "role": "constraint" if index else "maximise" if gauge.sign > 0 else "minimise",
                "criterion": gauge.label,
                "measure": gauge.measure,
                "units": gauge.units,
                "at_least": gauge.limit if gauge.sign > 0 else np.nan,
                "at_most": gauge.limit if gauge.sign < 0 else np.nan,
                "value": value,
                "mc_se": error,
                "kept": not index or bool((gauge.margins(checked, False) >= 0).all()),
                "search_value": gauge.value(searched)[0][0],
            }
        )
    return pd.DataFrame(rows)


def _trail(land: Landscape) -> pd.DataFrame:
    sign = land.gauges[0].sign
    return pd.DataFrame(
        land.values(point) | {"objective": sign * exact[0], "feasible": bool((exact[1:] >= 0).all())}
        for point, (exact, _) in land.readings.items()
    )


def _warnings(search: Search, point: np.ndarray, table: pd.DataFrame, attempts: int) -> list[str]:
    land, found = search.landscape, []
    if search.reason:
        found.append(f"The search went without gradients, because {search.reason}.")
    if len(land.readings) > 1 and not np.ptp([reading.exact for reading in land.readings.values()], axis=0).any():
        found.append("The parameters change neither the objective nor a constraint, so any values do as well as these.")
    elif table["kept"].all():
        for (key, ends), share in zip(land.bounds.items(), point, strict=True):
            if not 1e-3 < share < 1 - 1e-3 and (end := ends[round(share)]):
                side = ("lower", "upper")[round(share)]
                found.append(f"{key} is at its {side} bound, {end:.6g}. A better regime may lie beyond it.")
    if attempts > 1:
        found.append(
            f"The first answer broke a constraint on fresh draws, so the search was repeated with tighter limits "
            f"({attempts - 1} time{'s' * (attempts > 2)}), and checked on new draws."
        )
    if not table["kept"].all() and (land.read(point)[0].exact[1:] >= 0).all():
        found.append("The constraints were kept on the draws of the search, but not on fresh ones. Raise draws.")
    return found
