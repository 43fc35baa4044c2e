"""The estimators as assessment stages. Each has the settings of its estimator and of `WorkingGroup`."""

from inspect import getdoc
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from yearclass.common.vpa_methods import VPA_METHODS, VpaMethod
from yearclass.simulate.base.arrays import ratio
from yearclass.simulate.base.errors import SettingError
from yearclass.simulate.base.needs import OwnNeed, nonzero
from yearclass.simulate.base.settings import Context, Setting, choice, count, number
from yearclass.simulate.estimators.inputs import AssessmentData, Reconstruction, survey_survival, timing
from yearclass.simulate.estimators.state_space import surveyed
from yearclass.simulate.estimators.vpa import noisy_terminal_f
from yearclass.simulate.management.assessment.estimate import SeesTruth
from yearclass.simulate.management.assessment.working_group import (
    Memory,
    StockYear,
    WorkingGroup,
    as_reconstruction,
    f_from_catch,
)
from yearclass.simulate.management.uses import Uses


class _AnyVpa(WorkingGroup):
    """The half of a VPA's stage that all methods share. The other half is its `VpaEstimator`."""

    # Each year starts from the year before, and need not be solved beyond the data's own precision.
    tol: Setting = number(1e-8, by=None, high=1)
    maxit: int = count(200, low=1, high=100_000)

    def prepared(self: Any, context: Context) -> Any:
        for stock in context.fishery.stocks:
            if stock.dynamics is not None or stock.name not in (context.only or [stock.name]):
                continue
            true_ages = len(stock.ages) - stock.plus_group
            if true_ages < 3:
                raise SettingError(f"a VPA needs three ages besides the plus group, and {stock.name} has fewer.")
            self.check(stock.ages[0], true_ages)
        return super().prepared(context)


class _Tuned(_AnyVpa):
    """A VPA whose terminal F comes from the surveys."""

    uses = Uses.CATCH_AT_AGE | Uses.SURVEYS

    def estimate(self: Any, data: AssessmentData, memory: Memory, case: StockYear) -> tuple[Reconstruction, Any]:
        if not np.logical_and(data.tuning_series, case.report.running).any():
            raise SettingError(
                f"{type(self).__name__} needs a survey of numbers at age that still goes on. Add one to the "
                "observation's surveys, or use the state-space assessment, which takes biomass indices."
            )
        return self.reconstruct(data, memory.f), None


class _Untuned(_AnyVpa, SeesTruth):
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

    needs = (OwnNeed("year_sd", lambda vpa, _: nonzero(vpa.year_weight), "year_weight is zero"),)

    def terminal_f(self, memory: Memory, case: StockYear) -> Array:
        year, row = case.report.year, case.row
        f = f_from_catch(memory.expected, year.catch_n, year.m) if self.terminal == "forecast" else case.true_f
        shocks = case.noise.by_stock("terminal F", 1 + len(year.m))[row]
        return noisy_terminal_f(
            f,  # type: ignore[arg-type]
            shocks[0],
            shocks[1:],
            self.year_sd[row],
            self.age_sd[row],
            self.year_weight[row],
        )

    def estimate(self: Any, data: AssessmentData, memory: Memory, case: StockYear) -> tuple[Reconstruction, Any]:
        f, reference = self.terminal_f(memory, case), self.reference(data)
        return self.reconstruct(data, f if reference is None else f[reference], memory.f), None


def vpa_stage(method: VpaMethod) -> Any:
    """The class that runs a method on each year's data. It has the name and the settings of the estimator."""
    estimator, base = method.estimator, _Tuned if method.tuned else _Untuned
    text = f"{method.summary} It is run on each year's data.\n\n{getdoc(estimator)}\n\n{getdoc(base)}"
    return type(estimator.__name__, (base, estimator), {"__module__": __name__, "__doc__": text})


VPA_STAGES = {name: vpa_stage(method) for name, method in VPA_METHODS.items()}
Vpa, SeparableVpa = VPA_STAGES["vpa"], VPA_STAGES["separable"]
LaurecShepherd, Xsa = VPA_STAGES["laurec-shepherd"], VPA_STAGES["xsa"]


class Acoustic(WorkingGroup):
    """Numbers straight from the acoustic surveys, and F from the catches.

    An acoustic estimate of biomass scales last year's forecast. Ages that nothing measures keep the forecast.
    """

    uses = Uses.CATCH_AT_AGE | Uses.SURVEYS | Uses.ABSOLUTE_SURVEYS

    def estimate(self, data: AssessmentData, memory: Memory, case: StockYear) -> tuple[Reconstruction, Any]:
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

    uses = Uses.NOTHING
    takes_production = (False, True)
    needs = (OwnNeed("fallback", lambda *_: False, "nothing is assessed, and so nothing fails"),)

    def estimate(self, data: AssessmentData, memory: Memory, case: StockYear) -> tuple[Reconstruction, Any]:
        stock_n, f = memory.own
        return as_reconstruction(memory.stock_n.at[-1].set(stock_n), memory.f.at[-1].set(f)), memory.own

    def own_memory(self, context: Context, row: int) -> Any:
        known, ages = context.fishery.known, len(context.fishery.stocks[row].ages)
        return known.projection.numbers[row, :ages], known.fbar[row] * known.projection.selectivity[row, :ages]
