"""NumPyro's NUTS for every fit: compiled once for a model and then run on any data, with chains on threads.

NumPyro's own `MCMC` would trace and compile the model for each chain, and shows no progress within one.
"""

import os
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import xarray as xr
from numpyro.infer.hmc import hmc
from numpyro.infer.util import ParamInfo

from yearclass.calibration.inference.laplace import Normal, Surface


class Start(NamedTuple):
    """A chain moves in coordinates where `normal` is standard, which keeps warm-up short. It sets out from `z`."""

    normal: Normal
    z: np.ndarray
    key: Any


def seeded_starts(normal: Normal, z: np.ndarray, seed: int) -> list[Start]:
    """A chain for each row of `z`, all in the same coordinates."""
    keys = jax.random.split(jax.random.PRNGKey(seed), len(z))
    return [Start(normal, own, key) for own, key in zip(z, keys, strict=True)]


class Nuts:
    """Samples a surface exactly.

    Args:
        dense: how many of the first coordinates learn their covariance during warm-up. The rest learn a variance.
        block: steps a call. Between calls, progress is shown and an interrupt is heard.
        options: for NumPyro's kernel, such as step_size and max_tree_depth.
    """

    def __init__(self, surface: Surface, warmup: int, dense: int = 0, block: int = 10, **options: Any) -> None:
        self.surface, self.warmup, self.dense, self.block = surface, warmup, dense, block

        def potential(normal: Normal, data: Any) -> Callable[[Any], Any]:
            return lambda z: surface.depth(normal.at(_joined(z)), data)[0]

        def kernel(start: ParamInfo, key: Any, target: Any, frame: tuple) -> tuple[Any, Callable[..., Any]]:
            begin, step = hmc(potential_fn_gen=potential)
            own = options | {"dense_mass": [("dense",)] if isinstance(start.z, dict) else dense > 0}
            return begin(start, warmup, target_accept_prob=target, model_args=frame, rng_key=key, **own), step

        def advance(state: Any, target: Any, frame: tuple) -> Any:
            step = kernel(ParamInfo(state.z, state.potential_energy, state.z_grad), state.rng_key, target, frame)[1]

            def one(state: Any, _: None) -> Any:
                state = step(state, model_args=frame)
                stats = {"diverging": state.diverging, "energy": state.energy, "n_steps": state.num_steps}
                return state, (_joined(state.z), stats)

            return jax.lax.scan(one, state, length=block)

        self._begin = surface.jit(lambda *arguments: kernel(*arguments)[0])
        self._advance = surface.jit(advance)

    def run(
        self, starts: Sequence[Start], data: Any, draws: int, target: float, thin: int, report: Callable[[float], None]
    ) -> tuple[np.ndarray, xr.Dataset]:
        """Points [chain, draw, size], and the sampler's statistics."""
        data, steps = jax.device_put(data), self.warmup + draws * thin
        frames = [(jax.device_put(start.normal), data) for start in starts]
        states = [
            jax.device_get(self._begin(self._first(start, data), start.key, target, frame))
            for start, frame in zip(starts, frames, strict=True)
        ]
        advance = self._advance.lower(states[0], target, frames[0]).compile()
        done, stop = [0] * len(starts), threading.Event()

        def chain(index: int) -> Any:
            state, found = states[index], []
            while done[index] < steps and not stop.is_set():
                state, block = advance(state, target, frames[index])
                found.append(jax.tree.map(np.asarray, block))
                done[index] = min(steps, done[index] + self.block)
            z, stats = jax.tree.map(lambda *parts: np.concatenate(parts)[self.warmup : steps], *found)
            diverged = stats["diverging"].reshape(draws, thin).any(axis=1)  # thinning must not hide one
            stats = {name: values[::thin] for name, values in stats.items()} | {"diverging": diverged}
            return starts[index].normal.at(z[::thin]), stats

        with ThreadPoolExecutor(min(len(starts), os.cpu_count() or 1)) as pool:
            running = [pool.submit(chain, index) for index in range(len(starts))]
            try:
                while wait(running, timeout=0.2).not_done:
                    report(sum(done) / (steps * len(starts)))
            finally:
                stop.set()
        points, stats = jax.tree.map(lambda *parts: np.stack(parts), *(future.result() for future in running))
        return points, xr.Dataset({name: (("chain", "draw"), values) for name, values in stats.items()})

    def _first(self, start: Start, data: Any) -> ParamInfo:
        """The start, drawn in from where the posterior has no mass. With its slope, NumPyro need not compile one."""
        normal, z = start.normal, start.z
        deepest = self.surface.descent(normal.centre, data)[0] + 20 + 2 * len(z)
        while (found := self.surface.descent(normal.at(z), data))[0] > deepest:
            z = z / 2
        return ParamInfo(self._parted(z), np.float64(found[0]), self._parted(normal.slope(found[1])))

    def _parted(self, z: np.ndarray) -> Any:
        """NumPyro gives a dense mass to a part of a point only by name."""
        return {"dense": z[: self.dense], "rest": z[self.dense :]} if 0 < self.dense < len(z) else z


def _joined(z: Any) -> Any:
    return jnp.concatenate([z["dense"], z["rest"]]) if isinstance(z, dict) else z
