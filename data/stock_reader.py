"""`read_stock`: finding out what kind of files a stock came in, and gathering them."""

import os
import re
import tempfile
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Unpack

import pandas as pd

from yearclass.data import checks, sam, stock_tables, suite, tuning
from yearclass.data.cells import FileOptions, Source, check_options
from yearclass.data.errors import InputError
from yearclass.data.parts import Parts, assemble
from yearclass.data.sources import one_table, short_name, tables_in
from yearclass.data.stock import Stock
from yearclass.data.stock_folders import (
    MAIN_NAMES,
    ROLES,
    add_folder,
    add_main,
    add_tables,
    stem_of,
    stock_columns,
)
from yearclass.data.text import existing, key, listed, members, read_bytes, suggestion, unpacked
from yearclass.data.variables import AT_AGE, NUMBERS, TOTALS, WEIGHTS, units_of

_UNIT_GROUPS = {"numbers": NUMBERS, "weights": WEIGHTS, "totals": TOTALS}


def _add_archive(parts: Parts, archive: Path, columns: Mapping[str, str], options: FileOptions) -> None:
    """Add a zipped folder. Its files are unpacked side by side, whatever paths they have in the archive."""
    with tempfile.TemporaryDirectory() as scratch:
        for place, content in unpacked(read_bytes(archive), str(archive)):
            file = Path(scratch, re.sub(r"[^\w .+-]", "_", re.split(r"[/\\]", place)[-1])[-100:] or "_")
            if file.exists():
                raise InputError(
                    f"{archive}: holds two files named {file.name}. Unpack it, and name one of its folders."
                )
            file.write_bytes(content)
        try:
            add_folder(parts, Path(scratch), columns, options)
        except InputError as error:
            raise InputError(str(error).replace(scratch, str(archive))) from None
    parts.notes = [note.replace(scratch, str(archive)) for note in parts.notes]
    parts.origins = {name: place.replace(scratch, str(archive)) for name, place in parts.origins.items()}
    parts.sources = [*(path for path in parts.sources if not path.is_relative_to(scratch)), archive]


def _add_source(
    parts: Parts, source: Source, columns: Mapping[str, str], options: FileOptions, variable: str | None
) -> None:
    encoding = options.get("encoding")
    if isinstance(source, pd.DataFrame):
        if source.index.name is None and all(stock_tables.age_of(name) for name in source.columns):
            source = source.rename_axis("")  # a wide frame keeps its years or ages in the index
        return add_main(parts, one_table(source, stock_columns(columns), options), columns, variable)
    path = existing(source)
    path = sam.data_folder(path) if path.is_dir() else path
    kind = None if path.is_dir() else suite.kind_of(path, encoding)
    if (
        path.is_dir()
        or kind == "index"
        or (not variable and key(path.stem) in MAIN_NAMES and path.suffix.lower() == ".csv")
    ):
        add_folder(parts, path, columns, options)
    elif path.suffix.lower() == ".zip" and len(members(read_bytes(path), str(path))) > 1:
        _add_archive(parts, path, columns, options)
    elif kind == "values":
        suite.add_values(parts, path, encoding, variable)
    elif kind:
        tuning.add_tuning(parts, path, encoding)
    elif len(tables := tables_in(path, stock_columns(columns), options)) > 1:
        if rest := add_tables(parts, tables, columns, str(path)):
            parts.notes.append(
                f"{path}: not used: {listed(map(short_name, rest))}. If one holds a variable, name it with --column "
                "catch_n=SHEET."
            )
    else:
        named = [v for v, name in columns.items() if key(name) in (key(short_name(tables[0])), stem_of(tables[0]))]
        add_main(parts, tables[0], columns, variable or next(iter(named), None))


def _convert_units(parts: Parts, units: Mapping[str, str]) -> None:
    for group, unit in units.items():
        names = _UNIT_GROUPS.get(group, (group,))
        factors = {key(name): factor for name, factor in units_of(names[0]).items()}
        if not factors:
            choices = [*_UNIT_GROUPS, *(name for name in (*AT_AGE, *TOTALS) if units_of(name))]
            raise InputError(
                f"units: {group} has no unit to give.{suggestion(group, choices)} Choose from {listed(choices, 20)}."
            )
        if key(unit) not in factors:
            raise InputError(f"units: {unit} is not a unit of {group}. Choose from {listed(units_of(names[0]))}.")
        for name in names:
            if name in parts.at_age:
                parts.at_age[name] = parts.at_age[name] * factors[key(unit)]
            if name in parts.totals:
                parts.totals[name] = parts.totals[name] * factors[key(unit)]
        parts.notes.append(f"{group}: converted from {unit}.")


def _default_name(source: object) -> str:
    if not isinstance(source, str | os.PathLike):
        return "stock"
    path = existing(source).absolute()
    return path.resolve().name if path.is_dir() else path.parent.name if key(path.stem) in MAIN_NAMES else path.stem


def read_stock(
    source: Source | Mapping[str, Source],
    *,
    name: str | None = None,
    years: tuple[int | None, int | None] | None = None,
    plus_group: int | None = None,
    fbar_ages: tuple[int, int] | None = None,
    units: Mapping[str, str] | None = None,
    columns: Mapping[str, str] | None = None,
    **options: Unpack[FileOptions],
) -> Stock:
    """Read a stock, with the assessment and the surveys that lie beside its inputs.

    Args:
        source: a Lowestoft index or tuning file; a folder of Lowestoft or SAM files or of tables; an FLR
            export or a tidy table, as a file or a pandas frame; a workbook with a sheet a variable; or a
            mapping from variables, "stock", "surveys" and "totals" to such files or frames.
        name: the stock's name, if not that of its index, file or folder.
        years, plus_group: as in `Stock.trim`.
        fbar_ages: the first and last age of mean F.
        units: the units of data that are not in thousands, kg and tonnes, by variable or for all "numbers",
            "weights" or "totals": {"weights": "g", "totals": "kt", "maturity": "percent"}.
        columns: the name of a column, sheet or file that is not recognised, as {"catch_n": "Table 3"}.
        options: encoding, decimal, sheet and select, as in `FileOptions`.
    """
    check_options(options)
    parts, columns = Parts(_default_name(source)), columns or {}
    roles = list(dict.fromkeys(role.name for role in ROLES))
    for role in columns.keys() - set(roles):
        raise InputError(
            f"{role} is not a role of a stock's columns.{suggestion(role, roles)} The roles are {listed(roles, 30)}."
        )
    if isinstance(source, Mapping):
        choices = [*AT_AGE, *TOTALS, "stock", "surveys", "totals"]
        for variable, piece in source.items():
            if variable not in choices:
                raise InputError(
                    f"{variable} is not part of a stock.{suggestion(variable, choices)} Choose from "
                    f"{listed(choices, 20)}."
                )
            _add_source(parts, piece, columns, options, None if variable == "stock" else variable)
    else:
        _add_source(parts, source, columns, options, None)
    _convert_units(parts, units or {})
    parts.name, parts.fbar_ages = name or parts.name, fbar_ages or parts.fbar_ages
    stock = assemble(parts)
    if stock.fbar_ages and len(stock.ages):
        stock = replace(stock, fbar_ages=stock.mean_f_ages())
    checks.refuse_impossible(stock, parts.origins)
    stock = stock.trim(years=years, plus_group=plus_group)
    notes = stock.notes
    if folders := {path.parent for path in stock.sources if path.parent.name}:  # a file's name says enough
        folder = str(min(folders, key=lambda path: len(path.parts)))
        notes = tuple(note.replace(f"{folder}{os.sep}", "") for note in notes)
    return replace(stock, notes=(*checks.suspicions(stock), *notes))
