"""Leave-one-out cross-validation by Pareto-smoothed importance sampling, and stacking."""

import warnings
from collections.abc import Mapping

import numpy as np
import pandas as pd
import xarray as xr

from yearclass.calibration.inference.arviz_import import import_old_arviz
from yearclass.calibration.inference.results.fit import Fit
from yearclass.data.errors import InputError

MAX_PARETO_K = 0.7
_MOST_STEPS = 500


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
    import_old_arviz()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # we report high Pareto k ourselves
        import arviz

        if arviz.__version__.startswith("0."):
            return arviz.psislw(-log_likelihood)
        from arviz_stats.base import array_stats

        return array_stats.psislw(log_likelihood, axis=-1)


def stacking_weights(elpd: np.ndarray, count: np.ndarray) -> np.ndarray:
    """The mixture of models that predicts left-out cases best, from `elpd` [model, case].

    It is the mean over a Bayesian bootstrap of the cases. For the cases as they are, one of several models that
    predict about equally well takes all the weight, and the sampler's noise decides which. Such curves can still
    differ severalfold where a recovered stock will be.
    """
    density, resamples = np.exp(elpd - elpd.max(axis=0)), int(np.clip(1e6 // len(count), 20, 1000))
    shares = np.random.default_rng(0).gamma(count, size=(resamples, len(count))) + 1e-300
    for _ in range(10):  # balanced, so that each case counts as much in all as it does in the data
        shares *= count / shares.sum(axis=0)
        shares /= shares.sum(axis=1, keepdims=True)
    weights = np.full((resamples, len(elpd)), 1 / len(elpd))
    for _ in range(_MOST_STEPS):  # of expectation-maximisation
        before, weights = weights, weights * (shares / np.maximum(weights @ density, 1e-300) @ density.T)
        weights = np.maximum(weights, 1e-30)
        if np.abs(weights - before).max() < 1e-6:
            break
    mean = np.where(weights.mean(axis=0) < 1e-4, 0, weights.mean(axis=0))
    return mean / mean.sum()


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


def compare_fits(fits: Mapping[str, Fit]) -> pd.DataFrame:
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
