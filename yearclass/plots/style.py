"""One look for every figure."""

from collections.abc import Callable
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator

from yearclass.data.errors import InputError

# Okabe and Ito's colour-blind safe palette, with grey for its yellow, which is faint on white.
PALETTE = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#777777", "#000000")
DATA_COLOUR = "#222222"

Layout = Callable[..., tuple[Figure, list[Axes]]]  # `panels`, or what stands in for it


def colours(count: int) -> list[Any]:
    """Distinct colours for `count` series."""
    if count <= len(PALETTE):
        return list(PALETTE[:count])
    return list(colormaps["viridis"](np.linspace(0, 0.9, count)))


def plain(text: object) -> str:
    """Users' text as Matplotlib must be given it, so that dollar signs do not start mathematics."""
    return str(text).replace("$", r"\$")


def styled(ax: Axes | None = None) -> Axes:
    """The given axes, or new ones that a notebook will show, in our look."""
    if ax is None:
        import matplotlib.pyplot as plt

        ax = plt.subplots(figsize=(6.4, 4), layout="constrained")[1]
    ax.spines[["top", "right"]].set_visible(False)
    ax.grid(color="#e8e8e8", linewidth=0.6)
    ax.set_axisbelow(True)
    ax.tick_params(labelsize=9)
    return ax


def whole_numbers(axis: Any) -> None:
    """Label an axis 250 000 and not 2.5 with an offset."""
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,.10g}".replace(",", "\u2009")))


def finish_panel(ax: Axes, title: str, ticks: int = 6) -> None:
    """Title a panel of amounts from zero, over years or ages."""
    ax.set_title(plain(title), loc="left", fontsize=10)
    ax.set_ylim(bottom=0)
    first, last = ax.dataLim.intervalx
    if first == last:  # a line of one point is not drawn
        for line in ax.get_lines():
            line.set(marker="o", clip_on=False)
        ax.set_xlim(first - 1, last + 1)
    ax.xaxis.set_major_locator(MaxNLocator(ticks, integer=True))
    whole_numbers(ax.yaxis)


def panels(
    count: int, columns: int = 3, height: float = 2.8, *, new: Callable[..., Figure] = Figure, **sharing: Any
) -> tuple[Figure, list[Axes]]:
    """A page-wide figure of `count` panels. By default it is for a report, and not registered with pyplot."""
    columns = min(columns, count)
    rows = -(-count // columns)
    figure = new(figsize=(9.6 if columns > 1 else 6.8, height * rows), layout="constrained")
    axes = list(figure.subplots(rows, columns, squeeze=False, **sharing).flat)
    for spare in range(count, len(axes)):
        axes[spare].remove()
        axes[spare - columns].xaxis.set_tick_params(labelbottom=True)
    return figure, [styled(ax) for ax in axes[:count]]


def fix_margins(figure: Figure, ax: Axes) -> None:
    """Lay out titled panels that share the axes of `ax`. A layout engine would measure every label of each."""
    labels = ax.yaxis.get_major_formatter().format_ticks(list(ax.yaxis.get_majorticklocs()))
    (width, height), grid = figure.get_size_inches(), ax.get_gridspec()
    assert grid is not None
    left = 0.45 + 0.08 * max(map(len, labels), default=0)  # inches, as are the others
    figure.set_layout_engine(None)
    figure.subplots_adjust(
        left=left / width,
        right=1 - 0.2 / width,
        bottom=0.5 / height,
        top=1 - 0.28 / height,
        wspace=0.14,
        hspace=0.55 / (height / grid.nrows - 0.55),
    )


def on_axes(axes: Any, draw: Callable[..., Figure], *subject: Any) -> list[Axes]:
    """Draw a figure of several panels on the given axes, or on new ones that a notebook will show."""
    used: list[Axes] = []

    def layout(count: int, **look: Any) -> tuple[Any, list[Axes]]:
        import matplotlib.pyplot as plt

        if axes is None:
            used.extend(panels(count, new=plt.figure, **look)[1])
        elif np.size(axes) < count:
            raise InputError(
                f"This plot has {count} panels, but {np.size(axes)} axes were given. Give {count}, or none."
            )
        else:
            used.extend(styled(ax) for ax in np.ravel(axes)[:count])
        return used[0].figure, used

    draw(*subject, layout=layout)
    return used
