"""The closed loop for one draw."""

from typing import NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array

from yearclass.simulate.arrays import ratio
from yearclass.simulate.management.assessment import SeesTruth, Truth
from yearclass.simulate.management.background import Background
from yearclass.simulate.management.procedure import Management, decide, first_management, give_orders, status_quo_orders
from yearclass.simulate.management.regime import Regime
from yearclass.simulate.noise import Noise
from yearclass.simulate.operating.accounts import Activity, settle
from yearclass.simulate.operating.outcome import Outcome, run_year
from yearclass.simulate.operating.vessels import take_stock, turn_over
from yearclass.simulate.operating.world import OperatingModel, World, first_world, next_world
from yearclass.simulate.record import YearRecord, pick


class State(NamedTuple):
    world: World
    management: Management


def simulate_draw(
    model: OperatingModel, regime: Regime, known: Background, noise: Noise, years: int, keep: tuple[str, ...]
) -> dict[str, Array]:
    """The variables in `keep` for the last assessed year, which is `noise.year`, and `years` more."""
    world, assessed_survivors = first_world(model, noise)

    def one_year(state: State, year: Array) -> tuple[State, dict[str, Array]]:
        world, management = state
        now, decision = noise.in_year(year), management.decisions[0]

        # The fleets act on this year's regulation, and the stocks live through the seasons.
        orders = give_orders(regime, decision, model.fleets.unrestrained(world.vessels), known, now)
        built = decommissioned = jnp.zeros_like(world.vessels)
        costs = None if model.economy is None else model.economy.costs
        if model.turnover is not None and world.register is not None:
            register = turn_over(model.turnover, world.register, costs, orders.most_vessels, world.elapsed > 0)
            world = world._replace(register=register, vessels=register.by_age.sum(axis=1))
            built, decommissioned = register.moved["investment"], register.moved["decommission"]
            orders = give_orders(regime, decision, model.fleets.unrestrained(world.vessels), known, now)
        elif orders.most_vessels is not None:
            decommissioned = jnp.maximum(world.vessels - orders.most_vessels, 0.0)
            world = world._replace(vessels=world.vessels - decommissioned)
        survivors, outcome = run_year(model, world, orders)
        accounts = None
        if model.economy is not None:
            tally = outcome.tally
            activity = Activity(tally.ashore, tally.unreported, tally.area_effort, world.vessels, built, decommissioned)
            accounts = settle(model.economy, activity, ratio(world.last_landings, world.baseline.landings, 1.0))
        wiser = world._replace(fishers=outcome.tally.fishers)
        if model.turnover is not None and world.register is not None:
            wiser = wiser._replace(register=take_stock(model.turnover, world.register, accounts, costs))
        later = next_world(model, wiser, survivors, outcome.tally.yields(), assessed_survivors, noise.in_year(year + 1))

        # Advisers observe and assess that year, then forecast and regulate one to come.
        reported, books = outcome, None
        if regime.misreporting is not None:
            reported, books = regime.misreporting.books(outcome, world.elapsed > 0)
        seen = regime.observation(reported, now)
        if isinstance(regime.assessment, SeesTruth):
            truth = Truth(outcome, later.numbers.sum(axis=(1, 2)), later.recruits)
            memory, estimate = regime.assessment(management.assessment, seen, now, truth)
        else:
            memory, estimate = regime.assessment(management.assessment, seen, now)
        management = decide(regime, management._replace(assessment=memory), seen, estimate, known, world.elapsed)

        record = YearRecord(world, decision, orders, outcome, accounts, books, estimate)
        return State(later, management), pick(record, keep)

    start = State(world, first_management(regime, known, noise))
    return lax.scan(one_year, start, noise.year + jnp.arange(years + 1))[1]


def status_quo_year(model: OperatingModel, known: Background, noise: Noise) -> Outcome:
    """The last assessed year alone, as the loop's first turn has it."""
    return run_year(model, first_world(model, noise)[0], status_quo_orders(known))[1]


@jax.jit
def status_quo_fished(model: OperatingModel, known: Background, noise: Noise) -> Outcome:
    """That year without the cap on F, which would hide what the fleets' effort amounts to."""
    return status_quo_year(eqx.tree_at(lambda m: m.max_f, model, jnp.full_like(model.max_f, 1e3)), known, noise)
