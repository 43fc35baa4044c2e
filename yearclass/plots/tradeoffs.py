"""Regimes against one another over a period."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import PercentFormatter

from yearclass.data.errors import InputError
from yearclass.plots.fleets import draw_range, one_series
from yearclass.plots.labels import axis_label
from yearclass.plots.style import plain, styled, whole_numbers
from yearclass.plots.trajectories import chosen, regime_legend, regime_looks
from yearclass.simulate.performance.comparison import RISK_LIMIT, Comparison

_MARKERS = "osD^vP*X"


def plot_tradeoff(
    comparison: Comparison, *, stock: str | None = None, period: str | None = None, ax: Axes | None = None
) -> Axes:
    """Risk against yield: each regime's Prob3, and its mean catch with the 90 % range over draws."""
    ax, stock, period = styled(ax), chosen(comparison, "stock", stock), period or comparison.main_period
    table = comparison.performance()
    table = table[(table["stock"] == stock) & (table["period"] == period)].set_index(["measure", "regime"])
    if "prob3" not in table.index:
        raise InputError(f"{stock} has no Blim, or the run no period {period!r}, so there is no risk to plot.")
    return draw_tradeoff(ax, comparison, table.loc["prob3"]["value"], table.loc["catch"], "Mean catch (t a year)")


def draw_tradeoff(ax: Axes, comparison: Comparison, risks: pd.Series, gains: pd.DataFrame, label: str) -> Axes:
    """`risks`, and the value, q05 and q95 of `gains`, are by regime."""
    for index, (regime, look) in enumerate(regime_looks(comparison).items()):
        risk, gain = risks[regime], gains.loc[regime]
        ax.vlines(risk, gain["q05"], gain["q95"], color=look["color"], linewidth=1.2, alpha=0.7)
        marker = _MARKERS[index % len(_MARKERS)]
        ax.plot(risk, gain["value"], marker, color=look["color"], markersize=7, label=plain(regime))
    right = max(0.08, 1.1 * risks.max())
    ax.axvspan(RISK_LIMIT, right, color="#D55E00", alpha=0.07, linewidth=0)
    ax.axvline(RISK_LIMIT, color="#444444", linewidth=0.8)
    ax.set(xlim=(-0.03 * right, right), xlabel="Highest yearly risk of SSB below Blim (Prob3)")
    ax.set_ylabel(plain(label))
    ax.xaxis.set_major_formatter(PercentFormatter(1))
    whole_numbers(ax.yaxis)
    regime_legend(ax, comparison)
    return ax


def plot_kobe(
    comparison: Comparison, *, stock: str | None = None, period: str | None = None, ax: Axes | None = None
) -> Axes:
    """Mean F over Fmsy against mean SSB over Btrigger: medians, with 90 % ranges over draws."""
    ax, stock = styled(ax), chosen(comparison, "stock", stock)
    points = comparison.reference_points[stock]
    if not (points.get("fmsy") and points.get("btrigger")):
        raise InputError(f"{stock} needs the reference points fmsy and btrigger for a Kobe plot.")
    ssb = comparison.by_draw("ssb", period).sel(stock=stock) / points["btrigger"]
    fbar = comparison.by_draw("fbar", period).sel(stock=stock) / points["fmsy"]
    for index, (regime, look) in enumerate(regime_looks(comparison).items()):
        x, y = (np.quantile(values.sel(regime=regime), [0.05, 0.5, 0.95]) for values in (ssb, fbar))
        ax.hlines(y[1], x[0], x[2], color=look["color"], linewidth=1.2)
        ax.vlines(x[1], y[0], y[2], color=look["color"], linewidth=1.2)
        ax.plot(x[1], y[1], _MARKERS[index % len(_MARKERS)], color=look["color"], markersize=7, label=plain(regime))
    right, top = max(2.0, ax.get_xlim()[1]), max(2.0, ax.get_ylim()[1])
    ax.fill_between([1, right], 0, 1, color="#0072B2", alpha=0.1, linewidth=0, zorder=0)
    ax.fill_between([0, 1], 1, top, color="#D55E00", alpha=0.12, linewidth=0, zorder=0)
    ax.set(xlim=(0, right), ylim=(-0.03 * top, top), xlabel="SSB / Btrigger (ratio)", ylabel="F / Fmsy (ratio)")
    if right > 10:
        ax.set_xscale("symlog", linthresh=1, linscale=0.7)
        whole_numbers(ax.xaxis)
    regime_legend(ax, comparison)
    return ax


def plot_differences(
    comparison: Comparison,
    measure: str = "catch",
    *,
    baseline: str | None = None,
    stock: str | None = None,
    fleet: str | None = None,
    period: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """How a measure differs from a baseline regime's, draw by draw: the median, and 50 and 90 % ranges."""
    ax, baseline = styled(ax), chosen(comparison, "regime", baseline)
    values = one_series(comparison, measure, stock, fleet, period)
    others = {name: look for name, look in regime_looks(comparison).items() if name != baseline}
    for row, (regime, look) in enumerate(others.items()):
        gap = (values.sel(regime=regime) - values.sel(regime=baseline)).to_numpy()
        draw_range(ax, row, gap, look["color"])
    ax.axvline(0, color="#444444", linewidth=0.8)
    ax.set_yticks(range(len(others)), [plain(name) for name in others])
    ax.set(ylim=(len(others) - 0.4, -0.6), xlabel=plain(f"{axis_label(comparison, measure)}, less that of {baseline}"))
    ax.locator_params(axis="x", nbins=5)
    whole_numbers(ax.xaxis)
    return ax
