"""Where the simulated future leaves what the past ever held."""

import pandas as pd

from yearclass.plots.labels import past_range
from yearclass.report.page import Page
from yearclass.simulate.performance.comparison import Comparison

_NAMES = {"ssb": "SSB", "catch": "Catch", "recruits": "Recruits"}


def beyond_the_past(comparison: Comparison, stock: str) -> pd.DataFrame:
    """By regime, the share of the futures outside the past's range in an average year of the main period."""
    first, last = comparison.periods[comparison.main_period]
    shares: dict[str, dict[str, float]] = {}
    for variable, name in _NAMES.items():
        if variable in comparison.results and (seen := past_range(comparison, stock, variable)):
            for regime in comparison.regimes:
                values = comparison.results[variable].sel(regime=regime, stock=stock, year=slice(first, last)).values
                own = shares.setdefault(regime, {})
                own[f"{name} above highest"] = (values > seen.highest).mean()
                own[f"{name} below lowest"] = (values < seen.lowest).mean()
    return pd.DataFrame.from_dict(shares, orient="index").rename_axis("Regime")


def add_past_range(page: Page, comparison: Comparison, stock: str) -> None:
    if (shares := beyond_the_past(comparison, stock)).empty:
        return
    first, last = comparison.periods[comparison.main_period]
    ranges = {name: past_range(comparison, stock, variable) for variable, name in _NAMES.items()}
    years = ", ".join(f"{name} {seen.first}-{seen.last}" for name, seen in ranges.items() if seen)
    page.table(
        shares.map(_percent).reset_index(),
        f"{stock} beyond what was ever seen ({years}): the share of the futures in an average year of {first}-{last}. "
        "No data bear on how the stock behaves there, so the result rests on the model's form.",
    )


def _percent(share: float) -> str:
    return "<1 %" if 0 < share < 0.005 else f"{100 * share:.0f} %"
