"""The stocks' parameters, as arrays.

Each stock's ages start at position 0 and are padded to the longest range. A process that no stock
has is None, and is not traced.
"""

from typing import NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float

from yearclass.models.population import spawning_biomass
from yearclass.simulate.arrays import ratio
from yearclass.simulate.operating.growth import Growing
from yearclass.simulate.operating.recruitment import Recruiting
from yearclass.simulate.operating.variation import Variation, level

AtAge = Float[Array, "stock age"]
ByStock = Float[Array, "stock"]


class Ages(NamedTuple):
    """The age structure and the timing of spawning, which everybody knows."""

    live: AtAge  # 1 at the ages that the stock has
    plus: AtAge  # 1 at the plus group
    fbar_weights: AtAge  # 1 / n at the n ages of mean F
    f_before_spawning: AtAge
    m_before_spawning: AtAge

    def fbar(self, f: Float[Array, "... stock age"]) -> Float[Array, "... stock"]:
        return (f * self.fbar_weights).sum(axis=-1)


class Biology(NamedTuple):
    """One year's rates and weights (kg) for whole stocks."""

    m: AtAge
    stock_wt: AtAge
    catch_wt: AtAge
    maturity: AtAge
    landed: AtAge  # the share of the catch's weight that is landed while quota lasts


class Calendar(NamedTuple):
    """What happens in each season."""

    spawns: Float[Array, "season stock"]  # 1 in the season in which SSB is measured
    f_before_spawning: Float[Array, "season stock age"]  # shares of that season's mortality
    m_before_spawning: Float[Array, "season stock age"]
    entry: Float[Array, "season stock group"]  # shares of the year's recruits
    condition: Float[Array, "season stock"] | None  # factors on weight
    migration: Float[Array, "season stock area area age"] | None  # from, to; at the season's end
    spawning: Float[Array, "season stock"] | None  # shares of spawning, where place and time matter


class Grounds(NamedTuple):
    """Where fish are. The first axis of two tells ordinary years from outstanding ones."""

    start: Float[Array, "stock area group age"]  # shares of each age on 1 January
    nursery: Float[Array, "2 stock area"]  # shares of the recruits
    success: Float[Array, "2 stock area"] | None  # relative survival of the eggs
    by_ground: Bool[Array, "stock"] | None  # stocks whose recruits depend on where and when they spawn


class Start(NamedTuple):
    """The assessment's last year, from which the simulation sets out."""

    numbers: AtAge
    f: AtAge
    m: AtAge
    stock_wt: AtAge
    catch_wt: AtAge
    persistence: Float[Array, "stock"]  # of those three's distance from their long-run values
    past_ssb: Float[Array, "stock lag"]  # of the years before it, the latest first
    sd: Float[Array, "stock"] | None  # of log numbers
    shared: Float[Array, "stock"]  # the correlation of those errors between ages


class Spent(NamedTuple):
    """What spawning costs the spawners."""

    death: ByStock
    weight_loss: ByStock


class Stocks(eqx.Module):
    ages: Ages
    m: AtAge
    m_trend: Float[Array, "stock"] | None  # in log M, per year
    stock_wt: AtAge
    catch_wt: AtAge
    landed: AtAge
    discard_size: AtAge  # the weight of a discarded fish over that of a caught one
    maturity: Variation
    selectivity: Variation
    recruitment: Recruiting
    growth: Growing | None
    calendar: Calendar
    grounds: Grounds
    start: Start
    spent: Spent | None
    maturity_varies: bool = eqx.field(static=True)
    selectivity_varies: bool = eqx.field(static=True)
    spawns_late: bool = eqx.field(static=True)  # whether any fish die in a season before SSB is measured

    def biology(self, maturity_deviation: AtAge | None, elapsed: Array) -> Biology:
        """The tables' biology, `elapsed` years after the last assessed one."""
        left = self.start.persistence[:, None] ** elapsed
        m, stock_wt, catch_wt = (
            usual + (last - usual) * left
            for usual, last in (
                (self.m, self.start.m),
                (self.stock_wt, self.start.stock_wt),
                (self.catch_wt, self.start.catch_wt),
            )
        )
        maturity = jax.nn.sigmoid(level(self.maturity, maturity_deviation))
        return Biology(self.trended(m, elapsed), stock_wt, catch_wt, maturity, self.landed)

    def trended(self, m: AtAge, elapsed: Array) -> AtAge:
        return m if self.m_trend is None else m * jnp.exp(self.m_trend * elapsed)[:, None]

    def long_run_biology(self) -> Biology:
        """The biology that the tables settle on, without any trend."""
        return Biology(self.m, self.stock_wt, self.catch_wt, jax.nn.sigmoid(self.maturity.mean), self.landed)

    def mature_biomass(self, numbers: AtAge) -> ByStock:
        """The biomass that catchability may depend on. It is known on 1 January, as SSB may not be."""
        usual = self.long_run_biology()
        return spawning_biomass(numbers, usual.stock_wt, usual.maturity)

    def pattern(self, deviation: AtAge | None) -> AtAge:
        """F at age for a mean F of 1."""
        relative = jnp.exp(level(self.selectivity, deviation))
        return ratio(relative, self.ages.fbar(relative)[:, None])
