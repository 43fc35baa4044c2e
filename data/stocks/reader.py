"""`read_stock`: gathering a stock from its files, whatever their format."""

import os
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Unpack

import pandas as pd

from yearclass.data.errors import InputError
from yearclass.data.output.ownership import reads_its_sources
from yearclass.data.stocks import checks, folders, formats
from yearclass.data.stocks.first_age import from_age
from yearclass.data.stocks.format import Reading
from yearclass.data.stocks.native.formats import FIT_FOLDERS, saved_fit
from yearclass.data.stocks.parts import Parts, assemble
from yearclass.data.stocks.stock import Stock
from yearclass.data.stocks.variables import AT_AGE, NUMBERS, TOTALS, WEIGHTS, units_of
from yearclass.data.tables.cells import FileOptions, Source, check_options
from yearclass.data.tables.format import Certainty, Format
from yearclass.data.tables.text import existing, key, listed, suggestion

READ_OPTIONS = {**FileOptions.__annotations__, "format": str, "object": str}  # a study's `read`, with their types
_UNIT_GROUPS = {"numbers": NUMBERS, "weights": WEIGHTS, "totals": TOTALS}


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
            factor = factors[key(unit)] / parts.factors.get(name, 1.0)  # the user overrules a unit that the file states
            parts.factors[name] = factors[key(unit)]
            if name in parts.at_age:
                parts.at_age[name] = parts.at_age[name] * factor
            if name in parts.totals:
                parts.totals[name] = parts.totals[name] * factor
        parts.notes.append(f"{group}: converted from {unit}.")


def default_name(source: object) -> str:
    if not isinstance(source, str | os.PathLike):
        return "stock"
    path = existing(source).absolute()
    if path.is_dir():
        return path.resolve().name
    if key(path.name.partition(".")[0]) in ("report", "model", "fit", "stk") and formats.is_native(path):
        folder = path.resolve().parent
        return (folder.parent if folder.name in FIT_FOLDERS else folder).name or path.stem
    return path.parent.name if key(path.stem) in folders.MAIN_NAMES else path.stem


@reads_its_sources
def read_stock(
    source: Source | Mapping[str, Source],
    *,
    name: str | None = None,
    years: tuple[int | None, int | None] | None = None,
    plus_group: int | None = None,
    fbar_ages: tuple[int, int] | None = None,
    units: Mapping[str, str] | None = None,
    columns: Mapping[str, str] | None = None,
    first_age: int | None = None,
    format: str | None = None,
    object: str | None = None,
    **options: Unpack[FileOptions],
) -> Stock:
    """Read a stock, with the assessment and the surveys that lie beside its inputs.

    Args:
        source: an R file with an FLStock, FLIndices or a SAM fit; a Stock Synthesis report; ASAP's input or
            results; a Lowestoft index or tuning file; a folder of such files, or of SAM's or of tables; an FLR
            export or a tidy table, as a file or a pandas frame; a workbook with a sheet a variable; or a
            mapping from variables, "stock", "surveys" and "totals" to such files or frames.
        name: the stock's name, if not that of its index, file or folder. Of tables that hold several, it picks one.
        years, plus_group: as in `Stock.trim`.
        fbar_ages: the first and last age of mean F.
        units: the units of data that are not in thousands, kg and tonnes, by variable or for all "numbers",
            "weights" or "totals": {"weights": "g", "totals": "kt", "maturity": "percent"}.
        columns: the name of a column, sheet or file that is not recognised, as {"catch_n": "Table 3"}.
        first_age: leave out the younger ages, of the surveys too.
        format: the name of a format from `register_format`, for a file that it does not recognise.
        object: which of an R file's objects: "stk", "runs/base" within a list, or "stk,idx" with its indices.
        options: encoding, decimal, sheet and select, as in `FileOptions`. Of an FLStock, select chooses by unit,
            season, area or iter.
    """
    check_options(options)
    parts, columns = Parts(default_name(source)), columns or {}
    roles = list(dict.fromkeys(role.name for role in folders.ROLES))
    for role in columns.keys() - set(roles):
        raise InputError(
            f"{role} is not a role of a stock's columns.{suggestion(role, roles)} The roles are {listed(roles, 30)}."
        )
    chosen = None if format is None else formats.named(format)
    if chosen and isinstance(source, Mapping) and "stock" not in source:
        raise InputError(f'format: {format} is for the part "stock", which is not given. Leave it out.')
    for part, piece in source.items() if isinstance(source, Mapping) else [("stock", source)]:
        if part not in folders.PARTS:
            raise InputError(
                f"{part} is not part of a stock.{suggestion(part, folders.PARTS)} Choose from "
                f"{listed(folders.PARTS, 20)}."
            )
        beside = not (isinstance(source, Mapping) and "surveys" in source)
        reading = Reading(columns, options, None if part == "stock" else part, name, object, beside)
        if not isinstance(piece, pd.DataFrame):
            formats.add_path(parts, existing(piece), reading, chosen if part == "stock" else None)
        elif chosen and part == "stock":
            raise InputError(f"format: {format} is for a file, but the stock is a data frame. Leave it out.")
        else:
            folders.add_frame(parts, piece, reading)
    if object is not None and not parts.object_read:
        raise InputError(
            f"object is {object!r}, but no R file with such an object is given. Correct it, or leave it out."
        )
    _convert_units(parts, units or {})
    parts.name, parts.fbar_ages = name or parts.name, fbar_ages or parts.fbar_ages
    stock = assemble(parts)
    if stock.fbar_ages and len(stock.ages):
        stock = replace(stock, fbar_ages=stock.mean_f_ages())
    checks.refuse_impossible(stock, parts.origins)
    stock = from_age(stock.trim(years=years, plus_group=plus_group), first_age)
    notes = stock.notes
    if parents := {path.parent for path in stock.sources if path.parent.name}:  # a file's name says enough
        folder = str(min(parents, key=lambda path: len(path.parts)))
        notes = tuple(note.replace(f"{folder}{os.sep}", "") for note in notes)
    return replace(stock, notes=(*checks.suspicions(stock), *notes))


def _is_recognised(certainty: Certainty, path: Path, options: FileOptions) -> bool:
    entries = [entry for entry in formats.STOCK_FORMATS.values() if entry.certainty is certainty]
    return any(entry.recognises(path, Reading({}, options)) for entry in entries)


def _separate_stocks(files: list[Path], options: FileOptions) -> list[Path]:
    """The files, if each is a stock of its own."""
    several = len(files) > 1 and all(
        formats.holds_whole_stock(file, Reading({}, options)) or folders.is_whole_stock(file, options) for file in files
    )
    return files if several else []


STOCK = Format(
    "stock",
    read_stock,
    file_signs={certainty: partial(_is_recognised, certainty) for certainty in Certainty},
    table_signs={Certainty.LIKELY: lambda cells, columns: folders.shape_of(cells, columns) not in (None, "totals")},
    known=folders.stock_columns({}),
    main_file=lambda folder: folders.main_file(folder) or saved_fit(folder),
    data_sets=_separate_stocks,
)
