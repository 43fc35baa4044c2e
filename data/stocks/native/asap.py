"""ASAP 3: its input file, and the results that it writes for R. Its ages count from 1."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from yearclass.data.errors import InputError
from yearclass.data.stocks.lowestoft.tuning import BIOMASS_AGE
from yearclass.data.stocks.native.combining import as_maturity, summed_catches
from yearclass.data.stocks.parts import Parts
from yearclass.data.stocks.trim import weighted_mean
from yearclass.data.tables import limits
from yearclass.data.tables.r.value import RValue
from yearclass.data.tables.text import clipped, first_lines, listed, read_lines, spans

_BIOMASS = 1  # of an index's units; 2 is numbers
_END = -23456
_CURE = "Check that it is a whole input file of ASAP 3, or give the run's .rdat file."


@dataclass
class _Index:
    name: str
    total: np.ndarray  # by year
    shares: np.ndarray  # by year and age, in any scale
    weights: np.ndarray
    units: tuple[float, float]  # of the total and of the shares
    month: float
    ages: tuple[float, float]


class _Model:
    """What the two files have in common."""

    def __init__(self, parts: Parts, place: str, first: int, years: int, ages: int) -> None:
        limits.within(years, limits.YEARS, "years", place, _CURE)
        limits.within(ages, limits.OLDEST_AGE, "ages", place, _CURE)
        limits.within(first + years, limits.LAST_YEAR, "is the last year", place, _CURE)
        self.parts, self.place = parts, place
        self.years, self.ages = first + np.arange(years), 1 + np.arange(ages)

    def table(self, values: np.ndarray) -> xr.DataArray:
        return xr.DataArray(values, {"year": self.years, "age": self.ages}, ("fleet", "year", "age")[-values.ndim :])

    def add(self, **tables: np.ndarray) -> None:
        for name, values in tables.items():
            self.parts.add(name, self.table(values), self.place)

    def add_biology(self, m: np.ndarray, weight: np.ndarray, maturity: np.ndarray, fecund: float, time: float) -> None:
        self.add(m=m, f_before_spawning=np.full(m.shape, time), m_before_spawning=np.full(m.shape, time))
        if fecund:
            found = as_maturity(self.table(weight), self.table(maturity))
            weight, maturity = found["stock_wt"].to_numpy(), found["maturity"].to_numpy()
            self.parts.notes.append(f"{self.place}: maturity is given as fecundity, so SSB is in its unit, as in ASAP.")
        self.add(stock_wt=weight, maturity=maturity)
        self.parts.notes.append(f"{self.place}: stock weights are those of SSB. ASAP numbers the ages from 1.")

    def add_mean_f(self, first: float, last: float, weighting: float) -> None:
        self.parts.fbar_ages = int(first), int(last)
        if weighting != 1:
            self.parts.notes.append(f"{self.place}: ASAP weights its mean F, so it differs from the plain mean here.")

    def add_catches(self, sides: dict[str, tuple[np.ndarray, np.ndarray, np.ndarray]], as_shares: bool) -> None:
        """Landings and discards: numbers by fleet, year and age, their weights, and tonnes by fleet and year.

        To ASAP the numbers are only shares of the tonnes, so they are raised where they do not add up to them.
        """
        found, raised = {}, set()
        for side, (numbers, weights, tonnes) in sides.items():
            numbers, tonnes = numbers.clip(min=0), tonnes.clip(min=0)
            products = (numbers * weights).sum(axis=2)
            factor = np.where(tonnes > 0, tonnes / np.where(products > 0, products, np.nan), 0.0)
            off = as_shares | ~(abs(factor - 1) <= 0.1)
            raised |= set(self.years[(off & (products > 0)).any(axis=0)])
            found[f"{side}_n"] = self.table(numbers * np.where(off, factor, 1.0)[..., None])
            found[f"{side}_wt"] = self.table(weights)
            self.parts.add(side, xr.DataArray(tonnes.sum(axis=0), {"year": self.years}), self.place)
        data = xr.Dataset(found)
        summed = xr.Dataset(summed_catches(data, "fleet"))
        for side in sides:
            summed[f"{side}_n"] = data[f"{side}_n"].sum("fleet", skipna=False)
        count, each = (
            summed[[f"{side}_{end}" for side in sides]].to_dataarray().drop_vars("variable") for end in ("n", "wt")
        )
        summed["catch_n"] = count.sum("variable", skipna=False)
        summed["catch_wt"] = weighted_mean(each, count, "variable")
        for name, values in summed.items():
            self.parts.add(str(name), values, self.place)
        if raised:
            self.parts.notes.append(
                f"{self.place}: catches at age in {spans(raised)} are shares, raised to the tonnes."
            )
        if data.sizes["fleet"] > 1:
            self.parts.notes.append(f"{self.place}: the catches of its {data.sizes['fleet']} fleets are summed.")

    def add_index(self, index: _Index) -> None:
        """As numbers at age, where it has ages."""
        within = (self.ages >= index.ages[0]) & (self.ages <= index.ages[1])
        shares = np.ones(index.shares.shape) if within.sum() == 1 else index.shares.clip(min=0)
        total = np.where(index.total > 0, index.total, np.nan)
        time = (0.0, 1.0) if index.month < 1 else (min((index.month - 1) / 12, 1.0),) * 2
        if shares[:, within].any():
            weights = np.where(index.weights > 0, index.weights, np.inf)
            numbers = (shares / weights if index.units[1] == _BIOMASS else shares) * within
            sums = (numbers * index.weights if index.units[0] == _BIOMASS else numbers).sum(axis=1)
            values = self.table(numbers * (total / np.where(sums > 0, sums, np.nan))[:, None]).isel(age=within)
            rows = values.to_dataframe("index").reset_index()
        else:
            rows = pd.DataFrame({"year": self.years, "age": BIOMASS_AGE, "index": total})
            self.parts.biomass[index.name] = "exploitable" if index.units[0] == _BIOMASS else "the number of fish"
            self.parts.notes.append(f"{self.place}: {index.name} has no ages, and its selectivity is not read.")
        self.parts.add_surveys(rows.dropna().assign(survey=index.name, start=time[0], end=time[1]), self.place)


class _Numbers:
    """The input file is a run of numbers in a fixed order, as ADMB reads it."""

    def __init__(self, lines: list[str], place: str) -> None:
        self.place, self.at = place, 0
        self.words = [(number, word) for number, line in enumerate(lines, 1) for word in line.partition("#")[0].split()]

    def error(self, fault: str) -> InputError:
        line = self.words[min(self.at, len(self.words)) - 1][0] if self.words else 1
        return InputError(f"{self.place}, line {line}: {fault}. {_CURE}")

    def take(self, what: str, *shape: int) -> np.ndarray:
        if (count := int(np.prod(shape, dtype=float))) > len(self.words) - self.at:
            self.at = len(self.words)
            raise self.error(f"the file ends before {what}")
        found = np.empty(count)
        for position in range(count):
            word, self.at = self.words[self.at][1], self.at + 1
            if not re.fullmatch(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?0?\d\d?)?", word[:60]):
                raise self.error(f"{clipped(word)!r} is not a number, in {what}")
            found[position] = float(word)
        return found.reshape(shape)

    def whole(self, what: str, count: int, low: int, high: int) -> list[int]:
        found = self.take(what, count)
        if ((found % 1 != 0) | (found < low) | (found > high)).any():
            raise self.error(
                f"{what} must be whole numbers from {low} to {high}, but are {listed(f'{v:g}' for v in found)}"
            )
        return [int(value) for value in found]


def is_input(path: Path) -> bool:
    comments = "\n".join(line for line in first_lines(path)[:60] if line.lstrip(' \t"').startswith("#")).lower()
    return bool(re.search(r"asap version|number of years.*\n.*first year.*\n.*number of ages", comments))


def add_input(parts: Parts, path: Path, encoding: str | None) -> None:
    lines, place = read_lines(path, parts.notes, encoding), str(path)
    if (version := re.search(r"ASAP VERSION +(\d)", "\n".join(lines[:20]), re.IGNORECASE)) and version[1] != "3":
        raise InputError(f"{place}: is an input file of ASAP {version[1]}, whose layout is not read. {_CURE}")
    file = _Numbers(lines, place)
    years, first, ages, fleets, blocks = file.whole("the sizes of the model", 5, 1, limits.LAST_YEAR)
    (count,) = file.whole("the number of indices", 1, 0, 999)
    model, m = _Model(parts, place, first, years, ages), file.take("natural mortality", years, ages)
    (fecund,), time = file.whole("the fecundity option", 1, 0, 1), file.take("the time of spawning", 1)[0]
    maturity = file.take("maturity", years, ages)
    weights = file.take("the weights", *file.whole("the number of weight matrices", 1, 1, 999), years, ages)
    pointed = weights[np.array(file.whole("the pointers to weights", 2 * fleets + 4, 1, len(weights))) - 1]
    file.whole("the selectivity blocks", fleets * years, 1, blocks)
    file.take("the selectivity of the fleets", blocks * (1 + 4 * (ages + 6)) + 2 * fleets)
    mean_f = file.whole("the ages of mean F", 2, 1, ages) + file.whole("the weighting of mean F", 1, 1, 3)
    file.take("release mortality", 1 + fleets)
    landed, discarded = (file.take(what, fleets, years, ages + 1) for what in ("the catches", "the discards"))
    file.take("the shares released", fleets, years, ages)
    units, share_units = (file.whole("the units of the indices", count, 0, 2) for _ in range(2))
    pointers = file.whole("the indices' pointers to weights", count, 1, len(weights))
    months, _, _, youngest, oldest, aged, used = file.take("the settings of the indices", 7, count)
    file.take("the selectivity of the indices", count, ages + 6, 4)
    indices = file.take("the indices", count, years, ages + 4)
    if (indices[..., 0] != model.years).any():
        raise file.error(
            f"the indices that end here are not for the years {spans(model.years)}, so a value is lost or added"
        )
    if not any(word.rstrip("0").rstrip(".") == str(_END) for _, word in file.words[file.at :]):
        file.at = len(file.words)
        raise file.error(f"the file ends without its test value, {_END}")

    model.add_biology(m, pointed[-2], maturity, fecund, time)
    model.add_mean_f(*mean_f)
    sides = {"landings": landed, "discards": discarded}
    model.add_catches(
        {
            side: (values[..., :-1], pointed[at : 2 * fleets : 2], values[..., -1])
            for at, (side, values) in enumerate(sides.items())
        },
        as_shares=False,
    )
    names = [line.strip()[2:].strip() for line in lines if line.strip().startswith("#$")][fleets:]
    if len(set(names) - {""}) != count or len(names) != count:
        names = [f"index {number + 1}" for number in range(count)]
    for at in np.flatnonzero(used):
        shares, kinds = indices[at, :, 3:-1] * (aged[at] > 0), (units[at], share_units[at])
        own = weights[pointers[at] - 1]
        model.add_index(
            _Index(names[at], indices[at, :, 1], shares, own, kinds, months[at], (youngest[at], oldest[at]))
        )
    if unused := [name for name, use in zip(names, used, strict=True) if not use]:
        parts.notes.append(f"{place}: these indices are switched off, and are left out: {listed(unused)}.")
    parts.sources.append(path)


def is_results(value: RValue) -> bool:
    return all(name in value for name in ("N.age", "F.age", "WAA.mats", "parms"))


def _add_fitted_indices(model: _Model, results: RValue) -> None:
    control, observed = results["control.parms"], results["index.obs"].items()
    used = results["initial.guesses"]["index.use.flag"].numbers() > 0
    numbers = np.flatnonzero(used) + 1 if used.sum() == len(observed) else np.arange(len(observed)) + 1
    matrices = dict(zip(control["WAA.point.bio"].numbers(), results["WAA.mats"].items(), strict=False))

    def setting(name: str, at: int) -> float:
        values = control[f"index.{name}"].numbers()
        return (values if len(values) == len(observed) else values[used])[at]

    for at, (label, values) in enumerate(observed):
        total = pd.Series(values.numbers(), results["index.year"][label].numbers()).reindex(model.years).to_numpy()
        shares = results["index.comp.mats"][f"{label}.ob"].numbers() * (setting("age.comp.flag", at) > 0)
        name, units = f"index {numbers[at]}", (setting("units.aggregate", at), setting("units.proportions", at))
        _, weights = matrices.get(setting("WAA.point", at), ("", results["WAA.mats"]["WAA.jan1"]))
        if _BIOMASS in units and setting("WAA.point", at) not in matrices:
            model.parts.notes.append(f"{model.place}: lacks the weights of {name}, so those of 1 January are used.")
        shares = shares if shares.size else np.zeros((len(model.years), len(model.ages)))
        ages = setting("sel.start.age", at), setting("sel.end.age", at)
        model.add_index(_Index(name, total, shares, weights.numbers(), units, setting("month", at), ages))


def add_results(parts: Parts, results: RValue, place: str) -> None:
    def number(table: str, name: str) -> float:
        return float(results[table][name].numbers()[0])

    numbers, weights = results["N.age"].numbers(), results["WAA.mats"]
    model = _Model(parts, place, int(number("parms", "styr")), *numbers.shape)
    model.add(stock_n=numbers, f=results["F.age"].numbers())
    biology = results["M.age"].numbers(), weights["WAA.ssb"].numbers(), results["maturity"].numbers()
    model.add_biology(*biology, number("options", "isfecund"), number("options", "frac.yr.spawn"))
    model.add_mean_f(*(number("options", f"Freport.{name}") for name in ("agemin", "agemax", "wtopt")))
    fleets, sides = range(1, len(results["catch.obs"].numbers().reshape(-1, len(model.years))) + 1), {}
    for side, own in (("landings", "catch"), ("discards", "discard")):
        sides[side] = (
            np.stack([results["catch.comp.mats"][f"{own}.fleet{fleet}.ob"].numbers() for fleet in fleets]),
            np.stack([weights[f"WAA.{own}.fleet{fleet}"].numbers() for fleet in fleets]),
            results[f"{own}.obs"].numbers().reshape(len(fleets), -1),
        )
    model.add_catches(sides, as_shares=True)
    _add_fitted_indices(model, results)
    parts.check_ssb(pd.Series(results["SSB"].numbers(), model.years), "ASAP", place)
    parts.notes.append(
        f"{place}: N and F are ASAP's estimates, at an objective function of {number('like', 'lk.total')}."
    )
