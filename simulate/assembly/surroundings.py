"""The arrays of temperature, and of the effects on growth and recruitment."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from yearclass.simulate.assembly.checks import Stacker, checked, first_given, unless_zero
from yearclass.simulate.description import StockModel
from yearclass.simulate.draws import combine, every_value, stack
from yearclass.simulate.ecosystem import Temperature
from yearclass.simulate.errors import SettingError
from yearclass.simulate.operating.growth import Growth
from yearclass.simulate.operating.surroundings import Climate, GrowthEffects, RecruitEffects, Surroundings
from yearclass.simulate.settings import unknown

_NO_GROWTH = Growth(linf=1.0, k=1.0)


def assemble_surroundings(
    stocks: Sequence[StockModel], temperature: Temperature | None, seasons: int, needed: bool
) -> Surroundings | None:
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
    climate = Climate(
        checked(given.mean, (), "temperature mean", low=-3, high=40),
        checked(given.amplitude, (), "temperature amplitude", high=20),
        checked(given.period, (), "temperature period", low=2),
        checked(given.phase, (), "temperature phase", low=-1e4),
        checked(given.seasons, (seasons,), "temperature seasons", low=-30, high=30),
    )
    return Surroundings(climate, growth, recruits)


def _growth(each: Stacker) -> GrowthEffects | None:
    def part(name: str, **limits: float) -> Any:
        return each.number(
            f"growth {name}", lambda s: first_given(getattr(s.growth or _NO_GROWTH, name), 1.0), **limits
        )

    for stock in each.stocks:
        growth = stock.growth or _NO_GROWTH
        if every_value(growth.density).any() and growth.crowding is None:
            raise SettingError(f"{stock.name}: growth density needs crowding, the tonnes at which it fades.")
        if bool(growth.food) != (growth.food_half is not None):
            raise SettingError(f"{stock.name}: growth food and food_half go together. Give both.")
    food = np.array([_among((s.growth or _NO_GROWTH).food, each, f"{s.name}: growth food") for s in each.stocks])
    density, temperature = part("density", high=100), part("temperature_effect", low=-1, high=1)
    if not food.any() and unless_zero(density) is None and unless_zero(temperature) is None:
        return None
    share = combine(lambda share: share * food.any(axis=1), part("food_share", high=1))
    return GrowthEffects(density, part("crowding", low=1e-6), temperature, food, share, part("food_half", low=1e-6))  # type: ignore[arg-type]


def _recruits(each: Stacker) -> RecruitEffects | None:
    def harm(stock: StockModel) -> Any:
        own, place = stock.recruitment, f"{stock.name}: recruitment "
        if (own.suppressed_by is None) != (own.suppressed_at is None):
            raise SettingError(f"{place}suppressed_by and suppressed_at go together. Give both.")
        first, last = checked(own.suppressor_ages or (0, 1000), (2,), place + "suppressor_ages")
        ages = np.array([other.ages[0] for other in each.stocks])[:, None] + np.arange(each.longest)
        who = _among(own.suppressed_by or (), each, place + "suppressed_by")[:, None] * (ages >= first) * (ages <= last)
        tonnes = checked(first_given(own.suppressed_at, 1.0), (), place + "suppressed_at", low=1e-6)
        return combine(lambda tonnes: who / tonnes[..., None, None], tonnes)

    warmth = each.number("recruitment temperature_effect", lambda s: s.recruitment.temperature_effect, low=-1, high=1)
    effects = RecruitEffects(warmth, stack([harm(stock) for stock in each.stocks], rank=2))
    return None if all(unless_zero(part) is None for part in effects) else effects


def _among(names: str | Sequence[str], each: Stacker, place: str) -> np.ndarray:
    names, known = [names] if isinstance(names, str) else list(names), [stock.name for stock in each.stocks]
    for name in names:
        if name not in known:
            raise SettingError(f"{place}: {unknown('stock', name, known)}")
    return np.isin(known, names).astype(float)
