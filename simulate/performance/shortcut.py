"""A shortcut with the errors that a real assessment made in a run."""

import numpy as np
import pandas as pd

from yearclass.simulate.base.errors import SettingError
from yearclass.simulate.base.settings import unknown
from yearclass.simulate.management.assessment.estimate import Shortcut
from yearclass.simulate.performance.comparison import Comparison

_MOST_DRAWS = 10_000
FEWEST_YEARS = 3


def assessment_errors(comparison: Comparison, regime: str) -> pd.DataFrame:
    """By stock: the median of each year's first estimate of SSB over the truth, and the sd and rho of its log."""
    results = comparison.results.sel(regime=regime).isel(draw=slice(_MOST_DRAWS))
    rows = {}
    for stock in results["stock"].values:
        own = results[["ssb", "ssb_estimate"]].sel(stock=stock).compute()
        own = own.where(own > 0)
        errors = pd.DataFrame(np.log((own["ssb_estimate"] / own["ssb"]).transpose("year", "draw").to_numpy()))
        now, before = (pd.Series(part.to_numpy().ravel()) for part in (errors[1:], errors[:-1]))
        every = pd.Series(errors.to_numpy().ravel())
        rho = float(np.clip(now.corr(before), -0.999, 0.999)) if every.std() > 1e-9 else 0.0
        rows[str(stock)] = {"bias": float(np.exp(every.median())), "sd": float(every.std()), "rho": rho}
    return pd.DataFrame.from_dict(rows, orient="index")


def fit_shortcut(comparison: Comparison, regime: str | None = None) -> Shortcut:
    """A `Shortcut` whose bias, sd and autocorrelation are those of a run's estimates of SSB.

    Args:
        comparison: a run with a real assessment, as `compare` or `load_run` gives it.
        regime: whose errors, if it has several.

    Examples:
        >>> full = yc.compare(fishery, {"XSA": yc.Regime(assessment=yc.Xsa())})  # doctest: +SKIP
        >>> quick = yc.Regime(assessment=fit_shortcut(full))  # doctest: +SKIP
    """
    if regime not in comparison.regimes and (regime is not None or len(comparison.regimes) > 1):
        raise SettingError(f"regime: {unknown('regime', regime, comparison.regimes)}")
    if "ssb_estimate" not in comparison.results or comparison.results.sizes["year"] < FEWEST_YEARS:
        raise SettingError(f"A shortcut is fitted to {FEWEST_YEARS} or more years of a run that keeps ssb_estimate.")
    errors = assessment_errors(comparison, regime or next(iter(comparison.regimes)))
    return Shortcut(**{str(name): own.iloc[0] if len(own) == 1 else own.to_dict() for name, own in errors.items()})
