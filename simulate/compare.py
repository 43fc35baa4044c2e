"""Simulating several regimes on the same draws."""

import math
import os
import tempfile
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import replace
from numbers import Real
from pathlib import Path
from typing import Any

import equinox as eqx
import numpy as np
import xarray as xr

from yearclass.simulate.base.draws import typical
from yearclass.simulate.base.errors import SettingError
from yearclass.simulate.base.settings import Context, raw, unknown
from yearclass.simulate.checks.describe import warnings_of
from yearclass.simulate.fishery import Fishery
from yearclass.simulate.management.regime import Regime, bind_regime
from yearclass.simulate.management.regulation.misreporting import Misreporting
from yearclass.simulate.performance.comparison import Comparison, new_comparison
from yearclass.simulate.performance.measures import own_measures
from yearclass.simulate.performance.streamed import IN_MEMORY_GB, ResultsFile, check_summaries, streamed
from yearclass.simulate.record import AT_AGE, VARIABLES
from yearclass.simulate.running.chunks import SavedChunks, saved_chunks
from yearclass.simulate.running.cluster import connected
from yearclass.simulate.running.folders import check_room, memory, writing
from yearclass.simulate.running.program import MANY_DRAWS, Job, Program, Shape, block_width
from yearclass.simulate.running.results import (
    ALWAYS,
    allocated,
    bytes_in,
    labelled_as,
    outline,
    store_in,
    store_in_file,
)
from yearclass.simulate.running.runner import Progress, Store, run_jobs, usual_chunk, usual_workers

MOST_YEARS = 2000
MOST_DRAWS = 100_000_000
_NEEDS = {"economy": "prices, and the fishery has none", "books": "a regime with misreporting"}
_NEEDS |= {"behaviour": "a fleet with behaviour", "turnover": "a fleet whose vessels come and go"}
_NEEDS |= {"predation": "predation, and the fishery has none", "grounds": "a habitat with spawning seasons or success"}
_MOST_SHARED = 64
_RANGES = {
    "years": (1, MOST_YEARS),
    "draws": (1, MOST_DRAWS),
    "seed": (0, 2**32 - 1),
    "chunk": (1, MOST_DRAWS),
    "workers": (1, 4096),
}


def compare(
    fishery: Fishery,
    regimes: Mapping[str, Any],
    *,
    years: int = 30,
    draws: int = 1000,
    seed: int = 0,
    deterministic: bool = False,
    keep: Sequence[str] | None = None,
    periods: Mapping[str, tuple[int, int]] | None = None,
    discount_rate: float = 0.035,
    precision: float | None = None,
    scheduler: Any = None,
    folder: str | os.PathLike[str] | None = None,
    restart: bool = False,
    memory_gb: float = IN_MEMORY_GB,
    chunk: int | None = None,
    workers: int | None = None,
    progress: Progress | None = None,
) -> Comparison:
    """Simulate each regime on the same draws of parameters and of future noise.

    Args:
        regimes: by name, a `Regime`, or a bare harvest rule under the default stages.
        years: how many to simulate after the last assessed one.
        deterministic: one draw, with each parameter at its typical value and no noise.
        keep: the variables to store besides SSB, F, catch and the counts of trouble. By default, those
            about stocks, and about fleets, areas and money where the fishery has them, and what your own measures need.
        periods: by name, the first and last year of each period for the measures, counted from 1.
        discount_rate: for present values.
        precision: add to `draws` until the Monte Carlo error of every Prob3 is no more than this.
        scheduler: the address of a Dask scheduler, its scheduler file, or a client. The results are the same.
        folder: where chunks are saved as they finish. The same call then resumes an interrupted run.
        restart: discard the unfinished run in `folder`, which would otherwise bar one with other inputs.
        memory_gb: larger results are written to disk, in `folder` or a temporary one, and read on demand.
        chunk, workers: draws handed to a thread at a time, and threads. Neither changes the results.
        progress: called with a task's name, how much of it is done, and its total.
    """
    check_counts(years=years, draws=draws, seed=seed, chunk=chunk, workers=workers)
    if not isinstance(memory_gb, Real) or not float(memory_gb) >= 0:
        raise SettingError(f"memory_gb is {memory_gb!r}, but must be a number of gigabytes, such as 2.")
    draws = 1 if deterministic else int(draws)
    jobs = make_jobs(fishery, regimes, years, seed, deterministic)
    width = 1 if deterministic else block_width(fishery.model, regimes.values())
    shape = Shape(years, kept_variables(fishery, keep, regimes), width, patient=draws >= MANY_DRAWS)
    plan = outline(fishery, list(jobs), draws, shape)
    check_summaries(plan)
    comparison = new_comparison(fishery, regimes, plan, periods, discount_rate, seed, deterministic)
    comparison, plan = replace(comparison, notes=warnings_of(fishery, regimes, years)), comparison.results
    if precision is not None:
        _check_precision(precision, comparison)
    threads, in_memory = workers or usual_workers(), min(1e9 * memory_gb, 0.3 * memory())
    with ExitStack() as stack:
        saved: SavedChunks | None = None
        if folder is not None or precision is not None:  # each round towards a precision resumes the last
            place = Path(folder or stack.enter_context(tempfile.TemporaryDirectory(prefix="yearclass-")))
            settings = {"years": int(years), "draws": draws, "seed": int(seed), "precision": precision}
            programs = {name: Program(job, shape) for name, job in jobs.items()}
            saved = stack.enter_context(saved_chunks(place, programs, settings | {"keep": shape.keep}, restart))
        client = stack.enter_context(connected(scheduler))

        def simulate(store: Store) -> None:
            size = chunk or usual_chunk(draws, len(jobs), shape.width, threads, remote=client is not None)
            run_jobs(jobs, draws, shape, store, size, threads, progress, client=client, saved=saved)

        while True:
            on_disk = bytes_in(plan) > in_memory
            if saved is not None:
                check_room(saved.folder, bytes_in(plan) * (1 + 1 / years + on_disk) - saved.size())
            if on_disk:
                found: Comparison = streamed(comparison, _to_disk(plan, simulate, folder))
            else:
                found = replace(comparison, results=allocated(plan))
                simulate(store_in(found.results))
            if precision is None or (needed := draws_needed(found, precision)) <= draws:
                return found
            draws = min(1000 * math.ceil(1.05 * needed / 1000), MOST_DRAWS)
            plan = labelled_as(outline(fishery, list(jobs), draws, shape), plan)
            check_summaries(plan)


def check_counts(**counts: Any) -> None:
    """Settings that are whole numbers. One that is not in the table of ranges counts draws."""
    for name, value in counts.items():
        low, high = _RANGES.get(name, _RANGES["draws"])
        if value is None and name not in ("years", "draws", "seed"):
            continue
        if isinstance(value, bool) or not isinstance(value, int | np.integer) or not low <= value <= high:
            raise SettingError(f"{name} is {value!r}, but must be a whole number from {low} to {high}.")


def draws_needed(comparison: Comparison, precision: float) -> float:
    """For the least certain Prob3. Adding two draws to each side keeps a risk not yet seen from looking certain."""
    risk, draws = comparison.risk(), comparison.results.sizes["draw"]
    highest = np.array([risk.sel(year=slice(*years)).max("year") for years in comparison.periods.values()])
    shrunk = (highest * draws + 2) / (draws + 4)
    return float((shrunk * (1 - shrunk)).max() / precision**2)


def _check_precision(precision: Any, comparison: Comparison) -> None:
    finest = 0.5 / math.sqrt(MOST_DRAWS)
    if not isinstance(precision, Real) or not finest <= float(precision) < 0.5:
        raise SettingError(
            f"precision is {precision!r}, but must be a probability from {finest:g} to 0.5: 0.002 is ±0.2 points."
        )
    if comparison.deterministic or not any("blim" in points for points in comparison.reference_points.values()):
        raise SettingError("precision is that of risk, so it needs a stock with a blim, and draws. Leave it out.")


def _to_disk(plan: xr.Dataset, simulate: Callable[[Store], None], folder: Any) -> ResultsFile:
    scratch = None if folder else tempfile.TemporaryDirectory(prefix="yearclass-", ignore_cleanup_errors=True)
    place = Path(scratch.name if scratch else folder)
    check_room(place, bytes_in(plan))
    with store_in_file(plan, place / "chunks-joined.partial") as store:
        simulate(store)
    with writing(place):
        return ResultsFile((place / "chunks-joined.partial").replace(place / "chunks.nc"), scratch)


def make_jobs(
    fishery: Fishery,
    regimes: Mapping[str, Any],
    years: int,
    seed: int,
    deterministic: bool,
    known_stages: dict[Any, Any] | None = None,
) -> dict[str, Job]:
    """Stages that regimes share and that are slow to bind are bound once. `known_stages` keeps them between calls."""
    if not isinstance(regimes, Mapping) or not regimes or not all(isinstance(name, str) for name in regimes):
        raise SettingError('Give the regimes as a mapping by name, such as {"MSY": AdviceRule()}.')
    noise = fishery.noise(seed, deterministic)
    settle = typical if deterministic else lambda part: part
    context = Context(fishery, years)
    if _misreports(regimes):  # then every regime keeps books, the honest ones too
        regimes = {name: regime if isinstance(regime, Regime) else Regime(regime) for name, regime in regimes.items()}
        regimes = {name: replace(r, misreporting=r.misreporting or Misreporting()) for name, r in regimes.items()}
    model, jobs, shared = settle(fishery.model), {}, {} if known_stages is None else known_stages
    for name, regime in regimes.items():
        regime = regime if isinstance(regime, Regime) else Regime(regime)
        stages = {"observation": (regime.observation,), "assessment": (regime.observation, regime.assessment)}
        keys = {stage: tuple(map(id, given)) for stage, given in stages.items()}
        ready = {stage: shared[key] for stage, key in keys.items() if key in shared}
        bound = bind_regime(replace(regime, **ready), context, name)
        shared |= {keys[stage]: _Bound(given, getattr(bound, stage)) for stage, given in stages.items()}
        while len(shared) > _MOST_SHARED:
            del shared[next(iter(shared))]
        jobs[name] = Job(model, settle(bound), fishery.known, noise)
    return jobs


class _Bound(eqx.Module):
    """Stands in for a stage that has been bound before. It holds the originals, whose ids then stay their own."""

    given: Any = raw()
    bound: Any = raw()

    def prepared(self, context: Context) -> Any:
        return self.bound


def _misreports(regimes: Mapping[str, Any]) -> bool:
    return any(getattr(regime, "misreporting", None) is not None for regime in regimes.values())


def kept_variables(fishery: Fishery, keep: Sequence[str] | None, regimes: Mapping[str, Any]) -> tuple[str, ...]:
    has = {
        "books": _misreports(regimes),
        "unreported": bool(fishery.fleets) or _misreports(regimes),
        "stock": True,
        "fleet": bool(fishery.fleets),
        "area": len(fishery.areas) > 1,
        "grounds": fishery.model.stocks.grounds.by_ground is not None,
        "economy": fishery.model.economy is not None,
        "behaviour": fishery.model.behaviour_model is not None,
        "turnover": fishery.model.turnover is not None,
        "predation": fishery.predation is not None,
    }
    if keep is None or "at_age" in keep:
        keep = [] if keep is None else [*AT_AGE, *(name for name in keep if name != "at_age")]
        keep += [name for name, variable in VARIABLES.items() if has.get(variable.group)]
        keep += ["biomass"] if has["predation"] else []
        keep += [name for measure in own_measures() for name in measure.needs if VARIABLES[name].group == "detail"]
    for name in keep:
        if name not in VARIABLES:
            raise SettingError(f"keep: {unknown('variable', name, VARIABLES)}")
        if (group := VARIABLES[name].group) in _NEEDS and not has[group]:
            raise SettingError(f"keep: {name} needs {_NEEDS[group]}.")
    kept = (name for name, v in VARIABLES.items() if name in (*keep, *ALWAYS) or v.group == "trouble")
    return tuple(name for name in kept if name != "m2_capped" or has["predation"])
