"""What a study's own keys need if they are to act. Those that reach the simulator are judged there."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

from yearclass.common.notes import Topic, as_notes
from yearclass.simulate.base.needs import Need, Subject, default_of, idle_settings, parts_of
from yearclass.simulate.base.settings import OTHERS
from yearclass.simulate.base.wording import in_words
from yearclass.simulate.checks.describe import warnings_of
from yearclass.simulate.fishery import Fishery
from yearclass.simulate.operating.stocks.description import StockModel
from yearclass.study.schema import FleetSection, MetierSection, StockSection, Study
from yearclass.study.sections.regimes import STANDARD


def _fitted(stock: StockModel, name: str) -> bool:
    return "recruitment" in stock.fits and name in stock.fits["recruitment"].posterior["posterior"]


def _has_curve(section: StockSection, stock: StockModel) -> bool:
    """Weights by the "tables" take the curve away, so it is looked for in what was given."""
    fitted = "growth" in stock.fits and "weight_a" in stock.fits["growth"].posterior["posterior"]
    return fitted or section.weight is not None or "weight_a" in (section.growth or {})


def _has_own_patterns(section: StockSection, stock: StockModel) -> bool:
    return stock.past_selectivity is not None and "draw" in stock.data.at_age["f"].dims


def _fits_something(study: Study, stocks: Sequence[StockModel]) -> bool:
    tables = study.fleet_data, study.fleets, study.predation, study.hindcast
    return any(stock.fits for stock in stocks) or any(tables)


def _has_rivals(metier: MetierSection, study: Study) -> bool:
    """Whether its fleet may have another metier."""
    own = next(name for name, fleet in study.fleets.items() if any(m is metier for m in fleet.metiers.values()))
    layers = [fleet for name, fleet in study.fleets.items() if OTHERS in (own, name) or name == own]
    return study.fleet_data is not None or len({name for fleet in layers for name in fleet.metiers} - {OTHERS}) > 1


# fmt: off
NEEDS = (
    Need(Study, "fitting", _fits_something, "nothing is fitted"),
    Need(StockSection, "weights", _has_curve, "the stock has no growth with a length-weight curve"),
    Need(StockSection, "future_covariates", lambda _, stock: _fitted(stock, "effect"),
         "the stock's recruitment is not a fit with covariates"),
    Need(StockSection, "trend_years", lambda _, stock: _fitted(stock, "trend"),
         "the stock's recruitment is not a fit with a trend"),
    Need(StockSection, "maturity", lambda s, _: "maturity_l50" not in (s.growth or {}) or "data" in s.maturity
         or s.maturity == "mean", "growth.maturity_l50 takes its place"),
    Need(Study, "fleet_data.landed_share", lambda s, _: s.fleet_data.method in ("totals", "as-given"),
         "the share landed comes from the catch at age"),
    Need(StockSection, "biology_persistence", lambda s, _: s.future is None, "future takes its place"),
    Need(StockSection, "resample.own_selectivity", _has_own_patterns, "no selectivity is resampled from draws"),
    Need(FleetSection, "seasons", lambda _, study: study.seasons > 1, "the year has one season"),
    Need(FleetSection, "seasons", lambda fleet, _: fleet.pattern is None, "pattern takes its place"),
    Need(MetierSection, "areas", lambda _, study: len(study.areas) > 1, "the fishery has one area"),
    Need(MetierSection, "share", _has_rivals, "the fleet has one metier"),
)
# fmt: on


def idle_in_study(study: Study, stocks: Sequence[StockModel]) -> list[str]:
    """Warnings of the keys that the conditioning had no use for."""
    each = {stock.name: Subject({"": study.stocks[stock.name]}, stock) for stock in stocks if stock.dynamics is None}
    fleets = {name: Subject({"": own} | parts_of("metiers", own.metiers), study) for name, own in study.fleets.items()}
    groups = {"": Subject({"": study}, stocks)}, each, fleets
    return _idle(text for group in groups for text in idle_settings(group, NEEDS))


def _idle(texts: Iterable[str]) -> list[str]:
    return list(as_notes(texts, "warning", "The study", Topic.IDLE_SETTING))


def study_warnings(
    fishery: Fishery, regimes: Mapping[str, Any], study: Study, years: int | None = None
) -> tuple[str, ...]:
    """A study knows which settings are a regime's own, and those must act in that very regime."""

    def shared(regime: str, dotted: str) -> bool:
        stage, *rest = dotted.replace("[", ".").partition(" (")[0].split(".")
        own, common = study.regimes.get(regime, {}).get(stage), study.management.get(stage)
        if rest and isinstance(own, Mapping):
            own, common = own.get(rest[0]), common.get(rest[0]) if isinstance(common, Mapping) else None
        return own is None or own == common

    unused = [
        f"management.{key} does nothing, as every regime has its own in its place." for key in _overlaid(study, regimes)
    ]
    return (*warnings_of(fishery, regimes, years or study.years, shared), *_idle(unused))


def _overlaid(study: Study, regimes: Mapping[str, Any]) -> Iterator[str]:
    """The keys of [management] that reach no regime."""

    def reaches(stage: str, key: str | None, value: Any, name: str, own: Any) -> bool:
        if own is None or key is None or not isinstance(own, Mapping | str):
            return own is None or own == value or (isinstance(own, Mapping) and own.get("type", value) == value)
        own, built = {"type": own} if isinstance(own, str) else own, getattr(regimes[name], stage)
        if key == "type" or key in own:
            return bool(own.get(key, value) == value)
        # A regime that chooses another type of rule or assessment starts from that type's defaults.
        return hasattr(built, key) and (
            "type" not in own or in_words(getattr(built, key)) != in_words(default_of(type(built), key))
        )

    tables = {name: table for name, table in (study.regimes or STANDARD).items() if name in regimes}
    for stage, common in study.management.items():
        for key, value in common.items() if isinstance(common, Mapping) else [(None, common)]:
            if tables and not any(reaches(stage, key, value, name, own.get(stage)) for name, own in tables.items()):
                yield stage if key is None else f"{stage}.{key}"
