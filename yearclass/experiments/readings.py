"""What an experiment's tables come to: each scenario's winner, the factors that matter, and the rules that hold."""

import numpy as np
import pandas as pd

from yearclass.simulate.performance.comparison import RISK_LIMIT
from yearclass.simulate.performance.definitions import ALL_FLEETS
from yearclass.simulate.performance.measures import measure_named

SERIES = ["measure", "stock", "fleet"]


def of_whole_fishery(rows: pd.DataFrame) -> pd.DataFrame:
    """The rows of stocks, and of all fleets together."""
    return rows[rows["fleet"].isin(["", ALL_FLEETS])]


def winners(scores: pd.DataFrame) -> pd.DataFrame:
    """By scenario and series, the best `regime`, the `runner_up`, and the `lead`, also as a share of the best."""
    signs = scores["measure"].map(lambda name: {"more": 1, "less": -1, None: 0}[measure_named(name).better])
    ranked = scores.assign(merit=scores["value"] * signs)[signs != 0].sort_values(
        "merit", ascending=False, kind="stable"
    )
    each = ranked.groupby(["scenario", *SERIES], sort=False)
    best, second = each.nth(0), each.nth(1)[["scenario", *SERIES, "regime", "value"]]
    table = best.sort_index().merge(second.rename(columns={"regime": "runner_up", "value": "next"}))
    lead, size = (table["value"] - table["next"]).abs(), np.maximum(table["value"].abs(), table["next"].abs())
    table = table.assign(lead=lead, relative_lead=lead / size.where(size > 0, 1.0))
    return table[["scenario", *SERIES, "regime", "value", "runner_up", "lead", "relative_lead"]]


def procedures(scores: pd.DataFrame, scenarios: pd.DataFrame, levels: pd.DataFrame) -> pd.DataFrame:
    """Each level of the factors that choose a harvest rule, over its scenarios, for the stock that it is for."""
    columns = [
        "factor",
        "level",
        "regime",
        "measure",
        "stock",
        "scenarios",
        "mean",
        "lowest",
        "highest",
        "precautionary",
    ]
    tables = [pd.DataFrame(columns=columns)]
    for factor, own in levels[levels["key"] != ""].groupby("factor", sort=False):
        keys = own["key"].str.removeprefix("management.") + "."
        if not keys.str.startswith("rule.").all():
            continue
        named = [stock for stock in scores["stock"].unique() if keys.str.startswith(f"rule.{stock}.").any()]
        rows = scores[(scores["fleet"] == "") & (scores["stock"].isin(named) if named else scores["stock"] != "")]
        rows = rows.assign(level=rows["scenario"].map(scenarios.set_index("scenario")[factor]))
        rows = rows.assign(safe=(rows["value"] <= RISK_LIMIT).astype(float).where(rows["measure"] == "prob3"))
        ways = {"scenarios": "size", "mean": "mean", "lowest": "min", "highest": "max"}
        each = rows.groupby(columns[1:5], sort=False)
        found = each.agg(**{name: ("value", way) for name, way in ways.items()}, precautionary=("safe", "mean"))
        tables.append(found.reset_index().assign(factor=factor)[columns])
    return pd.concat(tables[1:] or tables, ignore_index=True)


def largest_effects(effects: pd.DataFrame, scores: pd.DataFrame, most: int = 3) -> pd.DataFrame:
    """For each series, the factors with the largest main effects that stand clear of both kinds of error.

    `share` is the effect over the series' mean, and for a probability the effect itself.
    """
    means = scores.groupby(["regime", *SERIES])["value"].mean().abs().rename("mean")
    rows = of_whole_fishery(effects[effects["kind"] == "main"]).join(means, on=["regime", *SERIES])
    scale = rows["mean"].where(~rows["measure"].map(lambda name: measure_named(name).probability).astype(bool), 1.0)
    rows = rows.assign(share=rows["effect"] / scale.where(scale > 0))
    rows = rows[
        (rows["effect"].abs() > 2 * rows[["mc_se", "se"]].fillna(0.0).max(axis=1)) & (rows["share"].abs() > 0.01)
    ]
    rows = rows.iloc[np.argsort(-rows["share"].abs().to_numpy(), kind="stable")]
    return rows.drop_duplicates([*SERIES, "term"]).groupby(SERIES, sort=False).head(most)
