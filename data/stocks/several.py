"""One stock out of tables that hold several, as working groups on mixed fisheries export FLStocks and FLBiols."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pyarrow.compute as pc
import xarray as xr

from yearclass.data.errors import InputError
from yearclass.data.stocks import folders, tidy_tables
from yearclass.data.stocks.format import Reading, StockFormat
from yearclass.data.stocks.parts import Parts
from yearclass.data.tables import values
from yearclass.data.tables.cells import Cells
from yearclass.data.tables.sources import tables_in
from yearclass.data.tables.text import key, listed, suggestion

_MAIN = ("stocks.csv", "biols.csv")
_OF_BIOLS = {"stock_wt": "wt", "m_before_spawning": "spwn"}
_POINTS = {name: name for name in ("blim", "bpa", "btrigger", "fmsy", "flim", "fpa")} | {"bmsytrigger": "btrigger"}
_POINTS |= {"fmsyl": "fmsy_lower", "fmsylower": "fmsy_lower", "fmsyh": "fmsy_upper", "fmsyupper": "fmsy_upper"}


def _table(path: Path, reading: Reading) -> Cells:
    return tables_in(path, lambda cell: key(cell) == "stock" or folders.stock_columns({})(cell), reading.options)[0]


def _names_in(cells: Cells) -> list[str]:
    return [] if (column := cells.find("stock")) is None else pc.unique(cells.columns[column]).to_pylist()


def main_table(folder: Path, reading: Reading) -> Path | None:
    """That of a folder with several stocks, if it is one."""
    found = (folder / name for name in _MAIN if (folder / name).is_file())
    return next((path for path in found if len(_names_in(_table(path, reading))) > 1), None)


def _has_the_stock(path: Path, reading: Reading) -> bool:
    if reading.name is None or reading.options.get("select") or path.suffix.lower() != ".csv":
        return False
    cells = _table(path, reading)
    return len(names := _names_in(cells)) > 1 and reading.name in names and folders.shape_of(cells, {}) == "tidy"


def add_stock(parts: Parts, path: Path, reading: Reading) -> None:
    """Add its rows, and those of stock_ranges.csv, refpts.csv and stock_totals.csv beside it."""
    cells, select = _table(path, reading), dict(reading.options.get("select") or {})
    if (name := str(select.get("stock", reading.name or ""))) not in (names := _names_in(cells)):
        raise InputError(
            f"{path}: holds several stocks, and none is called {name!r}.{suggestion(name, names)} Give one of these as "
            f"the stock's name, or as select.stock: {listed(names, 40)}."
        )

    def rows_of(cells: Cells) -> Cells:
        return replace(cells, options={**cells.options, "select": select | {"stock": name}}).with_own_selection()

    def beside(stem: str) -> Cells | None:
        if not (file := path.with_name(f"{stem}.csv")).is_file() or name not in _names_in(own := _table(file, reading)):
            return None
        parts.sources.append(file)
        return own

    is_biols = all(cells.find(column) is not None for column in _OF_BIOLS.values())
    tidy_tables.add_tidy(parts, rows_of(cells), {**(_OF_BIOLS if is_biols else {}), **reading.columns})
    parts.name = name
    if is_biols:
        _complete_biols(parts)
    if (ranges := beside("stock_ranges")) is not None:
        row = _numbers_of(ranges, name)
        if {"minfbar", "maxfbar"} <= row.keys():
            parts.fbar_ages = int(row["minfbar"]), int(row["maxfbar"])
        parts.plus_group = "plusgroup" in row or ranges.find("plusgroup") is None
    if (points := beside("refpts")) is not None:
        parts.reference_points |= {_POINTS[k]: value for k, value in _numbers_of(points, name).items() if k in _POINTS}
    if (totals := beside("stock_totals")) is not None:
        tidy_tables.add_totals(parts, rows_of(totals))


def _numbers_of(cells: Cells, name: str) -> dict[str, float]:
    """The stock's row, without its empty cells."""
    row = cells.take(cells.matching(column := cells.find("stock") or 0, name))
    if len(row) > 1:
        raise InputError(f"{row.at(1)}: is a second row for {name}. Remove one.")
    wanted = {*_POINTS, "minfbar", "maxfbar", "plusgroup"}
    found = {key(h): values.numbers(row, at)[0] for at, h in enumerate(row.header) if at != column and key(h) in wanted}
    return {name: float(value) for name, value in found.items() if value >= 0}


def _complete_biols(parts: Parts) -> None:
    """An FLBiol has one time of spawning, and no F."""
    at_age = parts.at_age
    if "m_before_spawning" in at_age and "f_before_spawning" not in at_age:
        parts.add("f_before_spawning", at_age["m_before_spawning"], parts.origins["m_before_spawning"])
    if "f" in at_age or not {"stock_n", "m"} <= at_age.keys() or at_age["stock_n"].sizes["age"] < 3:
        return
    numbers = at_age["stock_n"].where(at_age["stock_n"] > 0)
    later, oldest_two = numbers.shift(year=-1), numbers["age"][-2:]
    pooled = later.isel(age=-1, drop=True) / numbers.sel(age=oldest_two).sum("age", skipna=False)
    surviving = xr.where(numbers["age"].isin(oldest_two), pooled, later.shift(age=-1) / numbers)
    at_age["f"] = (-np.log(surviving) - at_age["m"]).clip(min=0).transpose(*numbers.dims)
    parts.origins["f"] = parts.origins["stock_n"]
    parts.notes.append("F is worked out from the fall in each year class, and is the same at the two oldest ages.")


SEVERAL = StockFormat("several-stocks", _has_the_stock, add_stock, certainty=None, self_contained=False)
