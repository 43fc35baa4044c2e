"""What advisers get to see of a year."""

from dataclasses import replace
from typing import Any, NamedTuple

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int

from yearclass.models.mortality import survival
from yearclass.simulate.arrays import ratio
from yearclass.simulate.draws import Draws, combine, typical
from yearclass.simulate.errors import SettingError
from yearclass.simulate.estimators.inputs import AssessmentData
from yearclass.simulate.estimators.state_space import surveyed
from yearclass.simulate.management.past import past_of
from yearclass.simulate.management.surveys import Programme, Survey, programme
from yearclass.simulate.noise import Noise
from yearclass.simulate.operating.outcome import Outcome
from yearclass.simulate.operating.stocks import AtAge, Biology, ByStock
from yearclass.simulate.settings import Context, Setting, by_name, choice, number, unknown


class Beliefs(NamedTuple):
    """What advisers know of a stock's data beforehand. It is the same in every draw."""

    catch_sd: Float[Array, "age"]
    index_sd: Float[Array, "series"]
    catchability: Float[Array, "series"]


class Report(NamedTuple):
    """One stock's data on its own ages, as an assessment takes them."""

    year: AssessmentData  # without the year axis
    past: AssessmentData  # the years before the last assessed one
    beliefs: Beliefs
    running: tuple[bool, ...]  # by series
    acoustic: tuple[bool, ...]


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


class _Source(NamedTuple):
    """What one stock's reports are made from."""

    past: AssessmentData
    discarded: Float[Array, "year age"]
    surveys: Programme
    catch_sd: Float[Array, "age"]
    reporting: Float[Array, "age"]
    assessed_m: Float[Array, "age"]
    beliefs: Beliefs
    first_year: Int[Array, ""]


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
            catch_sd = past.catch_sd() if past.posterior is None else Draws(past.posterior["catch_sd"].to_numpy())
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
                    beliefs=Beliefs(typical(catch_sd), index_sd, known_q),  # type: ignore[arg-type]
                    first_year=np.asarray(fishery.year),  # type: ignore[arg-type]
                )
            )
        return replace(self, surveys=(), age_reporting=None, _sources=tuple(sources))

    def __call__(self, truth: Outcome, noise: Noise) -> Observation:
        error = self.catch_bias
        if self.catch_sd is not None:
            error = error * jnp.exp(self.catch_sd * noise.by_stock("catch total"))
        width, tally = truth.numbers.shape[-1], truth.tally
        survey_error = jnp.exp(self.index_sd[:, None] * noise.by_stock("survey", width))
        sd, reporting = (
            _padded([getattr(s, name) for s in self._sources], width) for name in ("catch_sd", "reporting")
        )
        sampling = reporting * jnp.exp(sd * noise.by_stock("catch at age", width))
        catch_n = self._reported(truth, noise) * error[:, None] * sampling
        biology = truth.biology
        if self.m == "assessed":
            biology = biology._replace(m=_padded([source.assessed_m for source in self._sources], width, 1.0))
        biology = biology._replace(m=self._assumed(biology.m, (slice(None), None)))
        reports = (self._report(row, truth, catch_n, biology, noise) for row in range(len(self._sources)))
        return Observation(
            year=noise.year,
            biology=biology,
            catch_n=catch_n,
            catch=(truth.catch - truth.unreported) * error,
            landings=(truth.landings - truth.unreported) * error,
            index=truth.numbers * survival(jnp, (truth.f + truth.biology.m) / 2) * survey_error,
            effort=tally.effort,
            fleet_catch=(tally.caught - tally.unreported).sum(axis=-1) * error,
            fleet_landings=(tally.ashore - tally.unreported).sum(axis=-1) * error,
            reports=tuple(reports),
        )

    def _reported(self, truth: Outcome, noise: Noise) -> AtAge:
        """Landings and such discards as are seen."""
        seen: Any = 1.0 if self.discards_seen is None else self.discards_seen[:, None]
        if self.fleet_discards_seen is not None:
            discards = truth.tally.caught - truth.tally.ashore
            seen = seen * ratio((self.fleet_discards_seen[:, None, None] * discards).sum(axis=0), discards.sum(axis=0))
        if self.discards_sd is not None:
            seen = seen * jnp.exp(self.discards_sd * noise.by_stock("discards"))[:, None]
        return jnp.maximum(truth.catch_n - truth.unreported_n - (1 - seen) * truth.discards_n, 0.0)

    def _assumed(self, m: Array, rows: Any) -> Array:
        if self.assumed_m is not None:
            m = jnp.where(self.assumed_m[rows] > 0, self.assumed_m[rows], m)
        return m if self.m_bias is None else m * self.m_bias[rows]

    def _report(self, row: int, truth: Outcome, catch_n: AtAge, biology: Biology, noise: Noise) -> Report:
        source = self._sources[row]
        past, surveys = source.past, source.surveys
        own = row, slice(past.m.shape[1])
        true_year = replace(
            past,
            **{name: getattr(truth.biology, name)[own] for name in ("m", "stock_wt", "maturity")},
            f_before_spawning=past.f_before_spawning[-1],
            m_before_spawning=past.m_before_spawning[-1],
            seen=jnp.array(True),
        )
        measured = surveyed(jnp, truth.numbers[own], truth.f[own], true_year)
        index = surveys.new_index(measured, noise.year - source.first_year, noise)
        past_catch = past.catch_n
        if self.discards_seen is not None:
            past_catch = past_catch * (1 - (1 - self.discards_seen[row]) * source.discarded)
        if self.past == "simulated":
            shocks = noise.in_year(jnp.array(0)).shared(f"past catch of {surveys.stock}", *past_catch.shape)
            past_catch = past_catch * jnp.exp(source.catch_sd * shocks)
        return Report(
            year=replace(true_year, catch_n=catch_n[own], index=index, m=biology.m[own]),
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
