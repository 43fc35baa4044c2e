"""What a working group has assumed for the years of its forecast."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from yearclass.data import InputError, Role, Stock, read_table
from yearclass.data.tables.text import listed, spans

_BIOLOGY = ("m", "stock_wt", "catch_wt", "maturity", "f")
_ROLES = [Role("stock", kind="text"), Role("year", kind="integer", required=True)]


def future_year(future: Stock, last: int, notes: list[str]) -> xr.Dataset:
    """By age: the values for the year of the advice, two after the last assessed one, or else for the one between."""
    ahead = future.at_age[[name for name in _BIOLOGY if name in future.at_age]].sel(year=slice(last + 1, None))
    ahead = ahead.median("draw") if "draw" in ahead.dims else ahead
    if not len(years := [year for year in (last + 2, last + 1) if year in ahead.coords.get("year", ())]):
        raise InputError(f"{future.name}: future has nothing for {last + 1} or {last + 2}. Add those years.")
    chosen = ahead.sel(year=years[0], drop=True)
    chosen = chosen[[name for name in chosen if chosen[name].notnull().any()]]
    changing = [str(name) for name in chosen if (abs(ahead[name] - chosen[name]) > 1e-6 * chosen[name]).any()]
    notes.append(
        f"From {last + 1} on, {listed(chosen)} are those that were assumed for {years[0]}."
        + f" Other years' {listed(changing)} differ, and are not used." * bool(changing)
    )
    return chosen


def given_biology(stock: Stock, future: Stock, notes: list[str]) -> tuple[dict[str, Any], dict[str, float]]:
    """Keywords of `StockModel`, and the mean F that is assumed as the reference point fassumed."""
    chosen = future_year(future, int(stock.years[-1]), notes).reindex(age=stock.ages)
    for name in (name for name in chosen if chosen[name].isnull().any()):
        missing = spans(stock.ages[chosen[name].isnull().to_numpy()])
        raise InputError(f"{stock.name}: future has no {name} at ages {missing}. Fill it in.")
    found: dict[str, Any] = {"selectivity" if name == "f" else str(name): chosen[name].to_numpy() for name in chosen}
    points = {"fassumed": float(chosen["f"].sel(age=slice(*stock.mean_f_ages())).mean())} if "f" in chosen else {}
    return found | {"biology_persistence": 0.0}, points


def by_year_and_stock(source: Any, role: Role) -> dict[int, Any]:
    """A table's amounts by year, and within that by stock if it has such a column."""
    table = read_table(source, [*_ROLES, role], others=False)
    table.unique(*(key for key in ("stock", "year") if key in table))
    rows = table.frame.dropna(subset=role.name)
    if "stock" not in rows:
        return {int(year): float(value) for year, value in zip(rows["year"], rows[role.name], strict=True)}
    return {
        int(year): dict(zip(own["stock"], map(float, own[role.name]), strict=True))
        for year, own in rows.groupby("year")
    }


def given_recruits(name: str, given: Any, last: int, notes: list[str]) -> np.ndarray:
    """By simulated year, with 0 where none are given. `given` maps years to thousands, or is a table of them."""
    if not isinstance(given, Mapping):
        table = by_year_and_stock(given, Role("recruits", ["rec"], required=True, blanks=True, low=0))
        given = {year: own.get(name, 0.0) if isinstance(own, dict) else own for year, own in table.items()}
    if not all(str(year).isdigit() and isinstance(value, int | float) and value >= 0 for year, value in given.items()):
        raise InputError(f"{name}: recruits is {given!r}, but must give thousands by year, as in {{ 2021 = 5000 }}.")
    known = {int(year): float(value) for year, value in given.items() if last < int(year) <= last + 2000 and value}
    if not known:
        raise InputError(f"{name}: recruits has none for this stock after {last}. Add them, or leave it out.")
    notes.append(f"The recruits of {spans(np.array(sorted(known)))} are given, and have no uncertainty.")
    return np.array([known.get(year, 0.0) for year in range(last + 1, max(known) + 1)])
