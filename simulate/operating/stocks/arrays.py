"""The stocks' parameters, as arrays.

Each stock's ages start at position 0 and are padded to the longest range. A process that no stock
has is None, and is not traced.
"""

from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float

from yearclass.models.growth import felt_density
from yearclass.models.mortality import survival
from yearclass.models.population import spawning_biomass
from yearclass.simulate.base.arrays import ratio
from yearclass.simulate.operating.stocks.ageless import Ageless
from yearclass.simulate.operating.stocks.growth import GrowthModel, Size
from yearclass.simulate.operating.stocks.recruitment import RecruitmentModel
from yearclass.simulate.operating.stocks.resampling import Pool
from yearclass.simulate.operating.stocks.variation import Variation, Wander, level

AtAge = Float[Array, "stock age"]
ByStock = Float[Array, "stock"]

_DENSITY_REACH = 10.0  # few stocks have been seen to change by a larger factor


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


class SpatialStructure(NamedTuple):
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
    next_recruits: Float[Array, "stock year"] | None = None  # of the first simulated years; 0 where they are not known
    next_maturity: AtAge | None = None  # negative where it is not

    def recruits_in(self, elapsed: Array | int, otherwise: ByStock) -> ByStock:
        """Those that are given for the year `elapsed` years after the last assessed one."""
        if self.next_recruits is None:
            return otherwise
        given = (self.next_recruits * (jnp.arange(self.next_recruits.shape[1]) == elapsed - 1)).sum(axis=1)
        return jnp.where(given > 0, given, otherwise)


class SpawningCost(NamedTuple):
    """What spawning costs the spawners."""

    death: ByStock
    weight_loss: ByStock


class Stocks(eqx.Module):
    """The parameters of all stocks."""

    ages: Ages
    m: AtAge
    m_trend: Float[Array, "stock"] | None  # in log M, per year
    stock_wt: AtAge
    catch_wt: AtAge
    landed: AtAge
    discard_size: AtAge  # the weight of a discarded fish over that of a caught one
    maturity: Variation
    selectivity: Variation
    recruitment: RecruitmentModel
    growth: GrowthModel | None
    calendar: Calendar
    grounds: SpatialStructure
    start: Start
    spawning_cost: SpawningCost | None
    maturity_varies: bool = eqx.field(static=True)
    selectivity_varies: bool = eqx.field(static=True)
    spawns_late: bool = eqx.field(static=True)  # whether any fish die in a season before SSB is measured
    weight_wander: Wander | None = None
    weight_density: ByStock | None = None
    survival_error: Wander | None = None
    survival_age_sd: AtAge | None = None
    survival_after_catch: Bool[Array, "stock"] | None = None
    past_biology: Pool | None = None
    past_selectivity: Pool | None = None
    ageless: Ageless | None = None
    caught_mid_year: Bool[Array, "stock"] | None = None  # effort gives these a harvest rate, and the others an F
    spawners_apart: Bool[Array, "stock"] | None = None  # their second group is the year's spawners

    def of_spawners(self, otherwise: Any = 1.0) -> Float[Array, "stock group #age"]:
        """1 in the spawners' group and 0 in the others, for the stocks that keep them apart."""
        assert self.spawners_apart is not None
        spawners = (jnp.arange(self.grounds.start.shape[-2]) == 1)[:, None]
        return jnp.where(self.spawners_apart[:, None, None], spawners, otherwise)

    def biology(self, maturity_deviation: AtAge | None, elapsed: Array, past_year: ByStock | None = None) -> Biology:
        """The tables' biology, `elapsed` years after the last assessed one. `past_year` is the shock that picks one."""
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
        found = Biology(m, stock_wt, catch_wt, maturity, self.landed)
        if self.past_biology is not None and past_year is not None:
            found = self.past_biology.drawn(past_year, found, elapsed > 0)
        if (known := self.start.next_maturity) is not None:
            found = found._replace(maturity=jnp.where((elapsed == 1) & (known >= 0), known, found.maturity))
        return found._replace(m=self.trended(found.m, elapsed))

    def next_density(self, density: ByStock, numbers: AtAge, first_biomass: ByStock) -> ByStock:
        """The log density that weights respond to, over that of the last assessed year."""
        relative = ratio(self.mature_biomass(numbers), first_biomass, 1.0)
        return felt_density(density, jnp.log(jnp.clip(relative, 1 / _DENSITY_REACH, _DENSITY_REACH)))

    def reweighed(self, biology: Biology, deviation: ByStock | None, density: ByStock | None) -> Biology:
        """With the weights as they have wandered, and as the stock's density has changed them."""
        if self.weight_density is not None and density is not None:
            deviation = (0.0 if deviation is None else deviation) - self.weight_density * density
        if deviation is None:
            return biology
        factor = jnp.exp(deviation)[:, None]
        return biology._replace(stock_wt=biology.stock_wt * factor, catch_wt=biology.catch_wt * factor)

    def trended(self, m: AtAge, elapsed: Array) -> AtAge:
        return m if self.m_trend is None else m * jnp.exp(self.m_trend * elapsed)[:, None]

    def long_run_biology(self) -> Biology:
        """The biology that the tables settle on, without any trend."""
        return Biology(self.m, self.stock_wt, self.catch_wt, jax.nn.sigmoid(self.maturity.mean), self.landed)

    def mature_biomass(self, numbers: AtAge) -> ByStock:
        """The biomass that catchability may depend on. It is known on 1 January, as SSB may not be."""
        usual = self.long_run_biology()
        return spawning_biomass(numbers, usual.stock_wt, usual.maturity)

    def pattern(self, deviation: AtAge | None, elapsed: Array | int = 0, past_year: ByStock | None = None) -> AtAge:
        """F at age for a mean F of 1."""
        relative = jnp.exp(level(self.selectivity, deviation))
        if self.past_selectivity is not None and past_year is not None:
            relative = self.past_selectivity.drawn(past_year, relative, elapsed > 0)
        return ratio(relative, self.ages.fbar(relative)[:, None])


def first_size(stocks: Stocks) -> Size:
    assert stocks.growth is not None
    return stocks.growth.first_size(stocks.ages.plus * survival(jnp, stocks.start.f + stocks.start.m))
