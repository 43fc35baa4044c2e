"""From a study, or from a stock's data alone, to a comparison."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from yearclass.calibration.conditioning.curves import correlation_of
from yearclass.calibration.conditioning.matching import match_assessed_f
from yearclass.calibration.fits.recruitment_correlation import fit_recruitment_correlation
from yearclass.calibration.inference.settings import Progress
from yearclass.data import read_stock
from yearclass.data.text import existing
from yearclass.runs import provenance
from yearclass.simulate.compare import compare
from yearclass.simulate.comparison import Comparison
from yearclass.simulate.description import StockModel
from yearclass.simulate.errors import SettingError
from yearclass.simulate.fishery import Fishery
from yearclass.simulate.management.regime import Regime
from yearclass.study.file import Source, override, read_settings, validate
from yearclass.study.fits import Fitter
from yearclass.study.fleets import FleetBuilder
from yearclass.study.hindcast import calibrated
from yearclass.study.predation import build_predation, build_temperature
from yearclass.study.regimes import STAGES, STANDARD, build_regimes
from yearclass.study.schema import Study
from yearclass.study.stocks import build_stock, check_fits, read_section


@dataclass(frozen=True, eq=False)
class LoadedStudy:
    """A study with its data read and its fits made. `fishery` and `regimes` are what `compare` takes."""

    fishery: Fishery
    regimes: dict[str, Regime]
    settings: Study
    source: Source

    def run(self, progress: Progress | None = None, **options: Any) -> Comparison:
        """Compare the regimes. `options` are further keywords of `compare`."""
        study = self.settings
        given = study.model_dump(
            include={"years", "draws", "seed", "deterministic", "precision", "keep", "periods", "discount_rate"}
        )
        try:
            comparison = compare(self.fishery, self.regimes, progress=progress, **given | options)
        except SettingError as error:
            raise self.source.error((), str(error)) from None
        resolved = study.model_dump(exclude_none=True) | {"regimes": study.regimes or STANDARD} | options
        return replace(comparison, title=study.title, provenance=provenance(resolved, self.source.inputs))


def load_study(
    study: str | os.PathLike[str], settings: Mapping[str, Any] | None = None, *, progress: Progress | None = None
) -> LoadedStudy:
    """Read a study file, or make the standard study of a stock's data, and fit what it asks for.

    Args:
        study: a .toml file, a folder that holds a study.toml, or anything that `read_stock` reads.
        settings: changes by dotted key, as in {"draws": 5000, "stocks.cod.blim": 15000}.
    """
    given, source = _settings_of(existing(study), settings or {})
    checked = validate(override(given, settings or {}, source, STAGES), source)
    regimes = build_regimes(checked, source)
    fitter = Fitter(source, checked.fitting, progress)
    for name, section in checked.stocks.items():
        check_fits(name, section, fitter)
    data = {name: read_section(name, section, source) for name, section in checked.stocks.items()}
    try:
        fishery = _fishery(
            [build_stock(data[n], section, checked, fitter) for n, section in checked.stocks.items()], checked, fitter
        )
    except SettingError as error:
        raise source.error((), str(error)) from None
    return LoadedStudy(fishery, regimes, checked, source)


def run_study(
    study: str | os.PathLike[str], settings: Mapping[str, Any] | None = None, *, progress: Progress | None = None
) -> Comparison:
    """Load a study and compare its regimes. The arguments are those of `load_study`."""
    return load_study(study, settings, progress=progress).run(progress)


def _fishery(stocks: list[StockModel], study: Study, fitter: Fitter) -> Fishery:
    correlation: Any = study.recruitment_correlation
    fits = {}
    if isinstance(correlation, Mapping):
        each = {stock.name: stock.fits["recruitment"] for stock in stocks if "recruitment" in stock.fits}
        fit = fits["recruitment correlation"] = fitter.fit(
            fit_recruitment_correlation, correlation, ("recruitment_correlation",), each
        )
        correlation = correlation_of(fit, list(study.stocks))
    fishery = Fishery(
        stocks,
        fleets=FleetBuilder(study, stocks, fitter).build(),
        recruitment_correlation=correlation,
        predation=build_predation(study, stocks, fitter),
        temperature=build_temperature(study, fitter.source),
        assumptions=(*study.assumptions, *_general(study)),
        warnings=tuple(fitter.source.warnings),
        fits=fits,
        **study.model_dump(include={"seasons", "areas", "max_f", "currency"}),
    )
    return calibrated(match_assessed_f(fishery) if study.match_f else fishery, study.hindcast, fitter)


def _settings_of(path: Path, changes: Mapping[str, Any]) -> tuple[dict[str, Any], Source]:
    if path.is_dir() and (path / "study.toml").is_file():
        path = path / "study.toml"
    if path.suffix.lower() == ".toml":
        return read_settings(path)
    source = Source(str(path), Path())
    # The stock's name may be inside its files, which cannot be read without the settings for reading them.
    unnamed = validate(override({"stocks": {"": {"data": str(path)}}}, _for_reading(changes), source, ()), source)
    section = unnamed.stocks[""]
    source.only(section.read, ("encoding", "decimal", "day_first", "sheet", "select"), ("read",))
    name = read_stock(path, units=section.units, columns=section.columns, **section.read).name
    return {"stocks": {name: {"data": str(path)}}}, source


def _for_reading(changes: Mapping[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in changes.items() if key.partition(".")[0] in ("units", "columns", "read")}


def _general(study: Study) -> list[str]:
    notes = [f"Mean F is capped at {study.max_f:g}."]
    if not study.regimes:
        notes.append("No regimes were given, so the standard ones are compared.")
    if not any("first_year" in table.get("tac", {}) for table in (study.management, *study.regimes.values())):
        notes.append(
            "No TAC was given for the first year, so years that advice has not yet reached are fished at status quo."
        )
    return notes
