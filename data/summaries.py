"""Assessment summaries by year: ICES Stock Assessment Graphs and other stock-recruit series."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Unpack

import numpy as np
import pandas as pd

from yearclass.data.cells import Cells, FileOptions, Source
from yearclass.data.errors import InputError
from yearclass.data.roles import locate
from yearclass.data.stock_settings import ages_in
from yearclass.data.summary_files import KNOWN, POINT_ROLES, ROLES, summary_tables, without_ages
from yearclass.data.table import Table, typed_table
from yearclass.data.text import key, listed, spans
from yearclass.data.variables import REFERENCE_POINTS


@dataclass(frozen=True, eq=False, repr=False)
class Summary(Table):
    """SSB, recruits, mean F and catches by year. Recruits stand in the year in which they recruit.

    Attributes:
        stocks: a row for each stock, with its recruitment age, ages of mean F and reference points.
    """

    stocks: pd.DataFrame = field(default_factory=pd.DataFrame)

    def _about(self) -> pd.Series:
        if len(self.stocks) != 1:
            raise InputError(
                f"{self.name}: holds {len(self.stocks)} stocks ({listed(self.stocks['stock'])}). Choose one with "
                "the option stock."
            )
        return self.stocks.iloc[0].dropna()

    @property
    def recruitment_age(self) -> int | None:
        """The years from spawning to recruitment, if the table states them."""
        age = self._about().get("recruitment_age")
        return None if age is None else int(age)

    @property
    def reference_points(self) -> dict[str, float]:
        return {name: float(value) for name, value in self._about().items() if name in REFERENCE_POINTS}


def _current(table: Table) -> Table:
    """One assessment of each stock: not one that was replaced, and the latest."""
    if "purpose" in table:
        advice = table["purpose"].str.lower() == "advice"
        has_advice = advice.groupby(table["stock"]).transform("any")
        table = table.without(has_advice & ~advice, "of assessments that were replaced or not for advice")
    if "assessment_year" in table:
        latest = table["assessment_year"].groupby(table["stock"]).transform("max")
        table = table.without(table["assessment_year"] < latest, "of earlier assessment years")
    table = table.without(table.frame.duplicated(), "that repeat another")
    table.unique("stock", "year")
    return table


def _unpaired(table: Table) -> Table:
    """Rows that pair SSB with its own recruits, as a series with the recruits in their own year."""
    lag = table["recruitment_year"] - table["year"]
    table.refuse(
        (lag != lag.iloc[0]) | (lag < 0),
        "recruitment_year",
        "does not follow the SSB's year by the same lag as the others. Correct it.",
    )
    recruits = table.frame[["stock", "recruitment_year", "recruits"]].rename(columns={"recruitment_year": "year"})
    rows = table.frame.drop(columns=["recruitment_year", "recruits"]).merge(recruits, how="outer", on=["stock", "year"])
    return table.changed(rows.assign(recruitment_age=str(lag.iloc[0])))


def _stocks(table: Table, points: Cells | None) -> tuple[pd.DataFrame, list[Path]]:
    about = [name for name in (*(role.name for role in POINT_ROLES), "ssb_kind", "ssb_unit") if name in table]
    stocks = table.frame[about].groupby("stock", sort=False).first()
    sources = []
    if points is not None:
        given = typed_table(points, POINT_ROLES, others=False).frame
        for name in (name for name in ("assessment", "assessment_year") if name in given and name in stocks):
            given = given[given[name] == given["stock"].map(stocks[name])]
        given = given[given["stock"].isin(stocks.index)].drop_duplicates().drop_duplicates("stock", keep=False)
        stocks = stocks.combine_first(given.set_index("stock")).reindex(stocks.index)
        sources = [points.path] if points.path and len(given) else []
    stocks = stocks.reindex(
        columns=list(dict.fromkeys([*stocks.columns, "recruitment_age", "fbar_ages", "minfbar", "maxfbar"]))
    )
    ranges = [ages_in(str(text)) or (np.nan, np.nan) for text in stocks["fbar_ages"]]
    stocks[["minfbar", "maxfbar"]] = stocks[["minfbar", "maxfbar"]].fillna(
        pd.DataFrame(ranges, stocks.index, ["minfbar", "maxfbar"])
    )
    stocks["recruitment_age"] = (
        stocks["recruitment_age"].astype(str).str.extract(r"^(\d{1,2})(?:\.0)?$")[0].astype(float)
    )
    order = [
        "recruitment_age",
        "minfbar",
        "maxfbar",
        *REFERENCE_POINTS,
        "ssb_kind",
        "ssb_unit",
        "assessment_year",
        "assessment",
    ]
    return stocks[[name for name in order if name in stocks]].reset_index(), sources


def _read(
    source: Source,
    stock: str | None,
    columns: Mapping[str, str],
    options: FileOptions,
    needed: tuple[str, ...],
) -> Summary:
    cells, points = summary_tables(source, columns, options)
    written = dict(enumerate(cells.header))
    cells.header = [
        without_ages(n) if KNOWN(without_ages(n)) and not KNOWN(n) and n not in columns.values() else n
        for n in cells.header
    ]
    roles = [
        replace(role, required=True, blanks=role.name != "year") if role.name in needed else role for role in ROLES
    ]
    roles += [role for role in POINT_ROLES if role.name in REFERENCE_POINTS]
    found = locate(cells, roles, columns)
    if stock is not None and "stock" in found:
        cells = cells.take(cells.matching(found["stock"], stock))
    table = typed_table(cells, roles, columns)
    rows, notes = table.frame.copy(), []
    if "stock" not in rows:
        path = (cells.path or Path("stock")).absolute()
        rows.insert(
            0,
            "stock",
            stock or (path.parent.name if re.search("series|summary", path.stem.lower()) else path.stem),
        )
    if "year" not in rows or key(table.columns["year"]) in ("yearclass", "cohort", "broodyear"):
        rows["year"] = rows.get("year", rows.groupby("stock").cumcount() + 1)
        rows["recruitment_age"] = "0"
        notes.append(f"{table.name}: each row is taken as an SSB with its own recruits, so no lag is applied.")
    if "recruits" in found and (age := re.search(r"age\W*(\d+)", written[found["recruits"]].lower())):
        rows["recruitment_age"] = rows.get("recruitment_age", age[1])
    if "fbar" in found and ages_in(written[found["fbar"]]):
        rows["fbar_ages"] = rows.get("fbar_ages", written[found["fbar"]])
    table = table.changed(rows, *notes)
    table.refuse(table["stock"].isna(), "stock", "where the stock is needed. Fill it in.")
    table = _current(table)
    for name in (name for name in ("ssb", "recruits", "fbar", "catch", "landings", "discards") if name in table):
        if (negative := table[name] < 0).any():
            when = spans(table["year"][negative])
            note = f"{table.name}: negative values of {name} in {when} are read as missing."
            table = table.changed(table.frame.assign(**{name: table[name].mask(negative)}), note)
    if "recruitment_year" in table and "recruits" in table:
        table = _unpaired(table)
    stocks, more = _stocks(table, points)
    rows = table.frame.drop(
        columns=[n for n in (*stocks.columns, "fbar_ages", "purpose") if n != "stock"], errors="ignore"
    )
    rows = rows[["stock", "year", *rows.columns.drop(["stock", "year"])]].sort_values(["stock", "year"])
    return Summary(
        rows,
        table.name,
        table.columns,
        table.units,
        (*table.notes, *_indices(stocks, table.name)),
        (*table.sources, *more),
        stocks,
    )


def _indices(stocks: pd.DataFrame, place: str) -> list[str]:
    about = stocks.reindex(columns=["ssb_kind", "ssb_unit"]).astype(object).fillna("").astype(str)
    relative = about["ssb_kind"].str.contains("(?i)index|/|relative") | ~about["ssb_unit"].str.lower().isin(
        ["", "t", "tonnes"]
    )
    if not relative.any():
        return []
    return [f"{place}: ssb is an index or a ratio, not tonnes, for {listed(stocks['stock'][relative], 5)}."]


def read_sag(
    source: Source,
    *,
    stock: str | None = None,
    columns: Mapping[str, str] | None = None,
    **options: Unpack[FileOptions],
) -> Summary:
    """Read ICES Stock Assessment Graphs, as tables or XML, with the reference points that lie beside them.

    Args:
        stock: one stock's code, such as "cod.27.47d20". By default all are read.
        columns: the file's name for a role that is not recognised.
    """
    return _read(source, stock, columns or {}, options, ("year",))


def read_recruitment(
    source: Source,
    *,
    stock: str | None = None,
    columns: Mapping[str, str] | None = None,
    **options: Unpack[FileOptions],
) -> Summary:
    """Read one stock's series of year, ssb and recruits. Other columns are kept, to serve as covariates.

    Recruits stand in the year in which they recruit: lag them by `recruitment_age`. A year may lack either
    value.

    Args:
        stock: which stock, if the table holds several.
        columns: the file's name for a role that is not recognised, as {"recruits": "R3"}.
    """
    series = _read(source, stock, columns or {}, options, ("ssb", "recruits"))
    name = series._about()["stock"]
    for column in ("ssb", "recruits"):
        if not (series[column] > 0).any():
            raise InputError(
                f"{series.name}: has no values of {column} for {name}. Choose a stock whose assessment estimates it."
            )
    return replace(series, frame=series.frame.drop(columns="stock"))
