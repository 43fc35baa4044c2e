"""Tables as the sheets of one Excel workbook, in which users' text stays text."""

import math
import os
from collections.abc import Mapping
from typing import Any

import pandas as pd
from openpyxl import Workbook
from openpyxl.cell import WriteOnlyCell
from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE
from openpyxl.styles import Font
from openpyxl.utils import get_column_letter

from yearclass.data.output.files import as_text, whole_file

MOST_ROWS = 1_048_575  # under the heading of one sheet


def write_workbook(tables: Mapping[str, pd.DataFrame], path: str | os.PathLike[str]) -> None:
    """One sheet a table, by name. A table too long for a sheet goes on in the next."""
    with whole_file(path) as scratch:
        book = Workbook(write_only=True)
        for name, table in tables.items():
            for part, first in enumerate(range(0, max(len(table), 1), MOST_ROWS), 1):
                sheet = book.create_sheet(name if part == 1 else f"{name} {part}")
                _fill(sheet, table.iloc[first : first + MOST_ROWS])
        book.save(scratch)


def _fill(sheet: Any, table: pd.DataFrame) -> None:
    sheet.freeze_panes = "A2"
    for position, (name, column) in enumerate(table.items(), 1):
        words = [] if pd.api.types.is_numeric_dtype(column) else column.unique()
        longest = max(len(str(word)) for word in (name, *words))
        sheet.column_dimensions[get_column_letter(position)].width = min(max(longest + 2, 12), 60)
    heading = [_text(sheet, str(name)) for name in table.columns]
    for cell in heading:
        cell.font = Font(bold=True)
    sheet.append(heading)
    for row in table.itertuples(index=False, name=None):
        sheet.append([_cell(sheet, value) for value in row])


def _cell(sheet: Any, value: Any) -> Any:
    if isinstance(value, str):
        return (value if value[0].isalnum() and value.isprintable() else _text(sheet, value)) if value else None
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _text(sheet: Any, text: str) -> Any:
    cell = WriteOnlyCell(sheet, ILLEGAL_CHARACTERS_RE.sub("\ufffd", text))
    cell.data_type = "s"  # openpyxl takes "=1+1" for a formula and "#N/A" for an error
    if as_text(text) != text:
        cell.quotePrefix = True  # and so would Excel, once the cell was edited
    return cell
