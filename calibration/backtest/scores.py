"""How good a forecast was, beside two simple rivals. Errors and CRPS are on the log scale."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

BANDS = ((1, 3), (4, 6), (7, 10), (4, 10))  # years ahead
FLOOR = 1e-3  # of the lowest past value: a stock that is wiped out needs a finite logarithm
_FEWEST_CHANGES = 3
_QUANTILES = {"q05": 0.05, "q25": 0.25, "q50": 0.5, "q75": 0.75, "q95": 0.95}
COLUMNS = [
    *("stock", "origin", "horizon", "variable", "observed", "q05", "q50", "q95", "rank", "crps", "crps_naive"),
    *("crps_climatology", "error", "q25", "q75", "year"),
]


def crps(draws: np.ndarray, observed: float) -> float:
    """The continuous ranked probability score of a sample, E|X - y| - E|X - X'| / 2. Lower is better."""
    ordered, count = np.sort(draws), len(draws)
    return float(np.abs(ordered - observed).mean() - ordered @ (2 * np.arange(count) + 1 - count) / count**2)


def no_change(past: pd.Series, horizon: int) -> np.ndarray:
    """The last value, plus and minus each change over `horizon` years that the past holds. `past` has logs by year.

    With one sign only, the rival would carry on the past's trend. A past with too few such changes lends its longest,
    widened as a random walk's would be.
    """
    for lag in range(horizon, 0, -1):
        changes = (past - past.reindex(past.index - lag).to_numpy()).dropna().to_numpy()
        if len(changes) >= _FEWEST_CHANGES:
            return np.asarray(past.iloc[-1] + np.concatenate([changes, -changes]) * np.sqrt(horizon / lag))
    return past.to_numpy()[-1:]


def score(forecast: np.ndarray, series: pd.Series, origin: int) -> list[dict[str, Any]]:
    """A row for each year of a forecast [draw, year] that `series` has a value above zero for."""
    positive = series[series > 0]
    past = np.log(positive.loc[:origin])
    if past.empty:
        return []
    floor, rows = FLOOR * np.exp(past.min()), []
    for horizon, draws in enumerate(forecast.T, start=1):
        if (observed := positive.get(origin + horizon)) is None:
            continue
        quantiles = dict(zip(_QUANTILES, np.quantile(draws, list(_QUANTILES.values())), strict=True))
        truth = np.log(max(observed, floor))
        rows.append(
            {"origin": origin, "horizon": horizon, "year": origin + horizon, "observed": observed, **quantiles}
            | {
                "rank": np.mean(draws < observed) + np.mean(draws == observed) / 2,
                "error": np.log(max(quantiles["q50"], floor)) - truth,
                "crps": crps(np.log(np.maximum(draws, floor)), truth),
                "crps_naive": crps(no_change(past, horizon), truth),
                "crps_climatology": crps(past.to_numpy(), truth),
            }
        )
    return rows


def bands_to(horizon: int) -> Mapping[str, tuple[int, int]]:
    """The usual bands as far as the scores reach, and one for any years beyond them."""
    bands = [(first, min(last, horizon)) for first, last in (*BANDS, (11, horizon)) if first <= horizon]
    return {f"{first}-{last}" if last > first else str(first): (first, last) for first, last in bands}


def summarise(scores: pd.DataFrame, by: Sequence[str] = ()) -> pd.DataFrame:
    """Means by variable and band of years ahead, within the columns `by`."""
    observed = scores["observed"]
    each = scores[[*by, "variable"]].assign(
        inside_90=observed.between(scores["q05"], scores["q95"]),
        inside_50=observed.between(scores["q25"], scores["q75"]),
        below_05=observed < scores["q05"],
        above_95=observed > scores["q95"],
        mean_error=scores["error"],
        **{name: scores[name] for name in ("crps", "crps_naive", "crps_climatology")},
    )
    rows = []
    for labels, own in each.groupby([*by, "variable"], sort=False):
        for band, (first, last) in bands_to(int(scores["horizon"].max())).items():
            within = own[scores["horizon"][own.index].between(first, last)].drop(columns=[*by, "variable"])
            if len(within):
                named = dict(zip([*by, "variable"], labels, strict=True))
                rows.append(named | {"horizons": band, "count": len(within), **within.mean()})
    return pd.DataFrame(rows)
