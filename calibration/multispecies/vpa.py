"""Legion analysis (Sparre 1980, appendix B) on plain arrays [year, season, group].

A group is one age of one stock. A stock's groups follow one another from young to old, without padding.
Single-species VPAs with the latest M2 alternate with the M2 that their numbers give, until nothing changes.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from yearclass.models import predation
from yearclass.models.mortality import baranov_catch, mean_survival, survival
from yearclass.simulate.base.runtime import configure_jax
from yearclass.simulate.estimators.cohorts import f_from_survivors

_START_F = 0.4
_NONE = 1e-30  # survivors of an empty plus group


class Stocks(NamedTuple):
    """What is known. Arrays broadcast to [year, season, group], and rates and rations are per year.

    Attributes:
        stock: [group], a label for each group's stock.
        plus_group: [group], true at plus groups.
        terminal_f: [year, group], the year's F, of which only the last year, the oldest true age and the plus
            group are read. NaN before the last year asks for the ratio rule at the oldest true age. A plus
            group with NaN has the F of the age below it.
        weight: zero in the seasons before the youngest age recruits.
        given_n: numbers at the start of each season for stocks from outside, and NaN for the others.
        given_z: the total mortality by which those numbers fall within a season.
    """

    stock: Any
    plus_group: Any
    catch_n: Any
    m1: Any
    weight: Any
    ration: Any
    terminal_f: Any
    given_n: Any = np.nan
    given_z: Any = 0.0


class Diet(NamedTuple):
    """Suitabilities [..., predator, prey] over groups, and other food [..., predator], as in `models.predation`.

    Leading axes broadcast to [year, season]. constant_total counts the fish at the start of each season.
    """

    suitability: Any
    other_suitability: Any
    other_food: predation.OtherFood
    other_amount: Any

    def available(self, biomass: np.ndarray, fish_biomass: np.ndarray) -> np.ndarray:
        food = self.suitability, self.other_suitability, self.other_food, self.other_amount
        return predation.available_food(np, biomass, *food, fish_biomass)


class Solution(NamedTuple):
    """Numbers at the start of each season and their means, and F and M2 per year, all [year, season, group].

    `guessed` [year, group] marks the year classes whose last catch or F could not fix their numbers.
    """

    stock_n: np.ndarray
    mean_n: np.ndarray
    f: np.ndarray
    m2: np.ndarray
    available: np.ndarray
    diet: Diet
    guessed: np.ndarray
    iterations: int
    converged: bool


Refit = Callable[[Diet, np.ndarray, np.ndarray], Diet]  # from the last diet, mean numbers and total fish biomass


def multispecies_vpa(
    stocks: Stocks,
    diet: Diet,
    *,
    refit: Refit | None = None,
    oldest_ages: int = 3,
    oldest_ratio: float = 1.0,
    tolerance: float = 1e-9,
    max_iterations: int = 1000,
) -> Solution:
    """Numbers, F and M2 that agree with the catches, the rations and the diet.

    Args:
        refit: estimates the diet anew in each iteration.
        oldest_ages, oldest_ratio: the ratio rule of the single-species `Vpa`.
        tolerance: stop when no log survivors, M2 or suitability changes by more.
    """
    configure_jax()
    shape = np.shape(stocks.catch_n)
    dt = 1 / shape[1]
    catch_n, m1, weight, ration, given_n, given_z = (
        np.broadcast_to(np.asarray(x, float), shape)
        for x in (stocks.catch_n, stocks.m1, stocks.weight, stocks.ration, stocks.given_n, stocks.given_z)
    )
    outside = ~np.isnan(given_n).all(axis=(0, 1))
    recruited = np.maximum.accumulate((weight > 0) | (catch_n > 0), axis=1) | ~_youngest(stocks.stock)
    recruited[:, -1] = True
    catch_n = np.where(outside, 0.0, catch_n)
    ends = _Ends(stocks, catch_n.sum(axis=1), outside, oldest_ages, oldest_ratio)
    survivors, m2 = np.maximum(ends.catch_n, _NONE) / np.expm1(_START_F), np.zeros(shape)
    iterations, change = 0, np.inf
    with np.errstate(all="ignore"):  # a run that diverges ends as not converged
        while change > tolerance and iterations < max_iterations:
            m = np.where(recruited & ~outside, (m1 + m2) * dt, 0.0)
            start, f = map(np.asarray, _back_calculate(catch_n, m, survivors, ends.final))
            stock_n = np.where(outside, given_n, start) * recruited
            mean_n = stock_n * mean_survival(np, np.where(outside, given_z * dt, f + m))
            fish_biomass, before = (stock_n * weight).sum(axis=-1), diet
            diet = refit(diet, mean_n, fish_biomass) if refit else diet
            available = diet.available(mean_n * weight, fish_biomass)
            found = predation.predation_mortality(np, mean_n, ration, diet.suitability, available) * recruited
            better, guessed = ends.survivors(survivors, f.sum(axis=1), m.sum(axis=1), start[:, 0])
            moves = found - m2, np.log(better / survivors), np.subtract(diet.suitability, before.suitability)
            change, iterations = np.max([np.abs(move).max() for move in moves]), iterations + 1
            # More M2 means more prey and so less M2. Full steps would overshoot ever further once M2 is high.
            survivors, m2 = better, m2 + (found - m2) / (1 + np.maximum(m2, found) * dt)
    return Solution(stock_n, mean_n, f / dt, found, available, diet, guessed, iterations, bool(change <= tolerance))


def _youngest(stock: Any) -> np.ndarray:
    return np.append(True, np.asarray(stock)[1:] != np.asarray(stock)[:-1])


@jax.jit
def _back_calculate(catch_n: Any, m: Any, survivors: Any, final: Any) -> Any:
    """Numbers at the start of each season and F over it, from the `survivors` of the `final` cells."""

    def earlier_season(left: Any, row: Any) -> Any:
        caught, natural = row
        f = f_from_survivors(caught, left, natural, exact=True)
        start = left / survival(jnp, f + natural)
        return start, (start, f)

    def earlier_year(next_year: Any, row: Any) -> Any:
        *seasons, known, is_final = row
        left = jnp.where(is_final, known, jnp.roll(next_year, -1))
        return jax.lax.scan(earlier_season, left, seasons, reverse=True)

    return jax.lax.scan(earlier_year, survivors[-1], (catch_n, m, survivors, final), reverse=True)[1]


class _Ends:
    """The cells [year, group] in which a year class is last caught, and their survivors."""

    def __init__(self, stocks: Stocks, catch_n: np.ndarray, outside: np.ndarray, ages: int, ratio: float) -> None:
        first = _youngest(stocks.stock)
        self.catch_n, self.outside, self.plus = catch_n, outside, np.broadcast_to(stocks.plus_group, first.shape)
        self.oldest = (np.roll(first, -1) | np.roll(self.plus, -1)) & ~self.plus
        self.final = np.tile(self.oldest | self.plus, (len(catch_n), 1))
        self.final[-1] = True
        self.given = np.broadcast_to(np.asarray(stocks.terminal_f, float), catch_n.shape)
        number, position = np.cumsum(first), np.arange(len(first))
        gap = position - position[:, None]
        below = (number == number[:, None]) & (gap >= 1) & (gap <= ages)
        self.ratio_rule = ratio * below / np.maximum(below.sum(axis=0), 1)
        # As in the single-species VPA, no catch at the oldest age means too few to be sampled.
        self.unsampled = np.min(catch_n, axis=0, where=catch_n > 0, initial=np.inf) / 2

    def survivors(self, old: np.ndarray, f: np.ndarray, m: np.ndarray, start: np.ndarray) -> tuple[Any, Any]:
        """Survivors that bring the year's F nearer its target, and where they had to be guessed."""
        target = np.where(np.isnan(self.given), f @ self.ratio_rule, self.given)
        target = np.where(np.isnan(self.given) & self.plus, np.roll(target, 1, axis=1), target)
        found = old * np.expm1(f) / np.expm1(target)  # exact in Pope's approximation
        by_catch = survival(np, target + m) / baranov_catch(np, 1.0, target, m)
        found = np.where(self.catch_n > 0, found, np.where(self.oldest, self.unsampled * by_catch, 0.0))
        found = np.where(self.plus, np.maximum(found, _NONE), found)
        guessed = self.final & ~self.outside & ~(np.isfinite(found) & (found > 0) & (target > 0))
        unsure = guessed.copy()
        for year in range(len(unsure) - 2, -1, -1):
            unsure[year] = np.where(self.final[year], guessed[year], np.roll(unsure[year + 1], -1))
        logs = np.where(unsure, 0.0, np.log(start) - f - m)
        typical = np.exp(logs.sum(axis=0) / (~unsure).sum(axis=0))
        return np.where(self.final & ~self.outside, np.where(guessed, typical, found), old), guessed
