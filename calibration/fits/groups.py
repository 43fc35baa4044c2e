"""Partial pooling: each year, sex, area or haul departs from the common value, as far as its data warrant."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from yearclass.calibration.inference.model.problem import Parameter, offsets, spread
from yearclass.calibration.inference.settings import suggestion
from yearclass.data.errors import InputError

By = str | Sequence[str] | None

MOST_LEVELS = 200
_RESERVED = {"length", "age", "weight", "count", "mature", "row", "unit", "class", "chain", "draw", "sample"}
_RESERVED |= {"observed", "case", "net", "model", "test", "control", "x", "a", "b", "k", "total", "kept"}


@dataclass(frozen=True, eq=False)
class Groups:
    """The levels of each factor, and each row's position among them."""

    levels: dict[str, np.ndarray]
    codes: pd.DataFrame  # a column <factor>_index for each factor
    notes: list[str]

    @property
    def factors(self) -> list[str]:
        return list(self.levels)

    def arrays(self, rows: pd.DataFrame, dim: str = "row") -> dict[str, Any]:
        """The index columns of `rows`, as a model's data."""
        return {column: (dim, rows[column].to_numpy(np.int64)) for column in self.codes}


def names_in(by: By) -> list[str]:
    words = [] if by is None else by.split(",") if isinstance(by, str) else by
    if not isinstance(words, list | tuple):
        raise InputError(f"by is {by!r}. Give a column's name, or a list of them.")
    return list(dict.fromkeys(filter(None, (str(word).strip() for word in words))))


def group(rows: pd.DataFrame, by: By, name: str) -> Groups:
    """Group by columns of `rows`, or by cohort. A missing label is a level of its own."""
    levels, codes, notes = {}, pd.DataFrame(index=rows.index), []
    if {"year", "age"} <= set(rows) and "cohort" not in rows:
        rows = rows.assign(cohort=rows["year"] - np.floor(rows["age"]))
    columns = {str(column).lower(): column for column in rows if str(column).lower() not in _RESERVED}
    for word in names_in(by):
        if word.lower() not in columns:
            cure = suggestion(word, columns) if columns else "It has none."
            raise InputError(f"{name}: has no column {word} to group by. {cure}")
        factor = re.sub(r"\W+", "_", word.lower(), flags=re.ASCII).strip("_") or "group"
        column = rows[columns[word.lower()]]
        if pd.api.types.is_numeric_dtype(column) and (column.dropna() % 1 == 0).all():
            column = column.astype("Int64")
        if column.isna().any() or not pd.api.types.is_integer_dtype(column):
            labels = np.array([("unknown" if pd.isna(label) else str(label)) for label in column])
        else:
            labels = column.to_numpy(np.int64)
        found, index = np.unique(labels, return_inverse=True)
        if len(found) > MOST_LEVELS:
            raise InputError(
                f"{name}: {word} has {len(found)} values, and the limit is {MOST_LEVELS}. Merge them into fewer."
            )
        if len(found) == 1:
            notes.append(f"There is only one {word} ({found[0]}), so no variation by {word} is estimated.")
        else:
            levels[factor], codes[f"{factor}_index"] = found, index
    return Groups(levels, codes, notes)


def pooled(name: str, factors: Iterable[str], scale: float, what: str = "") -> dict[str, Parameter]:
    """The parameters that let `name` (or `what`, on its link scale) vary by each factor."""
    parameters = {}
    for factor in factors:
        sd = f"{name}_sd_{factor}"
        parameters[sd] = spread(scale, f"sd of {what or f'log {name}'} from one {factor} to another")
        parameters[f"{name}_{factor}_z"] = offsets(factor, sd)
    return parameters


def varied(m: Any, name: str, factors: Iterable[str], link: str = "log", common: Any = None) -> Any:
    """In a model, the value of `name` for each row. Each level's own is kept as <name>_by_<factor>."""
    xp, common = m.xp, m[name] if common is None else common

    def moved(effect: Any) -> Any:
        if link == "logit":
            return xp.sigmoid(xp.log(common) - xp.log1p(-common) + effect)
        return common * xp.exp(effect) if link == "log" else common + effect

    effects = []
    for factor in factors:
        if f"{name}_sd_{factor}" in m:
            effect = m[f"{name}_sd_{factor}"] * m[f"{name}_{factor}_z"]
            m.derive(f"{name}_by_{factor}", moved(effect), factor)
            effects.append(effect[m[f"{factor}_index"]])
    return moved(sum(effects)) if effects else common


def cells(rows: pd.DataFrame, keys: list[str], sums: list[str]) -> tuple[pd.DataFrame, np.ndarray]:
    """Rows that agree in `keys` added together, and the cell into which each row went."""
    grouped = rows.groupby(keys, sort=True)
    return grouped[sums].sum().reset_index(), grouped.ngroup().to_numpy()
