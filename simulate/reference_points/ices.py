"""The ICES set of reference points, in the order in which each needs the one before."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import numpy as np
import pandas as pd
import xarray as xr

from yearclass.simulate.base.errors import SettingError
from yearclass.simulate.equilibrium.curve_fits import PA_QUANTILE, hockey_stick_breakpoint
from yearclass.simulate.operating.stocks.description import StockModel
from yearclass.simulate.reference_points.long_run import f_at_risk, peak

BLIM_RULES = ("breakpoint", "lowest-ssb")
_FEWEST_PAIRS = 6
_YEARS_AT_FMSY = 5


class IcesSet(NamedTuple):
    points: dict[str, float]
    basis: dict[str, str]
    curves: xr.Dataset  # with a dimension `run`
    warnings: list[str]


def limit_biomass(stock: StockModel, lag: int, blim: Any, warnings: list[str]) -> tuple[float, str]:
    """Blim and its basis, from a number, one of BLIM_RULES, or None for the stock's own."""
    if blim is None and "blim" in stock.reference_points:
        return stock.reference_points["blim"], "the stock's own"
    if blim is not None and not isinstance(blim, str):
        return float(blim), "given"
    table = pd.DataFrame() if stock.history is None else stock.history
    table = table.reindex(columns=["ssb", "recruits"])
    ssb, recruits = table["ssb"].reindex(table.index - lag).to_numpy(float), table["recruits"].to_numpy(float)
    paired = (ssb > 0) & (recruits > 0)
    if paired.sum() < _FEWEST_PAIRS:
        raise SettingError(f"{stock.name}: Blim needs {_FEWEST_PAIRS} years of SSB and recruits. Give blim in tonnes.")
    if blim == "lowest-ssb":
        return float(table["ssb"][table["ssb"] > 0].min()), "the lowest assessed SSB"
    found = float(jax.jit(hockey_stick_breakpoint, static_argnums=2)(ssb, recruits, 4000))
    if not 1.01 * ssb[paired].min() < found < 0.99 * ssb[paired].max():
        warnings.append(
            "The hockey stick's breakpoint is at the edge of the SSBs seen, so the data do not show where "
            "recruitment falls. Look at the stock and its recruits before using this Blim."
        )
    return found, "the breakpoint of a hockey stick"


def ices_set(
    stock: StockModel,
    simulate: Callable[..., xr.Dataset],
    blim: tuple[float, str],
    given: dict[str, float | None],
    ssb_sd: float,
    advice_error: dict[str, float],
) -> IcesSet:
    """`simulate` is `long_run` with its fishery, grid and Blim settled. `given` may hold bpa and btrigger."""
    found = {"blim": blim}
    found["bpa"] = (blim[0] * math.exp(PA_QUANTILE * ssb_sd), f"Blim × exp({PA_QUANTILE} × {ssb_sd:.3g})")
    if given["bpa"] is not None:
        found["bpa"] = (given["bpa"], "given")
    if found["bpa"][0] < blim[0]:
        raise SettingError(f"{stock.name}: bpa ({found['bpa'][0]:g}) is below blim ({blim[0]:g}). Check both.")
    runs = {"constant F": simulate(**advice_error), "no error": simulate()}
    fmsy = peak(runs["constant F"])[0]

    found["btrigger"] = (found["bpa"][0], "Bpa")
    recent = stock.history["fbar"].tail(_YEARS_AT_FMSY) if stock.history is not None and "fbar" in stock.history else []
    if given["btrigger"] is not None:
        found["btrigger"] = (given["btrigger"], "given")
    elif len(recent) == _YEARS_AT_FMSY and np.all(np.asarray(recent) <= fmsy):
        low_ssb = float(runs["no error"]["ssb"].sel(quantile=0.05).interp(f_target=fmsy))
        if low_ssb > found["bpa"][0]:
            found["btrigger"] = (low_ssb, "the 5th percentile of SSB at Fmsy, after five years at or below Fmsy")
    runs["advice rule"] = simulate(b_trigger=found["btrigger"][0], **advice_error)
    fp05 = f_at_risk(runs["advice rule"], 0.05)

    target, lower, upper = peak(runs["constant F"], fp05)
    capped = ", capped at Fp05"
    found["fmsy"] = (target, "the highest median yield at constant F" + capped * (target == fp05))
    found["fmsy_lower"] = (lower, "95 % of the yield at Fmsy")
    found["fmsy_upper"] = (upper, "95 % of the yield at Fmsy" + capped * (upper == fp05))
    found["fmsy_uncapped"] = (fmsy, "the highest median yield, whatever the risk")
    found["fp05"] = (fp05, "a 5 % risk to Blim under the advice rule")
    found["flim"] = (f_at_risk(runs["no error"], 0.5), "a 50 % risk to Blim at constant F without error")
    at_fmsy = runs["constant F"].sel(quantile=0.5).interp(f_target=np.nan_to_num(found["fmsy"][0], nan=-1.0))
    found["msy"] = (float(at_fmsy["yield"]), "the median yield at Fmsy")
    found["bmsy"] = (float(at_fmsy["ssb"]), "the median SSB at Fmsy")

    warnings = []
    if beyond := [name for name, (value, _) in found.items() if math.isnan(value)]:
        top = float(runs["no error"]["f_target"][-1])
        warnings.append(f"Not found at an F of up to {top:g}: {', '.join(beyond)}. Raise f_max.")
    if fp05 == 0:
        warnings.append("The risk to Blim is above 5 % even without fishing. Check Blim and the recruitment.")
    curves = xr.concat(list(runs.values()), pd.Index(list(runs), name="run"))
    return IcesSet({k: v[0] for k, v in found.items()}, {k: v[1] for k, v in found.items()}, curves, warnings)
