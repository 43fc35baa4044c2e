"""A study's values by season, area and age: a number, a list, a table by name, or a tidy CSV file."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from yearclass.data import Role, Table, read_table
from yearclass.data.tables.text import listed
from yearclass.study.file import Keys, Source

Axes = Mapping[str, Sequence[Any]]
_VALUE = Role("value", ["share", "effort", "days", "factor", "price", "suitability"], required=True, low=0)


def array_of(value: Any, axes: Axes, source: Source, keys: Keys, owner: Mapping[str, str], fill: float = 0.0) -> Any:
    """An array over the axes, or None for None. What a file or a table by name leaves out is `fill`.

    A list or a table by name is along the first axis that has that many, or those, labels.
    """
    shape = tuple(map(len, axes.values()))
    if value is None:
        return None
    if isinstance(value, str):
        return from_file(read_rows(value, axes, source, keys, owner), axes, fill)
    for position, labels in enumerate(axes.values()):
        names = [str(label) for label in labels]
        if isinstance(value, Mapping) and set(value) <= set(names):
            along = [value.get(name, fill) for name in names]
        elif isinstance(value, list) and len(value) == len(names):
            along = value
        elif isinstance(value, int | float):
            along = [value] * len(names)
        else:
            continue
        return np.moveaxis(np.broadcast_to(along, (*np.delete(shape, position), len(names))), -1, position)
    wanted = "; or ".join(f"one for each {axis} ({listed(labels)})" for axis, labels in axes.items())
    raise source.error(keys, f"does not fit. Give a CSV file; or one number; or {wanted}.")


def read_rows(name: str, axes: Axes, source: Source, keys: Keys, owner: Mapping[str, str]) -> Table:
    """The rows of a file that are for this owner. One file can serve several stocks, fleets or metiers."""
    roles = [Role(axis, kind="text" if isinstance(labels[0], str) else "integer") for axis, labels in axes.items()]
    roles += [Role(key, kind="text") for key in owner] + [Role("year", kind="integer"), _VALUE]
    table = read_table(source.path(name, keys), roles, others=False)
    for key, label in owner.items():
        if key in table:
            table = table.changed(table.frame[table[key].isna() | (table[key] == label)])
    if not len(table):
        raise source.error(keys, f"{table.name} has no rows for {listed(owner.values())}. Check the names there.")
    for axis, labels in axes.items():
        if axis in table:
            known = table[axis].isna() | table[axis].isin(labels)
            table.refuse(~known, axis, f"is not one of the study's: {listed(labels, 20)}.")
    table.unique(*(name for name in (*axes, *owner, "year") if name in table), cure="Remove one.")
    return table


def from_file(table: Table, axes: Axes, fill: float) -> np.ndarray:
    """An axis without a column, or an empty cell in one, stands for all its labels. Rows that name more go
    over those that name less, and several years are averaged."""
    rows = table.frame.reindex(columns=[*axes, "year", "value"])
    years = []
    for _, part in rows.groupby(rows["year"].astype(float).fillna(0)):
        array = np.full(tuple(map(len, axes.values())), fill)
        for _, row in part.loc[part[list(axes)].notna().sum(axis=1).sort_values(kind="stable").index].iterrows():
            where = (
                slice(None) if pd.isna(row[axis]) else list(labels).index(row[axis]) for axis, labels in axes.items()
            )
            array[tuple(where)] = row["value"]
        years.append(array)
    return np.mean(years, axis=0)
