"""Errors of Stock Synthesis's last numbers and F, from the standard errors of its SSB, recruits and F.

The report has no covariance of numbers at age. Each year class gets an error that it shares with all, and one of its
own that brings it up to the error of its recruits. The shared one is as large as gives SSB its standard error.
"""

import numpy as np
import pandas as pd
import xarray as xr

from yearclass.data.stocks.native.synthesis_report import Report, loosely
from yearclass.data.stocks.stock import spawning_per_fish
from yearclass.data.stocks.uncertainty import stated_errors

_SERIES = {"SSB": "ssb", "SPB": "ssb", "F": "fbar", "Recr": "recruits"}


def derived_quantities(report: Report) -> pd.DataFrame:
    """Columns value and sd, by label."""
    table = report.table("DERIVED_QUANTITIES", "stddev")
    if table is None:
        return pd.DataFrame(columns=["value", "sd"], index=pd.Index([], dtype=str), dtype=float)
    found = pd.DataFrame({"value": loosely(table["value"]), "sd": loosely(table["stddev"])})
    return found.set_axis(table["label"].astype(str))[~table["label"].duplicated().to_numpy()]


def _log_sds(derived: pd.DataFrame, years: np.ndarray) -> pd.DataFrame:
    """By year, those of lognormal errors with the report's coefficients of variation."""
    sds = np.sqrt(np.log1p((derived["sd"] / derived["value"].where(derived["value"] > 0)) ** 2))
    found = pd.DataFrame(np.nan, years, ["ssb", "fbar", "recruits"])
    for label, name in _SERIES.items():
        found[name] = found[name].fillna(sds.reindex([f"{label}_{year}" for year in years]).set_axis(years))
    return found.where(found > 0)


def errors_of(derived: pd.DataFrame, data: xr.Dataset, last: int) -> xr.Dataset | None:
    """For the last fitted year and any after it. None if the run had no Hessian."""
    ages, series = data["age"].to_numpy(), _log_sds(derived, data["year"].to_numpy())
    if np.isnan(target := series["ssb"].get(last, np.nan)):
        return None
    years = np.arange(last, int(data["year"][-1]) + 1)
    cohorts = np.arange(last - ages[-1], years[-1] - ages[0] + 1)
    recruits = series["recruits"].reindex(cohorts).fillna(0.0).to_numpy()
    member = (years[:, None] - ages)[..., None] == cohorts  # by year, age and year class
    ssb = (data["stock_n"] * spawning_per_fish(data)).sel(year=last).to_numpy()
    shares = (ssb / ssb.sum()) @ member[0]

    common = np.linspace(0, target, 1001)
    own = np.sqrt((recruits**2 - common[:, None] ** 2).clip(min=0))
    at = max(int(np.searchsorted(common**2 + own**2 @ shares**2, target**2)) - 1, 0)
    shared, apart = common[at], own[at]
    if not at:  # the year classes' errors offset each other in the report's SSB
        apart = np.where(shares > 1e-3, apart * target / np.hypot.reduce(apart * shares), apart)

    numbers = np.concatenate([np.full((*member.shape[:2], 2), [shared, 0.0]), member * apart], axis=2)
    f_sd = np.nan_to_num(series["fbar"][last], nan=shared)
    f = np.zeros(numbers.shape)
    f[..., 0] = -min(shared, f_sd)  # the catch is known, so more fish mean less F
    f[..., 1] = np.sqrt(max(f_sd**2 - shared**2, 0.0))
    basis = "the report's standard errors of SSB, F and each year class's recruits, with correlations that are assumed"
    return stated_errors({"stock_n": numbers, "f": f}, years, ages, series, basis, seen=False)
