"""The report's views of fleets, areas and the three stakeholders."""

from typing import Any

import pandas as pd

from yearclass.plots.fleets import plot_areas, plot_choke, plot_measure
from yearclass.plots.labels import label_of
from yearclass.plots.numbers import percent, rounded
from yearclass.plots.style import panels
from yearclass.report.page import Page
from yearclass.report.tables import in_words, with_range
from yearclass.report.verdict import leader
from yearclass.simulate.performance.comparison import Comparison
from yearclass.simulate.performance.definitions import ALL_FLEETS, name_of
from yearclass.simulate.performance.indicators import INDICATORS
from yearclass.simulate.running.results import START_ACCOUNTS

_MOST_FLEETS = 12  # that get a column or a panel of their own
_MOST_YEARS = 10  # that get a row


def add_fleets(page: Page, comparison: Comparison) -> None:
    results, regimes = comparison.results, list(comparison.regimes)
    if "effort" not in results:
        return
    first, last = comparison.periods[comparison.main_period]
    page.heading("Fleets")
    page.table(_by_fleet(comparison, "effort"), f"Mean effort in {first}-{last}, in each fleet's own unit.")
    if "choke" not in results or results.sizes["stock"] == 1:
        return
    shown = regimes if len(regimes) <= 6 else [leader(comparison)]
    figure, axes = panels(len(shown), height=1.3 + 0.2 * results.sizes["fleet"], sharey=True)
    for regime, ax in zip(shown, axes, strict=True):
        plot_choke(comparison, regime=regime, ax=ax)
    add_legend(figure, axes[0])
    page.figure(
        figure, f"The choke stock in {first}-{last}: the one whose quota a fleet would use with the least effort."
    )
    rows = _rows(comparison, "quota_uptake")
    for regime in shown if len(rows) else []:
        uptake = rows[rows["regime"] == regime].pivot(index="fleet", columns="stock", values="value")
        uptake = uptake.reindex(index=results["fleet"].values, columns=results["stock"].values)
        marks = uptake.map(lambda share: "bad" if share > 1.05 else "").reset_index(drop=True)
        table = uptake.map(lambda share: in_words("quota_uptake", share)).rename_axis("Fleet").reset_index()
        page.table(
            table, f"Quota uptake under “{regime}”. Catch that passes a quota counts, whether landed or not.", marks
        )


def add_areas(page: Page, comparison: Comparison) -> None:
    if "area_catch" not in comparison.results:
        return
    first, last = comparison.periods[comparison.main_period]
    stocks = [str(name) for name in comparison.results["stock"].values]
    page.heading("Areas")
    figure, axes = panels(len(stocks), height=1.4 + 0.22 * len(comparison.regimes), sharey=True)
    for stock, ax in zip(stocks, axes, strict=True):
        plot_areas(comparison, stock=stock, ax=ax)
    add_legend(figure, axes[0])
    page.figure(figure, f"Where the catch is taken in {first}-{last}.")


def add_stakeholders(page: Page, comparison: Comparison) -> None:
    results = comparison.results
    if not {"cash_flow", "treasury", "economy", "employment", "profit"} <= set(results):
        return
    money, years = results["profit"].attrs["units"], results["year"].values
    first, last = comparison.periods[comparison.main_period]
    basis = f"over {years[0]}-{years[-1]}, discounted by {100 * comparison.discount_rate:g} % a year"
    page.heading("Who gains and who pays")
    figure, axes = panels(3, height=1.2 + 0.24 * len(comparison.regimes), sharey=True)
    views = {"npv_owners": "Vessel owners", "npv_treasury": "The treasury", "npv_economy": "The economy"}
    for (measure, name), ax in zip(views.items(), axes, strict=True):
        plot_measure(comparison, measure, period="all", label=f"Present value (million {money})", ax=ax)
        ax.xaxis.set_major_formatter(lambda value, _: f"{value / 1e6:,.6g}".replace(",", "\u2009"))
        ax.set_title(name, fontsize=10)
    page.figure(figure, f"Present values {basis}: the median, and the middle 50 and 90 % of the futures.")

    page.heading("Vessel owners", 3)
    page.text("Revenue less all costs, crew pay, taxes and investment, plus subsidies and decommission payments.")
    page.table(_by_fleet(comparison, "npv_owners", "all"), f"Present value of the cash flow ({money}) {basis}.")
    page.table(
        _by_fleet(comparison, "profit"), f"Mean yearly profit in {first}-{last} ({money}), before taxes and subsidies."
    )
    _profit_by_year(page, comparison)
    for measure in (
        name for name in ("gva", "net_profit") if name in results and (results[name] != results["profit"]).any()
    ):
        page.table(_by_fleet(comparison, measure), f"{name_of(measure)}, the yearly mean in {first}-{last} ({money}).")
    best = leader(comparison)
    rows = comparison.performance().query("regime == @best and period == @comparison.main_period")
    rows = rows[rows["measure"].isin(list(INDICATORS))].pivot(index="measure", columns="fleet", values="value")
    rows = rows.reindex(
        index=[name for name in INDICATORS if name in rows.index], columns=results["fleet"].values[:_MOST_FLEETS]
    )
    rows.index = pd.Index([label_of(name, money) for name in rows.index], name="Indicator")
    page.table(rows.reset_index(), f"Indicators under “{best}” in {first}-{last}. performance.csv has every regime's.")

    accounts = {
        name: results[f"start_{name}"].median("draw").to_series()
        for name in START_ACCOUNTS
        if f"start_{name}" in results
    }
    if accounts:
        table = pd.DataFrame(accounts).rename(columns=name_of).rename_axis("Fleet").reset_index()
        page.table(
            table,
            f"The accounts of {years[0] - 1} as the simulator has them ({money}). "
            "Fuel is an operating cost, and profit is gross.",
        )

    page.heading("The treasury", 3)
    page.text("Taxes and licence fees less subsidies, price support, decommission payments and the cost of management.")
    page.table(_by_fleet(comparison, "npv_treasury", "all"), f"Present value ({money}) {basis}.")
    page.heading("The economy", 3)
    page.text(
        "Revenue at market prices less the real costs of fishing, investment and management, with the crew at what "
        "they could earn elsewhere. Taxes, subsidies and crew shares only move money, and cancel here."
    )
    page.table(_by_fleet(comparison, "npv_economy", "all"), f"Present value ({money}) {basis}.")
    if results["employment"].any():
        page.heading("Crews", 3)
        page.table(_by_fleet(comparison, "employment"), f"Full-time jobs in {first}-{last}.")
        page.table(_by_fleet(comparison, "crew_pay"), f"Mean yearly pay of all crews in {first}-{last} ({money}).")


def _profit_by_year(page: Page, comparison: Comparison) -> None:
    """Sparre's (2001) Table 7.0.2, for the leading regime."""
    if comparison.deterministic:
        return
    best, money = leader(comparison), comparison.results["profit"].attrs["units"]
    rows = comparison.distributions().query("regime == @best and variable == 'profit' and fleet == @ALL_FLEETS")
    rows = rows.iloc[:: -(-len(rows) // _MOST_YEARS)]
    names = {"mean": "Mean", "sd": "Sd", "min": "Lowest", "max": "Highest"}
    table = rows[list(names)].map(rounded).rename(columns=names)
    table = table.assign(**{"Relative sd": rows["relative_sd"].map(percent)})
    table.insert(0, "Year", rows["year"])
    page.table(
        table,
        f"All fleets' profit under “{best}” ({money}). distributions.csv has every year and regime, for each fleet's "
        "profit and landed value and each stock's SSB and F, and frequencies.csv their futures in 25 classes.",
    )


def _rows(comparison: Comparison, measure: str, period: str | None = None) -> pd.DataFrame:
    table = comparison.performance()
    return table[(table["measure"] == measure) & (table["period"] == (period or comparison.main_period))]


def _by_fleet(comparison: Comparison, measure: str, period: str | None = None) -> pd.DataFrame:
    """Regimes by fleets, with the total first; of many fleets, the largest."""
    rows = _rows(comparison, measure, period)
    sizes = rows["value"].abs().groupby(rows["fleet"], sort=False).max()
    fleets = [name for name in sizes.index if name in sizes.nlargest(_MOST_FLEETS).index or name == ALL_FLEETS]
    words = rows.assign(words=[with_range(row, measure) for _, row in rows.iterrows()])
    wide = words.pivot(index="regime", columns="fleet", values="words")
    wide = wide.reindex(index=list(comparison.regimes), columns=sorted(fleets, key=lambda name: name != ALL_FLEETS))
    return wide.rename_axis(index="Regime", columns=None).reset_index(allow_duplicates=True)


def add_legend(figure: Any, ax: Any) -> None:
    labels = [bars.get_label() for bars in ax.containers]
    figure.legend(
        ax.containers, labels, loc="outside lower center", ncols=min(len(labels), 6), fontsize=8, frameon=False
    )
