"""A fleet left to itself: real departures, but each zone drawn from the model, which then learns from its own trips."""

import json
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from yearclass.calibration.fits.choice.cases import Choices
from yearclass.calibration.fits.choice.diary import Diary
from yearclass.calibration.fits.choice.structure import Structure
from yearclass.models.departure import (
    HalfLives,
    aged,
    fleet_news,
    on_leaving,
    trip_weight,
    value_per_day,
    vessel_told,
)

MOST_RUNS, _FEWEST_RUNS = 200, 40
_CELLS = 12_000_000  # runs × trips × alternatives
_TIMES = ["left", "heard", "own_heard"]
_ARRAYS = {
    "own": ("vessel", "own_sum", "alternative"),
    "fleet": ("group", "fleet_sum", "alternative"),
    "rates": ("group", "alternative"),
    "nearness": ("neighbour", "alternative"),
    "schedule": ("trip", "column"),
}


@dataclass(frozen=True, eq=False)
class Outset:
    """What was known on some day, and the trips that are to leave from then on. Where they went is not here.

    Attributes:
        cases: those trips, with the variables that no choice changes.
        schedule: [trip, 4], its fleet, and the days after the outset on which it leaves, is heard of by the fleet,
            and is known to its skipper.
        own, fleet: the sums of each vessel and fleet.
        rates: [fleet, alternative], revenue per day in the year before, which is what the simulated trips earn.
    """

    cases: Choices
    schedule: np.ndarray
    own: np.ndarray
    fleet: np.ndarray
    rates: np.ndarray
    nearness: np.ndarray
    half_lives: HalfLives

    @classmethod
    def on(cls, day: int, diary: Diary, half_lives: HalfLives, cases: Choices, later: int = 0) -> "Outset":
        """Trips that are at sea on that day count as landed. The cases leave `later` days after their real dates."""
        past = diary.before(day).trips
        known = replace(diary, trips=past.assign(**{name: past[name].clip(upper=day) for name in _TIMES[1:]}))
        vessels, fleets = (np.arange(diary.trips[name].max() + 1) for name in ("vessel", "fleet"))
        year = replace(known, trips=known.trips[past["left"] >= past["left"].max() - 365])
        rates = value_per_day(np, year.fleet_sums(HalfLives(recent_value=np.inf))(fleets, day))
        rows = diary.trips.loc[cases.trip]
        steady = {name: x for name, x in cases.variables.items() if name not in cases.on_leaving}
        return cls(
            replace(cases, variables=steady, chosen=cases.chosen[:, :0], places=None),
            np.column_stack([rows["fleet"], np.maximum(rows[_TIMES] + later - day, 0)]),
            known.own_sums(half_lives)(vessels, day),
            known.fleet_sums(half_lives)(fleets, day),
            rates,
            diary.nearness,
            half_lives,
        )

    def runs(self) -> int:
        """How many are affordable."""
        return int(np.clip(_CELLS // self.cases.available.size, _FEWEST_RUNS, MOST_RUNS))

    def stored(self) -> dict[str, xr.Dataset]:
        arrays = {name: (dims, getattr(self, name)) for name, dims in _ARRAYS.items()}
        about = {"half_lives": json.dumps(self.half_lives._asdict())}
        cases = replace(self.cases, chosen=np.ones((len(self.cases), 1)))  # NetCDF has no empty axes
        return {"outset": xr.Dataset(arrays, attrs=about), "departures": cases.stored()}

    @classmethod
    def restore(cls, tree: xr.DataTree) -> "Outset | None":
        if "outset" not in tree.children:
            return None
        stored = tree["outset"].to_dataset()
        return cls(
            cases=Choices.restore(tree["departures"].to_dataset()),
            half_lives=HalfLives(**json.loads(stored.attrs["half_lives"])),
            **{name: stored[name].to_numpy() for name in _ARRAYS},
        )


class Run(NamedTuple):
    """[run, trip]: the alternative that each trip took, or -1 if none was open; and the chance that it fished the
    part of it which is closed or under the levy."""

    picks: np.ndarray
    inside: np.ndarray

    def effort(self, days: np.ndarray, count: int) -> np.ndarray:
        """[run, alternative]"""
        return np.array([np.bincount(own + 1, days, count + 1)[1:] for own in self.picks])


def run_freely(
    outset: Outset,
    structure: Structure,
    parameters: np.ndarray,
    tastes: np.ndarray | None = None,
    closed: np.ndarray | None = None,
    levy: float | None = None,
) -> Run:
    """One run for each row of `parameters`. Every call meets the same random numbers.

    Args:
        tastes: [run, vessel, random term].
        closed: [trip, alternative], the share that is closed.
        levy: if given, that share stays open, but this part of the value that is caught there is taken away.
    """
    cases, runs, count = outset.cases, len(parameters), len(outset.nearness)
    closed = np.zeros_like(cases.available) if closed is None else closed
    available = cases.available * (1 - closed) if levy is None else cases.available
    group, left, heard, own_heard = outset.schedule.T
    own, fleet = (np.repeat(sums[None], runs, axis=0) for sums in (outset.own, outset.fleet))
    of_vessel, of_fleet = outset.half_lives.of_vessel(np), outset.half_lives.of_fleet(np)
    # A vessel's sums are brought up to date only when it lands.
    since, today = np.zeros(own.shape[1]), 0
    leaving, landing, home = (pd.Series(days).groupby(days).indices for days in (left, heard, own_heard))
    picks, inside = np.full((runs, len(cases)), -1), np.zeros((runs, len(cases)))
    parameters, rng = parameters[:, None], np.random.default_rng(0)

    def went(rows: np.ndarray) -> np.ndarray:
        return (picks[:, rows, None] == np.arange(count)) * 1.0

    for day in sorted({*leaving, *landing, *home}):
        fleet, today = aged(np, fleet, day - today, of_fleet), day
        if (rows := landing.get(day)) is not None:
            for number in np.unique(group[rows]):
                some = rows[group[rows] == number]
                trips = went(some)
                days = cases.days[some] @ trips
                counted = (trips * trip_weight(np, available[some])).sum(axis=1)
                fleet[:, number] += fleet_news(np, counted, trips.sum(axis=1), days, days * outset.rates[number])
        rows = home.get(day, left[:0])
        while len(rows):  # a vessel's trips one after another
            vessel, first = np.unique(cases.vessel[rows], return_index=True)
            sums, trips = aged(np, own[:, vessel], day - since[vessel], of_vessel), went(rows[first])
            own[:, vessel] = vessel_told(np, sums, trips * trip_weight(np, available[rows[first]]), trips)
            since[vessel], rows = day, np.delete(rows, first)
        if (rows := leaving.get(day)) is None:
            continue
        vessel = cases.vessel[rows]
        sums = aged(np, own[:, vessel], day - since[vessel], of_vessel)
        known = on_leaving(np, sums, fleet if fleet.shape[1] == 1 else fleet[:, group[rows]], outset.nearness, count)
        known |= {name: x[rows] if len(x) == len(cases) else x for name, x in cases.variables.items()}
        theirs, shape = None if tastes is None else tastes[:, vessel], (runs, len(rows), count)
        values = [term.values(known) for term in structure.terms]
        utility, offered, part = structure.utility(parameters, values, theirs), available[rows], closed[rows]
        if levy:
            taxed = known | {"recent_value": known["recent_value"] * (1 - levy)}
            lower = [
                t.values(taxed) - x if t.uses("recent_value") else 0.0
                for t, x in zip(structure.terms, values, strict=True)
            ]
            drawn = part * np.exp(structure.utility(parameters, lower, theirs))
            offered, part = offered * (1 - part + drawn), drawn / np.maximum(1 - part + drawn, 1e-300)
        chances = np.exp(structure.choose(np, parameters, np.broadcast_to(utility, shape), offered).log_shares)
        # A race of exponential times: a trip changes its zone between two calls only if it has reason to.
        pick = (chances / (rng.standard_exponential(shape) + 1e-300)).argmax(axis=-1)
        picks[:, rows] = np.where(chances.any(axis=-1), pick, -1)
        inside[:, rows] = np.take_along_axis(np.broadcast_to(part, shape), pick[..., None], axis=-1)[..., 0]
    return Run(picks, inside * (picks >= 0))
