"""The scores of a backtest."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd

from yearclass.calibration.backtest.scores import summarise
from yearclass.common import views
from yearclass.common.notes import Noted, note_records, restored_notes
from yearclass.data.errors import InputError
from yearclass.data.tables.table import shown

_TABLES = ("scores", "cases", "skipped", "history")
_PLAIN = ("driver", "draws", "seed", "provenance")
_FIGURES = ("fans", "ranks", "crps")


@dataclass(frozen=True, eq=False, repr=False)
class Backtest(Noted):
    """Forecasts from past years beside what happened. It holds plain data only.

    Attributes:
        scores: by stock, origin, horizon and variable, the observed value and the forecast's quantiles in tonnes,
            thousands or per year; `rank`, the share of the draws below the observed; and on the log scale `crps`,
            the rivals' `crps_naive` and `crps_climatology`, and `error`, the median less the observed.
        cases: by stock and origin, the years of data, the draws that missed the given F or catch in some year,
            the fits that failed their checks, and the conditioning's warnings.
        skipped: each stock or origin that gave no forecast, with the reason.
        history: what happened: ssb, recruits, catch and fbar by stock and year.
        driver: "f" or "catch", whichever was given for the years after each origin.
        assumptions: in words, by subject.
    """

    scores: pd.DataFrame
    cases: pd.DataFrame
    skipped: pd.DataFrame
    history: pd.DataFrame
    driver: str
    draws: int
    seed: int
    assumptions: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()
    provenance: Mapping[str, Any] = field(default_factory=dict)

    _subject = "The backtest"

    @property
    def stocks(self) -> list[str]:
        return list(self.scores["stock"].unique())

    @property
    def variables(self) -> list[str]:
        return list(self.scores["variable"].unique())

    def summary(self, by: str | None = None) -> pd.DataFrame:
        """Coverage, error and CRPS by variable and band of years ahead: over all, or by "stock" or "origin"."""
        if by not in (None, "stock", "origin"):
            raise InputError(f'by is {by!r}. Give "stock" or "origin", or leave it out.')
        return summarise(self.scores, [by] if by else [])

    def plot(
        self, kind: str = "fans", *, variable: str | None = None, stock: Any = None, axes: Any = None
    ) -> list[Any]:
        """Draw on these Matplotlib axes, or new ones, and return them.

        Args:
            kind: "fans" over what happened, a histogram of the "ranks", or the "crps" by year ahead.
            variable: one of `variables`. By default all, but only SSB in the fans of more than four stocks.
            stock: a name or several. By default all.
        """
        stocks = self.stocks if stock is None else [stock] if isinstance(stock, str) else list(stock)
        variables = self.variables[: 1 if kind == "fans" and len(stocks) > 4 else None]
        variables = variables if variable is None else [variable]
        choices = ("kind", [kind], _FIGURES), ("variable", variables, self.variables), ("stock", stocks, self.stocks)
        for what, names, known in choices:
            if not names or not set(names) <= set(known):
                raise InputError(f"{what} cannot be {', '.join(map(repr, names))}. Choose from {', '.join(known)}.")
        return views.draw(f"backtest:{kind}_figure", axes, self, stocks, variables)

    def save(self, folder: str | os.PathLike[str]) -> Path:
        """Write scores.csv, summary.csv, cases.csv, skipped.csv and report.html. Returns the report's path."""
        return views.report("backtest:write_backtest", self, folder)

    def record(self) -> dict[str, Any]:
        """All of it as JSON's types, which `restored` takes."""
        tables = {name: getattr(self, name) for name in _TABLES}
        notes = {"assumptions": self.assumptions, "warnings": self.warnings}
        found = {
            name: table.astype(object).where(table.notna(), None).to_dict("list") for name, table in tables.items()
        }
        return found | {name: getattr(self, name) for name in _PLAIN} | notes | note_records(**notes)

    @classmethod
    def restored(cls, record: Mapping[str, Any]) -> "Backtest":
        tables = {name: pd.DataFrame(record[name]) for name in _TABLES}
        tables["history"] = tables["history"].apply(lambda c: c if c.name == "stock" else pd.to_numeric(c))
        tables["skipped"] = tables["skipped"].astype({"origin": "Int64"})
        notes = {name: restored_notes(record, name) for name in ("assumptions", "warnings")}
        return cls(**tables, **{name: record[name] for name in _PLAIN}, **notes)

    def __repr__(self) -> str:
        given = "mean F" if self.driver == "f" else "catch"
        subject = self.stocks[0] if len(self.stocks) == 1 else f"{len(self.stocks)} stocks"
        return f"Backtest of {subject}: {len(self.cases)} forecast{'s' * (len(self.cases) > 1)} under the later {given}"

    def _repr_html_(self) -> str:
        table = self.summary().set_index(["variable", "horizons"]).round(3)
        return shown(repr(self), [table], self.warnings)
