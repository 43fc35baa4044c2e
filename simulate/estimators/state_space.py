"""The equations of the state-space model, in the manner of SAM (Nielsen and Berg 2014).

A year's state is log numbers at age followed by log F at age. Ages beyond the last F in the state share
it. The Bayesian fit and the Kalman filter both use these functions, one year's data at a time.
"""

from itertools import groupby
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from yearclass.models.mortality import baranov_catch, survival
from yearclass.models.population import grow_older
from yearclass.simulate.estimators.inputs import AssessmentData, survey_survival

State = Float[Array, "state"]


class Errors(NamedTuple):
    """Standard deviations on the log scale."""

    f_sd: Float[Array, "f_age"]  # of a year's step in F
    f_correlation: Float[Array, ""]  # between the steps of neighbouring ages
    process_sd: Float[Array, ""]  # of survival
    recruit_sd: Float[Array, ""]  # of recruits about what was expected
    catch_sd: Float[Array, "age"]
    index_sd: Float[Array, "series"]

    def step_sd(self) -> State:
        older = jnp.full(len(self.catch_sd) - 1, self.process_sd)
        return jnp.concatenate([self.recruit_sd[None], older, self.f_sd])

    def step_correlation(self) -> Float[Array, "state state"]:
        apart = np.abs(np.subtract.outer(*2 * [np.arange(len(self.f_sd))]))
        between = jnp.where(apart == 0, 1.0, self.f_correlation ** np.maximum(apart, 1))
        return jax.scipy.linalg.block_diag(jnp.eye(len(self.catch_sd)), between)

    def step_covariance(self) -> Float[Array, "state state"]:
        return self.step_correlation() * jnp.outer(self.step_sd(), self.step_sd())

    def observation_sd(self) -> Float[Array, "observation"]:
        return jnp.concatenate([self.catch_sd, self.index_sd])


def numbers_and_f(state: Array, ages: int) -> tuple[Array, Array]:
    """Numbers and F at every age. The state may have leading axes."""
    values = jnp.exp(state)
    return values[..., :ages], values[..., np.minimum(ages + np.arange(ages), state.shape[-1] - 1)]


def next_state(state: State, year: AssessmentData) -> State:
    """The median of next year's state if recruits and F stay as they are."""
    ages = len(year.m)
    stock_n, f = numbers_and_f(state, ages)
    plus = year.plus_group * (np.arange(ages) == ages - 1)
    older = grow_older(jnp, stock_n * survival(jnp, f + year.m), 1.0, plus)[1:]
    return jnp.concatenate([state[:1], jnp.log(older), state[ages:]])


def expected_logs(state: State, year: AssessmentData) -> Float[Array, "observation"]:
    """The log catch at each age, then each series' log index for a catchability of 1."""
    stock_n, f = numbers_and_f(state, len(year.m))
    catch_n = baranov_catch(jnp, stock_n, f, year.m)
    return jnp.log(jnp.concatenate([catch_n, surveyed(jnp, stock_n, f, year)]))


def surveyed(xp: Any, stock_n: Any, f: Any, data: AssessmentData) -> Float[Array, "*year series"]:
    """What each series measures, in one year or in all: numbers while it runs, or a biomass.

    Exploitable biomass weights each age by its F over the mean F of all ages.
    """
    z, parts = f + data.m, [stock_n[..., :0]]
    for (kind, start, end), group in groupby(data.series, lambda one: (one.kind, one.start, one.end)):
        positions = np.array([one.position for one in group])
        present = stock_n * survey_survival(xp, z, start, end)
        if kind == "exploitable":
            present = present * f / xp.maximum(f.mean(axis=-1, keepdims=True), 1e-100)
        if kind != "numbers":
            present = (data.ssb(stock_n, f, xp) if kind == "ssb" else (present * data.stock_wt).sum(-1))[..., None]
        parts.append(present[..., positions])
    return xp.concatenate(parts, axis=-1)


def observed_logs(data: AssessmentData) -> tuple[Array, Array]:
    """Log catches and indices, and which of them exist. A zero has no log, and counts as missing."""
    values = jnp.concatenate([data.catch_n, data.index], axis=-1)
    present = (values > 0) & data.seen[..., None]
    return jnp.log(jnp.where(present, values, 1.0)), present
