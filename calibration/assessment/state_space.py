"""The state-space assessment of one stock: from settings to an `Assessment`."""

import inspect
from dataclasses import asdict, fields, replace
from pathlib import Path
from typing import Any

import equinox as eqx
import jax
import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from yearclass.calibration.assessment import posterior, result
from yearclass.calibration.assessment.configuration import Configuration, check_size
from yearclass.calibration.assessment.density import Parameters, Problem
from yearclass.calibration.assessment.inputs import Inputs, cells, prepare
from yearclass.calibration.assessment.mode import Mode, at_mode, find_mode
from yearclass.calibration.assessment.model import default_priors
from yearclass.calibration.assessment.result import Assessment
from yearclass.calibration.inference.assemble import assemble
from yearclass.calibration.inference.cache import remembered
from yearclass.calibration.inference.model.problem import with_priors
from yearclass.calibration.inference.results.fit import FitError
from yearclass.calibration.inference.settings import Settings
from yearclass.common.cache import source_in
from yearclass.data.stocks.stock import Stock
from yearclass.models.recruitment import CURVES
from yearclass.simulate.estimators import kalman, state_space
from yearclass.simulate.estimators.state_space import numbers_and_f, observed_logs

SETTINGS = [setting.name for kind in (Configuration, Settings) for setting in fields(kind)]

_SAMPLING = {"nuts": {"warmup": 100, "target_accept": 0.8, "retries": 1}, "laplace": {"chains": 1}, "filter": {}}
_MOST_REFUSED = 0.1
_HOW = {
    "nuts": "The draws are from the exact posterior, by NUTS.",
    "laplace": "The draws are independent ones from the Laplace approximation, so R-hat says nothing of its "
    "accuracy. Check a result that matters with NUTS.",
    "filter": "Each year is estimated from the data up to that year, by the Kalman filter of the simulation "
    "loop. Its error sizes are the mode of a fit to all years.",
}


def assess_state_space(stock: Stock, surveys: Any, retro: int, options: dict[str, Any]) -> Assessment:
    own = {setting.name for setting in fields(Configuration)}
    chosen = Configuration(**{name: value for name, value in options.items() if name in own})
    settings = Settings.of(_SAMPLING[chosen.inference] | {k: v for k, v in options.items() if k not in own})  # type: ignore[operator]
    stock.require("surveys", purpose="The state-space model")
    inputs = prepare(stock, surveys=surveys, biomass=chosen.biomass, late_surveys=True)
    check_size(inputs)
    priors = with_priors(default_priors(CURVES[chosen.recruitment]), settings.priors)
    problem = chosen.problem(inputs, priors)
    stock, years = inputs.stock, len(inputs.stock.years)
    title = f"{stock.name}: state-space assessment"
    notes, warnings = _describe(inputs, problem, chosen.inference)
    settings.reporter(posterior.TASK)(0)

    with threadpool_limits(1):  # the matrices are so small that BLAS's threads only spin
        mode, reached = find_mode(problem)
        parameters, states = at_mode(mode, problem)
        if not reached and (chosen.inference != "nuts" or not np.isfinite(states).all()):
            warnings.insert(0, "The search for the posterior's mode did not settle, so the result may be wrong.")
            if not settings.accept_failed or not np.isfinite(states).all():
                raise FitError(
                    f"{title}: the search for the posterior's mode did not settle. Look for a wrong unit or a "
                    "gross error in the data, leave out the early years or a survey, or use NUTS."
                )
        runs = _peels(inputs, problem, mode, retro, chosen.inference == "filter", warnings)
        fit = None
        if chosen.inference == "filter":
            estimates = runs[0]
        else:
            tree = _cached_draws(inputs, problem, mode, chosen.inference == "nuts", settings)
            if (refused := tree.attrs.get("refused", 0.0)) > _MOST_REFUSED:
                warnings.append(f"The approximation is poor: the model refuses {refused:.0%} of its draws. Use NUTS.")
            attrs = {"lag": problem.lag, "last_year": int(stock.years[-1]), "inference": chosen.inference}
            fit = assemble(
                "state-space",
                title,
                tree,
                parameters=priors,
                notes=notes,
                warnings=warnings,
                attrs=attrs,
                unlisted=("stock_n", "f", "form"),
                accept_failed=settings.accept_failed,
            )
            warnings, notes, draws = list(fit.warnings), list(fit.notes), fit.samples()
            estimates = tuple(draws[name].transpose("year", "age", "sample") for name in ("stock_n", "f"))

    q, sd = np.exp(parameters.log_catchability), np.asarray(parameters.errors.index_sd)
    if fit is not None:
        q, sd = (draws[name].median("sample").to_numpy() for name in ("catchability", "index_sd"))
    catchability = result.series_table(inputs, catchability=q, power=np.ones(len(q)), sd=sd)
    warnings += _ignored_surveys(catchability)
    misfit = np.where(observed_logs(problem.data)[1], problem.residuals(states, parameters), np.nan)
    sources = [(result.CATCHES, int(age)) for age in stock.ages] + result.survey_sources(inputs)
    return Assessment(
        method="state-space",
        stock=result.filled(stock, *(values[:years] for values in estimates)),
        settings=asdict(chosen) | {"lag": problem.lag} | (settings.sampler() if fit else {}),
        converged=fit.diagnostics.passed if fit and chosen.inference == "nuts" else reached,
        catchability=catchability,
        residuals=result.residual_table(inputs.years, sources, misfit),
        retrospective=result.peel_table(stock, runs),
        notes=tuple(notes),
        warnings=tuple(warnings),
        fit=fit,
    )


def _cached_draws(inputs: Inputs, problem: Problem, mode: Mode, exact: bool, settings: Settings) -> Any:
    def make() -> Any:
        return posterior.draw(inputs, problem, mode, exact, settings)

    if not settings.cache:
        return make()
    arrays, structure = jax.tree.flatten(problem.data)
    shape = [problem.form.code, problem.lag, problem.rough.shape, problem.q_groups, problem.known_q, problem.known_sd]
    labels = [inputs.years, inputs.stock.mean_f_ages(), str(structure), str(problem.priors)]
    code = [source_in(Path(__file__).parent), inspect.getsource(state_space)]
    return remembered([arrays, shape, labels, exact, settings.sampler(), *code], make)


def _peels(
    inputs: Inputs, problem: Problem, mode: Mode, retro: int, filtered: bool, warnings: list[str]
) -> dict[int, tuple[Any, ...]]:
    """Numbers and F at the mode, with each number of years' data taken off the end. Peel 0 has all."""
    runs, data = {}, problem.data
    for peel in range(retro + 1):
        row = np.arange(len(data.seen))[:, None]
        catch_n = np.where(row < len(inputs.stock.years) - peel, data.catch_n, np.nan)
        index = np.where(row < len(data.seen) - peel, data.index, np.nan)
        shorter = replace(problem, data=replace(data, catch_n=jax.device_put(catch_n), index=jax.device_put(index)))
        found, reached = find_mode(shorter, mode) if peel else (mode, True)
        if not reached:
            warnings.append(f"The retrospective run without the last {peel} years failed and is left out.")
            continue
        parameters, states = at_mode(found, shorter)
        estimates = _filtered(shorter, parameters, states) if filtered else numbers_and_f(states, problem.ages)
        runs[peel] = tuple(np.asarray(values)[: len(inputs.stock.years) - peel] for values in estimates)
    return runs


def _filtered(problem: Problem, parameters: Parameters, states: Any) -> tuple[Any, Any]:
    errors = parameters.errors._replace(recruit_sd=np.diff(states[:, 0]).std())
    first, q_sd = np.exp(states[0]), np.where(np.array(problem.known_q) > 0, 0.0, kalman.CATCHABILITY_SD)
    q = np.exp(parameters.log_catchability)
    start = kalman.first_belief(first[: problem.ages], first[problem.ages :], q, kalman.FIRST_STATE_SD, q_sd)  # type: ignore[arg-type]
    found = eqx.filter_jit(kalman.run_filter)(problem.data, errors, start)[0]
    return found.stock_n, found.f


def _describe(inputs: Inputs, problem: Problem, inference: str) -> tuple[list[str], list[str]]:
    stock, catch_n = inputs.stock, inputs.stock.at_age["catch_n"].to_numpy()
    notes = [
        "Log F at age is a random walk, survival has process error, and catches and indices are lognormal. "
        f"Recruits follow a {problem.form.name} curve with a lag of {problem.lag} and AR(1) residuals.",
        _HOW[inference],
        *inputs.notes,
    ]
    if np.isnan(catch_n).any():
        notes.append(f"The catches of {cells(stock, np.isnan(catch_n))} are missing, and the model bridges them.")
    if (catch_n == 0).any():
        notes.append(f"The zero catches of {cells(stock, catch_n == 0)} have no logarithm, and count as missing.")
    if len(inputs.years) > len(stock.years):
        notes.append(f"The surveys of {inputs.years[-1]} are used, although the catches end a year before.")
    notes += [
        f"{one.survey} is taken to measure {one.kind} biomass.".replace("ssb", "spawning")
        for one in problem.data.series
        if one.kind != "numbers"
    ]
    warnings = []
    if (closed := (catch_n == 0).all(axis=1, keepdims=True) & (catch_n == 0)).any():
        warnings.append(f"Nothing was caught in {cells(stock, closed)}. The model cannot put F at zero there.")
    return notes, warnings


def _ignored_surveys(catchability: pd.DataFrame) -> list[str]:
    best = catchability.groupby("survey", sort=False)["sd"].min()
    return [
        f"{survey} has an error sd of {sd:.2f} at best: it disagrees with the other data and has little say."
        for survey, sd in best[best > 1].items()
    ]
