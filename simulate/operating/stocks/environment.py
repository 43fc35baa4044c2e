"""The temperature cycle, and what it, crowding, food and other stocks do to growth and recruitment."""

from typing import Any, NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Float

from yearclass.simulate.base.arrays import ratio
from yearclass.simulate.operating.stocks.arrays import AtAge, ByStock

_LEAST = 0.02  # of the usual growth or recruitment, where a straight line would reach zero


class TemperatureCycle(NamedTuple):
    """Degrees C: a mean, a sine over the years, and a deviation for each season."""

    mean: Float[Array, ""]
    amplitude: Float[Array, ""]
    period: Float[Array, ""]
    phase: Float[Array, ""]
    seasons: Float[Array, "season"]

    def deviation(self, elapsed: Any) -> Float[Array, ""]:
        """Of a year's mean, in degrees."""
        return self.amplitude * jnp.sin(2 * jnp.pi * (elapsed + self.phase) / self.period)

    def degrees(self, elapsed: Any, season: Any) -> Float[Array, ""]:
        return self.mean + self.deviation(elapsed) + self.seasons[season]


class GrowthEffects(NamedTuple):
    """How crowding, temperature and food change each stock's K."""

    density: ByStock
    crowding: ByStock
    temperature: ByStock
    food: Float[Array, "stock stock"]  # 1 where the second feeds the first
    food_share: ByStock
    food_half: ByStock

    def factor(self, biomass: ByStock, at_start: ByStock, warmer: Any) -> ByStock:
        """On K, which is given for the biomasses at the start and the mean temperature."""
        warmth = jnp.maximum(1 + self.temperature * warmer, _LEAST)
        return warmth * ratio(self._level(biomass), self._level(at_start), 1.0)

    def _level(self, biomass: ByStock) -> ByStock:
        food = (self.food * biomass).sum(axis=-1)
        fed = 1 - self.food_share * self.food_half / (self.food_half + food)
        return fed * (1 + self.density * jnp.exp(-biomass / self.crowding))


class RecruitEffects(NamedTuple):
    """How temperature and other stocks change each stock's recruits."""

    temperature: ByStock
    harm: Float[Array, "stock stock age"]  # the share of the first's recruits lost to a tonne of the second

    def factor(self, biomass: AtAge, warmer: Any) -> ByStock:
        spared = 1 - (self.harm * biomass).sum(axis=(1, 2))
        return jnp.maximum(1 + self.temperature * warmer, _LEAST) * jnp.maximum(spared, _LEAST)


class Environment(NamedTuple):
    """The temperature, and the effects on growth and recruitment that some stock has."""

    climate: TemperatureCycle
    growth: GrowthEffects | None
    recruits: RecruitEffects | None
