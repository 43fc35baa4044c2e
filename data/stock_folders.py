"""Which of a folder's files, or a workbook's sheets, hold which part of a stock."""

import re
from collections.abc import Mapping
from pathlib import Path

from yearclass.data import flr_report, stock_settings, stock_tables, suite, tuning, wide_tables
from yearclass.data.cells import Cells, FileOptions, Known
from yearclass.data.errors import InputError
from yearclass.data.parts import Parts
from yearclass.data.roles import Role, knows
from yearclass.data.sources import TABLE_SUFFIXES, short_name, tables_in
from yearclass.data.text import files_in, key, listed
from yearclass.data.variables import AT_AGE, TOTAL_ROLES, TOTALS, variable_named

MAIN_NAMES = ("stock", "inputs")
_SURVEY_NAMES = ("surveys", "survey", "indices", "index", "tuning")
ROLES = [*stock_tables.TIDY_ROLES, *stock_tables.LONG_ROLES, *stock_tables.SURVEY_ROLES, *TOTAL_ROLES]
_KNOWN = knows(ROLES)


def stock_columns(columns: Mapping[str, str]) -> Known:
    named = knows([*ROLES, Role("corner", wide_tables.CORNERS)], columns)
    return lambda cell: named(cell) or bool(re.fullmatch(r"\d{1,2} ?\+", cell))


def stem_of(cells: Cells) -> str:
    return key(short_name(cells) if ", sheet " in cells.place else short_name(cells).partition(".")[0])


def shape_of(cells: Cells, columns: Mapping[str, str]) -> str | None:
    """Whether a table is "long", "tidy", "wide", "surveys" or "totals". None if it is no part of a stock."""
    names = [name for name in cells.header if _KNOWN(name)]
    has = {role.name for role in ROLES if any(role.rank(name) is not None for name in names)}
    has |= _for(ROLES, columns, cells).keys()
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


def _variables_in(cells: Cells) -> list[str]:
    return [variable for name in cells.header if (variable := variable_named(name))]


def is_whole_stock(path: Path, options: FileOptions) -> bool:
    """Whether a file is a stock on its own, rather than one of its parts."""
    if kind := suite.kind_of(path, options.get("encoding")):
        return kind == "index"
    if path.suffix.lower() == ".zip":
        return True
    tables = tables_in(path, stock_columns({}), options)
    shape = shape_of(tables[0], {})
    return len(tables) > 1 or shape == "long" or (shape == "tidy" and len(_variables_in(tables[0])) > 3)


def _add_side_table(parts: Parts, cells: Cells, columns: Mapping[str, str], wants_surveys: bool) -> bool:
    """Add surveys, totals, reference points or the ages of mean F. Says whether the table held any."""
    shape, stem = shape_of(cells, columns), stem_of(cells)
    if shape == "surveys" and wants_surveys:
        stock_tables.add_surveys(parts, cells, _for(stock_tables.SURVEY_ROLES, columns, cells))
    elif shape == "totals" and (stem == "totals" or variable_named(stem) in TOTALS):
        stock_tables.add_totals(parts, cells)
    elif stem in ("refpts", "referencepoints") and stock_settings.add_reference_points(parts, cells):
        parts.sources.extend([cells.path] if cells.path else [])
    else:
        return stock_settings.add_fbar_ages(parts, cells)
    return True


def add_tables(parts: Parts, tables: list[Cells], columns: Mapping[str, str], place: str) -> list[Cells]:
    """Add the files of a folder or the sheets of a workbook, each for what it holds. Returns the rest."""
    tables = [cells for cells in tables if len(cells)]
    shapes = {cells: shape_of(cells, columns) for cells in tables}
    results = [
        c for c in tables if shapes[c] == "tidy" and set(_variables_in(c)) in ({"stock_n", "f"}, {"stock_n"}, {"f"})
    ]
    inputs = [cells for cells in tables if shapes[cells] in ("long", "tidy") and cells not in results]
    has_inputs = bool(parts.at_age)
    main = [] if has_inputs else [cells for cells in inputs if stem_of(cells) in MAIN_NAMES][:1] or inputs
    held = [variable for cells in main for variable in _variables_in(cells)]
    if len(main) > 1 and (len(set(held)) < len(held) or not held):
        raise InputError(f"{place}: holds several stocks ({listed(map(short_name, main))}). Name one of them.")
    used = list(main)
    for cells in main:
        add_main(parts, cells, _for(ROLES, columns, cells))
    assigned = {key(name): variable for variable, name in columns.items() if variable in AT_AGE}
    given = set(parts.at_age)
    wide = [cells for cells in tables if shapes[cells] == "wide"]
    well_known = {variable_named(stem_of(cells)) for cells in wide}
    for cells in wide:
        chosen = assigned.get(key(short_name(cells))) or assigned.get(stem_of(cells))
        variable = chosen or wide_tables.variable_of(cells)
        taken = variable in assigned.values() or (variable in well_known and variable != variable_named(stem_of(cells)))
        if variable and variable not in given and (chosen or not taken):
            wide_tables.add_wide(parts, cells, variable)
            used.append(cells)
    # A table with a column for the run holds several assessments, and none of them is the assessment.
    results = [c for c in results if all(knows(stock_tables.TIDY_ROLES)(name) for name in c.header if name)]
    held = [*parts.at_age, *(variable for cells in results for variable in _variables_in(cells))]
    for cells in results if len(set(held)) == len(held) else []:
        stock_tables.add_tidy(parts, cells.with_own_selection(), {})
        parts.notes.append(f"{cells.place} lies beside the inputs and is read as the assessment's N and F.")
        used.append(cells)
    had_surveys = bool(parts.surveys)
    rest = []
    for cells in (cells for cells in tables if cells not in used):
        wants_surveys = not had_surveys and (stem_of(cells) in _SURVEY_NAMES or not main)
        if not _add_side_table(parts, cells.with_own_selection(), columns, wants_surveys):
            rest.append(cells)
    return rest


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
        stock_tables.add_tidy(parts, cells, columns, (variable,) if variable in AT_AGE else AT_AGE)


def _tables_beside(parts: Parts, files: list[Path], columns: Mapping[str, str], options: FileOptions) -> list[Cells]:
    """The tables among a folder's other files. Settings and a printed assessment are added on the way."""
    tables, encoding = [], options.get("encoding")
    for path in files:
        if path.name == "stock.json":
            stock_settings.add_description(parts, path)
        elif path.suffix.lower() == ".cfg" or path.name.lower() == "settings.txt":
            stock_settings.add_configuration(parts, path, encoding)
        elif flr_report.is_report(path):
            if not {"stock_n", "f"} & parts.at_age.keys():
                flr_report.add_report(parts, path, encoding)
        elif path.suffix.lower() in (*TABLE_SUFFIXES, ".xls"):
            try:
                tables += tables_in(path, stock_columns(columns), options)
            except InputError as error:
                stem = key(path.name.partition(".")[0])
                if variable_named(stem) or stem in (*MAIN_NAMES, *_SURVEY_NAMES, "totals", "refpts"):
                    raise
                parts.notes.append(f"{path.name} is left out, as it cannot be read. {error}")
    return tables


def add_folder(parts: Parts, source: Path, columns: Mapping[str, str], options: FileOptions) -> None:
    """Add a folder, or the index file or main table that `source` names with what lies beside it."""
    folder, encoding = source if source.is_dir() else source.parent, options.get("encoding")
    kinds = {path: suite.kind_of(path, encoding) for path in files_in(folder)}
    has_main = any(key(p.stem) in MAIN_NAMES and p.suffix.lower() in TABLE_SUFFIXES and not kinds[p] for p in kinds)
    is_suite = any(kinds.values()) and not has_main if source.is_dir() else kinds.get(source) == "index"
    if is_suite:
        named = {key(name): variable for variable, name in columns.items() if variable in (*AT_AGE, *TOTALS)}
        chosen = {p: named[key(p.name)] for p in kinds if key(p.name) in named and kinds[p] == "values"}
        suite.add_suite(parts, source, encoding, chosen)
    elif source.is_file() and len(main := tables_in(source, stock_columns(columns), options)[0]):
        add_main(parts, main, columns)
    others = [path for path, kind in kinds.items() if not kind and path not in parts.sources]
    if folder.name == "data" and (configuration := folder.parent / "conf" / "model.cfg").is_file():
        others.append(configuration)
    rest = add_tables(parts, _tables_beside(parts, others, columns, options), columns, str(folder))
    unused = [short_name(cells) for cells in rest]
    if not is_suite:
        wanted = () if parts.surveys else ("tuning",)
        for path in (path for path, kind in kinds.items() if kind in wanted):
            tuning.add_tuning(parts, path, encoding)
        unused += [path.name for path, kind in kinds.items() if kind and kind not in wanted]
    if not (parts.at_age or parts.surveys or parts.totals):
        raise InputError(
            f"{source}: no stock was found in {listed(path.name for path in kinds) or 'it'}. A stock needs a "
            "Lowestoft index, SAM's cn.dat, a stock.csv with year, age and values, or year-by-age tables named "
            "like catage.csv."
        )
    if unused:
        parts.notes.append(f"For the stock's tables, these files are not used: {listed(unused)}.")
