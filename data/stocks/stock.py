"""A stock's data by year and age, with its assessment where there is one."""

from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from yearclass.common.notes import Note, Noted
from yearclass.data.errors import InputError
from yearclass.data.stocks import uncertainty
from yearclass.data.stocks.trim import last_age, with_plus_group
from yearclass.data.stocks.variables import IN_WORDS
from yearclass.data.tables.table import shown
from yearclass.data.tables.text import listed


def _sum_of_products(numbers: xr.DataArray, per_fish: xr.DataArray) -> xr.Variable:
    """The sum over ages. An age without fish needs no weight, and one without weight needs no number."""
    count, each = numbers.variable, per_fish.variable
    products = (count * each).where((count != 0) & (each != 0), 0.0)
    return products.sum("age", skipna=False).where(count.notnull().any("age") & each.notnull().any("age"))


def spawning_per_fish(data: xr.Dataset) -> xr.DataArray:
    """The kilograms of SSB that a fish of 1 January gives. What is multiplied by zero need not be known."""
    spawning = data["stock_wt"].where(data["maturity"] != 0, 0.0) * data["maturity"]
    for rate in ("f", "m"):
        share = data.get(f"{rate}_before_spawning", xr.DataArray(0.0))
        before = (share * data.get(rate, np.nan)).where(share != 0, 0.0)
        spawning = (spawning * np.exp(-before)).where(spawning != 0, 0.0)
    return spawning


@dataclass(frozen=True, eq=False, repr=False)
class Stock(Noted):
    """One stock. Numbers are thousands, weights kg, biomass tonnes and rates per year.

    Attributes:
        at_age: by consecutive `year` and `age`, whichever of these the files held: catch_n, catch_wt,
            landings_n, landings_wt, discards_n, discards_wt, stock_wt, m, maturity, f_before_spawning,
            m_before_spawning, stock_n (1 January) and f. Missing values are NaN. A variable that varies
            between an assessment's iterations has a last dimension `draw`.
        totals: catch, landings and discards in tonnes as reported, indexed by year.
        surveys: columns survey, year, age, index, start and end (fractions of the year). A biomass
            index has age -1, and may have se, the standard error of its log.
        fbar_ages: the first and last age of mean F, if known.
        reference_points: any of blim, bpa, btrigger, fmsy, flim and fpa.
        notes: what the reader assumed, filled in, left out or found suspect.
        sources: the files read.
        biomass: by survey without ages, what its files say that it measures: "ssb", "total" or "exploitable"
            biomass, or in words something else, which most assessments leave out.
        configuration: SAM's settings by their own names, if its files had any.
        uncertainty: the errors of N and F that a SAM fit or a Stock Synthesis report states. See `with_draws`.
    """

    name: str
    at_age: xr.Dataset
    totals: pd.DataFrame = field(default_factory=pd.DataFrame)
    surveys: pd.DataFrame = field(default_factory=pd.DataFrame)
    plus_group: bool = True
    fbar_ages: tuple[int, int] | None = None
    reference_points: dict[str, float] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    sources: tuple[Path, ...] = ()
    biomass: dict[str, str] = field(default_factory=dict)
    configuration: dict[str, Any] = field(default_factory=dict, kw_only=True)
    uncertainty: xr.Dataset | None = field(default=None, kw_only=True)
    # What the checks of scale found, by the digest of the numbers. Copies share it, so a changed one is checked anew.
    _checked: dict[bytes, tuple[Note, ...]] = field(default_factory=dict, kw_only=True)

    @property
    def years(self) -> np.ndarray:
        return self.at_age["year"].to_numpy()

    @property
    def ages(self) -> np.ndarray:
        return self.at_age["age"].to_numpy()

    def require(self, *variables: str, purpose: str = "This") -> None:
        """Raise an InputError unless the stock has these variables of `at_age`, or "surveys"."""
        missing = [name for name in variables if not self._has(name)]
        if not missing:
            return
        wanted = " and ".join(f"{IN_WORDS[name]} ({name})" if name in IN_WORDS else name for name in missing)
        if {"stock_n", "f"} & set(missing):
            cure = "Add the assessment's N and F as columns or as n.txt and f.txt, or run `yearclass assess`."
        elif "surveys" in missing:
            cure = "Put a tuning file, or a surveys.csv (survey, year, age, index), beside the stock's files."
        else:
            cure = f"Add a file or a column for it, or name its column with --column {missing[0]}=NAME."
        held = listed([name for name in (*IN_WORDS, "surveys") if self._has(name)], 20) or "nothing by age"
        raise InputError(
            f"{self.name}: {purpose[:1].lower()}{purpose[1:]} needs {wanted}. The data hold {held}. {cure}"
        )

    def _has(self, name: str) -> bool:
        if name == "surveys":
            return not self.surveys.empty
        return name in self.at_age and not np.isnan(self.at_age.variables[name].values).all()

    def mean_f_ages(self, fbar_ages: tuple[int, int] | None = None) -> tuple[int, int]:
        """The ages of mean F: those given, or the stock's own, or else a guess.

        The guess is the ages, below the plus group, that gave the middle 80 % of the catch in weight.
        """
        ages = self.ages[self.ages <= last_age(self.at_age["f"])] if self._has("f") else self.ages
        if not len(ages):
            raise InputError(f"{self.name}: has no data by age, so it has no mean F.")
        if chosen := fbar_ages or self.fbar_ages:
            if not ages[0] <= chosen[0] <= chosen[1] <= ages[-1]:
                raise InputError(
                    f"{self.name}: mean F over ages {chosen[0]}-{chosen[1]} is not possible. Give fbar_ages within "
                    f"{ages[0]}-{ages[-1]}, the younger first."
                )
            return int(chosen[0]), int(chosen[1])
        if self.plus_group and len(ages) > 1:
            ages = ages[:-1]
        weight = np.zeros(len(ages))
        if self._has("catch_n"):
            caught = (self.at_age["catch_n"] * self.at_age.get("catch_wt", 1.0)).sel(age=ages)
            weight = caught.sum(set(caught.dims) - {"age"}).to_numpy()
        share = np.cumsum(weight if weight.sum() > 0 else np.ones(len(ages)))
        first, last = np.searchsorted(share, [0.1 * share[-1], 0.9 * share[-1]]).clip(max=len(ages) - 1)
        return int(ages[first]), int(ages[last])

    def summary(self, fbar_ages: tuple[int, int] | None = None, *, quantile: float = 0.5) -> pd.DataFrame:
        """By year, whichever of ssb, recruits, fbar, catch, landings and discards can be computed.

        SSB is at spawning time, recruits are the youngest age, and catches are sums of products. With draws,
        each is the median, or this `quantile`. `attrs["fbar_ages"]` holds the ages of mean F.
        """
        data, attrs = self.at_age, {}
        found: dict[str, xr.DataArray | xr.Variable] = {}
        if self._has("stock_n"):
            assessed = self._on_assessed_ages().at_age
            if self._has("stock_wt") and self._has("maturity"):
                found["ssb"] = _sum_of_products(assessed["stock_n"], spawning_per_fish(assessed))
            found["recruits"] = assessed["stock_n"].isel(age=0, drop=True)
        if self._has("f"):
            first, last = attrs["fbar_ages"] = self.mean_f_ages(fbar_ages)
            found["fbar"] = data["f"].sel(age=slice(first, last)).mean("age", skipna=False)
        for part in ("catch", "landings", "discards"):
            if self._has(f"{part}_n") and self._has(f"{part}_wt"):
                numbers = data[f"{part}_n"].sel(age=slice(None, last_age(data[f"{part}_n"])))
                found[part] = _sum_of_products(numbers, data[f"{part}_wt"].sel(age=numbers["age"]))
        over_draws: Any = np.median if quantile == 0.5 else partial(np.quantile, q=quantile)
        table = pd.DataFrame(
            {
                name: over_draws(v.transpose("year", ...).to_numpy().reshape(len(self.years), -1), axis=1)
                for name, v in found.items()
            },
            index=pd.Index(self.years, name="year"),
        )
        table.attrs.update(attrs)
        return table

    def trim(self, *, years: tuple[int | None, int | None] | None = None, plus_group: int | None = None) -> "Stock":
        """The stock from a first to a last year, or with its oldest ages gathered in a plus group.

        Numbers are summed. Weights and rates are means weighted by numbers, and maturity by biomass, so
        that sums of products are kept. Survey ages from the plus group on are left as they are.
        """
        stock = self
        if years is not None:
            first = -np.inf if years[0] is None else years[0]
            last = np.inf if years[1] is None else years[1]
            keep = (self.years >= first) & (self.years <= last)
            if len(self.years) and not keep.any():
                raise InputError(
                    f"{self.name}: has no years from {years[0]} to {years[1]}. Choose years within "
                    f"{self.years[0]}-{self.years[-1]}."
                )
            totals, surveys = self.totals, self.surveys
            if not totals.empty:
                totals = totals[(totals.index >= first) & (totals.index <= last)]
            if not surveys.empty:
                surveys = surveys[surveys["year"].between(first, last)].reset_index(drop=True)
            stock = replace(stock, at_age=self.at_age.isel(year=keep), totals=totals, surveys=surveys)
        if plus_group is None:
            return stock
        if plus_group not in self.ages:
            held = f"Choose one within {self.ages[0]}-{self.ages[-1]}." if len(self.ages) else "It has no ages."
            raise InputError(f"{self.name}: cannot have a plus group at age {plus_group}. {held}")
        if plus_group == self.ages[-1]:
            return replace(stock, plus_group=True)
        at_age, weighting = with_plus_group(stock.at_age, plus_group)
        notes = [f"Ages {plus_group}-{self.ages[-1]} form the plus group. Its biology is weighted {weighting}."]
        fbar_ages = self.fbar_ages
        if fbar_ages and fbar_ages[1] > plus_group:
            fbar_ages = (min(fbar_ages[0], plus_group), plus_group)
            notes.append(f"Mean F is now over ages {fbar_ages[0]}-{plus_group}, and differs from the assessment's.")
        if self.uncertainty is not None:
            stock = replace(stock, uncertainty=uncertainty.with_plus_group(self.uncertainty, self.at_age, plus_group))
        return replace(stock, at_age=at_age, plus_group=True, fbar_ages=fbar_ages, notes=(*self.notes, *notes))

    def _on_assessed_ages(self) -> "Stock":
        numbers = self.at_age["stock_n"]
        youngest = int(numbers.dropna("age", how="all")["age"][0])
        stock = self if last_age(numbers) == self.ages[-1] else self.trim(plus_group=last_age(numbers))
        return replace(stock, at_age=stock.at_age.sel(age=slice(youngest, None)))

    def assessed(self) -> "Stock":
        """The stock on the ages of its assessment, from the first to the last year with all of N and F.

        A last year that lies past the catches is a forecast, and is left out.
        """
        self.require("stock_n", "f", purpose="Working from an assessment")
        stock = self._on_assessed_ages()
        data = stock.at_age
        whole = (data["stock_n"] + data["f"]).notnull()
        years = stock.years[whole.all(set(whole.dims) - {"year"}).to_numpy()]
        if stock._has("catch_n"):
            years = years[years <= int(data["catch_n"].dropna("year", how="all")["year"][-1])]
        if not len(years):
            raise InputError(f"{self.name}: no year has N and F at every age. Fill in the missing values.")
        return stock.trim(years=(int(years[0]), int(years[-1])))

    def with_draws(self, draws: int = 1000, seed: int = 0) -> "Stock":
        """The stock with joint draws of its last numbers and F, from the errors that its assessment's files state.

        Args:
            draws: how many.
            seed: of their random numbers.

        Returns:
            A stock whose `stock_n` and `f` have a dimension `draw`. They vary in the last assessed year and any after
            it. A stock that has draws already, or no stated errors for that year, comes back as it is.

        Examples:
            >>> stock = yc.read_stock(yc.example("eeq") / "roundfish.csv")
            >>> stock.with_draws(100) is stock
            True
        """
        errors = self.uncertainty
        if errors is None or "draw" in self.at_age.dims or self.assessed().years[-1] not in errors["year"]:
            return self
        return replace(self, at_age=uncertainty.drawn(self.at_age, errors, draws, seed))

    def to_frame(self) -> pd.DataFrame:
        """The data by age as one tidy table, with a row for each year, age and draw."""
        if not self.at_age.data_vars:
            return pd.DataFrame(columns=["year", "age"])
        order = [name for name in ("year", "age", "draw") if name in self.at_age.dims]
        return self.at_age.to_dataframe(order).reset_index()

    def __repr__(self) -> str:
        about = []
        if len(self.years) and len(self.ages):
            about += [
                f"{self.years[0]}-{self.years[-1]}",
                f"ages {self.ages[0]}-{self.ages[-1]}{'+' * self.plus_group}",
            ]
        if "draw" in self.at_age.dims:
            about.append(f"{self.at_age.sizes['draw']} draws")
        if not self.surveys.empty:
            count = self.surveys["survey"].nunique()
            about.append(f"{count} survey{'s' * (count > 1)}")
        return f"{self.name}: {', '.join(about) or 'totals only'}"

    def _repr_html_(self) -> str:
        held = f"By age: {listed(self.at_age.data_vars, 20) or 'nothing'}."
        return shown(repr(self), [self.summary().round(3)], [held, *self.notes])
