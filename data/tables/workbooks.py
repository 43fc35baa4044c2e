"""The rows of each sheet of a workbook: Excel's .xlsx and older .xls, and OpenDocument's .ods."""

import datetime
import io
import re
import warnings
import zipfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from xml.etree import ElementTree

from yearclass.data.errors import InputError
from yearclass.data.tables import limits
from yearclass.data.tables.text import key, listed, members, read_bytes

Rows = Iterable[Sequence[object]]
Sheets = Iterator[tuple[str, Rows]]

_TABLE, _OFFICE, _TEXT = (
    f"{{urn:oasis:names:tc:opendocument:xmlns:{name}:1.0}}" for name in ("table", "office", "text")
)


def _xlsx(content: bytes, place: str) -> Sheets:
    import openpyxl

    for sheet in openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True).worksheets:
        sheet.reset_dimensions()  # the stated size is often wrong
        yield sheet.title, sheet.iter_rows(values_only=True)


def _xls(content: bytes, place: str) -> Sheets:
    import xlrd

    limits.within(len(content), limits.WORKBOOK_BYTES, "bytes", place)
    book = xlrd.open_workbook(file_contents=content, on_demand=True, ragged_rows=True, logfile=io.StringIO())

    def value(cell: xlrd.sheet.Cell) -> object:
        if cell.ctype == xlrd.XL_CELL_DATE:
            moment = xlrd.xldate_as_datetime(cell.value, book.datemode)
            return moment.time() if cell.value < 1 else moment
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return xlrd.error_text_from_code[cell.value]
        return bool(cell.value) if cell.ctype == xlrd.XL_CELL_BOOLEAN else cell.value

    def rows(name: str) -> Rows:
        for row in book.sheet_by_name(name).get_rows():
            yield list(map(value, row))

    return ((name, rows(name)) for name in book.sheet_names())


def _ods_value(cell: ElementTree.Element) -> object:
    kind, lines = cell.get(f"{_OFFICE}value-type"), cell.findall(f"{_TEXT}p")
    for space in cell.iter(f"{_TEXT}s"):
        space.text = " "
    shown = "\n".join("".join(line.itertext()) for line in lines)
    if shown.startswith(("#", "Err:")):  # a formula that failed may still state a value of 0
        return shown
    if kind in ("float", "percentage", "currency"):
        return float(cell.attrib[f"{_OFFICE}value"])
    if kind == "date":
        return datetime.datetime.fromisoformat(cell.attrib[f"{_OFFICE}date-value"])
    if kind == "time":
        return ":".join(re.findall(r"(\d+)[HM.S]", cell.attrib[f"{_OFFICE}time-value"])[:3])
    return cell.get(f"{_OFFICE}boolean-value") == "true" if kind == "boolean" else shown


def _ods_row(row: ElementTree.Element, place: str) -> list[object]:
    """Without the run of empty cells that fills it to the edge of the sheet."""
    found: list[object] = []
    width = 0
    for cell in row:
        start, width = width, width + int(cell.get(f"{_TABLE}number-columns-repeated", 1))
        if (value := _ods_value(cell)) != "":
            limits.within(width, limits.COLUMNS, "columns", place)
            found += [None] * (start - len(found)) + [value] * (width - start)
    return found


def _ods(content: bytes, place: str) -> Sheets:
    text = zipfile.ZipFile(io.BytesIO(content)).read("content.xml")
    if b"<!DOCTYPE" in text or b"\0" in text[:4]:  # entities could expand without bound
        raise ValueError("not a spreadsheet's XML")
    rows: list[list[object]] = []
    height = cells = 0
    for _, element in ElementTree.iterparse(io.BytesIO(text)):
        if element.tag == f"{_TABLE}table-row":
            start, height = height, height + int(element.get(f"{_TABLE}number-rows-repeated", 1))
            if row := _ods_row(element, place):
                cells += start - len(rows) + (height - start) * len(row)
                limits.within(cells, limits.WORKBOOK_CELLS, "cells", place)
                rows += [[]] * (start - len(rows)) + [row] * (height - start)
            element.clear()
        elif element.tag == f"{_TABLE}table":
            yield element.get(f"{_TABLE}name", ""), rows
            rows, height = [], 0


def _reader_of(content: bytes, place: str) -> Callable[[bytes, str], Sheets] | None:
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        return _xls
    names = members(content, place)
    return _xlsx if "xl/workbook.xml" in names else _ods if {"content.xml", "mimetype"} <= set(names) else None


def is_workbook(path: Path) -> bool:
    try:
        with path.open("rb") as file:
            start = file.read(4)
    except OSError:
        return False
    return _reader_of(read_bytes(path) if start == b"PK\x03\x04" else start, str(path)) is not None


def sheets_of(content: bytes, place: str, wanted: str | None) -> dict[str, list[Sequence[object]]]:
    """The values in each sheet, or in the one that is wanted."""
    members(content, place, limits.WORKBOOK_BYTES)
    sheets: dict[str, list[Sequence[object]]] = {}
    titles, size = [], 0
    try:
        with warnings.catch_warnings(action="ignore"):  # about styles, which are not read
            for title, rows in (_reader_of(content, place) or _xlsx)(content, place):
                titles.append(title)
                if wanted is not None and key(title) != key(wanted):
                    continue
                sheets[title], width = [], 1
                for row in rows:
                    sheets[title].append(row)
                    width = max(width, len(row))
                    limits.within(size + width * len(sheets[title]), limits.WORKBOOK_CELLS, "cells", place)
                size += width * len(sheets[title])
    except InputError:
        raise
    except Exception as error:  # the libraries raise whatever their parsers raise
        raise InputError(
            f"{place}: the workbook is damaged or locked. Save it as .xlsx without a password, or as CSV."
        ) from error
    if wanted is not None and not sheets:
        raise InputError(f"{place}: has no sheet {wanted}. Choose from {listed(titles)}.")
    return sheets
