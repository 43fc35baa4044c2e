"""How series by year, and the tables of reference points beside them, are recognised."""

from collections.abc import Mapping
from dataclasses import replace

from yearclass.data.stocks.folders import shape_of
from yearclass.data.summaries.files import KNOWN, ROLES, is_reference_points, without_ages
from yearclass.data.summaries.reader import read_recruitment, read_sag
from yearclass.data.summaries.sag_xml import is_xml
from yearclass.data.tables.cells import Cells
from yearclass.data.tables.format import Certainty, Format
from yearclass.data.tables.roles import roles_in
from yearclass.data.tables.table import read_table


def _has_series(cells: Cells, columns: Mapping[str, str]) -> bool:
    held = roles_in(replace(cells, header=[without_ages(name) for name in cells.header]), ROLES, columns)
    by_year = "year" in held and bool(held & {"ssb", "recruits", "fbar"} or shape_of(cells, columns))
    return by_year or {"ssb", "recruits"} <= held


SERIES = Format(
    "series",
    read_sag,
    file_signs={Certainty.LIKELY: lambda path, _: is_xml(path)},
    table_signs={Certainty.LIKELY: _has_series},
    known=KNOWN,
    tables={"series": "frame", "stocks": "stocks"},
    for_fits={"series": read_recruitment},
)
# Any table can be read as this. Only one of reference points is taken for it unasked.
TABLE = Format("table", read_table, table_signs={Certainty.POSSIBLE: lambda cells, _: is_reference_points(cells)})
