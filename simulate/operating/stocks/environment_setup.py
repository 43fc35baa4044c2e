"""The arrays of temperature, and of the effects on growth and recruitment."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from yearclass.simulate.base.checks import check_known, checked, first_given, unless_zero
from yearclass.simulate.base.draws import combine, every_value, stack
from yearclass.simulate.base.errors import SettingError
from yearclass.simulate.operating.stocks.description import StockModel, Temperature
from yearclass.simulate.operating.stocks.environment import Environment, GrowthEffects, RecruitEffects, TemperatureCycle
from yearclass.simulate.operating.stocks.stacking import NO_GROWTH, Stacker


def assemble_environment(
    stocks: Sequence[StockModel], temperature: Temperature | None, seasons: int, needed: bool
) -> Environment | None:
    each = Stacker(stocks)
    growth, recruits = _growth(each), _recruits(each)
    if temperature is None:
        for effects in (growth, recruits):
            if effects is not None and every_value(effects.temperature).any():
                raise SettingError("A temperature_effect needs the fishery's temperature. Add that.")
        if needed:
            raise SettingError("Predation from stomachs needs the fishery's temperature. Add that.")
    if growth is None and recruits is None and not needed:
        return None
    given = temperature or Temperature()
    climate = TemperatureCycle(
        checked(given.mean, (), "temperature mean", low=-3, high=40),
        checked(given.amplitude, (), "temperature amplitude", high=20),
        checked(given.period, (), "temperature period", low=2),
        checked(given.phase, (), "temperature phase", low=-1e4),
        checked(given.seasons, (seasons,), "temperature seasons", low=-30, high=30),
    )
    return Environment(climate, growth, recruits)


def _growth(each: Stacker) -> GrowthEffects | None:
    for stock in each.stocks:
        growth = stock.growth or NO_GROWTH
        if every_value(growth.density).any() and growth.crowding is None:
            raise SettingError(f"{stock.name}: growth density needs crowding, the tonnes at which it fades.")
        if bool(growth.food) != (growth.food_half is not None):
            raise SettingError(f"{stock.name}: growth food and food_half go together. Give both.")
    food = np.array([_among((s.growth or NO_GROWTH).food, each, f"{s.name}: growth food") for s in each.stocks])
    density, temperature = each.growth("density", high=100), each.growth("temperature_effect", low=-1, high=1)
    if not food.any() and unless_zero(density) is None and unless_zero(temperature) is None:
        return None
    share = combine(lambda share: share * food.any(axis=1), each.growth("food_share", high=1))
    crowding, food_half = each.growth("crowding", low=1e-6), each.growth("food_half", low=1e-6)
    return GrowthEffects(density, crowding, temperature, food, share, food_half)  # type: ignore[arg-type]


def _recruits(each: Stacker) -> RecruitEffects | None:
    def harm(stock: StockModel) -> Any:
        own, place = stock.recruitment, f"{stock.name}: recruitment "
        if (own.suppressed_by is None) != (own.suppressed_at is None):
            raise SettingError(f"{place}suppressed_by and suppressed_at go together. Give both.")
        first, last = checked(own.suppressor_ages or (0, 1000), (2,), place + "suppressor_ages")
        of_age = (each.ages >= first) & (each.ages <= last)
        who = _among(own.suppressed_by or (), each, place + "suppressed_by")[:, None] * of_age
        tonnes = checked(first_given(own.suppressed_at, 1.0), (), place + "suppressed_at", low=1e-6)
        return combine(lambda tonnes: who / tonnes[..., None, None], tonnes)

    warmth = each.number("recruitment temperature_effect", low=-1, high=1)
    effects = RecruitEffects(warmth, stack([harm(stock) for stock in each.stocks], rank=2))
    return None if all(unless_zero(part) is None for part in effects) else effects


def _among(names: str | Sequence[str], each: Stacker, place: str) -> np.ndarray:
    names = [names] if isinstance(names, str) else list(names)
    check_known("stock", names, each.names, place)
    return np.isin(each.names, names).astype(float)
