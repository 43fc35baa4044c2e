"""Gear selectivity trials: counts at length from a covered codend, paired gears or a gang of gillnets."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Literal, Unpack

import numpy as np
import pandas as pd

from yearclass.data.errors import InputError
from yearclass.data.tables.cells import NO_NUMBER, NO_TEXT, Cells, FileOptions, Source, is_number
from yearclass.data.tables.lengths import LENGTH_CLASS
from yearclass.data.tables.roles import Role, knows, locate
from yearclass.data.tables.sources import one_table
from yearclass.data.tables.table import UNLESS_GROUPED, Table, typed_table
from yearclass.data.tables.text import key, listed
from yearclass.data.tables.units import MILLIMETRES, SHARES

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


_FRACTIONS: tuple[str, ...] = (
    "q {}",
    "{} q",
    "{} fraction",
    "fraction {}",
    "{} frac",
    "frac {}",
    "sf {}",
    "{} sf",
    "{} sampled",
)
_FRACTIONS += ("{} sampling fraction", "sampling fraction {}", "{} sampling ratio", "{} subsample")


def _fraction(name: str, gears: Sequence[str]) -> Role:
    """The share measured of the catch in a column such as nA, which may be named after that or after its A."""
    stems = [re.sub(r"^(numbers?|count|n)|(numbers?|count|[\W_]n)$", "", gear.lower()) for gear in gears]
    aliases = [form.format(gear) for gear in (*gears, *filter(key, stems), name) for form in _FRACTIONS]
    return Role(f"{name}_fraction", aliases, low=1e-9, high=1, blanks=False, units=SHARES)


ROLES = [
    LENGTH_CLASS,
    Role("test", _TEST, low=0),
    Role("control", [*_COVER, *_FINE], low=0),
    Role("haul", ["tow", "set", "haul_id", "haul_no", "station"], kind="text", blanks=False),
    _fraction("test", _TEST),
    _fraction("control", [*_COVER, *_FINE]),
    Role("mesh", ["mesh_size"], low=0, blanks=False, units=MILLIMETRES),
    Role("count", ["n", "number", "catch", "frequency", "freq"], low=0),
    Role("block", kind="text", blanks=False),
]
_MESH_IN_NAME = re.compile(r"(?:m|x|n|mesh(?: ?size)?)?[ _.]*(\d+(?:[.,]\d+)?) ?(mm|cm|in)?", re.IGNORECASE)


@dataclass(frozen=True, eq=False, repr=False)
class Trial(Table):
    """A selectivity trial.

    A covered or paired trial has the columns length, test (fish in the codend under test) and control (fish
    in the cover or the fine-meshed gear), and maybe haul, test_fraction and control_fraction (the shares
    measured). A gillnet trial has length, net (from 1), mesh and count, with a row for each length and net.
    Its count is NaN where the net was not set, and block numbers the experiments that follow one another in a file.
    """

    design: Design = "covered"


def _mesh_in(name: str) -> float:
    match = _MESH_IN_NAME.fullmatch(name[:40])
    return float(match[1].replace(",", ".")) * MILLIMETRES[(match[2] or "mm").lower()] if match else np.nan


def has_meshes(cells: Cells) -> bool:
    """Whether columns are named after mesh sizes."""
    return sum(_mesh_in(name) > 0 for name in cells.header) > 1


def _is_text(cells: Cells, name: str) -> bool:
    start = [cell for cell in cells.columns[cells.header.index(name)][:200].to_pylist() if cell not in NO_NUMBER]
    return bool(start) and not any(map(is_number, start))


def _with_blocks(table: Table) -> Table:
    """Where a haul has a length twice, each run through the lengths is an experiment of its own."""
    rows = table.frame
    haul = rows.get("haul", pd.Series(0, rows.index))
    again = rows.groupby([haul, "length"]).cumcount()
    if "block" in rows or not again.any():
        return table
    step = np.sign(rows["length"].groupby(haul).diff())
    runs = (step * (step.median() or 1) <= 0).groupby(haul).cumsum()
    is_in_runs = (
        3 * runs.nunique() <= len(rows) and not pd.concat([haul, runs, rows["length"]], axis=1).duplicated().any()
    )
    return table.changed(rows.assign(block=1 + (runs if is_in_runs else again)))


def _with_zeros(table: Table, cells: Cells, gears: list[str]) -> Table:
    """Empty counts as 0. NaN stays where a gear was not set in a haul or block, or NA stands in a table with zeros."""
    rows = _with_blocks(table).frame
    trial = [rows[name] for name in ("haul", "block") if name in rows] or np.zeros(len(rows))
    unknown = rows[gears].isna().groupby(trial).transform("all")
    if (rows[gears] == 0).any(axis=None):
        for gear in gears:
            written = cells.columns[cells.header.index(table.columns[gear])].to_pandas().set_axis(cells.lines)
            unknown[gear] |= written.str.upper().isin([marker.upper() for marker in NO_TEXT if marker])[rows.index]
    notes = []
    if blank := (rows[gears].isna() & ~unknown).to_numpy().sum():
        notes.append(f"{table.name}: {blank} empty counts are read as 0.")
    return table.changed(table.frame.assign(**rows[gears].fillna(0.0).mask(unknown)), *notes)


def _only(table: Table, used: list[str]) -> Table:
    """The table with a note on every other column of numbers, even one that has a role in another design."""
    idle = {name: written for name, written in table.columns.items() if name not in used}
    named = replace(table, frame=table.frame.rename(columns=idle), columns=dict.fromkeys(used, ""))
    return replace(table, notes=named.naming_unused("A gillnet trial takes lengths, hauls and counts by mesh.").notes)


def _long_gillnet(table: Table) -> Table:
    keys = [name for name in ("haul", "block", "length") if name in table]
    table = _only(table, [*keys, "net", "mesh", "count"])
    rows = table.frame.assign(count=table.frame.get("count", 1.0))  # without counts, a row is one fish
    given = rows.groupby([*keys, "mesh"])["count"].sum(min_count=1)
    counts = given.unstack("mesh", fill_value=0.0)
    if len(keys) > 1 and (given == 0).any():  # where zeros are written, a net without any row was not set
        is_set = given.notna().unstack("mesh", fill_value=False).groupby(keys[:-1]).transform("any")
        counts = counts.where(is_set)
    rows = counts.melt(ignore_index=False, value_name="count").reset_index()
    rows["net"] = rows["mesh"].rank(method="dense").astype(int)
    return table.changed(rows[[*keys, "net", "mesh", "count"]])


def _gillnet(cells: Cells, columns: dict[str, str], nets: list[str], meshes: Sequence[float] | None) -> Table:
    if "mesh" in locate(cells, ROLES, columns):
        return _long_gillnet(typed_table(cells, ROLES, columns))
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
    labels = [role for role in ROLES if role.name in ("length", "haul", "block")]
    table = _only(typed_table(cells, [*roles, *labels], columns | names), [*names, "length", "haul", "block"])
    table = _with_blocks(_with_zeros(table, cells, list(names)))
    keys = [name for name in ("haul", "block", "length") if name in table]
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


def _typed_gears(cells: Cells, columns: dict[str, str]) -> Table:
    found = locate(cells, ROLES, columns)
    gears = [role for role in ROLES if role.name in ("test", "control")]
    own = {role.name: replace(role, required=True, blanks=True) for role in gears}
    for role in (role for role in gears if role.name in found):
        own[f"{role.name}_fraction"] = _fraction(role.name, [cells.header[found[role.name]], *role.aliases])
    table = typed_table(cells, [own.get(role.name, role) for role in ROLES if role.name != "count"], columns)
    return _with_zeros(table, cells, ["test", "control"])


def _two_gears(cells: Cells, columns: dict[str, str], spare: list[str]) -> Table:
    found = locate(cells, ROLES, columns)
    unnamed = [name for name in ("control", "test") if name not in found]
    if unnamed and len(unnamed) == len(spare):
        columns = columns | dict(zip(unnamed, spare, strict=True))
    table = _typed_gears(cells, columns)
    if len(unnamed) == 2:  # the gear under test lets the small fish go
        test, control = (
            (table[name] * table["length"]).sum() / max(table[name].sum(), 1e-9) for name in ("test", "control")
        )
        if test < control:
            table = _typed_gears(cells, columns | {"test": spare[0], "control": spare[1]})
    table = table.without(table.frame[["test", "control"]].isna().any(axis=1), "where a gear's count is not known")
    shares = [f"{table.columns[name]} as {name}" for name in ("test_fraction", "control_fraction") if name in table]
    if shares:
        table = table.changed(table.frame, f"{table.name}: the shares measured are read from {listed(shares)}.")
    table = table.naming_unused(f"{UNLESS_GROUPED} The shares measured are test_fraction and control_fraction.")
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
    is_fraction = knows([_fraction("test", cells.header[:100])])
    spare = [name for name in spare if not is_fraction(name) and not _is_text(cells, name)]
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
    if unset := table.frame[counts].isna().to_numpy().sum():
        note = (
            f"{table.name}: {unset} missing counts are left out, as of a net not set. Write 0 where it caught nothing."
        )
        table = table.changed(table.frame, note)
    if not (table.frame[counts] > 0).any(axis=None):
        raise InputError(f"{table.name}: holds no fish. Check that it is the right file.")
    return Trial(**vars(table), design=design)
