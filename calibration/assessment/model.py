"""The state-space assessment as a NumPyro model: its priors, and the rough VPA that centres the wide ones."""

from dataclasses import replace

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
import pandas as pd
from jaxtyping import Array
from numpy.typing import ArrayLike

from yearclass.calibration.assessment.density import Anchor, Parameters, Problem
from yearclass.calibration.inference.model.distributions import distribution, parse
from yearclass.calibration.inference.model.priors import numpyro_site
from yearclass.calibration.inference.model.problem import POSITIVE, SHARE, Parameter, autocorrelation, positive
from yearclass.models.recruitment import RecruitmentCurve
from yearclass.simulate.estimators.inputs import AssessmentData
from yearclass.simulate.estimators.state_space import Errors, expected_logs, numbers_and_f, observed_logs
from yearclass.simulate.estimators.vpa import Vpa

_WIDEST_SHAPE = 0.7  # the log sd of the prior of a curve's shape, at most
_NEIGHBOURS = 0.7  # the correlation between neighbouring ages' log error sizes


def default_priors(form: RecruitmentCurve) -> dict[str, Parameter]:
    bend = "the breakpoint over the mean SSB" if form.b_is_biomass else "b times the mean SSB"
    priors = {
        "catch_sd": positive(0.2, 0.7, "sd of the log catch, at a typical age"),
        "index_sd": positive(0.35, 0.7, "sd of each survey's log index, at a typical age"),
        "f_sd": positive(0.15, 0.7, "sd of a year's step in log F, at a typical age"),
        "age_spread": Parameter(parse(0.5), "log sd of those three between ages", POSITIVE),
        "f_correlation": Parameter(parse("beta(2, 2)"), "of the steps in F at neighbouring ages", SHARE),
        "process_sd": positive(0.1, 0.6, "sd of log survival"),
        "bend": positive(*form.bend_prior, bend),
        "sigma": positive(0.55, 0.5, "marginal sd of log recruits about the curve"),
        "rho": autocorrelation("autocorrelation of the recruitment residuals"),
    }
    if form.c_prior:
        priors["c"] = positive(form.c_prior.median, min(form.c_prior.log_sd, _WIDEST_SHAPE), form.c_meaning)
    return priors


def rough_states(data: AssessmentData, f_ages: int) -> Array:
    """Log N and log F from a VPA with gaps in the catches bridged and a terminal F of 0.3."""
    logs = np.log(pd.DataFrame(np.asarray(data.catch_n)).where(lambda catch_n: catch_n > 0))
    catch_n = np.exp(logs.interpolate(limit_direction="both").fillna(logs.min(axis=None) - 1).to_numpy())
    rising = np.arange(catch_n.shape[1]) < catch_n.mean(0).argmax()
    terminal_f = 0.3 * np.where(rising, 0.5 * catch_n.mean(0) / catch_n.mean(0).max(), 1.0)
    found = eqx.filter_jit(Vpa(tol=1e-4).reconstruct)(replace(data, catch_n=catch_n), jnp.asarray(terminal_f))
    return jnp.asarray(np.log(np.hstack([found.stock_n, np.clip(found.f[:, :f_ages], 1e-6, 2.0)])))


def _site(problem: Problem, name: str, shape: tuple[int, ...] = ()) -> Array:
    family, *arguments = dict(problem.priors)[name]
    return jnp.asarray(numpyro_site(name, distribution(family, *arguments), shape), float)


def _error_sizes(problem: Problem, name: str, fleets: list[str], positions: ArrayLike, spread: Array) -> Array:
    """Standard deviations that are alike within a fleet, and most alike at neighbouring ages."""
    if not fleets:
        return jnp.zeros(0)
    names, fleet = np.unique(fleets, return_inverse=True)
    correlation = np.equal.outer(fleet, fleet) * _NEIGHBOURS ** np.abs(np.subtract.outer(positions, positions))
    offsets = numpyro.sample(f"{name}_z", dist.Normal(np.zeros(len(fleet)), 1.0).to_event(1))
    return _site(problem, name, names.shape)[fleet] * jnp.exp(spread * (np.linalg.cholesky(correlation) @ offsets))


def _log_catchability(problem: Problem) -> Array:
    known, groups = np.array(problem.known_q), np.array(problem.q_groups, int)
    if not (known == 0).any():
        return jnp.log(known)
    observed, present = (x[:, problem.ages :] for x in observed_logs(problem.data))
    gap = observed - jax.vmap(expected_logs)(problem.rough, problem.data)[:, problem.ages :]
    member = groups[:, None] == np.unique(groups[known == 0])
    rough = (gap * present).sum(0) @ member / jnp.maximum(present.sum(0) @ member, 1)
    offset = numpyro.sample("log_catchability_offset", dist.Normal(np.zeros(member.shape[1]), 2.0).to_event(1))
    return jnp.where(known > 0, np.log(np.where(known > 0, known, 1.0)), member @ (rough + offset))


def _curve(problem: Problem) -> tuple[Array, Array, Array]:
    """a, b and c, from the recruits at the mean SSB and the bend, which are far less correlated."""
    mean_ssb = problem.data.ssb(*numbers_and_f(problem.rough, problem.ages)).mean()
    level = jnp.exp(problem.rough[:, 0].mean() + numpyro.sample("log_recruit_offset", dist.Normal(0.0, 2.0)))
    bend = _site(problem, "bend")
    b = bend * mean_ssb if problem.form.b_is_biomass else bend / mean_ssb
    c = _site(problem, "c") if problem.form.c_prior else jnp.ones(())
    return level / problem.form.recruits(jnp, mean_ssb, 1.0, b, c), b, c


def parameter_model(problem: Problem) -> Parameters:
    """The priors."""
    ages, series = problem.ages, problem.data.series
    f_ages = problem.rough.shape[1] - ages
    spread, known_sd = _site(problem, "age_spread"), np.array(problem.known_sd)
    surveys = [f"{one.survey} {one.kind}" for one in series]
    index_sd = _error_sizes(problem, "index_sd", surveys, [one.position for one in series], spread)
    errors = Errors(
        f_sd=_error_sizes(problem, "f_sd", ["catch"] * f_ages, np.arange(f_ages), spread),
        f_correlation=_site(problem, "f_correlation"),
        process_sd=_site(problem, "process_sd"),
        recruit_sd=_site(problem, "sigma"),
        catch_sd=_error_sizes(problem, "catch_sd", ["catch"] * ages, np.arange(ages), spread),
        index_sd=jnp.where(known_sd > 0, known_sd, index_sd),
    )
    return Parameters(errors, _log_catchability(problem), _curve(problem), _site(problem, "rho"))


def state_space_model(problem: Problem, anchor: Anchor) -> tuple[Parameters, Array]:
    """The whole model. The innovations have no density of their own: theirs is the states'."""
    parameters = parameter_model(problem)
    innovations = numpyro.sample("innovations", dist.Normal(jnp.zeros_like(problem.rough), 1.0).mask(False))
    states, log_jacobian = problem.states_from(innovations, parameters, anchor)
    numpyro.factor("states_and_data", problem.log_density(states, parameters) + log_jacobian)
    return parameters, states
