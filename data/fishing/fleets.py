"""Effort and catch by fleet and metier: WGMIXFISH submissions, and the tables of Fcube and FLBEIA."""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from pathlib import Path
from typing import Unpack

import pandas as pd

from yearclass.common.notes import Noted
from yearclass.data.errors import InputError
from yearclass.data.fishing import fleet_details
from yearclass.data.fishing.fleet_roles import ALL_ROLES, KEYS, ROLES, STOCK
from yearclass.data.tables.cells import Cells, FileOptions, Source, as_list
from yearclass.data.tables.roles import knows, locate, named_in
from yearclass.data.tables.sources import short_name, tables_in, tables_of_folder
from yearclass.data.tables.table import Table, shown, typed_table
from yearclass.data.tables.text import existing, key, listed, suggestion


@dataclass(frozen=True, eq=False, repr=False)
class Fleets(Noted):
    """The fleets of a mixed fishery. A table that the files do not hold is empty.

    Attributes:
        effort: by fleet, metier and year, with the fleet's total as fleet_effort and the metier's
            effort_share.
        catch: landings, discards and catch in tonnes by fleet, metier, stock and year, and maybe value, price
            and catchability.
        quotas: catch, quota and uptake by fleet and stock, where they are given beside a table by metier.
        advice: single-stock advice by stock and year: catch, landings, fbar, ssb.
        at_age: landings_n, discards_n, landings_wt, discards_wt and price by fleet, metier, stock, year and age.
        projection: what FLBEIA assumes at age: catchability, the share retained by number, those weights and price.
        quota_shares, restrictions: each fleet's quota_share of a stock; the stocks that can stop it.
        costs: FLBEIA's, by fleet and year. The cost of a metier's effort is the variable_cost in `effort`.
    """

    name: str
    effort: pd.DataFrame
    catch: pd.DataFrame
    quotas: pd.DataFrame
    advice: pd.DataFrame
    notes: tuple[str, ...] = ()
    sources: tuple[Path, ...] = ()
    _: KW_ONLY
    at_age: pd.DataFrame = field(default_factory=pd.DataFrame)
    projection: pd.DataFrame = field(default_factory=pd.DataFrame)
    quota_shares: pd.DataFrame = field(default_factory=pd.DataFrame)
    restrictions: pd.DataFrame = field(default_factory=pd.DataFrame)
    costs: pd.DataFrame = field(default_factory=pd.DataFrame)

    def __repr__(self) -> str:
        both = pd.concat(
            [table.reindex(columns=["fleet", "metier", "stock"]).astype(object) for table in (self.effort, self.catch)]
        )
        return f"{self.name}: " + ", ".join(f"{both[name].nunique()} {name}s" for name in both)

    def _repr_html_(self) -> str:
        tables = (self.effort, self.catch, self.quotas, self.advice)
        return shown(repr(self), [table for table in tables if not table.empty], self.notes)


def kind_of(cells: Cells, columns: Mapping[str, str]) -> str | None:
    """Whether a table holds "effort", "catch" or "advice". None if it holds something else."""
    optional = [replace(role, required=False) for role in ALL_ROLES]
    found = locate(cells, optional, named_in(cells, optional, columns)).keys()
    by_fleet, has_catch = (
        bool(found & {"fleet", "vessel_length", "metier"}),
        bool(found & {"landings", "catch"}),
    )
    if "year" not in found:
        return None
    if "stock" in found:
        return None if not has_catch else "catch" if by_fleet else "advice"
    return "effort" if by_fleet and found & {"effort", "fleet_effort", "days"} else None


def _with_fleet(table: Table) -> Table:
    if "fleet" in table:
        return table
    parts = [name for name in ("country", "vessel_length") if name in table]
    if not parts:
        raise InputError(f"{table.name}: has no column for fleet. Name it with --column fleet=NAME.")
    words = [table[name].astype(object).fillna("unknown").astype(str) for name in parts]
    fleet = words[0] if len(words) == 1 else words[0] + "_" + words[1]
    rows = table.frame.copy()
    rows.insert(0, "fleet", fleet)
    return table.changed(
        rows,
        f"A fleet is taken to be a {' and '.join(parts).replace('_', ' ')}. A column named fleet changes that.",
    )


def _effort(table: Table) -> Table:
    rows, notes = table.frame.copy(), []
    fleet_year = [rows[name] for name in ("scenario", "draw", "fleet", "year") if name in rows]
    if "effort" not in rows and "fleet_effort" in rows:
        if "effort_share" not in rows and "metier" in rows:
            raise InputError(
                f"{table.name}: has the fleets' effort but no share for each metier. Name it with --column "
                "effort_share=NAME."
            )
        rows["effort"] = rows["fleet_effort"] * rows.get("effort_share", 1.0)
    elif "effort" not in rows:
        rows["effort"] = rows["days"]
        notes.append(f"{table.name}: effort is taken as days at sea.")
    elif "effort_share" in rows and "fleet_effort" not in rows:
        by_fleet = rows["effort"].groupby(fleet_year, dropna=False)
        shares = rows["effort_share"].groupby(fleet_year, dropna=False)
        if (by_fleet.nunique() <= 1).all() and (shares.nunique() > 1).any():  # as FLR exports a fleet
            rows["fleet_effort"], rows["effort"] = rows["effort"], rows["effort"] * rows["effort_share"]
            notes.append(
                f"{table.name}: effort is the same for all of a fleet's metiers, so it is taken as the fleet's."
            )
    if "fleet_effort" not in rows:
        rows["fleet_effort"] = rows["effort"].groupby(fleet_year, dropna=False).transform("sum", min_count=1)
    if "effort_share" not in rows:
        rows["effort_share"] = rows["effort"] / rows["fleet_effort"].where(rows["fleet_effort"] > 0)
    total = rows["effort_share"].groupby(fleet_year, dropna=False).transform("sum")
    if (off := ((total - 1).abs() > 0.01) & (total > 0)).any():
        notes.append(
            f"{table.name}: the metiers' shares do not sum to 1 in some years for "
            f"{listed(rows['fleet'][off].unique(), 5)}."
        )
    return table.changed(rows, *notes)


def _catch(table: Table) -> Table:
    rows, notes = table.frame.copy(), []
    if "discards" in rows and (negative := rows["discards"] < -1e-6).any():
        rows["discards"] = rows["discards"].mask(negative)
        notes.append(f"{table.name}: {negative.sum():,} negative discards are read as missing.")
    if "catch" not in rows:
        discards = rows.reindex(columns=["discards"])["discards"]
        rows["catch"] = rows["landings"] + discards.fillna(0.0)
        if unknown := int((discards.isna() & rows["landings"].notna()).sum()):
            notes.append(f"{table.name}: {unknown:,} rows have no discards, so their catch is their landings.")
    if "price" not in rows and {"value", "landings"} <= set(rows):
        rows["price"] = rows["value"] / rows["landings"].where(rows["landings"] > 0)
    return table.changed(rows, *notes)


def _read(group: list[Cells], kind: str, columns: Mapping[str, str], notes: list[str]) -> pd.DataFrame:
    """One table from the files that hold it, such as each country's submission."""
    if not group:
        return pd.DataFrame()
    tables = [
        typed_table(cells.with_own_selection(), ROLES[kind], named_in(cells, ROLES[kind], columns)) for cells in group
    ]
    tables = [table.naming_unused(but=fleet_details.COSTS.values()) for table in tables]
    tables = tables if kind == "advice" else [_with_fleet(table) for table in tables]
    table = tables[0]
    if len(tables) > 1:
        rows = pd.concat([table.frame for table in tables], ignore_index=True)
        table = Table(
            rows,
            listed(map(short_name, group)),
            notes=tuple(note for table in tables for note in table.notes),
        )
    keys = [role.name for role in (*KEYS, STOCK) if role.name in table]
    if repeats := int(table.frame.duplicated(keys).sum()):
        notes.append(
            f"{table.name}: {repeats:,} rows repeat the {listed(keys)} of another. All are kept: check that they "
            "should be summed."
        )
    table = {"effort": _effort, "catch": _catch}.get(kind, lambda table: table)(table)
    notes.extend(table.notes)
    return table.frame.reset_index(drop=True)


def _best(group: list[Cells], kind: str) -> list[Cells]:
    """Of tables of one kind, the one named after it, or else all with the fullest header."""
    named = [cells for cells in group if key(short_name(cells).partition(".")[0]) == kind]
    known = knows(ROLES[kind])
    scores = [
        (cells.find("metier", "IntercatchMetierTag") is not None, sum(map(known, cells.header))) for cells in group
    ]
    submissions = [cells for cells in group if cells.find("IntercatchMetierTag") is not None]
    return named or submissions or [cells for cells, score in zip(group, scores, strict=True) if score == max(scores)]


def read_fleets(
    source: Source | Sequence[Source],
    *,
    columns: Mapping[str, str] | None = None,
    **options: Unpack[FileOptions],
) -> Fleets:
    """Read effort, catch and single-stock advice from a folder, a workbook, or a list of files or frames.

    Args:
        columns: the file's name for a role that is not recognised, as {"fleet": "segment"}.
        options: as in `FileOptions`. `select={"scenario": "min"}` chooses one of a forecast's scenarios.
    """
    columns, roles = columns or {}, list(dict.fromkeys(role.name for role in (*ALL_ROLES, *fleet_details.ROLES)))
    for role in columns.keys() - set(roles):
        raise InputError(
            f"{role} is not a role of a fleet's columns.{suggestion(role, roles)} The roles are {listed(roles, 40)}."
        )
    known, tables, names = knows([*ALL_ROLES, *fleet_details.ROLES], columns), [], []
    for one in as_list(source):
        is_folder = not isinstance(one, pd.DataFrame) and existing(one).is_dir()
        tables += tables_of_folder(existing(one), known, options) if is_folder else tables_in(one, known, options)
        names.append("the data frame" if isinstance(one, pd.DataFrame) else str(one))
    place = ", ".join(dict.fromkeys(names))
    kinds = [kind_of(cells, columns) for cells in tables]
    groups = {kind: [cells for cells, held in zip(tables, kinds, strict=True) if held == kind] for kind in ROLES}
    chosen = {kind: _best(group, kind) for kind, group in groups.items()}
    if not chosen["effort"] and not chosen["catch"]:
        raise InputError(
            f"{place}: has no table of effort (fleet, year, effort) or catch (fleet, stock, year, landings). The "
            f"columns are {listed(dict.fromkeys(name for cells in tables for name in cells.header), 30)}. Name them "
            "with --column fleet=NAME."
        )
    quotas = [cells for cells in groups["catch"] if cells not in chosen["catch"] and cells.find("quota") is not None][
        :1
    ]
    used = [*quotas, *(cells for group in chosen.values() for cells in group)]
    for name in (name for name in options.get("select") or {} if all(cells.find(name) is None for cells in used)):
        raise InputError(f"{place}: has no column {name} to select by. Its columns are {listed(used[0].header, 30)}.")
    notes: list[str] = []
    effort, catch, advice = (_read(chosen[kind], kind, columns, notes) for kind in ROLES)
    details, more = fleet_details.read_details(tables, [c for c in tables if kinds[tables.index(c)]], columns, notes)
    if (metiers := details.pop("metiers", None)) is not None and len(effort) and "metier" not in effort:
        effort = fleet_details.by_metier(effort, metiers)
    if catch.empty and "at_age" in details:
        catch = fleet_details.summed_over_ages(details["at_age"])
    used += more
    if len(effort) and len(catch) and (idle := set(catch["fleet"]) - set(effort["fleet"])):
        notes.append(f"{place}: the fleets {listed(sorted(idle), 5)} have catches but no effort.")
    if unused := [short_name(cells) for cells in tables if cells not in used]:
        notes.append(f"{place}: not used: {listed(unused)}.")
    sources = tuple(dict.fromkeys(cells.path for cells in used if cells.path))
    return Fleets(
        place,
        effort,
        catch,
        _read(quotas, "catch", columns, notes),
        advice,
        tuple(dict.fromkeys(notes)),
        sources,
        **details,
    )
