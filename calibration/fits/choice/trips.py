"""A logbook's events as trips, and the closures that those had to respect."""

from typing import Any

import numpy as np
import pandas as pd

from yearclass.calibration.fits.choice.cases import labels
from yearclass.calibration.fits.choice.zones import pooled, positions, zone_of
from yearclass.data import Role, Table, read_table
from yearclass.data.errors import InputError
from yearclass.data.fishing.rectangles import restored
from yearclass.data.tables.text import key, listed

_LONGEST_HISTORY = 100  # years


def find_column(table: Table, name: str) -> str | None:
    """A column by its role or by the file's name for it."""
    exact = [c for c in table.frame if name in (c, table.columns.get(c))]
    loose = [c for c in table.frame if key(name) in (key(c), key(table.columns.get(c, c)))]
    return next(iter(exact + loose), None)


def events_of(log: Table, zones: Any, rigging: str | None, min_share: float, most_zones: int) -> Table:
    """The usable rows, with `ground` (the zone after pooling), `rig` and a position."""
    for role in ("vessel", "date"):
        if role not in log:
            raise InputError(f"{log.name}: has no column for the {role}. Name it with --column {role}=NAME.")
    ground, how = zone_of(log, zones)
    rig: Any = ""
    if rigging is not None:
        if (column := find_column(log, rigging)) is None:
            raise InputError(f"{log.name}: has no column {rigging} for the rigging. It has {listed(log.frame, 30)}.")
        rig = labels(log[column])
    log = log.changed(log.frame.assign(ground=ground, rig=rig, **positions(log.frame)), f"Zones are from {how}.")
    for column, what in (("vessel", "vessel"), ("date", "date"), ("ground", "zone"), ("rig", "rigging")):
        log = log.without(log[column].isna(), f"without a {what}")
    if not len(log):
        raise InputError(f"{log.name}: no row has a vessel, a date and a zone. Check the columns and the map.")
    years = log["date"].dt.year
    log.refuse(
        (years - years.median()).abs() > _LONGEST_HISTORY / 2, "date", "is far from the other dates. Correct it."
    )
    ground, notes = pooled(log["ground"], log.frame[["latitude", "longitude"]], min_share, most_zones)
    return log.changed(log.frame.assign(ground=ground, unpooled=log["ground"]), *notes)


def trips_of(events: Table) -> Table:
    """One row a trip, in the zone and with the rigging of most of its effort, with its whole revenue."""
    rows, notes = events.frame.rename_axis("line").reset_index(), []
    when = rows["departure"].fillna(rows["date"]) if "departure" in rows else rows["date"]
    # Trip numbers may start again with each vessel and year, so a trip's departure is part of its name.
    name = rows["trip"].astype(object).fillna(when.astype(str)) if "trip" in rows else when
    keys = [rows["vessel"], name, *([rows["departure"]] if "departure" in rows else [])]
    rows["number"] = rows.groupby(keys, sort=False, dropna=False, observed=True).ngroup()
    if "trip" in rows and "departure" not in rows:
        ordered = rows.assign(when=when).sort_values(["number", "when"])
        gap = ordered["when"].diff() > pd.Timedelta(days=90)
        rows["number"] = (gap | (ordered["number"].diff() != 0)).cumsum() - 1
    weight = rows["effort"].fillna(0) + 1e-9 if "effort" in rows else 1.0
    rows = rows.assign(start=when, weight=weight, worth=rows.get("revenue", 0.0))
    parts = rows.groupby(["number", "ground", "rig"], observed=True)[["weight", "worth"]].transform("sum")
    main = rows.assign(**parts).sort_values(["number", "weight", "worth", "ground", "rig"]).groupby("number").tail(1)
    trips, whole = main.set_index("number"), rows.groupby("number")
    trips["start"] = whole["start"].min()
    for column in ("revenue", "cost"):
        trips[column] = whole[column].sum(min_count=1) if column in rows else np.nan
    if "cost" in rows and len(trips) < len(rows) and (whole["cost"].nunique() <= 1).all():
        trips["cost"] = whole["cost"].first()
        notes.append("The cost is the same on every row of a trip, and is taken as the whole trip's.")
    if "days" in rows:
        trips["days"] = whole["days"].max()
    else:
        trips["days"] = (whole["date"].max() - trips["start"]).dt.days + 1.0
        notes.append("The logbook has no trip lengths, so a trip lasts from its first day of fishing to its last.")
    trips["end"] = trips["start"] + pd.to_timedelta(trips["days"].fillna(0).clip(upper=3650), unit="D")
    if "days" not in rows:
        trips["end"] = whole["date"].max()
    if "arrival" in rows:
        trips["end"] = whole["arrival"].max().fillna(trips["end"])
    if len(trips) < len(rows):
        several = (whole["ground"].nunique() > 1).mean()
        notes.append(
            f"{len(rows):,} rows make {len(trips):,} trips. The {several:.0%} that fished in several zones count "
            "in the one with most of their effort."
        )
    table = events.changed(trips.sort_values(["start", "vessel"]).set_index("line"), *notes)
    return table.without(~(table["days"] > 0), "whose trip has no length")


def read_closures(source: Any) -> Table:
    """Past closures: zone, start and end (the last closed day), and the rigging if only one was barred."""
    roles = [
        Role("zone", ["area", "rectangle"], kind="text", required=True),
        Role("start", ["from", "first_day"], kind="date", required=True),
        Role("end", ["to", "last_day"], kind="date", required=True, blanks=True),
        Role("rigging", ["metier", "gear"], kind="text"),
    ]
    table = read_table(source, roles)
    table.refuse(table["end"] < table["start"], "end", "is before the start. Correct it.")
    return restored(table, "zone") if table.columns["zone"].lower().startswith("rect") else table


def read_ports(source: Any) -> pd.DataFrame:
    roles = [
        Role("port", ["harbour", "name", "locode"], kind="text", required=True),
        Role("latitude", ["lat"], required=True, low=-90, high=90),
        Role("longitude", ["lon", "long"], required=True, low=-180, high=360),
    ]
    table = read_table(source, roles)
    table.unique("port", cure="Give each port one position.")
    return table.frame.set_index("port")[["latitude", "longitude"]]
