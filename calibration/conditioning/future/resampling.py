"""A future that repeats a stock's past years: their biology, their selectivity and their recruitment residuals."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from yearclass.calibration.conditioning.tables import biology_from_tables, central
from yearclass.calibration.fits.inputs import Years, in_years
from yearclass.data.errors import InputError
from yearclass.data.stocks.stock import Stock
from yearclass.data.tables.text import spans
from yearclass.simulate.base.draws import Draws
from yearclass.simulate.operating.stocks.arrays import Biology
from yearclass.simulate.operating.stocks.variation import Variation


@dataclass(frozen=True, kw_only=True)
class Resampling:
    """Past years of which each simulated year takes one, at random and with replacement.

    Attributes:
        biology: the first and the last year, or a number of recent ones. M, weights, maturity and the share landed
            all come from one of them.
        selectivity: the same, in a draw of its own, for the pattern of F at age.
        own_selectivity: whether each of an assessment's draws has its own patterns, or all have the estimated ones.
        next_maturity: whether the first simulated year keeps the maturity that the data give it.
    """

    biology: int | Sequence[int] | None = None
    selectivity: int | Sequence[int] | None = None
    own_selectivity: bool = True
    next_maturity: bool = False


def resampled(stock: Stock, whole: Stock, how: Resampling, notes: list[str]) -> dict[str, Any]:
    """Keywords of `StockModel`. `stock` ends with its last assessed year, and `whole` may go on."""
    found: dict[str, Any] = {}
    if how.biology is not None:
        found |= _biology(stock, _years(stock, how.biology), notes)
    if how.selectivity is not None:
        found |= _selectivity(stock, _years(stock, how.selectivity), how.own_selectivity, notes)
    if how.next_maturity:
        year = int(stock.years[-1]) + 1
        found["next_maturity"] = central(whole, "maturity").reindex(year=[year], age=stock.ages).to_numpy()[0]
        if np.isnan(found["next_maturity"]).any():
            raise InputError(f"{stock.name}: next_maturity is true, but the data lack maturity in {year}. Add it.")
        notes.append(f"Maturity in {year} is that of the data.")
    return found


def _years(stock: Stock, years: Any) -> np.ndarray:
    given: Years = years
    chosen = stock.years[in_years(stock.years, given, stock.name)]
    if isinstance(years, Sequence) and list(years) != [chosen[0], chosen[-1]]:
        raise InputError(
            f"{stock.name}: resample has the years {years[0]} to {years[1]}, but the assessed years are "
            f"{spans(stock.years)}. Give years within those."
        )
    return chosen


def _biology(stock: Stock, years: np.ndarray, notes: list[str]) -> dict[str, Any]:
    each = pd.DataFrame([biology_from_tables(stock.trim(years=(None, int(year))), 1)[0] for year in years])
    maturity = pd.DataFrame(central(stock, "maturity").to_numpy(), stock.years).ffill().bfill().clip(0, 1)
    tables = {name: np.stack(each[name].tolist()) for name in Biology._fields if name in each}
    tables = {"landed": np.ones_like(tables["m"])} | tables | {"maturity": maturity.loc[years].to_numpy()}
    notes.append(f"Each year takes its M, weights, maturity and share landed together from one of {spans(years)}.")
    means = {name: table.mean(axis=0) for name, table in tables.items()}
    mean, last = (_logit(values) for values in (means["maturity"], maturity.iloc[-1].to_numpy()))
    return means | {"past_biology": tables, "maturity": Variation(mean, last_deviation=last - mean)}


def _logit(share: np.ndarray) -> np.ndarray:
    share = share.clip(1e-9, 1 - 1e-9)
    return np.log(share / (1 - share))


def _selectivity(stock: Stock, years: np.ndarray, own: bool, notes: list[str]) -> dict[str, Any]:
    def patterns(f: Any) -> np.ndarray:
        fbar = f.sel(age=slice(*stock.mean_f_ages())).mean("age")
        return (f / fbar.where(fbar > 0)).transpose(..., "year", "age").to_numpy()

    usual = patterns(central(stock, "f").sel(year=[*years, stock.years[-1]]))
    if np.isnan(usual[:-1]).any():
        unfished = spans(years[np.isnan(usual[:-1]).any(axis=1)])
        raise InputError(
            f"{stock.name}: there is no pattern of F in {unfished}. Resample selectivity from other years."
        )
    own = own and "draw" in stock.at_age["f"].dims
    pool = Draws(patterns(stock.at_age["f"].sel(year=years)), usual[:-1], "assessment") if own else usual[:-1]
    whose = "each draw's own" if own else "the estimated"
    notes.append(f"Each year takes its selectivity from {whose} F at age in one of {spans(years)}.")
    mean, last = np.log(np.maximum([usual[:-1].mean(axis=0), usual[-1]], 1e-12))
    return {"past_selectivity": pool, "selectivity": Variation(mean, last_deviation=np.nan_to_num(last - mean))}
