"""The files of a multispecies VPA."""

from pathlib import Path

import pandas as pd

from yearclass.calibration.multispecies.result import MultispeciesAssessment
from yearclass.data.output.ownership import inputs_of
from yearclass.plots.multispecies import eaten_figure, mean_diet, stocks_figure, stomachs_figure
from yearclass.report.page import Page

_YEARS = 10  # in the tables of the report
HEADINGS = {"ssb": "SSB (t)", "fbar": "mean F", "recruits": "recruits (thousands)", "eaten": "eaten (t)"}


def write_multispecies(result: MultispeciesAssessment, folder: Path) -> Path:
    tables = {
        name: getattr(result, name)()
        for name in ("at_age", "timeseries", "by_season", "who_eats_whom", "diet", "suitability", "beside_sms")
    }
    written = {name: table for name, table in tables.items() if len(table) or name != "beside_sms"}
    return _page(result, tables).save(folder, written, inputs_of(result))


def against_sms(beside: pd.DataFrame) -> pd.DataFrame:
    rows = [
        (stock, words, *(own[name] / own[f"{name}_sms"]).quantile([0.5, 0, 1]), own[name].corr(own[f"{name}_sms"]))
        for stock, own in beside.groupby("stock")
        for name, words in (("ssb", "SSB"), ("m2", "M2 at age 1"))
        if own[name].std() > 0 and own[f"{name}_sms"].std() > 0
    ]
    return pd.DataFrame(rows, columns=["stock", "quantity", "median ratio", "lowest", "highest", "correlation"])


def _page(result: MultispeciesAssessment, tables: dict[str, pd.DataFrame]) -> Page:
    page, last = Page("Multispecies VPA", repr(result.web)), result.web["year"][-1]
    page.bullets(result.warnings, "warning")
    if result.fbar_ages:
        series = tables["timeseries"]
        page.table(series[series["year"] == last].rename(columns=HEADINGS), "The last year")
        page.figure(stocks_figure(result), "A VPA's last years rest on the F that it was given. M2 is predation.")
    if len(beside := against_sms(tables["beside_sms"])):
        page.table(beside, "This VPA as a ratio of the SMS run, over the years")
        page.text(
            "SMS lets catches err and takes M2 from a fitted size preference. The VPA takes catches as exact and "
            "matches the mean observed stomach, so expect the same pattern over years and not the same level."
        )
    if len(eaten := tables["who_eats_whom"]):
        page.heading("Who eats whom")
        page.figure(eaten_figure(result, eaten), "Each predator's consumption by year.")
        means = mean_diet(tables["diet"])
        page.figure(stomachs_figure(result, means), "Mean stomach contents. Lines are predicted, and points observed.")
        for predator, rows in eaten[eaten["year"] == last].groupby("predator", sort=False):
            rows = rows.sort_values(["prey", "prey_age"])
            food = (rows["prey"] + " " + rows["prey_age"].astype("string").fillna("food")).rename("prey")
            wide = rows.assign(prey=food).pivot_table("tonnes", "prey", "predator_age", "sum", fill_value=0.0)
            wide = wide.loc[food.unique()].add_prefix("age ")
            page.table(wide.assign(all=wide.sum(axis=1)).reset_index(), f"Tonnes eaten by {predator} in {last}")
            shares = (wide / wide.sum()).round(3)
            page.table(shares.reset_index(), f"Predicted stomach contents of {predator} in {last}, as shares")
    page.heading("Predation mortality")
    at_age = tables["at_age"]
    for stock, rows in at_age[at_age["year"] > last - _YEARS].groupby("stock"):
        wide = rows.pivot(index="year", columns="age", values="m2").add_prefix("age ").round(3)
        page.table(wide.reset_index(), f"M2 of {stock}")
    page.heading("Assumptions")
    page.bullets([*result.notes, f"The VPA settled in {result.solution.iterations} iterations."])
    return page
