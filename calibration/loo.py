"""Leave-one-out cross-validation by Pareto-smoothed importance sampling, and stacking."""

import warnings
from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import xarray as xr

from yearclass.data.errors import InputError

if TYPE_CHECKING:
    from yearclass.calibration.fit import Fit

MAX_PARETO_K = 0.7


def leave_one_out(log_likelihood: np.ndarray) -> xr.Dataset:
    """Each case's `elpd` and `pareto_k`, from its log likelihood [draw, case]."""
    from scipy.special import logsumexp

    by_case = np.ascontiguousarray(log_likelihood.T, dtype=float)
    varies = np.ptp(by_case, axis=1) > 1e-9
    weights, k = np.full(by_case.shape, -np.log(by_case.shape[1])), np.zeros(len(by_case))
    if varies.any():
        weights[varies], k[varies] = _smoothed_weights(by_case[varies])
    return xr.Dataset({"elpd": ("case", logsumexp(weights + by_case, axis=1)), "pareto_k": ("case", k)})


def _smoothed_weights(log_likelihood: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The one call that differs between ArviZ 0 and 1, whose function also takes the opposite sign."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # we report high Pareto k ourselves
        import arviz

        if arviz.__version__.startswith("0."):
            return arviz.psislw(-log_likelihood)
        from arviz_stats.base import array_stats

        return array_stats.psislw(log_likelihood, axis=-1)


def stacking_weights(elpd: np.ndarray, count: np.ndarray) -> np.ndarray:
    """The mixture of models that predicts left-out cases best, from `elpd` [model, case]."""
    from scipy.optimize import minimize

    density, share, models = np.exp(elpd - elpd.max(axis=0)), count / count.sum(), len(elpd)

    def loss(weights: np.ndarray) -> tuple[float, np.ndarray]:
        mixed = np.maximum(weights @ density, 1e-300)
        return -share @ np.log(mixed), -density @ (share / mixed)

    whole = {"type": "eq", "fun": lambda weights: weights.sum() - 1}
    found = minimize(
        loss, np.full(models, 1 / models), jac=True, bounds=[(0, 1)] * models, constraints=whole, tol=1e-12
    )
    weights = np.where(found.x < 1e-6, 0, found.x)
    return weights / weights.sum()


def ranking(scores: Mapping[str, xr.Dataset]) -> pd.DataFrame:
    """Models in the given order, from their cases' elpd, pareto_k and count."""
    elpd = np.array([score["elpd"].to_numpy() for score in scores.values()])
    count = next(iter(scores.values()))["count"].to_numpy()

    def standard_error(values: np.ndarray) -> np.ndarray:
        return np.sqrt((values - (values @ count / count.sum())[:, None]) ** 2 @ count)

    behind = elpd - elpd[np.argmax(elpd @ count)]
    columns = {
        "model": list(scores),
        "elpd_loo": elpd @ count,
        "se": standard_error(elpd),
        "difference": behind @ count,
        "difference_se": standard_error(behind),
        "weight": stacking_weights(elpd, count),
        "unreliable_cases": [int((~(score["pareto_k"] <= MAX_PARETO_K)).sum()) for score in scores.values()],
    }
    return pd.DataFrame(columns)


def compare_fits(fits: Mapping[str, "Fit"]) -> pd.DataFrame:
    """Rank fits to the same data by how well they predict left-out cases, the best first.

    A `difference` within about twice its `difference_se` does not separate two models. `weight` is the
    stacking weight, and `unreliable_cases` counts those with Pareto k above 0.7.
    """
    if not fits:
        raise InputError("There are no fits to compare. Give them as {name: fit}.")
    scores = {}
    for name, fit in fits.items():
        if "loo" not in fit.posterior.children:
            raise InputError(f"{name} has no pointwise likelihood, so it cannot be compared by LOO.")
        scores[name] = fit.posterior["loo"].to_dataset()
    (first, reference), *others = scores.items()
    for name, score in others:
        if not all(score[part].equals(reference[part]) for part in ("observed", "count")):
            raise InputError(
                f"{name} and {first} were fitted to different observations, so LOO cannot compare them. "
                "Fit both to the same rows and years."
            )
    return ranking(scores).sort_values("elpd_loo", ascending=False, ignore_index=True)
