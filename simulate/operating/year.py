"""What holds for a whole year in the true world, and the sums that its seasons add up."""

from typing import Any, NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Bool, Float

from yearclass.simulate.arrays import ratio
from yearclass.simulate.operating.closures import Plan, plan_effort
from yearclass.simulate.operating.fishers import Fishers
from yearclass.simulate.operating.fleets import ByFleet, ByFleetAndStock
from yearclass.simulate.operating.growth import ByGroup
from yearclass.simulate.operating.landing import Tonnes
from yearclass.simulate.operating.orders import Orders
from yearclass.simulate.operating.predation import Meal
from yearclass.simulate.operating.stocks import AtAge, Biology, ByStock
from yearclass.simulate.operating.world import OperatingModel, World, Yields


class Year(NamedTuple):
    model: OperatingModel
    world: World
    orders: Orders
    tables: Biology
    stock_wt: ByGroup
    maturity: ByGroup
    pattern: AtAge
    catchability: Float[Array, "fleet metier stock #area"]
    plan: Plan


class Deaths(NamedTuple):
    """Natural mortality, where predators or spawning add to that of the tables."""

    m: AtAge  # from all causes
    m2: AtAge
    meal: Meal | None


class Tally(NamedTuple):
    """Sums over seasons. Weights are tonnes."""

    effort: ByFleet
    f: AtAge
    recruits: ByStock
    ssb: ByStock
    spawners: ByStock  # mature biomass weighted by where and when it spawns
    catch_n: AtAge
    caught: Tonnes
    marketable: AtAge
    ashore: Tonnes
    unreported: Tonnes
    used: ByFleetAndStock  # of the quota, and beyond it
    rate: ByFleetAndStock  # quota that a unit of effort would use
    area_catch: Float[Array, "stock area"]
    area_landings: Float[Array, "stock area"]
    metier_landings: Float[Array, "fleet metier stock"]
    season_landings: Float[Array, "stock season"]
    area_effort: Float[Array, "fleet area"]
    f_capped: Bool[Array, "stock"]
    unsolved: Bool[Array, ""]
    fishers: Fishers | None = None  # not a sum: as they are after the latest season
    detail: Any = None  # of the latest season, on request
    eggs: ByStock | None = None
    deaths: Deaths | None = None

    def yields(self) -> Yields:
        meal = self.deaths and self.deaths.meal
        return Yields(self.ssb, self.spawners, self.ashore.sum(axis=0).sum(axis=-1), self.eggs, meal and meal.larval_z)


def empty_tally(year: Year) -> Tally:
    stocks, areas, _, ages = year.world.numbers.shape
    seasons, fleets, metiers, _ = year.plan.habits.shape
    by_stock, at_age, tonnes = jnp.zeros(stocks), jnp.zeros((stocks, ages)), jnp.zeros((fleets, stocks, ages))
    predation, deaths = year.model.predation, None
    if predation is not None or year.model.stocks.spent is not None:
        meal = None if predation is None else Meal(jnp.zeros((len(predation.names), stocks)), by_stock, by_stock)
        deaths = Deaths(at_age, at_age, meal)
    return Tally(
        effort=jnp.zeros(fleets),
        f=at_age,
        recruits=by_stock,
        ssb=by_stock,
        spawners=by_stock,
        catch_n=at_age,
        caught=tonnes,
        marketable=at_age,
        ashore=tonnes,
        unreported=tonnes,
        used=jnp.zeros((fleets, stocks)),
        rate=jnp.zeros((fleets, stocks)),
        area_catch=jnp.zeros((stocks, areas)),
        area_landings=jnp.zeros((stocks, areas)),
        metier_landings=jnp.zeros((fleets, metiers, stocks)),
        season_landings=jnp.zeros((stocks, seasons)),
        area_effort=jnp.zeros((fleets, areas)),
        f_capped=by_stock > 0,
        unsolved=jnp.array(False),
        fishers=year.world.fishers,
        eggs=None if year.model.stocks.recruitment.fecundity is None else by_stock,
        deaths=deaths,
    )


def open_year(model: OperatingModel, world: World, orders: Orders) -> Year:
    stocks, fleets = model.stocks, model.fleets
    tables = stocks.biology(world.maturity_deviation, world.elapsed)
    if model.predation is not None:
        m1 = stocks.trended(model.predation.m1, world.elapsed)
        tables = tables._replace(m=jnp.where(model.predation.is_prey[:, None], m1, tables.m))
    stock_wt, maturity = tables.stock_wt[:, None], tables.maturity[:, None]
    if stocks.growth is not None and world.size is not None:
        lengths = stocks.growth.lengths(world.size, stocks.ages.m_before_spawning[:, None])
        stock_wt = stocks.growth.weight(world.size, lengths, stocks.growth.stock_wt_scale, tables.stock_wt)
        if stocks.growth.maturation is not None:
            lengths = stocks.growth.lengths(world.size, stocks.growth.maturation)
        maturity = stocks.growth.maturity(lengths, tables.maturity)
    biomass = stocks.mature_biomass(world.numbers_at_age())
    return Year(
        model=model,
        world=world,
        orders=orders,
        tables=tables,
        stock_wt=stock_wt,
        maturity=maturity,
        pattern=stocks.pattern(world.selectivity_deviation),
        catchability=fleets.catchability_now(world.luck, world.elapsed, ratio(biomass, world.baseline.biomass)),
        plan=plan_effort(Plan(fleets.seasons, fleets.habits), orders.closed),
    )
