"""The futures of several operating models as one weighted mixture.

The models meet the same random numbers, so the unit of Monte Carlo error is a draw with its future in each of them.
"""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from yearclass.simulate.performance.choice import goal_of
from yearclass.simulate.performance.comparison import Comparison
from yearclass.simulate.performance.measures import Score
from yearclass.simulate.performance.summaries import by_row, summarise
from yearclass.simulate.running.folders import writing

_BATCHES = 20


class Futures:
    """What pooling needs of one model's draws. It lies in files in `folder`, and is read a row at a time."""

    def __init__(self, comparison: Comparison, folder: Path) -> None:
        self._folder, self._count = folder, 0
        self.regimes, self.periods, self.risk = list(comparison.regimes), comparison.periods, comparison.risk()
        self.goal = self._kept(goal_of(comparison).by_draw.to_numpy().T)
        # By period and measure: whether it is a probability, and its draws by regime, stock and fleet.
        self.scores: dict[tuple[str, str], tuple[bool, dict[tuple[str, str], int], Path]] = {}
        for period, score in comparison._scores():
            values, labels = by_row(score)
            rows = {(stock, fleet): row for row, (stock, fleet) in enumerate(labels.itertuples(index=False))}
            self.scores[period, score.measure] = score.probability, rows, self._kept(values)
        self.below = {}  # by year and draw
        for stock in self.risk["stock"].values:
            for regime in self.regimes:
                ssb = comparison.results["ssb"].sel(regime=regime, stock=stock).to_numpy().T
                self.below[regime, stock] = self._kept(ssb < comparison.reference_points[stock]["blim"])

    def _kept(self, values: np.ndarray) -> Path:
        self._count += 1
        path = self._folder / f"{self._count}.npy"
        with writing(self._folder):
            self._folder.mkdir(exist_ok=True)
            np.save(path, values)
        return path


def pooled_risk(models: Sequence[Futures], weights: np.ndarray) -> xr.DataArray:
    """The probability that SSB is below Blim, by regime, year and stock. The weights sum to one."""
    return models[0].risk.copy(data=np.tensordot(weights, [model.risk.to_numpy() for model in models], 1))


def pooled_performance(models: Sequence[Futures], weights: np.ndarray) -> pd.DataFrame:
    """As `Comparison.performance`, for the measures that all the models have."""
    first, risk, rows = models[0], pooled_risk(models, weights), []
    for (period, measure), (probability, labels, _) in first.scores.items():
        if not all((period, measure) in model.scores for model in models):
            continue
        parts = [(own, _read(path)) for _, own, path in (model.scores[period, measure] for model in models)]
        shared = [label for label in labels if all(label in own for own, _ in parts)]
        for position, regime in enumerate(first.regimes):
            for stock, fleet in shared:
                if measure == "prob3":  # the mixture's riskiest year need not be that of any one model
                    yearly = risk.sel(regime=regime, stock=stock, year=slice(*first.periods[period]))
                    year = int(yearly.idxmax()) - int(risk["year"][0])
                    draws = np.array([_read(model.below[regime, stock])[year] for model in models])
                else:
                    draws = np.array([values[position, own[stock, fleet]] for own, values in parts])
                found = _probability(draws, weights) if probability else _amount(draws, weights)
                rows.append((regime, measure, stock, fleet, period, *found))
    columns = ["regime", "measure", "stock", "fleet", "period", "value", "q05", "q95", "mc_se"]
    return pd.DataFrame(rows, columns=columns).dropna(subset="value").reset_index(drop=True)


def pooled_goal(models: Sequence[Futures], weights: np.ndarray) -> tuple[pd.Series, pd.DataFrame]:
    """Each regime's median of what regimes are ranked by, and the same in each batch of the draws."""
    medians, batches = {}, {}
    for position, regime in enumerate(models[0].regimes):
        draws = np.array([_read(model.goal)[position] for model in models])
        medians[regime] = _Mixture(draws, weights).quantile(0.5)
        count = min(_BATCHES, draws.shape[1])
        batches[regime] = [_Mixture(draws[:, batch::count], weights).quantile(0.5) for batch in range(count)]
    return pd.Series(medians), pd.DataFrame(batches)


class _Mixture:
    """Values by model and draw, each with its model's weight. NaN is left out."""

    def __init__(self, draws: np.ndarray, weights: np.ndarray) -> None:
        order = np.argsort(draws, axis=None)[: np.count_nonzero(~np.isnan(draws))]
        self._values, self._reached = draws.ravel()[order], np.cumsum(weights[order // draws.shape[1]])

    def quantile(self, level: float) -> float:
        """Where the weight reaches the level exactly it lies between two values, as a plain median does."""
        if not self._values.size:
            return np.nan
        slack = 1e-6 * self._reached[-1] / self._values.size
        ends = np.searchsorted(self._reached, level * self._reached[-1] + np.array([-slack, slack]))
        return float(self._values[np.minimum(ends, self._values.size - 1)].mean())


def _amount(draws: np.ndarray, weights: np.ndarray) -> tuple[float, ...]:
    mixture = _Mixture(draws, weights)
    median, present = mixture.quantile(0.5), weights @ ~np.isnan(draws)
    if np.isnan(median):
        return (np.nan,) * 4
    # Two standard errors of the share of the mixture that lies below its median.
    step = 2 * np.std(weights @ (draws <= median) - present / 2) / present.mean() / np.sqrt(draws.shape[1])
    error = (mixture.quantile(0.5 + step) - mixture.quantile(0.5 - step)) / 4 if step else 0.0
    return median, mixture.quantile(0.05), mixture.quantile(0.95), error


def _probability(draws: np.ndarray, weights: np.ndarray) -> tuple[float, ...]:
    shares = xr.DataArray([weights @ draws], {"regime": [""]}, ("regime", "draw"))
    value, *others = summarise(Score("", shares, True, 0))[["value", "q05", "q95", "mc_se"]].iloc[0]
    return round(value, 12), *others  # so that rounding in the weights cannot carry 5 % over the limit


def _read(path: Path) -> np.ndarray:
    return np.load(path, mmap_mode="r", allow_pickle=False)
