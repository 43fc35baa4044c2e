"""The state-space model as an assessment stage: one step of the Kalman filter a year."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from yearclass.simulate.estimators import kalman
from yearclass.simulate.estimators.inputs import AssessmentData, Reconstruction, Status
from yearclass.simulate.estimators.state_space import Errors
from yearclass.simulate.management.past import LEAST_SD, past_of
from yearclass.simulate.management.working_group import HIGHEST_F, Case, Memory, WorkingGroup, as_reconstruction
from yearclass.simulate.settings import Context, Setting, number

_LEAST_ERROR = 0.003  # keeps the filter's matrices invertible when the data are perfect
_SMALLEST_F = 1e-5


class _Filter(NamedTuple):
    belief: kalman.Belief  # padded to the room that the stock has for series
    first_n: Array  # of the first year in the data, as assessed
    first_f: Array
    f_sd: Array
    f_correlation: Array
    process_sd: Array
    recruit_sd: Array


class StateSpace(WorkingGroup):
    """The state-space model by an extended Kalman filter, which goes on learning each catchability.

    Error sizes are held fixed. Those of the data are the observation's. Those below come from the stock's
    state-space fit, or else from its assessed F and recruits, unless given. Earlier years' estimates are
    not revised. After a failure the filter starts afresh from the fallback's estimate.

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

    def own_memory(self, context: Context, row: int) -> _Filter:
        past = past_of(context.fishery.stocks[row])
        ages, first = past.f.shape[1], max(0, len(past.years) + 1 - self.data_years)
        log_f, log_recruits = np.log(np.maximum(past.f, _SMALLEST_F)), np.log(np.maximum(past.stock_n[:, 0], 1e-9))
        # The ages whose F has always been that of the oldest share one F in the state.
        f_ages = ages - 1 if np.allclose(log_f[:, -1], log_f[:, -2], atol=1e-3) else ages
        steps = np.diff(log_f, axis=0, prepend=log_f[:1])[-20:]
        sizes = {"f_sd": steps.std(axis=0).clip(2 * LEAST_SD, 1.0), "f_correlation": 0.8, "process_sd": 0.1}
        if past.posterior is not None:
            sizes = {name: past.posterior[name].median("sample").to_numpy() for name in sizes}
        size = ages + f_ages + past.room
        own = (
            kalman.Belief(np.zeros(size), np.zeros((size, size))),  # type: ignore[arg-type]
            np.maximum(past.stock_n[first], 1e-9),
            np.exp(log_f[first, :f_ages]),
            np.asarray(sizes["f_sd"])[:f_ages],
            np.asarray(sizes["f_correlation"]),
            np.asarray(sizes["process_sd"]),
            np.asarray(max(np.diff(log_recruits, prepend=log_recruits[0]).std(), 0.5)),
        )
        return _Filter(*own)  # type: ignore[arg-type]

    def estimate(self, data: AssessmentData, memory: Memory, case: Case) -> tuple[Reconstruction, Any]:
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

        def afresh(stock_n: Array, f: Array) -> kalman.Belief:
            return kalman.first_belief(stock_n, f, beliefs.catchability, kalman.FIRST_STATE_SD, q_sd)

        size = len(year.m) + f_ages + len(year.series)
        rows = min(len(data.seen) - 1, len(case.report.past.seen))

        def through_the_past() -> kalman.Belief:
            past = jax.tree.map(lambda values: values[-rows:], case.report.past)
            return kalman.run_filter(past, errors, afresh(own.first_n, own.first_f))[1]

        kept = kalman.Belief(own.belief.mean[:size], own.belief.covariance[:size, :size])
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
        return result, own._replace(belief=padded)
