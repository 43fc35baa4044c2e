"""Logbooks: EFLALO, and any table of trips or fishing events with named columns."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Unpack

import numpy as np
import pandas as pd

from yearclass.data.errors import InputError
from yearclass.data.fishing import rectangles
from yearclass.data.tables.cells import Cells, FileOptions, Source
from yearclass.data.tables.roles import Role, knows, locate
from yearclass.data.tables.sources import one_table
from yearclass.data.tables.table import Table, typed_table
from yearclass.data.tables.text import key, listed
from yearclass.data.tables.units import DAYS, KILOGRAMS, MILLIMETRES


def _label(name: str, *aliases: str) -> Role:
    return Role(name, aliases, kind="text")


ROLES = [
    _label(
        "vessel",
        "VE_REF",
        "vessel_id",
        "permit",
        "permit.x",
        "permit.y",
        "cfr",
        "boat",
        "boat_id",
        "ship",
        "vessel_name",
    ),
    _label("trip", "FT_REF", "trip_id", "trip_number", "trip_no"),
    _label("event", "LE_ID", "event_id", "haul", "haul_id"),
    Role("date", ["LE_CDAT", "catch_date", "date_trip", "trip_date", "fishing_date"], kind="date"),
    Role("departure", ["FT_DDAT", "departure_date", "date_sail", "sail_date", "start_date"], kind="date"),
    Role("departure_time", ["FT_DTIME"], kind="time"),
    Role(
        "arrival",
        ["FT_LDAT", "landing_date", "return_date", "arrival_date", "date_land", "end_date"],
        kind="date",
    ),
    Role("arrival_time", ["FT_LTIME", "landing_time", "return_time"], kind="time"),
    Role("year", kind="integer"),
    Role("days", ["trip_length", "days_at_sea", "sea_days", "trip_days", "trip_duration", "das"], units=DAYS),
    Role("effort", ["LE_EFF"]),
    _label("fleet", "VE_FLT"),
    _label("country", "VE_COU", "flag"),
    Role("vessel_length", ["VE_LEN", "loa"]),
    Role("power", ["VE_KW", "kw", "engine_power"]),
    Role("tonnage", ["VE_TON", "gt", "grt"]),
    _label("port", "FT_DHAR", "departure_port", "harbour", "home_port"),
    _label("landing_port", "FT_LHAR", "arrival_port"),
    Role("port_latitude", ["port_lat"]),
    Role("port_longitude", ["port_lon", "port_long"]),
    _label("gear", "LE_GEAR", "gear_code", "gear_type"),
    Role("mesh", ["LE_MSZ", "mesh_size"], units=MILLIMETRES),
    _label("metier", "LE_MET_level6", "LE_MET", "rigging"),
    _label("zone", "zone_id", "area", "area_id", "fishing_area", "ground"),
    _label("rectangle", "LE_RECT", "ices_rectangle", "ices_rect", "rect", "stat_rec", "statistical_rectangle"),
    _label("division", "LE_DIV", "ices_division", "subdivision"),
    Role("latitude", ["LE_SLAT", "lat", "ddlat", "start_lat"]),
    Role("longitude", ["LE_SLON", "lon", "long", "lng", "ddlon", "start_lon"]),
    _label("species", "species_code", "fao_code"),
    Role(
        "landings",
        ["LE_KG_TOT", "landed", "catch", "landed_weight", "live_weight", "weight"],
        units=KILOGRAMS | {"t": 1e3, "tonnes": 1e3},
    ),
    Role("revenue", ["LE_EURO_TOT", "value", "landed_value", "landings_value"]),
    Role("cost", ["trip_cost", "costs"]),
]
# How a name may begin when nothing else fits the role, as in LANDED_OBSCURED or value_eur.
_BEGINNINGS = {
    "landings": r"(landed|landings|catch)[\W_](?!date|time|port|value|price|rate|per\b|lat|lon|area|zone|id)",
    "revenue": r"(revenue|value|dollars?|euros?)[\W_](?!per|date)",
    "cost": r"(trip[\W_]?)?costs?[\W_](?!per)",
}
_BY_SPECIES = re.compile(r"le[\W_]?(kg|euro)[\W_]?(\w+)|(landings|revenue)_([A-Z]{3})", re.IGNORECASE)
_BOUNDS = {
    "latitude": (-90, 90),
    "longitude": (-180, 360),
    "port_latitude": (-90, 90),
    "port_longitude": (-180, 360),
}


@dataclass(frozen=True, eq=False, repr=False)
class Logbook(Table):
    """A logbook, with a row for each row of the file: a trip may have several.

    `date` is the day of fishing, or else of departure, and `days` the length of the whole trip. `landings`
    and `revenue` are the row's totals.

    Attributes:
        species: the codes that have columns of their own, such as landings_COD (kg) and revenue_COD.
    """

    species: tuple[str, ...] = ()


def _species_roles(cells: Cells) -> list[Role]:
    roles = {}
    for name in cells.header:
        match = _BY_SPECIES.fullmatch(name.partition("(")[0].strip())
        if match and match[2] and key(match[2]) not in ("tot", "total"):
            ours = f"{'landings' if match[1].lower() == 'kg' else 'revenue'}_{match[2].upper()}"
            roles[ours] = Role(ours, [name])
        elif (
            match
            and match[4]
            and match[4].isupper()
            and match[4] not in ("EUR", "USD", "GBP", "DKK", "NOK", "SEK", "LBS", "TOT")
        ):
            roles[name.lower()[:-3] + match[4]] = Role(name.lower()[:-3] + match[4])
    return [roles[name] for name in sorted(roles)]


def _guessed(cells: Cells, found: dict[str, int]) -> dict[str, str]:
    guesses = {}
    for role, beginning in _BEGINNINGS.items():
        fits = [
            name for i, name in enumerate(cells.header) if i not in found.values() and re.match(beginning, name.lower())
        ]
        fits.sort(key=len)  # the plainest name first
        if fits and not any(name.startswith(role) for name in found):
            guesses[role] = fits[0]
            rivals = f", rather than {listed(fits[1:])}" if fits[1:] else ""
            cells.notes.append(
                f"{cells.place}: {fits[0]} is taken as {role}{rivals}. --column {role}=NAME changes that."
            )
    return guesses


def _complete(table: Table, by_species: list[str]) -> Table:
    """The table with the columns that follow from others, and without impossible values."""
    rows, notes = table.frame, []

    def blank(name: str, bad: pd.Series, why: str) -> None:
        if bad.any():
            notes.append(
                f"{table.name}: {bad.sum():,} values of {name} {why} and are read as missing (first at "
                f"{rows.index.name} {bad.idxmax()})."
            )
            rows[name] = rows[name].mask(bad)

    timed = {"departure_time", "arrival_time"} <= set(rows)
    for name in ("departure", "arrival"):
        if f"{name}_time" in rows and name in rows:
            clock = rows.pop(f"{name}_time")
            rows[name] = (rows[name].dt.normalize() + clock).fillna(rows[name])
    if "days" not in rows and {"departure", "arrival"} <= set(rows):
        rows["days"] = (rows["arrival"] - rows["departure"]) / np.timedelta64(1, "D")
        if not timed and (rows["days"].dropna() % 1 == 0).all():
            rows["days"] += rows["days"] >= 0
            notes.append(f"{table.name}: has no times of day, so days counts the calendar days of a trip.")
    for name in (name for name in ("days", "effort", "landings", "revenue", "cost", *by_species) if name in rows):
        blank(name, rows[name] < 0, "are negative")
    for name, (low, high) in _BOUNDS.items():
        if name in rows:
            blank(name, (rows[name] < low) | (rows[name] > high), "are not degrees")
    for name in (name for name in ("departure", "arrival") if name in rows):
        rows["date"] = rows["date"].fillna(rows[name]) if "date" in rows else rows[name]
    if "date" in rows and "year" not in rows:
        rows["year"] = rows["date"].dt.year
    for total in ("landings", "revenue"):
        if parts := [name for name in by_species if name.startswith(total)]:
            summed = rows[parts[0]].to_numpy()
            for name in parts[1:]:  # a species that was not caught is often left empty
                part = rows[name].to_numpy()
                summed = np.where(np.isnan(summed), part, summed + np.nan_to_num(part))
            rows[total] = np.where(rows[total].isna(), summed, rows[total]) if total in rows else summed
    return table.changed(rows, *notes)


def read_logbook(
    source: Source, *, columns: Mapping[str, str] | None = None, **options: Unpack[FileOptions]
) -> Logbook:
    """Read a logbook in the EFLALO format, or any table of trips with named columns.

    Args:
        columns: the file's name for a role that is not recognised, as {"vessel": "boat_no", "zone":
            "ground"}.
        options: as in `FileOptions`. EFLALO's dates are day first unless they prove otherwise.
    """
    cells = one_table(source, knows(ROLES, columns), options)
    is_eflalo = cells.find("VE_REF", "FT_REF") is not None
    cells.usually_day_first = is_eflalo
    by_species = _species_roles(cells)
    roles, named = [*ROLES, *by_species], dict(columns or {})
    found = locate(cells, roles, named)
    if not found.keys() & {"vessel", "trip", "date", "departure", "arrival"}:
        raise InputError(
            f"{cells.place}: has no vessel, trip or date. Its columns are {listed(cells.header, 30)}. Name them "
            "with --column vessel=NAME."
        )
    table = typed_table(cells, roles, _guessed(cells, found) | named)
    del cells
    table = _complete(rectangles.restored(table), [role.name for role in by_species])
    if by_species or key(table.columns.get("landings", "")) == "lekgtot":
        table = replace(table, units={"landings": "kg"} | table.units)
    return Logbook(**vars(table), species=tuple(dict.fromkeys(role.name.partition("_")[2] for role in by_species)))
