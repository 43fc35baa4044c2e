"""Figures of a multispecies VPA."""

from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from yearclass.calibration.multispecies.result import MultispeciesAssessment
from yearclass.data.diets.stomachs import OTHER_FOOD
from yearclass.plots.style import DATA_COLOUR, PALETTE, Layout, colours, finish_panel, panels, plain


def stocks_figure(result: MultispeciesAssessment, layout: Layout = panels) -> Figure:
    series, at_age, theirs = result.timeseries(), result.at_age(), result.beside_sms()
    figure, axes = layout(3 * len(result.fbar_ages))
    for row, (stock, (first, last)) in enumerate(result.fbar_ages.items()):
        ssb, f, m2 = axes[3 * row : 3 * row + 3]
        own, other = series[series["stock"] == stock], theirs[theirs["stock"] == stock]
        ssb.plot(own["year"], own["ssb"], color=PALETTE[0], label="VPA")
        if len(other):
            ssb.plot(other["year"], other["ssb_sms"], color=DATA_COLOUR, linestyle=":", label="SMS")
            ssb.legend(frameon=False, fontsize=8)
        f.plot(own["year"], own["fbar"], color=PALETTE[0])
        wide = at_age[at_age["stock"] == stock].pivot(index="year", columns="age", values="m2").iloc[:, :5]
        for age, colour in zip(wide, colours(wide.shape[1]), strict=True):
            m2.plot(wide.index, wide[age], color=colour, linewidth=1.1, label=f"age {age}")
        m2.legend(frameon=False, fontsize=8, ncols=2)
        for ax, title in ((ssb, "SSB (t)"), (f, f"F at ages {first}-{last}"), (m2, "M2")):
            finish_panel(ax, f"{stock}: {title}")
    return figure


def _food_colours(result: MultispeciesAssessment) -> dict[str, Any]:
    stocks = result.web.stocks
    return dict(zip(stocks, colours(len(stocks)), strict=True)) | {OTHER_FOOD: "#aaaaaa"}


def eaten_figure(result: MultispeciesAssessment, eaten: pd.DataFrame) -> Figure:
    """What each predator ate by year, from the table of who eats whom."""
    colour = _food_colours(result)
    figure, axes = panels(eaten["predator"].nunique(), columns=2, height=3.2)
    for ax, (predator, rows) in zip(axes, eaten.groupby("predator", sort=False), strict=True):
        wide, below = rows.pivot_table("tonnes", "year", "prey", "sum", fill_value=0.0), 0.0
        for prey in (name for name in colour if name in wide):
            ax.bar(wide.index, wide[prey], bottom=below, color=colour[prey], label=plain(prey))
            below = below + wide[prey]
        ax.legend(frameon=False, fontsize=8)
        finish_panel(ax, f"Eaten by {predator} (t)")
    return figure


def mean_diet(diet: pd.DataFrame) -> pd.DataFrame:
    """Shares by predator, age and prey stock: over the samples by their stomachs, or else over all seasons."""
    keys = ["predator", "predator_age"]
    sampled = diet.groupby(keys)["stomachs"].transform("count") > 0
    weights = diet["stomachs"].fillna(0.0).where(sampled, 1.0)
    shares = diet[["predicted", "observed"]].mul(weights, axis=0)
    sums = shares.groupby([diet[name] for name in (*keys, "prey")]).sum(min_count=1)
    return (sums / sums.groupby(keys).transform("sum")).reset_index()


def stomachs_figure(result: MultispeciesAssessment, means: pd.DataFrame) -> Figure:
    colour = _food_colours(result)
    figure, axes = panels(means["predator"].nunique(), columns=2, height=3.2)
    for ax, (predator, rows) in zip(axes, means.groupby("predator", sort=False), strict=True):
        predicted = rows.pivot(index="predator_age", columns="prey", values="predicted").fillna(0.0)
        for prey, own in rows.groupby("prey"):
            ax.plot(predicted.index, predicted[prey], color=colour[str(prey)], label=plain(prey))
            ax.plot(own["predator_age"], own["observed"], "o", color=colour[str(prey)], markersize=4)
        ax.legend(frameon=False, fontsize=8)
        ax.set_xlabel("Predator's age")
        finish_panel(ax, f"Stomachs of {predator} (share by weight)")
    return figure
