"""A stock's youngest age in the simulation: where the ages start, and whether recruits spawn."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy.special import expit

from yearclass.calibration.conditioning.tables import central
from yearclass.data.errors import InputError
from yearclass.data.stocks.first_age import from_age
from yearclass.data.stocks.stock import Stock
from yearclass.data.tables.text import listed, spans
from yearclass.simulate.base.draws import combine, typical
from yearclass.simulate.operating.stocks.setup import IMMATURE
from yearclass.simulate.operating.stocks.variation import Variation

_NEEDED = ("stock_n", "f", "m", "stock_wt", "maturity")
_TRACE = 0.01  # of SSB


def from_complete_age(stock: Stock) -> Stock:
    """An assessed stock from the first age that has all that a simulation needs. Any other stock is left as it is."""
    held = {name: central(stock, name).notnull().any("year").to_numpy() for name in _NEEDED if name in stock.at_age}
    complete = np.all(list(held.values()), axis=0)
    if len(held) < len(_NEEDED) or not complete.any():
        return stock
    left_out = held["stock_n"] & (np.arange(len(complete)) < complete.argmax())
    if not left_out.any():
        return stock
    first, lacking = int(stock.ages[complete.argmax()]), [name for name in held if not held[name][left_out].all()]
    note = (
        f"The simulation starts at age {first}, the first complete one, as {listed(lacking)} cannot be found for age "
        f"{spans(stock.ages[left_out])}. Fill that in to start younger, or set first_age to start older."
    )
    trimmed = from_age(stock, first)
    return replace(trimmed, notes=(*stock.notes, note, *trimmed.notes[len(stock.notes) :]))


def check_recruits_immature(stock: Stock, lag: int | None) -> float:
    """Refuse a stock whose recruits would be their own parents. Returns the recruits' share of the recent SSB.

    `lag` is that of recruitment, or None for the first age.
    """
    stock = stock.assessed()
    if (stock.ages[0] if lag is None else lag) != 0:
        return 0.0
    stock.require("stock_wt", "maturity", purpose="A simulation")
    maturity = central(stock, "maturity")[-10:]
    mature = (central(stock, "stock_n") * central(stock, "stock_wt") * maturity).sum("year").to_numpy()
    share = float(mature[0] / mature.sum()) if mature[0] > 0 else 0.0
    if share > _TRACE and maturity[:, 0].mean() > IMMATURE:
        raise InputError(
            f"{stock.name}: age {stock.ages[0]} makes up {share:.0%} of SSB, but with a recruitment lag of 0 these "
            "fish come from that same SSB. If they were spawned the year before, give recruitment a lag of 1 "
            f"(--set recruitment.lag=1). Otherwise set their maturity to 0, or first_age to {stock.ages[0] + 1}."
        )
    return share


def with_immature_recruits(maturity: Any, share: float, notes: list[str]) -> Any:
    """Maturity at age, as values or a `Variation`, without the trace at the first age that gives `share` of SSB."""
    varies = isinstance(maturity, Variation)
    youngest = expit(typical(maturity.mean)[0]) if varies else typical(maturity)[0]
    if youngest <= IMMATURE:
        return maturity
    notes.append(
        f"Maturity at the first age ({youngest:.2g}) is taken as 0, since recruits cannot spawn in the year in which "
        f"they are spawned. They made up {100 * share:.2g} % of the recent SSB."
    )

    def first_as(value: float, at_age: Any) -> Any:
        return combine(lambda values: np.where(np.arange(values.shape[-1]) == 0, value, values), at_age)

    return maturity._replace(mean=first_as(-np.inf, maturity.mean)) if varies else first_as(0.0, maturity)
