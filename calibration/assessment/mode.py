"""The state-space posterior as a surface, its mode, and its shape there, with the states integrated out.

A point is the unconstrained parameters followed by the innovations. The states' integral is Laplace's, as in SAM, and
is the model's density at zero innovations.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax.flatten_util import ravel_pytree
from jaxtyping import Array
from numpyro import handlers
from numpyro.distributions import biject_to

from yearclass.calibration.assessment.density import Anchor, Parameters, Problem
from yearclass.calibration.assessment.model import parameter_model, state_space_model
from yearclass.calibration.inference.laplace import IMPOSSIBLE, Normal, Surface

_MOST_ROUNDS = 40
_LONGEST_STEP = 1.0  # in an unconstrained parameter between two linearisations, and in a log state
_SETTLED = 0.02
_LEVEL = 1.0  # the steepest slope of the log density that may be left at a mode
_LEAST_CURVATURE = 0.2  # no direction is wider than the widest prior


class Mode(NamedTuple):
    parameters: np.ndarray  # unconstrained
    anchor: Anchor


def _sampled(sites: dict[str, Any]) -> dict[str, Any]:
    return {name: site for name, site in sites.items() if site["type"] == "sample"}


def _layout(problem: Problem) -> tuple[Array, Callable[[Array], tuple[dict[str, Array], Array]]]:
    """A start for the flat vector of unconstrained parameters, and its way to site values and log Jacobian."""
    at_mean = handlers.substitute(parameter_model, substitute_fn=lambda site: site["fn"].mean if "fn" in site else None)
    sites = _sampled(handlers.trace(at_mean).get_trace(problem))
    maps = {name: biject_to(site["fn"].support) for name, site in sites.items()}
    start, unravel = ravel_pytree({name: maps[name].inv(site["value"]) for name, site in sites.items()})

    def constrain(flat: Array) -> tuple[dict[str, Array], Array]:
        free = unravel(flat)
        values = {name: maps[name](value) for name, value in free.items()}
        stretch = sum(maps[name].log_abs_det_jacobian(free[name], values[name]).sum() for name in free)
        return values, jnp.asarray(stretch)

    return start, constrain


def log_density(point: Array, data: tuple[Problem, Anchor]) -> tuple[Array, tuple[Parameters, Array]]:
    """The log posterior density, with the parameters and states at that point."""
    problem, anchor = data
    flat, innovations = jnp.split(point, [len(point) - problem.rough.size])
    values, log_jacobian = _layout(problem)[1](flat)
    values["innovations"] = innovations.reshape(problem.rough.shape)
    with handlers.trace() as sites, handlers.substitute(data=values):
        found = state_space_model(problem, anchor)
    return log_jacobian + sum(site["fn"].log_prob(site["value"]).sum() for site in _sampled(sites).values()), found


SURFACE = Surface(log_density, has_aux=True, jit=jax.jit)
_linearise = eqx.filter_jit(Problem.anchor)


def _settle(point: np.ndarray, problem: Problem, anchor: Anchor) -> Anchor:
    """Move the anchor to the states' mode for these parameters, by Gauss-Newton."""
    last, damping = np.inf, 1.0
    for _ in range(60):
        step = np.asarray(SURFACE.aux(point, (problem, anchor))[1]) - np.asarray(anchor.states)
        longest = np.abs(step).max()
        if not longest > 1e-4:
            break
        damping, last = damping * (0.7 if longest > last else 1.0), longest
        share = min(max(damping, 0.3), _LONGEST_STEP / longest)
        anchor = _linearise(problem, np.asarray(anchor.states) + share * step)
    return anchor


def find_mode(problem: Problem, start: Mode | None = None) -> tuple[Mode, bool]:
    """The parameters' marginal mode, and whether it was reached."""
    flat = np.asarray(jax.jit(lambda problem: _layout(problem)[0])(problem)) if start is None else start.parameters
    anchor = _linearise(problem, problem.rough if start is None else start.anchor.states)
    frame = Normal.unit(np.zeros(len(flat))).with_latent(problem.rough.size)
    reach, reached = _LONGEST_STEP, False
    for _ in range(_MOST_ROUNDS):
        anchor = _settle(frame.at(flat), problem, anchor)
        steepest = np.abs(SURFACE.descent(frame.at(flat), (problem, anchor))[1][: len(flat)]).max()
        unit = max(1.0, 10 * steepest / reach)  # L-BFGS-B's first step is the slope itself
        bounds = np.column_stack([flat - reach, flat + reach])
        options = {"maxiter": 40, "maxcor": 30, "ftol": 1e-9, "gtol": 0.02 / unit}
        found = SURFACE.climb(frame, flat, (problem, anchor), unit, bounds, **options)
        moved, flat = np.abs(found.x - flat).max(), found.x
        if moved < _SETTLED:
            if reached := bool(found.fun < IMPOSSIBLE and np.abs(found.jac).max() * unit < _LEVEL):
                break
            reach /= 2
    return Mode(flat, _settle(frame.at(flat), problem, anchor)), reached


def at_mode(mode: Mode, problem: Problem) -> tuple[Parameters, Any]:
    """The parameters and the states."""
    return SURFACE.aux(np.pad(mode.parameters, (0, problem.rough.size)), (problem, mode.anchor))


def normal_about(mode: Mode, problem: Problem) -> Normal:
    """Its curvature's second measurement spans a standard deviation, and so bridges kinks and skew.

    Away from the anchor, zero innovations miss the states' mode. So they follow the parameters back to it: held at
    zero, they would make the stock's scale seem better known than it is.
    """
    scale = np.eye(len(mode.parameters))
    for step in (0.02, 0.5):
        frame, back = Normal(mode.parameters, scale).with_latent(problem.rough.size), np.linalg.inv(scale)
        own, cross = SURFACE.curvature(frame, (problem, mode.anchor), step)
        curvature, axes = np.linalg.eigh(back.T @ (own - cross.T @ cross) @ back)
        scale = axes / np.sqrt(np.maximum(curvature, _LEAST_CURVATURE))
    return Normal(frame.centre, np.vstack([scale, -cross @ back @ scale]))
