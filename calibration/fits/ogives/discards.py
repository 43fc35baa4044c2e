"""The share of the catch that is kept on board, as an ogive by length or age."""

from typing import Any, Unpack

import numpy as np
import pandas as pd

from yearclass.calibration.fits.fish import Fish
from yearclass.calibration.fits.groups import By, group
from yearclass.calibration.fits.growth.model import length_sd
from yearclass.calibration.fits.inputs import Years, file_name, in_years, median_over_draws, require_columns, stock_or
from yearclass.calibration.fits.ogives import ogive
from yearclass.calibration.fits.views import group_panels
from yearclass.calibration.inference.assemble import assemble
from yearclass.calibration.inference.results.fit import Fit, as_fit
from yearclass.calibration.inference.run import draw
from yearclass.calibration.inference.settings import FitOptions, Settings
from yearclass.data import InputError, Role, Stock, Table, read_table
from yearclass.data.output.ownership import remembers_inputs
from yearclass.data.tables.table import UNLESS_GROUPED
from yearclass.data.tables.units import CENTIMETRES
from yearclass.models.growth import von_bertalanffy

_ROLES = [
    Role("landings", ["landings_n", "landed", "retained", "kept", "landing"], required=True, blanks=True, low=0),
    Role("discards", ["discards_n", "discarded", "discard"], required=True, blanks=True, low=0),
    Role("length", ["length_class", "len", "size"], low=0, units=CENTIMETRES),
    Role("age", low=0),
    Role("year", kind="integer"),
]


@remembers_inputs
def fit_discards(
    data: Any,
    *,
    growth: Any = None,
    by: By = None,
    years: Years = None,
    measured: bool = False,
    **options: Unpack[FitOptions],
) -> Fit:
    """Fit landings / (landings + discards) in numbers.

    Args:
        data: a Stock with landings and discards at age, or a table of landings and discards by length or age.
        growth: a growth fit or its file. It turns ages into lengths, so that the ogive is one by length.
        by: columns by which the ogive varies. By default year, if there are at least three.
        years: the first and the last year, or a number of recent years. By default a stock's last ten.
        measured: the numbers are fish that were measured, and not raised to the whole catch.
    """
    settings, source = Settings.of(options), stock_or(data, "a table of discards", read_catches)
    if isinstance(source, Stock):
        numbers, notes = source.at_age, []
        if "discards_n" not in numbers and {"catch_n", "landings_n"} <= set(numbers):
            numbers = numbers.assign(discards_n=(numbers["catch_n"] - numbers["landings_n"]).clip(min=0))
            notes.append("Discards are taken as the catch less the landings.")
        else:
            source.require("landings_n", "discards_n", purpose="Fitting a discard ogive")
        numbers = median_over_draws(numbers[["landings_n", "discards_n"]])
        rows = numbers.rename(landings_n="landings", discards_n="discards").to_dataframe().reset_index()
        name, units, years = source.name, {}, 10 if years is None else years
    else:
        name = file_name(source)
        rows, units, notes = source.frame, dict(source.units), list(source.notes)
    against = "length" if "length" in rows else "age"
    require_columns(name, rows, against, "landings", "discards", *["year"] * (years is not None))
    known = rows[[against, "landings", "discards"]].notna().all(axis=1)
    if not known.all() and not isinstance(source, Stock):
        notes.append(f"Left out {(~known).sum()} rows with an empty cell.")
    rows = rows[known].reset_index(drop=True)
    if years is not None:
        rows = rows[in_years(rows["year"].fillna(0), years, name)]
    if measured:
        rows = rows.assign(**rows[["landings", "discards"]].round())
    rows = rows.assign(x=rows[against], kept=rows["landings"], total=rows["landings"] + rows["discards"])
    if isinstance(source, Stock):  # assessments put a token number where nothing was caught
        rows = rows[rows["total"] > 1e-6 * rows["total"].max()]
    rows = rows[rows["total"] > 0]
    if rows.empty:
        raise InputError(f"{name}: holds no landings or discards in these years.")
    warnings = ogive.check(rows, name, "landed", against)
    if by is None and "year" in rows and rows["year"].nunique() > 2:
        by = "year"
    groups = group(rows, by, name)
    if growth is not None:
        if against == "length":
            raise InputError(f"{name}: has lengths already, so it needs no growth fit. Leave that out.")
        rows, against, units = _at_length(rows, as_fit(growth, "growth")), "length", {"length": "cm"}
        notes.append(
            "Ages are turned into the lengths of mid-year, with their spread, by the median growth curve. "
            "Its uncertainty is not carried into the ogive."
        )
    fish = Fish(name, rows.assign(length=rows["x"]), units, notes)
    fitted = ogive.problem(
        rows, groups, settings.priors, counts=measured, centre="l50" if against == "length" else "a50"
    )
    tree = draw(fitted, settings, "Discards")
    errors = "binomial" if measured else "normal on the arcsine scale"
    label = fish.label("length") if against == "length" else "Age"
    return assemble(
        "discards",
        f"Discarding of {name}",
        tree,
        problems={"discards": fitted},
        panels=[*ogive.panels(rows, tree, fitted, label, "Share landed"), *group_panels(tree)],
        notes=[f"The share landed is a logistic ogive by {against}. Errors are {errors}.", *groups.notes, *notes],
        warnings=warnings
        + ogive.cautions(rows, tree, fitted)
        + fish.unit_warnings(*["length"] * (against == "length")),
        attrs={"against": against} | ({"length_unit": fish.unit_of("length")} if against == "length" else {}),
        accept_failed=settings.accept_failed,
    )


def read_catches(source: Any, **options: Any) -> Table:
    return read_table(source, _ROLES, **options).naming_unused(UNLESS_GROUPED)


def _at_length(rows: pd.DataFrame, growth: Fit) -> pd.DataFrame:
    draws = growth.samples()
    if draws.attrs["length_unit"] != "cm":
        raise InputError(f"{growth.title}: its unit of length is not known. Fit it again with the unit stated.")
    linf, k, t0 = (draws[name].to_numpy()[:, None] for name in ("linf", "k", "t0"))
    ages, position = np.unique(rows["age"], return_inverse=True)
    length = np.maximum(np.median(von_bertalanffy(np, ages + 0.5, linf, k, t0), axis=0), 0.01)[position]
    power = float(draws["sd_power"].median()) if "sd_power" in draws else 1.0
    sd = length_sd(length, draws.attrs["typical_length"], float(draws["cv"].median()), power)
    return rows.assign(x=length, length_sd=sd)
