"""A study's stocks, read, fitted and conditioned."""

from collections.abc import Mapping
from typing import Any

from yearclass.calibration.conditioning.stock import condition_stock
from yearclass.calibration.fits.at_age import fit_maturity_at_age, fit_selectivity_at_age
from yearclass.calibration.fits.recruitment import fit_recruitment
from yearclass.data import Stock, read_recruitment, read_stock
from yearclass.data.cells import FileOptions
from yearclass.simulate.description import StockModel
from yearclass.simulate.operating.recruitment import Recruitment
from yearclass.study.file import Source
from yearclass.study.fits import Fitter
from yearclass.study.schema import REFERENCE_POINTS, StockSection

_AT_AGE = {"selectivity": fit_selectivity_at_age, "maturity": fit_maturity_at_age}
_AS_THEY_ARE = ("biology_years", "biology_persistence", "start_correlation", "future_covariates", "trend_years")
_UNCERTAIN = ("start_sd", "m_factor", "m_trend")


def read_section(name: str, section: StockSection, source: Source) -> Stock:
    keys = ("stocks", name)
    source.only(section.read, FileOptions.__annotations__, (*keys, "read"))
    data: Any = section.data
    if isinstance(data, str):
        data = source.path(data, (*keys, "data"))
    else:
        data = {part: source.path(file, (*keys, "data", part)) for part, file in data.items()}
    stock = read_stock(
        data,
        name=name,
        years=_pair(section.data_years),
        plus_group=section.plus_group,
        fbar_ages=_pair(section.fbar_ages),
        units=section.units,
        columns=section.columns,
        **section.read,
    )
    source.inputs += stock.sources
    return stock


def check_fits(name: str, section: StockSection, fitter: Fitter) -> None:
    """Find mistyped keys before any time goes into fitting."""
    if not _is_given(section.recruitment):
        fitter.check(fit_recruitment, section.recruitment, ("stocks", name, "recruitment"))
    for part, function in _AT_AGE.items():
        if isinstance(table := getattr(section, part), Mapping):
            fitter.check(function, table, ("stocks", name, part))


def build_stock(stock: Stock, section: StockSection, fitter: Fitter) -> StockModel:
    keys, source = ("stocks", stock.name), fitter.source
    settings = {key: getattr(section, key) for key in _AS_THEY_ARE}
    settings |= {key: source.uncertain(getattr(section, key), (*keys, key)) for key in _UNCERTAIN}
    if _is_given(section.recruitment):
        settings["recruitment"] = fitter.given(Recruitment, section.recruitment, (*keys, "recruitment"))
    else:
        settings["recruitment"] = fitter.fit(fit_recruitment, section.recruitment, (*keys, "recruitment"), stock)
        if "data" in section.recruitment:
            series = read_recruitment(source.path(section.recruitment["data"], keys))
            settings["series"] = series.frame.set_index("year")
    for part, function in _AT_AGE.items():
        entry = getattr(section, part)
        settings[part] = fitter.fit(function, entry, (*keys, part), stock) if isinstance(entry, Mapping) else entry
    points = {name: value for name in REFERENCE_POINTS if (value := getattr(section, name)) is not None}
    return condition_stock(stock, reference_points=points, **settings)


def _is_given(recruitment: Mapping[str, Any]) -> bool:
    return bool({"form", "a", "b"} & set(recruitment))


def _pair(pair: list[int] | None) -> tuple[int, int] | None:
    return None if pair is None else (pair[0], pair[1])
