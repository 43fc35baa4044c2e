"""Forecasts from past years over what happened, and their scores."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter, PercentFormatter

from yearclass.calibration.backtest.result import Backtest
from yearclass.plots.style import DATA_COLOUR, PALETTE, Layout, colours, finish_panel, panels, plain, whole_numbers

NAMES = {"ssb": "SSB", "recruits": "Recruits", "catch": "Catch", "fbar": "Mean F"}
_UNITS = {"ssb": " (t)", "recruits": " (thousands)", "catch": " (t)", "fbar": ""}
_RIVALS = {"crps": ("Forecast", "-"), "crps_naive": ("No change", "--"), "crps_climatology": ("Climatology", ":")}
_PAST_YEARS = 15  # shown before the first origin


def fans_figure(found: Backtest, stocks: Sequence[str], variables: Sequence[str], layout: Layout = panels) -> Figure:
    """A panel for each stock and variable, with a fan from each origin."""
    columns = len(variables) if len(variables) > 1 else 4 if len(stocks) > 9 else 3
    count = len(stocks) * len(variables)
    figure, axes = layout(count, columns=columns, height=1.9 if count > 12 else 2.8 if count > 1 else 3.6)
    for ax, (stock, variable) in zip(axes, ((s, v) for s in stocks for v in variables), strict=True):
        _fans(found, stock, variable, ax)
        label = NAMES[variable] + _UNITS[variable]
        title = label if len(stocks) == 1 else f"{stock}: {label}" if len(variables) > 1 else stock
        ax.set_title(plain(title), loc="left", fontsize=9)
    return figure


def _fans(found: Backtest, stock: str, variable: str, ax: Axes) -> None:
    rows = found.scores[(found.scores["stock"] == stock) & (found.scores["variable"] == variable)]
    if rows.empty:
        return
    history = found.history[found.history["stock"] == stock].set_index("year")[variable]
    history = history.where(history > 0).loc[rows["origin"].min() - _PAST_YEARS : rows["year"].max()]
    origins = sorted(rows["origin"].unique(), reverse=True)
    for origin, colour in zip(origins, colours(len(origins)), strict=True):
        own = rows[rows["origin"] == origin].set_index("year")[["q05", "q25", "q50", "q75", "q95"]]
        own = own.reindex(range(origin, own.index.max() + 1))
        own.loc[origin] = history.get(origin, np.nan)
        ax.fill_between(own.index, own["q05"], own["q95"], color=colour, alpha=0.17, linewidth=0)
        ax.fill_between(own.index, own["q25"], own["q75"], color=colour, alpha=0.25, linewidth=0)
        ax.plot(own.index, own["q50"], color=colour, linewidth=1.3, marker="o", markersize=3, markevery=[0])
    ax.plot(history.index, history, color=DATA_COLOUR, linewidth=1.3)
    low = max(min(rows["q05"].min(), history.min()), history.min() / 10)  # a collapse would flatten the rest
    high = max(rows["q95"].max(), history.max())
    ax.set(yscale="log", ylim=(low / 1.15, high * 1.15))
    ax.yaxis.set_major_locator(LogLocator(subs=(1,) if high > 200 * low else (1, 3) if high > 20 * low else (1, 2, 5)))
    if high < 4 * low:
        ax.yaxis.set_major_locator(MaxNLocator(4))
    ax.yaxis.set_minor_formatter(NullFormatter())
    ax.minorticks_off()
    whole_numbers(ax.yaxis)
    ax.xaxis.set_major_locator(MaxNLocator(4, integer=True, steps=[1, 2, 5, 10]))
    ax.tick_params(labelsize=8)


def ranks_figure(found: Backtest, stocks: Sequence[str], variables: Sequence[str], layout: Layout = panels) -> Figure:
    """Where in its forecast each observed value fell. Honest forecasts give level bars."""
    figure, axes = layout(len(variables), height=2.6, sharey=True)
    scores = found.scores[found.scores["stock"].isin(stocks)]
    for variable, ax in zip(variables, axes, strict=True):
        ranks = scores["rank"][scores["variable"] == variable]
        shares = np.histogram(ranks, 10, (0, 1))[0] / max(len(ranks), 1)
        ax.bar(np.arange(10) / 10, shares, 0.1, align="edge", color=PALETTE[0], edgecolor="white")
        ax.axhline(0.1, color=DATA_COLOUR, linewidth=0.9, linestyle="--")
        ax.set_title(NAMES[variable], loc="left", fontsize=10)
        ax.set(xlabel="Draws below what happened", xlim=(0, 1))
        for axis in (ax.xaxis, ax.yaxis):
            axis.set_major_formatter(PercentFormatter(1, decimals=0))
    axes[0].set_ylabel("Share of the values")
    return figure


def crps_figure(found: Backtest, stocks: Sequence[str], variables: Sequence[str], layout: Layout = panels) -> Figure:
    """Mean CRPS by year ahead, beside that of the rivals."""
    figure, axes = layout(len(variables), height=2.6)
    scores = found.scores[found.scores["stock"].isin(stocks)]
    for variable, ax in zip(variables, axes, strict=True):
        means = scores[scores["variable"] == variable].groupby("horizon")[list(_RIVALS)].mean()
        for (column, (label, dashes)), colour in zip(_RIVALS.items(), PALETTE, strict=False):
            ax.plot(means.index, means[column], color=colour, linestyle=dashes, marker=".", label=label)
        finish_panel(ax, NAMES[variable])
        ax.set_xlabel("Years ahead")
    axes[0].set_ylabel("CRPS of the logarithm")
    axes[0].legend(frameon=False, fontsize=8)
    return figure
