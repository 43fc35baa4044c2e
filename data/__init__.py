"""Files as users have them, turned into checked and labelled tables.

The names load on first use, so that the command line starts without pandas.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from yearclass.data.errors import InputError

if TYPE_CHECKING:
    from yearclass.data.cells import FileOptions
    from yearclass.data.datras import Datras, read_datras
    from yearclass.data.fish import read_fish
    from yearclass.data.fleets import Fleets, read_fleets
    from yearclass.data.logbooks import Logbook, read_logbook
    from yearclass.data.roles import Role
    from yearclass.data.stock import Stock
    from yearclass.data.stock_reader import read_stock
    from yearclass.data.stomachs import read_stomachs
    from yearclass.data.summaries import Summary, read_recruitment, read_sag
    from yearclass.data.table import Table, read_table
    from yearclass.data.trials import Trial, read_selectivity_trial
    from yearclass.data.writers import write_stock

_MODULES = {
    "Datras": "datras",
    "FileOptions": "cells",
    "Fleets": "fleets",
    "Logbook": "logbooks",
    "Role": "roles",
    "Stock": "stock",
    "Summary": "summaries",
    "Table": "table",
    "Trial": "trials",
    "read_datras": "datras",
    "read_fish": "fish",
    "read_fleets": "fleets",
    "read_logbook": "logbooks",
    "read_recruitment": "summaries",
    "read_sag": "summaries",
    "read_selectivity_trial": "trials",
    "read_stock": "stock_reader",
    "read_stomachs": "stomachs",
    "read_table": "table",
    "write_stock": "writers",
}

__all__ = [
    "Datras",
    "FileOptions",
    "Fleets",
    "InputError",
    "Logbook",
    "Role",
    "Stock",
    "Summary",
    "Table",
    "Trial",
    "read_datras",
    "read_fish",
    "read_fleets",
    "read_logbook",
    "read_recruitment",
    "read_sag",
    "read_selectivity_trial",
    "read_stock",
    "read_stomachs",
    "read_table",
    "write_stock",
]


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
