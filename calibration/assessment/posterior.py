"""Labelled posterior draws of the state-space model, by NUTS or by the approximation."""

import json
from dataclasses import asdict
from functools import cache
from typing import Any

import jax
import numpy as np
import xarray as xr

from yearclass.calibration.assessment.density import Anchor, Problem
from yearclass.calibration.assessment.inputs import Inputs
from yearclass.calibration.assessment.mode import SURFACE, Mode, log_density, normal_about
from yearclass.calibration.inference.laplace import IMPLAUSIBLE, Normal, log_weights
from yearclass.calibration.inference.methods import independent
from yearclass.calibration.inference.nuts import Nuts, seeded_starts
from yearclass.calibration.inference.results.diagnostics import Diagnostics
from yearclass.calibration.inference.run import until_it_passes
from yearclass.calibration.inference.settings import Settings
from yearclass.simulate.estimators.state_space import numbers_and_f

TASK = "State-space assessment"

_BATCH = 100
_CENTRING_PAIRS = (30, 30, 60, 120)


def draw(inputs: Inputs, problem: Problem, mode: Mode, exact: bool, settings: Settings) -> xr.DataTree:
    """The groups `posterior` and `sample_stats`. attrs["refused"] is the share of approximate draws refused."""

    def report(share: float) -> None:
        settings.reporter(TASK)(0.05 + 0.95 * share)

    random, data = np.random.default_rng(settings.seed), (problem, mode.anchor)
    normal = SURFACE.centred(normal_about(mode, problem), data, random, _CENTRING_PAIRS, damping=0.7)
    report(0)
    if exact:
        (z, *_), _ = _plausible(settings.chains, normal, data, random)
        starts = seeded_starts(normal, z, settings.seed)

        def attempt(target: float, thin: int) -> tuple[xr.Dataset, xr.Dataset]:
            points, stats = _sampler(settings.warmup).run(starts, data, settings.draws, target, thin, report)
            _, *found = _realised(points.reshape(-1, points.shape[-1]), data)
            return _labelled(inputs, problem, settings.chains, *found), stats

        tree = until_it_passes(settings, attempt)
    else:
        count, tree = settings.chains * settings.draws, independent(settings)
        (_, *found), refused = _plausible(count, normal, data, random)
        tree["posterior"] = _labelled(inputs, problem, settings.chains, *found)
        tree.attrs["diagnostics"] = json.dumps(
            asdict(Diagnostics(1.0, "each parameter", count, "each parameter", 0, count))
        )
        tree.attrs["refused"] = refused
    report(1)
    return tree


@cache
def _sampler(warmup: int) -> Nuts:
    """Where the approximation is standard the posterior is nearly round, so warm-up has only the step size to learn."""
    return Nuts(SURFACE, warmup, step_size=0.2, adapt_mass_matrix=False, max_tree_depth=8)


@jax.jit
def _realise(points: Any, data: tuple[Problem, Anchor]) -> Any:
    def one(point: Any) -> Any:
        value, (parameters, states) = log_density(point, data)
        return value, parameters, states, data[0].recruit_residuals(states, parameters)

    return jax.lax.map(one, points)


def _realised(points: np.ndarray, data: tuple[Problem, Anchor]) -> Any:
    """Each point's log density, parameters, states and recruitment residuals, in batches that compile once."""
    padded = np.resize(points, (-(-len(points) // _BATCH), _BATCH, points.shape[1]))
    batches = [_realise(batch, data) for batch in padded]
    return jax.tree.map(lambda *parts: np.concatenate(parts)[: len(points)], *batches)


def _plausible(count: int, normal: Normal, data: tuple[Problem, Anchor], random: np.random.Generator) -> Any:
    """Draws from the normal, without those far in its tails where the linearised model has broken down."""
    z = random.normal(size=(int(1.25 * count) + _BATCH, len(normal.centre)))
    exact, *found = _realised(normal.at(z), data)
    log_weight = log_weights(exact, z)
    refused = log_weight < -IMPLAUSIBLE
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
        "form": ((), np.full(len(states), problem.form.code)),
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
            "series": [one.label(int(stock.ages[0])) for one in problem.data.series],
        },
    )
