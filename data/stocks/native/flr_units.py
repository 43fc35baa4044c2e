"""The units that an FLStock's slots are labelled with, believed as far as its sums of products bear them out."""

import re
from collections.abc import Iterator, Mapping
from itertools import combinations

import numpy as np
import xarray as xr

from yearclass.data.stocks.checks import implied_catch, typical_ratio
from yearclass.data.stocks.native.combining import CATCHES
from yearclass.data.stocks.parts import doubt
from yearclass.data.stocks.variables import NUMBERS, WEIGHTS, units_of
from yearclass.data.tables.text import clipped
from yearclass.data.tables.units import TONNES, factor_of, is_stated

_SUMS = (*CATCHES, "stock")
_TOLERANCE = np.log(5)  # units differ by a factor of ten at least

Check = tuple[float, dict[str, int]]  # a ratio that should be near 1, and the power in which each slot enters it


def _factor(name: str, label: str) -> float | None:
    """FLR writes the product of two units with a star, and counts single fish as 1."""
    units = TONNES if name in _SUMS else units_of(name)
    if name in NUMBERS and (product := re.fullmatch(r"(.+?) ?\* ?(10{0,12})", label)):
        return (factor_of(product[1], units) or 0) * int(product[2]) or None
    if name in NUMBERS and re.fullmatch("10{0,2}", label):
        return int(label) * units["individuals"]
    return factor_of(label, units)


def _sum_over_total(slots: Mapping[str, xr.DataArray], part: str) -> float:
    if not {part, f"{part}_n", f"{part}_wt"} <= slots.keys():
        return np.nan
    return typical_ratio((slots[f"{part}_n"] * slots[f"{part}_wt"]).sum("age"), slots[part], np.nan)


def _checks(slots: Mapping[str, xr.DataArray], labelled: Mapping[str, float]) -> Iterator[Check]:
    for part in (part for part in _SUMS if part in labelled):  # a total without a label proves no other label
        yield _sum_over_total(slots, part), {f"{part}_n": 1, f"{part}_wt": 1, part: -1}
    if {"stock_n", "f", "m", "catch_n"} <= slots.keys():
        yield typical_ratio(implied_catch(slots), slots["catch_n"], np.nan), {"stock_n": 1, "catch_n": -1}
    for one, other in (("landings_n", "catch_n"), *((name, "catch_wt") for name in WEIGHTS if name != "catch_wt")):
        if {one, other} <= slots.keys():
            yield typical_ratio(slots[one], slots[other], np.nan), {one: 1, other: -1}


def _failures(checks: list[Check], factors: Mapping[str, float]) -> int:
    return sum(
        abs(np.log(ratio) + sum(power * np.log(factors.get(name, 1.0)) for name, power in powers.items())) > _TOLERANCE
        for ratio, powers in checks
    )


def unit_factors(
    slots: Mapping[str, xr.DataArray], labels: Mapping[str, str], place: str, notes: list[str]
) -> dict[str, float]:
    """What to multiply slots by. The fewest labels are set aside that leave the fewest sums unexplained."""
    labels = {k: labels[k] for k in (*NUMBERS, *WEIGHTS, *_SUMS) if k in slots and is_stated(labels[k])}
    stated = {name: factor for name, label in labels.items() if (factor := _factor(name, label))}
    for name in (name for name in labels if name not in stated and name != "stock"):
        text = f"{place}: {name} is labelled {clipped(labels[name])}, which is not known. Its values stay as they are."
        notes.append(doubt(text))
    if not (unusual := [name for name, factor in stated.items() if not np.isclose(factor, 1)]):
        return {}
    checks = list(_checks(slots, stated))
    choices = (chosen for size in range(len(unusual) + 1) for chosen in combinations(unusual, size))
    wrong = min(choices, key=lambda chosen: _failures(checks, {k: v for k, v in stated.items() if k not in chosen}))
    factors = {name: stated[name] for name in unusual if name not in wrong}
    for name in (name for name in unusual if name != "stock"):
        text = (
            f"{place}: {name} is labelled {clipped(labels[name])}, but the sums of products agree only without that "
            "label, so it is set aside. If it is right, give the option units."
        )
        converted = f"{place}: {name} is converted from {clipped(labels[name])}, as the file states."
        notes.append(doubt(text) if name in wrong else converted)
    for part in (part for part in CATCHES if part not in stated):
        if abs(np.log(_sum_over_total(slots, part))) < _TOLERANCE:  # it was summed from them, and has their units
            factors[part] = factors.get(f"{part}_n", 1.0) * factors.get(f"{part}_wt", 1.0)
    return factors
