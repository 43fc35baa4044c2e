"""The usual figures of mixed-fisheries advice."""

from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes

from yearclass.data.errors import InputError
from yearclass.data.text import listed
from yearclass.plots.style import PALETTE, plain, styled, whole_numbers

if TYPE_CHECKING:
    from yearclass.mixed.advice import MixedAdvice


def plot_scenarios(advice: "MixedAdvice", *, stock: str | None = None, ax: Axes | None = None) -> Axes:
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


def plot_effort_by_stock(advice: "MixedAdvice", *, fleet: str | None = None, ax: Axes | None = None) -> Axes:
    """The effort at which a fleet meets its share of each target: orange is the choke, the line status quo."""
    ax, table = styled(ax), advice.effort_by_stock
    fleet = str(table["fleet"].iloc[0]) if fleet is None else fleet
    if (rows := table[table["fleet"] == fleet]).empty:
        raise InputError(f"There is no fleet {fleet!r}. Choose from {listed(table['fleet'].unique())}.")
    where = [list(advice.targets.index).index(stock) for stock in rows["stock"]]
    least = rows["effort"] == rows["effort"].min()
    ax.barh(where, rows["effort"], color=np.where(least, PALETTE[1], PALETTE[0]))
    ax.plot(rows["effort"][least], np.array(where)[least], "D", color=PALETTE[1], markersize=4, clip_on=False)
    ax.axvline(rows["status_quo"].iloc[0], color="#222222", linewidth=1, linestyle="--")
    ax.set_yticks(range(len(advice.targets)), [plain(name) for name in advice.targets.index], fontsize=8)
    ax.set(ylim=(len(advice.targets) - 0.5, -0.5), xlabel="Effort (the data's unit)")
    ax.set_title(plain(fleet), fontsize=9)
    ax.locator_params(axis="x", nbins=3)
    whole_numbers(ax.xaxis)
    return ax
