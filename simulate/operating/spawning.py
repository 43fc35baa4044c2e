"""Spawning, what it costs the spawners, and the arrival of recruits within a season."""

from typing import Any

import jax.numpy as jnp

from yearclass.models.mortality import mean_survival, survival_to_spawning
from yearclass.models.population import spawning_biomass
from yearclass.simulate.operating.stocks.arrays import ByStock, Calendar
from yearclass.simulate.operating.stocks.growth import ByGroup
from yearclass.simulate.operating.world import Numbers, with_recruits
from yearclass.simulate.operating.year import Year

_MOST_DEATHS = 1 - 1e-9  # a mortality must stay finite


def add_recruits(year: Year, now: Calendar, numbers: Numbers, recruits: ByStock) -> Numbers:
    """Numbers with this season's part of the year's recruits, spread over areas and groups."""
    ordinary, outstanding = year.model.stocks.grounds.nursery
    areas = ordinary
    if year.model.stocks.recruitment.outstanding is not None:
        areas = jnp.where(year.world.year_class.outstanding[:, None], outstanding, ordinary)
    return with_recruits(numbers, recruits[:, None, None] * areas[:, :, None] * now.entry[:, None, :])


def part_spawners(year: Year, numbers: Numbers, season: Any) -> Numbers:
    """As the year opens, the spawners of a stock that keeps them apart go into a group of their own."""
    stocks = year.model.stocks
    if stocks.spawners_apart is None:
        return numbers
    ripe, first = year.tables.maturity[:, None], (jnp.arange(numbers.shape[2]) == 0)[:, None]
    parted = numbers.sum(axis=2, keepdims=True) * (ripe * stocks.of_spawners() + (1 - ripe) * first)[:, None]
    return jnp.where(stocks.spawners_apart[:, None, None, None] & (season == 0), parted, numbers)


def spawned(year: Year, now: Calendar, numbers: Numbers, f: Numbers, m: Numbers) -> tuple[ByStock, ByStock | None]:
    """SSB and, if any stock has a fecundity, eggs. They are zero for stocks that spawn in another season."""
    if year.world.late_survival is not None:
        numbers = numbers * year.world.late_survival[:, None, None]
    if year.model.stocks.spawns_late:
        before = now.f_before_spawning[:, None, None], now.m_before_spawning[:, None, None]
        numbers = numbers * survival_to_spawning(jnp, f, m, *before)

    def total(weight: ByGroup) -> ByStock:
        return now.spawns * spawning_biomass(numbers, weight[:, None], year.maturity[:, None]).sum(axis=(1, 2))

    fecundity = year.model.stocks.recruitment.fecundity
    return total(year.stock_wt), None if fecundity is None else total(year.stock_wt * fecundity[:, None])


def spawning_deaths(year: Year, now: Calendar) -> Any:
    """The mortality, by stock, group and age, that ends this season."""
    spawning_cost = year.model.stocks.spawning_cost
    if spawning_cost is None:
        return None
    return -jnp.log1p(-_MOST_DEATHS * (now.spawns * spawning_cost.death)[:, None, None] * year.maturity)


def mature_in(year: Year, season: Any) -> ByGroup:
    """The share of the living that are to spawn this year, or have done so."""
    stocks = year.model.stocks
    if stocks.spawning_cost is None:
        return year.maturity
    over = stocks.calendar.spawns.argmax(axis=0) < season
    dead = _MOST_DEATHS * (over * stocks.spawning_cost.death)[:, None, None] * year.maturity
    return (year.maturity - dead) / (1 - dead)


def condition_factor(year: Year, season: Any) -> Any:
    """The factor on weight in the middle of a season, after what spawning has cost."""
    stocks = year.model.stocks
    if stocks.spawning_cost is None:
        return 1.0
    since = ((season + 0.5) / len(stocks.calendar.spawns) - stocks.ages.m_before_spawning[:, None]) % 1
    return 1 - stocks.spawning_cost.weight_loss[:, None, None] * mature_in(year, season) * (1 - since)


def same_year_recruits(year: Year, ssb: ByStock) -> ByStock:
    """The recruits of stocks that recruit in the year of spawning, and zero for the others."""
    recruitment = year.model.stocks.recruitment
    unborn = (jnp.array(recruitment.lags) == 0) & (year.world.elapsed > 0)
    spawned = recruitment.median(ssb) * year.world.year_class.factor
    return jnp.where(unborn, year.model.stocks.start.recruits_in(year.world.elapsed, spawned), 0.0)


def effective_spawners(year: Year, now: Calendar, numbers: Numbers, z: Numbers) -> ByStock:
    """Mean mature biomass weighted by this season's share of spawning and each area's success.

    Sparre 2008, equation A.6.6.2.
    """
    success = year.model.stocks.grounds.success
    if now.spawning is None or success is None:
        return jnp.zeros(len(numbers))
    mature = spawning_biomass(numbers * mean_survival(jnp, z), year.stock_wt[:, None], year.maturity[:, None])
    by_area = jnp.where(year.world.year_class.outstanding[:, None], success[1], success[0])
    return now.spawning * (mature.sum(axis=2) * by_area).sum(axis=1)
