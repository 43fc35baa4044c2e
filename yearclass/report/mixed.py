"""The report and the tables of mixed-fisheries advice."""

import os
from pathlib import Path

import pandas as pd

from yearclass.mixed.advice import MixedAdvice
from yearclass.plots.mixed import plot_chokes, plot_composition, plot_effort_by_stock, plot_scenarios
from yearclass.plots.style import panels
from yearclass.report.page import Page

_TABLES = {"fbar": "Mean F in {year}", "catch": "Catch in {year} (t)", "ssb": "SSB in {after} (t)"}
_MOST_FLEETS = 48


def findings(advice: MixedAdvice) -> list[str]:
    table = advice.effort_by_stock.query("can_stop")
    fleets = table["fleet"].nunique()
    lines = []
    for end, words in (("idxmin", "most limiting"), ("idxmax", "least limiting")) if fleets else ():
        counts = table.loc[getattr(table.groupby("fleet")["effort"], end)(), "stock"].value_counts()
        lines.append(f"The {words} stock is {counts.index[0]} for {counts.iloc[0]} of the {fleets} fleets.")
    fbar = advice.summary().iloc[:, 1:]
    if "status-quo" in fbar:
        over = fbar.index[fbar["status-quo"] > advice.targets["fbar"] * (1 + 1e-6)]
        lines.append(f"At status-quo effort F would pass the target of {', '.join(over) if len(over) else 'no stock'}.")
    return lines


def write_mixed_advice(advice: MixedAdvice, folder: str | os.PathLike[str]) -> Path:
    """Write targets.csv, effort_by_stock.csv, effort.csv, stocks.csv and report.html. Returns the last."""
    page = Page(f"Mixed-fisheries advice for {advice.year}", "Fcube")
    page.bullets(findings(advice), "answer")
    page.bullets(advice.warnings, "warning")
    page.heading("Stocks")
    stocks, scenarios = list(advice.targets.index), advice.effort["scenario"].nunique()
    figure, axes = panels(len(stocks), columns=4 if len(stocks) > 6 else 3, height=1.1 + 0.17 * scenarios, sharey=True)
    for stock, ax in zip(stocks, axes, strict=True):
        plot_scenarios(advice, stock=stock, ax=ax)
    ranged = " Lines hold 90 % of the futures." * bool((advice.stocks["q05"] < advice.stocks["q95"]).any())
    page.figure(
        figure, f"Each scenario against the single-stock advice (dashed). The overshoot is hatched orange.{ranged}"
    )
    for measure in advice.stocks["measure"].unique():
        if measure in _TABLES:
            table = advice.summary(measure)
            passed = table.gt(advice.targets[measure] * (1 + 1e-6), axis=0) if measure in advice.targets else table < 0
            caption = _TABLES[measure].format(year=advice.year, after=advice.year + 1)
            marks = pd.DataFrame(passed.map(lambda over: "bad" if over else "")).reset_index(drop=True)
            page.table(table.reset_index(), f"{caption}, by scenario.", marks)
    if ranged and "prob_overshoot" in set(advice.stocks["measure"]):
        table = advice.summary("prob_overshoot").map("{:.0%}".format).reset_index()
        page.table(table, "The probability that the catch passes the single-stock advice.")
    page.heading("Fleets")
    if count := advice.effort_by_stock.query("can_stop and status_quo > 0")["fleet"].nunique():
        figure, (ax,) = panels(1, height=1.0 + 0.19 * count)
        plot_chokes(advice, ax=ax)
        page.figure(
            figure, f"Each fleet's choke, with any probability that it is, and the effort that it allows.{ranged}"
        )
    fleets = list(advice.effort_by_stock["fleet"].unique())[:_MOST_FLEETS]
    figure, axes = panels(
        len(fleets), columns=4 if len(fleets) > 6 else 3, height=1.0 + 0.14 * len(stocks), sharey=True
    )
    for fleet, ax in zip(fleets, axes, strict=True):
        plot_effort_by_stock(advice, fleet=fleet, ax=ax)
    page.figure(
        figure,
        "The effort at which a fleet meets its share of each target, up to three times status quo (dashed). Orange is "
        f"its choke, and a grey stock cannot stop it.{ranged}",
    )
    effort = advice.effort.pivot(index="fleet", columns="scenario", values="effort")
    page.table(effort[list(advice.effort["scenario"].unique())].reset_index(), "Effort by scenario.")
    if len(advice.composition):
        page.heading("Metiers")
        figure, (ax,) = panels(1, height=1.8 + 0.19 * min(advice.composition["metier"].nunique(), 40))
        figure.set_figwidth(9.6)
        plot_composition(advice, ax=ax)
        page.figure(figure, f"What the metiers catch in {advice.year} at status-quo effort, the largest first.{ranged}")
    page.heading("Assumptions")
    page.text(
        "Under min each fleet stops when it meets the first of its shares of the targets, and under max the last. "
        "Under a stock's name it stops at that stock's, and under value at their mean weighted by the value landed."
    )
    page.bullets(advice.notes)
    tables = {name: getattr(advice, name) for name in ("effort_by_stock", "effort", "stocks")}
    tables |= {"composition": advice.composition} if len(advice.composition) else {}
    return page.save(folder, tables | {"targets": advice.targets.reset_index()})
