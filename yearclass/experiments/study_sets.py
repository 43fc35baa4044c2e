"""Running a study, with its set of operating models if it has one."""

import os
from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from yearclass.calibration.inference.settings import Progress
from yearclass.data.tables.text import existing
from yearclass.experiments.model_sets import MODEL_FOLDER, as_base, managed_as, with_models
from yearclass.experiments.models import read_models
from yearclass.experiments.pairs import paired_regimes, read_cases, with_pairs
from yearclass.experiments.scenarios import Scenarios
from yearclass.simulate.base.draws import every_value
from yearclass.simulate.fishery import Fishery
from yearclass.simulate.performance.comparison import Comparison
from yearclass.simulate.record import VARIABLES
from yearclass.simulate.running.chunks import remove_chunks
from yearclass.simulate.running.runner import quietly
from yearclass.study.backtest.api import with_backtest
from yearclass.study.file import override, validate
from yearclass.study.provenance import provenance
from yearclass.study.run import LoadedStudy, Shared, builder_of, rehearsed, settings_of
from yearclass.study.schema import REFERENCE_POINTS, Study
from yearclass.study.sections.defaults import defaults_of
from yearclass.study.sections.regimes import STAGES

_TASK, _CASES = "Operating models", "Other assumed values"


def run_study(
    study: str | os.PathLike[str],
    settings: Mapping[str, Any] | None = None,
    *,
    progress: Progress | None = None,
    backtest: bool = False,
    **options: Any,
) -> Comparison:
    """Load a study and compare its regimes, in each of its operating models.

    Args:
        study: a .toml file, a folder that holds a study.toml, or anything that `read_stock` reads.
        settings: changes by dotted key, as in {"draws": 5000, "operating_models": False}.
        backtest: also backtest the base model, as the study's key of that name does.
        options: further keywords of `compare`, such as `folder` and `scheduler`.

    Returns:
        The comparison in the base model. It holds any `operating_models`, `backtest` and `pairs`.
    """
    planned = PlannedStudy(existing(study), settings or {})
    loaded = planned.load(progress)
    base = loaded[0].run(progress, **options)
    if backtest or loaded[0].settings.backtest is not False:
        base = with_backtest(base, loaded[0].settings, loaded[0].source, progress)
    base = planned.paired(base, loaded[0].fishery, progress, options)
    if len(loaded) == 1:
        return base
    found = with_models(
        base, planned.plan.models, planned.compared(loaded[1:], base, progress, options), planned.plan.notes
    )
    inputs = [path for each in loaded for path in each.source.inputs]
    if set(inputs) == set(loaded[0].source.inputs):
        return found
    return replace(found, provenance=provenance(base.provenance["settings"], inputs))


def remove_unfinished(folder: Path) -> None:
    """The chunks of a run and of its models, once the results are safe elsewhere."""
    for own in folder.glob(MODEL_FOLDER.format("*")):
        if (own / "chunks.json").is_file():
            remove_chunks(own)
    remove_chunks(folder)


class PlannedStudy:
    """A study and its operating models, with their settings checked."""

    def __init__(self, path: Path, changes: Mapping[str, Any]) -> None:
        self._given, source = settings_of(path, changes)
        self._changes, self._shared = changes, Shared()
        self._untouched, self._source = replace(source, inputs=[*source.inputs], overridden=[]), source
        self._study = validate(override(self._given, changes, source, STAGES), source)
        self._plan_models()
        self._cases = Scenarios(self._given, self._untouched, changes, read_cases(self._study, source), self._shared)
        self._build = builder_of(self._study, source, self._shared)

    def _plan_models(self, steady: Collection[str] = ()) -> None:
        self.plan = read_models(self._study, self._source, steady)
        self._models = Scenarios(self._given, self._untouched, self._changes, self.plan.scenarios, self._shared)

    def load(self, progress: Progress | None) -> list[LoadedStudy]:
        """The base and then the others. All are rehearsed before the first fit, but for the standard ones."""
        stand_ins: list[LoadedStudy] = []

        def check(rehearsal: LoadedStudy) -> None:
            stand_ins.append(rehearsal)
            rehearsal.check()

        def check_model(number: int, rehearsal: LoadedStudy) -> None:
            for like in stand_ins[-1:]:
                self._managed(number, like, rehearsal)
            rehearsal.check()

        base, standard = rehearsed(self._build, check), self._study.operating_models == "standard"
        ready: dict[int, LoadedStudy | None] = {}
        for number in () if standard else range(len(self.plan.scenarios)):
            with self._models.blamed(number):
                build = self._models.builder(number, self._inheriting(number, base))
                found = rehearsed(build, partial(check_model, number))
            ready[number] = base and found
        for number in range(len(self._cases.scenarios)):
            self._cases.rehearse(number)
        loaded = [base or self._build(progress, None)]
        if standard:
            stocks = loaded[0].fishery.stocks
            self._plan_models([one.name for one in stocks if not every_value(one.recruitment.last_drift).any()])
        for number in range(len(self.plan.scenarios)):
            with self._models.blamed(number):
                build = self._models.builder(number, self._inheriting(number, loaded[0]))
                loaded.append(self._managed(number, loaded[0], ready.get(number) or build(progress, None)))
        return loaded

    def compared(
        self, models: list[LoadedStudy], base: Comparison, progress: Progress | None, options: Mapping[str, Any]
    ) -> Iterator[Comparison]:
        """One at a time, so that no more than one model's draws are held beside the base's."""
        for number, model in enumerate(models):

            def report(task: str, done: int, total: int, before: int = number) -> None:
                if progress is not None and task != "Compiling":
                    progress(_TASK, 100 * before + 100 * done // total, 100 * len(models))

            with self._models.blamed(number):
                yield model.run(report, **as_base(base, options, number + 1))

    def paired(
        self, base: Comparison, fishery: Fishery, progress: Progress | None, options: Mapping[str, Any]
    ) -> Comparison:
        """The comparison with the study's pairs, whose regimes are run again in each case of its sensitivity."""
        if not self._study.pairs:
            return base
        report, cases = progress or quietly, self._cases.scenarios
        few = {key: value for key, value in options.items() if key not in ("folder", "restart")} | {"precision": None}
        few["keep"] = [name for name in base.results if name in VARIABLES]  # so that the compiled code is the same
        if self._study.sensitivity is not None:
            few["draws"] = min(self._study.sensitivity.draws, base.results.sizes["draw"])

        def each() -> Iterator[tuple[str, Comparison]]:
            for number, case in enumerate(cases):
                report(_CASES, number, len(cases))
                loaded = self._cases.load(number, progress)
                with self._cases.blamed(number):
                    regimes = {name: loaded.regimes[name] for name in paired_regimes(self._study)}
                    loaded = replace(loaded, fishery=managed_as(fishery, loaded.fishery), regimes=regimes)
                    yield str(case.home[-1]), loaded.run(**few)
                report(_CASES, number + 1, len(cases))

        return with_pairs(base, self._study, each())

    def _inheriting(self, number: int, base: LoadedStudy | None) -> Study:
        """A model's settings, with the base's defaults, which stating recruitment or biology would otherwise change.

        Once there is a base, its reference points are given too, so that none is derived again.
        """
        study, stocks = self._models.settings(number), {}
        for name, section in study.stocks.items():
            usual = self._study.stocks[name]
            named = section.defaults or study.defaults or section.recruitment.get("defaults")
            if not named and (defaults := defaults_of(usual, self._study)) != defaults_of(section, study):
                section = section.model_copy(update={"defaults": defaults.defaults})
            if base is not None and section.refpts == usual.refpts:
                points = base.fishery.reference_points[name]
                unset = {key: points.get(key) for key in REFERENCE_POINTS if getattr(section, key) is None}
                section = section.model_copy(update=unset | {"refpts": None})
            stocks[name] = section
        return study.model_copy(update={"stocks": stocks})

    def _managed(self, number: int, base: LoadedStudy, model: LoadedStudy) -> LoadedStudy:
        """The model with the base's reference points, other than those that it sets or asks to be simulated."""
        own = {}
        for stock in model.fishery.stocks:
            section, usual = self._models.settings(number).stocks[stock.name], self._study.stocks[stock.name]
            own[stock.name] = [
                name
                for name in stock.reference_points
                if section.refpts != usual.refpts or getattr(section, name, None) != getattr(usual, name, None)
            ]
        with model.source.placed(*self.plan.scenarios[number].home):
            return replace(model, fishery=managed_as(base.fishery, model.fishery, own))
