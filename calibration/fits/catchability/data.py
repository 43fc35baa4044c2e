"""Catchability, partial F over effort, by fleet, metier, stock and year."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from yearclass.calibration.fits.inputs import either, require_columns
from yearclass.data import Fleets, InputError, Role, Table, read_fleets, read_table
from yearclass.data.tables.text import listed
from yearclass.data.tables.units import TONNES
from yearclass.models.catchability import partial_f

SERIES = ["fleet", "metier", "stock"]

_ROLES = [
    Role("year", kind="integer", required=True),
    Role("partial_f", ["f", "fbar", "partial_fbar"], required=True, blanks=True, low=0),
    Role("effort", ["days", "kw_days", "sea_days", "days_at_sea"], required=True, blanks=True, low=0),
    Role("biomass", ["ssb", "stock_biomass", "tsb"], low=0, units=TONNES),
    Role("fleet", kind="text", blanks=False),
    Role("metier", kind="text", blanks=False),
    Role("stock", ["species"], kind="text", blanks=False),
]


def read(source: Any, **options: Any) -> Table | Fleets:
    return either(
        {
            "a table of partial F and effort": lambda: read_table(source, _ROLES, **options).naming_unused(),
            "fleets' catch and effort": lambda: read_fleets(source, **options),
        }
    )


def yearly(source: Any, stocks: Mapping[str, pd.DataFrame]) -> tuple[str, pd.DataFrame, list[str]]:
    """The name, rows of fleet, metier, stock, year, q, f and biomass (NaN if unknown), and notes."""
    source = source if isinstance(source, Table | Fleets) else read(source)
    notes = list(source.notes)
    summaries = [stock.reset_index().assign(stock=name) for name, stock in stocks.items()]
    if isinstance(source, Fleets):
        assessed = pd.concat([*summaries, source.advice]).reindex(columns=["stock", "year", "fbar", "catch", "ssb"])
        assessed = assessed.astype({"stock": str, "year": float}).drop_duplicates(["stock", "year"])
        rows = _from_fleets(source, assessed, bool(stocks), notes)
    else:
        require_columns(source.name, source, "year", "partial_f", "effort")
        source.unique(*(key for key in (*SERIES, "year") if key in source))
        rows = source.frame.rename(columns={"partial_f": "f"})
        rows = rows.assign(q=rows["f"] / rows["effort"].where(rows["effort"] > 0))
        assessed = pd.concat([*summaries, pd.DataFrame(columns=["stock", "year", "ssb"])])
    rows = rows.assign(**{key: rows[key].astype(str) if key in rows else "all" for key in SERIES})
    if unknown := set(stocks) - set(rows["stock"]):
        raise InputError(
            f"{source.name}: has no stock {listed(sorted(unknown))}. It holds {listed(rows['stock'].unique())}."
        )
    if "biomass" not in rows:
        biomass = assessed.reindex(columns=["stock", "year", "ssb"]).astype({"stock": str, "year": float, "ssb": float})
        rows = rows.astype({"year": float}).merge(biomass.rename(columns={"ssb": "biomass"}), how="left")
    rows = rows[np.isfinite(rows["q"]) & (rows["q"] >= 0)].astype({"year": np.int64})
    if not (rows["q"] > 0).any():
        raise InputError(f"{source.name}: no year has both effort and a partial F above zero.")
    return source.name, rows[[*SERIES, "year", "q", "f", "biomass"]], notes


def _from_fleets(fleets: Fleets, assessed: pd.DataFrame, prefer_stocks: bool, notes: list[str]) -> pd.DataFrame:
    catch, effort = fleets.catch, fleets.effort
    if catch.empty or effort.empty:
        raise InputError(f"{fleets.name}: catchability needs both a table of catch and one of effort.")
    for column in ("scenario", "draw"):
        if column in catch and catch[column].nunique() > 1:
            raise InputError(
                f"{fleets.name}: holds several {column}s. Choose one, as in --select {column}={catch[column].iloc[0]}."
            )
    keys = ["fleet", *["metier"] * ("metier" in catch and "metier" in effort), "year"]
    if (assumed := catch["catch"].isna()).any():
        notes.append(f"Left out {assumed.sum()} rows without a catch, such as those of forecast years.")
    catch = catch[~assumed].astype({"stock": str})
    spent = effort.groupby(keys)["effort"].sum(min_count=1).reset_index()
    if "catchability" in catch and not prefer_stocks and not catch.duplicated([*keys, "stock"]).any():
        rows = catch.merge(spent, how="left", on=keys).rename(columns={"catchability": "q"})
        notes.append("Catchability is taken as the catch table states it.")
        return rows[rows["effort"] != 0].assign(f=lambda rows: rows["q"] * rows["effort"])
    rows = catch.groupby([*keys, "stock"])["catch"].sum().reset_index().astype({"year": float})
    rows["all_fleets"] = rows.groupby(["stock", "year"])["catch"].transform("sum")
    rows = rows.merge(spent.astype({"year": float}), on=keys).merge(
        assessed.rename(columns={"catch": "total"}), how="left", on=["stock", "year"]
    )
    rows["f"] = partial_f(rows["fbar"], rows["catch"], rows["total"].fillna(rows["all_fleets"])).astype(float)
    if rows["f"].isna().all():
        raise InputError(
            f"{fleets.name}: partial F needs each stock's mean F in the years of the catches. Add a table of "
            "stock, year, fbar and catch, or give the assessed stocks (--stock NAME=PATH)."
        )
    if lacking := sorted(set(rows["stock"]) - set(rows["stock"][rows["f"].notna()])):
        notes.append(f"Left out {listed(lacking)}, for which no mean F is given.")
    notes.append("Partial F is the stock's mean F times the share of its catch in weight.")
    return rows.assign(q=rows["f"] / rows["effort"].where(rows["effort"] > 0))
