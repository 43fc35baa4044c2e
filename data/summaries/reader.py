"""Assessment summaries by year: ICES Stock Assessment Graphs and other stock-recruit series."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Unpack

import numpy as np
import pandas as pd

from yearclass.data.errors import InputError
from yearclass.data.stocks.settings import ages_in
from yearclass.data.stocks.variables import REFERENCE_POINTS
from yearclass.data.summaries.files import (
    BIOMASS_POINTS,
    KNOWN,
    POINT_ROLES,
    ROLES,
    summary_tables,
    without_ages,
    without_marks,
)
from yearclass.data.summaries.units import relative_notes, relative_series
from yearclass.data.tables.cells import Cells, FileOptions, Source
from yearclass.data.tables.roles import locate
from yearclass.data.tables.table import Table, typed_table
from yearclass.data.tables.text import key, listed, spans
from yearclass.data.tables.units import TONNES, factor_of

_CODE = " code"  # the stock code while components are told apart. No header starts with a space


@dataclass(frozen=True, eq=False, repr=False)
class Summary(Table):
    """SSB, recruits, mean F and catches by year. Recruits stand in the year in which they recruit.

    Attributes:
        stocks: a row for each stock, with its recruitment age, ages of mean F and reference points. A stock
            code with several components gives a stock for each, such as "cod.27.46a7d20 (Viking)".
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

    @property
    def relative(self) -> tuple[str, ...]:
        """Those of ssb, recruits and fbar that the table marks as an index, a ratio or a harvest rate."""
        return tuple(self._about().get("relative", "").split())


def _current(table: Table) -> Table:
    """One assessment of each stock or component: not one that was replaced, and the latest."""

    def best(values: pd.Series) -> pd.Series:
        of_stock = values.groupby(table["stock"]).transform("max")
        if "component" not in table:
            return of_stock
        own = values.groupby([table["stock"], table["component"]], dropna=False).transform("max")
        return own.where(table["component"].notna(), of_stock)

    if "purpose" in table:
        advice = table["purpose"].astype(object).map(key) == "advice"
        table = table.without(best(advice) & ~advice, "of assessments that were replaced or not for advice")
    if "assessment_year" in table:
        table = table.without(table["assessment_year"] < best(table["assessment_year"]), "of earlier assessment years")
    return table.without(table.frame.duplicated(), "that repeat another")


def _apart(table: Table) -> Table:
    """A stock for each component of a stock code, or for each of its assessments of the same years."""
    rows, notes = table.frame.assign(**{_CODE: table["stock"]}), []
    for column in (column for column in ("component", "assessment") if column in rows):
        label = rows[column].astype(object)
        split = label.fillna("").groupby(rows["stock"]).transform("nunique") > 1
        if column == "assessment":
            split &= rows.duplicated(["stock", "year"]).groupby(rows["stock"]).transform("any")
        split &= label.notna()
        rows["stock"] = rows["stock"].mask(split, rows["stock"] + " (" + label.astype(str) + ")")
    if len(names := rows["stock"][rows["stock"] != rows[_CODE]].unique()):
        notes.append(f"{table.name}: the components of a stock code are kept apart, as {listed(names)}.")
    return table.changed(rows, *notes)


def _sound(table: Table) -> Table:
    """Without the stocks that have a year twice, so long as another is left."""
    bad = table.frame.duplicated(["stock", "year"]).groupby(table["stock"]).transform("any")
    if bad.all():
        table.unique("stock", "year")
    names = listed(table["stock"][bad].unique())
    return table.without(bad, f"of {names}, where a year comes twice. Read one with the option stock to see where")


def _unpaired(table: Table) -> Table:
    """Rows that pair SSB with its own recruits, as a series with the recruits in their own year."""
    lag = table["recruitment_year"] - table["year"]
    table.refuse(
        (lag != lag.groupby(table["stock"]).transform("first")) | (lag < 0),
        "recruitment_year",
        "does not follow the SSB's year by the same lag as the others. Correct it.",
    )
    recruits = table.frame[["stock", "recruitment_year", "recruits"]].rename(columns={"recruitment_year": "year"})
    rows = table.frame.drop(columns=["recruitment_year", "recruits"]).merge(recruits, how="outer", on=["stock", "year"])
    return table.changed(
        rows.assign(recruitment_age=rows["stock"].map(lag.groupby(table["stock"]).first()).astype(str))
    )


def _points(stocks: pd.DataFrame, points: Cells, notes: list[str]) -> pd.DataFrame:
    """By stock, its one row of the table of reference points."""
    table = typed_table(points, POINT_ROLES, others=False)
    given = table.frame.rename(columns={"stock": _CODE}).merge(stocks[_CODE].reset_index(), on=_CODE)
    for name in (name for name in ("assessment", "assessment_year", "component") if name in given and name in stocks):
        own = given["stock"].map(stocks[name])
        given = given[(given[name] == own) | (given[name].isna() & own.isna())]
    given = given.drop_duplicates()
    unclear = given.duplicated("stock", keep=False)
    if not {"assessment", "component"} & set(given) & set(stocks):  # a whole stock's points are not a component's
        unclear |= given["stock"] != given[_CODE]
    if unclear.any():
        names = listed(given["stock"][unclear].unique())
        notes.append(f"{table.name}: does not tell which reference points are those of {names}, so none are read.")
    given = given[~unclear].set_index("stock")
    for name in (name for name in BIOMASS_POINTS if name in given and name not in table.units and "ssb_unit" in stocks):
        given[name] *= stocks["ssb_unit"].map(lambda unit: factor_of(str(unit), TONNES) or 1.0).astype(float)
    return given


def _stocks(table: Table, points: Cells | None, notes: list[str]) -> tuple[pd.DataFrame, list[Path]]:
    names = (*(role.name for role in POINT_ROLES), "ssb_kind", "ssb_unit", _CODE)
    stocks = table.frame[[name for name in names if name in table]].groupby("stock", sort=False).first()
    sources = []
    if points is not None and len(given := _points(stocks, points, notes)):
        stocks = stocks.combine_first(given).reindex(stocks.index)
        sources = [points.path] if points.path else []
    if "ssb_unit" in stocks:
        stocks["ssb_unit"] = stocks["ssb_unit"].map(lambda unit: "tonnes" if factor_of(str(unit), TONNES) else unit)
    stocks["relative"] = relative_series(table)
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
        "component",
        "relative",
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
    roles = [replace(role, required=True, blanks=True) if role.name in needed else role for role in ROLES]
    roles += [role for role in POINT_ROLES if role.name in REFERENCE_POINTS]
    found = locate(cells, roles, columns)
    if stock is not None and "stock" in found:  # a component is found under its stock's code
        held = cells.columns[found["stock"]].unique().to_pylist()
        codes = [code for code in held if str(stock).lower().startswith(f"{code.lower()} (")]
        cells = cells.take(cells.matching(found["stock"], codes[0] if codes and stock not in held else stock))
    table = typed_table(without_marks(cells, roles, found), roles, columns)
    if "year" in table:
        undated = table["year"].isna()
        table.refuse(undated & undated.all(), "year", "where year is needed. Fill it in.")
        table = table.without(undated, "without a year, such as a forecast")
        table = table.changed(table.frame.astype({"year": int}))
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
    table = _apart(_current(table))
    if isinstance(stock, str) and key(stock) not in map(key, table[_CODE].unique()):
        if not (wanted := table["stock"].map(key) == key(stock)).any():
            raise InputError(f"{table.name}: has no stock {stock}. Choose from {listed(table['stock'].unique())}.")
        table = table.changed(table.frame[wanted])
    table = _sound(table)
    for name in (name for name in ("ssb", "recruits", "fbar", "catch", "landings", "discards") if name in table):
        if (negative := table[name] < 0).any():
            when = spans(table["year"][negative])
            note = f"{table.name}: negative values of {name} in {when} are read as missing."
            table = table.changed(table.frame.assign(**{name: table[name].mask(negative)}), note)
    if "recruitment_year" in table and "recruits" in table:
        table = _unpaired(table)
    notes = list(table.notes)
    stocks, more = _stocks(table, points, notes)
    # What marks a series as relative stays with it, so that a saved copy is marked too.
    kept = ["stock", "ssb_kind", "ssb_unit"] if stocks["relative"].str.contains("ssb").any() else ["stock"]
    rows = table.frame.drop(
        columns=[n for n in (*stocks.columns, "fbar_ages", "purpose", _CODE) if n not in kept], errors="ignore"
    )
    if "ssb_unit" in rows:
        rows["ssb_unit"] = rows["stock"].map(stocks.set_index("stock")["ssb_unit"])
    rows = rows[["stock", "year", *rows.columns.drop(["stock", "year"])]].sort_values(["stock", "year"])
    return Summary(
        rows,
        table.name,
        table.columns,
        table.units,
        (*notes, *relative_notes(stocks, table.name)),
        (*table.sources, *more),
        stocks,
    )


def read_sag(
    source: Source,
    *,
    stock: str | None = None,
    columns: Mapping[str, str] | None = None,
    **options: Unpack[FileOptions],
) -> Summary:
    """Read ICES Stock Assessment Graphs, as tables or XML, with the reference points that lie beside them.

    Args:
        stock: one stock's code, such as "cod.27.47d20", or one component's name. By default all are read.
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
