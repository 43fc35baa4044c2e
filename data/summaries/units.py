"""Which of a summary's series are indices, ratios or harvest rates, rather than tonnes, thousands and F."""

import re

import pandas as pd

from yearclass.data.tables.table import Table
from yearclass.data.tables.text import key, listed
from yearclass.data.tables.units import THOUSANDS, factor_of

_RELATIVE = r"index|(?<![a-z])(rel|relative|ratio)(?![a-z])|[/_ ](ss)?[bf]? ?_?(msy|lim|pa|trigger|mgt)|/ ?(ss)?b0"
_PER = r"|\bper\b|pue\b|/ ?(h|hr|hours?|days?|haul|trip|km2?)\b"
# For each series: what it should be, the signs that it is not, and the columns that may describe it.
_SERIES = {
    "ssb": ("tonnes", _RELATIVE + _PER + "|individuals|number", "ssb_kind ssb_unit"),
    "recruits": (
        "thousands",
        _RELATIVE + _PER,
        "recruitment_description recruitment_units recruitment_unit unit_of_recruitment",
    ),
    "fbar": (
        "F per year",
        _RELATIVE + r"|frel|\bhr|harvest|%|percent",
        "fishing_pressure_description fishing_pressure_units",
    ),
}


def relative_series(table: Table) -> pd.Series:
    """By stock, the names of the series that the header or a describing column marks, with spaces between."""
    marked = pd.Series("", table["stock"].unique(), object)
    for name in (name for name in _SERIES if name in table):
        _, signs, describing = _SERIES[name]
        columns = [column for column in table.frame if key(column) in map(key, describing.split())]
        said = table.frame.loc[table[name].notna(), ["stock", *columns]].drop_duplicates()
        for stock, *words in said.itertuples(index=False):
            text = " | ".join(word[:100] for word in (table.columns.get(name), *words) if isinstance(word, str))
            counted = name == "ssb" and any(factor_of(str(word), THOUSANDS) for word in words)
            if (counted or re.search(signs, text.lower())) and name not in marked[stock]:
                marked[stock] = f"{marked[stock]} {name}".strip()
    return marked


def relative_notes(stocks: pd.DataFrame, place: str) -> list[str]:
    return [
        f"{place}: {name} is an index or a ratio, not {unit}, for {listed(marked, 5)}."
        for name, (unit, _, _) in _SERIES.items()
        if len(marked := stocks["stock"][stocks["relative"].str.contains(name)])
    ]
