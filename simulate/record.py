"""The variables that a simulation can keep, with their axes and units."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax.numpy as jnp
from jaxtyping import Array

from yearclass.models.arrays import TINY
from yearclass.simulate.base.arrays import ratio
from yearclass.simulate.management.assessment.estimate import StockEstimate
from yearclass.simulate.management.procedure import Decision
from yearclass.simulate.management.regulation.misreporting import LABELS, LandingRecords
from yearclass.simulate.operating.fleets.accounts import Accounts
from yearclass.simulate.operating.fleets.effort import UNLIMITED
from yearclass.simulate.operating.fleets.orders import Orders
from yearclass.simulate.operating.outcome import Outcome
from yearclass.simulate.operating.world import World


class YearRecord(NamedTuple):
    world: World
    decision: Decision
    orders: Orders
    outcome: Outcome
    accounts: Accounts | None
    landing_records: LandingRecords | None
    estimate: StockEstimate  # of this year, made after it


class Variable(NamedTuple):
    dims: tuple[str, ...]
    units: str
    meaning: str
    group: str  # kept by default if the fishery has what the group is about; "detail" only on request
    of: Callable[[Any], Array]


def _quota_missed(year: YearRecord) -> Array:
    if year.orders.quotas is None:
        return jnp.zeros(len(year.outcome.ssb), bool)
    short = jnp.where(year.orders.quotas.binds, 0.99 * year.orders.tonnes - year.outcome.totals.used, 0.0)
    return short.sum(axis=0) > TINY


def _choke(year: YearRecord) -> Array:
    """For each fleet, the stock whose quota would be used with the least effort."""
    rate = year.outcome.totals.rate
    counts = (rate > TINY) & year.orders.can_stop(year.orders.regulated)
    effort = jnp.where(counts, ratio(year.orders.tonnes, rate), UNLIMITED)
    return counts & (jnp.arange(rate.shape[1]) == effort.argmin(axis=1)[:, None])


def _effective_spawners(year: YearRecord) -> Array:
    spawners, ssb = year.outcome.totals.spawners, year.outcome.ssb
    return jnp.where((year.world.elapsed > 0) & (spawners > 0), spawners * year.world.baseline.spawner_scale, ssb)


def _money(field: str, meaning: str, units: str = "currency") -> Variable:
    return Variable(("fleet",), units, meaning, "economy", lambda year: getattr(year.accounts, field))


def _booked(side: str, kind: str) -> Variable:
    meaning = "landings, reported or not" if side == "landed" else "landings as booked"
    return Variable(("stock", kind), "t", meaning, "books", lambda year: getattr(year.landing_records, side)[kind])


def _moved(move: str, meaning: str) -> Variable:
    return Variable(("fleet",), "vessels", meaning, "turnover", lambda year: year.world.register.moved[move])


_STOCK, _FLEET, _BOTH = ("stock",), ("fleet",), ("fleet", "stock")

# fmt: off
VARIABLES = {
    "ssb": Variable(_STOCK, "t", "spawning biomass", "stock", lambda y: y.outcome.ssb),
    "fbar": Variable(_STOCK, "per year", "mean fishing mortality", "stock", lambda y: y.outcome.fbar),
    "recruits": Variable(_STOCK, "thousands", "recruits", "stock", lambda y: y.outcome.recruits),
    "catch": Variable(_STOCK, "t", "landings and discards", "stock", lambda y: y.outcome.catch),
    "landings": Variable(_STOCK, "t", "landings, reported or not", "stock", lambda y: y.outcome.landings),
    "tac": Variable(_STOCK, "t", "TAC, or the catch advised where none binds", "stock",
                    lambda y: y.decision.allowance.tac),
    "ssb_estimate": Variable(_STOCK, "t", "SSB as first assessed", "stock", lambda y: y.estimate.ssb),
    "fbar_estimate": Variable(_STOCK, "per year", "mean F as first assessed", "stock", lambda y: y.estimate.fbar),
    "f_capped": Variable(_STOCK, "flag", "F reached its cap", "trouble", lambda y: y.outcome.totals.f_capped),
    "quota_missed": Variable(_STOCK, "flag", "under 99 % of the quotas was taken", "trouble", _quota_missed),
    "assessment_failed": Variable(_STOCK, "flag", "the assessment failed", "trouble", lambda y: y.estimate.failed),
    "unsolved": Variable((), "flag", "the solver for effort or M2 did not converge", "trouble",
                         lambda y: y.outcome.totals.unsolved),
    "unreported": Variable(_STOCK, "t", "unreported landings", "unreported", lambda y: y.outcome.unreported),
    "effort": Variable(_FLEET, "effort", "effort", "fleet", lambda y: y.outcome.totals.effort),
    "vessels": Variable(_FLEET, "vessels", "vessels", "fleet", lambda y: y.world.vessels),
    "fleet_catch": Variable(_BOTH, "t", "catch", "fleet", lambda y: y.outcome.totals.caught.sum(axis=-1)),
    "fleet_landings": Variable(_BOTH, "t", "landings", "fleet", lambda y: y.outcome.totals.ashore.sum(axis=-1)),
    "quota": Variable(_BOTH, "t", "the fleet's part of the TAC", "fleet",
                      lambda y: y.decision.allowance.tonnes * y.decision.shares),
    "quota_used": Variable(_BOTH, "t", "tonnes that count against it", "fleet", lambda y: y.outcome.totals.used),
    "choke": Variable(_BOTH, "flag", "the stock whose quota is used first", "fleet", _choke),
    "area_catch": Variable(("stock", "area"), "t", "catch", "area", lambda y: y.outcome.totals.area_catch),
    "area_effort": Variable(("fleet", "area"), "effort", "effort", "area", lambda y: y.outcome.totals.area_effort),
    "effective_spawners": Variable(_STOCK, "t", "SSB weighted by where and when it spawns", "grounds",
                                   _effective_spawners),
    "closure_step": Variable((), "step", "how far closures have escalated", "area", lambda y: y.decision.step),
    **{f"{side}_by_{kind}": _booked(side, kind) for side in LandingRecords._fields for kind in LABELS},
    "eaten": Variable(("predator", "stock"), "t", "eaten", "predation",
                      lambda y: y.outcome.totals.deaths.consumption.eaten),
    "m2_capped": Variable(_STOCK, "flag", "predation reached its cap", "trouble",
                          lambda y: y.outcome.totals.deaths.consumption.capped > 0),
    "m2": Variable(("stock", "age"), "per year", "predation mortality", "predation",
                   lambda y: y.outcome.totals.deaths.m2),
    "biomass": Variable(_STOCK, "t", "biomass on 1 January, at the stock's weights", "detail",
                        lambda y: (y.outcome.numbers * y.outcome.biology.stock_wt).sum(axis=-1)),
    "metier_effort": Variable(("fleet", "metier"), "effort", "effort", "behaviour",
                              lambda y: y.outcome.totals.fishers.metier_effort),
    "vessels_decommissioned": _moved("decommission", "vessels decommissioned"),
    "vessels_withdrawn": _moved("withdrawal", "vessels withdrawn without payment"),
    "vessels_scrapped": _moved("attrition", "vessels scrapped for their age"),
    "vessels_built": _moved("investment", "vessels built"),
    "vessel_age": Variable(_FLEET, "years", "mean age of vessels", "turnover", lambda y: y.world.register.mean_age()),
    "revenue": _money("revenue", "revenue"),
    "landed_value": _money("landed_value", "the value of the simulated stocks' landings"),
    "fuel_cost": _money("fuel_cost", "the cost of fuel"),
    "maintenance_cost": _money("maintenance_cost", "the cost of maintenance"),
    "operating_cost": _money("operating_cost", "costs by day, tonne and value"),
    "crew_pay": _money("crew_pay", "crew share and wages"),
    "fixed_cost": _money("fixed_cost", "costs by vessel"),
    "profit": _money("profit", "profit before taxes, subsidies and investment"),
    "gva": _money("gva", "gross value added"),
    "net_profit": _money("net_profit", "profit after the cost of capital"),
    "cash_flow": _money("cash_flow", "the vessel owners' net cash flow"),
    "treasury": _money("treasury", "the treasury's net cash flow"),
    "economy": _money("economy", "the economy's net cash flow"),
    "employment": _money("employment", "full-time crew", "people"),
    "metier_catch": Variable(("metier", "stock"), "t", "catch", "detail", lambda y: y.outcome.totals.metier_catch),
    "f_target": Variable(_STOCK, "per year", "the harvest rule's mean F", "detail", lambda y: y.decision.f),
    "numbers": Variable(("stock", "age"), "thousands", "numbers on 1 January", "detail", lambda y: y.outcome.numbers),
    "f": Variable(("stock", "age"), "per year", "fishing mortality", "detail", lambda y: y.outcome.f),
    "m": Variable(("stock", "age"), "per year", "natural mortality", "detail", lambda y: y.outcome.biology.m),
    "catch_n": Variable(("stock", "age"), "thousands", "numbers caught", "detail", lambda y: y.outcome.catch_n),
    "stock_wt": Variable(("stock", "age"), "kg", "weight", "detail", lambda y: y.outcome.biology.stock_wt),
    "catch_wt": Variable(("stock", "age"), "kg", "weight in the catch", "detail", lambda y: y.outcome.biology.catch_wt),
    "discards_n": Variable(("stock", "age"), "thousands", "numbers discarded", "detail",
                           lambda y: y.outcome.discards_n),
    "landed": Variable(("stock", "age"), "share", "weight landed", "detail", lambda y: y.outcome.biology.landed),
    "maturity": Variable(("stock", "age"), "share", "maturity", "detail", lambda y: y.outcome.biology.maturity),
}
# fmt: on
# What an FLStock needs. In `keep`, "at_age" stands for these and the usual variables.
AT_AGE = ("numbers", "f", "m", "catch_n", "catch_wt", "discards_n", "landed", "stock_wt", "maturity")


def pick(year: YearRecord, keep: tuple[str, ...]) -> dict[str, Array]:
    """The variables to keep. The compiler drops all that only the others need."""
    return {name: VARIABLES[name].of(year) for name in keep}
