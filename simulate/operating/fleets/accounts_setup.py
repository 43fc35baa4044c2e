"""The arrays of prices and costs."""

from typing import Any

import numpy as np

from yearclass.simulate.base.checks import checked, first_given, padded, unless_zero
from yearclass.simulate.base.draws import combine, stack, typical
from yearclass.simulate.base.errors import SettingError
from yearclass.simulate.operating.fleets.accounts import Costs, Economy
from yearclass.simulate.operating.fleets.description import Fleet
from yearclass.simulate.operating.fleets.setup import FleetStacker
from yearclass.simulate.operating.stocks.description import StockModel
from yearclass.simulate.operating.stocks.stacking import Stacker

_SHARES = ("per_value", "share", "_costs", "_tax", "_subsidy", "interest")  # endings of the costs that cannot pass 1


def assemble_economy(each: FleetStacker, areas: int) -> Economy | None:
    """None for a fishery with neither prices nor costs."""
    fleets, stocks = each.fleets, Stacker(each.stocks)
    if not any(f.costs or f.prices for f in fleets) and all(stock.price is None for stock in each.stocks):
        return None

    def price(fleet: Fleet, stock: StockModel) -> Any:
        given = fleet.prices.get(stock.name, stock.price)
        if given is None and any(np.any(typical(m.catchability.get(stock.name, 0))) for m in fleet.metiers):
            raise SettingError(f"{fleet.name} catches {stock.name}, which has no price. Give one; it may be 0.")
        at_age = checked(first_given(given, 0.0), (len(stock.ages),), f"{fleet.name}: price of {stock.name}")
        return padded(at_age, each.longest)

    def cost(name: str) -> Any:
        high = 1 if name.endswith(_SHARES) else np.inf
        return each.number(f"costs {name}", lambda fleet: getattr(fleet.costs or Costs(), name), high=high)

    def full_time(fleet: Fleet) -> Any:
        return first_given(fleet.days_per_vessel, combine(lambda days: days / max(fleet.vessels, 1e-9), fleet.effort))

    area_costs = [checked(first_given(f.area_costs, 0), (areas,), f"{f.name}: area_costs") for f in fleets]
    return Economy(
        price=stack([stack([price(fleet, stock) for stock in each.stocks], rank=1) for fleet in fleets], rank=2),
        flexibility=unless_zero(stocks.number("price_flexibility", low=-5, high=5)),
        intervention_price=unless_zero(stocks.at_age("intervention_price")),
        costs=Costs(*map(cost, Costs._fields)),
        area_costs=unless_zero(stack(area_costs, rank=1)),
        full_time=each.number("days_per_vessel", full_time),
    )
