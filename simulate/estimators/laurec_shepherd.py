"""VPA with Laurec-Shepherd tuning: the last year's F comes from each survey's mean catchability."""

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from yearclass.simulate.base.settings import count, number
from yearclass.simulate.estimators.cohorts import (
    ByClass,
    Catches,
    Cohorts,
    OldestAge,
    by_class,
    earlier_f,
    oldest_f,
    solve,
    survivors_at,
)
from yearclass.simulate.estimators.indices import Indices
from yearclass.simulate.estimators.inputs import AssessmentData, Reconstruction, Status, Tuning, VpaEstimator

_LEAST_VARIANCE = 1e-6  # so that a survey without error has a finite weight
_PATTERN_YEARS = 3
_HIGHEST_F = 5.0


class LaurecShepherd(VpaEstimator):
    """Each survey predicts the last year's log F at age, and the predictions are weighted by precision.

    The last year's index is taken as exact. An age that has none keeps the selection pattern of the
    three years before, relative to the ages that do.

    Attributes:
        oldest_ages, oldest_ratio: F at the oldest true age is `oldest_ratio` times the mean F of the
            `oldest_ages` ages below it.
        tsrange, tspower: the taper on the years that give catchability, as in XSA. 0 is no taper.
        tol, maxit: stop when no log survivors change by more than the root of `tol`.
    """

    oldest_ages: int = count(3, low=1, high=100)
    oldest_ratio: float = number(1.0, by=None, low=0.01, high=10)
    tsrange: int = count(20, low=3, high=1000)
    tspower: float = number(0.0, by=None, high=1000)
    tol: float = number(1e-16, by=None, high=1)
    maxit: int = count(2000, low=1, high=100_000)

    def reconstruct(self, data: AssessmentData, start_f: Float[Array, "year age"] | None = None) -> Reconstruction:
        every_year = Indices.of(data, self.tsrange, self.tspower)
        in_last_year = every_year.weight[:, -1] > 0
        indices = every_year._replace(weight=every_year.weight.at[:, -1].set(0.0))
        total = indices.weight.sum(1, keepdims=True)
        at_age = (np.arange(data.true_ages)[:, None] == indices.positions).astype(float)

        def calibrate(catches: Catches, cohorts: Cohorts) -> Tuning:
            gap = indices.rows(cohorts.log_n) - indices.on_1_january(catches, cohorts)
            residuals = indices.mean(gap) - gap
            variance = indices.mean(residuals**2) * total / (total - 1)
            return Tuning(indices.mean(gap), jnp.ones_like(total), jnp.sqrt(variance), residuals)

        def update(catches: Catches, cohorts: Cohorts) -> tuple[ByClass, Array]:
            fitted = calibrate(catches, cohorts)
            variance = jnp.maximum(fitted.sd**2 * (1 + 1 / total), _LEAST_VARIANCE)[:, 0]
            precision = jnp.where(in_last_year & (total[:, 0] > 1), 1 / variance, 0.0)
            weight = (at_age * precision).sum(1)
            tuned = weight > 0
            # The catch is known, so an index that puts numbers too high by a factor puts F too low by it.
            excess = (at_age * precision * fitted.residuals[:, -1]).sum(1) / jnp.where(tuned, weight, 1.0)
            f = cohorts.f[:, -1]
            by_index = jnp.minimum(f * jnp.exp(-excess), _HIGHEST_F)
            pattern = earlier_f(cohorts.f, catches.seen, _PATTERN_YEARS)
            level = jnp.sum(by_index, where=tuned) / jnp.sum(pattern, where=tuned)
            last_year = jnp.where(tuned, by_index, jnp.where(jnp.isfinite(level), level * pattern, 0.0))
            oldest = self.oldest_ratio * oldest_f(cohorts.f, self.oldest_ages)
            found, known = survivors_at(catches, by_class(oldest, last_year))
            # With no catch there is no F to tune, and the index gives the numbers directly.
            nowhere = jnp.zeros(len(oldest), bool)
            unfished = by_class(nowhere, tuned & (f == 0))
            direct = cohorts.log_survivors + by_class(jnp.zeros(len(oldest)), excess)
            return jnp.where(unfished, direct, found), known | unfished

        rule = OldestAge(self.oldest_ages, self.oldest_ratio)
        result, cohorts = solve(data, update, exact=True, tol=self.tol, maxit=self.maxit, start_f=start_f, oldest=rule)
        used = (every_year.weight > 0) & (total > 1)
        result = indices.report(data, result, calibrate(Catches.of(data), cohorts), used)
        tuned = (used[:, -1] & (indices.positions < data.true_ages - 1)).any()
        return result._replace(status=jnp.where(tuned, result.status, Status.NO_SURVEY))
