"""Several stocks in a folder, and an index of them that gives their ages of mean F."""

from collections.abc import Mapping
from pathlib import Path

from yearclass.data.errors import InputError
from yearclass.data.stocks import folders, formats
from yearclass.data.stocks.format import Reading
from yearclass.data.stocks.lowestoft import suite
from yearclass.data.stocks.native.formats import saved_fit
from yearclass.data.stocks.reader import read_stock
from yearclass.data.tables.roles import Role, roles_in
from yearclass.data.tables.sources import OTHER_WORKBOOKS, TABLE_SUFFIXES, tables_in
from yearclass.data.tables.table import read_table
from yearclass.data.tables.text import files_in

INDEX = "index.csv"
_DEEPEST = 2  # levels of folders below the one that is given
_ROLES = [
    Role("stock", kind="text", required=True),
    Role("minfbar", kind="integer", required=False, low=0),
    Role("maxfbar", kind="integer", required=False, low=0),
]


def stocks_in(path: Path, columns: Mapping[str, str], depth: int = 0) -> list[Path]:
    """What to read as stocks: the path itself, or the files or folders in it.

    A table that lies among stocks is taken for one, so that a damaged stock is refused and not passed over.
    """
    if not path.is_dir() or folders.main_file(path) or saved_fit(path):
        return [path]
    files = [file for file in files_in(path) if not (_is_index(file) or folders.is_result(file))]
    whole = [file for file in files if _is_whole(file, columns)]
    if any(suite.kind_of(file, None) == "values" for file in files):
        return [path]
    if len(whole) > 1 or (whole and _index_near(whole[0])):
        suffixes = {own.suffix.lower() for own in whole if not formats.is_native(own)}
        return [file for file in files if file in whole or file.suffix.lower() in suffixes]
    below = sorted(folder for folder in path.iterdir() if folder.is_dir() and not folder.name.startswith("."))
    if whole or not below or depth == _DEEPEST or _reads(path, columns):
        return [path]
    return [found for folder in below for found in stocks_in(folder, columns, depth + 1)]


def indexed_fbar_ages(path: Path, name: str) -> tuple[Path, list[int] | None] | None:
    """The index.csv beside a stock or one folder up, if there is one, and the ages that it gives that name."""
    if (index := _index_near(path)) is None:
        return None
    table = read_table(index, _ROLES, others=False)
    table.unique("stock", cure="Keep one row a stock.")
    rows = table.frame[table["stock"] == name][["minfbar", "maxfbar"]].dropna()
    return index, [int(age) for age in rows.iloc[0]] if len(rows) else None


def _index_near(path: Path) -> Path | None:
    return next((folder / INDEX for folder in path.resolve().parents[:2] if _is_index(folder / INDEX)), None)


def _is_index(path: Path) -> bool:
    """A stock's surveys may have the same name."""
    if path.name != INDEX or not path.is_file():
        return False
    return len(roles_in(tables_in(path, lambda cell: cell.lower() == "stock", {})[0], _ROLES, {})) == len(_ROLES)


def _is_whole(file: Path, columns: Mapping[str, str]) -> bool:
    try:
        if formats.holds_whole_stock(file, Reading(columns, {})):
            return True
        if file.suffix.lower() not in (*TABLE_SUFFIXES, *OTHER_WORKBOOKS, ".zip"):
            return False
        return folders.is_whole_stock(file, {}) or (bool(columns) and _reads(file, columns))
    except InputError:
        return False


def _reads(path: Path, columns: Mapping[str, str]) -> bool:
    """Whether it is a stock with catches or numbers at age, and its biology."""
    try:
        held = set(read_stock(path, columns=columns).at_age.data_vars)
    except InputError:
        return False
    return "m" in held and bool({"catch_n", "stock_n"} & held)
