"""The pieces of a stock as its files give them, and how they are put on one grid of years and ages."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from yearclass.common.notes import Note, Topic, as_notes
from yearclass.data.errors import InputError
from yearclass.data.stocks.stock import Stock, spawning_per_fish
from yearclass.data.stocks.trim import weighted_mean
from yearclass.data.stocks.variables import AT_AGE, NUMBERS, TOTALS
from yearclass.data.tables import limits
from yearclass.data.tables.table import Table
from yearclass.data.tables.text import listed, spans

SURVEY_COLUMNS = ["survey", "year", "age", "index", "start", "end"]
_ZERO_WHEN_YOUNG = (
    "catch_n",
    "landings_n",
    "discards_n",
    "catch_wt",
    "landings_wt",
    "discards_wt",
    "f",
    "maturity",
)


def doubt(text: str) -> Note:
    """A reader's warning that every result of the stock repeats."""
    return Note(text, "warning", topic=Topic.AS_READ)


@dataclass
class Parts:
    name: str
    at_age: dict[str, xr.DataArray] = field(default_factory=dict)  # one without years holds for every year
    open_ended: set[str] = field(default_factory=set)  # variables whose last age was written as 7+
    stated_years: set[int] = field(default_factory=set)  # those of the variables without years
    totals: dict[str, pd.Series] = field(default_factory=dict)
    surveys: list[pd.DataFrame] = field(default_factory=list)
    plus_group: bool = True
    fbar_ages: tuple[int, int] | None = None
    reference_points: dict[str, float] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    sources: list[Path] = field(default_factory=list)
    origins: dict[str, str] = field(default_factory=dict)
    biomass: dict[str, str] = field(default_factory=dict)
    configuration: dict[str, Any] = field(default_factory=dict)
    survey_years: dict[str, list[int]] = field(default_factory=dict)  # the first and last, with or without values
    cautions: list[str] = field(default_factory=list)  # what the files ask of an assessment in vain
    factors: dict[str, float] = field(default_factory=dict)  # by which a variable was converted from its stated unit
    uncertainty: xr.Dataset | None = None
    object_read: bool = False  # whether the option object has acted

    def add(self, variable: str, values: xr.DataArray, place: str) -> None:
        if variable in self.origins:
            raise InputError(
                f"{self.origins[variable]} and {place} both hold {variable}. Remove one, or correct its name or its "
                "type code."
            )
        if not np.isfinite(values.to_numpy()).any():
            self.notes.append(f"{place}: {variable} has no values and is left out.")
            return
        if negative := int((values.to_numpy() < 0).sum()):
            years = values["year"][(values < 0).any(set(values.dims) - {"year"})] if "year" in values.dims else []
            when = f" in {spans(np.asarray(years))}" if len(years) else ""
            self.notes.append(f"{place}: {negative} negative values of {variable}{when} are read as missing.")
            values = values.where(values >= 0)
        self.origins[variable] = place
        if variable in TOTALS:
            self.totals[variable] = (values.median("draw") if "draw" in values.dims else values).to_series()
        else:
            self.at_age[variable] = values

    def add_surveys(self, rows: pd.DataFrame, place: str) -> None:
        missing = ~(rows["index"] >= 0)
        if missing.any():
            self.notes.append(f"{place}: {missing.sum()} survey values are missing or negative and are left out.")
        taken = {name for earlier in self.surveys for name in earlier["survey"].unique()}
        again = {name: f"{name} ({Path(place).name})" for name in taken & set(rows["survey"].unique())}
        for name, years in rows.groupby("survey", observed=True)["year"]:
            self.survey_years[again.get(name, str(name))] = [int(years.min()), int(years.max())]
        if not missing.all():
            self.surveys.append(rows.loc[~missing, SURVEY_COLUMNS + ["se"] * ("se" in rows)].replace({"survey": again}))

    def take(self, other: "Parts", names: tuple[str, ...], place: str) -> None:
        """Add these variables, or "surveys", out of a whole stock."""
        held = other.at_age | {name: xr.DataArray(series) for name, series in other.totals.items()}
        if "surveys" in names and other.surveys:
            for rows in other.surveys:
                self.add_surveys(rows, place)
            self.biomass |= other.biomass
        elif not held.keys() & set(names):
            raise InputError(f"{place}: has no {listed(names)}. Give a file that has.")
        for name in (name for name in names if name in held):
            self.add(name, held[name], place)
        self.factors |= {name: factor for name, factor in other.factors.items() if name in names}
        self.notes += other.notes
        self.sources += other.sources
        self.object_read |= other.object_read

    def check_ssb(self, reported: pd.Series, program: str, place: str) -> None:
        """Warn unless the tables give the SSB that a program reports by year."""
        data = xr.Dataset(self.at_age)
        ours = (data["stock_n"] * spawning_per_fish(data)).sum("age", skipna=False).to_series()
        if (gap := (ours / reported - 1).abs().dropna()).max() > 0.005:
            text = (
                f"{place}: SSB from its N, F and biology is {gap.max():.1%} from {program}'s own in {gap.idxmax()}, so "
                "the model has a feature that is not read. Compare the two before you rely on it."
            )
            self.notes.append(doubt(text))

    def record(self, table: Table) -> None:
        self.notes.extend(table.notes)
        self.sources.extend(table.sources)
        self.factors |= table.factors


def _axis(parts: Parts, name: str, variables: list[str]) -> np.ndarray:
    held = [int(v) for n in variables if name in parts.at_age[n].dims for v in parts.at_age[n][name].to_numpy()]
    held = held or (list(parts.stated_years) if name == "year" else [])
    return np.arange(min(held), max(held) + 1) if held else np.arange(0)


def _on_ages(parts: Parts, variable: str, ages: np.ndarray) -> xr.DataArray:
    values, place = parts.at_age[variable], parts.origins[variable]
    held = values["age"].to_numpy()
    if np.array_equal(held, ages):
        return values
    first, last = int(held.min()), int(held.max())
    if first < ages[0] or last > ages[-1]:
        parts.notes.append(f"{place}: {variable} outside ages {ages[0]}-{ages[-1]}, which have numbers, is left out.")
    values = values.reindex(age=ages)
    counted = max((int(parts.at_age[n]["age"].max()) for n in parts.at_age if n == "stock_n"), default=-1)
    if ages[0] <= last < ages[-1] and variable not in NUMBERS:
        end = ages[-1] if variable in parts.open_ended else counted if variable == "f" else last
        if end > last:
            values = values.where((values["age"] <= last) | (values["age"] > end), values.sel(age=last, drop=True))
            parts.notes.append(f"{place}: {variable} at age {last} is used for the ages up to {end} too.")
    if first > ages[0] and variable in _ZERO_WHEN_YOUNG:
        # An assessment that starts at an older age says nothing of F before it.
        youngest = int(parts.at_age["stock_n"]["age"].min()) if variable == "f" and counted >= 0 else ages[0]
        young = (values["age"] < first) & (values["age"] >= youngest)
        if young.any():
            values = values.where(~young | values.isnull().all("age"), 0.0)
            parts.notes.append(f"{place}: {variable} starts at age {first} and is taken as 0 before it.")
    return values


def _grid(parts: Parts) -> xr.Dataset:
    variables = [name for name in AT_AGE if name in parts.at_age]
    years, ages = _axis(parts, "year", variables), _axis(parts, "age", variables)
    if len(counted := _axis(parts, "age", [name for name in variables if name in NUMBERS])):
        ages = counted
    limits.within(len(years), limits.YEARS, "years", parts.name, "Check the years of each file.")
    draws = {name: values.sizes["draw"] for name, values in parts.at_age.items() if "draw" in values.dims}
    if len(set(draws.values())) > 1:
        raise InputError(
            f"{parts.name}: the number of iterations differs ({listed(f'{k} {n}' for k, n in draws.items())}). "
            "Export each variable with all of them, or with one."
        )
    size = len(years) * len(ages) * max(draws.values(), default=1)
    limits.within(size, limits.STOCK_CELLS, "years × ages × draws", parts.name, "Thin the draws.")
    grid = {}
    for name in variables:
        values = _on_ages(parts, name, ages)
        values = values.reindex(year=years) if "year" in values.dims else values.expand_dims(year=years).copy()
        grid[name] = values.variable.transpose("year", "age", ...)
    coords = {"year": years, "age": ages} | ({"draw": np.arange(max(draws.values()))} if draws else {})
    return xr.Dataset(grid, coords)


def _add_catch(at_age: xr.Dataset, totals: pd.DataFrame, notes: list[str]) -> None:
    """Catch as landings plus discards, where no file gives it."""
    held = [part for part in ("landings", "discards") if f"{part}_n" in at_age]
    if "catch_n" not in at_age and "landings" in held:
        numbers = xr.concat([at_age[f"{part}_n"] for part in held], "part", coords="minimal")
        at_age["catch_n"] = numbers.sum("part").where(at_age["landings_n"].notnull())
        if held == ["landings"]:
            notes.append("There are no discards at age, so the catch is taken to be the landings.")
        else:
            unknown = (at_age["discards_n"].isnull() & at_age["landings_n"].notnull()).groupby("year").any(...)
            when = f" Missing discards count as 0 in {spans(at_age['year'][unknown].values)}." if unknown.any() else ""
            notes.append(f"The catch at age is the landings plus the discards.{when}")
    if "catch_wt" not in at_age and "landings" in held and all(f"{part}_wt" in at_age for part in held):
        numbers = xr.concat([at_age[f"{part}_n"] for part in held], "part", coords="minimal")
        weights = xr.concat([at_age[f"{part}_wt"] for part in held], "part", coords="minimal")
        at_age["catch_wt"] = weighted_mean(weights, numbers, "part")
        if len(held) > 1:
            notes.append("Catch weights are the means of landed and discarded weights, weighted by numbers.")
    discarded = "discards" in held and bool(at_age["discards_n"].sum())
    weightless = "catch_n" in at_age and "catch_wt" not in at_age and "landings_wt" in at_age and not discarded
    if weightless and not (at_age["catch_n"] > at_age.get("landings_n", np.inf)).any():
        at_age["catch_wt"] = at_age["landings_wt"]
        notes.append("There are no catch weights and no discards at age, so the landed weights are used for the catch.")
    if "catch" not in totals and "landings" in totals:
        if "discards" in totals:
            totals.insert(0, "catch", totals["landings"] + totals["discards"])
            notes.append("The total catch is the total landings plus the total discards.")
        elif not discarded:
            totals.insert(0, "catch", totals["landings"])


def assemble(parts: Parts) -> Stock:
    if not (parts.at_age or parts.surveys or parts.totals):
        raise InputError(f"{listed(parts.sources) or parts.name}: holds no values by year and age. Check the file.")
    at_age = _grid(parts)
    totals = pd.DataFrame({name: parts.totals[name] for name in TOTALS if name in parts.totals})
    totals = totals.dropna(how="all").sort_index().rename_axis("year")
    _add_catch(at_age, totals, parts.notes)
    absent = [name for name in ("f_before_spawning", "m_before_spawning") if name not in at_age]
    if absent and "maturity" in at_age:
        for name in absent:
            at_age[name] = ("year", "age"), np.zeros((at_age.sizes["year"], at_age.sizes["age"]))
        parts.notes.append(f"{' and '.join(absent)}: not given, so taken as 0 (spawning on 1 January).")
    surveys = pd.concat(parts.surveys, ignore_index=True) if parts.surveys else pd.DataFrame(columns=SURVEY_COLUMNS)
    surveys = surveys.astype({"year": int, "age": int, "index": float, "start": float, "end": float})
    ordered = {name: at_age.variables[name].transpose("year", "age", ...) for name in AT_AGE if name in at_age}
    return Stock(
        parts.name,
        xr.Dataset(ordered, coords=at_age.coords),
        totals,
        surveys,
        parts.plus_group,
        parts.fbar_ages,
        parts.reference_points,
        tuple(dict.fromkeys([*as_notes(parts.cautions, "warning", topic=Topic.NOT_FITTED), *parts.notes])),
        tuple(dict.fromkeys(parts.sources)),
        parts.biomass,
        configuration=parts.configuration,
        uncertainty=parts.uncertainty,
    )
