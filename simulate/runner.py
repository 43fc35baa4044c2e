"""Running the engine over many draws, on all cores.

The compiled function always takes one block of draws, whose width depends on the model alone, and a
draw always sits at the same place in its block. So not even rounding depends on how the blocks are
dealt out to workers.
"""

import math
import os
from collections.abc import Callable, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import cache, lru_cache
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np

from yearclass.simulate.draws import one_draw
from yearclass.simulate.engine import simulate_draw
from yearclass.simulate.lanes import map_last
from yearclass.simulate.management.background import Background
from yearclass.simulate.management.regime import Regime
from yearclass.simulate.noise import Noise
from yearclass.simulate.operating.world import OperatingModel

Progress = Callable[[str, int, int], None]
Store = Callable[[str, slice, dict[str, np.ndarray]], None]

# Wide vectors; no threads within an operation, since the blocks have the cores; and the code generator
# that compiles these many small kernels a third sooner.
_CPU_OPTIONS = {
    "xla_cpu_prefer_vector_width": 512,
    "xla_disable_hlo_passes": "cpu-parallel-task-assigner",
    "xla_cpu_use_fusion_emitters": False,
}


class Job(NamedTuple):
    """One regime on one fishery."""

    model: OperatingModel
    regime: Regime
    known: Background
    noise: Noise


class Shape(NamedTuple):
    """What, besides the structure of a job, decides its compiled code."""

    years: int
    keep: tuple[str, ...]
    width: int


def block_width(model: OperatingModel) -> int:
    """Draws in a block: enough to fill the vector units, few enough to stay in the cache."""
    cells = math.prod(model.stocks.grounds.start.shape) * len(model.fleets.seasons[0])
    return int(np.clip(2 ** round(math.log2(2560 / cells)), 8, 256))


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def simulate_block(job: Job, first_draw: Any, shape: Shape, differentiable: bool = False) -> dict[str, jax.Array]:
    """One block's arrays, with year as the first axis and draw as the last."""

    def one(draw: jax.Array) -> dict[str, jax.Array]:
        model, regime = one_draw((job.model, job.regime), draw)
        noise = eqx.tree_at(lambda noise: noise.draw, job.noise, draw)
        return simulate_draw(model, regime, job.known, noise, shape.years, shape.keep)

    draws = first_draw + jnp.arange(shape.width, dtype=jnp.uint32)
    return jax.vmap(one, out_axes=-1)(draws) if differentiable else map_last(one, draws)


def run_jobs(
    jobs: Mapping[str, Job], draws: int, shape: Shape, store: Store, chunk: int, workers: int, progress: Progress | None
) -> None:
    """Simulate every job. `store` gets a job's name, a range of draws and their arrays, from any thread."""
    chunk = -(-chunk // shape.width) * shape.width
    report = progress or (lambda task, done, total: None)
    with ThreadPoolExecutor(workers) as pool:
        report("Compiling", 0, len(jobs))
        split = {name: _split(job, shape) for name, job in jobs.items()}
        compiling = {key: pool.submit(_compiled, *key) for key in dict.fromkeys(key for key, _ in split.values())}
        programs = {}
        for done, (name, (key, _)) in enumerate(split.items(), 1):
            programs[name] = compiling[key].result()
            report("Compiling", done, len(jobs))

        def work(task: tuple[str, int]) -> None:
            name, start = task
            for first in range(start, min(start + chunk, draws), shape.width):
                count = min(shape.width, draws - first)
                block = programs[name](split[name][1], np.uint32(first))
                store(name, slice(first, first + count), {key: np.asarray(block[key])[..., :count] for key in block})

        tasks = [(name, first) for name in jobs for first in range(0, draws, chunk)]
        report("Simulating", 0, len(tasks))
        try:
            for done, _ in enumerate(pool.map(work, tasks), 1):
                report("Simulating", done, len(tasks))
        finally:
            pool.shutdown(cancel_futures=True)


def _split(job: Job, shape: Shape) -> tuple[tuple[Any, ...], list[jax.Array]]:
    """A job as the key of its compiled code and the arrays to call that with."""
    leaves, structure = jax.tree.flatten(job)
    arrays = [jnp.asarray(leaf) for leaf in leaves if eqx.is_array(leaf)]
    fixed = tuple(None if eqx.is_array(leaf) else leaf for leaf in leaves)
    return (structure, fixed, tuple(jax.ShapeDtypeStruct(a.shape, a.dtype) for a in arrays), shape), arrays


@lru_cache(maxsize=64)
def _compiled(structure: Any, fixed: tuple[Any, ...], arrays: tuple[Any, ...], shape: Shape) -> Callable[..., Any]:
    def block(values: list[jax.Array], first_draw: jax.Array) -> dict[str, jax.Array]:
        given = iter(values)
        job = jax.tree.unflatten(structure, [next(given) if leaf is None else leaf for leaf in fixed])
        return simulate_block(job, first_draw, shape)

    lowered = jax.jit(block).lower(list(arrays), jax.ShapeDtypeStruct((), np.uint32))
    return lowered.compile(compiler_options=compiler_options())


@cache
def compiler_options() -> dict[str, Any]:
    """Those of our options for the CPU that this version of XLA knows. None of them changes a result."""
    known = {}
    if jax.default_backend() == "cpu":
        trivial = jax.jit(lambda x: x).lower(0.0)
        for name, value in _CPU_OPTIONS.items():
            with suppress(jax.errors.JaxRuntimeError):
                trivial.compile(compiler_options={name: value})
                known[name] = value
    return known
