"""Reading the stocks of a multispecies analysis, and tables of suitabilities."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, Unpack

import pandas as pd

from yearclass.data.diets.food_web import VARIABLES, FoodWeb, on_one_grid
from yearclass.data.diets.sms import is_sms, read_sms
from yearclass.data.diets.stomachs import read_stomachs
from yearclass.data.errors import InputError
from yearclass.data.output.ownership import remembers_inputs
from yearclass.data.stocks.reader import read_stock
from yearclass.data.stocks.stock import Stock
from yearclass.data.stocks.tidy_tables import AGE, with_ages
from yearclass.data.stocks.variables import AT_AGE, AT_AGE_ROLES, PROPORTIONS, YEAR
from yearclass.data.tables.cells import FileOptions, Source
from yearclass.data.tables.roles import Role
from yearclass.data.tables.table import Table, read_table
from yearclass.data.tables.text import existing, files_in, key, listed
from yearclass.data.tables.units import KILOGRAMS

_SEASON = Role("season", ["quarter", "month"], kind="integer", blanks=False, low=1, high=366)
_ROLES = [
    Role("stock", ["species"], kind="text", blanks=False),
    replace(YEAR, required=False, blanks=False),
    _SEASON,
    AGE,
    Role("ration", ["consumption", "consum", "food"], low=0, units=KILOGRAMS),
    *(
        replace(
            role,
            aliases=["m1", *role.aliases] if role.name == "m" else role.aliases,
            low=0,
            high=1 if role.name in PROPORTIONS else None,
        )
        for role in AT_AGE_ROLES
        if role.name in VARIABLES
    ),
]
_SUITABILITY_ROLES = [
    _SEASON,
    Role("predator", ["predator_stock"], kind="text", required=True),
    Role("predator_age", kind="integer", required=True),
    Role("prey", ["prey_stock"], kind="text", required=True),
    Role("prey_age", kind="integer", required=True, blanks=True),
    Role("suitability", ["suit"], required=True, low=0),
    Role("other_food", kind="text"),
    Role("other_amount", low=0),
]
_TABLES = (".csv", ".tsv", ".xlsx")


def read_suitability(source: Source, **options: Unpack[FileOptions]) -> Table:
    """Read predator, predator_age, prey, prey_age and suitability, perhaps by season."""
    table = read_table(source, _SUITABILITY_ROLES, others=False, **options)
    table.unique(*(name for name in ("season", "predator", "predator_age", "prey", "prey_age") if name in table))
    return table


@remembers_inputs
def read_food_web(
    source: Source | Stock | Sequence[Source | Stock],
    *,
    years: tuple[int | None, int | None] | None = None,
    outside: Sequence[str] = (),
    columns: Mapping[str, str] | None = None,
    **options: Unpack[FileOptions],
) -> FoodWeb:
    """Read stocks that eat one another.

    Args:
        source: an SMS folder; a tidy table with stock, year, age and perhaps season; a `Stock`; a list of tables
            and stocks; or a folder of tables and stocks' folders, with perhaps stomachs.csv and suitability.csv.
        years: the first and the last year to use.
        outside: stocks whose stock_n is taken as given although they have catches.
        columns: the name of a column that is not recognised, as {"ration": "kg eaten"}.
    """
    outside = [outside] if isinstance(outside, str) else outside
    name, parts = "The stocks", list(source) if isinstance(source, list | tuple) else [source]
    beside: dict[str, Any] = {}
    if isinstance(source, str | os.PathLike):
        name = str(path := existing(source))
        if is_sms(path):
            return _from_sms(path, years, outside)
        if path.is_dir():
            parts, beside = _in_folder(path, options)
    if not parts:
        raise InputError(f"{name}: there are no tables of stocks ({listed(_TABLES)}) and no SMS.dat. Add them.")
    parts = [read_stock(p) if isinstance(p, str | os.PathLike) and Path(p).is_dir() else p for p in parts]
    stocks = [part for part in parts if isinstance(part, Stock)]
    tables = [_table(part, columns or {}, options) for part in parts]
    for role, column in (columns or {}).items():
        if not any(key(table.columns.get(role, "")) == key(column) for table in tables):
            raise InputError(f"{name}: no table has a column {column} to take as {role}. Check both names.")
    at_age, notes = on_one_grid(name, tables, years, outside)
    notes += [f"{stock.name}: its m is taken as M1, so it must not hold this predation." for stock in stocks]
    return FoodWeb(
        name,
        at_age,
        plus_group={stock.name: stock.plus_group for stock in stocks},
        fbar_ages={stock.name: stock.fbar_ages for stock in stocks if stock.fbar_ages},
        notes=(*(note for table in tables for note in table.notes), *notes),
        **beside,
    )


def _in_folder(folder: Path, options: FileOptions) -> tuple[list[Any], dict[str, Any]]:
    parts: list[Any] = [p for p in sorted(folder.iterdir()) if p.is_dir() and _holds_a_stock(p)]
    beside: dict[str, Any] = {}
    for file in (file for file in files_in(folder) if file.suffix.lower() in _TABLES):
        kind = {"stomach": "stomachs", "suitabi": "suitability"}.get(key(file.stem)[:7])
        if kind in beside:
            raise InputError(f"{folder}: two files hold {kind}. Join them, or move one away.")
        if kind:
            beside[kind] = read_stomachs(file, **options) if kind == "stomachs" else read_suitability(file, **options)
        else:
            parts.append(file)
    return parts, beside


def _holds_a_stock(folder: Path) -> bool:
    """Folders of results may lie beside the data."""
    return not folder.name.startswith((".", "_")) and bool(files_in(folder)) and not (folder / "report.html").exists()


def _table(part: Any, columns: Mapping[str, str], options: FileOptions) -> Table:
    if isinstance(part, Stock):
        if "draw" in part.at_age.dims:
            raise InputError(f"{part.name}: has draws, and the multispecies VPA takes one set of numbers. Choose one.")
        frame = part.to_frame().assign(stock=part.name)
        return replace(_table(frame, {}, {}), name=part.name, notes=())
    if columns:  # each table of a folder has only some of the columns
        header = {key(name) for name in read_table(part, **options).frame}
        columns = {role: name for role, name in columns.items() if key(name) in header}
    table = read_table(part, _ROLES, columns=columns, **options).naming_unused(but=AT_AGE)
    table, _ = with_ages(table.changed(table.frame[list(table.columns)]), whole_stock=False)
    if not any(name in table for name in VARIABLES):
        raise InputError(f"{table.name}: has none of {listed(VARIABLES)}. Name one with --column ROLE=NAME.")
    if "stock" not in table:
        if isinstance(part, pd.DataFrame):
            raise InputError(f"{table.name}: does not say which stock it is of. Add a column stock.")
        table = table.changed(table.frame.assign(stock=Path(part).stem))
    table.unique(*(name for name in ("stock", "year", "season", "age") if name in table))
    return table


def _from_sms(folder: Path, years: tuple[int | None, int | None] | None, outside: Sequence[str]) -> FoodWeb:
    run = read_sms(folder)
    at_age, notes = on_one_grid(str(folder), [replace(_table(run.rows, {}, {}), name=str(folder))], years, outside)
    sampled = any(file.name.lower() == "summary_stom.out" for file in files_in(folder))
    return FoodWeb(
        str(folder),
        at_age,
        run.plus_group,
        run.fbar_ages,
        stomachs=read_stomachs(folder) if sampled else None,
        other_amount=run.other_amount,
        estimates=run.estimates,
        notes=(*run.notes, *notes),
    )
