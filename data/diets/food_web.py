"""The stocks of a multispecies analysis on one grid of years, seasons and groups. A group is a stock's age."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
import xarray as xr

from yearclass.common.notes import Noted
from yearclass.data.diets.stomachs import OTHER_NAMES
from yearclass.data.errors import InputError
from yearclass.data.tables import limits
from yearclass.data.tables.table import Table
from yearclass.data.tables.text import key, listed, suggestion

VARIABLES = (
    "catch_n", "stock_wt", "m", "maturity", "ration", "stock_n", "f", "f_before_spawning", "m_before_spawning",
)  # fmt: skip
_MOST_PAIRS = 50_000_000  # years × seasons × groups², which is 400 MB for one array


@dataclass(frozen=True, eq=False, repr=False)
class FoodWeb(Noted):
    """Stocks that eat one another. Numbers are thousands and weights kg. Rates and rations are per year.

    Attributes:
        at_age: catch_n, stock_wt, m (not due to these predators), maturity, ration, stock_n and f, by year,
            season and group. NaN is not given. `present` is false before the youngest age recruits.
            A group has the coordinates stock, age, and outside: true if its numbers are given.
        stomachs, suitability: the tables that lay beside the stocks.
        other_amount: tonnes of other food, if the files say.
        estimates: another model's f, m2, n and ssb by stock, year, season and age, to set beside ours.
    """

    name: str
    at_age: xr.Dataset
    plus_group: Mapping[str, bool] = field(default_factory=dict)
    fbar_ages: Mapping[str, tuple[int, int]] = field(default_factory=dict)
    stomachs: Table | None = None
    suitability: Table | None = None
    other_amount: float | None = None
    estimates: pd.DataFrame | None = None
    notes: tuple[str, ...] = ()

    @property
    def stocks(self) -> list[str]:
        return list(dict.fromkeys(map(str, self["stock"])))

    def __getitem__(self, name: str) -> np.ndarray:
        return self.at_age[name].to_numpy()

    def filled(self, name: str) -> np.ndarray:
        """A variable with zeros where it is not given or the fish are absent."""
        return np.nan_to_num(self[name]) * self["present"]

    def stock_named(self, name: object) -> str | None:
        return next((stock for stock in self.stocks if key(stock) == key(str(name))), None)

    def labels(self) -> list[str]:
        return [f"{stock} {age}" for stock, age in zip(self["stock"], self["age"], strict=True)]

    def __repr__(self) -> str:
        years, seasons = self["year"], self.at_age.sizes["season"]
        return f"{self.name}: {', '.join(self.stocks)}, {years[0]}-{years[-1]}, {seasons} season{'s' * (seasons > 1)}"


def on_one_grid(
    name: str, tables: Sequence[Table], years: tuple[int | None, int | None] | None, outside: Sequence[str]
) -> tuple[xr.Dataset, list[str]]:
    """Tables with stock and age as one dataset. A table without years or seasons holds for all of them."""
    rows = pd.concat([table.frame for table in tables]).reindex(columns=["stock", "year", "season", "age", *VARIABLES])
    stocks = list(rows["stock"].unique())
    if len({*map(key, stocks), *OTHER_NAMES}) < len(stocks) + len(OTHER_NAMES):
        raise InputError(f"{name}: the stocks {listed(stocks)} need one spelling each, and none can be called other.")
    for unknown in set(outside) - set(stocks):
        raise InputError(f"outside: there is no stock {unknown}.{suggestion(unknown, stocks)} Known: {listed(stocks)}.")
    given = [s for s in stocks if s in outside or rows["catch_n"][rows["stock"] == s].isna().all()]
    counted = rows[rows["stock_n"].where(rows["stock"].isin(given), rows["catch_n"]).notna() & rows["year"].notna()]
    for stock in set(stocks) - set(counted["stock"]):
        raise InputError(
            f"{name}: {stock} has no numbers by year. Give its catch_n, or the stock_n of a predator from outside."
        )
    spans, ages = (counted.groupby("stock")[column].agg(["min", "max"]).astype(int) for column in ("year", "age"))
    low, high = years or (None, None)
    first, last = max(spans["min"].max(), low or 0), min(spans["max"].min(), high or limits.LAST_YEAR)
    if first > last:
        held = listed(f"{stock} {a}-{b}" for stock, a, b in spans.itertuples())
        raise InputError(f"{name}: no year{' of those chosen' * bool(years)} has all the stocks. They cover {held}.")
    notes = []
    if not years and (first, last) != (spans["min"].min(), spans["max"].max()):
        notes.append(f"{name}: only {first}-{last} are used, the years that all stocks have.")
    groups = pd.MultiIndex.from_tuples(
        [(s, age) for s in stocks for age in range(ages["min"][s], ages["max"][s] + 1)], names=["stock", "age"]
    )
    shape = (last - first + 1, int(rows["season"].fillna(1).max()), len(groups))
    limits.within(np.prod(shape) * len(groups), _MOST_PAIRS, "years × seasons × groups²", name, "Use fewer of them.")
    arrays = {variable: np.full(shape, np.nan) for variable in VARIABLES}
    for table in tables:
        _fill(arrays, table, groups, first)
    stock, age = (groups.get_level_values(level).to_numpy() for level in (0, 1))
    youngest = np.append(True, stock[1:] != stock[:-1])
    seen = (arrays["stock_wt"] > 0) | (arrays["catch_n"] > 0) | (arrays["stock_n"] > 0)
    present = np.maximum.accumulate(seen, axis=1) | ~youngest
    present[:, -1] = True
    dims = ("year", "season", "group")
    coords = {"year": np.arange(first, last + 1), "season": np.arange(1, shape[1] + 1)}
    data = xr.Dataset({k: (dims, v) for k, v in (arrays | {"present": present}).items()}, coords)
    data = data.assign_coords(
        stock=("group", stock.astype(str)), age=("group", age), outside=("group", np.isin(stock, given))
    )
    _check(name, data)
    return data, notes


def _fill(arrays: dict[str, np.ndarray], table: Table, groups: pd.MultiIndex, first: int) -> None:
    years, seasons, _ = arrays["m"].shape
    rows = table.frame.reset_index(drop=True)
    if seasons > 1 and "season" not in rows:
        for name in (name for name in ("catch_n", "stock_n") if name in rows and rows[name].notna().any()):
            raise InputError(f"{table.name}: {name} is by year, but other tables have {seasons} seasons. Add a season.")
    for name, values in (("year", first + np.arange(years)), ("season", 1 + np.arange(seasons))):
        if name not in rows:
            rows = rows.merge(pd.DataFrame({name: values}), how="cross")
    rows["group"] = groups.get_indexer(pd.MultiIndex.from_frame(rows[["stock", "age"]]))
    rows = rows[(rows["group"] >= 0) & rows["year"].between(first, first + years - 1)]
    for name in (name for name in VARIABLES if name in rows):
        known = rows[rows[name].notna()]
        at = tuple(x.to_numpy(int) for x in (known["year"] - first, known["season"] - 1, known["group"]))
        if (twice := ~np.isnan(arrays[name][at])).any():
            stock = known["stock"].iloc[int(twice.argmax())]
            raise InputError(f"{table.name}: {name} of {stock} is in another table too. Remove it from one.")
        arrays[name][at] = known[name]


def _check(name: str, data: xr.Dataset) -> None:
    outside = data["outside"]
    needed = {"catch_n": ~outside, "m": ~outside, "stock_n": outside, "stock_wt": data["stock_n"].fillna(1) > 0}
    needed["ration"] = data["ration"].notnull().any(["year", "season"]) & needed["stock_wt"]
    for variable, where in needed.items():
        if (missing := (data[variable].isnull() & data["present"] & where).to_numpy()).any():
            year, season, group = np.argwhere(missing)[0]
            cell = data.isel(year=year, season=season, group=group)
            when = f"{int(cell['year'])}{f', season {season + 1}' * (data.sizes['season'] > 1)}"
            raise InputError(
                f"{name}: {cell['stock'].item()} has no {variable} for age {int(cell['age'])} in {when} "
                f"({missing.sum()} missing in all). Fill it in, with 0 if there was none, or choose other years."
            )
