"""A study's stocks without ages."""

from dataclasses import replace
from typing import Any

from yearclass.calibration.assessment.api import assess
from yearclass.calibration.assessment.production.api import total_catch
from yearclass.calibration.conditioning.ageless import condition_ageless, dynamics_of
from yearclass.calibration.inference.results.fit import load_fit
from yearclass.common.notes import Note, Topic
from yearclass.data import Stock
from yearclass.simulate.operating.stocks.ageless import Production, Surveyed
from yearclass.simulate.operating.stocks.description import StockModel, ageless_stock
from yearclass.study.fits import Fitter
from yearclass.study.keywords import FIT_OPTIONS, fields_of
from yearclass.study.schema import REFERENCE_POINTS, StockSection, Study
from yearclass.study.sections.habitat import build_habitat

_UNCERTAIN = ("start_sd", "price", "price_flexibility", "intervention_price")
_FOR_ALL = {"data", "data_years", "units", "columns", "read", "dynamics", "habitat", *_UNCERTAIN}
_FOR_KIND = {
    "survey": {"abundance", "future", "biology_years", *REFERENCE_POINTS},
    "production": {"assess", *REFERENCE_POINTS},
    "effort": set(),
}
_ASSESS = {
    "method": str,
    "fit": str,
    "surveys": list[str],
    "inference": str,
    "catchability_prior": str,
    "index_error": float,
    "process_from": int,
    **FIT_OPTIONS,
}


def build_ageless(
    stock: Stock, section: StockSection, study: Study, fitter: Fitter, future: Stock | None
) -> StockModel:
    keys, source, kind = ("stocks", stock.name), fitter.source, dynamics_of(stock, section.dynamics)
    settings = {key: source.uncertain(getattr(section, key), (*keys, key)) for key in _UNCERTAIN}
    settings["habitat"] = build_habitat(stock.name, section.habitat, (0, 1), study, source)
    points = {name: value for name in REFERENCE_POINTS if (value := getattr(section, name)) is not None}
    abundance = source.typed(
        source.uncertain(section.abundance, (*keys, "abundance")), fields_of(Surveyed), (*keys, "abundance")
    )
    dynamics = _fitted(stock, section, fitter) if kind == "production" else kind
    if dynamics is None:  # a rehearsal
        catch = total_catch(stock)
        made_up = Production(0.5, 10 * catch.max())
        given = {name: value for name, value in settings.items() if value is not None}
        return ageless_stock(
            stock.name,
            int(catch.index[-1]),
            made_up.k / 2,
            0.1,
            made_up,
            history=catch.to_frame("catch").assign(fbar=0.1),
            reference_points={"blim": made_up.k / 7, "bpa": made_up.k / 4, "bmsy": made_up.k / 2} | points,
            **given,
        )
    options = {"abundance": abundance, "future": future, "biology_years": section.biology_years}
    model = condition_ageless(stock, dynamics, reference_points=points, **options, **settings)  # type: ignore[arg-type]
    idle = [key for key in type(section).model_fields if key in section.model_fields_set - _FOR_ALL - _FOR_KIND[kind]]
    own = [key for key in idle if study.all_stocks.get(key, ...) != section.model_dump(exclude_unset=True)[key]]
    notes = (
        Note(f'{key} does nothing, as the stock\'s dynamics is "{kind}".', topic=Topic.IDLE_SETTING) for key in own
    )
    return replace(model, warnings=(*model.warnings, *notes))


def _fitted(stock: Stock, section: StockSection, fitter: Fitter) -> Any:
    """The fit of surplus production, or None in a rehearsal."""
    keys = ("stocks", stock.name, "assess")
    options = fitter.options(fitter.source.typed(section.assess or {}, _ASSESS, keys))
    if (method := options.pop("method", "production")) != "production":
        raise fitter.source.error((*keys, "method"), f'is {method!r}, but the stock has no ages. Give "production".')
    if "fit" in options:
        with fitter.source.placed(*keys, "fit"):
            return load_fit(
                fitter.source.path(options["fit"], (*keys, "fit")), accept_failed=options.get("accept_failed", False)
            )
    return fitter.slowly(lambda progress: assess(stock, "production", **options, progress=progress).fit, keys)
