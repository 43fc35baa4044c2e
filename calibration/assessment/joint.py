"""A state-space posterior as the operating model's parameters, each row one joint draw."""

from typing import Any

import numpy as np

from yearclass.calibration.inference.results.fit import Fit
from yearclass.simulate.base.draws import Draws
from yearclass.simulate.operating.stocks.recruitment import Recruitment
from yearclass.simulate.operating.stocks.variation import Variation

_SELECTION_YEARS = 10


def next_recruits(fit: Fit, year: int) -> dict[str, Any]:
    """The keyword for the recruits of the year after this one, if the draws have them."""
    samples = fit.samples()
    if "recruits" not in samples or year + 1 not in samples["recruits"].dropna("year")["year"]:
        return {}
    return {"next_recruits": Draws(samples["recruits"].sel(year=year + 1).to_numpy(), source="assessment")}


def sam_parameters(fit: Fit, year: int) -> dict[str, Any]:
    """Keywords of `condition_stock`, whose last assessed year this is. Recruits and selectivity are left to it."""
    past_ssb = Draws(fit.samples()["ssb"].sel(year=slice(None, year - 1)).to_numpy(), source="assessment")
    note = "Starting numbers and the errors of catches and surveys are joint draws about SAM's estimate."
    return {"past_ssb": past_ssb, "fits": {"assessment": fit}, "assumptions": (note,), **next_recruits(fit, year)}


def joint_parameters(fit: Fit) -> dict[str, Any]:
    """Keywords of `condition_stock`. The rows keep the order of the assessed stock's draws."""
    samples = fit.samples()
    names = ("form", "a", "b", "c", "sigma", "rho", "last_residual")
    parameters: dict[str, Any] = {name: Draws(samples[name].to_numpy()) for name in names}
    recruitment = Recruitment(**parameters, lag=int(samples.attrs["lag"]))

    recent = np.log(
        (samples["f"] / samples["fbar"]).transpose("sample", "year", "age").to_numpy()[:, -_SELECTION_YEARS:]
    )
    mean = recent.mean(axis=1)
    off = recent - mean[:, None]
    persistence = (off[:, 1:] * off[:, :-1]).sum(axis=(1, 2)) / np.maximum((off**2).sum(axis=(1, 2)), 1e-12)
    # The typical mean and deviation must sum to the last year's value, which their two medians need not.
    last = Draws(off[:, -1], np.median(recent[:, -1], axis=0) - np.median(mean, axis=0))
    selectivity = Variation(Draws(mean), Draws(off.std(axis=1, ddof=1)), Draws(persistence.clip(0, 0.95)), 0.0, last)
    note = (
        "Starting numbers, selectivity, recruitment and the surveys' errors are joint draws of the state-space "
        f"assessment. Selectivity goes on from the last year's, and varies about its mean of the last "
        f"{recent.shape[1]} years as it did in them."
    )
    return {
        "recruitment": recruitment,
        "selectivity": selectivity,
        "past_ssb": Draws(samples["ssb"].to_numpy()[:, :-1]),
        "fits": {"assessment": fit},
        "assumptions": (note,),
    }
