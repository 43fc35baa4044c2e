"""NumPyro's NUTS, compiled once for a model and then run on any data, with chains on threads."""

import os
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from functools import cache
from typing import Any

import jax
import numpy as np
from numpyro.infer.hmc import hmc
from numpyro.infer.util import ParamInfo
from scipy.optimize import minimize

from yearclass.data.errors import InputError

_BLOCK = 50  # steps a call: between calls, progress is shown and an interrupt is heard
_DENSE_UP_TO = 12  # more parameters than this cannot learn their covariance during warm-up
_HOPELESS = 12.0  # a mode this far below the best in log density holds next to no probability


# Compiling takes longer than sampling. These halve it at no cost in speed.
_QUICK = {
    "xla_backend_optimization_level": 1,
    "xla_cpu_parallel_codegen_split_count": 1,
    "xla_cpu_use_fusion_emitters": False,
}


@cache
def _known(option: str) -> bool:
    try:
        jax.jit(lambda x: x, compiler_options={option: _QUICK[option]}).lower(0.0).compile()
    except jax.errors.JaxRuntimeError:
        return False
    return True


def quick_jit(function: Callable[..., Any]) -> Any:
    """`jax.jit` with those options for quick compilation that this version of XLA has."""
    return jax.jit(function, compiler_options={name: on for name, on in _QUICK.items() if _known(name)})


class Nuts:
    """Samples the log `density(point, data)`, where a point's prior is near N(0, 1).

    Each chain climbs from its own random start to a mode and moves in coordinates whitened by the
    curvature there. That keeps warm-up short, and R-hat still sees chains that found different modes.
    """

    def __init__(self, density: Callable[..., Any], size: int, warmup: int) -> None:
        self.size, self.warmup = size, warmup
        self._slope = quick_jit(jax.value_and_grad(lambda point, data: -density(point, data)))

        def potential(mode: Any, factor: Any, data: Any) -> Callable[[Any], Any]:
            return lambda white: -density(mode + factor @ white, data)

        def kernel(start: ParamInfo, key: Any, target: Any, frame: tuple) -> tuple[Any, Callable[..., Any]]:
            begin, step = hmc(potential_fn_gen=potential)
            options = {"dense_mass": size <= _DENSE_UP_TO, "max_tree_depth": (8, 10), "step_size": 0.5}
            state = begin(start, warmup, target_accept_prob=target, model_args=frame, rng_key=key, **options)
            return state, step

        def advance(state: Any, target: Any, frame: tuple) -> Any:
            start = ParamInfo(state.z, state.potential_energy, state.z_grad)
            step = kernel(start, state.rng_key, target, frame)[1]

            def one(state: Any, _: None) -> Any:
                state = step(state, model_args=frame)
                stats = {"diverging": state.diverging, "energy": state.energy, "n_steps": state.num_steps}
                return state, (state.z, stats)

            return jax.lax.scan(one, state, length=_BLOCK)

        self._begin = quick_jit(lambda *arguments: kernel(*arguments)[0])
        self._advance = quick_jit(advance)
        self._compiling = threading.Lock()
        self._compiled = False

    def run(
        self,
        data: Any,
        rng: np.random.Generator,
        *,
        chains: int,
        draws: int,
        target: float,
        thin: int,
        report: Callable[[float], None],
    ) -> tuple[np.ndarray, dict[str, np.ndarray]]:
        """Points [chain, draw, size] and the sampler's statistics [chain, draw]."""
        data = jax.device_put(data)
        modes = [self._climb(data, rng) for _ in range(chains)]
        best = min(modes, key=lambda mode: mode.fun)
        starts = [self._start((m if m.fun < best.fun + _HOPELESS else best).x, data, rng) for m in modes]
        blocks = -(-(self.warmup + draws * thin) // _BLOCK)
        done, stop = [0] * chains, threading.Event()

        def chain(index: int) -> Any:
            start, key, mode, factor = starts[index]
            frame, found = (jax.device_put(mode), jax.device_put(factor), data), []
            with self._compiling:
                state = jax.tree.map(np.asarray, self._begin(start, key, target, frame))
                if not self._compiled:
                    self._advance = self._advance.lower(state, target, frame).compile()
                    self._compiled = True
            while done[index] < blocks and not stop.is_set():
                state, block = self._advance(state, target, frame)
                found.append(jax.tree.map(np.asarray, block))
                done[index] += 1
            kept = slice(self.warmup, self.warmup + draws * thin)
            white, stats = jax.tree.map(lambda *parts: np.concatenate(parts)[kept], *found)
            diverged = stats["diverging"].reshape(draws, thin).any(axis=1)  # thinning must not hide one
            stats = {name: values[::thin] for name, values in stats.items()} | {"diverging": diverged}
            return mode + white[::thin] @ factor.T, stats

        with ThreadPoolExecutor(min(chains, os.cpu_count() or 1)) as pool:
            running = [pool.submit(chain, index) for index in range(chains)]
            try:
                while wait(running, timeout=0.2).not_done:
                    report(sum(done) / (blocks * chains))
            finally:
                stop.set()
        return jax.tree.map(lambda *parts: np.stack(parts), *(future.result() for future in running))

    def laplace(self, data: Any, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        """A mode, and the curvature there."""
        data = jax.device_put(data)
        mode = self._climb(data, rng).x
        return mode, self._curvature(mode, data)

    def _descent(self, point: np.ndarray, data: Any) -> tuple[float, np.ndarray]:
        value, slope = map(np.asarray, self._slope(point, data))
        if np.isfinite(value) and np.isfinite(slope).all():
            return float(value), slope
        return 1e30, np.zeros(self.size)

    def _climb(self, data: Any, rng: np.random.Generator) -> Any:
        for _ in range(50):
            start = rng.uniform(-0.7, 0.7, self.size)
            if self._descent(start, data)[0] < 1e30:
                options = {"maxiter": 500, "ftol": 1e-8, "maxcor": 30}
                return minimize(self._descent, start, (data,), "L-BFGS-B", jac=True, options=options)
        raise InputError(
            "The data are impossible under these priors, so the fit cannot start. Check the priors' units, "
            "and that no standard deviation is fixed at zero."
        )

    def _curvature(self, mode: np.ndarray, data: Any) -> np.ndarray:
        step = 0.01  # wide enough to see across a kink, such as a hockey stick's
        rows = [
            self._descent(mode + nudge, data)[1] - self._descent(mode - nudge, data)[1]
            for nudge in step * np.eye(self.size)
        ]
        return (np.array(rows) + np.array(rows).T) / (4 * step)

    def _start(self, mode: np.ndarray, data: Any, rng: np.random.Generator) -> tuple:
        curvature, axes = np.linalg.eigh(self._curvature(mode, data))
        # The symmetric root keeps each coordinate close to one parameter, which suits a diagonal mass.
        factor = (axes / np.sqrt(np.maximum(np.abs(curvature), 0.5))) @ axes.T
        white, floor = rng.uniform(-2, 2, self.size), self._descent(mode, data)[0]
        while (found := self._descent(mode + factor @ white, data))[0] > floor + 20 + 2 * self.size:
            white /= 2
        key = rng.integers(2**32, size=2, dtype=np.uint32)
        return ParamInfo(white, np.float64(found[0]), factor.T @ found[1]), key, mode, factor
