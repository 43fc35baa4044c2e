"""Telling what kind of data a file or a folder holds."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

from yearclass.data import (
    datras,
    fish,
    fleets,
    logbooks,
    sag_xml,
    sam,
    stock_folders,
    stomachs,
    suite,
    summary_files,
    trials,
)
from yearclass.data.cells import Cells, FileOptions, Known
from yearclass.data.delimited import split_text
from yearclass.data.errors import InputError
from yearclass.data.fleet_roles import ALL_ROLES as FLEET_ROLES
from yearclass.data.roles import Role, knows
from yearclass.data.sources import TABLE_SUFFIXES, is_workbook, start_of, tables_in
from yearclass.data.text import files_in, key, listed, members, read_bytes

# In the order in which they win when a folder or a workbook holds several.
KINDS = ("datras", "stock", "stomachs", "fleets", "logbook", "series", "selectivity", "fish", "table")
_ROLES = [
    *stock_folders.ROLES,
    *stomachs.ROLES,
    *FLEET_ROLES,
    *logbooks.ROLES,
    *summary_files.ROLES,
    *summary_files.POINT_ROLES,
    *trials.ROLES,
    *fish.ROLES,
]


def _held(cells: Cells, roles: list[Role], columns: Mapping[str, str]) -> set[str]:
    known = knows(roles)
    names = [name for name in cells.header if known(name)]
    return {r.name for r in roles if r.name in columns or any(r.rank(name) is not None for name in names)}


def _kind_of_table(cells: Cells, columns: Mapping[str, str]) -> str | None:
    of_fish, of_trial, of_trips = (_held(cells, module.ROLES, columns) for module in (fish, trials, logbooks))
    plain = replace(cells, header=[summary_files.without_ages(name) for name in cells.header])
    of_series = _held(plain, summary_files.ROLES, columns)
    shape = stock_folders.shape_of(cells, columns)
    if cells.find("RecordType", "RecordHeader") is not None:
        return "datras"
    if {"predator", "prey"} <= _held(cells, stomachs.ROLES, columns):
        return "stomachs"
    if of_trips & {"vessel", "trip"} and "length" not in of_fish | of_trial:
        return "logbook"
    if "length" in of_trial and (of_trial & {"test", "control", "mesh"} or trials.has_meshes(cells)):
        return "selectivity"
    if "length" in of_fish or ({"age", "weight"} <= of_fish and shape is None):
        return "fish"
    if shape not in (None, "totals"):
        return "stock"
    if fleets.kind_of(cells, columns) in ("effort", "catch"):
        return "fleets"
    if {"ssb", "recruits"} <= of_series or ("year" in of_series and (shape or of_series & {"ssb", "recruits", "fbar"})):
        return "series"
    if "age" in of_fish and of_fish & {"maturity", "mature"}:
        return "fish"
    if {"date", "landings"} <= of_trips:
        return "logbook"
    if summary_files.is_reference_points(cells):
        return "table"
    return None if cells.has_header or len(cells.header) < 3 else "selectivity"


def _heads(path: Path, known: Known, options: FileOptions) -> list[Cells]:
    """A file's tables, of which only the start is read if it is large."""
    if path.stat().st_size < 2**18 or is_workbook(path):
        return tables_in(path, known, options)
    try:
        return [split_text(start_of(path), str(path), known)]
    except InputError:  # the start may end within a quoted cell
        return tables_in(path, known, options)


def _kinds_of_file(path: Path, columns: Mapping[str, str], options: FileOptions) -> tuple[list[str], list[str]]:
    """The kinds of a file's tables, and their column names."""
    if suite.kind_of(path, options.get("encoding")):
        return ["stock"], []
    if datras.is_datras(path):
        return ["datras"], []
    if sag_xml.is_xml(path):
        return ["series"], []
    if path.suffix.lower() == ".zip" and len(members(read_bytes(path), str(path))) > 1:
        return ["stock"], []
    named, of_stock = knows(_ROLES, columns), stock_folders.stock_columns({})
    tables = _heads(path, lambda cell: named(cell) or of_stock(cell), options)
    kinds = [kind for cells in tables if (kind := _kind_of_table(cells, columns))]
    return kinds, [name for cells in tables for name in cells.header if name]


def _kinds_in_folder(folder: Path, columns: Mapping[str, str], options: FileOptions) -> dict[Path, str]:
    files, found = files_in(folder), {}
    if catches := sam.catch_files(files_in(sam.data_folder(folder))):
        return {catches[0]: "stock"}
    for path in files:
        if key(path.stem) in stock_folders.MAIN_NAMES and path.suffix.lower() in TABLE_SUFFIXES:
            return {path: "stock"}
        if path.name.lower() == "summary_stom.out":
            return {path: "stomachs"}
    for path in files:
        if path.suffix.lower() in (*TABLE_SUFFIXES, ".zip", ".xml", "") or suite.kind_of(path, None):
            try:
                kinds, _ = _kinds_of_file(path, columns, options)
            except InputError:
                if len(files) == 1:
                    raise
                continue
            if kinds:
                found[path] = min(kinds, key=KINDS.index)
    return found


def _unrecognised(path: Path, what: str, names: list[str]) -> InputError:
    return InputError(
        f"{path}: the kind of data is not recognised from its {what} ({listed(names, 20) or 'none'}). Name the kind "
        f"with --as ({', '.join(KINDS)}), and any unusual column with --column ROLE=NAME."
    )


def detect(
    path: Path, columns: Mapping[str, str], options: FileOptions, kind: str | None = None
) -> tuple[str, list[Path]]:
    """The kind of data at a path, and what to read: the path, or each separate data set in a folder."""
    if not path.is_dir():
        kinds, names = ([kind], []) if kind else _kinds_of_file(path, columns, options)
        if not kinds:
            raise _unrecognised(path, "columns", names)
        return kind or min(kinds, key=KINDS.index), [path]
    found = _kinds_in_folder(path, columns, options)
    if not found and not kind:
        raise _unrecognised(path, "files", [file.name for file in files_in(path)])
    kind = kind or min(found.values(), key=KINDS.index)
    files = [file for file, held in found.items() if held == kind]
    if kind == "stock":
        whole = [file for file in files if len(files) > 1 and stock_folders.is_whole_stock(file, options)]
        return kind, whole if len(whole) > 1 and whole == files else [path]
    return kind, [path] if kind in ("datras", "fleets") or not files else files
