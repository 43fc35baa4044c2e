"""Survey indices at age, set against a VPA's numbers."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from yearclass.simulate.estimators.cohorts import Catches, Cohorts
from yearclass.simulate.estimators.inputs import (
    AssessmentData,
    Reconstruction,
    Series,
    Status,
    Tuning,
    survey_survival,
    timing,
)


class Indices(NamedTuple):
    """The series that a VPA can use, those of true ages, in the years that have any weight."""

    columns: np.ndarray  # in AssessmentData.index
    series: tuple[Series, ...]
    log_index: Float[Array, "series year"]
    weight: Float[Array, "series year"]  # the taper, or zero where there is no value
    taper: Float[Array, "year"]

    @classmethod
    def of(cls, data: AssessmentData, tsrange: int, tspower: float) -> "Indices":
        columns = np.flatnonzero(data.tuning_series)
        years = min(tsrange, len(data.seen))
        ago = np.arange(years)[::-1] / tsrange
        taper = jnp.where(tspower > 0, (1 - ago**tspower) ** tspower, 1.0) * data.seen[-years:]
        index = data.index[-years:, columns].T
        present = index > 0
        series = tuple(data.series[column] for column in columns)
        return cls(columns, series, jnp.log(jnp.where(present, index, 1.0)), present * taper, taper)

    @property
    def positions(self) -> np.ndarray:
        return np.array([one.position for one in self.series], int)

    def rows(self, table: Array) -> Float[Array, "series year"]:
        """The cells of an [age, year] table that each index value measures."""
        return table[self.positions, -len(self.taper) :]

    def on_1_january(self, catches: Catches, cohorts: Cohorts) -> Float[Array, "series year"]:
        """The log index had the survey run before any of the year's deaths."""
        start, end = timing(self.series)
        alive = survey_survival(jnp, self.rows(cohorts.f + catches.m), start[:, None], end[:, None])
        return self.log_index - jnp.log(alive)

    def mean(self, values: Array) -> Float[Array, "series 1"]:
        """The weighted mean over years, or zero for a series with no weight."""
        total = self.weight.sum(1, keepdims=True)
        return (self.weight * values).sum(1, keepdims=True) / jnp.where(total > 0, total, 1.0)

    def report(self, data: AssessmentData, result: Reconstruction, fitted: Tuning, used: Array) -> Reconstruction:
        """Add the fit to a result, laid out as the data are. `fitted` and `used` are [series, year]."""
        years, count = data.index.shape
        by_series = (
            jnp.full(count, jnp.nan).at[self.columns].set(jnp.where(used.any(1), values[:, 0], jnp.nan))
            for values in fitted[:3]
        )
        residuals = jnp.full((years, count), jnp.nan)
        residuals = residuals.at[-len(self.taper) :, self.columns].set(jnp.where(used, fitted.residuals, jnp.nan).T)
        status = jnp.where(used.any(), result.status, Status.NO_SURVEY)
        return result._replace(status=status, tuning=Tuning(*by_series, residuals))  # type: ignore[call-arg]
