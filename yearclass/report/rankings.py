"""The choice of a regime, worked out beforehand for any acceptable risk, period, operating model and set of regimes."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from yearclass.plots.model_set import in_order
from yearclass.simulate.performance.choice import chosen, goal_of, highest_risks
from yearclass.simulate.performance.comparison import RISK_LIMIT, Comparison
from yearclass.simulate.performance.definitions import ALL_FLEETS

_RANGE = ["value", "q05", "q95"]


class Step(NamedTuple):
    """What holds from one acceptable risk up to the next step's. Of any regimes, the first in `order` is chosen."""

    limit: float
    safe: list[str]
    order: list[str]  # without the safe ones, if what they are ranked by is unknown


class Ranking(NamedTuple):
    """Of one operating model in one period. Both tables have value, q05 and q95 by regime."""

    risks: pd.DataFrame  # of the stock most at risk. Empty where risk is not assessed
    gains: pd.DataFrame  # what regimes are ranked by. Empty where the run does not keep it
    steps: list[Step]


def performances(comparison: Comparison) -> dict[str, pd.DataFrame]:
    """By operating model, with the base first. A run without a set has one, named ""."""
    if (found := comparison.operating_models) is None:
        return {"": comparison.performance()}
    base, table = found.models["model"].iloc[0], found.performance
    others = {name: table[table["model"] == name] for name in in_order(found) if name != base}
    return {base: comparison.performance(), **others}


def rankings_of(comparison: Comparison) -> list[dict[str, Ranking]]:
    """For each of `performances`, by period."""
    rankings: list[dict[str, Ranking]] = []
    for model, table in performances(comparison).items():
        risks = {period: highest_risks(table, period) for period in comparison.periods}
        if comparison.deterministic:
            risks = {period: own.iloc[:0] for period, own in risks.items()}
        gains = {
            period: _kept_gains(comparison, table, period) if rankings else _gains(comparison, period)
            for period in comparison.periods
        }
        if rankings and not _gives_the_stored_choice(comparison, model, risks, gains):
            gains = {period: own.iloc[:0] for period, own in gains.items()}
        regimes = list(comparison.regimes)
        rankings.append({p: Ranking(risks[p], gains[p], _steps(regimes, risks[p], gains[p])) for p in risks})
    return rankings


def _gains(comparison: Comparison, period: str) -> pd.DataFrame:
    if period == comparison.main_period:
        draws = goal_of(comparison).by_draw
    elif "profit" in comparison.results:
        draws = comparison.by_draw("profit", period).sel(fleet=ALL_FLEETS).transpose("draw", "regime").to_pandas()
    else:
        draws = comparison.by_draw("catch", period).sum("stock").transpose("draw", "regime").to_pandas()
    return pd.DataFrame({"value": draws.median(), "q05": draws.quantile(0.05), "q95": draws.quantile(0.95)})


def _kept_gains(comparison: Comparison, table: pd.DataFrame, period: str) -> pd.DataFrame:
    """Other models keep no draws, and the median of several stocks' catch is not the sum of their medians."""
    rows = table[table["period"] == period]
    if "profit" in comparison.results:
        rows = rows[(rows["measure"] == "profit") & (rows["fleet"] == ALL_FLEETS)]
    else:
        rows = rows[rows["measure"] == "catch"]
    gains = rows.set_index("regime")[_RANGE]
    return gains if len(gains) == len(comparison.regimes) else gains.iloc[:0]


def _gives_the_stored_choice(
    comparison: Comparison, model: str, risks: dict[str, pd.DataFrame], gains: dict[str, pd.DataFrame]
) -> bool:
    """It may not, if the model was ranked by something else than the base."""
    assert comparison.operating_models is not None
    stored = comparison.operating_models.choices.set_index("model")["regime"][model]
    period = comparison.main_period
    return not gains[period].empty and chosen(risks[period], gains[period]["value"]) == stored


def _steps(regimes: list[str], risks: pd.DataFrame, gains: pd.DataFrame) -> list[Step]:
    """The choice changes only where the acceptable risk passes a regime's own."""
    best_first = _in_turn(risks.iloc[:0], gains["value"], list(gains.index))
    if risks.empty:
        return [Step(0.0, regimes, best_first)]
    values = risks["value"]
    # With every regime put over the limit, the rule ranks them by risk.
    safest_first = _in_turn(risks.assign(value=values.rank() + RISK_LIMIT), values, list(risks.index))
    steps = []
    for limit in np.unique([0.0, *values]):
        safe = list(values.index[values <= limit])
        order = [name for name in best_first if name in safe] + [name for name in safest_first if name not in safe]
        steps.append(Step(float(limit), safe, order))
    return steps


def _in_turn(risks: pd.DataFrame, medians: pd.Series, regimes: list[str]) -> list[str]:
    """The regime that is chosen, then the one chosen without it, and so on."""
    risks, order = risks[["value"]], []
    while left := [name for name in regimes if name not in order]:
        order.append(chosen(risks if risks.empty else risks.loc[left], medians[left]))
    return order
