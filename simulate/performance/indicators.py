"""The economic indicators of a fleet (Sparre 2008, C.8), as ratios of a period's means."""

import xarray as xr

# By measure: its name for a reader, with {c} for the currency; what is divided; and what by.
INDICATORS = {
    "added_value_share": ("Added value / revenue", "added_value", "revenue"),
    "operating_margin": ("Gross operating margin / revenue", "margin", "revenue"),
    "return_on_sales": ("Profit / revenue", "profit", "revenue"),
    "return_on_investment": ("Profit / capital", "profit", "capital"),
    "excess_return": ("That less the discount rate", "excess", "capital"),
    "revenue_on_capital": ("Revenue / capital", "revenue", "capital"),
    "profit_per_vessel": ("Profit a vessel ({c})", "profit", "vessels"),
    "landings_per_vessel": ("Landings a vessel (t)", "landings", "vessels"),
    "landings_per_tonnage": ("Landings a gross ton (t)", "landings", "tonnage"),
    "landings_per_day": ("Landings a day (t)", "landings", "effort"),
    "revenue_per_vessel": ("Revenue a vessel ({c})", "revenue", "vessels"),
    "revenue_per_tonnage": ("Revenue a gross ton ({c})", "revenue", "tonnage"),
    "revenue_per_day": ("Revenue a day ({c})", "revenue", "effort"),
    "mean_price": ("Price a tonne ({c})", "landed_value", "landings"),
    "fuel_per_vessel": ("Fuel a vessel ({c})", "fuel_cost", "vessels"),
    "fuel_per_day": ("Fuel a day ({c})", "fuel_cost", "effort"),
    "maintenance_per_vessel": ("Maintenance a vessel ({c})", "maintenance_cost", "vessels"),
    "landings_per_crew": ("Landings a person (t)", "landings", "crew"),
    "revenue_per_crew": ("Revenue a person ({c})", "revenue", "crew"),
    "pay_per_crew": ("Pay a person ({c})", "crew_pay", "crew"),
    "pay_above_opportunity": ("That less the pay elsewhere ({c})", "premium", "crew"),
    "crew_per_tonnage": ("Crew a gross ton", "crew", "tonnage"),
}


def fleet_means(period: xr.Dataset, discount_rate: float) -> dict[str, xr.DataArray]:
    """What the indicators divide, as far as the kept variables allow."""
    names = [name for name, values in period.items() if values.dims[-1] == "fleet" and "year" in values.dims]
    means = {str(name): values for name, values in period[names].mean("year", skipna=False).items()}
    if "fleet_landings" in period:
        means["landings"] = period["fleet_landings"].sum("stock", skipna=False).mean("year", skipna=False)
    if "vessels" in means:
        each = {key: period[f"vessel_{key}"] for key in ("capital", "tonnage", "crew") if f"vessel_{key}" in period}
        means |= {key: means["vessels"] * value for key, value in each.items()}
    if {"operating_cost", "fixed_cost", "crew_pay", "profit", "capital", "crew"} <= set(means):
        means["added_value"] = means["revenue"] - means["operating_cost"] - means["fixed_cost"]
        means["margin"] = means["revenue"] - means["operating_cost"] - means["crew_pay"]
        means["excess"] = means["profit"] - discount_rate * means["capital"]
        means["premium"] = means["crew_pay"] - means["crew"] * period["opportunity_wage"]
    return means
