"""An assessment's N and F from the tables that FLR prints for a working group's report."""

import re
from pathlib import Path

import pandas as pd
import xarray as xr

from yearclass.data.errors import InputError
from yearclass.data.stocks.parts import Parts
from yearclass.data.tables import limits
from yearclass.data.tables.free_format import numeric_lines
from yearclass.data.tables.text import first_lines, read_lines
from yearclass.data.tables.units import THOUSANDS, factor_of

_TITLES = {"stock_n": "ESTIMATED POPULATION ABUNDANCE", "f": "ESTIMATED FISHING MORTALITY"}


def is_report(path: Path) -> bool:
    start = "\n".join(first_lines(path)[:12])
    return bool(re.match(r"\s*TABLE ", start) and re.search(r"^age +\d{4}", start, re.MULTILINE))


def _table(lines: list[str], start: int, place: str) -> xr.DataArray:
    """The table under a title. It is printed in blocks of years, with a row for each age."""
    values: dict[tuple[int, int], float] = {}
    years: list[int] = []
    for number, text in enumerate(lines[start + 1 :], start + 2):
        if text.startswith("TABLE"):
            break
        if re.fullmatch(r"age( +\d{4})+\s*", text):
            years = [int(word) for word in text.split()[1:]]
        elif re.match(r"\s*\d", text):
            (line,) = numeric_lines([text])
            if len(line.values) != len(years) + 1 or not line.whole(1) or line.values[0] > limits.OLDEST_AGE:
                raise InputError(
                    f"{place}, line {number}: expected an age and {len(years)} values. Correct the line, or move "
                    "the file away."
                )
            values |= {(year, int(line.values[0])): value for year, value in zip(years, line.values[1:], strict=True)}
    if not values:
        raise InputError(f"{place}, line {start + 1}: no table follows this title. Check that the file is whole.")
    return pd.Series(values).rename_axis(["year", "age"]).sort_index().to_xarray()


def add_report(parts: Parts, path: Path, encoding: str | None) -> None:
    lines = read_lines(path, [], encoding)
    starts = {
        name: next((at for at, line in enumerate(lines) if line.startswith("TABLE") and title in line.upper()), None)
        for name, title in _TITLES.items()
    }
    found = {name: _table(lines, start, str(path)) for name, start in starts.items() if start is not None}
    if len(found) == len(_TITLES):
        stated = re.search(r"^Units *: *(.*\S)", "\n".join(lines[starts["stock_n"] :][:4]), re.MULTILINE)
        if stated and (factor := factor_of(stated[1], THOUSANDS) or 1) != 1:
            found["stock_n"], parts.factors["stock_n"] = found["stock_n"] * factor, factor
            parts.notes.append(f"{path}: stock_n is converted from {stated[1]}, as the file states.")
        for name, values in found.items():
            parts.add(name, values, str(path))
        parts.sources.append(path)
        parts.notes.append(f"{path} lies beside the inputs and is read as the assessment's N and F.")
        if ages := re.search(r"minfbar +maxfbar *\n.* (\d{1,3}) +(\d{1,3}) *\n", "\n".join(lines)):
            parts.fbar_ages = int(ages[1]), int(ages[2])
