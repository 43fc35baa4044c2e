"""An assessment from catches and indices alone."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, fields
from numbers import Integral, Real
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from yearclass.calibration.assessment.inputs import survey_named
from yearclass.calibration.assessment.production.model import Model, log_moments, parameters_for
from yearclass.calibration.inference import methods
from yearclass.calibration.inference.assemble import assemble
from yearclass.calibration.inference.cache import remembered
from yearclass.calibration.inference.laplace import Surface
from yearclass.calibration.inference.results.fit import Fit
from yearclass.calibration.inference.results.panels import Panel
from yearclass.calibration.inference.settings import Settings, one_of
from yearclass.common import views
from yearclass.common.cache import source_in
from yearclass.common.notes import Noted
from yearclass.data.errors import InputError
from yearclass.data.stocks.stock import Stock
from yearclass.data.tables.table import shown
from yearclass.data.tables.text import listed, spans
from yearclass.simulate import estimators

SETTINGS = [
    "inference",
    "catchability_prior",
    "index_error",
    "process_from",
    *(setting.name for setting in fields(Settings)),
]
_FEWEST_YEARS, _MOST_YEARS = 8, 500
_AT_THE_MODE = (
    "The draws are normal about the posterior's mode, as SPiCT's intervals are. With vague priors the whole posterior "
    'is far wider. Set inference to "nuts" for that.'
)


@dataclass(frozen=True, eq=False, repr=False)
class ProductionAssessment(Noted):
    """A surplus-production model's posterior. Biomass is that of 1 January, in the unit of the catches.

    Attributes:
        fit: with r, k, n, msy, bmsy and fmsy; b_bmsy and f_fmsy in the last year of catches, and next_b_bmsy at its
            end; biomass by year; and each index's catchability and index_sd.
        catch: by year, as fitted.
    """

    stock: Stock
    fit: Fit
    catch: pd.Series
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    @property
    def title(self) -> str:
        return self.fit.title

    def timeseries(self) -> pd.DataFrame:
        """By year: catch, and the median and 95 % limits of biomass, harvest_rate, b_bmsy and f_fmsy."""
        columns = {"catch": self.catch}
        for name, draws in _series(self.fit.samples(), self.catch).items():
            for end, share in {"": 0.5, "_low": 0.025, "_high": 0.975}.items():
                columns[name + end] = draws.quantile(share, "sample").to_series()
        return pd.DataFrame(columns).rename_axis("year").reset_index()

    def conditioning(self) -> dict[str, Any]:
        """Keywords of `condition`, by which each draw of a simulation is a draw of this posterior."""
        return {"stock": self.stock, "dynamics": self.fit}

    def plot(self, axes: Any = None) -> Any:
        """The fit to the indices, B / Bmsy and F / Fmsy."""
        return self.fit.plot(axes=axes)

    def save(self, folder: str | os.PathLike[str]) -> None:
        """Write timeseries.csv, summary.csv, posterior.nc and report.html."""
        views.report("fit:write_production", self, folder)

    def __repr__(self) -> str:
        return repr(self.fit)

    def _repr_html_(self) -> str:
        return shown(self.title, [self.fit.summary().set_index("parameter")], [*self.warnings, *self.notes], rows=None)


def total_catch(stock: Stock) -> pd.Series:
    """Tonnes by year: as reported, or else the sum of products."""
    summed = stock.summary().get("catch", pd.Series(dtype=float)) if len(stock.years) else pd.Series(dtype=float)
    return stock.totals.get("catch", summed).dropna().rename_axis("year").astype(float)


def assess_production(stock: Stock, surveys: Sequence[str] | None, options: dict[str, Any]) -> ProductionAssessment:
    error, first = options.pop("index_error", 0.0), options.pop("process_from", None)
    inference, on_q = options.pop("inference", "nuts"), options.pop("catchability_prior", "log-uniform")
    one_of("inference", inference, ("nuts", "laplace"))
    one_of("catchability_prior", on_q, ("log-uniform", "uniform"))
    settings = Settings.of({"warmup": 300} | options)
    if isinstance(error, bool) or not isinstance(error, Real) or not 0 <= float(error) < 10:
        raise InputError(f"index_error is {error!r}. Give the sd of a log index, from 0 up.")
    catch = _catches(stock)
    if first is not None and (not isinstance(first, Integral) or first not in catch.index):
        raise InputError(f"process_from is {first!r}. Give one of the years {spans(catch.index)}.")
    rows, notes = _indices(stock, surveys, catch)
    years = pd.RangeIndex(catch.index[0], catch.index[-1] + 2, name="year")
    logs, se = (
        rows.pivot(index="year", columns="survey", values=name).reindex(index=years, columns=rows["survey"].unique())
        for name in ("index", "se")
    )
    errs = np.asarray(years[1:] >= (first or 0))
    stated, parameters = (se.fillna(0.0) ** 2 + float(error) ** 2).to_numpy(), parameters_for(catch, settings.priors)
    model = Model(catch, pd.DataFrame(np.log(logs)), stated, errs, parameters, on_q == "uniform")

    def sample() -> xr.DataTree:
        surface, mode = Surface(model.log_density, "Surplus production"), None
        if inference == "nuts":
            points, tree = methods.draw(surface, None, model.guess(), "nuts", settings)
        else:
            settings.reporter(surface.task)(0)
            normal, rng, tree = (
                surface.laplace(model.guess(), None),
                np.random.default_rng(settings.seed),
                methods.independent(settings),
            )
            mode = normal.centre
            points = normal.at(rng.standard_normal((settings.chains, settings.draws, len(mode))))
        return methods.with_posterior(tree, model.named(points, settings.seed, mode))

    inputs = [
        *(source_in(Path(file).parent) for file in (__file__, estimators.__file__)),
        catch.to_frame(),
        model.logs,
        model.stated,
        errs,
        model.prior,
    ]
    tree = (
        remembered([*inputs, list(model.parameters), inference, on_q, settings.sampler()], sample)
        if settings.cache
        else sample()
    )
    draws = tree["posterior"].to_dataset().stack(sample=("chain", "draw"))
    notes = [
        f"Pella and Tomlinson's model for {spans(catch.index)}, in yearly steps, with the catches taken as exact. Each "
        "index is proportional to the biomass on 1 January, and F is the catch over that biomass.",
        *notes,
    ]
    fit = assemble(
        "production",
        f"{stock.name}: surplus production",
        tree,
        parameters=model.parameters,
        panels=_panels(model, draws),
        notes=notes,
        warnings=[*_unlearnt(model, draws), *[_AT_THE_MODE] * (inference == "laplace")],
        attrs={
            "prior": np.ravel([log_moments(model.parameters[name]) for name in ("r", "k")], order="F"),
            "stated_variance": (model.stated * logs.notna()).sum().to_numpy() / logs.count().to_numpy(),
        },
        unlisted=["biomass"],
        accept_failed=settings.accept_failed,
    )
    return ProductionAssessment(stock, fit, catch, fit.notes, fit.warnings)


def _catches(stock: Stock) -> pd.Series:
    catch = total_catch(stock)
    if not _FEWEST_YEARS <= len(catch) <= _MOST_YEARS or not catch.any():
        raise InputError(
            f"{stock.name}: has catches for {len(catch) * catch.any()} years, and a production model takes "
            f"{_FEWEST_YEARS} to {_MOST_YEARS}. Give a table with the columns year, catch and index."
        )
    if len(gaps := np.setdiff1d(np.arange(catch.index[0], catch.index[-1]), catch.index)):
        raise InputError(f"{stock.name}: has no catch for {spans(gaps)}. Fill it in, or choose years after that.")
    return catch


def _indices(stock: Stock, chosen: Sequence[str] | None, catch: pd.Series) -> tuple[pd.DataFrame, list[str]]:
    stock.require("surveys", purpose="A production model")
    rows, notes = stock.surveys.astype({"survey": str}).reindex(columns=["survey", "year", "age", "index", "se"]), []
    if chosen is not None:
        names = list(rows["survey"].unique())
        rows = rows[rows["survey"].isin([survey_named(name, names, "surveys") for name in np.ravel(chosen)])]
    usable = (rows["age"] < 0) & (rows["index"] > 0) & rows["year"].between(catch.index[0], catch.index[-1] + 1)
    usable &= usable.groupby(rows["survey"]).transform("sum") > 2
    if not usable.any():
        raise InputError(f"{stock.name}: has no index without ages for three of the years with catches. Add one.")
    if not usable.all():
        notes.append(
            f"{(~usable).sum()} values of {listed(rows['survey'][~usable].unique())} are left out: those by age, "
            "zeros, years without catches, and series of under three years."
        )
    return rows[usable], notes


def _series(draws: xr.Dataset, catch: pd.Series) -> dict[str, xr.DataArray]:
    biomass = draws["biomass"].transpose("sample", "year")
    rate = (catch.to_xarray() / biomass).transpose("sample", "year")
    return {"biomass": biomass, "harvest_rate": rate, "b_bmsy": biomass / draws["bmsy"], "f_fmsy": rate / draws["fmsy"]}


def _panels(model: Model, draws: xr.Dataset) -> list[Panel]:
    series, panels = _series(draws, model.catch), []
    for name, label in {"b_bmsy": "B / Bmsy", "f_fmsy": "F / Fmsy"}.items():
        years = series[name]["year"]
        panels.append(
            Panel(label, "Year", label)
            .curve(years, series[name])
            .curve(years, np.ones((1, len(years))), "MSY", band=False)
        )
    for name, logs in model.logs.items():
        seen = logs.dropna()
        expected = (series["biomass"] * draws["catchability"].sel(series=name)).sel(
            year=slice(seen.index[0], seen.index[-1])
        )
        panels.append(
            Panel(str(name), "Year", "Index").curve(expected["year"], expected).scatter(seen.index, np.exp(seen))
        )
    return panels


def _unlearnt(model: Model, draws: xr.Dataset) -> list[str]:
    """Without a fall and a recovery in the index, a large slow stock looks like a small quick one."""
    own = {name: model.parameters[name] for name in ("r", "k")}
    weak = [
        name
        for name, p in own.items()
        if not p.by_user and np.log(draws[name].to_numpy()).std() > 0.7 * log_moments(p)[1]
    ]
    return [f"The data say little about {listed(weak)}, so the default prior decides. Give your own."] * bool(weak)
