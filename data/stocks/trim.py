"""Gathering the oldest ages into a plus group, so that numbers and biomass are kept."""

from collections.abc import Hashable

import numpy as np
import xarray as xr

from yearclass.data.stocks.variables import NUMBERS


def weighted_mean(values: xr.DataArray, weights: xr.DataArray, dim: str) -> xr.DataArray:
    """A mean in which a value without weight does not count, even if it is missing.

    With no weight at all, it is the plain mean of the values above zero: zero stands for no fish.
    """
    weights = weights.fillna(0.0)
    total = weights.sum(dim)
    mean = (values * weights).where(weights > 0, 0.0).sum(dim, skipna=False) / total.where(total > 0)
    positive = (values > 0).sum(dim)
    plain = (values.where(values > 0).sum(dim) / positive.clip(min=1)).where(values.notnull().any(dim))
    return mean.where(total > 0, plain)


def last_age(values: xr.DataArray) -> int:
    """The oldest age with any value. In numbers, it holds the older fish too."""
    held = values["age"].to_numpy()[values.variable.notnull().any(set(values.dims) - {"age"}).to_numpy()]
    return int(held[-1] if len(held) else values["age"][-1])


def _abundance(old: xr.Dataset) -> tuple[xr.DataArray, str]:
    """What weights the biology: stock numbers, and catch numbers in the years without them."""
    weights = xr.ones_like(old["year"] + old["age"], dtype=float)
    used = "equally"
    if "catch_n" in old:
        known = old["catch_n"].notnull().all("age")
        # Years of biology past the last catches borrow the nearest age composition.
        known_years = old["year"][known.all(set(known.dims) - {"year"})]
        if len(known_years):
            nearest = old["catch_n"].sel(year=known_years).reindex(year=old["year"], method="nearest")
            weights, used = nearest, "by catch numbers"
    if "stock_n" in old and (known := old["stock_n"].notnull().all("age")).any():
        weights = old["stock_n"].where(known, weights)
        used = "by stock numbers" if known.all() else f"by stock numbers, and {used} in the years without them"
    return weights.where(weights.sum("age") > 0, old["age"] == old["age"][0]), used


def with_plus_group(at_age: xr.Dataset, age: int) -> tuple[xr.Dataset, str]:
    """The data up to `age`, which now holds all older fish, and how its biology was weighted."""
    old = at_age.sel(age=slice(age, None))
    abundance, used = _abundance(old)
    gathered: dict[Hashable, xr.DataArray] = {}
    for name, values in old.data_vars.items():
        values = values.sel(age=slice(None, last_age(values)))
        weights = abundance.sel(age=values["age"])
        if name in NUMBERS:
            gathered[name] = values.sum("age", skipna=False)
        elif name != "stock_wt" and str(name).endswith("_wt"):
            numbers = str(name).replace("_wt", "_n")
            gathered[name] = weighted_mean(
                values, old[numbers].sel(age=values["age"]) if numbers in old else weights, "age"
            )
        else:
            if name == "maturity" and "stock_wt" in old:  # by biomass, so that SSB is kept
                biomass = weights * old["stock_wt"]
                weights = biomass.where(biomass.sum("age") > 0, weights)
            gathered[name] = weighted_mean(values, weights, "age")
    if {"stock_n", "f", "m"} <= set(gathered) and last_age(old["stock_n"]) == last_age(old["f"]) > age:
        # The F that leaves as many survivors as the separate ages did.
        survival = weighted_mean(np.exp(-old["f"] - old["m"]), old["stock_n"], "age")  # type: ignore[arg-type]
        exact = (-gathered["m"] - np.log(survival.where(survival > 0))).clip(min=0)
        gathered["f"] = exact.where(old["stock_n"].sum("age") > 0).fillna(gathered["f"])
    young = at_age.sel(age=slice(None, age))
    joined = {name: young[name].where(young["age"] < age, plus) for name, plus in gathered.items()}
    return xr.Dataset({n: v.transpose("year", "age", ...) for n, v in joined.items()}, coords=young.coords), used
