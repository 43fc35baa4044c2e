"""The closed loop for one draw: the stages of a year, in their order."""

from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array

from yearclass.simulate.base.noise import Noise
from yearclass.simulate.management.assessment.estimate import Truth
from yearclass.simulate.management.procedure import (
    Decision,
    Management,
    assess,
    first_management,
    forecast,
    give_orders,
    observe,
    regulate,
    status_quo_orders,
)
from yearclass.simulate.management.regime import Regime
from yearclass.simulate.management.rules.basic import apply_rule
from yearclass.simulate.management.status_quo import StatusQuo
from yearclass.simulate.operating.outcome import Outcome, run_year
from yearclass.simulate.operating.turn_of_year import advance, enter_and_leave, settle_accounts
from yearclass.simulate.operating.world import OperatingModel, World, first_world
from yearclass.simulate.record import YearRecord, pick


class State(NamedTuple):
    world: World
    management: Management


def simulate_draw(
    model: OperatingModel, regime: Regime, known: StatusQuo, noise: Noise, years: int, keep: tuple[str, ...]
) -> dict[str, Array]:
    """The variables in `keep` for the last assessed year, which is `noise.year`, and `years` more."""
    world, assessed_survivors = first_world(model, noise)

    def fish(world: World, decision: Decision, now: Noise) -> tuple[Any, ...]:
        """Within `run_year` fleets choose their effort, and each season has its mortality, catch, growth,
        migration and recruitment."""
        orders = give_orders(regime, decision, model.fleets.unrestrained(world.vessels), known, now)
        world, moves = enter_and_leave(model, world, orders.most_vessels)
        if model.turnover is not None:  # other vessels would spend other effort
            orders = give_orders(regime, decision, model.fleets.unrestrained(world.vessels), known, now)
        return world, moves, orders, *run_year(model, world, orders)

    def one_year(state: State, year: Array) -> tuple[State, dict[str, Array]]:
        world, management = state
        now, decision = noise.in_year(year), management.decisions[0]

        # The operating model.
        world, moves, orders, survivors, outcome = fish(world, decision, now)
        accounts = settle_accounts(model, world, outcome, moves)
        later = advance(model, world, survivors, outcome, accounts, assessed_survivors, noise.in_year(year + 1))

        # The management procedure, on this year's data, for a year to come.
        seen, landing_records = observe(regime, outcome, world.elapsed, now)
        if getattr(regime.observation, "in_year_surveys", ()):  # next year's decision is settled, so it can be fished
            then = noise.in_year(year + 1)
            seen = regime.observation.with_next_year(
                seen, outcome, fish(later, management.decisions[1], then)[-1], then
            )
        truth = Truth(outcome, later.numbers.sum(axis=(1, 2)), later.recruits)
        management, estimate = assess(regime, management, seen, truth, now)
        outlook = forecast(regime, management, seen, estimate, known)
        advice = apply_rule(regime.rule, outlook)
        management = regulate(regime, management, advice, outlook, known, world.elapsed)

        record = YearRecord(world, decision, orders, outcome, accounts, landing_records, estimate)
        return State(later, management), pick(record, keep)

    start = State(world, first_management(regime, known, noise))
    return lax.scan(one_year, start, noise.year + jnp.arange(years + 1))[1]


def status_quo_year(model: OperatingModel, known: StatusQuo, noise: Noise) -> Outcome:
    """The last assessed year alone, as the loop's first turn has it."""
    return run_year(model, first_world(model, noise)[0], status_quo_orders(known))[1]


@jax.jit
def status_quo_fished(model: OperatingModel, known: StatusQuo, noise: Noise) -> Outcome:
    """That year without the cap on F, which would hide what the fleets' effort amounts to."""
    return status_quo_year(eqx.tree_at(lambda m: m.max_f, model, jnp.full_like(model.max_f, 1e3)), known, noise)
