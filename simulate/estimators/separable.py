"""Separable VPA (Pope and Shepherd 1982): F is a year effect times a selection pattern."""

from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int

from yearclass.models.mortality import baranov_catch
from yearclass.simulate.base.errors import SettingError
from yearclass.simulate.base.settings import count, number
from yearclass.simulate.estimators.cohorts import Catches, oldest_f
from yearclass.simulate.estimators.inputs import AssessmentData, Reconstruction, Status, VpaEstimator
from yearclass.simulate.estimators.vpa import Vpa

_MOST_STEPS = 200
_LONGEST_STEP = 0.5  # in log F
_RIDGE = 1e-9  # leaves a year or age that has no catch at its starting value


class SeparableFit(NamedTuple):
    year_f: Float[Array, "year"]  # at the reference age, in the fitted years
    selection: Float[Array, "age"]  # at the true ages
    residuals: Float[Array, "year-1 age-1"]  # of the log ratio of a year class's next catch to this one
    status: Int[Array, ""]


def _solve(matrix: Array, right: Array) -> Array:
    """Gauss-Jordan for a positive definite matrix. Batched LAPACK calls from several threads can hang."""

    def eliminate(table: Array, pivot: Array) -> tuple[Array, None]:
        row = (table * pivot[:, None]).sum(axis=0)
        column = (table[:, :-1] * pivot).sum(axis=1)
        return table - (column - pivot)[:, None] * row / (column * pivot).sum(), None

    return jax.lax.scan(eliminate, jnp.column_stack([matrix, right]), jnp.eye(len(right)))[0][:, -1]


class SeparableVpa(VpaEstimator):
    """Fits the log ratios of each year class's successive catches, then starts a VPA from the fitted F.

    Catches alone cannot tell the last year's F, nor selection at the oldest age: both must be given.

    Attributes:
        reference_age: the age at which selection is 1. -1 is the middle true age.
        terminal_s: selection at the oldest true age.
        separable_years: how many recent years share the selection pattern.
        tol, maxit: as for the VPA.
    """

    reference_age: int = count(-1, low=-1, high=200)
    terminal_s: float = number(1.0, by=None, low=0.01, high=10)
    separable_years: int = count(6, low=3, high=100)
    tol: float = number(1e-16, by=None, high=1)
    maxit: int = count(2000, low=1, high=100_000)

    def check(self, first_age: int, true_ages: int) -> None:
        last = first_age + true_ages - 2
        if self.reference_age >= 0 and not first_age <= self.reference_age <= last:
            raise SettingError(
                f"reference_age is {self.reference_age}, but must be from {first_age} to {last}, which is "
                "below the oldest true age."
            )

    def reference(self, data: AssessmentData) -> int:
        """The position of the reference age."""
        if self.reference_age < 0:
            return (data.true_ages - 1) // 2
        return self.reference_age - data.first_age

    def catch_ratio_residuals(self, data: AssessmentData, terminal_f: Any) -> Float[Array, "year age"]:
        return eqx.filter_jit(SeparableVpa.fit)(self, data, jnp.asarray(float(terminal_f))).residuals

    def reconstruct(
        self,
        data: AssessmentData,
        terminal_f: Float[Array, ""],
        start_f: Float[Array, "year age"] | None = None,
    ) -> Reconstruction:
        fit = self.fit(data, terminal_f)
        below = Vpa().oldest_ages
        ratio = fit.selection[-1] / oldest_f(fit.selection[:, None], below)[0]
        vpa = Vpa(below, ratio, self.tol, self.maxit)  # type: ignore[arg-type]
        result = vpa.reconstruct(data, terminal_f * fit.selection, start_f)
        return result._replace(status=jnp.maximum(result.status, fit.status))

    def fit(self, data: AssessmentData, terminal_f: Float[Array, ""]) -> SeparableFit:
        """Least squares by Gauss-Newton. Ratios that involve a zero catch are left out."""
        catches = Catches.of(data)
        catch_n, m = catches.catch_n[:, -self.separable_years :].T, catches.m[:, -self.separable_years :].T
        years, ages = catch_n.shape
        present = (catch_n > 0) & catches.seen[-years:, None]
        paired = present[:-1, :-1] & present[1:, 1:]
        log_catch = jnp.log(jnp.where(present, catch_n, 1.0))
        free_ages = np.delete(np.arange(ages - 1), self.reference(data))

        def effects(free: Array) -> tuple[Array, Array]:
            selection = jnp.ones(ages).at[free_ages].set(jnp.exp(free[years - 1 :]))
            return terminal_f * jnp.exp(jnp.append(free[: years - 1], 0.0)), selection.at[-1].set(self.terminal_s)

        def residuals(free: Array) -> Array:
            f = jnp.outer(*effects(free))
            log_n = log_catch - jnp.log(baranov_catch(jnp, 1.0, f, m))
            return jnp.where(paired, log_n[1:, 1:] - (log_n - f - m)[:-1, :-1], 0.0)

        def gauss_newton(state: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
            free, _, steps = state
            slopes = jax.jacfwd(residuals)(free).reshape(-1, len(free))
            normal = slopes.T @ slopes + _RIDGE * jnp.eye(len(free))
            step = _solve(normal, slopes.T @ residuals(free).ravel())
            longest = jnp.abs(step).max()
            return free - step * jnp.minimum(1.0, _LONGEST_STEP / longest), longest**2, steps + 1

        start = (jnp.zeros(years - 1 + len(free_ages)), jnp.array(jnp.inf), jnp.array(0))
        tol = jnp.maximum(self.tol, 1e-14)
        free, change, _ = jax.lax.while_loop(
            lambda state: (state[1] > tol) & (state[2] < _MOST_STEPS), gauss_newton, start
        )
        failed = [jnp.isnan(change), change > tol]
        status = jnp.select(failed, [Status.NOT_FINITE, Status.NOT_CONVERGED], Status.OK)
        return SeparableFit(*effects(free), jnp.where(paired, residuals(free), jnp.nan), status)
