"""Log recruits about a stock-recruitment curve, with AR(1) residuals, covariates and outstanding years."""

from typing import Any

import numpy as np
import xarray as xr

from yearclass.calibration.distributions import distribution
from yearclass.calibration.inference.problem import (
    SHARE,
    Model,
    Parameter,
    autocorrelation,
    positive,
    spread,
)
from yearclass.models.noise import innovation_sd
from yearclass.models.recruitment import FORMS, median_recruits


def default_parameters(form: str, data: xr.Dataset, outstanding: bool) -> dict[str, Parameter]:
    """Priors scaled to the data, so that they mean the same in any units."""
    ssb = data["ssb"].to_numpy()
    per_spawner = np.exp(np.median(data["observed"].to_numpy() - np.log(ssb)))
    if form == "hockey-stick":
        width = max(0.5, np.log(ssb.max() / ssb.min()) / 2)
        b = positive(np.sqrt(ssb.min() * ssb.max()), width, "breakpoint (tonnes)")
    else:
        typical = 1 / np.median(ssb) if form == "beverton-holt" else 0.7 / np.quantile(ssb, 0.75)
        b = positive(typical, 1.5, "density dependence (per tonne)")
    parameters = {
        "a": positive(2 * per_spawner, 1.5, "slope at the origin (thousand recruits per tonne)"),
        "b": b,
        "c": positive(0.5, 0.8, "Deriso-Schnute shape: Ricker near 0, Beverton-Holt at 1"),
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


def build(m: Any) -> None:
    xp = m.xp
    curve = m.choose("form", lambda i: median_recruits(xp, FORMS[i], m["ssb"], m["a"], m["b"], m["c"]), len(FORMS))
    expected = xp.log(curve)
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
    else:
        m.observe("Normal", mu=mean, sigma=sd)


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
    curves = [median_recruits(xp, form, data["ssb"], 1.0, values["b"], values["c"]) for form in FORMS]
    lowered = xp.average(xp.log(xp.stack(curves)[data["form"]] / data["ssb"]), weights=data["count"])
    return values | {"a": values["a"] * xp.exp(-lowered)}, -lowered


def replicate(parts: dict[str, np.ndarray], data: xr.Dataset, rng: np.random.Generator) -> np.ndarray:
    """Each year's log recruits given the year before."""
    mean, sd = parts["mu"], parts["sigma"]
    if "w" in parts:
        chosen = (np.log(parts["w"]) + rng.gumbel(size=mean.shape)).argmax(axis=-1, keepdims=True)
        mean, sd = np.take_along_axis(mean, chosen, -1)[..., 0], sd[..., 0]
    return mean + sd * rng.standard_normal(mean.shape)


MODEL = Model("recruitment_model", build, reshape, replicate)
