"""A model compiled for data of one shape, with the scale on which the sampler moves."""

import json
import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import xarray as xr
from scipy import special
from scipy.optimize import OptimizeResult

from yearclass.calibration.inference.jit import quick_jit
from yearclass.calibration.inference.laplace import IMPLAUSIBLE, IMPOSSIBLE, Normal, Surface, principal_axes
from yearclass.calibration.inference.model import graph
from yearclass.calibration.inference.model.distributions import Distribution
from yearclass.calibration.inference.model.problem import Parameter, Problem
from yearclass.calibration.inference.nuts import Nuts, Start
from yearclass.calibration.inference.pooling import Pools
from yearclass.calibration.inference.settings import Settings
from yearclass.data.errors import InputError
from yearclass.simulate.base.runtime import configure_jax

_CHUNK = 200  # draws evaluated at once
_DENSE_UP_TO = 12  # more parameters than this cannot learn their covariance during warm-up
_KINK = 0.01  # a step wide enough to see across one, such as a hockey stick's
_KEPT = 24  # compiled models held in memory
_compiled: dict[str, "_Compiled"] = {}


class _Compiled:
    """What depends only on a problem's structure."""

    def __init__(self, problem: Problem, bounded: dict[str, tuple[bool, bool]], warmup: int) -> None:
        evaluate, self.family, self.derived_dims = graph.to_jax(problem)
        shapes = {name: _shape(problem, problem.parameters[name]) for name in bounded}
        ends = np.cumsum([math.prod(shape) for shape in shapes.values()])
        self.size = int(ends[-1])
        self.pools = Pools(problem.parameters, np.repeat(list(shapes), np.diff(ends, prepend=0)))

        def constrained(point: Any, data: dict[str, Any]) -> tuple[dict[str, Any], Any]:
            values, jacobian = {}, jnp.zeros(())
            pieces = jnp.split(data[".centre"] + data[".scale"] * point, ends[:-1])
            for (name, shape), piece in zip(shapes.items(), pieces, strict=True):
                values[name], term = _constrain(piece.reshape(shape), data[f"{name}.limits"], bounded[name])
                jacobian += jnp.sum(term)
            return values | {name: data[f"{name}.0"] for name, p in problem.parameters.items() if p.fixed}, jacobian

        def natural(point: Any, data: dict[str, Any]) -> tuple[dict[str, Any], Any]:
            values, jacobian = constrained(point, data)
            if self.pools.blocks:
                point, term = self.pools.move(point, values, data[".pools"])
                values, jacobian = constrained(point, data)
                jacobian += term
            if problem.model.reshape is None:
                return values, jacobian
            values, term = problem.model.reshape(jnp, values, data, problem.options)
            return values, jacobian + term

        @jax.jit
        def density(point: Any, data: dict[str, Any]) -> Any:
            values, jacobian = natural(point, data)
            return evaluate(values, data)[0] + jacobian

        def free_values(point: Any, data: dict[str, Any]) -> dict[str, Any]:
            return {name: value for name, value in natural(point, data)[0].items() if name in shapes}

        self.surface, dense = Surface(density), self.size if self.size <= _DENSE_UP_TO else 0
        self.nuts = Nuts(self.surface, warmup, dense, block=50, max_tree_depth=(8, 10), step_size=0.5)
        # One draw at a time, as `Pools.move` calls LAPACK, which can hang on a batch.
        self.values = quick_jit(lambda points, data: jax.lax.map(partial(free_values, data=data), points))
        self.outputs = quick_jit(jax.vmap(lambda values, data: evaluate(values, data)[1:], (0, None)))


class Program:
    """A problem that is ready to sample."""

    def __init__(self, problem: Problem, warmup: int) -> None:
        configure_jax()
        self.problem, self._padded = problem, _pad(problem)
        self._data: dict[str, Any] = {
            str(name): array.to_numpy() for name, array in self._padded.data.data_vars.items()
        }
        self._quantiles: dict[str, Callable[[Any], np.ndarray]] = {}
        bounded, quantiles = {}, []
        for name, parameter in self._padded.parameters.items():
            if isinstance(prior := parameter.prior, Distribution):
                self._data |= {f"{name}.{i}": np.asarray(x, float) for i, x in enumerate(prior.arguments)}
                if parameter.fixed:
                    continue
                (low, high), self._quantiles[name] = prior.support, prior.quantile
            else:
                (low, high), draws = graph.describe_prior(name, parameter)
                self._quantiles[name] = partial(np.quantile, draws)
            bounded[name] = math.isfinite(low), math.isfinite(high)
            self._data[f"{name}.limits"] = np.array([low, high], float)
            ones = np.ones(_shape(self._padded, parameter))
            marks = np.array([self._quantiles[name](share * ones) for share in (0.16, 0.5, 0.84)])
            quantiles.append(_unconstrain(marks, low, high).reshape(3, -1))
        below, self._data[".centre"], above = np.concatenate(quantiles, axis=1)
        self._data[".scale"] = np.minimum((above - below) / 2, 1e12)

        priors = {name: getattr(p.prior, "family", None) for name, p in problem.parameters.items()}
        shapes = {name: (array.shape, array.dtype.str) for name, array in self._data.items()}
        key = json.dumps([problem.model.name, problem.options, priors, bounded, shapes, warmup])
        known = _compiled.pop(key, None) if problem.storable else None
        self._code = known or _Compiled(self._padded, bounded, warmup)
        if problem.storable:
            _compiled[key] = self._code
            if len(_compiled) > _KEPT:
                del _compiled[next(iter(_compiled))]
        self.family = self._code.family
        if self._code.pools.blocks:
            self._learn_pools()

    def sample(
        self, settings: Settings, target: float, thin: int, report: Callable[[float], None] = lambda _: None
    ) -> tuple[xr.Dataset, xr.Dataset]:
        """The posterior, with its derived quantities, and the sampler's statistics."""
        chains, draws = settings.chains, settings.draws
        starts = self._starts(chains, self.problem.rng(settings.seed, thin))
        points, statistics = self._code.nuts.run(starts, self._data, draws, target, thin, report)
        values = _in_chunks(lambda chunk: self._code.values(chunk, self._data), points.reshape(chains * draws, -1))
        posterior = self._labelled(values, chains)
        return posterior, statistics.assign_coords(chain=posterior["chain"], draw=posterior["draw"])

    def sample_prior(self, draws: int, rng: np.random.Generator) -> xr.Dataset:
        values = {
            name: quantile(rng.uniform(1e-9, 1, (draws, *_shape(self._padded, self.problem.parameters[name]))))
            for name, quantile in self._quantiles.items()
        }
        return self._labelled(values, 1)

    def likelihood(self, draws: xr.Dataset, names: tuple[str, ...] = ()) -> dict[str, np.ndarray]:
        """The likelihood's arguments and its `pointwise` log, or those named, with a first axis of draws."""
        values = {}
        for name in self._quantiles:
            flat = draws[name].to_numpy().reshape(-1, *draws[name].shape[2:])
            values[name] = _lengthen(flat, (len(flat), *_shape(self._padded, self.problem.parameters[name])))

        def parts(chunk: dict[str, Any]) -> dict[str, Any]:
            found = self._code.outputs(chunk, self._data)[1]
            return {name: found[name] for name in names or found}

        observed, padded = self.problem.data["observed"].shape, self._padded.data["observed"].shape
        trim = (slice(None), *map(slice, observed))
        return {
            name: array[trim] if array.shape[1 : 1 + len(padded)] == padded else array
            for name, array in _in_chunks(parts, values).items()
        }

    def _climb(self, data: Any, rng: np.random.Generator) -> OptimizeResult:
        """To a mode from a random start. A point's prior is near N(0, 1)."""
        surface, frame = self._code.surface, Normal.unit(np.zeros(self._code.size))
        for _ in range(50):
            start = rng.uniform(-0.7, 0.7, self._code.size)
            if surface.descent(start, data)[0] < IMPOSSIBLE:
                return surface.climb(frame, start, data, maxiter=500, ftol=1e-8, maxcor=30)
        raise InputError(
            "The data are impossible under these priors, so the fit cannot start. Check the priors' units, "
            "and that no standard deviation is fixed at zero."
        )

    def _starts(self, chains: int, rng: np.random.Generator) -> list[Start]:
        """Each chain starts about a mode of its own, so that R-hat sees chains that found different ones."""
        data, starts = jax.device_put(self._data), []
        modes = [self._climb(data, rng) for _ in range(chains)]
        best = min(modes, key=lambda mode: mode.fun)
        for mode in ((own if own.fun < best.fun + IMPLAUSIBLE else best).x for own in modes):
            root, axes = principal_axes(self._code.surface.curvature(Normal.unit(mode), data, _KINK)[0], 0.5)
            # The symmetric root keeps each coordinate close to one parameter, which suits a diagonal mass.
            normal, z = Normal(mode, root @ axes.T), rng.uniform(-2, 2, len(mode))
            starts.append(Start(normal, z, rng.integers(2**32, size=2, dtype=np.uint32)))
        return starts

    def _learn_pools(self) -> None:
        """Find how well the data know the groups, from the curvature at the mode."""
        code, pools = self._code, self._code.pools
        # The joint mode is no guide to an sd, so those and their correlations stay at their prior medians.
        held = {".pools": pools.idle(), ".scale": np.where(pools.spreads, 0.0, self._data[".scale"])}
        data = jax.device_put(self._data | held)
        mode = self._climb(data, self.problem.rng()).x
        values = {name: self._data[f"{name}.0"] for name, p in self._padded.parameters.items() if p.fixed}
        found = _in_chunks(lambda chunk: code.values(chunk, self._data | held), mode[None])
        values |= {name: value[0] for name, value in found.items()}
        self._data[".pools"] = pools.learn(mode, code.surface.curvature(Normal.unit(mode), data, _KINK)[0], values)

    def _labelled(self, values: dict[str, np.ndarray], chains: int) -> xr.Dataset:
        data = self.problem.data
        values = values | _in_chunks(lambda chunk: self._code.outputs(chunk, self._data)[0], values)
        dims = {name: p.dims for name, p in self.problem.parameters.items()} | self._code.derived_dims
        arrays = {}
        for name, axes in dims.items():
            trimmed = values[name][(slice(None), *(slice(data.sizes[dim]) for dim in axes))]
            arrays[name] = ("chain", "draw", *axes), trimmed.reshape(chains, -1, *trimmed.shape[1:])
        found = xr.Dataset(arrays)
        return found.assign_coords({dim: data.coords.get(dim, found[dim]).to_numpy() for dim in found.dims})


def _shape(problem: Problem, parameter: Parameter) -> tuple[int, ...]:
    return tuple(problem.data.sizes[dim] for dim in parameter.dims)


def _lengthen(array: np.ndarray, shape: tuple[int, ...], mode: Any = "edge") -> np.ndarray:
    if array.shape == shape:
        return array
    return np.pad(array, [(0, new - old) for new, old in zip(shape, array.shape, strict=True)], mode)


def _pad(problem: Problem) -> Problem:
    """The problem with its padded dimensions at the next standard length."""
    sizes = dict(problem.data.sizes)
    for dim in problem.padded:
        step = max(80 if dim == "row" else 16, 2 ** (sizes[dim].bit_length() - 3))
        sizes[dim] = -(-sizes[dim] // step) * step
    arrays = {}
    for name, array in problem.data.data_vars.items():
        shape = tuple(sizes[dim] for dim in array.dims)
        arrays[name] = array.dims, _lengthen(array.to_numpy(), shape, "constant" if name == "count" else "edge")
    parameters = dict(problem.parameters)
    for name, p in parameters.items():
        if p.dims and isinstance(p.prior, Distribution):
            shape = tuple(sizes[dim] for dim in p.dims)
            arguments = tuple(_lengthen(np.asarray(x), shape) if np.ndim(x) else x for x in p.prior.arguments)
            parameters[name] = replace(p, prior=Distribution(p.prior.family, arguments))
    data = xr.Dataset(arrays, {dim: np.arange(size) for dim, size in sizes.items()})
    return replace(problem, data=data, parameters=parameters)


def _in_chunks(function: Callable[[Any], Any], draws: Any) -> dict[str, np.ndarray]:
    """Apply a function compiled for _CHUNK draws to any number of them."""
    count = len(jax.tree.leaves(draws)[0])
    found = []
    for first in range(0, count, _CHUNK):
        rows = np.minimum(np.arange(first, first + _CHUNK), count - 1)
        found.append(jax.tree.map(np.asarray, function(jax.tree.map(lambda x, rows=rows: x[rows], draws))))
    return jax.tree.map(lambda *parts: np.concatenate(parts)[:count], *found)


def _constrain(free: Any, limits: Any, bounded: tuple[bool, bool]) -> tuple[Any, Any]:
    """A value within its limits, and the log Jacobian up to a constant."""
    (low, high), (has_low, has_high) = limits, bounded
    if has_low and has_high:
        return low + (high - low) * jax.nn.sigmoid(free), -jax.nn.softplus(free) - jax.nn.softplus(-free)
    if has_low or has_high:
        return low + jnp.exp(free) if has_low else high - jnp.exp(-free), free if has_low else -free
    return free, 0.0


def _unconstrain(value: np.ndarray, low: float, high: float) -> np.ndarray:
    if math.isfinite(low) and math.isfinite(high):
        return special.logit(np.clip((value - low) / (high - low), 1e-12, 1 - 1e-12))
    if math.isfinite(low):
        return np.log(np.maximum(value - low, 1e-300))
    return -np.log(high - value) if math.isfinite(high) else value
