"""Recruits from spawning biomass, with drifting productivity, autocorrelated residuals and outstanding years."""

from collections.abc import Callable
from typing import Any, NamedTuple

import equinox as eqx
import jax.numpy as jnp
from jax import lax
from jax.scipy.special import ndtr
from jaxtyping import Array, Bool, Float, Int

from yearclass.models.arrays import TINY
from yearclass.models.noise import next_deviation
from yearclass.models.recruitment import RecruitmentCurve, held_within
from yearclass.simulate.base.arrays import ratio
from yearclass.simulate.base.noise import Noise
from yearclass.simulate.operating.stocks.resampling import Pool
from yearclass.simulate.operating.stocks.variation import Wander

NO_CEILING = 1e100  # tonnes
_PEAK_STEPS = 16  # halvings of a range of 10 000-fold; the curve is flat there, so recruits err by under 1e-8


class Recruitment(NamedTuple):
    """One stock's recruitment. Each number may be `Draws`.

    Attributes:
        form: a name in `models.recruitment.FORMS`, or draws of its position there; or a registered curve's name.
        a, b, c: the curve's parameters. The curve gives the median.
        sigma, rho: the marginal sd and the autocorrelation of the log residuals.
        last_residual: the log residual of the last assessed year's recruits.
        lag: years from spawning to recruitment; the stock's first age unless given.
        shift: what trends and covariates add to log recruits in each simulated year. Its last value holds.
        outstanding_chance: the chance of an outstanding year after an ordinary one.
        outstanding_again: the chance of one after another; the same chance unless given.
        outstanding_factor: how many times the usual recruits such a year brings.
        last_outstanding: 1 if the last assessed year was one.
        outstanding_group: stocks with one group name have their outstanding years together.
        outstanding_pause: how many years after an outstanding one are sure to be ordinary.
        fecundity: eggs for a unit of mature biomass, at age. The curve then takes eggs in place of SSB.
        temperature_effect: the relative change in recruits for each degree above the mean in the year before.
        suppressed_by, suppressor_ages, suppressed_at: recruits fall in a line with that stock's biomass at
            those ages in the year before, towards none at `suppressed_at` tonnes.
        drift_sd, drift_rho, last_drift: the same three as for the residuals, of a slow drift in log productivity.
        ssb_floor, ssb_ceiling: tonnes. Below the first, recruits fall in proportion; above the second they stay level.
        residuals: past log residuals, which are drawn with replacement in place of normal ones of sd `sigma`.
        bandwidth: the sd of a normal number that is added to each of those, which smooths them.
    """

    form: Any
    a: Any
    b: Any
    c: Any = 1.0
    sigma: Any = 0.0
    rho: Any = 0.0
    last_residual: Any = 0.0
    lag: int | None = None
    shift: Any = None
    outstanding_chance: Any = 0.0
    outstanding_again: Any = None
    outstanding_factor: Any = 1.0
    last_outstanding: Any = 0.0
    outstanding_group: str | None = None
    outstanding_pause: int = 0
    fecundity: Any = None
    temperature_effect: Any = 0.0
    suppressed_by: str | None = None
    suppressor_ages: Any = None
    suppressed_at: Any = None
    drift_sd: Any = 0.0
    drift_rho: Any = 0.95
    last_drift: Any = 0.0
    ssb_floor: Any = None
    ssb_ceiling: Any = None
    residuals: Any = None
    bandwidth: Any = 0.0


class Outstanding(eqx.Module):
    """Outstanding year classes, as a two-state Markov chain for each stock."""

    chance: Float[Array, "stock"]
    again: Float[Array, "stock"]
    factor: Float[Array, "stock"]
    last: Float[Array, "stock"]
    pause: Float[Array, "stock"]
    groups: tuple[str, ...] = eqx.field(static=True)


class YearClass(NamedTuple):
    """What besides spawning biomass makes this year's recruitment."""

    residual: Float[Array, "stock"]
    outstanding: Bool[Array, "stock"]
    factor: Float[Array, "stock"]  # on the curve's median, all effects together
    wait: Float[Array, "stock"] | None = None  # years to come that cannot be outstanding
    drift: Float[Array, "stock"] | None = None


class RecruitmentModel(eqx.Module):
    """The recruitment of all stocks. A process that no stock has is None."""

    form: Int[Array, "stock"]
    a: Float[Array, "stock"]
    b: Float[Array, "stock"]
    c: Float[Array, "stock"]
    sigma: Float[Array, "stock"]
    rho: Float[Array, "stock"]
    last_residual: Float[Array, "stock"]
    shift: Float[Array, "stock year"] | None
    outstanding: Outstanding | None
    mixing: Float[Array, "stock stock"] | None  # Cholesky factor of the correlation between stocks
    fecundity: Float[Array, "stock age"] | None
    lags: tuple[int, ...] = eqx.field(static=True)
    curves: tuple[RecruitmentCurve, ...] = eqx.field(static=True)  # all that any stock has in any draw
    drift: Wander | None = None
    held: tuple[Float[Array, "stock"], Float[Array, "stock"]] | None = None  # the floor and the ceiling
    past_residuals: Pool | None = None  # in rising order, so that correlated stocks draw alike
    bandwidth: Float[Array, "stock"] | None = None

    def median(self, ssb: Float[Array, "stock"]) -> Float[Array, "stock"]:
        """The curve, in each stock's own form."""

        def curves(ssb: Any) -> Any:
            return self.by_curve(lambda curve: curve.recruits(jnp, ssb, self.a, self.b, self.c))

        return curves(ssb) if self.held is None else held_within(jnp, curves, ssb, *self.held)

    def from_grounds(self, spawners: Float[Array, "stock"], ssb: Float[Array, "stock"]) -> Float[Array, "stock"]:
        """Median recruits where the time and place of spawning make `ssb` worth `spawners` tonnes.

        The effective spawners climb the curve as far as its peak. A falling limb stands for what a large stock does to
        its young, so it goes by SSB: eggs that survive better never give fewer recruits.
        """

        def halve(_: int, bracket: tuple[Array, Array]) -> tuple[Array, Array]:
            low, high = bracket
            middle = jnp.sqrt(low * high)
            falls = self.median(1.00001 * middle) < self.median(middle)
            return jnp.where(falls, low, middle), jnp.where(falls, middle, high)

        most = 2 * jnp.maximum(jnp.maximum(spawners, ssb), TINY)
        peak = lax.stop_gradient(lax.fori_loop(0, _PEAK_STEPS, halve, (1e-4 * most, most))[1])
        crowding = ratio(self.median(ssb), self.median(jnp.minimum(ssb, peak)), 1.0)
        return self.median(jnp.minimum(spawners, peak)) * crowding

    def slope(self) -> Float[Array, "stock"]:
        """Recruits a tonne at the origin."""
        if self.held is None:
            return self.a
        floor = self.held[0]
        return jnp.where(floor > 0, ratio(self.median(floor), floor), self.a)

    def by_curve(self, of: Callable[[RecruitmentCurve], Any]) -> Float[Array, "stock"]:
        """For each stock, what its own curve gives."""
        found = of(self.curves[0])
        for curve in self.curves[1:]:
            found = jnp.where(self.form == curve.code, of(curve), found)
        return found

    def parents(self, past_ssb: Float[Array, "stock lag"]) -> Float[Array, "stock"]:
        """The spawning biomass behind this year's recruits, from past years' with the latest first."""
        return jnp.stack([past_ssb[stock, max(lag, 1) - 1] for stock, lag in enumerate(self.lags)])

    def first_year_class(self) -> YearClass:
        """The last assessed year's. Its size is the assessment's, so it needs no factor."""
        ones, drift = jnp.ones(len(self.lags)), self.drift and self.drift.last
        if self.outstanding is None:
            return YearClass(self.last_residual, ones < 0, ones, drift=drift)
        outstanding = self.outstanding.last > 0.5
        return YearClass(self.last_residual, outstanding, ones, outstanding * self.outstanding.pause, drift)

    def next_year_class(self, last: YearClass, elapsed: Int[Array, ""], noise: Noise) -> YearClass:
        """The year class of the year that is `elapsed` years after the last assessed one."""

        def shock(process: str) -> Float[Array, "stock"]:
            own = noise.by_stock(process)
            return own if self.mixing is None else (self.mixing * own).sum(axis=-1)

        news, sigma = shock("recruitment"), self.sigma
        if (pool := self.past_residuals) is not None:
            news, sigma = pool.drawn(news, news), jnp.where(pool.years > 0, 1.0, sigma)
            if self.bandwidth is not None:
                news = news + self.bandwidth * (pool.years > 0) * noise.by_stock("recruitment smoothing")
            news = jnp.zeros_like(news) if noise.silent else news
        residual = next_deviation(jnp, last.residual, news, sigma, self.rho)
        drift = None if self.drift is None else self.drift.after(last.drift, shock("productivity"))
        effect = residual if drift is None else residual + drift
        if self.shift is not None:
            effect = effect + self.shift[:, jnp.minimum(elapsed, self.shift.shape[1]) - 1]
        if self.outstanding is None or last.wait is None:
            return YearClass(residual, last.outstanding, jnp.exp(effect), drift=drift)
        luck = ndtr(jnp.stack([noise.shared(f"outstanding {group}") for group in self.outstanding.groups]))
        chance = jnp.where(last.outstanding, self.outstanding.again, self.outstanding.chance)
        outstanding = (luck < chance) & (last.wait < 1)
        factor = jnp.exp(effect) * jnp.where(outstanding, self.outstanding.factor, 1)
        wait = jnp.where(outstanding, self.outstanding.pause, last.wait - 1)
        return YearClass(residual, outstanding, factor, wait, drift)
