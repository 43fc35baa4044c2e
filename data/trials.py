"""Gear selectivity trials: counts at length from a covered codend, paired gears or a gang of gillnets."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Literal, Unpack

import numpy as np
import pandas as pd

from yearclass.data.cells import Cells, FileOptions, Source
from yearclass.data.errors import InputError
from yearclass.data.roles import CENTIMETRES, Role, knows, locate
from yearclass.data.sources import one_table
from yearclass.data.table import Table, typed_table
from yearclass.data.text import key, listed

Design = Literal["covered", "paired", "gillnet"]

_COVER = ("cover", "n_cover", "escaped", "n_escaped", "escapees")
_FINE = ("n_control", "nfine", "fine", "small_mesh", "fine_mesh", "reference")
_TEST = (
    "codend",
    "n_codend",
    "n_test",
    "nwide",
    "wide",
    "retained",
    "n_retained",
    "experimental",
    "large_mesh",
)


def _fraction(name: str, gears: Sequence[str]) -> Role:
    forms = ("q {}", "{} fraction", "{} sampling fraction", "sampling fraction {}", "{} sampled")
    return Role(
        f"{name}_fraction",
        [form.format(gear) for gear in (name, *gears) for form in forms],
        low=1e-9,
        high=1,
        blanks=False,
    )


ROLES = [
    Role(
        "length",
        [
            "lengths",
            "lenclass",
            "length_class",
            "len",
            "lgth",
            "size",
            "l",
            "tl",
            "fl",
            "fork_length",
            "total_length",
            "midpoint",
        ],
        required=True,
        low=0,
        units=CENTIMETRES,
    ),
    Role("test", _TEST, low=0),
    Role("control", [*_COVER, *_FINE], low=0),
    Role("haul", ["tow", "set", "haul_id", "haul_no", "station"], kind="text", blanks=False),
    _fraction("test", _TEST),
    _fraction("control", [*_COVER, *_FINE]),
    Role("mesh", ["mesh_size"], low=0, blanks=False),
    Role("count", ["n", "number", "catch", "frequency", "freq"], low=0),
]
_MESH_IN_NAME = re.compile(r"(?:m|x|n|mesh(?: ?size)?)?[ _.]*(\d+(?:[.,]\d+)?) ?(?:mm|cm|in)?", re.IGNORECASE)


@dataclass(frozen=True, eq=False, repr=False)
class Trial(Table):
    """A selectivity trial.

    A covered or paired trial has the columns length, test (fish in the codend under test) and control (fish
    in the cover or the fine-meshed gear), and maybe haul, test_fraction and control_fraction (the shares
    measured). A gillnet trial has length, net (from 1), mesh and count, with a row for each length and net.
    """

    design: Design = "covered"


def _mesh_in(name: str) -> float:
    match = _MESH_IN_NAME.fullmatch(name[:40])
    return float(match[1].replace(",", ".")) if match else np.nan


def has_meshes(cells: Cells) -> bool:
    """Whether columns are named after mesh sizes."""
    return sum(_mesh_in(name) > 0 for name in cells.header) > 1


def _gillnet(cells: Cells, columns: dict[str, str], nets: list[str], meshes: Sequence[float] | None) -> Table:
    found = locate(cells, ROLES, columns)
    if "mesh" in found:
        table = typed_table(cells, ROLES, columns)
        rows = table.frame.assign(count=table.frame.get("count", 1.0))  # without counts, a row is one fish
        keys = [name for name in ("haul", "length") if name in rows]
        counts = rows.groupby([*keys, "mesh"])["count"].sum().unstack("mesh", fill_value=0.0)
        rows = counts.melt(ignore_index=False, value_name="count").reset_index()
        return table.changed(
            rows.assign(net=rows["mesh"].rank(method="dense").astype(int))[[*keys, "net", "mesh", "count"]]
        )
    if len(nets) < 2:
        raise InputError(
            f"{cells.place}: a gillnet trial needs a column of counts for each of two or more mesh sizes, or the "
            "columns mesh and count."
        )
    if meshes is None:
        stated = re.search(r"mesh[a-z ()]*[:=](.*)", "\n".join(cells.titles), re.IGNORECASE)
        meshes = (
            [float(word) for word in re.findall(r"\d+(?:\.\d+)?", stated[1])]
            if stated
            else [_mesh_in(net) for net in nets]
        )
    elif not all(mesh > 0 for mesh in meshes):
        raise InputError(f"{cells.place}: mesh sizes must be above 0, but they are {listed(meshes)}.")
    if len(meshes) != len(nets):
        raise InputError(
            f"{cells.place}: has counts for {len(nets)} nets, but {len(meshes)} mesh sizes are given. Give one for "
            "each."
        )
    roles = [Role(f"net {number}", low=0) for number in range(1, len(nets) + 1)]
    names = {role.name: net for role, net in zip(roles, nets, strict=True)}
    table = typed_table(cells, [*roles, ROLES[0], ROLES[3]], columns | names, others=False)
    keys = [name for name in ("haul", "length") if name in table]
    pieces = [
        table.frame[keys].assign(net=i + 1, mesh=float(mesh), count=table[roles[i].name])
        for i, mesh in enumerate(meshes)
    ]
    notes = (
        [f"{cells.place}: the mesh sizes are not stated. Give them with the option meshes."]
        if np.isnan(meshes).any()
        else []
    )
    return table.changed(pd.concat(pieces, ignore_index=True), *notes)


def _two_gears(cells: Cells, columns: dict[str, str], spare: list[str]) -> Table:
    found = locate(cells, ROLES, columns)
    unnamed = [name for name in ("control", "test") if name not in found]
    if unnamed and len(unnamed) == len(spare):
        columns = columns | dict(zip(unnamed, spare, strict=True))
    roles = [replace(role, required=True, blanks=True) if role.name in ("test", "control") else role for role in ROLES]
    table = typed_table(cells, roles, columns)
    if len(unnamed) == 2:  # the gear under test lets the small fish go
        test, control = (
            (table[name] * table["length"]).sum() / max(table[name].sum(), 1e-9) for name in ("test", "control")
        )
        if test < control:
            table = typed_table(cells, roles, columns | {"test": spare[0], "control": spare[1]})
    if unnamed:
        test_name, control_name = table.columns["test"], table.columns["control"]
        note = (
            f"{table.name}: {test_name} is taken as the gear under test, and {control_name} as the control. If not, "
            "give --column test=NAME."
        )
        table = table.changed(table.frame, note)
    return table


def read_selectivity_trial(
    source: Source,
    *,
    design: Design | None = None,
    meshes: Sequence[float] | None = None,
    columns: Mapping[str, str] | None = None,
    **options: Unpack[FileOptions],
) -> Trial:
    """Read counts at length from a selectivity trial.

    Args:
        design: "covered", "paired" or "gillnet", if the column names do not tell.
        meshes: the mesh size of each column of a gillnet trial, if the header does not give them.
        columns: the file's name for a role that is not recognised, as {"test": "n87", "control": "n35"}.
    """
    if design not in (None, "covered", "paired", "gillnet"):
        raise InputError(f"The design {design} is not known. Give covered, paired or gillnet.")
    cells, named = one_table(source, knows(ROLES, columns), options), dict(columns or {})
    if not cells.has_header:
        named.setdefault("length", cells.header[0])
    found = locate(cells, ROLES, named)
    spare = [name for position, name in enumerate(cells.header) if name and position not in found.values()]
    meshed = [name for name in spare if _mesh_in(name) > 0]
    control = key(cells.header[found["control"]]) if "control" in found else None
    if design is None and control and "test" in found:
        design = (
            "covered" if control in map(key, _COVER) else "paired" if control in ("control", *map(key, _FINE)) else None
        )
    elif design is None and (meshes is not None or "mesh" in found or len(spare) > 2):
        design = "gillnet"
    if design is None:
        raise InputError(
            f"{cells.place}: its columns ({listed(cells.header)}) do not tell the design. Give it as covered, "
            "paired or gillnet."
        )
    table = _gillnet(cells, named, meshed or spare, meshes) if design == "gillnet" else _two_gears(cells, named, spare)
    counts = ["count"] if design == "gillnet" else ["test", "control"]
    if blank := int(table.frame[counts].isna().sum().sum()):
        table = table.changed(
            table.frame.fillna(dict.fromkeys(counts, 0.0)),
            f"{table.name}: {blank} empty counts are read as 0.",
        )
    if not table.frame[counts].to_numpy().any():
        raise InputError(f"{table.name}: holds no fish. Check that it is the right file.")
    return Trial(**vars(table), design=design)
