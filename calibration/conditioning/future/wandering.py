"""How far a stock's weights and survival have wandered, as the size of their wandering in the simulated years."""

from itertools import accumulate
from typing import Any, NamedTuple

import numpy as np

from yearclass.calibration.conditioning.tables import central
from yearclass.calibration.fits.defaults import Learnt
from yearclass.data.stocks.stock import Stock
from yearclass.models.growth import felt_density
from yearclass.models.mortality import survival
from yearclass.models.population import grow_older

STEP = 5  # years over which a change in weight is measured, so that sampling noise counts for little
_RECENT = 25  # years
_ROUNDING = 0.005  # an sd below this is the tables' rounding
_MOST = 0.4  # an sd above this is a break in the tables, and no guide to the future


class Wanderings(NamedTuple):
    """Logs by year. Each age counts by its usual share of the spawning stock."""

    weight: np.ndarray  # of the usual spawners at that year's weights
    density: np.ndarray  # of recent years' spawners at the usual weights
    survival: np.ndarray  # the numbers over those that last year's N, F and M leave; it has one year fewer


def wanderings(stock: Stock) -> Wanderings:
    """Of an assessed stock."""
    numbers, f, m, weight, maturity = (
        central(stock, name).to_numpy() for name in ("stock_n", "f", "m", "stock_wt", "maturity")
    )
    numbers, weighed = np.nan_to_num(numbers), weight > 0
    usual_weight = np.where(weighed, weight, 0).sum(axis=0) / np.maximum(weighed.sum(axis=0), 1)
    per_fish = usual_weight * np.nan_to_num(maturity).mean(axis=0)
    usual = np.median(numbers, axis=0) * per_fish
    ages = np.arange(len(usual))
    with np.errstate(divide="ignore", invalid="ignore"):
        left = grow_older(np, numbers * survival(np, f + m), ages >= 0, (ages == ages[-1]) * stock.plus_group)
        errors = np.nan_to_num(np.log(numbers[1:, 1:] / left[:-1, 1:]), posinf=0, neginf=0)
        found = (
            np.log(np.where(weighed, weight / usual_weight, 1.0) @ usual / usual.sum()),
            np.array(list(accumulate(np.log(numbers @ per_fish), felt_density))),
            errors @ usual[1:] / usual[1:].sum(),
        )
    return Wanderings(*(np.nan_to_num(series, posinf=0, neginf=0) for series in found))


def changes(series: np.ndarray, years: int) -> np.ndarray:
    return series[years:] - series[: max(len(series) - years, 0)]


def wandering_biology(stock: Stock, learnt: Learnt, weights_from_tables: bool) -> dict[str, Any]:
    """Keywords for `StockModel`. The sizes are the stock's own, and the rest is learnt from many stocks."""
    past, found = wanderings(stock), {}
    if weights_from_tables:
        found["weight_density"] = learnt.weight_density
        # An AR(1) series changes over k years with a variance of 2 sd² (1 - ρᵏ).
        if sd := _size(changes(past.weight[-_RECENT:], STEP) / np.sqrt(2 * (1 - learnt.weight_rho**STEP))):
            found |= {"weight_sd": sd, "weight_rho": learnt.weight_rho}
    if sd := _size(past.survival[-_RECENT:]):
        found |= {"survival_sd": sd, "survival_rho": learnt.survival_rho}
    return found


def _size(deviations: np.ndarray) -> float:
    sd = float(np.sqrt(np.mean(deviations**2))) if len(deviations) else 0.0
    return round(min(sd, _MOST), 3) if sd > _ROUNDING else 0.0
