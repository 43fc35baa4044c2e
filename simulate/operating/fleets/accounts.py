"""A year's money, for vessel owners, the treasury and the economy (Sparre 2008, annex C)."""

from typing import Any, NamedTuple

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array, Float

from yearclass.models.economics import price_factor
from yearclass.simulate.base.arrays import ratio
from yearclass.simulate.operating.fleets.arrays import ByFleet
from yearclass.simulate.operating.fleets.landing import Tonnes
from yearclass.simulate.operating.stocks.arrays import ByStock


class Costs(NamedTuple):
    """One fleet's costs and transfers, in one currency. A day is a unit of effort. Numbers may be `Draws`.

    Attributes:
        per_day, per_tonne, per_value, per_vessel: operating costs by effort, by weight and as a share of
            the value landed, and the fixed cost of a vessel for a year.
        fuel_share, maintenance_share: the parts of the cost per day that those make, for the indicators.
        other_revenue, other_revenue_per_day: from stocks that are not simulated.
        crew: people on each vessel.
        crew_share: their share of revenue after the operating costs, of which `shared_day_costs`,
            `shared_tonne_costs` and `shared_value_costs` say how much is deducted first. It is never negative.
        wage_per_day: the whole crew's pay besides that share.
        opportunity_wage: what one of the crew could earn in a year elsewhere.
        revenue_tax, cost_tax: rates on the value landed and on operating costs.
        day_subsidy, tonne_subsidy, value_subsidy: the shares of each operating cost that are paid back.
        licence_fee: for a vessel and a year.
        vessel_price: of a new vessel, and the capital that each one stands for.
        decommission_payment, crew_payment: for each vessel taken out, and for each of its crew.
        management_cost: the treasury's yearly cost of managing the fleet.
        depreciation, interest: a vessel's yearly loss of value, and the real rate on `vessel_price`. Net profit is
            after both.
    """

    per_day: Any = 0.0
    per_tonne: Any = 0.0
    per_value: Any = 0.0
    per_vessel: Any = 0.0
    fuel_share: Any = 0.0
    maintenance_share: Any = 0.0
    other_revenue: Any = 0.0
    other_revenue_per_day: Any = 0.0
    crew: Any = 0.0
    crew_share: Any = 0.0
    shared_day_costs: Any = 1.0
    shared_tonne_costs: Any = 1.0
    shared_value_costs: Any = 1.0
    wage_per_day: Any = 0.0
    opportunity_wage: Any = 0.0
    revenue_tax: Any = 0.0
    cost_tax: Any = 0.0
    day_subsidy: Any = 0.0
    tonne_subsidy: Any = 0.0
    value_subsidy: Any = 0.0
    licence_fee: Any = 0.0
    vessel_price: Any = 0.0
    decommission_payment: Any = 0.0
    crew_payment: Any = 0.0
    management_cost: Any = 0.0
    depreciation: Any = 0.0
    interest: Any = 0.0


class Economy(eqx.Module):
    """The prices and costs of all fleets."""

    price: Float[Array, "#fleet stock age"]  # of a tonne, at the last assessed year's landings
    flexibility: ByStock | None
    intervention_price: Float[Array, "stock age"] | None
    costs: Costs  # each by fleet
    area_costs: Float[Array, "fleet area"] | None  # per day, on top of `costs.per_day`
    full_time: ByFleet  # days of a vessel's year

    def market_price(self, relative_landings: ByStock) -> Float[Array, "#fleet stock age"]:
        if self.flexibility is None:
            return self.price
        return self.price * price_factor(jnp, relative_landings, self.flexibility)[:, None]


class Activity(NamedTuple):
    """What the fleets did in a year."""

    ashore: Tonnes
    unreported: Tonnes
    area_effort: Float[Array, "fleet area"]
    vessels: ByFleet
    built: ByFleet
    decommissioned: ByFleet


class Accounts(NamedTuple):
    """By fleet. Profit comes before taxes, subsidies and investment; the cash flow after them."""

    revenue: ByFleet
    landed_value: ByFleet
    fuel_cost: ByFleet
    maintenance_cost: ByFleet
    operating_cost: ByFleet
    crew_pay: ByFleet
    fixed_cost: ByFleet
    profit: ByFleet
    cash_flow: ByFleet
    treasury: ByFleet
    economy: ByFleet
    employment: ByFleet  # full-time people
    gva: ByFleet  # gross value added: profit and the crew's pay
    net_profit: ByFleet


def settle(economy: Economy, did: Activity, relative_landings: ByStock) -> Accounts:
    """The three accounts. `relative_landings` is last year's over the reference year's, which sets prices.

    Unreported landings fetch the market price, and escape both the revenue tax and price support.
    """
    costs, market = economy.costs, economy.market_price(relative_landings)
    effort, tonnes = did.area_effort.sum(axis=1), did.ashore.sum(axis=(1, 2))
    support = jnp.zeros_like(effort)
    if economy.intervention_price is not None:
        top_up = jnp.maximum(economy.intervention_price - market, 0.0)
        support = ((did.ashore - did.unreported) * top_up).sum(axis=(1, 2))
    value = (did.ashore * market).sum(axis=(1, 2)) + support
    declared = value - (did.unreported * market).sum(axis=(1, 2))
    revenue = value + costs.other_revenue + costs.other_revenue_per_day * effort

    day_cost, tonne_cost, value_cost = (
        costs.per_day * effort,
        costs.per_tonne * tonnes,
        costs.per_value * value,
    )
    if economy.area_costs is not None:
        day_cost = day_cost + (economy.area_costs * did.area_effort).sum(axis=1)
    operating = day_cost + tonne_cost + value_cost
    deducted = (
        costs.shared_day_costs * day_cost
        + costs.shared_tonne_costs * tonne_cost
        + costs.shared_value_costs * value_cost
    )
    crew_pay = costs.crew_share * jnp.maximum(revenue - deducted, 0.0) + costs.wage_per_day * effort
    fixed, investment = costs.per_vessel * did.vessels, costs.vessel_price * did.built
    profit = revenue - operating - crew_pay - fixed

    taxes = costs.revenue_tax * declared + costs.cost_tax * operating + costs.licence_fee * did.vessels
    subsidies = costs.day_subsidy * day_cost + costs.tonne_subsidy * tonne_cost + costs.value_subsidy * value_cost
    to_owners = costs.decommission_payment * did.decommissioned
    to_crew = costs.crew_payment * costs.crew * did.decommissioned
    labour = costs.opportunity_wage * costs.crew * did.vessels
    return Accounts(
        revenue=revenue,
        landed_value=value,
        fuel_cost=costs.fuel_share * day_cost,
        maintenance_cost=costs.maintenance_share * day_cost,
        operating_cost=operating,
        crew_pay=crew_pay,
        fixed_cost=fixed,
        profit=profit,
        cash_flow=profit - investment + subsidies - taxes + to_owners,
        treasury=taxes - subsidies - support - to_owners - to_crew - costs.management_cost,
        economy=revenue - support - operating - fixed - labour - investment - costs.management_cost,
        employment=ratio(costs.crew * effort, economy.full_time),
        gva=profit + crew_pay,
        net_profit=profit - (costs.depreciation + costs.interest * costs.vessel_price) * did.vessels,
    )
