"""Files as users have them, turned into checked and labelled tables.

The names load on first use, so that the command line starts without pandas.
"""

from typing import TYPE_CHECKING

from yearclass.common.lazy import lazy_names

if TYPE_CHECKING:
    from yearclass.data.diets.stomachs import read_stomachs
    from yearclass.data.errors import InputError
    from yearclass.data.fishing.economics import read_economics
    from yearclass.data.fishing.fleets import Fleets, read_fleets
    from yearclass.data.fishing.logbooks import Logbook, read_logbook
    from yearclass.data.formats import register_format
    from yearclass.data.samples.datras import Datras, read_datras
    from yearclass.data.samples.fish import read_fish
    from yearclass.data.samples.trials import Trial, read_selectivity_trial
    from yearclass.data.stocks.reader import read_stock
    from yearclass.data.stocks.stock import Stock
    from yearclass.data.stocks.writers import write_stock
    from yearclass.data.summaries.reader import Summary, read_recruitment, read_sag
    from yearclass.data.tables.cells import FileOptions
    from yearclass.data.tables.roles import Role
    from yearclass.data.tables.table import Table, read_table

__all__, __getattr__ = lazy_names(
    __name__,
    {
        "tables.cells": ["FileOptions"],
        "samples.datras": ["Datras", "read_datras"],
        "errors": ["InputError"],
        "samples.fish": ["read_fish"],
        "fishing.economics": ["read_economics"],
        "fishing.fleets": ["Fleets", "read_fleets"],
        "fishing.logbooks": ["Logbook", "read_logbook"],
        "formats": ["register_format"],
        "tables.roles": ["Role"],
        "stocks.stock": ["Stock"],
        "stocks.reader": ["read_stock"],
        "diets.stomachs": ["read_stomachs"],
        "summaries.reader": ["Summary", "read_recruitment", "read_sag"],
        "tables.table": ["Table", "read_table"],
        "samples.trials": ["Trial", "read_selectivity_trial"],
        "stocks.writers": ["write_stock"],
    },
)
