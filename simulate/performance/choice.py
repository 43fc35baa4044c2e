"""The rule by which a regime is chosen, and which regimes it might choose with other random numbers."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from yearclass.simulate.performance.comparison import RISK_LIMIT, Comparison
from yearclass.simulate.performance.definitions import ALL_FLEETS

_CLEAR = 2.0  # standard errors


class Goal(NamedTuple):
    """What regimes are ranked by, in the main period."""

    medians: pd.Series
    by_draw: pd.DataFrame  # a column for each regime
    name: str
    units: str


def goal_of(comparison: Comparison) -> Goal:
    """The profit of all fleets where there are prices (their revenue, without costs), and else the whole catch."""
    if "profit" in comparison.results:
        values = comparison.by_draw("profit").sel(fleet=ALL_FLEETS)
        profit = comparison.results["profit"]
        costless = "revenue" in comparison.results and profit.equals(comparison.results["revenue"])
        name, units = "revenue" if costless else "profit", profit.attrs["units"]
    else:
        values, name, units = comparison.by_draw("catch").sum("stock"), "catch", "t"
    by_draw = values.transpose("draw", "regime").to_pandas()
    return Goal(by_draw.median(), by_draw, name, units)


def highest_risks(performance: pd.DataFrame, period: str) -> pd.DataFrame:
    """By regime, the row of Prob3 of the stock most at risk. It is empty if no stock has a Blim."""
    rows = performance[(performance["measure"] == "prob3") & (performance["period"] == period)]
    return rows.loc[rows.groupby("regime", sort=False)["value"].idxmax()].set_index("regime")


def chosen(risks: pd.DataFrame, medians: pd.Series) -> str:
    """The best of the precautionary regimes, or else the safest."""
    if risks.empty:
        return str(medians.idxmax())
    safe = risks.index[risks["value"] <= RISK_LIMIT]
    return str(medians[safe].idxmax() if len(safe) else risks["value"].idxmin())


def contenders(risks: pd.DataFrame, medians: pd.Series, batches: pd.DataFrame) -> set[str]:
    """The regimes that Monte Carlo error leaves in the running.

    `batches` has the medians of parts of the draws, a row each, which give the error of a paired difference.
    """
    surely = possibly = list(medians.index)
    found = {chosen(risks, medians)}
    if not risks.empty:
        surely, possibly = (list(risks.index[risks[bound] <= RISK_LIMIT]) for bound in ("q95", "q05"))
        if not surely:  # it may come to the safest
            found |= set(risks.index[risks["q05"] <= risks["q95"].min()])

    def beats(one: str, other: str) -> bool:
        error = np.nan_to_num((batches[one] - batches[other]).sem())
        return bool(medians[one] - medians[other] > _CLEAR * error)

    return found | {regime for regime in possibly if not any(beats(rival, regime) for rival in surely)}
