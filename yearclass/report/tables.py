"""A comparison's tables, worded for a reader."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd

from yearclass.plots.labels import axis_label
from yearclass.plots.numbers import percent, rounded
from yearclass.simulate.performance.comparison import RISK_LIMIT, Comparison
from yearclass.simulate.performance.measures import measure_named
from yearclass.simulate.record import VARIABLES

MAIN_MEASURES = ["prob3", "catch", "ssb", "fbar", "catch_variability"]
MANY_STOCKS = 6  # with more, the answer is a few tables of all the stocks, and not one for each


def heading(comparison: Comparison, name: str) -> str:
    """A share needs no unit over a column of percentages, nor does F."""
    measure = measure_named(name)
    return str(measure) if measure.units == "share" or name == "fbar" else axis_label(comparison, name)


def in_words(name: str, value: float) -> str:
    measure = measure_named(name)
    return percent(value) if measure.probability or measure.units == "share" else rounded(value)


def with_range(row: pd.Series, measure: str) -> str:
    """An amount with the 90 % range of the draws, or a probability with its Monte Carlo error."""
    value, probability = in_words(measure, row["value"]), measure_named(measure).probability
    if row["q05"] == row["q95"] or (probability and row["mc_se"] == 0):
        return value
    if probability:
        return f"{value}\n± {100 * row['mc_se']:.1f}"
    low, high = (in_words(measure, row[end]) for end in ("q05", "q95"))
    unit = next((unit for unit in ("\u00a0%", "\u00a0million") if high.endswith(unit)), "")
    return f"{value}\n{low.removesuffix(unit)} to {high}"


def measures_table(
    comparison: Comparison, stock: str, period: str, measures: list[str], ranges: bool = True
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """One row a regime, and the cells to shade: risk by whether it is within the limit."""
    table = comparison.performance()
    rows = table[(table["stock"] == stock) & (table["fleet"] == "") & (table["period"] == period)]
    rows = rows.set_index(["measure", "regime"])
    shown, marks = pd.DataFrame({"Regime": list(comparison.regimes)}), {}
    for measure in (measure for measure in measures if measure in rows.index):
        own = rows.loc[measure].loc[list(comparison.regimes)]
        words = [with_range(row, measure) if ranges else in_words(measure, row["value"]) for _, row in own.iterrows()]
        shown[heading(comparison, measure)] = words
        if measure == "prob3" and not comparison.deterministic:
            marks[heading(comparison, measure)] = np.where(own["value"] <= RISK_LIMIT, "good", "bad")
    return shown, pd.DataFrame(marks)


def answer_table(comparison: Comparison, stock: str) -> tuple[pd.DataFrame, str, pd.DataFrame]:
    """The main measures in the main period, with their caption and their marks."""
    first, last = comparison.periods[comparison.main_period]
    table, marks = measures_table(comparison, stock, comparison.main_period, MAIN_MEASURES)
    if recovery := recovery_column(comparison, stock):
        table["Reaches Bpa"] = recovery
    caption = f"{stock}, yearly means in {first}-{last}."
    if not comparison.deterministic:
        caption += " Medians, over the range of 90 % of the futures. Risk is shaded orange above 5 %; ± is its"
        caption += " Monte Carlo error."
    return table, caption, marks


def recovery_column(comparison: Comparison, stock: str) -> list[str] | None:
    """The year by which half the draws have reached Bpa, unless the stock starts above it."""
    table = comparison.performance()
    waits = table[(table["stock"] == stock) & (table["measure"] == "years_to_recovery") & (table["period"] == "all")]
    if not waits["value"].any():
        return None
    years = comparison.results["year"].to_numpy()
    ahead = np.ceil(waits.set_index("regime")["value"].loc[list(comparison.regimes)]).astype(int)
    return [str(years[wait]) if wait < len(years) else f"not by {years[-1]}" for wait in ahead]


def wins_table(differences: pd.DataFrame, regimes: list[str]) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The probability that the row's regime beats the column's, from the rows of one measure."""
    wins = differences.pivot(index="regime", columns="other", values="prob_better").reindex(
        index=regimes, columns=regimes
    )
    if len(regimes) > 6:  # too many for their names to head the columns
        wins.columns = [f"({number})" for number in range(1, len(regimes) + 1)]
        wins.index = [f"{number} {name}" for number, name in zip(wins.columns, regimes, strict=True)]
    marks = wins.map(lambda share: "good" if share > 0.75 else "").reset_index(drop=True)
    return wins.map(percent).rename_axis("This regime beats…").reset_index(), marks


def start_table(comparison: Comparison) -> pd.DataFrame:
    table = comparison.start()
    return pd.DataFrame(
        {
            "Stock": table["stock"],
            "Quantity": [heading(comparison, name) for name in table["variable"]],
            "Assessment": table["assessment"],
            "Simulator": table["simulator"],
            "Difference": [f"{100 * (ratio - 1):+.1f}\u00a0%" for ratio in table["ratio"]],
        }
    )


def trouble_table(comparison: Comparison) -> pd.DataFrame:
    table = comparison.trouble()
    table = table[table["years"] > 0]
    return pd.DataFrame(
        {
            "Regime": table["regime"],
            "Stock": table["stock"],
            "What happened": [VARIABLES[name].meaning for name in table["trouble"]],
            "Share of years": [percent(share) for share in table["years"]],
            "Draws in which it ever did": [percent(share) for share in table["draws"]],
        }
    )


def overviews(comparison: Comparison) -> Iterator[tuple[pd.DataFrame, str, pd.DataFrame | None]]:
    """Risk, catch and F by stock and regime, each with its caption and its marks."""
    summary, (first, last) = comparison.summary(), comparison.periods[comparison.main_period]
    captions = {"prob3": "Risk (Prob3)", "catch": "Median yearly catch (t)", "fbar": "Median mean F, or harvest rate,"}
    for measure in (name for name in captions if name in summary):
        wide = (
            summary[measure]
            .unstack("regime")
            .reindex(index=summary.index.unique("stock"), columns=list(comparison.regimes))
            .dropna()
        )
        marks = wide.map(lambda risk: "bad" if risk > RISK_LIMIT else "good").reset_index(drop=True)
        table = (
            wide.map(partial(in_words, measure))
            .rename_axis(index="Stock", columns=None)
            .reset_index(allow_duplicates=True)
        )
        yield table, f"{captions[measure]} in {first}-{last}", marks if measure == "prob3" else None
