"""The state-space model as an iterated extended Kalman filter: one cheap step for each new year.

The error sizes are held fixed. Each series' log catchability is part of the state, so the filter goes on
learning it. Recruits follow a random walk, as in SAM.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from yearclass.simulate.base.arrays import scan
from yearclass.simulate.estimators.inputs import AssessmentData, Reconstruction, Status
from yearclass.simulate.estimators.state_space import (
    Errors,
    expected_logs,
    next_state,
    numbers_and_f,
    observed_logs,
)

FIRST_STATE_SD = 0.3  # of the logs of a first year taken from an assessment
CATCHABILITY_SD = 0.3  # likewise, of log catchability

_LINEARISATIONS = 2
_LOG_F_RANGE = (-12.0, 1.8)  # F from about 0 to 6: outside it the catch no longer tells F from N


class FilterState(NamedTuple):
    """A normal distribution for one year's state followed by the log catchabilities."""

    mean: Float[Array, "state"]
    covariance: Float[Array, "state state"]


def _times(matrix: Array, vector: Array) -> Array:
    """A product as a sum, which keeps a batch of draws on its vector axis."""
    return (matrix * vector).sum(axis=-1)


def first_belief(
    stock_n: Array, f: Array, catchability: Array, state_sd: float, catchability_sd: float | Array
) -> FilterState:
    """Independent errors about a guess at the first year. `f` has one value for each F in the state."""
    mean = jnp.log(jnp.concatenate([stock_n, f, catchability]))
    sd = jnp.append(jnp.full(len(stock_n) + len(f), state_sd), catchability_sd * jnp.ones(len(catchability)))
    return FilterState(mean, jnp.diag(sd**2))


def forecast(belief: FilterState, year: AssessmentData, errors: Errors) -> FilterState:
    """The belief about the year after `year`."""
    size = len(belief.mean) - len(year.series)

    def step(mean: Array) -> Array:
        return jnp.concatenate([next_state(mean[:size], year), mean[size:]])

    slopes = jax.jacfwd(step)(belief.mean)
    noise = jnp.pad(errors.step_covariance(), (0, len(year.series)))
    return FilterState(step(belief.mean), slopes @ belief.covariance @ slopes.T + noise)


def update(belief: FilterState, year: AssessmentData, errors: Errors) -> FilterState:
    """The belief once the year's catches and indices are known."""
    ages, size = len(year.m), len(belief.mean) - len(year.series)
    observed, present = observed_logs(year)

    def expected(mean: Array) -> Array:
        return jnp.where(present, expected_logs(mean[:size], year) + jnp.pad(mean[size:], (ages, 0)), 0.0)

    def relinearise(_: int, now: FilterState) -> FilterState:
        slopes = jax.jacfwd(expected)(now.mean)
        surprises = observed - expected(now.mean) - _times(slopes, belief.mean - now.mean)

        # The errors are independent, so observations can be taken in one at a time, without LAPACK.
        def take_in(so_far: FilterState, row: tuple[Array, Array, Array]) -> tuple[FilterState, None]:
            slope, surprise, sd = row
            shared = _times(so_far.covariance, slope)
            variance = (slope * shared).sum() + sd**2
            news = surprise - (slope * (so_far.mean - belief.mean)).sum()
            covariance = so_far.covariance - shared[:, None] * shared * (1 / variance)
            return FilterState(so_far.mean + shared * (news / variance), covariance), None

        (mean, covariance), _ = scan(take_in, belief, (slopes, surprises, errors.observation_sd()))
        return FilterState(mean.at[ages:size].set(jnp.clip(mean[ages:size], *_LOG_F_RANGE)), covariance)

    return jax.lax.fori_loop(0, _LINEARISATIONS, relinearise, belief)


def advance(belief: FilterState, year: AssessmentData, errors: Errors) -> tuple[FilterState, tuple[Array, Array]]:
    """Take in one year. Gives the belief about the next, and this year's numbers and F.

    A year with no catch at any age was closed, which a random walk in log F cannot reach. Its F is zero,
    and the walk goes on from the last year that was fished.
    """
    ages, size = len(year.m), len(belief.mean) - len(year.series)
    closed = (year.catch_n == 0).all()
    shift = jnp.zeros(len(belief.mean)).at[ages:size].set(closed * (_LOG_F_RANGE[0] - belief.mean[ages:size]))
    now = update(belief._replace(mean=belief.mean + shift), year, errors)
    stock_n, f = numbers_and_f(now.mean[:size], ages)
    ahead = forecast(now, year, errors)
    ahead = ahead._replace(mean=ahead.mean - shift)
    kept = jax.tree.map(lambda new, old: jnp.where(year.seen, new, old), ahead, belief)
    return kept, (stock_n, jnp.where(closed, 0.0, f))


def run_filter(data: AssessmentData, errors: Errors, start: FilterState) -> tuple[Reconstruction, FilterState]:
    """Each year's estimate from the data up to that year, and the belief about the year after the last."""
    belief, (stock_n, f) = scan(lambda belief, year: advance(belief, year, errors), start, data)
    finite = jnp.all(jnp.isfinite(stock_n + f), where=data.seen[:, None])
    status = jnp.where(finite, Status.OK, Status.NOT_FINITE)
    return Reconstruction(stock_n, f, status, data.seen.sum(), jnp.zeros(f.shape, bool)), belief
