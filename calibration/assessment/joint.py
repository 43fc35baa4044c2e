"""A state-space posterior as the operating model's parameters, each row one joint draw."""

from typing import Any

import numpy as np

from yearclass.calibration.fit import Fit
from yearclass.simulate.draws import Draws
from yearclass.simulate.operating.recruitment import Recruitment
from yearclass.simulate.operating.variation import Variation

_SELECTION_YEARS = 10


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
