"""The usual figures of mixed-fisheries advice."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from yearclass.data.errors import InputError
from yearclass.data.tables.text import listed
from yearclass.mixed.advice import MixedAdvice
from yearclass.plots.style import PALETTE, colours, plain, styled, whole_numbers

_WIDEST = 3  # times status-quo effort


def plot_scenarios(advice: MixedAdvice, *, stock: str | None = None, ax: Axes | None = None) -> Axes:
    """A stock's catch in each scenario against its single-stock advice, or its F if catches are not known."""
    ax, measure = styled(ax), "catch" if "catch" in set(advice.stocks["measure"]) else "fbar"
    stock = str(advice.targets.index[0]) if stock is None else stock
    if stock not in advice.targets.index:
        raise InputError(f"There is no stock {stock!r}. Choose from {listed(advice.targets.index)}.")
    rows = advice.stocks[(advice.stocks["stock"] == stock) & (advice.stocks["measure"] == measure)]
    target, where = advice.targets.loc[stock, measure], np.arange(len(rows))
    within = np.minimum(rows["value"], target)
    ax.barh(where, within, color=PALETTE[0])
    ax.barh(where, rows["value"] - within, left=within, color=PALETTE[1], hatch="///", edgecolor="white", linewidth=0)
    ax.hlines(where, rows["q05"], rows["q95"], color="#222222", linewidth=1)
    ax.axvline(target, color="#222222", linewidth=1, linestyle="--")
    ax.set_yticks(where, [plain(name) for name in rows["scenario"]], fontsize=8)
    ax.set(ylim=(len(rows) - 0.5, -0.5), xlabel="Catch (t)" if measure == "catch" else "Mean F (per year)")
    ax.set_title(plain(stock), fontsize=10)
    ax.locator_params(axis="x", nbins=4)
    whole_numbers(ax.xaxis)
    return ax


def plot_effort_by_stock(advice: MixedAdvice, *, fleet: str | None = None, ax: Axes | None = None) -> Axes:
    """The effort at which a fleet meets its share of each target: orange is the choke, the line status quo."""
    ax, table = styled(ax), advice.effort_by_stock
    fleet = str(table["fleet"].iloc[0]) if fleet is None else fleet
    if (rows := table[table["fleet"] == fleet]).empty:
        raise InputError(f"There is no fleet {fleet!r}. Choose from {listed(table['fleet'].unique())}.")
    where = [list(advice.targets.index).index(stock) for stock in rows["stock"]]
    counts = rows["can_stop"].astype(bool)
    least = counts & (rows["effort"] == rows["effort"][counts].min())
    ax.barh(where, rows["effort"], color=np.where(least, PALETTE[1], np.where(counts, PALETTE[0], "#c8c8c8")))
    if "q05" in rows:
        ax.hlines(where, rows["q05"], rows["q95"], color="#222222", linewidth=0.8)
    # A stock that the fleet hardly catches would allow any effort, and hide the rest.
    ax.set_xlim(0, min(ax.get_xlim()[1], max(_WIDEST * rows["status_quo"].iloc[0], 2 * rows["effort"].min())) or 1)
    ax.plot(rows["effort"][least], np.array(where)[least], "D", color=PALETTE[1], markersize=4, clip_on=False)
    ax.axvline(rows["status_quo"].iloc[0], color="#222222", linewidth=1, linestyle="--")
    ax.set_yticks(range(len(advice.targets)), [plain(name) for name in advice.targets.index], fontsize=8)
    ax.set(ylim=(len(advice.targets) - 0.5, -0.5), xlabel="Effort (the data's unit)")
    ax.set_title(plain(fleet), fontsize=9)
    ax.locator_params(axis="x", nbins=3)
    whole_numbers(ax.xaxis)
    return ax


def plot_chokes(advice: MixedAdvice, *, ax: Axes | None = None) -> Axes:
    """Every fleet in one figure: the effort that its choke allows, over status quo, and how sure that choke is."""
    table = advice.effort_by_stock.query("can_stop and status_quo > 0")
    rows = table.loc[table.groupby("fleet", sort=False)["effort"].idxmin()]
    rows = rows.assign(**{key: rows[key] / rows["status_quo"] for key in ("effort", "q05", "q95") if key in rows})
    rows, ax = rows.sort_values("effort"), styled(ax)
    stocks, where = list(rows["stock"].unique()), np.arange(len(rows))
    ax.barh(where, rows["effort"], color=[colours(len(stocks))[stocks.index(stock)] for stock in rows["stock"]])
    if "q05" in rows:
        ax.hlines(where, rows["q05"], rows["q95"], color="#222222", linewidth=0.8)
    ax.axvline(1, color="#222222", linewidth=1, linestyle="--")
    sure = [f" ({share:.0%})" * bool(table["prob_choke"].mod(1).any()) for share in rows["prob_choke"]]
    ax.set_yticks(where, [plain(name) for name in rows["fleet"]], fontsize=8)
    ax.secondary_yaxis("right").set_yticks(
        where, [plain(a + b) for a, b in zip(rows["stock"], sure, strict=True)], fontsize=8
    )
    ax.set(ylim=(len(rows) - 0.5, -0.5), xlim=(0, min(ax.get_xlim()[1], _WIDEST)), xlabel="Effort over status quo")
    return ax


def plot_composition(advice: MixedAdvice, *, metiers: int = 40, ax: Axes | None = None) -> Axes:
    """Each stock's share of the catch of the largest metiers at status-quo effort, with its 90 % range."""
    if (table := advice.composition).empty:
        raise InputError("Tables alone give no forecast of catches, and so no composition. Give a study.")
    largest = table.groupby("metier")["catch"].sum().nlargest(metiers).index
    stocks, ax = list(advice.targets.index), styled(ax)
    rows = table[table["metier"].isin(largest)]
    left, where = rows["stock"].map(stocks.index).astype(float), largest.get_indexer(pd.Index(rows["metier"]))
    ax.barh(where, 0.95 * rows["share"], left=left, color=PALETTE[0])
    ax.hlines(where, left + 0.95 * rows["q05"], left + 0.95 * rows["q95"], color="#222222", linewidth=0.8)
    ax.set_xticks(range(len(stocks)), [plain(name) for name in stocks], rotation=60, ha="left", fontsize=8)
    ax.set_yticks(range(len(largest)), [plain(name) for name in largest], fontsize=8)
    ax.xaxis.tick_top()
    ax.set(
        xlim=(0, len(stocks)),
        ylim=(len(largest) - 0.5, -0.5),
        xlabel="Share of the metier's catch; a full column is all",
    )
    return ax
