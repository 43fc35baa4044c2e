"""Reference points for a stock that comes without them. They are stand-ins for those that ICES agrees."""

import math
from collections.abc import Mapping

import numpy as np
import pandas as pd

from yearclass.common.notes import Note, Topic
from yearclass.data.errors import InputError
from yearclass.simulate.equilibrium.per_recruit import equilibrium_curves
from yearclass.simulate.fishery import Fishery
from yearclass.simulate.operating.stocks.description import StockModel, by_itself

_ASSESSMENT_SD = 0.2  # ICES's default for log SSB
_MEDIAN_OVER = 500  # draws


def complete_reference_points(
    stock: StockModel, series: pd.DataFrame, given: Mapping[str, float]
) -> tuple[dict[str, float], list[str], list[str]]:
    """The given points with blim, bpa, btrigger and fmsy filled in; what was assumed; and warnings.

    `series` has ssb and recruits by year. The topic of a note on a derived point is the point's name.
    """
    points = {name.lower(): value for name, value in given.items()}
    notes: dict[str, str] = {}
    warnings: dict[str, str] = {}
    for name, value in points.items():
        if isinstance(value, bool) or not isinstance(value, int | float) or not 0 <= value < math.inf:
            raise InputError(f"{stock.name}: the reference point {name} is {value!r}. Give a number from 0 up.")
    if points:
        values = ", ".join(f"{name} {value:.6g}" for name, value in points.items())
        notes[Topic.GIVEN_POINTS] = f"Given reference points: {values}."
    margin = math.exp(1.645 * _ASSESSMENT_SD)
    if "blim" not in points and "bpa" in points:
        points["blim"] = points["bpa"] / margin
        notes["blim"] = f"Blim is {points['blim']:.0f} t, derived as Bpa / exp(1.645 × {_ASSESSMENT_SD})."
    if "blim" not in points:
        points["blim"], how = _empirical_blim(series, stock.recruitment.lag or 0, stock.name)
        notes["blim"] = f"Blim is {points['blim']:.0f} t, derived as {how}."
        warnings["blim"] = (
            f"Blim ({points['blim']:.0f} t) is derived from the data, not agreed, and every risk rests on it. "
            "If there is an agreed one, give it as blim."
        )
    if "bpa" not in points:
        points["bpa"] = points["blim"] * margin
        notes["bpa"] = f"Bpa is {points['bpa']:.0f} t, derived as Blim × exp(1.645 × {_ASSESSMENT_SD})."
    if points["bpa"] < points["blim"]:
        raise InputError(f"{stock.name}: bpa ({points['bpa']:g}) is below blim ({points['blim']:g}). Check both.")
    if "btrigger" not in points:
        points["btrigger"] = points["bpa"]
        notes["btrigger"] = "Btrigger is Bpa."
    if "fmsy" not in points and stock.recruitment.fecundity is None:
        # A curve that is level over the SSBs seen has its highest yield at the very edge of collapse.
        least = 0.0 if stock.recruitment.ssb_floor is None else points["bpa"] * margin
        points["fmsy"], peaked, least = _equilibrium_fmsy(stock, least)
        notes["fmsy"] = (
            f"Fmsy is {points['fmsy']:.3g}, derived as the F with the highest equilibrium landings in the median draw"
        ) + (
            f" that leaves {least:.0f} t of SSB. That margin stands in for ICES's cap for risk."
            if least
            else ". Unlike ICES's, it is not capped for risk; the simulation shows that risk."
        )
        if not peaked:
            warnings["fmsy"] = (
                f"Fmsy ({points['fmsy']:.3g}) means little, as equilibrium landings have no peak at an F between 0 "
                "and 2. Give a target F as fmsy."
            )
    return points, _with_topics(notes), _with_topics(warnings)


def _with_topics(by_topic: Mapping[str, str]) -> list[str]:
    return [Note(text, topic=topic) for topic, text in by_topic.items()]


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


def _equilibrium_fmsy(stock: StockModel, least_ssb: float) -> tuple[float, bool, float]:
    """The F, whether it lies inside the range searched, and the SSB that it must leave: half the unfished at most."""
    fbars = np.arange(0, 2.0001, 0.005)
    alone = Fishery([by_itself(stock)])
    curves = equilibrium_curves(alone.model.stocks, fbars, _MEDIAN_OVER)
    landings, ssb = (np.median(curves[name][..., 0], axis=0) for name in ("landings", "ssb"))
    least_ssb = min(least_ssb, float(ssb[0]) / 2)
    best = int(np.where(ssb >= least_ssb, landings, 0.0).argmax())
    return round(float(fbars[best]), 3), 0 < best < len(fbars) - 1, least_ssb
