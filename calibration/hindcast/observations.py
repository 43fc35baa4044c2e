"""Observations at any level of aggregation, and what a simulated past predicts for each."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import jax.numpy as jnp
import numpy as np
import pandas as pd

from yearclass.data import Role, Table, read_table
from yearclass.data.errors import InputError
from yearclass.data.tables.table import row_factors
from yearclass.data.tables.text import key, listed
from yearclass.data.tables.units import TONNES
from yearclass.simulate.base.arrays import ratio
from yearclass.simulate.fishery import Fishery
from yearclass.simulate.running.replay import Replayed

QUANTITIES = ("landings", "catch", "fbar", "index")
_WORDS = {"f": "fbar", "meanf": "fbar", "survey": "index", "catches": "catch"} | {name: name for name in QUANTITIES}
_BY_FLEET = ("year", "season", "fleet", "metier", "stock", "area", "age")
_BY_FISH = ("year", "season", "stock", "area", "age")
_LABELS = ("stock", "fleet", "metier", "area", "season", "age", "survey")
_MOST_YEARS = 200


def _text(name: str, *aliases: str, required: bool = False) -> Role:
    return Role(name, aliases, kind="text", required=required)


_YEAR, _SEASON = Role("year", kind="integer", required=True), Role("season", kind="integer", low=1)
ROLES = [
    _text("quantity", "variable", "type", required=True),
    _YEAR,
    Role("value", ["observed", "data"], required=True, blanks=True, low=0),
    Role("cv", low=1e-4, high=10),
    *map(_text, ("stock", "fleet", "metier", "area", "survey")),
    _SEASON,
    Role("age", kind="integer"),
]


def positions(table: Table, column: str, names: Sequence[Any]) -> np.ndarray:
    """Each row's position among the names, or -1 where it is blank."""
    if column not in table:
        return np.full(len(table), -1)
    found = table[column].astype(object).map({name: position for position, name in enumerate(names)})
    table.refuse(table[column].notna() & found.isna(), column, f"is not the fishery's: {listed(names)}. Correct it.")
    return found.to_numpy(float, na_value=-1).astype(int)


def read_observations(source: Any) -> Table:
    table = source if isinstance(source, Table) else read_table(source, ROLES)
    quantity = table["quantity"].astype(object).map(lambda word: _WORDS.get(key(word)))
    table.refuse(quantity.isna(), "quantity", f"is not one of {listed(QUANTITIES)}. Correct it.")
    table = table.changed(table.frame.assign(quantity=quantity)).naming_unused(but=[r.name for r in ROLES])
    if column := next((name for name in table.frame if key(name) in ("unit", "units")), None):
        notes: list[str] = []
        stated = table[column].where(quantity.isin(["landings", "catch"]))
        factors = np.nan_to_num(row_factors(stated, TONNES, "the catch", table.name, notes), nan=1.0)
        table = table.changed(table.frame.drop(columns=column).assign(value=table["value"] * factors), *notes)
    table = table.without(~(table["value"] > 0), "that are empty or zero, which a lognormal error cannot give")
    if not len(table):
        raise InputError(f"{table.name}: has no value above zero. Add some.")
    far = (table["year"] - table["year"].median()).abs() > _MOST_YEARS / 2
    table.refuse(far, "year", "is far from the other years. Correct it.")
    table.unique("quantity", "year", *(name for name in _LABELS if name in table), cure="Remove one.")
    return table


def read_effort(source: Any, fishery: Fishery, years: np.ndarray) -> np.ndarray:
    """[year, season, fleet]. A fleet that is not in the table has its usual effort every year."""
    fleets = fishery.model.fleets
    seasons = np.asarray(fleets.seasons)
    effort = np.tile(seasons * np.asarray(fishery.known.effort), (len(years), 1, 1))
    if source is None:
        return effort
    roles = [
        _YEAR,
        _SEASON,
        _text("fleet", required=len(fishery.fleet_names) > 1),
        Role("effort", ["days"], required=True, low=0),
    ]
    table = read_table(source, roles)
    table.unique(*(name for name in ("year", "fleet", "season") if name in table), cure="Sum them.")
    fleet = np.maximum(positions(table, "fleet", fishery.fleet_names), 0)
    season = positions(table, "season", range(1, fishery.seasons + 1))
    for index in np.unique(fleet):
        if lacking := sorted(set(years) - set(table["year"][fleet == index])):
            raise InputError(f"{table.name}: {fishery.fleet_names[index]} has no effort for {listed(lacking)}. Add it.")
        effort[:, :, index] = 0.0
    for year, when, own, amount in zip(table["year"] - years[0], season, fleet, table["effort"], strict=True):
        if 0 <= year < len(years):
            effort[year, :, own] += amount * (seasons[:, own] if when < 0 else np.arange(fishery.seasons) == when)
    return effort


@dataclass(frozen=True, eq=False)
class Observations:
    """A blank label means the sum over it. An index is a year's or a season's mean: of numbers if it has an
    age, and otherwise of biomass.

    Attributes:
        where: by axis, each row's position on it, or -1 for all.
        series: each row's name, with everything but the year and the season.
    """

    table: Table
    years: np.ndarray
    where: pd.DataFrame
    series: pd.Series

    @classmethod
    def of(cls, table: Table, fishery: Fishery, first_year: int) -> "Observations":
        rows = table.frame.reindex(columns=["quantity", "year", *_LABELS])
        names: dict[str, Sequence[Any]] = {
            "stock": fishery.stock_names,
            "fleet": fishery.fleet_names,
            "area": fishery.area_names,
        }
        names |= {"season": range(1, fishery.seasons + 1), "metier": fishery.distinct_metiers}
        where = pd.DataFrame({axis: positions(table, axis, own) for axis, own in names.items()}, rows.index)
        where["year"] = rows["year"].astype(int) - first_year
        if len(fishery.stocks) == 1:
            where["stock"] = 0
        alone, aged = rows["quantity"].isin(["fbar", "index"]), rows["age"].notna()
        table.refuse((alone | aged) & (where["stock"] < 0), "quantity", "is of one stock. Name it in a column stock.")
        first, last = (np.array([stock.ages[end] for stock in fishery.stocks])[where["stock"]] for end in (0, -1))
        if aged.any():
            table.refuse(aged & ~rows["age"].between(first, last), "age", "is not an age of the stock. Correct it.")
            table.refuse(aged & (rows["quantity"] == "fbar"), "age", "is given for mean F, which has none. Remove it.")
        where["age"] = (rows["age"].astype(float) - first).fillna(-1).astype(int)
        by_fleet = (where["fleet"] >= 0) | (where["metier"] >= 0)
        table.refuse((rows["quantity"] == "index") & by_fleet, "quantity", "has no fleet or metier. Remove them.")
        parts = rows[["quantity", "survey", "stock", "fleet", "metier", "area"]].astype(object)
        parts["age"] = rows["age"].map("age {:.0f}".format, na_action="ignore")
        series = parts.apply(lambda row: " ".join(row.dropna().astype(str)), axis=1)
        return cls(table, first_year + np.arange(where["year"].max() + 1), where, series)

    def predict(self, past: Replayed, fishery: Fishery) -> Any:
        """Each row's value in tonnes, thousands or F, before an index's catchability. `past` starts with years."""
        labelled = (fishery.metier_names[..., None] == np.array(fishery.distinct_metiers)) * 1.0
        detail, weights = past.detail, np.asarray(fishery.model.stocks.ages.fbar_weights)

        def cells(quantity: str, aged: bool) -> Any:
            if quantity == "index":
                return (detail.numbers * (1.0 if aged else past.stock_wt[:, None, :, None])).sum(axis=-2)
            if quantity == "fbar":  # a part's F is its share of the catch at each age
                share = ratio(detail.caught, detail.caught.sum(axis=(2, 3, 5), keepdims=True))
                return share * (past.f * weights)[:, :, None, None, :, None]
            return detail.ashore if quantity == "landings" else detail.caught

        predicted, quantities = jnp.zeros(len(self.where)), self.table["quantity"]
        kinds = (self.where >= 0).assign(quantity=quantities).groupby(["quantity", *_BY_FLEET], observed=True).indices
        for (quantity, *given), rows in kinds.items():
            kept = [axis for axis, named in zip(_BY_FLEET, given, strict=True) if named]
            values, axes = cells(quantity, "age" in kept), _BY_FISH if quantity == "index" else _BY_FLEET
            if "metier" in kept:
                values = jnp.einsum("ysfmkag,fml->ysflkag", values, labelled)
            values = values.sum(axis=[position for position, axis in enumerate(axes) if axis not in kept])
            if quantity == "index" and "season" not in kept:
                values = values / fishery.seasons
            predicted = predicted.at[rows].set(values[tuple(self.where[axis].to_numpy()[rows] for axis in kept)])
        return predicted
