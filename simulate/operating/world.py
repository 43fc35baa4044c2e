"""The true world: its parameters, its state on 1 January, and the turn of the year."""

from typing import NamedTuple

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array, Float, Int

from yearclass.models.mortality import survival
from yearclass.models.population import grow_older
from yearclass.simulate.arrays import ratio
from yearclass.simulate.noise import Noise
from yearclass.simulate.operating.accounts import Economy
from yearclass.simulate.operating.fishers import Conduct, Fishers, first_fishers, with_luck
from yearclass.simulate.operating.fleets import ByFleet, ByFleetAndStock, Fleets
from yearclass.simulate.operating.gear import Curves
from yearclass.simulate.operating.growth import Size
from yearclass.simulate.operating.predation import Hunting
from yearclass.simulate.operating.recruitment import YearClass
from yearclass.simulate.operating.stocks import AtAge, Stocks
from yearclass.simulate.operating.surroundings import Surroundings
from yearclass.simulate.operating.variation import deviate
from yearclass.simulate.operating.vessels import Register, Turnover, first_register

Numbers = Float[Array, "stock area group age"]


class OperatingModel(eqx.Module):
    stocks: Stocks
    fleets: Fleets
    economy: Economy | None
    max_f: Float[Array, "stock"]
    conduct: Conduct | None = None
    turnover: Turnover | None = None
    predation: Hunting | None = None
    surroundings: Surroundings | None = None


class Baseline(NamedTuple):
    """Levels in the last assessed year, which later years are measured against."""

    biomass: Float[Array, "stock"]
    landings: Float[Array, "stock"]
    spawner_scale: Float[Array, "stock"]  # SSB over effective spawners, which keeps the curve's scale
    gear_scale: Float[Array, "fleet metier stock 1 1"] | None  # the gear's share, over the ages of mean F


class Yields(NamedTuple):
    """What of a year's outcome bears on later years."""

    ssb: Float[Array, "stock"]
    spawners: Float[Array, "stock"]
    landings: Float[Array, "stock"]
    eggs: Float[Array, "stock"] | None = None
    larval_z: Float[Array, "stock"] | None = None


class World(NamedTuple):
    """The state on 1 January. Deviations are this year's, and None where nothing varies."""

    elapsed: Int[Array, ""]  # years since the last assessed one
    numbers: Numbers  # without this year's recruits
    recruits: Float[Array, "stock"]  # zero for a stock whose recruits are yet to be spawned
    year_class: YearClass
    past_spawners: Float[Array, "stock lag"]
    selectivity_deviation: AtAge | None
    maturity_deviation: AtAge | None
    size: Size | None
    luck: ByFleetAndStock | None
    vessels: ByFleet
    last_landings: Float[Array, "stock"]
    baseline: Baseline
    fishers: Fishers | None = None
    register: Register | None = None

    def numbers_at_age(self) -> AtAge:
        """Whole stocks, with the recruits that are known by now."""
        return with_recruits(self.numbers.sum(axis=(1, 2)), self.recruits)


def with_recruits(numbers: Array, recruits: Array) -> Array:
    """Numbers with recruits added at the first age."""
    return numbers + recruits[..., None] * (jnp.arange(numbers.shape[-1]) == 0)


def first_size(stocks: Stocks) -> Size:
    assert stocks.growth is not None
    return stocks.growth.first_size(stocks.ages.plus * survival(jnp, stocks.start.f + stocks.start.m))


def gear_scale(stocks: Stocks, gear: Curves) -> Float[Array, "fleet metier stock 1 1"]:
    """Dividing by it makes catchability mean the same with a gear curve as without: today's mean F for an effort."""
    assert stocks.growth is not None
    selected = gear.shares(stocks.growth.lengths(first_size(stocks), 0.5))
    return stocks.ages.fbar((selected * stocks.grounds.start.sum(axis=1)).sum(axis=-2))[..., None, None]


def first_world(model: OperatingModel, noise: Noise) -> tuple[World, Numbers]:
    """The last assessed year as this draw has it, and the survivors that the assessment gives that year.

    The engine fishes that year again with its own biology and fleets, as a check of scale, and then
    goes on from the assessment's survivors.
    """
    stocks, start = model.stocks, model.stocks.start
    numbers, past_ssb = start.numbers, start.past_ssb
    if start.sd is not None:
        shocks = noise.by_stock("start", 1 + numbers.shape[-1])
        common = (start.sd * jnp.sqrt(start.shared))[:, None] * shocks[:, :1]
        numbers = numbers * jnp.exp(common + (start.sd * jnp.sqrt(1 - start.shared))[:, None] * shocks[:, 1:])
        past_ssb = past_ssb * jnp.exp(common)
    older = jnp.arange(numbers.shape[-1]) > 0
    nothing = jnp.zeros(len(numbers))
    scale = None if model.fleets.gear is None else gear_scale(stocks, model.fleets.gear)
    world = World(
        elapsed=jnp.array(0),
        numbers=(numbers * older)[:, None, None] * stocks.grounds.start,
        recruits=numbers[:, 0],
        year_class=stocks.recruitment.first_year_class(),
        past_spawners=past_ssb,
        selectivity_deviation=stocks.selectivity.last_deviation if stocks.selectivity_varies else None,
        maturity_deviation=stocks.maturity.last_deviation if stocks.maturity_varies else None,
        size=None if stocks.growth is None else first_size(stocks),
        luck=None if model.fleets.catchability_sd is None else jnp.zeros_like(model.fleets.catchability_sd),
        vessels=model.fleets.vessels,
        last_landings=nothing,
        baseline=Baseline(stocks.mature_biomass(numbers), nothing, nothing + 1, scale),
        fishers=model.conduct and first_fishers(model.conduct, noise),
        register=model.turnover and first_register(model.turnover, model.fleets.vessels),
    )
    survivors = numbers * survival(jnp, start.f + start.m)
    if stocks.spent is not None:
        # The assessed M of a stock that is eaten holds all its deaths; that of any other is what comes on top.
        death = stocks.spent.death * (1.0 if model.predation is None else ~model.predation.is_prey)
        survivors = survivors * (1 - death[:, None] * stocks.long_run_biology().maturity)
    aged = grow_older(jnp, survivors, stocks.ages.live, stocks.ages.plus)
    return world, aged[:, None, None] * stocks.grounds.start


def next_world(
    model: OperatingModel,
    world: World,
    survivors: Numbers,
    yields: Yields,
    assessed: Numbers,
    noise: Noise,
) -> World:
    """Age the survivors and draw the new year's conditions. `noise` is the new year's."""
    stocks, recruitment = model.stocks, model.stocks.recruitment
    first = world.elapsed == 0
    aged = grow_older(jnp, survivors, stocks.ages.live[:, None, None], stocks.ages.plus[:, None, None])
    ssb, spawners, landings, eggs, larval_z = yields
    baseline = world.baseline._replace(landings=jnp.where(first, landings, world.baseline.landings))
    if stocks.grounds.by_ground is not None:
        scale = jnp.where(first, ssb / jnp.maximum(spawners, 1e-100), baseline.spawner_scale)
        baseline = baseline._replace(spawner_scale=scale)
        ssb = jnp.where(stocks.grounds.by_ground, spawners * scale, ssb)
    earlier = world.past_spawners
    if eggs is not None:
        # The years before the simulation are taken to have had the last assessed one's eggs for a tonne.
        fecundity = ratio(eggs, yields.ssb)
        ssb, earlier = ssb * fecundity, earlier * jnp.where(first, fecundity, 1.0)[:, None]
    size = world.size
    if stocks.growth is not None and size is not None:
        size = stocks.growth.next_size(size, survivors.sum(axis=1), stocks.ages.live, stocks.ages.plus, noise)
    past = jnp.concatenate([ssb[:, None], earlier[:, :-1]], axis=1)
    year_class = recruitment.next_year_class(world.year_class, world.elapsed + 1, noise)
    around = model.surroundings
    if around is not None and around.recruits is not None:
        biomass, warmer = world.numbers_at_age() * stocks.stock_wt, around.climate.deviation(world.elapsed)
        year_class = year_class._replace(factor=year_class.factor * around.recruits.factor(biomass, warmer))
    recruits = recruitment.median(recruitment.parents(past)) * year_class.factor
    if larval_z is not None:
        recruits = recruits * survival(jnp, larval_z)
    later = world._replace(
        elapsed=world.elapsed + 1,
        numbers=jnp.where(first, assessed, aged),
        recruits=jnp.where(jnp.array(recruitment.lags) > 0, recruits, 0.0),
        year_class=year_class,
        past_spawners=past,
        selectivity_deviation=deviate(stocks.selectivity, world.selectivity_deviation, noise, "selectivity"),
        maturity_deviation=deviate(stocks.maturity, world.maturity_deviation, noise, "maturity"),
        size=size,
        luck=model.fleets.luck(noise),
        last_landings=landings,
        baseline=baseline,
        fishers=with_luck(model.conduct, world.fishers, noise),
    )
    if around is None or around.growth is None or size is None:
        return later
    now, before = (
        (numbers * stocks.stock_wt).sum(axis=-1) for numbers in (later.numbers_at_age(), stocks.start.numbers)
    )
    pace = around.growth.factor(now, before, around.climate.deviation(later.elapsed))
    return later._replace(size=size._replace(k=size.k * pace))
