"""Labelled posterior draws of the state-space model, by NUTS or by the approximation."""

import json
from dataclasses import asdict
from typing import Any

import jax
import numpy as np
import xarray as xr

from yearclass.calibration.assessment import laplace, nuts
from yearclass.calibration.assessment.density import Problem
from yearclass.calibration.assessment.inputs import Inputs, series_label
from yearclass.calibration.diagnostics import Diagnostics
from yearclass.calibration.inference.run import until_it_passes
from yearclass.calibration.inference.settings import Settings
from yearclass.models.recruitment import FORMS
from yearclass.simulate.estimators.state_space import numbers_and_f

TASK = "State-space assessment"

_BATCH = 100


def draw(inputs: Inputs, problem: Problem, mode: laplace.Normal, exact: bool, settings: Settings) -> xr.DataTree:
    """The groups `posterior` and `sample_stats`. attrs["refused"] is the share of approximate draws refused."""

    def report(share: float) -> None:
        if settings.progress:
            settings.progress(TASK, round(5 + 95 * share), 100)

    random = np.random.default_rng(settings.seed)
    normal = laplace.centred(laplace.with_curvature(mode, problem), problem, random)
    report(0)
    if exact:
        starts, _ = _plausible(settings.chains, normal, problem, random)

        def attempt(target: float, thin: int) -> tuple[xr.Dataset, xr.Dataset]:
            z, stats = nuts.sample(starts[0], normal, problem, settings, target, thin, report)
            _, *found = _realised(z.reshape(-1, z.shape[-1]), normal, problem)
            by_draw = {name: (("chain", "draw"), values) for name, values in stats.items()}
            return _labelled(inputs, problem, settings.chains, *found), xr.Dataset(by_draw)

        tree = until_it_passes(settings, attempt)
    else:
        count = settings.chains * settings.draws
        (_, *found), refused = _plausible(count, normal, problem, random)
        stats = xr.Dataset({"diverging": (("chain", "draw"), np.zeros((settings.chains, settings.draws), bool))})
        posterior = _labelled(inputs, problem, settings.chains, *found)
        tree = xr.DataTree.from_dict({"posterior": posterior, "sample_stats": stats})
        tree.attrs["diagnostics"] = json.dumps(
            asdict(Diagnostics(1.0, "each parameter", count, "each parameter", 0, count))
        )
        tree.attrs["refused"] = refused
    report(1)
    return tree


def _realised(z: np.ndarray, normal: laplace.Normal, problem: Problem) -> Any:
    """In batches of one size, so that any number of draws uses the same compiled code."""
    padded = np.resize(z, (-(-len(z) // _BATCH), _BATCH, z.shape[1]))
    batches = [laplace.realise(batch, normal, problem) for batch in padded]
    return jax.tree.map(lambda *parts: np.concatenate(parts)[: len(z)], *batches)


def _plausible(count: int, normal: laplace.Normal, problem: Problem, random: np.random.Generator) -> Any:
    """Draws from the normal, without those far in its tails where the linearised model has broken down."""
    z = random.normal(size=(int(1.25 * count) + _BATCH, len(normal.centre) + normal.drift.size))
    log_density, *found = _realised(z, normal, problem)
    log_weight = laplace.log_weights(log_density, z)
    refused = log_weight < -laplace.IMPLAUSIBLE
    order = np.argsort(np.where(refused, -log_weight, -np.inf), kind="stable")[:count]
    return jax.tree.map(lambda values: values[order], (z, *found)), float(refused.mean())


def _labelled(
    inputs: Inputs, problem: Problem, chains: int, parameters: Any, states: np.ndarray, residuals: np.ndarray
) -> xr.Dataset:
    stock, errors = inputs.stock, parameters.errors
    years = len(stock.years)
    stock_n, f = map(np.asarray, numbers_and_f(states, problem.ages))  # type: ignore[arg-type]
    first, last = np.array(stock.mean_f_ages()) - stock.ages[0]
    f_ages = np.minimum(np.arange(problem.ages), errors.f_sd.shape[1] - 1)
    variables = {
        **dict(zip("abc", [((), values) for values in parameters.curve], strict=True)),
        "form": ((), np.full(len(states), FORMS.index(problem.form))),
        "sigma": ((), errors.recruit_sd),
        "rho": ((), parameters.rho),
        "last_residual": ((), residuals[:, years - 1 - problem.lag]),
        "process_sd": ((), errors.process_sd),
        "f_correlation": ((), errors.f_correlation),
        "f_sd": (("age",), errors.f_sd[:, f_ages]),
        "catch_sd": (("age",), errors.catch_sd),
        "index_sd": (("series",), errors.index_sd),
        "catchability": (("series",), np.exp(parameters.log_catchability)),
        "ssb": (("year",), np.asarray(problem.data.ssb(stock_n, f))[:, :years]),
        "fbar": (("year",), f[:, :years, first : last + 1].mean(axis=-1)),
        "stock_n": (("year", "age"), stock_n[:, :years]),
        "f": (("year", "age"), f[:, :years]),
    }
    return xr.Dataset(
        {
            name: (("chain", "draw", *dims), values.reshape(chains, -1, *values.shape[1:]))
            for name, (dims, values) in variables.items()
        },
        {
            "chain": np.arange(chains),
            "draw": np.arange(len(states) // chains),
            "year": stock.years,
            "age": stock.ages,
            "series": [series_label(one, int(stock.ages[0])) for one in problem.data.series],
        },
    )
