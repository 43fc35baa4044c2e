"""Stocks without ages: an abundance that a survey gives, or a biomass with surplus production.

Such a stock has two places on the axis of age. The first is empty, and the second is a plus group that holds it all.
Its F is a harvest rate, the share of the stock on 1 January that is caught.
"""

from typing import Any, NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Bool, Float

from yearclass.models.arrays import TINY
from yearclass.models.noise import next_deviation
from yearclass.models.production import next_biomass

ByStock = Float[Array, "stock"]
AGES = (0, 1)


class Surveyed(NamedTuple):
    """An abundance that fishing does not change, as ICES's forecasts assume of Nephrops. Numbers may be `Draws`.

    Attributes:
        level: its long-run median.
        sd, rho: the marginal sd and the autocorrelation of its log about that level.
        latest: the abundance of the first simulated year, if a survey has given it already.
    """

    level: Any
    sd: Any = 0.0
    rho: Any = 0.0
    latest: Any = 0.0


class Production(NamedTuple):
    """Pella and Tomlinson's model, as in `models.production`. Numbers may be `Draws`.

    Attributes:
        r, k, n: the rate of increase per year, the unfished biomass and the shape.
        sd: of the yearly log error in biomass.
    """

    r: Any
    k: Any
    n: Any = 2.0
    sd: Any = 0.0


class Ageless(NamedTuple):
    """Those two kinds, each with a value for every stock."""

    is_surveyed: Bool[Array, "stock"]
    produces: Bool[Array, "stock"]
    surveyed: Surveyed
    production: Production

    @property
    def given(self) -> Bool[Array, "stock"]:
        return self.is_surveyed | self.produces

    def expected(self, before: ByStock, left: ByStock) -> ByStock:
        """Next year's amount as advisers forecast it, from this year's and from what fishing leaves of that."""
        before, (r, k, n, _) = jnp.maximum(before, TINY), self.production
        return jnp.where(self.produces, next_biomass(jnp, before, before - left, r, k, n), before)

    def renewed(self, before: ByStock, left: ByStock, shock: ByStock, is_first: Bool[Array, ""]) -> ByStock:
        """The same in the true world."""
        level, sd, rho, latest = self.surveyed
        deviation = next_deviation(jnp, jnp.log(jnp.maximum(before, TINY) / level), shock, sd, rho)
        counted = jnp.where(is_first & (latest > 0), latest, level * jnp.exp(deviation))
        return jnp.where(self.produces, self.expected(before, left) * jnp.exp(self.production.sd * shock), counted)
