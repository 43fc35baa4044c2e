"""Stand-ins for fits, with which a study is built once beforehand, so that its faults show before any sampling.

Slow work checks its input and then reports progress before it starts, so that is where a rehearsal stops it.
"""

from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import xarray as xr

from yearclass.calibration.assessment.result import filled
from yearclass.calibration.fits.recruitment.data import pair
from yearclass.calibration.inference.results.diagnostics import Diagnostics
from yearclass.calibration.inference.results.fit import Fit
from yearclass.calibration.inference.settings import Progress
from yearclass.data import Stock

SIZES = (1.0, 0.2, 4.0)


class _Started(Exception):
    """The checks are behind, and the work is about to begin."""


def short_of_work(work: Callable[[Progress], Any]) -> Any:
    """Call `work(progress)`, and stop it once its checks are passed. None, unless it had nothing slow to do."""

    def stop(_: str, done: int, total: int) -> None:
        if done < total:
            raise _Started

    with suppress(_Started):
        return work(stop)
    return None


class StandIn(Fit):
    """What the conditioning reads of a fit, with one made-up draw."""

    def __init__(self, kind: str, values: Mapping[str, Any], **attrs: Any) -> None:
        draws = xr.Dataset(values).expand_dims(chain=1, draw=1).assign_attrs(attrs)
        self.posterior = xr.DataTree.from_dict({"posterior": draws})
        self.kind, self.title, self.warnings, self.notes = kind, f"The fit of {kind}", (), ()
        self.diagnostics = Diagnostics(1.0, "", np.inf, "", 0, 0)


@dataclass
class Rehearsal:
    """`size` scales the made-up values. A fault of the study is the same whatever it is."""

    size: float = 1.0
    stood_in: bool = False
    rng: np.random.Generator = field(default_factory=lambda: np.random.default_rng(0))

    def fit(self, name: str, data: Any, options: Mapping[str, Any]) -> Any:
        """In place of what the fit function of that name gives. With None, the caller does without."""
        plain = {
            "fit_selectivity_at_age": 1.0,
            "fit_maturity_at_age": "mean",
            "fit_maturity": "mean",
            "fit_discards": 1.0,
        }
        if name == "fit_recruitment":
            return self._recruitment(data, options)
        if name == "fit_growth":
            curve = {"linf": 100 * self.size, "k": 0.3, "t0": -0.5, "cv": 0.1, "weight_a": 1e-5}
            return StandIn("growth", curve, length_unit="cm", typical_length=50.0)
        if name == "fit_weight":
            return StandIn("weight", {"a_mean": 1e-5, "b": 3.0})
        if name == "fit_selectivity":
            return StandIn("selectivity", {"l50": 10 * self.size, "sr": 10.0}, mesh=100.0)
        return plain.get(name)

    def assessed(self, stock: Stock) -> Stock:
        """The stock with a steady F, and with numbers of the size that its catches then suggest."""
        catch = stock.at_age["catch_n"].dropna("year", how="all").dropna("age", how="all").transpose("year", "age")
        numbers = (1 + catch.fillna(0) * 4).reindex_like(stock.at_age["catch_n"])
        return filled(stock, numbers, 0 * numbers + 0.3 * self.size)

    def points(self, found: Mapping[str, float], given: Mapping[str, float]) -> dict[str, float]:
        """Reference points that rest on stand-ins could be anything, so they go far to either side."""
        factor = self.size**4 if self.stood_in else 1.0
        return {name: value if name in given else value * factor for name, value in found.items()}

    def _recruitment(self, data: Any, options: Mapping[str, Any]) -> Fit:
        """It has the lag, the years and the covariates that the fit will have, and its recruits are the usual."""
        pairs = pair(data, options.get("lag"), options.get("years"), options.get("covariates"), False, False)
        rows, level = pairs.data["row"].to_numpy(), float(np.exp(pairs.data["observed"].mean()))
        values: dict[str, Any] = {"form": 0, "a": level, "b": 1.0, "c": 1.0, "sigma": 0.5, "rho": 0.0}
        values["last_residual"] = 0.0
        if "covariate_mean" in pairs.data:
            values |= dict.fromkeys(("effect", "covariate_mean"), 0 * pairs.data["covariate_mean"])
        fit = StandIn("recruitment", values, lag=pairs.lag, last_year=int(rows[-1]))
        fit.posterior["by_year"] = xr.Dataset({"shock": ("year", self.rng.standard_normal(len(rows)))}, {"year": rows})
        return fit
