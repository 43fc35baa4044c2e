"""Recruits from spawning biomass, with autocorrelated residuals and outstanding years."""

from typing import Any, NamedTuple

import equinox as eqx
import jax.numpy as jnp
from jax.scipy.special import ndtr
from jaxtyping import Array, Bool, Float, Int

from yearclass.models.noise import next_deviation
from yearclass.models.recruitment import FORMS, median_recruits
from yearclass.simulate.noise import Noise


class Recruitment(NamedTuple):
    """One stock's recruitment. Each number may be `Draws`.

    Attributes:
        form: a name in `models.recruitment.FORMS`, or draws of its position there.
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


class Outstanding(eqx.Module):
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


class Recruiting(eqx.Module):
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
    forms_used: tuple[int, ...] = eqx.field(static=True)

    def median(self, ssb: Float[Array, "stock"]) -> Float[Array, "stock"]:
        """The curve, in each stock's own form."""
        first, *others = (median_recruits(jnp, FORMS[i], ssb, self.a, self.b, self.c) for i in self.forms_used)
        for index, curve in zip(self.forms_used[1:], others, strict=True):
            first = jnp.where(self.form == index, curve, first)
        return first

    def parents(self, past_ssb: Float[Array, "stock lag"]) -> Float[Array, "stock"]:
        """The spawning biomass behind this year's recruits, from past years' with the latest first."""
        return jnp.stack([past_ssb[stock, max(lag, 1) - 1] for stock, lag in enumerate(self.lags)])

    def first_year_class(self) -> YearClass:
        """The last assessed year's. Its size is the assessment's, so it needs no factor."""
        ones = jnp.ones(len(self.lags))
        if self.outstanding is None:
            return YearClass(self.last_residual, ones < 0, ones)
        outstanding = self.outstanding.last > 0.5
        return YearClass(self.last_residual, outstanding, ones, outstanding * self.outstanding.pause)

    def next_year_class(self, last: YearClass, elapsed: Int[Array, ""], noise: Noise) -> YearClass:
        """The year class of the year that is `elapsed` years after the last assessed one."""
        shock = noise.by_stock("recruitment")
        if self.mixing is not None:
            shock = (self.mixing * shock).sum(axis=-1)
        residual = next_deviation(jnp, last.residual, shock, self.sigma, self.rho)
        effect = residual
        if self.shift is not None:
            effect = effect + self.shift[:, jnp.minimum(elapsed, self.shift.shape[1]) - 1]
        if self.outstanding is None or last.wait is None:
            return YearClass(residual, last.outstanding, jnp.exp(effect))
        luck = ndtr(jnp.stack([noise.shared(f"outstanding {group}") for group in self.outstanding.groups]))
        chance = jnp.where(last.outstanding, self.outstanding.again, self.outstanding.chance)
        outstanding = (luck < chance) & (last.wait < 1)
        factor = jnp.exp(effect) * jnp.where(outstanding, self.outstanding.factor, 1)
        return YearClass(residual, outstanding, factor, jnp.where(outstanding, self.outstanding.pause, last.wait - 1))
