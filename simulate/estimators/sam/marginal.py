"""The likelihood with the states integrated out by Laplace's method, and its exact gradient (Kristensen et al. 2016).

The states' Hessian is block tridiagonal, so everything is a few sweeps over the years.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float

from yearclass.simulate.estimators.sam.blocks import Factor, covariances, inverted, times
from yearclass.simulate.estimators.sam.likelihood import Model, Own, Shared

States = Float[Array, "year state"]

_MOST_STEPS = 100
_LONGEST_STEP = 1.0  # in a log state
_LEAST_DAMPING = 0.1


class Mode(NamedTuple):
    """The joint cost about some states, and Newton's step from them."""

    states: States
    step: States
    cost: Float[Array, ""]
    fall: Float[Array, ""]  # that the step promises
    log_determinant: Float[Array, ""]
    factor: Factor
    found: Bool[Array, ""]  # whether the states are near enough to the mode


class Marginal(NamedTuple):
    """The negative log likelihood of some parameters. It is infinite where the states have no mode."""

    value: Float[Array, ""]
    gradient: Float[Array, "parameter"]
    states: States
    factor: Factor


def _years(model: Model, states: States, own: Own) -> tuple[Any, ...]:
    return states, jnp.concatenate([states[1:], states[-1:]]), own, model.rows()


def _joined(now: States, later: States) -> States:
    """Slopes by each year's own state and by the next one's, as slopes by the states."""
    return now + jnp.concatenate([jnp.zeros_like(later[:1]), later[:-1]])


def _curvature(model: Model, state: Array, later: Array, shared: Shared, own: Own, row: Any) -> tuple[Any, ...]:
    """A year's blocks of the Hessian: within it, with the next year, and within that. Then its cost and slopes."""

    def slopes(state: Array) -> tuple[Any, Any]:
        cost, both = jax.value_and_grad(model.cost, (0, 1))(state, later, shared, own, row)
        return both, (cost, both)

    (within, below), (cost, both) = jax.jacfwd(slopes, has_aux=True)(state)
    ahead = row.goes_on * jax.scipy.linalg.block_diag(jnp.diag(shared.n_precision), shared.f_precision)
    return (within, below, ahead), cost, both


def _expand(model: Model, states: States, shared: Shared, own: Own, damping: Array) -> Mode:
    def eliminate(carried: Array, year: tuple[Any, ...]) -> tuple[Array, Any]:
        (within, below, ahead), cost, slopes = _curvature(model, year[0], year[1], shared, *year[2:])
        spread, log_determinant = inverted(within + carried + damping * jnp.eye(len(within)))
        gain = times(below, spread)
        return ahead - times(gain, below.T), (Factor(spread, gain), cost, log_determinant, slopes)

    size = states.shape[1]
    factor, costs, logs, slopes = jax.lax.scan(eliminate, jnp.zeros((size, size)), _years(model, states, own))[1]
    slope = _joined(*slopes)
    step = -factor.solve(slope)
    return Mode(states, step, costs.sum(), -(slope * step).sum() / 2, logs.sum(), factor, jnp.array(False))


def _mode(model: Model, states: States, shared: Shared, own: Own, tolerance: Any) -> Mode:
    """Newton's method, damped where the Hessian is not positive definite or a step has gone uphill."""

    def improve(search: tuple[Any, ...]) -> tuple[Any, ...]:
        _, trial, best, least, damping, steps = search
        about = _expand(model, trial, shared, own, damping)
        usable, lower = jnp.isfinite(about.log_determinant + about.fall), about.cost <= least + 1e-9
        about = about._replace(found=usable & (damping == 0) & (about.fall < tolerance))
        best, least = jnp.where(lower, trial, best), jnp.where(lower, about.cost, least)
        share = jnp.minimum(1.0, _LONGEST_STEP / jnp.abs(about.step).max())
        trial = jnp.where(lower & usable, trial + share * about.step, jnp.where(lower, best, (best + trial) / 2))
        eased = jnp.where(damping > _LEAST_DAMPING, damping / 5, 0.0)
        damping = jnp.where(lower, jnp.where(usable, eased, jnp.maximum(10 * damping, 1.0)), damping)
        return about, trial, best, least, damping, steps + 1

    blank = jax.tree.map(jnp.zeros_like, jax.eval_shape(_expand, model, states, shared, own, 0.0))
    start = blank, states, states, jnp.array(jnp.inf), jnp.array(0.0), jnp.array(0)
    return jax.lax.while_loop(lambda search: ~search[0].found & (search[-1] < _MOST_STEPS), improve, start)[0]


def nearer(model: Model, parameters: Array, last: Marginal) -> States:
    """The states of `last`, moved towards the mode of these parameters by the Hessian that is at hand."""
    shared, own, _ = model.terms(parameters)

    def slopes(year: tuple[Any, ...]) -> Any:
        return jax.grad(model.cost, (0, 1))(year[0], year[1], shared, *year[2:])

    step = -last.factor.solve(_joined(*jax.lax.map(slopes, _years(model, last.states, own))))
    return last.states + jnp.where(jnp.abs(step).max() < _LONGEST_STEP, step, 0.0)


def marginal(model: Model, parameters: Array, states: States, tolerance: Any) -> Marginal:
    """`states` start the search for the mode, which ends once the joint cost would fall by less than `tolerance`."""
    (shared, own, fixed), to_parameters = jax.vjp(model.terms, parameters)
    mode = _mode(model, states, shared, own, tolerance)
    years, nothing = _years(model, mode.states, own), jax.tree.map(jnp.zeros_like, shared)

    # Half the log determinant moves as half the Hessian does, weighted by its inverse.
    def determinant(carried: tuple[Array, Shared], year: Any) -> tuple[Any, Any]:
        (later_covariance, so_far), (spread, gain, (state, later, own, row)) = carried, year
        covariance, cross = covariances(spread, gain, later_covariance)

        def parts(state: Array, later: Array, shared: Shared, own: Own) -> tuple[Any, Array]:
            return _curvature(model, state, later, shared, own, row)[0], model.missing_cost(state, shared, own, row)

        (_, missing), back = jax.vjp(parts, state, later, shared, own)
        by_state, by_later, by_shared, by_own = back(((covariance / 2, cross, later_covariance / 2), -jnp.ones(())))
        return (covariance, jax.tree.map(jnp.add, so_far, by_shared)), (by_state, by_later, by_own, missing)

    start = jnp.zeros_like(mode.factor.spread[0]), nothing
    (_, by_shared), (*by_states, by_own, missing) = jax.lax.scan(
        determinant, start, (*mode.factor, years), reverse=True
    )
    pull = _joined(*by_states)

    # The mode moves with the parameters, and takes the determinant along.
    def joint(so_far: Shared, year: Any) -> tuple[Shared, Own]:
        (state, later, own, row), moves = year

        def slopes(state: Array, later: Array) -> Any:
            return jax.grad(model.cost, (2, 3))(state, later, shared, own, row)

        by_shared, by_own = jax.tree.map(jnp.add, *jax.jvp(slopes, (state, later), moves))
        return jax.tree.map(jnp.add, so_far, by_shared), by_own

    moves = _years(model, mode.step - mode.factor.solve(pull), own)[:2]
    by_shared, more = jax.lax.scan(joint, by_shared, (years, moves))
    (gradient,) = to_parameters((by_shared, jax.tree.map(jnp.add, by_own, more), jnp.ones(())))
    value = fixed + mode.cost - mode.fall + mode.log_determinant / 2 - missing.sum() + (pull * mode.step).sum()
    sound = mode.found & jnp.isfinite(value + gradient.sum())
    return Marginal(jnp.where(sound, value, jnp.inf), gradient, mode.states + mode.step, mode.factor)
