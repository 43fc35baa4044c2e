"""The choices that shape a state-space assessment."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from numbers import Integral, Real
from typing import Any

import numpy as np

from yearclass.calibration.assessment.density import Problem
from yearclass.calibration.assessment.inputs import Inputs, survey_named
from yearclass.calibration.assessment.model import rough_states
from yearclass.calibration.inference.model.distributions import Distribution
from yearclass.calibration.inference.model.problem import Parameter
from yearclass.calibration.inference.settings import one_of
from yearclass.data.errors import InputError
from yearclass.models.recruitment import CURVES
from yearclass.simulate.estimators.inputs import Series

INFERENCES = ("nuts", "laplace", "filter")
MOST_AGES = 30


@dataclass(frozen=True)
class Configuration:
    """The settings of the state-space model.

    Attributes:
        inference: "nuts" is exact, "laplace" is the fast approximation, and "filter" is the Kalman filter
            of the simulation loop, with the approximation's error sizes.
        recruitment: the form of the stock-recruitment curve.
        lag: years from spawning to recruitment; the first age unless given.
        f_plateau: ages from this one on share their F; the oldest but one unless given.
        qage: older ages share this age's catchability; each survey's oldest but one unless given.
        catchability, index_sd: by survey, values to hold fixed. Catchability is 1 for an absolute
            estimate in thousands or tonnes.
        biomass: by survey without ages, what it measures: "ssb", "total" or "exploitable".
    """

    inference: str = "nuts"
    recruitment: str = "beverton-holt"
    lag: int | None = None
    f_plateau: int | None = None
    qage: int | None = None
    catchability: Mapping[str, float] = field(default_factory=dict)
    index_sd: Mapping[str, float] = field(default_factory=dict)
    biomass: Mapping[str, str] = field(default_factory=dict)

    def __post_init__(self) -> None:
        one_of("inference", self.inference, INFERENCES)
        one_of("recruitment", self.recruitment, tuple(CURVES))
        for name in ("catchability", "index_sd", "biomass"):
            if not isinstance(getattr(self, name), Mapping):
                raise InputError(f"{name} must be given by survey, as in --set {name}.SURVEY=VALUE.")

    def problem(self, inputs: Inputs, priors: Mapping[str, Parameter]) -> Problem:
        stock, data = inputs.stock, inputs.data
        first, last = int(stock.ages[0]), int(stock.ages[-1])
        if not all(isinstance(parameter.prior, Distribution) for parameter in priors.values()):
            raise InputError('This model is written in NumPyro. Give priors as text, such as "beta(2, 2)".')
        plateau = _whole("f_plateau", self.f_plateau, last - 1, first, last)
        qage = _whole("qage", self.qage, -1, first, 200)
        return Problem(
            data=data,
            rough=rough_states(data, plateau - first + 1),
            form=CURVES[self.recruitment],
            lag=_whole("lag", self.lag, first, 0, len(stock.years) - 3),
            q_groups=_catchability_groups(data.series, None if self.qage is None else qage - first),
            known_q=_by_series("catchability", self.catchability, data.series),
            known_sd=_by_series("index_sd", self.index_sd, data.series),
            priors=tuple((name, (p.prior.family, *map(float, p.prior.arguments))) for name, p in priors.items()),
        )


def check_size(inputs: Inputs) -> None:
    stock = inputs.stock
    if not inputs.data.series:
        raise InputError(f"{stock.name}: no survey has a value in the years and ages of the catches.")
    if len(stock.ages) > MOST_AGES:
        raise InputError(
            f"{stock.name}: has {len(stock.ages)} ages, and the state-space model takes {MOST_AGES}. "
            "Set a younger plus group."
        )


def _whole(name: str, value: Any, default: int, low: int, high: int) -> int:
    if value is None:
        return default
    if isinstance(value, bool) or not isinstance(value, Integral) or not low <= int(value) <= high:
        raise InputError(f"{name} is {value!r}. Give a whole number from {low} to {high}.")
    return int(value)


def _catchability_groups(series: tuple[Series, ...], plateau: int | None) -> tuple[int, ...]:
    keys = []
    for one in series:
        ages = [other.position for other in series if (other.survey, other.kind) == (one.survey, one.kind)]
        own = ages[-2] if len(ages) > 2 else ages[-1]
        keys.append((one.survey, one.kind, min(one.position, own if plateau is None else plateau)))
    return tuple(keys.index(key) for key in keys)


def _by_series(name: str, given: Mapping[str, float], series: tuple[Series, ...]) -> tuple[float, ...]:
    surveys = list(dict.fromkeys(one.survey for one in series))
    known = {survey_named(word, surveys, name): value for word, value in given.items()}
    for survey, value in known.items():
        if isinstance(value, bool) or not isinstance(value, Real) or not 0 < float(value) < np.inf:
            raise InputError(f"{name} of {survey} is {value!r}. Give a number above zero.")
    return tuple(float(known.get(one.survey, 0.0)) for one in series)
