"""Fleets and areas under each regime."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import PercentFormatter

from yearclass.data.errors import InputError
from yearclass.plots.labels import axis_label
from yearclass.plots.style import colours, plain, styled, whole_numbers
from yearclass.plots.trajectories import chosen, regime_looks
from yearclass.simulate.performance.comparison import Comparison

_HATCHES = ("", "///", "...", "\\\\\\")


def plot_measure(
    comparison: Comparison,
    measure: str,
    *,
    stock: str | None = None,
    fleet: str | None = None,
    period: str | None = None,
    label: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """One measure under each regime: the median, and the middle 50 and 90 % of the draws.

    A measure by fleet is for all fleets together, where they can be summed, unless one is named.
    """
    ax, values = styled(ax), one_series(comparison, measure, stock, fleet, period)
    looks = regime_looks(comparison)
    for row, (regime, look) in enumerate(looks.items()):
        draw_range(ax, row, values.sel(regime=regime).to_numpy(), look["color"])
    ax.set_yticks(range(len(looks)), [plain(name) for name in looks])
    ax.set(ylim=(len(looks) - 0.4, -0.6), xlabel=plain(label or axis_label(comparison, measure)))
    ax.locator_params(axis="x", nbins=3)
    whole_numbers(ax.xaxis)
    return ax


def one_series(comparison: Comparison, measure: str, stock: str | None, fleet: str | None, period: str | None) -> Any:
    """A measure by regime and draw: of the first stock and the last fleet, which is their total, unless named."""
    values = comparison.by_draw(measure, period).astype(float)
    if "stock" in values.dims:
        values = values.sel(stock=chosen(comparison, "stock", stock))
    if "fleet" in values.dims:
        values = values.sel(fleet=chosen(comparison, "fleet", fleet)) if fleet else values.isel(fleet=-1)
    return values


def draw_range(ax: Axes, row: int, draws: np.ndarray, colour: Any) -> None:
    low, lower, median, upper, high = np.nanquantile(draws, [0.05, 0.25, 0.5, 0.75, 0.95])
    ax.hlines([row, row], [low, lower], [high, upper], color=colour, linewidths=[1.5, 7])
    ax.plot(median, row, "o", color="white", markeredgecolor="#222222", markersize=5)


def plot_choke(
    comparison: Comparison, *, regime: str | None = None, period: str | None = None, ax: Axes | None = None
) -> Axes:
    """For each fleet, the probability that each stock is the one whose quota it uses first."""
    regime = chosen(comparison, "regime", regime)
    shares = comparison.by_draw("prob_choke", period).sel(regime=regime).mean("draw").transpose("fleet", "stock")
    ax = _stacked(styled(ax), shares.to_pandas())
    ax.xaxis.set_major_formatter(PercentFormatter(1))
    ax.set(xlim=(0, 1), xlabel="Probability of being the choke")
    ax.set_title(plain(regime), fontsize=10)
    return ax


def plot_areas(
    comparison: Comparison, *, stock: str | None = None, period: str | None = None, ax: Axes | None = None
) -> Axes:
    """A stock's mean catch in each area, under each regime."""
    if "area_catch" not in comparison.results:
        raise InputError("The results hold no area_catch. The fishery has one area, or it was not kept.")
    stock, years = chosen(comparison, "stock", stock), comparison.periods[period or comparison.main_period]
    catch = comparison.results["area_catch"].sel(stock=stock, year=slice(*years)).mean(["draw", "year"])
    ax = _stacked(styled(ax), catch.transpose("regime", "area").to_pandas())
    ax.set_xlabel("Mean catch (t a year)")
    ax.set_title(plain(stock), fontsize=10)
    ax.locator_params(axis="x", nbins=3)
    whole_numbers(ax.xaxis)
    return ax


def _stacked(ax: Axes, table: Any) -> Axes:
    left = np.zeros(len(table))
    for index, ((name, column), colour) in enumerate(zip(table.items(), colours(table.shape[1]), strict=True)):
        look = {"color": colour, "hatch": _HATCHES[index % 4], "edgecolor": "white", "linewidth": 0}
        ax.barh(range(len(table)), column, left=left, label=plain(name), **look)
        left = left + column.to_numpy()
    ax.set_yticks(range(len(table)), [plain(name) for name in table.index], fontsize=8)
    ax.set_ylim(len(table) - 0.5, -0.5)
    return ax
