"""The short-term forecast: from an estimate to the TAC year, and between F and catch in that year."""

from dataclasses import replace
from typing import NamedTuple

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int

from yearclass.models.arrays import TINY
from yearclass.models.mortality import mean_survival, mid_year_exposure, survival, survival_to_spawning
from yearclass.models.population import grow_older, spawning_biomass
from yearclass.simulate.base.arrays import ratio
from yearclass.simulate.base.settings import Context, Setting, choice, count, fixed, number
from yearclass.simulate.base.solvers import solve_each
from yearclass.simulate.management.assessment.estimate import StockEstimate
from yearclass.simulate.management.observation.sampling import Observation
from yearclass.simulate.management.recent import Recent, first_recent
from yearclass.simulate.operating.stocks.ageless import Ageless
from yearclass.simulate.operating.stocks.arrays import Ages, AtAge, Biology, ByStock


class Forecast(eqx.Module):
    """How advisers bridge the years between their data and the TAC.

    Attributes:
        data_lag: the years between the last data year and the TAC year. With ICES's 1, data to 2020 are
            assessed in 2021 to set the TAC of 2022.
        intermediate: what is assumed of those years: that the agreed "tac" is taken, the "status-quo" F of the
            last data year, or the F "estimated" for the assessment's own year from a survey in it.
        recruit_memory: future recruits are a geometric mean of the estimated ones, in which a year's weight
            fades by one part in this many a year.
        recruits_since: or they are the geometric mean of all the estimates from this year on. With draws they are
            resampled from those.
        biology_years: weights, M and maturity are the means of this many last data years. Where a survey reaches
            into the assessment's own year, that year counts too, but for weights in the catch.
        draws: with any, the TAC is the median catch of so many draws of the assessment's errors, as in SAM's forecast.
    """

    data_lag: int = count(1, high=5)
    intermediate: str = choice("tac", "status-quo", "estimated")
    recruit_memory: Setting = number(10.0, low=1.0)
    recruits_since: Setting = number(None, absent=np.inf)
    biology_years: int = count(1, low=1, high=30)
    draws: int = count(0, high=2000)
    _recent: Recent = eqx.field(default=Recent(), repr=False, metadata={"raw": True})

    def prepared(self, context: Context) -> "Forecast":
        fixed(recruits_since=self.recruits_since)
        return replace(self, _recent=first_recent(context, self.biology_years, self.recruits_since))

    def start(self) -> Recent:
        return self._recent

    def recruits(
        self, recent: Recent, seen: Observation, estimate: StockEstimate, fading: ByStock
    ) -> tuple[Float[Array, "stock year"], ByStock]:
        """The recruits that a forecast draws from, with NaN in unused places, and its central value."""
        if recent.recruits is None:
            return fading[:, None], fading
        surveyed = estimate.numbers[:, :1] if seen.next_biology is not None else jnp.zeros((len(fading), 1))
        pool = jnp.hstack([recent.recruits, surveyed])
        years = seen.year + 2 - pool.shape[1] + np.arange(pool.shape[1])
        pool = jnp.where((years >= self.recruits_since[:, None]) & (pool > 0), pool, jnp.nan)
        pool = pool.at[:, 0].set(jnp.where(jnp.isnan(pool).all(axis=1), fading, pool[:, 0]))
        return pool, jnp.nanmedian(pool, axis=1) if self.draws else jnp.exp(jnp.nanmean(jnp.log(pool), axis=1))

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
    skew: ByStock | None = None  # the median catch of a forecast with draws, over the catch of its median numbers
    ageless: Ageless | None = None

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

    def f_leaving(self, biomass: ByStock, highest: ByStock, same_year: bool = False) -> ByStock:
        """The mean F, up to `highest`, that leaves this SSB in the next year; or zero if none does.

        A stock that spawns within the year meets the same F until it does. With `same_year` the SSB is this year's.
        """

        def better(fbar: ByStock) -> ByStock:
            ssb = (self if same_year else self.after(fbar)).ssb_at(fbar)
            return jnp.maximum(fbar + jnp.log((ssb + TINY) / (biomass + TINY)), 0.0)

        return solve_each(better, highest)[0]

    def after(self, fbar: ByStock, error: AtAge | None = None) -> "Projection":
        """The next year, if this one has this mean F. `error` is a log factor on those who reach each age."""
        survivors = self.numbers * survival(jnp, self._f(fbar) + self.biology.m)
        older = grow_older(jnp, survivors, self.ages.live, self.ages.plus)
        if self.ageless is not None:
            before, harvested = (
                self.numbers.sum(axis=-1),
                (self.numbers * self._f(fbar) * self._exposure(fbar)).sum(axis=-1),
            )
            amount = self.ageless.expected(before, before - harvested)[:, None] * self.ages.plus
            older = jnp.where(self.ageless.given[:, None], amount, older)
        return self.starting_from(older if error is None else older * jnp.exp(error))

    def starting_from(self, numbers: AtAge) -> "Projection":
        """With these numbers, and the assumed recruits where the first age is empty."""
        empty = (jnp.arange(numbers.shape[-1]) == 0) & (numbers == 0)
        return replace(self, numbers=jnp.where(empty, self.recruits[:, None], numbers))

    def _f(self, fbar: ByStock) -> AtAge:
        return fbar[:, None] * self.selectivity

    def _rate(self, fbar: ByStock) -> ByStock:
        weight = self.biology.catch_wt * self.selectivity
        if self.skew is not None:
            weight = weight * self.skew[:, None]
        if self.counts_landings is not None:
            weight = weight * jnp.where(self.counts_landings[:, None], self.biology.landed, 1.0)
        return (weight * self.numbers * self._exposure(fbar)).sum(axis=-1)

    def _exposure(self, fbar: ByStock) -> AtAge:
        steady = mean_survival(jnp, self._f(fbar) + self.biology.m)
        if self.ageless is None:
            return steady
        return jnp.where(self.ageless.given[:, None], mid_year_exposure(jnp, self._f(fbar), self.biology.m), steady)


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
    restricts: Bool[Array, "fleet stock"] | None = None  # whether the stock can stop the fleet, if not all can
