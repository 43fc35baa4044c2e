"""How each regime fares over all scenarios. Every scenario counts the same."""

import pandas as pd

from yearclass.experiments.effects import KEYS
from yearclass.simulate.performance.comparison import RISK_LIMIT

ALL_STOCKS = "all"


def robustness(scores: pd.DataFrame) -> pd.DataFrame:
    """The worst case and the regret of each regime, for the measures of which more or less is `better`.

    Regret is how far a regime falls short of the best one in the same scenario.
    """
    rows = scores[scores["better"] != 0].reset_index(drop=True)
    rows = rows.assign(merit=rows["value"] * rows["better"])
    best = rows.groupby(["scenario", *KEYS[1:]])["merit"].transform("max")
    rows["regret"] = best - rows["merit"]
    rows["is_best"] = rows["regret"] <= 1e-9 * best.abs()
    each = rows.groupby(KEYS, sort=False)
    table = each.agg(
        scenarios=("value", "size"),
        mean=("value", "mean"),
        mean_regret=("regret", "mean"),
        max_regret=("regret", "max"),
        share_best=("is_best", "mean"),
    ).reset_index()
    worst, regretted = rows.loc[each["merit"].idxmin()], rows.loc[each["regret"].idxmax()]
    return table.assign(
        worst=worst["value"].to_numpy(),
        worst_scenario=worst["scenario"].to_numpy(),
        max_regret_scenario=regretted["scenario"].where(regretted["regret"] > 0, "").to_numpy(),
    )


def precautionary(scores: pd.DataFrame) -> pd.DataFrame:
    """The share of scenarios with Prob3 within the limit, by regime and stock, and for "all" stocks at once."""
    risks = scores.loc[scores["measure"] == "prob3", ["regime", "stock", "period", "scenario", "value"]]
    if risks["stock"].nunique() > 1:
        together = risks.groupby(["regime", "period", "scenario"], sort=False, as_index=False)["value"].max()
        risks = pd.concat([risks, together.assign(stock=ALL_STOCKS)])
    each = risks.assign(safe=risks["value"] <= RISK_LIMIT).groupby(["regime", "stock", "period"], sort=False)
    return each.agg(scenarios=("safe", "size"), share=("safe", "mean"), worst_prob3=("value", "max")).reset_index()
