"""One forecast: stocks conditioned at an origin, fished as they later were, and scored."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from yearclass.calibration.backtest.projection import DRIVERS, VARIABLES, project
from yearclass.calibration.backtest.scores import score
from yearclass.calibration.conditioning.tables import central
from yearclass.common.notes import Topic, on_topic, without_topic
from yearclass.data import InputError, Stock
from yearclass.data.tables.text import spans
from yearclass.models.mortality import baranov_catch
from yearclass.simulate.base.draws import combine
from yearclass.simulate.fishery import Fishery
from yearclass.study.backtest.cutting import PastFitter
from yearclass.study.needs import idle_in_study
from yearclass.study.schema import REFERENCE_POINTS, Study
from yearclass.study.sections.correlation import build_correlation
from yearclass.study.sections.predation import build_predation, build_temperature
from yearclass.study.sections.stocks import build_stock

# Unless the study sets its own. A given F is never held back; a catch may be more than a draw has.
CAPS = {"f": 20.0, "catch": 5.0}
_OF_RULES = (*REFERENCE_POINTS, Topic.GIVEN_POINTS)


@dataclass
class Findings:
    """What the forecasts so far have given, as rows of the tables of a `Backtest`."""

    scores: list[dict[str, Any]] = field(default_factory=list)
    cases: list[dict[str, Any]] = field(default_factory=list)
    skipped: list[dict[str, Any]] = field(default_factory=list)
    history: dict[str, pd.DataFrame] = field(default_factory=dict)
    assumptions: dict[str, tuple[str, ...]] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    uncut: list[str] = field(default_factory=list)


def cap_on_f(study: Study, driver: str) -> float:
    return study.max_f if "max_f" in study.model_fields_set else CAPS[driver]


def conditioned(data: Mapping[str, Stock], study: Study, fitter: PastFitter, driver: str, last: int) -> Fishery:
    """The stocks as a run would have had them at the fitter's origin, each with a fleet of its own."""
    stocks = []
    for name, stock in data.items():
        with fitter.source.placed("stocks", name):
            stocks.append(build_stock(fitter.stock(stock), fitter.section(name, study.stocks[name]), study, fitter))
        if stocks[-1].year != fitter.origin:
            raise InputError(f"{name}: {fitter.origin} lacks N, F or catches at some age. Choose another origin.")
    with fitter.source.placed():
        if temperature := build_temperature(study, fitter):  # its phase is that of the last year of all
            temperature = replace(temperature, phase=combine(np.add, temperature.phase, fitter.origin - last))
        # A stock's own scores do not depend on how its recruits go with those of stocks that it never meets.
        correlation, fits = build_correlation(study, stocks, fitter) if len(stocks) > 1 else (None, {})
        own = study.model_copy(update={"stocks": {name: study.stocks[name] for name in data}, "fleets": {}})
        return Fishery(
            stocks,
            recruitment_correlation=correlation,
            predation=build_predation(study, stocks, fitter),
            temperature=temperature,
            seasons=study.seasons,
            areas=study.areas,
            max_f=cap_on_f(study, driver),
            warnings=tuple(idle_in_study(own, stocks)),
            fits=fits,
        )


def forecast(fishery: Fishery, truth: Mapping[str, Stock], study: Study, driver: str, found: Findings) -> None:
    """Project for the study's years, draws and seed, and add the scores to `found`."""
    origin, given = fishery.year, DRIVERS[driver]
    series = {stock.name: _series(truth[stock.name], stock.fbar_ages, found.warnings) for stock in fishery.stocks}
    ahead = range(origin + 1, origin + study.years + 1)
    path = np.column_stack([own[given].reindex(ahead) for own in series.values()])
    known = int(np.cumprod(np.isfinite(path).all(axis=1)).sum())
    if not known:
        raise InputError(f"{', '.join(series)}: there is no {given} for {origin + 1} to drive the forecast. Add it.")
    path[known:] = 0.0  # those years are not scored, but one length shares one compiled code
    futures = project(fishery, driver, path, study.draws, study.seed)
    shared_fits = {**fishery.fits, **getattr(fishery.predation, "fits", {})}
    for position, stock in enumerate(fishery.stocks):
        own, unscored = series[stock.name], 0
        for variable in (name for name in VARIABLES if name != given):
            rows = score(futures[variable][:, :known, position], own[variable], origin)
            found.scores += [{"stock": stock.name, "variable": variable, **row} for row in rows]
            unscored += len(own.loc[origin + 1 : origin + study.years]) - len(rows)
        said = without_topic(stock.warnings, *_OF_RULES)
        failed = [name for name, fit in {**stock.fits, **shared_fits}.items() if not fit.diagnostics.passed]
        found.cases.append(
            {
                "stock": stock.name,
                "origin": origin,
                "years_of_data": len(stock.data.years),
                "years_ahead": known,
                "values_not_scored": unscored,
                "draws_off_driver": int(futures["missed"][:, :known, position].any(axis=1).sum()),
                "failed_fits": ", ".join(failed),
                "warnings": " ".join(said),
            }
        )
        found.history[stock.name] = own
        notes = without_topic(stock.assumptions, *_OF_RULES)
        found.assumptions[stock.name] = (f"As conditioned at the latest origin, {origin}:", *notes)
        found.warnings += on_topic(said, Topic.DATA_UNITS)
        if (highest := own["fbar"].reindex(ahead[:known]).max()) > fishery.max_f:
            found.warnings.append(
                f"{stock.name}: mean F is capped at {fishery.max_f:g}, below the {highest:.3g} that was assessed "
                f"after {origin}. Raise max_f."
            )
    found.warnings += fishery.warnings


def _series(stock: Stock, fbar_ages: tuple[int, int] | None, notes: list[str]) -> pd.DataFrame:
    """What happened. A year without catches at age may have their total."""
    table = stock.summary(fbar_ages).reindex(columns=list(VARIABLES)).astype(float)
    if "catch" in stock.totals:
        table["catch"] = table["catch"].fillna(stock.totals["catch"])
    if table["catch"].isna().any() and {"catch_n", "catch_wt"} <= set(stock.at_age.data_vars):
        caught, weight = central(stock, "catch_n"), central(stock, "catch_wt").fillna(central(stock, "stock_wt"))
        assessed = baranov_catch(np, *(central(stock, name).to_numpy() for name in ("stock_n", "f", "m")))
        whole = (caught.fillna(assessed) * weight).sum("age", skipna=False).where(caught.notnull().any("age"))
        if len(filled := table.index[table["catch"].isna() & whole.notnull().to_numpy()]):
            table["catch"] = table["catch"].fillna(whole.to_series())
            notes.append(f"{stock.name}: the catches of {spans(filled)} lack some age, which is taken as assessed.")
    return table
