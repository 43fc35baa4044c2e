"""Performance statistics as ICES's evaluations report them: over all years and replicates of a period together."""

from collections.abc import Mapping
from itertools import product

import numpy as np
import pandas as pd
import xarray as xr

COLUMNS = ["catch_median", "catch_mean", "ssb_median", "fbar_median", "risk1", "risk3", "iav", "iav_tac"]


def pooled_statistics(results: xr.Dataset, risk: xr.DataArray, periods: Mapping[str, tuple[int, int]]) -> pd.DataFrame:
    """One variable of one regime is read at a time, as large results lie on disk."""
    rows, years = [], results["year"].to_numpy()
    for regime, stock in product(results["regime"].values, results["stock"].values):
        own = results.sel(regime=regime, stock=stock)
        spans = {period: (years >= first) & (years <= last) for period, (first, last) in periods.items()}
        found: dict[str, dict[str, float]] = {period: {} for period in periods}
        for name in (name for name in ("catch", "ssb", "fbar", "tac") if name in own):
            values = own[name].compute().transpose("year", "draw").to_numpy()  # turning a file's array is slow
            for period, within in spans.items():
                if name != "tac":
                    found[period][f"{name}_median"] = _median(values[within])
                if name == "catch":
                    with_year_before = within | np.append(within[1:], False)
                    found[period] |= {"catch_mean": values[within].mean(), "iav": _change(values[with_year_before])}
                if name == "tac":
                    found[period]["iav_tac"] = _change(values[within])
        for period, within in spans.items():
            if stock in risk["stock"]:
                yearly = risk.sel(regime=regime, stock=stock).to_numpy()[within]
                found[period] |= {"risk1": yearly.mean(), "risk3": yearly.max()}
            rows.append({"regime": str(regime), "stock": str(stock), "period": period, **found[period]})
    return pd.DataFrame(rows, columns=["regime", "stock", "period", *COLUMNS])


def _change(values: np.ndarray) -> float:
    """The median of |1 - this year's / last year's|. A year after one of nothing has no such change."""
    fished = values[:-1] > 0
    if not fished.any():
        return 0.0 if len(values) > 1 and not values.any() else np.nan
    return _median(np.abs(1 - values[1:][fished] / values[:-1][fished]))


def _median(values: np.ndarray) -> float:
    """NumPy's own partitions about several ranks at once, which is not vectorised and takes five times as long."""
    half = values.size // 2
    parted = np.partition(values.ravel("K"), half)
    return float(parted[half] if values.size % 2 else (parted[:half].max() + parted[half]) / 2)
