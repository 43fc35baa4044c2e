"""The VPA family on one stock: settings, the run, its peels and what must be said of it."""

from dataclasses import fields
from numbers import Real
from typing import Any

import equinox as eqx
import numpy as np
import pandas as pd

from yearclass.calibration.assessment import oldest_age, result
from yearclass.calibration.assessment.inputs import Inputs, cells, peeled, prepare
from yearclass.calibration.assessment.result import Assessment
from yearclass.calibration.inference.results.fit import FitError
from yearclass.common.vpa_methods import VPA_METHODS
from yearclass.data.errors import InputError
from yearclass.data.stocks.stock import Stock
from yearclass.simulate.base.settings import bind
from yearclass.simulate.estimators.inputs import AssessmentData, Reconstruction, Status

ESTIMATORS = {name: method.estimator for name, method in VPA_METHODS.items()}

_PATTERN_YEARS = 3
_IMPLAUSIBLE_F = 3.0
_FAILURES = {
    Status.NOT_CONVERGED: "did not converge in {iterations} iterations. Raise maxit, or shrink or constrain it more.",
    Status.NOT_FINITE: "ran to an F of zero or infinity. Check the catches' zeros, or set a younger plus group.",
    Status.NO_SURVEY: "found no usable index at a true age. Each needs three years or more within tsrange, and "
    "Laurec-Shepherd tuning needs a value in the last year.",
}


def settings_of(method: str) -> list[str]:
    names = [setting.name for setting in fields(ESTIMATORS[method])]
    return [*names, "accept_failed", *([] if VPA_METHODS[method].tuned else ["terminal_f"])]


@eqx.filter_jit
def _reconstruct(estimator: Any, *arguments: Any) -> Reconstruction:
    return estimator.reconstruct(*arguments)


def assess_classically(stock: Stock, method: str, surveys: Any, retro: int, options: dict[str, Any]) -> Assessment:
    accept_failed, terminal_f = options.pop("accept_failed", False), options.pop("terminal_f", None)
    if not isinstance(accept_failed, bool):
        raise InputError(f"accept_failed is {accept_failed!r}. Give true or false.")
    estimator: Any = bind(ESTIMATORS[method](**options), None, method)  # type: ignore[arg-type]
    if tuned := VPA_METHODS[method].tuned:
        stock.require("surveys", purpose=f"Tuning by {method}")
    inputs = prepare(stock, surveys=surveys)
    stock, data = inputs.stock, inputs.data
    _refuse_gaps(stock)
    estimator.check(data.first_age, data.true_ages)
    notes, warnings = list(inputs.notes), []
    if not tuned and terminal_f is None:
        terminal_f = _catch_curve_f(stock)
        warnings.append(
            f"No terminal_f was given, so the last year's F is {terminal_f:.2f}, from the catch curves of the "
            "last years. The recent stock rests on that guess: give terminal_f, or tune with surveys."
        )

    def run(estimator: Any, data: AssessmentData) -> Reconstruction:
        return _reconstruct(estimator, data) if tuned else _from_terminal_f(estimator, data, stock, terminal_f)

    found, advice = run(estimator, data), ""
    if better := oldest_age.suited(estimator, found, data, lambda other: run(other, data)):
        advice = better.advice(stock, data)
        if found.status != Status.OK and not accept_failed and better.setting not in options and better.works:
            estimator, found = better.estimator, better.found
            advice += f" The run failed with the default, so {better.setting}={better.ages} is used."
        warnings.insert(0, advice)
    if (status := Status(int(found.status))) != Status.OK:
        failure = _FAILURES[status].format(iterations=int(found.iterations))
        problem = f"{failure} {advice}".strip()
        if status != Status.NOT_CONVERGED:
            raise FitError(f"{stock.name}: {method} {problem}")
        if not accept_failed:
            raise FitError(f"{stock.name}: {method} {problem} To use it as it is, set accept_failed (--accept-failed).")
        warnings.insert(0, f"The run {failure}")
    runs = {0: (found.stock_n, found.f)}
    for peel in range(1, retro + 1):
        shorter = run(estimator, peeled(data, peel))
        if shorter.status == Status.OK or shorter.status == status:
            runs[peel] = (shorter.stock_n[peel:], shorter.f[peel:])
        else:
            warnings.append(f"The retrospective run without the last {peel} years failed and is left out.")

    catchability, residuals = pd.DataFrame(), pd.DataFrame()
    if found.tuning is not None:
        catchability, residuals = _tuning_tables(inputs, found, notes, warnings)
    if (ratios := estimator.catch_ratio_residuals(data, terminal_f)) is not None:
        sources = [("Catch ratios", int(age)) for age in stock.ages[: ratios.shape[1]]]
        residuals = result.residual_table(stock.years[-1 - len(ratios) : -1], sources, ratios)
    _name_weak_cells(stock, found, notes, warnings)
    settings = {s.name: np.asarray(getattr(estimator, s.name)).item() for s in fields(estimator)}
    return Assessment(
        method=method,
        stock=result.filled(stock, found.stock_n, found.f),
        settings=settings | ({} if tuned else {"terminal_f": np.asarray(terminal_f).tolist()}),
        converged=status == Status.OK,
        catchability=catchability,
        residuals=residuals,
        retrospective=result.peel_table(stock, runs),
        notes=tuple(notes),
        warnings=tuple(warnings),
    )


def _refuse_gaps(stock: Stock) -> None:
    missing = stock.at_age["catch_n"].isnull().to_numpy()
    if missing.any():
        after = stock.years[missing.any(axis=1)][-1] + 1
        raise InputError(
            f"{stock.name}: the catches of {cells(stock, missing)} are missing, and a VPA needs them all. Fill "
            f"them in, start in {after} (--years {after}-), or use the state-space method, which bridges gaps."
        )


def _catch_curve_f(stock: Stock) -> float:
    """Mean F from how fast recent year classes fall in the catches, at the ages past the peak."""
    catch_n, m = (stock.at_age[name].to_numpy()[-1 - _PATTERN_YEARS :] for name in ("catch_n", "m"))
    last = len(stock.ages) - stock.plus_group
    peak = min(int(catch_n.sum(axis=0).argmax()) + 1, last - 2)
    earlier, later = catch_n[:-1, peak : last - 1], catch_n[1:, peak + 1 : last]
    both = (earlier > 0) & (later > 0)
    if not both.any():
        raise InputError(f"{stock.name}: the last years' catches give no hint of F. Give terminal_f.")
    return max(0.05, float(np.mean(np.log(earlier[both] / later[both]) - m[:-1, peak : last - 1][both])))


def _from_terminal_f(estimator: Any, data: AssessmentData, stock: Stock, terminal_f: Any) -> Reconstruction:
    """One number is spread over the ages by the selection of the years before, as the VPA itself finds it."""
    values = list(terminal_f) if isinstance(terminal_f, list | tuple | np.ndarray) else [terminal_f]
    at_one_age = estimator.reference(data) is not None
    lengths = [1] if at_one_age else [1, data.true_ages, len(stock.ages)]
    if len(values) not in lengths or not all(isinstance(f, Real) and 0 < f < 20 for f in values):  # type: ignore[operator]
        by_age = f", or one for each age from {stock.ages[0]} to {stock.ages[-1]}" * (len(lengths) > 1)
        raise InputError(f"terminal_f is {terminal_f!r}. Give one F between 0 and 20{by_age}.")
    given = np.array(values, float)
    if at_one_age or len(given) > 1:
        return _reconstruct(estimator, data, given if len(given) > 1 else given.reshape(()))
    first, last = np.array(stock.mean_f_ages()) - stock.ages[0]
    f = np.full(len(stock.ages), given[0])
    for _ in range(500):
        found = _reconstruct(estimator, data, f)
        pattern = np.asarray(found.f)[-1 - _PATTERN_YEARS : -1].mean(axis=0)
        before, f = f, given * pattern / pattern[first : last + 1].mean()
        if not np.abs(f - before).max() > 1e-8:
            return found
    return found._replace(status=Status.NOT_CONVERGED)  # type: ignore[arg-type]


def _tuning_tables(
    inputs: Inputs, found: Any, notes: list[str], warnings: list[str]
) -> tuple[pd.DataFrame, pd.DataFrame]:
    intercept, slope, sd, residuals = map(np.asarray, found.tuning)
    labels = np.array([one.label(inputs.data.first_age) for one in inputs.data.series])
    if (unused := np.isnan(slope)).any():
        notes.append(
            f"Not used for tuning: {'; '.join(labels[unused])}. A VPA is tuned on true ages with enough "
            "years inside tsrange, and not on the plus group or on biomass."
        )
    if (slope < 0).any():
        warnings.append(f"The index falls as numbers rise in {'; '.join(labels[slope < 0])}. Lower rage.")
    with np.errstate(over="ignore"):
        q = np.exp(-intercept / slope)
    catchability = result.series_table(inputs, catchability=q, power=1 / slope, sd=sd / np.abs(slope))
    return catchability, result.residual_table(inputs.years, result.survey_sources(inputs), residuals / slope)


def _name_weak_cells(stock: Stock, found: Reconstruction, notes: list[str], warnings: list[str]) -> None:
    zero = stock.at_age["catch_n"].to_numpy() == 0
    if zero.any():
        notes.append(
            f"The catch is zero in {cells(stock, zero)}. F is zero there, except in a plus group, which is "
            "then empty. A year class that ends on a zero is started from half that age's smallest catch."
        )
    if np.any(found.guessed):
        warnings.append(
            f"Neither a catch nor an index measures the numbers in {cells(stock, np.asarray(found.guessed))}. "
            "They are the geometric mean of that age in other years."
        )
    if np.any(high := np.asarray(found.f) > _IMPLAUSIBLE_F):
        warnings.append(f"F is above {_IMPLAUSIBLE_F:g} in {cells(stock, high)}. Check the catches there.")
