"""Scores summarised over draws, with their Monte Carlo errors, alone and in pairs of regimes."""

import itertools

import numpy as np
import pandas as pd

from yearclass.simulate.performance.measures import Score

_Z90 = 1.6448536269514722


def summarise(score: Score) -> pd.DataFrame:
    """One row for each regime, stock and fleet.

    An amount has the median and the 5 and 95 % points of the draws. A probability is one number for all
    draws together, so its q05 and q95 are the Wilson interval of its Monte Carlo error.
    """
    values, labels = by_row(score)
    count = values.shape[-1]
    if score.probability:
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
    values, labels = by_row(score)
    regimes, count = score.values["regime"].to_numpy(), values.shape[-1]
    pairs = list(itertools.permutations(range(len(regimes)), 2))
    if not pairs:
        return pd.DataFrame()
    found: dict[tuple[int, int], list[np.ndarray]] = {}
    for one, other in itertools.combinations(range(len(regimes)), 2):
        gap = values[one] - values[other]
        gap[np.abs(gap) <= 1e-9 * np.maximum(np.abs(values[one]), np.abs(values[other]))] = 0.0
        middle, low, high, error = _median(gap)
        if score.probability:
            middle, error = gap.mean(axis=-1), gap.std(axis=-1) / np.sqrt(count)
        signs = np.sign(gap)
        wins, losses, ties = (np.count_nonzero(signs == s * score.better, axis=-1) / count for s in (1, -1, 0))
        found[one, other] = [middle, low, high, error, wins, ties]
        found[other, one] = [0.0 - middle, 0.0 - high, 0.0 - low, error, losses, ties]
    names = ("difference", "q05", "q95", "mc_se", "prob_better", "prob_equal")
    columns = {name: np.concatenate([found[pair][index] for pair in pairs]) for index, name in enumerate(names)}
    return pd.DataFrame(
        {
            "regime": np.repeat([regimes[one] for one, _ in pairs], len(labels)),
            "other": np.repeat([regimes[other] for _, other in pairs], len(labels)),
            "measure": score.measure,
            **{name: np.tile(labels[name].to_numpy(), len(pairs)) for name in labels},
            **columns,
            "prob_better_mc_se": np.sqrt(columns["prob_better"] * (1 - columns["prob_better"]) / count),
        }
    )


def by_row(score: Score) -> tuple[np.ndarray, pd.DataFrame]:
    """Values by regime, row and draw, and each row's stock and fleet ("" where it has none)."""
    values = score.values.expand_dims({dim: [""] for dim in ("stock", "fleet") if dim not in score.values.dims})
    values = values.transpose("regime", "stock", "fleet", "draw")
    rows = pd.MultiIndex.from_product(
        [values["stock"].to_numpy(), values["fleet"].to_numpy()], names=["stock", "fleet"]
    )
    return np.array(values, float, order="C").reshape(len(values), len(rows), -1), rows.to_frame(index=False)


def quantile_error(values: np.ndarray, level: float) -> tuple[np.ndarray, np.ndarray]:
    """A quantile over the last axis, and its standard error from the quantiles around it."""
    value, error = _quantiles(values, level)
    return value, error


def _median(values: np.ndarray) -> tuple[np.ndarray, ...]:
    """The median, the 5 and 95 % points, and the median's standard error."""
    return _quantiles(values, 0.5, 0.05, 0.95)


def _quantiles(values: np.ndarray, level: float, *others: float) -> tuple[np.ndarray, ...]:
    step = 2 * np.sqrt(level * (1 - level) / values.shape[-1])  # two standard errors of the rank
    levels = [level, *others, max(level - step, 0.0), min(level + step, 1.0)]
    # Sorting is vectorised, and several times faster than the partitions that `quantile` would make.
    ordered = np.sort(values)
    last = np.maximum((~np.isnan(ordered)).sum(axis=-1, keepdims=True) - 1, 0)  # uptake is NaN without a quota
    ranks = last * np.array(levels)
    lower, upper = (np.take_along_axis(ordered, way(ranks).astype(int), -1) for way in (np.floor, np.ceil))
    *found, below, above = np.moveaxis(lower + (upper - lower) * (ranks % 1), -1, 0)
    return *found, (above - below) / 4
