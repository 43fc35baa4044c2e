"""Sampling a Problem until it passes its checks, with its predictions and its LOO score."""

import json
from collections.abc import Callable
from dataclasses import asdict
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from yearclass.calibration.inference.cache import remembered
from yearclass.calibration.inference.model.problem import Problem
from yearclass.calibration.inference.results.diagnostics import Diagnostics, diagnose, summarise
from yearclass.calibration.inference.results.loo import leave_one_out
from yearclass.calibration.inference.settings import Settings
from yearclass.data.errors import InputError

_REPLICATES = 200  # data sets predicted from the prior, and as many from the posterior
_MOST_POINTWISE = 300  # cases whose log likelihood is stored for every draw


def until_it_passes(settings: Settings, attempt: Callable[[float, int], tuple[Any, Any]]) -> xr.DataTree:
    """Call `attempt(target_accept, thin) -> (posterior, sample_stats)`, more strictly after each failure."""
    for target, thin in settings.attempts():
        posterior, stats = attempt(target, thin)
        diagnostics = diagnose(summarise(posterior), stats["diverging"].to_numpy())
        if diagnostics.passed:
            break
    tree = xr.DataTree.from_dict({"posterior": posterior, "sample_stats": stats})
    tree.attrs["diagnostics"] = json.dumps(asdict(diagnostics))
    tree.attrs["sampler"] = json.dumps(settings.sampler() | {"target_accept": target, "thin": thin})
    return tree


def diagnostics_of(tree: xr.DataTree) -> Diagnostics:
    return Diagnostics(**json.loads(tree.attrs["diagnostics"]))


def draw(problem: Problem, settings: Settings, task: str) -> xr.DataTree:
    """ArviZ's groups for a problem, from the cache if they are there."""
    if all(parameter.fixed for parameter in problem.parameters.values()):
        raise InputError(f"{task}: every parameter is fixed, so there is nothing to fit. Leave one free.")

    report = settings.reporter(task)
    if settings.cache and problem.storable:
        inputs = [problem.record(), problem.data, problem.cases, settings.sampler()]
        tree = remembered(inputs, lambda: _sample(problem, settings, report))
    else:
        tree = _sample(problem, settings, report)
    report(1)
    return tree


def _sample(problem: Problem, settings: Settings, report: Callable[[float], None]) -> xr.DataTree:
    report(0)
    from yearclass.calibration.inference.program import Program  # JAX and PyMC, which a stored fit does not need

    program = Program(problem, settings.warmup)
    tree = until_it_passes(
        settings, lambda target, thin: program.sample(settings, target, thin, lambda done: report(0.95 * done))
    )
    posterior, observed = tree["posterior"].to_dataset(), problem.data["observed"]
    rng = problem.rng(settings.seed)
    prior = program.sample_prior(_REPLICATES, rng)
    tree["prior"] = prior
    tree["observed_data"] = problem.data[["observed", "count"]]
    for group, draws in {"prior": prior, "posterior": _thinned(posterior, _REPLICATES)}.items():
        parts = program.likelihood(draws)
        with np.errstate(all="ignore"):
            if problem.model.replicate:
                new = problem.model.replicate(parts, problem.data, rng)
            else:
                new = _replicate(program.family, parts, rng)
            tree[f"{group}_predictive"] = _like(observed, draws, new.astype(np.float32))

    large = observed.size > _MOST_POINTWISE
    draws = _thinned(posterior, 1000) if large else posterior
    pointwise = program.likelihood(draws, ("pointwise",))["pointwise"]
    if not large and pointwise.shape[1:] == observed.shape and (problem.data["count"] == 1).all():
        tree["log_likelihood"] = _like(observed, draws, pointwise)
    flat = pointwise.reshape(len(pointwise), -1)
    if problem.cases is None:
        count = problem.data["count"].to_numpy().ravel()
        position, values = np.arange(flat.shape[1]), observed.to_numpy().reshape(len(count), -1)[:, 0]
    else:
        position, count, values = problem.cases
    used, position = np.unique(position, return_inverse=True)
    score = leave_one_out(flat[:, used]).isel(case=position)
    tree["loo"] = score.assign(count=("case", count.astype(float)), observed=("case", values.astype(float)))
    return tree


def _thinned(posterior: xr.Dataset, most: int) -> xr.Dataset:
    step = max(1, posterior.sizes["chain"] * posterior.sizes["draw"] // most)
    return posterior.isel(draw=slice(None, None, step))


def _like(observed: xr.DataArray, draws: xr.Dataset, values: np.ndarray) -> xr.Dataset:
    shape = (draws.sizes["chain"], draws.sizes["draw"], *observed.shape)
    coords = {"chain": draws["chain"], "draw": draws["draw"], **observed.coords}
    return xr.Dataset({"observed": (("chain", "draw", *observed.dims), values.reshape(shape))}, coords)


def _replicate(family: str, parts: dict[str, np.ndarray], rng: np.random.Generator) -> np.ndarray:
    """New data for each draw, from the arguments of the likelihood."""
    from scipy.special import expit

    if family == "Normal":
        sigma = parts["sigma"].reshape(parts["sigma"].shape + (1,) * (parts["mu"].ndim - parts["sigma"].ndim))
        return parts["mu"] + sigma * rng.standard_normal(parts["mu"].shape)
    if family == "Binomial":
        return rng.binomial(parts["n"].astype(int), np.nan_to_num(expit(parts["logit_p"])))
    raise NotImplementedError(f"A model with a {family} likelihood needs its own `replicate`.")


def coverage(tree: xr.DataTree) -> pd.DataFrame:
    """The share of the observations inside the central 50 % and 90 % of what the model predicts.

    Ties are split at random, so that counts too come out at 50 and 90 % under a model that is right.
    """
    data = tree["observed_data"].to_dataset()
    observed = data["observed"]
    count = data["count"].broadcast_like(observed) if "count" in data else xr.ones_like(observed)
    weights, rows = count.transpose(*observed.dims).to_numpy().ravel(), []
    for group in ("prior", "posterior"):
        if f"{group}_predictive" in tree.children:
            new = tree[f"{group}_predictive"]["observed"].to_numpy().reshape(-1, observed.size)
            seen = observed.to_numpy().ravel().astype(new.dtype)
            luck = np.random.default_rng(0).uniform(size=seen.size)
            rank = ((new < seen).sum(axis=0) + luck * (1 + (new == seen).sum(axis=0))) / (len(new) + 1)
            inside = [np.average(np.abs(rank - 0.5) <= half, weights=weights) for half in (0.25, 0.45)]
            rows.append((group, *inside))
    return pd.DataFrame(rows, columns=["predicted from", "inside 50 %", "inside 90 %"])
