"""Lengths by age and group, and the weights and maturity that follow from them."""

from typing import Any, NamedTuple

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float

from yearclass.models.growth import length_increment, mean_weight, von_bertalanffy
from yearclass.models.ogives import logistic_over_lengths
from yearclass.models.population import grow_older
from yearclass.simulate.base.arrays import ratio
from yearclass.simulate.base.noise import Noise

ByGroup = Float[Array, "stock #group age"]
_SHORTEST = 0.01  # cm, for fish that the curve has not yet hatched


class Growth(NamedTuple):
    """One stock's von Bertalanffy growth, with age in years from 1 January. Each number may be `Draws`.

    Attributes:
        cv: the coefficient of variation of length at age.
        groups: how many equal parts of a year class grow at their own pace. With more than one, fishing
            that takes the large fish leaves the slow growers.
        k_sd, condition_sd: the sd from year to year of log K and of the log condition factor.
        correlation: between those two.
        weight_a, weight_b: weight in kg is a L^b. Without `weight_a`, weights stay those of the tables.
        match_tables: scale those weights, age by age, so that the typical curve gives the tables' weights.
        maturity_l50, maturity_sr: maturity at length. Without them, maturity stays that at age.
        maturation_time: the time of year, from 0 to 1, of the lengths that decide who spawns next.
        profile: shares of the year's growth in each of 12 months.
        density, crowding: K goes as 1 + density exp(-B / crowding), for B tonnes of the stock on 1 January.
        food, food_half, food_share: that share of K goes as B / (food_half + B), for B tonnes of the stocks
            named in `food`. `k` is K at the last assessed year's biomasses.
        temperature_effect: the relative change in K for each degree above the mean.
    """

    linf: Any
    k: Any
    t0: Any = 0.0
    cv: Any = 0.1
    groups: int = 1
    k_sd: Any = 0.0
    condition_sd: Any = 0.0
    correlation: Any = 0.0
    weight_a: Any = None
    weight_b: Any = 3.0
    match_tables: bool = False
    maturity_l50: Any = None
    maturity_sr: Any = None
    maturation_time: float | None = None
    profile: Any = None
    density: Any = 0.0
    crowding: Any = None
    food: Any = ()
    food_half: Any = None
    food_share: Any = 1.0
    temperature_effect: Any = 0.0


class Size(NamedTuple):
    """Mean lengths on 1 January, and this year's growth."""

    length: ByGroup
    k: Float[Array, "stock"]
    condition: Float[Array, "stock"]


class Lengths(NamedTuple):
    """The normal distribution of length within each age and group, in cm."""

    mean: ByGroup
    sd: ByGroup


class GrowthModel(eqx.Module):
    """The growth of all stocks."""

    linf: Float[Array, "stock group"]
    k: Float[Array, "stock"]
    t0: Float[Array, "stock group"]
    cv: Float[Array, "stock"]  # within a group
    ages: Float[Array, "stock age"]
    k_sd: Float[Array, "stock"]
    condition_sd: Float[Array, "stock"]
    correlation: Float[Array, "stock"]
    gives_weight: Bool[Array, "stock"]
    weight_a: Float[Array, "stock"]
    weight_b: Float[Array, "stock"]
    stock_wt_scale: Float[Array, "stock age"]
    catch_wt_scale: Float[Array, "stock age"]
    gives_maturity: Bool[Array, "stock"]
    maturity_l50: Float[Array, "stock"]
    maturity_sr: Float[Array, "stock"]
    maturation: Float[Array, "stock 1 age"] | None  # the time that decides maturity; below 0 is last year
    profile: Float[Array, "stock month"] | None
    varies: bool = eqx.field(static=True)

    def first_size(self, plus_survival: Float[Array, "stock age"]) -> Size:
        """Lengths on the curve. `plus_survival`, zero below the plus group, sets how old that group is."""
        k, linf, alive = self.k[:, None, None], self.linf[..., None], plus_survival[:, None]
        length = von_bertalanffy(jnp, self.ages[:, None], linf, k, self.t0[..., None])
        length = linf - (linf - length) * (1 - alive) / (1 - alive * jnp.exp(-k))
        return Size(length, self.k, jnp.ones_like(self.k))

    def next_size(self, size: Size, survivors: ByGroup, live: Array, plus: Array, noise: Noise) -> Size:
        """A year on. The plus group's length is the mean over those who stay in it and those who join."""
        grown = self._grown(size, 1.0)
        live, plus = live[:, None], plus[:, None]
        moved_up = grow_older(jnp, grown, live, 0.0)
        pooled = ratio(grow_older(jnp, survivors * grown, live, plus), grow_older(jnp, survivors, live, plus), moved_up)
        recruits = von_bertalanffy(jnp, self.ages[:, :1], self.linf, self.k[:, None], self.t0)
        length = jnp.where(plus > 0, pooled, moved_up).at[..., 0].set(recruits)
        if not self.varies:
            return Size(length, self.k, size.condition)
        growth, other = noise.by_stock("growth", 2).T
        condition = self.correlation * growth + jnp.sqrt(1 - self.correlation**2) * other
        return Size(length, self.k * jnp.exp(self.k_sd * growth), jnp.exp(self.condition_sd * condition))

    def lengths(self, size: Size, time: Any) -> Lengths:
        """Lengths at a time of the year, from 0 to 1."""
        mean = jnp.maximum(self._grown(size, time), _SHORTEST)
        return Lengths(mean, mean * self.cv[:, None, None])

    def weight(self, size: Size, lengths: Lengths, scale: Array, table: Array) -> ByGroup:
        """Mean weights in kg, or the table's for a stock without a length-weight curve."""
        cv, a, b = (part[:, None, None] for part in (self.cv, self.weight_a * size.condition, self.weight_b))
        curve = mean_weight(lengths.mean, cv, a, b) * scale[:, None]
        return jnp.where(self.gives_weight[:, None, None], curve, table[:, None])

    def maturity(self, lengths: Lengths, table: Array) -> ByGroup:
        l50, sr = self.maturity_l50[:, None, None], self.maturity_sr[:, None, None]
        curve = logistic_over_lengths(jnp, *lengths, l50, sr) * (self.ages[:, None] > 0)
        return jnp.where(self.gives_maturity[:, None, None], curve, table[:, None])

    def _grown(self, size: Size, time: Any) -> ByGroup:
        if self.profile is not None:
            years, months = jnp.floor(time), 12 * jnp.asarray(time % 1)[..., None]
            time = years + (self.profile[:, None, None] * jnp.clip(months - jnp.arange(12), 0, 1)).sum(axis=-1)
        return size.length + length_increment(jnp, size.length, self.linf[..., None], size.k[:, None, None], time)
