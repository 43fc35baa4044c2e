"""Recruits paired with the spawning biomass that produced them."""

from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from yearclass.calibration.fits.inputs import (
    Years,
    either,
    few,
    in_years,
    median_over_draws,
    require_columns,
    series_links,
)
from yearclass.calibration.inference.settings import suggestion
from yearclass.data import InputError, Role, Stock, Summary, read_recruitment, read_stock, read_table
from yearclass.data.tables.text import spans
from yearclass.models.mortality import survival
from yearclass.models.population import per_recruit, spawning_biomass

_FEWEST = 3  # pairs


@dataclass(frozen=True, eq=False)
class Pairs:
    """`data` has a row for each year of recruitment."""

    name: str
    lag: int
    data: xr.Dataset
    notes: list[str]
    warnings: list[str]
    relative: tuple[str, ...] = ()  # those of ssb and recruits that are an index or a ratio
    unfished_spr: float | None = None  # kg of SSB that a recruit would give without fishing


def pair(source: Any, lag: int | None, years: Years, covariates: Any, trend: bool, outstanding: Any) -> Pairs:
    source = source if isinstance(source, Stock | Summary) else series_or_stock(source)
    name, series, age, notes = _series(source)
    relative = tuple(each for each in source.relative if each != "fbar") if isinstance(source, Summary) else ()
    lag = age if lag is None else lag
    if lag is None:
        raise InputError(
            f"{name}: the age at recruitment is not stated, so recruits cannot be paired with their "
            "parents. Give it as lag (--lag on the command line); 0 if the rows are paired already."
        )
    if isinstance(lag, bool) or not isinstance(lag, Integral) or not 0 <= lag <= 50:
        raise InputError(f"lag is {lag!r}. Give the age at recruitment, a whole number from 0 to 50.")
    table = pd.DataFrame({"recruits": series["recruits"]})
    table["ssb"] = series["ssb"].reindex(series.index - lag).to_numpy()
    table = table.dropna()
    table = table[in_years(table.index, years, name)]
    warnings = [
        f"The table marks {each} as an index or a ratio. The parameters are on that scale, and cannot be simulated."
        for each in relative
    ]
    if (zero := (table <= 0).any(axis=1)).any():
        warnings.append(
            f"Left out {spans(table.index[zero])}: zero recruits or spawning biomass have no logarithm. "
            "If recruitment truly failed then, the fit is too hopeful."
        )
        table = table[~zero]
    values = _covariates(covariates, series, name).reindex(table.index)
    if (unknown := values.isna().any(axis=1)).any():
        warnings.append(f"Left out {spans(table.index[unknown])}, for which a covariate is missing.")
        table, values = table[~unknown], values[~unknown]
    if len(table) < _FEWEST:
        raise InputError(
            f"{name}: only {len(table)} years have recruits and the spawning biomass of {lag} years before. "
            f"At least {_FEWEST} are needed. Check the lag and the years."
        )
    if np.ptp(np.log(table["recruits"])) < 1e-6:
        raise InputError(f"{name}: recruits are the same in every year, so there is no variation to fit.")

    fitted = table.index.to_numpy().astype(np.int64)
    columns = {"ssb": table["ssb"], "observed": np.log(table["recruits"]), "count": np.ones(len(table))}
    if trend:
        columns["elapsed"] = fitted - fitted[-1]
    if not isinstance(outstanding, bool):
        columns["outstanding"] = _known_years(outstanding, fitted, name)
    arrays = {key: ("row", np.asarray(column, float)) for key, column in columns.items()}
    data = xr.Dataset(arrays | series_links(fitted), {"row": fitted})
    data["observed"].attrs["long_name"] = "Log recruits, each predicted from the year before"
    if values.shape[1]:
        if (level := values.nunique() < 2).any():
            raise InputError(f"{name}: the covariate {level.idxmax()} never changes. Leave it out.")
        data = data.assign_coords(covariate=[str(column) for column in values.columns])
        data["covariates"] = ("row", "covariate"), (values - values.mean()).to_numpy(float)
        data["covariate_mean"] = "covariate", values.mean().to_numpy(float)
    notes.append(
        f"{len(fitted)} year classes, recruiting in {spans(fitted)}, each paired with the spawning biomass "
        + (f"of {lag} year{'s' * (lag > 1)} before." if lag else "of the same year.")
    )
    warnings += few(len(fitted), "year classes", 15)
    spr = unfished_spr_of(source) if isinstance(source, Stock) else None
    return Pairs(name, int(lag), data, notes, warnings, relative, spr)


def trusted_range(ssb: Any, log_recruits: Any, unfished_spr: float | None) -> dict[str, float]:
    """The SSBs between which a curve is believed: those seen, or down to a fifth of the unfished if that is lower.

    So a stock that has only been seen while lightly fished is not taken to be on the brink.
    """
    unfished = max(float(ssb.max()), (unfished_spr or 0.0) * float(np.exp(log_recruits.mean())))
    return {"ssb_floor": min(float(ssb.min()), 0.2 * unfished), "ssb_ceiling": float(ssb.max())}


def unfished_spr_of(stock: Stock) -> float | None:
    """Kg of SSB per recruit without fishing, by the last ten assessed years' biology. None if the tables lack it."""
    stock = stock.assessed()
    tables = median_over_draws(stock.at_age.isel(year=slice(-10, None)))
    m, weight, maturity, early = (
        tables[name].mean("year").to_numpy() if name in tables else np.nan * stock.ages
        for name in ("m", "stock_wt", "maturity", "m_before_spawning")
    )
    with np.errstate(all="ignore"):
        numbers = per_recruit(np, survival(np, m), m * 0 + 1, (stock.ages == stock.ages[-1]) * stock.plus_group)
        found = float(spawning_biomass(numbers * survival(np, m * np.nan_to_num(early)), weight, maturity))
    return found if 0 < found < np.inf else None


def _series(source: Stock | Summary) -> tuple[str, pd.DataFrame, int | None, list[str]]:
    """The name, recruits and ssb by year, the age at recruitment, and the reader's notes."""
    if isinstance(source, Stock):
        source.require("stock_n", "stock_wt", "maturity", purpose="Fitting recruitment")
        stock = source.assessed()
        return stock.name, stock.summary(), int(stock.ages[0]), []
    age = source.recruitment_age  # refuses a table of several stocks
    require_columns(source.name, source, "ssb", "recruits")
    series = source.frame.set_index(source["year"].astype(np.int64))
    return str(source.stocks["stock"].iloc[0]), series, age, list(source.notes)


def series_or_stock(source: Any, *, stock: str | None = None, **options: Any) -> Stock | Summary:
    """Read a series of spawning biomass and recruits, or else an assessed stock."""
    return either(
        {
            "a stock-recruit series": lambda: read_recruitment(source, stock=stock, **options),
            "a stock": lambda: read_stock(source, **options) if stock is None else None,
        }
    )


def _covariates(given: Any, series: pd.DataFrame, name: str) -> pd.DataFrame:
    """By year of recruitment: the named columns of the series, or a table of its own."""
    if given is None:
        return pd.DataFrame(index=series.index)
    if isinstance(given, list | tuple):
        for column in given:
            if column not in series:
                raise InputError(f"{name}: has no column {column}. {suggestion(column, series.columns)}")
        table = series[list(given)]
    else:
        given = given.to_frame() if isinstance(given, pd.Series) else given
        if isinstance(given, pd.DataFrame) and "year" not in [str(column).lower() for column in given.columns]:
            given = given.rename_axis("year").reset_index()
        read = read_table(given, [Role("year", kind="integer", required=True)])
        read.refuse(read["year"].duplicated(), "year", "is there twice. Keep one row a year.")
        name, table = read.name, read.frame.set_index("year")
    for column in table:
        if not pd.api.types.is_numeric_dtype(table[column]) or np.isinf(table[column]).any():
            raise InputError(f"{name}: the covariate {column} must hold finite numbers only.")
    return table.astype(float)


def _known_years(outstanding: Sequence[int], fitted: np.ndarray, name: str) -> np.ndarray:
    if not isinstance(outstanding, list | tuple | np.ndarray) or not len(outstanding):
        raise InputError(f"outstanding is {outstanding!r}. Give true, or a list of the outstanding years.")
    for year in outstanding:
        if year not in fitted.tolist():
            raise InputError(
                f"{name}: the outstanding year {year} is not among the years of recruitment, {spans(fitted)}. "
                "Give the years in which the strong year classes recruited."
            )
    return np.isin(fitted, outstanding)
