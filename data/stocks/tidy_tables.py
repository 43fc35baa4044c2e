"""A stock's data in tidy tables: FLR's exports, long or one column a slot, and our own."""

import re
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd
import xarray as xr

from yearclass.data.errors import InputError
from yearclass.data.stocks.lowestoft.tuning import BIOMASS_AGE
from yearclass.data.stocks.parts import Parts
from yearclass.data.stocks.variables import (
    AT_AGE,
    AT_AGE_ROLES,
    PROPORTIONS,
    TOTAL_ROLES,
    TOTALS,
    YEAR,
    units_of,
    variable_named,
)
from yearclass.data.tables import limits
from yearclass.data.tables.cells import Cells
from yearclass.data.tables.roles import Role
from yearclass.data.tables.table import Table, row_factors, typed_table
from yearclass.data.tables.text import key, listed
from yearclass.data.tables.units import factor_of

AGE = Role("age", ["ages", "age_group", "age_class", "wr", "quant"], kind="text", required=True, blanks=True)
_DRAW = Role("draw", ["iter", "iteration"], kind="text", blanks=False)
TIDY_ROLES = [YEAR, AGE, _DRAW, *AT_AGE_ROLES]
LONG_ROLES = [
    Role("slot", ["qname", "variable", "quantity"], kind="text", required=True),
    YEAR,
    AGE,
    _DRAW,
    Role("data", ["value"], required=True, blanks=True),
    Role("units", kind="text"),
]
SURVEY_ROLES = [
    Role("survey", ["fleet", "cname", "index_name", "name", "qname"], kind="text"),
    YEAR,
    Role("age", AGE.aliases, kind="text"),
    Role("index", ["value", "data", "cpue", "obs"], required=True, blanks=True),
    Role("start", ["startf", "timing", "time"], low=0, high=1),
    Role("end", ["endf"], low=0, high=1),
]
_AGE_LABEL = re.compile(r"(?:age|wr|[xa])?[ _.]*(\d{1,9})(?:[.,]0+)?\s*(\+|plus|\.|\+? ?gp)?(?: ?(?:wr|yr|years?))?")
_FLR_DIMENSIONS = ["unit", "units", "season", "area", "cohort"]
_NO_AGE = ("all", "biomass", "ssb", "-1")


def age_of(label: object) -> tuple[int, bool] | None:
    """The age in a label such as 3, "Age 3" or "7+", and whether it is a plus group."""
    match = _AGE_LABEL.fullmatch(str(label).strip().lower()[:30])
    return (int(match[1]), bool(match[2])) if match else None


def with_ages(table: Table, *, whole_stock: bool) -> tuple[Table, bool]:
    """The table with ages as numbers, and whether the oldest is marked as a plus group."""
    labels = table["age"].fillna("all" if whole_stock else "")
    read = {label: age_of(label) for label in labels.unique()}
    read |= {label: (BIOMASS_AGE, False) for label in read if whole_stock and label.lower() in _NO_AGE}
    ages = labels.map({label: age[0] for label, age in read.items() if age})
    table.refuse(ages.isna(), "age", "is not an age. Give a whole number, with + after a plus group.")
    table.refuse(ages > limits.OLDEST_AGE, "age", f"is above {limits.OLDEST_AGE}, the limit for ages. Correct it.")
    return table.changed(table.frame.assign(age=ages.astype(int))), any(age and age[1] for age in read.values())


def _array(rows: pd.DataFrame, column: str, place: str) -> xr.DataArray:
    """A column on the grid of the rows' years, ages and draws."""
    coords, positions = {}, []
    for name in (name for name in ("year", "age", "draw") if name in rows):
        codes, labels = pd.factorize(rows[name], sort=True)
        if name == "draw" and all(label.isdecimal() for label in labels):
            codes = np.argsort(np.argsort([int(label[:18]) for label in labels]))[codes]
        coords[name] = np.arange(len(labels)) if name == "draw" else np.asarray(labels, dtype=int)
        positions.append(codes)
    shape = [len(labels) for labels in coords.values()]
    limits.within(np.prod(shape, dtype=float), limits.STOCK_CELLS, "years × ages × draws", place, "Thin the draws.")
    values = np.full(shape, np.nan)
    values[tuple(positions)] = rows[column].to_numpy(dtype=float)
    array = xr.DataArray(values, coords)
    if "draw" in coords:
        first = values[..., :1]
        if np.isnan(values[..., 1:]).all() or ((values == first) | (np.isnan(values) & np.isnan(first))).all():
            return array.isel(draw=0, drop=True)
    return array


def _one_stock(table: Table, *keys: str) -> None:
    table.unique(
        *(name for name in keys if name in table),
        cure="Choose one stock, unit, season and area with the option select, or remove a row.",
    )


def _refuse_harvest_rate(table: Table, rows: pd.DataFrame) -> None:
    if "units" in rows and rows["units"].astype(str).str.lower().eq("hr").any():
        raise InputError(f"{table.name}: harvest is a harvest rate (hr). Export it as fishing mortality (f).")


def _in_our_units(parts: Parts, table: Table, rows: pd.DataFrame, name: str) -> pd.DataFrame:
    """One slot's rows, converted by the column `units`, a `unit` that is no dimension of FLR's, or its own name."""
    if not (units := units_of(name)):
        return rows
    stated = rows.get("units", rows["slot"].str.extract(r"[(\[](.*)[)\]]")[0])
    if "units" not in rows and "unit" in rows and all(factor_of(str(unit), units) for unit in rows["unit"].unique()):
        stated = rows["unit"].astype(str)
    # FLR's units of a proportion are whatever it was computed from, and so tell nothing.
    notes = [] if name in PROPORTIONS and not stated.isin(["%", "percent"]).any() else parts.notes
    factors = np.nan_to_num(row_factors(stated, units, name, table.name, notes), nan=1.0)
    parts.factors[name] = float(np.median(factors))
    return rows.assign(data=rows["data"] * factors)


def add_tidy(parts: Parts, cells: Cells, columns: Mapping[str, str], only: tuple[str, ...] = AT_AGE) -> None:
    table, plus = with_ages(typed_table(cells, TIDY_ROLES, columns), whole_stock=False)
    if not any(name in table for name in AT_AGE):
        raise InputError(
            f"{table.name}: none of its columns ({listed(cells.header)}) is known. Name them as "
            f"{listed(AT_AGE, 20)}, or with --column catch_n=NAME."
        )
    _one_stock(table, "year", "age", "draw")
    if "f" in table:
        _refuse_harvest_rate(table, table.frame)
    parts.record(table)
    for name in (name for name in only if name in table):
        parts.add(name, _array(table.frame, name, table.name), table.name)
        parts.open_ended.update([name] * plus)
    others = table.frame.drop(columns=list(table.columns)).dropna(axis=1, how="all")
    numeric = others.select_dtypes("number").columns.difference(_FLR_DIMENSIONS)
    unused = [name for name in others if name in numeric or others[name].nunique() > 1]
    if unused:
        parts.notes.append(f"{table.name}: the columns {listed(unused)} are not known and are left out.")


def add_long(parts: Parts, cells: Cells, columns: Mapping[str, str]) -> None:
    table, _ = with_ages(typed_table(cells, LONG_ROLES, columns), whole_stock=True)
    _one_stock(table, "slot", "year", "age", "draw")
    parts.record(table.naming_unused(but=_FLR_DIMENSIONS))
    unused = []
    for slot, rows in table.frame.groupby("slot", sort=False):
        name, by_age = variable_named(str(slot)), rows["age"] != BIOMASS_AGE
        if name == "f":
            _refuse_harvest_rate(table, rows)
        if name and (not by_age.any() if name in TOTALS else by_age.all()):
            rows = _in_our_units(parts, table, rows.drop(columns=["age"] * (name in TOTALS)), name)
            parts.add(name, _array(rows, "data", table.name), table.name)
        elif key(slot) != "stock":  # FLR's total biomass, which follows from the rest
            unused.append(slot)
    if unused:
        parts.notes.append(f"{table.name}: the slots {listed(unused)} are not known by age and are left out.")


def add_totals(parts: Parts, cells: Cells) -> None:
    table = typed_table(cells, [replace(YEAR, blanks=True), *TOTAL_ROLES]).naming_unused(
        "Totals are catch, landings and discards."
    )
    table = table.without(table["year"].isna(), "without a year")
    table.unique("year")
    parts.record(table)
    for name in (name for name in TOTALS if name in table and name not in parts.totals):
        parts.add(name, _array(table.frame, name, table.name), table.name)


def add_surveys(parts: Parts, cells: Cells, columns: Mapping[str, str]) -> None:
    """Add a tidy table of indices. They are per unit of effort already, as in FLR."""
    if cells.find("index") is not None and cells.find("value") is not None and not columns:
        columns = {"index": "value"} | ({"survey": "index"} if cells.find("survey", "fleet") is None else {})
    if (slot := cells.find("slot")) is not None:
        cells = cells.take(cells.matching(slot, "index"))
    table = typed_table(cells, SURVEY_ROLES, columns)
    ageless = "age" not in table or table["age"].astype(str).str.lower().isin(_NO_AGE).all()
    if ageless:
        table = typed_table(cells, [*SURVEY_ROLES, Role("se", ["cv"], low=0), TOTAL_ROLES[0]], columns)
    if ageless and "catch" in table and "age" not in table and "survey" not in table:  # a stock of catches and an index
        table.unique("year", cure="Keep one row a year.")
        parts.add("catch", _array(table.frame, "catch", table.name), table.name)
        table = table.changed(table.frame.assign(survey="index", start=table.frame.get("start", 0.0)))
    elif "catch" in table:
        table = replace(table, columns={role: name for role, name in table.columns.items() if role != "catch"})
    table = table.naming_unused("The index is taken as per unit of effort already.", but=[*_FLR_DIMENSIONS, "iter"])
    rows, notes = table.frame.copy(), []
    if "survey" not in rows or rows["survey"].isna().any():
        rows["survey"] = rows["survey"].astype(object).fillna("unnamed") if "survey" in rows else "unnamed"
        notes.append(f'{table.name}: a survey without a name is called "unnamed".')
    rows["age"] = rows.get("age", "all")
    rows["start"] = rows.get("start", np.nan)
    rows["end"] = rows.get("end", rows["start"]).fillna(rows["start"])
    if (untimed := rows["start"].isna()).any():
        rows.loc[untimed, ["start", "end"]] = 0.0, 1.0
        notes.append(
            f"{table.name}: {listed(rows['survey'][untimed].unique())} has no timing and is taken to cover the "
            "whole year. Add the columns start and end."
        )
    table, _ = with_ages(table.changed(rows, *notes), whole_stock=True)
    table.refuse(table["end"] < table["start"], "end", "lies before the start. Correct it.")
    table.unique("survey", "year", "age")
    parts.record(table)
    parts.add_surveys(table.frame, table.name)
