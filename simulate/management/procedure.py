"""The advisers' year: from observations to a decision, and from a decision to the fleets' orders."""

from dataclasses import replace
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Int

from yearclass.simulate.base.arrays import ratio
from yearclass.simulate.base.noise import Noise
from yearclass.simulate.management.assessment.estimate import SeesTruth, StockEstimate, Truth
from yearclass.simulate.management.forecast import Outlook, Projection
from yearclass.simulate.management.forecast_draws import median_catch
from yearclass.simulate.management.observation.sampling import Observation
from yearclass.simulate.management.recent import Recent
from yearclass.simulate.management.regime import Regime
from yearclass.simulate.management.regulation.control import FleetRecords
from yearclass.simulate.management.regulation.misreporting import LandingRecords
from yearclass.simulate.management.regulation.tac import Allowance
from yearclass.simulate.management.rules.basic import Target
from yearclass.simulate.management.status_quo import StatusQuo
from yearclass.simulate.operating.fleets.arrays import ByFleet, ByFleetAndStock
from yearclass.simulate.operating.fleets.orders import STOP_RULES, Orders, Quotas, Stop
from yearclass.simulate.operating.outcome import Outcome
from yearclass.simulate.operating.stocks.ageless import Ageless
from yearclass.simulate.operating.stocks.arrays import ByStock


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
    recent: Recent


def first_management(regime: Regime, known: StatusQuo, noise: Noise) -> Management:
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
        if elapsed == 1:
            decision = _first_decision(regime, decision, projection, known)
        elif elapsed > 1 and _agreed(regime) is not None:
            decision = _as_agreed(regime.tac.agreed_in(elapsed), decision, projection)
        decisions.append(decision)
        projection = projection.after(decisions[-1].f)
    memory, recent = regime.assessment.start(noise), regime.forecast.start()
    return Management(tuple(decisions), memory, jnp.log(projection.recruits), records, recent)


def observe(
    regime: Regime, outcome: Outcome, elapsed: Array, noise: Noise
) -> tuple[Observation, LandingRecords | None]:
    """The year as the statistics and the surveys have it, and under misreporting the landings as booked."""
    if regime.misreporting is None:
        return regime.observation(outcome, noise), None
    reported, records = regime.misreporting.report(outcome, elapsed > 0)
    return regime.observation(reported, noise), records


def assess(
    regime: Regime, state: Management, seen: Observation, truth: Truth, noise: Noise
) -> tuple[Management, StockEstimate]:
    """Estimate the stocks, and update what is assumed of recruits and fleets. Only a `SeesTruth` gets the truth."""
    allowed = (truth,) if isinstance(regime.assessment, SeesTruth) else ()
    memory, estimate = regime.assessment(state.assessment, seen, noise, *allowed)
    log_recruits = regime.forecast.remember(state.log_recruits, estimate)
    records, recent = regime.control.learn(state.records, seen, estimate), state.recent.after(seen, estimate)
    return Management(state.decisions, memory, log_recruits, records, recent), estimate


def forecast(
    regime: Regime, state: Management, seen: Observation, estimate: StockEstimate, known: StatusQuo
) -> Outlook:
    """Project the estimate through the years that are settled already, to the one to be decided."""
    pool, recruits = regime.forecast.recruits(state.recent, seen, estimate, jnp.exp(state.log_recruits))
    start = projection = replace(
        _counting(regime, known.projection),
        selectivity=estimate.selectivity,
        biology=state.recent.mean_biology(seen),
        recruits=recruits,
    ).starting_from(estimate.numbers)
    if estimate.production is not None and start.ageless is not None:
        start = projection = _as_refitted(start, start.ageless, *estimate.production)
    fbars = [estimate.fbar]
    for settled in state.decisions[1:]:
        fbars.append(_intermediate_f(regime, settled, projection, estimate))
        projection = projection.after(fbars[-1])
    last_f = fbars[-1]
    if regime.forecast.draws:
        median = median_catch(start, estimate, pool, [*fbars[1:], last_f], regime.forecast.draws)
        projection = replace(projection, skew=ratio(median, projection.tac_at(last_f), 1.0))
    year, last_tac = seen.year + len(state.decisions), state.decisions[-1].allowance.tac
    shares = regime.control.quota_shares(state.records, known)
    catchability = state.records.catchability * regime.control.regulated
    return Outlook(
        year,
        projection.ssb_at(last_f),
        last_f,
        last_tac,
        projection,
        estimate,
        seen,
        catchability,
        shares,
        known.restricts,
    )


def regulate(
    regime: Regime, state: Management, advice: Target, outlook: Outlook, known: StatusQuo, elapsed: Array
) -> Management:
    """Turn the advice into a TAC, effort limits and closures. The year that was observed leaves the decisions."""
    control, last, (f, advised) = regime.control, state.decisions[-1], advice
    step, shares = last.step, outlook.quota_shares
    for measure in regime.measures:
        if hasattr(measure, "advance"):
            step = measure.advance(step, outlook, outlook.year - elapsed)
    if _agreed(regime) is None:
        allowance = regime.tac(advised, last.allowance, outlook)
    else:
        agreed = regime.tac.agreed_in(outlook.year - known.year)
        allowance = regime.tac(advised, last.allowance, outlook, agreed)
        f = jnp.where(agreed >= 0, outlook.projection.f_for(allowance.tac), f)
    decision = Decision(
        step=step,
        in_force=jnp.array(True),
        agreed=jnp.array(False),
        allowance=allowance,
        f=f,
        effort=control.effort_limit(f, outlook.last_f, shares, last.effort, state.records, known)
        if control.uses_effort
        else known.effort,
        shares=shares,
        stop=control.stop and control.weighted(control.stop, state.records, known),
    )
    if regime.forecast.data_lag == 0 and (regime.tac.first_year is not None or control.settings.first_year != "tac"):
        opening = _first_decision(regime, decision, outlook.projection, known)
        decision = jax.tree.map(lambda first, later: jnp.where(elapsed == 0, first, later), opening, decision)
    return state._replace(decisions=(*state.decisions[1:], decision))


def give_orders(regime: Regime, decision: Decision, unrestrained: ByFleet, known: StatusQuo, noise: Noise) -> Orders:
    """The year's decision as the fleets act on it. `unrestrained` is their effort under no control."""
    control = regime.control
    tonnes = decision.allowance.tonnes * decision.shares
    erred, effort = regime.implementation(tonnes, decision.effort, noise)
    by_quota = decision.in_force & (control.by_quota | decision.agreed)
    limited = decision.in_force & control.by_effort & ~decision.agreed
    free = decision.in_force & ~by_quota
    quotas = None
    if control.uses_quota or regime.tac.first_year is not None or _agreed(regime) is not None:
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
        restricts=known.restricts,
    )
    if control.settings.first_year == "single-stock":
        given = ratio(decision.f, known.fbar, 1.0)
        orders = orders._replace(f_factor=jnp.where(noise.year == known.year + 1, given, 1.0))
    for measure in regime.measures:
        orders = measure.apply(orders, noise.year, decision.step)
    return orders


def status_quo_orders(known: StatusQuo) -> Orders:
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


def _as_refitted(projection: Projection, ageless: Ageless, r: ByStock, weight: ByStock) -> Projection:
    """With the estimates of a production model, for the stocks that have one."""
    production = ageless.production._replace(r=jnp.where(r > 0, r, ageless.production.r))
    catch_wt = jnp.where(r[:, None] > 0, weight[:, None], projection.biology.catch_wt)
    biology = projection.biology._replace(catch_wt=catch_wt)
    return replace(projection, ageless=ageless._replace(production=production), biology=biology)


def _agreed(regime: Regime) -> Any:
    return getattr(regime.tac, "agreed", None)  # a stage of the user's own may lack it


def _counting(regime: Regime, projection: Projection) -> Projection:
    return replace(projection, counts_landings=regime.tac.on_landings)


def _first_decision(regime: Regime, decision: Decision, projection: Projection, known: StatusQuo) -> Decision:
    """The first simulated year, with any TAC that is agreed for it, as the control's `first_year` has it."""
    control, tonnes, no = regime.control, regime.tac.first_year, jnp.array(False)
    if control.settings.first_year == "single-stock":
        ahead, f = _counting(regime, known.ahead), control.usual_f
        if tonnes is not None:
            f = jnp.where(tonnes >= 0, ahead.f_for(jnp.maximum(tonnes, 0.0)), f)
        if (given := control.settings.first_f) is not None:
            f = jnp.where(given >= 0, given, f)
        tac = ahead.tac_at(f)
        return decision._replace(in_force=no, agreed=no, allowance=Allowance(tac, tac, 0 * tac), f=f)
    if tonnes is not None:
        decision = _as_agreed(tonnes, decision, projection)
    if control.settings.first_year == "tac" or decision.stop is None:
        return decision
    carry_on = decision.stop._replace(rule=jnp.full_like(decision.stop.rule, STOP_RULES.index("status-quo")))
    return decision._replace(in_force=decision.agreed, stop=carry_on, f=known.fbar)


def _as_agreed(tonnes: ByStock, decision: Decision, projection: Projection) -> Decision:
    """A year under its agreed TACs, if it has any. Stocks that have none keep the catch they had."""
    tac, agreed = jnp.where(tonnes >= 0, tonnes, decision.allowance.tac), (tonnes >= 0).any()
    settled: dict[str, Any] = {"allowance": Allowance(tac, tac, 0 * tac), "f": projection.f_for(tac)}
    return decision._replace(in_force=agreed | decision.in_force, agreed=agreed, **settled)


def _intermediate_f(regime: Regime, settled: Decision, projection: Projection, estimate: StockEstimate) -> ByStock:
    if regime.forecast.intermediate == "status-quo":
        return estimate.fbar
    if regime.forecast.intermediate == "estimated":
        return estimate.fbar if estimate.next_fbar is None else estimate.next_fbar
    opening = regime.control.settings.first_year
    f = jnp.where(settled.in_force | (opening == "single-stock"), settled.f, estimate.fbar)
    if not regime.control.uses_quota:
        return f
    taken = settled.in_force & ~settled.agreed if opening == "status-quo" else settled.in_force
    return jnp.where(taken & regime.control.regulated, projection.f_for(settled.allowance.tonnes), f)
