"""What an estimator is given, and what it hands back."""

from collections.abc import Mapping
from enum import IntEnum
from typing import Any, NamedTuple

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int

from yearclass.models.mortality import mean_survival, survival, survival_to_spawning
from yearclass.models.population import spawning_biomass
from yearclass.simulate.base.errors import SettingError

BIOMASS_KINDS = ("ssb", "total", "exploitable")


def biomass_kind(survey: str, stated: Mapping[str, str]) -> str:
    """What an index without ages measures: as stated, or else as its name suggests."""
    return stated.get(survey, "exploitable" if "exploit" in survey.lower() else "ssb")


class Series(NamedTuple):
    """One column of survey data: the numbers at one age, or one of BIOMASS_KINDS."""

    survey: str
    position: int  # along the age axis; unused for a biomass
    start: float  # fractions of the year
    end: float
    kind: str = "numbers"

    def label(self, first_age: int) -> str:
        return f"{self.survey}, age {self.position + first_age}" if self.kind == "numbers" else self.survey


class AssessmentData(eqx.Module):
    """One stock's data. The last row is always the last data year.

    A shorter history, such as a retrospective peel, fills the last rows and has `seen` false in the
    rows before them, so one compiled estimator serves every length. Unknown observations are NaN.
    """

    catch_n: Float[Array, "year age"]
    index: Float[Array, "year series"]
    m: Float[Array, "year age"]
    stock_wt: Float[Array, "year age"]
    maturity: Float[Array, "year age"]
    f_before_spawning: Float[Array, "year age"]
    m_before_spawning: Float[Array, "year age"]
    seen: Bool[Array, "year"]
    series: tuple[Series, ...] = eqx.field(static=True)
    first_age: int = eqx.field(static=True)
    plus_group: bool = eqx.field(static=True)
    catch_wt: Float[Array, "year age"] | None = None

    @property
    def true_ages(self) -> int:
        """How many ages hold a single year class."""
        return self.catch_n.shape[-1] - self.plus_group

    @property
    def tuning_series(self) -> list[bool]:
        """For each series, whether a VPA can be tuned on it: numbers at a true age."""
        return [one.kind == "numbers" and one.position < self.true_ages for one in self.series]

    def ssb(self, stock_n: Any, f: Any, xp: Any = jnp) -> Float[Array, "*draw year"]:
        alive = survival_to_spawning(xp, f, self.m, self.f_before_spawning, self.m_before_spawning)
        return spawning_biomass(stock_n * alive, self.stock_wt, self.maturity)


class Status(IntEnum):
    """How an estimator ended. Only OK may be used for advice."""

    OK = 0
    NOT_CONVERGED = 1
    NOT_FINITE = 2
    NO_SURVEY = 3  # a tuned method found no index that it could use


class Tuning(NamedTuple):
    """log N = intercept + slope log U, for an index U moved to 1 January. NaN where a series was not used."""

    intercept: Float[Array, "series"]
    slope: Float[Array, "series"]
    sd: Float[Array, "series"]
    residuals: Float[Array, "year series"]  # log N by the index, less log N estimated


class Latest(NamedTuple):
    """A state-space estimate for 1 January of the year after the catches, and for F in that year."""

    stock_n: Float[Array, "age"]
    f: Float[Array, "age"]
    covariance: Float[Array, "2*age 2*age"]  # of the logs of those two
    survival_sd: Float[Array, "age"]


class Reconstruction(NamedTuple):
    """Numbers on 1 January and F. `guessed` marks the last cell of year classes that no datum measures."""

    stock_n: Float[Array, "year age"]
    f: Float[Array, "year age"]
    status: Int[Array, ""]
    iterations: Int[Array, ""]
    guessed: Bool[Array, "year age"]
    tuning: Tuning | None = None
    latest: Latest | None = None


class VpaEstimator(eqx.Module):
    """The base of the methods in `VPA_METHODS`. Its fields are the settings, with `tol` and `maxit` among them.

    A tuned method has `reconstruct(data, start_f=None)`, and an untuned one
    `reconstruct(data, terminal_f, start_f=None)`. Both give a `Reconstruction`; `start_f` is a first guess.
    """

    def check(self, first_age: int, true_ages: int) -> None:
        """Raise a SettingError if a setting does not suit a stock with these ages."""

    def reference(self, data: AssessmentData) -> int | None:
        """The position of the one age that `terminal_f` is for, or None if it has a value for each age."""
        return None

    def catch_ratio_residuals(self, data: AssessmentData, terminal_f: Any) -> Float[Array, "year age"] | None:
        """Of the latest years and the youngest ages, for a method that fits the ratios of successive catches."""
        return None


def flag(default: bool) -> Any:
    """A setting that is true or false."""

    def checked(value: object) -> bool:
        if not isinstance(value, bool | np.bool_):
            raise SettingError(f"{value!r} was given for a setting that must be true or false.")
        return bool(value)

    return eqx.field(default=default, static=True, converter=checked)


def survey_survival(xp: Any, z: Any, start: Any, end: Any) -> Any:
    """The mean share of 1 January's fish that are alive while a survey runs."""
    return survival(xp, start * z) * mean_survival(xp, (end - start) * z)


def timing(series: tuple[Series, ...]) -> tuple[np.ndarray, np.ndarray]:
    """The start and end of each series."""
    return np.array([one.start for one in series]), np.array([one.end for one in series])
