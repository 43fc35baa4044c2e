"""The arrays of predation."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, get_args

import numpy as np

from yearclass.models.predation import OtherFood, first_year_suitability
from yearclass.simulate.base.checks import as_shares, check_known, checked, first_given, padded
from yearclass.simulate.base.draws import combine, every_value, stack, typical
from yearclass.simulate.base.errors import SettingError
from yearclass.simulate.operating.predation.description import (
    STOMACH_GROUPS,
    STOMACH_TERMS,
    Predation,
    StomachPredation,
)
from yearclass.simulate.operating.predation.stomachs import StomachModel
from yearclass.simulate.operating.predation.suitability import Larvae, PredationModel, SuitabilityModel
from yearclass.simulate.operating.stocks.description import StockModel
from yearclass.simulate.operating.stocks.recruitment_setup import lag_of
from yearclass.simulate.operating.stocks.stacking import Stacker

_ROUNDING = 0.02  # by which printed suitabilities may sum to more than 1
_COD_CLASSES = ("young", "old")


def assemble_predation(
    given: Any, stocks: Sequence[StockModel], seasons: int, sizes: np.ndarray
) -> PredationModel | None:
    if given is None:
        return None
    if isinstance(given, StomachPredation):
        return _stomach_model(given, Stacker(stocks))
    if not isinstance(given, Predation):
        raise SettingError(f"predation must be a Predation or a StomachPredation, not a {type(given).__name__}.")
    return _suitability_model(given, Stacker(stocks), seasons, sizes)


def _base_fields(given: Predation | StomachPredation, each: Stacker, prey: Iterable[str]) -> dict[str, Any]:
    check_known("stock", given.m1, each.names, "predation m1")
    for name in prey:
        if name not in given.m1:
            raise SettingError(
                f"{name} is eaten, so predation needs its m1: natural mortality without these predators. "
                "The stock's own M would count them twice."
            )
    return {
        "m1": each.at_age("predation m1", lambda stock: given.m1.get(stock.name, 1.0), fill=1.0, low=1e-6),
        "is_prey": np.array([stock.name in given.m1 for stock in each.stocks]),
        "highest": checked(given.highest, (), "predation highest", low=0.01, high=50),
    }


def _joined(parts: list[Any], axis: int = -1) -> Any:
    return combine(lambda *arrays: np.concatenate(arrays, axis=axis), *parts)


def _suitability_model(given: Predation, each: Stacker, seasons: int, sizes: np.ndarray) -> SuitabilityModel:
    check_known("assumption", [given.other_food], get_args(OtherFood), "predation other_food")
    stocks = {stock.name: stock for stock in each.stocks}
    if both := set(stocks) & set(given.outsiders):
        raise SettingError(f"predation outsiders: {both.pop()} is a simulated stock. Give the outsider another name.")
    ages = {name: len(stock.ages) for name, stock in stocks.items()}
    ages |= {name: own.ages for name, own in given.outsiders.items()}
    eaters = [*given.suitability, *(name for first in given.first_year.values() for name in first.suitability)]
    check_known("predator", eaters, ages, "predation suitability")
    names = [name for name in ages if name in eaters]
    if not names:
        raise SettingError("predation has no suitability. Give that of at least one predator and prey.")
    by_predator = {"rations": given.rations, "other_suitability": given.other_suitability, "seasons": given.seasons}
    by_predator |= {"outsiders": given.outsiders, "amount": given.amount if isinstance(given.amount, Mapping) else {}}
    for setting, table in by_predator.items():
        check_known("predator", table, names, f"predation {setting}")
    eaten = [name for own in given.suitability.values() for name in own]
    check_known(
        "stock", [*eaten, *given.weights, *given.first_year], stocks, "predation suitability, weights or first_year"
    )
    prey = [name for name in stocks if name in eaten]
    periods = max((len(first.weights) for first in given.first_year.values()), default=0)
    seasonal = [part for own in given.suitability.values() for part in own.values() if np.ndim(typical(part)) == 3]
    rows = seasons if seasonal or any(np.ndim(typical(o)) == 2 for o in given.other_suitability.values()) else 1

    def of(name: str, setting: str, high: float = np.inf) -> Any:
        table = getattr(given, setting)
        if isinstance(table, Mapping) and name not in table:
            raise SettingError(f"predation {setting} has nothing for {name}. Add it.")
        value = table[name] if isinstance(table, Mapping) else table
        return checked(value, (ages[name],), f"predation {setting} of {name}", high=high)

    def suitability(name: str) -> Any:
        own, place = given.suitability.get(name, {}), f"predation suitability for {name} of "
        parts = [checked(own.get(food, 0.0), (rows, ages[name], ages[food]), place + food) for food in prey]
        for food, first in given.first_year.items():
            suits = checked(first.suitability.get(name, 0.0), (rows, ages[name]), place + f"the first year of {food}")
            when = first.eaten_in.get(name, 0 if name in first.suitability else 1)
            when = checked(when, (ages[name],), f"{food}: first_year eaten_in for {name}", 1, len(first.weights))
            parts.append(combine(lambda suits, when=when: first_year_suitability(np, suits, when - 1, periods), suits))
        return _joined(parts)

    def other(name: str, fish: Any) -> Any:
        if name in given.other_suitability:
            return checked(given.other_suitability[name], (rows, ages[name]), f"predation other_suitability of {name}")
        left = combine(lambda fish: 1 - fish.sum(axis=-1), fish)
        if given.other_food in ("constant", "constant_total") and every_value(left).min() < -_ROUNDING:
            raise SettingError(f"predation: the suitabilities for {name} sum to over 1. Give its other_suitability.")
        return combine(lambda left: np.maximum(left, 0.0), left)

    def ration(name: str) -> Any:
        shares = as_shares(given.seasons.get(name, 1.0), (seasons,), f"predation seasons of {name}")
        return combine(lambda kg: shares[:, None] * kg[..., None, :], of(name, "rations"))

    def positions(chosen: list[str]) -> np.ndarray:
        starts = {name: row * each.longest for row, name in enumerate(stocks)}
        return np.array([starts[name] + age for name in chosen if name in stocks for age in range(ages[name])], int)

    by_eater = [suitability(name) for name in names]
    share = given.other_food == "constant_share"
    return SuitabilityModel(
        **_base_fields(given, each, prey),
        names=tuple(names),
        suitability=_joined(by_eater, -2),
        other_suitability=_joined([other(name, fish) for name, fish in zip(names, by_eater, strict=True)]),
        ration=_joined([ration(name) for name in names]),
        amount=_joined([of(name, "amount", 0.9999 if share else np.inf) for name in names]),
        weight=each.at_age("predation weights", lambda stock: given.weights.get(stock.name, 0.0)),
        outsiders=_outsiders(given, [name for name in names if name not in stocks], ages, sizes),
        larvae=_larvae(given, stocks, seasons, periods),
        predators=tuple(positions(names).tolist()),
        prey=tuple(positions(prey).tolist()),
        owners=tuple(index for index, name in enumerate(names) for _ in range(ages[name])),
        other_food=given.other_food,
    )


def _outsiders(given: Predation, names: list[str], ages: Mapping[str, int], sizes: np.ndarray) -> Any:
    if not names:
        return None
    lengths = {name: len(np.atleast_2d(typical(given.outsiders[name].numbers))) for name in names}
    parts = []
    for name, length in lengths.items():
        own, years = given.outsiders[name], np.minimum(np.arange(max(lengths.values())), length - 1)
        numbers = checked(own.numbers, (length, ages[name]), f"predation outsider {name}: numbers")
        where = as_shares(first_given(own.areas, sizes), sizes.shape, f"predation outsider {name}: areas")
        parts.append(combine(lambda n, years=years, where=where: n[..., years, None, :] * where[:, None], numbers))
    return _joined(parts)


def _larvae(given: Predation, stocks: Mapping[str, StockModel], seasons: int, periods: int) -> Larvae | None:
    if not given.first_year:
        return None
    if seasons > 1:
        raise SettingError(
            "predation first_year divides a year that has no seasons. With seasons, start the stock at age 0 "
            "and give its suitability by season."
        )
    for name, first in given.first_year.items():
        check_known("predator", first.eaten_in, first.suitability, f"predation first_year eaten_in of {name}")
        if stocks[name].ages[0] != 1 or lag_of(stocks[name]) != 1:
            raise SettingError(f"{name}: predation first_year needs recruits at age 1, with a lag of 1.")

    def part(key: str) -> Any:
        rows = [
            padded(checked(getattr(first, key), (len(first.weights),), f"{name}: first_year {key}"), periods)
            for name, first in given.first_year.items()
        ]
        return stack(rows, rank=1)

    whose: Any = np.array(list(given.first_year))[:, None] == np.array(list(stocks))
    return Larvae(whose, part("weights"), part("m"))


def _stomach_model(given: StomachPredation, each: Stacker) -> StomachModel:
    names, parts = each.names, (given.cod, given.capelin, given.herring)
    check_known("stock", parts, names, "predation cod, capelin and herring")
    if len(set(parts)) < 3:
        raise SettingError("predation: cod, capelin and herring must be three different stocks.")
    cod, capelin, herring = map(names.index, parts)
    if each.stocks[capelin].growth is None:
        raise SettingError(f"{given.capelin}: predation from stomachs sorts it by length, which needs its growth.")
    for setting, wanted in {"fill": _COD_CLASSES, "composition": _COD_CLASSES, "half_life": STOMACH_GROUPS}.items():
        check_known("key", getattr(given, setting), wanted, f"predation {setting}")
        if missing := [key for key in wanted if key not in getattr(given, setting)]:
            raise SettingError(f"predation {setting} has nothing for {missing[0]!r}. Add it.")

    def regression(table: Mapping[str, Any], place: str) -> Any:
        check_known("term", table, STOMACH_TERMS, f"predation {place}")
        return stack([checked(table.get(term, 0.0), (), f"predation {place} {term}", -1e6) for term in STOMACH_TERMS])

    def foods(who: str) -> Any:
        table, groups = given.composition[who], (*STOMACH_GROUPS, "other")
        check_known("group", table, groups, f"predation composition {who}")
        return stack([regression(table.get(group, {}), f"composition {who} {group}") for group in groups], rank=1)

    age, herring_age = each.ages[cod], each.ages[herring]
    classes = ["young" if one <= 2 else "old" for one in age]
    fill = {who: regression(given.fill[who], f"fill {who}") for who in given.fill}
    composition = {who: foods(who) for who in given.composition}
    first, last = checked(given.herring_ages, (2,), "predation herring_ages")
    return StomachModel(
        **_base_fields(given, each, parts),
        names=(given.cod,),
        fill=stack([fill[who] for who in classes], rank=1),
        composition=stack([composition[who] for who in classes], rank=2),
        half_life=stack([checked(given.half_life[g], (), f"predation half_life of {g}", 1e-3) for g in STOMACH_GROUPS]),
        herring_ages=1.0 * (herring_age >= first) * (herring_age <= last),
        cod_ages=1.0 * np.stack([age == 1, age == 2, age >= 3]),
        small_capelin=checked(given.small_capelin, (), "predation small_capelin", low=1e-3),
        roles=(cod, capelin, herring),
    )
