"""A fit in a report, in a folder of results, and in a notebook."""

import os
from pathlib import Path
from typing import TYPE_CHECKING

from yearclass.data.output import write_csv, write_text
from yearclass.data.table import shown
from yearclass.plots.fits import catch_rates_figure, checks_figure, fit_figure, predicted_groups
from yearclass.report.page import Page

if TYPE_CHECKING:
    from yearclass.calibration.fit import Fit
    from yearclass.calibration.fits.catch_rates import CatchRates

_MOST_ROWS = 60


def add_fit(page: Page, fit: "Fit", *, level: int | None = 3, checks: bool = False) -> None:
    """Append the fit over its data, its summary, diagnostics and priors.

    Args:
        level: of the fit's heading; None for no heading.
        checks: also draw the prior and posterior predictive checks.
    """
    if level is not None:
        page.heading(fit.title, level)
    page.bullets(fit.warnings, "warning")
    if fit.panels:
        page.figure(
            fit_figure(fit),
            "Points are data. Lines are posterior medians, with 90 % intervals in the darker bands. "
            "Where there is a paler band, 90 % of new data should fall in it.",
        )
    page.bullets(fit.notes)
    summary = fit.summary()
    caption = "Posterior summary"
    if len(summary) > _MOST_ROWS:
        caption += f" (the first {_MOST_ROWS} of {len(summary)} parameters)"
    summary["r_hat"] = summary["r_hat"].map("{:.3f}".format).replace("nan", "–")
    page.table(summary.head(_MOST_ROWS), caption)
    page.bullets([str(fit.diagnostics)], "plain" if fit.diagnostics.passed else "warning")
    for caption, table in fit.tables.items():
        page.table(table, caption)
    if checks and predicted_groups(fit):
        page.figure(
            checks_figure(fit),
            "The distribution of the data (line) within those of predicted data sets (50 and 90 % bands). "
            "The prior's band should be wide and hold the line; the posterior's should follow it.",
        )
    if len(fit.priors):
        page.table(fit.priors, "Priors")


def write_fit(fit: "Fit", folder: str | os.PathLike[str]) -> None:
    """Write posterior.nc, summary.csv and report.html."""
    page = Page(fit.title)
    add_fit(page, fit, level=None, checks=True)
    html = page.html()
    fit.save(Path(folder) / "posterior.nc")
    write_csv(fit.summary(), Path(folder) / "summary.csv")
    write_text(html, Path(folder) / "report.html")


def write_catch_rates(rates: "CatchRates", folder: str | os.PathLike[str]) -> None:
    """Write index.csv, effects.csv and report.html."""
    page = Page(f"Catch rates of {rates.name}")
    page.figure(catch_rates_figure(rates), "The standardised index with its 90 % interval, and catch over effort.")
    page.bullets(rates.notes)
    page.table(rates.index, "Index by year")
    ranges = rates.effects.groupby("factor", sort=False)["effect"].agg(levels="size", lowest="min", highest="max")
    page.table(ranges.reset_index(), "Effects on the catch rate, as multiples")
    html = page.html()
    write_csv(rates.index, Path(folder) / "index.csv")
    write_csv(rates.effects, Path(folder) / "effects.csv")
    write_text(html, Path(folder) / "report.html")


def notebook_view(fit: "Fit") -> str:
    lines = [str(fit.diagnostics), *(f"Warning: {warning}" for warning in fit.warnings), *fit.notes]
    tables = (shown(name, [table], []) for name, table in fit.tables.items())
    return shown(fit.title, [fit.summary().set_index("parameter")], lines) + "".join(tables)
