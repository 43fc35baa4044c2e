"""Any tidy table, read as people save it and checked column by column."""

import html
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Unpack

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from yearclass.data import dates, values
from yearclass.data.cells import Cells, FileOptions, Source
from yearclass.data.errors import InputError
from yearclass.data.roles import Role, knows, locate
from yearclass.data.sources import one_table
from yearclass.data.text import listed, spans, suggestion


def shown(title: str, tables: Iterable[pd.DataFrame], notes: Iterable[str]) -> str:
    """HTML for a notebook. Users' text stays text."""

    def figure(value: float) -> str:
        return f"{value:.0f}" if 1e3 <= abs(value) < 1e12 else f"{value:.4g}"

    items = "".join(f"<li>{html.escape(note)}</li>" for note in notes)
    body = "".join(
        table.to_html(max_rows=12, max_cols=24, na_rep="", float_format=figure, escape=True) for table in tables
    )
    return f"<p><strong>{html.escape(title)}</strong></p>{body}" + (f"<ul>{items}</ul>" if items else "")


@dataclass(frozen=True, eq=False, repr=False)
class Table:
    """A table that was read, with what the reader has to say about it.

    Attributes:
        frame: a column for each role that was found, then the file's other columns under their own names.
            The index is the line of the file that the row came from.
        name: the file, and the sheet if there is one.
        columns: the file's name for each role that was found.
        units: the unit of each column whose unit is known.
        notes: what the reader assumed, left out or found suspect.
        sources: the files read.
    """

    frame: pd.DataFrame
    name: str = ""
    columns: dict[str, str] = field(default_factory=dict)
    units: dict[str, str] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    sources: tuple[Path, ...] = ()

    def __len__(self) -> int:
        return len(self.frame)

    def __contains__(self, column: str) -> bool:
        return column in self.frame.columns

    def __getitem__(self, column: str) -> pd.Series:
        return self.frame[column]

    def __repr__(self) -> str:
        return "\n".join([f"{self.name}: {len(self):,} rows", repr(self.frame), *self.notes])

    def _repr_html_(self) -> str:
        headed = self.frame.rename(columns={name: f"{name} ({unit})" for name, unit in self.units.items()})
        return shown(f"{self.name}: {len(self):,} rows", [headed], self.notes)

    def refuse(self, bad: pd.Series | np.ndarray, column: str, why: str) -> None:
        """Raise an InputError at the first row where `bad` is true: "<place>: <value> <why>"."""
        if (bad := np.asarray(bad, dtype=bool)).any():
            row = int(bad.argmax())
            value = self.frame[column].iloc[row]
            value = "an empty cell" if pd.isna(value) else f"{value:g}" if isinstance(value, float) else value
            raise InputError(
                f"{self.name}, {self.frame.index.name or 'row'} {self.frame.index[row]}, column "
                f"{self.columns.get(column, column)}: {listed([value])} {why}"
            )

    def unique(self, *keys: str, cure: str = "Remove one, or choose rows with the option select.") -> None:
        """Raise an InputError if two rows agree in all these columns."""
        repeats = self.frame.duplicated(list(keys)).to_numpy()
        if repeats.any():
            row = self.frame[list(keys)].iloc[[int(repeats.argmax())]]
            same = pd.MultiIndex.from_frame(self.frame[list(keys)]).isin(pd.MultiIndex.from_frame(row))
            pair = self.frame[same].head(2)
            differing = [name for name in pair if pair[name].nunique(dropna=False) > 1]
            raise InputError(
                f"{self.name}, {self.frame.index.name or 'row'}s {' and '.join(map(str, pair.index))}: both are for "
                f"{listed(f'{name} {row[name].iloc[0]}' for name in keys)}"
                + (f", and they differ in {listed(differing, 4)}" if differing else "")
                + f". {cure}"
            )

    def changed(self, frame: pd.DataFrame, *notes: str) -> "Table":
        """The same table with other rows or columns, and further notes."""
        return replace(self, frame=frame, notes=(*self.notes, *notes))

    def without(self, bad: pd.Series | np.ndarray, why: str) -> "Table":
        """The table without the rows where `bad` is true, and with a note that says so."""
        if not (bad := np.asarray(bad, dtype=bool)).any():
            return self
        where = f"{self.frame.index.name or 'row'} {spans(self.frame.index[bad][:500])}"
        count = f"{bad.sum():,} rows" if bad.sum() > 1 else "1 row"
        return self.changed(self.frame[~bad], f"{self.name}: left out {count} {why} ({where}).")


def _typed(cells: Cells, position: int, role: Role) -> pd.Series:
    if role.kind in ("text", "date", "time"):
        return {"text": values.labels, "date": dates.dates, "time": dates.clock_times}[role.kind](cells, position)
    numbers = values.numbers(cells, position)
    if (unit := role.stated_unit(cells.header[position])) and role.units[unit] != 1:
        numbers = numbers * role.units[unit]
        cells.notes.append(f"{cells.place}, column {cells.header[position]}: converted from {unit}.")
    return values.whole_if_possible(numbers) if role.kind == "integer" else pd.Series(numbers)


def _check(table: Table, role: Role) -> None:
    column = table[role.name]
    if not (not role.required if role.blanks is None else role.blanks):
        table.refuse(column.isna(), role.name, f"where {role.name} is needed. Fill it in, or remove the row.")
    if role.kind == "integer":
        table.refuse(column % 1 > 0, role.name, "is not a whole number. Correct it.")
    cure = "Correct it, or leave the cell empty if it is unknown."
    if role.low is not None:
        table.refuse(column < role.low, role.name, f"is below {role.low:g}. {cure}")
    if role.high is not None:
        table.refuse(column > role.high, role.name, f"is above {role.high:g}. {cure}")


def selected(cells: Cells, found: Mapping[str, int]) -> Cells:
    """The rows that the option `select` asks for, by role or by the file's column name."""
    for name, wanted in (cells.options.get("select") or {}).items():
        position = found.get(name, cells.find(name))
        if position is None:
            raise InputError(
                f"{cells.place}: has no column {name} to select by.{suggestion(name, cells.header)} Its columns are "
                f"{listed(cells.header, 30)}."
            )
        cells = cells.take(cells.matching(position, wanted))
    return cells


def typed_table(
    cells: Cells, roles: Sequence[Role], columns: Mapping[str, str] | None = None, *, others: bool = True
) -> Table:
    found = locate(cells, roles, columns)
    cells = selected(cells, found)
    if not len(cells):
        raise InputError(f"{cells.place}: has a header but no rows. Check that it is the right file.")
    present = [role for role in roles if role.name in found]
    data = {role.name: _typed(cells, found[role.name], role) for role in present}
    for position, name in enumerate(cells.header if others else ()):
        if position in found.values():
            continue
        if name or (position and pc.any(pc.not_equal(cells.columns[position], "")).as_py()):
            name = name or f"column {position + 1}"  # a first column without a name holds R's row names
            taken = name in data or any(name == role.name for role in roles)
            data[f"{name} ({position + 1})" if taken else name] = values.inferred(cells, position)
    # pandas warns when a column is added to a frame of over 100 separate ones. Copying joins them.
    frame = pd.DataFrame(data, index=pd.RangeIndex(len(cells)), copy=len(data) > 80)
    frame.index = pd.Index(cells.lines, name=cells.line_word)
    units = {
        role.name: next(unit for unit, factor in role.units.items() if factor == 1)
        for role in present
        if role.stated_unit(cells.header[found[role.name]]) and 1 in role.units.values()
    }
    names = {name: cells.header[position] for name, position in found.items()}
    table = Table(frame, cells.place, names, units, tuple(cells.notes), (cells.path,) if cells.path else ())
    for role in present:
        _check(table, role)
    return table


def read_table(
    source: Source,
    roles: Sequence[Role] = (),
    *,
    columns: Mapping[str, str] | None = None,
    others: bool = True,
    **options: Unpack[FileOptions],
) -> Table:
    """Read a tidy table from a text file, an archive, an Excel workbook or a pandas frame.

    Args:
        roles: the columns to look for, with their types and bounds.
        columns: the file's name for a role that is not recognised, as {role: name}.
        others: keep the columns that have no role, as numbers where they are numbers.
        options: encoding, decimal, day_first, sheet and select, as in `FileOptions`.

    Example:
        >>> roles = [Role("year", kind="integer", required=True), Role("price", ["eur_kg"], low=0)]
        >>> read_table(pd.DataFrame({"Year": [2020], "EUR/kg": [2.5]}), roles)["price"].tolist()
        [2.5]
    """
    return typed_table(one_table(source, knows(roles, columns), options), roles, columns, others=others)
