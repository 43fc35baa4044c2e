"""The true world: its parameters, its state on 1 January, and the turn of the year."""

from typing import NamedTuple

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array, Float, Int

from yearclass.models.mortality import survival
from yearclass.models.population import grow_older
from yearclass.simulate.base.arrays import ratio
from yearclass.simulate.base.noise import Noise
from yearclass.simulate.operating.behaviour.fishers import BehaviourModel, FishersState, first_fishers, with_new_shocks
from yearclass.simulate.operating.behaviour.vessels import EntryAndExit, VesselRegister, first_register
from yearclass.simulate.operating.fleets.accounts import Economy
from yearclass.simulate.operating.fleets.arrays import ByFleet, ByFleetAndStock, Fleets
from yearclass.simulate.operating.fleets.gear import gear_scale
from yearclass.simulate.operating.predation.suitability import PredationModel
from yearclass.simulate.operating.stocks.arrays import AtAge, Stocks, first_size
from yearclass.simulate.operating.stocks.environment import Environment
from yearclass.simulate.operating.stocks.growth import Size
from yearclass.simulate.operating.stocks.recruitment import YearClass
from yearclass.simulate.operating.stocks.variation import deviate

Numbers = Float[Array, "stock area group age"]


class OperatingModel(eqx.Module):
    """The parameters of the true world. A process that the fishery lacks is None."""

    stocks: Stocks
    fleets: Fleets
    economy: Economy | None
    max_f: Float[Array, "stock"]
    behaviour_model: BehaviourModel | None = None
    turnover: EntryAndExit | None = None
    predation: PredationModel | None = None
    environment: Environment | None = None


class Baseline(NamedTuple):
    """Levels in the last assessed year, which later years are measured against."""

    biomass: Float[Array, "stock"]
    landings: Float[Array, "stock"]
    spawner_scale: Float[Array, "stock"]  # SSB over effective spawners, which keeps the curve's scale
    gear_scale: Float[Array, "fleet metier stock 1 1"] | None  # the gear's share, over the ages of mean F


class CarryOver(NamedTuple):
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
    catchability_shocks: ByFleetAndStock | None
    vessels: ByFleet
    last_landings: Float[Array, "stock"]
    baseline: Baseline
    fishers: FishersState | None = None
    register: VesselRegister | None = None
    weight_deviation: Float[Array, "stock"] | None = None
    survival_deviation: Float[Array, "stock"] | None = None
    density: Float[Array, "stock"] | None = None
    biology_year: Float[Array, "stock"] | None = None  # the shocks that pick past years
    selectivity_year: Float[Array, "stock"] | None = None
    late_survival: AtAge | None = None  # the factor on numbers that the catch does not meet
    past_ssb: Float[Array, "stock lag"] | None = None  # where `past_spawners` go by the time and place of spawning

    def numbers_at_age(self) -> AtAge:
        """Whole stocks, with the recruits that are known by now."""
        return with_recruits(self.numbers.sum(axis=(1, 2)), self.recruits)

    def relative_landings(self) -> Float[Array, "stock"]:
        """Last year's over the last assessed year's, which sets prices."""
        return ratio(self.last_landings, self.baseline.landings, 1.0)


def with_recruits(numbers: Array, recruits: Array) -> Array:
    """Numbers with recruits added at the first age."""
    return numbers + recruits[..., None] * (jnp.arange(numbers.shape[-1]) == 0)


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
        catchability_shocks=None
        if model.fleets.catchability_sd is None
        else jnp.zeros_like(model.fleets.catchability_sd),
        vessels=model.fleets.vessels,
        last_landings=nothing,
        baseline=Baseline(stocks.mature_biomass(numbers), nothing, nothing + 1, scale),
        fishers=model.behaviour_model and first_fishers(model.behaviour_model, noise),
        register=model.turnover and first_register(model.turnover, model.fleets.vessels),
        weight_deviation=stocks.weight_wander and stocks.weight_wander.last,
        survival_deviation=stocks.survival_error and stocks.survival_error.last,
        density=None if stocks.weight_density is None else nothing,
        biology_year=stocks.past_biology and nothing,
        selectivity_year=stocks.past_selectivity and nothing,
        late_survival=None if stocks.survival_after_catch is None else jnp.ones(numbers.shape),
        past_ssb=None if stocks.grounds.by_ground is None else past_ssb,
    )
    survivors = numbers * survival(jnp, start.f + start.m)
    if stocks.ageless is not None:
        survivors = jnp.where(stocks.ageless.given[:, None], numbers * (1 - start.f), survivors)
    if stocks.spawning_cost is not None:
        # The assessed M of a stock that is eaten holds all its deaths; that of any other is what comes on top.
        death = stocks.spawning_cost.death * (1.0 if model.predation is None else ~model.predation.is_prey)
        survivors = survivors * (1 - death[:, None] * stocks.long_run_biology().maturity)
    aged = grow_older(jnp, survivors, stocks.ages.live, stocks.ages.plus)
    return world, aged[:, None, None] * stocks.grounds.start


def next_world(
    model: OperatingModel,
    world: World,
    survivors: Numbers,
    yields: CarryOver,
    assessed: Numbers,
    noise: Noise,
) -> World:
    """Age the survivors and draw the new year's conditions. `noise` is the new year's."""
    stocks, recruitment = model.stocks, model.stocks.recruitment
    first = world.elapsed == 0
    aged = grow_older(jnp, survivors, stocks.ages.live[:, None, None], stocks.ages.plus[:, None, None])
    ssb, spawners, landings, eggs, larval_z = yields
    baseline = world.baseline._replace(landings=jnp.where(first, landings, world.baseline.landings))

    def pushed(latest: Array, earlier: Array) -> Array:
        if eggs is not None:
            # The years before the simulation are taken to have had the last assessed one's eggs for a tonne.
            fecundity = ratio(eggs, ssb)
            latest, earlier = latest * fecundity, earlier * jnp.where(first, fecundity, 1.0)[:, None]
        return jnp.concatenate([latest[:, None], earlier[:, :-1]], axis=1)

    if stocks.grounds.by_ground is None or world.past_ssb is None:
        past = pushed(ssb, world.past_spawners)
        median = recruitment.median(recruitment.parents(past))
    else:
        scale = jnp.where(first, ssb / jnp.maximum(spawners, 1e-100), baseline.spawner_scale)
        past = pushed(jnp.where(stocks.grounds.by_ground, spawners * scale, ssb), world.past_spawners)
        whole = pushed(ssb, world.past_ssb)
        median = recruitment.from_grounds(recruitment.parents(past), recruitment.parents(whole))
        baseline, world = baseline._replace(spawner_scale=scale), world._replace(past_ssb=whole)
    size = world.size
    if stocks.growth is not None and size is not None:
        size = stocks.growth.next_size(size, survivors.sum(axis=1), stocks.ages.live, stocks.ages.plus, noise)
    year_class = recruitment.next_year_class(world.year_class, world.elapsed + 1, noise)
    environment = model.environment
    if environment is not None and environment.recruits is not None:
        biomass, warmer = world.numbers_at_age() * stocks.stock_wt, environment.climate.deviation(world.elapsed)
        year_class = year_class._replace(factor=year_class.factor * environment.recruits.factor(biomass, warmer))
    recruits = median * year_class.factor
    if larval_z is not None:
        recruits = recruits * survival(jnp, larval_z)
    if stocks.start.next_recruits is not None:
        known = stocks.start.recruits_in(world.elapsed + 1, recruits)
        surprise = jnp.where(jnp.array(recruitment.lags) > 0, ratio(known, recruits, 1.0), 1.0)
        recruits, year_class = known, year_class._replace(residual=year_class.residual + jnp.log(surprise))
    numbers = jnp.where(first, assessed, aged)
    if stocks.ageless is not None:
        left = numbers.sum(axis=(1, 2, 3))
        amount = stocks.ageless.renewed(world.numbers.sum(axis=(1, 2, 3)), left, noise.by_stock("amount"), first)
        numbers = numbers * jnp.where(stocks.ageless.given, ratio(amount, left), 1.0)[:, None, None, None]
    if stocks.survival_age_sd is not None:
        older = jnp.arange(numbers.shape[-1]) > 0
        factor = jnp.exp(stocks.survival_age_sd * older * noise.by_stock("survival at age", len(older)))
        if (late := stocks.survival_after_catch) is not None:
            world = world._replace(late_survival=jnp.where(late[:, None], factor, 1.0))
            factor = jnp.where(late[:, None], 1.0, factor)
        numbers = numbers * factor[:, None, None]
    if (error := stocks.survival_error) is not None:
        deviation = error.after(world.survival_deviation, noise.by_stock("survival"))
        numbers, world = numbers * jnp.exp(deviation)[:, None, None, None], world._replace(survival_deviation=deviation)
    if (wander := stocks.weight_wander) is not None:
        world = world._replace(weight_deviation=wander.after(world.weight_deviation, noise.by_stock("mean weight")))
    later = world._replace(
        elapsed=world.elapsed + 1,
        numbers=numbers,
        recruits=jnp.where(jnp.array(recruitment.lags) > 0, recruits, 0.0),
        year_class=year_class,
        past_spawners=past,
        selectivity_deviation=deviate(stocks.selectivity, world.selectivity_deviation, noise, "selectivity"),
        maturity_deviation=deviate(stocks.maturity, world.maturity_deviation, noise, "maturity"),
        biology_year=stocks.past_biology and noise.by_stock("past biology"),
        selectivity_year=stocks.past_selectivity and noise.by_stock("past selectivity"),
        size=size,
        catchability_shocks=model.fleets.catchability_shocks(noise),
        last_landings=landings,
        baseline=baseline,
        fishers=with_new_shocks(model.behaviour_model, world.fishers, noise),
    )
    if world.density is not None:
        later = later._replace(density=stocks.next_density(world.density, later.numbers_at_age(), baseline.biomass))
    if environment is None or environment.growth is None or size is None:
        return later
    now, before = (
        (numbers * stocks.stock_wt).sum(axis=-1) for numbers in (later.numbers_at_age(), stocks.start.numbers)
    )
    pace = environment.growth.factor(now, before, environment.climate.deviation(later.elapsed))
    return later._replace(size=size._replace(k=size.k * pace))
