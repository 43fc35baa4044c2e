"""Running each scenario of a study's experiment."""

import json
import os
from collections import Counter, deque
from collections.abc import Iterator, Mapping
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from yearclass.calibration.inference.settings import Progress
from yearclass.data.errors import InputError
from yearclass.data.text import existing, listed, suggestion
from yearclass.experiments.design import Design, read_design
from yearclass.experiments.effects import KEYS, Terms, estimate, terms_of
from yearclass.experiments.factors import level_name
from yearclass.experiments.result import Experiment
from yearclass.experiments.robustness import precautionary, robustness
from yearclass.runs import provenance
from yearclass.simulate.comparison import Comparison
from yearclass.simulate.summaries import summarise
from yearclass.study.file import Source, override, read_settings, validate
from yearclass.study.regimes import STAGES, build_regimes
from yearclass.study.run import LoadedStudy, load_study

_BATCHES = 10
_AT_ONCE = 3  # scenarios
# Scenarios that differ only in these share their data and fits.
_AFTER_LOADING = {
    "title", "draws", "seed", "deterministic", "periods", "keep", "discount_rate", "management", "regimes", "tune",
}  # fmt: skip


def plan_experiment(
    study: str | os.PathLike[str], settings: Mapping[str, Any] | None = None
) -> tuple[Design, Terms, "Scenarios"]:
    """The design, the terms that it can estimate, and the scenarios with their settings checked."""
    path = existing(study)
    path = path / "study.toml" if path.is_dir() else path
    if path.suffix.lower() != ".toml" or not path.is_file():
        raise InputError(f"{study}: an experiment needs a study file with an [experiment] table. See `yearclass init`.")
    given, source = read_settings(path)
    design = read_design(validate(override(given, settings or {}, source, STAGES), source).experiment, source)
    return design, terms_of(design), Scenarios(path, given, source, dict(settings or {}), design)


class Scenarios:
    """Each scenario as a loaded study. A fishery is loaded once, and kept until its last scenario has had it."""

    def __init__(self, path: Path, given: dict[str, Any], source: Source, base: dict[str, Any], design: Design) -> None:
        self._path, self._design, self.inputs = path, design, [path]
        self._changes, self._parts, self._worlds = [], [], []
        self._loaded: dict[str, LoadedStudy] = {}
        for scenario in range(len(design.names)):
            own = design.changes(scenario)
            changes = {key: value for key, value in base.items() if key not in own} | own
            with self.blamed(scenario):
                origin = replace(source, overridden=[], inputs=[path])
                study = validate(override(given, changes, origin, STAGES), origin)
                self._parts.append((build_regimes(study, origin), study, origin))
            self._changes.append(changes)
            self._worlds.append(json.dumps(study.model_dump(exclude=_AFTER_LOADING), default=str))
        self._uses = Counter(self._worlds)

    @contextmanager
    def blamed(self, scenario: int) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            if not getattr(error, "for_user", False):
                raise
            raise InputError(f"Scenario {self._design.describe(scenario)}: {error}") from error

    def load(self, scenario: int, progress: Progress | None) -> LoadedStudy:
        if (world := self._worlds[scenario]) not in self._loaded:
            with self.blamed(scenario):
                self._loaded[world] = load_study(self._path, self._changes[scenario], progress=progress)
            self.inputs += self._loaded[world].source.inputs
        regimes, study, source = self._parts[scenario]
        return replace(self._loaded[world], regimes=regimes, settings=study, source=source)

    def compared(self, progress: Progress | None) -> Iterator[Comparison]:
        """Each scenario's results, in order. They overlap, so that the cores have work while one is compiled."""

        def run(scenario: int, loaded: LoadedStudy) -> Comparison:
            with self.blamed(scenario):
                return loaded.run()

        running: deque[Future[Comparison]] = deque()
        with ThreadPoolExecutor(_AT_ONCE) as pool:
            for scenario, world in enumerate(self._worlds):
                running.append(pool.submit(run, scenario, self.load(scenario, progress)))
                self._uses[world] -= 1
                if not self._uses[world]:
                    del self._loaded[world]
                if len(running) == _AT_ONCE:
                    yield running.popleft().result()
            yield from (future.result() for future in running)


def run_experiment(
    study: str | os.PathLike[str], settings: Mapping[str, Any] | None = None, *, progress: Progress | None = None
) -> Experiment:
    """Compare a study's regimes in each scenario of its [experiment] table, all with the same random numbers.

    Args:
        study: a .toml file, or a folder that holds a study.toml.
        settings: changes by dotted key for all scenarios, as in {"draws": 100, "experiment.design": "full"}.
    """
    design, terms, scenarios = plan_experiment(study, settings)
    count, report = len(design.names), progress or (lambda *_: None)
    # Loading each level once beforehand finds a bad file or fit now, and not after the other scenarios.
    for scenario in sorted({int(i) for levels in design.levels.T for i in np.unique(levels, return_index=True)[1]}):
        scenarios.load(scenario, progress)
    performance, scores, warnings, period = [], [], [], design.period
    report("Scenarios", 0, count)
    for scenario, (name, comparison) in enumerate(zip(design.names, scenarios.compared(progress), strict=True)):
        with scenarios.blamed(scenario):
            period = period or comparison.main_period
            scores.append(_scores(comparison, period, design.measures).assign(scenario=name))
        performance.append(comparison.performance().assign(scenario=name))
        warnings += [(name, text) for text in comparison.warnings]
        if scenario == 0:
            first = (
                comparison.title,
                comparison.periods[period],
                comparison.assumptions,
                comparison.provenance["settings"],
            )
        report("Scenarios", scenario + 1, count)
    title, years, assumptions, resolved = first
    table, wanted = pd.concat(performance, ignore_index=True), pd.concat(scores, ignore_index=True)
    chosen = wanted[wanted["measure"].isin(design.measures or wanted["measure"])]
    effects, gaps = _effects(design, terms, chosen)
    said = pd.DataFrame(warnings, columns=["scenario", "warning"])
    notes = [f"The period analysed is {period}, {years[0]}-{years[1]}.", *design.notes, *terms.notes]
    return Experiment(
        title=title,
        period=str(period),
        scenarios=design.table(),
        levels=levels_table(design),
        performance=table[["scenario", *table.columns[:-1]]],
        effects=effects,
        robustness=robustness(chosen),
        precautionary=precautionary(wanted),
        scenario_warnings=said,
        notes=tuple(notes),
        warnings=(*gaps, *_idle(design, table), *_common(said, count)),
        assumptions=assumptions,
        provenance=provenance(resolved, scenarios.inputs),
    )


def levels_table(design: Design) -> pd.DataFrame:
    rows = [
        (factor.name, level, key, level_name(value))
        for factor in design.factors
        for level, changes in factor.levels.items()
        for key, value in (changes or {"": ""}).items()
    ]
    return pd.DataFrame(rows, columns=["factor", "level", "key", "value"])


def _scores(comparison: Comparison, period: str, measures: list[str] | None) -> pd.DataFrame:
    """Each measure's value, whether more is better, and its value in each batch of the draws."""
    found = {score.measure: score for _, score in comparison._scores(comparison._period(period))}
    for name in set(measures or ()) - set(found):
        raise InputError(f"experiment.measures: no {name}.{suggestion(name, found)} There are {listed(found, 60)}.")
    tables = []
    for score in (score for name, score in found.items() if name in (*(measures or found), "prob3")):
        table = summarise(score).assign(period=period, better=score.better)[[*KEYS, "value", "better"]]
        if score.values.sizes["draw"] >= 2 * _BATCHES:
            for batch in range(_BATCHES):
                part = score._replace(values=score.values.isel(draw=slice(batch, None, _BATCHES)))
                table[f"batch {batch}"] = summarise(part)["value"]
        tables.append(table)
    return pd.concat(tables)


def _effects(design: Design, terms: Terms, scores: pd.DataFrame) -> tuple[pd.DataFrame, list[str]]:
    series, keys = pd.MultiIndex.from_frame(scores[KEYS]).factorize()
    columns = ["value", *(name for name in scores if name.startswith("batch"))]
    values = np.full((len(keys), len(design.names), len(columns)), np.nan)
    values[series, pd.Index(design.names).get_indexer(scores["scenario"])] = scores[columns]
    whole, names = np.isfinite(values[..., 0]).all(axis=1), pd.DataFrame(list(keys), columns=KEYS)
    gaps = []
    if not whole.all():
        lacking = names[~whole]
        gaps.append(
            f"Some scenarios lack {listed(lacking['measure'].unique())} for {listed(lacking['regime'].unique())}. "
            "Those have no effects, and their robustness is over the scenarios that have them."
        )
    return estimate(terms, names[whole], values[whole, :, 0], values[whole, :, 1:]), gaps


def _idle(design: Design, performance: pd.DataFrame) -> Iterator[str]:
    """Warn of a factor whose level never matters between scenarios that are otherwise alike."""
    outcome = performance.groupby("scenario")["value"].agg(lambda values: values.to_numpy().tobytes())[design.names]
    for i, factor in enumerate(design.factors):
        alike = outcome.groupby([row.tobytes() for row in np.delete(design.levels, i, axis=1)])
        if alike.size().max() > 1 and alike.nunique().max() == 1:
            yield f"The factor {factor.name} changed no result. Check that the study uses what it sets."


def _common(said: pd.DataFrame, scenarios: int) -> list[str]:
    """Warnings of every scenario in full, and a count of the rest."""
    everywhere = said.groupby("warning")["scenario"].transform("nunique") == scenarios
    found = list(said["warning"][everywhere].unique())
    if len(rest := said[~everywhere]):
        found.append(
            f"{rest['scenario'].nunique()} scenarios have further warnings, all in scenario_warnings.csv. The first is "
            f"of scenario {rest['scenario'].iloc[0]}: {rest['warning'].iloc[0]}"
        )
    return found
