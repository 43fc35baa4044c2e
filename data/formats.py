"""The list of formats, and telling which of them a file or a folder is in."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from yearclass.data.diets.formats import STOMACHS
from yearclass.data.errors import InputError
from yearclass.data.fishing.formats import ECONOMICS, FLEETS, LOGBOOK
from yearclass.data.samples.formats import DATRAS, FISH, SELECTIVITY
from yearclass.data.stocks.folders import is_result
from yearclass.data.stocks.format import Reading
from yearclass.data.stocks.formats import (
    STOCK_FORMATS,
    Contents,
    from_functions,
    holds_whole_stock,
    is_native,
    self_contained,
)
from yearclass.data.stocks.reader import STOCK, read_stock
from yearclass.data.summaries.formats import SERIES, TABLE
from yearclass.data.tables.cells import Cells, FileOptions, Known
from yearclass.data.tables.delimited import split_text
from yearclass.data.tables.format import Certainty, Format
from yearclass.data.tables.r.files import is_r_file
from yearclass.data.tables.roles import knows
from yearclass.data.tables.sources import is_workbook, start_of, table_files, tables_in
from yearclass.data.tables.text import files_in, listed, suggestion

# In the order in which they win: between signs that are as sure, and when a folder or a workbook holds several.
FORMATS = (DATRAS, STOCK, STOMACHS, FLEETS, ECONOMICS, LOGBOOK, SERIES, SELECTIVITY, FISH, TABLE)


def register_format(name: str, *, recognises: Callable[[Path], bool], read: Callable[[Path], Contents]) -> None:
    """Make a stock format of your own known to `read_stock`, and so to study files and all else that reads stocks.

    Args:
        name: for `read_stock(format=...)` and a study's `read.format`, which pass over `recognises`.
        recognises: whether a file is in this format. It is asked before the built-in formats, about any file.
        read: a file's contents, as a tidy frame with year, age and a column a variable. Or a mapping of frames, as
            `read_stock` takes, with any of "name", "plus_group", "fbar_ages", "reference_points", and "sources"
            (the other files that were read). Units are thousands, kg and tonnes unless a column states its own.

    Examples:
        >>> import pandas as pd
        >>> register_format("parquet", recognises=lambda path: path.suffix == ".parquet", read=pd.read_parquet)
    """
    if any(name == entry.name for entry in FORMATS):
        raise ValueError(f"{name!r} is a built-in kind of data. Give your format another name.")
    STOCK_FORMATS.add(name, from_functions(name, recognises, read))


def _names() -> list[str]:
    return [*(entry.name for entry in FORMATS), *self_contained()]


def format_named(name: str) -> Format:
    """The kind of data of this name, or stocks as they are read in the stock format of this name."""
    if name not in _names():
        raise InputError(f"--as {name}: is not known.{suggestion(name, _names())} Choose from {', '.join(_names())}.")
    if name in self_contained():
        return replace(STOCK, read=partial(read_stock, format=name))
    return next(entry for entry in FORMATS if entry.name == name)


def readers_for_fits() -> dict[str, Callable[..., Any]]:
    """By the names that `read.format` takes in a study's fits."""
    return dict(sorted(pair for entry in FORMATS for pair in entry.for_fits.items()))


def _claimant(signs: Callable[[Format], Mapping[Certainty, Callable[..., object]]], *seen: object) -> Format | None:
    """The format with the surest sign that what is seen is its own."""
    for certainty in Certainty:
        for entry in FORMATS:
            if (sign := signs(entry).get(certainty)) and sign(*seen):
                return entry
    return None


def _first(found: Iterable[Format]) -> Format:
    return min(found, key=FORMATS.index)


def _heads(path: Path, known: Known, options: FileOptions) -> list[Cells]:
    """A file's tables, of which only the start is read if it is large."""
    if path.stat().st_size < 2**18 or is_workbook(path) or is_r_file(path):
        return tables_in(path, known, options)
    try:
        return [split_text(start_of(path), str(path), known)]
    except InputError:  # the start may end within a quoted cell
        return tables_in(path, known, options)


def _of_file(path: Path, columns: Mapping[str, str], options: FileOptions) -> tuple[list[Format], list[str]]:
    """The formats of a file's tables, and their column names."""
    if whole := _claimant(lambda entry: entry.file_signs, path, options):
        return [whole], []
    known = [knows([], columns), *(entry.known for entry in FORMATS)]
    tables = _heads(path, lambda cell: any(test(cell) for test in known), options)
    found = [owner for cells in tables if (owner := _claimant(lambda entry: entry.table_signs, cells, columns))]
    return found, [name for cells in tables for name in cells.header if name]


def _in_folder(folder: Path, columns: Mapping[str, str], options: FileOptions) -> dict[Path, Format]:
    for entry in FORMATS:
        if main := entry.main_file(folder):
            return {main: entry}
    files, found = [path for path in files_in(folder) if not is_result(path)], {}
    natives, tables = [path for path in files if is_native(path)], table_files(files)
    sure_signs = [sign for entry in FORMATS if (sign := entry.file_signs.get(Certainty.SURE))]
    for path in (path for path in files if path not in natives and path.suffix.lower() != ".r"):
        if path in tables or path.suffix.lower() in (".zip", ".xml", "") or any(sign(path, {}) for sign in sure_signs):
            try:
                held, _ = _of_file(path, columns, options)
            except InputError:
                if len(files) == 1:
                    raise
                continue
            if held:
                found[path] = _first(held)
    if natives and all(entry is TABLE for entry in found.values()):  # else they only lie beside the data
        return dict.fromkeys(
            [path for path in natives if holds_whole_stock(path, Reading({}, options))] or natives[:1], STOCK
        )
    return found


def _unrecognised(path: Path, what: str, names: list[str]) -> InputError:
    return InputError(
        f"{path}: the kind of data is not recognised from its {what} ({listed(names, 20) or 'none'}). Name the kind "
        f"with --as ({', '.join(_names())}), and any unusual column with --column ROLE=NAME."
    )


def detect(
    path: Path, columns: Mapping[str, str], options: FileOptions, name: str | None = None
) -> tuple[Format, list[Path]]:
    """The format of the data at a path, and what to read: the path, or each separate data set in a folder."""
    chosen = format_named(name) if name else None
    if not path.is_dir():
        held, names = ([], []) if chosen else _of_file(path, columns, options)
        if not held and not chosen:
            raise _unrecognised(path, "columns", names)
        return chosen or _first(held), [path]
    found = _in_folder(path, columns, options)
    if not found and not chosen:
        raise _unrecognised(path, "files", [file.name for file in files_in(path)])
    chosen = chosen or _first(found.values())
    files = [file for file, entry in found.items() if entry.name == chosen.name]
    return chosen, chosen.data_sets(files, options) or [path]
