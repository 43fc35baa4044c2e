"""Maturity at length or age as a logistic ogive."""

from typing import Any, Unpack

import numpy as np
import pandas as pd

from yearclass.calibration.fits import fish as fish_files
from yearclass.calibration.fits.groups import By, Groups, cells, group
from yearclass.calibration.fits.inputs import Years, not_for_a_stock, stock_or
from yearclass.calibration.fits.ogives import ogive
from yearclass.calibration.fits.ogives.at_age import fit_maturity_at_age
from yearclass.calibration.fits.views import group_panels
from yearclass.calibration.inference.assemble import assemble
from yearclass.calibration.inference.results.fit import Fit
from yearclass.calibration.inference.run import draw
from yearclass.calibration.inference.settings import FitOptions, Settings, one_of
from yearclass.data import Stock


def fit_maturity(
    data: Any,
    *,
    against: str | None = None,
    by: By = None,
    years: Years = None,
    stratified: bool = True,
    **options: Unpack[FitOptions],
) -> Fit:
    """Fit the share mature. A Stock is passed on to `fit_maturity_at_age`.

    Args:
        data: fish from `read_fish` or `read_datras`, or their file or frame. `mature` may hold proportions,
            with the number of fish examined in `count` if that is known.
        against: "length", which gives l50, or "age", which gives a50. By default length, if it is there.
        by: columns by which the ogive varies: year, cohort, sex, area or any other.
        years: the first and the last year, or a number of recent years.
        stratified: against age, correct DATRAS data for sampling by length class.
    """
    source = stock_or(data, "a table of fish", fish_files.read)
    if isinstance(source, Stock):
        not_for_a_stock(source, by=by, against=None if against == "age" else against)
        return fit_maturity_at_age(source, years=10 if years is None else years, **options)
    settings, fish = Settings.of(options), fish_files.sampled_fish(source, years)
    against = against or ("age" if "length" not in fish.rows and "age" in fish.rows else "length")
    one_of("against", against, ("length", "age"))
    staged = fish.rows.reindex(columns=["maturity", "mature"])
    unread = (staged["maturity"].notna() & staged["mature"].isna()).sum() / max(staged["maturity"].count(), 1)
    fish = fish.having("mature", against, purpose="fitting maturity").labelled(by)
    rows, groups = fish.rows, group(fish.rows, by, fish.name)
    single = rows["mature"].isin([0, 1]).all()
    counts = bool(single or (rows["count"] != 1).any())
    rows = rows.assign(x=rows[against], total=rows["count"].round().clip(lower=1))
    rows["kept"] = (rows["mature"] * rows["total"]).round() if counts else rows["mature"]
    notes = [f"The number mature is binomial about a logistic ogive, for {rows['total'].sum():.0f} fish."]
    if not counts:
        notes = ["No numbers of fish are given, so each share counts alike, with normal errors on the arcsine scale."]
    warnings = fish.unit_warnings("length") if against == "length" else []
    if unread > 0.1:
        warnings.append(
            f"{unread:.0%} of the staged fish are left out, because their scale does not say which stages "
            "are mature. List the mature stages with --mature, or the reader's option mature."
        )
    if against == "age":
        corrected, biased = fish_files.is_stratified(fish, stratified)
        warnings += biased
        if corrected:
            rows, groups = _raised(fish, groups)
            notes.append("Shares at age are raised by the catch at length, and count by their effective sample size.")
    warnings += ogive.check(rows, fish.name, "mature", against)
    fitted = ogive.problem(rows, groups, settings.priors, counts=counts, centre="l50" if against == "length" else "a50")
    tree = draw(fitted, settings, "Maturity")
    label = fish.label("length") if against == "length" else "Age"
    return assemble(
        "maturity",
        f"Maturity at {against} of {fish.name}",
        tree,
        problems={"maturity": fitted},
        panels=[*ogive.panels(rows, tree, fitted, label, "Share mature"), *group_panels(tree)],
        notes=[*notes, *groups.notes, *fish.notes],
        warnings=warnings + ogive.cautions(rows, tree, fitted),
        attrs={"against": against} | ({"length_unit": fish.unit_of("length")} if against == "length" else {}),
        accept_failed=settings.accept_failed,
    )


def _raised(fish: fish_files.Fish, groups: Groups) -> tuple[pd.DataFrame, Groups]:
    """The share mature at each age in the catch, as so many of Kish's effective number of fish."""
    fish = fish.having("length", purpose="raising by the catch at length")
    rows, _, shares = fish_files.sampling_fractions(fish, fish_files.strata_of(fish, groups.factors))
    raising = 1 / shares[rows["stratum"], rows["class"]]
    caught = rows["count"] * raising
    rows = rows.assign(x=rows["age"], caught=caught, squares=caught * raising, kept=caught * rows["mature"])
    table, _ = cells(rows.assign(**groups.codes), ["x", *groups.codes], ["caught", "squares", "kept"])
    table["total"] = np.maximum((table["caught"] ** 2 / table["squares"]).round(), 1)
    table["kept"] = (table["total"] * table["kept"] / table["caught"]).round()
    return table, Groups(groups.levels, table[list(groups.codes)], groups.notes)
