"""Running the engine over many draws: on all cores and devices, or on a cluster."""

import os
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from typing import Any

import jax

from yearclass.simulate.running.chunks import SavedChunks
from yearclass.simulate.running.cluster import run_on_cluster
from yearclass.simulate.running.program import Arrays, Job, Program, Shape, joined

Progress = Callable[[str, int, int], None]
Store = Callable[[str, slice, Arrays], None]


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def usual_workers() -> int:
    """One thread more than the cores. Where a core idles, XLA moves a block's work to it, and that costs time."""
    return cores() + (cores() > 1)


def quietly(task: str, done: int, total: int) -> None:
    """A `Progress` that shows nothing."""


def usual_chunk(draws: int, jobs: int, width: int, workers: int, remote: bool = False) -> int:
    """Draws in a task. A cluster's tasks are larger, as each costs a round trip."""
    return 32 * width if remote else min(max(draws * jobs // (4 * workers), 1), 8 * width)


def run_jobs(
    jobs: Mapping[str, Job],
    draws: int,
    shape: Shape,
    store: Store,
    chunk: int,
    workers: int,
    progress: Progress | None,
    *,
    client: Any = None,
    saved: SavedChunks | None = None,
) -> None:
    """Simulate every job. `store` gets a job's name, a range of draws and their arrays, from any thread.

    Args:
        client: a Dask client, whose workers then do the simulating.
        saved: where each finished chunk is written. Those already there are read, and not simulated.
    """
    report = progress or quietly
    placed: dict[Any, jax.Array] = {}
    programs = {name: Program(job, shape, placed) for name, job in jobs.items()}
    end, chunk = (-(-count // shape.width) * shape.width for count in (draws, chunk))

    def keep(name: str, first: int, arrays: Arrays) -> None:
        count = min(next(iter(arrays.values())).shape[-1], draws - first)
        store(name, slice(first, first + count), {key: values[..., :count] for key, values in arrays.items()})

    def finish(name: str, span: range, blocks: list[Arrays]) -> None:
        if saved is not None:
            blocks = [joined(blocks)]
            saved.write(name, span, blocks[0])
        first = span.start
        for block in blocks:
            keep(name, first, block)
            first += next(iter(block.values())).shape[-1]

    tasks = []
    for name in jobs:
        for gap in [range(end)] if saved is None else saved.replay(name, end, keep):
            tasks += [(name, gap[first : first + chunk]) for first in range(0, len(gap), chunk)]
    before = (len(jobs) * end - sum(len(span) for _, span in tasks)) // chunk
    if before:
        report("Reading saved chunks", before, before)
    if not tasks:
        return
    if client is None:
        finished = _run_here(programs, tasks, finish, workers, report)
    else:
        finished = run_on_cluster(client, programs, tasks, finish, report)
    with closing(finished):
        for done in finished:
            report("Simulating", before + done, before + len(tasks))


def _run_here(
    programs: Mapping[str, Program],
    tasks: Sequence[tuple[str, range]],
    finish: Callable[[str, range, list[Arrays]], None],
    workers: int,
    report: Progress,
) -> Any:
    """Yields the number of tasks done. JAX's devices take them in turns."""
    devices = jax.local_devices() if jax.local_device_count() > 1 else [None]
    places = [devices[index % len(devices)] for index in range(len(tasks))]
    codes = dict.fromkeys((programs[name].code, device) for (name, _), device in zip(tasks, places, strict=True))

    def work(task: tuple[str, range], device: Any) -> None:
        finish(*task, programs[task[0]].blocks(task[1], device))

    pool = ThreadPoolExecutor(max(workers, len(devices)))
    try:
        report("Compiling", 0, len(codes))
        for done, _ in enumerate(pool.map(lambda pair: pair[0].on(pair[1]), codes), 1):
            report("Compiling", done, len(codes))
        yield 0
        for done, _ in enumerate(pool.map(work, tasks, places), 1):
            yield done
    finally:
        pool.shutdown(cancel_futures=True)
