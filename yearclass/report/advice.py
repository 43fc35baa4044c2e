"""The page of a catch options table."""

import pandas as pd

from yearclass.calibration.advice.options import ADVICE, POINTS, CatchOptions
from yearclass.plots.numbers import readable
from yearclass.report.page import Page
from yearclass.simulate.performance.comparison import RISK_LIMIT

_QUANTITIES = {"fbar": "Mean F", "catch": "Catch (t)", "landings": "Landings (t)", "ssb": "SSB (t)"}
_QUANTITIES |= {"recruits": "Recruits (thousands)"}


def headline(found: CatchOptions) -> list[str]:
    return [
        f"The ICES advice rule gives a catch of {_tonnes(row.catch)} t in {found.year}, at a mean F of {row.fbar:.3f}. "
        f"SSB in {found.year + 1} is then {_tonnes(row.ssb)} t."
        for row in found.table[found.table["basis"] == ADVICE].itertuples()
    ]


def _tonnes(value: object) -> str:
    return f"{value:,.0f}".replace(",", "\u202f")


def shown_options(found: CatchOptions) -> pd.DataFrame:
    """The table as an advice sheet heads and rounds it."""
    columns = {
        "basis": ("Basis", str),
        "catch": (f"Catch {found.year}", _tonnes),
        "landings": ("Landings", _tonnes),
        "discards": ("Discards", _tonnes),
        "fbar": ("F", "{:.3f}".format),
        "ssb": (f"SSB {found.year + 1}", _tonnes),
        "ssb_change": ("SSB change", _per_cent),
        "tac_change": ("TAC change", _per_cent),
        "advice_change": ("Advice change", _per_cent),
        "prob_below_blim": ("Below Blim", lambda share: f"{100 * share:.1f} %"),
    }
    return pd.DataFrame({label: found.table[k].map(show) for k, (label, show) in columns.items() if k in found.table})


def _per_cent(change: float) -> str:
    return f"{round(change):+} %" if round(change) else "0 %"


def options_page(found: CatchOptions) -> Page:
    page, table = Page(found.title, "Tonnes; F is the mean F"), shown_options(found)
    page.bullets(headline(found), "answer")
    page.bullets(found.warnings, "warning")
    caption, marks = f"The change in SSB is from {found.year} to {found.year + 1}.", None
    if "prob_below_blim" in found.table:
        marks = (found.table["prob_below_blim"] > RISK_LIMIT).map({True: "bad", False: ""}).to_frame("Below Blim")
        caption += " The last column is the probability that SSB is then below Blim, if the row's tonnes are taken."
    page.table(table, caption, marks)
    page.heading("The basis of the options")
    basis = found.basis.assign(quantity=found.basis["quantity"].map(_QUANTITIES), year=found.basis["year"].astype(str))
    page.table(basis.rename(columns=str.capitalize))
    points = ", ".join(f"{POINTS[name]} {readable(value)}" for name, value in found.reference_points.items())
    page.bullets([*found.notes, *[f"Reference points: {points}."] * bool(points)])
    return page
