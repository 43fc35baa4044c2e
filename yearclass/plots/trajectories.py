"""Regimes over the years."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator, PercentFormatter

from yearclass.data.errors import InputError
from yearclass.data.tables.text import listed, suggestion
from yearclass.plots.labels import past_range, variable_label
from yearclass.plots.style import DATA_COLOUR, PALETTE, colours, plain, styled, whole_numbers
from yearclass.simulate.performance.comparison import RISK_LIMIT, Comparison
from yearclass.simulate.performance.definitions import name_of

_LINES = {"ssb": {"blim": "Blim", "btrigger": "Btrigger"}, "fbar": {"fmsy": "Fmsy"}}
_DASHES = ("-", "--", "-.", ":")


def chosen(comparison: Comparison, dimension: str, name: str | None) -> str:
    """A regime, stock or fleet by name, or the first."""
    names = [str(label) for label in comparison.results[dimension].values]
    if name is not None and name not in names:
        raise InputError(f"There is no {dimension} {name!r}.{suggestion(name, names)} Choose from {listed(names)}.")
    return names[0] if name is None else name


def regime_looks(comparison: Comparison) -> dict[str, dict[str, Any]]:
    """Each regime's colour and dashes, the same in every figure."""
    names = list(comparison.regimes)
    return {
        name: {"color": colour, "linestyle": _DASHES[index % len(_DASHES)]}
        for index, (name, colour) in enumerate(zip(names, colours(len(names)), strict=True))
    }


def plot_fan(
    comparison: Comparison,
    variable: str = "ssb",
    *,
    regime: str | None = None,
    stock: str | None = None,
    fleet: str | None = None,
    worms: int = 3,
    past_years: int = 30,
    ax: Axes | None = None,
) -> Axes:
    """One regime's median with its 50 and 90 % bands, a few single draws, and the assessed past with its range."""
    ax, regime = styled(ax), chosen(comparison, "regime", regime)
    if variable not in comparison.results:
        raise InputError(f"The results hold no {variable!r}. Choose from {listed(comparison.results, 40)}.")
    values = comparison.results[variable].sel(regime=regime)
    where = {
        dim: chosen(comparison, dim, name) for dim, name in (("stock", stock), ("fleet", fleet)) if dim in values.dims
    }
    draws, years = values.sel(where).transpose("draw", "year").to_numpy(), values["year"].to_numpy()
    colour = regime_looks(comparison)[regime]["color"]
    low, lower, median, upper, high = np.quantile(draws, [0.05, 0.25, 0.5, 0.75, 0.95], axis=0)
    ax.fill_between(years, low, high, color=colour, alpha=0.18, linewidth=0)
    ax.fill_between(years, lower, upper, color=colour, alpha=0.3, linewidth=0)
    if len(draws) > 1 and worms:
        ax.plot(years, draws[:worms].T, color="#555555", linewidth=0.5, alpha=0.7, scaley=False)
    ax.plot(years, median, color=colour, linewidth=2)
    top = high.max()
    if "stock" in where and "fleet" not in where:
        history = comparison.history
        if variable in history:
            past = history[history["stock"] == where["stock"]].tail(past_years).dropna(subset=variable)
            ax.plot(past["year"], past[variable], color=DATA_COLOUR, linewidth=1.3, marker="." if len(past) < 3 else "")
            top = max([top, *past[variable]])
        if variable in ("ssb", "catch", "recruits") and (seen := past_range(comparison, where["stock"], variable)):
            ax.axhspan(seen.lowest, seen.highest, facecolor="#00000012", edgecolor="#999999", linewidth=0.6, zorder=0.8)
            top = max(top, seen.highest)
        points = comparison.reference_points[where["stock"]]
        for (name, label), dashes in zip(_LINES.get(variable, {}).items(), ("--", ":"), strict=False):
            if name in points:
                ax.axhline(points[name], color="#444444", linewidth=0.9, linestyle=dashes, label=label)
                top = max(top, points[name])
    ax.set_ylim(min(0.0, 1.05 * low.min()), 1.05 * top if top > 0 else 1.0)
    ax.set(xlabel="Year", ylabel=plain(variable_label(comparison, variable)))
    ax.set_title(plain(regime), fontsize=10, y=1)  # left to itself, it measures both axes to find its place
    ax.xaxis.set_major_locator(MaxNLocator(5, integer=True))
    whole_numbers(ax.yaxis)
    return ax


def plot_risk(comparison: Comparison, *, stock: str | None = None, ax: Axes | None = None) -> Axes:
    """The probability of SSB below Blim in each year, with the 5 % that ICES accepts."""
    ax, stock, risk = styled(ax), chosen(comparison, "stock", stock), comparison.risk()
    if stock not in risk["stock"]:
        raise InputError(f"{stock} has no Blim, so it has no risk to plot. Give it one as blim.")
    for regime, look in regime_looks(comparison).items():
        ax.plot(risk["year"], risk.sel(regime=regime, stock=stock), label=plain(regime), **look)
    ax.axhline(RISK_LIMIT, color="#444444", linewidth=0.8)
    ax.set(xlabel="Year", ylabel="Probability of SSB below Blim", ylim=(0, max(0.08, ax.get_ylim()[1])))
    ax.yaxis.set_major_formatter(PercentFormatter(1))
    ax.xaxis.set_major_locator(MaxNLocator(6, integer=True))
    regime_legend(ax, comparison)
    return ax


def plot_estimates(
    comparison: Comparison, *, regime: str | None = None, stock: str | None = None, ax: Axes | None = None
) -> Axes:
    """Estimated over true SSB and mean F: the median and 90 % of the draws.

    Each year's estimate is the one made when it was the last data year.
    """
    if "ssb_estimate" not in comparison.results:
        raise InputError("The comparison did not keep its estimates. Add ssb_estimate and fbar_estimate to keep.")
    ax, regime = styled(ax), chosen(comparison, "regime", regime)
    own = comparison.results.sel(regime=regime, stock=chosen(comparison, "stock", stock))
    for name, colour, dashes in zip(("ssb", "fbar"), PALETTE, _DASHES, strict=False):
        if f"{name}_estimate" in own:
            ratios = (own[f"{name}_estimate"] / own[name].where(own[name] > 1e-9)).transpose("draw", "year")
            low, median, high = ratios.to_pandas().quantile([0.05, 0.5, 0.95]).to_numpy()
            ax.fill_between(own["year"], low, high, color=colour, alpha=0.18, linewidth=0)
            ax.plot(own["year"], median, color=colour, linestyle=dashes, label=name_of(name))
    ax.axhline(1, color=DATA_COLOUR, linewidth=0.7)
    ax.set(xlabel="Year", ylabel="Estimated ÷ true", ylim=(0, np.clip(ax.get_ylim()[1], 1.5, 4)))
    ax.set_title(plain(regime), fontsize=10)
    ax.xaxis.set_major_locator(MaxNLocator(5, integer=True))
    ax.legend(frameon=False, fontsize=8, ncols=2, loc="lower left")
    return ax


def regime_legend(ax: Axes, comparison: Comparison) -> None:
    """Beside the axes, where 20 regimes fit. Labels are passed on purpose: Matplotlib hides those like "_a"."""
    lines = [line for line in ax.get_lines() if str(line.get_label()) in map(plain, comparison.regimes)]
    size = 8 if len(lines) <= 12 else 7
    labels = [str(line.get_label()) for line in lines]
    ax.legend(lines, labels, fontsize=size, frameon=False, loc="upper left", bbox_to_anchor=(1.01, 1), labelspacing=0.3)
