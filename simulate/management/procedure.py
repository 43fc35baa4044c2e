"""The advisers' year: from an estimate to a decision, and from a decision to the fleets' orders."""

from dataclasses import replace
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Int

from yearclass.simulate.management.assessment import StockEstimate
from yearclass.simulate.management.background import Background
from yearclass.simulate.management.control import FleetRecords
from yearclass.simulate.management.forecast import Outlook, Projection
from yearclass.simulate.management.observation import Observation
from yearclass.simulate.management.regime import Regime
from yearclass.simulate.management.rules import target
from yearclass.simulate.management.tac import Allowance
from yearclass.simulate.noise import Noise
from yearclass.simulate.operating.fleets import ByFleet, ByFleetAndStock
from yearclass.simulate.operating.orders import Orders, Quotas, Stop
from yearclass.simulate.operating.stocks import ByStock


class Decision(NamedTuple):
    """What was decided for one year. Until the regime is in force, fleets keep to status quo."""

    in_force: Bool[Array, ""]
    agreed: Bool[Array, ""]  # a TAC given beforehand, which binds every fleet
    allowance: Allowance
    f: ByStock
    effort: ByFleet
    shares: ByFleetAndStock
    stop: Stop | None
    step: Int[Array, ""]  # how far closures have escalated


class Management(NamedTuple):
    """The state of the management procedure."""

    decisions: tuple[Decision, ...]  # for this year, and for those that the data lag has settled already
    assessment: Any
    log_recruits: ByStock
    records: FleetRecords


def first_management(regime: Regime, known: Background, noise: Noise) -> Management:
    projection = _counting(regime, known.projection)
    records = regime.control.first_records(known)
    stop = regime.control.stop and regime.control.weighted(regime.control.stop, records, known)
    decisions = []
    for elapsed in range(regime.forecast.data_lag + 1):
        tac = projection.tac_at(known.fbar)
        no = jnp.array(False)
        decision = Decision(
            no, no, Allowance(tac, tac, 0 * tac), known.fbar, known.effort, known.quota_shares, stop, jnp.array(0)
        )
        decisions.append(_as_agreed(regime, decision, projection) if elapsed == 1 else decision)
        projection = projection.after(decisions[-1].f)
    return Management(tuple(decisions), regime.assessment.start(noise), jnp.log(projection.recruits), records)


def decide(
    regime: Regime,
    state: Management,
    seen: Observation,
    estimate: StockEstimate,
    known: Background,
    elapsed: Array,
) -> Management:
    """Forecast, apply the harvest rule and regulate. The year that was `seen` leaves the decisions."""
    control, last = regime.control, state.decisions[-1]
    log_recruits = regime.forecast.remember(state.log_recruits, estimate)
    records = control.learn(state.records, seen, estimate)
    projection = replace(
        _counting(regime, known.projection),
        selectivity=estimate.selectivity,
        biology=seen.biology,
        recruits=jnp.exp(log_recruits),
    ).starting_from(estimate.numbers)
    last_f = estimate.fbar
    for settled in state.decisions[1:]:
        last_f = _intermediate_f(regime, settled, projection, estimate)
        projection = projection.after(last_f)
    year = seen.year + len(state.decisions)
    shares, catchability = control.quota_shares(records, known), records.catchability * control.regulated
    ssb = projection.ssb_at(last_f)
    outlook = Outlook(year, ssb, last_f, last.allowance.tac, projection, estimate, seen, catchability, shares)
    f, advised = target(regime.rule, outlook)
    step = last.step
    for measure in regime.measures:
        if hasattr(measure, "advance"):
            step = measure.advance(step, outlook, year - elapsed)
    decision = Decision(
        step=step,
        in_force=jnp.array(True),
        agreed=jnp.array(False),
        allowance=regime.tac(advised, last.allowance, outlook),
        f=f,
        effort=control.effort_limit(f, last_f, shares, last.effort, records, known)
        if control.uses_effort
        else known.effort,
        shares=shares,
        stop=control.stop and control.weighted(control.stop, records, known),
    )
    if regime.forecast.data_lag == 0 and regime.tac.first_year is not None:
        agreed = _as_agreed(regime, decision, projection)
        decision = jax.tree.map(lambda first, later: jnp.where(elapsed == 0, first, later), agreed, decision)
    return state._replace(decisions=(*state.decisions[1:], decision), log_recruits=log_recruits, records=records)


def give_orders(regime: Regime, decision: Decision, unrestrained: ByFleet, known: Background, noise: Noise) -> Orders:
    """The year's decision as the fleets act on it. `unrestrained` is their effort under no control."""
    control = regime.control
    tonnes = decision.allowance.tonnes * decision.shares
    erred, effort = regime.implementation(tonnes, decision.effort, noise)
    by_quota = decision.in_force & (control.by_quota | decision.agreed)
    limited = decision.in_force & control.by_effort & ~decision.agreed
    free = decision.in_force & ~by_quota
    quotas = None
    if control.uses_quota or regime.tac.first_year is not None:
        quotas = Quotas(by_quota[:, None] & control.regulated, decision.stop, control.race)
    started, hidden = noise.year > known.year, regime.misreporting and regime.misreporting.unreported
    lowest_price = control.settings.lowest_price
    orders = Orders(
        effort=jnp.where(limited, effort, jnp.where(free, unrestrained, known.effort)),
        limited=limited,
        tonnes=jnp.where(by_quota[:, None], erred, tonnes),
        regulated=control.regulated,
        counts_landings=regime.tac.on_landings,
        quotas=quotas,
        over_quota=None if control.stop is None else control.settings.over_quota,
        land_all=None if control.land_all is None else control.land_all & decision.in_force,
        land_legal=None if control.land_legal is None else control.land_legal & decision.in_force,
        lowest_price=None if lowest_price is None else lowest_price * decision.in_force,
        hidden=None if hidden is None else hidden * started,
    )
    for measure in regime.measures:
        orders = measure.apply(orders, noise.year, decision.step)
    return orders


def status_quo_orders(known: Background) -> Orders:
    """Orders that leave every fleet as it is."""
    fleets, stocks = known.catchability.shape
    return Orders(
        known.effort,
        jnp.zeros(fleets, bool),
        jnp.zeros((fleets, stocks)),
        jnp.ones(stocks, bool),
        None,
        None,
        None,
        None,
    )


def _counting(regime: Regime, projection: Projection) -> Projection:
    return replace(projection, counts_landings=regime.tac.on_landings)


def _as_agreed(regime: Regime, decision: Decision, projection: Projection) -> Decision:
    """The first simulated year under its agreed TAC. Stocks that have none keep the catch they had."""
    if regime.tac.first_year is None:
        return decision
    tac = jnp.where(regime.tac.first_year >= 0, regime.tac.first_year, decision.allowance.tac)
    yes = jnp.array(True)
    return decision._replace(in_force=yes, agreed=yes, allowance=Allowance(tac, tac, 0 * tac), f=projection.f_for(tac))


def _intermediate_f(regime: Regime, settled: Decision, projection: Projection, estimate: StockEstimate) -> ByStock:
    if regime.forecast.intermediate == "status-quo":
        return estimate.fbar
    f = jnp.where(settled.in_force, settled.f, estimate.fbar)
    if not regime.control.uses_quota:
        return f
    return jnp.where(settled.in_force & regime.control.regulated, projection.f_for(settled.allowance.tonnes), f)
