"""Ages with lengths, or with mean weights, arranged for the growth model."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from yearclass.calibration.fits.fish import Fish, is_stratified, sampling_fractions, strata_of
from yearclass.calibration.fits.groups import By, Groups, cells, group
from yearclass.calibration.fits.growth.model import MODEL, variation
from yearclass.calibration.fits.inputs import Years, few, in_years, median_over_draws
from yearclass.calibration.inference.model.distributions import distribution
from yearclass.calibration.inference.model.problem import (
    POSITIVE,
    Parameter,
    Problem,
    is_free_and_positive,
    positive,
    spread,
    with_priors,
)
from yearclass.data import InputError, Stock

_YEARS_BACK = 10  # before the first sample. Earlier years grow at the mean K.
_MOST_PAIRS = 500_000  # of unit and length class


@dataclass(frozen=True, eq=False)
class Prepared:
    """`rows` has the fish or the means, with `time`: their age in years from 1 January."""

    fish: Fish
    rows: pd.DataFrame
    problem: Problem
    notes: list[str]
    warnings: list[str]


def weights_of(stock: Stock, years: Years) -> tuple[Fish, float]:
    """A stock's mean weights at age, and the time of the year at which they hold."""
    held = [name for name in ("stock_wt", "catch_wt") if name in stock.at_age and (stock.at_age[name] > 0).any()]
    if not held:
        stock.require("stock_wt", purpose="Fitting growth")
        raise InputError(f"{stock.name}: its weights at age are all zero, so growth cannot be fitted.")
    rows = median_over_draws(stock.at_age[held[0]]).to_dataframe("weight").reset_index().assign(count=1.0)
    rows = rows[(rows["weight"] > 0) & (rows["age"] < stock.ages[-1] + (not stock.plus_group))]
    rows = rows[in_years(rows["year"], years, stock.name)]
    notes = [f"Fitted to {held[0]}, without zero weights{' and the plus group' * stock.plus_group}."]
    # Fish of age 0 do not exist on 1 January, so a table that weighs them holds for later in the year.
    midyear = held[0] == "catch_wt" or (rows["age"] == 0).any()
    return Fish(stock.name, rows, {"weight": "kg"}, notes), 0.5 if midyear else 0.0


def prepare(fish: Fish, by: By, time_of_year: Any, stratified: bool, priors: Mapping[str, Any]) -> Prepared:
    weights = "length" not in fish.rows and "weight" in fish.rows
    measure = "weight" if weights else "length"
    fish = fish.having("age", measure, purpose="fitting growth")
    if by is None and weights and "year" in fish.rows and fish.rows["year"].nunique() > 2:
        by = "year"
    fish, notes = fish.labelled(by), []
    if "plus_group" in fish.rows and (plus := fish.rows["plus_group"].eq(True)).any():
        fish = replace(fish, rows=fish.rows[~plus])
        notes.append(f"Left out {plus.sum()} rows of plus groups, whose age is not known.")
    rows = fish.rows
    if (ages := np.floor(rows["age"]).nunique()) < 2:
        raise InputError(f"{fish.name}: all fish are of one age, which says nothing of growth. Add other ages.")
    if rows["age"].max() > 500:
        raise InputError(f"{fish.name}: the oldest age is {rows['age'].max():g}. Give ages in years.")
    groups = group(rows, by, fish.name)
    corrected, warnings = is_stratified(fish, stratified)
    if corrected:
        rows, midpoints, shares = sampling_fractions(fish, strata_of(fish, groups.factors))
        shares[:, -1] = 0  # far above the longest fish, so that padding with copies of it adds nothing
        rows = rows.assign(length=midpoints[rows["class"]])
        notes.append("Corrected for ageing by length class, with the share aged of each class's catch.")
        notes.append("The curve is that of the survey's catch, which lacks the smallest of the youngest fish.")
    rows = rows.assign(time=rows["age"] + _time_of_year(fish, time_of_year, notes), **groups.codes)
    rows["observed"] = np.log(rows["weight"]) if weights else rows["length"]

    unit_keys = ["time", *groups.codes, *["stratum"] * corrected, *["year"] * ("year" in groups.levels)]
    units, rows["unit_index"] = cells(rows, unit_keys, ["count"])
    table, cell = cells(rows, ["unit_index", "observed", *["class"] * corrected], ["count"])
    arrays = {name: ("row", table[name].to_numpy()) for name in ("observed", "count", "unit_index")}
    arrays |= groups.arrays(units, "unit") | {"unit_age": ("unit", units["time"].to_numpy(float))}
    data = xr.Dataset(arrays, groups.levels)
    data["observed"].attrs["long_name"] = "Log mean weight" if weights else fish.label("length")
    data["mean_age"] = np.average(rows["time"], weights=rows["count"])
    if corrected:
        if len(units) * len(midpoints) > _MOST_PAIRS:
            raise InputError(
                f"{fish.name}: {len(units)} combinations of age, period and group are too many to correct "
                "for sampling by length. Use fewer years or fewer groups."
            )
        data["sampled"] = ("unit", "class"), shares[units["stratum"]]
        data["log_sampled"] = "row", np.log(data["sampled"].to_numpy()[table["unit_index"], table["class"]])
        data["midpoint"], data["class_width"] = ("class", midpoints), midpoints[1] - midpoints[0]
    if "year" in groups.levels:
        data = _with_years(data, units, groups, None if weights else fish)

    lengths = (rows["weight"] / 1e-5) ** (1 / 3) if weights else rows["length"]
    data["typical"] = np.average(lengths, weights=rows["count"])
    parameters = _curve_priors(rows["time"], lengths, weights) | _weight_priors(rows, weights, "weighed" in data)
    parameters = with_priors(parameters | variation(groups.factors, weights or "weighed" in data), priors)
    options = {"weights": weights, "factors": groups.factors, "free_linf": is_free_and_positive(parameters["linf"])}
    cases = cell, rows["count"].to_numpy(float), rows["observed"].to_numpy(float)
    warnings += few(rows["count"].sum(), "mean weights" if weights else "fish", 10 if weights else 30)
    warnings += few(ages, "age classes", 4)
    if "year" in groups.levels:
        warnings += few(len(groups.levels["year"]), "years in which to see growth vary", 8)
    problem = Problem(MODEL, data, parameters, options, ("row", "unit", *["class"] * corrected), cases)
    return Prepared(fish, rows, problem, [*notes, *groups.notes], warnings)


def _time_of_year(fish: Fish, given: Any, notes: list[str]) -> Any:
    rows = fish.rows
    if given is None and fish.measured is not None:
        period = [rows["year"], rows["quarter"]]
        month = rows["month"].astype(float).groupby(period).transform("mean").fillna(3 * rows["quarter"] - 1)
        notes.append("Ages count from 1 January: each survey's mean date is added to them.")
        return ((month - 0.5) / 12).fillna(0.5)
    if given is None:
        notes.append("Ages are taken as written. If they are whole years at a later date, set time_of_year.")
        return 0.0
    if given == "month":
        month = pd.to_numeric(rows["month"], errors="coerce") if "month" in rows else pd.Series([np.nan])
        if not month.between(1, 12).all():
            raise InputError(f"{fish.name}: time_of_year is month, so every fish needs a month from 1 to 12.")
        notes.append("Ages count from 1 January: the middle of each fish's month is added to them.")
        return (month - 0.5) / 12
    if isinstance(given, bool) or not isinstance(given, Real) or not 0 <= float(given) <= 1:
        raise InputError(f'time_of_year is {given!r}. Give a share of the year from 0 to 1, or "month".')
    notes.append(f"The data are taken to hold {float(given):g} of a year after 1 January.")
    return float(given)


def _with_years(data: xr.Dataset, units: pd.DataFrame, groups: Groups, fish: Fish | None) -> xr.Dataset:
    """Add how much of each year each unit has lived, and the weights of the fish by year."""
    caught, age = units["year"].to_numpy(float), units["time"].to_numpy()
    born = caught - np.floor(age)
    years = np.arange(max(born.min(), caught.min() - _YEARS_BACK), caught.max() + 1).astype(np.int64)
    if len(years) > 120:
        raise InputError(f"The data span {years[0]}-{years[-1]}, and the limit is 120 years. Choose fewer.")
    data = data.drop_vars("year").assign_coords(year=years)
    data["year_index"] = "unit", (caught - years[0]).astype(np.int64)
    data["lived"] = ("unit", "year"), np.clip((born + age)[:, None] - years, 0, 1) * (years >= born[:, None])
    if fish is None or "weight" not in fish.rows:
        return data
    rows = fish.rows.dropna(subset="weight")
    if rows["year"].nunique() < 2:
        return data
    logs, count = np.log(rows[["length", "weight"]].to_numpy(float)), rows["count"].to_numpy(float)
    index = (rows["year"].to_numpy() - years[0]).astype(int)
    weighed = np.bincount(index, count, len(years))
    means = np.array([np.bincount(index, count * log, len(years)) for log in logs.T]) / np.maximum(weighed, 1e-9)
    x, y = logs.T - means[:, index]
    return data.assign(
        weighed=("year", weighed),
        mean_log_length=("year", means[0]),
        mean_log_weight=("year", means[1]),
        squares=("product", [count @ (x * x), count @ (x * y), count @ (y * y)]),
    )


def _curve_priors(time: pd.Series, lengths: pd.Series, weights: bool) -> dict[str, Parameter]:
    oldest = max(float(time.max()), 2.0)
    t0 = distribution("normal", 0.0, max(1.5, oldest / 10))
    if weights:  # the youngest fish must have a weight
        t0 = distribution("truncnormal", *t0.arguments, -np.inf, float(time.min()))
    return {
        "linf": positive(1.1 * lengths.quantile(0.99), 0.6, "asymptotic length"),
        "k": positive(2.5 / oldest, 1.0, "growth rate (per year)"),
        "t0": Parameter(t0, "age at length zero (years)"),
    }


def _weight_priors(rows: pd.DataFrame, weights: bool, weighed: bool) -> dict[str, Parameter]:
    if weights:
        return {
            "weight_a": Parameter(distribution("fixed", 1e-5), "condition factor (kg per cm^b)", POSITIVE),
            "weight_b": Parameter(distribution("fixed", 3.0), "power of length in weight", POSITIVE),
            "cv": Parameter(distribution("fixed", 0.1), "sd of length at age over its mean", POSITIVE),
            "sigma": spread(0.3, "sd of log mean weight about the curve"),
        }
    power = "the sd grows as length to this power: 0 is a constant sd, 1 a constant CV"
    parameters = {
        "cv": positive(0.1, 0.8, "sd of length at age over its mean, at the fish's mean length"),
        "sd_power": Parameter(distribution("uniform", 0.0, 1.0), power),
    }
    if weighed:
        parameters |= {
            "weight_a": positive((rows["weight"] / rows["length"] ** 3).median(), 3.0, "condition factor"),
            "weight_b": Parameter(distribution("normal", 3.0, 0.5), "power of length in weight"),
            "weight_sigma": spread(0.3, "sd of log weight at length"),
        }
    return parameters
