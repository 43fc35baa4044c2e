"""The regimes in each operating model."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator, PercentFormatter

from yearclass.data.errors import InputError
from yearclass.data.tables.text import listed
from yearclass.plots.labels import axis_label
from yearclass.plots.style import plain, styled, whole_numbers
from yearclass.plots.trajectories import chosen, regime_looks
from yearclass.simulate.performance.comparison import RISK_LIMIT, Comparison
from yearclass.simulate.performance.measures import measure_named
from yearclass.simulate.performance.model_set import POOLED, ROBUSTNESS, ModelSet

_MARKERS = "osD^vP*X"


def in_order(found: ModelSet) -> list[str]:
    """The reference models, their pool if there are several, and the robustness models."""
    apart = found.models["role"] == ROBUSTNESS
    reference = list(found.models["model"][~apart])
    return [*reference, *[POOLED] * (len(reference) > 1), *found.models["model"][apart]]


def plot_models(
    comparison: Comparison,
    measure: str = "prob3",
    *,
    stock: str | None = None,
    period: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """A stock's measure under each regime, with a row for each operating model. Bars run from q05 to q95."""
    if (found := comparison.operating_models) is None:
        raise InputError("This run has no set of operating models. Add operating_models to its study.")
    stock, period, table = chosen(comparison, "stock", stock), comparison._period(period), found.performance
    table = table[(table["stock"] == stock) & (table["fleet"] == "") & (table["period"] == period)]
    if measure not in (known := table["measure"].unique()):
        raise InputError(f"{stock} has no measure {measure!r} in that period. Choose from {listed(known, 30)}.")
    ax, models, looks = styled(ax), in_order(found), regime_looks(comparison)
    for index, (regime, look) in enumerate(looks.items()):
        rows: Any = (
            table[(table["measure"] == measure) & (table["regime"] == regime)].set_index("model").reindex(models)
        )
        heights = np.arange(len(models)) + 0.7 * ((index + 0.5) / len(looks) - 0.5)
        ax.hlines(heights, rows["q05"], rows["q95"], color=look["color"], linewidth=1.1, alpha=0.6)
        marker = _MARKERS[index % len(_MARKERS)]
        ax.plot(rows["value"], heights, marker, color=look["color"], markersize=4.5, label=plain(regime))
    if POOLED in models:
        ax.axhspan(models.index(POOLED) - 0.5, models.index(POOLED) + 0.5, color="#000000", alpha=0.06, linewidth=0)
    ax.set_yticks(range(len(models)), [plain(name) for name in models])
    ax.set_yticks(np.arange(1, len(models)) - 0.5, minor=True)
    ax.grid(False, axis="y")
    ax.grid(True, axis="y", which="minor", color="#cccccc", linewidth=0.6)
    ax.tick_params(axis="y", which="both", length=0)
    ax.set(ylim=(len(models) - 0.5, -0.5), xlabel=axis_label(comparison, measure))
    ax.xaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
    if measure_named(measure).probability:
        ax.xaxis.set_major_formatter(PercentFormatter(1))
    else:
        whole_numbers(ax.xaxis)
    if measure == "prob3":
        ax.axvline(RISK_LIMIT, color="#444444", linewidth=0.8)
    ax.legend(fontsize=7, frameon=False, loc="upper left", bbox_to_anchor=(1, 1))
    return ax
