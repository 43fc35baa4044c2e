"""Von Bertalanffy growth, seen in the lengths of single fish or in mean weights at age.

Fish that share an age, a year and their groups form a unit. A year's K acts on that year's growth of every
fish alive, as it does in the simulation, so a good year leaves its mark on a cohort for life.
"""

from typing import Any

import numpy as np
import xarray as xr

from yearclass.calibration.fits.groups import pooled, varied
from yearclass.calibration.inference.model.distributions import distribution
from yearclass.calibration.inference.model.problem import CORRELATION, Model, Parameter, Pooling, offsets, spread
from yearclass.models.growth import mean_weight, von_bertalanffy

_TINY = 1e-3  # of the typical length: a curve that is negative at some age must still have a logarithm


def variation(factors: list[str], condition: bool) -> dict[str, Parameter]:
    """The parameters by which growth differs between groups and years."""
    others = [factor for factor in factors if factor != "year"]
    parameters = pooled("size", others, 0.15, "log length at the mean age") | pooled("k", others, 0.15)
    if "year" not in factors:
        return parameters
    parameters["k_sd_year"] = spread(0.2, "sd of log K from year to year")
    if not condition:
        return parameters | {"k_year_z": offsets("year", "k_sd_year")}

    given_condition = Pooling("k_sd_year", "k_condition_correlation", "condition_year_z")
    correlation = distribution("truncnormal", 0.0, 0.6, -0.95, 0.95)
    return parameters | {
        "condition_sd_year": spread(0.1, "sd of log condition from year to year"),
        "k_condition_correlation": Parameter(correlation, "between a year's K and condition", CORRELATION),
        "condition_year_z": offsets("year", "condition_sd_year"),
        "k_year_z": Parameter(distribution("normal", 0.0, 1.0), dims=("year",), pooled=given_condition),
    }


def length_sd(mean: Any, typical: Any, cv: Any, power: Any) -> Any:
    """The sd of length at age: `cv` times the mean at the typical length, and as mean^power about it."""
    return cv * typical * (mean / typical) ** power


def build(m: Any) -> None:
    xp, factors = m.xp, [factor for factor in m.options["factors"] if factor != "year"]
    age, condition = m["unit_age"], xp.ones(())
    if "k_sd_year" in m:
        shock = m["k_year_z"]
        if "condition_sd_year" in m:
            correlation = m["k_condition_correlation"]
            shock = correlation * m["condition_year_z"] + xp.sqrt(1 - correlation**2) * shock
            condition = m.derive("condition_by_year", xp.exp(m["condition_sd_year"] * m["condition_year_z"]), "year")
        pace = xp.exp(m["k_sd_year"] * shock)
        m.derive("k_by_year", m["k"] * pace, "year")
        age = age + (m["lived"] * (pace - 1)).sum(axis=1)
    mean = von_bertalanffy(xp, age, *_of_groups(m, factors), m["t0"])
    above_zero = xp.maximum(mean, _TINY * m["typical"])
    unit = m["unit_index"]

    if m.options["weights"]:
        a = m["weight_a"] * (condition[m["year_index"]] if "k_sd_year" in m else 1.0)
        m.observe("Normal", mu=xp.log(mean_weight(above_zero, m["cv"], a, m["weight_b"]))[unit], sigma=m["sigma"])
        return
    if "weighed" in m:
        _observe_weights(m, condition)
    sd = length_sd(above_zero, m["typical"], m["cv"], m["sd_power"])
    if "sampled" not in m:
        m.observe("Normal", mu=mean[unit], sigma=sd[unit])
        return
    # A length is seen in proportion to how common it is at that age and how much of its class was aged.
    sd = xp.sqrt(sd**2 + m["class_width"] ** 2 / 12)
    bell = xp.exp(-0.5 * ((m["midpoint"] - mean[:, None]) / sd[:, None]) ** 2)
    seen = ((m["sampled"] * bell).sum(axis=1) + 1e-30) / (sd * np.sqrt(2 * np.pi))
    m.observe("Normal", mu=mean[unit], sigma=sd[unit], correction=m["log_sampled"] - xp.log(seen)[unit])


def _grown(xp: Any, mean_age: Any, k: Any, t0: Any) -> Any:
    """The share of Linf that is reached at the fish's mean age."""
    return xp.maximum(von_bertalanffy(xp, mean_age, 1.0, k, t0), _TINY)


def _of_groups(m: Any, factors: list[str]) -> tuple[Any, Any]:
    """Each unit's Linf and K.

    Groups differ in K and in their size at the mean age, which data tell apart. A group's Linf follows from the two.
    """
    if not factors:
        return m["linf"], m["k"]
    xp, k = m.xp, varied(m, "k", factors)
    typical = m["linf"] * _grown(xp, m["mean_age"], m["k"], m["t0"])
    size = varied(m, "size", factors, common=typical)
    for factor in factors:
        grown = _grown(xp, m["mean_age"], m[f"k_by_{factor}"], m["t0"])
        m.derive(f"linf_by_{factor}", m[f"size_by_{factor}"] / grown, factor)
    return size / _grown(xp, m["mean_age"], k, m["t0"]), k


def _observe_weights(m: Any, condition: Any) -> None:
    """Log weight on log length, from each year's count, means and sums of squares about the means."""
    xp, b = m.xp, m["weight_b"]
    level = m["mean_log_weight"] - xp.log(m["weight_a"] * condition) - b * m["mean_log_length"]
    squares = m["squares"][2] - 2 * b * m["squares"][1] + b**2 * m["squares"][0] + (m["weighed"] * level**2).sum()
    m.add("weights", -m["weighed"].sum() * xp.log(m["weight_sigma"]) - squares / (2 * m["weight_sigma"] ** 2))


def reshape(xp: Any, values: dict[str, Any], data: dict[str, Any], options: dict[str, Any]) -> Any:
    """Let the sampler move the length at the mean age, which the data know, in place of Linf."""
    if not options["free_linf"]:
        return values, 0.0
    grown = _grown(xp, data["mean_age"], values["k"], values["t0"])
    return values | {"linf": values["linf"] / grown}, -xp.log(grown)


def replicate(parts: dict[str, np.ndarray], data: xr.Dataset, rng: np.random.Generator) -> np.ndarray:
    mean, sd = parts["mu"], parts["sigma"].reshape(len(parts["mu"]), -1)
    if "sampled" not in data:
        return mean + sd * rng.standard_normal(mean.shape)
    unit, midpoints, new = data["unit_index"].to_numpy(), data["midpoint"].to_numpy(), np.empty(mean.shape)
    for position, sampled in enumerate(data["sampled"].to_numpy()):
        if len(rows := np.flatnonzero(unit == position)):
            bell = np.exp(-0.5 * ((midpoints - mean[:, rows[:1]]) / sd[:, rows[:1]]) ** 2)
            below = np.cumsum(sampled * (bell + 1e-300), axis=1)
            luck = rng.uniform(size=(len(mean), len(rows))) * below[:, -1:]
            new[:, rows] = midpoints[(below[:, None, :-1] < luck[..., None]).sum(axis=-1)]
    return new


MODEL = Model("growth_model", build, reshape, replicate)
