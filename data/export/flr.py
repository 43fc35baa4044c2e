"""Stocks as FLR's long tables, with the R script that makes FLStocks of them."""

from collections.abc import Mapping
from dataclasses import replace
from importlib.resources import files

import numpy as np
import pandas as pd

from yearclass.data.stocks.stock import Stock
from yearclass.data.stocks.writers import flr_tables
from yearclass.data.tables import limits

SCRIPT = "load_flr.R"
CURE = "Write fewer iterations with --draws, or of a run fewer regimes with --regime."


def _completed(stock: Stock) -> Stock:
    """With the landings and discards that FLR's projections need. A catch that is not split is all landed."""
    data = stock.at_age
    if "catch_n" not in data:
        return stock
    landed = data.get("landings_n", data["catch_n"])
    usual = {"landings_n": landed, "discards_n": (data["catch_n"] - landed).clip(min=0)}
    usual |= {name: data["catch_wt"] for name in ("landings_wt", "discards_wt") if "catch_wt" in data}
    return replace(stock, at_age=data.assign({name: values for name, values in usual.items() if name not in data}))


def _range(name: str, stock: Stock) -> dict[str, object]:
    first, last = stock.mean_f_ages()
    return {
        "stock": name,
        "plusgroup": stock.ages[-1] if stock.plus_group else np.nan,
        "minfbar": first,
        "maxfbar": last,
    }


def flr_files(stocks: Mapping[str, Stock]) -> dict[str, pd.DataFrame | str]:
    """By file name. The script is the same for all data, so that no text of a user's becomes code."""
    aged = {name: _completed(stock) for name, stock in stocks.items() if stock.at_age.data_vars}
    rows = sum(values.size for stock in aged.values() for values in stock.at_age.values())
    limits.within(rows, limits.ROWS, "rows", "FLR's long table", CURE)
    tables = {name: flr_tables(aged.get(name, stock)) for name, stock in stocks.items()}
    found: dict[str, pd.DataFrame | str] = {SCRIPT: files(__package__).joinpath(SCRIPT).read_text(encoding="utf-8")}
    for file, own, names in (("flr_stocks.csv", "stock.csv", aged), ("flr_indices.csv", "indices.csv", stocks)):
        if held := {name: tables[name][own] for name in names if len(tables[name][own])}:
            found[file] = pd.concat(held, names=["stock", None]).reset_index("stock")
    if aged:
        found["flr_ranges.csv"] = pd.DataFrame([_range(name, stock) for name, stock in aged.items()])
    return found
