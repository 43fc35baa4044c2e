"""Catchability scaled so that the fleets give each stock its assessed F."""

from dataclasses import replace

import equinox as eqx
import jax
import numpy as np

from yearclass.data.errors import InputError
from yearclass.simulate.base.draws import combine, typical
from yearclass.simulate.engine import status_quo_fished
from yearclass.simulate.fishery import Fishery
from yearclass.simulate.operating.fleets.description import Fleet

_TOLERANCE = 1e-6


def match_assessed_f(fishery: Fishery) -> Fishery:
    """The fishery with one factor on all catchabilities of each stock, such that status-quo effort gives the
    mean F of the last assessed year.

    The catchabilities given then only say how fleets, metiers and areas compare. With areas and seasons
    there is no other way to know the factor, since F depends on where the fish meet the fleets.
    """
    model = typical(fishery.model)
    wanted = np.asarray(model.stocks.ages.fbar(model.stocks.start.f))

    def mean_f(factor: np.ndarray) -> jax.Array:
        own = eqx.tree_at(lambda m: m.fleets.catchability, model, model.fleets.catchability * factor[:, None])
        return status_quo_fished(own, fishery.known, fishery.noise(0, silent=True)).fbar

    # The first guess has each fleet where its catchability is highest, and the fish spread evenly.
    linear = np.asarray(model.fleets.effort) @ np.max(model.fleets.catchability, axis=(1, 3))
    factor = np.divide(wanted, linear, out=np.ones(len(wanted)), where=linear > 0)
    for _ in range(200):
        found = np.asarray(mean_f(factor))
        miss = np.divide(wanted, found, out=np.ones(len(wanted)), where=found > 0)
        if np.all(np.abs(miss - 1) < _TOLERANCE):
            break
        factor = factor * miss
    if (off := ~np.isclose(found, wanted, rtol=10 * _TOLERANCE)).any():
        name = fishery.stock_names[off.argmax()]
        raise InputError(
            f"No catchability gives {name} its assessed F of {wanted[off][0]:.3g}: too much of it is where no fleet "
            "fishes. Check the fleets' areas and the stock's distribution."
        )
    by_stock = dict(zip(fishery.stock_names, factor, strict=True))

    def scaled(fleet: Fleet) -> Fleet:
        def times(stock: str, q: object) -> object:
            return combine(lambda values: values * by_stock[stock], q)

        metiers = [replace(m, catchability={s: times(s, q) for s, q in m.catchability.items()}) for m in fleet.metiers]
        return replace(fleet, metiers=metiers)

    note = "Each stock's catchabilities are scaled so that status-quo effort gives its assessed mean F."
    return replace(
        fishery, fleets=[scaled(fleet) for fleet in fishery.all_fleets], assumptions=(*fishery.assumptions, note)
    )
