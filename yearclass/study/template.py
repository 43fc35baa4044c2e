"""A commented study file for a user's own data."""

import json
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from yearclass.data import InputError, read_stock
from yearclass.data.output.files import write_text
from yearclass.data.stocks.checks import doubts_of_scale
from yearclass.data.stocks.stock import Stock
from yearclass.models.recruitment import CURVES, DEFAULT_CURVES
from yearclass.study.sections.regimes import STANDARD

_TOP = """\
# A yearclass study. Run it with: yearclass run {file}
# Lines that start with # are switched off, and show the default or an example.

title = {title}
years = 30   # to simulate
draws = 1000 # futures; 1000 is usual for risk
seed = 0
operating_models = "standard" # the set at the end of this file; false for the base alone
"""

_STOCK = """
# {about}
[stocks.{name}]
data = {data}
{reading}{fbar}
{points}
# first_age = {second} # leaves out the younger ages
# biology_years = 3 # M, weights and discards are means over so many recent years
# start_sd = 0.2    # the error of the starting numbers, on the log scale{on_top}

[stocks.{name}.recruitment]
# model = {models} # stacked by how well they predict. Also: {other_models}
# years = [{first}, {last}] # of recruitment
# autocorrelation = true
# priors = {{ sigma = "halfnormal(1)" }}
"""

_MANAGEMENT = """
# What all regimes have in common. A regime can override any of it.
[management]
assessment = { type = "shortcut", sd = 0.212, rho = 0.423, bias = 1.0 } # or "perfect"
forecast = { data_lag = 1 } # years between the last data and the TAC
# tac = { counts = "catch", first_year = 12000 } # tonnes already agreed for the first simulated year
# implementation = { sd = 0.1, bias = 1.0 }

# Rules: advice, ramp, constant-f, constant-catch, no-fishing. A number can name a reference point.
# keep_above = "blim" is ICES's clause: F is lowered, to zero if need be, to leave Blim after the TAC year.
"""

_MODELS = """
# The standard operating models. For a set of your own, remove operating_models above and switch these on.
# Each is changes to the base, by any key of a stock or as stocks.NAME.key. Reference models are pooled by their
# weights; robustness models are only shown beside them.
"""

# Those of `operating_models = "standard"`.
STANDARD_MODELS: dict[str, dict[str, Any]] = {
    "Base": {"weight": 2},
    "Recent productivity": {"role": "reference", "weight": 1, "productivity": "recent"},
    "Long-term productivity": {"role": "reference", "weight": 1, "productivity": "long-term"},
    "M 20 % higher": {"role": "robustness", "m_factor": 1.2},
    "M 20 % lower": {"role": "robustness", "m_factor": 0.8},
    "Assessment too high": {"role": "robustness", "start_factor": 0.89},
}

_POINTS = {"blim": "t; risk is measured against it", "bpa": "t", "btrigger": "t", "fmsy": "per year"}


def init_study(
    data: Sequence[str | os.PathLike[str]],
    folder: str | os.PathLike[str] = ".",
    *,
    columns: Mapping[str, str] | None = None,
    units: Mapping[str, str] | None = None,
    read: Mapping[str, Any] | None = None,
) -> Path:
    """Write `folder`/study.toml for one or more stocks' data. An existing one is never replaced.

    `read` holds further keywords of `read_stock`, such as object.
    """
    target = Path(folder) / "study.toml"
    if target.exists():
        raise InputError(f"{target} exists already. Move it, or choose another folder with --out.")
    stocks = [read_stock(path, columns=columns, units=units, **(read or {})) for path in data]
    names = [stock.name for stock in stocks]
    if len(set(names)) < len(names):
        names = [f"{name}-{number}" for number, name in enumerate(names, 1)]
    text = _TOP.format(file=target.as_posix(), title=toml(f"Management regimes for {', '.join(names)}"))
    for name, path, stock in zip(names, data, stocks, strict=True):
        stock.require("m", "stock_wt", "maturity", purpose="A study")
        ages = toml(list(stock.mean_f_ages()))
        guess = "" if stock.fbar_ages else " # a guess from the catches: use the assessment's"
        points = [
            f"{point} = {stock.reference_points[point]:.6g} # {meaning}"
            if point in stock.reference_points
            else f"# {point} = ... # {meaning}; derived from the data unless you give the agreed one"
            for point, meaning in _POINTS.items()
        ]
        text += _STOCK.format(
            about=" ".join(repr(stock).split()),
            name=toml(name),
            data=toml(_from(Path(folder), Path(path))),
            reading=_reading(stock, columns, units, read),
            fbar=f"fbar_ages = {ages}{guess}",
            points="\n".join(points),
            models=toml([curve.name for curve in DEFAULT_CURVES]),
            other_models=", ".join(name for name, curve in CURVES.items() if curve not in DEFAULT_CURVES),
            on_top=", on top of the assessment's own" * ("draw" in stock.at_age.dims or stock.uncertainty is not None),
            second=stock.ages[0] + 1,
            first=stock.years[0],
            last=stock.years[-1],
        )
    text += _MANAGEMENT
    for name, regime in STANDARD.items():
        text += f"\n[regimes.{toml(name)}]\n" + "".join(f"{key} = {toml(table)}\n" for key, table in regime.items())
    text += _MODELS
    for name, model in STANDARD_MODELS.items():
        lines = [f"[operating_models.{toml(name)}]", *(f"{key} = {toml(value)}" for key, value in model.items())]
        text += "\n" + "".join(f"# {line}\n" for line in lines)
    write_text(text, target)
    return target


def _reading(stock: Stock, columns: Mapping[str, str] | None, units: Mapping[str, str] | None, read: Any) -> str:
    lines = [f"# CHECK: {' '.join(doubt.split())}" for doubt in doubts_of_scale(stock)]
    lines += [
        f"{key} = {toml(dict(given))}"
        for key, given in (("columns", columns), ("units", units), ("read", read))
        if given
    ]
    if not units:
        lines.append('# units = { numbers = "thousands", weights = "kg", totals = "t" } # of the files')
    return "".join(f"{line}\n" for line in lines)


def toml(value: Any) -> str:
    """Text, a number, a list of them or a table as TOML, whose strings and arrays are JSON's."""
    if isinstance(value, Mapping):
        return "{ " + ", ".join(f"{k if k.isidentifier() else toml(k)} = {toml(v)}" for k, v in value.items()) + " }"
    return json.dumps(value, ensure_ascii=False)


def _from(folder: Path, path: Path) -> str:
    """A path from the study's folder if the two are near, so that they can move together."""
    try:
        relative = Path(os.path.relpath(path.resolve(), folder.resolve()))
    except ValueError:  # another drive
        return path.resolve().as_posix()
    return (relative if relative.parts.count("..") <= 2 else path.resolve()).as_posix()
