"""Year-by-age tables as reports print them: one variable a file or a sheet, either way round."""

import re
from dataclasses import replace
from pathlib import PurePath

import numpy as np
import xarray as xr

from yearclass.data.errors import InputError
from yearclass.data.stocks.parts import Parts
from yearclass.data.stocks.tidy_tables import age_of
from yearclass.data.stocks.variables import AT_AGE, units_of, variable_named, variable_titled
from yearclass.data.tables import limits, values
from yearclass.data.tables.cells import Cells
from yearclass.data.tables.sources import short_name
from yearclass.data.tables.text import clipped, key, listed
from yearclass.data.tables.units import factor_of

_YEAR = re.compile(r"x?(\d{4})(?:\.0)?\s*[*†‡^a-z)]*", re.IGNORECASE)  # a footnote's mark may follow
_SUMMARY = re.compile(r"total|sum|mean|average|f ?bar|f[\W_]*\d+[\W_]+\d+|sop|ssb|tsb|tons", re.IGNORECASE)
_PLUS_GROUP = ("gp", "plusgroup", "plus")
_UNIT_IN_TITLE = (r"[(\[]([^()\[\]]*)[)\]]", r"\bunits? *[:=] *(.+)", r"\bin (?!fish)('?\w[\w^+]+|g\b|%)")
CORNERS = ("year", "age", "yearage", "ageyear", "years", "ages")


def _year_of(label: str) -> int | None:
    return int(match[1]) if (match := _YEAR.fullmatch(label)) else None


def _as_wide(cells: Cells) -> Cells:
    """The table from its column of labels on, without a column of R's row names."""
    start = 1 if len(cells.header) > 2 and not cells.header[0] and key(cells.header[1]) in CORNERS else 0
    if not start:
        return cells
    native = frozenset(position - 1 for position in cells.native_numbers)
    return replace(cells, header=cells.header[1:], columns=cells.columns[1:], native_numbers=native)


def is_wide(cells: Cells) -> bool:
    names = [name for name in _as_wide(cells).header[1:] if name and key(name) not in (*_PLUS_GROUP, "total")]
    labelled = sum(bool(age_of(name) or _year_of(name)) for name in names)
    return cells.has_header and 2 * labelled > len(names) and "cohort" not in key(cells.header[0])


def variable_of(cells: Cells) -> str | None:
    """What a wide table holds, by the name of its file or sheet, or else by its title."""
    name = short_name(cells)
    name = name if ", sheet " in cells.place else PurePath(name).stem
    if "cohort" in name.lower():
        return None
    words = [variable_named(word) for word in re.split(r"[\s_-]+", name) if len(word) > 3]
    candidates = [variable_named(name), variable_titled(name), *words, *map(variable_titled, cells.titles)]
    candidates.append(f"{variable_named(name)}_n")  # "Catch", by age
    return next((variable for variable in candidates if variable in AT_AGE), None)


def _stated_factor(cells: Cells, variable: str, notes: list[str]) -> float:
    for text in (short_name(cells), *cells.titles, *cells.header[:2]):
        for word in (word for pattern in _UNIT_IN_TITLE for word in re.findall(pattern, text[:300], re.IGNORECASE)):
            if (factor := factor_of(word, units_of(variable))) is not None:
                if factor != 1:
                    notes.append(f"{cells.place}: {variable} is converted from {word}, as its title says.")
                return factor
    return 1.0


def add_wide(parts: Parts, cells: Cells, variable: str) -> None:
    cells = _as_wide(cells)
    labels = cells.columns[0].to_pylist()
    years_across = sum(_year_of(name) is not None for name in cells.header[1:]) * 2 > len(cells.header) - 1

    def read(label: str, is_year: bool) -> int | None:
        if is_year:
            return _year_of(label) or (int(label) if label.isdecimal() and len(label) < 4 else None)
        age = age_of(label)
        if age and age[1]:
            parts.open_ended.add(variable)
        return age[0] if age else None

    def axis(names: list[str], is_year: bool, places: list[str]) -> dict[int, int]:
        found: dict[int, int] = {}
        what = "year" if is_year else "age"
        for position, (name, place) in enumerate(zip(names, places, strict=True)):
            number = read(name, is_year)
            if number is None and not is_year and key(name) in _PLUS_GROUP and found:
                number = max(found) + 1
                parts.open_ended.add(variable)
            if number is None and name and not _SUMMARY.match(name):
                raise InputError(
                    f"{place}: {clipped(name)!r} is not {'a year' if is_year else 'an age'}. Correct or remove it."
                )
            if number in found:
                raise InputError(
                    f"{place}: {what} {number} comes twice. Keep one table in a file or sheet, with each {what} once."
                )
            if number is not None:
                limits.within(
                    number,
                    limits.LAST_YEAR if is_year else limits.OLDEST_AGE,
                    f"as {what}",
                    place,
                    "Correct it.",
                )
                found[number] = position
        if left_out := [
            name or "(no label)"
            for i, name in enumerate(names)
            if i not in found.values() and (name or names is labels)
        ]:
            parts.notes.append(f"{cells.place}: {listed(left_out)} left out, as not by year and age.")
        if not found:
            raise InputError(
                f"{cells.place}: has no {what}s. Give years down the first column and ages across, or the reverse."
            )
        return found

    limits.within(len(cells), 2 * limits.YEARS, "rows in a year-by-age table", cells.place)
    across = axis(cells.header[1:], years_across, [f"{cells.place}, header"] * (len(cells.header) - 1))
    down = axis(labels, not years_across, [cells.at(row) for row in range(len(cells))])
    rows = cells.take(np.isin(np.arange(len(cells)), list(down.values())))
    grid = np.column_stack([values.numbers(rows, position + 1) for position in across.values()])
    first, second = ("age", "year") if years_across else ("year", "age")
    array = xr.DataArray(grid, {first: list(down), second: list(across)}).sortby(["year", "age"])
    parts.notes.extend(cells.notes)
    parts.sources.extend([cells.path] if cells.path else [])
    parts.factors[variable] = _stated_factor(cells, variable, parts.notes)
    parts.add(variable, array * parts.factors[variable], cells.place)
