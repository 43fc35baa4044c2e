"""Where the fleets' own choices enter a season, and the season's catch in the detail that they learn from."""

from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from yearclass.models.choice import chance
from yearclass.simulate.base.arrays import ratio
from yearclass.simulate.operating.behaviour.fishers import FishersState, PlannedEffort, SeasonResult, learn, plan_season
from yearclass.simulate.operating.fleets.accounts import Activity, settle
from yearclass.simulate.operating.fleets.effort import EffortLimits
from yearclass.simulate.operating.year import Catchable, Fished, Totals, Year


class SeasonDetail(NamedTuple):
    """One season by fleet, metier and area."""

    effort: Float[Array, "fleet metier area"]
    caught: Float[Array, "fleet metier stock area age"]  # tonnes
    ashore: Float[Array, "fleet metier stock area age"]
    revenue: Float[Array, "fleet metier area"]
    numbers: Float[Array, "stock area group age"]  # their mean over the season


def plan_fleets(year: Year, fishers: FishersState, fish: Catchable, biomass: Array, season: Any) -> PlannedEffort:
    """Every fleet's shares and willingness, given the `biomass` with which the season opens.

    The last assessed year is fished as described.
    """
    behaviour_model, closed, usual = year.model.behaviour_model, year.orders.closed, year.model.fleets.habits[season]
    assert behaviour_model is not None
    available = jnp.ones_like(usual)
    if closed is not None:
        available = available * jnp.maximum(1 - closed.moved - closed.lost, 0.0)[season]
    rates = None
    if behaviour_model.rounds is not None:
        one = jnp.ones_like(usual)
        rates = _revenue(year, one, _tonnes(year, one, fish.weighed * fish.landed, biomass))
    intent = jax.vmap(plan_season, (0, 0, 0, 0, 0, 0, None))(
        behaviour_model, fishers, usual, available, rates, year.world.vessels, season
    )
    started = year.world.elapsed > 0
    chooses = started & (False if behaviour_model.areas is None else behaviour_model.areas.chooses[:, None, None])
    habits = jnp.where(chooses, intent.habits, year.plan.habits[season])
    return intent._replace(habits=habits, most=jnp.where(started, intent.most, jnp.inf))


def willing_limits(year: Year, room: EffortLimits, intent: PlannedEffort, fishers: FishersState) -> EffortLimits:
    """The room for effort, cut to what the fleets are willing to spend."""
    cutting = (fishers.effort_factor < 1) & (year.world.elapsed > 0)
    most = jnp.where(cutting, fishers.effort_factor * jnp.minimum(room.planned, room.most), room.most)
    return room._replace(most=jnp.minimum(most, intent.most))


def with_chosen_discards(year: Year, fish: Catchable, so_far: Totals, season: Any) -> Catchable:
    """The share landed, where crews choose to discard more than they usually do. A ban is obeyed."""
    model, orders = year.model, year.orders
    if model.behaviour_model is None or model.behaviour_model.discarding is None:
        return fish
    used = jnp.minimum(ratio(so_far.used, orders.tonnes, 1.0), 1.0) * (
        False if orders.quotas is None else orders.quotas.binds
    )
    shape = (*so_far.used.shape, *fish.weight.shape[1:])
    known = {"price": _prices(year)[:, :, None] / 1000, "weight": fish.weight, "quota_used": used[..., None, None]}
    known = {name: jnp.broadcast_to(value, shape) for name, value in known.items()}
    utility = jax.vmap(lambda own, now: own.of(season, now, now))(model.behaviour_model.discarding, known)
    free = model.behaviour_model.discarding.chooses & (year.world.elapsed > 0)
    for ban in (orders.land_all, orders.land_legal):
        free = free if ban is None else free & ~ban
    kept = jnp.where(free[..., None, None], chance(jnp, -utility), 1.0)
    return fish._replace(landed=jnp.minimum(fish.landed, kept[:, None]))


def _prices(year: Year) -> Float[Array, "#fleet stock age"]:
    economy = year.model.economy
    if economy is None:
        return jnp.zeros_like(year.tables.m)[None]
    return economy.market_price(year.world.relative_landings())


def _tonnes(year: Year, effort: Array, on_fish: Array, biomass: Array) -> Float[Array, "fleet metier stock area age"]:
    intensity = (year.catchability * (effort / year.model.fleets.area_sizes)[:, :, None])[..., None]
    return intensity * (on_fish[:, :, :, None] * biomass).sum(axis=-2)


def _revenue(year: Year, effort: Array, ashore: Array) -> Float[Array, "fleet metier area"]:
    revenue = (ashore * _prices(year)[:, None, :, None]).sum(axis=(2, 4))
    if year.model.economy is not None:
        revenue = revenue + year.model.economy.costs.other_revenue_per_day[:, None, None] * effort
    return revenue


def season_detail(
    year: Year, fish: Catchable, habits: Array, totals: Totals, fished: Fished, weight: Array
) -> SeasonDetail:
    """From the season's own totals."""
    effort, biomass = totals.effort[:, None, None] * habits, fished.exposed * weight
    caught, marketable = (_tonnes(year, effort, part, biomass) for part in (fish.weighed, fish.weighed * fish.landed))
    ashore = marketable * ratio(totals.ashore, marketable.sum(axis=(1, 3)))[:, None, :, None]
    return SeasonDetail(effort, caught, ashore, _revenue(year, effort, ashore), fished.exposed)


def update_experience(
    year: Year, fishers: FishersState, intent: PlannedEffort, totals: Totals, detail: SeasonDetail, season: Any
) -> FishersState:
    """What the fleets know after the season."""
    economy, world = year.model.economy, year.world
    cost, margin = 0 * detail.effort, 0 * totals.effort
    if economy is not None:
        extra = 0.0 if economy.area_costs is None else economy.area_costs[:, None]
        cost = (economy.costs.per_day[:, None, None] + extra) * detail.effort
        part = economy.costs.other_revenue * year.model.fleets.seasons[season]
        did = Activity(totals.ashore, totals.unreported, totals.area_effort, margin, margin, margin)
        relative = world.relative_landings()
        margin = settle(eqx.tree_at(lambda e: e.costs.other_revenue, economy, part), did, relative).profit
    assert year.model.behaviour_model is not None
    result = SeasonResult(detail.effort, detail.revenue, cost, margin, world.vessels)
    return jax.vmap(learn, (0, 0, 0, 0, None, None))(
        year.model.behaviour_model, fishers, intent, result, season, world.elapsed == 0
    )
