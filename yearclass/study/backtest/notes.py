"""What a backtest says of itself."""

from collections.abc import Sequence

import pandas as pd

from yearclass.calibration.backtest.result import Backtest
from yearclass.calibration.backtest.scores import FLOOR
from yearclass.calibration.fits.defaults import BACKTESTED, learnt_for
from yearclass.data.tables.text import listed
from yearclass.study.backtest.cases import cap_on_f
from yearclass.study.file import words_of
from yearclass.study.schema import REFERENCE_POINTS, Study
from yearclass.study.sections.defaults import defaults_of
from yearclass.study.sections.regimes import STAGES

FLATTERED = (
    "The past comes from today's assessment, which has seen the later years. That flatters the start of each "
    "forecast: an assessment made at the time would have known less. What happened is that same assessment's estimate."
)
_FEW_DRAWS = 100
_UNUSED = {"title", "years", "precision", "periods", "keep", "discount_rate", "currency", "match_f", "hindcast"}
_UNUSED |= {"assumptions", "fleet_data", "fleets", "management", "regimes", "tune", "experiment", "operating_models"}
_UNUSED_OF_STOCKS = {*REFERENCE_POINTS, "refpts", "future_covariates", "price", "price_flexibility"}


def general_assumptions(study: Study, driver: str) -> tuple[str, ...]:
    notes = [
        "An origin is the last year of data used. Everything is fitted as in a run, to the data up to that year.",
        "Each later year is fished at the mean F that was assessed for it, with no management and no error."
        if driver == "f"
        else "Each later year's catch is given, with no management and no error, so mean F is scored in its place.",
        f"Mean F is capped at {cap_on_f(study, driver):g}.",
        f"Errors and CRPS are of logs. A value under {FLOOR:g} times the lowest before the origin counts as that.",
        "The rival “no change” is the value at the origin, plus and minus the stock's own past changes over as many "
        "years. The rival “climatology” is the stock's values up to the origin.",
    ]
    if any(section.future_covariates for section in study.stocks.values()):
        notes.append("future_covariates are for the years after the data, so covariates stay at their past means.")
    return tuple(notes)


def general_warnings(found: Backtest, study: Study, uncut: Sequence[str], changed: Sequence[str]) -> list[str]:
    """What could not be kept from the later years comes first."""
    cases, notes = found.cases, []
    if uncut:
        notes.append(
            "These could not be cut at the origins and may know the later years, so the scores may be too good: "
            f"{listed(dict.fromkeys(uncut), 40)}."
        )
    if any(section.assess is None for section in study.stocks.values()):
        notes.append(FLATTERED)
    shipped = learnt_for(BACKTESTED)
    if shipped and any(defaults_of(section, study).defaults == BACKTESTED for section in study.stocks.values()):
        notes.append(
            f"The priors of the backtested defaults are learnt from {shipped.source}. "
            "The scores of any of those stocks are a little too good."
        )
    if study.fleets or study.fleet_data or study.hindcast is not False:
        notes.append("The study's fleets, and any hindcast, are left out. Each stock is fished by its own mean F.")
    if study.deterministic or found.draws < _FEW_DRAWS:
        notes.append(
            f"A backtest scores probabilities, so it is never deterministic, and needs {_FEW_DRAWS} draws or more. "
            f"It has {found.draws}."
        )
    if isinstance(study.operating_models, dict) and study.operating_models:
        notes.append("Only the base operating model is backtested.")
    if idle := [key for key in changed if not _acts(key)]:
        notes.append(f"These settings do nothing in a backtest: {listed(idle, 20)}.")
    notes += [
        f"Skipped {row.stock}{'' if pd.isna(row.origin) else f' at {row.origin}'}: "
        + str(row.reason).removeprefix(f"{row.stock}: ")
        for row in found.skipped.itertuples()
    ]
    if len(failed := cases[cases["failed_fits"] != ""]):
        names = [f"{row.stock} {row.origin} ({row.failed_fits})" for row in failed.itertuples()]
        notes.append(
            f"Fits failed their checks in {len(failed)} of {len(cases)} forecasts, which are scored all the same: "
            f"{listed(names, 10)}. Raise fitting.draws."
        )
    if missed := int(cases["draws_off_driver"].sum()):
        what = "catch could not be taken" if found.driver == "catch" else "mean F was not reached"
        notes.append(
            f"The given {what} in some year of {missed} of the {found.draws * len(cases)} draws. They are scored "
            "as they went."
        )
    if unscored := int(cases["values_not_scored"].sum()):
        names = list(cases["stock"][cases["values_not_scored"] > 0].unique())
        notes.append(
            f"{unscored} later values are not scored, as they are zero, missing or past a gap in the driver: "
            f"{listed(names, 10)}."
        )
    return notes


def _acts(key: str) -> bool:
    first, *rest = words_of(key)
    return first not in {*_UNUSED, *STAGES} and not _UNUSED_OF_STOCKS & {first, *rest}
