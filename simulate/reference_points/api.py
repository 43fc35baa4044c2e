"""`reference_points`: all of one stock's points."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from numbers import Integral, Real
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from yearclass.common.notes import Noted
from yearclass.simulate.base.errors import SettingError
from yearclass.simulate.base.settings import unknown
from yearclass.simulate.checks.magnitudes import points_off_scale
from yearclass.simulate.equilibrium.points import HIGHEST_F
from yearclass.simulate.fishery import Fishery
from yearclass.simulate.management.observation.past import past_of
from yearclass.simulate.operating.stocks.description import StockModel, by_itself
from yearclass.simulate.reference_points import by_draw
from yearclass.simulate.reference_points.ices import BLIM_RULES, ices_set, limit_biomass
from yearclass.simulate.reference_points.long_run import long_run, spread_of_weights
from yearclass.simulate.running.runner import Progress

_USUAL_SSB_SD = 0.2
_WEIGHT_YEARS = 10
_MOST_VALUES = 250_000_000  # kept of one run


@dataclass(frozen=True, eq=False, repr=False)
class ReferencePoints(Noted):
    """One stock's reference points. NaN marks a point that does not exist, or lies beyond the F searched.

    Attributes:
        by_draw: fbar, yield, ssb and recruits in equilibrium, and the last two per recruit, by draw and point.
        equilibrium: the same along F, with each parameter at its typical value.
        ices: blim, bpa, btrigger, fmsy, fmsy_lower, fmsy_upper, fmsy_uncapped, fp05, flim, msy and bmsy.
        basis: how each of those was found.
        long_run: quantiles of yield and SSB, and the risk to Blim, by run and target F.
    """

    name: str
    by_draw: xr.Dataset
    equilibrium: xr.Dataset
    ices: dict[str, float] = field(default_factory=dict)
    basis: dict[str, str] = field(default_factory=dict)
    long_run: xr.Dataset | None = None
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    def table(self) -> pd.DataFrame:
        """Columns set, point, value, q05, q95 and basis. An equilibrium point's value is its median draw."""
        draws = {str(point): self.by_draw["fbar"].sel(point=point) for point in self.by_draw["point"].values[:-1]}
        at_fmsy = self.by_draw.sel(point="fmsy")
        draws |= {"bmsy": at_fmsy["ssb"], "msy": at_fmsy["yield"], "b0": self.by_draw["ssb"].sel(point="unfished")}
        rows: list[tuple[Any, ...]] = []
        rows += [("ices", point, value, np.nan, np.nan, self.basis[point]) for point, value in self.ices.items()]
        for point, values in draws.items():
            # An F that was not found lies above the rest, and must not pull the quantiles down.
            ranked = values.fillna(np.inf) if point.startswith("f") else values.dropna("draw")
            levels = np.quantile(ranked, [0.5, 0.05, 0.95], method="nearest") if ranked.size else np.full(3, np.inf)
            missing = float(values.isnull().mean())
            basis = "median of the draws" + (f"; not found in {missing:.0%} of them" if missing else "")
            rows.append(("equilibrium", point, *np.where(np.isinf(levels), np.nan, levels), basis))
        return pd.DataFrame(rows, columns=["set", "point", "value", "q05", "q95", "basis"])

    def for_rules(self) -> dict[str, float]:
        """The points that were found, for `StockModel.reference_points`. The ICES set has the last word."""
        rows = self.table().dropna(subset="value")[::-1]
        return {str(point): float(value) for point, value in zip(rows["point"], rows["value"], strict=True)}

    def __repr__(self) -> str:
        table = self.table().to_string(index=False, float_format="{:.6g}".format, na_rep="")
        return "\n".join([f"{self.name}: reference points", table, *(f"Warning: {w}" for w in self.warnings)])

    def _repr_html_(self) -> str:
        return self.table().to_html(index=False, float_format="{:.6g}".format, na_rep="")


def reference_points(
    stock: StockModel | Fishery,
    *,
    blim: float | str | None = None,
    bpa: float | None = None,
    btrigger: float | None = None,
    ssb_sd: float | None = None,
    fcv: float = 0.212,
    fphi: float = 0.423,
    counts: str = "landings",
    slopes: Sequence[float] = (0.1,),
    sprs: Sequence[float] = (0.2, 0.3, 0.4),
    stochastic: bool = True,
    f_max: float = 1.2,
    f_steps: int = 49,
    draws: int = 1000,
    years: int = 200,
    seed: int = 0,
    progress: Progress | None = None,
) -> ReferencePoints:
    """The reference points of a conditioned stock, fished alone with its own selectivity.

    Args:
        blim: tonnes, "breakpoint" or "lowest-ssb". The stock's own, or else the breakpoint, unless given.
        bpa, btrigger: tonnes, in place of the derived ones.
        ssb_sd: the sd of log SSB in the last year, for Bpa. That of a state-space fit, and at least 0.2.
        fcv, fphi: the advice error: the sd of the yearly shock to log F, as in eqsim, and its autocorrelation.
        counts: whether yield is "landings" or "catch".
        slopes, sprs: the p of each Fp, and the share of each F%SPR.
        stochastic: whether to simulate the ICES set.
        f_max, f_steps: the grid of target Fs, from zero.
        years: simulated at each F. The last quarter of them is kept.
    """
    if isinstance(stock, Fishery) and len(stock.stocks) == 1:
        stock = stock.stocks[0]
    if not isinstance(stock, StockModel):
        raise SettingError("Reference points are for one conditioned stock: condition(stock), or fishery.stocks[0].")
    if isinstance(blim, str) and blim not in BLIM_RULES:
        raise SettingError(f"blim: {unknown('rule', blim, BLIM_RULES)} Or give tonnes.")
    if counts not in ("landings", "catch"):
        raise SettingError(f"counts: {unknown('yield', counts, ('landings', 'catch'))}")
    tonnes = {"blim": None if isinstance(blim, str) else blim, "bpa": bpa, "btrigger": btrigger}
    slopes, sprs = (list(dict.fromkeys(np.ravel(np.array(shares, object)))) for shares in (slopes, sprs))
    for name, value, low, high in (
        *((name, value, 0.0, 1e12) for name, value in tonnes.items() if value is not None),
        *(("a share in slopes or sprs", share, 0.001, 0.999) for share in (*slopes, *sprs)),
        ("ssb_sd", 0.0 if ssb_sd is None else ssb_sd, 0.0, 2.0),
        ("fcv", fcv, 0.0, 1.0),
        ("fphi", fphi, -0.9, 0.9),
        ("f_max", f_max, 0.01, HIGHEST_F),
        ("f_steps", f_steps, 5, 500),
        ("draws", draws, 1, 100_000),
        ("years", years, 20, 2000),
        ("seed", seed, 0, 2**32 - 1),
    ):
        _check(name, value, low, high)
    if stochastic and f_steps * draws * years // 4 > _MOST_VALUES:
        raise SettingError("That many F values, draws and years would not fit in memory. Lower one of them.")

    steady = replace(by_itself(stock), m_trend=0.0, weight_sd=0.0, weight_density=0.0, survival_sd=0.0)
    alone = Fishery([steady], max_f=20)
    stocks, lag = alone.model.stocks, alone.model.stocks.recruitment.lags[0]
    points = by_draw.points_by_draw(stocks, by_draw.recruits_per_spawner(stock, lag), draws, slopes, sprs, counts)
    notes = [
        f"Yield is {counts}. Selectivity, weights, maturity and M are at their long-run values, without trends or "
        "density dependence.",
        "Equilibrium points use the median recruitment curve of each draw.",
    ]
    given = {name: value for name, value in tonnes.items() if value is not None}
    warnings = points_off_scale(stock, {**stock.reference_points, **given})
    curves = by_draw.curves(stocks, f_max, counts)
    result = ReferencePoints(stock.name, points, curves, notes=tuple(notes), warnings=tuple(warnings))
    if not stochastic:
        return result

    limit = limit_biomass(stock, lag, blim, warnings)
    if ssb_sd is None:
        fit = stock.fits.get("assessment")
        fitted = 0.0 if fit is None else float(np.log(fit.samples()["ssb"][:, -1]).std())
        ssb_sd = max(fitted, _USUAL_SSB_SD)
    sizes: dict[str, Any] = {"draws": draws, "years": years, "kept_years": years // 4, "seed": seed}
    past = past_of(stock)
    spawners = (past.stock_n * past.data.maturity)[-_WEIGHT_YEARS:].mean(axis=0)
    sizes["weight_sd"] = spread_of_weights(spawners, np.asarray(past.data.stock_wt[-_WEIGHT_YEARS:]))
    notes.append(f"In the ICES set, changing weights give log SSB a yearly sd of {sizes['weight_sd']:.2f}, as of late.")
    grid = np.linspace(0, f_max, f_steps)
    simulate = partial(long_run, alone, grid, blim=limit[0], counts=counts, progress=progress, **sizes)
    found = ices_set(stock, simulate, limit, tonnes, ssb_sd, {"fcv": fcv, "fphi": fphi})
    notes.append(
        f"The ICES set is from {draws} draws of {years} years at each of {f_steps} target Fs, of which the last "
        f"{years // 4} years are kept. Advice error has Fcv {fcv:g}, as the sd of the yearly shock, and Fphi {fphi:g}."
    )
    return replace(
        result,
        ices=found.points,
        basis=found.basis,
        long_run=found.curves,
        notes=tuple(notes),
        warnings=(*warnings, *found.warnings),
    )


def _check(name: str, value: Any, low: float, high: float) -> None:
    whole = isinstance(low, int)
    if isinstance(value, bool) or not isinstance(value, Integral if whole else Real) or math.isnan(value):
        raise SettingError(f"{name} is {value!r}, but must be a {'whole ' * whole}number.")
    if not low <= value <= high:  # type: ignore[operator]
        raise SettingError(f"{name} is {value}, but must be from {low:g} to {high:g}.")
