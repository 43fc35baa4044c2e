"""The table of ICES's Stock Assessment Graphs, under the column names of its upload template."""

import numpy as np
import pandas as pd

from yearclass.data.stocks.stock import Stock

FILE = "standard_graphs.csv"
LIMITS = {"low": 0.025, "high": 0.975}
_SDS = 1.959964  # to those limits
_ESTIMATES = {"recruits": "Recruitment", "ssb": "StockSize", "fbar": "FishingPressure"}
_CATCHES = {"catch": "Catches", "landings": "Landings", "discards": "Discards"}
_POINTS = {"blim": "Blim", "bpa": "Bpa", "btrigger": "MSYBtrigger", "fmsy": "FMSY", "flim": "Flim", "fpa": "Fpa"}


def graphs_table(
    name: str, series: pd.DataFrame, first_age: int | None, fbar_ages: tuple[int, int] | None, points: dict[str, float]
) -> pd.DataFrame:
    """`series` is by year, with any of the estimates, their limits such as ssb_low, and the catches."""
    columns = {
        f"{own}{end}": f"{start}{theirs}"
        for own, theirs in _ESTIMATES.items()
        for start, end in (("Low_", "_low"), ("", ""), ("High_", "_high"))
    } | _CATCHES
    table = series.reindex(columns=list(columns)).rename(columns=columns).dropna(how="all")
    table = table.rename_axis("Year").reset_index()
    table.insert(0, "StockKeyLabel", name)
    return table.assign(
        RecruitmentAge=first_age,
        FAge=fbar_ages and "{}-{}".format(*fbar_ages),
        RecruitmentUnits="NE3",
        StockSizeDescription="SSB",
        StockSizeUnits="t",
        CatchesLandingsUnits="t",
        FishingPressureDescription="F",
        **{theirs: points[own] for own, theirs in _POINTS.items() if own in points},
    )


def series_of(stock: Stock) -> pd.DataFrame:
    """The estimates with 95 % limits, from the stock's draws or its stated errors. Catches are those reported."""
    series = stock.summary()
    estimates = [name for name in _ESTIMATES if name in series]
    if stock.uncertainty is not None:
        sds = stock.uncertainty["series_sd"].to_pandas().reindex(series.index)
        for name, (side, sign) in ((name, end) for name in estimates for end in (("low", -1), ("high", 1))):
            series[f"{name}_{side}"] = series[name] * np.exp(sign * _SDS * sds[name].where(sds[name] > 0))
    elif "draw" in stock.at_age.dims:
        for name, (side, share) in ((name, end) for name in estimates for end in LIMITS.items()):
            series[f"{name}_{side}"] = stock.summary(quantile=share)[name]
    return stock.totals.astype(float).combine_first(series) if len(stock.totals) else series


def graphs_of(stock: Stock, series: pd.DataFrame) -> pd.DataFrame:
    first_age = int(stock.at_age["stock_n"].dropna("age", how="all")["age"][0]) if "stock_n" in stock.at_age else None
    ages = stock.mean_f_ages() if "f" in stock.at_age else None
    return graphs_table(stock.name, series, first_age, ages, stock.reference_points)
