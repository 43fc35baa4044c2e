"""Many variants of a regime, simulated on the same draws and scored."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import equinox as eqx
import numpy as np
import xarray as xr

from yearclass.simulate.base.errors import SettingError
from yearclass.simulate.compare import check_counts, kept_variables, make_jobs
from yearclass.simulate.fishery import Fishery
from yearclass.simulate.performance.comparison import Comparison, new_comparison
from yearclass.simulate.performance.measures import measure_named
from yearclass.simulate.running.folders import check_memory
from yearclass.simulate.running.program import Job, Shape, block_width
from yearclass.simulate.running.results import bytes_in, empty_results, labelled_as, outline, store_in
from yearclass.simulate.running.runner import run_jobs, usual_chunk, usual_workers
from yearclass.simulate.tuning.criteria import PRECAUTIONARY
from yearclass.simulate.tuning.metrics import Metric, Scored, constraint_metrics, objective_metric

_BATCH_BYTES = 64e6


@dataclass(frozen=True, eq=False)
class Trials:
    """A fishery and the settings of its simulation. It runs the code that `compare` would, so they share it."""

    fishery: Fishery
    regimes: Mapping[str, Any]  # examples of those to come, which decide what variables there are
    years: int
    draws: int
    seed: int
    deterministic: bool
    periods: Mapping[str, tuple[int, int]] | None
    discount_rate: float
    client: Any
    workers: int | None
    _known_stages: dict[Any, Any] = field(default_factory=dict, init=False)

    def __post_init__(self) -> None:
        check_counts(years=self.years, draws=self.draws, seed=self.seed, workers=self.workers)
        if self.deterministic:
            object.__setattr__(self, "draws", 1)

    @cached_property
    def shape(self) -> Shape:
        width = 1 if self.deterministic else block_width(self.fishery.model, self.regimes.values())
        return Shape(self.years, kept_variables(self.fishery, None, self.regimes), width)

    @cached_property
    def sample(self) -> Scored:
        """Results that are all ones, to ask what measures there are."""
        return self.scored(self._ones(self.shape.keep))

    def metrics(self, objective: Any, constraints: Any) -> tuple[Metric, list[Metric]]:
        if constraints is None:
            if not any("blim" in points for points in self.fishery.reference_points.values()):
                raise SettingError("No stock has a blim, so risk cannot be limited. Give one, or your own constraints.")
            constraints = [PRECAUTIONARY]
        constraints = constraints if isinstance(constraints, list | tuple) else [constraints]
        limits = [metric for one in constraints for metric in constraint_metrics(one, self.sample, self.fishery)]
        return objective_metric(objective, self.sample), limits

    def variables(self, metrics: Sequence[Metric]) -> tuple[str, ...]:
        """The variables that these need: a likely few, if they prove to be enough."""
        likely = {"ssb", "catch"} | {name for metric in metrics for name in measure_named(metric.measure).needs}
        few = tuple(name for name in self.shape.keep if name in likely)
        try:
            scored = self.scored(self._ones(few))
            for metric in metrics:
                metric.draws(scored)
        except SettingError:
            return self.shape.keep
        return few

    def job(self, regime: Any, name: str, first_draw: int = 0) -> Job:
        return self.jobs({name: regime}, first_draw)[name]

    def jobs(self, regimes: Mapping[str, Any], first_draw: int = 0) -> dict[str, Job]:
        jobs = make_jobs(self.fishery, regimes, self.years, self.seed, self.deterministic, self._known_stages)
        return {name: from_draw(job, first_draw) for name, job in jobs.items()} if first_draw else jobs

    def simulate(
        self, jobs: Mapping[str, Job], variables: tuple[str, ...], draws: int | None = None, shape: Shape | None = None
    ) -> xr.Dataset:
        draws, shape, workers = draws or self.draws, shape or self.shape, self.workers or usual_workers()
        results = empty_results(self.fishery, list(jobs), draws, shape._replace(keep=variables))
        chunk = usual_chunk(draws, len(jobs), shape.width, workers, remote=self.client is not None)
        run_jobs(jobs, draws, shape, store_in(results), chunk, workers, None, client=self.client)
        return results

    def batches(
        self, count: int, variables: tuple[str, ...], draws: int | None = None, most: int = 128
    ) -> Iterator[range]:
        """As many at a time as take little memory."""
        each = bytes_in(outline(self.fishery, [""], draws or self.draws, self.shape._replace(keep=variables)))
        check_memory(4 * each, "One regime's draws", "Lower draws or years.")
        step = min(max(int(_BATCH_BYTES / each), 1), most)
        return (range(first, min(first + step, count)) for first in range(0, count, step))

    def scored(self, results: xr.Dataset) -> Scored:
        return Scored(replace(self._template, results=labelled_as(results, self._template.results)))

    @cached_property
    def _template(self) -> Comparison:
        results = self._ones(self.shape.keep)
        settings = self.periods, self.discount_rate, self.seed, self.deterministic
        return new_comparison(self.fishery, self.regimes, results, *settings)

    def _ones(self, variables: tuple[str, ...]) -> xr.Dataset:
        return xr.ones_like(empty_results(self.fishery, [""], 2, self.shape._replace(keep=variables)))


def from_draw(job: Job, first_draw: int) -> Job:
    return job._replace(noise=eqx.tree_at(lambda noise: noise.draw, job.noise, np.asarray(first_draw, np.uint32)))


def named(values: Mapping[str, Any]) -> str:
    """A variant of a regime in an error message."""
    return ", ".join(f"{key} = {f'{x:.6g}' if isinstance(x, float) else x}" for key, x in values.items())
