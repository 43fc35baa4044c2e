"""Log recruits about a stock-recruitment curve, with drift, AR(1) residuals, covariates and outstanding years."""

from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from yearclass.calibration.fits.defaults import Learnt
from yearclass.calibration.inference.model.distributions import distribution
from yearclass.calibration.inference.model.problem import SHARE, Model, Parameter, autocorrelation, positive, spread
from yearclass.data.errors import InputError
from yearclass.models.noise import filter_drift, innovation_sd
from yearclass.models.recruitment import DEFAULT_CURVES, Lognormal, RecruitmentCurve, curve_with

_UNUSED_SHAPE = Lognormal(0.5, 0.8)


def default_parameters(curve: RecruitmentCurve, data: xr.Dataset, outstanding: bool) -> dict[str, Parameter]:
    """Priors scaled to the data, so that they mean the same in any units."""
    ssb = data["ssb"].to_numpy()
    per_spawner = np.exp(np.median(data["observed"].to_numpy() - np.log(ssb)))
    b_meaning = "breakpoint (tonnes)" if curve.b_is_biomass else "density dependence (per tonne)"
    parameters = {
        "a": positive(2 * per_spawner, 1.5, "slope at the origin (thousand recruits per tonne)"),
        "b": positive(*curve.prior_of_b(ssb), b_meaning),
        "c": positive(*(curve.c_prior or _UNUSED_SHAPE), curve.c_meaning),
        "sigma": spread(1.0, "marginal sd of the log residuals"),
        "rho": autocorrelation("correlation of the residuals from one year to the next"),
    }
    if "elapsed" in data:
        parameters["trend"] = Parameter(distribution("normal", 0.0, 0.05), "change in log recruits a year")
    if "covariates" in data:
        prior = distribution("normal", 0.0, 0.5 / data["covariates"].std("row").to_numpy())
        meaning = "change in log recruits per unit; by default normal(0, 0.5) per sd of the covariate"
        parameters["effect"] = Parameter(prior, meaning, dims=("covariate",))
    if outstanding:
        factor = distribution("truncnormal", 2.0, 5.0, 1.5, np.inf)
        chance = "chance of an outstanding year after "
        parameters |= {
            "outstanding_factor": Parameter(factor, "recruits in an outstanding year, as a multiple", (1, np.inf)),
            "outstanding_chance": Parameter(distribution("beta", 2.0, 10.0), chance + "an ordinary one", SHARE),
            "outstanding_again": Parameter(distribution("beta", 2.0, 6.0), chance + "another", SHARE),
        }
    return parameters


def with_learnt(
    usual: dict[str, Parameter], curve: RecruitmentCurve, data: xr.Dataset, learnt: Learnt, unfished_spr: float | None
) -> dict[str, Parameter]:
    """The parameters with the priors that other stocks suggest, and a drift unless outstanding years are hidden."""
    found, ssb = dict(usual), data["ssb"].to_numpy()
    if (own := learnt.curves.get(curve.name)) is not None:
        bend = own.bend[0] * ssb.max()
        b, c = bend if curve.b_is_biomass else 1 / bend, (curve.c_prior or _UNUSED_SHAPE).median
        if unfished_spr is None:
            slope = np.exp(np.median(data["observed"].to_numpy() - np.log(curve.recruits(np, ssb, 1.0, b, c)))), 1.5
        else:
            slope = own.compensation[0] / unfished_spr, own.compensation[1]
        found |= {"a": positive(*slope, usual["a"].meaning), "b": positive(b, own.bend[1], usual["b"].meaning)}
    if "outstanding_factor" in usual and "outstanding" not in data:
        return found
    return found | {
        "sigma": positive(*learnt.sigma, usual["sigma"].meaning),
        "rho": replace(usual["rho"], prior=distribution("truncnormal", *learnt.rho, -0.95, 0.95)),
        "drift_sd": positive(*learnt.drift_sd, "marginal sd of the slow drift in log productivity"),
        "drift_rho": Parameter(
            distribution("fixed", learnt.drift_rho), "its correlation from year to year", (0, 0.999)
        ),
    }


def _curves(options: dict[str, Any]) -> tuple[RecruitmentCurve, ...]:
    """The default curves share one compiled model, in which the data say which it is. Any other has its own."""
    if "curve" not in options:
        return DEFAULT_CURVES
    if (curve := curve_with(options["curve"])) is None:
        raise InputError("This fit is of a recruitment curve of your own. Register that curve first, as it was then.")
    return (curve,)


def build(m: Any) -> None:
    xp = m.xp
    medians = {curve.code: curve.recruits(xp, m["ssb"], m["a"], m["b"], m["c"]) for curve in _curves(m.options)}
    expected = xp.log(m.choose("form", medians))
    if "trend" in m:
        expected += m["trend"] * m["elapsed"]
    if "effect" in m:
        expected += (m["covariates"] * m["effect"]).sum(axis=1)
    if "outstanding" in m:
        expected += m["outstanding"] * xp.log(m["outstanding_factor"])
        chance = _chances(m)
        chance = xp.where(m["outstanding"][m["previous"]] > 0, chance[:, 1], chance[:, 0])
        m.add("known_years", m["count"] * xp.log(xp.where(m["outstanding"] > 0, chance, 1 - chance)))
    residual = m.derive("residual", m["observed"] - m.derive("expected", expected, "row"), "row")
    carried = m["linked"] * m["rho"] ** m["gap"]
    mean, sd = expected + carried * residual[m["previous"]], innovation_sd(xp, m["sigma"], carried)
    if "outstanding_factor" in m and "outstanding" not in m:
        _observe_mixture(m, mean, sd, carried)
    elif "drift_sd" in m:
        _observe_drifting(m, expected, residual, carried)
    else:
        m.observe("Normal", mu=mean, sigma=sd)


def _observe_drifting(m: Any, expected: Any, residual: Any, carried: Any) -> None:
    """The drift is integrated out by the Kalman filter, so each year is still normal given those before it."""
    xp, last, kept = m.xp, residual[m["previous"]], m["linked"] * m["drift_rho"] ** m["gap"]

    def update(last: Any, now: Any, rho: Any, phi: Any, drift: Any, variance: Any, sd: Any, drift_sd: Any) -> Any:
        return filter_drift(drift, variance, last, now, (sd, rho), (drift_sd, phi))[2:]

    sds, zero = [m["sigma"], m["drift_sd"]], xp.constant(np.float64(0.0))
    drift, variance = m.scan(
        update, [last, residual, carried, kept], outputs_info=[zero, zero], non_sequences=sds, return_updates=False
    )
    m.derive("drift", drift, "row")
    m.derive("drift_variance", variance, "row")
    step = filter_drift(
        drift[m["previous"]], variance[m["previous"]], last, residual, (sds[0], carried), (sds[1], kept)
    )
    m.derive("shock", (residual - step.expected) / xp.sqrt(step.variance), "row")
    m.observe("Normal", mu=expected + step.expected, sigma=xp.sqrt(step.variance))


def _chances(m: Any) -> Any:
    """The chance of an outstanding year [row, the state of the row before], across any gap in the years."""
    persistence = m["outstanding_again"] - m["outstanding_chance"]
    usual = m["outstanding_chance"] / (1 - persistence)
    return usual + (m["linked"] * persistence ** m["gap"])[:, None] * (np.array([0.0, 1.0]) - usual)


def _observe_mixture(m: Any, mean: Any, sd: Any, carried: Any) -> None:
    """Sum over the hidden states by the forward algorithm. The four columns are (before, now) pairs."""
    xp = m.xp
    before, now = np.array([0.0, 0.0, 1.0, 1.0]), np.array([0.0, 1.0, 0.0, 1.0])
    means = mean[:, None] + xp.log(m["outstanding_factor"]) * (now - carried[:, None] * before)
    chance = _chances(m)[:, before.astype(int)]
    moves = now * chance + (1 - now) * (1 - chance)
    log_density = -0.5 * ((m["observed"][:, None] - means) / sd[:, None]) ** 2
    support = moves * (xp.exp(log_density - log_density.max(axis=1, keepdims=True)) + 1e-100)

    def shares(outstanding: Any) -> Any:
        outstanding = 1e-14 + (1 - 2e-14) * outstanding  # a weight of zero has no gradient
        return before * outstanding + (1 - before) * (1 - outstanding)

    def update(row: Any, last: Any) -> Any:
        joint = shares(last) * row
        return (joint * now).sum() / joint.sum()

    start = xp.constant(np.float64(0.5))  # the first row's moves do not depend on it
    filtered = m.scan(update, sequences=[support], outputs_info=[start], return_updates=False)
    m.derive("outstanding_probability", filtered, "row")
    m.observe("NormalMixture", w=shares(filtered[m["previous"]][:, None]) * moves, mu=means, sigma=sd[:, None])


def reshape(xp: Any, values: dict[str, Any], data: dict[str, Any], options: dict[str, Any]) -> Any:
    """Let the sampler move the mean level of the curve, which the data know, in place of its slope."""
    if not options["free_slope"]:
        return values, 0.0
    curves = _curves(options)
    medians = xp.stack([curve.recruits(xp, data["ssb"], 1.0, values["b"], values["c"]) for curve in curves])
    own = medians[xp.argmax(np.array([curve.code for curve in curves]) == data["form"])]
    lowered = xp.average(xp.log(own / data["ssb"]), weights=data["count"])
    return values | {"a": values["a"] * xp.exp(-lowered)}, -lowered


def replicate(parts: dict[str, np.ndarray], data: xr.Dataset, rng: np.random.Generator) -> np.ndarray:
    """Each year's log recruits given the year before."""
    mean, sd = parts["mu"], parts["sigma"]
    if "w" in parts:
        chosen = (np.log(parts["w"]) + rng.gumbel(size=mean.shape)).argmax(axis=-1, keepdims=True)
        mean, sd = np.take_along_axis(mean, chosen, -1)[..., 0], sd[..., 0]
    return mean + sd * rng.standard_normal(mean.shape)


MODEL = Model("recruitment_model", build, reshape, replicate)
