"""Figures of an assessment."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from yearclass.calibration.assessment import Assessment
from yearclass.calibration.assessment.result import ONE_STEP
from yearclass.data.errors import InputError
from yearclass.data.tables.text import clipped
from yearclass.plots.style import DATA_COLOUR, PALETTE, Layout, colours, finish_panel, panels, plain

_LABELS = {"ssb": "SSB (t)", "fbar": "Mean F", "recruits": "Recruits (thousands)"}
_RECENT = 20  # years shown of a retrospective
_AREA = 90  # of a residual of 1, in square points


def summary_figure(found: Assessment, layout: Layout = panels) -> Figure:
    table = found.timeseries()
    figure, axes = layout(3)
    for ax, (name, label) in zip(axes, _LABELS.items(), strict=True):
        ax.plot(table["year"], table[name], color=PALETTE[0])
        if f"{name}_low" in table:
            ax.fill_between(table["year"], table[f"{name}_low"], table[f"{name}_high"], alpha=0.25, linewidth=0)
        finish_panel(
            ax, label + (" at ages {}-{}".format(*found.stock.mean_f_ages()) if name == "fbar" else ""), ticks=5
        )
    return figure


def residuals_figure(found: Assessment, layout: Layout = panels) -> Figure:
    if found.residuals.empty:
        raise InputError(f"{found.title} fits its catches exactly and uses no survey, so it has no residuals.")
    residuals, area = found.residuals, _AREA
    if ONE_STEP in residuals:  # they are standardised, and so several times as large
        residuals, area = residuals.assign(residual=residuals[ONE_STEP]).dropna(), _AREA // 4
    sources = residuals.groupby("source", sort=False)
    figure, axes = layout(sources.ngroups, columns=2, height=2.6)
    for ax, (source, rows) in zip(axes, sources, strict=True):
        colour = np.where(rows["residual"] > 0, PALETTE[0], PALETTE[1])
        ax.scatter(rows["year"], rows["age"], area * rows["residual"].abs(), colour, alpha=0.6, linewidths=0)
        ages = sorted(rows["age"].unique())
        ax.set_yticks(ages, ["all" if age < 0 else str(age) for age in ages])
        ax.set(ylabel="Age", ylim=(ages[0] - 0.8, ages[-1] + 0.8))
        ax.xaxis.set_major_locator(MaxNLocator(6, integer=True))
        ax.set_title(plain(clipped(str(source), 55)), fontsize=10, loc="left")
    keys = [(1.0, PALETTE[0], "+1"), (0.25, PALETTE[0], "+0.25"), (1.0, PALETTE[1], "−1")]
    marks = [axes[0].scatter([], [], area * size, colour, alpha=0.6, linewidths=0) for size, colour, _ in keys]
    figure.legend(marks, [key[2] for key in keys], loc="outside lower center", ncols=3, frameon=False)
    return figure


def retrospective_figure(found: Assessment, layout: Layout = panels) -> Figure:
    if found.retrospective.empty:
        raise InputError(f"{found.title} has no retrospective runs. Assess it with retro=5.")
    table, rho = found.retrospective, found.mohns_rho()
    table = table[table["year"] > table["year"].max() - max(_RECENT, table["peel"].max() + 5)]
    figure, axes = layout(3)
    for ax, (name, label) in zip(axes, _LABELS.items(), strict=True):
        peels = table.groupby("peel")
        for colour, (_, rows) in zip([DATA_COLOUR, *colours(peels.ngroups - 1)], peels, strict=True):
            ax.plot(rows["year"], rows[name], color=colour, linewidth=1.2, marker="o", markevery=[-1], markersize=4)
        finish_panel(ax, f"{label}, ρ = {rho[name]:.2f}", ticks=5)
    return figure
