"""Fcube's scenarios, and the tables of its results."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from yearclass.calibration.conditioning.fleets.tables import PAIR
from yearclass.data import InputError
from yearclass.simulate.base.settings import OTHERS, unknown
from yearclass.simulate.operating.fleets.orders import STOP_RULES

POINTS = {"value": 0.5, "q05": 0.05, "q95": 0.95}


def scenario_names(given: Sequence[str] | None, stocks: list[str], priced: bool) -> list[str]:
    if given is None:
        return ["min", "max", *["value"] * priced, "status-quo", *stocks]
    names = [given] if isinstance(given, str) else list(given)
    for name in names or [""]:
        if name not in (*STOP_RULES, *stocks):
            raise InputError(unknown("scenario", name, (*STOP_RULES, *stocks)))
        if name == "value" and not priced:
            raise InputError('The scenario "value" needs prices, and there are none.')
    return list(dict.fromkeys(names))


def on_landings(setting: str | Mapping[str, str], stocks: list[str]) -> np.ndarray:
    given = dict(setting) if isinstance(setting, Mapping) else {OTHERS: setting}
    for stock, word in given.items():
        if stock not in (*stocks, OTHERS):
            raise InputError(f"f_share_of: {unknown('stock', stock, stocks)}")
        if word not in ("catch", "landings"):
            raise InputError(f"f_share_of: {unknown('choice', word, ('catch', 'landings'))}")
    return np.array([given.get(stock, given.get(OTHERS)) == "landings" for stock in stocks])


def efforts_table(
    effort: Any, status_quo: Any, choke: Any, fleets: list[str], stocks: list[str], **more: Any
) -> pd.DataFrame:
    columns = {"effort": effort.ravel(), "status_quo": np.repeat(status_quo, len(stocks)), "prob_choke": choke.ravel()}
    columns |= {"can_stop": np.ones(effort.size, bool)} | {name: np.ravel(own) for name, own in more.items()}
    return (
        pd.DataFrame(columns, pd.MultiIndex.from_product([fleets, stocks], names=PAIR))
        .dropna(subset="effort")
        .reset_index()
    )


def quantile_table(measures: Mapping[str, xr.DataArray]) -> pd.DataFrame:
    tables = []
    for name, values in measures.items():
        points = {key: values.quantile(share, "draw").to_series() for key, share in POINTS.items()}
        tables.append(pd.DataFrame(points).reset_index().assign(measure=name))
    return pd.concat(tables, ignore_index=True)[["scenario", "stock", "measure", "value", "q05", "q95"]]
