"""Which of a folder's files, or a workbook's sheets, hold which part of a stock."""

import re
from collections.abc import Collection, Mapping
from pathlib import Path

import pandas as pd

from yearclass.data.errors import InputError
from yearclass.data.stocks import flr_report, tidy_tables, wide_tables
from yearclass.data.stocks import settings as stock_settings
from yearclass.data.stocks.format import Reading, StockFormat
from yearclass.data.stocks.lowestoft import sam, sam_configuration, suite, tuning
from yearclass.data.stocks.parts import Parts
from yearclass.data.stocks.variables import AT_AGE, TOTAL_ROLES, TOTALS, variable_named
from yearclass.data.tables.cells import Cells, FileOptions, Known
from yearclass.data.tables.r.files import is_r_file
from yearclass.data.tables.roles import Role, knows, named_in, roles_in
from yearclass.data.tables.sources import OTHER_WORKBOOKS, TABLE_SUFFIXES, one_table, short_name, table_files, tables_in
from yearclass.data.tables.text import files_in, key, listed

MAIN_NAMES = ("stock", "inputs")
_SURVEY_NAMES = ("surveys", "survey", "indices", "index", "tuning")
ROLES = [*tidy_tables.TIDY_ROLES, *tidy_tables.LONG_ROLES, *tidy_tables.SURVEY_ROLES, *TOTAL_ROLES]
PARTS = (*AT_AGE, *TOTALS, "stock", "surveys", "totals")  # that can be given one by one


def stock_columns(columns: Mapping[str, str]) -> Known:
    named = knows([*ROLES, Role("corner", wide_tables.CORNERS)], columns)
    return lambda cell: named(cell) or bool(re.fullmatch(r"\d{1,2} ?\+", cell))


def stem_of(cells: Cells) -> str:
    return key(short_name(cells) if ", sheet " in cells.place else short_name(cells).partition(".")[0])


def shape_of(cells: Cells, columns: Mapping[str, str]) -> str | None:
    """Whether a table is "long", "tidy", "wide", "surveys" or "totals". None if it is no part of a stock."""
    has = roles_in(cells, ROLES, named_in(cells, ROLES, columns))
    if wide_tables.is_wide(cells):
        return "wide"
    if "year" not in has:
        return None
    if "index" in has and (stem_of(cells) in _SURVEY_NAMES or cells.find("index", "cname") is not None):
        return "surveys"
    if "age" in has:
        return "long" if {"slot", "data"} <= has else "tidy" if has & set(AT_AGE) else None
    return "totals" if has & set(TOTALS) else None


def _variables_in(cells: Cells) -> list[str]:
    return [variable for name in cells.header if (variable := variable_named(name))]


def _is_main(path: Path) -> bool:
    return key(path.stem) in MAIN_NAMES and path.suffix.lower() in (*TABLE_SUFFIXES, *OTHER_WORKBOOKS)


def main_file(folder: Path) -> Path | None:
    """SAM's catches or a main table, either of which makes its folder a stock."""
    return next(iter(sam.catch_files(files_in(sam.data_folder(folder))) or filter(_is_main, files_in(folder))), None)


def starts_a_stock(path: Path, reading: Reading) -> bool:
    """Whether a file is a main table, or one of the inputs of a suite."""
    return _is_main(path) or suite.kind_of(path, reading.options.get("encoding")) in ("index", "values")


def is_result(path: Path) -> bool:
    """Whether it is an assessment's or an export's copy of a stock, which must not pass for the stock beside it."""
    exported = path.name.startswith("flr_") and path.suffix == ".csv" and path.with_name("load_flr.R").is_file()
    return exported or path.name == "assessed_inputs.csv"


def is_input(path: Path, reading: Reading) -> bool:
    """Whether a file is surely meant as part of a stock, so that a fault in it must not be passed over."""
    is_table = path.suffix.lower() in TABLE_SUFFIXES and variable_named(path.stem)
    return bool(is_table) or starts_a_stock(path, reading)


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
        tidy_tables.add_surveys(parts, cells, named_in(cells, tidy_tables.SURVEY_ROLES, columns))
    elif shape == "totals" and (stem == "totals" or variable_named(stem) in TOTALS):
        tidy_tables.add_totals(parts, cells)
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
        add_main(parts, cells, named_in(cells, ROLES, columns))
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
    results = [c for c in results if all(knows(tidy_tables.TIDY_ROLES)(name) for name in c.header if name)]
    held = [*parts.at_age, *(variable for cells in results for variable in _variables_in(cells))]
    for cells in results if len(set(held)) == len(held) else []:
        tidy_tables.add_tidy(parts, cells.with_own_selection(), {})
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
        tidy_tables.add_surveys(parts, cells, columns)
    elif shape == "totals" or variable == "totals":
        tidy_tables.add_totals(parts, cells)
    elif shape == "long":
        tidy_tables.add_long(parts, cells, columns)
    else:
        tidy_tables.add_tidy(parts, cells, columns, (variable,) if variable in AT_AGE else AT_AGE)


def add_frame(parts: Parts, frame: pd.DataFrame, reading: Reading, place: str | None = None) -> None:
    if frame.index.name is None and all(tidy_tables.age_of(name) for name in frame.columns):
        frame = frame.rename_axis("")  # a wide frame keeps its years or ages in the index
    cells = one_table(frame, stock_columns(reading.columns), reading.options)
    cells.place = place or cells.place
    add_main(parts, cells, reading.columns, reading.variable)


def _tables_beside(parts: Parts, files: list[Path], columns: Mapping[str, str], options: FileOptions) -> list[Cells]:
    """The tables among a folder's other files. A description and a printed assessment are added on the way."""
    tables, encoding = [], options.get("encoding")
    saved = {key(path.stem) for path in [*files, *parts.sources] if path.suffix.lower() in TABLE_SUFFIXES}
    alone = [] if parts.at_age else table_files([path for path in files if not is_result(path)])
    for path in (path for path in files if not is_result(path)):
        stem = key(path.name.partition(".")[0])
        is_named = variable_named(stem) or stem in (*MAIN_NAMES, *_SURVEY_NAMES, "totals", "refpts")
        if path.suffix.lower() in OTHER_WORKBOOKS and (key(path.stem) in saved or not (is_named or path in alone)):
            parts.notes.append(f"{path.name} is left out, as the stock's tables may have been saved from it.")
        elif path.name == "stock.json":
            stock_settings.add_description(parts, path)
        elif flr_report.is_report(path):
            if not {"stock_n", "f"} & parts.at_age.keys():
                flr_report.add_report(parts, path, encoding)
        elif path.suffix.lower() in (*TABLE_SUFFIXES, *OTHER_WORKBOOKS):
            try:
                tables += tables_in(path, stock_columns(columns), options)
            except InputError as error:
                if is_named:
                    raise
                parts.notes.append(f"{path.name} is left out, as it cannot be read. {error}")
    return tables


def add_folder(parts: Parts, source: Path, reading: Reading, without: Collection[Path] = ()) -> None:
    """Add a folder, or the index file or main table that `source` names with what lies beside it."""
    columns, options = reading[:2]
    folder, encoding = source if source.is_dir() else source.parent, options.get("encoding")
    kinds = {path: suite.kind_of(path, encoding) for path in files_in(folder) if path not in without}
    has_main = any(_is_main(path) and not kind for path, kind in kinds.items())
    is_suite = any(kinds.values()) and not has_main if source.is_dir() else kinds.get(source) == "index"
    if is_suite:
        named = {key(name): variable for variable, name in columns.items() if variable in (*AT_AGE, *TOTALS)}
        chosen = {p: named[key(p.name)] for p in kinds if key(p.name) in named and kinds[p] == "values"}
        suite.add_suite(parts, source, encoding, chosen)
    elif source.is_file() and len(main := tables_in(source, stock_columns(columns), options)[0]):
        add_main(parts, main, columns)
    others = [path for path, kind in kinds.items() if not kind and path not in parts.sources]
    configurations = sam_configuration.files_for(folder)
    sam_configuration.add_configuration(parts, configurations, encoding)
    others = [path for path in others if path not in configurations]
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


def _add_lowestoft(parts: Parts, path: Path, reading: Reading) -> None:
    encoding = reading.options.get("encoding")
    if (kind := suite.kind_of(path, encoding)) == "index":
        add_folder(parts, path, reading)
    elif kind == "values":
        suite.add_values(parts, path, encoding, reading.variable)
    else:
        tuning.add_tuning(parts, path, encoding)


def _add_table_or_workbook(parts: Parts, path: Path, reading: Reading) -> None:
    columns, options, variable = reading[:3]
    if reading.object and is_r_file(path):
        options, parts.object_read = options | {"sheet": reading.object}, True
    tables = tables_in(path, stock_columns(columns), options)
    if len(tables) == 1:
        named = [v for v, name in columns.items() if key(name) in (key(short_name(tables[0])), stem_of(tables[0]))]
        add_main(parts, tables[0], columns, variable or next(iter(named), None))
    elif rest := add_tables(parts, tables, columns, str(path)):
        parts.notes.append(
            f"{path}: not used: {listed(map(short_name, rest))}. If one holds a variable, name it with --column "
            "catch_n=SHEET."
        )


MAIN_TABLE = StockFormat(
    "main-table",
    lambda path, reading: not reading.variable and _is_main(path) and path.suffix.lower() == ".csv",
    add_folder,
    certainty=None,
    self_contained=False,
)
LOWESTOFT = StockFormat(
    "lowestoft",
    lambda path, reading: suite.kind_of(path, reading.options.get("encoding")) is not None,
    _add_lowestoft,
    self_contained=False,
)
TABLES = StockFormat("tables", lambda path, reading: True, _add_table_or_workbook, certainty=None, self_contained=False)
