"""How logbooks and tables of effort and catch by fleet are recognised."""

from collections.abc import Mapping

from yearclass.data.fishing import economics, fleets, logbooks
from yearclass.data.fishing.fleet_roles import ALL_ROLES
from yearclass.data.tables.cells import Cells
from yearclass.data.tables.format import Certainty, Format
from yearclass.data.tables.lengths import FISH_LENGTH, LENGTH_CLASS
from yearclass.data.tables.roles import knows, roles_in


def _has_trips(cells: Cells, columns: Mapping[str, str]) -> bool:
    by_trip = roles_in(cells, logbooks.ROLES, columns) & {"vessel", "trip"}
    return bool(by_trip) and not roles_in(cells, [FISH_LENGTH, LENGTH_CLASS], columns)


FLEETS = Format(
    "fleets",
    fleets.read_fleets,
    table_signs={Certainty.LIKELY: lambda cells, columns: fleets.kind_of(cells, columns) in ("effort", "catch")},
    known=knows(ALL_ROLES),
    data_sets=lambda files, _: [],
    tables={
        name: name
        for name in (
            "effort",
            "catch",
            "quotas",
            "advice",
            "at_age",
            "projection",
            "quota_shares",
            "restrictions",
            "costs",
        )
    },
    keeps_empty=False,
)
ECONOMICS = Format(
    "economics",
    economics.read_economics,
    table_signs={
        Certainty.SURE: lambda cells, columns: None not in (cells.find("variable_code"), cells.find("fs_name"))
    },
    known=knows(economics.ROLES),
)
LOGBOOK = Format(
    "logbook",
    logbooks.read_logbook,
    table_signs={
        Certainty.SURE: _has_trips,
        Certainty.POSSIBLE: lambda cells, columns: {"date", "landings"} <= roles_in(cells, logbooks.ROLES, columns),
    },
    known=knows(logbooks.ROLES),
)
