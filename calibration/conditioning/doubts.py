"""Warnings of a conditioned stock that does not agree with its own data."""

import numpy as np
import pandas as pd

from yearclass.calibration.conditioning.tables import central
from yearclass.models.recruitment import CURVES, curve_with
from yearclass.simulate.base.draws import typical
from yearclass.simulate.operating.stocks.description import StockModel
from yearclass.simulate.operating.stocks.setup import fbar_weights
from yearclass.simulate.operating.stocks.variation import Variation

_MOST_SELECTIVITY = 10  # F at an age over mean F


def doubts_of(stock: StockModel, history: pd.DataFrame) -> list[str]:
    return [*_shifting_scale(stock), *_foreign_recruitment(stock, history), *_unfished_mean_ages(stock)]


def _shifting_scale(stock: StockModel) -> list[str]:
    maturity = central(stock.data, "maturity")[-1].fillna(0).to_numpy()
    spawners = typical(stock.numbers) * maturity
    last, usual = spawners @ typical(stock.last_stock_wt), spawners @ typical(stock.stock_wt)
    if not last > 0 or abs(usual / last - 1) <= 0.1:
        return []
    return [
        f"With the mean weights that the simulation moves to, the SSB of {stock.year} would be {usual / last - 1:+.0%} "
        "from the assessment's. Set biology_years to 1 to keep that year's weights."
    ]


def _unfished_mean_ages(stock: StockModel) -> list[str]:
    """Every target is a mean F, which says little if the fishing is at other ages."""
    given = typical(stock.selectivity)
    pattern = np.exp(given.mean) if isinstance(given, Variation) else np.asarray(given, float)
    if stock.gear is not None or pattern.shape != np.shape(stock.ages):
        return []
    mean = pattern @ fbar_weights(stock)
    if not 0 < _MOST_SELECTIVITY * mean < pattern.max():
        return []
    return [
        f"F at age {stock.ages[int(pattern.argmax())]} is {pattern.max() / mean:.0f} times the mean F, whose ages are "
        "barely fished in some or all of the recent years. Check the assessment's F, or give other fbar_ages."
    ]


def _foreign_recruitment(stock: StockModel, history: pd.DataFrame) -> list[str]:
    """A curve fitted to another stock, or in other units, would otherwise pass unnoticed."""
    curve = typical(stock.recruitment)
    form = CURVES.get(curve.form) if isinstance(curve.form, str) else curve_with(int(curve.form))
    if form is None:
        return []
    with np.errstate(all="ignore"):
        parents = history["ssb"].median() * (1.0 if curve.fecundity is None else np.mean(curve.fecundity))
        factor = form.recruits(np, parents, curve.a, curve.b, curve.c)
        factor = factor / history["recruits"].median()
    if not np.isfinite(factor) or 0.2 < factor < 5:
        return []
    return [
        f"At the median past SSB the recruitment curve gives {factor:.3g} times the median past recruits. "
        "Check that it is for this stock, in thousands and tonnes."
    ]
