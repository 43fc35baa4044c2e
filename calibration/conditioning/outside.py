"""An assessment's draws that were made elsewhere, as the start of an operating model."""

import json
import re
from collections.abc import Mapping
from dataclasses import asdict, replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from yearclass.calibration.assessment.inputs import survey_columns, survey_named
from yearclass.calibration.assessment.joint import next_recruits
from yearclass.calibration.inference.assemble import assemble
from yearclass.calibration.inference.methods import independent
from yearclass.calibration.inference.results.diagnostics import Diagnostics
from yearclass.calibration.inference.results.fit import Fit
from yearclass.calibration.inference.settings import Settings
from yearclass.data import InputError, Role, Stock, read_table
from yearclass.data.tables.table import Table
from yearclass.data.tables.text import listed, spans
from yearclass.simulate.base.draws import Draws
from yearclass.simulate.operating.stocks.recruitment import Recruitment

_DRAW = Role("draw", ["iter", "iteration", "replicate", "sample"], kind="integer", required=True)
_YEAR = Role("year", kind="integer", required=True)
_AGE = Role("age", kind="integer", required=True, low=0)
_BY_AGE = ("catch_sd", "survival_sd")
_BY_SERIES = ("catchability", "index_sd")
_OF_CURVE = ("a", "b", "c", "sigma", "rho")


def outside_draws(
    stock: Stock,
    *,
    at_age: Any,
    series: Any = None,
    parameters: Any = None,
    columns: Mapping[str, str] | None = None,
    form: str | None = None,
    assessment: Fit | None = None,
) -> dict[str, Any]:
    """Keywords of `condition` that start an assessed stock from joint draws. Each table has a column draw or iter.

    Args:
        at_age: a file or frame with year, age, stock_n and f, for the last assessed year at least.
        series: one with year, ssb and recruits. Recruits of the year after the last assessed one are taken as known.
        parameters: one with a row for each draw. Its columns are catch_sd, survival_sd, catchability.SURVEY and
            index_sd.SURVEY, each bare or with an age or two after it, as in catch_sd_1 and catch_sd_2_6.
        columns: the table's own name for any of those, without the ages: {"catchability.IBTS": "q_q1"}.
        form: the curve whose a and b, and any c, sigma and rho, are columns of `parameters`.
        assessment: a fit whose medians stand in for the errors that `parameters` lacks.
    """
    year, ages = int(stock.assessed().years[-1]), stock.assessed().ages
    roles = [Role("stock_n", ["n"], required=True, low=0), Role("f", ["harvest"], required=True, low=0)]
    numbers, source = _gridded(at_age, [_YEAR, _AGE], roles, None)
    labels, tables = numbers["draw"].to_numpy(), [source]
    if year not in numbers["year"] or not np.array_equal(numbers["age"], ages):
        raise InputError(
            f"{source.name}: has {spans(numbers['year'].values)} at ages {spans(numbers['age'].values)}, but "
            f"{stock.name} needs {year} at ages {spans(ages)}. Add the missing rows, or remove the other ages."
        )
    usual = {name: stock.at_age[name] for name in ("stock_n", "f")}
    usual = {name: table.median("draw") if "draw" in table.dims else table for name, table in usual.items()}
    grid = stock.at_age.drop_vars(["stock_n", "f"]).drop_dims("draw", errors="ignore")
    numbers = numbers.assign_coords(draw=np.arange(len(labels))).reindex(year=stock.years, age=stock.ages)
    drawn = {name: numbers[name].fillna(table).transpose("year", "age", "draw") for name, table in usual.items()}
    values = _medians(assessment, len(labels))
    found: dict[str, Any] = {}
    if series is not None:
        roles = [Role(name, aliases, required=True, low=0) for name, aliases in (("ssb", []), ("recruits", ["rec"]))]
        by_year, source = _gridded(series, [_YEAR], roles, labels)
        values, tables = values.merge(by_year.drop_vars("draw")), [*tables, source]
        if (before := by_year["ssb"].sel(year=slice(None, year - 1))).sizes["year"] >= max(ages[0] - 1, 1):
            found["past_ssb"] = Draws(before.to_numpy(), source="assessment")
    notes = []
    if parameters is not None:
        table = _in_order(read_table(parameters, [_DRAW]), labels)
        values, used = _with_parameters(values, table, stock, columns or {})
        tables.append(table)
        if form is not None:
            found["recruitment"], curve = _curve(form, table, columns or {})
            used += curve
        notes += [*table.naming_unused("The option columns names those that should be.", but=used).notes]
    elif form is not None or columns:
        raise InputError(f"{stock.name}: form and columns are of the table of parameters. Add it, or leave them out.")
    values["last_stock_n"] = ("age", "draw"), drawn["stock_n"].sel(year=year, age=ages).to_numpy()  # so never empty
    fit = _as_fit(stock.name, values.assign_coords(age=ages), assessment, len(labels))
    said = f"The assessment's {len(labels)} draws are those of {listed([table.name for table in tables])}."
    sources = (*stock.sources, *(path for table in tables for path in table.sources))
    return (
        found
        | next_recruits(fit, year)
        | {
            "stock": replace(stock, at_age=grid.assign(drawn), sources=sources, uncertainty=None),
            "fits": {"assessment": fit},
            "assumptions": (said, *notes),
        }
    )


def _same_draws(table: Table, labels: np.ndarray) -> None:
    if len(odd := np.setxor1d(table["draw"].unique(), labels)):
        raise InputError(
            f"{table.name}: it and the draws at age differ in draws {spans(odd[:200])}. Give both the same."
        )


def _in_order(table: Table, labels: np.ndarray) -> Table:
    table.unique("draw", cure="Keep one row for each draw.")
    _same_draws(table, labels)
    return table.changed(table.frame.sort_values("draw"))


def _gridded(source: Any, keys: list[Role], roles: list[Role], labels: Any) -> tuple[xr.Dataset, Table]:
    table, names = read_table(source, [_DRAW, *keys, *roles], others=False), ["draw", *(key.name for key in keys)]
    table.unique(*names, cure="Remove one.")
    if labels is not None:
        _same_draws(table, labels)
    if (cells := int(np.prod([table[name].nunique() for name in names], dtype=float))) != len(table):
        raise InputError(
            f"{table.name}: has {len(table):,} rows, but {cells:,} are needed for every {listed(names)}. Give each "
            "draw the same rows."
        )
    return table.frame.astype(dict.fromkeys(names, int)).set_index(names).sort_index().to_xarray(), table


def _medians(fit: Fit | None, count: int) -> xr.Dataset:
    if fit is None:
        return xr.Dataset()
    own = (
        fit.samples()
        .drop_dims("year", errors="ignore")
        .drop_vars(["form", *_OF_CURVE, "last_residual"], errors="ignore")
    )
    # The mean of correlation matrices is one too, and their median need not be.
    centres = {k: v.mean("sample") if str(k).endswith("correlation") else v.median("sample") for k, v in own.items()}
    return xr.Dataset(centres).expand_dims(draw=count)


def _with_parameters(
    values: xr.Dataset, table: Table, stock: Stock, names: Mapping[str, str]
) -> tuple[xr.Dataset, list[str]]:
    """The errors and catchabilities that the table has, and the columns that they came from."""
    ages, used = stock.assessed().ages, []
    series = survey_columns(stock, stock.years, [])[0]
    surveys, stems = list(dict.fromkeys(one.survey for one in series)), {}
    for key, stem in names.items():
        name, dot, survey = key.partition(".")
        if name not in (_BY_SERIES if dot else (*_BY_AGE, *_OF_CURVE)):
            known = [*_BY_AGE, *(f"{name}.SURVEY" for name in _BY_SERIES), *_OF_CURVE]
            raise InputError(f"columns has {key!r}. Choose from {listed(known, 20)}.")
        stems[f"{name}.{survey_named(survey, surveys, 'columns')}" if dot else name] = stem

    def column(key: str, age: int | None) -> np.ndarray:
        """That for this age, or else the one without ages."""
        stem = re.escape(stems.get(key, key))
        matches = [m for name in table.frame if (m := re.fullmatch(rf"{stem}(?:_(\d+)(?:_(\d+))?)?", str(name), re.I))]
        if key in stems and not matches:
            raise InputError(f"{table.name}: has no column {stems[key]}, which columns names for {key}. Correct it.")
        fitting = [m for m in matches if m[1] and age is not None and int(m[1]) <= age <= int(m[2] or m[1])]
        for match in [*fitting, *(m for m in matches if not m[1])][:1]:
            found = pd.to_numeric(table[match[0]], errors="coerce")
            table.refuse(~((found > 0) & (found < np.inf)), match[0], "is not a number above zero. Correct it.")
            used.append(match[0])
            return found.to_numpy(float)
        return np.full(len(table), np.nan)

    labels = [one.label(int(stock.ages[0])) for one in series]
    found = xr.Dataset(coords={"age": ages, "series": labels})
    for name in _BY_AGE:
        found[name] = ("age", "draw"), [column(name, age) for age in ages]
    for name in _BY_SERIES * bool(series):
        at = [(one.survey, one.position + stock.ages[0] if one.kind == "numbers" else None) for one in series]
        found[name] = ("series", "draw"), [column(f"{name}.{survey}", age) for survey, age in at]
    found["survival_sd"] = found["survival_sd"].where(found["age"] > ages[0], 0.0)
    for name in map(str, found.data_vars):
        own = found[name].fillna(values[name]) if name in values else found[name]
        if own.notnull().all() or (name in _BY_SERIES and own.notnull().any()):
            values = values.assign({name: own.transpose("draw", ...)})
        elif own.isel(age=slice(1, None), missing_dims="ignore").notnull().any():
            raise InputError(f"{table.name}: has {name} for some of the ages {spans(ages)} only. Add the others.")
    return values, used


def _curve(form: str, table: Table, names: Mapping[str, str]) -> tuple[Recruitment, list[str]]:
    columns = {name: own for name in _OF_CURVE if (own := names.get(name, name)) in table or name in ("a", "b", *names)}
    parts: dict[str, Any] = {}
    for name, column in columns.items():
        if column not in table:
            raise InputError(f"{table.name}: has no column {column} for the curve's {name}. Name it in columns.")
        values = pd.to_numeric(table[column], errors="coerce")
        table.refuse(~np.isfinite(values), column, "is not a number. Correct it.")
        parts[name] = Draws(values.to_numpy(float), source="recruitment")
    return Recruitment(form, **parts), list(columns.values())


def _as_fit(name: str, values: xr.Dataset, assessment: Fit | None, count: int) -> Fit:
    tree = independent(Settings(chains=1))
    del tree["sample_stats"]
    tree["posterior"] = (
        values.expand_dims(chain=[0]).assign_coords(draw=np.arange(count)).transpose("chain", "draw", ...)
    )
    if assessment is not None and "estimate" in assessment.posterior.children:
        tree["estimate"] = assessment.posterior["estimate"].to_dataset()
    tree.attrs["diagnostics"] = json.dumps(
        asdict(Diagnostics(1.0, "each parameter", np.inf, "each parameter", 0, count))
    )
    hidden = [str(name) for name, own in values.items() if own.ndim > 2 or own.isnull().any()]
    return assemble(
        "outside draws", f"{name}: an assessment's draws", tree, unlisted=hidden, notes=["They were made elsewhere."]
    )
