"""Figures of an experiment."""

import math

import numpy as np
import pandas as pd
from matplotlib.colors import to_rgba
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from yearclass.data.errors import InputError
from yearclass.data.tables.text import clipped, listed
from yearclass.experiments.readings import of_whole_fishery
from yearclass.experiments.result import Experiment
from yearclass.plots.labels import label_of
from yearclass.plots.style import DATA_COLOUR, Layout, colours, panels, plain, whole_numbers
from yearclass.simulate.performance.comparison import RISK_LIMIT
from yearclass.simulate.performance.measures import measure_named

_MOST_TERMS = 20
_MOST_PANELS = 12
_MOST_CELLS = 144  # of a map
TIE = 0.01  # a smaller lead, as a share of an amount or in a probability, decides nothing


def measure_label(experiment: Experiment, measure: str) -> str:
    return label_of(measure, experiment.provenance["settings"]["currency"])


def _parts(rows: pd.DataFrame) -> list[tuple[str, pd.DataFrame]]:
    each = rows.groupby(["stock", "fleet"], sort=False)
    return [(", ".join(filter(None, names)), part) for names, part in each][:_MOST_PANELS]


def effects_figure(
    experiment: Experiment, measure: str, stock: str | None = None, fleet: str | None = None, layout: Layout = panels
) -> Figure:
    """The largest effects on a measure, with two Monte Carlo errors either side. Interactions are hollow."""
    rows = experiment.effects
    for column, wanted in (("measure", measure), ("stock", stock), ("fleet", fleet)):
        if wanted is not None and wanted not in set(rows[column]):
            raise InputError(
                f"There are no effects for the {column} {wanted}. Known: {listed(rows[column].unique(), 60)}."
            )
        rows = rows if wanted is None else rows[rows[column] == wanted]
    rows = rows.assign(label=rows["term"] + ": " + rows["level"])
    regimes, parts = list(rows["regime"].unique()), _parts(rows)
    height = 1.3 + min(rows["label"].nunique(), _MOST_TERMS) * (0.17 + 0.035 * min(len(regimes), 10))
    figure, axes = layout(len(parts), columns=3 if len(parts) == 3 else 2, height=height)
    offsets = np.linspace(-0.4, 0.4, len(regimes) + 2)[1:-1]
    for ax, (name, part) in zip(axes, parts, strict=True):
        order = part["effect"].abs().groupby(part["label"], sort=False).max().nlargest(_MOST_TERMS).index
        for regime, colour, offset in zip(regimes, colours(len(regimes)), offsets, strict=True):
            own = part[part["regime"] == regime].set_index("label").reindex(order)
            y, main = np.arange(len(order)) + offset, (own["kind"] == "main").to_numpy()
            ax.hlines(y, own["effect"] - 2 * own["mc_se"], own["effect"] + 2 * own["mc_se"], color=colour, linewidth=1)
            ax.plot(own["effect"][main], y[main], "o", color=colour, markersize=4.5, label=plain(regime))
            ax.plot(own["effect"][~main], y[~main], "o", color=colour, markersize=4.5, markerfacecolor="white")
        ax.axvline(0, color=DATA_COLOUR, linewidth=0.8)
        ax.set_yticks(range(len(order)), [plain(clipped(label, 45)) for label in order], fontsize=8)
        ax.set_ylim(len(order) - 0.5, -0.5)
        ax.xaxis.set_major_locator(MaxNLocator(3))
        whole_numbers(ax.xaxis)
        ax.set_title(plain(name), loc="left", fontsize=10)
        ax.set_xlabel(plain(f"{measure_label(experiment, measure)}, change"))
    lines = axes[0].get_lines()[: 2 * len(regimes) : 2]
    figure.legend(lines, map(plain, regimes), loc="outside upper center", ncols=3, frameon=False, fontsize=9)
    return figure


def winners_figure(experiment: Experiment, measure: str) -> Figure | None:
    """A map of the best regime over a full design's factors, half of them along each side. None for other designs."""
    rows = of_whole_fishery(experiment.winners)
    design = experiment.scenarios.set_index("scenario")
    parts = _parts(rows[rows["measure"] == measure])
    if not parts or design.shape[1] < 2 or not math.prod(design.nunique()) == len(design) <= _MOST_CELLS:
        return None
    sides = [list(design.columns[first::2]) for first in (0, 1)]
    grids = [pd.MultiIndex.from_product([design[name].unique() for name in side]) for side in sides]
    places = [grid.get_indexer(pd.MultiIndex.from_frame(design[side])) for grid, side in zip(grids, sides, strict=True)]
    regimes, chance = list(experiment.performance["regime"].unique()), measure_named(measure).probability
    paint = dict(zip(regimes, colours(len(regimes)), strict=True))
    figure, axes = panels(len(parts), columns=2, height=1.9 + 0.34 * len(grids[0]))
    for ax, (name, part) in zip(axes, parts, strict=True):
        part = part.set_index("scenario").reindex(design.index).dropna(subset="regime")
        leads, image = part["lead" if chance else "relative_lead"], np.ones((*map(len, grids), 4))
        for position, regime, lead in zip(design.index.get_indexer(part.index), part["regime"], leads, strict=True):
            row, column = places[0][position], places[1][position]
            image[row, column] = to_rgba(paint[regime], min(0.25 + 1.5 * lead, 0.8)) if lead >= TIE else to_rgba("0.93")
            ax.text(column, row, f"{100 * lead:.0f}", ha="center", va="center", fontsize=8)
        ax.imshow(image, aspect="auto", interpolation="none")
        for axis, grid, side, between in zip((ax.yaxis, ax.xaxis), grids, sides, (", ", "\n"), strict=True):
            labels = [plain(between.join(clipped(level, 14) for level in levels)) for levels in grid]
            axis.set_ticks(range(len(grid)), labels, fontsize=8)
            axis.set_label_text(plain(", ".join(side)))
        ax.grid(False)
        ax.set_title(plain(f"{name}: lead in {'points' if chance else '%'}"), loc="left", fontsize=10)
    patches = [Patch(color=colour, alpha=0.6) for colour in paint.values()]
    figure.legend(patches, map(plain, regimes), loc="outside upper center", ncols=3, frameon=False, fontsize=9)
    return figure


def spread_figure(experiment: Experiment, measure: str) -> Figure:
    """A measure in each scenario, by regime."""
    rows = experiment.performance
    rows = rows[(rows["measure"] == measure) & (rows["period"] == experiment.period)]
    regimes, parts, names = list(rows["regime"].unique()), _parts(rows), pd.Index(experiment.scenarios["scenario"])
    figure, axes = panels(len(parts), columns=3 if len(parts) == 3 else 2, height=1.1 + 0.4 * len(regimes), sharey=True)
    for ax, (name, part) in zip(axes, parts, strict=True):
        for row, (regime, colour) in enumerate(zip(regimes, colours(len(regimes)), strict=True)):
            own = part[part["regime"] == regime]
            y = row + 0.5 * ((names.get_indexer(own["scenario"]) + 0.5) / len(names) - 0.5)
            ax.plot(own["value"], y, "o", color=colour, markersize=4, alpha=0.7)
        if measure == "prob3":
            ax.axvline(RISK_LIMIT, color=DATA_COLOUR, linestyle="--", linewidth=0.8)
        ax.set_yticks(range(len(regimes)), [plain(clipped(regime, 35)) for regime in regimes])
        ax.set_ylim(len(regimes) - 0.5, -0.5)
        ax.xaxis.set_major_locator(MaxNLocator(3))
        whole_numbers(ax.xaxis)
        ax.set_title(plain(name), loc="left", fontsize=10)
        ax.set_xlabel(plain(measure_label(experiment, measure)))
    return figure
