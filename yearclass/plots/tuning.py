"""Grids of rules, searches, and what drives the answer."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import BoundaryNorm, ListedColormap
from matplotlib.patches import Rectangle
from matplotlib.ticker import PercentFormatter

from yearclass.data.errors import InputError
from yearclass.data.tables.text import listed
from yearclass.plots.numbers import rounded
from yearclass.plots.style import DATA_COLOUR, PALETTE, colours, plain, styled, whole_numbers
from yearclass.simulate.performance.comparison import RISK_LIMIT
from yearclass.simulate.performance.measures import MEASURES
from yearclass.simulate.tuning.drivers import Drivers
from yearclass.simulate.tuning.grid import Grid
from yearclass.simulate.tuning.tune import Tuning

_RISK_STEPS = (0, 0.01, 0.025, RISK_LIMIT + 1e-12, 0.1, 0.25, 1)
_RISK_COLOURS = ("#4A98C9", "#94C4DF", "#D6E6F4", "#FDD0A2", "#F7934F", "#D55E00")
_MOST_NUMBERED = 144  # cells


def plot_grid(grid: Grid, column: str = "objective", *, ax: Axes | None = None) -> Axes:
    """A heat map of a column over the first two parameters. Infeasible cells are veiled, and the best is framed.

    With more parameters, it is the slice through the best cell.
    """
    ax, table, best = styled(ax), grid.table, grid.best
    if column not in table or column in grid.axes:
        raise InputError(f"The grid has no measure {column!r}. Choose from {listed(table.columns[len(grid.axes) :])}.")
    across, *others = grid.axes
    for key in others[1:]:
        table = table[table[key] == (grid.axes[key][0] if best is None else best[key])]
    xs, ys = grid.axes[across], grid.axes[others[0]] if others else ("",)
    values, feasible = (table[name].to_numpy().reshape(len(xs), len(ys)).T for name in (column, "feasible"))
    risk = column == "risk"
    look: dict[str, Any] = {"cmap": "YlGnBu"}
    if risk:
        look = {"cmap": ListedColormap(_RISK_COLOURS), "norm": BoundaryNorm(_RISK_STEPS, len(_RISK_COLOURS))}
    image = ax.imshow(values.astype(float), origin="lower", aspect="auto", interpolation="none", **look)
    bar = ax.figure.colorbar(image, ax=ax)
    bar.ax.tick_params(labelsize=8)
    if risk:
        bar.ax.yaxis.set_major_formatter(PercentFormatter(1, decimals=1))
    else:
        whole_numbers(bar.ax.yaxis)
    numbered = values.size <= _MOST_NUMBERED and len(xs) <= 12
    thousands = int(np.clip(np.log10(max(np.abs(values).max(), 1)) // 3, 0, 3)) * numbered  # so that numbers fit
    for (row, place), value in np.ndenumerate(values):
        veiled = not (feasible[row, place] or risk)
        if veiled:
            veil: dict[str, Any] = {"facecolor": "#ffffff99", "edgecolor": PALETTE[1], "hatch": "///", "linewidth": 0}
            ax.add_patch(Rectangle((place - 0.5, row - 0.5), 1, 1, **veil))
        if numbered:
            dark = not risk and not veiled and np.greater(image.norm(value), 0.6)
            text = f"{100 * value:.1f}" if risk else f"{value / 1000**thousands:.3g}"
            ax.text(place, row, text, ha="center", va="center", fontsize=6.5, color="white" if dark else DATA_COLOUR)
    if best is not None:
        corner = xs.index(best[across]) - 0.5, (ys.index(best[others[0]]) if others else 0) - 0.5
        ax.add_patch(Rectangle(corner, 1, 1, fill=False, edgecolor=PALETTE[4] if not risk else "black", linewidth=2))
    for axis, ticks in ((ax.xaxis, xs), (ax.yaxis, ys)):
        places = range(0, len(ticks), -(-len(ticks) // 7))
        axis.set_ticks(places, [plain(ticks[i]) if isinstance(ticks[i], str) else rounded(ticks[i]) for i in places])
    ax.grid(False)
    ax.set(xlabel=plain(across), ylabel=plain(others[0]) if others else "")
    title = {"objective": with_units(grid.objective, grid.units), "risk": str(MEASURES["prob3"])}.get(column, column)
    ax.set_title(plain(title) + ("", " (thousands)", " (millions)", " (billions)")[thousands], fontsize=10, loc="left")
    return ax


def plot_frontier(grid: Grid, *, ax: Axes | None = None) -> Axes:
    """Each cell's objective against its risk, with a line through those that no other beats on both."""
    ax, table, frontier = styled(ax), grid.table, grid.frontier()
    _by_feasibility(ax, table, "risk")
    ax.plot(frontier["risk"], frontier["objective"], "o-", color=DATA_COLOUR, markersize=4, label="frontier")
    ax.axvline(RISK_LIMIT, color="#444444", linewidth=0.8)
    ax.set_xscale("symlog", linthresh=0.05, linscale=1.0)
    ticks = [x for x in (0, 0.025, 0.05, 0.1, 0.25, 0.5, 1) if x <= max(0.05, 2 * table["risk"].max())]
    ax.set_xticks(ticks, [f"{100 * x:g} %" for x in ticks])
    ax.set(xlabel=str(MEASURES["prob3"]), ylabel=plain(with_units(grid.objective, grid.units)), xlim=(-0.002, None))
    ax.legend(frameon=False, fontsize=8)
    return ax


def plot_search(tuning: Tuning, parameter: str, *, ax: Axes | None = None) -> Axes:
    """The objective at every point that the search tried, against one parameter."""
    ax, goal = styled(ax), tuning.table.iloc[0]
    _by_feasibility(ax, tuning.trail, parameter)
    label = "chosen" if tuning.feasible else "nearest"
    ax.plot(tuning.values[parameter], goal["search_value"], "*", color=DATA_COLOUR, markersize=12, label=label)
    ax.set(xlabel=plain(parameter), ylabel=plain(with_units(goal["measure"], goal["units"])))
    ax.locator_params(axis="x", nbins=5)
    whole_numbers(ax.xaxis)
    return ax


def plot_shares(drivers: Drivers, regime: str, *, most: int = 30, ax: Axes | None = None) -> Axes:
    """Each measure's variance under one regime, by source."""
    ax, rows = styled(ax), drivers.shares[drivers.shares["regime"] == regime]
    if rows.empty:
        raise InputError(f"Nothing varies under {regime!r}. Choose from {listed(drivers.shares['regime'].unique())}.")
    wide = shares_table(rows).head(most)
    left = np.zeros(len(wide))
    for (source, share), colour in zip(wide.items(), colours(wide.shape[1]), strict=True):
        ax.barh(range(len(wide)), share, left=left, color="#cccccc" if source == "interactions" else colour)
        left += share.to_numpy()
    ax.set_yticks(range(len(wide)), [plain(name) for name in wide.index])
    ax.set(xlabel="Share of the variance", xlim=(0, max(1.0, left.max())), ylim=(len(wide) - 0.4, -0.6))
    ax.xaxis.set_major_formatter(PercentFormatter(1))
    labels = [plain(source) for source in wide.columns]
    ax.legend(ax.containers, labels, frameon=False, fontsize=8, loc="upper left", bbox_to_anchor=(1.01, 1))
    return ax


def shares_table(rows: pd.DataFrame) -> pd.DataFrame:
    """One regime's shares, with a row for each measure and a column for each source."""
    parts = ["measure", *(dim for dim in ("stock", "fleet") if len(set(rows[dim]) - {""}) > 1)]
    names = rows[parts].apply(lambda row: ", ".join(filter(None, row)), axis=1)
    return rows.assign(name=names).pivot_table("share", "name", "source", sort=False).fillna(0.0)


def with_units(name: str, units: str) -> str:
    return f"{name}, {units}" if units else name


def _by_feasibility(ax: Axes, table: pd.DataFrame, across: str) -> None:
    for feasible, colour, marker in ((True, PALETTE[0], "o"), (False, PALETTE[1], "x")):
        if len(rows := table[table["feasible"] == feasible]):
            label = "keeps the constraints" if feasible else "breaks one"
            ax.plot(rows[across], rows["objective"], marker, color=colour, markersize=3.5, alpha=0.6, label=label)
    whole_numbers(ax.yaxis)
