"""Long-run yield and risk along a grid of target Fs, simulated by the engine as eqsim does it."""

from typing import Any

import equinox as eqx
import jax.numpy as jnp
import numpy as np
import xarray as xr

from yearclass.models.noise import next_deviation
from yearclass.simulate.base.errors import SimulationError
from yearclass.simulate.base.noise import Noise
from yearclass.simulate.base.settings import Setting, number
from yearclass.simulate.compare import make_jobs
from yearclass.simulate.fishery import Fishery
from yearclass.simulate.management.assessment.estimate import Perfect, StockEstimate, Truth
from yearclass.simulate.management.forecast import Forecast, Outlook
from yearclass.simulate.management.observation.sampling import Observation
from yearclass.simulate.management.regime import Regime
from yearclass.simulate.management.regulation.control import Control
from yearclass.simulate.management.rules.basic import share_of_target
from yearclass.simulate.operating.stocks.arrays import ByStock
from yearclass.simulate.running.program import Shape, block_width
from yearclass.simulate.running.runner import Progress, run_jobs, usual_workers

_QUANTILES = (0.05, 0.5, 0.95)


class _AdviceError(Perfect):
    """The truth, with an AR(1) factor that the rule puts on F, and SSB at the year's own weights.

    `sd` is the marginal sd of that factor's log, and `weight_sd` that of the log factor on SSB.
    """

    sd: Setting = number(0.0, high=3.0)
    rho: Setting = number(0.0, low=-0.999, high=0.999)
    weight_sd: Setting = number(0.0, high=3.0)

    def start(self, noise: Noise) -> ByStock:
        return self.sd * noise.by_stock("advice error before the start")

    def __call__(self, state: Any, observation: Observation, noise: Noise, truth: Truth) -> tuple[Any, StockEstimate]:
        deviation = next_deviation(jnp, state, noise.by_stock("advice error"), self.sd, self.rho)
        now, ahead = (
            jnp.exp(self.weight_sd * noise.in_year(year).by_stock("weights") - self.weight_sd**2 / 2)
            for year in (noise.year, noise.year + 1)
        )
        estimate = super().__call__(None, observation, noise, truth)[1]
        return deviation, estimate._replace(ssb=estimate.ssb * now, extras=(jnp.exp(deviation), ahead))


class _Rule(eqx.Module):
    """F falls in proportion to the year's SSB below the trigger, and takes the advice error."""

    f: Setting = number()
    b_trigger: Setting = number()

    def __call__(self, outlook: Outlook) -> ByStock:
        error, weights = outlook.estimate.extras
        return self.f * error * share_of_target(outlook.ssb * weights, self.b_trigger)


def spread_of_weights(spawners: np.ndarray, weights: np.ndarray) -> float:
    """The sd of log SSB over the years of `weights` [year, age], for the same spawners at age in each."""
    ssb = weights @ spawners
    return float(np.log(ssb[ssb > 0]).std()) if (ssb > 0).any() else 0.0


def long_run(
    fishery: Fishery,
    f_targets: np.ndarray,
    *,
    blim: float,
    b_trigger: float = 0.0,
    fcv: float = 0.0,
    fphi: float = 0.0,
    weight_sd: float = 0.0,
    counts: str = "landings",
    draws: int = 1000,
    years: int = 200,
    kept_years: int = 50,
    seed: int = 0,
    progress: Progress | None = None,
) -> xr.Dataset:
    """By target F: quantiles of yield and SSB over draws and the last `kept_years`, and the risk to Blim.

    The fishery has one stock and no fleets. `fcv` is the sd of the yearly shock to log F, as in eqsim.
    The engine's weights do not vary, which would understate the risk, so each year's SSB takes a lognormal
    factor of sd `weight_sd`, in the rule and in the results.
    """
    stages = {
        "assessment": _AdviceError(fcv / np.sqrt(1 - fphi**2), fphi, weight_sd),
        "forecast": Forecast(data_lag=0),
        "control": Control(by="effort", catchability="fixed"),
    }
    first = make_jobs(fishery, {"F": Regime(_Rule(0.0, b_trigger), **stages)}, years, seed, False)["F"]
    jobs = {
        str(row): eqx.tree_at(lambda job: job.regime.rule.f, first, np.array([f], float))
        for row, f in enumerate(f_targets)
    }
    # Single precision halves the memory, and is far finer than the Monte Carlo error.
    kept = {name: np.empty((len(jobs), kept_years, draws), np.float32) for name in ("ssb_estimate", counts)}

    def store(name: str, block: slice, arrays: dict[str, np.ndarray]) -> None:
        for variable, values in arrays.items():
            kept[variable][int(name), :, block] = values[-kept_years:, 0]

    run_jobs(
        jobs, draws, Shape(years, tuple(kept), block_width(fishery.model)), store, draws, usual_workers(), progress
    )
    if not all(np.isfinite(values).all() for values in kept.values()):
        raise SimulationError(f"{fishery.stock_names[0]}: the stock grows without bound. Check its recruitment.")
    ranks = np.round(np.array(_QUANTILES) * (kept_years * draws - 1)).astype(int)
    ssb, caught = (np.sort(values.reshape(len(jobs), -1))[:, ranks].astype(float) for values in kept.values())
    return xr.Dataset(
        {
            "yield": (("f_target", "quantile"), caught),
            "ssb": (("f_target", "quantile"), ssb),
            "risk": ("f_target", (kept["ssb_estimate"] < blim).mean(axis=(1, 2))),
        },
        {"f_target": np.asarray(f_targets, float), "quantile": list(_QUANTILES)},
    )


def peak(curve: xr.Dataset, cap: float = np.nan) -> tuple[float, float, float]:
    """The F with the highest median yield, and the range that keeps 95 % of it. NaN lies off the grid.

    None of the three passes `cap`. Where the cap lowers the first, the range is that of the yield at the cap.
    """
    from scipy.interpolate import Akima1DInterpolator

    grid, median = curve["f_target"].to_numpy(), curve["yield"].sel(quantile=0.5).to_numpy()
    fine = np.linspace(grid[0], grid[-1], 2001)
    yield_at = Akima1DInterpolator(grid, median, method="makima")
    smooth = yield_at(fine)
    if cap < fine[smooth.argmax()]:
        return cap, min(float(fine[np.argmax(smooth >= 0.95 * yield_at(cap))]), cap), cap
    best, good = smooth.argmax(), np.flatnonzero(smooth >= 0.95 * smooth.max())
    first, second, third = (float(fine[at]) if 0 < at < len(fine) - 1 else np.nan for at in (best, good[0], good[-1]))
    return first, second, float(np.fmin(third, cap))


def f_at_risk(curve: xr.Dataset, risk: float) -> float:
    """The lowest target F with this risk: 0 if no fishing has more, and NaN if no F on the grid has as much."""
    grid, risks = curve["f_target"].to_numpy(), curve["risk"].to_numpy()
    if not (risks > risk).any():
        return np.nan
    above = int((risks > risk).argmax())
    return float(np.interp(risk, risks[above - 1 : above + 1], grid[above - 1 : above + 1])) if above else 0.0
