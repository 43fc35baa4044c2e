"""Columns of text as numbers and labels. A cell that is neither is an error that names its place."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from yearclass.data.errors import InputError
from yearclass.data.tables.cells import NO_NUMBER, NO_TEXT, Cells, flags
from yearclass.data.tables.text import clipped

PLAIN = r"^[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?$"
_GROUPED = r"^[-+]?[1-9]\d{0,2}(%s\d{3})+(%s\d*)?$"
_CODE = r"^(0\d+|\d\dE\d|\d{16,})$"  # 0714, the rectangle 44E3, or more digits than a float holds


def _matches(column: pa.ChunkedArray, pattern: str) -> np.ndarray:
    return flags(pc.match_substring_regex(column, pattern))


def without(column: pa.ChunkedArray, markers: tuple[str, ...]) -> pa.ChunkedArray:
    marked = pc.is_in(column, pa.array(markers))
    return pc.if_else(marked, pa.scalar(None, pa.string()), column) if pc.any(marked).as_py() else column


def _marks(column: pa.ChunkedArray) -> set[str]:
    """The decimal marks that these cells prove. 1,234 and 1.234 prove nothing."""
    found = set()
    either = _matches(column, r"^[-+]?[1-9]\d{0,2}[.,]\d{3}$")
    for mark, other in ((".", ","), (",", ".")):
        decimal = _matches(column, rf"^[-+]?\d*[{mark}]\d+([eE][-+]?\d+)?$")
        if ((decimal | _matches(column, _GROUPED % (f"[{other}]", f"[{mark}]"))) & ~either).any():
            found.add(mark)
    return found


def _decimal_mark(cells: Cells, position: int, column: pa.ChunkedArray) -> str:
    if given := cells.options.get("decimal"):
        return given
    own = _marks(column)
    if len(own) == 2:
        commas, points = (_matches(column, f"[{mark}]") for mark in ",.")
        row = int((commas if commas.sum() <= points.sum() else points).argmax())
        raise InputError(
            f"{cells.at(row, position)}: {clipped(column[row].as_py())!r} does not have the decimal mark of the "
            "other values. Use one mark throughout."
        )
    undecided = _matches(column, r"^[-+]?\d+[.,]\d{3}$")
    if own or not undecided.any():
        return own.pop() if own else "."
    marks = set().union(*(_marks(other[:5000]) for other in cells.columns))
    row = int(undecided.argmax())
    value = column[row].as_py()
    if len(marks) == 1:
        return marks.pop()
    if not marks and ("," in value) == (cells.delimiter == ";"):
        return "," if "," in value else "."
    raise InputError(
        f"{cells.at(row, position)}: {value} could have a decimal mark or a thousands separator. Give the option "
        "decimal as '.' or ','."
    )


def numbers(cells: Cells, position: int) -> np.ndarray:
    """A column as floats, NaN where a value is missing."""
    column = without(cells.columns[position], NO_NUMBER)
    given = cells.options.get("decimal")
    native = position in cells.native_numbers
    if native or given == "." or (given is None and cells.delimiter in (",", " ")):
        values = _floats(column)
    else:
        values = _with_one_mark(column, given)
    if values is None:
        column = pc.replace_substring(pc.utf8_normalize(column, "NFKC"), "−", "-")
        column = pc.replace_substring_regex(column, r"^[$€£] ?(.*\d)$|^(.*\d) ?[$€£]$", r"\1\2")
        gap = "[ '’]"
        spaced = pc.match_substring_regex(column, _GROUPED % (gap, "[.,]"))
        column = pc.if_else(spaced, pc.replace_substring_regex(column, gap, ""), column)
        mark = _decimal_mark(cells, position, column)
        other = "," if mark == "." else "."
        grouped = pc.match_substring_regex(column, _GROUPED % (f"[{other}]", f"[{mark}]"))
        column = pc.if_else(grouped, pc.replace_substring(column, other, ""), column)
        stray = flags(pc.match_substring(column, other))
        column = pc.replace_substring(column, mark, ".")
        values = None if stray.any() else _floats(column)
        bad = stray | (~_matches(column, PLAIN) & flags(pc.is_valid(column))) if values is None else stray
    if values is not None:
        bad = np.isinf(values)
    if values is None or bad.any():
        row = int(bad.argmax())
        raise InputError(
            f"{cells.at(row, position)}: {clipped(cells.columns[position][row].as_py())!r} is not a number. Correct "
            "it, or leave the cell empty if it is unknown."
        )
    return values


def _with_one_mark(column: pa.ChunkedArray, given: str | None) -> np.ndarray | None:
    """The quick way, for a column of whole numbers or one whose start proves its only mark to be decimal."""
    held = {mark for mark in ".," if pc.any(pc.match_substring(column, mark)).as_py()}
    if held and held != ({given} if given else _marks(column[:2000])):
        return None
    return None if len(held) == 2 else _floats(pc.replace_substring(column, ",", ".") if "," in held else column)


def _floats(column: pa.ChunkedArray) -> np.ndarray | None:
    try:
        return np.array(pc.cast(column, pa.float64()).to_numpy(), dtype=float)
    except pa.ArrowInvalid:
        return None


def labels(cells: Cells, position: int) -> pd.Series:
    """A column as text, with accents in one Unicode form."""
    column = without(cells.columns[position], NO_TEXT)
    if not pc.all(pc.string_is_ascii(column), min_count=0).as_py():
        encoded = column.combine_chunks().dictionary_encode()
        composed = encoded.dictionary.to_pandas().str.normalize("NFC")
        column = pa.chunked_array([pa.array(composed, pa.string()).take(encoded.indices)])
    if pc.any(pc.starts_with(column, "'")).as_py():  # the guard that keeps text from running as a formula
        column = pc.replace_substring_regex(column, r"^'([-+=@])", r"\1")
    if (
        len(start := column[:20].drop_null()) and _matches(start, r"^\d+\.0$").all()
    ):  # whole numbers that went through floats
        column = pc.replace_substring_regex(column, r"^(\d+)\.0$", r"\1")
    return column.to_pandas()


def inferred(cells: Cells, position: int) -> pd.Series:
    """A column of unknown meaning: numbers if all its cells are, but codes stay text."""
    column = cells.columns[position]
    start = without(column[:100], NO_NUMBER).drop_null()
    numeric = _matches(start, r"^[-+−$€£]?[\d., \x{a0}\x{202f}'’]+([eE][-+]?\d+)?[$€£]?$").all()
    fractional = _matches(start, r"\d[.,]\d").any()
    if numeric and (fractional or not _matches(pc.unique(column), _CODE).any()):
        try:
            return whole_if_possible(numbers(cells, position))
        except InputError:
            pass
    return labels(cells, position)


def whole_if_possible(values: np.ndarray) -> pd.Series:
    whole = bool(np.all((values == np.round(values)) & (np.abs(values) < 2**53)))
    return pd.Series(values.astype(np.int64) if whole else values)
