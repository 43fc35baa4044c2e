"""SAM as an assessment stage: all parameters and all years' states are estimated anew in every year."""

from dataclasses import replace
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np

from yearclass.simulate.base.draws import typical
from yearclass.simulate.base.errors import SettingError
from yearclass.simulate.base.settings import Context, Setting, count, number, raw
from yearclass.simulate.estimators.inputs import AssessmentData, Latest, Reconstruction, Status
from yearclass.simulate.estimators.sam.blocks import picked
from yearclass.simulate.estimators.sam.configuration import FLEETS, check_names, structure_of
from yearclass.simulate.estimators.sam.likelihood import Model, f_at_age
from yearclass.simulate.estimators.sam.search import Guess, first_covariance, first_parameters, search
from yearclass.simulate.estimators.sam.structure import Structure
from yearclass.simulate.management.assessment.working_group import Memory, StockYear, WorkingGroup, as_reconstruction
from yearclass.simulate.management.observation.past import past_of
from yearclass.simulate.management.observation.sampling import Sampling
from yearclass.simulate.management.uses import Uses
from yearclass.simulate.operating.stocks.description import StockModel


class _Solution(eqx.Module):
    """Last year's. Its states run to the year after the catches."""

    guess: Guess
    structure: Structure = eqx.field(static=True)


class Sam(WorkingGroup):
    """SAM by maximum likelihood, refitted in full to each year's data, from the year before's solution.

    Attributes:
        configuration: SAM's settings by their own names, laid over those of the stock's files or assessment.
        tol: a fit has converged when its negative log likelihood is expected to fall by less than this. At 0.01 no
            parameter is a seventh of a standard error from its estimate.
        maxit: a fit has failed if it needs more evaluations of the likelihood than this.
    """

    configuration: Any = raw(None)
    tol: Setting = number(0.01, by=None, low=1e-9, high=1000)
    maxit: int = count(200, low=1, high=10_000)

    uses = Uses.CATCH_AT_AGE | Uses.SURVEYS | Uses.IN_YEAR_SURVEYS
    has_gradients = False
    widest_block = 32  # every draw has matrices for all years, and waits for the slowest fit of its block

    def prepared(self, context: Context) -> Any:
        if self.configuration is not None:
            check_names(self.configuration, "configuration")
        if not isinstance(context.observation, Sampling):
            raise SettingError("SAM needs the catches at age and the surveys of the built-in observation.")
        return replace(super().prepared(context), configuration=None)

    def own_memory(self, context: Context, row: int) -> _Solution:
        stock, rows = context.fishery.stocks[row], self.table_years(context, row) + 1
        past, (surveys, beliefs) = past_of(stock), context.observation.series_of(row)
        given = {FLEETS: list(dict.fromkeys(one.survey for one in surveys.series))}
        given |= getattr(stock.data, "configuration", {}) | dict(self.configuration or {})
        years = range(max(past.years[0], stock.year + 2 - rows), stock.year + context.years + 2)
        shape, refused = structure_of(
            given, surveys.series, int(stock.ages[0]), (past.data.catch_n > 0).any(axis=0), years
        )
        if "older" in shape.measures:
            refused.append("maxAgePlusGroup gives a survey a plus group of its own, which simulated surveys lack.")
        if refused and ("older" in shape.measures or self.configuration is not None or "assessment" not in stock.fits):
            raise SettingError(f"{stock.name}: {' '.join(refused)} Change that in the assessment's configuration.")
        stock_n, f = (np.vstack([old, typical(new)]) for old, new in ((past.stock_n, stock.numbers), (past.f, stock.f)))
        states = np.log(np.maximum(np.hstack([stock_n, f[:, shape.f_ages()]]), 1e-5))
        states = np.pad(states[-rows:], [(max(rows - len(states), 0), 0), (0, 0)])
        log_q, sd = np.pad(np.log(beliefs.catchability), (shape.ages, 0)), np.append(beliefs.catch_sd, beliefs.index_sd)
        ssb = float(past.data.ssb(past.stock_n, past.f, np).mean())
        parameters = first_parameters(shape, log_q, np.maximum(sd, 0.05), np.log(stock_n[:, 0] + 1e-9).mean(), ssb)
        return _Solution(Guess(*_as_assessed(stock, shape, parameters), states), shape)  # type: ignore[arg-type]

    def estimate(self, data: AssessmentData, memory: Memory, case: StockYear) -> tuple[Reconstruction, Any]:
        shape, last, report = memory.own.structure, memory.own.guess, case.report
        ahead = report.next_year or replace(
            report.year, catch_n=report.year.catch_n * np.nan, index=report.year.index * np.nan
        )
        longer = jax.tree.map(lambda old, new: jnp.concatenate([old, new[None]]), data, ahead)
        model = Model(longer, case.noise.year + 1 + np.arange(-len(data.seen), 1), shape)
        shared, own, _ = model.terms(last.parameters)
        newest = model.next_state(last.states[-1], shared, jax.tree.map(lambda years: years[-2], own), report.year)
        start = last._replace(states=jnp.vstack([last.states[1:], newest]))
        found = search(model, start, self.tol, self.maxit)

        finite = jnp.isfinite(found.at.value)
        status = jnp.where(found.converged, Status.OK, jnp.where(finite, Status.NOT_CONVERGED, Status.NOT_FINITE))
        kept = jax.tree.map(lambda new, old: jnp.where(finite, new, old), found.guess, start)
        stock_n, f = jnp.exp(kept.states[:, : shape.ages]), jax.vmap(f_at_age, (None, 0))(shape, kept.states)
        places = [*range(shape.ages), *(state if state < 0 else shape.ages + state for state in shape.f_states)]
        covariance = found.at.factor.spread[-1]
        for _ in ("rows", "columns"):
            covariance = jax.vmap(lambda row: picked(row, places), out_axes=1)(covariance)
        latest = Latest(stock_n[-1], f[-1], covariance, jnp.exp(picked(kept.parameters, shape.n_sd)))
        result = as_reconstruction(stock_n[:-1], f[:-1], status)._replace(iterations=found.evaluations, latest=latest)
        return result, _Solution(kept, shape)


def _as_assessed(stock: StockModel, shape: Structure, parameters: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The first search starts with the estimate and the covariance of each parameter that the stock's own SAM has."""
    covariance, fit = first_covariance(shape), stock.fits.get("assessment")
    if fit is None or "estimate" not in fit.posterior.children:
        return parameters, covariance
    found = fit.posterior["estimate"].to_dataset()
    shared = [label for label in shape.labels if label in found["parameter"]]
    places, found = [shape.labels.index(label) for label in shared], found.sel(parameter=shared, other=shared)
    parameters[places] = found["value"]
    curvature, axes = np.linalg.eigh(found["hessian"].to_numpy())
    covariance[np.ix_(places, places)] = axes / np.maximum(curvature, 1.0) @ axes.T
    return parameters, covariance
