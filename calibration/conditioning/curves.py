"""Fits of growth, weight, maturity, gear and discards as the simulator's curves."""

from typing import Any

import numpy as np
import xarray as xr

from yearclass.calibration.conditioning.posterior import Posterior, posterior_of
from yearclass.calibration.inference.results.fit import Fit
from yearclass.data.errors import InputError
from yearclass.models.ogives import logistic, logistic_logit
from yearclass.simulate.base.draws import Draws, combine
from yearclass.simulate.operating.fleets.gear import Gillnet, Ogive
from yearclass.simulate.operating.stocks.growth import Growth
from yearclass.simulate.operating.stocks.variation import Variation

WEIGHTS = ("matched", "curve", "tables")
_GROWTH = {"linf": "linf", "k": "k", "t0": "t0", "cv": "cv", "weight_a": "weight_a", "weight_b": "weight_b"}
_GROWTH |= {"k_sd": "k_sd_year", "condition_sd": "condition_sd_year", "correlation": "k_condition_correlation"}


def growth_from(
    stock: str, growth: Any, weight: Any, maturity: Any, weights: str, groups: int | None, notes: list[str]
) -> Growth:
    """`growth` is a fit or a `Growth`; `weight` and `maturity` are fits by length, or None."""
    if weights not in WEIGHTS:
        raise InputError(f"{stock}: weights is {weights!r}. Choose from {', '.join(WEIGHTS)}.")
    if isinstance(growth, Growth):
        notes.append("The parameters of growth are given, not fitted.")
    else:
        posterior = posterior_of(growth, ("growth",), stock, "growth")
        drawn: dict[str, Any] = {ours: posterior[theirs] for ours, theirs in _GROWTH.items() if theirs in posterior}
        growth = Growth(**drawn)
        notes.append("Lengths follow the growth fit, each draw with its own curve; groups in the fit are averaged.")
    if weight is not None:
        posterior = posterior_of(weight, ("weight",), stock, "weight")
        growth = growth._replace(weight_a=posterior["a_mean"], weight_b=posterior["b"])
        if "condition_sd_year" in posterior:
            growth = growth._replace(condition_sd=posterior["condition_sd_year"])
    if maturity is not None:
        posterior = posterior_of(maturity, ("maturity",), stock, "maturity")
        growth = growth._replace(maturity_l50=posterior["l50"], maturity_sr=posterior["sr"])
        notes.append("Maturity is the fitted ogive of a typical year, taken over the spread of lengths at each age.")
    if weights == "tables" or growth.weight_a is None:
        notes.append("Weights stay those of the tables; lengths serve the ogives only.")
        growth = growth._replace(weight_a=None)
    elif weights == "matched":
        notes.append("Weights follow the lengths, scaled at each age so that the typical curve gives the tables'.")
        growth = growth._replace(match_tables=True)
    else:
        notes.append("Weights follow from the lengths alone, so SSB may be off the assessment's scale.")
    return growth if groups is None else growth._replace(groups=groups)


def is_by_length(fit: Any) -> bool:
    return isinstance(fit, Fit) and fit.kind == "maturity" and "l50" in fit.posterior["posterior"]


def maturity_by_age(fit: Fit, stock: str, ages: np.ndarray) -> Variation:
    """A fitted ogive by age. The young of the year are never mature."""
    posterior = posterior_of(fit, ("maturity",), stock, "maturity")
    logits = logistic_logit(xr.DataArray(ages, dims="age"), posterior.samples["a50"], posterior.samples["sr"])
    return Variation(posterior.draws(logits.where(xr.DataArray(ages > 0, dims="age"), -np.inf)))


def curve_of(fit: Fit, *, mesh: float | None = None, ages: Any = None, label: str = "") -> Any:
    """A fit of selectivity or discards as a metier takes it: an `Ogive`, a `Gillnet`, or draws at age.

    Args:
        mesh: the metier's mesh in mm, to which the curve of a trial with another mesh is moved.
        ages: the stock's, for a discard ogive that was fitted by age.
        label: fits with different labels are drawn independently, and those with one label together.
    """
    posterior: Posterior = posterior_of(
        fit, ("selectivity", "discards"), label or "A metier", f"a curve of {getattr(fit, 'kind', '')}"
    )
    if "a50" in posterior:
        if ages is None:
            raise InputError(f"{fit.title} is by age, so it needs the stock's ages.")
        at_age = xr.DataArray(np.asarray(ages), dims="age")
        return posterior.draws(logistic(np, at_age, posterior.samples["a50"], posterior.samples["sr"]))
    stretch = mesh / posterior.attrs["mesh"] if mesh and "mesh" in posterior.attrs else 1.0

    def moved(name: str) -> Draws:
        return combine(lambda length: length * stretch, posterior[name])

    if "mode" in posterior:
        return Gillnet(moved("mode"), posterior["spread"], posterior.attrs["curve"] == "lognormal")
    limb = [posterior[name] for name in ("l50_right", "sr_right") if name in posterior]
    return Ogive(moved("l50"), posterior["sr"], *limb)


def correlation_of(fit: Fit, stocks: list[str]) -> Draws:
    """A fitted correlation of recruitment as a matrix over these stocks. Those not in it are uncorrelated."""
    posterior = posterior_of(fit, ("recruitment_correlation",), "The fishery", "recruitment_correlation")
    fitted = posterior.samples["correlation"].transpose("sample", ...)
    names = [str(name) for name in fitted[fitted.dims[1]].values]
    if strangers := [name for name in names if name not in stocks]:
        raise InputError(f"{fit.title}: {strangers[0]} is not a stock of this fishery. Name the stocks alike.")
    where = np.array([stocks.index(name) for name in names])
    matrix = np.tile(np.eye(len(stocks)), (len(fitted), 1, 1))
    matrix[:, where[:, None], where] = fitted.to_numpy()
    # A mean of correlation matrices is one, as a median need not be.
    return Draws(matrix, matrix.mean(axis=0), posterior.source)
