"""Which of a folder's files, or a workbook's sheets, hold which part of a stock."""

import re
from collections.abc import Mapping
from pathlib import Path

from yearclass.data import stock_settings, stock_tables, suite, tuning, wide_tables
from yearclass.data.cells import Cells, FileOptions, Known
from yearclass.data.errors import InputError
from yearclass.data.parts import Parts
from yearclass.data.roles import Role, knows
from yearclass.data.sources import TABLE_SUFFIXES, one_table, short_name, tables_in
from yearclass.data.text import files_in, key, listed
from yearclass.data.variables import AT_AGE, TOTAL_ROLES, TOTALS, variable_named

MAIN_NAMES = ("stock", "inputs")
_SURVEY_NAMES = ("surveys", "survey", "indices", "index", "tuning")
ROLES = [*stock_tables.TIDY_ROLES, *stock_tables.LONG_ROLES, *stock_tables.SURVEY_ROLES, *TOTAL_ROLES]


def stock_columns(columns: Mapping[str, str]) -> Known:
    named = knows([*ROLES, Role("corner", wide_tables.CORNERS)], columns)
    return lambda cell: named(cell) or bool(re.fullmatch(r"\d{1,2} ?\+", cell))


def stem_of(cells: Cells) -> str:
    return key(short_name(cells) if ", sheet " in cells.place else short_name(cells).partition(".")[0])


def shape_of(cells: Cells, columns: Mapping[str, str]) -> str | None:
    """ "long", "tidy", "surveys", "totals" or "wide", or None for a table that is not part of a stock."""
    has = {
        role.name
        for role in ROLES
        if any(
            role.rank(name) is not None or key(name) == key(columns.get(role.name, "\0?unset"))
            for name in cells.header
        )
    }
    if wide_tables.is_wide(cells):
        return "wide"
    if "year" not in has:
        return None
    if "index" in has and (stem_of(cells) in _SURVEY_NAMES or cells.find("index", "cname") is not None):
        return "surveys"
    if "age" in has:
        return "long" if {"slot", "data"} <= has else "tidy" if has & set(AT_AGE) else None
    return "totals" if has & set(TOTALS) else None


def _for(roles: list[Role], columns: Mapping[str, str], cells: Cells) -> dict[str, str]:
    """The user's column names that concern a table among several."""
    names = {role.name for role in roles}
    return {role: name for role, name in columns.items() if role in names and cells.find(name) is not None}


def add_tables(parts: Parts, tables: list[Cells], columns: Mapping[str, str], place: str) -> None:
    """Add the files of a folder or the sheets of a workbook, each for what it holds."""
    shapes = {cells: shape_of(cells, columns) for cells in tables}
    whole = [cells for cells in tables if shapes[cells] in ("long", "tidy")]
    results = [
        c
        for c in whole
        if shapes[c] == "tidy" and {variable_named(n) for n in c.header} <= {None, "stock_n", "f"}
    ]
    inputs = [cells for cells in whole if cells not in results]
    main = [] if parts.at_age else [cells for cells in inputs if stem_of(cells) in MAIN_NAMES][:1] or inputs
    held = [variable_named(name) for cells in main for name in cells.header if variable_named(name)]
    if len(main) > 1 and (len(set(held)) < len(held) or not held):
        raise InputError(
            f"{place}: holds several stocks ({listed(map(short_name, main))}). Name one of them."
        )
    used = list(main)
    for cells in main:
        add_main(parts, cells, _for(ROLES, columns, cells))
    assigned = {key(name): variable for variable, name in columns.items() if variable in AT_AGE}
    from_tables = not parts.at_age
    for cells in (cells for cells in tables if shapes[cells] == "wide"):
        variable = (
            assigned.get(key(short_name(cells)))
            or assigned.get(stem_of(cells))
            or wide_tables.variable_of(cells)
        )
        if variable and (from_tables or variable not in parts.at_age):
            wide_tables.add_wide(parts, cells, variable)
            used.append(cells)
    # A table with a column for the run holds several assessments, and none of them is the assessment.
    results = [c for c in results if all(knows(stock_tables.TIDY_ROLES)(name) for name in c.header if name)]
    if len(results) == 1 and not {"stock_n", "f"} & parts.at_age.keys():
        stock_tables.add_tidy(parts, results[0].with_own_selection(), {})
        parts.notes.append(
            f"{results[0].place} lies beside the inputs and is read as the assessment's N and F."
        )
        used.append(results[0])
    had_surveys = bool(parts.surveys)
    for cells in (cells.with_own_selection() for cells in tables if cells not in used):
        if (
            shape_of(cells, columns) == "surveys"
            and not had_surveys
            and (stem_of(cells) in _SURVEY_NAMES or not main)
        ):
            stock_tables.add_surveys(parts, cells, _for(stock_tables.SURVEY_ROLES, columns, cells))
        elif shape_of(cells, columns) == "totals" and (
            stem_of(cells) == "totals" or variable_named(stem_of(cells)) in TOTALS
        ):
            stock_tables.add_totals(parts, cells)
        elif stem_of(cells) in ("refpts", "referencepoints") and stock_settings.add_reference_points(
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


def add_main(parts: Parts, cells: Cells, columns: Mapping[str, str], variable: str | None = None) -> None:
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


def add_folder(parts: Parts, source: Path, columns: Mapping[str, str], options: FileOptions) -> None:
    """Add a folder, or the index file or main table that `source` names with what lies beside it."""
    folder, encoding = source if source.is_dir() else source.parent, options.get("encoding")
    files = files_in(folder)
    kinds = {path: suite.kind_of(path, encoding) for path in files}
    is_main = source.is_file() and kinds.get(source) != "index"
    if is_main:
        add_main(parts, one_table(source, stock_columns(columns), options), columns)
    elif any(kinds.values()):
        chosen = {
            p: v
            for v, name in columns.items()
            for p in files
            if key(p.name) == key(name) and kinds[p] == "values"
        }
        has_main = source.is_dir() and any(key(p.stem) in MAIN_NAMES and not kinds[p] for p in files)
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
                tables += tables_in(path, stock_columns(columns), options)
            except InputError:
                stem = key(path.name.partition(".")[0])
                if variable_named(stem) or stem in (*MAIN_NAMES, *_SURVEY_NAMES, "totals", "refpts"):
                    raise
    add_tables(parts, tables, columns, str(folder))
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
