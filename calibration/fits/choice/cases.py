"""Choices in the one form that every model takes, whichever table they came from."""

import json
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from yearclass.data.errors import InputError

MOST_CELLS = 50_000_000  # cases × alternatives
MOST_ALTERNATIVES = 500
MOST_LEVELS = 60
_BY_CASE = ("chosen", "available", "days", "vessel", "year", "season")


@dataclass(frozen=True, eq=False)
class Choices:
    """Cases, each of which is one decision or the sum of many.

    Attributes:
        chosen: [case, alternative], how often each was chosen.
        available: [case, alternative], 0 where one could not be chosen.
        variables: each is [case, alternative], or has length one on an axis along which it does not vary.
        levels: the labels of each variable that holds categories, by their position.
        days: what one choice stands for, when effort is summed.
        vessel: the position of the decision-maker in `vessels`.
        year, season: when the choice was made; 0 where unknown. Seasons count from 1.
        facts: plain values that say how the variables were made.
        places: the logbook's days by alternative and position, to find how much of a zone a closure covers.
        trip: each case's row in the logbook's diary. It is not stored.
    """

    name: str
    alternatives: list[str]
    chosen: np.ndarray
    available: np.ndarray
    variables: dict[str, np.ndarray]
    days: np.ndarray
    vessel: np.ndarray
    year: np.ndarray
    season: np.ndarray
    vessels: list[str] = field(default_factory=list)
    levels: dict[str, list[str]] = field(default_factory=dict)
    facts: dict[str, Any] = field(default_factory=dict)
    places: pd.DataFrame | None = None
    notes: tuple[str, ...] = ()
    trip: np.ndarray | None = None

    def __len__(self) -> int:
        return len(self.chosen)

    @property
    def counts(self) -> bool:
        """Whether a case is the sum of many decisions."""
        return bool(self.facts.get("counts"))

    @property
    def on_leaving(self) -> list[str]:
        """The variables that skippers know on leaving. A column of the user's with such a name is not one."""
        return [name for name in self.facts.get("on_leaving", ()) if name in self.variables]

    def take(self, rows: np.ndarray, *notes: str) -> "Choices":
        variables = {name: x[rows] if len(x) == len(self) else x for name, x in self.variables.items()}
        parts = {name: getattr(self, name)[rows] for name in _BY_CASE}
        parts["trip"] = None if self.trip is None else self.trip[rows]
        return replace(self, variables=variables, notes=(*self.notes, *notes), **parts)

    def without(self, bad: np.ndarray, why: str) -> "Choices":
        if bad.all():
            raise InputError(f"{self.name}: no choices are left to fit, as all are {why}. Check the data.")
        return self.take(~bad, f"Left out {bad.sum():,} of {len(self):,} choices {why}.") if bad.any() else self

    def sample(self, most: int) -> "Choices":
        """At most this many cases, drawn at random, whose `days` stand for all of them."""
        if len(self) <= most:
            return self
        some = self.take(np.sort(np.random.default_rng(0).choice(len(self), most, replace=False)))
        return replace(some, days=some.days * self.effort().sum() / some.effort().sum())

    def effort(self) -> np.ndarray:
        return self.days * self.chosen.sum(axis=1)

    def stored(self) -> xr.Dataset:
        arrays = {name: getattr(self, name) for name in _BY_CASE}
        arrays |= {f"variable_{i}": x for i, x in enumerate(self.variables.values())}
        plain = {name: getattr(self, name) for name in ("name", "alternatives", "vessels", "levels", "facts")}
        plain |= {"variables": list(self.variables)}
        plain["places"] = None if self.places is None else self.places.to_dict("list")
        named = {name: ([f"axis_{axis}_of_{n}" for axis, n in enumerate(x.shape)], x) for name, x in arrays.items()}
        return xr.Dataset(named, attrs={"about": json.dumps(plain)})

    @classmethod
    def restore(cls, stored: xr.Dataset) -> "Choices":
        plain = json.loads(stored.attrs["about"])
        plain["variables"] = {name: stored[f"variable_{i}"].to_numpy() for i, name in enumerate(plain["variables"])}
        plain["places"] = plain["places"] and pd.DataFrame(plain["places"])
        return cls(**plain | {name: stored[name].to_numpy() for name in _BY_CASE})


def check_size(name: str, cases: int, alternatives: int) -> None:
    if alternatives < 2:
        raise InputError(f"{name}: there is only one alternative, so nothing is chosen. Check the zones or the table.")
    if alternatives > MOST_ALTERNATIVES or cases * alternatives > MOST_CELLS:
        raise InputError(
            f"{name}: {cases:,} choices among {alternatives:,} alternatives, but the limits are {MOST_ALTERNATIVES} "
            f"alternatives and {MOST_CELLS:,} for the product. Use fewer zones, or select fewer rows."
        )


def labels(column: pd.Series) -> pd.Series:
    """Values as text, with whole numbers written without a decimal point."""
    names = {x: f"{x:.0f}" if isinstance(x, float) and x % 1 == 0 else str(x) for x in column.dropna().unique()}
    return column.astype(object).map(names)


def in_order(names: Any) -> list[str]:
    """Sorted, and as numbers if they all are."""
    found = sorted(set(names))
    return sorted(found, key=int) if all(name.isdecimal() for name in found) else found


def as_variable(column: pd.Series, levels: dict[str, list[str]], place: str, category: bool = False) -> np.ndarray:
    """A column as numbers. Text becomes positions among its labels, which are added to `levels`."""
    if pd.api.types.is_numeric_dtype(column) and not category:
        return column.to_numpy(float, na_value=np.nan)
    text, name = labels(column), str(column.name)
    number = pd.to_numeric(text, errors="coerce").notna()
    odd = text.notna() & ~number
    if odd.any() and number.sum() > 4 * odd.sum():
        raise InputError(
            f"{place}, {column.index.name or 'row'} {odd.idxmax()}, column {name}: {text[odd].iloc[0][:40]} is not a "
            "number, as the rest are. Correct it, or leave the cell empty if it is unknown."
        )
    levels[name] = in_order(text.dropna())
    if len(levels[name]) > MOST_LEVELS:
        raise InputError(
            f"{place}: {name} has {len(levels[name])} categories, and the limit is {MOST_LEVELS}. Group them."
        )
    return text.map({label: float(i) for i, label in enumerate(levels[name])}).to_numpy(float, na_value=np.nan)
