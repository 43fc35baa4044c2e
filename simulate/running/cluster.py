"""Chunks of draws on the workers of a Dask cluster. Dask is imported only when one is used."""

import itertools
import os
import time
from collections.abc import Callable, Generator, Iterator, Mapping, Sequence
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from functools import lru_cache
from pathlib import Path
from typing import Any

import jax

import yearclass
from yearclass.simulate.base.errors import SettingError, SimulationError
from yearclass.simulate.running.program import Arrays, Program, joined

_CONNECT_SECONDS = 10


def versions() -> dict[str, str]:
    """What must be the same on every machine, and from one sitting to the next, for results to be."""
    return {"yearclass": yearclass.__version__, "jax": jax.__version__}


@contextmanager
def connected(scheduler: Any) -> Iterator[Any]:
    """A client for an address, a scheduler file or a cluster. A client, or None, passes through and stays open."""
    if scheduler is None:
        yield None
        return
    try:
        from distributed import Client
    except ImportError:
        raise SettingError('A scheduler needs Dask. Install it with: pip install "yearclass[cluster]"') from None
    if isinstance(scheduler, Client):
        yield scheduler
        return
    if isinstance(scheduler, str | os.PathLike) and Path(scheduler).is_file():
        where = {"scheduler_file": str(scheduler)}
    elif hasattr(scheduler, "scheduler_address") or (isinstance(scheduler, str) and ":" in scheduler):
        where = {"address": scheduler}
    else:
        raise SettingError(
            f"scheduler is {scheduler!r}, but must be an address such as tcp://host:8786, a scheduler file that "
            "exists, or a Dask client."
        )
    try:
        client = Client(**where, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, KeyError) as error:
        raise SettingError(
            f"No Dask scheduler answers at {scheduler} ({error}). Start one, or leave the scheduler out to run here."
        ) from None
    with client:
        yield client


def run_on_cluster(
    client: Any,
    programs: Mapping[str, Program],
    tasks: Sequence[tuple[str, range]],
    finish: Callable[[str, range, list[Arrays]], None],
    report: Callable[[str, int, int], None],
) -> Generator[int, None, None]:
    """Yields the number of tasks done. Dask hands a lost worker's tasks to the others."""
    import cloudpickle
    from distributed import KilledWorker, as_completed

    # Inputs go as tasks and not as scattered data, so that the scheduler can make them again for a new worker.
    @lru_cache(maxsize=16)
    def model_of(name: str) -> Any:
        return client.submit(bytes, cloudpickle.dumps(programs[name].job.model))

    owners = {id(program.job.model): name for name, program in programs.items()}

    @lru_cache(maxsize=16)
    def inputs_of(name: str) -> tuple[Any, Any]:
        job, shape = programs[name].job, programs[name].shape
        rest = cloudpickle.dumps((job._replace(model=None), shape))  # type: ignore[arg-type]
        return model_of(owners[id(job.model)]), client.submit(bytes, rest)

    waiting, arrivals = iter(tasks), as_completed(loop=client.loop)
    running: dict[Any, tuple[str, range]] = {}
    try:
        if not client.nthreads():
            report("Waiting for a worker", 0, 1)
            client.wait_for_workers(1)
            report("Waiting for a worker", 1, 1)
        yield 0
        threads, counted = 0, -float("inf")
        for done in range(1, len(tasks) + 1):
            if time.monotonic() > counted + 1:
                threads, counted = sum(client.nthreads().values()), time.monotonic()
            # Few tasks are out at a time, or results would pile up on the workers while this end writes them.
            for name, span in itertools.islice(waiting, max(3 * threads + 2 - len(running), 0)):
                future = client.submit(simulate_chunk, *inputs_of(name), span.start, span.stop, versions(), pure=False)
                running[future] = name, span
                arrivals.add(future)
            future = next(arrivals)
            finish(*running.pop(future), [future.result()])
            future.release()
            yield done
    except KilledWorker:
        raise SimulationError(
            "Several workers died on the same chunk, probably for want of memory. Give them more, or lower chunk."
        ) from None
    except (CancelledError, OSError) as error:
        if client.status == "running" and isinstance(error, OSError) and "Comm" not in type(error).__name__:
            raise
        raise SimulationError("The Dask scheduler was lost. Start it again, and repeat the run to resume.") from error
    finally:
        with suppress(Exception):  # the scheduler may be gone, and the error that says so is on its way
            client.cancel(list(running))


def simulate_chunk(model: bytes, rest: bytes, first: int, stop: int, expected: Mapping[str, str]) -> Arrays:
    """What a worker runs."""
    if versions() != expected:
        raise SettingError(
            f"A worker has {versions()}, but this machine has {expected}. Install the same versions on all."
        )
    return joined(_program(model, rest).blocks(range(first, stop)))


@lru_cache(maxsize=8)
def _program(model: bytes, rest: bytes) -> Program:
    import cloudpickle  # these bytes are the client's own objects, sent as Dask sends every task

    job, shape = cloudpickle.loads(rest)
    return Program(job._replace(model=cloudpickle.loads(model)), shape)
