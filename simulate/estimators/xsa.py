"""Extended survivors analysis (Shepherd 1999), with the conventions and setting names of FLXSA."""

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from yearclass.simulate.base.needs import OwnNeed
from yearclass.simulate.base.settings import count, number
from yearclass.simulate.estimators.cohorts import (
    ByClass,
    Catches,
    Cohorts,
    by_class,
    earlier_f,
    oldest_f,
    solve,
    survivors_at,
)
from yearclass.simulate.estimators.indices import Indices
from yearclass.simulate.estimators.inputs import AssessmentData, Reconstruction, Tuning, VpaEstimator, flag

_SHRINKAGE_OFF = 1e-12  # too little to move a year class that has an index, and enough for one that has none


class Xsa(VpaEstimator):
    """Each year class's survivors are a weighted mean of what every index value, and shrinkage, imply.

    Attributes:
        fse: the standard error of shrinkage to the mean F.
        min_nse: the least standard error of any index value.
        rage: the last age whose catchability depends on year-class size (the power model).
        qage: older ages take this age's catchability.
        shk_n: shrink the last year's numbers, up to `rage`, towards the mean.
        shk_f: shrink towards the mean F of `shk_yrs` earlier years or, at the oldest true age, of
            `shk_ages` younger ages. Without it that mean serves only year classes that have no index.
        window, tsrange, tspower: an index value from d years before the last has weight
            (1 - (d / tsrange)^tspower)^tspower, and none once d reaches `tsrange` or `window`.
        vpa: use the exact catch equation in place of Pope's approximation.
        tol, maxit: stop when no log survivors change by more than the root of `tol`.
    """

    fse: float = number(0.5, by=None, low=0.001)
    min_nse: float = number(0.3, by=None, low=0.001)
    rage: int = count(0, low=-1, high=200)
    qage: int = count(10, high=200)
    shk_n: bool = flag(True)
    shk_f: bool = flag(True)
    shk_yrs: int = count(5, low=1, high=100)
    shk_ages: int = count(5, low=1, high=100)
    window: int = count(100, low=3, high=1000)
    tsrange: int = count(20, low=3, high=1000)
    tspower: float = number(3.0, by=None, high=1000)
    vpa: bool = flag(False)
    tol: float = number(1e-16, by=None, high=1)
    maxit: int = count(2000, low=1, high=100_000)

    needs = (
        OwnNeed(
            "shk_n", lambda x, c: any(x.rage >= s.ages[0] for s in c.fishery.stocks), "rage is below the first age"
        ),
    )

    def reconstruct(self, data: AssessmentData, start_f: Float[Array, "year age"] | None = None) -> Reconstruction:
        indices = Indices.of(data, self.tsrange, self.tspower)
        inside = np.arange(len(indices.taper))[::-1] < self.window
        indices = indices._replace(weight=indices.weight * inside, taper=indices.taper * inside)

        def update(catches: Catches, cohorts: Cohorts) -> tuple[ByClass, Array]:
            fitted, precision = self._calibrate(indices, catches, cohorts, data.first_age)
            weight, pull = _sum_by_class(indices, cohorts, precision, fitted.residuals)
            for target, strength in self._shrinkage(indices, catches, cohorts, data.first_age):
                weight, pull = weight + strength, pull + strength * (target - cohorts.log_survivors)
            return cohorts.log_survivors + pull / weight, weight > 0

        result, cohorts = solve(data, update, exact=self.vpa, tol=self.tol, maxit=self.maxit, start_f=start_f)
        fitted, precision = self._calibrate(indices, Catches.of(data), cohorts, data.first_age)
        return indices.report(data, result, fitted, precision > 0)

    def _calibrate(self, indices: Indices, catches: Catches, cohorts: Cohorts, first_age: int) -> tuple[Tuning, Array]:
        """Fit each series to the numbers. Also gives each value's weight: its taper over its variance."""
        log_n, log_u = indices.rows(cohorts.log_n), indices.on_1_january(catches, cohorts)
        total = indices.weight.sum(1, keepdims=True)
        mean_n, mean_u = indices.mean(log_n), indices.mean(log_u)
        plateau = self._plateau(indices, first_age)
        intercept = jnp.where(total[plateau] > 0, (mean_n - mean_u)[plateau], mean_n - mean_u)
        slope, leverage = jnp.ones_like(intercept), jnp.zeros(())
        power = (indices.positions + first_age <= self.rage)[:, None]
        if power.any():
            # A calibration regression: the error is taken to be in the index, not in the VPA.
            off_n, off_u = log_n - mean_n, log_u - mean_u
            slope = jnp.where(power, indices.mean(off_n**2) / indices.mean(off_n * off_u), 1.0)
            intercept = jnp.where(power, mean_n - slope * mean_u, intercept)
            leverage = jnp.where(power, off_u**2 / indices.mean(off_u**2), 0.0)
        residuals = intercept + slope * log_u - log_n
        freedom = total - 1 - power
        variance = indices.mean(residuals**2) * total / freedom
        of_value = jnp.maximum(variance * (1 + (1 + leverage) / total), self.min_nse**2)
        usable = (freedom > 0) & jnp.isfinite(slope)
        fitted = Tuning(intercept, slope, jnp.sqrt(variance), jnp.where(usable, residuals, 0.0))
        return fitted, jnp.where(usable, indices.weight / of_value, 0.0)

    def _plateau(self, indices: Indices, first_age: int) -> np.ndarray:
        """For each series, the series whose catchability it takes."""
        rows = {(one.survey, one.position): row for row, one in enumerate(indices.series)}
        source = []
        for survey, position in rows:
            level = min(p for s, p in rows if s == survey and p >= min(position, self.qage - first_age))
            source.append(rows[survey, level])
        return np.array(source, int)

    def _shrinkage(
        self, indices: Indices, catches: Catches, cohorts: Cohorts, first_age: int
    ) -> list[tuple[ByClass, ByClass]]:
        """Log survivors by each kind of shrinkage, with their weights."""
        ages, years = cohorts.f.shape
        mean_f = by_class(oldest_f(cohorts.f, self.shk_ages), earlier_f(cohorts.f, catches.seen, self.shk_yrs))
        target, known = survivors_at(catches, mean_f)
        found = [(target, known * (self.fse**-2 if self.shk_f else _SHRINKAGE_OFF))]
        recruiting = np.arange(ages) + first_age <= self.rage
        if self.shk_n and recruiting.any():
            next_age = jnp.roll(cohorts.log_n, -1, axis=0)[:, -len(indices.taper) :]
            total = indices.taper.sum()
            mean = next_age @ indices.taper / total
            variance = (next_age - mean[:, None]) ** 2 @ indices.taper / (total - 1)
            weight = jnp.where(recruiting & (total > 1), 1 / jnp.maximum(variance, 1e-12), 0.0)
            found.append((by_class(jnp.zeros(years), mean), by_class(jnp.zeros(years), weight)))
        return found


def _sum_by_class(indices: Indices, cohorts: Cohorts, precision: Array, residuals: Array) -> tuple[ByClass, ByClass]:
    """Sum weights and weighted residuals along each year class.

    An index counts for less the more fishing lies between it and the survivors: by exp(-cumulative F).
    """
    ages, years = cohorts.f.shape
    tuned = len(indices.taper)
    weight = pull = jnp.zeros_like(cohorts.log_survivors)
    later_f = jnp.zeros(tuned)
    for age in reversed(range(ages)):
        later_f = cohorts.f[age, -tuned:] + jnp.append(later_f[1:], 0.0)
        rows = np.flatnonzero(indices.positions == age)
        if len(rows):
            escaping = jnp.exp(-later_f)
            place = (years - tuned + ages - 1 - age, age)
            weight += jnp.pad(escaping * sum(precision[row] for row in rows), place)
            pull += jnp.pad(escaping * sum(precision[row] * residuals[row] for row in rows), place)
    return weight, pull
