"""What the settings of a fishery, its stocks and its fleets need if they are to act."""

from collections.abc import Iterable, Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from yearclass.models.departure import DEPARTURE_VARIABLES
from yearclass.models.recruitment import CURVES
from yearclass.simulate.base.draws import every_value, is_draws
from yearclass.simulate.base.needs import Need, Subject, idle_settings, nonzero
from yearclass.simulate.fishery import Fishery
from yearclass.simulate.operating.behaviour.description import Choice
from yearclass.simulate.operating.behaviour.vessels import MOVES
from yearclass.simulate.operating.fleets.description import Fleet, Metier
from yearclass.simulate.operating.fleets.gear import Gillnet, Ogive
from yearclass.simulate.operating.predation.description import StomachPredation
from yearclass.simulate.operating.stocks.description import StockModel


class Case(NamedTuple):
    fishery: Fishery
    regulates_lengths: bool  # some regime has a minimum size, or may have


def _of(part: str, names: str) -> str:
    return " ".join(f"{part}.{name}" for name in names.split())


def _curve_by_length(metier: Metier, stock: StockModel) -> bool:
    return isinstance(metier.selectivity.get(stock.name, stock.gear), Ogive | Gillnet)


def _selected_by_age(stock: StockModel, case: Case) -> bool:
    metiers = (metier for fleet in case.fishery.all_fleets for metier in fleet.metiers)
    return stock.gear is None and any(stock.name not in metier.selectivity for metier in metiers)


def _uses_lengths(stock: StockModel, case: Case) -> bool:
    fishery, growth = case.fishery, stock.growth
    metiers = [metier for fleet in fishery.all_fleets for metier in fleet.metiers]
    return (
        (growth is not None and (growth.weight_a is not None or growth.maturity_l50 is not None))
        or any(
            _curve_by_length(m, stock) or isinstance(m.landed.get(stock.name, stock.retention), Ogive) for m in metiers
        )
        or case.regulates_lengths
        or isinstance(fishery.predation, StomachPredation)
        or any(fleet.behaviour is not None and fleet.behaviour.discarding is not None for fleet in fishery.fleets)
    )


def _priced(stock: StockModel, case: Case) -> bool:
    return stock.price is not None or any(stock.name in fleet.prices for fleet in case.fishery.fleets)


def _biology_moves(stock: StockModel, case: Case) -> bool:
    pairs = (stock.last_m, stock.m), (stock.last_stock_wt, stock.stock_wt), (stock.last_catch_wt, stock.catch_wt)
    return any(
        last is not None and (mean is None or is_draws(last) or not np.allclose(last, every_value(mean), 1e-12, 0))
        for last, mean in pairs
    )


def _warmth_matters(fishery: Fishery, case: Case) -> bool:
    parts = [part for stock in fishery.stocks for part in (stock.recruitment, stock.growth) if part is not None]
    return isinstance(fishery.predation, StomachPredation) or any(nonzero(part.temperature_effect) for part in parts)


def _has_shape(stock: StockModel, case: Case) -> bool:
    form = stock.recruitment.form
    return not (isinstance(form, str) and form in CURVES) or CURVES[form].c_prior is not None


def _unless_fitted(part: str, key: str, *needed: str) -> Need:
    """One of `needed` is not zero. A fit gives every parameter, used or not, and that is no setting of the user's."""

    def met(stock: StockModel, case: Case) -> bool:
        own = getattr(stock, part)
        fitted = is_draws(getattr(own, key)) and part in stock.fits
        return fitted or any(nonzero(getattr(own, name)) for name in needed)

    return Need(StockModel, f"{part}.{key}", met, f"its {part} has no {' or '.join(needed)}")


def _cost(keys: str, *needed: str) -> Need:
    def met(fleet: Any, case: Case) -> bool:
        by_area = "per_day" in needed and nonzero(fleet.area_costs)
        return by_area or any(nonzero(getattr(fleet.costs, name)) for name in needed)

    return Need(Fleet, _of("costs", keys), met, f"its costs have no {' or '.join(needed)}")


def _decides(fleet: Any, *choices: str) -> bool:
    return any(getattr(fleet.behaviour, name) is not None for name in choices)


def _choice(names: Iterable[str], keys: str, otherwise: str, *variables: str) -> Iterator[Need]:
    """The keys act only where some choice of the fleet has one of the variables. A fit gives every key, used or not."""

    def met(name: str, fleet: Any, case: Case) -> bool:
        return getattr(fleet.behaviour, name).fit is not None or _weighs(fleet, *variables)

    return (Need(Fleet, _of(f"behaviour.{name}", keys), partial(met, name), otherwise) for name in names)


def _weighs(fleet: Any, *variables: str) -> bool:
    choices = (getattr(fleet.behaviour, name) for name in _CHOICES)
    return any(isinstance(choice, Choice) and choice.variables & set(variables) for choice in choices)


def _any_fleet(case: Case, *keys: str) -> bool:
    return any(fleet.behaviour is not None and _decides(fleet, *keys) for fleet in case.fishery.fleets)


_CHOICES = ("areas", "going", "discarding", *MOVES)
_NO_PRICES = "the fishery has no prices"
_NO_CHANCE = "its recruitment has no outstanding_chance"
_NO_LENGTHS = "no weight, maturity, gear or landing size goes by length"
_OUTSTANDING = ("outstanding_again", "outstanding_factor", "outstanding_group", "outstanding_pause", "last_outstanding")

# fmt: off
NEEDS = (
    Need(Fishery, "temperature", _warmth_matters, "no stock has a temperature_effect, and no predator digests by it"),
    Need(Fishery, "temperature.mean temperature.seasons", lambda f, c: isinstance(f.predation, StomachPredation),
         "growth and recruitment follow only the yearly deviation from the mean, which amplitude gives"),
    Need(Fishery, "temperature.period temperature.phase", lambda f, c: nonzero(f.temperature.amplitude),
         "amplitude is zero"),
    Need(Fishery, "recruitment_correlation", lambda f, c: len(f.stocks) > 1, "there is one stock"),
    Need(Fishery, "predation.seasons", lambda f, c: f.seasons > 1, "the year has one season"),
    Need(Fishery, "currency", lambda f, c: f.model.economy is not None, _NO_PRICES),

    Need(StockModel, "mesh", lambda s, c: s.gear is not None, "the stock has no gear that selects by length"),
    Need(StockModel, "mesh", lambda s, c: "gear" in s.fits or not c.fishery.fleets,
         "each metier has a mesh of its own"),
    Need(StockModel, "price_flexibility intervention_price", _priced, "the stock has no price"),
    Need(StockModel, "start_correlation", lambda s, c: nonzero(s.start_sd), "start_sd is zero"),
    Need(StockModel, "biology_persistence", _biology_moves, "M and the weights start at their means"),
    Need(StockModel, "weight_rho", lambda s, c: nonzero(s.weight_sd), "weight_sd is zero"),
    Need(StockModel, "survival_rho", lambda s, c: nonzero(s.survival_sd), "survival_sd is zero"),
    Need(StockModel, "survival_after_catch", lambda s, c: nonzero(s.survival_age_sd), "survival_age_sd is zero"),
    Need(StockModel, "next_recruits", lambda s, c: s.dynamics is None, "the stock has no ages"),
    Need(StockModel, "past_selectivity", _selected_by_age, "every metier has a selection of its own"),
    Need(StockModel, "recruitment.bandwidth", lambda s, c: s.recruitment.residuals is not None,
         "it has no past residuals to smooth"),
    Need(StockModel, "weight_sd weight_density", lambda s, c: s.growth is None or s.growth.weight_a is None,
         "its weights follow its lengths"),
    Need(StockModel, "growth", _uses_lengths, _NO_LENGTHS),
    *(_unless_fitted("growth", key, "weight_a") for key in ("weight_b", "match_tables", "condition_sd")),
    *(_unless_fitted("growth", "correlation", needed) for needed in ("k_sd", "condition_sd")),
    _unless_fitted("growth", "groups", "cv"),
    _unless_fitted("growth", "maturation_time", "maturity_l50"),
    _unless_fitted("growth", "crowding", "density"),
    _unless_fitted("growth", "food_share", "food_half"),
    _unless_fitted("recruitment", "rho", "sigma", "last_residual", "residuals"),
    _unless_fitted("recruitment", "last_residual", "rho"),
    _unless_fitted("recruitment", "drift_rho", "drift_sd", "last_drift"),
    _unless_fitted("recruitment", "last_drift", "drift_rho"),
    _unless_fitted("recruitment", "suppressor_ages", "suppressed_at"),
    *(_unless_fitted("recruitment", key, "outstanding_chance") for key in _OUTSTANDING),
    Need(StockModel, "recruitment.c", _has_shape, "its curve has two parameters"),
    Need(StockModel, "recruitment.temperature_effect growth.temperature_effect",
         lambda s, c: c.fishery.temperature is not None and nonzero(c.fishery.temperature.amplitude),
         "the temperature has no amplitude"),
    Need(StockModel, _of("habitat", "distribution migration nursery nursery_outstanding"),
         lambda s, c: len(c.fishery.areas) > 1, "the fishery has one area"),
    Need(StockModel, "habitat.nursery_outstanding", lambda s, c: nonzero(s.recruitment.outstanding_chance), _NO_CHANCE),
    # By itself it still makes recruits depend on where and when the fish spawn.
    Need(StockModel, "habitat.spawning_success_outstanding",
         lambda s, c: nonzero(s.recruitment.outstanding_chance) or s.habitat.spawning_success is None, _NO_CHANCE),
    Need(StockModel, "habitat.recruit_seasons", lambda s, c: c.fishery.seasons > 1, "the year has one season"),
    Need(StockModel, "habitat.birth_groups", lambda s, c: np.count_nonzero(s.habitat.recruit_seasons) > 1,
         "all its recruits arrive in one season"),
    Need(StockModel, "habitat.birth_groups", _uses_lengths, _NO_LENGTHS),

    Need(Fleet, "area_costs", lambda f, c: c.fishery.model.economy is not None, _NO_PRICES),
    _cost("fuel_share maintenance_share day_subsidy shared_day_costs", "per_day"),
    _cost("tonne_subsidy shared_tonne_costs", "per_tonne"),
    _cost("value_subsidy shared_value_costs", "per_value"),
    _cost("cost_tax", "per_day", "per_tonne", "per_value"),
    _cost("shared_day_costs shared_tonne_costs shared_value_costs", "crew_share"),
    _cost("interest", "vessel_price"),
    Need(Fleet, "restricted_by", lambda f, c: c.fishery.model.fleets.restricts is not None, "it names every stock"),
    _cost("opportunity_wage crew_payment", "crew"),
    Need(Fleet, "behaviour.value_scale", lambda f, c: _decides(f, "areas", "going", "discarding"),
         "it makes no choices"),
    Need(Fleet, _of("behaviour", "vessel_ages licences most_tonnage replace_decommissioned whole_vessels"),
         lambda f, c: c.fishery.model.turnover is not None, "no vessels enter or leave by themselves"),
    Need(Fleet, "behaviour.licences", lambda f, c: _decides(f, "investment") or _weighs(f, "vacant_licences"),
         "it builds no vessels"),
    Need(Fleet, "behaviour.most_tonnage", lambda f, c: _any_fleet(c, "investment"), "no fleet builds vessels"),
    Need(Fleet, "behaviour.replace_decommissioned", lambda f, c: _any_fleet(c, "licences", "most_tonnage"),
         "neither licences nor tonnage are limited"),
    *_choice(_CHOICES[1:], "log_sum vessels habits trips habit_memory half_lives", "it is not a choice of areas"),
    *_choice(("areas", "discarding", *MOVES), "days", "it is not the choice to go to sea"),
    *_choice(("areas", "going", *MOVES), "stocks", "it is not the choice to discard"),
    *_choice(_CHOICES[2:], "memory", "only the choices of areas and of going to sea remember results"),
    *_choice(_CHOICES[:2], "memory", "no choice goes by value or cost", "value", "value_last_year", "cost"),
    *_choice(("areas",), "habit_memory", "the choice does not go by habit", "habit"),
    *_choice(("areas",), "habits trips", "the choice does not go by habit", "habit", *DEPARTURE_VARIABLES),
    *_choice(("areas",), "half_lives", "the choice has nothing that is known on leaving", *DEPARTURE_VARIABLES),
    Need(Metier, "landings_wt discards_wt", lambda m, c: c.fishery.catch_equation == "flbeia",
         'catch_equation is not "flbeia"'),
    Need(Metier, "mesh", lambda m, c: any(_curve_by_length(m, stock) for stock in c.fishery.stocks),
         "the metier selects no stock by length"),
)
# fmt: on


def idle_in_fishery(fishery: Fishery, regulates_lengths: bool) -> list[str]:
    """Warnings. A setting that several fleets have alike, as from [fleets.others], need act in only one."""
    case = Case(fishery, regulates_lengths)
    stocks = {stock.name: Subject({"": stock}, case) for stock in fishery.stocks}
    fleets = {
        fleet.name: Subject({"": fleet} | {f"metiers.{metier.name}": metier for metier in fleet.metiers}, case)
        for fleet in fishery.fleets
    }
    return [
        *idle_settings({"": Subject({"": fishery}, case)}, NEEDS),
        *idle_settings(stocks, NEEDS),
        *idle_settings(fleets, NEEDS, shared=lambda *_: True),
    ]
