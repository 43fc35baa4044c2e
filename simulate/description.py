"""Stocks and fleets as a user or a conditioning describes them. Wherever a number can stand, `Draws` can."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import pandas as pd

from yearclass.simulate.behaviour import Behaviour
from yearclass.simulate.errors import SettingError
from yearclass.simulate.operating.accounts import Costs
from yearclass.simulate.operating.growth import Growth
from yearclass.simulate.operating.recruitment import Recruitment


@dataclass(frozen=True, kw_only=True)
class Habitat:
    """A stock's life over areas and seasons. Shares are scaled to sum to one; the defaults are even.

    Attributes:
        distribution: shares by area, or by area and age, on 1 January at the start.
        migration: by season, area of origin, destination and (optionally) age, the share that moves at
            the season's end. Each origin's shares, those who stay included, must sum to one.
        nursery, nursery_outstanding: shares of the recruits by area in ordinary and outstanding years.
        recruit_seasons: shares of the recruits by season. All arrive in the first, unless given.
        birth_groups: whether each season's recruits stay a group apart, that much later in their growth.
        spawning_seasons: shares of spawning by season. With this or `spawning_success`, recruits depend on
            the mature biomass at those times and places, scaled to equal SSB in the last assessed year.
        spawning_success, spawning_success_outstanding: relative survival of eggs by area.
        condition: factors on the weights in the catch, by season.
    """

    distribution: Any = None
    migration: Any = None
    nursery: Any = None
    nursery_outstanding: Any = None
    recruit_seasons: Any = None
    birth_groups: bool = False
    spawning_seasons: Any = None
    spawning_success: Any = None
    spawning_success_outstanding: Any = None
    condition: Any = None


@dataclass(frozen=True, kw_only=True, eq=False)
class StockModel:
    """One stock. Values at age are one number or one for each of `ages`.

    Attributes:
        year: the last assessed year.
        numbers, f: thousands on 1 January, and F, in the last assessed year.
        m, stock_wt, catch_wt, maturity: for the simulated years. Maturity may be a `Variation`.
        landed: the share of the catch's weight that is landed.
        discards_wt: the weight of a discarded fish, if not `catch_wt`.
        selectivity: relative F at age, or a `Variation`. That of `f`, unless given.
        last_m, last_stock_wt, last_catch_wt: those of the last assessed year, if they differ.
        biology_persistence: the share of that difference that is left after each year.
        m_trend: the change in log M per year.
        spawning_death: the share of the spawners that die as the season of spawning ends, on top of M or m1.
        spawning_weight_loss: the share of their weight that spawners lose, and regain over a year.
        start_sd, start_correlation: the sd of the log errors in `numbers`, and their correlation over ages.
        past_ssb: SSB in the years before the last assessed one, the latest last, for a lag above one.
        recent_recruits: what advisers first assume of future recruits. The last assessed, unless given.
        gear, retention: an `Ogive` or a `Gillnet` for selection, and an `Ogive` for the share kept, of
            every metier that has none of its own.
        mesh: of that gear in mm, where the fishery has no fleets of its own.
        price: of a tonne landed. A fleet may have its own.
        price_flexibility: the change in log price with the log of last year's landings.
        intervention_price: the price that the treasury guarantees.
        reference_points: by lower-case name. Risk is measured against "blim" and recovery against "bpa".
        history: the assessment's ssb, fbar, recruits and catch by year, for plots and the check of scale.
        data: the data behind it, for assessments in the loop.
        assumptions, warnings, fits: what the conditioning has to say, for the report.
    """

    name: str
    year: int
    ages: Sequence[int]
    numbers: Any
    f: Any
    m: Any
    stock_wt: Any
    maturity: Any
    recruitment: Recruitment
    catch_wt: Any = None
    landed: Any = 1.0
    discards_wt: Any = None
    selectivity: Any = None
    fbar_ages: tuple[int, int] | None = None
    plus_group: bool = True
    f_before_spawning: Any = 0.0
    m_before_spawning: Any = 0.0
    last_m: Any = None
    last_stock_wt: Any = None
    last_catch_wt: Any = None
    biology_persistence: Any = 0.5
    m_trend: Any = 0.0
    spawning_death: Any = 0.0
    spawning_weight_loss: Any = 0.0
    start_sd: Any = 0.0
    start_correlation: Any = 0.75
    past_ssb: Any = None
    recent_recruits: float | None = None
    growth: Growth | None = None
    habitat: Habitat = Habitat()
    gear: Any = None
    retention: Any = None
    mesh: float | None = None
    price: Any = None
    price_flexibility: Any = 0.0
    intervention_price: Any = 0.0
    reference_points: Mapping[str, float] = field(default_factory=dict)
    history: pd.DataFrame | None = None
    data: Any = None
    assumptions: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    fits: Mapping[str, Any] = field(default_factory=dict)


def by_itself(stock: StockModel) -> StockModel:
    """The stock as its tables have it: in one area and season, and with nothing around it."""
    recruitment = stock.recruitment._replace(shift=None, temperature_effect=0.0, suppressed_by=None, suppressed_at=None)
    without_lengths = replace(stock, growth=None, gear=None, retention=None)
    return replace(without_lengths, habitat=Habitat(), recruitment=recruitment, spawning_death=0.0)


@dataclass(frozen=True, kw_only=True, eq=False)
class Metier:
    """One way in which a fleet fishes. Mappings are by stock.

    Attributes:
        catchability: the mean F that a unit of effort causes, at today's mesh and spread evenly over the
            sea; one number or one for each area. Stocks left out are not caught.
        target, bycatch: in place of `catchability`, as Sparre (1980) has it. A unit of effort is an F of 1 on
            the target's fully selected fish, and `bycatch` times that on those of other stocks.
        share: of the fleet's effort, for the year or by season.
        areas: shares of the metier's effort by area, or by season and area. By area size, unless given.
        selectivity: relative F at age, an `Ogive` or a `Gillnet`, in place of the stock's.
        landed: the share of the weight kept, at age or as an `Ogive`, in place of the stock's.
        mesh: today's mesh in mm, which a regulation can then change.
    """

    name: str = "all"
    catchability: Mapping[str, Any] = field(default_factory=dict)
    target: str | None = None
    bycatch: Mapping[str, Any] = field(default_factory=dict)
    share: Any = 1.0
    areas: Any = None
    selectivity: Mapping[str, Any] = field(default_factory=dict)
    landed: Mapping[str, Any] = field(default_factory=dict)
    mesh: float | None = None

    def __post_init__(self) -> None:
        if self.target is None:
            if self.bycatch:
                raise SettingError(f"Metier {self.name}: bycatch needs a target. Add one.")
            return
        implied = {self.target: 1.0, **self.bycatch}
        if self.catchability and self.catchability != implied:
            raise SettingError(f"Metier {self.name}: give either catchability, or a target and bycatch.")
        object.__setattr__(self, "catchability", implied)


@dataclass(frozen=True, kw_only=True, eq=False)
class Fleet:
    """Vessels that share a quota and a pattern of fishing.

    Attributes:
        effort: status-quo effort in a year, in any unit that catchability and costs share.
        vessels, days_per_vessel: their product is the fleet's capacity. It has none without the days.
        seasons: shares of the effort by season.
        quota_shares: of each stock's TAC. Without any for a stock, shares are those of its landings.
        catchability_sd, creep, biomass_power: the yearly sd of log catchability, its change per year, and
            its power on the stock's biomass. One number, or a mapping by stock.
        prices: of a tonne by stock, one number or one for each age, in place of the stock's.
        area_costs: a further cost per day in each area.
        behaviour: what the fleet decides for itself.
        country, gear, size, engine_power, tonnage: labels that regulations and reports select by; engine
            power (kW) and tonnage are a vessel's.
        assumptions, fits: what the conditioning has to say, for the report.
    """

    name: str
    effort: Any
    metiers: Sequence[Metier]
    vessels: float = 1.0
    days_per_vessel: float | None = None
    seasons: Any = None
    quota_shares: Mapping[str, float] = field(default_factory=dict)
    catchability_sd: Any = 0.0
    creep: Any = 0.0
    biomass_power: Any = 0.0
    prices: Mapping[str, Any] = field(default_factory=dict)
    costs: Costs | None = None
    area_costs: Any = None
    behaviour: Behaviour | None = None
    country: str = ""
    gear: str = ""
    size: str = ""
    engine_power: float | None = None
    tonnage: float | None = None
    assumptions: tuple[str, ...] = ()
    fits: Mapping[str, Any] = field(default_factory=dict)
