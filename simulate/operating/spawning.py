"""Spawning and the arrival of recruits within a season."""

import jax.numpy as jnp

from yearclass.models.mortality import mean_survival, survival_to_spawning
from yearclass.models.population import spawning_biomass
from yearclass.simulate.operating.stocks import ByStock, Calendar
from yearclass.simulate.operating.world import Numbers, with_recruits
from yearclass.simulate.operating.year import Year


def add_recruits(year: Year, now: Calendar, numbers: Numbers, recruits: ByStock) -> Numbers:
    """Numbers with this season's part of the year's recruits, spread over areas and groups."""
    ordinary, outstanding = year.model.stocks.grounds.nursery
    areas = ordinary
    if year.model.stocks.recruitment.outstanding is not None:
        areas = jnp.where(year.world.year_class.outstanding[:, None], outstanding, ordinary)
    return with_recruits(numbers, recruits[:, None, None] * areas[:, :, None] * now.entry[:, None, :])


def ssb_in_season(year: Year, now: Calendar, numbers: Numbers, f: Numbers, m: Numbers) -> ByStock:
    """SSB for the stocks that have it measured in this season, and zero for the others."""
    if year.model.stocks.spawns_late:
        before = now.f_before_spawning[:, None, None], now.m_before_spawning[:, None, None]
        numbers = numbers * survival_to_spawning(jnp, f, m, *before)
    return now.spawns * spawning_biomass(numbers, year.stock_wt[:, None], year.maturity[:, None]).sum(axis=(1, 2))


def same_year_recruits(year: Year, ssb: ByStock) -> ByStock:
    """The recruits of stocks that recruit in the year of spawning, and zero for the others."""
    recruitment = year.model.stocks.recruitment
    unborn = (jnp.array(recruitment.lags) == 0) & (year.world.elapsed > 0)
    return jnp.where(unborn, recruitment.median(ssb) * year.world.year_class.factor, 0.0)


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
