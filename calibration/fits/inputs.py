"""Checks and conversions that several fits share."""

import contextlib
import os
from collections.abc import Callable, Mapping, Sequence
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd

from yearclass.data import Datras, InputError, Stock, Table, read_stock
from yearclass.data.samples.datras import is_datras

Years = int | Sequence[int | None] | None


def in_years(available: Any, years: Years, name: str) -> np.ndarray:
    """Which of the `available` years to use: all, the last so many, or those from a first to a last."""
    available = np.asarray(available)
    if years is None or not len(available):
        return np.ones(len(available), bool)
    if isinstance(years, Integral) and not isinstance(years, bool) and 0 < int(years) < 1000:
        return available > available.max() - years
    pair = isinstance(years, list | tuple) and len(years) == 2
    if not pair or not all(year is None or isinstance(year, Integral) for year in years):  # type: ignore[union-attr]
        raise InputError(f"years is {years!r}. Give a number of recent years, or the first and the last year.")
    first, last = years  # type: ignore[misc]
    chosen = (available >= (-np.inf if first is None else first)) & (available <= (last or np.inf))
    if not chosen.any():
        raise InputError(
            f"{name}: has no years from {first} to {last}. "
            f"Choose years within {available.min():.0f}-{available.max():.0f}."
        )
    return chosen


def either(readers: Mapping[str, Callable[[], Any]]) -> Any:
    """The result of the first reader that understands the data. One that returns None does not apply.

    If none does, the error gives each reader's reason, since only the user knows what the data are.
    """
    reasons: dict[str, str] = {}
    for kind, read in readers.items():
        try:
            if (found := read()) is not None:
                return found
        except InputError as error:
            reasons.setdefault(str(error), kind)
    if len(reasons) == 1:
        raise InputError(next(iter(reasons)))
    lines = [f"  As {kind}: {reason}" for reason, kind in reasons.items()]
    raise InputError("\n".join(["The data cannot be read.", *lines]))


def stock_or(source: Any, kind: str, read: Callable[[Any], Any], **options: Any) -> Any:
    """Data that are read already, or else what `read` or `read_stock` finds in a file or frame.

    Tables by year and age can pass for other things, so a stock with several variables comes first.
    """
    if isinstance(source, Stock | Table | Datras):
        return source

    def whole_stock() -> Stock | None:
        with contextlib.suppress(InputError):
            stock = read_stock(source, **options)
            return stock if {"catch_n", "stock_n", "f", "m"} & set(stock.at_age) else None
        return None

    if not isinstance(source, pd.DataFrame | str | os.PathLike):
        raise InputError(f"A {type(source).__name__} cannot be fitted. Give a path, a data frame or a reader's result.")
    if not is_datras(source) and (stock := whole_stock()) is not None:
        return stock
    return either(
        {kind: lambda: read(source), "a stock": lambda: None if is_datras(source) else read_stock(source, **options)}
    )


def as_stock(source: Any) -> Stock:
    return source if isinstance(source, Stock) else read_stock(source)


def median_over_draws(table: Any) -> Any:
    """A stock's table or tables without the assessment's draws."""
    return table.median("draw") if "draw" in table.dims else table


def require_columns(name: str, table: Table | pd.DataFrame, *columns: str) -> None:
    for column in columns:
        if column not in table:
            raise InputError(f"{name}: no column for {column}. Name it with --column {column}=NAME.")


def file_name(source: Table | Datras) -> str:
    """The name of the one file that was read, without its folder, or else that of them all."""
    return source.sources[0].name if len(source.sources) == 1 else source.name


def not_for_a_stock(stock: Stock, **given: Any) -> None:
    for name in (name for name, value in given.items() if value is not None):
        raise InputError(f"{stock.name}: is a stock with tables by age, to which {name} does not apply. Leave it out.")


def series_links(years: np.ndarray, dim: str = "row") -> dict[str, Any]:
    """For each of the rising `years`: the row before it, the years between, and whether there is one."""
    rows = np.arange(len(years))
    return {
        "previous": (dim, np.maximum(rows - 1, 0)),
        "gap": (dim, np.diff(years, prepend=years[0] - 1).astype(np.int64)),
        "linked": (dim, (rows > 0).astype(float)),
    }


def few(count: float, what: str, enough: int) -> list[str]:
    """A warning where the priors will matter for want of data."""
    if count >= enough:
        return []
    return [f"There are only {count:.0f} {what}, so the result leans on the priors. Check that they suit."]
