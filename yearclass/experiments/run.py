"""Running each scenario of a study's experiment."""

import os
from collections import Counter
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from yearclass.calibration.inference.settings import Progress
from yearclass.common.notes import Note, Topic, on_topic, units_first
from yearclass.data.errors import InputError
from yearclass.data.tables.text import existing, listed, suggestion
from yearclass.experiments.design import Design, read_design
from yearclass.experiments.effects import KEYS, Terms, estimate, terms_of
from yearclass.experiments.factors import level_name
from yearclass.experiments.result import Experiment
from yearclass.experiments.robustness import precautionary, robustness
from yearclass.experiments.scenarios import Scenario, Scenarios
from yearclass.simulate.performance.comparison import Comparison
from yearclass.simulate.performance.summaries import summarise
from yearclass.study.file import override, read_settings, validate
from yearclass.study.provenance import provenance
from yearclass.study.sections.regimes import STAGES

_BATCHES = 10


def plan_experiment(
    study: str | os.PathLike[str], settings: Mapping[str, Any] | None = None
) -> tuple[Design, Terms, Scenarios]:
    """The design, the terms that it can estimate, and the scenarios with their settings checked."""
    path = existing(study)
    path = path / "study.toml" if path.is_dir() else path
    if path.suffix.lower() != ".toml" or not path.is_file():
        raise InputError(f"{study}: an experiment needs a study file with an [experiment] table. See `yearclass init`.")
    given, source = read_settings(path)
    design = read_design(validate(override(given, settings or {}, source, STAGES), source).experiment, source)
    each = [Scenario(f"Scenario {design.describe(i)}", design.changes(i)) for i in range(len(design.names))]
    return design, terms_of(design), Scenarios(given, source, settings or {}, each)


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
    # Trying each level once beforehand finds a bad setting, file or fit now, and not after the other scenarios.
    each_level = sorted({int(i) for levels in design.levels.T for i in np.unique(levels, return_index=True)[1]})
    for scenario in each_level:
        scenarios.rehearse(scenario)
    for scenario in each_level:
        scenarios.load(scenario, progress)
    performance, scores, warnings, period = [], [], [], design.period
    report("Scenarios", 0, count)
    compared = scenarios.compared(progress, design.regimes)
    for scenario, (name, comparison) in enumerate(zip(design.names, compared, strict=True)):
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
    doubts = on_topic((note for _, note in warnings), Topic.UNITS)  # in full, though only some scenarios may have them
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
        scenario_warnings=pd.DataFrame(warnings, columns=["scenario", "warning"]),
        notes=tuple(notes),
        warnings=units_first([*doubts, *gaps, *_idle(design, table), *_common(warnings, count)]),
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


def _common(said: list[tuple[str, Note]], scenarios: int) -> list[Note]:
    """Warnings of every scenario in full, and a count of the rest."""
    counts = Counter(note for _, note in set(said))
    found = [note for _, note in said if counts[note] == scenarios]
    if rest := [(scenario, note) for scenario, note in said if counts[note] < scenarios]:
        scenario, first = rest[0]
        text = (
            f"{len(dict(rest))} scenarios have further warnings, all in scenario_warnings.csv. The first is "
            f"of scenario {scenario}: {first}"
        )
        found.append(Note(text, topic=first.topic))
    return found
