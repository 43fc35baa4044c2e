"""A recruitment fit as the simulator's recruitment."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from yearclass.calibration.conditioning.posterior import Posterior
from yearclass.calibration.inference.results.fit import Fit
from yearclass.data.errors import InputError
from yearclass.simulate.base.draws import combine, every_value
from yearclass.simulate.operating.stocks.recruitment import Recruitment

PRODUCTIVITY = {
    "drifting": "It drifts on from there, and slowly back towards the curve.",
    "recent": "It is assumed to stay about that recent level for good.",
    "long-term": "It is assumed to be back at that mean at once, and to drift about it.",
}
_OUTSTANDING = ("outstanding_chance", "outstanding_again", "outstanding_factor")


def recruitment_from(
    posterior: Posterior, year: int, covariates: Mapping[str, Any] | None, trend_years: int
) -> tuple[Recruitment, list[str]]:
    """The simulator's recruitment after `year`, and what was assumed."""
    if relative := posterior.attrs.get("relative"):
        raise InputError(
            f"Recruitment was fitted to {relative} as an index or a ratio, but the simulation needs tonnes and "
            "thousands. Fit it to the stock's own assessment, or to a series in those units."
        )
    notes = [
        "Recruits are lognormal about the curve, which gives their median. The residuals go on from the last "
        "one, and each draw has its own curve and parameters from the fit."
    ]
    parts: dict[str, Any] = {name: posterior[name] for name in ("form", "a", "b", "c", "sigma", "rho")}
    parts |= {name: posterior[name] for name in _OUTSTANDING if name in posterior}
    if "last_outstanding" in posterior and posterior.attrs.get("last_year") == year:
        parts["last_outstanding"] = posterior["last_outstanding"]
    if "last_drift" in posterior:
        parts |= {name: posterior[name] for name in ("drift_sd", "drift_rho")}
        parts["last_drift"] = posterior.carried("last_drift", year, "drift_rho")
    parts |= {name: posterior.attrs.get(name) for name in ("ssb_floor", "ssb_ceiling")}
    shift = _shift(posterior, year, covariates or {}, trend_years, notes)
    residual = posterior.carried("last_residual", year)
    return Recruitment(**parts, last_residual=residual, lag=int(posterior.attrs["lag"]), shift=shift), notes


def check_productivity(productivity: Any) -> None:
    if not isinstance(productivity, str) or productivity not in PRODUCTIVITY:
        raise InputError(f"productivity is {productivity!r}. Give one of {', '.join(PRODUCTIVITY)}.")


def with_productivity(recruitment: Recruitment, productivity: str, fit: Any) -> tuple[Recruitment, list[str]]:
    """Its drift goes on and reverts to the curve; or keeps about its last level; or about that of the fitted years."""
    if not np.any(every_value(recruitment.last_drift)):
        return recruitment, []
    past = 0.0
    if isinstance(fit, Fit):  # the learnt priors can hold the curve away from the middle of the stock's own years
        seen, expected = fit.posterior["observed_data"]["observed"], fit.posterior["by_year"]["expected"]
        past = float(seen.mean() - expected.mean())
    now = np.exp(np.mean(every_value(recruitment.last_drift)) - past)
    notes = [f"Productivity was last {now:.2f} times its long-term mean. {PRODUCTIVITY[productivity]}"]
    if productivity == "drifting":
        if abs(past) > 0.1:
            notes.append(
                f"The curve is at {np.exp(-past):.2f} times that mean, as the priors from other stocks suggest "
                f"that the fitted years were {'good' if past > 0 else 'poor'} ones."
            )
        return recruitment, notes
    level = recruitment.last_drift if productivity == "recent" else past
    slope = combine(lambda a, level: a * np.exp(level), recruitment.a, level)
    return recruitment._replace(a=slope, last_drift=combine(np.zeros_like, recruitment.last_drift)), notes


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
