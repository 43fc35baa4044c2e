"""Some years of a comparison's results, as a performance measure sees them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import xarray as xr

from yearclass.models.economics import present_value
from yearclass.simulate.base.errors import SettingError
from yearclass.simulate.performance.indicators import fleet_means
from yearclass.simulate.record import VARIABLES


@dataclass(frozen=True, eq=False)
class Period:
    """`period["ssb"]` is a variable by regime, draw, the period's years, and stock or fleet.

    Attributes:
        results: of all the simulated years.
        points: reference points by stock, NaN for a stock that has none.
        first, last: calendar years.
        risk: that of all the draws, by regime, year and stock, where `results` has only some of them.
    """

    results: xr.Dataset
    points: xr.Dataset
    first: int
    last: int
    discount_rate: float
    risk: xr.DataArray | None = None

    def __getitem__(self, variable: str) -> xr.DataArray:
        if variable not in self._within:
            raise SettingError(f"A measure reads {variable!r}, which is not among its needs. Add it there.")
        return self._within[variable]

    @property
    def whole(self) -> bool:
        """Whether it is all the simulated years."""
        return self._within.sizes["year"] == self.results.sizes["year"]

    def reference_point(self, name: str) -> xr.DataArray:
        """By each stock that has it."""
        return self.points[name].dropna("stock") if name in self.points else self.points["blim"][:0]

    def present_value(self, variable: str) -> xr.DataArray:
        """The sum over the period, discounted to the first simulated year."""
        flows, rate = self[variable].transpose(..., "year"), self.discount_rate
        delay = (1 + rate) ** -float(self.first - int(self.results["year"][0]))
        return flows.isel(year=0, drop=True).copy(data=present_value(np, flows.data, rate) * delay)

    @cached_property
    def below_blim(self) -> xr.DataArray:
        return below_blim(self._within, self.points)

    @cached_property
    def above_bpa(self) -> xr.DataArray | None:
        """None if no stock has a Bpa."""
        return self["ssb"] >= bpa if (bpa := self.reference_point("bpa")).size else None

    @cached_property
    def fleet_means(self) -> dict[str, xr.DataArray]:
        return fleet_means(self._within, self.discount_rate)

    @cached_property
    def _within(self) -> xr.Dataset:
        return self.results.sel(year=slice(self.first, self.last))


def below_blim(results: xr.Dataset, points: xr.Dataset) -> xr.DataArray:
    """By regime, draw, year and each stock that has a Blim."""
    return results["ssb"] < points["blim"].dropna("stock")


def currency_of(results: xr.Dataset) -> str:
    money = (name for name, variable in VARIABLES.items() if variable.units == "currency" and name in results)
    return next((results[name].attrs["units"] for name in money), "currency")
