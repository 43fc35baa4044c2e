"""A whole year in the true world, and what came of it."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array

from yearclass.simulate.base.arrays import ratio, shares
from yearclass.simulate.operating.fleets.orders import Orders
from yearclass.simulate.operating.season import catchable, run_season
from yearclass.simulate.operating.stocks.arrays import AtAge, Biology, ByStock
from yearclass.simulate.operating.world import Numbers, OperatingModel, World, with_recruits
from yearclass.simulate.operating.year import Totals, Year, empty_totals, open_year


class Outcome(NamedTuple):
    """The truth about a year, for whole stocks. `totals` has the detail by fleet."""

    numbers: AtAge  # on 1 January, with all the year's recruits
    f: AtAge
    fbar: ByStock
    selectivity: AtAge  # F for a mean F of 1, defined even in a year without fishing
    ssb: ByStock
    recruits: ByStock
    biology: Biology
    catch_n: AtAge
    discards_n: AtAge
    unreported_n: AtAge
    catch: ByStock  # tonnes, here and below
    landings: ByStock  # reported or not
    unreported: ByStock
    totals: Totals


def run_year(model: OperatingModel, world: World, orders: Orders) -> tuple[Numbers, Outcome]:
    """Fish every season. Returns the survivors on 31 December and the year's outcome."""
    year = open_year(model, world, orders)
    state = world.numbers, empty_totals(year)
    seasons = len(model.stocks.calendar.spawns)
    if seasons == 1:
        state = run_season(year, *state, 0)
    else:
        state, _ = lax.scan(lambda state, season: (run_season(year, *state, season), None), state, jnp.arange(seasons))
    survivors, totals = state
    caught, ashore = totals.caught.sum(axis=0), totals.ashore.sum(axis=0)
    fbar = model.stocks.ages.fbar(totals.f)
    one_pattern = model.fleets.selectivity is None and model.fleets.gear is None and world.numbers.shape[1] == 1
    one_pattern &= model.stocks.spawners_apart is None
    discards_n = totals.catch_n * jnp.minimum(ratio(caught - ashore, caught * model.stocks.discard_size), 1.0)
    unreported = totals.unreported.sum(axis=0)
    numbers = with_recruits(world.numbers.sum(axis=(1, 2)), totals.recruits)
    if world.late_survival is not None:
        numbers, survivors = numbers * world.late_survival, survivors * world.late_survival[:, None, None]
    return survivors, Outcome(
        numbers=numbers,
        f=totals.f,
        fbar=fbar,
        selectivity=year.pattern if one_pattern else ratio(totals.f, fbar[:, None], year.pattern),
        ssb=totals.ssb,
        recruits=totals.recruits,
        biology=_biology(year, totals, caught),
        catch_n=totals.catch_n,
        discards_n=discards_n,
        unreported_n=(totals.catch_n - discards_n) * ratio(unreported, ashore),
        catch=caught.sum(axis=-1),
        landings=ashore.sum(axis=-1),
        unreported=unreported.sum(axis=-1),
        totals=totals,
    )


def _biology(year: Year, totals: Totals, caught: AtAge) -> Biology:
    """The tables, with whatever growth, seasons, gears and regulations have made otherwise."""
    stocks, fleets, orders, biology = year.model.stocks, year.model.fleets, year.orders, year.tables
    if stocks.growth is not None:
        present = with_recruits(year.world.numbers.sum(axis=1), stocks.calendar.entry.sum(axis=0))
        groups = shares(present, 1, stocks.grounds.start.sum(axis=1))

        def mean(by_group: Array) -> AtAge:
            return (groups * by_group).sum(axis=1)

        biology = biology._replace(
            stock_wt=mean(year.stock_wt),
            maturity=ratio(mean(year.stock_wt * year.maturity), mean(year.stock_wt)),
            catch_wt=mean(catchable(year, 0.5).weight),
        )
    if stocks.spawners_apart is not None:
        biology = biology._replace(
            maturity=jnp.where(stocks.spawners_apart[:, None], year.tables.maturity, biology.maturity)
        )
    if totals.deaths is not None:
        biology = biology._replace(m=totals.deaths.m)
    if any(
        part is not None for part in (stocks.growth, stocks.calendar.condition, stocks.spawning_cost, fleets.weights)
    ):
        biology = biology._replace(catch_wt=ratio(caught, totals.catch_n, biology.catch_wt))
    changes = (
        fleets.landed,
        fleets.retention,
        orders.land_all,
        orders.land_legal,
        orders.minimum_size,
        orders.lowest_price,
        year.model.behaviour_model and year.model.behaviour_model.discarding,
    )
    if any(change is not None for change in changes):
        usual = biology.landed if orders.land_all is None else jnp.where(orders.land_all[:, None], 1.0, biology.landed)
        biology = biology._replace(landed=ratio(totals.marketable, caught, usual))
    return biology
