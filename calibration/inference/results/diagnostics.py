"""Whether a sampler's draws can be trusted, and what to do when they cannot."""

import itertools
from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

MAX_R_HAT = 1.01
MIN_ESS = 400
MAX_DIVERGENT = 0.001  # share of the draws

SUMMARY_COLUMNS = ["parameter", "mean", "sd", "q05", "q50", "q95", "r_hat", "ess_bulk"]


@dataclass(frozen=True)
class Diagnostics:
    """The worst R-hat and effective sample size (bulk or tail) of any parameter, and the divergences."""

    r_hat: float
    r_hat_parameter: str
    ess: float
    ess_parameter: str
    divergences: int
    draws: int

    @property
    def problems(self) -> list[str]:
        """Each failed check, with its cure."""
        found = []
        if not self.r_hat <= MAX_R_HAT:
            found.append(
                f"The chains disagree about {self.r_hat_parameter} (R-hat {self.r_hat:.3f}, limit "
                f"{MAX_R_HAT}). Raise draws and warmup. If that does not help, the data allow several "
                "answers: give the parameter a narrower prior, or fit a simpler model."
            )
        if not self.ess >= MIN_ESS:
            found.append(
                f"The draws of {self.ess_parameter} are worth only {self.ess:.0f} independent ones "
                f"({MIN_ESS} are needed). Raise draws."
            )
        if self.divergences > MAX_DIVERGENT * self.draws:
            found.append(
                f"{self.divergences} of {self.draws} draws diverged, so part of the posterior was missed. "
                "Raise target_accept to 0.99, narrow the priors, or fit a simpler model."
            )
        return found

    @property
    def passed(self) -> bool:
        return not self.problems

    def __str__(self) -> str:
        if not self.draws:
            return "Nothing was sampled, so there is nothing to check."
        figures = (
            f"largest R-hat {self.r_hat:.3f}, smallest effective sample size {self.ess:.0f}, "
            f"{self.divergences} of {self.draws} draws divergent."
        )
        return " ".join([f"Checks {'passed' if self.passed else 'FAILED'}: {figures}", *self.problems])


def summarise(posterior: xr.Dataset) -> pd.DataFrame:
    """One row for each scalar, with the rank-normalised R-hat and ESS of Vehtari and others (2021).

    A parameter that is the same in every draw has neither.
    """
    labels, columns = [], []
    for name, array in posterior.data_vars.items():
        array = array.transpose("chain", "draw", ...)
        places = itertools.product(*(array[dim].to_numpy().astype(str) for dim in array.dims[2:]))
        labels += [f"{name}[{', '.join(place)}]" if place else str(name) for place in places]
        columns.append(array.to_numpy().reshape(*array.shape[:2], -1).astype(float))
    draws = np.concatenate(columns, axis=2)
    flat = draws.reshape(-1, len(labels))
    table = pd.DataFrame({"parameter": labels, "mean": flat.mean(axis=0), "sd": flat.std(axis=0, ddof=1)})
    table[["q05", "q50", "q95"]] = np.quantile(flat, [0.05, 0.5, 0.95], axis=0).T
    varies = np.ptp(flat, axis=0) > 1e-12 * np.abs(flat).max(axis=0)
    table.loc[~varies & np.isfinite(table["mean"]), "sd"] = 0.0
    mixing = np.full((len(labels), 3), np.nan)
    varies &= draws.shape[1] >= 4  # each half of a chain needs two
    for first in range(0, varies.sum(), 200):  # in batches, to bound the memory of the transforms
        batch = np.flatnonzero(varies)[first : first + 200]
        mixing[batch] = _mixing(draws[..., batch])
    table[["r_hat", "ess_bulk", "ess_tail"]] = mixing
    return table


def diagnose(summary: pd.DataFrame, diverging: np.ndarray) -> Diagnostics:
    """The verdict on a table from `summarise`."""
    table = summary.set_index("parameter")
    broken = ~np.isfinite(table["mean"])
    if broken.any() or (table["r_hat"].isna().all() and diverging.size):  # no number, or nothing moved
        name = str(broken.idxmax())
        return Diagnostics(np.inf, name, 0.0, name, int(diverging.sum()), diverging.size)
    r_hat, ess = table["r_hat"].fillna(1.0), table[["ess_bulk", "ess_tail"]].min(axis=1).fillna(np.inf)
    worst = float(r_hat.max()), str(r_hat.idxmax()), float(ess.min()), str(ess.idxmin())
    return Diagnostics(*worst, int(diverging.sum()), diverging.size)


def _mixing(draws: np.ndarray) -> np.ndarray:
    """R-hat, bulk ESS and tail ESS. NumPyro's estimators take all parameters at once, unlike ArviZ's."""
    from numpyro.diagnostics import effective_sample_size, gelman_rubin
    from scipy import special

    half = draws.shape[1] // 2
    split = np.concatenate([draws[:, :half], draws[:, -half:]])

    def normal_scores(values: np.ndarray) -> np.ndarray:
        ranks = pd.DataFrame(values.reshape(-1, values.shape[2])).rank().to_numpy()
        return special.ndtri((ranks - 3 / 8) / (len(ranks) + 1 / 4)).reshape(values.shape)

    def ess(values: np.ndarray) -> np.ndarray:
        most = values[..., 0].size * np.log10(values[..., 0].size)
        found = effective_sample_size(values.astype(float))
        return np.where((found < 0) | (found > most), most, found)  # antithetic chains overshoot

    low, median, high = np.quantile(split, [0.05, 0.5, 0.95], axis=(0, 1))
    with np.errstate(invalid="ignore", divide="ignore"):
        scores = normal_scores(split)
        r_hat = np.fmax(gelman_rubin(scores), gelman_rubin(normal_scores(np.abs(split - median))))
        return np.column_stack([r_hat, ess(scores), np.fmin(ess(split <= low), ess(split <= high))])
