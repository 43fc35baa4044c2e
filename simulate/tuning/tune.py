"""The best numbers for a regime, checked on draws that the search never saw."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from yearclass.common.notes import Noted, Topic, headed, on_topic
from yearclass.simulate.base.errors import SettingError
from yearclass.simulate.base.settings import OTHERS, Context, unknown
from yearclass.simulate.checks.describe import warnings_of
from yearclass.simulate.checks.magnitudes import points_off_scale
from yearclass.simulate.checks.regime_needs import idle_in_regimes
from yearclass.simulate.compare import check_counts
from yearclass.simulate.fishery import Fishery
from yearclass.simulate.running.cluster import connected
from yearclass.simulate.running.runner import Progress, quietly
from yearclass.simulate.tuning.criteria import Constraint, Objective
from yearclass.simulate.tuning.metrics import Scored
from yearclass.simulate.tuning.parameters import Values, bounds_of, regime_maker, with_values
from yearclass.simulate.tuning.search import METHODS, Search
from yearclass.simulate.tuning.surface import ResponseSurface
from yearclass.simulate.tuning.trials import Trials, named

MOST_PARAMETERS = 200
_MOST_CHECKS = 4


@dataclass(frozen=True, eq=False)
class Tuning(Noted):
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

    _subject = "The tuning"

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
    screen: Any = None,
) -> Tuning:
    """Find the numbers of a regime that maximise a measure under constraints.

    Args:
        regime: a `Regime`, a built-in rule, or a function that makes either from the parameters as keywords.
        parameters: the lowest and highest value of each, by dotted key: {"rule.f_target": (0.05, 0.6)}.
        constraints: by default, Prob3 at most 5 % for every stock with a Blim.
        method: "gradient", "derivative-free", or "auto", which takes gradients if they agree with differences.
        check_draws: how many fresh draws judge the answer. By default four times `draws`, or as many with a screen.
        screen: a quicker assessment for the search, such as `StateSpace()` for `Sam()`. The regime's own then judges
            each answer, and the search goes on with its limits moved by the difference.

    The other keywords are those of `compare`.
    """
    if method not in METHODS:
        raise SettingError(unknown("method", method, METHODS))
    check_counts(check_draws=check_draws)
    bounds, make, report = bounds_of(parameters, fishery), regime_maker(regime), progress or quietly
    if len(bounds) > MOST_PARAMETERS:
        raise SettingError(f"There are {len(bounds)} parameters, and at most {MOST_PARAMETERS} can be tuned at once.")
    middle = {key: (low + high) / 2 for key, (low, high) in bounds.items()}
    example = {"": make(middle)}

    def quick(values: Values) -> Any:
        if screen is None:
            return make(values)
        own = with_values(make(values), {})
        plain = replace(own.forecast, draws=0) if getattr(own.forecast, "draws", 0) else own.forecast
        return replace(own, assessment=screen, forecast=plain)

    if screen is not None and any(key.startswith("assessment.") for key in bounds):
        raise SettingError("screen takes the place of the assessment, so its settings cannot be tuned. Leave one out.")
    with connected(scheduler) as client:
        judge = Trials(fishery, example, years, draws, seed, deterministic, periods, discount_rate, client, workers)
        if screen is not None:
            judge.jobs(example)  # refuses now what would be refused after the search
        trials = judge if screen is None else replace(judge, regimes={"": quick(middle)})
        goal, limits = trials.metrics(objective, constraints)
        expected = 50 * len(bounds)
        land = ResponseSurface(
            trials, quick, bounds, [goal, *limits], lambda n: report("Searching", n, max(expected, n + 9))
        )
        fresh = 1 if deterministic else check_draws or (4 if screen is None else 1) * trials.draws
        trials.batches(1, land.variables, fresh)  # refuses now what would not fit then
        report("Searching", 0, expected)
        search = Search(land, method)
        point, checked, attempts = _checked_search(search, fresh, judge, make)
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
        warnings=(
            *_doubts(fishery, make, bounds, constraints, years),
            *_warnings(search, point, table, attempts, screen),
        ),
    )


def _checked_search(search: Search, fresh: int, judge: Trials, make: Any) -> tuple[np.ndarray, Scored, int]:
    """An answer on the very limit of the search's draws is as likely as not to pass it on others.

    Where it does, the limits are drawn in by what was missed and one Monte Carlo error, and the new answer
    meets new draws again. After a screen, an answer with much room to spare lets the limits out in the same way.
    """
    land, trials, point = search.surface, search.surface.trials, search.run()
    kept: list[tuple[np.ndarray, Scored]] = []
    for attempt in range(1, _MOST_CHECKS + 1):
        values = land.values(point)
        job = judge.job(
            make(values), named(values), 0 if trials.deterministic else trials.draws + (attempt - 1) * fresh
        )
        checked = judge.scored(judge.simulate({named(values): job}, land.variables, fresh))
        exact, (margins, wary) = (
            land.read(point)[0].exact[1:],
            (land.margins(checked, False, e)[0, 1:] for e in (0.0, 1.0)),
        )
        if (margins >= 0).all():
            kept.append((point, checked))
            if judge is trials or attempt > 1 or not (len(wary) and (wary > 0).all()):
                break
            search.reserve = exact - wary
        elif kept or (search.shortfall(point) and judge is trials) or attempt == _MOST_CHECKS:
            break
        else:
            search.reserve = np.maximum(search.reserve, np.where(wary < 0, exact - wary, 0.0))
        if np.array_equal(point, point := search.refine(point)) and judge is not trials:
            break
    return *(kept[-1] if kept else (point, checked)), attempt


def _table(land: ResponseSurface, checked: Scored, searched: Scored) -> pd.DataFrame:
    rows = []
    for index, metric in enumerate(land.metrics):
        (value,), (error,) = metric.value(checked)
        rows.append(
            {
                "role": "constraint" if index else "maximise" if metric.sign > 0 else "minimise",
                "criterion": metric.label,
                "measure": metric.measure,
                "units": metric.units,
                "at_least": metric.limit if metric.sign > 0 else np.nan,
                "at_most": metric.limit if metric.sign < 0 else np.nan,
                "value": value,
                "mc_se": error,
                "kept": not index or bool((metric.margins(checked, False) >= 0).all()),
                "search_value": metric.value(searched)[0][0],
            }
        )
    return pd.DataFrame(rows)


def _trail(land: ResponseSurface) -> pd.DataFrame:
    sign = land.metrics[0].sign
    return pd.DataFrame(
        land.values(point) | {"objective": sign * exact[0], "feasible": bool((exact[1:] >= 0).all())}
        for point, (exact, _) in land.readings.items()
    )


def _doubts(
    fishery: Fishery, make: Any, bounds: Mapping[str, Any], constraints: Sequence[Constraint] | None, years: int
) -> list[str]:
    """Doubtful units and idle settings. A search may start from nothing, so its upper bounds are judged."""
    context, limits = Context(fishery, years), []
    regimes = {"the regime at its upper bounds": make({key: high for key, (_, high) in bounds.items()})}
    for stock, limit in product(fishery.stocks, constraints or ()):
        for side in (side for side in (limit.at_least, limit.at_most) if limit.stock in (None, stock.name)):
            own = side.get(stock.name, side.get(OTHERS)) if isinstance(side, Mapping) else side
            if isinstance(own, int | float) and limit.fleet is None:
                found = points_off_scale(stock, {f"constraints.{limit.measure}": own})
                limits += headed(stock.name, found)
    given = on_topic(warnings_of(fishery, regimes, years), Topic.UNITS)
    return [*given, *limits, *idle_in_regimes(regimes, context, lambda *_: False)]


def _warnings(search: Search, point: np.ndarray, table: pd.DataFrame, attempts: int, screen: Any) -> list[str]:
    land, found = search.surface, []
    if search.reason:
        found.append(f"The search went without gradients, because {search.reason}.")
    if len(land.readings) > 1 and not np.ptp([reading.exact for reading in land.readings.values()], axis=0).any():
        found.append("The parameters change neither the objective nor a constraint, so any values do as well as these.")
    elif table["kept"].all():
        for (key, ends), share in zip(land.bounds.items(), point, strict=True):
            if not 1e-3 < share < 1 - 1e-3 and (end := ends[round(share)]):
                side = ("lower", "upper")[round(share)]
                found.append(f"{key} is at its {side} bound, {end:.6g}. A better regime may lie beyond it.")
    if screen is not None:
        found.append(
            f"The search had {type(screen).__name__} as its assessment, and so have its trail and its values. The "
            f"regime's own assessment judged {attempts} answer{'s' * (attempts > 1)} on fresh draws."
        )
    elif attempts > 1:
        found.append(
            f"The first answer broke a constraint on fresh draws, so the search was repeated with tighter limits "
            f"({attempts - 1} time{'s' * (attempts > 2)}), and checked on new draws."
        )
    if not table["kept"].all() and (land.read(point)[0].exact[1:] >= 0).all():
        found.append("The constraints were kept on the draws of the search, but not on fresh ones. Raise draws.")
    return found
