"""`export`: a stock, an assessment or a run, as tables for R and for ICES."""

import json
import os
from collections.abc import Sequence
from dataclasses import dataclass, replace
from numbers import Integral
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from yearclass.calibration.assessment.result import Assessment
from yearclass.calibration.assessment.stored import is_assessment, load_assessed
from yearclass.common.notes import Note, Noted
from yearclass.data import InputError, Stock, read_stock
from yearclass.data.export import flr, standard_graphs
from yearclass.data.stocks.checks import doubts_of_scale
from yearclass.data.stocks.writers import write_files
from yearclass.data.tables import limits
from yearclass.data.tables.text import existing, listed
from yearclass.result_files import FILES
from yearclass.runs import load_run
from yearclass.simulate.base.settings import unknown
from yearclass.simulate.performance.comparison import Comparison
from yearclass.simulate.record import AT_AGE

_SERIES = {"ssb": "ssb", "fbar": "fbar", "recruits": "rec", "catch": "catch", "landings": "landings", "tac": "tac"}
_UNITS = {"fbar": "f", "recruits": "1000"}


@dataclass(frozen=True)
class Export(Noted):
    """What `export` wrote.

    Attributes:
        files: the tables and the R script.
        notes: what they lack or approximate.
    """

    files: tuple[Path, ...]
    notes: tuple[str, ...] = ()

    _subject = "The export"


def _spread(count: int, draws: int | None) -> np.ndarray:
    """The positions of so many draws, evenly apart, since neighbours in a chain are alike."""
    if draws is not None and draws > count:
        raise InputError(f"draws is {draws}, but there are only {count}. Give no more, or leave it out.")
    return np.arange(draws or count) * count // (draws or count)


def _of_stock(stock: Stock, series: pd.DataFrame | None, draws: int | None, notes: list[str]) -> dict[str, Any]:
    own = standard_graphs.series_of(stock)
    graphs = standard_graphs.graphs_of(stock, own if series is None else series.combine_first(own))
    notes += doubts_of_scale(stock)
    if stock.uncertainty is not None and "draw" not in stock.at_age.dims:
        basis = stock.uncertainty.attrs["basis"]
        said = f"The last years' N and F are draws from {basis}." if draws else "N and F are the estimates alone."
        notes.append(said + " Give draws for iterations of them." * (not draws))
        stock = stock.with_draws(draws) if draws else stock
    if "draw" in stock.at_age.dims:
        kept = stock.at_age.isel(draw=_spread(stock.at_age.sizes["draw"], draws))
        stock = replace(stock, at_age=kept.assign_coords(draw=np.arange(kept.sizes["draw"])))
    elif draws:
        raise InputError(f"{stock.name}: has no draws and no stated errors, so draws cannot act. Leave it out.")
    if "catch_n" in stock.at_age and "landings_n" not in stock.at_age:
        notes.append("The data do not split the catch, so all of it is written as landings.")
    return flr.flr_files({stock.name: stock}) | ({standard_graphs.FILE: graphs} if len(graphs) else {})


def _simulated_stock(results: xr.Dataset, name: str, about: dict[str, Any], notes: list[str]) -> Stock:
    """Of one regime and stock. What is the same in all draws is kept once."""
    ages = np.arange(about["ages"][0], about["ages"][1] + 1)
    data = results[list(AT_AGE)].isel(age=slice(len(ages))).assign_coords(age=ages).rename(numbers="stock_n").load()
    data["landings_n"] = (data["catch_n"] - data["discards_n"]).clip(min=0)
    for part, landed in (("landings", data["landed"]), ("discards", 1 - data["landed"])):
        counted = data[f"{part}_n"].where(data[f"{part}_n"] > 1e-9 * data["catch_n"])
        data[f"{part}_wt"] = (data["catch_wt"] * data["catch_n"] * landed / counted).fillna(data["catch_wt"])
    for share in ("f_before_spawning", "m_before_spawning"):
        data[share] = xr.DataArray(np.broadcast_to(about[share], ages.shape), dims="age").broadcast_like(data["year"])
    tables = {}
    for variable, values in data.drop_vars("landed").items():
        first = values.isel(draw=0, drop=True, missing_dims="ignore")
        tables[variable] = (first if (values == first).all() else values).transpose("year", "age", ...)
    stock = Stock(name, xr.Dataset(tables), plus_group=about["plus_group"], fbar_ages=tuple(about["fbar_ages"]))
    for quantity, ours in (
        stock.summary().filter([own for own in ("ssb", "catch", "landings") if own in results]).items()
    ):
        theirs = results[quantity].median("draw").to_numpy()
        if (gap := np.max(abs(ours - theirs)) / max(theirs.max(), 1e-30)) > 0.005:
            text = (
                f"{name}: {quantity} from the yearly slots is up to {gap:.0%} from the run's own, which is in series."
            )
            notes.append(Note(text, "warning"))
    return stock


def _run_graphs(run: Comparison, results: xr.Dataset, stock: str, about: dict[str, Any]) -> pd.DataFrame:
    """The assessed years, and after them the medians and limits of the simulated ones."""
    kept = results[[name for name in _SERIES if name in results]].load()
    series = kept.median("draw").to_dataframe()
    for side, share in standard_graphs.LIMITS.items():
        series = series.join(kept.quantile(share, "draw").drop_vars("quantile").to_dataframe().add_suffix(f"_{side}"))
    if "landings" in kept:
        series["discards"] = (kept["catch"] - kept["landings"]).clip(min=0).median("draw").to_series()
    past = run.history[run.history["stock"] == stock].drop(columns="stock").astype({"year": int}).set_index("year")
    first_age, points = about.get("ages", [None])[0], dict(run.reference_points.get(stock, {}))
    return standard_graphs.graphs_table(stock, series.combine_first(past), first_age, about.get("fbar_ages"), points)


def _of_run(run: Comparison, regimes: Sequence[str] | None, draws: int | None, notes: list[str]) -> dict[str, Any]:
    regimes = [regimes] if isinstance(regimes, str) else list(dict.fromkeys(regimes or run.regimes))
    for name in (name for name in regimes if name not in run.regimes):
        raise InputError(f"regimes: {unknown('regime', name, run.regimes)}")
    about, chosen = json.loads(run.results.attrs.get("stocks", "{}")), _spread(run.results.sizes["draw"], draws)
    names = [name for name in _SERIES if name in run.results]
    by_age = bool(about) and all(name in run.results for name in AT_AGE)
    size = len(regimes) * run.results.sizes["stock"] * run.results.sizes["year"] * len(chosen)
    limits.within(
        size * (6 * run.results.sizes["age"] if by_age else len(names)), limits.ROWS, "rows", "The export", flr.CURE
    )
    stocks, series, graphs = {}, [], []
    for regime, stock in ((regime, str(stock)) for stock in run.results["stock"].values for regime in regimes):
        label, whole = f"{stock}: {regime}", run.results.sel(regime=regime, stock=stock, drop=True)
        graphs.append(_run_graphs(run, whole, stock, about.get(stock, {})).assign(Regime=regime))
        own = whole.isel(draw=chosen).assign_coords(draw=np.arange(len(chosen)))
        for name in names:
            rows = own[name].to_dataframe("data").reset_index().assign(stock=label, qname=_SERIES[name], age="all")
            series.append(rows.assign(iter=rows["draw"] + 1, units=_UNITS.get(name, "t")))
        if by_age:
            stocks[label] = _simulated_stock(own, label, about[stock], notes)
    if not by_age:
        notes.append("The run kept nothing by age, so it gives FLQuants. For FLStocks, run it with --at-age.")
    if run.operating_models is not None:
        notes.append("Of the set of operating models, only the base is written.")
    columns = ["stock", "qname", "age", "year", "iter", "data", "units"]
    return flr.flr_files(stocks) | {
        "flr_series.csv": pd.concat(series)[columns],
        standard_graphs.FILE: pd.concat(graphs),
    }


def export(
    source: Any,
    folder: str | os.PathLike[str],
    *,
    draws: int | None = None,
    regimes: Sequence[str] | None = None,
    **reading: Any,
) -> Export:
    """Write FLR's long tables, an R script that makes FLR's objects of them, and ICES's standard graphs table.

    Args:
        source: a `Stock` or its files; an `Assessment` or a `Comparison`, or the folder in which one was saved.
        folder: where to write. No input is replaced, nor a file that yearclass did not write.
        draws: how many iterations. By default all that there are; of a stock with stated errors, only its estimates.
        regimes: those of a run; all, unless given.
        reading: for a stock's files, keywords of `read_stock`.

    Returns:
        The `files`, and `notes` on what they lack.

    Examples:
        >>> import tempfile
        >>> written = export(yc.example("eeq") / "roundfish.csv", tempfile.mkdtemp(), fbar_ages=(2, 5))
        >>> [file.name for file in written.files]
        ['load_flr.R', 'flr_stocks.csv', 'flr_ranges.csv', 'standard_graphs.csv']
    """
    if draws is not None and (isinstance(draws, bool) or not isinstance(draws, Integral) or not 1 <= draws <= 10**5):
        raise InputError(f"draws is {draws!r}. Give a whole number from 1 to 100,000.")
    series, notes = None, list[str]()
    if isinstance(source, str | os.PathLike):
        path = existing(source)
        if (path / "run.json").is_file():
            source = load_run(path)
        elif is_assessment(path):
            source, series = load_assessed(path)
        elif path.suffix.lower() == ".toml":
            raise InputError(f"{path}: is a study. Run it, and export the run's folder.")
        else:
            source, reading = read_stock(path, **reading), {}
    if reading:
        raise InputError(f"{listed(reading)}: only for reading a stock's files, and none are given. Leave that out.")
    if isinstance(source, Assessment):
        source, series = source.stock, source.timeseries().set_index("year")
    if isinstance(source, Comparison):
        files, inputs = (
            _of_run(source, regimes, draws, notes),
            [Path(name) for name in source.provenance.get("inputs", ())],
        )
    elif not isinstance(source, Stock):
        raise InputError(
            f"A {type(source).__name__} cannot be exported. Give a stock, an assessment with ages or a run."
        )
    elif regimes:
        raise InputError(f"regimes is given, but {source.name} is not a run. Leave it out.")
    else:
        files, inputs = _of_stock(source, series, draws, notes), list(source.sources)
    return Export(tuple(write_files(files, folder, inputs, stale=FILES["export"])), tuple(notes))
