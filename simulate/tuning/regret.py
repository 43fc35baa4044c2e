"""What is lost by choosing one regime and not the one that proves best."""

import numpy as np
import pandas as pd

from yearclass.simulate.performance.comparison import Comparison
from yearclass.simulate.tuning.criteria import Objective
from yearclass.simulate.tuning.metrics import Metric, Scored, objective_metric


def regret(comparison: Comparison, objective: str | Objective = "catch") -> pd.DataFrame:
    """How far each regime falls short of the best one in the same future.

    Columns: regime; `mean` of the objective; `regret`, its `mc_se` and its `q95`; `prob_best`, with ties
    shared; and `risk`, the highest Prob3 in the main period, which the regret does not count.
    """
    scored = Scored(comparison)
    metric = objective_metric(objective, scored)
    gains = utilities(metric, scored)
    lost = gains.max(axis=0) - gains
    best = lost <= 1e-9 * np.abs(gains).max(axis=0)
    table = pd.DataFrame(
        {
            "regime": comparison.results["regime"].values,
            "mean": metric.sign * gains.mean(axis=1),
            "regret": lost.mean(axis=1),
            "mc_se": lost.std(axis=1) / np.sqrt(lost.shape[1]),
            "q95": np.quantile(lost, 0.95, axis=1),
            "prob_best": (best / best.sum(axis=0)).mean(axis=1),
        }
    )
    risk = comparison.risk().sel(year=slice(*comparison.periods[comparison.main_period]))
    return table.assign(risk=risk.max(["year", "stock"]).values if risk.size else np.nan)


def utilities(metric: Metric, scored: Scored) -> np.ndarray:
    """By regime and draw, with more the better."""
    return metric.sign * metric.draws(scored).min(axis=1)
