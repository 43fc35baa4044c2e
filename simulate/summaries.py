"""Scores summarised over draws, with their Monte Carlo errors, alone and in pairs of regimes."""

import itertools
import warnings

import numpy as np
import pandas as pd

from yearclass.simulate.measures import Score

_Z90 = 1.6448536269514722


def summarise(score: Score) -> pd.DataFrame:
    """One row for each regime, stock and fleet.

    An amount has the median and the 5 and 95 % points of the draws. A probability is one number for all
    draws together, so its q05 and q95 are the Wilson interval of its Monte Carlo error.
    """
    values, labels = _flat(score)
    count = values.shape[-1]
    if score.kind == "probability":
        value, error = values.mean(axis=-1), values.std(axis=-1) / np.sqrt(count)
        weight = _Z90**2 / count
        half = np.sqrt(_Z90**2 * error**2 + weight**2 / 4)
        low, high = (np.clip((value + weight / 2 + sign * half) / (1 + weight), 0, 1) for sign in (-1, 1))
        low, high = np.minimum(low, value), np.maximum(high, value)
    else:
        value, low, high, error = _median(values)
    regimes = score.values["regime"].to_numpy()
    columns = {"value": value, "q05": low, "q95": high, "mc_se": error}
    table = pd.concat([labels] * len(regimes), ignore_index=True).assign(
        regime=np.repeat(regimes, len(labels)),
        measure=score.measure,
        **{k: v.ravel() for k, v in columns.items()},
    )
    return table.dropna(subset="value")


def differences(score: Score) -> pd.DataFrame:
    """Each regime minus each other one, draw by draw. Draws in which the two tie count for neither."""
    values, labels = _flat(score)
    tables = []
    for (i, one), (j, other) in itertools.combinations(enumerate(score.values["regime"].to_numpy()), 2):
        gap = values[i] - values[j]
        gap[np.abs(gap) <= 1e-9 * np.maximum(np.abs(values[i]), np.abs(values[j]))] = 0.0
        value, low, high, error = _median(gap)
        if score.kind == "probability":
            value, error = gap.mean(axis=-1), gap.std(axis=-1) / np.sqrt(gap.shape[-1])
        wins, losses = ((sign * score.better * gap > 0).mean(axis=-1) for sign in (1, -1))
        for names, numbers in (
            ((one, other), (value, low, high, wins)),
            ((other, one), (-value, -high, -low, losses)),
        ):
            columns = dict(zip(("difference", "q05", "q95", "prob_better"), numbers, strict=True))
            columns["difference"] = columns["difference"] + 0.0  # no negative zero
            tables.append(
                labels.assign(regime=names[0], other=names[1], measure=score.measure, **columns).assign(
                    mc_se=error,
                    prob_equal=(gap == 0).mean(axis=-1),
                    prob_better_mc_se=np.sqrt(numbers[3] * (1 - numbers[3]) / gap.shape[-1]),
                )
            )
    return pd.concat(tables, ignore_index=True) if tables else pd.DataFrame()


def _flat(score: Score) -> tuple[np.ndarray, pd.DataFrame]:
    """Values by regime, row and draw, and each row's stock and fleet ("" where it has none)."""
    values = score.values.expand_dims({dim: [""] for dim in ("stock", "fleet") if dim not in score.values.dims})
    values = values.transpose("regime", "stock", "fleet", "draw")
    rows = pd.MultiIndex.from_product(
        [values["stock"].to_numpy(), values["fleet"].to_numpy()], names=["stock", "fleet"]
    )
    return values.to_numpy().astype(float).reshape(len(values), len(rows), -1), rows.to_frame(index=False)


def _median(values: np.ndarray) -> tuple[np.ndarray, ...]:
    """The median, the 5 and 95 % points, and the median's standard error from the quantiles around it."""
    step = min(0.5, 1 / np.sqrt(values.shape[-1]))  # two standard errors of the median's rank
    quantile = np.nanquantile if np.isnan(values).any() else np.quantile
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # uptake where no quota ever was
        median, low, high, below, above = quantile(values, [0.5, 0.05, 0.95, 0.5 - step, 0.5 + step], axis=-1)
    return median, low, high, (above - below) / 4
