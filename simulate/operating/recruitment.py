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


class Outstanding(eqx.Module):
    chance: Float[Array, "stock"]
    again: Float[Array, "stock"]
    factor: Float[Array, "stock"]
    last: Float[Array, "stock"]
    groups: tuple[str, ...] = eqx.field(static=True)


class YearClass(NamedTuple):
    """What besides spawning biomass makes this year's recruitment."""

    residual: Float[Array, "stock"]
    outstanding: Bool[Array, "stock"]
    factor: Float[Array, "stock"]  # on the curve's median, all effects together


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
        return YearClass(
            self.last_residual, ones < 0 if self.outstanding is None else self.outstanding.last > 0.5, ones
        )

    def next_year_class(self, last: YearClass, elapsed: Int[Array, ""], noise: Noise) -> YearClass:
        """The year class of the year that is `elapsed` years after the last assessed one."""
        shock = noise.by_stock("recruitment")
        if self.mixing is not None:
            shock = (self.mixing * shock).sum(axis=-1)
        residual = next_deviation(jnp, last.residual, shock, self.sigma, self.rho)
        effect = residual
        if self.shift is not None:
            effect = effect + self.shift[:, jnp.minimum(elapsed, self.shift.shape[1]) - 1]
        if self.outstanding is None:
            return YearClass(residual, last.outstanding, jnp.exp(effect))
        luck = ndtr(jnp.stack([noise.shared(f"outstanding {group}") for group in self.outstanding.groups]))
        outstanding = luck < jnp.where(last.outstanding, self.outstanding.again, self.outstanding.chance)
        return YearClass(residual, outstanding, jnp.exp(effect) * jnp.where(outstanding, self.outstanding.factor, 1))
