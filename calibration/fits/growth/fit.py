"""Von Bertalanffy growth from individual fish or from mean weights at age."""

from typing import Any, Unpack

import numpy as np
import xarray as xr

from yearclass.calibration.fits import fish as fish_files
from yearclass.calibration.fits.groups import By, cells
from yearclass.calibration.fits.growth.data import Prepared, prepare, weights_of
from yearclass.calibration.fits.growth.model import length_sd
from yearclass.calibration.fits.inputs import Years, stock_or
from yearclass.calibration.fits.views import group_panels
from yearclass.calibration.inference.assemble import assemble, flat, prior_decides
from yearclass.calibration.inference.results.fit import Fit
from yearclass.calibration.inference.results.panels import Panel
from yearclass.calibration.inference.run import draw
from yearclass.calibration.inference.settings import FitOptions, Settings
from yearclass.data import Stock
from yearclass.models.growth import mean_weight, von_bertalanffy


def fit_growth(
    data: Any,
    *,
    by: By = None,
    years: Years = None,
    time_of_year: float | str | None = None,
    stratified: bool = True,
    **options: Unpack[FitOptions],
) -> Fit:
    """Fit length at age, Linf (1 - exp(-K (age - t0))).

    Args:
        data: fish from `read_fish` or `read_datras`, a Stock with weights at age, or a file or frame of
            these. A table with weights and no lengths is taken as mean weights at age.
        by: columns by which Linf and K vary, such as sex, area or cohort. With "year", K and condition vary
            from year to year, which is the default for mean weights.
        years: the first and the last year, or a number of recent years.
        time_of_year: what to add to the ages so that they count from 1 January: a share of the year, or
            "month". By default a DATRAS survey's date, and nothing for other tables.
        stratified: correct DATRAS data for ageing by length class.
    """
    settings, source = Settings.of(options), stock_or(data, "a table of fish", fish_files.read)
    if isinstance(source, Stock):
        fish, usual = weights_of(source, years)
        time_of_year = usual if time_of_year is None else time_of_year
    else:
        fish = fish_files.sampled_fish(source, years)
    prepared = prepare(fish, by, time_of_year, stratified, settings.priors)
    fish, problem = prepared.fish, prepared.problem
    tree, weights = draw(problem, settings, "Growth"), problem.options["weights"]

    attrs: dict[str, Any] = {"length_unit": "cm" if weights else fish.unit_of("length")}
    attrs["typical_length"] = float(problem.data["typical"])
    warnings = [*prepared.warnings, *prior_decides(tree, problem, ["linf", "k"])]
    if weights:
        notes = [f"Log mean weight is normal about that of a von Bertalanffy length, for {len(fish.rows)} means."]
        if not problem.parameters["weight_a"].by_user:
            warnings.append(
                "Lengths are nominal: they assume that a fish of L cm weighs 0.01 L³ g. Before using them "
                "with ogives by length, set the priors weight_a and weight_b to this stock's values."
            )
    else:
        notes = [f"Length at age is normal about a von Bertalanffy curve, for {fish.rows['count'].sum():.0f} fish."]
        warnings += fish.unit_warnings("length", *["weight"] * ("weight_a" in problem.parameters))
        if float(tree["posterior"]["linf"].median()) > 1.5 * fish.rows["length"].max():
            warnings.append(
                "Growth hardly slows within these ages, so Linf lies far beyond the longest fish. Trust the "
                "curve at the observed ages only, and use Linf and K only together."
            )
    if set(problem.options["factors"]) - {"year"}:
        notes.append(f"A group's size is its length at the mean age, {float(problem.data['mean_age']):.1f} years.")
    if "weight_a" in problem.parameters:
        attrs["weight_unit"] = fish.unit_of("weight")
    return assemble(
        "growth",
        f"Growth of {fish.name}",
        tree,
        problems={"growth": problem},
        panels=[_curve(prepared, tree), *group_panels(tree)],
        notes=[*notes, *prepared.notes, *fish.notes],
        warnings=warnings,
        attrs=attrs,
        accept_failed=settings.accept_failed,
    )


def _curve(prepared: Prepared, tree: xr.DataTree) -> Panel:
    rows, problem, p = prepared.rows, prepared.problem, flat(tree, 4000)
    ages = np.linspace(rows["time"].min(), rows["time"].max(), 60)
    length = np.maximum(von_bertalanffy(np, ages, p["linf"], p["k"], p["t0"]), 1e-9)
    noise = np.random.default_rng(0).standard_normal(p["linf"].shape)
    if problem.options["weights"]:
        weight = mean_weight(length, p["cv"], p["weight_a"], p["weight_b"])
        panel = Panel("Mean weight at age", "Age", "Weight (kg)").curve(ages, weight)
        return panel.scatter(rows["time"], rows["weight"])
    sd = length_sd(length, float(problem.data["typical"]), p["cv"], p["sd_power"])
    title = "Length at age" + " (the aged fish overweight rare lengths)" * ("sampled" in problem.data)
    panel = Panel(title, "Age", prepared.fish.label("length")).curve(ages, length, new_data=length + sd * noise)
    points, _ = cells(rows, ["time", "length"], ["count"])
    return panel.scatter(points["time"], points["length"], count=points["count"])
