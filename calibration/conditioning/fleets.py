"""Tables of effort and catch as the simulator's fleets."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit, logit

from yearclass.calibration.conditioning.fleet_tables import FleetTables, fleet_tables
from yearclass.data.errors import InputError
from yearclass.simulate.description import Fleet, Metier, StockModel
from yearclass.simulate.draws import Draws, typical

_PER = {"tonne": 1.0, "kg": 1000.0}


def condition_fleets(
    data: Any, stocks: Sequence[StockModel], *, years: int = 3, catchability: Any = None, price_per: str = "tonne"
) -> list[Fleet]:
    """The fleets of a `Fishery` from their effort and catch. Each has the stocks' own selectivity.

    Args:
        data: from `read_fleets`, or its files.
        stocks: from `condition_stock`, named as in the tables.
        years: how many recent years to average over; 1 for the last.
        catchability: a fit, whose draws, yearly noise, creep and dependence on biomass are then used.
        price_per: the unit of the tables' prices, "tonne" or "kg".
    """
    if price_per not in _PER:
        raise InputError(f'price_per is {price_per!r}. Give "tonne" or "kg".')
    assessed = {stock.name: stock.history for stock in stocks if stock.history is not None}
    if not assessed:
        raise InputError("Catchability needs the stocks' past F. Make the stocks with condition_stock.")
    tables = fleet_tables(data, assessed, years=years, last_year=stocks[0].year, catchability=catchability)
    prices = tables.pairs["price"].dropna() * _PER[price_per]
    notes = tables.notes
    if len(prices) and prices.median() < 50:
        notes = [*notes, f'The median price is {prices.median():.3g} a tonne. If it is per kg, set price_per to "kg".']
    if len(prices) and (unpriced := set(tables.series.index.unique("stock")) - set(prices.index.unique("stock"))):
        notes = [*notes, f"The tables have no price for {', '.join(sorted(unpriced))}."]
    landed = _landed_at_age(tables.series["landed"], stocks)
    fleets = [_fleet(str(name), tables, landed, prices) for name in tables.effort.index]
    fits = {} if catchability is None else {"catchability": catchability}
    return [replace(fleets[0], assumptions=tuple(notes), fits=fits), *fleets[1:]]


def _fleet(name: str, tables: FleetTables, landed: dict[Any, np.ndarray], prices: pd.Series) -> Fleet:
    changes = _changes(name, tables)
    # Yearly noise has a median of 1, so its mean is taken out of the level.
    noise = np.exp(changes["catchability_sd"].values ** 2 / 2) if "catchability_sd" in changes else 1.0
    caught: dict[str, dict[str, Any]] = {}
    for row in np.flatnonzero(tables.series.index.get_level_values("fleet") == name):
        _, metier, stock = tables.series.index[row]
        q = tables.series["catchability"].iloc[row]
        caught.setdefault(metier, {})[stock] = (
            float(q) if tables.draws is None else Draws(tables.draws[:, row] / noise, q, "catchability")
        )
    metiers = [
        Metier(
            name=str(metier),
            share=float(share),
            catchability=caught.get(metier, {}),
            landed={stock: landed[name, metier, stock] for stock in caught.get(metier, {})},
        )
        for metier, share in tables.metiers[name].items()
        if share > 0
    ]

    def own(values: pd.Series) -> dict[str, float]:
        return {stock: float(value) for (fleet, stock), value in values.items() if fleet == name}

    shares = own(tables.pairs["quota_share"])
    return Fleet(
        name=name,
        effort=float(tables.effort[name]),
        metiers=metiers,
        quota_shares=shares,
        prices=own(prices),
        **changes,
    )


def _changes(fleet: str, tables: FleetTables) -> dict[str, Any]:
    """The fit's yearly noise, creep and dependence on biomass for one fleet."""
    posterior = tables.posterior
    if posterior is None or fleet not in posterior.samples["series_fleet"]:
        return {}

    def of(name: str, factor: str, label: str) -> Draws:
        by_label = posterior.samples.get(f"{name}_by_{factor}")
        return posterior[name] if by_label is None else posterior.draws(by_label.sel({factor: label}))

    changes: dict[str, Any] = {"catchability_sd": of("sigma", "fleet", fleet)}
    if "creep" in posterior:
        changes["creep"] = of("creep", "fleet", fleet)
    if "biomass_power" in posterior:
        stocks = set(posterior.samples["series_stock"].to_numpy()) & set(tables.series.index.unique("stock"))
        changes["biomass_power"] = {str(stock): of("biomass_power", "stock", stock) for stock in stocks}
    return changes


def _landed_at_age(shares: pd.Series, stocks: Sequence[StockModel]) -> dict[Any, np.ndarray]:
    """Each series' share landed at age: the stock's own pattern, shifted on the logit scale to that total."""
    found: dict[Any, np.ndarray] = {}
    for stock in stocks:
        own = shares[shares.index.get_level_values("stock") == stock.name]
        numbers, f, m, weight, usual = (
            np.broadcast_to(part, len(stock.ages))
            for part in typical([stock.numbers, stock.f, stock.m, stock.catch_wt, stock.landed])
        )
        tonnes = numbers * weight * f / (f + m) * -np.expm1(-f - m) + 1e-30
        pattern = logit(np.clip(usual, 1e-3, 1 - 1e-3))
        low, high = np.full(len(own), -60.0), np.full(len(own), 60.0)
        for _ in range(60):
            middle = (low + high) / 2
            short = expit(pattern + middle[:, None]) @ tonnes / tonnes.sum() < own.to_numpy()
            low, high = np.where(short, middle, low), np.where(short, high, middle)
        at_age = np.where(own.to_numpy()[:, None] % 1 == 0, own.to_numpy()[:, None], expit(pattern + low[:, None]))
        found |= dict(zip(own.index, at_age, strict=True))
    return found
