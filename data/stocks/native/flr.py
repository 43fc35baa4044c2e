"""FLR's FLStock and FLIndex. They are known by their slots, so that any subclass and any version will do."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from yearclass.data.errors import InputError
from yearclass.data.stocks.checks import typical_ratio
from yearclass.data.stocks.lowestoft.tuning import BIOMASS_AGE
from yearclass.data.stocks.native import combining
from yearclass.data.stocks.native.flr_units import unit_factors
from yearclass.data.stocks.parts import Parts, doubt
from yearclass.data.stocks.tidy_tables import age_of
from yearclass.data.stocks.variables import FLR_SLOTS, NUMBERS, TOTALS, reference_point_named
from yearclass.data.tables import limits
from yearclass.data.tables.r.value import RValue
from yearclass.data.tables.text import clipped, key, listed
from yearclass.data.tables.units import is_stated

_DIMS = ("age", "year", "unit", "season", "area", "draw")
_PARTS = ("unit", "season", "area")
_SLOTS = FLR_SLOTS | {"stock": "stock"}


def is_stock(value: RValue) -> bool:
    return {"catch.n", "stock.n", "stock.wt", "m", "mat", "harvest"} <= value.attributes.keys()


def is_index(value: RValue) -> bool:
    return {"index", "range"} <= value.attributes.keys() and "dim" in value.slot("index").attributes


def is_assessed(value: RValue) -> bool:
    return all((value.slot(name).numbers() > 0).any() for name in ("stock.n", "harvest"))


def _range(value: RValue) -> dict[str, float]:
    found = value.slot("range")
    return {name: float(number) for name, number in zip(found.names, found.numbers(), strict=False) if number == number}


def _quant(value: RValue, place: str, by_age: bool) -> xr.DataArray:
    """An FLQuant. It has the dimension `age` only if asked, and `draw` only with several iterations."""
    numbers, labels = value.numbers(), value.labels()
    if numbers.ndim == 5:  # from before FLCore 2
        numbers, labels = numbers[..., None], [*labels, ["1"]]
    limits.within(numbers.size, 5 * limits.STOCK_CELLS, "values in one slot", place, "Thin the iterations.")
    coords: dict[str, Any] = dict(zip(_DIMS, labels, strict=True))
    ages, first = [age_of(label) for label in labels[0]], "".join(value.slot("dimnames").names[:1])
    if by_age and (not all(ages) or first.lower().startswith("len")):
        raise InputError(f"{place}: is by {clipped(first)} ({listed(labels[0], 3)}), not by age. Give one with ages.")
    coords["age"] = [age[0] for age in ages if age] if by_age else labels[0]
    coords["year"] = [int(label) for label in labels[1]]
    limits.within(max(coords["age"]) if by_age else 0, limits.OLDEST_AGE, "is the oldest age", place, "Correct it.")
    limits.within(max(map(abs, coords["year"])), limits.LAST_YEAR, "is the last year", place, "Correct it.")
    if any(len(set(coords[name])) < len(coords[name]) for name in _DIMS[:-1]):
        raise InputError(f"{place}: has the same age, year, unit, season or area twice. Correct its dimnames.")
    found = xr.DataArray(np.where(np.isinf(numbers), np.nan, numbers), {k: coords[k] for k in _DIMS[:-1]}, _DIMS)
    found = found if by_age else found.sum("age", min_count=1)
    return found.squeeze("draw") if found.sizes["draw"] == 1 else found


def _selected(values: xr.DataArray, select: Mapping[str, Any], place: str) -> xr.DataArray:
    for name, wanted in select.items():
        dim = "draw" if key(name) in ("iter", "draw") else key(name)
        if dim not in (*_PARTS, "draw"):
            raise InputError(f"{place}: has no {name} to select by. Choose by unit, season, area or iter.")
        if dim not in values.dims:
            continue
        labels = [str(n + 1) for n in range(values.sizes[dim])] if dim == "draw" else values[dim].values.tolist()
        words = [str(word).casefold() for word in (wanted if isinstance(wanted, list | tuple) else [wanted])]
        for word in set(words) - {label.casefold() for label in labels}:
            raise InputError(f"{place}: has no {name} {word}. Choose from {listed(labels)}.")
        values = values.isel({dim: [at for at, label in enumerate(labels) if label.casefold() in words]})
    return values.squeeze("draw") if values.sizes.get("draw") == 1 else values


def _slots(value: RValue, select: Mapping[str, Any], place: str, notes: list[str]) -> dict[str, xr.DataArray]:
    """Those with any values. Iterations that are all the same are kept only of N and F."""
    found: dict[str, xr.DataArray] = {}
    for name, slot in _SLOTS.items():
        if not np.isfinite(value.slot(slot).numbers()).any():
            continue
        values = _quant(value.slot(slot), f"{place}@{slot}", name not in (*TOTALS, "stock"))
        if not found:  # labels of single units, seasons and areas often differ between slots
            usual = {dim: values[dim].values for dim in _PARTS}
        values = values.assign_coords({dim: own for dim, own in usual.items() if values.sizes[dim] == len(own) == 1})
        values = _selected(values, select, place)
        if negative := int((values < 0).sum()):
            notes.append(f"{place}: {negative} negative values of {name} are read as missing.")
            values = values.where(values >= 0)
        if "draw" in values.dims:
            first, rest = values.isel(draw=0), values.isel(draw=slice(1, None))
            same = name not in ("stock_n", "f") and values.equals(first.broadcast_like(values))
            values = first if same or rest.isnull().all() else values
        if name not in ("stock_n", "f") or (value.slot("stock.n").numbers() > 0).any() or (values > 0).any():
            found[name] = values
    return found


def _as_one(data: xr.Dataset, place: str, notes: list[str]) -> xr.Dataset:
    """Areas first, since fish move between them, and units last, since they may be born in different seasons."""
    for dim in ("area", "season", "unit"):
        if data.sizes[dim] == 1:
            data = data.squeeze(dim, drop=True)
            continue
        said = f"{place}: the {dim}s {listed(data[dim].values)} are combined"
        for name in (name for name in NUMBERS if name in data and (name, dim) != ("stock_n", "season")):
            if (data[name].isnull().any(dim) & data[name].notnull().any(dim)).any():
                notes.append(f"{place}: {name} is missing in some {dim}s, where it counts as 0.")
        if dim == "season":
            mature = data.get("maturity", xr.ones_like(data["season"], float)) > 0
            spawning = int(mature.any(set(mature.dims) - {dim}).to_numpy().argmax())
            how = (
                "Catches, F and M are summed, and numbers are those of the first season, or recruits as they enter. "
                f"SSB is that of season {data[dim].values[spawning]}, the first with mature fish."
            )
            data = combining.over_seasons(data, spawning)
        else:
            how = "Numbers are summed, and the rest is averaged so that the catch, the survivors and SSB are kept."
            data = combining.over_parts(data, dim)
        notes.append(f"{said}. {how} The option select chooses one, as {dim}=NAME.")
    return data


def _has_plus_group(data: xr.Dataset) -> bool:
    """Whether the oldest age's numbers are nearer to the survivors of the two oldest ages than of one."""
    if not {"stock_n", "f", "m"} <= set(data) or data.sizes["age"] < 2:
        return True
    left = (data["stock_n"] * np.exp(-data["f"] - data["m"])).isel(age=[-2, -1]).shift(year=1)
    oldest = data["stock_n"].isel(age=-1, drop=True)
    one, both = (abs(np.log(typical_ratio(oldest, own))) for own in (left.isel(age=0, drop=True), left.sum("age")))
    return bool(both <= one)


def _add_reference_points(parts: Parts, points: RValue, to_tonnes: float) -> None:
    """Those of an FLStockR: an FLPar by name and iteration."""
    if points.numbers().ndim == 2:
        for label, values in zip(points.labels()[0], points.numbers(), strict=True):
            if (name := reference_point_named(label)) and (value := float(np.median(values))) > 0:
                parts.reference_points[name] = value * (to_tonnes if name.startswith("b") else 1)


def add_stock(parts: Parts, value: RValue, place: str, select: Mapping[str, Any]) -> None:
    labels = {name: "".join(value.slot(slot).slot("units").texts()[:1]).strip() for name, slot in _SLOTS.items()}
    slots, stated = _slots(value, select, place, parts.notes), _range(value)
    if "f" in slots and labels["f"].lower() == "hr":
        raise InputError(f"{place}: harvest is a harvest rate (hr). Save the stock with fishing mortality (f).")
    if "f" in slots and labels["f"].lower() != "f":
        said = f"labelled {clipped(labels['f'])}" if is_stated(labels["f"]) else "without a unit"
        parts.notes.append(doubt(f"{place}: harvest is {said}, and is taken as fishing mortality."))
    factors = unit_factors(slots, labels, place, parts.notes)
    slots = {name: values * factors.get(name, 1.0) for name, values in slots.items() if name != "stock"}
    parts.factors |= factors
    if not (by_age := {name: values for name, values in slots.items() if name not in TOTALS}):
        raise InputError(f"{place}: has no values by age. Check that it is the right object.")
    data = xr.Dataset(by_age)
    if "season" in map(key, select) and data.sizes["season"] < value.slot("m").numbers().shape[3]:
        text = f"{place}: F, M and the catch are those of the chosen seasons alone, and not of whole years."
        parts.notes.append(doubt(text))
    data = _as_one(data, place, parts.notes)
    for name, values in data.items():
        parts.add(str(name), values, place)
    for name in (name for name in TOTALS if name in slots):
        parts.add(name, slots[name].sum(_PARTS, min_count=1), place)
    if {"minfbar", "maxfbar"} <= stated.keys():
        first, last = int(stated["minfbar"]), int(stated["maxfbar"])
        if data["age"].min() <= first <= last <= data["age"].max():
            parts.fbar_ages = first, last
        else:
            parts.notes.append(f"{place}: its range has mean F at ages {first}-{last}, which it does not hold.")
    if not select:  # they are the whole stock's
        _add_reference_points(parts, value.slot("refpts"), factors.get("stock_n", 1) * factors.get("stock_wt", 1))
    if "plusgroup" not in stated:
        parts.plus_group = _has_plus_group(data)
        taken = "one" if parts.plus_group else "a true age"
        parts.notes.append(
            f"{place}: its range names no plus group. By its numbers, the oldest age is taken as {taken}."
        )


def add_index(parts: Parts, value: RValue, name: str, place: str) -> None:
    """The slot `index`, which is per unit of effort already. Each season is a survey of its own."""
    slot, stated = value.slot("index"), _range(value)
    by_age = all(map(age_of, slot.labels()[0]))
    if not by_age and len(slot.labels()[0]) > 1:
        parts.notes.append(f"{place}: is not by age, and is left out.")
        return
    index = _quant(slot, place, by_age)
    index = index.where(index >= 0)
    if "draw" in index.dims:
        parts.notes.append(f"{place}: has {index.sizes['draw']} iterations, of which the median is taken.")
        index = index.median("draw")
    if index.sizes["unit"] * index.sizes["area"] > 1:
        parts.notes.append(f"{place}: its units and areas are summed.")
    index, seasons = index.sum(["unit", "area"], min_count=1), index.sizes["season"]
    start, end = stated.get("startf", np.nan), stated.get("endf", stated.get("startf", np.nan))
    if seasons == 1 and not 0 <= start <= end <= 1:
        parts.notes.append(f"{place}: has no valid startf and endf, and is taken to cover the whole year.")
        start, end = 0.0, 1.0
    for at, season in enumerate(index["season"].values):
        rows: pd.DataFrame = index.isel(season=at, drop=True).to_dataframe("index").reset_index()
        timing = {"start": start, "end": end} if seasons == 1 else {"start": at / seasons, "end": (at + 1) / seasons}
        own = name if seasons == 1 else f"{name}, season {season}"
        rows = rows.assign(survey=own, age=rows.get("age", BIOMASS_AGE), **timing).sort_values(["year", "age"])
        parts.add_surveys(rows, place)
