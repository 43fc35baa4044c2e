"""The data behind a report's controls and live figures. Its scripts select and draw, and compute no statistic.

Regimes, stocks, fleets, periods and models are referred to by position, and -1 is none. Arrays are little-endian
floats in base 64: 8 bytes each for statistics, which are then exactly those of performance.csv, and 4 for fans.
"""

import base64
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.colors import to_hex

from yearclass.plots.labels import variable_label
from yearclass.plots.style import colours
from yearclass.report import tables
from yearclass.report.rankings import Ranking, performances
from yearclass.report.verdict import goal_words
from yearclass.simulate.performance.comparison import RISK_LIMIT, Comparison
from yearclass.simulate.performance.definitions import ALL_FLEETS
from yearclass.simulate.performance.measures import measure_named
from yearclass.simulate.performance.model_set import POOLED, REFERENCE

_FANS = {"stock": ("ssb", "catch", "fbar", "recruits"), "fleet": ("profit", "revenue", "effort")}
_LEVELS = (0.05, 0.25, 0.5, 0.75, 0.95)
_FUTURES = 5  # single ones that a fan can show
_NUMBERS = ["value", "q05", "q95", "mc_se"]


def explorer_data(comparison: Comparison, rankings: Sequence[dict[str, Ranking]]) -> dict[str, Any]:
    """Plain values, for JSON."""
    by_model, regimes = performances(comparison), list(comparison.regimes)
    table = pd.concat([own.assign(model=name) for name, own in by_model.items()], ignore_index=True)
    own_stocks = [str(name) for name in comparison.results["stock"].values]
    labels = {
        "model": list(by_model),
        "measure": list(table["measure"].unique()),
        "stock": [name for name in dict.fromkeys([*own_stocks, *table["stock"].unique()]) if name],
        "fleet": sorted((name for name in table["fleet"].unique() if name), key=lambda name: name != ALL_FLEETS),
        "period": list(comparison.periods),
    }
    return {
        "regimes": regimes,
        "colours": [to_hex(colour) for colour in colours(len(regimes))],
        "models": labels["model"],
        "modelWarnings": [_model_warnings(comparison, model) for model in by_model],
        "stocks": labels["stock"],
        "fleets": labels["fleet"],
        "periods": [{"name": name, "years": list(map(int, years))} for name, years in comparison.periods.items()],
        "mainPeriod": labels["period"].index(comparison.main_period),
        "years": comparison.results["year"].values.tolist(),
        "deterministic": bool(comparison.deterministic),
        "limit": RISK_LIMIT,
        "goal": dict(zip(("name", "units"), goal_words(comparison), strict=True)),
        "measures": [_measure(comparison, name) for name in labels["measure"]],
        "mainMeasures": tables.MAIN_MEASURES,
        "recovery": [tables.recovery_column(comparison, stock) for stock in own_stocks],
        "points": [_points(comparison, stock) for stock in own_stocks],
        "statistics": _statistics(table, labels, regimes),
        "rankings": [[_ranking(own, regimes) for own in by_period.values()] for by_period in rankings],
        "risks": list(_risks(comparison, labels)),
        "futures": 0 if comparison.deterministic else min(_FUTURES, comparison.results.sizes["draw"]),
        "fans": list(_fans(comparison, labels, set(table["measure"][table["fleet"] == ALL_FLEETS]))),
        "kobe": [_kobe(comparison, stock) for stock in own_stocks],
    }


def _packed(values: Any, size: int = 8) -> str:
    return base64.b64encode(np.asarray(values, f"<f{size}").tobytes()).decode("ascii")


def _model_warnings(comparison: Comparison, model: str) -> list[str]:
    """Those that the base does not have. The pool has those of its models."""
    if (found := comparison.operating_models) is None:
        return []
    among = set(found.models["model"][found.models["role"] == REFERENCE]) if model == POOLED else {model}
    return [f"In “{name}”: {text}" for name, text in found.model_warnings.to_numpy() if name in among]


def _measure(comparison: Comparison, name: str) -> dict[str, Any]:
    measure = measure_named(name)
    return {
        "name": name,
        "label": tables.heading(comparison, name),
        "probability": measure.probability,
        "share": measure.probability or measure.units == "share",
        "better": measure.better,
    }


def _points(comparison: Comparison, stock: str) -> dict[str, float]:
    points = comparison.reference_points[stock]
    return {name: float(points[name]) for name in ("blim", "btrigger", "fmsy") if np.isfinite(points.get(name, np.nan))}


def _statistics(table: pd.DataFrame, labels: dict[str, list[str]], regimes: list[str]) -> dict[str, Any]:
    """For each key, which has a position in each of `labels`, the numbers by regime. NaN is a row that is not there."""
    positions = np.stack([pd.Index(names).get_indexer(table[column]) for column, names in labels.items()], axis=1)
    keys, rows = np.unique(positions, axis=0, return_inverse=True)
    values = np.full((len(keys), len(regimes), len(_NUMBERS)), np.nan)
    values[rows.ravel(), pd.Index(regimes).get_indexer(table["regime"])] = table[_NUMBERS].to_numpy(float)
    return {"keys": keys.tolist(), "values": _packed(values)}


def _ranking(ranking: Ranking, regimes: list[str]) -> dict[str, Any]:
    def numbers(table: pd.DataFrame) -> str | None:
        return None if table.empty else _packed(table.reindex(index=regimes, columns=_NUMBERS))

    return {
        "risks": numbers(ranking.risks),
        "riskiest": ranking.risks["stock"].reindex(regimes).fillna("").tolist(),
        "gains": numbers(ranking.gains),
        "steps": [
            {"limit": limit, "safe": list(map(regimes.index, safe)), "order": list(map(regimes.index, order))}
            for limit, safe, order in ranking.steps
        ],
    }


def _risks(comparison: Comparison, labels: dict[str, list[str]]) -> Iterator[dict[str, Any]]:
    """The probability of SSB below Blim by regime and year, for each model and each stock that has one."""
    if comparison.deterministic:
        return
    if (found := comparison.operating_models) is None:
        table = comparison.risk().rename("risk").to_dataframe().reset_index().assign(model="")
    else:
        table = found.risk
    for (model, stock), rows in table[table["model"].isin(labels["model"])].groupby(["model", "stock"], sort=False):
        wide = rows.pivot(index="regime", columns="year", values="risk")
        wide = wide.reindex(index=list(comparison.regimes), columns=comparison.results["year"].values)
        yield {"model": labels["model"].index(model), "stock": labels["stock"].index(stock), "values": _packed(wide)}


def _draws(comparison: Comparison, variable: str, regime: str, dimension: str, name: str) -> np.ndarray:
    """By draw and year. One series at a time, since the results may be too large for memory."""
    results = comparison.results
    at = {"regime": results.indexes["regime"].get_loc(regime), dimension: results.indexes[dimension].get_loc(name)}
    return results.variables[variable].isel(at).transpose("draw", "year").to_numpy()


def _fans(comparison: Comparison, labels: dict[str, list[str]], summed: set[str]) -> Iterator[dict[str, Any]]:
    """Of the base. By regime, the quantiles and then the first futures, each by year."""
    results, history = comparison.results, comparison.history
    for dimension, variables in _FANS.items():
        for variable in (name for name in variables if name in results):
            names = [str(name) for name in results[dimension].values]
            parts = ({ALL_FLEETS: names} if variable in summed else {}) | {name: [name] for name in names}
            for name in (name for name in parts if name in labels[dimension]):
                values = []
                for regime in comparison.regimes:
                    draws: Any = sum(_draws(comparison, variable, regime, dimension, part) for part in parts[name])
                    values.append([*np.quantile(np.sort(draws, axis=0), _LEVELS, axis=0), *draws[:_FUTURES]])
                past = []
                if dimension == "stock" and variable in history:
                    past = history.loc[history["stock"] == name, ["year", variable]].dropna().tail(30).to_numpy(float)
                yield {
                    "variable": variable,
                    "label": variable_label(comparison, variable),
                    "of": dimension,
                    "index": labels[dimension].index(name),
                    "values": _packed(values, 4),
                    "past": _packed(past),
                }


def _kobe(comparison: Comparison, stock: str) -> str | None:
    """By regime, six rows of years: the medians of SSB / Btrigger and F / Fmsy, and the share of futures in each
    quadrant: healthy, only F too high, only SSB too low, and both."""
    points, start = _points(comparison, stock), comparison.results["start_ssb"].sel(stock=stock)
    if not (points.get("fmsy") and points.get("btrigger") and start.any()):
        return None
    values = []
    for regime in comparison.regimes:
        ssb = _draws(comparison, "ssb", regime, "stock", stock) / points["btrigger"]
        fbar = _draws(comparison, "fbar", regime, "stock", stock) / points["fmsy"]
        quadrant = 2 * (ssb < 1) + (fbar > 1 + 1e-6)  # fishing at Fmsy is not overfishing for the sake of rounding
        values.append([np.median(ssb, 0), np.median(fbar, 0), *((quadrant == each).mean(0) for each in range(4))])
    return _packed(values)
