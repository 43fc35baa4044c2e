"""Splitting text into cells, whatever the delimiter and however ragged the rows."""

import csv
import io
import re
from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv as arrow_csv

from yearclass.data.errors import InputError
from yearclass.data.tables import limits
from yearclass.data.tables.cells import HEAD_ROWS, Cells, Known, filled, find_header, is_number, named, tidied
from yearclass.data.tables.text import spans

_DELIMITERS = ("\t", ";", "|", ",", " ")  # a comma or a space may be part of a number, so they come last
_WORD = re.compile(r'"[^"]*"|\'[^\']*\'(?!\S)|\S+')


def _words(line: str) -> list[str]:
    return _WORD.findall(line) if '"' in line or "'" in line else line.split()


def _split(line: str, delimiter: str) -> list[str]:
    if delimiter == " ":
        return [word.strip("\"'") for word in _words(line)]
    try:
        return [cell.strip() for cell in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))]
    except (csv.Error, StopIteration):
        return [line]


def _layout(head: list[str], known: Known) -> tuple[str, int]:
    """The delimiter that brings out the most known column names, and the position of the header."""
    best, best_score = (",", find_header([[line.strip()] for line in head], known)[0]), (0, False, False)
    for delimiter in _DELIMITERS:
        if delimiter != " " and not any(delimiter in line for line in head):
            continue
        rows = [_split(line, delimiter) for line in head]
        position, recognised = find_header(rows, known)
        below = [row for row in rows[position + 1 :] if any(row) and not row[0].startswith("#")]
        width = len(rows[position])
        even = bool(below) and len(below[0]) - width in (0, 1)
        if width < 2 or (delimiter == " " and not (even and any(map(is_number, below[0])))):
            continue
        split = 2 * sum(len(row) > 1 for row in below) >= len(below)
        score = (recognised if split or even else 0, split, even)
        if score > best_score:
            best, best_score = (delimiter, position), score
    return best


def _spaces_to_tabs(body: bytes, width: int, place: str, first_line: int) -> bytes:
    rows = []
    for number, line in enumerate(body.decode().split("\n"), first_line):
        words = _words(line.partition(" #")[0])
        if 0 < len(words) != width:
            if is_number(words[0].strip('"')) or 2 * sum(map(is_number, words)) >= len(words):
                raise InputError(
                    f"{place}, line {number}: {len(words)} values, but the table has {width} columns. Write NA for "
                    "a missing value, and put quotes round text with spaces."
                )
            words = [" ".join(words).replace('"', "")]
        rows.append("\t".join(words))
    return "\n".join(rows).encode()


def _parse(
    body: bytes | memoryview, delimiter: str, width: int, place: str, quoted: bool
) -> tuple[pa.Table, dict[int, str]]:
    """The rows that have `width` cells, and the text of the others by their position."""
    ragged: dict[int, str] = {}

    def set_aside(row: arrow_csv.InvalidRow) -> str:
        ragged[row.number - 1] = row.text
        return "skip"

    names = [str(position) for position in range(width)]
    try:
        table = arrow_csv.read_csv(
            pa.BufferReader(body if len(body) else b"\n"),
            arrow_csv.ReadOptions(column_names=names, use_threads=False, block_size=4 * limits.LINE_BYTES),
            arrow_csv.ParseOptions(
                delimiter=delimiter,
                newlines_in_values=quoted,
                ignore_empty_lines=False,
                invalid_row_handler=set_aside,
            ),
            arrow_csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string())),
        )
    except pa.ArrowInvalid as error:
        raise InputError(
            f"{place}: a row is longer than {limits.LINE_BYTES:,} bytes. Look for a quote that is not closed."
        ) from error
    return table, ragged


def _too_wide(place: str, count: int, width: int, delimiter: str) -> InputError:
    return InputError(
        f"{place}: {count} cells, but the table has {width} columns. Put quotes round a value that holds "
        f"{delimiter!r}, or name the extra column."
    )


def _fitted(text: str, delimiter: str, width: int, place: str) -> list[str]:
    """A ragged row, padded or cut to the width of the table."""
    try:
        row = next(csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True), [])
    except csv.Error as error:
        raise InputError(f"{place}: cannot be split into cells. Look for a quote that is not closed.") from error
    if any(cell.strip() for cell in row[width:]):
        if not text.startswith("#") and (is_number(row[0].strip()) or 2 * sum(map(is_number, row)) >= width):
            raise _too_wide(place, len(row), width, delimiter)
        row = [text]  # a sentence: left out if it follows the data, and an error among them
    return (row + [""] * width)[:width]


def _line_numbers(columns: Sequence[pa.ChunkedArray], delimiter: str, place: str, first: int) -> np.ndarray:
    """The line on which each row starts, when some cells run over several lines."""
    breaks = sum(pc.count_substring(column, "\n").to_numpy() for column in columns)
    lines = first + np.arange(len(columns[0])) + np.cumsum(breaks) - breaks
    for row in np.flatnonzero(breaks)[:10_000]:
        for cell in (column[row].as_py() for column in columns):
            if "\n" in cell and cell.count(delimiter) >= len(columns) - 1:
                raise InputError(f"{place}, line {lines[row]}: a quote is not closed. Close or remove it.")
    return lines


def _trimmed(column: pa.ChunkedArray) -> pa.ChunkedArray:
    # As signed bytes, every kind of space lies at or below 32. Most columns have none, and need no copy.
    texts = (np.frombuffer(chunk.buffers()[2] or b"", np.int8) for chunk in column.chunks)
    if all(text.min(initial=127) > 32 for text in texts):
        return column
    column = pc.utf8_trim_whitespace(column)
    if pc.any(pc.starts_with(column, '"')).as_py():  # a quote after ", " is not seen as one
        column = pc.replace_substring_regex(column, r'^"\s*([^"]*?)\s*"$', r"\1")
    return column


def split_text(content: bytes, place: str, known: Known, first_line: int = 1) -> Cells:
    """The table in UTF-8 text whose lines end in a line feed."""
    line_count = content.count(b"\n") + (not content.endswith(b"\n"))
    limits.within(line_count, limits.ROWS, "rows", place)
    raw_head = content[: 2 * limits.LINE_BYTES].split(b"\n", HEAD_ROWS)[:HEAD_ROWS]
    limits.within(max(map(len, raw_head)), limits.LINE_BYTES, "bytes or more in one line", place)
    head = [line.decode(errors="ignore") for line in raw_head]
    if not any(line.strip(' \t,;|"') for line in head):
        raise InputError(f"{place}: is empty. Check that it is the right file.")
    widest = max(line.count(delimiter) for line in head for delimiter in _DELIMITERS[:-1])
    limits.within(widest, limits.COLUMNS, "columns", place)
    delimiter, position = _layout(head, known)
    header, has_header = named(_split(head[position], delimiter) or [""])
    start = position + has_header
    below = [line for line in head[start:] if line.strip() and not line.startswith("#")]
    sample = [_split(line, delimiter) for line in below[:20]]
    width = int(np.median([len(row) for row in sample])) if sample else len(header)
    if width == len(header) + 1 and below[0].startswith('"') and any(row[-1] for row in sample):
        header = ["", *header]  # R's write.table gives the row names no heading
    if width < len(header) and delimiter != " " and 2 * width > len(header):
        missing = header[width:]  # parse at the usual width, so that few rows are ragged
    else:
        width, missing = len(header), []
    limits.within(len(header), limits.COLUMNS, "columns", place)
    limits.within(len(header) * line_count, limits.CELLS, "cells", place)

    first = first_line + start
    body: bytes | memoryview = memoryview(content)[sum(len(line) + 1 for line in raw_head[:start]) :]
    separator = "\t" if delimiter == " " else delimiter
    if delimiter == " ":
        body = _spaces_to_tabs(bytes(body), width, place, first)
    table, ragged = _parse(body, separator, width, place, b'"' in content)
    columns = [*table.columns, *(pa.chunked_array([pa.repeat("", len(table))]) for _ in missing)]
    count = len(table) + len(ragged)
    del table
    sentences = {}
    if ragged:
        rows = [_fitted(t, separator, len(header), f"{place}, line {first + n}") for n, t in ragged.items()]
        sentences = {n: t for (n, t), row in zip(ragged.items(), rows, strict=True) if row[0] == t and separator in t}
        is_ragged = np.zeros(count, dtype=bool)
        is_ragged[list(ragged)] = True
        order = np.argsort(np.argsort(is_ragged, kind="stable"))
        for i, column in enumerate(columns):
            more = pa.array([row[i] for row in rows], pa.string())
            columns[i] = pa.chunked_array([*column.chunks, more]).take(order)
    one_line_each = count >= line_count - start
    lines = first + np.arange(count) if one_line_each else _line_numbers(columns, separator, place, first)
    for i, column in enumerate(columns):
        columns[i] = _trimmed(column)
    titles = [" ".join(filled(_split(line, separator))) if line[:1] != "#" else line for line in head[:position]]
    cells = tidied(Cells(place, header, columns, lines, filled(titles), [], None, delimiter, has_header))
    for n, text in sentences.items():
        at = np.searchsorted(cells.lines, lines[n])
        if at < len(cells) and cells.lines[at] == lines[n]:
            raise _too_wide(f"{place}, line {lines[n]}", text.count(separator) + 1, len(header), separator)
    short = [lines[n] for n, text in ragged.items() if text.count(separator) + 1 < min(width, len(filled(header)))]
    if short and (short := list(np.intersect1d(short, cells.lines, assume_unique=True))):
        cells.notes.append(f"{place}, line {spans(short)}: fewer cells than columns. The last are read as missing.")
    if filled(missing):
        cells.notes.append(f"{place}: most rows end before the column {filled(missing)[0]}, which is read as missing.")
    return cells
