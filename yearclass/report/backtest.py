"""The report of a backtest, by itself or as a section of a run's."""

import os
from pathlib import Path

import pandas as pd

from yearclass.calibration.backtest.result import Backtest
from yearclass.plots.backtest import NAMES, crps_figure, fans_figure, ranks_figure
from yearclass.report.page import Page

_FANS_IN_FIGURE = 20
_FEW_STOCKS = 4  # that get fans of every variable
_FEW_FORECASTS = 20
_SHARES = {"inside_90": "Inside 90 %", "inside_50": "Inside 50 %", "below_05": "Below 5 %", "above_95": "Above 95 %"}
_CRPS = {"crps": "CRPS", "crps_naive": "No change", "crps_climatology": "Climatology"}
_FANS = (
    "Black is what happened, on a log scale. Each colour is a forecast from the origin at its dot: the median, and "
    "bands that hold 50 and 90 % of the futures."
)


def findings(found: Backtest) -> list[str]:
    lines = []
    for variable, rows in found.scores.groupby("variable", sort=False):
        below, above = (rows["observed"] < rows["q05"]).mean(), (rows["observed"] > rows["q95"]).mean()
        own, naive, usual = (rows[column].mean() for column in _CRPS)
        lines.append(
            f"{NAMES[str(variable)]}: {100 * (1 - below - above):.0f} % of the {len(rows)} later values fell inside "
            f"the 90 % interval, {100 * below:.0f} % below it and {100 * above:.0f} % above. CRPS is {own:.3f}, "
            f"against {naive:.3f} for no change and {usual:.3f} for climatology; lower is better."
        )
    given = "Mean F" if found.driver == "f" else "The catch"
    lines.append(f"{given} is given for each year, and so is not scored. The rivals are not told of it.")
    if len(found.cases) < _FEW_FORECASTS:
        lines.append(
            f"The years of a forecast err together, so {len(found.cases)} forecast(s) can show a bad miss, but not "
            "that the intervals are right."
        )
    return lines


def summary_table(summary: pd.DataFrame) -> pd.DataFrame:
    """A summary in words and round figures."""
    table = {"Stock": summary["stock"]} if "stock" in summary else {"Variable": summary["variable"].map(NAMES)}
    table |= {"Years ahead": summary["horizons"], "Values": summary["count"].map(str)}
    table |= {label: summary[name].map(lambda share: f"{100 * share:.0f} %") for name, label in _SHARES.items()}
    table["Mean error"] = summary["mean_error"].map("{:+.2f}".format)
    return pd.DataFrame(table | {label: summary[name].map("{:.3f}".format) for name, label in _CRPS.items()})


def add_backtest(page: Page, found: Backtest | None) -> None:
    """The section of a run's report."""
    if found is not None:
        page.heading("How forecasts of these stocks did in the past")
        _answer(page, found)
        _fans(page, found)
        page.bullets(found.assumptions.get("The backtest", ()), "aside")


def write_backtest(found: Backtest, folder: str | os.PathLike[str]) -> Path:
    """Write the tables and report.html, whose path is returned."""
    title, _, subtitle = repr(found).rpartition(": ")
    page = Page(title, f"{subtitle} · {found.draws} futures each · seed {found.seed}")
    _answer(page, found)
    page.heading("Were the probabilities right?")
    page.figure(
        ranks_figure(found, found.stocks, found.variables),
        "Where in its forecast each later value fell. Honest forecasts give level bars. A tall bar on the left means "
        "forecasts that were too high, and tall bars at both ends intervals that were too narrow.",
    )
    page.figure(crps_figure(found, found.stocks, found.variables), "Mean CRPS beside the rivals'. Lower is better.")
    page.heading("Forecasts over what happened")
    _fans(page, found)
    if len(found.stocks) > 1:
        each = found.summary("stock").query("variable == 'ssb'")
        widest = each.loc[each.groupby("stock", sort=False)["count"].idxmax()]
        page.table(summary_table(widest), "SSB by stock.")
    page.heading("The forecasts made")
    cases = found.cases.drop(columns="warnings").astype(str)
    page.table(
        cases.rename(columns=lambda name: name.replace("_", " ").capitalize()),
        "A draw is off the driver if it missed the given F or catch by over 1 % in some year. cases.csv adds the "
        "warnings of each conditioning.",
    )
    few = len(found.stocks) <= _FEW_STOCKS
    page.assumptions(found.assumptions if few else dict(list(found.assumptions.items())[:2]))
    if made := found.provenance:
        page.heading("Provenance", 3)
        versions = ", ".join(f"{name} {version}" for name, version in made["versions"].items())
        inputs = [f"{name}, SHA-256 {digest[:16]}…" for name, digest in made["inputs"].items()]
        page.bullets([f"Run on {made['created']} with {versions}.", *inputs])
    tables = {"scores": found.scores, "summary": found.summary(), "cases": found.cases, "skipped": found.skipped}
    return page.save(folder, tables, map(Path, found.provenance.get("inputs", ())))


def _answer(page: Page, found: Backtest) -> None:
    page.bullets(found.warnings, "warning")
    page.bullets(findings(found), "answer")
    page.table(
        summary_table(found.summary()),
        "Shares of the later values by where they fell in their forecasts. The error is the log of the median less "
        "the log of what happened, so above zero is too high. The last two columns are the rivals' CRPS.",
    )


def _fans(page: Page, found: Backtest) -> None:
    if len(found.stocks) <= _FEW_STOCKS:
        for stock in found.stocks:
            page.figure(fans_figure(found, [stock], found.variables), f"{stock}. {_FANS}")
        return
    for first in range(0, len(found.stocks), _FANS_IN_FIGURE):
        page.figure(fans_figure(found, found.stocks[first : first + _FANS_IN_FIGURE], ["ssb"]), f"SSB (t). {_FANS}")
