"""The objective and the constraints as functions of a regime's numbers, with their gradients.

A point has each number scaled to 0-1 between its bounds. Every point meets the same draws, so these are
ordinary functions. Derivatives of the yearly variables come from the closed loop, in forward mode. The
NumPy on either side of it (binding the settings, and the measures) is differenced, which costs no simulation.
"""

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import equinox as eqx
import jax
import numpy as np
import xarray as xr

from yearclass.simulate.base.errors import SettingError
from yearclass.simulate.running.program import Job, Program, Shape
from yearclass.simulate.tuning.metrics import Metric, Scored
from yearclass.simulate.tuning.trials import Trials, named

_STEP = 1e-6


class Evaluation(NamedTuple):
    """At one point: the objective (more is better), then every constraint's margins."""

    exact: np.ndarray
    smooth: np.ndarray


class ResponseSurface:
    def __init__(
        self,
        trials: Trials,
        make: Callable[[Mapping[str, float]], Any],
        bounds: Mapping[str, tuple[float, float]],
        metrics: Sequence[Metric],
        tick: Callable[[int], None] = lambda count: None,
    ) -> None:
        self.trials, self.make, self.bounds, self.metrics, self._tick = trials, make, bounds, metrics, tick
        self.variables = trials.variables(metrics)
        self.readings: dict[tuple[float, ...], Evaluation] = {}
        self.simulations = 0
        self._slopes: dict[tuple[float, ...], np.ndarray] = {}
        self._last: tuple[Any, Any] = (None, None)

    def values(self, point: Any) -> dict[str, float]:
        pairs = zip(self.bounds.items(), _key(point), strict=True)
        return {key: min(low + share * (high - low), high) for (key, (low, high)), share in pairs}

    def job(self, point: Any, first_draw: int = 0) -> Job:
        values = self.values(point)
        return self.trials.job(self.make(values), named(values), first_draw)

    def read(self, *points: Any) -> list[Evaluation]:
        keys = [_key(point) for point in points]
        new = [key for key in dict.fromkeys(keys) if key not in self.readings]
        for batch in self.trials.batches(len(new), self.variables) if new else ():
            scored = self.trials.scored(self._simulate([new[index] for index in batch]))
            for index, *rows in zip(batch, self.margins(scored, False), self.margins(scored, True), strict=True):
                self.readings[new[index]] = Evaluation(*rows)
        return [self.readings[key] for key in keys]

    def margins(self, scored: Scored, smooth: bool, errors: float = 0.0) -> np.ndarray:
        parts = [metric.margins(scored, smooth, errors) for metric in self.metrics]
        for metric, part in zip(self.metrics, parts, strict=True):
            if np.isnan(part).any():
                raise SettingError(f"{metric.label} has nothing to divide by at some values. Narrow the bounds.")
        return np.concatenate(parts, axis=1)

    def slopes(self, point: Any) -> np.ndarray:
        """The smooth reading's derivatives, with one column a parameter."""
        if (key := _key(point)) not in self._slopes:
            base = self._last[1] if self._last[0] == key else self._simulate([key])
            job, shape = self.job(key), self._derivative_shape
            jobs = {name: job._replace(direction=self._direction(key, i)) for i, name in enumerate(self.bounds)}
            change = self.trials.simulate(jobs, shape.keep, shape=shape)
            self._count(len(jobs))
            moved = {}
            for name, array in base.data_vars.variables.items():
                if "regime" in array.dims:
                    steps = _STEP * change[name].data if name in change else np.zeros((len(jobs), 1), array.dtype)
                    steps = steps.reshape(steps.shape + (1,) * (array.ndim - steps.ndim))
                    moved[name] = (array.dims, np.concatenate([array.data, array.data + steps]), array.attrs)
            rows = self.margins(self.trials.scored(xr.Dataset(moved, base.drop_vars("regime").coords)), True)
            self._slopes[key] = (rows[1:] - rows[0]).T / _STEP
        return self._slopes[key]

    def compile_slopes(self) -> None:
        centre = (0.5,) * len(self.bounds)
        Program(self.job(centre)._replace(direction=self._direction(centre, 0)), self._derivative_shape).code.on()

    @cached_property
    def moving(self) -> list[bool] | None:
        """Which of a bound regime's arrays depend on the numbers. None if whole numbers or its structure do."""
        count = len(self.bounds)
        centre = np.full(count, 0.5)
        leaves, structure = jax.tree.flatten(self.job(centre).regime)
        moving = [False] * len(leaves)
        for point in (*(centre + 0.37 * np.eye(count)), *(centre - 0.41 * np.eye(count))):
            others, built = jax.tree.flatten(self.job(point).regime)
            if built != structure:  # type: ignore[operator]
                return None
            for index, (leaf, other) in enumerate(zip(leaves, others, strict=True)):
                if not np.array_equal(leaf, other):
                    if not eqx.is_inexact_array(leaf) or np.shape(leaf) != np.shape(other):
                        return None
                    moving[index] = True
        return moving

    @cached_property
    def _derivative_shape(self) -> Shape:
        sample = self.trials.sample.comparison.results
        return self.trials.shape._replace(keep=tuple(name for name in self.variables if sample[name].dtype != bool))

    def _direction(self, point: tuple[float, ...], index: int) -> Any:
        low, high = (np.clip(point + sign * 1e-4 * np.eye(len(point))[index], 0, 1) for sign in (-1, 1))
        (before, structure), (after, _) = (jax.tree.flatten(self.job(end).regime) for end in (low, high))
        leaves = zip(before, after, self.moving or (), strict=True)
        return jax.tree.unflatten(
            structure, [np.asarray((b - a) / (high - low)[index]) if on else None for a, b, on in leaves]
        )

    def _simulate(self, points: Sequence[tuple[float, ...]]) -> xr.Dataset:
        jobs = {f"{named(self.values(point))}{' ' * index}": self.job(point) for index, point in enumerate(points)}
        results = self.trials.simulate(jobs, self.variables)
        self._count(len(jobs))
        if len(points) == 1:
            self._last = points[0], results
        return results

    def _count(self, simulations: int) -> None:
        self.simulations += simulations
        self._tick(self.simulations)


def _key(point: Any) -> tuple[float, ...]:
    return tuple(np.clip(point, 0.0, 1.0).tolist())
