"""Lines of numbers as Fortran programs read them: the common ground of Lowestoft and tuning files."""

import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from yearclass.data.errors import InputError
from yearclass.data.tables import limits
from yearclass.data.tables.text import clipped, read_lines
from yearclass.data.tables.values import NO_NUMBER

_NUMBER = re.compile(r"[-+]?(?:\d+(?:\.\d*)?|\.\d+)(?:[eEdD][-+]?\d+)?", re.ASCII)
_YEARS_WITH_COMMA = re.compile(r'\s*"?\d{4}"?\s*,\s*"?\d{4}\b')


class Line(NamedTuple):
    number: int
    text: str  # as written
    values: list[float]  # the numbers that it starts with, NaN where one is missing
    rest: str  # the first word that is not a number

    def whole(self, count: int) -> bool:
        """Whether it starts with this many whole numbers."""
        return len(self.values) >= count and all(value.is_integer() for value in self.values[:count])

    @property
    def label(self) -> str:
        return " ".join(self.text.split()).strip(" ,;").strip("\"'").strip()


def numeric_lines(lines: list[str]) -> list[Line]:
    """The lines that hold more than a comment."""
    # Commas part the values if they part the years. Otherwise they are decimal marks.
    commas = any(_YEARS_WITH_COMMA.match(line) for line in lines[:30])
    found = []
    for number, text in enumerate(lines, 1):
        content = text.replace("#N/A", "NA").partition("#")[0].replace("−", "-").replace('"', " ")
        content = content.replace(",", ";" if commas else ".").rstrip("; \t")
        content = re.sub(r"(?<=;)\s*(?=;)|^\s*(?=;)", "NA", content) if ";" in content else content
        if not (words := content.replace(";", " ").split()):
            continue
        values, rest = [], ""
        for word in words:
            word = word.rstrip(".") if word.count(".") > 1 or word.rstrip(".").isdigit() else word
            if word in NO_NUMBER:
                values.append(np.nan)
            elif _NUMBER.fullmatch(word) and np.isfinite(value := float(word.lower().replace("d", "e"))):
                values.append(value)
            else:
                rest = word
                break
        found.append(Line(number, text, values, rest))
    return found


def read_numeric_lines(path: Path, notes: list[str], encoding: str | None) -> list[Line]:
    written = read_lines(path, notes, encoding)
    lines = numeric_lines(written)
    words = [word for line in lines if not line.rest for word in line.text.partition("#")[0].split() if "," in word]
    if words and all(re.fullmatch(r"[1-9]\d{0,2},\d{3}", word) for word in words):
        notes.append(f"{path}: the comma in {words[0]} is read as a decimal mark. If it parts thousands, remove it.")
    return lines


def declared_range(line: Line, what: str, place: str) -> np.ndarray:
    """The years or ages from the first to the last that a header line states."""
    where = f"{place}, line {line.number}"
    if not line.whole(2) or not 0 <= line.values[0] <= line.values[1]:
        raise InputError(f"{where}: expected the first and the last of the {what}, but found {clipped(line.label)!r}.")
    first, last = line.values[:2]
    cure = "Correct the line."
    if what == "years":
        limits.within(last - first + 1, limits.YEARS, "years", where, cure)
    limits.within(
        last,
        limits.LAST_YEAR if what == "years" else limits.OLDEST_AGE,
        f"as the last of the {what}",
        where,
        cure,
    )
    return np.arange(int(first), int(last) + 1)


def matrix(
    body: list[Line], years: np.ndarray, width: int, place: str, declared: str, notes: list[str], *, even: bool
) -> np.ndarray:
    """A row of `width` values for each year.

    `declared` says which header line asks for them, and `even` that the rows must be equally long.
    """
    rows = _unwrapped(body, len(years), width)
    for line in rows[: len(years)]:
        if len(line.values) < width and line.rest:
            raise InputError(
                f"{place}, line {line.number}: {clipped(line.rest)!r} is not a number. Correct it, or write -1 if "
                "it is unknown."
            )
        if len(line.values) < width:
            raise InputError(
                f"{place}, line {line.number}: {len(line.values)} values, but {declared}. Add the missing value, or "
                "-1 if it is unknown."
            )
    if len(rows) < len(years):
        raise InputError(
            f"{place}{f', line {rows[-1].number}' if rows else ''}: the values end after {len(rows)} rows, but the "
            f"header declares {len(years)} years ({years[0]}-{years[-1]}). Add the rows, or correct the years."
        )
    used, after = rows[: len(years)], rows[len(years) :]
    if extra := [line for line in after if len(line.values) >= width and not line.rest]:
        notes.append(
            f"{place}, line {extra[0].number}: {len(extra)} more row{'s' * (len(extra) > 1)} than the declared "
            f"years {years[0]}-{years[-1]}, left out. If they are data, correct the years."
        )
    longer = [line for line, year in zip(used, years, strict=True) if line.values[width:] not in ([], [year])]
    if len(longer) == len(used) and all(line.values[0] == year for line, year in zip(used, years, strict=True)):
        return np.array([line.values[1 : width + 1] for line in used])
    if longer and 4 * len(longer) < len(used) and even:  # more likely a slip than further ages
        raise InputError(
            f"{place}, line {longer[0].number}: {len(longer[0].values)} values, but {declared}. Remove the extra "
            "value, or put # before it."
        )
    if longer:
        notes.append(
            f"{place}, line {longer[0].number}: {len(longer[0].values)} values, but {declared}. The values past "
            f"those are left out, in {len(longer)} row{'s' * (len(longer) > 1)}."
        )
    return np.array([line.values[:width] for line in used])


def _unwrapped(body: list[Line], count: int, width: int) -> list[Line]:
    """Rows that run over several lines, joined. They count only if every row comes out even."""
    if not body or len(body[0].values) >= width:
        return body
    rows: list[Line] = []
    for line in body:
        if rows and len(rows[-1].values) < width:
            rows[-1].values.extend(line.values)
        else:
            rows.append(line._replace(values=list(line.values)))
    return rows if len(rows) >= count and all(len(row.values) == width for row in rows[:count]) else body
