"""What every real assessment in the loop shares: its growing data set, and the fallback when it fails."""

from dataclasses import replace
from typing import Any, ClassVar, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float

from yearclass.models.mortality import mean_survival, survival
from yearclass.models.population import grow_older
from yearclass.simulate.base.arrays import ratio
from yearclass.simulate.base.draws import typical
from yearclass.simulate.base.errors import SettingError
from yearclass.simulate.base.noise import Noise
from yearclass.simulate.base.settings import Context, choice, count
from yearclass.simulate.base.solvers import solve_each
from yearclass.simulate.estimators.inputs import AssessmentData, Latest, Reconstruction, Status
from yearclass.simulate.estimators.sam.blocks import root, times
from yearclass.simulate.estimators.state_space import surveyed
from yearclass.simulate.management.assessment.estimate import StockEstimate, Uncertainty
from yearclass.simulate.management.observation.past import past_of
from yearclass.simulate.management.observation.sampling import Observation, Report
from yearclass.simulate.management.uses import Uses
from yearclass.simulate.operating.stocks.ageless import AGES, Surveyed

HIGHEST_F = 5.0  # an estimate of mean F above this is a failure, and no F solved from a catch passes it
_RECRUIT_YEARS = 10
_BIOLOGY = ("m", "stock_wt", "catch_wt", "maturity", "f_before_spawning", "m_before_spawning")
_TABLES = ("catch_n", "index", *_BIOLOGY, "seen")


class History(NamedTuple):
    """One stock's series as advisers now have them, the last data year last. Years not known are NaN.

    `StockEstimate.extras` holds one for each stock.
    """

    ssb: Float[Array, "year"]
    recruits: Float[Array, "year"]
    landings: Float[Array, "year"]
    index: Float[Array, "year"]  # type: ignore[assignment]  # the first running survey, in biomass


class Memory(NamedTuple):
    """What is kept of one stock from one assessment to the next."""

    tables: dict[str, Array]  # the data, with room for more series than there are
    stock_n: Float[Array, "year age"]
    f: Float[Array, "year age"]
    landings: Float[Array, "year"]
    expected: Float[Array, "age"]  # on 1 January of the year to be assessed next
    selectivity: Float[Array, "age"]
    fbar_weights: Float[Array, "age"]
    is_first: Bool[Array, ""]
    own: Any = None  # the estimator's


class WorkingGroup(eqx.Module):
    """The base of assessments that run an estimator on each stock's data in every simulated year.

    A run has failed if its status is not OK, if a number is not finite, if the last mean F is above 5, or
    if no datum measures any age in the last year. It is counted in `assessment_failed`.

    Attributes:
        fallback: after a failure, "project" carries the last estimate forward under the reported catches,
            and "hold" keeps the last estimate of numbers and F as it is.
        data_years: how many years of data, at most, the assessment is given.
        selection_years: the forecast's selection pattern is the mean of this many last years.
    """

    fallback: str = choice("project", "hold")
    data_years: int = count(200, low=8, high=500)
    selection_years: int = count(3, low=1, high=8)
    _memories: tuple[Memory, ...] = eqx.field(default=(), repr=False, metadata={"raw": True})

    uses = Uses.CATCH_AT_AGE
    takes_production: ClassVar[tuple[bool, ...]] = (
        False,
    )  # whether its stocks have surplus production in place of ages

    def estimate(self, data: AssessmentData, memory: Memory, case: "StockYear") -> tuple[Reconstruction, Any]:
        """One stock's assessment, and what the estimator wants kept. `memory` has moved on to this year."""
        raise NotImplementedError

    def own_memory(self, context: Context, row: int) -> Any:
        return None

    def _first_memory(self, context: Context, row: int) -> Any:
        stock = context.fishery.stocks[row]
        if context.only is not None and stock.name not in context.only:
            return None
        if isinstance(stock.dynamics, Surveyed):
            return FromSurvey()
        if (stock.dynamics is not None) not in self.takes_production:
            has, cure = ("no ages", "the type") if stock.dynamics else ("ages", "a type other than")
            raise SettingError(f'{stock.name} has {has}. Give it an assessment of {cure} "production".')
        return self.own_memory(context, row)

    def table_years(self, context: Context, row: int) -> int:
        past = past_of(context.fishery.stocks[row])
        return max(min(self.data_years, len(past.years) + 1 + context.years), self.selection_years)

    def prepared(self, context: Context) -> Any:
        known, memories = context.fishery.known.projection, []
        for row, stock in enumerate(context.fishery.stocks):
            past, ages = past_of(stock), len(stock.ages)
            years = self.table_years(context, row)
            shapes = {"index": (years, past.room), "seen": (years,)}
            tables = {
                name: np.zeros(shapes.get(name, (years, ages)), bool if name == "seen" else float) for name in _TABLES
            }
            landings = np.full(len(past.years), np.nan)
            for column in ("catch", "landings"):
                if stock.history is not None and column in stock.history:
                    landings = stock.history[column].reindex(past.years).to_numpy(float)
            parts: list[Any] = [tables]
            parts += [_last_rows(np, values, years, np.nan) for values in (past.stock_n, past.f, landings)]
            parts += [
                np.asarray(typical(x))[row, :ages] for x in (known.numbers, known.selectivity, known.ages.fbar_weights)
            ]
            parts += [np.asarray(True), self._first_memory(context, row)]
            memories.append(Memory(*parts))
        return replace(self, _memories=tuple(memories))

    def start(self, noise: Noise) -> tuple[Memory, ...]:
        return self._memories

    def __call__(
        self, state: tuple[Memory, ...], observation: Observation, noise: Noise, truth: Any = None
    ) -> tuple[tuple[Memory, ...], StockEstimate]:
        width, found = observation.catch_n.shape[-1], []
        for row, (memory, report) in enumerate(zip(state, observation.reports, strict=True)):
            true_f = None if truth is None else truth.outcome.f[row, : len(memory.expected)]
            found.append(self._assess(memory, StockYear(row, report, noise, true_f), observation.landings[row]))
        memories, estimates, histories = zip(*found, strict=True)

        def by_stock(*parts: Array) -> Array:
            return jnp.stack([jnp.pad(x, (0, width + x.ndim - 1 - len(x))) if x.ndim else x for x in parts])

        return memories, jax.tree.map(by_stock, *estimates)._replace(extras=histories)

    def _assess(self, last: Memory, case: "StockYear", landings: Array) -> tuple[Memory, StockEstimate, History]:
        year = case.report.year
        data, tables = _with_new_year(last, case.report)
        if self.fallback == "project":
            spare = last.expected, f_from_catch(last.expected, year.catch_n, year.m)
        else:
            spare = last.stock_n[-1], last.f[-1]
        moved = last._replace(tables=tables, stock_n=_pushed(last.stock_n, spare[0]), f=_pushed(last.f, spare[1]))
        result, own = (_from_survey if isinstance(last.own, FromSurvey) else self.estimate)(data, moved, case)
        guessed = result.guessed[-1]
        stock_n = result.stock_n.at[-1].set(jnp.where(guessed, last.expected, result.stock_n[-1]))
        finite = jnp.all(jnp.isfinite(stock_n + result.f), where=data.seen[:, None])
        failed = (result.status != Status.OK) | ~finite | guessed[: data.true_ages].all()
        failed |= (result.f[-1] * last.fbar_weights).sum() > HIGHEST_F
        stock_n, f = jnp.where(failed, moved.stock_n, stock_n), jnp.where(failed, moved.f, result.f)

        plus = data.plus_group * (np.arange(len(year.m)) == len(year.m) - 1)
        survivors = grow_older(jnp, stock_n[-1] * survival(jnp, f[-1] + year.m), 1.0, plus)
        if isinstance(own, FromSurvey):
            survivors = stock_n[-1]
        recent_f = jnp.mean(f[-self.selection_years :], axis=0, where=data.seen[-self.selection_years :, None])
        selectivity = ratio(recent_f, (recent_f * last.fbar_weights).sum(), last.selectivity)
        recruits = jnp.where(data.seen, stock_n[:, 0], jnp.nan)
        usual_recruits = jnp.exp(jnp.nanmean(jnp.log(jnp.maximum(recruits[-_RECRUIT_YEARS:], 1e-30))))
        ssb = jnp.where(data.seen, data.ssb(stock_n, f), jnp.nan)
        memory = moved._replace(
            stock_n=stock_n,
            f=f,
            landings=_pushed(last.landings, landings),
            expected=survivors.at[0].set(usual_recruits),
            selectivity=selectivity,
            is_first=jnp.array(False),
            own=own,
        )
        fbar = (f[-1] * last.fbar_weights).sum()
        estimate = StockEstimate(
            survivors, selectivity, fbar, ssb[-1], recruits[-1], failed, next_fbar=fbar, production=(0 * fbar, 0 * fbar)
        )
        estimate = _with_latest(estimate, result.latest, case.report, last.fbar_weights)
        return memory, estimate, History(ssb, recruits, memory.landings, _biomass_index(data, case.report))


class FromSurvey(NamedTuple):
    """The memory of a surveyed stock without ages. Whatever the method, its last survey is its assessment."""


class StockYear(NamedTuple):
    """One stock in one year."""

    row: int
    report: Report
    noise: Noise
    true_f: Float[Array, "age"] | None  # only for a stage that is also a `SeesTruth`


def f_from_catch(stock_n: Array, catch_n: Array, m: Array) -> Array:
    """The F at each age that takes the catch from numbers on 1 January, or HIGHEST_F if none does."""
    ceiling = jnp.full(m.shape, HIGHEST_F)
    return solve_each(lambda f: ratio(catch_n, stock_n * mean_survival(jnp, f + m)), ceiling)[0]


def _from_survey(data: AssessmentData, memory: Memory, case: StockYear) -> tuple[Reconstruction, Any]:
    year, one = case.report.year, jnp.array(AGES, float)
    amounts = ratio(year.index, case.report.beliefs.catchability * surveyed(jnp, one, 0 * one, year), jnp.nan)
    stock_n = one * jnp.exp(jnp.nanmean(jnp.log(amounts)))
    return as_reconstruction(
        memory.stock_n.at[-1].set(stock_n), memory.f.at[-1].set(ratio(year.catch_n, stock_n))
    ), memory.own


def as_reconstruction(stock_n: Array, f: Array, status: Any = Status.OK) -> Reconstruction:
    return Reconstruction(stock_n, f, jnp.asarray(status), jnp.array(0), jnp.zeros(f.shape, bool))


def _with_latest(estimate: StockEstimate, latest: Latest | None, report: Report, fbar_weights: Array) -> StockEstimate:
    """With its uncertainty, and with what the surveys of the assessment's own year have added."""
    ages = len(fbar_weights)
    nothing = Uncertainty(jnp.zeros((ages + 1, ages + 1)), jnp.zeros(ages))
    if latest is None:
        return estimate._replace(uncertainty=nothing)
    early = [one for one, in_time in zip(report.year.series, report.in_year, strict=False) if in_time]
    # Recruits that no survey has seen are left to the forecast.
    known = (np.arange(ages) > 0) | any(one.kind == "numbers" and one.position == 0 for one in early)
    fbar = (latest.f * fbar_weights).sum()
    slopes = jnp.vstack([jnp.pad(latest.f * fbar_weights / fbar, (ages, 0)), np.eye(ages, 2 * ages) * known[:, None]])
    found = estimate._replace(
        numbers=latest.stock_n * known if early else estimate.numbers,
        next_fbar=fbar if early else estimate.fbar,
        uncertainty=Uncertainty(root(times(times(slopes, latest.covariance), slopes.T)), latest.survival_sd),
    )
    return jax.tree.map(
        lambda old, new: jnp.where(estimate.failed, old, new), estimate._replace(uncertainty=nothing), found
    )


def _pushed(rows: Array, new: Array) -> Array:
    return jnp.concatenate([rows[1:], new[None]])


def _last_rows(xp: Any, values: Any, rows: int, fill: Any) -> Any:
    before = [(max(rows - len(values), 0), 0)] + [(0, 0)] * (values.ndim - 1)
    return xp.pad(values[-rows:], before, constant_values=fill)


def _with_new_year(memory: Memory, report: Report) -> tuple[AssessmentData, dict[str, Array]]:
    """The data with this year's added. The first year's memory is blank, and takes the report's past."""
    given, kept = {}, {}
    for name, stored in memory.tables.items():
        past = _last_rows(jnp, getattr(report.past, name), len(stored), name != "seen")
        used = stored[:, : past.shape[1]] if name == "index" else stored
        given[name] = _pushed(jnp.where(memory.is_first, past, used), getattr(report.year, name))
        kept[name] = jax.lax.dynamic_update_slice(stored, given[name], (0,) * stored.ndim)
    return replace(report.past, **given), kept  # type: ignore[arg-type]


def _biomass_index(data: AssessmentData, report: Report) -> Float[Array, "year"]:
    running = [(column, one) for column, one in enumerate(data.series) if report.running[column]]
    total = sum(
        data.index[:, column] * (data.stock_wt[:, one.position] if one.kind == "numbers" else 1.0)
        for column, one in running
        if one.survey == running[0][1].survey
    )
    return jnp.where(data.seen, total, jnp.nan)
