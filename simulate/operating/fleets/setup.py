"""The fleets' arrays."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from yearclass.simulate.base.checks import as_shares, check_known, checked, first_given, padded, unless_zero
from yearclass.simulate.base.draws import combine, stack, typical
from yearclass.simulate.base.errors import SettingError
from yearclass.simulate.operating.fleets.arrays import NO_CAPACITY, Fleets, OwnTables
from yearclass.simulate.operating.fleets.description import Fleet, Metier
from yearclass.simulate.operating.fleets.gear import CURVES, NOWHERE, Gillnet, LengthCurves, Ogive, gear_scale
from yearclass.simulate.operating.stocks.arrays import Stocks
from yearclass.simulate.operating.stocks.description import StockModel
from yearclass.simulate.operating.stocks.setup import fbar_weights
from yearclass.simulate.operating.stocks.stacking import number_of_each

_IDLE = Metier(name="", catchability={}, share=0.0)


def implied_fleets(stocks: Sequence[StockModel]) -> tuple[Fleet, ...]:
    """One fleet for each stock, whose effort is that stock's mean F."""

    def fleet(stock: StockModel) -> Fleet:
        f = checked(stock.f, (len(stock.ages),), f"{stock.name}: f")
        effort = combine(lambda at_age: at_age @ fbar_weights(stock), f)
        name = "all" if len(stocks) == 1 else stock.name
        return Fleet(name=name, effort=effort, metiers=[Metier(catchability={stock.name: 1.0}, mesh=stock.mesh)])

    return tuple(map(fleet, stocks))


class FleetStacker:
    """Collects one value from every fleet, or from every fleet, metier and stock."""

    def __init__(self, fleets: Sequence[Fleet], stocks: Sequence[StockModel]) -> None:
        self.fleets, self.stocks = fleets, stocks
        self.longest = max(len(stock.ages) for stock in stocks)
        most = max(len(fleet.metiers) for fleet in fleets)
        self.metiers = [[*fleet.metiers, *[_IDLE] * (most - len(fleet.metiers))] for fleet in fleets]
        self.number = partial(number_of_each, fleets)

    def by_stock(self, name: str, **limits: float) -> Any:
        def one(fleet: Fleet, stock: StockModel) -> Any:
            given = getattr(fleet, name)
            value = given.get(stock.name, 0.0) if isinstance(given, Mapping) else given
            return checked(value, (), f"{fleet.name}: {name} for {stock.name}", **limits)

        return stack([stack([one(fleet, stock) for stock in self.stocks]) for fleet in self.fleets], rank=1)

    def by_metier(self, get: Callable[[Metier, StockModel, str], Any], rank: int = 0) -> Any:
        """`get` takes the metier, the stock, and the words that name them in an error."""

        def of_fleet(fleet: Fleet, metiers: list[Metier]) -> Any:
            rows = [[get(m, s, f"{fleet.name}, {m.name}, {s.name}: ") for s in self.stocks] for m in metiers]
            return stack([stack(row, rank) for row in rows], rank + 1)

        return stack([of_fleet(*pair) for pair in zip(self.fleets, self.metiers, strict=True)], rank + 2)


def assemble_fleets(each: FleetStacker, seasons: int, sizes: np.ndarray, flbeia: bool = False) -> Fleets:
    _check_names(each.fleets, [stock.name for stock in each.stocks])
    by_area = any(np.ndim(typical(q)) for fleet in each.fleets for m in fleet.metiers for q in m.catchability.values())
    quota_shares = typical(each.by_stock("quota_shares", high=1))
    for stock, total in zip(each.stocks, quota_shares.sum(axis=0), strict=True):
        if total > 1 + 1e-6:
            raise SettingError(f"{stock.name}: the fleets' quota_shares sum to {total:.4g}. They cannot pass 1.")
    days = each.number("days_per_vessel", lambda fleet: first_given(fleet.days_per_vessel, NO_CAPACITY))
    restricts = np.array([[s.name in first_given(f.restricted_by, [s.name]) for s in each.stocks] for f in each.fleets])
    labels = list(dict.fromkeys(metier.name for fleet in each.fleets for metier in fleet.metiers))
    return Fleets(
        effort=each.number("effort"),
        vessels=each.number("vessels"),
        days_per_vessel=days if np.any(typical(days) < NO_CAPACITY) else None,
        seasons=np.stack(  # type: ignore[arg-type]
            [as_shares(first_given(f.seasons, 1), (seasons,), f"{f.name}: seasons") for f in each.fleets],
            axis=1,
        ),
        habits=np.stack(  # type: ignore[arg-type]
            [_habits(*pair, seasons, sizes) for pair in zip(each.fleets, each.metiers, strict=True)], axis=1
        ),
        area_sizes=sizes,  # type: ignore[arg-type]
        catchability=each.by_metier(
            lambda m, s, at: checked(
                m.catchability.get(s.name, 0), (len(sizes) if by_area else 1,), at + "catchability"
            ),
            rank=1,
        ),
        catchability_sd=unless_zero(each.by_stock("catchability_sd", high=3)),
        creep=unless_zero(each.by_stock("creep", low=-1, high=1)),
        biomass_power=unless_zero(each.by_stock("biomass_power", low=-3, high=3)),
        selectivity=_tables(each, "selectivity"),
        landed=_tables(each, "landed"),
        gear=_curves(each, "selectivity"),
        retention=_curves(each, "landed"),
        quota_shares=quota_shares,
        weights=_tables(each, "catch_wt"),
        fish_per_tonne=_fish_per_tonne(each) if flbeia else None,
        restricts=None if restricts.all() else restricts,  # type: ignore[arg-type]
        metier_labels=np.array([[[m.name == name for name in labels] for m in own] for own in each.metiers], float),  # type: ignore[arg-type]
    )


def _fish_per_tonne(each: FleetStacker) -> Any:
    def of(name: str, metier: Metier, stock: StockModel, place: str) -> Any:
        own = (getattr(metier, key).get(stock.name) for key in (name, "catch_wt"))
        weight = checked(first_given(*own, stock.catch_wt, stock.stock_wt), (len(stock.ages),), place + name)
        return padded(combine(lambda kg: (kg > 0) / np.where(kg > 0, kg, 1.0), weight), each.longest)

    return stack([each.by_metier(partial(of, name), rank=1) for name in ("landings_wt", "discards_wt")], rank=4)


def aimed(fleets: Fleets, each: FleetStacker, stocks: Stocks) -> Fleets:
    """Turn the catchability of metiers that have a target from F at full selection into mean F."""
    targeted = each.by_metier(lambda metier, *_: metier.target is not None)
    if fleets.gear is None or not targeted.any():
        return fleets
    gear = typical(fleets.gear)
    scale = np.where(targeted & (gear.kind > 0), np.asarray(gear_scale(typical(stocks), gear))[..., 0, 0], 1.0)
    return replace(fleets, catchability=combine(lambda q: q * scale[..., None], fleets.catchability))


def _check_names(fleets: Sequence[Fleet], stocks: list[str]) -> None:
    for fleet in fleets:
        names = [metier.name for metier in fleet.metiers]
        if not names or len(set(names)) < len(names):
            raise SettingError(f"{fleet.name}: a fleet needs at least one metier, and each a name of its own.")
        settings = [fleet.quota_shares, fleet.prices, fleet.catchability_sd, fleet.creep, fleet.biomass_power]
        settings += [part for m in fleet.metiers for part in (m.catchability, m.selectivity, m.landed, m.catch_wt)]
        settings += [part for m in fleet.metiers for part in (m.landings_wt, m.discards_wt)]
        named = [key for setting in settings if isinstance(setting, Mapping) for key in setting]
        check_known("stock", [*named, *(fleet.restricted_by or ())], stocks, fleet.name)


def _habits(fleet: Fleet, metiers: list[Metier], seasons: int, sizes: np.ndarray) -> np.ndarray:
    place = f"{fleet.name}: metier "
    use = np.stack([typical(checked(m.share, (seasons,), f"{place}{m.name} share")) for m in metiers], axis=1)
    where = [as_shares(first_given(m.areas, sizes), (seasons, len(sizes)), f"{place}{m.name} areas") for m in metiers]
    return as_shares(use, use.shape, place + "share values")[..., None] * np.stack(where, axis=1)


def _described(metier: Metier, stock: StockModel, name: str) -> Any:
    """A metier's own selectivity, share landed or weight, or else the stock's curve for it, or None."""
    return getattr(metier, name).get(stock.name, {"selectivity": stock.gear, "landed": stock.retention}.get(name))


def _tables(each: FleetStacker, name: str) -> OwnTables | None:
    def table(metier: Metier, stock: StockModel) -> Any:
        given = _described(metier, stock, name)
        return None if isinstance(given, Ogive | Gillnet) else given

    def values(metier: Metier, stock: StockModel, place: str) -> Any:
        high = 1 if name == "landed" else np.inf
        at_age = checked(first_given(table(metier, stock), 1.0), (len(stock.ages),), place + name, high=high)
        if name == "selectivity":
            weights = fbar_weights(stock)
            if not typical(at_age) @ weights > 0:
                raise SettingError(f"{place}selectivity is zero at every age of mean F. Widen the stock's fbar_ages.")
            at_age = combine(lambda relative: relative / (relative @ weights)[..., None], at_age)
        return padded(at_age, each.longest)

    given = each.by_metier(lambda metier, stock, _: table(metier, stock) is not None)
    return OwnTables(given, each.by_metier(values, rank=1)) if given.any() else None


def _curves(each: FleetStacker, name: str) -> LengthCurves | None:
    def kind(metier: Metier, stock: StockModel, place: str) -> int:
        curve = _described(metier, stock, name)
        if not isinstance(curve, Ogive | Gillnet):
            return 0
        if stock.growth is None:
            raise SettingError(f"{place}{name} by length needs the stock's growth. Add that, or give values at age.")
        for l50, sr in zip(Ogive._fields[::2], Ogive._fields[1::2], strict=True) if isinstance(curve, Ogive) else ():
            if (getattr(curve, l50) is None) != (getattr(curve, sr) is None):
                raise SettingError(f"{place}{name} has an {l50} without its {sr}, or the reverse. Give both.")
        return CURVES.index("logistic" if isinstance(curve, Ogive) else "lognormal" if curve.lognormal else "normal")

    def part(position: int, default: float, kinds: Any = Ogive | Gillnet) -> Any:
        def get(metier: Metier, stock: StockModel, place: str) -> Any:
            curve = _described(metier, stock, name)
            if not isinstance(curve, kinds):
                return np.asarray(default)
            return checked(first_given(curve[position], default), (), f"{place}{name} {curve._fields[position]}", 1e-9)

        return each.by_metier(get)

    kinds = each.by_metier(kind)
    if not kinds.any():
        return None
    right = part(2, 1e6, Ogive), part(3, 1.0, Ogive)
    grounds = part(4, NOWHERE, Ogive), part(5, 1.0, Ogive)
    return LengthCurves(
        kind=kinds,
        centre=part(0, 1.0),
        width=part(1, 1.0),
        right=right if np.any(typical(right[0]) < 1e6) else None,
        grounds=grounds if np.any(typical(grounds[0]) > NOWHERE) else None,
        kinds_used=tuple(CURVES[index] for index in np.unique(kinds) if index),
    )
