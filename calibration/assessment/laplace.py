"""The fast approximation: a normal distribution for the parameters, with the states integrated out.

The states' integral is Laplace's, as in SAM, and is the model's density at zero innovations. The mode of a
skewed posterior is not its centre, so the normal is then moved to where the exact density's mean slope
is zero, which is the condition that variational inference sets.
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
from scipy.optimize import minimize

from yearclass.calibration.assessment.density import Anchor, Parameters, Problem
from yearclass.calibration.assessment.model import parameter_model, state_space_model

IMPLAUSIBLE = 12.0  # a draw with a log weight this far below the median is where the linearised model fails

_MOST_ROUNDS = 40
_LONGEST_STEP = 1.0  # in an unconstrained parameter between two linearisations, and in a log state
_SETTLED = 0.02
_LEVEL = 1.0  # the steepest slope of the log density that may be left at a mode
_LEAST_CURVATURE = 0.2  # no direction is wider than the widest prior
_CENTRING_PAIRS = (30, 30, 60, 120)


class Normal(NamedTuple):
    """For standard normal y and z, the unconstrained parameters are centre + scale @ y, and the innovations are
    drift + following @ y + z."""

    centre: np.ndarray
    scale: np.ndarray
    drift: np.ndarray
    anchor: Anchor
    following: Any = None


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


def evaluate(
    flat: Array, innovations: Array, problem: Problem, anchor: Anchor
) -> tuple[Array, tuple[Parameters, Array]]:
    """Minus the log posterior density, with the parameters and states at that point."""
    values, log_jacobian = _layout(problem)[1](flat)
    with handlers.trace() as sites, handlers.substitute(data={**values, "innovations": innovations}):
        found = state_space_model(problem, anchor)
    return -log_jacobian - sum(site["fn"].log_prob(site["value"]).sum() for site in _sampled(sites).values()), found


with_slopes = jax.jit(jax.value_and_grad(evaluate, argnums=(0, 1), has_aux=True))
_linearise = eqx.filter_jit(Problem.anchor)


def _settle(flat: np.ndarray, problem: Problem, anchor: Anchor) -> Anchor:
    """Move the anchor to the states' mode for these parameters, by Gauss-Newton."""
    last, damping = np.inf, 1.0
    for _ in range(60):
        (_, (_, states)), _ = with_slopes(flat, np.zeros(problem.rough.shape), problem, anchor)
        step = np.asarray(states) - np.asarray(anchor.states)
        longest = np.abs(step).max()
        if not longest > 1e-4:
            break
        damping, last = damping * (0.7 if longest > last else 1.0), longest
        share = min(max(damping, 0.3), _LONGEST_STEP / longest)
        anchor = _linearise(problem, np.asarray(anchor.states) + share * step)
    return anchor


def find_mode(problem: Problem, start: Normal | None = None) -> tuple[Normal, bool]:
    """The parameters' marginal mode, and whether it was reached. The scale is left as it was."""
    still = np.zeros(problem.rough.shape)
    if start is None:
        flat = np.asarray(jax.jit(lambda problem: _layout(problem)[0])(problem))
        start = Normal(flat, np.eye(len(flat)), still, _linearise(problem, problem.rough))
    flat, anchor = start.centre, _linearise(problem, start.anchor.states)

    def objective(flat: np.ndarray, anchor: Anchor, unit: float) -> tuple[float, np.ndarray]:
        (value, _), (slope, _) = with_slopes(flat, still, problem, anchor)
        return (float(value) / unit, np.asarray(slope) / unit) if np.isfinite(value) else (1e30, np.ones_like(flat))

    reach, reached = _LONGEST_STEP, False
    for _ in range(_MOST_ROUNDS):
        anchor = _settle(flat, problem, anchor)
        steepest = np.abs(objective(flat, anchor, 1.0)[1]).max()
        unit = max(1.0, 10 * steepest / reach)  # L-BFGS-B's first step is the slope itself
        bounds = np.column_stack([flat - reach, flat + reach])
        options = {"maxiter": 40, "maxcor": 30, "ftol": 1e-9, "gtol": 0.02 / unit}
        found = minimize(objective, flat, (anchor, unit), "L-BFGS-B", jac=True, bounds=bounds, options=options)
        moved, flat = np.abs(found.x - flat).max(), found.x
        if moved < _SETTLED:
            if reached := bool(found.fun < 1e30 and np.abs(found.jac).max() * unit < _LEVEL):
                break
            reach /= 2
    return Normal(flat, start.scale, still, _settle(flat, problem, anchor)), reached


def with_curvature(mode: Normal, problem: Problem) -> Normal:
    """Add the scale. Its second measurement spans a standard deviation, and so bridges kinks and skew.

    Away from the anchor, zero innovations miss the states' mode. So they follow the parameters back to it: held at
    zero, they would make the stock's scale seem better known than it is.
    """
    size = len(mode.centre)
    scale = 0.02 * np.eye(size)

    def slopes(flat: np.ndarray) -> np.ndarray:
        return np.append(*with_slopes(flat, mode.drift, problem, mode.anchor)[1])

    for reach in (1.0, 0.5):
        steps = reach * scale
        change = np.column_stack([slopes(mode.centre + step) - slopes(mode.centre - step) for step in steps.T])
        hessian, cross = np.split(np.nan_to_num(change / 2 @ np.linalg.inv(steps)), [size])
        curvature, axes = np.linalg.eigh((hessian + hessian.T) / 2 - cross.T @ cross)
        scale = axes / np.sqrt(np.maximum(curvature, _LEAST_CURVATURE))
    return mode._replace(scale=scale, following=-cross @ scale)


def centred(normal: Normal, problem: Problem, random: np.random.Generator) -> Normal:
    """Newton steps on the mean slope, taken over antithetic draws from the normal itself."""
    for pairs in _CENTRING_PAIRS:
        z = random.normal(size=(pairs, len(normal.centre) + normal.drift.size))
        both = np.concatenate([z, -z])
        found = [with_slopes(*from_standard(row, normal), problem, normal.anchor) for row in both]
        weights = log_weights(-np.array([value for (value, _), _ in found]), both)
        usable = np.tile((weights > -IMPLAUSIBLE).reshape(2, pairs).all(axis=0), 2)
        if not usable.any():
            break
        slopes = zip(*(slopes for _, slopes in found), strict=True)
        by_parameter, by_innovation = (np.array(part)[usable].mean(axis=0) for part in slopes)
        step = -np.clip(0.7 * standard_slope(by_parameter, by_innovation, normal), -1, 1)
        centre, drift = from_standard(step, normal)
        normal = normal._replace(centre=centre, drift=drift)
    return normal


def log_weights(log_density: np.ndarray, z: np.ndarray) -> np.ndarray:
    """The log of the exact density over the normal's, less its median over the draws."""
    weights = np.nan_to_num(log_density + (z**2).sum(axis=1) / 2, nan=-1e30, neginf=-1e30)
    return weights - np.median(weights)


def from_standard(z: Any, normal: Normal) -> tuple[Any, Any]:
    """Parameters and innovations from one vector that is standard normal under the approximation."""
    size = len(normal.centre)
    innovations = (normal.following @ z[:size] + z[size:]).reshape(normal.drift.shape)
    return normal.centre + normal.scale @ z[:size], normal.drift + innovations


def standard_slope(by_parameter: Any, by_innovation: Any, normal: Normal) -> np.ndarray:
    """The slope along the standard values, from those along the parameters and the innovations."""
    return np.append(by_parameter @ normal.scale + np.ravel(by_innovation) @ normal.following, by_innovation)


@jax.jit
def realise(draws: Array, normal: Normal, problem: Problem) -> tuple[Array, Parameters, Array, Array]:
    """For each row of standard values: the log density, parameters, states and last recruitment residuals."""

    def one(z: Array) -> tuple[Array, Parameters, Array, Array]:
        value, (parameters, states) = evaluate(*from_standard(z, normal), problem, normal.anchor)
        return -value, parameters, states, problem.recruit_residuals(states, parameters)

    return jax.lax.map(one, jnp.asarray(draws))
