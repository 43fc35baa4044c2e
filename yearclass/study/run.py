"""From a study, or from a stock's data alone, to a comparison."""

import hashlib
import os
import pickle
from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from yearclass.calibration.conditioning.ageless import dynamics_of
from yearclass.calibration.conditioning.fleets.matching import match_assessed_f
from yearclass.calibration.inference.settings import Progress
from yearclass.data import Stock, read_stock
from yearclass.data.stocks.reader import READ_OPTIONS
from yearclass.data.tables.text import existing
from yearclass.simulate.compare import compare
from yearclass.simulate.fishery import Fishery
from yearclass.simulate.management.regime import Regime
from yearclass.simulate.operating.stocks.description import StockModel
from yearclass.simulate.performance.comparison import Comparison
from yearclass.study.file import Keys, Source, StudyError, override, read_settings, validate
from yearclass.study.fits import Fitter
from yearclass.study.needs import idle_in_study, study_warnings
from yearclass.study.provenance import provenance
from yearclass.study.rehearsal import SIZES, Rehearsal, short_of_work
from yearclass.study.schema import Study
from yearclass.study.sections.correlation import build_correlation
from yearclass.study.sections.fleets import FleetBuilder
from yearclass.study.sections.hindcast import calibrated
from yearclass.study.sections.predation import build_predation, build_temperature
from yearclass.study.sections.regimes import STAGES, STANDARD, build_regimes
from yearclass.study.sections.stocks import build_stock, read_section


@dataclass(frozen=True, eq=False)
class LoadedStudy:
    """A study with its data read and its fits made. `fishery` and `regimes` are what `compare` takes."""

    fishery: Fishery
    regimes: dict[str, Regime]
    settings: Study
    source: Source

    def run(self, progress: Progress | None = None, **options: Any) -> Comparison:
        """Compare the regimes in the base operating model. `options` are further keywords of `compare`."""
        study = self.settings
        given = study.model_dump(
            include={"years", "draws", "seed", "deterministic", "precision", "keep", "periods", "discount_rate"}
        )
        with self.source.placed():
            comparison = compare(self.fishery, self.regimes, progress=progress, **given | options)
        notes = study_warnings(self.fishery, self.regimes, study, comparison.results.sizes["year"])
        resolved = study.model_dump(exclude_none=True) | {"regimes": study.regimes or STANDARD} | options
        return replace(comparison, notes=notes, title=study.title, provenance=provenance(resolved, self.source.inputs))

    def check(self) -> None:
        """Refuse what `run` would, without compiling or simulating."""
        short_of_work(lambda progress: self.run(progress, draws=1))


@dataclass
class Shared:
    """The data and the fits that variants of a study have in common."""

    stocks: dict[bytes, Stock] = field(default_factory=dict)
    fits: dict[Hashable, Any] = field(default_factory=dict)

    def same(self, stock: Stock) -> Stock:
        """The stock, or an equal one that was read before, by which its fits are known."""
        return self.stocks.setdefault(hashlib.sha256(pickle.dumps(stock)).digest(), stock)


Builder = Callable[[Progress | None, Rehearsal | None], LoadedStudy]


def load_study(
    study: str | os.PathLike[str],
    settings: Mapping[str, Any] | None = None,
    *,
    progress: Progress | None = None,
    check: Callable[[LoadedStudy], object] | None = None,
) -> LoadedStudy:
    """Read a study file, or make the standard study of a stock's data, and fit what it asks for.

    The study is first built with stand-ins for its fits, so that a mistake is refused before any is started.

    Args:
        study: a .toml file, a folder that holds a study.toml, or anything that `read_stock` reads.
        settings: changes by dotted key, as in {"draws": 5000, "stocks.cod.blim": 15000}.
        check: is called with that rehearsal, to refuse what it will be used for. `LoadedStudy.check` is for a run.
    """
    build = study_builder(study, settings)
    return rehearsed(build, check) or build(progress, None)


def study_builder(study: str | os.PathLike[str], settings: Mapping[str, Any] | None = None) -> Builder:
    """Read a study and its stocks. What comes back builds it, with fits or in a rehearsal."""
    return builder_of(*checked_study(study, settings), Shared())


def checked_study(study: str | os.PathLike[str], settings: Mapping[str, Any] | None = None) -> tuple[Study, Source]:
    given, source = settings_of(existing(study), settings or {})
    return validate(override(given, settings or {}, source, STAGES), source), source


def builder_of(checked: Study, source: Source, shared: Shared) -> Builder:
    """As `study_builder`, from checked settings."""
    with source.placed():
        regimes = build_regimes(checked, source)
    data = {}
    for name, section in checked.stocks.items():
        with source.placed("stocks", name):
            data[name] = shared.same(read_section(name, section, source))
    assessed: dict[Keys, Any] = {
        ("stocks", name, "assess"): (data[name], section.assess, checked.fitting)
        for name, section in checked.stocks.items()
    }

    def build(progress: Progress | None, rehearsal: Rehearsal | None) -> LoadedStudy:
        own = replace(source, inputs=[*source.inputs], warnings=[*source.warnings])
        fitter, stocks = Fitter(own, checked.fitting, progress, rehearsal, shared.fits, assessed), []
        for name, section in checked.stocks.items():
            with own.placed("stocks", name):
                stocks.append(build_stock(data[name], section, checked, fitter))
        with own.placed():
            return LoadedStudy(_fishery(stocks, checked, fitter), regimes, checked, own)

    return build


def rehearsed(build: Builder, check: Callable[[LoadedStudy], object] | None = None) -> LoadedStudy | None:
    """Build a study without starting a fit. If it needed none, that is the study, and else there is None.

    An error may be the stand-ins' own, so it counts only if it recurs with others, and none of them passes.
    """
    errors: dict[str, StudyError] = {}
    recurring = None
    for size in SIZES:
        rehearsal = Rehearsal(size)
        try:
            loaded = build(None, rehearsal)
            if check is not None:
                check(loaded)
        except StudyError as error:
            if not rehearsal.stood_in:
                raise
            recurring, errors[str(error)] = recurring or errors.get(str(error)), error
        else:
            return None if rehearsal.stood_in else loaded
    if recurring is not None:
        raise recurring
    return None


def _fishery(stocks: list[StockModel], study: Study, fitter: Fitter) -> Fishery:
    correlation, fits = build_correlation(study, stocks, fitter)
    builder = FleetBuilder(study, stocks, fitter)
    fleets = builder.build()
    fishery = Fishery(
        builder.started(),
        fleets=fleets,
        recruitment_correlation=correlation,
        predation=build_predation(study, stocks, fitter),
        temperature=build_temperature(study, fitter),
        assumptions=(*study.assumptions, *_general(study)),
        warnings=(*fitter.source.warnings, *idle_in_study(study, stocks)),
        fits=fits,
        **study.model_dump(include={"seasons", "areas", "max_f", "currency", "catch_equation"}),
    )
    return calibrated(match_assessed_f(fishery) if study.match_f else fishery, study.hindcast, fitter)


def settings_of(path: Path, changes: Mapping[str, Any]) -> tuple[dict[str, Any], Source]:
    """A study file's settings, or those that stand for a stock given alone."""
    if path.is_dir() and (path / "study.toml").is_file():
        path = path / "study.toml"
    if path.suffix.lower() == ".toml":
        return read_settings(path)
    source = Source(str(path), Path())
    # The stock's name may be inside its files, which cannot be read without the settings for reading them.
    unnamed = validate(override({"stocks": {"": {"data": str(path)}}}, _for_reading(changes), source, ()), source)
    section = unnamed.stocks[""]
    read = source.typed(section.read, READ_OPTIONS, ("read",))
    stock = read_stock(path, units=section.units, columns=section.columns, **read)
    models = {"operating_models": "standard"} if dynamics_of(stock, changes.get("dynamics")) == "ages" else {}
    return {"stocks": {stock.name: {"data": str(path)}}, **models}, source


def _for_reading(changes: Mapping[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in changes.items() if key.partition(".")[0] in ("units", "columns", "read")}


def _general(study: Study) -> list[str]:
    notes = [f"Mean F is capped at {study.max_f:g}."]
    if not study.regimes:
        notes.append("No regimes were given, so the standard ones are compared.")
    if not any(
        {"first_year", "agreed"} & set(table.get("tac", {})) for table in (study.management, *study.regimes.values())
    ):
        notes.append(
            "No TAC was given for the first year, so years that advice has not yet reached are fished at status quo."
        )
    return notes
