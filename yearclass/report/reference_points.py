"""The tables, figures and page of a stock's reference points."""

import os
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from yearclass.plots.style import DATA_COLOUR, PALETTE, panels, whole_numbers
from yearclass.report.page import Page
from yearclass.simulate.operating.stocks.description import StockModel
from yearclass.simulate.reference_points.api import ReferencePoints


def _mark(ax: Any, points: dict[str, float], title: str) -> None:
    for (name, f), dashes in zip(points.items(), ("--", ":", "-."), strict=False):
        if np.isfinite(f) and f <= ax.get_xlim()[1]:
            ax.axvline(f, color=DATA_COLOUR, linestyle=dashes, linewidth=0.9, label=name)
    ax.set(xlabel="Mean F", ylim=(0, None))
    ax.set_title(title, fontsize=10, loc="left")
    whole_numbers(ax.yaxis)
    if ax.get_legend_handles_labels()[0]:
        ax.legend(frameon=False, fontsize=8)


def equilibrium_figure(points: ReferencePoints) -> Figure:
    values = points.table().query("set == 'equilibrium'").set_index("point")["value"]
    shown = {
        "yield_per_recruit": ("Yield per recruit (kg)", [values.index[0], "fmax"]),
        "ssb_per_recruit": ("SSB per recruit (kg)", ["flow", "fmed", "fhigh"]),
        "yield": ("Equilibrium yield (t)", ["fmsy", "fcrash"]),
    }
    figure, axes = panels(3)
    for ax, (name, (title, marked)) in zip(axes, shown.items(), strict=True):
        ax.plot(points.equilibrium["fbar"], points.equilibrium[name], color=PALETTE[0])
        _mark(ax, values[marked].to_dict(), title)
    return figure


def long_run_figure(points: ReferencePoints) -> Figure:
    curves: Any = points.long_run
    figure, axes = panels(3)
    for colour, run in zip(PALETTE, curves["run"].values, strict=False):
        own = curves.sel(run=run)
        for ax, name in zip(axes, ("yield", "ssb"), strict=False):
            low, middle, high = own[name].transpose("quantile", ...).to_numpy()
            ax.plot(own["f_target"], middle, color=colour)
            if run == "constant F":
                ax.fill_between(own["f_target"], low, high, color=colour, alpha=0.18, linewidth=0)
        axes[2].plot(own["f_target"], own["risk"], color=colour, label=run)
    axes[1].axhline(points.ices["blim"], color=DATA_COLOUR, linewidth=0.9, label="blim")
    _mark(axes[0], {"fmsy": points.ices["fmsy"]}, "Long-run yield (t)")
    _mark(axes[1], {}, "Long-run SSB (t)")
    _mark(axes[2], {name: points.ices[name] for name in ("fp05", "flim")}, "Risk of SSB below Blim")
    return figure


def write_reference_points(points: ReferencePoints, stock: StockModel, folder: str | os.PathLike[str]) -> None:
    """Write refpts.csv, draws.csv, equilibrium.csv, long_run.csv and report.html."""
    table = points.table()
    page = Page(f"{points.name}: reference points", "Biomass and yield in tonnes; F is the mean F")
    page.bullets([*points.warnings, *stock.warnings], "warning")
    tables = {
        "refpts": table,
        "draws": points.by_draw.to_dataframe().reset_index(),
        "equilibrium": points.equilibrium.to_dataframe().reset_index(),
    }
    if points.long_run is not None:
        page.heading("The ICES set")
        page.table(table.query("set == 'ices'")[["point", "value", "basis"]])
        page.figure(long_run_figure(points), "Medians by target F. The band holds 90 % of the years at constant F.")
        wide = points.long_run[["yield", "ssb"]].to_dataframe().unstack("quantile")
        wide.columns = [f"{name}_q{100 * level:02.0f}" for name, level in wide.columns]
        tables["long_run"] = wide.join(points.long_run["risk"].to_series()).reset_index()
    page.heading("In equilibrium, for each draw")
    page.table(table.query("set == 'equilibrium'").drop(columns="set"))
    page.figure(
        equilibrium_figure(points), "Curves for the typical parameters, and each point's median over the draws."
    )
    page.heading("Assumptions")
    page.bullets([*points.notes, *stock.assumptions])
    page.save(folder, tables)
