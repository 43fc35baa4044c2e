"""Cells from wherever a table is kept: text, an archive, a workbook, an R file or a pandas frame."""

import datetime
import re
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
from yearclass.data.tables.r.files import frames_in, is_r_file
from yearclass.data.tables.text import (
    as_utf8,
    existing,
    files_in,
    first_lines,
    key,
    listed,
    read_bytes,
    unpacked,
)
from yearclass.data.tables.workbooks import is_workbook, sheets_of

TABLE_SUFFIXES = (".csv", ".tsv", ".xlsx", ".xlsm", ".txt", ".dat", ".tab", ".gz")
OTHER_WORKBOOKS = (".xls", ".ods")
_NOT_DATA = (".pdf", ".doc", ".docx", ".html", ".md", ".r")


def _text(value: object) -> str:
    if value is None or value is pd.NA or value is pd.NaT:
        return ""
    if isinstance(value, float):
        return "" if np.isnan(value) else repr(float(value)).removesuffix(".0")
    return value.isoformat() if isinstance(value, datetime.date | datetime.time) else str(value).strip()


def _from_frame(frame: pd.DataFrame, place: str = "the data frame") -> Cells:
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
    for title, values in sheets_of(content, place, wanted).items():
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


def _frames(path: Path, wanted: str | None) -> Iterator[Cells]:
    """The data frames of an R file, which are chosen between as sheets are."""
    frames = frames_in(path)
    if wanted is not None and key(wanted) not in map(key, frames):
        raise InputError(f"{path}: has no data frame {wanted}. Choose from {listed(frames) or 'none'}.")
    for name, frame in frames.items():
        if wanted is None or key(name) == key(wanted):
            yield _from_frame(frame, f"{path}, sheet {name}" if len(frames) > 1 else str(path))


def table_files(files: list[Path]) -> list[Path]:
    """Those that may hold tables. Beside newer tables, an .xls or .ods file may be what they were saved from."""
    newer = any(file.suffix.lower() in (".csv", ".tsv", ".xlsx", ".xlsm") for file in files)
    return [file for file in files if file.suffix.lower() in TABLE_SUFFIXES + OTHER_WORKBOOKS * (not newer)]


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
        elif is_r_file(path):
            found = list(_frames(path, options.get("sheet")))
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
    files = [file for file in table_files(files_in(folder)) if re.search(named, file.name.lower())]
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
        if path.suffix.lower() in (".zip", ".gz", ".xlsx", *OTHER_WORKBOOKS):
            raise
        return b""
    return content[: 2**14].rpartition(b"\n")[0]


def short_name(cells: Cells) -> str:
    """The name of the sheet or file."""
    _, is_sheet, sheet = cells.place.rpartition(", sheet ")
    return sheet if is_sheet else Path(cells.place).name
