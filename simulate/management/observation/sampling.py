"""What advisers get to see of a year."""

from dataclasses import replace
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int

from yearclass.models.mortality import survival
from yearclass.simulate.base.arrays import ratio
from yearclass.simulate.base.draws import Draws, combine, typical
from yearclass.simulate.base.errors import SettingError
from yearclass.simulate.base.noise import Noise
from yearclass.simulate.base.settings import Context, Setting, by_name, choice, count, number, unknown
from yearclass.simulate.estimators.inputs import AssessmentData
from yearclass.simulate.estimators.sam.blocks import times
from yearclass.simulate.estimators.state_space import surveyed
from yearclass.simulate.management.observation.past import past_biology, past_of
from yearclass.simulate.management.observation.surveys import Survey, SurveyProgramme, mixing_of, programme
from yearclass.simulate.operating.outcome import Outcome
from yearclass.simulate.operating.stocks.arrays import AtAge, Biology, ByStock


class AssumedErrors(NamedTuple):
    """What advisers know of a stock's data beforehand. It is the same in every draw."""

    catch_sd: Float[Array, "age"]
    index_sd: Float[Array, "series"]
    catchability: Float[Array, "series"]


class Report(NamedTuple):
    """One stock's data on its own ages, as an assessment takes them."""

    year: AssessmentData  # without the year axis
    past: AssessmentData  # the years before the last assessed one
    beliefs: AssumedErrors
    running: tuple[bool, ...]  # by series
    acoustic: tuple[bool, ...]
    next_year: AssessmentData | None = None  # the assessment's own year, with its early surveys and no catches
    in_year: tuple[bool, ...] = ()  # which series those are


class Observation(NamedTuple):
    """One year's data. Numbers are thousands and weights tonnes. What no stage uses is never computed."""

    year: Int[Array, ""]
    biology: Biology
    catch_n: AtAge
    catch: ByStock
    landings: ByStock
    index: AtAge  # type: ignore[assignment]  # a survey's numbers at age in the middle of the year
    effort: Float[Array, "fleet"]
    fleet_catch: Float[Array, "fleet stock"]
    fleet_landings: Float[Array, "fleet stock"]
    reports: tuple[Report, ...] = ()
    next_biology: Biology | None = None  # as advisers assume it of the year after, if a survey reaches into that


class _Source(NamedTuple):
    """What one stock's reports are made from."""

    past: AssessmentData
    discarded: Float[Array, "year age"]
    surveys: SurveyProgramme
    catch_sd: Float[Array, "age"]
    reporting: Float[Array, "age"]
    assessed_m: Float[Array, "age"]
    beliefs: AssumedErrors
    first_year: Int[Array, ""]
    last_catch_n: Float[Array, "age"]
    catch_mixing: Float[Array, "age age"] | None


def _names(given: Any) -> tuple[Any, ...]:
    return tuple(given) if isinstance(given, list | tuple) else (given,)


class Sampling(eqx.Module):
    """Catch statistics and surveys, with lognormal errors. Unreported landings are missed.

    Attributes:
        catch_sd: the sd of the log of each year's total catch.
        catch_bias: the factor by which catches are reported; 0.8 is a fifth too low.
        index_sd: the sd of the log index at age, for a stock that has no survey of its own.
        catch_age_sd: the sd of the log catch at each age. That of the stock's assessment, unless given.
        age_reporting: factors on the reported numbers from the first age up; the last holds for older ages.
        discards_seen: the share of the discards that is in the catch at age; 0 is landings only.
        fleet_discards_seen: a further such share for each fleet.
        discards_sd: the sd of the log of each year's discards.
        surveys: in place of the stocks' own, which otherwise go on with their fitted errors.
        m: advisers know the "true" M, or keep to the last "assessed" one.
        assumed_m, m_bias: one M that they assume at all ages, and a factor on the M that they use.
        past: assessments start from the "observed" data, or from data "simulated" from the first assessment.
        last_year: the data of the last assessed year are "simulated" anew in each draw, or stay as "observed".
        in_year_surveys: the surveys whose values of the assessment's own year come in time for it.
        biology_years: advisers assume the mean weights, M and maturity of this many last assessed years, and never
            learn the true ones. With 0 they see each year's.
    """

    catch_sd: Setting = number(None, absent=0.0)
    catch_bias: Setting = number(1.0, low=1e-6)
    index_sd: Setting = number(0.3)
    catch_age_sd: Setting = number(None, absent=0.0, high=3.0)
    age_reporting: Any = eqx.field(default=None, metadata={"raw": True})
    discards_seen: Setting = number(None, absent=1.0)
    fleet_discards_seen: Setting = number(None, by="fleet", absent=1.0)
    discards_sd: Setting = number(None, absent=0.0, high=3.0)
    surveys: Any = eqx.field(default=(), metadata={"of": Survey})
    m: str = choice("true", "assessed")
    assumed_m: Setting = number(None, absent=0.0, high=10.0)
    m_bias: Setting = number(None, absent=1.0, low=0.01)
    past: str = choice("observed", "simulated")
    _sources: tuple[_Source, ...] = eqx.field(default=(), repr=False, metadata={"raw": True})
    last_year: str = choice("simulated", "observed")
    in_year_surveys: Any = eqx.field(default=(), static=True, converter=_names, metadata={"raw": True})
    biology_years: int = count(0, high=100)
    _assumed_biology: Any = eqx.field(default=None, repr=False, metadata={"raw": True})

    def prepared(self, context: Context) -> "Sampling":
        fishery = context.fishery
        surveys = self.surveys if isinstance(self.surveys, tuple) else (self.surveys,)
        for survey in surveys:
            if not isinstance(survey, Survey):
                raise SettingError(f"surveys holds {survey!r}, which is not a Survey.")
            if survey.stock not in (None, *fishery.stock_names):
                raise SettingError(f"survey {survey.name}: {unknown('stock', survey.stock, fishery.stock_names)}")
        reporting = by_name(self.age_reporting, "stock", context, "age_reporting")
        sources = []
        for row, stock in enumerate(fishery.stocks):
            past, ages, invent = past_of(stock), len(stock.ages), self.past == "simulated"
            own = [survey for survey in surveys if survey.stock in (None, stock.name)]
            series = programme(stock, own, combine(lambda sd, row=row: sd[..., row], self.index_sd), invent)
            catch_sd = past.catch_sd() if (fitted := past.fitted("catch_sd")) is None else Draws(fitted.to_numpy())
            if self.catch_age_sd is not None:
                catch_sd = combine(lambda sd, row=row, n=ages: sd[..., [row] * n], self.catch_age_sd)
            index_sd = np.hypot(typical(series.sd), typical(series.year_sd))
            known_q = np.where(series.acoustic, 1.0, typical(series.catchability))
            data = replace(past.data, series=series.series)
            sources.append(
                _Source(
                    past=replace(data, catch_n=past.fitted_catch_n) if invent else data,  # type: ignore[arg-type]
                    discarded=past.discarded,  # type: ignore[arg-type]
                    surveys=series,
                    catch_sd=catch_sd,  # type: ignore[arg-type]
                    reporting=_factors_by_age(reporting[stock.name], ages),
                    assessed_m=fishery.known.projection.biology.m[row, :ages],
                    beliefs=AssumedErrors(typical(catch_sd), index_sd, known_q),  # type: ignore[arg-type]
                    first_year=np.asarray(fishery.year),  # type: ignore[arg-type]
                    last_catch_n=past.last_catch_n,  # type: ignore[arg-type]
                    catch_mixing=mixing_of(past.fitted("catch_correlation"), np.asarray(stock.ages)),
                )
            )
        running = [
            s.survey for own in sources for s, on in zip(own.surveys.series, own.surveys.running, strict=True) if on
        ]
        for name in (name for name in self.in_year_surveys if name not in running):
            raise SettingError(f"in_year_surveys: {unknown('running survey', name, dict.fromkeys(running))}")
        if self.last_year == "observed" and self.past == "simulated":
            raise SettingError('last_year is "observed", but the past is "simulated". Leave one of them out.')
        assumed = None
        if self.biology_years:
            means = jax.tree.map(lambda years: years.mean(axis=0), past_biology(fishery, self.biology_years))
            assumed = means, typical(fishery.model.stocks.start.next_maturity)
        return replace(self, surveys=(), age_reporting=None, _sources=tuple(sources), _assumed_biology=assumed)

    def series_of(self, row: int) -> tuple[SurveyProgramme, AssumedErrors]:
        """A stock's surveys and what advisers know of its errors, once bound."""
        return self._sources[row].surveys, self._sources[row].beliefs

    def plain_past(self, row: int) -> AssessmentData:
        """A stock's past data without the errors and the false assumptions that this stage adds, once bound."""
        source = self._sources[row]
        exact = source.beliefs.catchability * source.surveys.measured
        return replace(source.past, index=np.where(source.surveys.invented, exact, source.surveys.index))  # type: ignore[arg-type]

    def __call__(self, truth: Outcome, noise: Noise) -> Observation:
        error = self.catch_bias
        if self.catch_sd is not None:
            error = error * jnp.exp(self.catch_sd * noise.by_stock("catch total"))
        width, totals = truth.numbers.shape[-1], truth.totals
        survey_error = jnp.exp(self.index_sd[:, None] * noise.by_stock("survey", width))
        sd, reporting = (
            _padded([getattr(s, name) for s in self._sources], width) for name in ("catch_sd", "reporting")
        )
        shocks = noise.by_stock("catch at age", width)
        for row, source in enumerate(self._sources):
            if (mixing := source.catch_mixing) is not None:
                shocks = shocks.at[row, : len(mixing)].set(times(mixing, shocks[row, : len(mixing)]))
        catch_n = self._reported(truth, noise) * error[:, None] * (reporting * jnp.exp(sd * shocks))
        biology = self._believed(truth.biology, noise.year)
        reports = (self._report(row, truth, catch_n, biology, noise) for row in range(len(self._sources)))
        return Observation(
            year=noise.year,
            biology=biology,
            catch_n=catch_n,
            catch=(truth.catch - truth.unreported) * error,
            landings=(truth.landings - truth.unreported) * error,
            index=truth.numbers * survival(jnp, (truth.f + truth.biology.m) / 2) * survey_error,
            effort=totals.effort,
            fleet_catch=(totals.caught - totals.unreported).sum(axis=-1) * error,
            fleet_landings=(totals.ashore - totals.unreported).sum(axis=-1) * error,
            reports=tuple(reports),
        )

    def with_next_year(self, seen: Observation, truth: Outcome, later: Outcome, noise: Noise) -> Observation:
        """With the early surveys of the year after. `later` and `noise` are that year's, and `truth` the last one's."""
        biology, reports = self._believed(truth.biology, noise.year), []
        for row, report in enumerate(seen.reports):
            early = tuple(one.survey in self.in_year_surveys for one in report.year.series)
            year = self._year(row, later, jnp.full(seen.catch_n.shape, jnp.nan), biology, noise)
            year = replace(year, index=jnp.where(np.array(early), year.index, jnp.nan))
            reports.append(report._replace(next_year=year, in_year=early))
        return seen._replace(reports=tuple(reports), next_biology=biology)

    def _believed(self, biology: Biology, year: Array) -> Biology:
        """The biology that advisers go by, given the latest that they could know."""
        if self._assumed_biology is not None:
            (means, maturity), elapsed = self._assumed_biology, year - self._sources[0].first_year
            if maturity is not None:
                means = means._replace(maturity=jnp.where((elapsed == 1) & (maturity >= 0), maturity, means.maturity))
            biology = jax.tree.map(lambda mean, last: jnp.where(elapsed > 0, mean, last), means, biology)
        if self.m == "assessed":
            assessed = [source.assessed_m for source in self._sources]
            biology = biology._replace(m=_padded(assessed, biology.m.shape[-1], 1.0))
        return biology._replace(m=self._assumed(biology.m, (slice(None), None)))

    def _reported(self, truth: Outcome, noise: Noise) -> AtAge:
        """Landings and such discards as are seen."""
        seen: Any = 1.0 if self.discards_seen is None else self.discards_seen[:, None]
        if self.fleet_discards_seen is not None:
            discards = truth.totals.caught - truth.totals.ashore
            seen = seen * ratio((self.fleet_discards_seen[:, None, None] * discards).sum(axis=0), discards.sum(axis=0))
        if self.discards_sd is not None:
            seen = seen * jnp.exp(self.discards_sd * noise.by_stock("discards"))[:, None]
        return jnp.maximum(truth.catch_n - truth.unreported_n - (1 - seen) * truth.discards_n, 0.0)

    def _assumed(self, m: Array, rows: Any) -> Array:
        if self.assumed_m is not None:
            m = jnp.where(self.assumed_m[rows] > 0, self.assumed_m[rows], m)
        return m if self.m_bias is None else m * self.m_bias[rows]

    def _year(self, row: int, truth: Outcome, catch_n: AtAge, biology: Biology, noise: Noise) -> AssessmentData:
        source = self._sources[row]
        past, elapsed, keep_real = source.past, noise.year - source.first_year, self.last_year == "observed"
        own = row, slice(past.m.shape[1])
        true_year = replace(
            past,
            **{name: getattr(truth.biology, name)[own] for name in ("m", "stock_wt", "maturity")},
            f_before_spawning=past.f_before_spawning[-1],
            m_before_spawning=past.m_before_spawning[-1],
            seen=jnp.array(True),
        )
        measured = surveyed(jnp, truth.numbers[own], truth.f[own], true_year)
        caught = catch_n[own]
        if keep_real:
            seen = 1.0 if self.discards_seen is None else 1 - (1 - self.discards_seen[row]) * source.discarded[-1]
            caught = jnp.where((elapsed == 0) & (source.last_catch_n >= 0), source.last_catch_n * seen, caught)
        return replace(
            true_year,
            catch_n=caught,
            index=source.surveys.new_index(measured, elapsed, noise, keep_real),
            **{name: getattr(biology, name)[own] for name in ("m", "stock_wt", "catch_wt", "maturity")},
        )

    def _report(self, row: int, truth: Outcome, catch_n: AtAge, biology: Biology, noise: Noise) -> Report:
        source = self._sources[row]
        past, surveys = source.past, source.surveys
        past_catch = past.catch_n
        if self.discards_seen is not None:
            past_catch = past_catch * (1 - (1 - self.discards_seen[row]) * source.discarded)
        if self.past == "simulated":
            shocks = noise.in_year(jnp.array(0)).shared(f"past catch of {surveys.stock}", *past_catch.shape)
            past_catch = past_catch * jnp.exp(source.catch_sd * shocks)
        return Report(
            year=self._year(row, truth, catch_n, biology, noise),
            past=replace(past, catch_n=past_catch, index=surveys.past_index(noise), m=self._assumed(past.m, row)),
            beliefs=source.beliefs,
            running=surveys.running,
            acoustic=surveys.acoustic,
        )


def _padded(rows: list[Array], width: int, fill: float = 0.0) -> AtAge:
    return jnp.stack([jnp.pad(row, (0, width - len(row)), constant_values=fill) for row in rows])


def _factors_by_age(given: Any, ages: int) -> Any:
    factors = np.atleast_1d(1.0 if given is None else given)
    usable = factors.ndim == 1 and factors.dtype.kind in "fiu" and 0 < len(factors) <= ages
    if not usable or not np.all(np.isfinite(factors) & (factors >= 0)):
        raise SettingError(f"age_reporting is {given!r}, but must list at most {ages} factors from 0 up.")
    return factors.astype(float)[np.minimum(np.arange(ages), len(factors) - 1)]
