"""The assessment stage, and the two assessments that are allowed to see the truth.

An assessment has two methods:

    start(noise) -> state
    __call__(state, observation, noise) -> (state, StockEstimate)

It is first called with the data of the last assessed year, as the simulator replays it. Only a
subclass of `SeesTruth` is given anything but the observation.
"""

from typing import Any, NamedTuple

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float

from yearclass.models.noise import next_deviation
from yearclass.simulate.base.arrays import ratio
from yearclass.simulate.base.needs import OwnNeed, nonzero
from yearclass.simulate.base.noise import Noise
from yearclass.simulate.base.settings import Setting, number
from yearclass.simulate.management.observation.sampling import Observation
from yearclass.simulate.management.uses import NO_FORECAST, Uses
from yearclass.simulate.operating.outcome import Outcome
from yearclass.simulate.operating.stocks.arrays import AtAge, ByStock


class Uncertainty(NamedTuple):
    """How well an assessment believes that it knows its numbers and the next year's mean F."""

    root: Float[Array, "stock age+1 age+1"]  # of the covariance of their logs; the mean F comes first
    survival_sd: AtAge


class StockEstimate(NamedTuple):
    """What an assessment believes, with data up to the end of one year."""

    numbers: AtAge  # on 1 January after that year; zero at the first age leaves it to the forecast
    selectivity: AtAge  # F at age for a mean F of 1, in the last data year like those below
    fbar: ByStock
    ssb: ByStock
    recruits: ByStock
    failed: Bool[Array, "stock"]
    extras: Any = None  # whatever else an assessment has for a harvest rule made to go with it
    next_fbar: ByStock | None = None  # of the year after, as far as a survey in that year tells
    uncertainty: Uncertainty | None = None
    production: tuple[ByStock, ByStock] | None = None  # a production model's r, and the tonnes in a unit; else 0


class Truth(NamedTuple):
    outcome: Outcome  # of the last data year
    survivors: AtAge  # on 1 January after it
    new_recruits: ByStock  # zero where they are yet to be spawned


class SeesTruth(eqx.Module):
    """The base of assessments that stand in for a real one by reading the true stock."""

    def start(self, noise: Noise) -> Any:
        return None

    def __call__(self, state: Any, observation: Observation, noise: Noise, truth: Truth) -> tuple[Any, StockEstimate]:
        raise NotImplementedError


class Perfect(SeesTruth):
    """The true numbers, the new year's recruits among them, and the true F."""

    uses = Uses.NOTHING

    def __call__(self, state: Any, observation: Observation, noise: Noise, truth: Truth) -> tuple[Any, StockEstimate]:
        last = truth.outcome
        numbers = truth.survivors.at[:, 0].set(truth.new_recruits)
        failed = jnp.zeros(len(numbers), bool)
        return state, StockEstimate(numbers, last.selectivity, last.fbar, last.ssb, last.recruits, failed)


class Shortcut(SeesTruth):
    """The true survivors times a lognormal error that persists from year to year.

    An assessment that sees too many fish behind the same catch sees too low an F, so F takes the inverse
    error, and the error of the reported catch. The defaults are the ICES values for advice error.

    Attributes:
        sd: the marginal sd of the log error, as in FLR; eqsim's Fcv is the sd of the yearly shock.
        rho: the correlation of one year's error with the next.
        bias: the median factor; 1.2 overestimates the stock by a fifth.
        age_sd: the sd of further, independent log errors at each age.
    """

    sd: Setting = number(0.212, high=3.0)
    rho: Setting = number(0.423, low=-0.999, high=0.999)
    bias: Setting = number(1.0, low=1e-6)
    age_sd: Setting = number(None, absent=0.0, high=3.0)

    uses = Uses.CATCH
    needs = (
        OwnNeed("rho", lambda shortcut, _: nonzero(shortcut.sd), "the assessment's sd is zero"),
        OwnNeed("age_sd", lambda _, case: case.forecasts, NO_FORECAST),
    )

    def start(self, noise: Noise) -> ByStock:
        return self.sd * noise.by_stock("assessment before the start")

    def __call__(
        self, state: ByStock, observation: Observation, noise: Noise, truth: Truth
    ) -> tuple[ByStock, StockEstimate]:
        last = truth.outcome
        deviation = next_deviation(jnp, state, noise.by_stock("assessment"), self.sd, self.rho)
        error = self.bias * jnp.exp(deviation)
        numbers = truth.survivors * error[:, None]
        if self.age_sd is not None:
            numbers *= jnp.exp(self.age_sd[:, None] * noise.by_stock("assessment at age", numbers.shape[-1]))
        fbar = last.fbar * ratio(observation.catch, last.catch, 1.0) / error
        failed = jnp.zeros(len(numbers), bool)
        estimate = StockEstimate(numbers, last.selectivity, fbar, last.ssb * error, last.recruits * error, failed)
        return deviation, estimate
