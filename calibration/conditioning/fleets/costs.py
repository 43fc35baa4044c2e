"""A fleet's costs from published tables: FLBEIA's, or a segment's in STECF's Annual Economic Report."""

from dataclasses import replace
from typing import Any

import pandas as pd

from yearclass.calibration.inference.settings import one_of
from yearclass.data import Fleets, InputError, Table, read_economics
from yearclass.data.fishing.economics import RUNNING_COSTS
from yearclass.data.fishing.fleet_details import COSTS
from yearclass.data.tables.text import listed, spans, suggestion
from yearclass.simulate.base.draws import typical
from yearclass.simulate.operating.fleets.accounts import Costs
from yearclass.simulate.operating.fleets.description import Fleet

_EFFORT = {"days": ("days_at_sea", 1.0), "kw-days": ("kw_days", 1.0), "thousand kw-days": ("kw_days", 1000.0)}
_OFF_THE_TOP = {"shared_day_costs": 0.0}  # the crew's share is of all revenue


def with_tabled_costs(fleet: Fleet, data: Fleets, year: int, notes: list[str]) -> Fleet:
    """With the costs of that year, if the tables have any for it."""
    spent, own = (
        table[(table["fleet"].astype(str) == fleet.name) & (table["year"] == year)]
        for table in (data.effort, data.costs.reindex(columns=["fleet", "year", *COSTS]))
    )
    spent, effort = spent.reindex(columns=["effort", "fleet_effort", "variable_cost"]), float(fleet.effort)
    if not effort > 0 or (own.empty and spent["variable_cost"].isna().all()):
        return fleet
    given = own[list(COSTS)].astype(float).sum()
    vessels, fuel = given["vessels"] or 1.0, given["fuel_cost"] * spent["fleet_effort"].iloc[0]
    running = (spent["effort"] * spent["variable_cost"]).sum() + fuel
    costs = Costs(
        per_day=running / effort,
        fuel_share=fuel / running if running else 0.0,
        per_vessel=given["fixed_cost"],
        crew=given["crew"],
        crew_share=given["crew_share"],
        wage_per_day=given["salaries"] * given["crew"] * vessels / effort,
        depreciation=given["capital_cost"],
        **_OFF_THE_TOP if given["crew_share"] and running else {},
    )
    days = given["days_per_vessel"] or None
    if days and days * vessels < effort:
        notes.append(f"{fleet.name} spent more effort in {year} than its vessels' days allow, so those are no limit.")
        days = None
    return replace(fleet, costs=costs, vessels=float(vessels), days_per_vessel=days)


def with_segment_costs(
    fleet: Fleet,
    data: Any,
    *,
    segment: str,
    year: int | None = None,
    effort: str = "days",
    unsimulated: float = 0.0,
    interest: float = 0.0,
) -> Fleet:
    """A fleet whose vessels and costs are those of a segment of the Annual Economic Report, for its own effort.

    Args:
        data: from `read_economics`, or its file.
        segment: its name, or a part of that or its class of length, such as "VL1824".
        year: the latest, unless given.
        effort: the unit of the fleet's effort: "days" at sea, "kw-days" or "thousand kw-days".
        unsimulated: the share of the segment's landed value that comes from stocks that are not simulated.
        interest: the real yearly rate on capital, for net profit.

    Examples:
        >>> with_segment_costs(trawlers, "Economic_data.csv", segment="VL1824").costs  # doctest: +SKIP
    """
    one_of("effort", effort, tuple(_EFFORT))
    if not 0 <= unsimulated <= 1:
        raise InputError(f"unsimulated is {unsimulated!r}. Give a share from 0 to 1.")
    table = data if isinstance(data, Table) else read_economics(data)
    row, (column, unit) = _row(table, segment, year), _EFFORT[effort]
    needed = ["revenue", *RUNNING_COSTS, "fixed_cost", "wages", "vessels", column]
    if lacking := [
        name for name in needed if pd.isna(row[name]) or (not row[name] and name in ("revenue", "vessels", column))
    ]:
        raise InputError(
            f"{table.name}: {row['segment']} has no {listed(lacking)} in {row['year']}. Choose another year."
        )
    own = row.drop(["segment", "vessel_length"], errors="ignore").astype(float).fillna(0.0)
    spent, vessels, running = own[column] / unit, own["vessels"], own[RUNNING_COSTS].sum()
    costs = Costs(
        per_day=running / spent,
        fuel_share=running and own["energy_cost"] / running,
        maintenance_share=running and own["repair_cost"] / running,
        per_vessel=own["fixed_cost"] / vessels,
        other_revenue_per_day=(own["other_income"] + unsimulated * own["landings_value"]) / spent,
        crew=own["crew"] / vessels,
        crew_share=min((own["wages"] + own["unpaid_labour"]) / own["revenue"], 1.0),
        vessel_price=own["capital"] / vessels,
        depreciation=own["depreciation"] / vessels,
        interest=interest,
        **_OFF_THE_TOP,
    )
    note = (
        f"{fleet.name} has the costs and the effort for a vessel of {row['segment']} in {row['year']}, from "
        "STECF's Annual Economic Report. Wages and unpaid labour are a share of revenue."
    )
    size: dict[str, Any] = {
        name: own[name] / vessels or None for name in ("engine_power", "tonnage") if getattr(fleet, name) is None
    }
    count = float(vessels * typical(fleet.effort) / spent)
    return replace(fleet, costs=costs, vessels=count, assumptions=(*fleet.assumptions, note), **size)


def _row(table: Table, segment: str, year: int | None) -> pd.Series:
    rows, names = table.frame, list(table["segment"].unique())
    exact = rows["segment"] == segment
    like = rows["segment"].str.contains(segment, case=False, regex=False) | (rows.get("vessel_length") == segment)
    rows = rows[exact if exact.any() else like]
    if rows["segment"].nunique() != 1:
        choices = listed(list(rows["segment"].unique()) or names, 12)
        raise InputError(
            f"segment is {segment!r}, but must name one of {table.name}'s.{suggestion(segment, names)} "
            f"Choose from {choices}."
        )
    if year is not None and year not in set(rows["year"]):
        raise InputError(
            f"year is {year!r}, but {table.name} has {segment} in {spans(rows['year'])}. Choose one of those."
        )
    return rows[rows["year"] == (year or rows["year"].max())].iloc[0]
