"""Tables of effort and catch as the simulator's fleets."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit, logit

from yearclass.calibration.conditioning.fleets.at_age import as_projected, from_catches
from yearclass.calibration.conditioning.fleets.costs import with_tabled_costs
from yearclass.calibration.conditioning.fleets.tables import PAIR, REST, FleetTables, fleet_tables, with_posterior
from yearclass.calibration.inference.settings import one_of
from yearclass.common.notes import as_notes
from yearclass.data import Fleets, InputError, read_fleets
from yearclass.data.tables.text import listed
from yearclass.simulate.base.draws import Draws, typical
from yearclass.simulate.operating.fleets.description import Fleet, Metier
from yearclass.simulate.operating.stocks.description import StockModel

METHODS = ("totals", "f-at-age", "catch-at-age", "as-given")
_PER = {"tonne": 1.0, "kg": 1000.0}


def condition_fleets(
    data: Any,
    stocks: Sequence[StockModel],
    *,
    years: int = 3,
    catchability: Any = None,
    price_per: str = "tonne",
    method: str = "totals",
    landed_share: str = "pooled",
    catch_equation: str = "baranov",
) -> list[Fleet]:
    """The fleets of a `Fishery` from their effort and catch, with any quota shares, restrictions and costs.

    Args:
        data: from `read_fleets`, or its files.
        stocks: from `condition_stock`, named as in the tables.
        years: how many recent years to average over; 1 for the last.
        catchability: a fit, whose draws, yearly noise, creep and dependence on biomass are then used.
        price_per: the unit of the tables' prices, "tonne" or "kg".
        method: from the "totals", every metier has the stocks' own selectivity. From the catch at age it has its own,
            with its own retention and weights: under "f-at-age" the metiers share the assessed F, and under
            "catch-at-age" they take their own catches. "as-given" takes the catchability that the tables assume.
        landed_share: for totals, it is "pooled" over the years, or their "yearly" mean.
        catch_equation: that of the fishery.
    """
    if price_per not in _PER:
        raise InputError(f'price_per is {price_per!r}. Give "tonne" or "kg".')
    one_of("method", method, METHODS)
    data = data if isinstance(data, Fleets) else read_fleets(data)
    tables = _tables(data, stocks, method, years, landed_share, catch_equation == "flbeia")
    tables = tables if catchability is None else with_posterior(tables, catchability)
    prices = {
        key: own * _PER[price_per]
        for key, own in (tables.prices or tables.pairs.get("price", pd.Series()).dropna()).items()
    }
    notes = list(tables.notes)
    if negative := [key for key, own in prices.items() if np.any(own < 0)]:
        notes.append(f"A price below zero is taken as zero: {listed(' for '.join(key[::-1]) for key in negative)}.")
        prices = {key: np.maximum(own, 0.0) for key, own in prices.items()}
    if prices and (usual := np.median([np.median(own) for own in prices.values()])) < 50:
        notes.append(f'The median price is {usual:.3g} a tonne. If it is per kg, set price_per to "kg".')
    if prices and (unpriced := set(tables.series.index.unique("stock")) - {stock for _, stock in prices}):
        notes.append(f"The tables have no price for {', '.join(sorted(unpriced))}.")
    at_age = tables.at_age or {
        key: {"landed": own} for key, own in _landed_at_age(tables.series["landed"], stocks).items()
    }
    fleets = [_fleet(str(name), tables, at_age, prices) for name in tables.effort.index]
    fleets = _with_rights(fleets, data, [stock.name for stock in stocks], tables.year, notes)
    fleets = [with_tabled_costs(fleet, data, tables.year, notes) for fleet in fleets]
    if any(fleet.costs for fleet in fleets):
        lacking = [fleet.name for fleet in fleets if not fleet.costs]
        notes.append(
            f"Costs and vessels are the tables' for {tables.year}." + f" {listed(lacking)} have none." * bool(lacking)
        )
    fits = {} if catchability is None else {"catchability": catchability}
    return [replace(fleets[0], assumptions=as_notes(notes, "assumption", "The fleets"), fits=fits), *fleets[1:]]


def _tables(
    data: Fleets, stocks: Sequence[StockModel], method: str, years: int, landed_share: str, mid_year: bool
) -> FleetTables:
    assessed = {stock.name: stock.history for stock in stocks if stock.history is not None}
    if not assessed:
        raise InputError("Catchability needs the stocks' past F. Make the stocks with condition_stock.")
    options: dict[str, Any] = {"years": years, "last_year": stocks[0].year, "landed_share": landed_share}
    if method == "totals":
        return fleet_tables(data, assessed, **options)
    if method != "as-given":
        return from_catches(data, stocks, years, method == "f-at-age", mid_year)
    if not data.projection.empty:
        return as_projected(data, stocks, mid_year)
    if "catchability" not in data.catch:
        raise InputError(f'{data.name}: method is "as-given", but no table has a catchability. Choose another method.')
    given = fleet_tables(replace(data, catch=data.catch[data.catch["stock"].isin(list(assessed))]), {}, **options)
    if not (others := {stock.name: assessed[stock.name] for stock in stocks if stock.follows_effort}):
        return given
    # Their scale is a token, so no table can give their catchability.
    own = fleet_tables(data, others, **options).series
    own = own[own.index.droplevel("stock").isin(given.metiers.index)]
    return replace(given, series=pd.concat([given.series.drop(list(others), level="stock", errors="ignore"), own]))


def _with_rights(fleets: list[Fleet], data: Fleets, stocks: list[str], last: int, notes: list[str]) -> list[Fleet]:
    """With the tables' own quota shares, and their lists of the stocks that can stop each fleet."""
    if not data.restrictions.empty:
        lists = data.restrictions[data.restrictions["stock"].isin(stocks)].groupby("fleet")["stock"].agg(tuple)
        named = set(data.restrictions["fleet"])
        fleets = [replace(f, restricted_by=lists.get(f.name, ())) if f.name in named else f for f in fleets]
        notes.append("Only the stocks that the tables list for a fleet can stop it.")
    rows = data.quota_shares[data.quota_shares["stock"].isin(stocks)].dropna() if len(data.quota_shares) else None
    if rows is None or rows.empty:
        return fleets
    if "year" in rows:
        # A year in which a stock has no rows, or only those of fleets that do not fish, says nothing of these.
        held = rows[rows["fleet"].isin([fleet.name for fleet in fleets]) & (rows["quota_share"] > 0)]
        years = held.groupby("stock")["year"].agg(lambda own: max(own[own <= last + 1], default=own.min()))
        if (rows := rows[rows["year"] == rows["stock"].map(years)]).empty:
            return fleets
    shares, found, without = rows.set_index(PAIR)["quota_share"], [], []
    shares = shares / shares.groupby("stock").transform("sum").clip(lower=1)
    # The catch that the tables' fleets lack keeps its part of the TAC.
    rest = {
        (f.name, stock): share for f in fleets if f.name.startswith(REST) for stock, share in f.quota_shares.items()
    }
    for (name, stock), share in rest.items():
        shares[shares.index.get_level_values("stock") == stock] *= 1 - share
        shares[name, stock] = share
    for fleet in fleets:
        own = dict(fleet.quota_shares) | {
            stock: float(shares.get((fleet.name, stock), 0.0)) for stock in set(rows["stock"])
        }
        caught = {stock for metier in fleet.metiers for stock in metier.catchability}
        stops = stocks if fleet.restricted_by is None else fleet.restricted_by
        if none := [stock for stock in stops if stock in caught and not own.get(stock)]:
            without.append(f"{fleet.name} ({listed(none, 20)})")
            fleet = replace(fleet, restricted_by=tuple(stock for stock in stops if stock not in none))
        found.append(replace(fleet, quota_shares={stock: own[stock] for stock in stocks if stock in own}))
    by_year = rows.groupby("year")["stock"].unique().items() if "year" in rows else ()
    when = " and".join(f" for {year} ({listed(own, 20)})" for year, own in by_year)
    notes.append(f"Quota shares are the tables'{when}.")
    if without:
        notes.append(
            f"These have no quota for a stock that they catch, and it does not stop them: {'; '.join(without)}."
        )
    return found


def _fleet(name: str, tables: FleetTables, at_age: Mapping[Any, Any], prices: Mapping[Any, Any]) -> Fleet:
    changes = _changes(name, tables)
    # Yearly noise has a median of 1, so its mean is taken out of the level.
    noise = np.exp(changes["catchability_sd"].values ** 2 / 2) if "catchability_sd" in changes else 1.0
    settings: dict[str, dict[str, dict[str, Any]]] = {}
    for row in np.flatnonzero(tables.series.index.get_level_values("fleet") == name):
        _, metier, stock = key = tables.series.index[row]
        q = tables.series["catchability"].iloc[row]
        q = float(q) if tables.draws is None else Draws(tables.draws[:, row] / noise, q, "catchability")
        for setting, value in {"catchability": q, **at_age[key]}.items():
            settings.setdefault(metier, {}).setdefault(setting, {})[stock] = value
    metiers = [
        Metier(name=str(metier), share=float(share), **settings.get(metier, {}))  # type: ignore[arg-type]
        for metier, share in tables.metiers[name].items()
        if share > 0
    ]

    def own(values: Any) -> dict[str, Any]:
        return {
            stock: value if np.ndim(value) else float(value)
            for (fleet, stock), value in values.items()
            if fleet == name
        }

    return Fleet(
        name=name,
        effort=float(tables.effort[name]),
        metiers=metiers,
        quota_shares=own(tables.pairs["quota_share"]),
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
            for part in typical(
                [stock.numbers, stock.f, stock.m, 1.0 if stock.catch_wt is None else stock.catch_wt, stock.landed]
            )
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
