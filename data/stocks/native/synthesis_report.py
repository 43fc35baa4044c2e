"""The tables in Stock Synthesis's Report.sso, under one set of names for versions 3.24 and 3.30."""

import re
from collections.abc import Iterator
from itertools import islice
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from yearclass.data.errors import InputError
from yearclass.data.tables import limits
from yearclass.data.tables.r.files import text_at_start
from yearclass.data.tables.text import clipped

_NAMES = {"yr": "year", "seas": "season", "gender": "sex", "int_age": "age", "fleet_name": "name", "yr.s": "time"}
_WHOLE = "Give the whole Report.sso of a run with full detail, which the starter file sets."


def is_report(path: Path) -> bool:
    """The program's other files start with the same lines, but lack the list of tables."""
    if not re.search(r"^\W*(SS-)?V3\.\d\d|Stock.Synthesis", text_at_start(path, 2**10), re.MULTILINE):
        return False
    start = text_at_start(path, 2**18)
    return path.name.lower().startswith("report.sso") or bool(re.search(r"^\s*(KeyWords|DEFINITIONS)", start, re.M))


class Report:
    def __init__(self, text: str, place: str) -> None:
        self.text, self.place = text, place

    def stated(self, pattern: str) -> list[str]:
        """The groups of the first match."""
        found = re.search(pattern, self.text, re.MULTILINE)
        return list(found.groups()) if found else []

    def setting(self, name: str) -> np.ndarray:
        """The numbers after a word at the start of a line."""
        words = "".join(self.stated(rf"^[ \t]*{name}\S*([-+.\de \t]*)")).split()
        return pd.to_numeric(pd.Series(words, dtype=object), errors="coerce").dropna().to_numpy(float)

    def _lines(self, start: int) -> Iterator[tuple[int, list[str]]]:
        number = self.text.count("\n", 0, start)
        for line in re.compile(r"[^\n]*\n").finditer(self.text, start):
            number += 1
            if words := line[0].split():
                yield number, words

    def table(self, title: str, column: str) -> pd.DataFrame | None:
        """The first table with this title and this column, as text, by line. Columns of ages have whole numbers."""
        for found in islice(re.finditer(rf"\n[ \t]*{title}(?=\s)", self.text), 20):
            lines = self._lines(found.start() + 1)
            for _, words in islice(lines, 10):
                header = [_NAMES.get(word.lower(), word.lower()) for word in words]
                if column in header[:12] and len(header) > 2 and not header[0].startswith("#"):
                    return self._rows(lines, header, found[0].strip())
        return None

    def needed(self, title: str, column: str) -> pd.DataFrame:
        if (found := self.table(title, column)) is None or found.empty:
            raise InputError(f"{self.place}: has no table {title}. {_WHOLE}")
        return found

    def _rows(self, lines: Iterator[tuple[int, list[str]]], header: list[str], title: str) -> pd.DataFrame:
        rows, by_age = {}, header[-1].isdecimal()
        limits.within(len(header), limits.COLUMNS, "columns", self.place)
        for number, words in lines:
            if header[0] in ("factor", "label"):  # their rows start with a word
                is_row = len(words) > 1 and bool(re.fullmatch(r"NA|_|[-+]?(\d\S*|nan\S*|inf)", words[1]))
            else:
                is_row = words[0].isdecimal()
            if not is_row and not (
                by_age and len(words) == len(header) and words[-2][0].isdecimal() and words[-1] != header[-1]
            ):
                break
            if by_age and len(words) != len(header):
                if header[0] == "factor" and words[0] not in ("Fecund", "bodywt"):
                    continue
                raise InputError(
                    f"{self.place}, line {number}: {len(words)} values, but {title} has {len(header)} columns. {_WHOLE}"
                )
            rows[number] = (words + ["_"] * len(header))[: len(header)]
            limits.within(len(rows) * len(header), 5 * limits.STOCK_CELLS, f"values in {title}", self.place, _WHOLE)
        else:
            raise InputError(f"{self.place}: ends within {title}, so it is cut short. {_WHOLE}")
        names = [int(name) if name.isdecimal() else name for name in header]
        table = pd.DataFrame(list(rows.values()), list(rows), names, dtype=object)
        return table.loc[:, ~table.columns.duplicated()]

    def numbers(self, column: pd.Series) -> pd.Series:
        """A column that must hold numbers."""
        found = loosely(column)
        if not np.isfinite(found).all():
            line = found.index[~np.isfinite(found)][0]
            raise InputError(
                f"{self.place}, line {line}: {clipped(column[line])!r} is not a number, so the file is damaged or the "
                "run failed. Run the model again."
            )
        return found

    def grid(
        self, rows: pd.DataFrame, dims: list[str], column: str | None = None, *, gaps: bool = False
    ) -> xr.DataArray:
        """The columns of ages, or one column, by these dimensions. Of rows that repeat, the last is taken.

        Allow `gaps` in what is a mean of no fish at some ages, where the program prints NaN.
        """
        read = loosely if gaps else self.numbers
        index = pd.MultiIndex.from_frame(pd.DataFrame({dim: self.numbers(rows[dim]).astype(int) for dim in dims}))
        ages = [name for name in rows if isinstance(name, int)]
        size = np.prod(index.levshape, dtype=float) * max(len(ages), 1)
        limits.within(size, limits.STOCK_CELLS, "values by year, season, morph, area and age", self.place, _WHOLE)
        values = pd.DataFrame({name: read(rows[name]) for name in ([column] if column else ages)})
        found = values.set_axis(index)[~index.duplicated(keep="last")].sort_index().to_xarray()
        return found[column] if column else found.to_dataarray("age").assign_coords(age=ages)


def loosely(column: pd.Series) -> pd.Series:
    """Numbers, with NaN for the marks that stand where there is none."""
    return pd.to_numeric(column, errors="coerce").astype(float)
