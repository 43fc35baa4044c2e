"""The Laplace approximation: a posterior's mode, its curvature there, and the normal distribution that they give.

Every fit uses it, either for its draws or for the coordinates in which NUTS moves.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import jax
import numpy as np
from scipy.optimize import OptimizeResult, minimize

from yearclass.calibration.inference.jit import quick_jit
from yearclass.calibration.inference.results.fit import FitError

IMPOSSIBLE = 1e30  # the depth that the optimiser is shown where there is no density
IMPLAUSIBLE = 12.0  # a log density or log weight this far below the others holds next to no probability


class Normal(NamedTuple):
    """A normal distribution over a vector: the parameters, then any latent values that are standardised already."""

    centre: Any  # [parameter + latent]
    root: Any  # [parameter + latent, parameter]. The latent rows say how those values follow the parameters

    @classmethod
    def unit(cls, centre: np.ndarray) -> "Normal":
        return cls(centre, np.eye(len(centre)))

    @property
    def parameters(self) -> int:
        return self.root.shape[1]

    def with_latent(self, count: int) -> "Normal":
        return Normal(np.pad(self.centre, (0, count)), np.pad(self.root, [(0, count), (0, 0)]))

    def at(self, z: Any) -> Any:
        """The point for standard normal numbers, or for each row of them. Those of latent values may be left out."""
        count, size = self.parameters, z.shape[-1]
        point = self.centre + (self.root @ z[:count] if z.ndim == 1 else z[..., :count] @ self.root.T)
        return point if size == count else point + z * (np.arange(size) >= count)

    def slope(self, by_point: np.ndarray) -> np.ndarray:
        """A slope along the standard normal numbers, from that along the point. Columns are taken one by one."""
        return np.concatenate([self.root.T @ by_point, by_point[self.parameters :]])


class Surface:
    """`log_density(point, data)`, compiled once with its gradient. Depth is minus the log density.

    Args:
        task: the fit's name in messages and in the progress bar.
        has_aux: `log_density` returns something else too, which `aux` gives.
        jit: what compiles it, here and inside NUTS.
    """

    def __init__(
        self, log_density: Callable[[Any, Any], Any], task: str = "", has_aux: bool = False, jit: Any = quick_jit
    ) -> None:
        def depth(point: Any, data: Any) -> tuple[Any, Any]:
            found = log_density(point, data)
            return (-found[0], found[1]) if has_aux else (-found, None)

        self.depth, self.task, self.jit = depth, task, jit
        self._compiled = jit(jax.value_and_grad(depth, has_aux=True))

    def aux(self, point: np.ndarray, data: Any) -> Any:
        return self._compiled(point, data)[0][1]

    def descent(self, point: np.ndarray, data: Any) -> tuple[float, np.ndarray]:
        """The depth and its slope. An impossible point is infinitely deep, and level."""
        (depth, _), slope = self._compiled(point, data)
        if np.isfinite(depth := float(depth)) and np.isfinite(slope := np.asarray(slope)).all():
            return depth, slope
        return np.inf, np.zeros(len(point))

    def climb(
        self, frame: Normal, start: np.ndarray, data: Any, unit: float = 1.0, bounds: Any = None, **options: float
    ) -> OptimizeResult:
        """L-BFGS-B over the frame's standard numbers for the parameters, with the depth measured in `unit`."""

        def objective(z: np.ndarray) -> tuple[float, np.ndarray]:
            depth, slope = self.descent(frame.at(z), data)
            return depth / unit if depth < np.inf else IMPOSSIBLE, frame.root.T @ slope / unit

        return minimize(objective, start, method="L-BFGS-B", jac=True, bounds=bounds, options=options)

    def curvature(self, frame: Normal, data: Any, step: float, both_sides: bool = True) -> tuple[Any, Any]:
        """Second derivatives of the depth at the frame's centre, along its standard numbers.

        They are differences of the exact gradient, which need no second program to be compiled, and with a wide
        `step` see across kinks. Returns [parameter, parameter] and [latent, parameter].
        """

        def slopes(steps: np.ndarray) -> np.ndarray:
            return np.array([self.descent(frame.centre + nudge, data)[1] for nudge in steps])

        steps = step * frame.root.T
        change, span = slopes(steps) - slopes(-steps if both_sides else 0 * steps[:1]), step * (1 + both_sides)
        own, cross = np.split(frame.slope(change.T), [frame.parameters])
        return (own + own.T) / (2 * span), cross / span

    def mode(self, guess: Normal, data: Any) -> np.ndarray:
        """The highest point. The nearer `guess` is to the posterior's shape, the sooner it is found."""
        found = self.climb(guess, np.zeros(guess.parameters), data, maxcor=50, maxiter=2000, ftol=1e-14, gtol=1e-4)
        if found.fun == IMPOSSIBLE:
            raise FitError(f"{self.task}: the data are impossible at the priors' medians. Check the priors.")
        return guess.at(found.x)

    def laplace(self, guess: Normal, data: Any) -> Normal:
        """The normal distribution with the same mode and curvature."""
        peak = guess._replace(centre=self.mode(guess, data))
        curvature, _ = self.curvature(peak, data, 1e-4, both_sides=False)
        return peak._replace(root=guess.root @ principal_axes(curvature, 1e-6)[0])

    def _probe(self, normal: Normal, data: Any, rng: np.random.Generator, pairs: int) -> tuple[Any, Any, Any]:
        """Pairs of opposite standard draws, with the log density and the slope of the depth at each."""
        half = rng.standard_normal((pairs, len(normal.centre)))
        z = np.concatenate([half, -half])
        depths, slopes = zip(*(self.descent(point, data) for point in normal.at(z)), strict=True)
        return z, -np.array(depths), np.array(slopes)

    def centred(
        self, normal: Normal, data: Any, rng: np.random.Generator, rounds: Sequence[int], damping: float = 1.0
    ) -> Normal:
        """The normal moved to where the mean slope over its own draws is zero, as variational inference asks.

        The mode of a skewed posterior is not its centre. Each round is a Newton step, on that many pairs of draws.
        """
        for pairs in rounds:
            z, exact, slopes = self._probe(normal, data, rng, pairs)
            plausible = np.isfinite(exact) & (log_weights(exact, z) > -IMPLAUSIBLE)
            usable = np.tile(plausible.reshape(2, pairs).all(axis=0), 2)
            if not usable.any():
                break
            step = -np.clip(damping * normal.slope(slopes[usable].mean(axis=0)), -1, 1)
            normal = normal._replace(centre=normal.at(step))
        return normal

    def efficiency(self, normal: Normal, data: Any, rng: np.random.Generator, pairs: int) -> float:
        """The share of their number that the normal's draws are worth, once weighted by the true density."""
        z, exact, _ = self._probe(normal, data, rng, pairs)
        logs = log_weights(exact, z)
        weights = np.exp(logs - logs.max())
        return float(weights.mean() ** 2 / (weights**2).mean()) if np.isfinite(exact).all() else 0.0


def log_weights(log_density: np.ndarray, z: np.ndarray) -> np.ndarray:
    """The log of the exact density over the normal's, less its median over the draws."""
    weights = np.nan_to_num(log_density + (z**2).sum(axis=1) / 2, nan=-IMPOSSIBLE, neginf=-IMPOSSIBLE)
    return weights - np.median(weights)


def principal_axes(curvature: np.ndarray, least: float) -> tuple[np.ndarray, np.ndarray]:
    """A root of the inverse of a curvature, each column a standard deviation long, and the columns' directions."""
    sharpness, axes = np.linalg.eigh(curvature)
    return axes / np.sqrt(np.maximum(np.abs(sharpness), least)), axes
