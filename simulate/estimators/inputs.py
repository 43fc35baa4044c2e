"""What an estimator is given, and what it hands back."""

from enum import IntEnum
from typing import Any, NamedTuple

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int

from yearclass.models.mortality import mean_survival, survival, survival_to_spawning
from yearclass.models.population import spawning_biomass
from yearclass.simulate.errors import SettingError

BIOMASS_KINDS = ("ssb", "total", "exploitable")


class Series(NamedTuple):
    """One column of survey data: the numbers at one age, or one of BIOMASS_KINDS."""

    survey: str
    position: int  # along the age axis; unused for a biomass
    start: float  # fractions of the year
    end: float
    kind: str = "numbers"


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

    @property
    def true_ages(self) -> int:
        """How many ages hold a single year class."""
        return self.catch_n.shape[-1] - self.plus_group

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


class Reconstruction(NamedTuple):
    """Numbers on 1 January and F. `guessed` marks the last cell of year classes that no datum measures."""

    stock_n: Float[Array, "year age"]
    f: Float[Array, "year age"]
    status: Int[Array, ""]
    iterations: Int[Array, ""]
    guessed: Bool[Array, "year age"]
    tuning: Tuning | None = None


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
