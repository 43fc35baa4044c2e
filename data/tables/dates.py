"""Dates and times as people write them. The order of day and month is proved by the column, or asked for."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from yearclass.data.errors import InputError
from yearclass.data.tables.cells import Cells, flags
from yearclass.data.tables.text import clipped
from yearclass.data.tables.values import NO_NUMBER, without

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_CLOCK = r"(?P<hour>\d{1,2})[:.](?P<minute>\d\d)(?::(?P<second>\d\d)(?:[.,]\d+)?)?\s*(?P<half>[ap]m)?"
_DATE = (
    r"^(?P<a>\d{1,4})[-/. ]+(?P<b>\d{1,2})[-/., ]+(?P<c>\d{1,4})\.?"
    rf"(?:[t, ]+{_CLOCK}\s*(?:z|utc|gmt|[-+]\d\d:?\d\d)?)?$"
)
_EXCEL_DAY_ZERO = np.datetime64("1899-12-30", "s")


def _part(parts: pa.Array, name: str) -> np.ndarray:
    digits = pc.fill_null(pc.struct_field(parts, name), "")
    return pc.cast(pc.if_else(pc.equal(digits, ""), "0", digits), pa.int64()).to_numpy()


def _seconds(parts: pa.Array) -> np.ndarray:
    """Seconds since midnight, or -1 for a time that no clock shows."""
    hour, minute, second = (_part(parts, name) for name in ("hour", "minute", "second"))
    half = pc.struct_field(parts, "half")
    hour = np.where(flags(pc.not_equal(half, "")), hour % 12 + 12 * flags(pc.equal(half, "pm")), hour)
    return np.where((hour <= 24) & (minute < 60) & (second <= 60), 3600 * hour + 60 * minute + second, -1)


def _in_figures(text: pa.Array) -> tuple[pa.Array, np.ndarray]:
    """Dates with the month's name turned into day-month-year, and which these were."""
    text = pc.replace_substring_regex(text, r"^(\d{4})(\d\d)(\d\d)$", r"\1-\2-\3")
    named = flags(pc.match_substring_regex(text, "|".join(_MONTHS)))
    if named.any():
        text = pc.replace_substring_regex(text, r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*[,. ]+", "")
        text = pc.replace_substring_regex(text, r"(\d)(st|nd|rd|th)\b", r"\1")
        text = pc.replace_substring_regex(text, r"^([a-z]+)[-. ]+(\d{1,2})\b", r"\2 \1")
        for number, month in enumerate(_MONTHS, 1):
            text = pc.replace_substring_regex(text, rf"{month}[a-z]*", f" {number} ")
    return text, named


def _distinct(cells: Cells, position: int) -> tuple[pa.Array, np.ndarray]:
    """The different values of a column, and each row's place among them (-1 if missing)."""
    encoded = without(cells.columns[position], NO_NUMBER).combine_chunks().dictionary_encode()
    return pc.utf8_lower(encoded.dictionary), pc.fill_null(encoded.indices, -1).to_numpy()


def _refuse(cells: Cells, position: int, codes: np.ndarray, bad: np.ndarray, why: str) -> None:
    if bad.any():
        row = int((codes == bad.argmax()).argmax())
        raise InputError(f"{cells.at(row, position)}: {clipped(cells.columns[position][row].as_py())!r} {why}")


def dates(cells: Cells, position: int) -> pd.Series:
    """A column as times by the clock that wrote them: a time zone is not applied."""
    written, codes = _distinct(cells, position)
    text, named = _in_figures(written)
    parts = pc.extract_regex(text, _DATE)
    a, b, c = (_part(parts, name) for name in "abc")
    serial = flags(pc.match_substring_regex(text, r"^[1-6]\d{4}(\.\d+)?$"))
    year_first = a > 31
    unordered = flags(pc.is_valid(parts)) & ~year_first & ~named
    day_first = cells.options.get("day_first")
    if day_first is None:
        days, months = (a[unordered] > 12).sum(), (b[unordered] > 12).sum()
        dotted = flags(pc.match_substring_regex(text, r"^\d+\.\d+\."))  # nobody writes month.day.year
        if not days and not months and not cells.usually_day_first:
            why = "could be day first or month first. Give the option day_first, or write dates as 2024-02-01."
            _refuse(cells, position, codes, unordered & ~dotted & (a != b), why)
        day_first = days >= months
    swap = unordered & (not day_first)
    year = np.where(year_first, a, c)
    if (year[~serial] < 100).any():
        cells.notes.append(f"{cells.place}, column {cells.header[position]}: two-digit years are read as 1950-2049.")
    year = np.where(year < 50, year + 2000, np.where(year < 100, year + 1900, year))
    month, day = np.where(swap, a, b), np.where(year_first, c, np.where(swap, b, a))
    start = ((year - 1970) * 12 + month - 1).astype("datetime64[M]")
    date, seconds = start.astype("datetime64[D]") + (day - 1), _seconds(parts)
    real = (month >= 1) & (month <= 12) & (date.astype("datetime64[M]") == start) & (seconds >= 0)
    real &= (year >= 1700) & (year <= 2200)
    why = "is not a date in the order of the others. Write it as 2024-02-01, or give the option day_first."
    _refuse(cells, position, codes, ~real & ~serial, why)
    times = date.astype("datetime64[s]") + seconds
    if serial.any():
        elapsed = pc.cast(text.filter(pa.array(serial)), pa.float64()).to_numpy()
        times[serial] = _EXCEL_DAY_ZERO + np.round(elapsed * 86400).astype(np.int64)
        cells.notes.append(f"{cells.place}, column {cells.header[position]}: numbers are read as Excel's dates.")
    return pd.Series(np.append(times, np.datetime64("NaT", "s"))[codes])


def years(cells: Cells, position: int) -> pd.Series:
    """The years of a column of dates, which do not depend on the order of day and month."""
    return dates(replace(cells, usually_day_first=True), position).dt.year


def clock_times(cells: Cells, position: int) -> pd.Series:
    """A column of times of day (14:30, 1430), as time since midnight."""
    text, codes = _distinct(cells, position)
    text = pc.replace_substring_regex(text, r"^\d{4}-\d\d-\d\d[t ]", "")
    text = pc.if_else(pc.utf8_is_digit(text), pc.utf8_lpad(text, 4, "0"), text)
    parts = pc.extract_regex(pc.replace_substring_regex(text, r"^(\d\d)(\d\d)$", r"\1:\2"), f"^{_CLOCK}$")
    seconds = _seconds(parts)
    bad = flags(pc.is_null(parts)) | (seconds < 0)
    _refuse(cells, position, codes, bad, "is not a time of day. Write it as 14:30.")
    return pd.Series(np.append(seconds.astype("timedelta64[s]"), np.timedelta64("NaT", "s"))[codes])
