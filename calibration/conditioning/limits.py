"""Reference points for a stock that comes without them. They are stand-ins for those that ICES agrees."""

import math
from collections.abc import Mapping

import numpy as np
import pandas as pd

from yearclass.data.errors import InputError
from yearclass.simulate.description import StockModel, by_itself
from yearclass.simulate.equilibrium import equilibrium_curves
from yearclass.simulate.fishery import Fishery

_ASSESSMENT_SD = 0.2  # ICES's default for log SSB
_MEDIAN_OVER = 500  # draws


def complete_reference_points(
    stock: StockModel, series: pd.DataFrame, given: Mapping[str, float]
) -> tuple[dict[str, float], list[str], list[str]]:
    """The given points with blim, bpa, btrigger and fmsy filled in; what was assumed; and warnings.

    `series` has ssb and recruits by year.
    """
    points, notes, warnings = {name.lower(): value for name, value in given.items()}, [], []
    for name, value in points.items():
        if isinstance(value, bool) or not isinstance(value, int | float) or not 0 <= value < math.inf:
            raise InputError(f"{stock.name}: the reference point {name} is {value!r}. Give a number from 0 up.")
    if points:
        notes.append(f"Given reference points: {', '.join(f'{name} {value:.6g}' for name, value in points.items())}.")
    margin = math.exp(1.645 * _ASSESSMENT_SD)
    if "blim" not in points and "bpa" in points:
        points["blim"] = points["bpa"] / margin
        notes.append(f"Blim is {points['blim']:.0f} t, derived as Bpa / exp(1.645 × {_ASSESSMENT_SD}).")
    if "blim" not in points:
        points["blim"], how = _empirical_blim(series, stock.recruitment.lag or 0, stock.name)
        notes.append(f"Blim is {points['blim']:.0f} t, derived as {how}.")
        warnings.append(
            f"Blim ({points['blim']:.0f} t) is derived from the data, not agreed, and every risk rests on it. "
            "If there is an agreed one, give it as blim."
        )
    if "bpa" not in points:
        points["bpa"] = points["blim"] * margin
        notes.append(f"Bpa is {points['bpa']:.0f} t, derived as Blim × exp(1.645 × {_ASSESSMENT_SD}).")
    if points["bpa"] < points["blim"]:
        raise InputError(f"{stock.name}: bpa ({points['bpa']:g}) is below blim ({points['blim']:g}). Check both.")
    if "btrigger" not in points:
        points["btrigger"] = points["bpa"]
        notes.append("Btrigger is Bpa.")
    if "fmsy" not in points and stock.recruitment.fecundity is None:
        points["fmsy"], peaked = _equilibrium_fmsy(stock)
        notes.append(
            f"Fmsy is {points['fmsy']:.3g}, derived as the F with the highest equilibrium landings in the median draw. "
            "Unlike ICES's, it is not capped for risk; the simulation shows that risk."
        )
        if not peaked:
            warnings.append(
                f"Fmsy ({points['fmsy']:.3g}) means little, as equilibrium landings have no peak at an F between 0 "
                "and 2. Give a target F as fmsy."
            )
    return points, notes, warnings


def is_about(text: str, point: str) -> bool:
    """Whether a note or a warning of `complete_reference_points` concerns this stand-in."""
    return text.startswith(f"{point.capitalize()} ")


def _empirical_blim(series: pd.DataFrame, lag: int, name: str) -> tuple[float, str]:
    """Over 52 ICES stocks of 2021 the first rule gives 1.06 times the agreed Blim in the median."""
    ssb = series["ssb"].where(series["ssb"] > 0)
    pairs = pd.DataFrame({"ssb": ssb.reindex(series.index - lag).to_numpy(), "recruits": series["recruits"]}).dropna()
    if len(pairs) >= 6:
        good = pairs["ssb"][pairs["recruits"] >= pairs["recruits"].median()]
        return float(good.nsmallest(3).mean()), "the mean of the three lowest SSBs that gave above-median recruitment"
    if ssb.isna().all():
        raise InputError(f"{name}: there is no past SSB to derive Blim from. Give it as blim.")
    return float(ssb.min()), "the lowest SSB in the data"


def _equilibrium_fmsy(stock: StockModel) -> tuple[float, bool]:
    fbars = np.arange(0, 2.0001, 0.005)
    alone = Fishery([by_itself(stock)])
    landings = np.median(equilibrium_curves(alone.model.stocks, fbars, _MEDIAN_OVER)["landings"][..., 0], axis=0)
    best = int(landings.argmax())
    return round(float(fbars[best]), 3), 0 < best < len(fbars) - 1
