"""NUTS over each group's own coefficients too, as in a mixed logit, which then needs no simulated likelihood."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import xarray as xr

from yearclass.calibration.inference.jit import quick_jit
from yearclass.calibration.inference.laplace import Normal, Surface
from yearclass.calibration.inference.methods import by_nuts
from yearclass.calibration.inference.model.priors import Unknowns
from yearclass.calibration.inference.pooling import Quadratic
from yearclass.calibration.inference.settings import Settings

_ROUNDS = 5  # of finding the mode and taking the quadratic there

Expansion = tuple[Quadratic, Any]  # with how its score changes with the parameters, [group, term, parameter]


class Hierarchy:
    """`log_likelihood(parameters, effects [group, term])`, where the parameters at `sds` spread the effects."""

    def __init__(
        self, log_likelihood: Callable[[Any, Any], Any], unknowns: Unknowns, sds: np.ndarray, groups: int
    ) -> None:
        self.log_likelihood, self.unknowns, self.sds = log_likelihood, unknowns, sds
        self.shape = groups, len(sds)
        self._slope = quick_jit(lambda at, along: jax.jvp(jax.grad(log_likelihood, 1), at, along))

    def expand(self, parameters: np.ndarray, effects: np.ndarray) -> Expansion:
        at, still = (parameters, effects), np.zeros(self.shape)
        cross = np.stack([self._slope(at, (axis, still))[1] for axis in np.eye(len(parameters))], axis=-1)
        # Groups are independent given the parameters, so one derivative serves all of them.
        bends = [self._slope(at, (0 * parameters, still + axis)) for axis in np.eye(len(self.sds))]
        units = np.outer(parameters[self.sds], parameters[self.sds]) + 1e-300
        curvature, axes = np.linalg.eigh(-np.stack([bend for _, bend in bends], axis=-1) * units)
        information = (axes * np.maximum(curvature, 0)[:, None]) @ axes.swapaxes(1, 2) / units
        score = bends[0][0] - cross @ parameters + np.einsum("gij,gj->gi", information, effects)
        return Quadratic(score, information), cross

    def offsets(self, parameters: Any, steps: Any, about: Expansion) -> tuple[Any, Any]:
        """The effects in sds that standard normal `steps` stand for, and the log Jacobian."""
        quadratic, cross = about
        moved = quadratic._replace(score=quadratic.score + cross @ parameters)
        return moved.offsets(steps.reshape(self.shape), jnp.diag(parameters[self.sds]))

    def log_density(self, point: Any, about: Expansion) -> tuple[Any, tuple[Any, Any]]:
        """Of the unbounded parameters followed by the steps, with the parameters and offsets there."""
        parameters, log_prior = self.unknowns.values(point[: self.unknowns.size])
        offsets, log_jacobian = self.offsets(parameters, point[self.unknowns.size :], about)
        log_prior += log_jacobian - (offsets**2).sum() / 2
        return log_prior + self.log_likelihood(parameters, offsets * parameters[self.sds]), (parameters, offsets)

    def draw(self, guess: Normal, settings: Settings, task: str) -> tuple[np.ndarray, np.ndarray, xr.DataTree]:
        """Parameters [chain, draw, parameter], offsets [chain, draw, group, term], and the sampler's tree."""
        settings.reporter(task)(0)
        surface = Surface(self.log_density, task, has_aux=True)
        parameters, offsets = np.asarray(self.unknowns.values(guess.centre)[0]), np.zeros(self.shape)
        guess = guess.with_latent(offsets.size)
        for _ in range(_ROUNDS):
            about = self.expand(parameters, offsets * parameters[self.sds])
            guess = guess._replace(centre=surface.mode(guess, about))
            parameters, offsets = jax.device_get(surface.aux(guess.centre, about))
        points, tree = by_nuts(surface, about, surface.laplace(guess, about), settings)
        named = quick_jit(lambda point: self.log_density(point, about)[1])
        found = [named(point) for point in points.reshape(-1, points.shape[-1])]
        parameters, offsets = (np.array(part) for part in zip(*found, strict=True))
        return parameters.reshape(*points.shape[:2], -1), offsets.reshape(*points.shape[:2], *self.shape), tree
