"""The state-space model as an assessment stage: one step of the Kalman filter a year."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from yearclass.simulate.base.draws import typical
from yearclass.simulate.base.settings import Context, Setting, number
from yearclass.simulate.estimators import kalman
from yearclass.simulate.estimators.inputs import AssessmentData, Latest, Reconstruction, Status
from yearclass.simulate.estimators.state_space import Errors
from yearclass.simulate.management.assessment.working_group import (
    HIGHEST_F,
    Memory,
    StockYear,
    WorkingGroup,
    as_reconstruction,
)
from yearclass.simulate.management.observation.past import LEAST_SD, past_of
from yearclass.simulate.management.observation.sampling import Sampling
from yearclass.simulate.management.uses import Uses

_LEAST_ERROR = 0.003  # keeps the filter's matrices invertible when the data are perfect
_SMALLEST_F = 1e-5


class _Filter(NamedTuple):
    belief: kalman.FilterState  # padded to the room that the stock has for series
    first_n: Array  # of the first year in the data, as assessed
    first_f: Array
    f_sd: Array
    f_correlation: Array
    process_sd: Array
    recruit_sd: Array
    assessed: Array  # the state of the last assessed year
    known: AssessmentData | None  # the past that this assessment goes with, free of simulated errors


class StateSpace(WorkingGroup):
    """The state-space model by an extended Kalman filter, which goes on learning each catchability.

    Error sizes are held fixed. Those of the data are the observation's. Those below come from the stock's
    state-space fit, or else from its assessed F and recruits, unless given. It starts on the stock's assessment,
    and differs from that only as far as advisers' past data do. Earlier years' estimates are not revised.
    After a failure the filter starts afresh from the fallback's estimate.

    Attributes:
        f_sd: the sd of a year's step in log F.
        process_sd: the sd of log survival; 0.1 without a fit.
        recruit_sd: the sd of a year's step in log recruits.
        catchability_sd: the sd of the first guess at each log catchability. 0 holds it fixed.
    """

    f_sd: Setting = number(None, low=0.001, high=3.0)
    process_sd: Setting = number(None, low=0.001, high=3.0)
    recruit_sd: Setting = number(None, low=0.001, high=3.0)
    catchability_sd: Setting = number(kalman.CATCHABILITY_SD, high=3.0)

    uses = Uses.CATCH_AT_AGE | Uses.SURVEYS | Uses.ABSOLUTE_SURVEYS | Uses.IN_YEAR_SURVEYS

    def own_memory(self, context: Context, row: int) -> _Filter:
        stock = context.fishery.stocks[row]
        past = past_of(stock)
        ages, first = past.f.shape[1], max(0, len(past.years) + 1 - self.data_years)
        log_f, log_recruits = np.log(np.maximum(past.f, _SMALLEST_F)), np.log(np.maximum(past.stock_n[:, 0], 1e-9))
        # The ages whose F has always been that of the oldest share one F in the state.
        f_ages = ages - 1 if np.allclose(log_f[:, -1], log_f[:, -2], atol=1e-3) else ages
        steps = np.diff(log_f, axis=0, prepend=log_f[:1])[-20:]
        f_sd = steps.std(axis=0).clip(2 * LEAST_SD, 1.0)
        # The level of F must be free to follow management, but the pattern is about as steady as it was assessed.
        # Left looser, the oldest ages' F sinks and their numbers swell.
        apart = np.diff(steps[:, :f_ages], axis=1).var(axis=0).mean() / (f_sd**2).mean() if f_ages > 1 else 1.0
        sizes = {"f_sd": f_sd, "f_correlation": np.clip(1 - apart, 0.8, 0.98), "process_sd": 0.1}
        sizes["recruit_sd"] = max(np.diff(log_recruits, prepend=log_recruits[0]).std(), 0.5)
        sizes |= {name: own.median("sample").to_numpy() for name in sizes if (own := past.fitted(name)) is not None}
        size = ages + f_ages + past.room
        own = (
            kalman.FilterState(np.zeros(size), np.zeros((size, size))),  # type: ignore[arg-type]
            np.maximum(past.stock_n[first], 1e-9),
            np.exp(log_f[first, :f_ages]),
            np.asarray(sizes["f_sd"])[:f_ages],
            np.asarray(sizes["f_correlation"]),
            np.asarray(sizes["process_sd"]),
            np.asarray(sizes["recruit_sd"]),
            np.log(
                np.maximum(
                    np.append(typical(stock.numbers), np.broadcast_to(typical(stock.f), ages)[:f_ages]), _SMALLEST_F
                )
            ),
            context.observation.plain_past(row) if isinstance(context.observation, Sampling) else None,
        )
        return _Filter(*own)  # type: ignore[arg-type]

    def estimate(self, data: AssessmentData, memory: Memory, case: StockYear) -> tuple[Reconstruction, Any]:
        own, beliefs, year = memory.own, case.report.beliefs, case.report.year
        f_ages = len(own.first_f)
        sizes = {
            name: getattr(own, name) if given is None else jnp.full_like(getattr(own, name), given[case.row])
            for name, given in (("f_sd", self.f_sd), ("process_sd", self.process_sd), ("recruit_sd", self.recruit_sd))
        }
        errors = Errors(
            f_correlation=own.f_correlation,
            catch_sd=jnp.maximum(beliefs.catch_sd, _LEAST_ERROR),
            index_sd=jnp.maximum(beliefs.index_sd, _LEAST_ERROR),
            **sizes,
        )
        q_sd = jnp.where(np.array(case.report.acoustic), 0.0, self.catchability_sd[case.row])

        def afresh(stock_n: Array, f: Array) -> kalman.FilterState:
            return kalman.first_belief(stock_n, f, beliefs.catchability, kalman.FIRST_STATE_SD, q_sd)

        size = len(year.m) + f_ages + len(year.series)
        rows = min(len(data.seen) - 1, len(case.report.past.seen))

        def through(past: AssessmentData) -> kalman.FilterState:
            past = jax.tree.map(lambda values: values[-rows:], past)
            return kalman.run_filter(past, errors, afresh(own.first_n, own.first_f))[1]

        def through_the_past() -> kalman.FilterState:
            """A filter strays from the assessment even on that assessment's data, and that much is taken off."""
            found = through(case.report.past)
            if own.known is None:
                return found
            strayed = through(own.known).mean - jnp.append(own.assessed, jnp.log(beliefs.catchability))
            return found._replace(mean=found.mean - strayed)

        kept = kalman.FilterState(own.belief.mean[:size], own.belief.covariance[:size, :size])
        belief, (stock_n, f) = kalman.advance(
            jax.lax.cond(memory.is_first, through_the_past, lambda: kept), year, errors
        )
        sound = jnp.isfinite(belief.mean).all() & ((f * memory.fbar_weights).sum() <= HIGHEST_F)
        spare = afresh(jnp.maximum(memory.stock_n[-1], 1e-9), jnp.maximum(memory.f[-1, :f_ages], _SMALLEST_F))
        belief = jax.tree.map(lambda new, old: jnp.where(sound, new, old), belief, kalman.forecast(spare, year, errors))
        padded = jax.tree.map(
            lambda room, part: jax.lax.dynamic_update_slice(room, part, (0,) * room.ndim), own.belief, belief
        )
        status = jnp.where(sound, Status.OK, Status.NOT_FINITE)
        result = as_reconstruction(memory.stock_n.at[-1].set(stock_n), memory.f.at[-1].set(f), status)
        if case.report.next_year is not None:
            belief = kalman.update(belief, case.report.next_year, errors)
        ages = len(year.m)
        places = np.append(np.arange(ages), ages + np.minimum(np.arange(ages), f_ages - 1))
        logs, covariance = belief.mean[places], belief.covariance[np.ix_(places, places)]
        latest = Latest(jnp.exp(logs[:ages]), jnp.exp(logs[ages:]), covariance, jnp.full(ages, errors.process_sd))
        return result._replace(latest=latest), own._replace(belief=padded)
