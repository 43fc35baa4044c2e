"""Whether the ages that set F at a VPA's oldest true age are fished as that age is.

If they take in ages that are barely fished, that F comes out too low, and every year class too large.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from yearclass.data.stocks.stock import Stock
from yearclass.simulate.estimators.inputs import AssessmentData, Reconstruction, Status

_YEARS = 20
_FULLY_FISHED = 0.7  # of the highest F among the ages in the mean
_LOW_MEAN = 0.9  # of the mean F of the fully fished ages
_HARMLESS = 0.1  # the relative change in every recent year's SSB


class Suited(NamedTuple):
    """A run in which fewer ages set the oldest age's F, beside the run as it was asked for."""

    setting: str
    ages: int
    estimator: Any
    found: Reconstruction
    given_ages: int
    given: Reconstruction

    @property
    def works(self) -> bool:
        return bool(self.found.status == Status.OK)

    def advice(self, stock: Stock, data: AssessmentData) -> str:
        oldest = data.first_age + data.true_ages - 1
        first, last = max(data.first_age, oldest - self.given_ages), oldest - self.ages - 1
        young = f"age {first}, which is" if first == last else f"ages {first}-{last}, which are"
        advice = (
            f"{self.setting}={self.given_ages} ties F at age {oldest} to a mean that takes in {young} little fished. "
            f"That lowers F and inflates the stock. {self.setting}={self.ages} suits these data"
        )
        if not self.works:
            return f"{advice}."
        given, suited = (float(data.ssb(run.stock_n, run.f, np)[-1]) for run in (self.given, self.found))
        instead = f" in place of {given:,.0f} t" if self.given.status == Status.OK else ""
        return f"{advice}, and gives an SSB in {stock.years[-1]} of {suited:,.0f} t{instead}."


def _fished_ages(found: Reconstruction, true_ages: int, ages: int) -> tuple[int, bool]:
    """How many of these ages below the oldest true age are fully fished, and whether the rest spoil their mean F."""
    f = np.asarray(found.f)[-_YEARS:, : true_ages - 1].mean(axis=0)[-ages:]
    if not np.isfinite(f).all():
        return ages, False
    fished = f[np.argmax(f >= _FULLY_FISHED * f.max()) :]
    return len(fished), bool(f.mean() < _LOW_MEAN * fished.mean())


def suited(
    estimator: Any, given: Reconstruction, data: AssessmentData, run: Callable[[Any], Reconstruction]
) -> Suited | None:
    """A run with a setting that suits the stock's selection, or None if the given one does, or does no harm."""
    if getattr(estimator, "shk_f", False):
        setting = "shk_ages"
    elif getattr(estimator, "oldest_ratio", None) == 1:  # another ratio allows for the selection already
        setting = "oldest_ages"
    else:
        return None
    given_ages, better = getattr(estimator, setting), None
    ages, spoilt = _fished_ages(given, data.true_ages, given_ages)
    # F that is too low distorts the selection, so each new run is judged again.
    while spoilt and given.status != Status.NO_SURVEY:
        other = replace(estimator, **{setting: ages})
        better = Suited(setting, ages, other, run(other), given_ages, given)
        ages, _ = _fished_ages(better.found, data.true_ages, ages)
        spoilt = ages < better.ages
    if better and better.works and given.status == Status.OK:
        ssb, suited_ssb = (data.ssb(found.stock_n, found.f, np)[-_YEARS:] for found in (given, better.found))
        if np.allclose(ssb, suited_ssb, rtol=_HARMLESS):
            return None
    return better
