"""The checks that a stock assessor makes before trusting the input."""

import hashlib
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from yearclass.common.notes import Note, Topic, as_notes, on_topic
from yearclass.data.errors import InputError
from yearclass.data.stocks.stock import Stock
from yearclass.data.stocks.trim import last_age
from yearclass.data.stocks.variables import PROPORTIONS, WEIGHTS
from yearclass.data.tables.text import listed, spans

_HEAVIEST_KG = 700  # no assessed fish has a mean weight at age above this
_SOP_TOLERANCE = 0.1


def _years_where(bad: xr.DataArray) -> np.ndarray:
    return bad["year"].to_numpy()[bad.any(set(bad.dims) - {"year"}).to_numpy()]


def refuse_impossible(stock: Stock, origins: dict[str, str]) -> None:
    for name in (name for name in PROPORTIONS if name in stock.at_age):
        values = stock.at_age[name]
        if (values > 1.005).any():  # more than rounding
            worst = values.isel(values.fillna(0).argmax(...))
            raise InputError(
                f"{origins.get(name, stock.name)}: {name} is {float(worst):g} at age {int(worst['age'])} in "
                f"{int(worst['year'])}, but a proportion lies between 0 and 1. Correct it. If these are "
                f"percentages, give the option units as {name}=percent."
            )


def _weights(stock: Stock) -> Iterator[str]:
    heavy = [name for name in WEIGHTS if name in stock.at_age and stock.at_age[name].max("age").median() > _HEAVIEST_KG]
    if heavy:
        yield (
            f"{listed(heavy)}: weights reach {max(float(stock.at_age[n].max()) for n in heavy):,.0f} kg. They look "
            "like grams, which makes every biomass 1000 times too large. If so, give the option units as weights=g."
        )
    if "stock_wt" in stock.at_age and "catch_wt" in stock.at_age:
        ratio = typical_ratio(stock.at_age["stock_wt"], stock.at_age["catch_wt"])
        if not 0.01 < ratio < 100:
            yield (
                f"Stock weights are about {ratio:.3g} times the catch weights. Check their units (the option units)."
            )


def implied_catch(data: Any) -> xr.DataArray:
    """The numbers that N, F and M would catch."""
    mortality = data["f"] + data["m"]
    return data["stock_n"] * data["f"] / mortality.where(mortality > 0) * (1 - np.exp(-mortality))


def typical_ratio(above: xr.DataArray, below: xr.DataArray, otherwise: float = 1.0) -> float:
    ratios = (above.where(above > 0) / below.where(below > 0)).to_numpy()
    return float(np.nanmedian(ratios)) if np.isfinite(ratios).any() else otherwise


def _over_totals(stock: Stock) -> Iterator[tuple[str, pd.Series]]:
    """Numbers × weights over the reported catch and landings, by year."""
    unassessed = replace(stock, at_age=stock.at_age.drop_vars(["stock_n", "f"], errors="ignore"))
    summary = pd.DataFrame() if stock.totals.empty else unassessed.summary()
    names = [name for name in ("catch", "landings") if name in summary and name in stock.totals]
    if len(names) == 2 and stock.totals["landings"].equals(stock.totals["catch"]):
        names.pop()
    for name in names:
        if len(ratio := (summary[name] / stock.totals[name].where(stock.totals[name] > 0)).dropna()):
            yield name, ratio


def _sum_of_products(over_totals: Mapping[str, pd.Series]) -> Iterator[str]:
    for name, ratio in over_totals.items():
        off = ratio[(ratio - 1).abs() > _SOP_TOLERANCE]
        if len(off) and 0.01 < ratio.median() < 100:
            worst = (off - 1).abs().idxmax()
            yield (
                f"Numbers × weights differ from the reported {name} by over {_SOP_TOLERANCE:.0%} in "
                f"{spans(off.index)} (most in {worst}: {off[worst]:.2f} times it)."
            )


def _numbers(stock: Stock, over_totals: Mapping[str, pd.Series]) -> Iterator[str]:
    for name, ratio in over_totals.items():
        if not 0.01 < ratio.median() < 100:
            yield (
                f"Numbers × weights are about {ratio.median():,.3g} times the reported {name}. Numbers should be in "
                "thousands, weights in kg and totals in tonnes: say what they are with the option units."
            )
    if not {"stock_n", "f", "m", "catch_n"} <= set(data := stock.at_age):
        return
    if not 0.5 < (times := typical_ratio(implied_catch(data), data["catch_n"])) < 2:
        yield (
            f"N and F imply about {times:.3g} times the catch numbers. Check their units, and that they belong to "
            "these data."
        )


def _assessment(stock: Stock) -> Iterator[str]:
    data = stock.at_age
    if "stock_n" in data and (oldest := last_age(data["stock_n"])) < stock.ages[-1]:
        yield (
            f"The assessment's numbers end at age {oldest}, which is taken as its plus group. The inputs go on to "
            f"{stock.ages[-1]}."
        )
    if {"stock_n", "f", "catch_n"} <= set(data):
        unfished = (data["f"] == 0) & (data["catch_n"] > 0.01 * data["stock_n"])
        if len(years := _years_where(unfished)):
            yield f"F is 0 at ages that were caught in {spans(years)}. Check the assessment's F."
    if "f" in data and (data["f"] > 5).any():
        yield f"F is above 5 a year in {spans(_years_where(data['f'] > 5))}. Check the assessment's F."
    if "m" in data and (data["m"] > 10).any():
        yield f"M is above 10 a year in {spans(_years_where(data['m'] > 10))}. Check its file."
    if "f" in data and stock.fbar_ages is None:
        first, last = stock.mean_f_ages()
        yield f"The ages of mean F are not stated. Ages {first}-{last} are used unless fbar_ages is given."


def _gaps(stock: Stock) -> Iterator[str]:
    gaps: dict[str, list[str]] = {}
    for name, values in stock.at_age.data_vars.items():
        missing = values.isnull()
        if name in ("stock_n", "f"):  # an assessment may cover fewer ages than its inputs
            missing = values.dropna("age", how="all").isnull()
        if (numbers := str(name).replace("_wt", "_n")) != name and numbers in stock.at_age:
            missing = missing & (stock.at_age[numbers] != 0)
        if len(years := _years_where(missing)):
            gaps.setdefault(spans(years), []).append(str(name))
    for when, names in gaps.items():
        yield f"Values of {listed(names, 20)} are missing in {when}."
    if {"catch_n", "catch_wt"} <= set(stock.at_age):
        numbers_caught = stock.at_age["catch_n"]
        unweighed = (stock.at_age["catch_wt"] == 0) & (numbers_caught > 0.01 * numbers_caught.sum("age"))
        if len(years := _years_where(unweighed)):
            yield f"Fish were caught at ages whose catch weight is 0 in {spans(years)}."


def _digest(stock: Stock) -> bytes:
    digest = hashlib.sha256(stock.totals.to_csv().encode())
    for name, values in stock.at_age.variables.items():
        digest.update(f"{name}{values.dims}{values.shape}".encode() + values.to_numpy().tobytes())
    return digest.digest()


def _of_scale(stock: Stock) -> tuple[Note, ...]:
    """The doubts of scale, then the lesser gaps from the totals. The same numbers are checked only once."""
    if (digest := _digest(stock)) not in stock._checked:
        over_totals = dict(_over_totals(stock))
        stock._checked[digest] = (
            *as_notes([*_weights(stock), *_numbers(stock, over_totals)], "warning", topic=Topic.DATA_UNITS),
            *as_notes(_sum_of_products(over_totals), "warning"),
        )
    return stock._checked[digest]


def doubts_of_scale(stock: Stock) -> tuple[Note, ...]:
    """Signs of wrong units, and the reader's doubts. They would make every result wrong, so each repeats them."""
    units = on_topic(_of_scale(stock), Topic.DATA_UNITS) if stock.at_age.data_vars else ()
    return (*units, *on_topic(stock.notes, Topic.AS_READ))


def suspicions(stock: Stock) -> tuple[Note, ...]:
    """What looks wrong but may be right."""
    if not stock.at_age.data_vars:
        return ()
    return as_notes([*_of_scale(stock), *_assessment(stock), *_gaps(stock)], "warning")
