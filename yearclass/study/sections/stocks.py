"""A study's stocks, read, fitted and conditioned."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from yearclass.calibration.assessment.api import assess
from yearclass.calibration.assessment.classical import ESTIMATORS
from yearclass.calibration.conditioning.ageless import dynamics_of
from yearclass.calibration.conditioning.future.given import future_year
from yearclass.calibration.conditioning.future.own_curves import RESIDUALS, OwnCurves
from yearclass.calibration.conditioning.future.resampling import Resampling
from yearclass.calibration.conditioning.outside import outside_draws
from yearclass.calibration.conditioning.stock import condition_stock
from yearclass.calibration.conditioning.youngest import from_complete_age
from yearclass.calibration.fits.defaults import CLASSIC
from yearclass.calibration.fits.growth.fit import fit_growth
from yearclass.calibration.fits.growth.weight import fit_weight
from yearclass.calibration.fits.ogives.at_age import fit_maturity_at_age, fit_selectivity_at_age
from yearclass.calibration.fits.ogives.discards import fit_discards
from yearclass.calibration.fits.ogives.maturity import fit_maturity
from yearclass.calibration.fits.ogives.selectivity import fit_selectivity
from yearclass.calibration.fits.recruitment.data import unfished_spr_of
from yearclass.calibration.fits.recruitment.fit import fit_recruitment
from yearclass.common.notes import without_topic
from yearclass.data import Stock, read_stock
from yearclass.data.stocks.first_age import from_age
from yearclass.data.stocks.reader import READ_OPTIONS
from yearclass.simulate.base.draws import combine
from yearclass.simulate.base.settings import unknown
from yearclass.simulate.operating.stocks.description import StockModel
from yearclass.simulate.operating.stocks.growth import Growth
from yearclass.simulate.operating.stocks.recruitment import Recruitment
from yearclass.simulate.reference_points.api import reference_points
from yearclass.study.file import Keys, Source
from yearclass.study.fits import Fitter
from yearclass.study.keywords import fields_of, keywords_of
from yearclass.study.schema import REFERENCE_POINTS, StockSection, Study
from yearclass.study.sections.ageless import build_ageless
from yearclass.study.sections.defaults import defaults_of, located
from yearclass.study.sections.habitat import build_habitat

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
_AS_THEY_ARE += ["weights", "growth_groups", "mesh", "intervention_price", "productivity", "survival_after_catch"]
_AS_THEY_ARE += ["spawners_apart"]
_UNCERTAIN = ("start_sd", "m_factor", "m_trend", "price", "price_flexibility", "spawning_death", "spawning_weight_loss")
_IF_GIVEN = ("start_factor", "weight_sd", "weight_rho", "weight_density", "survival_sd", "survival_rho")
_ASSESS = {"method": str, **keywords_of(assess)}
_ASSESS |= {name: bool for kind in ESTIMATORS.values() for name, own in fields_of(kind).items() if own is bool}
_FOR_SAM = ("seed", "cache", "accept_failed")  # of [fitting]
_SIMULATED = (*REFERENCE_POINTS, "fmsy_uncapped", "fp05")
# What no fit gives, and a study can lay over one.
_EFFECTS = {
    "growth": Growth._fields[Growth._fields.index("maturation_time") :],
    "recruitment": ("temperature_effect", "suppressed_by", "suppressor_ages", "suppressed_at"),
}


def read_section(name: str, section: StockSection, source: Source) -> Stock:
    keys = ("stocks", name)
    read = source.typed(section.read, READ_OPTIONS, (*keys, "read"))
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
        **read,
    )
    source.inputs += stock.sources
    return from_complete_age(from_age(stock, section.first_age))


def build_stock(stock: Stock, section: StockSection, study: Study, fitter: Fitter) -> StockModel:
    keys, source = ("stocks", stock.name), fitter.source
    future = None
    if section.future is not None:
        future = read_stock(source.path(section.future, (*keys, "future")), name=stock.name)
    if dynamics_of(stock, section.dynamics) != "ages":
        return build_ageless(stock, section, study, fitter, future)
    settings = {key: getattr(section, key) for key in _AS_THEY_ARE}
    settings |= {key: source.uncertain(getattr(section, key), (*keys, key)) for key in _UNCERTAIN}
    given = {key: value for key in _IF_GIVEN if (value := getattr(section, key)) is not None}
    settings |= {key: source.uncertain(value, (*keys, key)) for key, value in given.items()}
    defaults, doubts = defaults_of(section, study)
    origin = keys if section.defaults else () if study.defaults else (*keys, "recruitment")
    settings["defaults"] = located(defaults, (*origin, "defaults"), source)
    assessed = assessed_stock(stock, section, fitter)
    stock = assessed.pop("stock")
    resampled = _resampled(section) + _assumed(stock, future)
    recruits = (
        source.path(section.recruits, (*keys, "recruits")) if isinstance(section.recruits, str) else section.recruits
    )
    settings |= {"future": future, "recruits": recruits, "abundance": section.abundance}
    settings |= {name: value for name, value in assessed.items() if name not in resampled}
    if section.resample is not None:
        settings["resample"] = Resampling(**section.resample.model_dump())
    if section.survival_age_sd is not None:
        stood_in = section.survival_age_sd == "assessed" and "stood_in" in assessed
        settings["survival_age_sd"] = 0.1 if stood_in else section.survival_age_sd
    settings.pop("stood_in", None)
    for part in _FITS:
        table, here = getattr(section, part), (*keys, part)
        if part == "recruitment":
            table = dict(table)
            settings["residuals"] = _word(table.pop("residuals", RESIDUALS[0]), RESIDUALS, (*here, "residuals"), source)
            if source.typed({"per_draw": table.pop("per_draw", False)}, {"per_draw": bool}, here)["per_draw"]:
                settings[part] = OwnCurves(**source.typed(table, fields_of(OwnCurves), here))
                continue
        if (part in assessed or part in resampled) and not table:
            continue  # the assessment's own draws, or past years
        if not isinstance(table, Mapping):
            settings[part] = table
        elif part in ("recruitment", "growth") and _GIVEN & set(table):
            settings[part] = fitter.given(Recruitment if part == "recruitment" else Growth, table, here)
        elif part in ("gear", "discards"):
            fitted = part == "discards" and hasattr(settings["growth"], "posterior")
            growth = {"growth": settings["growth"]} if fitted else {}
            table = table if {"fit", "l50"} & set(table) else {**growth, **table}
            settings[part] = fitter.curve(_FITS[part], table, here, stock if part == "discards" else None)
        elif part == "recruitment":
            table = table if "fit" in table else _with_defaults(table, settings["defaults"], stock, here, source)
            settings[part] = fitter.fit(fit_recruitment, table, here, stock)
        elif table or part == "growth" or not _replaced(part, section):
            settings[part] = fitter.fit(_function(part, table), table, here, None if part == "weight" else stock)
    if "data" in section.recruitment:
        settings["series"] = fitter.series(section.recruitment, (*keys, "recruitment"))
    points = {name: value for name in REFERENCE_POINTS if (value := getattr(section, name)) is not None}
    habitat = build_habitat(stock.name, section.habitat, stock.assessed().ages, study, source)
    model = condition_stock(stock, reference_points=points, habitat=habitat, progress=fitter.progress, **settings)
    model = replace(model, warnings=(*model.warnings, *doubts))
    model = _with_effects(_with_trend(model, section, study.years), section, source)
    points = stock.reference_points | points
    if section.refpts is not None:
        model = _with_refpts(model, section.refpts, points, fitter)
    if fitter.rehearsal is not None:
        model = replace(model, reference_points=fitter.rehearsal.points(model.reference_points, points))
    return model


def _resampled(section: StockSection) -> list[str]:
    """The parts that come from past years, and so are not fitted."""
    years = {"selectivity": "selectivity", "maturity": "biology"}
    return [part for part, key in years.items() if getattr(section.resample, key, None) is not None]


def _assumed(stock: Stock, future: Stock | None) -> list[str]:
    """The parts that come from a table of the future."""
    held = () if future is None else future_year(future, int(stock.assessed().years[-1]), [])
    return [part for part, name in {"selectivity": "f", "maturity": "maturity"}.items() if name in held]


def _word(word: Any, known: tuple[str, ...], keys: Keys, source: Source) -> str:
    if word not in known:
        raise source.error(keys, unknown("choice", word, known))
    return str(word)


def _with_defaults(table: Mapping[str, Any], defaults: Any, stock: Stock, keys: Keys, source: Source) -> dict[str, Any]:
    """A recruitment table with the stock's defaults. A series of its own lacks the biology that they need."""
    defaults = located(table["defaults"], (*keys, "defaults"), source) if "defaults" in table else defaults
    spr = unfished_spr_of(stock) if "data" in table and defaults != CLASSIC else None
    return {**({"unfished_spr": spr} if spr else {}), **table, "defaults": str(defaults)}


def assessed_stock(stock: Stock, section: StockSection, fitter: Fitter) -> dict[str, Any]:
    """Keywords of `condition_stock`, with any outside draws in place of the assessment's own."""
    found = _assessed(stock, section, fitter)
    if section.draws is None:
        return found
    keys, given = ("stocks", stock.name, "draws"), section.draws.model_dump(exclude_none=True)
    given |= {name: fitter.source.path(given[name], (*keys, name)) for name in given.keys() - {"columns", "form"}}
    with fitter.source.placed(*keys):
        drawn = outside_draws(found["stock"], **given, assessment=found.get("fits", {}).get("assessment"))
    drawn["assumptions"] = (*found.get("assumptions", ())[:1], *drawn["assumptions"])
    return {name: found[name] for name in found.keys() & {"warnings", "stood_in"}} | drawn


def has_assessment(stock: Stock) -> bool:
    return all(name in stock.at_age and stock.at_age[name].notnull().any() for name in ("stock_n", "f"))


def _assessed(stock: Stock, section: StockSection, fitter: Fitter) -> dict[str, Any]:
    """A stock that comes with surveys and no assessment is given one."""
    table = section.assess
    if table is None and (has_assessment(stock) or stock.surveys.empty):
        return {"stock": stock}
    keys = ("stocks", stock.name, "assess")
    options = {"retro": 0, **({"inference": "laplace"} if table is None else table)}
    options |= fitter.source.typed({k: v for k, v in options.items() if k in _ASSESS}, _ASSESS, keys)
    method = options.get("method", "state-space")
    if method not in ("state-space", "sam"):
        with fitter.source.placed(*keys):
            return assess(stock, **options).conditioning()
    if isinstance(options.get("configuration"), str):
        options["configuration"] = fitter.source.path(options["configuration"], (*keys, "configuration"))
    common = {key: value for key, value in fitter.options({}).items() if method != "sam" or key in _FOR_SAM}
    found = fitter.slowly(lambda progress: assess(stock, **{**common, **options, "progress": progress}), keys)
    if found is not None or fitter.rehearsal is None:
        return found.conditioning()
    given: dict[str, Any] = {"stock": fitter.rehearsal.assessed(stock), "stood_in": True}
    if method != "sam" and options.get("inference") != "filter":  # the others bring their own draws of these
        lag = options.get("lag")
        given |= {"recruitment": Recruitment("beverton-holt", 1.0, 1e-6, lag=lag), "selectivity": 1.0}
    return given


def _with_refpts(stock: StockModel, table: Mapping[str, Any], given: Mapping[str, float], fitter: Fitter) -> StockModel:
    """The simulated ICES set in place of the quick stand-ins. Points that are given stay."""
    keys = ("stocks", stock.name, "refpts")
    options: dict[str, Any] = {name: given[name] for name in ("blim", "bpa", "btrigger") if name in given}
    options |= fitter.source.typed(table, keywords_of(reference_points), keys)
    found = fitter.slowly(lambda progress: reference_points(stock, **options, progress=progress), keys)
    if found is None:  # in a rehearsal, regimes may name any point that there will be
        points = reference_points(stock, **{**options, "stochastic": False}).table()["point"]
        usual = dict.fromkeys((*points, *_SIMULATED), stock.reference_points.get("fmsy", 0.2))
        return replace(stock, reference_points={**usual, **stock.reference_points})
    replaced = [name for name in found.ices if name not in given and name in found.for_rules()]
    # The stock's own Blim, derived or not, stays unless the table asks for another.
    changed = [name for name in replaced if name != "blim" or "blim" in table]
    notes = [f"{name} is {found.ices[name]:.6g}: {found.basis[name]}." for name in replaced]
    return replace(
        stock,
        reference_points={**stock.reference_points, **found.for_rules(), **given},
        assumptions=(*without_topic(stock.assumptions, *changed), *notes, *found.notes),
        warnings=(*without_topic(stock.warnings, *changed), *found.warnings),
    )


def _function(part: str, table: Mapping[str, Any]) -> Any:
    return fit_maturity if part == "maturity" and "data" in table else _FITS[part]


def _replaced(part: str, section: StockSection) -> bool:
    """Whether a curve by length stands in for the values at age."""
    return section.gear is not None if part == "selectivity" else "maturity_l50" in (section.growth or {})


def _with_effects(stock: StockModel, section: StockSection, source: Source) -> StockModel:
    for part, known in _EFFECTS.items():
        table, keys = getattr(section, f"{part}_effects"), ("stocks", stock.name, f"{part}_effects")
        kinds = fields_of(Growth if part == "growth" else Recruitment)
        table = source.typed(source.uncertain(table, keys), {name: kinds[name] for name in known}, keys)
        if table and getattr(stock, part) is None:
            raise source.error(keys, f"needs the stock's {part}. Add that.")
        if table:
            stock = replace(stock, **{part: getattr(stock, part)._replace(**table)})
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
