"""Sexes, areas, morphs, fleets and seasons as one yearly stock with the same numbers, catch, survivors and SSB."""

from typing import Any

import numpy as np
import xarray as xr

from yearclass.data.stocks.stock import spawning_per_fish
from yearclass.data.stocks.trim import weighted_mean
from yearclass.data.stocks.variables import NUMBERS

CATCHES = ("catch", "landings", "discards")


def summed_catches(data: xr.Dataset, dim: str) -> dict[str, xr.DataArray]:
    """The numbers caught, landed and discarded, and their weights as means by those numbers."""
    found = {}
    for numbers, weights in ((f"{part}_n", f"{part}_wt") for part in CATCHES):
        if numbers in data:
            found[numbers] = data[numbers].sum(dim, min_count=1)
        if weights in data:
            found[weights] = weighted_mean(data[weights], data.get(numbers, xr.ones_like(data[weights])), dim)
    return found


def as_maturity(weight: xr.DataArray, output: xr.DataArray) -> dict[str, xr.DataArray]:
    """Stock weight and maturity whose product is this output of a fish. Maturity stops at 1, and then weight grows."""
    weight = weight.where(~(output > weight), output)
    return {"stock_wt": weight, "maturity": (output / weight.where(weight > 0)).where(output != 0, 0.0)}


def with_ssb(data: xr.Dataset, ssb: xr.DataArray) -> xr.Dataset:
    """With the maturity that gives this SSB at each age, wherever there are fish to give it."""
    alive = data["stock_n"] * spawning_per_fish(data.assign(stock_wt=1.0, maturity=1.0))
    output = (ssb / alive.where(alive > 0)).fillna(data["stock_wt"] * data["maturity"])
    return data.assign(as_maturity(data["stock_wt"], output))


def _ssb(data: xr.Dataset) -> xr.DataArray | None:
    if not {"stock_n", "stock_wt", "maturity"} <= set(data):
        return None
    return (data["stock_n"] * spawning_per_fish(data)).where(data["stock_n"] != 0, 0.0)


def over_parts(data: xr.Dataset, dim: str) -> xr.Dataset:
    """Parts that live side by side. Without numbers, they count equally."""
    numbers = data.get("stock_n", xr.DataArray(np.full(data.sizes[dim], np.nan), dims=dim))
    numbers = numbers.fillna(0.0).where(numbers.sum(dim) > 0, 1.0)
    found = summed_catches(data, dim)
    for name in (str(name) for name in data if name not in (*found, *NUMBERS)):
        weights = (
            numbers * data["stock_wt"].fillna(0.0).clip(min=1e-12)
            if name == "maturity" and "stock_wt" in data
            else numbers
        )
        found[name] = weighted_mean(data[name], weights, dim)
    if "stock_n" in data:
        found["stock_n"] = data["stock_n"].sum(dim, min_count=1)
    if {"f", "m"} <= found.keys():
        survival = weighted_mean(np.exp(-data["f"] - data["m"]), numbers, dim)  # type: ignore[arg-type]
        exact: Any = (-np.log(survival.where(survival > 0)) - found["m"]).clip(min=0)
        found["f"] = exact.where(found["f"] > 0).fillna(found["f"])
    if (ssb := _ssb(data)) is None:
        return xr.Dataset(found)
    return with_ssb(xr.Dataset(found), ssb.where(numbers > 0, 0.0).sum(dim, skipna=False))


def over_seasons(data: xr.Dataset, spawning: int) -> xr.Dataset:
    """Seasons whose F and M are those of the season. Fish spawn in the one at this position.

    Recruits that enter in a later season stand at the start of the year, and die only from then on.
    """
    data = data.assign_coords(season=np.arange(data.sizes["season"]))
    season, found = data["season"], summed_catches(data, "season")
    entry = xr.zeros_like(data["age"])
    if "stock_n" in data:
        entry = (data["stock_n"] > 0).argmax("season").where(data["age"] == data["age"][0], 0)
        found["stock_n"] = data["stock_n"].where(season == entry).max("season")
    for name in (name for name in ("stock_wt", "maturity") if name in data):
        found[name] = data[name].where(season == entry.clip(min=spawning)).max("season")
    if "maturity" in found:
        found["maturity"] = found["maturity"].where(entry <= spawning, 0.0)
    for rate in (rate for rate in ("f", "m") if rate in data):
        each, share = data[rate].where(season >= entry, 0.0), data.get(f"{rate}_before_spawning", 0.0)
        found[rate] = each.sum("season", skipna=False)
        before = (each * ((season < spawning) + (season == spawning) * share)).where(season <= spawning, 0.0)
        plain = ((season < spawning) + (season == spawning) * share).mean("season")
        part = before.sum("season", skipna=False) / found[rate].where(found[rate] > 0)
        found[f"{rate}_before_spawning"] = part.fillna(plain)
    ssb = _ssb(data.isel(season=spawning, drop=True))
    return xr.Dataset(found) if ssb is None else with_ssb(xr.Dataset(found), ssb)
