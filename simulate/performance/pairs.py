"""What changes from one regime to another, for the stocks, the fleets and the accounts."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from yearclass.simulate.performance.definitions import ALL_FLEETS
from yearclass.simulate.performance.measures import Score
from yearclass.simulate.performance.summaries import by_row

AS_ASSUMED = "As assumed"
ROW = ["pair", "part", "measure", "stock", "fleet"]
STOCKS, FLEETS, ACCOUNTS = "Stocks", "Fleets", "Accounts"
_MEASURES = {
    STOCKS: ("prob3", "ssb", "effective_spawners", "recruits", "fbar", "landings", "discards"),
    FLEETS: ("effort", "profit"),
    ACCOUNTS: ("npv_owners", "npv_treasury", "npv_economy"),
}


@dataclass(frozen=True, eq=False, repr=False)
class Pairs:
    """A study's pairs of regimes.

    Attributes:
        regimes, notes: by pair, its two regimes and what the study says of it.
        changes: pair, part, measure, stock, fleet, case and `change`: the median of the second regime less the first
            in the same future, or for a risk the difference. The case "As assumed" also has each regime's own value
            (`first`, `second`), the change's `q05` and `q95`, and the share of futures in which it is `positive`.
        draws: of each other case.
    """

    regimes: Mapping[str, tuple[str, str]]
    notes: Mapping[str, str]
    changes: pd.DataFrame
    draws: int = 0

    def record(self) -> dict[str, Any]:
        """Plain values, for JSON."""
        return vars(self) | {"changes": self.changes.astype(object).where(self.changes.notna(), None).to_dict("list")}

    @classmethod
    def restored(cls, record: Mapping[str, Any]) -> "Pairs":
        regimes = {name: (first, second) for name, (first, second) in record["regimes"].items()}
        return cls(regimes, record["notes"], pd.DataFrame(record["changes"]), record["draws"])

    def __repr__(self) -> str:
        return "\n".join(f"{name}: {first} against {second}" for name, (first, second) in self.regimes.items())


def changes_between(comparison: Any, pairs: Mapping[str, tuple[str, str]], draws: int | None = None) -> pd.DataFrame:
    """In the main period, and for the accounts over all years. With `draws`, from so many of the first."""
    tables = []
    for part, score in _scores(comparison):
        values, labels = by_row(score._replace(values=score.values.isel(draw=slice(draws))))
        positions = {regime: row for row, regime in enumerate(score.values["regime"].to_numpy())}
        middle: Any = np.mean if score.probability else np.median
        for name, regimes in pairs.items():
            first, second = (values[positions[regime]] for regime in regimes)
            gap = np.where(np.isclose(second, first, rtol=1e-7, atol=1e-6), 0.0, second - first)
            low, high = np.full((2, len(gap)), np.nan) if score.probability else np.quantile(gap, [0.05, 0.95], axis=-1)
            columns = {
                "first": middle(first, axis=-1),
                "second": middle(second, axis=-1),
                "change": middle(gap, axis=-1),
            }
            columns |= {"q05": low, "q95": high, "positive": low if score.probability else (gap > 0).mean(axis=-1)}
            table = labels.assign(pair=name, part=part, measure=score.measure, **columns)
            tables.append(table[table["fleet"] == ALL_FLEETS] if part == ACCOUNTS else table)
    return pd.concat(tables, ignore_index=True)


def _scores(comparison: Any) -> Iterator[tuple[str, Score]]:
    found = {
        period: {score.measure: score for _, score in comparison._scores(period)}
        for period in {comparison.main_period, "all"}
    }
    for part, measures in _MEASURES.items():
        known = found["all" if part == ACCOUNTS else comparison.main_period]
        yield from ((part, known[name]) for name in measures if name in known)
