"""The biology of the simulated years from a stock's tables."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from yearclass.data.errors import InputError
from yearclass.data.stocks.stock import Stock
from yearclass.data.tables.text import spans

_NO_WEIGHT = 1e-9  # kg; tables hold zero, or nearly, where no fish was weighed


def central(stock: Stock, name: str) -> xr.DataArray:
    """A table by year and age, as the median of an assessment's iterations."""
    table = stock.at_age[name]
    return (table.median("draw") if "draw" in table.dims else table).transpose("year", "age")


def varies(tables: xr.Dataset) -> bool:
    """Whether there are draws that differ. An FLStock's iterations may all be copies of one."""
    return "draw" in tables.dims and bool((tables.max("draw") > tables.min("draw")).to_dataarray().any())


def biology_from_tables(stock: Stock, years: int) -> tuple[dict[str, Any], list[str]]:
    """Keywords for `StockModel`, and what was assumed, the means first. `stock` ends with its last assessed year."""
    stock.require("m", "stock_wt", "maturity", purpose="A simulation")
    recent = slice(-years, None)
    notes = [
        f"M, weights and the share landed are the means of {spans(stock.years[recent])}. M and weights start from "
        f"those of {stock.years[-1]}, and move towards the means by a fixed share of the distance each year."
    ]
    found: dict[str, Any] = {}
    for name in ("m", "stock_wt", "catch_wt"):
        table = central(stock, name if name in stock.at_age else "stock_wt")
        usable = table if name == "m" else table.where(table > _NO_WEIGHT)
        mean = usable.isel(year=recent).mean("year")
        if (empty := mean.isnull().to_numpy()).any():
            mean, remedy = _filled(stock, name, usable, mean, found)
            notes.append(f"{name} is zero or missing at ages {spans(stock.ages[empty])} in those years: {remedy}.")
        # A stock weight of zero is part of the assessment's SSB; a catch weight of zero only marks no catch.
        last = (usable if name == "catch_wt" else table).isel(year=-1).fillna(mean)
        found |= {name: mean.to_numpy(), f"last_{name}": last.to_numpy()}
    if "catch_wt" not in stock.at_age:
        notes.append("There are no weights in the catch, so those in the stock are used.")
    for name in ("f_before_spawning", "m_before_spawning"):
        if name in stock.at_age:
            found[name] = _latest(central(stock, name)).fillna(0.0).to_numpy()
    return found | _discarding(stock, recent, found["catch_wt"], notes), notes


def recent_mean(stock: Stock, table: xr.DataArray, years: int, what: str) -> np.ndarray:
    mean = table.isel(year=slice(-years, None)).mean("year").to_numpy()
    if np.isnan(mean).any():
        raise InputError(
            f"{stock.name}: {what} is missing at ages {spans(stock.ages[np.isnan(mean)])} in "
            f"{spans(stock.years[-years:])}. Fill it in, or average over more years."
        )
    return mean


def _latest(table: xr.DataArray) -> xr.DataArray:
    """Each age's last value that is not missing."""
    return table.isel(year=0, drop=True).copy(data=pd.DataFrame(table.to_numpy()).ffill().iloc[-1].to_numpy())


def _filled(
    stock: Stock, name: str, table: xr.DataArray, mean: xr.DataArray, found: dict[str, Any]
) -> tuple[xr.DataArray, str]:
    if name == "catch_wt":
        return mean.fillna(_latest(table)).fillna(found["stock_wt"]), "earlier ones, or else the stock's, are used"
    raw = central(stock, name)
    mean = mean.fillna(_latest(raw))
    if mean.isnull().any():
        ages = spans(stock.ages[mean.isnull().to_numpy()])
        raise InputError(f"{stock.name}: {name} is missing at ages {ages} in every year. Fill it in.")
    return mean, "the latest values are kept"


def _discarding(stock: Stock, recent: slice, catch_wt: np.ndarray, notes: list[str]) -> dict[str, Any]:
    """Discards are catch less landings, since tables of discards often hold placeholders."""
    if not {"catch_n", "catch_wt", "landings_n"} <= set(stock.at_age.data_vars):
        notes.append("The data do not split the catch, so all of it is taken as landed.")
        return {}
    caught_n, landed_n = central(stock, "catch_n"), central(stock, "landings_n")
    weight = central(stock, "catch_wt")
    landed_wt = central(stock, "landings_wt") if "landings_wt" in stock.at_age else weight
    parts = xr.Dataset({"n": caught_n, "t": caught_n * weight, "landed_n": landed_n})
    parts["landed_t"] = (landed_n * landed_wt).where(landed_n != 0, 0.0)
    whole = parts.to_dataarray().notnull().all("variable")
    sums = parts.where(whole).isel(year=recent).sum("year")
    caught = sums["t"].where(sums["t"] > 0)
    # Where every fish is landed, so is all the weight, whatever rounding the two tables of weights have.
    landed = (sums["landed_t"] / caught).where(sums["landed_n"] < sums["n"], 1.0).fillna(1.0).clip(0, 1)
    by_number = (1 - sums["landed_n"] / sums["n"].where(sums["n"] > 0)).where(lambda share: share > 1e-6)
    size = ((1 - landed) / by_number).where(lambda ratio: ratio > 0).fillna(1.0).clip(max=1)
    return {"landed": landed.to_numpy(), "discards_wt": size.to_numpy() * catch_wt}
