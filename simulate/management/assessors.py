"""The estimators as assessment stages. Each has the settings of its estimator and of `WorkingGroup`."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from yearclass.simulate.arrays import ratio
from yearclass.simulate.errors import SettingError
from yearclass.simulate.estimators import laurec_shepherd, separable, vpa, xsa
from yearclass.simulate.estimators.inputs import AssessmentData, Reconstruction, survey_survival, timing
from yearclass.simulate.estimators.state_space import surveyed
from yearclass.simulate.management.assessment import SeesTruth
from yearclass.simulate.management.observation import Report
from yearclass.simulate.management.working_group import (
    Case,
    Memory,
    WorkingGroup,
    as_reconstruction,
    f_from_catch,
)
from yearclass.simulate.settings import Context, Setting, choice, count, number

# Each year starts from the year before, and need not be solved beyond the data's own precision.
_TOL, _MAXIT = 1e-8, 200


def _need_true_ages(context: Context) -> None:
    for stock in context.fishery.stocks:
        if len(stock.ages) - stock.plus_group < 3:
            raise SettingError(f"a VPA needs three ages besides the plus group, and {stock.name} has fewer.")


class _Tuned(WorkingGroup):
    def prepared(self, context: Context) -> Any:
        _need_true_ages(context)
        return super().prepared(context)

    def estimate(self, data: AssessmentData, memory: Memory, case: Case) -> tuple[Reconstruction, Any]:
        if not any(one.kind == "numbers" and one.position < data.true_ages for one in _running(case.report)):
            raise SettingError(
                f"{type(self).__name__} needs a survey of numbers at age that still goes on. Add one to the "
                "observation's surveys, or use the state-space assessment, which takes biomass indices."
            )
        return self.reconstruct(data, memory.f), None  # type: ignore[attr-defined]


class Xsa(_Tuned, xsa.Xsa):
    """Extended survivors analysis, run on each year's data."""

    tol: Setting = number(_TOL, by=None, high=1)
    maxit: int = count(_MAXIT, low=1, high=100_000)


class LaurecShepherd(_Tuned, laurec_shepherd.LaurecShepherd):
    """VPA with Laurec-Shepherd tuning, run on each year's data."""

    tol: Setting = number(_TOL, by=None, high=1)
    maxit: int = count(_MAXIT, low=1, high=100_000)


class _Untuned(WorkingGroup, SeesTruth):
    """A VPA whose terminal F is given, with errors (Sparre 2001, 4.2.2). Of the truth it reads F alone.

    Attributes:
        terminal: the errors are put on the "true" F, which stands for an index of F, or on the F that the
            catches imply for the numbers in last year's "forecast".
        year_sd, age_sd, year_weight: the factor on F is (weight * year effect + age effect) / (weight + 1),
            and each effect is normal about 1.
    """

    terminal: str = choice("true", "forecast")
    year_sd: Setting = number(0.2, high=1.0)
    age_sd: Setting = number(0.2, high=1.0)
    year_weight: Setting = number(1.0)

    def terminal_f(self, memory: Memory, case: Case) -> Array:
        year, row = case.report.year, case.row
        f = f_from_catch(memory.expected, year.catch_n, year.m) if self.terminal == "forecast" else case.true_f
        shocks = case.noise.by_stock("terminal F", 1 + len(year.m))[row]
        return vpa.noisy_terminal_f(
            f,  # type: ignore[arg-type]
            shocks[0],
            shocks[1:],
            self.year_sd[row],
            self.age_sd[row],
            self.year_weight[row],
        )


class Vpa(_Untuned, vpa.Vpa):
    """The traditional VPA from a noisy terminal F."""

    tol: Setting = number(_TOL, by=None, high=1)
    maxit: int = count(_MAXIT, low=1, high=100_000)

    def prepared(self, context: Context) -> Any:
        _need_true_ages(context)
        return super().prepared(context)

    def estimate(self, data: AssessmentData, memory: Memory, case: Case) -> tuple[Reconstruction, Any]:
        return self.reconstruct(data, self.terminal_f(memory, case), memory.f), None


class SeparableVpa(_Untuned, separable.SeparableVpa):
    """Separable VPA from a noisy terminal F at the reference age."""

    tol: Setting = number(_TOL, by=None, high=1)
    maxit: int = count(_MAXIT, low=1, high=100_000)

    def prepared(self, context: Context) -> Any:
        _need_true_ages(context)
        for stock in context.fishery.stocks:
            self.check(stock.ages[0], len(stock.ages) - stock.plus_group)
        return super().prepared(context)

    def estimate(self, data: AssessmentData, memory: Memory, case: Case) -> tuple[Reconstruction, Any]:
        return self.reconstruct(data, self.terminal_f(memory, case)[self.reference(data)], memory.f), None


class Acoustic(WorkingGroup):
    """Numbers straight from the acoustic surveys, and F from the catches.

    An acoustic estimate of biomass scales last year's forecast. Ages that nothing measures keep the forecast.
    """

    def estimate(self, data: AssessmentData, memory: Memory, case: Case) -> tuple[Reconstruction, Any]:
        year, chosen = case.report.year, np.logical_and(case.report.acoustic, case.report.running)
        if not chosen.any():
            raise SettingError("The acoustic assessment needs a survey with acoustic = true in the observation.")
        numbers = np.array([one.kind == "numbers" for one in data.series])
        positions = np.array([one.position for one in data.series])
        measures = chosen & (numbers & (np.arange(len(year.m))[:, None] == positions))
        measures |= chosen & ~numbers & ~measures.any(axis=1, keepdims=True)
        weights = measures / np.maximum(measures.sum(axis=1, keepdims=True), 1)

        def improve(_: int, stock_n: Array) -> Array:
            fitted = surveyed(jnp, stock_n, f_from_catch(stock_n, year.catch_n, year.m), year)
            # Numbers at the survey are nearly linear in those of 1 January, with the slope exp(-M t).
            start, end = timing(data.series)
            alive = survey_survival(jnp, year.m[positions], start, end) * stock_n[positions]
            change = ratio(jnp.where(chosen, year.index - fitted, 0.0), jnp.where(numbers, alive, fitted))
            return stock_n * jnp.maximum(1 + (weights * change).sum(axis=1), 0.2)

        stock_n = jax.lax.fori_loop(0, 12, improve, jnp.maximum(memory.expected, 1e-9))
        f = f_from_catch(stock_n, year.catch_n, year.m)
        return as_reconstruction(memory.stock_n.at[-1].set(stock_n), memory.f.at[-1].set(f)), None


class NoAssessment(WorkingGroup):
    """For rules that go by landings and surveys alone. The estimates stay those of the first assessment."""

    def estimate(self, data: AssessmentData, memory: Memory, case: Case) -> tuple[Reconstruction, Any]:
        stock_n, f = memory.own
        return as_reconstruction(memory.stock_n.at[-1].set(stock_n), memory.f.at[-1].set(f)), memory.own

    def own_memory(self, context: Context, row: int) -> Any:
        known, ages = context.fishery.known, len(context.fishery.stocks[row].ages)
        return known.projection.numbers[row, :ages], known.fbar[row] * known.projection.selectivity[row, :ages]


def _running(report: Report) -> list[Any]:
    return [one for one, running in zip(report.year.series, report.running, strict=True) if running]
