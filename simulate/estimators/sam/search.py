"""The parameters of greatest likelihood, by a quasi-Newton search that can go on from an earlier one."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int

from yearclass.simulate.estimators.sam.blocks import times
from yearclass.simulate.estimators.sam.likelihood import Model
from yearclass.simulate.estimators.sam.marginal import Marginal, States, marginal, nearer
from yearclass.simulate.estimators.sam.structure import Structure

_LONGEST_STEP = 0.7  # in any parameter
_SHORTEST_SHARE = 1e-4  # of a step, below which the search has stalled
_LOOSEST_FOR_STATES = 0.01
_FIRST_SD = 0.1  # what is supposed of a parameter's standard error until the search has learnt better
_SD_OF_SLOPES = 0.01  # the same of a power or a link, which multiply logs of thousands


class Guess(NamedTuple):
    """Where a search starts, and where it ended."""

    parameters: Float[Array, "parameter"]
    covariance: Float[Array, "parameter parameter"]  # roughly; it only steers the search
    states: States


class Found(NamedTuple):
    guess: Guess
    at: Marginal
    converged: Bool[Array, ""]
    evaluations: Int[Array, ""]


def first_parameters(shape: Structure, log_q: Any, sd: Any, log_recruits: float, ssb: float) -> np.ndarray:
    """A start, from each observation's log catchability and sd, and from the usual recruits and SSB."""
    levels = shape.recruitment == "levels"
    curve = np.full(len(shape.curve), log_recruits) if levels else np.array([log_recruits + 0.7, 0]) - np.log(ssb)
    return shape.averaged(
        (shape.catchability, log_q),
        (shape.sd, np.log(sd) * np.where(np.array(shape.link) < 0, 1, 2)),  # a linked one is that of the variance
        (shape.f_sd, np.full(len(shape.f_sd), np.log(0.25))),
        (shape.n_sd, np.log([0.7] + [0.25] * (shape.ages - 1))),
        ((shape.f_correlation,), np.array([0.7])),
        (shape.curve, curve[: len(shape.curve)]),
    )


def first_covariance(shape: Structure) -> np.ndarray:
    slopes = np.isin(np.arange(len(shape.labels)), [*shape.power, *shape.link])
    return np.diag(np.where(slopes, _SD_OF_SLOPES, _FIRST_SD) ** 2)


def search(model: Model, start: Guess, tolerance: Any, most: Any) -> Found:
    """BFGS, until the negative log likelihood is expected to fall by less than `tolerance`, or `most` evaluations."""

    of_states = jnp.minimum(tolerance, _LOOSEST_FOR_STATES)

    def improve(carried: tuple[Found, Array]) -> tuple[Found, Array]:
        ((parameters, covariance, _), last, _, evaluations), share = carried
        step = -times(covariance, last.gradient)
        step = step * share * jnp.minimum(1.0, _LONGEST_STEP / jnp.abs(step).max())
        new = marginal(model, parameters + step, nearer(model, parameters + step, last), of_states)
        lower = new.value < last.value + of_states / 10
        covariance = jnp.where(
            jnp.isfinite(new.value + last.value), _updated(covariance, step, new.gradient - last.gradient), covariance
        )
        at = jax.tree.map(lambda new, old: jnp.where(lower, new, old), new, last)
        fall = (at.gradient * times(covariance, at.gradient)).sum() / 2
        converged = jnp.isfinite(at.value) & (fall < tolerance)
        found = Found(Guess(parameters + lower * step, covariance, at.states), at, converged, evaluations + 1)
        return found, jnp.where(lower, jnp.minimum(3 * share, 1.0), jnp.isfinite(at.value) * share / 3)

    def going(carried: tuple[Found, Array]) -> Array:
        return ~carried[0].converged & (carried[0].evaluations < most) & (carried[1] > _SHORTEST_SHARE)

    # With no gradient and no factor, the first step stays where it is.
    blank = jax.tree.map(jnp.zeros_like, jax.eval_shape(marginal, model, start.parameters, start.states, tolerance))
    blank = blank._replace(value=jnp.array(jnp.inf), states=start.states)
    return jax.lax.while_loop(going, improve, (Found(start, blank, jnp.array(False), jnp.array(0)), jnp.ones(())))[0]


def _updated(covariance: Array, step: Array, change: Array) -> Array:
    """The BFGS update, unless the surface curved the wrong way."""
    moved, bend = times(covariance, change), (step * change).sum()
    half = step * (1 + (change * moved).sum() / bend) / 2 - moved
    return jnp.where(bend > 0, covariance + (step[:, None] * half + half[:, None] * step) / bend, covariance)
