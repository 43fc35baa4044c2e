"""What holds for a whole year in the true world, and the sums that its seasons add up."""

from typing import Any, NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Bool, Float

from yearclass.simulate.base.arrays import ratio
from yearclass.simulate.operating.behaviour.fishers import FishersState
from yearclass.simulate.operating.fleets.arrays import ByFleet, ByFleetAndStock, OnFish
from yearclass.simulate.operating.fleets.closures import Plan, plan_effort
from yearclass.simulate.operating.fleets.landing import Tonnes
from yearclass.simulate.operating.fleets.orders import Orders
from yearclass.simulate.operating.predation.suitability import Consumption
from yearclass.simulate.operating.stocks.arrays import AtAge, Biology, ByStock
from yearclass.simulate.operating.stocks.growth import ByGroup
from yearclass.simulate.operating.world import CarryOver, Numbers, OperatingModel, World


class Year(NamedTuple):
    """The model, the state on 1 January and the orders, with the biology and catchability that follow from them."""

    model: OperatingModel
    world: World
    orders: Orders
    tables: Biology
    stock_wt: ByGroup
    maturity: ByGroup
    pattern: AtAge
    catchability: Float[Array, "fleet metier stock #area"]
    plan: Plan
    heavier: OnFish | None  # each metier's weight of a caught fish over the stock's


class Deaths(NamedTuple):
    """Natural mortality, where predators or spawning add to that of the tables."""

    m: AtAge  # from all causes
    m2: AtAge
    consumption: Consumption | None


class Totals(NamedTuple):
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
    metier_catch: Float[Array, "label stock"]
    season_landings: Float[Array, "stock season"]
    area_effort: Float[Array, "fleet area"]
    f_capped: Bool[Array, "stock"]
    unsolved: Bool[Array, ""]
    fishers: FishersState | None = None  # not a sum: as they are after the latest season
    detail: Any = None  # of the latest season, on request
    eggs: ByStock | None = None
    deaths: Deaths | None = None

    def yields(self) -> CarryOver:
        consumption = self.deaths and self.deaths.consumption
        return CarryOver(
            self.ssb,
            self.spawners,
            self.ashore.sum(axis=0).sum(axis=-1),
            self.eggs,
            consumption and consumption.larval_z,
        )


def empty_totals(year: Year) -> Totals:
    stocks, areas, _, ages = year.world.numbers.shape
    seasons, fleets, metiers, _ = year.plan.habits.shape
    by_stock, at_age, tonnes = jnp.zeros(stocks), jnp.zeros((stocks, ages)), jnp.zeros((fleets, stocks, ages))
    predation, deaths = year.model.predation, None
    if predation is not None or year.model.stocks.spawning_cost is not None:
        consumption = (
            None if predation is None else Consumption(jnp.zeros((len(predation.names), stocks)), by_stock, by_stock)
        )
        deaths = Deaths(at_age, at_age, consumption)
    return Totals(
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
        metier_catch=jnp.zeros((year.model.fleets.metier_labels.shape[-1], stocks)),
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
    tables = stocks.biology(world.maturity_deviation, world.elapsed, world.biology_year)
    heavier = fleets.heavier(tables.catch_wt)
    tables = stocks.reweighed(tables, world.weight_deviation, world.density)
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
    if stocks.spawners_apart is not None:
        maturity = stocks.of_spawners(maturity)
    relative = ratio(stocks.mature_biomass(world.numbers_at_age()), world.baseline.biomass)
    catchability = fleets.catchability_now(world.catchability_shocks, world.elapsed, relative)
    return Year(
        model=model,
        world=world,
        orders=orders,
        tables=tables,
        stock_wt=stock_wt,
        maturity=maturity,
        pattern=stocks.pattern(world.selectivity_deviation, world.elapsed, world.selectivity_year),
        catchability=catchability if orders.f_factor is None else catchability * orders.f_factor[:, None],
        plan=plan_effort(Plan(fleets.seasons, fleets.habits), orders.closed),
        heavier=heavier,
    )


class Catchable(NamedTuple):
    """The fish as the gears meet them in the middle of a season."""

    weight: ByGroup
    selected: OnFish
    landed: OnFish
    heavier: OnFish | None

    @property
    def weighed(self) -> OnFish:
        """Selection by weight, in the stock's weights."""
        return self.selected if self.heavier is None else self.selected * self.heavier


class Fished(NamedTuple):
    """The stocks under some effort."""

    numbers: Numbers  # at the season's start, recruits included
    f: Numbers
    exposed: Numbers  # mean numbers over the season, or those at its middle where `f` is a harvest rate
    recruits: ByStock  # the year's
    ssb: ByStock
    eggs: ByStock | None
    m: Numbers  # with predation
