"""Files as users have them, turned into checked and labelled tables.

The names load on first use, so that the command line starts without pandas.
"""

from typing import TYPE_CHECKING

from yearclass.data.lazy import lazy_names

if TYPE_CHECKING:
    from yearclass.data.cells import FileOptions
    from yearclass.data.datras import Datras, read_datras
    from yearclass.data.errors import InputError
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

__all__, __getattr__ = lazy_names(
    __name__,
    {
        "cells": ["FileOptions"],
        "datras": ["Datras", "read_datras"],
        "errors": ["InputError"],
        "fish": ["read_fish"],
        "fleets": ["Fleets", "read_fleets"],
        "logbooks": ["Logbook", "read_logbook"],
        "roles": ["Role"],
        "stock": ["Stock"],
        "stock_reader": ["read_stock"],
        "stomachs": ["read_stomachs"],
        "summaries": ["Summary", "read_recruitment", "read_sag"],
        "table": ["Table", "read_table"],
        "trials": ["Trial", "read_selectivity_trial"],
        "writers": ["write_stock"],
    },
)
