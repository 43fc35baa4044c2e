"""A recruitment fit as the simulator's recruitment."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from yearclass.calibration.conditioning.posterior import Posterior
from yearclass.data.errors import InputError
from yearclass.simulate.operating.recruitment import Recruitment

_OUTSTANDING = ("outstanding_chance", "outstanding_again", "outstanding_factor")


def recruitment_from(
    posterior: Posterior, year: int, covariates: Mapping[str, Any] | None, trend_years: int
) -> tuple[Recruitment, list[str]]:
    """The simulator's recruitment after `year`, and what was assumed."""
    notes = [
        "Recruits are lognormal about the curve, which gives their median. The residuals go on from the last "
        "one, and each draw has its own curve and parameters from the fit."
    ]
    parts: dict[str, Any] = {name: posterior[name] for name in ("form", "a", "b", "c", "sigma", "rho")}
    parts |= {name: posterior[name] for name in _OUTSTANDING if name in posterior}
    if "last_outstanding" in posterior and posterior.attrs.get("last_year") == year:
        parts["last_outstanding"] = posterior["last_outstanding"]
    shift = _shift(posterior, year, covariates or {}, trend_years, notes)
    residual = posterior.carried("last_residual", year)
    return Recruitment(**parts, last_residual=residual, lag=int(posterior.attrs["lag"]), shift=shift), notes


def _shift(posterior: Posterior, year: int, future: Mapping[str, Any], trend_years: int, notes: list[str]) -> Any:
    samples = posterior.samples
    fitted = [str(name) for name in samples["covariate"].values] if "effect" in samples else []
    for name in future.keys() - set(fitted):
        raise InputError(f"future_covariates: {name} is not a covariate of the fit, which has {fitted or 'none'}.")
    try:
        paths = {name: np.atleast_1d(np.asarray(path, float)) for name, path in future.items()}
    except (TypeError, ValueError):
        paths = {"": np.array([np.nan])}
    if not all(path.ndim == 1 and path.size and np.isfinite(path).all() for path in paths.values()):
        raise InputError("future_covariates: give each covariate a number, or a list with one for each year.")
    if not paths and "trend" not in samples:
        notes += [f"The covariate {name} stays at its past mean." for name in fitted]
        return None
    ahead = xr.DataArray(np.arange(1, max(trend_years, 1, *map(len, paths.values())) + 1), dims="ahead")
    shift = 0 * samples["a"] * ahead
    if "trend" in samples:
        gap = year - int(posterior.attrs["last_year"])
        shift = shift + samples["trend"] * (gap + np.minimum(ahead, trend_years))
        notes.append(f"The trend in recruitment goes on for {trend_years} years, and its level then holds.")
    for name in fitted:
        if name not in paths:
            notes.append(f"The covariate {name} stays at its past mean.")
            continue
        values = ahead.copy(data=paths[name][np.minimum(ahead, len(paths[name])) - 1])
        own = samples.sel(covariate=name, drop=True)
        shift = shift + own["effect"] * (values - own["covariate_mean"])
        notes.append(f"The covariate {name} follows the values given, and then stays at {paths[name][-1]:g}.")
    return posterior.draws(shift)
