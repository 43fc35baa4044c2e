"""The zone of each fishing event: as written, from its rectangle or position, or from the user's map."""

import json
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from yearclass.calibration.fits.choice.cases import labels
from yearclass.data import Role, Table, read_table
from yearclass.data.errors import InputError
from yearclass.data.fishing.rectangles import restored, within
from yearclass.data.tables.text import existing, key, listed, read_bytes

OTHER = "other"
_COLUMNS = "ABCDEFGHJKLM"  # of ICES rectangles: ten degrees each, but four for A, and no I
_EARTH = 6371.0  # km
_BOX = re.compile(r"\s*(-?[\d.]+)\s*\.\.\s*(-?[\d.]+)\s*N\s*(-?[\d.]+)\s*\.\.\s*(-?[\d.]+)\s*E\s*", re.IGNORECASE)


def rectangle_centre(code: object) -> tuple[float, float]:
    """Latitude and longitude, or NaN for what is no ICES rectangle."""
    match = re.fullmatch(r"(\d\d)([A-HJ-M])(\d)", str(code))
    if not match:
        return np.nan, np.nan
    west = -44 if match[2] == "A" else -50 + 10 * _COLUMNS.index(match[2])
    return 35.75 + int(match[1]) / 2, west + int(match[3]) + 0.5


def positions(rows: pd.DataFrame) -> pd.DataFrame:
    """Each row's latitude and longitude; failing those, its rectangle's centre."""
    found = rows.reindex(columns=["latitude", "longitude"]).astype(float)
    found["longitude"] = (found["longitude"] + 180) % 360 - 180
    if "rectangle" in rows:
        codes, names = pd.factorize(rows["rectangle"])
        centres = np.array([*map(rectangle_centre, names), (np.nan, np.nan)])[codes]
        found[:] = np.where(found.isna().any(axis=1).to_numpy()[:, None], centres, found)
    return found


def directions(degrees: np.ndarray) -> np.ndarray:
    """Positions [..., 2] as unit vectors, whose means are right across the date line too."""
    latitude, longitude = np.radians(degrees[..., 0]), np.radians(degrees[..., 1])
    return np.stack([np.cos(latitude) * np.cos(longitude), np.cos(latitude) * np.sin(longitude), np.sin(latitude)], -1)


def centres(vectors: np.ndarray, groups: Any) -> pd.DataFrame:
    mean = pd.DataFrame(vectors).groupby(np.asarray(groups)).mean()
    return mean.div(np.linalg.norm(mean, axis=1), axis=0)


def centres_of(places: pd.DataFrame) -> pd.DataFrame:
    """By zone, the centre of its fishing, from the number of `events` at each position of each `ground`."""
    vectors = directions(places[["latitude", "longitude"]].to_numpy(float))
    return centres(vectors * places[["events"]].to_numpy(), places["ground"])


def kilometres(origins: np.ndarray, destinations: np.ndarray) -> np.ndarray:
    """Great-circle distances between unit vectors, [origin, destination]."""
    return _EARTH * np.arccos(np.clip(origins @ destinations.T, -1, 1))


def zone_of(log: Table, zones: Any) -> tuple[pd.Series, str]:
    """Each row's zone, and how it was found."""
    rows = log.frame
    if zones is None:
        zones = next((name for name in ("zone", "rectangle", "division") if name in log and log[name].notna().any()), 1)
    if isinstance(zones, int | float) and not isinstance(zones, bool):
        where = positions(rows)
        if not 0.01 <= zones <= 30 or where.isna().any(axis=1).all():
            raise InputError(
                f"{log.name}: a grid of zones needs positions or rectangles, and a size from 0.01 to 30 degrees. "
                "Or name the column of zones with --column zone=NAME."
            )
        corner = (np.floor(where / zones + 1e-9) * zones).round(4) + 0.0
        text = corner["latitude"].map("{:g}N".format) + corner["longitude"].map(" {:g}E".format)
        return text.mask(where.isna().any(axis=1)), f"squares of {zones:g}°, named by their south-west corner"
    if isinstance(zones, Mapping):
        return _listed_zones(
            rows, [(str(z), str(part)) for z, parts in zones.items() for part in np.ravel(parts)]
        ), "the map"
    if isinstance(zones, str) and (found := [c for c in rows if key(zones) in (key(c), key(log.columns.get(c, c)))]):
        return labels(rows[found[0]]), f"the column {log.columns.get(found[0], found[0])}"
    if not isinstance(zones, str | Path) or not Path(zones).suffix:
        raise InputError(f"zones is {zones!r}. Give a map file, a size in degrees, or a column: {listed(rows, 30)}.")
    path = existing(zones)
    if path.suffix.lower() in (".json", ".geojson"):
        return in_polygons(positions(rows), path), f"the polygons of {path.name}"
    roles = [
        Role("rectangle", ["ices_rectangle", "rect", "part", "from"], kind="text", required=True),
        Role("zone", ["area", "to"], kind="text", required=True),
    ]
    table = restored(read_table(path, roles))
    table.unique("rectangle", cure="Give each rectangle one zone.")
    return _listed_zones(rows, list(zip(table["zone"], table["rectangle"], strict=True))), f"the map {path.name}"


def _listed_zones(rows: pd.DataFrame, parts: list[tuple[str, str]]) -> pd.Series:
    columns = [name for name in ("zone", "rectangle", "division", "latitude", "longitude") if name in rows]
    if not any(_BOX.fullmatch(part) for _, part in parts):
        columns = [name for name in columns if not name.endswith("itude")]
    if not columns:
        raise InputError("The map lists rectangles or zones, and the logbook has neither. Use a map of polygons.")
    distinct = rows[columns].drop_duplicates().reset_index(drop=True)
    found = pd.Series(None, distinct.index, object)
    for zone, part in parts:
        found[found.isna() & inside(distinct, part)] = zone
    merged = rows[columns].merge(distinct.assign(mapped=found), how="left", on=columns)
    return pd.Series(merged["mapped"].to_numpy(), rows.index)


def inside(rows: pd.DataFrame, area: str) -> np.ndarray:
    """Which rows lie in a zone, a rectangle, a block such as 37G0-40G4, a box such as "40..41N -70..-69E",
    or the polygons of a GeoJSON file."""
    if area.lower().endswith((".json", ".geojson")):
        return in_polygons(positions(rows), existing(area)).notna().to_numpy()
    if box := _BOX.fullmatch(area):
        try:
            edges = np.array(box.groups(), float)
        except ValueError:
            raise InputError(f'{area}: write a box as "40..41.5N -70..-69E".') from None
        where = positions(rows)
        return (
            where["latitude"].between(*sorted(edges[:2])) & where["longitude"].between(*sorted(edges[2:]))
        ).to_numpy()
    found = np.zeros(len(rows), bool)
    for name in ("zone", "rectangle", "division"):
        if name in rows:
            found |= within(rows[name], area).to_numpy(bool) if name == "rectangle" else _named(rows[name], area)
    return found


def _named(column: pd.Series, name: str) -> np.ndarray:
    return column.astype(str).str.casefold().to_numpy() == name.strip().casefold()


def in_polygons(where: pd.DataFrame, path: Path) -> pd.Series:
    """The name of the first feature that holds each position."""
    from matplotlib.path import Path as Ring

    found, points = pd.Series(None, where.index, object), where[["longitude", "latitude"]].to_numpy()
    try:
        content = json.loads(read_bytes(path))
        for number, feature in enumerate(content.get("features", [content]), 1):
            about = {key(name): value for name, value in (feature.get("properties") or {}).items()}
            name = next((about[name] for name in ("zone", "name", "area", "id") if name in about), f"zone {number}")
            shape = feature.get("geometry", feature)
            for rings in {"Polygon": [shape["coordinates"]], "MultiPolygon": shape["coordinates"]}[shape["type"]]:
                outer, *holes = (Ring(np.array(ring, float)[:, :2]).contains_points(points) for ring in rings)
                found[found.isna() & outer & ~np.any(holes, axis=0)] = str(name)
    except InputError:
        raise
    except (ValueError, KeyError, TypeError, IndexError, AttributeError, RecursionError):
        raise InputError(f"{path}: not GeoJSON polygons in degrees. Save the map so, with a name for each.") from None
    return found


def pooled(zone: pd.Series, where: pd.DataFrame, min_share: float, most: int) -> tuple[pd.Series, list[str]]:
    """Rare zones joined to the nearest common one, or to "other" if they have no position."""
    shares = zone.value_counts(normalize=True).sort_index().sort_values(ascending=False, kind="stable")
    kept = shares.index[:most][shares.to_numpy()[:most] >= min_share]
    kept = kept if len(kept) >= 2 else shares.index[:2]
    if not len(rare := shares.index.difference(kept)):
        return zone, []
    middle = centres(directions(where.to_numpy()), zone)
    apart = np.nan_to_num(kilometres(middle.loc[rare].to_numpy(), middle.loc[kept].to_numpy()), nan=np.inf)
    homes = dict(zip(rare, np.where(np.isfinite(apart.min(axis=1)), kept[apart.argmin(axis=1)], OTHER), strict=True))
    lost = sum(home == OTHER for home in homes.values())
    note = (
        f"{len(rare)} rare zones, with {shares[rare].sum():.0%} of the fishing, are pooled: {len(rare) - lost} with "
        f'the nearest of the {len(kept)} commonest, and {lost} without a position as "{OTHER}".'
    )
    return zone.map(homes | {name: name for name in kept}), [note]
