"""The further tables of a mixed fishery, as FLBEIA has them: by age, and of quota shares, restrictions and costs."""

from collections.abc import Mapping
from dataclasses import replace

import pandas as pd

from yearclass.data.stocks.tidy_tables import with_ages
from yearclass.data.stocks.variables import YEAR
from yearclass.data.tables.cells import Cells
from yearclass.data.tables.roles import Role, named_in, roles_in
from yearclass.data.tables.sources import short_name
from yearclass.data.tables.table import typed_table
from yearclass.data.tables.units import KILOGRAMS, SHARES, THOUSANDS

_FLEET, _METIER = Role("fleet", kind="text", required=True), Role("metier", kind="text", required=True)
_STOCK, _AGE = Role("stock", ["species", "stk"], kind="text", required=True), Role("age", kind="text", required=True)
_ANY_YEAR, _ANY_METIER = replace(YEAR, required=False, blanks=False), replace(_METIER, required=False, blanks=False)
_WEIGHTS = [Role(name, low=0, units=KILOGRAMS, required=True, blanks=True) for name in ("landings_wt", "discards_wt")]
_PRICE = Role("price", low=0)
# FLBEIA's name for each cost. Effort and capacity are in the fleet's own unit.
COSTS = {
    "fixed_cost": "fcost",
    "crew_share": "crewshare",
    "fuel_cost": "FuelCost",
    "capital_cost": "CapitalCost",
    "salaries": "Salaries",
    "vessels": "NumbVessels",
    "days_per_vessel": "MaxDays",
    "crew": "EmploymentPerVessel",
}
# A table is of the first kind whose required columns it has.
DETAILS = {
    "at_age": [
        *(_FLEET, _ANY_METIER, _STOCK, YEAR, _AGE),
        Role("landings_n", low=0, units=THOUSANDS, required=True, blanks=True),
        Role("discards_n", low=0, units=THOUSANDS),
        _WEIGHTS[0],
        replace(_WEIGHTS[1], required=False),
        _PRICE,
    ],
    "projection": [
        *(_FLEET, _ANY_METIER, _STOCK, _ANY_YEAR, _AGE),
        Role("catchability", ["catch.q"], low=0, required=True, blanks=True),
        Role("retained", ["landings.sel"], low=0, high=1.001, required=True, blanks=True),
        *_WEIGHTS,
        _PRICE,
    ],
    "quota_shares": [
        *(_FLEET, _STOCK, _ANY_YEAR),
        Role("quota_share", ["share"], low=0, high=1.001, units=SHARES, required=True, blanks=True),
    ],
    "metiers": [
        *(_FLEET, _METIER, YEAR),
        Role("effort_share", ["effshare"], low=0, high=1.001, units=SHARES, required=True, blanks=True),
        Role("variable_cost", ["vcost"], low=0),
    ],
    "restrictions": [_FLEET, _STOCK],
    "costs": [_FLEET, YEAR, *(Role(name, [alias], low=0) for name, alias in COSTS.items())],
}
ROLES = [role for roles in DETAILS.values() for role in roles]
_KEYS = ("fleet", "metier", "stock", "year", "age")


def _kind_of(cells: Cells, columns: Mapping[str, str]) -> str | None:
    for kind, roles in DETAILS.items():
        found = roles_in(cells, roles, named_in(cells, roles, columns))
        needed = {role.name for role in roles if role.required}
        signs = {"restrictions": "restrict" in short_name(cells).lower(), "costs": found - {*needed, "vessels"}}
        if needed <= found and signs.get(kind, True):
            return kind
    return None


def read_details(
    tables: list[Cells], taken: list[Cells], columns: Mapping[str, str], notes: list[str]
) -> tuple[dict[str, pd.DataFrame], list[Cells]]:
    """The tables by kind, and the files that they came from. Of those `taken` already, only costs are read."""
    found: dict[str, pd.DataFrame] = {}
    used = []
    for cells in tables:
        kind = _kind_of(cells, columns)
        if kind is None or (kind != "costs" and (cells in taken or kind in found)):
            continue
        roles = DETAILS[kind]
        table = typed_table(cells.with_own_selection(), roles, named_in(cells, roles, columns), others=False)
        table = with_ages(table, whole_stock=True)[0] if "age" in table else table
        table.unique(*(key for key in _KEYS if key in table), cure="Remove one, or choose rows with the option select.")
        rows = table.frame.astype({key: str for key in _KEYS[:3] if key in table})
        if "age" in table and "metier" not in table:
            rows["metier"] = "all"
        if kind in found:
            rows = (
                found[kind].set_index(["fleet", "year"]).combine_first(rows.set_index(["fleet", "year"])).reset_index()
            )
        found[kind] = rows.reset_index(drop=True)
        notes += table.notes
        used.append(cells)
    return found, used


def by_metier(effort: pd.DataFrame, metiers: pd.DataFrame) -> pd.DataFrame:
    """The fleets' effort, split by the shares of their metiers. Years with shares alone keep those."""
    totals = effort.drop(columns=["effort", "effort_share"]).astype({"fleet": str})
    rows = totals.merge(metiers, how="outer", on=["fleet", "year"])
    rows = rows.fillna({"metier": "all", "effort_share": 1.0 * rows["metier"].isna()})
    return rows.assign(effort=rows["fleet_effort"] * rows["effort_share"])


def in_tonnes(at_age: pd.DataFrame) -> pd.DataFrame:
    """The rows at age with landings, discards and value. A missing number is no fish."""
    rows = at_age.reindex(columns=list(dict.fromkeys([*at_age, "discards_n", "discards_wt", "price"])))
    rows = rows.fillna({"landings_n": 0.0, "discards_n": 0.0, "discards_wt": rows["landings_wt"]})
    for part in ("landings", "discards"):
        rows[part] = (rows[f"{part}_n"] * rows[f"{part}_wt"]).where(rows[f"{part}_n"] > 0, 0.0)
    return rows.assign(value=rows["landings"] * rows["price"])


def summed_over_ages(at_age: pd.DataFrame) -> pd.DataFrame:
    rows = in_tonnes(at_age).groupby(list(_KEYS[:4]))[["landings", "discards", "value"]].sum(min_count=1).reset_index()
    price = rows["value"] / rows["landings"].where(rows["landings"] > 0)
    return rows.assign(catch=rows["landings"] + rows["discards"], price=price)
