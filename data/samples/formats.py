"""How DATRAS files, selectivity trials and tables of fish are recognised."""

from collections.abc import Mapping

from yearclass.data.samples import datras, fish, trials
from yearclass.data.stocks.folders import shape_of
from yearclass.data.tables.cells import Cells
from yearclass.data.tables.format import Certainty, Format
from yearclass.data.tables.roles import knows, roles_in


def _has_gears(cells: Cells, columns: Mapping[str, str]) -> bool:
    held = roles_in(cells, trials.ROLES, columns)
    return "length" in held and (bool(held & {"test", "control", "mesh"}) or trials.has_meshes(cells))


def _has_sizes(cells: Cells, columns: Mapping[str, str]) -> bool:
    held = roles_in(cells, fish.ROLES, columns)
    return "length" in held or ({"age", "weight"} <= held and shape_of(cells, columns) is None)


def _has_maturity(cells: Cells, columns: Mapping[str, str]) -> bool:
    held = roles_in(cells, fish.ROLES, columns)
    return "age" in held and bool(held & {"maturity", "mature"})


DATRAS = Format(
    "datras",
    datras.read_datras,
    file_signs={Certainty.LIKELY: lambda path, _: datras.is_datras(path)},
    table_signs={Certainty.SURE: lambda cells, _: cells.find("RecordType", "RecordHeader") is not None},
    data_sets=lambda files, _: [],
    tables={name: name for name in ("hauls", "lengths", "fish")},
    for_fits={"datras": datras.read_datras},
)
SELECTIVITY = Format(
    "selectivity",
    trials.read_selectivity_trial,
    table_signs={
        Certainty.SURE: _has_gears,
        Certainty.POSSIBLE: lambda cells, _: not cells.has_header and len(cells.header) >= 3,
    },
    known=knows(trials.ROLES),
    detail=lambda trial: f" ({trial.design})",
    for_fits={"trial": trials.read_selectivity_trial},
)
FISH = Format(
    "fish",
    fish.read_fish,
    table_signs={Certainty.SURE: _has_sizes, Certainty.LIKELY: _has_maturity},
    known=knows(fish.ROLES),
    for_fits={"fish": fish.read_fish},
)
