"""From a logbook to choices: where each trip went, or how many days the fleet spent at sea."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from yearclass.calibration.fits.choice import zones as geography
from yearclass.calibration.fits.choice.cases import Choices, as_variable, check_size, in_order, labels
from yearclass.calibration.fits.choice.diary import Diary, dated
from yearclass.calibration.fits.choice.history import Memory, first_known, history_notes, period_of, replay
from yearclass.calibration.fits.choice.trips import find_column, read_closures, read_ports, trips_of
from yearclass.data import Table
from yearclass.data.errors import InputError
from yearclass.data.tables.text import listed, suggestion
from yearclass.models.choice import GOING_VARIABLES, ZONE_VARIABLES
from yearclass.models.departure import DEPARTURE_VARIABLES, YEAR, HalfLives

_NEEDS = {"value": "revenue", "value_last_year": "revenue", "recent_value": "revenue", "cost": "cost"}
_USUAL_TERMS = {
    "fleet_recent": "log(fleet_recent)",
    "fleet_share": "log(fleet_share)",
    "nearby": "log(nearby)",
    "fished": "fished",
    "last_trip": "last_trip",
    "own_recent": "log(own_recent)",
    "own_share": "log(own_share)",
    "recent_value": "log(recent_value)",
    "distance": "distance",
}
_REACH = 2.0  # of `nearby`, in mean distances from a zone to the nearest other
_RESULTS = ("revenue", "landings", "days", "effort", "latitude", "longitude", "zone", "rectangle")


@dataclass(frozen=True, eq=False)
class Voyages:
    """Trips with their alternatives: zones, or pairs of zone and rigging that some trip used."""

    table: Table
    trips: pd.DataFrame  # as `replay` takes them
    pairs: list[tuple[str, str]]
    places: pd.DataFrame
    how: Memory
    ports: Any
    closures: Table | None

    @classmethod
    def of(cls, events: Table, how: Memory, ports: Any, closures: Any) -> "Voyages":
        table = trips_of(events)
        rows = table.frame
        if not len(rows):
            raise InputError(f"{table.name}: no trip has a length above zero. Check the dates, or --column days=NAME.")
        used = set(zip(rows["ground"], rows["rig"], strict=True))
        pairs = [(z, r) for z in in_order(rows["ground"]) for r in in_order(rows["rig"]) if (z, r) in used]
        position = pd.MultiIndex.from_tuples(pairs)
        period = period_of(rows["start"], how.seasons)
        fleet = rows["fleet"].astype(object).fillna("") if "fleet" in rows else np.zeros(len(rows))
        trips = rows[["days", "revenue", "cost"]].reset_index(drop=True)
        trips = trips.assign(
            fleet=pd.factorize(fleet)[0],
            vessel=pd.factorize(rows["vessel"])[0],
            alternative=position.get_indexer(pd.MultiIndex.from_frame(rows[["ground", "rig"]])),
            period=period,
            home=np.maximum(period_of(rows["end"], how.seasons), period),
            **dated(rows),
        )
        seen = events.frame.assign(zone=events["unpooled"]).round({"latitude": 2, "longitude": 2})
        columns = [
            name for name in ("ground", "zone", "rectangle", "division", "latitude", "longitude") if name in seen
        ]
        places = seen.groupby(columns, dropna=False, observed=True).size().rename("events").reset_index()
        places = places.astype({name: str for name in columns if not name.endswith("itude")})
        return cls(table, trips, pairs, places, how, ports, None if closures is None else read_closures(closures))

    def origins(self) -> np.ndarray | None:
        """Each trip's port as a unit vector, if that is known."""
        rows = self.table.frame
        if self.ports is not None:
            if "port" not in rows:
                raise InputError(f"{self.table.name}: has no column of ports. Name it with --column port=NAME.")
            known = read_ports(self.ports)
            self.table.refuse(
                rows["port"].notna() & ~rows["port"].isin(known.index), "port", "is not among the ports. Add it."
            )
            return geography.directions(known.reindex(rows["port"]).to_numpy())
        if {"port_latitude", "port_longitude"} <= set(rows):
            return geography.directions(rows[["port_latitude", "port_longitude"]].to_numpy(float))
        return None

    @cached_property
    def centres(self) -> np.ndarray:
        """Of each alternative's zone, as unit vectors."""
        return geography.centres_of(self.places).loc[[zone for zone, _ in self.pairs]].to_numpy()

    @cached_property
    def available(self) -> np.ndarray:
        return self.open_on(self.table["start"])

    @cached_property
    def diary(self) -> Diary:
        own = self.available[np.arange(len(self.trips)), self.trips["alternative"]]
        # A trip to a zone that was said to be closed is one trip, and no sign of many more.
        return Diary(self.trips.assign(open=np.where(own > 0, own, 1.0)), self.nearness())

    def nearness(self) -> np.ndarray:
        """Weights that fall with distance, among the alternatives of one rigging. Each column sums to one."""
        zones, rigs = (np.array(part) for part in zip(*self.pairs, strict=True))
        apart = np.nan_to_num(geography.kilometres(self.centres, self.centres), nan=np.inf)
        nearest = np.where(zones[:, None] == zones, np.inf, apart).min(axis=1)
        reach = _REACH * nearest[np.isfinite(nearest)].mean() if np.isfinite(nearest).any() else 1.0
        weights = np.where(zones[:, None] == zones, 1.0, np.exp(-apart / max(reach, 1e-3))) * (rigs[:, None] == rigs)
        return weights / weights.sum(axis=0)

    def distances(self) -> np.ndarray | None:
        origins, middle = self.origins(), self.centres
        if origins is None or np.isnan(middle).all():
            return None
        found = geography.kilometres(origins, middle)
        located = ~np.isnan(middle[:, 0])  # the pool of zones without a position gets the mean distance
        return np.where(located, found, found[:, located].mean(axis=1, keepdims=True))

    def open_on(self, days: pd.Series) -> np.ndarray:
        """[day, alternative], the share of each that was open."""
        available = np.ones((len(days), len(self.pairs)))
        if self.closures is None:
            return available
        zones, rigs = (np.array(part) for part in zip(*self.pairs, strict=True))
        rows, day = self.closures.frame, days.dt.normalize().to_numpy()[:, None]
        covers = np.array([geography.inside(self.places, a) | (self.places["ground"] == a) for a in rows["zone"]])
        self.closures.refuse(~covers.any(axis=1), "zone", "holds none of the logbook's fishing. Correct or remove it.")
        barred = rows["rigging"] if "rigging" in rows else pd.Series(None, rows.index, object)
        self.closures.refuse(barred.notna() & ~barred.isin(rigs), "rigging", "is none of the riggings. Correct it.")
        during = (day >= rows["start"].to_numpy()) & ~(day > rows["end"].to_numpy())
        patterns, which = np.unique(during, axis=0, return_inverse=True)
        for number, pattern in enumerate(patterns):
            for rig in set(rigs):
                shut = covers[pattern & (barred.isna() | (barred == rig)).to_numpy()].any(axis=0)
                share = closed_share(self.places, shut).reindex(zones[rigs == rig]).to_numpy()
                available[np.ix_(which.ravel() == number, rigs == rig)] = 1 - share
        return available

    def check(self, wanted: list[str]) -> None:
        for name in wanted:
            if name in _NEEDS and self.trips[_NEEDS[name]].isna().all():
                role = _NEEDS[name]
                raise InputError(
                    f"{self.table.name}: {name} needs each trip's {role}. Name it with --column {role}=NAME."
                )

    def has_own(self, name: str) -> bool:
        """Whether the logbook has a column named like something known on leaving. A formula then means the column."""
        return name in DEPARTURE_VARIABLES and find_column(self.table, name) is not None

    def usual_formula(self) -> str:
        """What skippers know on leaving, without the terms that this logbook lacks or cannot tell from the others."""
        rows = np.arange(len(self.trips) // 4, len(self.trips))
        rows = rows[:: 1 + len(rows) // 3000]
        known, terms, kept = self.diary.variables(HalfLives(), rows), [], np.zeros((len(rows) * len(self.pairs), 0))
        if (distances := self.distances()) is not None:
            known["distance"] = np.nan_to_num(distances[rows]) / 100
        if len({zone for zone, _ in self.pairs}) < 10:
            del known["nearby"]  # among so few, all are neighbours
        for name, term in (
            (name, term) for name, term in _USUAL_TERMS.items() if name in known and not self.has_own(name)
        ):
            x = known[name] if term == name else np.log(known[name])
            x = (x - x.mean(axis=1, keepdims=True)).ravel()
            if (new := x - kept @ (kept.T @ x)).std() > 0.01:
                terms.append(term)
                kept = np.column_stack([kept, new / np.linalg.norm(new)])
        return f"zone ~ {' + '.join(terms)} | 0" if terms else "zone ~ 1"

    def seasonal_formula(self, decision: str) -> str:
        """Every variable that the logbook allows, of those that are known when a season opens."""
        long = np.ptp(self.trips["period"]) >= 2 * self.how.seasons - 1
        words = ["value"] * int(self.trips["revenue"].notna().any()) + ["tradition"] * int(long)
        if decision == "go":
            return f"go ~ {' + '.join(words) or 1}"
        distances = self.distances()
        if distances is not None and np.nanmax(np.nanstd(distances, axis=0)) > 1:  # from one port, constants hold it
            words.append("distance")
        return f"zone ~ {' + '.join([*words, 'habit'])}"


def closed_share(places: pd.DataFrame, shut: np.ndarray) -> pd.Series:
    """By zone, the share of its fishing that lies in the places that are shut."""
    return (places["events"] * shut).groupby(places["ground"]).sum() / places.groupby("ground")["events"].sum()


def zone_choices(voyages: Voyages, wanted: list[str]) -> Choices:
    table, trips, how, count = voyages.table, voyages.trips, voyages.how, len(voyages.pairs)
    check_size(table.name, len(trips), count)
    built = {name for name in wanted if not voyages.has_own(name)}
    leaving = sorted(built & DEPARTURE_VARIABLES.keys())
    voyages.check(sorted(built))
    variables = {name: np.zeros((len(trips), count)) for name in ZONE_VARIABLES if name in (*wanted, "habit")}
    fleet, vessel = trips["fleet"].to_numpy(), trips["vessel"].to_numpy()
    for _, rows, experience in replay(trips, count, how):
        known = experience.of_zones(np)
        for name, values in variables.items():
            values[rows] = known[name][(vessel if name == "habit" else fleet)[rows]]
    if leaving:
        if "nearby" in leaving and np.isnan(voyages.centres).all():
            raise InputError(f"{table.name}: nearby needs positions or rectangles. Add them, or leave it out.")
        variables |= voyages.diary.variables(HalfLives(), np.arange(len(trips)), leaving)
    year, season = np.divmod(trips["period"].to_numpy(), how.seasons)
    levels: dict[str, list[str]] = {}
    for name in (name for name in wanted if name not in variables):
        if name == "distance":
            if (distances := voyages.distances()) is None:
                raise InputError(
                    f"{table.name}: distance needs positions or rectangles, and the ports' positions. Give those "
                    "in the columns port_lat and port_lon, or as a table with --ports."
                )
            variables[name] = distances
        elif name == "season":
            variables[name], levels[name] = season[:, None] * 1.0, [str(s + 1) for s in range(how.seasons)]
        elif (column := find_column(table, name)) is None or column in _RESULTS:
            own = [*DEPARTURE_VARIABLES, *ZONE_VARIABLES, "distance", "season"]
            why = (
                "was not known before the trip"
                if column
                else f"is not a variable.{suggestion(name, [*own, *table.frame])}"
            )
            raise InputError(
                f"{table.name}: {name} {why.rstrip('.')}. Use {listed(own, 20)}, or a column about the vessel."
            )
        else:
            variables[name] = as_variable(table[column].rename(name), levels, table.name)[:, None]
    zones, riggings = map(list, zip(*voyages.pairs, strict=True))
    chosen = np.eye(count)[trips["alternative"]]
    choices = Choices(
        name=table.name,
        alternatives=[f"{zone} {rig}".strip() for zone, rig in voyages.pairs],
        chosen=chosen,
        available=voyages.available,
        variables=variables,
        days=trips["days"].to_numpy(float),
        vessel=vessel,
        vessels=list(pd.unique(labels(table["vessel"]))),
        year=year,
        season=season + 1,
        levels=levels,
        facts={"decision": "zone", "zones": zones, "riggings": riggings, "built": list(ZONE_VARIABLES)}
        | {"on_leaving": leaving}
        | {**how._asdict(), "trips": float(trips.groupby(["vessel", "period"]).size().mean())},
        places=voyages.places,
        trip=np.arange(len(trips)),
        notes=(*table.notes, *history_notes(built, how)),
    )
    early = trips["period"].to_numpy() < first_known(trips, built, how)[fleet]
    choices = choices.without(early, "made before there was a history to go by")
    return choices.without((choices.chosen * choices.available).sum(axis=1) <= 0, "of a zone that was closed")


def going_choices(voyages: Voyages, wanted: list[str]) -> Choices:
    """For each fleet and season, the days at sea and in port of the vessels that fished in that year."""
    table, trips, how = voyages.table, voyages.trips, voyages.how
    for name in set(wanted) - {*GOING_VARIABLES, "season"}:
        raise InputError(f"{name} is not a variable of going to sea. Use {listed([*GOING_VARIABLES, 'season'])}.")
    voyages.check(wanted)
    periods, fleets = np.arange(trips["period"].min(), trips["period"].max() + 1), np.arange(trips["fleet"].max() + 1)
    active = trips.groupby([trips["period"] // how.seasons, "fleet"])["vessel"].nunique().unstack(fill_value=0)
    possible = active.reindex(periods // how.seasons, fill_value=0).set_axis(periods).stack() * YEAR / how.seasons
    days = pd.Series(pd.date_range(table["start"].min(), table["start"].max(), normalize=True))
    available = pd.DataFrame(voyages.open_on(days)).groupby(period_of(days, how.seasons)).mean()
    first, cases = first_known(trips, set(wanted), how), []
    for period, rows, experience in replay(trips, len(voyages.pairs), how, possible):
        at_sea = np.bincount(trips["fleet"].to_numpy()[rows], trips["days"].to_numpy()[rows], len(fleets))
        most, open_now = possible.loc[period].to_numpy(), available.loc[period].to_numpy()
        known = experience.of_going(np, open_now) | {"go": np.minimum(at_sea, most), "most": most, "period": period}
        cases.append(pd.DataFrame(known).assign(usable=(period >= first) & (most > 0) & open_now.any()))
    found = pd.concat(cases, ignore_index=True)
    year, season = np.divmod(found["period"].to_numpy(), how.seasons)
    found["season"] = season * 1.0
    choices = Choices(
        name=table.name,
        alternatives=["stay", "go"],
        chosen=np.column_stack([found["most"] - found["go"], found["go"]]),
        available=np.ones((len(found), 2)),
        variables={name: found[[name]].to_numpy(float) for name in {*wanted, "tradition"}},
        days=np.ones(len(found)),
        vessel=np.zeros(len(found), int),
        year=year,
        season=season + 1,
        levels={"season": [str(s + 1) for s in range(how.seasons)]} if "season" in wanted else {},
        facts={"decision": "go", "counts": True, "days": YEAR, "built": list(GOING_VARIABLES), **how._asdict()},
        notes=(*table.notes, *history_notes(set(wanted), how)),
    )
    note = "Each day of the year, a vessel that fished in that year goes to sea or stays in port."
    return replace(choices, notes=(*choices.notes, note)).without(
        ~found["usable"].to_numpy(), "made before there was a history to go by, or with everything closed"
    )
