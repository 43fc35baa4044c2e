"""A fit over its data, and the data beside what the fit predicts."""

from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from yearclass.data.errors import InputError
from yearclass.plots.maps import plot_map
from yearclass.plots.style import DATA_COLOUR, PALETTE, Layout, colours, panels, plain, styled, whole_numbers

if TYPE_CHECKING:
    from yearclass.calibration.fits.catchability.catch_rates import CatchRates
    from yearclass.calibration.inference.results.fit import Fit
    from yearclass.calibration.inference.results.panels import Panel


def plot_panel(panel: "Panel", ax: Axes | None = None) -> Axes:
    """Medians with their 90 % bands, the paler band in which 90 % of new data should lie, and the data."""
    if panel.places:
        return plot_map(panel, ax)
    ax = styled(ax)
    labels = [curve["label"] for curve in panel.curves] + [p["label"] for p in panel.points if p["label"]]
    labels = list(dict.fromkeys(labels))
    colour = dict(zip(labels, colours(len(labels)), strict=True))
    for curve in panel.curves:
        x, own, name = curve["x"], colour[curve["label"]], plain(curve["label"])
        if panel.x_names or len(x) == 1:
            ax.vlines(x, *curve.get("band", [curve["median"]] * 2), color=own, linewidth=1.5)
            ax.plot(x, curve["median"], "o", color=own, markersize=4, label=name)
            continue
        for band, alpha in (("new_data", 0.1), ("band", 0.25)):
            if band in curve:
                ax.fill_between(x, *curve[band], color=own, alpha=alpha, linewidth=0)
        ax.plot(x, curve["median"], color=own, linewidth=1.8 if "band" in curve else 1.1, label=name)
    most = max((max(points["count"], default=1) for points in panel.points), default=1)
    curves = {curve["label"] for curve in panel.curves}
    for points in panel.points:
        label, many = points["label"], len(points["x"]) > 300
        ax.scatter(
            points["x"],
            points["y"],
            s=4 + (40 if most > 1 else 4 if many else 12) * np.array(points["count"]) / most,
            color=colour[label] if label else DATA_COLOUR,
            alpha=0.3 if many else 0.7,
            linewidths=0,
            zorder=1.5 if many else 3,
            rasterized=many,
            label="" if label in curves else plain(label),
        )
    ax.set_title(plain(panel.title), loc="left", fontsize=10)
    ax.set(xlabel=plain(panel.x_label), ylabel=plain(panel.y_label), yscale="log" if panel.log_y else "linear")
    if not panel.log_y:
        whole_numbers(ax.yaxis)
    if panel.x_names:
        names = [plain(name[:32]) for name in panel.x_names]
        size = min(7, 230 / len(names))
        ax.set_xticks(range(len(names)), names, rotation=90 if len("".join(names)) > 45 else 0, fontsize=size)
    elif panel.x_label in ("Year", "Age"):
        ax.xaxis.set_major_locator(MaxNLocator(8, integer=True, steps=[1, 2, 5, 10]))
    else:
        ax.xaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
        whole_numbers(ax.xaxis)
    if 2 < len(names := ax.get_legend_handles_labels()[1]) <= 12:
        columns = max(1, 48 // (max(map(len, names)) + 5))
        ax.legend(frameon=False, fontsize=8, loc="upper center", bbox_to_anchor=(0.5, -0.2), ncols=columns)
    elif 0 < len(names) <= 2:
        ax.legend(frameon=False, fontsize=8)
    return ax


def fit_figure(fit: "Fit", layout: Layout = panels) -> Figure:
    if not fit.panels:
        raise InputError(f"{fit.title} has no plot of its own.")
    figure, axes = layout(len(fit.panels), columns=2, height=3.9)
    for panel, ax in zip(fit.panels, axes, strict=True):
        plot_panel(panel, ax)
    return figure


def catch_rates_figure(rates: "CatchRates") -> Figure:
    figure, (ax,) = panels(1, height=3.6)
    index = rates.index
    ax.fill_between(index["year"], index["q05"], index["q95"], color=PALETTE[0], alpha=0.25, linewidth=0)
    ax.plot(index["year"], index["index"], color=PALETTE[0], label="standardised")
    ax.plot(index["year"], index["nominal"], "o", color=DATA_COLOUR, markersize=4, label="catch over effort")
    ax.set(xlabel="Year", ylabel="Relative catch rate", ylim=(0, None))
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    ax.legend(frameon=False, fontsize=8)
    return figure


def predicted_groups(fit: "Fit") -> list[str]:
    """Which of the prior and the posterior have predictions to check."""
    groups = [name for name in ("prior", "posterior") if f"{name}_predictive" in fit.posterior.children]
    return [name for name in groups if "observed" in fit.posterior[f"{name}_predictive"]]


def checks_figure(fit: "Fit", layout: Layout = panels) -> Figure:
    """The cumulative distribution of the observations, within those of data sets that the model predicts."""
    groups = predicted_groups(fit)
    if not groups:
        raise InputError(f"{fit.title} holds no predictions to check.")
    data = fit.posterior["observed_data"].to_dataset()
    observed = data["observed"].to_numpy().ravel()
    count = data["count"].broadcast_like(data["observed"]).to_numpy().ravel() if "count" in data else None
    figure, axes = layout(len(groups), columns=2, sharey=True)
    for group, ax in zip(groups, axes, strict=True):
        new = fit.posterior[f"{group}_predictive"]["observed"].to_numpy().reshape(-1, observed.size)
        margin = (np.ptp(observed) or 1.0) * (0.6 if group == "prior" else 0.15)
        grid = np.linspace(observed.min() - margin, observed.max() + margin, 120)
        shares = np.array([np.average(new <= edge, axis=1, weights=count) for edge in grid])
        for band in ([0.05, 0.95], [0.25, 0.75]):
            ax.fill_between(grid, *np.quantile(shares, band, axis=1), color=PALETTE[0], alpha=0.22, linewidth=0)
        ax.plot(grid, np.average(observed <= grid[:, None], axis=1, weights=count), color=DATA_COLOUR)
        ax.set_title(f"Predicted from the {group}", loc="left", fontsize=10)
        ax.set_xlabel(plain(data["observed"].attrs.get("long_name", "Observed value")))
    axes[0].set_ylabel("Share at or below")
    return figure
