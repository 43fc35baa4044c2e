"""Virtual population analysis with the exact catch equation, from a given F in the last year."""

import jax.numpy as jnp
from jaxtyping import Array, Float

from yearclass.simulate.base.settings import count, number
from yearclass.simulate.estimators.cohorts import (
    ByClass,
    Catches,
    Cohorts,
    OldestAge,
    by_class,
    oldest_f,
    solve,
    survivors_at,
)
from yearclass.simulate.estimators.inputs import AssessmentData, Reconstruction, VpaEstimator


class Vpa(VpaEstimator):
    """The traditional VPA (Sparre 2001, section 4.2).

    Attributes:
        oldest_ages, oldest_ratio: before the last year, F at the oldest true age is `oldest_ratio` times
            the mean F of the `oldest_ages` ages below it.
        tol, maxit: stop when no log survivors change by more than the root of `tol`.
    """

    oldest_ages: int = count(3, low=1, high=100)
    oldest_ratio: float = number(1.0, by=None, low=0.01, high=10)
    tol: float = number(1e-16, by=None, high=1)
    maxit: int = count(2000, low=1, high=100_000)

    def reconstruct(
        self,
        data: AssessmentData,
        terminal_f: Float[Array, "age"],
        start_f: Float[Array, "year age"] | None = None,
    ) -> Reconstruction:
        last_year = terminal_f[: data.true_ages]

        def update(catches: Catches, cohorts: Cohorts) -> tuple[ByClass, Array]:
            oldest = self.oldest_ratio * oldest_f(cohorts.f, self.oldest_ages)
            return survivors_at(catches, by_class(oldest.at[-1].set(last_year[-1]), last_year))

        rule = OldestAge(self.oldest_ages, self.oldest_ratio)
        return solve(data, update, exact=True, tol=self.tol, maxit=self.maxit, start_f=start_f, oldest=rule)[0]


def noisy_terminal_f(
    f: Float[Array, "age"],
    year_shock: Float[Array, ""],
    age_shocks: Float[Array, "age"],
    year_sd: float,
    age_sd: float,
    year_weight: float,
) -> Float[Array, "age"]:
    """F times a weighted mean of a year effect and an age effect, each normal about 1 (Sparre 2001, 4.2.2.1).

    The factor is kept above 0.05: a normal can be negative, and a terminal F near zero is a vast stock.
    """
    factor = 1 + (year_weight * year_sd * year_shock + age_sd * age_shocks) / (year_weight + 1)
    return f * jnp.maximum(factor, 0.05)
