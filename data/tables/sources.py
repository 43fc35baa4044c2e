"""Cells from wherever a table is kept: text, an archive, an Excel workbook or a pandas frame."""

import datetime
import io
import re
import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from yearclass.data.errors import InputError
from yearclass.data.tables import limits
from yearclass.data.tables.cells import Cells, FileOptions, Known, Source, check_options, from_rows, is_number
from yearclass.data.tables.delimited import split_text
from yearclass.data.tables.text import (
    as_utf8,
    existing,
    files_in,
    first_lines,
    key,
    listed,
    members,
    read_bytes,
    unpacked,
)

TABLE_SUFFIXES = (".csv", ".tsv", ".xlsx", ".xlsm", ".txt", ".dat", ".tab", ".gz")
_NOT_DATA = (".pdf", ".doc", ".docx", ".html", ".md", ".r")


def _text(value: object) -> str:
    if value is None or value is pd.NA or value is pd.NaT:
        return ""
    if isinstance(value, float):
        return "" if np.isnan(value) else repr(float(value)).removesuffix(".0")
    return value.isoformat() if isinstance(value, datetime.date | datetime.time) else str(value).strip()


def _from_frame(frame: pd.DataFrame) -> Cells:
    place = "the data frame"
    limits.within(len(frame), limits.ROWS, "rows", place)
    limits.within(frame.shape[1], limits.COLUMNS, "columns", place)
    levels = [name for name in frame.index.names if name is not None and name not in frame.columns]
    frame = frame.reset_index(levels) if levels else frame
    if frame.shape[1] == 0:
        raise InputError(f"{place}: has no columns.")
    columns, native = [], set()
    for position, (_, series) in enumerate(frame.items()):
        if pd.api.types.is_numeric_dtype(series) and not pd.api.types.is_complex_dtype(series):
            native.add(position)
            column = pc.fill_null(pc.cast(pa.array(series), pa.string()), "")
        else:
            codes, distinct = pd.factorize(series.map(_text) if series.dtype == object else series)
            column = pa.array([*map(_text, distinct), ""], pa.string()).take(codes % (len(distinct) + 1))
        columns.append(column if isinstance(column, pa.ChunkedArray) else pa.chunked_array([column]))
    header = [_text(name) for name in frame.columns]
    cells = Cells(place, header, columns, np.arange(len(frame)), line_word="row", native_numbers=frozenset(native))
    return cells.take(frame.notna().any(axis=1).to_numpy())


def _sheets(content: bytes, place: str, wanted: str | None, known: Known) -> Iterator[Cells]:
    import openpyxl

    members(content, place, limits.WORKBOOK_BYTES)
    sheets: dict[str, list[tuple[object, ...]]] = {}
    try:
        with warnings.catch_warnings(action="ignore"):  # about styles, which are not read
            book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
            chosen = [s for s in book.worksheets if wanted is None or key(s.title) == key(wanted)]
            if not chosen:
                raise InputError(f"{place}: has no sheet {wanted}. Choose from {listed(book.sheetnames)}.")
            size = 0
            for sheet in chosen:
                sheet.reset_dimensions()  # the stated size is often wrong
                sheets[sheet.title], width = [], 1
                for row in sheet.iter_rows(values_only=True):
                    sheets[sheet.title].append(row)
                    width = max(width, len(row))
                    limits.within(size + width * len(sheets[sheet.title]), limits.WORKBOOK_CELLS, "cells", place)
                size += width * len(sheets[sheet.title])
    except InputError:
        raise
    except Exception as error:  # openpyxl raises whatever its parsers raise
        raise InputError(f"{place}: the workbook is damaged. Save it again, as .xlsx or CSV.") from error
    for title, values in sheets.items():
        rows = [[_text(value) for value in row] for row in values]
        if any(map(any, rows)):
            cells = from_rows(f"{place}, sheet {title}", rows, known)
            if not any(isinstance(v, str) and is_number(v) and not v.isdigit() for row in values for v in row):
                cells.native_numbers = frozenset(range(len(cells.columns)))
            yield cells


def texts_in(path: Path, notes: list[str], encoding: str | None) -> Iterator[tuple[str, bytes]]:
    """The place and UTF-8 content of a text file, or of each one in an archive."""
    for place, content in unpacked(read_bytes(path), str(path)):
        name = Path(place).name.lower()
        if place == str(path) or not (name.endswith(_NOT_DATA) or name.startswith(("readme", "disclaimer"))):
            yield place, as_utf8(content, place, notes, encoding)


def is_workbook(path: Path) -> bool:
    try:
        with path.open("rb") as file:
            start = file.read(4)
    except OSError:
        return False
    if start == b"\xd0\xcf\x11\xe0":
        raise InputError(f"{path}: is an old or locked Excel file. Save it as .xlsx without a password, or as CSV.")
    return start == b"PK\x03\x04" and "xl/workbook.xml" in members(read_bytes(path), str(path))


def tables_in(source: Source, known: Known, options: FileOptions) -> list[Cells]:
    """Every table of a source: one, unless it is a workbook or an archive."""
    check_options(options)
    if isinstance(source, pd.DataFrame):
        found = [_from_frame(source)]
    else:
        path = existing(source)
        notes: list[str] = []
        if is_workbook(path):
            found = list(_sheets(read_bytes(path), str(path), options.get("sheet"), known))
        else:
            texts = texts_in(path, notes, options.get("encoding"))
            found = [split_text(content, place, known) for place, content in texts]
        if not found:
            raise InputError(f"{path}: holds no table. Check that it is the right file.")
        for cells in found:
            cells.path = path
        found[0].notes[:0] = notes
    for cells in found:
        cells.options = options
    return found


def one_table(source: Source, known: Known, options: FileOptions) -> Cells:
    """The table of a source. Of several, the one with the most known column names."""
    found = tables_in(source, known, options)
    if len(found) > 1 and (wanted := options.get("sheet")):
        found = [cells for cells in found if key(Path(cells.place).name) == key(wanted)] or found
    scores = [sum(map(known, cells.header)) for cells in found]
    best = [cells for cells, score in zip(found, scores, strict=True) if score == max(scores)]
    if len(best) > 1:
        names = listed(short_name(cells) for cells in best)
        raise InputError(f"{best[0].path}: holds several tables ({names}). Choose one with the option sheet.")
    if len(found) > 1:
        best[0].notes.append(f"{best[0].place} was read. The option sheet chooses another.")
    return best[0]


def tables_of_folder(folder: Path, known: Known, options: FileOptions, named: str = "") -> list[Cells]:
    """The tables of a folder whose file names match `named` and that start with a known column name."""
    files = [f for f in files_in(folder) if f.suffix.lower() in TABLE_SUFFIXES and re.search(named, f.name.lower())]
    tables = []
    for file in files:
        words = re.split(r'[,;|\t\n"]', start_of(file).decode(errors="ignore"))[:500]
        if is_workbook(file) or sum(map(known, {*words, *" ".join(words).split()})) > 1:
            tables += tables_in(file, known, options)
    return tables


def start_of(path: Path) -> bytes:
    """The first whole lines of a text file or of the first file in an archive, or nothing."""
    if lines := first_lines(path):
        return "\n".join(lines[:-1] or lines).encode()
    try:
        content = b"" if is_workbook(path) else next(texts_in(path, [], None))[1]
    except StopIteration:
        return b""
    except InputError:
        if path.suffix.lower() in (".zip", ".gz", ".xls", ".xlsx"):
            raise
        return b""
    return content[: 2**14].rpartition(b"\n")[0]


def short_name(cells: Cells) -> str:
    """The name of the sheet or file."""
    _, is_sheet, sheet = cells.place.rpartition(", sheet ")
    return sheet if is_sheet else Path(cells.place).name
