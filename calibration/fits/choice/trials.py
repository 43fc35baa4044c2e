"""A model tried as a user would use it: on whole years whose choices it does not see, and on grounds that changed."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from yearclass.calibration.fits.choice.cases import Choices
from yearclass.calibration.fits.choice.diary import Diary
from yearclass.calibration.fits.choice.free_run import Outset, Run, run_freely
from yearclass.calibration.fits.choice.grounds import changes
from yearclass.calibration.fits.choice.likelihood import Estimation
from yearclass.calibration.fits.choice.memories import Remembered, estimate, memories_of
from yearclass.data.tables.text import listed
from yearclass.models.departure import HalfLives

_FEWEST_CASES = 200  # to fit before a change
_RUNS = 100  # for each change


def misplaced(predicted: np.ndarray, observed: np.ndarray) -> float:
    """The share of the effort that would have to move for the forecast to be right."""
    return float(np.abs(_shares(predicted) - _shares(observed)).sum() / 2)


def _shares(amounts: np.ndarray) -> np.ndarray:
    return amounts / np.maximum(amounts.sum(axis=-1, keepdims=True), 1e-300)


@dataclass(frozen=True, eq=False)
class Refit:
    """The model with its memories estimated from the `earlier` cases, which are the only ones that it may fit."""

    estimation: Estimation
    remembered: Remembered
    earlier: np.ndarray

    @classmethod
    def of(cls, whole: Estimation, diary: Diary | None, fixed: Mapping[str, float], earlier: np.ndarray) -> "Refit":
        design = whole.structure.design
        if diary is None or not memories_of(design):
            return cls(whole, Remembered(HalfLives(), {}, np.zeros(0)), earlier)
        found = estimate(design, whole.choices.take(earlier), diary, fixed)
        return cls(whole.remade(diary.remembering(whole.choices, found.half_lives)), found, earlier)

    def run(self, diary: Diary, day: int, cases: Choices, closed: np.ndarray | None = None, most: int = 1000) -> Run:
        outset = Outset.on(day, diary, self.remembered.half_lives, cases)
        draws = self.estimation.rough_draws(self.earlier, min(most, outset.runs()))
        return run_freely(outset, self.estimation.structure, *draws, closed)


def _days_at_sea(diary: Diary, first: int, end: int) -> np.ndarray:
    trips = diary.trips[diary.trips["left"].between(first, end - 1)]
    return np.bincount(trips["alternative"], trips["days"], len(diary.nearness))


def free_years(refit: Refit, diary: Diary) -> dict[str, pd.DataFrame]:
    """Effort by zone in the held-out years, all simulated in one run from the day on which they begin."""
    cases = refit.estimation.choices.take(~refit.earlier)
    day, names = int(diary.trips["left"].loc[cases.trip].min()), cases.alternatives
    run, years, zones = refit.run(diary, day, cases), [], []
    # The rival is told of known closures, as the model is.
    rival = _shares(_days_at_sea(diary, day - 365, day) * cases.available)
    for year in np.unique(cases.year):
        days = cases.days * (cases.year == year)
        drawn, observed, last = _shares(run.effort(days, len(names))), _shares(days @ cases.chosen), days @ rival
        (low, high), mean = np.quantile(drawn, [0.05, 0.95], axis=0), drawn.mean(axis=0)
        inside = np.mean((low <= observed + 1e-12) & (observed <= high + 1e-12))
        years.append((year, misplaced(mean, observed), misplaced(last, observed), inside))
        columns = {"observed": observed, "simulated": mean, "q05": low, "q95": high, "unchanged": _shares(last)}
        zones.append(pd.DataFrame({"year": year, "alternative": names} | columns))
    headings = ["year", "effort misplaced", "by unchanged shares", "zones inside 90 %"]
    return {"Free run": pd.DataFrame(years, columns=headings), "Free run by zone": pd.concat(zones, ignore_index=True)}


def changed_grounds(whole: Estimation, diary: Diary, fixed: Mapping[str, float]) -> pd.DataFrame:
    """For each change, the next year's effort as forecast from a fit to the trips before it.

    The model is told which grounds close. Of an opening it can be told nothing, as it never knew the ground to be
    shut. Proportional displacement keeps the shares of the year before among the grounds that are open.
    """
    choices, rows = whole.choices, []
    left, names = diary.trips["left"].loc[choices.trip].to_numpy(), np.array(choices.alternatives)
    for day, kind, which in changes(diary, left.min() + 365):
        cases = choices.take((left >= day) & (left < day + 365))
        if (left < day).sum() < _FEWEST_CASES or not len(cases):
            continue
        shut = which * (kind == "closed")
        run = Refit.of(whole, diary, fixed, left < day).run(diary, day, cases, shut + 0 * cases.available, _RUNS)
        drawn, observed = _shares(run.effort(cases.days, len(names))), _shares(cases.days @ cases.chosen)
        before = _shares(_days_at_sea(diary, day - 365, day))
        rival = cases.days @ _shares(before * cases.available * ~shut)
        errors = (misplaced(forecast, observed * ~shut) for forecast in (drawn.mean(axis=0), rival))
        foreseen = np.full(2, np.nan) if shut.any() else np.quantile(drawn @ which, [0.05, 0.95])
        when = str(np.datetime64(day, "D"))[:7]
        rows.append((when, kind, listed(names[which], 8), before @ which, observed @ which, *foreseen, *errors))
    headings = ["month", "change", "grounds", "share before", "share after", "forecast q05", "forecast q95"]
    return pd.DataFrame(rows, columns=[*headings, "effort misplaced", "by proportional displacement"])
