"""`read_stock`: finding out what kind of files a stock came in, and gathering them."""

import os
import re
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Unpack

import pandas as pd

from yearclass.data import checks, stock_settings, stock_tables, suite, tuning, wide_tables
from yearclass.data.cells import Cells, FileOptions, Known, Source, check_options
from yearclass.data.errors import InputError
from yearclass.data.parts import Parts, assemble
from yearclass.data.roles import Role, knows
from yearclass.data.sources import one_table, short_name, tables_in
from yearclass.data.stock import Stock
from yearclass.data.text import existing, files_in, key, listed, suggestion
from yearclass.data.variables import AT_AGE, NUMBERS, TOTAL_ROLES, TOTALS, WEIGHTS, units_of, variable_named

TABLE_SUFFIXES = (".csv", ".tsv", ".xlsx", ".xlsm", ".txt", ".dat", ".tab", ".gz")
_MAIN_NAMES = ("stock", "inputs")
_SURVEY_NAMES = ("surveys", "survey", "indices", "index", "tuning")
_ROLES = [*stock_tables.TIDY_ROLES, *stock_tables.LONG_ROLES, *stock_tables.SURVEY_ROLES, *TOTAL_ROLES]
_UNIT_GROUPS = {"numbers": NUMBERS, "weights": WEIGHTS, "totals": TOTALS}


def _known(columns: Mapping[str, str]) -> Known:
    named = knows([*_ROLES, Role("corner", wide_tables.CORNERS)], columns)
    return lambda cell: named(cell) or bool(re.fullmatch(r"\d{1,2} ?\+", cell))


def _stem(cells: Cells) -> str:
    return key(short_name(cells) if ", sheet " in cells.place else short_name(cells).partition(".")[0])


def shape_of(cells: Cells, columns: Mapping[str, str]) -> str | None:
    """ "long", "tidy", "surveys", "totals" or "wide", or None for a table that is not part of a stock."""
    has = {
        role.name
        for role in _ROLES
        if any(
            role.rank(name) is not None or key(name) == key(columns.get(role.name, "\0?unset"))
            for name in cells.header
        )
    }
    if wide_tables.is_wide(cells):
        return "wide"
    if "year" not in has:
        return None
    if "index" in has and (_stem(cells) in _SURVEY_NAMES or cells.find("index", "cname") is not None):
        return "surveys"
    if "age" in has:
        return "long" if {"slot", "data"} <= has else "tidy" if has & set(AT_AGE) else None
    return "totals" if has & set(TOTALS) else None


def _for(roles: list[Role], columns: Mapping[str, str], cells: Cells) -> dict[str, str]:
    """The user's column names that concern a table among several."""
    names = {role.name for role in roles}
    return {role: name for role, name in columns.items() if role in names and cells.find(name) is not None}


def _add_tables(parts: Parts, tables: list[Cells], columns: Mapping[str, str], place: str) -> None:
    """Add the files of a folder or the sheets of a workbook, each for what it holds."""
    shapes = {cells: shape_of(cells, columns) for cells in tables}
    whole = [cells for cells in tables if shapes[cells] in ("long", "tidy")]
    results = [
        c
        for c in whole
        if shapes[c] == "tidy" and {variable_named(n) for n in c.header} <= {None, "stock_n", "f"}
    ]
    inputs = [cells for cells in whole if cells not in results]
    main = [] if parts.at_age else [cells for cells in inputs if _stem(cells) in _MAIN_NAMES][:1] or inputs
    held = [variable_named(name) for cells in main for name in cells.header if variable_named(name)]
    if len(main) > 1 and (len(set(held)) < len(held) or not held):
        raise InputError(
            f"{place}: holds several stocks ({listed(map(short_name, main))}). Name one of them."
        )
    used = list(main)
    for cells in main:
        _add_main(parts, cells, _for(_ROLES, columns, cells))
    assigned = {key(name): variable for variable, name in columns.items() if variable in AT_AGE}
    from_tables = not parts.at_age
    for cells in (cells for cells in tables if shapes[cells] == "wide"):
        variable = (
            assigned.get(key(short_name(cells)))
            or assigned.get(_stem(cells))
            or wide_tables.variable_of(cells)
        )
        if variable and (from_tables or variable not in parts.at_age):
            wide_tables.add_wide(parts, cells, variable)
            used.append(cells)
    # A table with a column for the run holds several assessments, and none of them is the assessment.
    results = [c for c in results if all(knows(stock_tables.TIDY_ROLES)(name) for name in c.header if name)]
    if len(results) == 1 and not {"stock_n", "f"} & parts.at_age.keys():
        stock_tables.add_tidy(parts, _unselected(results[0]), {})
        parts.notes.append(
            f"{results[0].place} lies beside the inputs and is read as the assessment's N and F."
        )
        used.append(results[0])
    had_surveys = bool(parts.surveys)
    for cells in (_unselected(cells) for cells in tables if cells not in used):
        if (
            shape_of(cells, columns) == "surveys"
            and not had_surveys
            and (_stem(cells) in _SURVEY_NAMES or not main)
        ):
            stock_tables.add_surveys(parts, cells, _for(stock_tables.SURVEY_ROLES, columns, cells))
        elif shape_of(cells, columns) == "totals" and (
            _stem(cells) == "totals" or variable_named(_stem(cells)) in TOTALS
        ):
            stock_tables.add_totals(parts, cells)
        elif _stem(cells) in ("refpts", "referencepoints") and stock_settings.add_reference_points(
            parts, cells
        ):
            parts.sources.extend([cells.path] if cells.path else [])
        elif ages := next(
            filter(None, (stock_settings.ages_in(n) for n in cells.header if n[:1] in "FfMm")), None
        ):
            parts.fbar_ages = parts.fbar_ages or ages
            parts.notes.append(
                f"{cells.place}: only the ages of mean F ({ages[0]}-{ages[1]}) are taken from it."
            )
        elif cells.path is None or ", sheet " in cells.place:
            parts.notes.append(
                f"{cells.place}: not used. If it holds a variable, name it with --column catch_n=SHEET."
            )


def _unselected(cells: Cells) -> Cells:
    """A side table, to which only the selections that it has a column for apply."""
    select = {
        name: value
        for name, value in (cells.options.get("select") or {}).items()
        if cells.find(name) is not None
    }
    return replace(cells, options={**cells.options, "select": select})


def _add_main(parts: Parts, cells: Cells, columns: Mapping[str, str], variable: str | None = None) -> None:
    stock_settings.add_comments(parts, cells.titles)
    shape = shape_of(cells, columns)
    if shape == "wide":
        if not (variable := variable or wide_tables.variable_of(cells)):
            raise InputError(
                f"{cells.place}: is a table by year and age, but of what? Name the file after its variable "
                f"({listed(AT_AGE, 20)}), or give --column catch_n={short_name(cells)}."
            )
        wide_tables.add_wide(parts, cells, variable)
    elif shape == "surveys" or variable == "surveys":
        stock_tables.add_surveys(parts, cells, columns)
    elif shape == "totals" or variable == "totals":
        stock_tables.add_totals(parts, cells)
    elif shape == "long":
        stock_tables.add_long(parts, cells, columns)
    else:
        stock_tables.add_tidy(parts, cells, columns, (variable,) if variable in AT_AGE else AT_AGE)  # type: ignore[arg-type]


def _add_folder(parts: Parts, source: Path, columns: Mapping[str, str], options: FileOptions) -> None:
    """Add a folder, or the index file or main table that `source` names with what lies beside it."""
    folder, encoding = source if source.is_dir() else source.parent, options.get("encoding")
    files = files_in(folder)
    kinds = {path: suite.kind_of(path, encoding) for path in files}
    is_main = source.is_file() and kinds.get(source) != "index"
    if is_main:
        _add_main(parts, one_table(source, _known(columns), options), columns)
    elif any(kinds.values()):
        chosen = {
            p: v
            for v, name in columns.items()
            for p in files
            if key(p.name) == key(name) and kinds[p] == "values"
        }
        has_main = source.is_dir() and any(key(p.stem) in _MAIN_NAMES and not kinds[p] for p in files)
        is_main = has_main
        if not has_main:
            suite.add_suite(parts, source, encoding, chosen)
    tables = []
    for path in (path for path in files if not kinds[path] and path not in parts.sources):
        if path.name == "stock.json":
            stock_settings.add_description(parts, path)
        elif path.suffix.lower() == ".cfg" or path.name.lower() == "settings.txt":
            stock_settings.add_configuration(parts, path, encoding)
        elif path.suffix.lower() in TABLE_SUFFIXES:
            try:
                tables += tables_in(path, _known(columns), options)
            except InputError:
                stem = key(path.name.partition(".")[0])
                if variable_named(stem) or stem in (*_MAIN_NAMES, *_SURVEY_NAMES, "totals", "refpts"):
                    raise
    _add_tables(parts, tables, columns, str(folder))
    if is_main and not parts.surveys:
        for path in (path for path in files if kinds[path] == "tuning"):
            tuning.add_tuning(parts, path, encoding)
    mentioned = " ".join(parts.notes)
    unused = [
        p.name
        for p in files
        if p not in parts.sources and p.suffix.lower() in TABLE_SUFFIXES and str(p) not in mentioned
    ]
    if not parts.sources:
        raise InputError(
            f"{folder}: no stock was found among its files ({listed(p.name for p in files) or 'none'}). "
            "It needs a "
            "Lowestoft index, SAM's cn.dat, a stock.csv, or year-by-age tables named like catage.csv."
        )
    if unused:
        parts.notes.append(f"{folder}: not used: {listed(unused)}.")


def _add_source(
    parts: Parts, source: Source, columns: Mapping[str, str], options: FileOptions, variable: str | None
) -> None:
    encoding = options.get("encoding")
    if isinstance(source, pd.DataFrame):
        if source.index.name is None and all(stock_tables.age_of(name) for name in source.columns):
            source = source.rename_axis("")  # a wide frame keeps its years or ages in the index
        return _add_main(parts, one_table(source, _known(columns), options), columns, variable)
    path = existing(source)
    kind = None if path.is_dir() else suite.kind_of(path, encoding)
    if (
        path.is_dir()
        or kind == "index"
        or (not variable and key(path.stem) in _MAIN_NAMES and path.suffix.lower() == ".csv")
    ):
        _add_folder(parts, path, columns, options)
    elif kind == "values":
        suite.add_values(parts, path, encoding, variable)
    elif kind:
        tuning.add_tuning(parts, path, encoding)
    elif len(tables := tables_in(path, _known(columns), options)) > 1:
        _add_tables(parts, tables, columns, str(path))
    else:
        named = [
            v for v, name in columns.items() if key(name) in (key(short_name(tables[0])), _stem(tables[0]))
        ]
        _add_main(parts, tables[0], columns, variable or next(iter(named), None))


def _convert_units(parts: Parts, units: Mapping[str, str]) -> None:
    for group, unit in units.items():
        names = _UNIT_GROUPS.get(group, (group,))
        factors = {key(name): factor for name, factor in units_of(names[0]).items()}
        if not factors:
            choices = [*_UNIT_GROUPS, *(name for name in (*AT_AGE, *TOTALS) if units_of(name))]
            raise InputError(
                f"units: {group} has no unit to give.{suggestion(group, choices)} Choose from "
                f"{listed(choices, 20)}."
            )
        if key(unit) not in factors:
            raise InputError(
                f"units: {unit} is not a unit of {group}. Choose from {listed(units_of(names[0]))}."
            )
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
    return (
        path.resolve().name
        if path.is_dir()
        else path.parent.name
        if key(path.stem) in _MAIN_NAMES
        else path.stem
    )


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
    roles = list(dict.fromkeys(role.name for role in _ROLES))
    for role in columns.keys() - set(roles):
        raise InputError(
            f"{role} is not a role of a stock's columns.{suggestion(role, roles)} The roles are "
            f"{listed(roles, 30)}."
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
    return replace(stock, notes=(*checks.suspicions(stock), *stock.notes))
