"""Names and units of measures, for axes and headings."""

from typing import TYPE_CHECKING

from yearclass.simulate.indicators import INDICATORS
from yearclass.simulate.record import VARIABLES

if TYPE_CHECKING:
    from yearclass.simulate.comparison import Comparison

LABELS = {"ssb": "SSB", "fbar": "Mean F", "recruits": "Recruits", "catch": "Catch", "tac": "TAC"}
_DERIVED = {
    "prob3": "Risk (Prob3)",
    "discards": "Discards (t)",
    "lowest_biomass": "Lowest biomass (t)",
    "catch_variability": "Yearly change in catch (share)",
    "quota_uptake": "Quota uptake (share)",
    "npv_profit": "Present value of profit ({c})",
    "npv_owners": "Present value to owners ({c})",
    "npv_treasury": "Present value to the treasury ({c})",
    "npv_economy": "Present value to the economy ({c})",
    "goal_biomass": "Discounted landings (t)",
    "goal_value": "Discounted value of landings ({c})",
    "goal_net_return": "Discounted profit ({c})",
} | {measure: words for measure, (words, *_) in INDICATORS.items()}


def label_of(measure: str, currency: str) -> str:
    """Of a measure or a variable."""
    if measure in _DERIVED:
        return _DERIVED[measure].format(c=currency)
    name = LABELS.get(measure, measure.replace("_", " ").capitalize())
    if measure not in VARIABLES:
        return name
    return f"{name} ({VARIABLES[measure].units.replace('currency', currency)})"


def axis_label(comparison: "Comparison", measure: str) -> str:
    money = (array for name, array in comparison.results.items() if _is_money(str(name)))
    return label_of(measure, next((array.attrs["units"] for array in money), "currency"))


def _is_money(variable: str) -> bool:
    return variable in VARIABLES and VARIABLES[variable].units == "currency"
