"""A table as it stands in the file: a header, and columns of text that remember their lines."""

import os
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TypeAlias, TypedDict

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from yearclass.data.errors import InputError
from yearclass.data.tables.text import clipped, key, listed, spans, suggestion
from yearclass.data.tables.units import CENTIMETRES, THOUSANDS, TONNES, YEARS, factor_of

Source: TypeAlias = str | os.PathLike[str] | pd.DataFrame
Known = Callable[[str], bool]  # whether a cell is a column name that the reader expects

HEAD_ROWS = 200  # the header must lie within these
_NUMBER = re.compile(r"[-+−]?[\d.,]*\d[\d.,]*(?:[eE][-+]?\d+)?")
_SUMMARY = re.compile(r"(grand )?(totals?|sum|mean|average)\b[^a-z]*", re.IGNORECASE)
_UNIT = re.compile(
    r"[(\[].*[)\]]|([mc]?m|k?g|lbs?|k?t|tonnes|years?|yr|thousands|millions|days|hours|kw|eur|usd|[%$€£°-])(/\w+)?",
    re.IGNORECASE,
)
NO_TEXT = ("", "NA", "N/A", "n/a", "#N/A", "<NA>", "NULL", "null", "NaN", "nan")
NO_NUMBER = (*NO_TEXT, "na", "Na", "NAN", "n.a.", "None", "-", "--", "–", "—", ".", "?")


class FileOptions(TypedDict, total=False):
    """What settles a file that could be read in two ways. Every reader takes these as keywords."""

    encoding: str | None  # of a file that is not Unicode, such as "cp1257"
    decimal: str | None  # "." or ","
    day_first: bool | None  # whether 01/02/2024 is 1 February
    sheet: str | None  # of a workbook, or a data frame of an R file
    select: Mapping[str, object] | None  # keep the rows with these values, such as {"area": "north"}


def check_options(options: FileOptions) -> None:
    for name in options.keys() - FileOptions.__annotations__.keys():
        raise TypeError(f"unexpected option {name!r}.{suggestion(name, FileOptions.__annotations__)}")
    if options.get("decimal") not in (None, ".", ","):
        raise InputError(f"decimal is {options['decimal']!r}. Give '.' or ','.")


@dataclass(eq=False)
class Cells:
    place: str  # the file, and the sheet if there is one
    header: list[str]
    columns: list[pa.ChunkedArray]
    lines: np.ndarray
    titles: list[str] = field(default_factory=list)  # what stood above the header
    notes: list[str] = field(default_factory=list)
    path: Path | None = None
    delimiter: str = ""
    has_header: bool = True
    line_word: str = "line"
    native_numbers: frozenset[int] = frozenset()  # columns that were numbers already, not text
    options: FileOptions = field(default_factory=FileOptions)
    usually_day_first: bool = False  # the format's convention, for dates that prove nothing

    def __len__(self) -> int:
        return len(self.lines)

    def at(self, row: int, column: int | None = None) -> str:
        named = "" if column is None else f", column {clipped(self.header[column]) or column + 1}"
        return f"{self.place}, {self.line_word} {self.lines[row]}{named}"

    def row(self, row: int) -> list[str]:
        return [column[row].as_py() for column in self.columns]

    def take(self, keep: np.ndarray) -> "Cells":
        """The rows where `keep` is true."""
        if keep.all():
            return self
        mask = pa.array(keep)
        return replace(self, columns=[column.filter(mask) for column in self.columns], lines=self.lines[keep])

    def find(self, *names: str) -> int | None:
        keys = [key(name) for name in self.header]
        return next((keys.index(key(name)) for name in names if key(name) in keys), None)

    def with_own_selection(self) -> "Cells":
        """For one table among several: only the selections that it has a column for."""
        select = {name: v for name, v in (self.options.get("select") or {}).items() if self.find(name) is not None}
        return replace(self, options={**self.options, "select": select})

    def matching(self, column: int, wanted: object) -> np.ndarray:
        """Which rows hold the value, or one of a list of values, in any letter case."""
        values = as_list(wanted)
        held = pc.utf8_lower(self.columns[column])
        keep = flags(pc.is_in(held, pa.array([str(value).strip().lower() for value in values], pa.string())))
        if not keep.any():
            present = pc.unique(self.columns[column]).to_pylist()
            raise InputError(
                f"{self.place}: no row has {self.header[column]} = {listed(values)}."
                f"{suggestion(listed(values), present[:1000])} It holds {listed(present)}."
            )
        return keep


def as_list(given: object) -> list:
    """An argument that may be one thing or several."""
    return list(given) if isinstance(given, list | tuple | set | range) else [given]


def flags(array: pa.Array | pa.ChunkedArray) -> np.ndarray:
    return np.array(pc.fill_null(array, False).to_numpy(zero_copy_only=False), dtype=bool)


def is_number(cell: str) -> bool:
    return len(cell) < 60 and _NUMBER.fullmatch(cell) is not None


def filled(row: Sequence[str]) -> list[str]:
    return [cell for cell in row if cell]


def find_header(rows: Sequence[Sequence[str]], known: Known) -> tuple[int, int]:
    """The position of the header among the first rows, and how many of its names are known."""
    used = [(position, filled(row)) for position, row in enumerate(rows) if any(row)]
    plain = [(position, row) for position, row in used if not row[0].startswith("#")] or used
    if not plain:
        return 0, 0
    usual = int(np.median([len(row) for _, row in plain]))
    # Below a row of words alone, a row with numbers that is no wider is data, whatever words it holds.
    words = next(
        (entry for entry in plain if len(entry[1]) >= max(usual, 3) and not any(map(is_number, entry[1]))), None
    )
    if words:
        plain = [
            (p, row) for p, row in plain if p <= words[0] or len(row) > len(words[1]) or not any(map(is_number, row))
        ]
    for choices in (plain, [entry for entry in used if entry[1][0].startswith("#")]):
        scores = [
            (len({key(cell) for cell in row if known(cell)}), len(row), -position)
            for position, row in choices[:60]
            if len(row) >= min(usual, 2) and 2 * len(row) >= usual
        ]
        if scores and max(scores)[0]:
            return -max(scores)[2], max(scores)[0]
    return next(position for position, row in plain if len(row) >= max(usual - 1, min(usual, 2))), 0


def _is_note(row: list[str], numbered: bool, after_gap: bool) -> bool:
    cells = filled(row)
    if is_number(cells[0]) or len(row) == 1:
        return False
    if _SUMMARY.fullmatch(cells[0]):
        return True
    if len(cells) == 1:
        alone = bool(row[0]) and (numbered or len(row) > 2)
        return after_gap or alone or bool(re.search(r"[\s:*]", cells[0]))
    sparse = 2 * len(cells) <= len(row) or not any(map(is_number, cells))
    prose = bool(re.search(r"[\s:*]", cells[0])) and bool(row[0])
    return (prose and numbered and (sparse or not cells[0][0].isdigit())) or (
        sparse and after_gap and (prose or numbered)
    )


def _is_units(row: list[str], below: list[str]) -> bool:
    """Whether a row holds only units, or a unit above a number and no number of its own."""
    if all(_UNIT.fullmatch(cell) for cell in filled(row)):
        return True
    over_numbers = [cell for cell, under in zip(row, below, strict=True) if is_number(under)]
    kinds = (CENTIMETRES, THOUSANDS, TONNES, YEARS)
    return not any(map(is_number, row)) and any(factor_of(cell, units) for cell in over_numbers for units in kinds)


def _with_unit(name: str, unit: str) -> str:
    unit = unit.strip("()[]-")
    said = re.search(rf"[\W_]{re.escape(unit)}\W*$", name[-100:], re.IGNORECASE)
    return name if said or unit in NO_NUMBER else f"{name} ({unit})"


def tidied(cells: Cells) -> Cells:
    """Without empty rows, comments, repeated headers, a row of units and the notes after the data."""
    empty = np.ones(len(cells), dtype=bool)
    repeated = np.full(len(cells), cells.has_header)
    for name, column in zip(cells.header, cells.columns, strict=True):
        if empty.any():
            empty &= flags(pc.is_in(column, pa.array(["", "NA"])))
        if repeated.any():
            repeated &= flags(pc.equal(column, name))
    comment = flags(pc.match_substring_regex(cells.columns[0], r"^#+(\s|$)"))
    for row in np.flatnonzero(flags(pc.starts_with(cells.columns[0], "#")) & ~comment)[:1000]:
        comment[row] = len(filled(cells.row(row))) == 1 or is_number(cells.row(row)[0].lstrip("#"))
        comment[row] &= not all(cell.startswith("#") for cell in cells.columns[0][:20].to_pylist())
    keep = ~(empty | repeated | comment)
    rows = np.flatnonzero(keep)
    if len(rows) > 1 and cells.has_header:
        first = cells.row(rows[0])
        if _is_units(first, cells.row(rows[1])):
            cells.header = [_with_unit(name, unit) for name, unit in zip(cells.header, first, strict=True)]
            keep[rows[0]], rows = False, rows[1:]
    numbered = len(rows) > 0 and is_number(cells.row(rows[0])[0])
    tail = rows[1:][-40:]
    gaps = [row for row in tail if empty[row - 1]]
    for row in tail[::-1]:
        if not _is_note(cells.row(row), numbered, after_gap=bool(gaps) and row >= gaps[0]):
            break
        keep[row], comment[row] = False, True
    if comment.any():
        text = clipped(" ".join(filled(cells.row(int(comment.argmax())))))
        cells.notes.append(
            f"{cells.place}, {cells.line_word} {spans(cells.lines[comment][:1000])}: left out as a note, "
            f'not data ("{text}").'
        )
    return cells.take(keep)


def from_rows(place: str, rows: list[list[str]], known: Known) -> Cells:
    """The table among rows of cells, such as a sheet's."""
    width = max(map(len, rows), default=0)
    margin = min((next(i for i, cell in enumerate(row) if cell) for row in rows if any(row)), default=None)
    if margin is None:
        raise InputError(f"{place}: is empty. Check that it is the right file.")
    rows = [row[margin:] + [""] * (width - max(len(row), margin)) for row in rows]
    position, _ = find_header(rows[:HEAD_ROWS], known)
    header, has_header = named(rows[position])
    body = rows[position + has_header :]
    columns = [pa.chunked_array([[row[i] for row in body]], pa.string()) for i in range(len(header))]
    lines = np.arange(len(body)) + position + has_header + 1
    titles = [" ".join(filled(row)) for row in rows[:position] if any(row)]
    return tidied(Cells(place, header, columns, lines, titles, has_header=has_header, line_word="row"))


def named(row: Sequence[str]) -> tuple[list[str], bool]:
    """The column names, and whether the row was a header at all."""
    if is_number(row[0]) and all(is_number(cell) or cell in NO_NUMBER for cell in row):
        return [f"column {position + 1}" for position in range(len(row))], False
    return [" ".join(cell.split()) for cell in row], True
