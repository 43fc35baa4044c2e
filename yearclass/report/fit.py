"""A fit in a report, in a folder of results, and in a notebook."""

import os
from pathlib import Path
from typing import TYPE_CHECKING

from yearclass.data.output.files import replacing, write_csv, write_text
from yearclass.data.output.ownership import inputs_of
from yearclass.data.tables.table import shown
from yearclass.plots.fits import catch_rates_figure, checks_figure, fit_figure, predicted_groups
from yearclass.plots.numbers import readable
from yearclass.report.page import Page

if TYPE_CHECKING:
    from yearclass.calibration.assessment.production.api import ProductionAssessment
    from yearclass.calibration.fits.catchability.catch_rates import CatchRates
    from yearclass.calibration.inference.results.fit import Fit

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
    tables = dict(fit.tables)
    if "Uses" in tables:
        page.table(tables.pop("Uses"), "What this fit may be used for, by its own trials")
    if fit.panels:
        page.figure(
            fit_figure(fit),
            "Points are data. Lines are posterior medians, with 90 % intervals in the darker bands. "
            "Where there is a paler band, 90 % of new data should fall in it."
            + " The coastline is Natural Earth's."
            * any(panel.places for panel in fit.panels),
        )
    page.bullets(fit.notes)
    summary = fit.summary()
    caption = "Posterior summary"
    if len(summary) > _MOST_ROWS:
        caption += f" (the first {_MOST_ROWS} of {len(summary)} parameters)"
    summary["r_hat"] = summary["r_hat"].map("{:.3f}".format).replace("nan", "–")
    page.table(summary.head(_MOST_ROWS), caption)
    page.bullets([str(fit.diagnostics)], "plain" if fit.diagnostics.passed else "warning")
    for caption, table in tables.items():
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
    """Write posterior.nc, summary.csv and report.html, and the tables of a fit of choices."""
    page = Page(fit.title)
    add_fit(page, fit, level=None, checks=True)
    html = page.html()
    with replacing(folder, inputs_of(fit)) as scratch:
        fit.save(scratch / "posterior.nc")
        write_csv(fit.summary(), scratch / "summary.csv")
        for caption, table in fit.tables.items() if fit.kind == "choice" else ():
            name = caption.lower().replace(":", "").replace("-", " ").replace(" ", "_")
            write_csv(table, scratch / f"{name}.csv")
        write_text(html, scratch / "report.html")


def production_headline(found: "ProductionAssessment") -> str:
    draws, year = found.fit.samples(), found.catch.index[-1]

    def figure(name: str) -> str:
        return "{} (95 %: {} to {})".format(*map(readable, draws[name].quantile([0.5, 0.025, 0.975]).to_numpy()))

    return f"In {year} B / Bmsy was {figure('b_bmsy')}, and F / Fmsy {figure('f_fmsy')}. MSY is {figure('msy')}."


def write_production(found: "ProductionAssessment", folder: str | os.PathLike[str]) -> None:
    page = Page(found.title, f"{found.catch.index[0]}-{found.catch.index[-1]}")
    page.bullets([production_headline(found)], "answer")
    add_fit(page, found.fit, level=None)
    page.bullets(found.stock.notes)
    page.table(
        found.timeseries(), "By year, with 95 % limits. Biomass is that of 1 January, in the unit of the catches."
    )
    html = page.html()
    with replacing(folder, found.stock.sources) as scratch:
        found.fit.save(scratch / "posterior.nc")
        write_csv(found.fit.summary(), scratch / "summary.csv")
        write_csv(found.timeseries(), scratch / "timeseries.csv")
        write_text(html, scratch / "report.html")


def write_catch_rates(rates: "CatchRates", folder: str | os.PathLike[str]) -> None:
    """Write index.csv, effects.csv and report.html."""
    page = Page(f"Catch rates of {Path(rates.name).name}")
    page.figure(catch_rates_figure(rates), "The standardised index with its 90 % interval, and catch over effort.")
    page.bullets(rates.notes)
    page.table(rates.index, "Index by year")
    ranges = rates.effects.groupby("factor", sort=False)["effect"].agg(levels="size", lowest="min", highest="max")
    page.table(ranges.reset_index(), "Effects on the catch rate, as multiples")
    page.save(folder, {"index": rates.index, "effects": rates.effects})


def notebook_view(fit: "Fit") -> str:
    lines = [str(fit.diagnostics), *(f"Warning: {warning}" for warning in fit.warnings), *fit.notes]
    tables = (shown(name, [table], []) for name, table in fit.tables.items())
    return shown(fit.title, [fit.summary().set_index("parameter")], lines) + "".join(tables)
