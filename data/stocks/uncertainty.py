"""The errors that an assessment's files state for its last numbers and F, kept beside its estimates.

They are a Dataset. `stock_n` and `f` are by year, age and source: an error of the log is the sum over sources of these
times standard normal numbers. `series_sd` has the sds of the logs of SSB, mean F and recruits in every year, and
`survival_sd` any process error by age. The attribute `basis` says in words where they come from, and
`last_recruits_seen` whether the recruits of the year after the last catches rest on data.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from yearclass.data.stocks.trim import weighted_mean

STATES = ("stock_n", "f")
SERIES = ("ssb", "fbar", "recruits")


def stated_errors(
    states: Mapping[str, np.ndarray], years: Any, ages: Any, series: pd.DataFrame, basis: str, *, seen: bool
) -> xr.Dataset:
    """From arrays by year, age and source, and a table of sds by year."""
    found = xr.Dataset(
        {name: (("year", "age", "source"), states[name]) for name in STATES}, {"year": years, "age": ages}
    )
    labels = {"series_year": series.index.to_numpy(), "series": list(SERIES)}
    found["series_sd"] = xr.DataArray(series.reindex(columns=list(SERIES)).to_numpy(float), labels, list(labels))
    return found.assign_attrs(basis=basis, last_recruits_seen=seen)


def drawn(at_age: xr.Dataset, errors: xr.Dataset, count: int, seed: int) -> xr.Dataset:
    """The tables with joint draws of N and F. They come in opposite pairs, so that their median is the estimate."""
    half = np.random.default_rng(seed).normal(size=((count + 1) // 2, errors.sizes["source"]))
    normal = xr.DataArray(np.stack([half, -half], axis=1).reshape(-1, half.shape[1])[:count], dims=("draw", "source"))
    found = at_age.assign_coords(draw=np.arange(count))
    for name in STATES:
        logs = xr.dot(errors[name], normal, dim="source").reindex(year=at_age["year"], age=at_age["age"], fill_value=0)
        found[name] = (at_age[name] * np.exp(logs)).transpose("year", "age", "draw")
    return found


def with_plus_group(errors: xr.Dataset, at_age: xr.Dataset, age: int) -> xr.Dataset:
    """The errors once the ages from this one on are gathered, each counting as its numbers do."""
    numbers = at_age["stock_n"].reindex(year=errors["year"], age=errors["age"]).sel(age=slice(age, None))
    young = errors.sel(age=slice(None, age))
    for name in STATES:
        plus = weighted_mean(errors[name].sel(age=numbers["age"]), numbers, "age")
        young[name] = young[name].where(young["age"] < age, plus)
    return young


def as_record(errors: xr.Dataset) -> dict[str, Any]:
    """For JSON, which has no NaN."""
    return errors.fillna(0.0).to_dict()


def from_record(record: dict[str, Any]) -> xr.Dataset:
    errors = xr.Dataset.from_dict(record)
    for name in STATES:
        errors[name] = errors[name].transpose("year", "age", "source").astype(float)
    return errors.assign_attrs(basis=str(errors.attrs["basis"]), last_recruits_seen=errors.attrs["last_recruits_seen"])
