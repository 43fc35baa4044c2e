"""An assessment's results, whatever its method."""

import os
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from yearclass.calibration.assessment.inputs import Inputs, series_age
from yearclass.calibration.assessment.joint import joint_parameters, sam_parameters
from yearclass.calibration.assessment.stored import INPUTS, inputs_table
from yearclass.calibration.inference.results.fit import Fit
from yearclass.common import views
from yearclass.common.notes import Noted
from yearclass.data.errors import InputError
from yearclass.data.output.files import replacing, write_csv, write_text
from yearclass.data.stocks.stock import Stock
from yearclass.data.tables.table import shown
from yearclass.models.mortality import survival_to_spawning
from yearclass.models.population import spawning_biomass

QUANTITIES = ("ssb", "fbar", "recruits")
CATCHES = "Catches"  # stands for a survey's name among the residuals
ONE_STEP = "one_step_ahead"
_INTERVAL = {"low": 0.025, "high": 0.975}


class Likelihood(NamedTuple):
    """An estimate by maximum likelihood.

    Attributes:
        negative_log: the least negative log likelihood.
        parameters: columns parameter, estimate and se, on the unbounded scale that their names say.
        timeseries: SSB, mean F and recruits at the estimate, with limits.
    """

    negative_log: float
    parameters: pd.DataFrame
    timeseries: pd.DataFrame


@dataclass(frozen=True, eq=False, repr=False)
class Assessment(Noted):
    """Numbers and F at age as estimated, with what is needed to judge them.

    Attributes:
        stock: the stock with `stock_n` and `f` filled in. They have a last dimension `draw` if there is a
            posterior, in the order of `samples()`.
        settings: every setting, as used.
        converged: false only if a failure was accepted.
        catchability: by survey and age (-1 for a biomass): index = catchability * N ^ power, with the
            error `sd` on the log scale.
        residuals: columns source, year, age and residual, which is log observed less log fitted. SAM adds
            one_step_ahead, which is standard normal if the model is right.
        retrospective: columns peel, year, ssb, fbar and recruits. Peel 0 has all the data.
        fit: the posterior and its diagnostics, for the state-space model; SAM's draws about its estimate.
        likelihood: SAM's estimate.
    """

    method: str
    stock: Stock
    settings: dict[str, Any]
    converged: bool = True
    catchability: pd.DataFrame = field(default_factory=pd.DataFrame)
    residuals: pd.DataFrame = field(default_factory=pd.DataFrame)
    retrospective: pd.DataFrame = field(default_factory=pd.DataFrame)
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    fit: Fit | None = None
    likelihood: Likelihood | None = None

    @property
    def _subject(self) -> str:
        return self.stock.name

    @property
    def title(self) -> str:
        return f"{self.stock.name}: {self.method} assessment"

    def at_age(self) -> pd.DataFrame:
        """Columns year, age, stock_n and f. A posterior gives medians, and 95 % limits as _low and _high."""
        values = {name: self.stock.at_age[name].to_numpy() for name in ("stock_n", "f")}
        flat = {name: array.reshape(-1, *array.shape[2:]) for name, array in values.items()}
        cells = pd.MultiIndex.from_product([self.stock.years, self.stock.ages], names=["year", "age"])
        return _with_limits(flat, cells)

    def timeseries(self) -> pd.DataFrame:
        """Columns year, ssb, fbar and recruits. A posterior gives medians and SAM its estimate, with 95 % limits."""
        if self.likelihood is not None:
            return self.likelihood.timeseries.copy()
        stock_n, f = (self.stock.at_age[name].transpose(..., "year", "age").to_numpy() for name in ("stock_n", "f"))
        values = {name: series.T for name, series in quantities(self.stock, stock_n, f).items()}
        return _with_limits(values, pd.Index(self.stock.years, name="year"))

    def mohns_rho(self) -> dict[str, float]:
        """For ssb, fbar and recruits: the mean over peels of (peel - full) / full in the peel's last year."""
        if self.retrospective.empty:
            return {}
        full = self.retrospective.query("peel == 0").set_index("year")[list(QUANTITIES)]
        ends = self.retrospective.query("peel > 0").groupby("peel").tail(1).set_index("year")[list(QUANTITIES)]
        return {str(name): float(rho) for name, rho in (ends / full.loc[ends.index] - 1).mean().items()}

    def samples(self) -> xr.Dataset:
        """The joint draws along `sample`: the last year's stock_n and f, each year's ssb, and all parameters."""
        if self.fit is None:
            raise InputError(f"{self.title} has no posterior. Use SAM, or the state-space method by NUTS or Laplace.")
        draws = self.fit.samples()
        return draws.assign({name: draws[name].isel(year=-1, drop=True) for name in ("stock_n", "f")})

    def conditioning(self) -> dict[str, Any]:
        """Keywords that start an operating model from this assessment: `condition(**found.conditioning())`."""
        said = (f"Numbers and F are from a {self.method} assessment of the catches and surveys.", *self.notes)
        own = tuple(warning for warning in self.warnings if self.fit is None or warning not in self.fit.warnings)
        joint: dict[str, Any] = {}
        if self.fit is not None:
            last = int(self.stock.assessed().years[-1])
            joint = sam_parameters(self.fit, last) if self.likelihood else joint_parameters(self.fit)
        return {"stock": self.stock, **joint, "assumptions": said + joint.get("assumptions", ()), "warnings": own}

    def plot(self, *, axes: Any = None) -> list[Any]:
        """Draw SSB, mean F and recruits on these Matplotlib axes, or new ones, and return them."""
        return views.draw("assessment:summary_figure", axes, self)

    def plot_residuals(self, *, axes: Any = None) -> list[Any]:
        return views.draw("assessment:residuals_figure", axes, self)

    def plot_retrospective(self, *, axes: Any = None) -> list[Any]:
        return views.draw("assessment:retrospective_figure", axes, self)

    def save(self, folder: str | os.PathLike[str]) -> None:
        """Write the tables, report.html and any posterior.nc."""
        page = views.report("assessment:assessment_page", self).html()
        rho = self.mohns_rho()
        tables = {
            "at_age": self.at_age(),
            INPUTS: inputs_table(self.stock),
            "timeseries": self.timeseries(),
            "catchability": self.catchability,
            "residuals": self.residuals,
            "retrospective": self.retrospective,
            "mohns_rho": pd.DataFrame({"quantity": list(rho), "rho": list(rho.values())}),
            "summary": self.fit.summary() if self.fit else pd.DataFrame(),
            "parameters": self.likelihood.parameters if self.likelihood else pd.DataFrame(),
        }
        with replacing(folder, self.stock.sources) as scratch:
            for name, table in tables.items():
                if not table.empty:
                    write_csv(table, scratch / f"{name}.csv")
            if self.fit:
                self.fit.save(scratch / "posterior.nc")
            write_text(page, scratch / "report.html")

    def __repr__(self) -> str:
        last = self.timeseries().tail(5).to_string(index=False, float_format="{:.6g}".format)
        return "\n".join([self.title, last, *(f"Warning: {warning}" for warning in self.warnings)])

    def _repr_html_(self) -> str:
        return shown(self.title, [self.timeseries().set_index("year").round(3)], [*self.warnings, *self.notes])


def _with_limits(values: dict[str, np.ndarray], index: pd.Index) -> pd.DataFrame:
    """A table of values, or of the medians and limits of those that have draws along a second axis."""
    if next(iter(values.values())).ndim == 1:
        return pd.DataFrame(values, index).reset_index()
    medians = {name: np.median(draws, axis=1) for name, draws in values.items()}
    limits = {
        f"{name}_{side}": np.quantile(draws, share, axis=1)
        for name, draws in values.items()
        for side, share in _INTERVAL.items()
    }
    return pd.DataFrame(medians | limits, index).reset_index()


def quantities(stock: Stock, stock_n: Any, f: Any) -> dict[str, np.ndarray]:
    """SSB, mean F and recruits from arrays [..., year, age] that start in the stock's first year."""
    stock_n, f = np.asarray(stock_n), np.asarray(f)
    given = {name: values.to_numpy()[: f.shape[-2]] for name, values in stock.at_age.items()}
    alive = survival_to_spawning(np, f, given["m"], given["f_before_spawning"], given["m_before_spawning"])
    first, last = np.array(stock.mean_f_ages()) - stock.ages[0]
    return {
        "ssb": spawning_biomass(stock_n * alive, given["stock_wt"], given["maturity"]),
        "fbar": f[..., first : last + 1].mean(axis=-1),
        "recruits": stock_n[..., 0],
    }


def filled(stock: Stock, stock_n: Any, f: Any) -> Stock:
    """The stock with these estimates, which are [year, age] or [year, age, draw]."""
    dims = ("year", "age", "draw")[: np.ndim(f)]
    at_age = stock.at_age.assign(stock_n=(dims, np.asarray(stock_n)), f=(dims, np.asarray(f)))
    return replace(stock, at_age=at_age.assign_coords(draw=at_age["draw"]) if "draw" in dims else at_age)


def peel_table(stock: Stock, runs: dict[int, tuple[Any, Any]]) -> pd.DataFrame:
    """The retrospective table from each peel's numbers and F. Empty if only the full run is there."""
    tables = [
        pd.DataFrame({"peel": peel, "year": stock.years[: len(run[0])], **quantities(stock, *run)})
        for peel, run in runs.items()
    ]
    return pd.concat(tables, ignore_index=True) if len(tables) > 1 else pd.DataFrame()


def series_table(inputs: Inputs, **columns: Any) -> pd.DataFrame:
    """A row for each survey series that was used."""
    data = inputs.data
    names = {"survey": [one.survey for one in data.series], "age": [series_age(s, data.first_age) for s in data.series]}
    return pd.DataFrame(names | {k: np.asarray(v) for k, v in columns.items()}).dropna().reset_index(drop=True)


def residual_table(years: np.ndarray, sources: list[tuple[str, int]], residuals: Any) -> pd.DataFrame:
    """Tidy rows from residuals [year, column], where each column has a source and an age. NaN is left out."""
    source, age = (np.repeat(part, len(years)) for part in zip(*sources, strict=True))
    columns = {"source": source, "year": np.tile(years, len(sources)), "age": age}
    return pd.DataFrame(columns | {"residual": np.asarray(residuals).T.ravel()}).dropna().reset_index(drop=True)


def survey_sources(inputs: Inputs) -> list[tuple[str, int]]:
    return [(one.survey, series_age(one, inputs.data.first_age)) for one in inputs.data.series]
