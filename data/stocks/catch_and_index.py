"""JABBA's three tables by year: catch*.csv, and cpue*.csv and se*.csv with a column for each index."""

from pathlib import Path

import pandas as pd

from yearclass.data.errors import InputError
from yearclass.data.stocks import tidy_tables
from yearclass.data.stocks.format import Reading
from yearclass.data.stocks.lowestoft.tuning import BIOMASS_AGE
from yearclass.data.stocks.parts import Parts
from yearclass.data.stocks.variables import YEAR
from yearclass.data.tables.roles import knows
from yearclass.data.tables.sources import TABLE_SUFFIXES, one_table
from yearclass.data.tables.table import read_table
from yearclass.data.tables.text import listed


def files_among(files: list[Path]) -> dict[str, Path]:
    """By kind. It is empty unless there are both catches and indices."""
    tables = [file for file in files if file.suffix.lower() in TABLE_SUFFIXES]
    found = {kind: [f for f in tables if f.name.lower().startswith(kind)] for kind in ("catch", "cpue", "se")}
    stem = found["cpue"][0].name[4:].lower() if found["cpue"] else None
    found = {kind: [file for file in own if file.name.lower() == f"{kind}{stem}"] for kind, own in found.items()}
    return {kind: own[0] for kind, own in found.items() if own} if found["catch"] and found["cpue"] else {}


def add_tables(parts: Parts, files: dict[str, Path], reading: Reading) -> None:
    def by_index(kind: str) -> pd.Series:
        table = read_table(files[kind], [YEAR], **reading.options)
        table.unique("year", cure="Keep one row a year.")
        for name in table.frame.columns.drop("year"):
            numbers = pd.to_numeric(table[name], errors="coerce")
            table.refuse(table[name].notna() & ~(numbers >= 0), name, "is not a number from 0 up. Correct it.")
        parts.record(table)
        return table.frame.set_index("year").astype(float).rename_axis(columns="survey").unstack().dropna()

    tidy_tables.add_totals(parts, one_table(files["catch"], knows([YEAR]), reading.options))
    rows = by_index("cpue").rename("index").to_frame()
    if "se" in files:
        rows["se"] = by_index("se")
        if lacking := list(rows.index[rows["se"].isna()].unique("survey")):
            raise InputError(
                f"{files['se']}: lacks years that {files['cpue'].name} has for {listed(lacking)}. Add them."
            )
    parts.add_surveys(rows.reset_index().assign(age=BIOMASS_AGE, start=0.0, end=0.0), str(files["cpue"]))
