"""A study's stocks, read, fitted and conditioned."""

import inspect
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from yearclass.calibration.assessment.api import assess
from yearclass.calibration.conditioning.limits import is_about
from yearclass.calibration.conditioning.stock import condition_stock
from yearclass.calibration.fits.at_age import fit_maturity_at_age, fit_selectivity_at_age
from yearclass.calibration.fits.discards import fit_discards
from yearclass.calibration.fits.growth import fit_growth
from yearclass.calibration.fits.maturity import fit_maturity
from yearclass.calibration.fits.recruitment import fit_recruitment
from yearclass.calibration.fits.selectivity import fit_selectivity
from yearclass.calibration.fits.weight import fit_weight
from yearclass.data import InputError, Stock, read_stock
from yearclass.data.cells import FileOptions
from yearclass.simulate.description import StockModel
from yearclass.simulate.draws import combine
from yearclass.simulate.operating.growth import Growth
from yearclass.simulate.operating.recruitment import Recruitment
from yearclass.simulate.reference_points.api import reference_points
from yearclass.study.file import Source
from yearclass.study.fits import Fitter
from yearclass.study.habitat import build_habitat
from yearclass.study.schema import REFERENCE_POINTS, StockSection, Study

_FITS: dict[str, Any] = {
    "recruitment": fit_recruitment,
    "selectivity": fit_selectivity_at_age,
    "maturity": fit_maturity_at_age,
    "growth": fit_growth,
    "weight": fit_weight,
    "gear": fit_selectivity,
    "discards": fit_discards,
}
_GIVEN = {"form", "a", "b", "linf", "k", "l50", "mode"}  # a table with one of these holds parameters, not a fit
_AS_THEY_ARE = ["biology_years", "biology_persistence", "start_correlation", "future_covariates", "trend_years"]
_AS_THEY_ARE += ["weights", "growth_groups", "mesh", "intervention_price"]
_UNCERTAIN = ("start_sd", "m_factor", "m_trend", "price", "price_flexibility", "spawning_death", "spawning_weight_loss")
# What no fit gives, and a study can lay over one.
_EFFECTS = {
    "growth": Growth._fields[Growth._fields.index("maturation_time") :],
    "recruitment": ("temperature_effect", "suppressed_by", "suppressor_ages", "suppressed_at"),
}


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
    for part in _FITS:
        table = getattr(section, part)
        if isinstance(table, Mapping) and not _GIVEN & set(table):
            fitter.check(_function(part, table), table, ("stocks", name, part))


def build_stock(stock: Stock, section: StockSection, study: Study, fitter: Fitter) -> StockModel:
    keys, source = ("stocks", stock.name), fitter.source
    settings = {key: getattr(section, key) for key in _AS_THEY_ARE}
    settings |= {key: source.uncertain(getattr(section, key), (*keys, key)) for key in _UNCERTAIN}
    assessed = _assessed(stock, section, fitter)
    stock = assessed.pop("stock")
    settings |= assessed
    for part in _FITS:
        table, here = getattr(section, part), (*keys, part)
        if part in assessed and not table:
            continue  # the assessment's own draws
        if not isinstance(table, Mapping):
            settings[part] = table
        elif part in ("recruitment", "growth") and _GIVEN & set(table):
            settings[part] = fitter.given(Recruitment if part == "recruitment" else Growth, table, here)
        elif part in ("gear", "discards"):
            growth = (
                {"growth": settings["growth"]}
                if part == "discards" and hasattr(settings["growth"], "posterior")
                else {}
            )
            table = table if {"fit", "l50"} & set(table) else {**growth, **table}
            settings[part] = fitter.curve(_FITS[part], table, here, stock if part == "discards" else None)
        elif table or part == "recruitment" or part == "growth" or not _replaced(part, section):
            settings[part] = fitter.fit(_function(part, table), table, here, None if part == "weight" else stock)
    if "data" in section.recruitment:
        settings["series"] = fitter.series(section.recruitment, (*keys, "recruitment"))
    points = {name: value for name in REFERENCE_POINTS if (value := getattr(section, name)) is not None}
    habitat = build_habitat(stock.name, section.habitat, stock.assessed().ages, study, source)
    model = condition_stock(stock, reference_points=points, habitat=habitat, progress=fitter.progress, **settings)
    model = _with_effects(_with_trend(model, section, study.years), section, source)
    return (
        model
        if section.refpts is None
        else _with_refpts(model, section.refpts, stock.reference_points | points, fitter)
    )


def _assessed(stock: Stock, section: StockSection, fitter: Fitter) -> dict[str, Any]:
    """Keywords of `condition_stock`. A stock that comes with surveys and no assessment is given one."""
    table = section.assess
    has_own = all(name in stock.at_age and stock.at_age[name].notnull().any() for name in ("stock_n", "f"))
    if table is None and (has_own or stock.surveys.empty):
        return {"stock": stock}
    options = {"retro": 0, **({"inference": "laplace"} if table is None else table)}
    if options.get("method", "state-space") == "state-space":
        options = {**fitter.common, **options, "progress": fitter.progress}
    try:
        return assess(stock, **options).conditioning()
    except InputError as error:
        raise fitter.source.error(("stocks", stock.name, "assess"), str(error)) from None


def _with_refpts(stock: StockModel, table: Mapping[str, Any], given: Mapping[str, float], fitter: Fitter) -> StockModel:
    """The simulated ICES set in place of the quick stand-ins. Points that are given stay."""
    keywords = [name for name in inspect.signature(reference_points).parameters if name not in ("stock", "progress")]
    fitter.source.only(table, keywords, ("stocks", stock.name, "refpts"))
    options: dict[str, Any] = {name: given[name] for name in ("blim", "bpa", "btrigger") if name in given}
    options |= table
    found = reference_points(stock, **options, progress=fitter.progress)
    replaced = [name for name in found.ices if name not in given and name in found.for_rules()]
    # The stock's own Blim, derived or not, stays unless the table asks for another.
    changed = [name for name in replaced if name != "blim" or "blim" in table]
    stale = {text for name in changed for text in (*stock.assumptions, *stock.warnings) if is_about(text, name)}
    notes = [f"{name} is {found.ices[name]:.6g}: {found.basis[name]}." for name in replaced]
    return replace(
        stock,
        reference_points={**stock.reference_points, **found.for_rules(), **given},
        assumptions=(*(text for text in stock.assumptions if text not in stale), *notes, *found.notes),
        warnings=(*(text for text in stock.warnings if text not in stale), *found.warnings),
    )


def _function(part: str, table: Mapping[str, Any]) -> Any:
    return fit_maturity if part == "maturity" and "data" in table else _FITS[part]


def _replaced(part: str, section: StockSection) -> bool:
    """Whether a curve by length stands in for the values at age."""
    return section.gear is not None if part == "selectivity" else "maturity_l50" in (section.growth or {})


def _with_effects(stock: StockModel, section: StockSection, source: Source) -> StockModel:
    for part, known in _EFFECTS.items():
        table, keys = getattr(section, f"{part}_effects"), ("stocks", stock.name, f"{part}_effects")
        source.only(table, known, keys)
        if table and getattr(stock, part) is None:
            raise source.error(keys, f"needs the stock's {part}. Add that.")
        if table:
            stock = replace(stock, **{part: getattr(stock, part)._replace(**source.uncertain(table, keys))})
    return stock


def _with_trend(stock: StockModel, section: StockSection, years: int) -> StockModel:
    recruitment, notes = stock.recruitment, stock.assumptions
    if section.outstanding_group:
        recruitment = recruitment._replace(outstanding_group=section.outstanding_group)
    if section.recruitment_trend:
        ahead, before = np.arange(years + 1), 0.0 if recruitment.shift is None else recruitment.shift

        def with_trend(shift: np.ndarray) -> np.ndarray:
            shift = shift if shift.ndim else shift[None]
            return shift[..., np.minimum(ahead, shift.shape[-1] - 1)] + section.recruitment_trend * (ahead + 1)

        recruitment = recruitment._replace(shift=combine(with_trend, before))
        notes = (*notes, f"Log recruits are assumed to change by {section.recruitment_trend:g} a year throughout.")
    return replace(stock, recruitment=recruitment, assumptions=notes)


def _pair(pair: list[int] | None) -> tuple[int, int] | None:
    return None if pair is None else (pair[0], pair[1])
