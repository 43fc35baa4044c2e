"""Research surveys in the loop: the stock's own, carried on with their fitted errors, or new ones."""

from dataclasses import replace
from typing import Any

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from yearclass.simulate.base.draws import Draws, combine, stack
from yearclass.simulate.base.errors import SettingError
from yearclass.simulate.base.noise import Noise
from yearclass.simulate.base.settings import Setting, number
from yearclass.simulate.estimators.inputs import BIOMASS_KINDS, Series, biomass_kind, flag
from yearclass.simulate.estimators.sam.blocks import times
from yearclass.simulate.estimators.state_space import surveyed
from yearclass.simulate.management.observation.past import LEAST_SD, Past, past_of
from yearclass.simulate.operating.stocks.description import StockModel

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
        power: below 1, the index changes less than the stock does. It multiplies a power that SAM has fitted.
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


class SurveyProgramme(eqx.Module):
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
    latest: Float[Array, "2 series"]  # the same in the last assessed year and the next
    mixing: Float[Array, "series series"] | None  # a square root of the correlation of the errors at age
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

    def new_index(self, measured: BySeries, elapsed: Array, noise: Noise, keep_real: bool = False) -> BySeries:
        """With `keep_real`, the values that the data have for the first two years stand."""
        drawn = self._indices(measured, noise, "survey") * self.bias * jnp.exp(self.creep * elapsed)
        index = jnp.where(np.array(self.running), drawn, jnp.nan)
        if not keep_real:
            return index
        real = ~np.array(self.invented) & ((elapsed == 0) | ((elapsed == 1) & (self.latest[1] > 0)))
        return jnp.where(real, jnp.where(elapsed == 0, self.latest[0], self.latest[1]), index)

    def _indices(self, measured: Array, noise: Noise, process: str) -> Array:
        shared, own = [], []
        for name in dict.fromkeys(one.survey for one in self.series):
            positions = np.array([one.position for one in self.series if one.survey == name])
            shocks = noise.shared(f"{process} {name} of {self.stock}", 2 + positions.max(), *measured.shape[:-1])
            shared.append(shocks[0 * positions])
            own.append(shocks[1 + positions])
        at_age = jnp.concatenate(own) if self.mixing is None else times(self.mixing, jnp.concatenate(own))
        error = jnp.exp(self.year_sd * jnp.concatenate(shared).T + self.sd * at_age.T)
        return self.catchability * self.usual * (measured / self.usual) ** self.power * error


def programme(stock: StockModel, given: list[Survey], usual_sd: Any, simulate_past: bool) -> SurveyProgramme:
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
    tables: dict[str, Any] = {name: np.column_stack(parts.pop(name)) for name in ("measured", "index", "latest")}
    names = [one.label(int(stock.ages[0])) for one in labels["series"]]
    return SurveyProgramme(
        stock=stock.name,
        mixing=mixing_of(past.fitted("index_correlation"), names),
        **labels,
        **tables,
        **{name: stack(values) for name, values in parts.items()},
    )


def mixing_of(correlation: Any, labels: Any) -> Any:
    """The Cholesky factors of an assessment's draws of a correlation. What it lacks is independent."""
    if correlation is None:
        return None
    own = correlation.reindex(dict.fromkeys(correlation.dims[1:], labels)).fillna(0.0).to_numpy()
    own = np.where(np.eye(len(labels)), 1.0, own)
    if (own == np.eye(len(labels))).all():
        return None
    own = 0.999999 * own + 1e-6 * np.eye(len(labels))  # ages whose errors are one and the same still have a factor
    return Draws(np.linalg.cholesky(own), np.linalg.cholesky(own.mean(axis=0)))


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
    biomass = survey.measures or biomass_kind(survey.name, getattr(stock.data, "biomass", {}))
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
    later = past.next_surveys[past.next_surveys["survey"] == survey.name]
    for series, age in _layout(stock, past, survey):
        measured = np.maximum(surveyed(np, past.stock_n, past.f, replace(past.data, series=(series,)))[:, 0], 1e-30)
        usual, by_year = (
            np.exp(np.log(measured).mean()),
            dict(zip(years[ages == age], values[ages == age], strict=True)),
        )
        index = np.array([by_year.get(year, np.nan) for year in past.years], float)
        catchability: Any = np.asarray(1.0)
        sd: Any = np.asarray(_USUAL_SD)
        power: Any = combine(np.float64, survey.power)
        after = later.loc[later["age"] == age, "index"].to_numpy()
        if len(rows):
            gaps = np.log(index / measured)[~np.isnan(index)]
            if len(gaps) < _FEWEST_VALUES:
                continue
            usual = np.exp(np.log(measured[~np.isnan(index)]).mean())
            catchability, sd = np.exp(gaps.mean()), np.maximum(gaps.std(ddof=1), LEAST_SD)
            label = series.label(int(stock.ages[0]))
            own = {name: past.fitted(name) for name in ("catchability", "index_sd", "power")}
            own = {k: v.sel(series=label).to_numpy() for k, v in own.items() if v is not None and label in v["series"]}
            own = {name: values for name, values in own.items() if np.isfinite(values).all()}
            sd = Draws(own["index_sd"]) if "index_sd" in own else sd
            if "catchability" in own:
                catchability = Draws(own["catchability"] * usual ** (own.get("power", 1.0) - 1))
            if np.any(own.get("power", 1.0) != 1):
                power = combine(np.multiply, power, Draws(own["power"]))
        found.append(
            {name: combine(np.float64, getattr(survey, name)) for name in ("year_sd", "bias", "creep")}
            | {
                "series": series,
                "catchability": catchability,
                "sd": sd if survey.sd is None else survey.sd,
                "power": power,
                "usual": usual,
                "latest": np.array([by_year.get(stock.year, np.nan), *after, np.nan][:2], float),
                "measured": measured,
                "index": index,
                "invented": simulate_past or not len(rows),
                "running": bool(not len(rows) or max(by_year) > stock.year - _STOPPED_AFTER),
                "acoustic": survey.acoustic,
            }
        )
    return found
