"""What happens in the true world between two years of fishing: accounts, ageing, and vessels coming and going."""

from typing import NamedTuple

import jax.numpy as jnp

from yearclass.simulate.base.noise import Noise
from yearclass.simulate.operating.behaviour.vessels import record_results, turn_over
from yearclass.simulate.operating.fleets.accounts import Accounts, Activity, settle
from yearclass.simulate.operating.fleets.arrays import ByFleet
from yearclass.simulate.operating.outcome import Outcome
from yearclass.simulate.operating.world import Numbers, OperatingModel, World, next_world


class VesselMoves(NamedTuple):
    """The vessels that were built and decommissioned on 1 January."""

    built: ByFleet
    decommissioned: ByFleet


def enter_and_leave(model: OperatingModel, world: World, most_vessels: ByFleet | None) -> tuple[World, VesselMoves]:
    """The fleets after 1 January. Vessels above a regulation's ceiling are decommissioned."""
    none = jnp.zeros_like(world.vessels)
    if model.turnover is not None and world.register is not None:
        costs = None if model.economy is None else model.economy.costs
        register = turn_over(model.turnover, world.register, costs, most_vessels, world.elapsed > 0)
        moves = VesselMoves(register.moved["investment"], register.moved["decommission"])
        return world._replace(register=register, vessels=register.by_age.sum(axis=1)), moves
    if most_vessels is None:
        return world, VesselMoves(none, none)
    decommissioned = jnp.maximum(world.vessels - most_vessels, 0.0)
    return world._replace(vessels=world.vessels - decommissioned), VesselMoves(none, decommissioned)


def settle_accounts(model: OperatingModel, world: World, outcome: Outcome, moves: VesselMoves) -> Accounts | None:
    """The year's money, where the fishery has prices."""
    if model.economy is None:
        return None
    totals = outcome.totals
    activity = Activity(totals.ashore, totals.unreported, totals.area_effort, world.vessels, *moves)
    return settle(model.economy, activity, world.relative_landings())


def advance(
    model: OperatingModel,
    world: World,
    survivors: Numbers,
    outcome: Outcome,
    accounts: Accounts | None,
    assessed: Numbers,
    noise: Noise,
) -> World:
    """The next 1 January: fishers remember the year, fish age, and recruits are drawn. `noise` is the new year's."""
    world = world._replace(fishers=outcome.totals.fishers)
    if model.turnover is not None and world.register is not None:
        costs = None if model.economy is None else model.economy.costs
        world = world._replace(register=record_results(model.turnover, world.register, accounts, costs))
    return next_world(model, world, survivors, outcome.totals.yields(), assessed, noise)
