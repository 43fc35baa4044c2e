"""NUTS over the vessels' own coefficients too, which needs no simulated likelihood.

A vessel with few choices is best sampled as an offset from the fleet, and one with many as a coefficient of its own.
Here each is sampled about the normal distribution that it would have if its log likelihood were quadratic, which suits
both. That is only a change of variables: the draws are exact however poor the quadratic is.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import xarray as xr

from yearclass.calibration.approximation import Normal, Surface, Unknowns, nuts
from yearclass.calibration.inference.nuts import quick_jit
from yearclass.calibration.inference.settings import Settings

_ROUNDS = 5  # of finding the mode and taking the quadratic there


class Quadratic(NamedTuple):
    """The slope of each vessel's log likelihood is score + cross @ parameters - information @ deviations."""

    score: Any  # [vessel, term]
    cross: Any  # [vessel, term, parameter]
    information: Any  # [vessel, term, term]


class Hierarchy:
    """`log_likelihood(parameters, deviations [vessel, term])`, where the parameters at `sds` spread the deviations."""

    def __init__(
        self, log_likelihood: Callable[[Any, Any], Any], unknowns: Unknowns, sds: np.ndarray, vessels: int
    ) -> None:
        self.log_likelihood, self.unknowns, self.sds = log_likelihood, unknowns, sds
        self.size = vessels, len(sds)
        self._slope = quick_jit(lambda at, along: jax.jvp(jax.grad(log_likelihood, 1), at, along))

    def quadratic(self, parameters: np.ndarray, deviations: np.ndarray) -> Quadratic:
        at, still = (parameters, deviations), np.zeros(self.size)
        cross = np.stack([self._slope(at, (axis, still))[1] for axis in np.eye(len(parameters))], axis=-1)
        # Vessels are independent given the parameters, so one derivative serves all of them.
        bends = [self._slope(at, (0 * parameters, still + axis)) for axis in np.eye(len(self.sds))]
        units = np.outer(parameters[self.sds], parameters[self.sds]) + 1e-300
        curvature, axes = np.linalg.eigh(-np.stack([bend for _, bend in bends], axis=-1) * units)
        information = (axes * np.maximum(curvature, 0)[:, None]) @ axes.swapaxes(1, 2) / units
        score = bends[0][0] - cross @ parameters + np.einsum("vij,vj->vi", information, deviations)
        return Quadratic(score, cross, information)

    def tastes(self, parameters: Any, steps: Any, about: Quadratic) -> tuple[Any, Any]:
        """The deviations in sds that standard normal `steps` stand for, and the log Jacobian."""
        sd = parameters[self.sds]
        precision = about.information * jnp.outer(sd, sd) + jnp.eye(len(self.sds))
        pull, given_earlier = sd * (about.score + about.cross @ parameters), []
        # Elimination by hand: LAPACK on a batch can hang when several chains call it at once.
        for term in reversed(range(len(self.sds))):
            own, shared = precision[:, term, term, None], precision[:, term, :term]
            given_earlier.append((own, shared, pull[:, term, None]))
            precision = precision[:, :term, :term] - shared[:, :, None] * (shared / own)[:, None]
            pull = pull[:, :term] - shared / own * pull[:, term, None]
        tastes, log_jacobian = jnp.zeros((len(steps), 0)), jnp.zeros(())
        for term, (own, shared, pull) in enumerate(reversed(given_earlier)):
            mean = (pull - (shared * tastes).sum(axis=1, keepdims=True)) / own
            tastes = jnp.concatenate([tastes, mean + steps[:, term, None] / jnp.sqrt(own)], axis=1)
            log_jacobian -= jnp.log(own).sum() / 2
        return tastes, log_jacobian

    def log_density(self, unbounded: Any, steps: Any, about: Quadratic) -> Any:
        parameters, log_prior = self.unknowns.values(unbounded)
        tastes, log_jacobian = self.tastes(parameters, steps, about)
        log_prior += log_jacobian - (tastes**2).sum() / 2
        return log_prior + self.log_likelihood(parameters, tastes * parameters[self.sds])

    def draw(self, guess: Normal, settings: Settings, task: str) -> tuple[np.ndarray, np.ndarray, xr.DataTree]:
        """Parameters [chain, draw, parameter], tastes [chain, draw, vessel, term], and the sampler's tree."""
        deviations = still = np.zeros(self.size)
        surface = Surface(lambda unbounded, about: self.log_density(unbounded, still, about), task)

        @quick_jit
        def named(unbounded: Any, steps: Any, about: Quadratic) -> tuple[Any, Any]:
            parameters = self.unknowns.values(unbounded)[0]
            return parameters, self.tastes(parameters, steps, about)[0]

        parameters = np.asarray(self.unknowns.values(guess.centre)[0])
        for _ in range(_ROUNDS):
            about = self.quadratic(parameters, deviations)
            guess = replace(guess, centre=surface.mode(guess, about))
            parameters, tastes = jax.device_get(named(guess.centre, still, about))
            deviations = tastes * parameters[self.sds]
        shape = surface.laplace(guess, about)
        unbounded, steps, tree = nuts(partial(self.log_density, about=about), shape, settings, task, self.size)
        assert steps is not None
        found = [
            [named(*draw, about) for draw in zip(*chain, strict=True)] for chain in zip(unbounded, steps, strict=True)
        ]
        parameters, tastes = (np.array([[draw[part] for draw in chain] for chain in found]) for part in (0, 1))
        return parameters, tastes, tree
