"""One file of a Lowestoft (VPA) suite or a SAM folder: five header lines, then the values."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
import xarray as xr

from yearclass.data.errors import InputError
from yearclass.data.stocks.variables import TOTALS
from yearclass.data.tables.free_format import Line, declared_range, matrix, read_numeric_lines
from yearclass.data.tables.text import clipped

TYPE_CODES = {
    "landings": 1,
    "landings_n": 2,
    "landings_wt": 3,
    "stock_wt": 4,
    "m": 5,
    "maturity": 6,
    "f_before_spawning": 7,
    "m_before_spawning": 8,
    "f": 27,
    "stock_n": 28,
    "discards": 21,
    "discards_n": 22,
    "discards_wt": 23,
    "catch": 24,
    "catch_n": 25,
    "catch_wt": 26,
}
MATRIX, ROW_OF_AGES, ONE_NUMBER, NUMBER_A_YEAR = 1, 2, 3, 5


class Header(NamedTuple):
    title: str
    code: int
    lines: list[Line]  # from the years on


def find_header(lines: list[Line]) -> Header | None:
    for at in range(min(6, len(lines) - 3)):
        kind, years, ages, layout = lines[at : at + 4]
        if kind.whole(2) and years.whole(2) and ages.whole(2) and layout.whole(1) and len(layout.values) == 1:
            return Header(" ".join(line.label for line in lines[:at]), int(kind.values[1]), lines[at + 1 :])
    # SAM does not read the first two lines, so they can hold anything.
    for at in range(min(3, len(lines) - 2)):
        years, ages, layout = lines[at : at + 3]
        calendar = len(years.values) == 2 and years.whole(2) and 1800 < years.values[0] <= years.values[1]
        if years.number == 3 and calendar and ages.whole(2) and ages.values[0] < 100 and layout.whole(1):
            code = int(lines[at - 1].values[1]) if at and lines[at - 1].whole(2) else 0
            return Header(lines[0].label if at else "", code, lines[at:])
    return None


def read_header(path: Path, notes: list[str], encoding: str | None) -> Header:
    lines = read_numeric_lines(path, notes, encoding)
    if header := find_header(lines):
        return header
    expected = (
        ("1 and the type code", 2),
        ("the first and last year", 2),
        ("the first and last age", 2),
        ("the layout (1, 2, 3 or 5)", 1),
    )
    for line, (what, count) in zip(lines[1:], expected, strict=False):
        if not line.whole(count) or (count == 1 and len(line.values) > 1):
            raise InputError(
                f"{path}, line {line.number}: expected {what}, but found {clipped(line.label)!r}. Correct the line."
            )
    raise InputError(
        f"{path}: ends within the five header lines (title, type, years, ages, layout). Check that it is whole."
    )


def _recycled_totals(rows: list[Line], count: int) -> list[Line]:
    """A line for each total. FLR writes totals as a year-by-age matrix that repeats the series until it is full."""
    single = [line._replace(values=[value]) for line in rows for value in line.values]
    series = np.array([line.values[0] for line in single])
    repeats = len(series) > count and np.array_equal(series[count:], series[:-count], equal_nan=True)
    return single[:count] if repeats else rows


def read_values(header: Header, variable: str, place: str, notes: list[str]) -> tuple[xr.DataArray, np.ndarray]:
    """The values, and the declared years. Values that hold for every year come without years."""
    year_line, age_line, layout_line, *body = header.lines
    years = declared_range(year_line, "years", place)
    layout = layout_line.values[0]
    if layout not in (MATRIX, ROW_OF_AGES, ONE_NUMBER, NUMBER_A_YEAR):
        raise InputError(
            f"{place}, line {layout_line.number}: the layout is {layout:g}. Give 1 (a row a year), 2 (one row for "
            "all years), 3 (one number) or 5 (one number a year)."
        )
    is_total = variable in TOTALS
    ages = np.arange(1) if is_total else declared_range(age_line, "ages", place)
    width = len(ages) if layout in (MATRIX, ROW_OF_AGES) else 1
    yearly = layout in (MATRIX, NUMBER_A_YEAR)
    rows = [line for line in body if line.values and not line.rest]
    if is_total and layout == MATRIX:
        body = rows = _recycled_totals(rows, len(years))
    full = sum(len(line.values) >= width for line in rows)
    if not is_total and width == 1 < len(ages) and rows and all(len(line.values) == len(ages) for line in rows):
        width = len(ages)
        notes.append(f"{place}: declares layout {layout:g} but has a value for each age, and is read so.")
    if not yearly and full >= len(years) > 1:
        yearly = True
        notes.append(f"{place}: declares layout {layout:g} but has a row for each year, and is read so.")
    elif not yearly and full > 1 and any(line.values != rows[0].values for line in rows):
        raise InputError(
            f"{place}, line {rows[1].number}: layout {layout:g} has one row, but here are {full}, for {len(years)} "
            "years. Give one row, or one for each year."
        )
    if yearly and width == 1 and len(rows) < len(years) == sum(len(line.values) for line in rows):
        body = [line._replace(values=[value]) for line in rows for value in line.values]
    if not yearly:
        body = body[:1] if rows and len(rows[0].values) >= width else body
    declared = f"line {age_line.number} declares ages {ages[0]}-{ages[-1]}" if width > 1 else "one is expected"
    values = matrix(body, years if yearly else years[:1], width, place, declared, notes, even=True)
    if is_total:
        return xr.DataArray(np.broadcast_to(values[:, 0], len(years)), {"year": years}), years
    values = np.array(np.broadcast_to(values, (len(values), len(ages))))
    if yearly:
        return xr.DataArray(values, {"year": years, "age": ages}), years
    return xr.DataArray(values[0], {"age": ages}), years
