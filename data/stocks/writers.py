"""A stock as files: tidy tables, a Lowestoft suite, or FLR's long tables."""

import json
import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Literal

import numpy as np
import pandas as pd

from yearclass.common.notes import note_records
from yearclass.data.errors import InputError
from yearclass.data.output.files import replacing, write_csv, write_text
from yearclass.data.stocks import uncertainty
from yearclass.data.stocks.lowestoft.file import MATRIX, NUMBER_A_YEAR, TYPE_CODES
from yearclass.data.stocks.lowestoft.tuning import BIOMASS_AGE
from yearclass.data.stocks.parts import SURVEY_COLUMNS
from yearclass.data.stocks.settings import FORMAT_VERSION
from yearclass.data.stocks.stock import Stock
from yearclass.data.stocks.variables import FLR_SLOTS, IN_WORDS, NUMBERS, TOTALS, WEIGHTS

Files = Mapping[str, str | pd.DataFrame]

_LOWESTOFT_NAMES = {
    "landings": "laton",
    "landings_n": "lanum",
    "landings_wt": "weland",
    "stock_wt": "west",
    "m": "natmor",
    "maturity": "matprop",
    "f_before_spawning": "fprop",
    "m_before_spawning": "mprop",
    "f": "f",
    "stock_n": "n",
    "discards": "diton",
    "discards_n": "dinum",
    "discards_wt": "wedi",
    "catch": "caton",
    "catch_n": "canum",
    "catch_wt": "weca",
}


def write_files(
    files: Files, folder: str | os.PathLike[str], sources: Iterable[Path], stale: Iterable[str] = ()
) -> list[Path]:
    """Write texts and tables into a folder, but never over a file of the user's or one that they came from."""
    with replacing(folder, sources, stale=stale) as scratch:
        for name, content in files.items():
            if isinstance(content, str):
                write_text(content, scratch / name)
            else:
                write_csv(content, scratch / name)
    return [Path(folder, name) for name in files]


def _tidy(stock: Stock) -> Files:
    # Empty tables are written too, so that none is left over from a stock that the folder held before.
    return {
        "stock.csv": stock.to_frame(),
        "surveys.csv": stock.surveys.reindex(columns=SURVEY_COLUMNS),
        "totals.csv": stock.totals.rename_axis("year").reset_index(),
    }


def flr_tables(stock: Stock) -> dict[str, pd.DataFrame]:
    pieces = []
    for name, values in stock.at_age.data_vars.items():
        rows = values.to_dataframe("data").reset_index()
        units = "1000" if name in NUMBERS else "kg" if name in WEIGHTS else name if name in ("f", "m") else ""
        pieces.append(rows.assign(slot=FLR_SLOTS[str(name)], iter=rows.get("draw", 0) + 1, units=units))
    for name in stock.totals:
        totals = {"year": stock.totals.index, "data": stock.totals[name].to_numpy()}
        pieces.append(pd.DataFrame(totals).assign(slot=name, age="all", iter=1, units="t"))
    columns = ["slot", "age", "year", "unit", "season", "area", "iter", "data", "units"]
    rows = pd.concat(pieces or [pd.DataFrame()]).assign(unit="unique", season="all", area="unique")
    surveys = stock.surveys.reindex(columns=SURVEY_COLUMNS)
    surveys = surveys.assign(age=surveys["age"].astype(object).where(surveys["age"] != BIOMASS_AGE, "all"))
    return {
        "stock.csv": rows.reindex(columns=columns),
        "indices.csv": surveys.rename(columns={"survey": "fleet", "start": "startf", "end": "endf"}),
    }


def _rows(values: np.ndarray) -> list[str]:
    """R reads NA as missing, but would take -1 as a value."""
    return [
        " ".join("NA" if np.isnan(value) else repr(value).removesuffix(".0") for value in row)
        for row in values.tolist()
    ]


def _one_line(text: str) -> str:
    return " ".join(str(text).replace("#", " ").split())


def _tuning(stock: Stock, title: str) -> str:
    fleets = list(stock.surveys.groupby(["survey", stock.surveys["age"] == BIOMASS_AGE], sort=False))
    lines = [f"{title}: surveys", str(100 + len(fleets))]
    for (name, _), rows in fleets:
        if len(rows[["start", "end"]].drop_duplicates()) > 1:
            raise InputError(
                f"{stock.name}: the timing of {name} varies, which a tuning file cannot hold. Write FLR tables instead."
            )
        years, ages = (range(rows[axis].min(), rows[axis].max() + 1) for axis in ("year", "age"))
        index = rows.pivot(index="year", columns="age", values="index").reindex(index=years, columns=ages)
        timing = _rows(np.array([[1, 1, rows["start"].iloc[0], rows["end"].iloc[0]]], dtype=float))
        label = _one_line(name) if any(c.isalpha() for c in str(name)) else f"survey {_one_line(name)}"
        lines += [label, f"{years[0]} {years[-1]}", *timing, f"{ages[0]} {ages[-1]}"]
        lines += _rows(np.column_stack([np.ones(len(years)), index.to_numpy()]))
    return "\n".join(lines) + "\n"


def _lowestoft(stock: Stock) -> Files:
    title, files = _one_line(stock.name), {}
    ages = f"{stock.ages[0]} {stock.ages[-1]}" if len(stock.ages) else "0 0"
    for name, stem in _LOWESTOFT_NAMES.items():
        if name in stock.at_age:
            values, years, words = stock.at_age[name], stock.years, IN_WORDS[name]
            if "draw" in values.dims:
                words += f", median of {values.sizes['draw']} draws"
            grid = np.median(
                values.transpose("year", "age", ...).to_numpy().reshape(len(years), len(stock.ages), -1),
                axis=2,
            )
        elif name in stock.totals and len(stock.totals):
            years, words = (
                np.arange(stock.totals.index.min(), stock.totals.index.max() + 1),
                f"total {name} (tonnes)",
            )
            grid = stock.totals[[name]].reindex(years).to_numpy(dtype=float)
        else:
            continue
        layout = NUMBER_A_YEAR if name in TOTALS else MATRIX
        header = [f"{title}: {words}", f"1 {TYPE_CODES[name]}", f"{years[0]} {years[-1]}", ages, str(layout)]
        files[f"{stem}.txt"] = "\n".join([*header, *_rows(grid)]) + "\n"
    index = [f"{title}: index", "1", *files]
    if not stock.surveys.empty:
        files["fleet.txt"] = _tuning(stock, title)  # FLR reads it apart from the stock, so the index does not name it
    return files | ({"index.txt": "\n".join(index) + "\n"} if index[2:] else {})


def write_stock(
    stock: Stock, folder: str | os.PathLike[str], *, format: Literal["tidy", "lowestoft", "flr"] = "tidy"
) -> list[Path]:
    """Write a stock into a folder that `read_stock` reads back, and return the files.

    Args:
        format: "tidy" (stock.csv, surveys.csv, totals.csv), "flr" (a long stock.csv and indices.csv), or
            "lowestoft" (index.txt with its files and fleet.txt; of draws, only the median).
    """
    layouts = {"tidy": _tidy, "lowestoft": _lowestoft, "flr": flr_tables}
    if format not in layouts:
        raise InputError(f"The format {format} is not known. Give tidy, lowestoft or flr.")
    about = {
        "format_version": FORMAT_VERSION,
        "name": stock.name,
        "plus_group": stock.plus_group,
        "fbar_ages": stock.fbar_ages and [int(age) for age in stock.fbar_ages],
        "reference_points": stock.reference_points,
        "biomass": stock.biomass,
        "configuration": stock.configuration,
        "notes": stock.notes,
        **note_records(notes=stock.notes),
        **({} if stock.uncertainty is None else {"uncertainty": uncertainty.as_record(stock.uncertainty)}),
    }
    files = {**layouts[format](stock), "stock.json": json.dumps(about, indent=2, ensure_ascii=False) + "\n"}
    return write_files(files, folder, stock.sources)
