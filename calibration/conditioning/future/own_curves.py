"""Recruitment from each draw's own past: its curve by least squares, and its residuals."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import jax
import numpy as np
import xarray as xr

from yearclass.calibration.assessment.result import quantities
from yearclass.calibration.fits.inputs import in_years
from yearclass.calibration.inference.results.fit import Fit
from yearclass.calibration.inference.settings import one_of
from yearclass.data.errors import InputError
from yearclass.data.stocks.stock import Stock
from yearclass.data.tables.text import spans
from yearclass.models.recruitment import CURVES, curve_with, held_within
from yearclass.simulate.base.draws import Draws, combine, every_value, typical
from yearclass.simulate.equilibrium.curve_fits import least_squares
from yearclass.simulate.operating.stocks.recruitment import NO_CEILING, Recruitment

RESIDUALS = ("lognormal", "resampled", "smoothed")
_FEWEST = 5  # pairs
_CANDIDATES = 1000


@dataclass(frozen=True, kw_only=True)
class OwnCurves:
    """A curve for each of an assessment's draws, by least squares on the logs of that draw's own recruits.

    It has no further uncertainty and no autocorrelation. A stock without draws gets one curve.

    Attributes:
        model: a curve of two parameters. A breakpoint is sought among the SSBs seen.
        years: the first and last year of recruitment to use, or a number of recent years. All, unless given.
        lag: years from spawning to recruitment; the first age unless given.
    """

    model: str = "hockey-stick"
    years: int | Sequence[int] | None = None
    lag: int | None = None


def past_draws(whole: Stock, fits: Mapping[str, Any]) -> xr.Dataset:
    """SSB and recruits by sample and year, to the last year that has an estimate of either."""
    samples = fits["assessment"].samples() if "assessment" in fits else {}
    if "recruits" in samples:
        return samples[["ssb", "recruits"]]
    at_age = whole.at_age.sel(age=whole.assessed().ages)
    if any("draw" in at_age[name].dims for name in at_age.keys() - {"stock_n", "f"}):
        at_age = at_age.assign(
            {
                name: at_age[name].median("draw")
                for name in at_age.keys() - {"stock_n", "f"}
                if "draw" in at_age[name].dims
            }
        )
    stock_n, f = (
        values.transpose(..., "year", "age").to_numpy() for values in xr.broadcast(at_age["stock_n"], at_age["f"])
    )
    found = quantities(Stock(whole.name, at_age, fbar_ages=whole.assessed().mean_f_ages()), stock_n, f)
    series = {name: (("sample", "year"), np.atleast_2d(found[name])) for name in ("ssb", "recruits")}
    return xr.Dataset(series, {"year": whole.years}).sel(year=slice(None, whole.assessed().years[-1]))


def _pairs(past: xr.Dataset, lag: int, years: Any, name: str) -> xr.Dataset:
    pairs = past.assign(ssb=past["ssb"].reindex(year=past["year"] - lag).assign_coords(year=past["year"]))
    pairs = pairs.where(pairs > 0).dropna("year")
    pairs = pairs.isel(year=in_years(pairs["year"], years, name))
    if pairs.sizes["year"] < _FEWEST:
        raise InputError(
            f"{name}: only {pairs.sizes['year']} years have recruits and the SSB of {lag} years before in every draw. "
            f"At least {_FEWEST} are needed. Check the lag and the years."
        )
    return pairs.transpose("sample", "year")


def _draws(values: np.ndarray) -> Any:
    return Draws(values, source="recruitment") if len(values) > 1 else values[0]


def own_curves(how: OwnCurves, past: xr.Dataset, stock: Stock, notes: list[str]) -> Recruitment:
    one_of(f"{stock.name}: recruitment model", how.model, [name for name, form in CURVES.items() if not form.c_prior])
    lag = int(stock.ages[0]) if how.lag is None else how.lag
    if isinstance(lag, bool) or not isinstance(lag, int) or not 0 <= lag <= 50:
        raise InputError(f"lag is {lag!r}. Give the age at recruitment, a whole number from 0 to 50.")
    pairs, form = _pairs(past, lag, how.years, stock.name), CURVES[how.model]
    ssb, recruits = pairs["ssb"].to_numpy(), pairs["recruits"].to_numpy()
    a, b = map(np.asarray, jax.jit(jax.vmap(partial(least_squares, form, points=_CANDIDATES)))(ssb, recruits))
    sigma = np.log(recruits / form.recruits(np, ssb, a[:, None], b[:, None], 1.0)).std(axis=1, ddof=2)
    whose = "Each draw has its own" if len(a) > 1 else "All draws have one"
    notes.append(
        f"{whose} {how.model} curve, by least squares on the log recruits of {spans(pairs['year'].values)}. It gives "
        "the median, and has no further uncertainty."
    )
    return Recruitment(how.model, _draws(a), _draws(b), sigma=_draws(sigma), lag=lag)


def residual_years(recruitment: Any) -> Any:
    """Those that the curve was fitted to, or None for all."""
    if isinstance(recruitment, Fit):
        return recruitment.posterior["by_year"].to_dataset()["year"].to_numpy()[[0, -1]].tolist()
    return getattr(recruitment, "years", None)


def with_past_residuals(
    recruitment: Recruitment, kind: str, past: xr.Dataset, years: Any, name: str, notes: list[str]
) -> Recruitment:
    """Its future residuals are its past ones. Those hold any drift, which therefore goes."""
    pairs = _pairs(past, recruitment.lag or 0, years, name)
    form = CURVES[recruitment.form].code if isinstance(recruitment.form, str) else recruitment.form
    curves = [curve for code in np.union1d(every_value(form), typical(form)) if (curve := curve_with(int(code)))]

    def residuals(ssb: Any, recruits: Any, *parts: Any) -> np.ndarray:
        form, a, b, c, floor, ceiling = (part[..., None] for part in parts)

        def median(ssb: Any) -> Any:
            with np.errstate(all="ignore"):
                return np.select(
                    [form == one.code for one in curves], [one.recruits(np, ssb, a, b, c) for one in curves]
                )

        return np.log(recruits / held_within(np, median, ssb, floor, ceiling))

    held = (
        0.0 if recruitment.ssb_floor is None else recruitment.ssb_floor,
        NO_CEILING if recruitment.ssb_ceiling is None else recruitment.ssb_ceiling,
    )
    series = (_draws(pairs[column].to_numpy()) for column in ("ssb", "recruits"))
    found = combine(residuals, *series, form, recruitment.a, recruitment.b, recruitment.c, *held)
    smoothed = kind == "smoothed"
    notes.append(
        f"Recruitment residuals are drawn with replacement from those of {spans(pairs['year'].values)}"
        f"{', and smoothed by a normal kernel' * smoothed}. They have no autocorrelation, and no drift."
    )
    bandwidth = combine(_silverman, found) if smoothed else 0.0
    still: Any = dict.fromkeys(("rho", "last_residual", "drift_sd", "last_drift"), 0.0)
    return recruitment._replace(residuals=found, bandwidth=bandwidth, drift_rho=0.95, **still)


def _silverman(values: np.ndarray) -> np.ndarray:
    """The bandwidth of Silverman's (1986) rule of thumb."""
    low, high = np.quantile(values, [0.25, 0.75], axis=-1)
    return 0.9 * np.minimum(values.std(axis=-1, ddof=1), (high - low) / 1.34) * values.shape[-1] ** -0.2
