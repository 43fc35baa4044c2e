"""How long skippers remember: the half-lives under which a formula explains their choices best.

They are found together with the coefficients of the formula's plain logit, by Gauss-Newton steps.
"""

from collections.abc import Mapping
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import expit

from yearclass.calibration.fits.choice.cases import Choices
from yearclass.calibration.fits.choice.diary import Diary
from yearclass.calibration.fits.choice.formula import PRIOR_SD, Design
from yearclass.data.errors import InputError
from yearclass.data.tables.text import listed, suggestion
from yearclass.models.choice import logit
from yearclass.models.departure import DEPARTURE_VARIABLES, HalfLives

# In days. A short and a long memory of the same trips do not overlap, or they could trade places or become one.
RANGES = {
    "last_trip": (3, 730),
    "own_recent": (7, 180),
    "own_share": (180, 3650),
    "fleet_recent": (1, 30),
    "fleet_share": (30, 1000),
    "recent_value": (2, 365),
}
_SD = 1.5  # of the logit of a half-life's place in its range, which makes its logarithm nearly even there
_NUDGE = 1e-4
_CELLS = 8_000_000  # cases × alternatives × unknowns
_CLOSE = 0.1  # a gain in log density that is not worth another step
_STEPS = 25


class Remembered(NamedTuple):
    """The half-lives; the 90 % limits of those that were estimated; and the plain logit's coefficients."""

    half_lives: HalfLives
    limits: dict[str, list[float]]
    coefficients: np.ndarray


def memories_of(design: Design) -> list[str]:
    """Those that the formula's variables fade by."""
    used = {DEPARTURE_VARIABLES[name] for name in design.on_leaving}
    return [name for name in HalfLives._fields if name in used]


def checked_half_lives(given: Any) -> dict[str, float]:
    if not isinstance(given, Mapping | None):
        raise InputError(f"half_lives is {given!r}. Give days by memory, as {{fleet_recent = 7}}.")
    for name, days in (given or {}).items():
        if name not in RANGES:
            raise InputError(f"half_lives: {name} is not a memory.{suggestion(name, RANGES)} Use {listed(RANGES)}.")
        if isinstance(days, bool) or not isinstance(days, Real) or not 0.5 <= float(days) <= 36_500:
            raise InputError(f"half_lives: {name} is {days!r}. Give a number of days from 0.5 to 36500.")
    return {name: float(days) for name, days in (given or {}).items()}


def _days(name: str, z: Any) -> Any:
    low, high = RANGES[name]
    return low * (high / low) ** expit(z)


def estimate(design: Design, choices: Choices, diary: Diary, fixed: Mapping[str, float]) -> Remembered:
    """From these choices alone, or a sample of them if they are very many."""
    free, count = [name for name in memories_of(design) if name not in fixed], len(design.names)
    cases = choices.sample(max(500, _CELLS // (len(choices.alternatives) * (count + len(free)))))
    assert cases.trip is not None
    diary = diary.before(diary.trips["left"].loc[cases.trip].max() + 1)

    def half_lives(z: np.ndarray) -> HalfLives:
        return HalfLives(**fixed, **{name: float(_days(name, own)) for name, own in zip(free, z, strict=True)})

    def made(z: np.ndarray) -> tuple[Choices, list[np.ndarray]]:
        known = diary.remembering(cases, half_lives(z))
        return known, design.values(known)

    z = np.zeros(len(free))
    known, values = made(z)
    ridge = (design.scales(values, cases) / PRIOR_SD) ** 2
    precision, dense = np.r_[ridge, np.full(len(free), _SD**-2)], design.dense(values, cases.chosen.shape)
    beta, height = _logit_mode(dense, cases, ridge, np.zeros(count))
    information = np.diag(precision)
    for _ in range(_STEPS if free else 0):
        # Each variable has one memory, so one more pass over the logbook gives the slopes of all.
        nudged, slopes = (
            diary.remembering(cases, half_lives(z + _NUDGE)).variables,
            np.zeros((*dense.shape[:2], len(z))),
        )
        for column, memory in enumerate(free):
            changed = {name: x for name, x in nudged.items() if DEPARTURE_VARIABLES.get(name) == memory}
            for term, x in zip(design.terms, values, strict=True):
                if any(map(term.uses, changed)):
                    slopes[..., column] += (term.values(known.variables | changed) - x) * term.spread(beta) / _NUDGE
        _, slope, information = _logit(np.concatenate([dense, slopes], axis=-1), dense @ beta, cases)
        slope, information = slope - precision * np.r_[beta, z], information + np.diag(precision)
        step = np.linalg.solve(information, slope)
        if slope @ step / 2 < _CLOSE:
            break
        for part in np.array([1, 0.4, 0.1]) / max(1.0, np.abs(step[count:]).max()):
            tried = z + part * step[count:]
            there = made(tried)
            wide = design.dense(there[1], cases.chosen.shape)
            found, own = _logit_mode(wide, cases, ridge, beta + part * step[:count])
            if (own := own - tried @ tried / _SD**2 / 2) > height:
                break
        gain = own - height
        if gain > 0:
            z, (known, values), dense, beta, height = tried, there, wide, found, own
        if gain < _CLOSE:
            break
    reach = 1.645 * np.sqrt(np.diag(np.linalg.inv(information)))[count:, None] * [-1, 1]
    limits = {name: _days(name, own).tolist() for name, own in zip(free, z[:, None] + reach, strict=True)}
    return Remembered(half_lives(z), limits, beta)


def _logit(dense: np.ndarray, utility: np.ndarray, cases: Choices) -> tuple[float, np.ndarray, np.ndarray]:
    """The log likelihood, with its slope and information along the columns of `dense`."""
    log_shares = logit(np, utility, cases.available).log_shares
    shares, flat = np.exp(log_shares), dense.reshape(-1, dense.shape[-1])
    means = (shares[:, None] @ dense)[:, 0]
    information = (flat * shares.reshape(-1, 1)).T @ flat - means.T @ means
    return float((cases.chosen * log_shares).sum()), (cases.chosen - shares).ravel() @ flat, information


def _logit_mode(dense: np.ndarray, cases: Choices, ridge: np.ndarray, beta: np.ndarray) -> tuple[np.ndarray, float]:
    """Newton's method, with a step halved while it leads downhill."""
    best, height, step = beta, -np.inf, 0 * beta
    for _ in range(100):
        beta = best + step
        own, slope, information = _logit(dense, dense @ beta, cases)
        if (own := own - ridge @ beta**2 / 2) < height:
            step = step / 2
            continue
        best, height, slope = beta, own, slope - ridge * beta
        step = np.linalg.solve(information + np.diag(ridge), slope)
        if (gain := slope @ step / 2) < 0.5:  # so near the top, the density is a parabola
            return best + step, height + gain
    return best, height


def memories_table(design: Design, half_lives: Mapping[str, float], limits: Mapping[str, list[float]]) -> pd.DataFrame:
    rows = [(name, half_lives[name], *limits.get(name, (np.nan, np.nan))) for name in memories_of(design)]
    return pd.DataFrame(rows, columns=["memory", "half-life in days", "q05", "q95"])
