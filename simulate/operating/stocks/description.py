"""Stocks as a user or a conditioning describes them. Wherever a number can stand, `Draws` can."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from yearclass.common.notes import Noted
from yearclass.simulate.base.draws import combine
from yearclass.simulate.operating.stocks.ageless import AGES, Production, Surveyed
from yearclass.simulate.operating.stocks.growth import Growth
from yearclass.simulate.operating.stocks.recruitment import Recruitment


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
class StockModel(Noted):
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
        weight_sd, weight_rho: the marginal sd and the autocorrelation of a log factor on all weights.
        weight_density: the fall in log weights for a rise of one in the log of recent years' mature biomass at fixed
            weights. It acts from a tenth of the last assessed year's to ten times that.
        survival_sd, survival_rho: the same two of a log factor on each year's survivors: process error.
        survival_age_sd: the sd of further such errors, independent between ages and years.
        survival_after_catch: whether those come once the year's catch has been worked out, as in FLR's evaluations.
            SSB, surveys and survivors then have the error, and the catch does not.
        past_biology: m, stock_wt, catch_wt, maturity and landed, each by year and age. Every simulated year takes
            all five from one of those years.
        past_selectivity: F by year and age, of which every simulated year takes one pattern.
        next_recruits, next_maturity: those of the first simulated year, where they are known. Recruits may be given
            for several years, with 0 for one that is left to the curve.
        spawning_death: the share of the spawners that die as the season of spawning ends, on top of M or m1.
        spawning_weight_loss: the share of their weight that spawners lose, and regain over a year.
        spawners_apart: whether the year's spawners part from the immature fish on 1 January, as capelin's do. Fleets
            then catch only them, at the selectivity that is given, so a catch comes wholly off the spawning stock.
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
        later_data: the same with any years after the last assessed one, for a survey in the assessment's own year.
        assumptions, warnings, fits: what the conditioning has to say, for the report.
        dynamics: for a stock without ages, which `ageless_stock` makes.
        follows_effort: whether it only stands for a catch that follows effort, which no regime regulates.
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
    weight_sd: Any = 0.0
    weight_rho: Any = 0.9
    weight_density: Any = 0.0
    survival_sd: Any = 0.0
    survival_rho: Any = 0.0
    survival_age_sd: Any = 0.0
    survival_after_catch: bool = False
    past_biology: Mapping[str, Any] | None = None
    past_selectivity: Any = None
    next_recruits: Any = None
    next_maturity: Any = None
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
    later_data: Any = None
    assumptions: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    fits: Mapping[str, Any] = field(default_factory=dict)
    dynamics: Surveyed | Production | None = None
    follows_effort: bool = False
    spawners_apart: bool = False


def ageless_stock(
    name: str, year: int, amount: Any, harvest_rate: Any, dynamics: Surveyed | Production, **settings: Any
) -> StockModel:
    """A stock without ages. Its "ssb" is its amount, and its F a harvest rate.

    Args:
        year: the last assessed one.
        amount, harvest_rate: the abundance or biomass on 1 January of that year, and the share of it that was caught.
        settings: other fields of `StockModel`. `catch_wt` is the tonnes that a unit of the amount weighs; 1.

    Examples:
        >>> ageless_stock("hake", 2020, 80_000, 0.2, Production(r=0.5, k=200_000)).ages
        (0, 1)
    """
    numbers = combine(lambda own: own[..., None] * np.array(AGES), amount)
    f = combine(lambda own: own[..., None] * np.array(AGES), harvest_rate)
    plain: dict[str, Any] = {"m": 1e-6, "stock_wt": 1.0, "maturity": AGES, "selectivity": AGES, "fbar_ages": (1, 1)}
    none = Recruitment("hockey-stick", 0.0, 1.0, lag=1)
    return StockModel(
        name=name, year=year, ages=AGES, numbers=numbers, f=f, recruitment=none, dynamics=dynamics, **plain | settings
    )


def by_itself(stock: StockModel) -> StockModel:
    """The stock as its tables have it: in one area and season, and with nothing around it."""
    recruitment = stock.recruitment._replace(shift=None, temperature_effect=0.0, suppressed_by=None, suppressed_at=None)
    without_lengths = replace(stock, growth=None, gear=None, retention=None)
    return replace(
        without_lengths, habitat=Habitat(), recruitment=recruitment, spawning_death=0.0, spawners_apart=False
    )


@dataclass(frozen=True, kw_only=True, eq=False)
class Temperature:
    """Degrees C: `mean`, plus a sine over the years, plus a deviation for each season.

    Attributes:
        phase: how many years of the cycle have passed in the last assessed year.
    """

    mean: Any = 4.0
    amplitude: Any = 0.0
    period: Any = 10.0
    phase: Any = 0.0
    seasons: Any = 0.0
