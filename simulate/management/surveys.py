"""Research surveys in the loop: the stock's own, carried on with their fitted errors, or new ones."""

from dataclasses import replace
from typing import Any

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from yearclass.simulate.description import StockModel
from yearclass.simulate.draws import Draws, combine, stack
from yearclass.simulate.errors import SettingError
from yearclass.simulate.estimators.inputs import BIOMASS_KINDS, Series, flag
from yearclass.simulate.estimators.state_space import surveyed
from yearclass.simulate.management.past import LEAST_SD, Past, past_of
from yearclass.simulate.noise import Noise
from yearclass.simulate.settings import Setting, number

_USUAL_SD = 0.3
_STOPPED_AFTER = 3  # years without a value, after which a series is not carried on
_FEWEST_VALUES = 3


class Survey(eqx.Module):
    """A survey whose index is catchability * x ^ power times a lognormal error.

    One that has the name of a survey in the stock's data keeps that survey's past, and takes from it
    whatever is not given here. Any other is given a past simulated from the assessment.

    Attributes:
        stock: the stock that it is for; every stock, unless given.
        measures: "numbers" at age, or "ssb", "total" or "exploitable" biomass.
        ages: the first and the last; all, unless given.
        start, end: fractions of the year; its middle, unless given.
        sd, year_sd: of the log errors at each age, and of those that all ages share in a year.
        power: below 1, the index changes less than the stock does.
        bias, creep: a factor on catchability in the simulated years, and its log change per year.
        acoustic: advisers take the index for an absolute estimate, with a catchability of 1.
    """

    name: str = eqx.field(default="survey", static=True)
    stock: str | None = eqx.field(default=None, static=True)
    measures: str | None = eqx.field(default=None, static=True)
    ages: Any = eqx.field(default=None, metadata={"raw": True})
    start: Setting = number(None, by=None, high=1.0)
    end: Setting = number(None, by=None, high=1.0)
    sd: Setting = number(None, by=None, high=3.0)
    year_sd: Setting = number(0.0, by=None, high=3.0)
    power: Setting = number(1.0, by=None, low=0.05, high=5.0)
    bias: Setting = number(1.0, by=None, low=1e-6)
    creep: Setting = number(0.0, by=None, low=-1.0, high=1.0)
    acoustic: bool = flag(False)


BySeries = Float[Array, "series"]


class Programme(eqx.Module):
    """All the survey series of one stock."""

    catchability: BySeries  # at the usual level
    sd: BySeries
    year_sd: BySeries
    power: BySeries
    bias: BySeries
    creep: BySeries
    usual: BySeries  # what the series measures, as its geometric mean in the past
    measured: Float[Array, "year series"]  # and in each past year
    index: Float[Array, "year series"]  # as observed
    stock: str = eqx.field(static=True)
    series: tuple[Series, ...] = eqx.field(static=True)
    invented: tuple[bool, ...] = eqx.field(static=True)  # whether the past is to be simulated
    running: tuple[bool, ...] = eqx.field(static=True)
    acoustic: tuple[bool, ...] = eqx.field(static=True)

    def past_index(self, noise: Noise) -> Float[Array, "year series"]:
        if not any(self.invented):
            return self.index
        drawn = self._indices(self.measured, noise.in_year(jnp.array(0)), "past survey")
        return jnp.where(np.array(self.invented), drawn, self.index)

    def new_index(self, measured: BySeries, elapsed: Array, noise: Noise) -> BySeries:
        drawn = self._indices(measured, noise, "survey") * self.bias * jnp.exp(self.creep * elapsed)
        return jnp.where(np.array(self.running), drawn, jnp.nan)

    def _indices(self, measured: Array, noise: Noise, process: str) -> Array:
        shared, own = [], []
        for name in dict.fromkeys(one.survey for one in self.series):
            positions = np.array([one.position for one in self.series if one.survey == name])
            shocks = noise.shared(f"{process} {name} of {self.stock}", 2 + positions.max(), *measured.shape[:-1])
            shared.append(shocks[0 * positions])
            own.append(shocks[1 + positions])
        error = jnp.exp(self.year_sd * jnp.concatenate(shared).T + self.sd * jnp.concatenate(own).T)
        return self.catchability * self.usual * (measured / self.usual) ** self.power * error


def programme(stock: StockModel, given: list[Survey], usual_sd: Any, simulate_past: bool) -> Programme:
    """The given surveys; or else the stock's own; and a mid-year one of all ages if none of those goes on."""
    past = past_of(stock)
    if len({survey.name for survey in given}) < len(given):
        raise SettingError(f"each survey of {stock.name} needs a name of its own.")
    own = [Survey(str(name)) for name in past.surveys["survey"].unique()]
    columns = [column for survey in given or own for column in _columns(stock, past, survey, simulate_past)]
    if not any(column["running"] for column in columns):
        if given:
            raise SettingError(f"none of the surveys given for {stock.name} has gone on to its last years.")
        columns += _columns(stock, past, Survey("assumed survey", sd=usual_sd), True)
    if len(columns) > past.room:
        raise SettingError(f"{stock.name} has {len(columns)} survey series, and can have {past.room}.")
    parts: dict[str, Any] = {name: [column[name] for column in columns] for name in columns[0]}
    labels: dict[str, Any] = {name: tuple(parts.pop(name)) for name in ("series", "invented", "running", "acoustic")}
    tables: dict[str, Any] = {name: np.column_stack(parts.pop(name)) for name in ("measured", "index")}
    return Programme(
        stock=stock.name,
        **labels,
        **tables,
        **{name: stack(values) for name, values in parts.items()},
    )


def _layout(stock: StockModel, past: Past, survey: Survey) -> list[tuple[Series, int]]:
    """The survey's series, each with its age in the survey table."""
    rows, first, last = past.surveys[past.surveys["survey"] == survey.name], stock.ages[0], stock.ages[-1]
    if survey.measures not in (None, "numbers", *BIOMASS_KINDS):
        raise SettingError(f"{survey.name}: measures must be numbers, {', '.join(BIOMASS_KINDS)}.")
    if isinstance(survey.start, Draws) or isinstance(survey.end, Draws):
        raise SettingError(f"{survey.name}: start and end must be plain numbers.")
    times = [float(time) for time in (survey.start, survey.end) if time is not None]
    times = times or ([float(rows["start"].mean()), float(rows["end"].mean())] if len(rows) else [0.5])
    if times[0] > times[-1]:
        raise SettingError(f"{survey.name}: its start is after its end.")
    span = (first, last) if survey.ages is None else survey.ages
    if np.shape(span) != (2,) or not all(age in stock.ages for age in span) or span[0] > span[1]:
        raise SettingError(f"{survey.name}: ages must be a first and a last age within {first}-{last}.")
    ages = sorted(rows["age"].unique()) if len(rows) else stock.ages if survey.measures in (None, "numbers") else [-1]
    biomass = survey.measures or ("exploitable" if "exploit" in survey.name.lower() else "ssb")
    if biomass == "numbers" and ages[0] < 0:
        raise SettingError(f"{survey.name}: has no ages in the data, so it cannot measure numbers.")
    return [
        (Series(survey.name, int(max(age - first, 0)), times[0], times[-1], "numbers" if age >= 0 else biomass), age)
        for age in ages
        if age < 0 or span[0] <= age <= span[1]
    ]


def _columns(stock: StockModel, past: Past, survey: Survey, simulate_past: bool) -> list[dict[str, Any]]:
    rows, found = past.surveys[past.surveys["survey"] == survey.name], []
    years, ages, values = (rows[name].to_numpy() for name in ("year", "age", "index"))
    for series, age in _layout(stock, past, survey):
        measured = np.maximum(surveyed(np, past.stock_n, past.f, replace(past.data, series=(series,)))[:, 0], 1e-30)
        usual, by_year = (
            np.exp(np.log(measured).mean()),
            dict(zip(years[ages == age], values[ages == age], strict=True)),
        )
        index = np.array([by_year.get(year, np.nan) for year in past.years], float)
        catchability: Any = np.asarray(1.0)
        sd: Any = np.asarray(_USUAL_SD)
        if len(rows):
            gaps = np.log(index / measured)[~np.isnan(index)]
            if len(gaps) < _FEWEST_VALUES:
                continue
            usual = np.exp(np.log(measured[~np.isnan(index)]).mean())
            catchability, sd = np.exp(gaps.mean()), np.maximum(gaps.std(ddof=1), LEAST_SD)
            label = survey.name if age < 0 else f"{survey.name}, age {age}"
            if past.posterior is not None and label in past.posterior["series"]:
                fitted = past.posterior.sel(series=label)
                catchability, sd = (Draws(fitted[name].to_numpy()) for name in ("catchability", "index_sd"))
        found.append(
            {name: combine(np.float64, getattr(survey, name)) for name in ("year_sd", "power", "bias", "creep")}
            | {
                "series": series,
                "catchability": catchability,
                "sd": sd if survey.sd is None else survey.sd,
                "usual": usual,
                "measured": measured,
                "index": index,
                "invented": simulate_past or not len(rows),
                "running": bool(not len(rows) or max(by_year) > stock.year - _STOPPED_AFTER),
                "acoustic": survey.acoustic,
            }
        )
    return found
