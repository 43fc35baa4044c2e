"""Any tidy table, read as people save it and checked column by column."""

import html
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Unpack

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from yearclass.common.notes import Noted
from yearclass.data.errors import InputError
from yearclass.data.tables import dates, values
from yearclass.data.tables.cells import Cells, FileOptions, Source
from yearclass.data.tables.roles import Role, bracketed, knows, locate
from yearclass.data.tables.sources import one_table
from yearclass.data.tables.text import figure, key, listed, spans, suggestion
from yearclass.data.tables.units import Units, factor_of, is_stated, own_unit

UNLESS_GROUPED = "A fit can group by them, and --column ROLE=NAME gives one a role."


def shown(title: str, tables: Iterable[pd.DataFrame], notes: Iterable[str], rows: int | None = 12) -> str:
    """HTML for a notebook. Users' text stays text."""
    items = "".join(f"<li>{html.escape(note)}</li>" for note in notes)
    body = "".join(
        table.to_html(max_rows=rows, max_cols=24, na_rep="", float_format=figure, escape=True) for table in tables
    )
    return f"<p><strong>{html.escape(title)}</strong></p>{body}" + (f"<ul>{items}</ul>" if items else "")


@dataclass(frozen=True, eq=False, repr=False)
class Table(Noted):
    """A table that was read, with what the reader has to say about it.

    Attributes:
        frame: a column for each role that was found, then the file's other columns under their own names.
            The index is the line of the file that the row came from.
        name: the file, and the sheet if there is one.
        columns: the file's name for each role that was found.
        units: the unit of each column whose unit is known.
        notes: what the reader assumed, left out or found suspect.
        sources: the files read.
        factors: what a column was multiplied by to convert it from its stated unit (in most rows).
    """

    frame: pd.DataFrame
    name: str = ""
    columns: dict[str, str] = field(default_factory=dict)
    units: dict[str, str] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    sources: tuple[Path, ...] = ()
    factors: dict[str, float] = field(default_factory=dict, kw_only=True)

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

    def naming_unused(
        self, cure: str = "Name one that should be with --column ROLE=NAME.", *, but: Iterable[str] = ()
    ) -> "Table":
        """The table with a note that names the columns of numbers for which no role was found."""
        numbers = self.frame.drop(columns=[*self.columns, *but], errors="ignore").select_dtypes("number")
        if not (unused := [name for name in numbers if numbers[name].notna().any()]):
            return self
        note = f"{self.name}: the numbers in {listed(unused)} are not used. {cure}"
        return self if note in self.notes else self.changed(self.frame, note)


def row_factors(stated: pd.Series, units: Units, what: str, place: str, notes: list[str]) -> np.ndarray:
    """Each row's factor by a column of units, NaN where it states none that is known. The notes say which."""
    stated = stated.astype(object)
    factors = {unit: factor_of(unit, units) for unit in stated.unique() if is_stated(unit)}
    if "1" in factors:  # as FLR counts single fish
        factors["1"] = units.get("individuals")
    if converted := [unit for unit, factor in factors.items() if factor not in (None, 1)]:
        notes.append(f"{place}: {what} is converted from {listed(converted)}, as the file states.")
    if unknown := [unit for unit, factor in factors.items() if factor is None]:
        notes.append(
            f"{place}: {what} is stated in {listed(unknown, 4)}, which cannot be converted to "
            f"{own_unit(units) or 'a share'}. Those values stay as they are."
        )
    return stated.map(factors).to_numpy(float, na_value=np.nan)


def _header_factor(cells: Cells, position: int, role: Role) -> float | None:
    place = f"{cells.place}, column {cells.header[position]}"
    stated = role.stated_units(cells.header[position])
    if len(set(stated.values())) > 1:
        raise InputError(f"{place}: has two units, {' and '.join(stated)}. Keep the right one.")
    for unit, factor in stated.items():
        cells.notes.extend([f"{place}: converted from {unit}."] * (factor != 1))
        return factor
    if own_unit(role.units) and any(map(str.isalpha, words := listed(bracketed(cells.header[position])))):
        cells.notes.append(f"{place}: {words} is not a known unit of {role.name}, so the values stay as they are.")
    return None


def _unit_column(cells: Cells, role: Role) -> int | None:
    """The column named as this role's unit, or else a plain `units` that holds only units of its kind."""
    names = [form.format(name) for name in role.keys for form in ("{} unit", "{} units", "unit of {}")]
    if (position := cells.find(*names, *role.unit_columns)) is not None:
        return position
    for position in (at for at, name in enumerate(cells.header) if key(name) in ("units", "unit")):
        stated = list(filter(is_stated, pc.unique(cells.columns[position]).to_pylist()[:100]))
        if stated and all(factor_of(unit, role.units) for unit in stated):
            return position
    return None


def _converted(table: Table, cells: Cells, roles: Sequence[Role], found: Mapping[str, int]) -> Table:
    """The table in our units, by its header or else by its columns of units."""
    rows, units, factors = table.frame, {}, {}
    for role in (role for role in roles if role.units):
        factor: float | np.ndarray | None = _header_factor(cells, found[role.name], role)
        known = factor is not None
        position = _unit_column(cells, role)
        if factor is None and position is not None:
            quiet = rows[role.name].isna().all() or role.name.endswith(("_low", "_high"))
            stated = values.labels(cells, position)
            by_row = row_factors(stated, role.units, role.name, cells.place, [] if quiet else cells.notes)
            factor, known = np.nan_to_num(by_row, nan=1.0), not np.isnan(by_row[rows[role.name].notna()]).any()
        if factor is not None and np.any(factor != 1):
            rows[role.name], factors[role.name] = rows[role.name] * factor, float(np.median(factor))
            if position is not None and position not in found.values() and (name := cells.header[position]) in rows:
                # Left as it was, the column would have a saved copy converted again.
                rows[name] = np.where(factor != 1, own_unit(role.units) or "", rows[name].to_numpy(object))
        if known and (unit := own_unit(role.units)):
            units[role.name] = unit
    return replace(table, units=units, factors=factors, notes=tuple(cells.notes))


def _typed(cells: Cells, position: int, role: Role) -> pd.Series:
    if role.kind in ("text", "date", "time"):
        return {"text": values.labels, "date": dates.dates, "time": dates.clock_times}[role.kind](cells, position)
    numbers = values.numbers(cells, position)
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
    names = {name: cells.header[position] for name, position in found.items()}
    table = Table(frame, cells.place, names, sources=(cells.path,) if cells.path else ())
    table = _converted(table, cells, present, found)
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
