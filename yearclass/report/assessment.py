"""The report of one assessment."""

import pandas as pd

from yearclass.calibration.assessment import Assessment
from yearclass.plots.assessment import residuals_figure, retrospective_figure, summary_figure
from yearclass.plots.numbers import readable
from yearclass.report.page import Page

_SUMMARY = ("Point estimates.", "Medians with 95 % intervals.", "Estimates, with two standard errors of their logs.")


def headline(found: Assessment) -> str:
    last = found.timeseries().set_index("year", drop=False).loc[found.stock.assessed().years[-1]]

    def figure(name: str, unit: str = "") -> str:
        limits = ""
        if f"{name}_low" in last:
            limits = f" (95 %: {readable(last[f'{name}_low'])} to {readable(last[f'{name}_high'])})"
        return f"{readable(last[name])}{unit}{limits}"

    first, oldest = found.stock.mean_f_ages()
    ssb, fbar = figure("ssb", " t"), figure("fbar")
    return f"In {last['year']:.0f} SSB was {ssb}, and mean F at ages {first}-{oldest} was {fbar}."


def assessment_page(found: Assessment) -> Page:
    page, fit = Page(found.title, repr(found.stock)), found.fit
    page.bullets([headline(found)], "answer")
    page.bullets(found.warnings, "warning")
    page.figure(summary_figure(found), _SUMMARY[bool(fit) + bool(found.likelihood)])
    if not found.residuals.empty:
        page.heading("Residuals")
        caption = "Log observed less log fitted, as the area of each mark. Runs of one colour show misfit."
        if found.method == "state-space":
            caption += " They are taken at the mode, where the states follow the data, so they understate the errors."
        if found.likelihood is not None:
            caption = (
                "One-step-ahead residuals, as the area of each mark: each value against its forecast from all before "
                "it. If the model is right they are independent and standard normal."
            )
        page.figure(residuals_figure(found), caption)
    if not found.retrospective.empty:
        page.heading("Retrospective")
        caption = "The assessment without its last years. Mohn's ρ is the mean relative revision of a last year."
        page.figure(
            retrospective_figure(found),
            caption + " Each run is at its posterior mode." * (found.method == "state-space"),
        )
    page.heading("Method and data")
    page.bullets([*found.notes, *found.stock.notes])
    given = {name: str(value) for name, value in found.settings.items() if value not in (None, {})}
    page.table(pd.DataFrame({"setting": list(given), "value": list(given.values())}), "Settings")
    if not found.catchability.empty:
        table = found.catchability.assign(age=found.catchability["age"].map(lambda age: "all" if age < 0 else age))
        page.table(table, "Index = catchability × N^power, with the sd of its log error")
    if found.likelihood is not None:
        page.table(found.likelihood.parameters, "Parameters, each named after the first fleet and age that has it")
    elif fit is not None:
        if found.settings["inference"] == "nuts":
            page.bullets([str(fit.diagnostics)], "plain" if fit.diagnostics.passed else "warning")
        summary = fit.summary().assign(r_hat=lambda table: table["r_hat"].map("{:.3f}".format))
        listed = ~summary["parameter"].str.match(r"(ssb|fbar|catchability|index_sd)\[") & (summary["sd"] > 0)
        page.table(summary[listed], "Parameters")
        page.table(fit.priors, "Priors")
    page.heading("By year")
    page.table(found.timeseries(), "SSB in tonnes and recruits in thousands")
    return page
