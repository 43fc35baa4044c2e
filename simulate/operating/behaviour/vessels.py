"""Vessels by age, which leave and enter the fleets on 1 January (Sparre 2008, B.3 and C.7.2)."""

from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Bool, Float

from yearclass.models.choice import chance, faded
from yearclass.models.population import grow_older
from yearclass.simulate.base.arrays import ratio
from yearclass.simulate.operating.fleets.accounts import Accounts, Costs
from yearclass.simulate.operating.fleets.arrays import ByFleet
from yearclass.simulate.operating.fleets.landing import oldest_first

MOVES = ("decommission", "withdrawal", "attrition", "investment")  # in the order in which they happen
VESSEL_VARIABLES = ("cash_flow", "revenue", "age", "decommission_payment", "vacant_licences")
NO_CEILING = 1e50
_HALF_LIFE = 1.0  # years, of the results that owners remember

ByAge = Float[Array, "fleet vessel_age"]


class VesselRule(NamedTuple):
    """A threshold rule, or where `by_logit` a choice."""

    share: ByAge
    years: ByFleet
    cash_flow: ByFleet
    by_logit: Bool[Array, "fleet"]
    constant: ByFleet
    coefficients: dict[str, ByFleet]


class EntryAndExit(NamedTuple):
    """The parameters by which vessels enter and leave the fleets."""

    ages: ByAge  # shares at the start
    live: ByAge
    plus: ByAge
    rules: dict[str, VesselRule]  # only those that some fleet has
    licences: ByFleet
    most_tonnage: ByFleet  # of its country
    tonnage: ByFleet
    same_country: Float[Array, "fleet fleet"]
    replaces: Bool[Array, "fleet"]
    whole: Bool[Array, "fleet"]


class VesselRegister(NamedTuple):
    """The fleets' vessels by age, and what their owners remember."""

    by_age: ByAge
    moved: dict[str, ByFleet]  # on this 1 January
    retired: ByFleet  # licences that left with decommissioned vessels
    runs: dict[str, ByFleet]  # years in a row beyond each rule's threshold
    results: Float[Array, "3 fleet"]  # faded sums of vessel years, cash flow and revenue

    def mean_age(self) -> ByFleet:
        return ratio((self.by_age * jnp.arange(self.by_age.shape[1])).sum(axis=1), self.by_age.sum(axis=1))


def first_register(turnover: EntryAndExit, vessels: ByFleet) -> VesselRegister:
    none = jnp.zeros_like(vessels)
    runs = dict.fromkeys(turnover.rules, none)
    return VesselRegister(
        turnover.ages * vessels[:, None], dict.fromkeys(MOVES, none), none, runs, jnp.zeros((3, len(none)))
    )


def turn_over(
    turnover: EntryAndExit, last: VesselRegister, costs: Costs | None, most_vessels: ByFleet | None, started: Array
) -> VesselRegister:
    """The register after 1 January. `most_vessels` is a regulation's ceiling, above which they are decommissioned."""
    by_age = grow_older(jnp, last.by_age, turnover.live, turnover.plus)
    age, none = jnp.arange(by_age.shape[1]), jnp.zeros_like(last.retired)
    ceiling = none + (NO_CEILING if most_vessels is None else most_vessels)
    moved, retired = dict.fromkeys(MOVES, none), last.retired

    def acting(name: str) -> tuple[ByAge, ByFleet]:
        """The vessels that act, by age, and their number."""
        rule = turnover.rules[name]
        known = {
            "cash_flow": ratio(last.results[1], last.results[0]),
            "revenue": ratio(last.results[2], last.results[0]),
            "decommission_payment": none if costs is None else costs.decommission_payment,
            "vacant_licences": jnp.maximum(jnp.minimum(turnover.licences - retired, ceiling) - by_age.sum(axis=1), 0.0),
        }
        utility = rule.constant[:, None] + sum(
            slope[:, None] * (age if variable == "age" else known[variable][:, None])
            for variable, slope in rule.coefficients.items()
        )
        by_rule = rule.share * (last.runs[name] >= rule.years)[:, None]
        each = by_age * jnp.where(rule.by_logit[:, None], chance(jnp, utility), by_rule)
        return each, jnp.where(turnover.whole, jnp.ceil(each.sum(axis=1) - 1e-9), each.sum(axis=1))

    for name in MOVES[:3]:
        leaving = 0 * by_age
        if name in turnover.rules:
            each, count = acting(name)
            own_ages = (turnover.rules[name].coefficients.get("age", none) != 0) & ~turnover.whole
            leaving = jnp.where(own_ages[:, None], each, oldest_first(by_age, count))
        if name == "decommission":
            leaving = leaving + oldest_first(by_age - leaving, (by_age - leaving).sum(axis=1) - ceiling)
            retired = retired + jnp.where(turnover.replaces, 0.0, leaving.sum(axis=1))
        by_age, moved[name] = by_age - leaving, leaving.sum(axis=1)
    if "investment" in turnover.rules:
        vessels = by_age.sum(axis=1)
        wanted = jnp.clip(jnp.minimum(turnover.licences - retired, ceiling) - vessels, 0.0, acting("investment")[1])

        def national(count: ByFleet) -> ByFleet:
            return (turnover.same_country * (count * turnover.tonnage)).sum(axis=1)

        room = jnp.maximum(turnover.most_tonnage - national(vessels + retired), 0.0)
        built = wanted * jnp.minimum(ratio(room, national(wanted), 1.0), 1.0)
        moved["investment"] = jnp.where(turnover.whole, jnp.floor(built + 1e-9), built)
        by_age = by_age + moved["investment"][:, None] * (age == 0)
    return last._replace(
        by_age=jnp.where(started, by_age, last.by_age),
        moved={name: started * count for name, count in moved.items()},
        retired=started * retired,
    )


def record_results(
    turnover: EntryAndExit, register: VesselRegister, accounts: Accounts | None, costs: Costs | None
) -> VesselRegister:
    """Remember the year's results, apart from what was paid for vessels that came and went."""
    if accounts is None or costs is None:
        return register
    vessels, moved = register.by_age.sum(axis=1), register.moved
    cash = (
        accounts.cash_flow
        + costs.vessel_price * moved["investment"]
        - costs.decommission_payment * moved["decommission"]
    )
    runs = {}
    for name, rule in turnover.rules.items():
        high = ratio(cash, vessels) > rule.cash_flow
        runs[name] = jnp.where(high == (name == "investment"), register.runs[name] + 1, 0.0)
    results = faded(register.results, jnp.stack([vessels, cash, accounts.revenue]), _HALF_LIFE)
    return register._replace(runs=runs, results=results)
