"""The state-space model's joint density, and the map that makes its states easy to sample.

Given the parameters, the states are nearly normal, with a block tridiagonal precision that comes from
linearising the model once, at the `anchor`. So the sampler moves standard normal `innovations`, which
`states_from` turns into states. That is only a change of variables: the density stays exact, and the
funnel between error sizes and states is gone.
"""

from typing import NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.linalg import solve_triangular
from jaxtyping import Array, Float

from yearclass.models.noise import innovation_sd
from yearclass.models.recruitment import RecruitmentCurve
from yearclass.simulate.base.arrays import scan
from yearclass.simulate.estimators.inputs import AssessmentData
from yearclass.simulate.estimators.state_space import (
    Errors,
    expected_logs,
    next_state,
    numbers_and_f,
    observed_logs,
)

States = Float[Array, "year state"]

FIRST_YEAR_SD = 2.0  # of the first year's log numbers and log F about a rough VPA


class Parameters(NamedTuple):
    errors: Errors  # recruit_sd is the marginal sd about the stock-recruitment curve
    log_catchability: Float[Array, "series"]
    curve: tuple[Array, Array, Array]  # a, b and c
    rho: Float[Array, ""]


class Anchor(NamedTuple):
    """States near the posterior mode, with the model's slopes there."""

    states: States
    transition: Float[Array, "year-1 state state"]
    observation: Float[Array, "year observation state"]


class Problem(eqx.Module):
    data: AssessmentData
    rough: States  # from a VPA: centres the wide priors, and starts the search
    form: RecruitmentCurve = eqx.field(static=True)
    lag: int = eqx.field(static=True)
    q_groups: tuple[int, ...] = eqx.field(static=True)  # series with one number share a catchability
    known_q: tuple[float, ...] = eqx.field(static=True)  # by series; 0 where it is estimated
    known_sd: tuple[float, ...] = eqx.field(static=True)
    priors: tuple[tuple[str, tuple], ...] = eqx.field(static=True)  # name, (family, *arguments)

    @property
    def ages(self) -> int:
        return self.data.catch_n.shape[1]

    def anchor(self, states: States) -> Anchor:
        present = observed_logs(self.data)[1]
        transition = jax.vmap(jax.jacfwd(next_state))(states, self.data)[:-1]
        observation = jax.vmap(jax.jacfwd(expected_logs))(states, self.data)
        return Anchor(states, transition, jnp.where(present[..., None], observation, 0.0))

    def recruit_residuals(self, states: States, parameters: Parameters) -> Float[Array, "year-lag"]:
        """Log recruits less the curve's, in the years whose parents are in the data."""
        stock_n, f = numbers_and_f(states, self.ages)
        if self.lag == 0:
            stock_n = stock_n.at[:, 0].set(0.0)  # recruits are not their own parents
        parents = self.data.ssb(stock_n, f)[: len(states) - self.lag]
        return states[self.lag :, 0] - jnp.log(self.form.recruits(jnp, parents, *parameters.curve))

    def residuals(self, states: States, parameters: Parameters) -> Float[Array, "year observation"]:
        """Observed less expected logs, and zero where nothing was observed."""
        observed, present = observed_logs(self.data)
        expected = jax.vmap(expected_logs)(states, self.data)
        return jnp.where(present, observed - expected - jnp.pad(parameters.log_catchability, (self.ages, 0)), 0.0)

    def step_precisions(self, parameters: Parameters) -> tuple[Array, Array, Array]:
        """By year: the precision of the step into it, that matrix's log determinant, and the recruits' rho."""
        errors, year = parameters.errors, np.arange(len(self.rough))
        carried = jnp.where(year > self.lag, parameters.rho, 0.0)
        recruit_sd = jnp.where(year >= self.lag, innovation_sd(jnp, errors.recruit_sd, carried), FIRST_YEAR_SD)
        sd = jnp.where(year[:, None] > 0, errors.step_sd(), FIRST_YEAR_SD).at[:, 0].set(recruit_sd)
        correlation = errors.step_correlation()
        inverse = jnp.where(year[:, None, None] > 0, jnp.linalg.inv(correlation), jnp.eye(len(correlation)))
        log_determinant = -jnp.linalg.slogdet(correlation)[1] * (year > 0) - 2 * jnp.log(sd).sum(axis=1)
        return inverse / (sd[:, :, None] * sd[:, None, :]), log_determinant, carried

    def log_density(self, states: States, parameters: Parameters) -> Float[Array, ""]:
        """Of the states and the observations given the parameters, up to a constant."""
        precision, log_determinant, carried = self.step_precisions(parameters)
        expected = jnp.vstack([self.rough[:1], jax.vmap(next_state)(states, self.data)[:-1]])
        early = (states - self.rough)[: self.lag, 0]
        recruits = jnp.concatenate([early, self.recruit_residuals(states, parameters)])
        steps = (states - expected).at[:, 0].set(recruits - carried * jnp.roll(recruits, 1))
        process = log_determinant.sum() - (steps[:, :, None] * precision * steps[:, None, :]).sum()
        sd, present = parameters.errors.observation_sd(), observed_logs(self.data)[1]
        misfit = (self.residuals(states, parameters) / sd) ** 2 + 2 * present * jnp.log(sd)
        return (process - misfit.sum()) / 2

    def states_from(self, innovations: States, parameters: Parameters, anchor: Anchor) -> tuple[States, Array]:
        """The states, and the log Jacobian of the map. Zero innovations give a Gauss-Newton step."""
        precision, _, carried = self.step_precisions(parameters)
        transition = anchor.transition.at[:, 0, 0].set(carried[1:])
        below = -precision[1:] @ transition
        weighted = anchor.observation / parameters.errors.observation_sd()[:, None]
        diagonal = (precision + weighted.mT @ weighted).at[:-1].add(-transition.mT @ below)
        slope = jax.grad(self.log_density)(anchor.states, parameters)
        shift, log_jacobian = tridiagonal_draw(diagonal, below, slope, innovations)
        return anchor.states + shift, log_jacobian


def tridiagonal_draw(diagonal: Array, below: Array, target: Array, normals: Array) -> tuple[Array, Array]:
    """For a block tridiagonal P = L L', gives P^-1 target + L'^-1 normals, and -log det L."""
    size = target.shape[1]

    def factorise(carry: Array, row: tuple[Array, Array, Array]) -> tuple[Array, tuple[Array, Array, Array]]:
        block, next_below, right = row
        taken = carry[:, :size].T @ carry
        factor = jax.lax.linalg.cholesky(block - taken[:, :size])
        inverse = solve_triangular(factor, jnp.eye(size), lower=True)
        carry = inverse @ jnp.column_stack([next_below.T, right - taken[:, size]])
        return carry, (inverse, carry, jnp.diagonal(inverse))

    rows = (diagonal, jnp.concatenate([below, jnp.zeros_like(below[:1])]), target)
    _, (inverses, solved, pivots) = scan(factorise, jnp.zeros((size, size + 1)), rows)
    free = (inverses * (solved[..., size] + normals)[..., None]).sum(axis=1)

    def substitute(later: Array, row: tuple[Array, Array]) -> tuple[Array, Array]:
        now = row[0] - (row[1] * later).sum(axis=1)
        return now, now

    _, draw = jax.lax.scan(substitute, jnp.zeros(size), (free, inverses.mT @ solved[..., :size]), reverse=True)
    return draw, jnp.log(pivots).sum()
