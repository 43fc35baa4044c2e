"""Files as users have them, turned into checked and labelled tables.

The names load on first use, so that the command line starts without pandas.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from yearclass.data.errors import InputError

if TYPE_CHECKING:
    from yearclass.data.cells import FileOptions
    from yearclass.data.roles import Role
    from yearclass.data.stock import Stock
    from yearclass.data.stock_reader import read_stock
    from yearclass.data.table import Table, read_table

_MODULES = {
    "FileOptions": "cells",
    "Role": "roles",
    "Stock": "stock",
    "Table": "table",
    "read_stock": "stock_reader",
    "read_table": "table",
}

__all__ = ["FileOptions", "InputError", "Role", "Stock", "Table", "read_stock", "read_table"]


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
