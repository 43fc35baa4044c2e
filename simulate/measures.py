"""Performance measures: what each draw scores in a period."""

from collections.abc import Iterator
from typing import Literal, NamedTuple

import numpy as np
import xarray as xr

from yearclass.models.economics import present_value
from yearclass.simulate.indicators import indicators

ALL_FLEETS = "all"


class Score(NamedTuple):
    """One measure by regime and draw, and by stock or fleet or both."""

    measure: str
    values: xr.DataArray
    kind: Literal["probability", "amount"]  # summarised over draws by the mean, or by the median
    better: Literal[-1, 0, 1]  # whether less is better, neither, or more


_MEANS: dict[str, Literal[-1, 0, 1]] = {
    "ssb": 1,
    "fbar": -1,
    "catch": 1,
    "landings": 1,
    "unreported": -1,
    "effort": 0,
    "vessels": 0,
    "fleet_catch": 1,
    "revenue": 1,
    "profit": 1,
    "crew_pay": 1,
    "employment": 1,
    "biomass": 1,
}
_PRESENT_VALUES = {
    "profit": "npv_profit",
    "cash_flow": "npv_owners",
    "treasury": "npv_treasury",
    "economy": "npv_economy",
}
# Sparre's (1980) goal function: the whole fishery over all years, discounted to the last assessed one.
_GOALS = {"landings": "goal_biomass", "landed_value": "goal_value", "profit": "goal_net_return"}


def scores(results: xr.Dataset, limits: xr.Dataset, first: int, last: int, discount_rate: float) -> Iterator[Score]:
    """Every measure that the kept variables allow, for the years from `first` to `last`.

    `limits` has blim and bpa by stock, NaN for a stock that has none.
    """
    period = results.sel(year=slice(first, last))
    whole = period.sizes["year"] == results.sizes["year"]
    if (below := below_blim(period, limits)).sizes["stock"]:
        yield Score("prob1", below.mean("year"), "probability", -1)
        yield Score("prob2", below.any("year"), "probability", -1)
        worst_year = below.mean("draw").argmax("year")
        yield Score(
            "prob3",
            below.isel(year=worst_year, drop=True).drop_vars("year", errors="ignore"),
            "probability",
            -1,
        )
    for name, better in _MEANS.items():
        if name in period:
            yield Score(name, _with_total(period[name].mean("year", skipna=False)), "amount", better)
    if "biomass" in period:
        yield Score("lowest_biomass", period["biomass"].min("year"), "amount", 1)
    if "eaten" in period:
        yield Score("eaten", period["eaten"].sum("predator").mean("year", skipna=False), "amount", 0)
    if "landings" in period:
        yield Score("discards", (period["catch"] - period["landings"]).mean("year").clip(min=0), "amount", -1)
    # Each year of the period is set against the year before it, where that was simulated too.
    if (catch := results["catch"].sel(year=slice(first - 1, last))).sizes["year"] > 1:
        change, level = abs(catch.diff("year")).mean("year"), catch.mean("year")
        yield Score("catch_variability", change / level.where(level > 0, 1.0), "amount", -1)
    if whole and (target := limits["bpa"].dropna("stock")).size:
        recovered = period["ssb"] >= target
        ever = recovered.any("year")
        yield Score("years_to_recovery", recovered.argmax("year").where(ever, period.sizes["year"]), "amount", -1)
        yield Score("prob_recovered", ever, "probability", 1)
    if "choke" in period:
        yield Score("prob_choke", period["choke"].mean("year"), "probability", 0)
    if "quota" in period and "quota_used" in period:
        quota = period["quota"].sum("year")
        yield Score("quota_uptake", period["quota_used"].sum("year") / quota.where(quota > 0), "amount", 0)
    for measure, values in indicators(period, discount_rate):
        yield Score(measure, values, "amount", 0)

    def discounted(flows: xr.DataArray) -> xr.DataArray:
        """To the first simulated year."""
        flows, delay = flows.transpose(..., "year"), (1 + discount_rate) ** -float(first - int(results["year"][0]))
        return flows.isel(year=0, drop=True).copy(data=present_value(np, flows.data, discount_rate) * delay)

    for name, measure in _PRESENT_VALUES.items():
        if name in period:
            yield Score(measure, _with_total(discounted(period[name])), "amount", 1)
    for name, measure in _GOALS.items():
        if whole and name in period:
            value = discounted(period[name]).reset_coords(drop=True) / (1 + discount_rate)
            yield Score(measure, value.sum([dim for dim in ("stock", "fleet") if dim in value.dims]), "amount", 1)


def below_blim(results: xr.Dataset, limits: xr.Dataset) -> xr.DataArray:
    """By regime, draw, year and each stock that has a Blim."""
    return results["ssb"] < limits["blim"].dropna("stock")


def _with_total(values: xr.DataArray) -> xr.DataArray:
    """Amounts by fleet alone gain their sum. Effort does not, as fleets may count it in different units."""
    if "fleet" not in values.dims or "stock" in values.dims or values.name == "effort":
        return values
    if ALL_FLEETS in values["fleet"]:
        return values
    values = values.reset_coords(drop=True)
    return xr.concat([values, values.sum("fleet").expand_dims(fleet=[ALL_FLEETS])], "fleet")
