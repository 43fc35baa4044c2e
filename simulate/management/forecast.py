"""The short-term forecast: from an estimate to the TAC year, and between F and catch in that year."""

from dataclasses import replace
from typing import NamedTuple

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int

from yearclass.models.mortality import mean_survival, survival, survival_to_spawning
from yearclass.models.population import grow_older, spawning_biomass
from yearclass.simulate.arrays import ratio
from yearclass.simulate.management.assessment import StockEstimate
from yearclass.simulate.management.observation import Observation
from yearclass.simulate.operating.stocks import Ages, AtAge, Biology, ByStock
from yearclass.simulate.settings import Setting, choice, count, number
from yearclass.simulate.solvers import solve_each


class Forecast(eqx.Module):
    """How advisers bridge the years between their data and the TAC.

    Attributes:
        data_lag: the years between the last data year and the TAC year. With ICES's 1, data to 2020 are
            assessed in 2021 to set the TAC of 2022.
        intermediate: what is assumed of those years: that the agreed "tac" is taken, or "status-quo" F.
        recruit_memory: future recruits are a geometric mean of the estimated ones, in which a year's weight
            fades by one part in this many a year.
    """

    data_lag: int = count(1, high=5)
    intermediate: str = choice("tac", "status-quo")
    recruit_memory: Setting = number(10.0, low=1.0)

    def remember(self, log_recruits: ByStock, estimate: StockEstimate) -> ByStock:
        newest = jnp.log(jnp.maximum(estimate.recruits, 1e-30))
        return log_recruits + (newest - log_recruits) / self.recruit_memory


class Projection(eqx.Module):
    """The stocks on 1 January of one year as advisers see them, and their arithmetic for that year."""

    numbers: AtAge
    selectivity: AtAge
    biology: Biology
    recruits: ByStock  # assumed for years to come
    ages: Ages
    counts_landings: Bool[Array, "stock"] | None
    max_f: ByStock
    spawns_late: bool = eqx.field(static=True)

    def tac_at(self, fbar: ByStock) -> ByStock:
        """The tonnes that count against a TAC at this mean F."""
        return fbar * self._rate(fbar)

    def catch_at(self, fbar: ByStock) -> ByStock:
        """Landings and discards at this mean F."""
        return replace(self, counts_landings=None).tac_at(fbar)

    def f_for(self, tac: ByStock) -> ByStock:
        """The mean F that takes this TAC, or the cap on F if none below it does."""
        return solve_each(lambda fbar: ratio(tac, self._rate(fbar), jnp.where(tac > 0, self.max_f, 0.0)), self.max_f)[0]

    def ssb_at(self, fbar: ByStock) -> ByStock:
        """SSB at spawning time if the year has this mean F."""
        alive = self.numbers
        if self.spawns_late:
            before = self.ages.f_before_spawning, self.ages.m_before_spawning
            alive = alive * survival_to_spawning(jnp, self._f(fbar), self.biology.m, *before)
        return spawning_biomass(alive, self.biology.stock_wt, self.biology.maturity)

    def after(self, fbar: ByStock) -> "Projection":
        """The next year, if this one has this mean F."""
        survivors = self.numbers * survival(jnp, self._f(fbar) + self.biology.m)
        return self.starting_from(grow_older(jnp, survivors, self.ages.live, self.ages.plus))

    def starting_from(self, numbers: AtAge) -> "Projection":
        """With these numbers, and the assumed recruits where the first age is empty."""
        empty = (jnp.arange(numbers.shape[-1]) == 0) & (numbers == 0)
        return replace(self, numbers=jnp.where(empty, self.recruits[:, None], numbers))

    def _f(self, fbar: ByStock) -> AtAge:
        return fbar[:, None] * self.selectivity

    def _rate(self, fbar: ByStock) -> ByStock:
        weight = self.biology.catch_wt * self.selectivity
        if self.counts_landings is not None:
            weight = weight * jnp.where(self.counts_landings[:, None], self.biology.landed, 1.0)
        return (weight * self.numbers * mean_survival(jnp, self._f(fbar) + self.biology.m)).sum(axis=-1)


class Outlook(NamedTuple):
    """All that a harvest rule may know."""

    year: Int[Array, ""]  # for which the rule decides
    ssb: ByStock  # forecast for that year, at the F of the year before
    last_f: ByStock  # the mean F assumed for the year before
    last_tac: ByStock  # of the year before
    projection: Projection  # the stocks at the start of that year
    estimate: StockEstimate
    observation: Observation
    catchability: Float[Array, "fleet stock"]  # mean F for a unit of effort, of the regulated stocks
    quota_shares: Float[Array, "fleet stock"]
