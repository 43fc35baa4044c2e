"""Small tables that show at a glance what was read."""

from collections.abc import Mapping

import pandas as pd

from yearclass.data.stocks.lowestoft.tuning import BIOMASS_AGE
from yearclass.data.stocks.stock import Stock
from yearclass.data.stocks.variables import NUMBERS, PROPORTIONS, WEIGHTS
from yearclass.data.tables.text import clipped, figure, listed, spans

_UNITS = dict.fromkeys(NUMBERS, "thousands") | dict.fromkeys(WEIGHTS, "kg") | dict.fromkeys(PROPORTIONS, "share")
_MOST_COLUMNS = 40


def of_variables(stock: Stock) -> pd.DataFrame:
    rows = []
    for name, values in stock.at_age.data_vars.items():
        held = values.dropna("year", how="all").dropna("age", how="all")
        extent = [spans(held[axis].to_numpy()) for axis in ("year", "age")]
        extremes = [float(values.min()), float(values.max())]
        rows.append([name, _UNITS.get(str(name), "per year"), *extent, *extremes])
    return pd.DataFrame(rows, columns=["variable", "unit", "years", "ages", "lowest", "highest"])


def of_surveys(stock: Stock) -> pd.DataFrame:
    rows = [
        [
            clipped(str(name)),
            spans(survey["year"]),
            "biomass" if (survey["age"] == BIOMASS_AGE).all() else spans(survey["age"]),
            f"{survey['start'].min():.2f}-{survey['end'].max():.2f}",
            len(survey),
        ]
        for name, survey in stock.surveys.groupby("survey", sort=False)
    ]
    return pd.DataFrame(rows, columns=["survey", "years", "ages", "time of year", "values"])


def _extent(column: pd.Series) -> str:
    if column.empty:
        return ""
    if pd.api.types.is_datetime64_any_dtype(column):
        return f"{column.min():%Y-%m-%d} to {column.max():%Y-%m-%d}"
    if pd.api.types.is_numeric_dtype(column) and not pd.api.types.is_bool_dtype(column):
        return f"{figure(column.min())} to {figure(column.max())}"
    return listed((clipped(str(value), 24) for value in column.unique()), 3)


def of_columns(table: pd.DataFrame, columns: Mapping[str, str], units: Mapping[str, str]) -> pd.DataFrame:
    """Each column with its name in the file, the number of its missing cells, and its values."""
    rows = [
        [
            clipped(f"{name} ({units[name]})" if name in units else name),
            clipped(columns.get(name, "")),
            int(column.isna().sum()),
            _extent(column.dropna()),
        ]
        for name, column in table.iloc[:, :_MOST_COLUMNS].items()
    ]
    if table.shape[1] > _MOST_COLUMNS:
        rows.append([f"and {table.shape[1] - _MOST_COLUMNS} more", "", "", ""])
    overview = pd.DataFrame(rows, columns=["column", "in the file", "missing", "values"])
    return overview if columns else overview.drop(columns="in the file")
