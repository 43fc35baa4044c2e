"""A logbook's trips day by day, and what was known of them on any day. No trip is known before it has landed."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from yearclass.calibration.fits.choice.cases import Choices
from yearclass.models.departure import (
    DEPARTURE_VARIABLES,
    HalfLives,
    aged,
    fleet_news,
    on_leaving,
    trip_weight,
    vessel_told,
)

_SPAN = 10**6  # more days than any logbook has, so that owner and day make one key
_AT_ONCE = 2000  # trips
Sums = Callable[[np.ndarray, np.ndarray | int], np.ndarray]  # of some vessels or fleets, on some days


def day_of(times: pd.Series) -> np.ndarray:
    """Whole days since 1970."""
    return times.to_numpy().astype("datetime64[D]").astype(int)


def dated(rows: pd.DataFrame) -> dict[str, np.ndarray]:
    """The day on which each trip `left`, and the first on which it is known to the fleet and to its own skipper.

    The fleet has `heard` by the day after the landing. The skipper, `own_heard`, knows on the day itself, unless
    the logbook has the vessel leaving on that day before it was home.
    """
    start, end = rows["start"], rows[["start", "end"]].max(axis=1)
    if "arrival" in rows and "departure" not in rows:  # the date may be that of the landing
        start = start.clip(upper=end - pd.to_timedelta(rows["days"].clip(upper=3650), unit="D"))
    left, home, vessel = day_of(start), day_of(end), pd.factorize(rows["vessel"])[0]
    first_out = start.groupby([vessel, left]).min().reindex(pd.MultiIndex.from_arrays([vessel, home])).to_numpy()
    return {"left": left, "heard": home + 1, "own_heard": home + ((first_out < end.to_numpy()) | (home == left))}


@dataclass(frozen=True, eq=False)
class Diary:
    """All of a logbook's trips, those that are history only too.

    Attributes:
        trips: positions `fleet`, `vessel` and `alternative`; the days of `dated`; `days` at sea, `revenue`, and the
            share of its zone that was `open`.
        nearness: [alternative, alternative], as `on_leaving` takes it.
    """

    trips: pd.DataFrame
    nearness: np.ndarray

    def before(self, day: int) -> "Diary":
        """The trips that left before this day."""
        return replace(self, trips=self.trips[self.trips["left"] < day])

    def own_sums(self, half_lives: HalfLives) -> Sums:
        keys, node = self._nodes("vessel", "own_heard")
        trips = self._summed(node, trip_weight(np, self.trips["open"].to_numpy()))
        latest, last = np.zeros_like(trips), np.zeros(len(keys), int)
        np.maximum.at(last, node, np.arange(len(node)))  # trips are in the order of their departures
        latest[np.arange(len(keys)), self.trips["alternative"].to_numpy()[last]] = 1.0

        def told(sums: np.ndarray, nodes: np.ndarray) -> np.ndarray:
            return vessel_told(np, sums, trips[nodes], latest[nodes])

        return self._running(keys, told, half_lives.of_vessel(np))

    def fleet_sums(self, half_lives: HalfLives) -> Sums:
        keys, node = self._nodes("fleet", "heard")
        days, revenue, available = (self.trips[name].to_numpy(float) for name in ("days", "revenue", "open"))
        valued = np.isfinite(revenue)
        parts = trip_weight(np, available), valued, days * valued, np.nan_to_num(revenue)
        news = fleet_news(np, *(self._summed(node, part) for part in parts))
        return self._running(keys, lambda sums, nodes: sums + news[nodes], half_lives.of_fleet(np))

    def variables(
        self, half_lives: HalfLives, rows: np.ndarray, names: Iterable[str] = DEPARTURE_VARIABLES
    ) -> dict[str, np.ndarray]:
        """[trip, alternative], for the trips with these labels as they left."""
        own, of_fleet, count = self.own_sums(half_lives), self.fleet_sums(half_lives), len(self.nearness)
        vessel, fleet, day = self.trips.loc[rows, ["vessel", "fleet", "left"]].to_numpy().T
        found = {name: np.empty((len(rows), count)) for name in names}
        for some in (slice(first, first + _AT_ONCE) for first in range(0, len(rows), _AT_ONCE)):
            known = on_leaving(np, own(vessel[some], day[some]), of_fleet(fleet[some], day[some]), self.nearness, count)
            for name, values in found.items():
                values[some] = known[name]
        return found

    def remembering(self, choices: Choices, half_lives: HalfLives) -> Choices:
        """The choices with their variables made anew under these memories."""
        assert choices.trip is not None
        if not (names := choices.on_leaving):
            return choices
        return replace(choices, variables=choices.variables | self.variables(half_lives, choices.trip, names))

    def _nodes(self, owner: str, heard: str) -> tuple[np.ndarray, np.ndarray]:
        """Each pair of owner and day with news, in order, and each trip's position among them."""
        return np.unique(_key(self.trips[owner].to_numpy(), self.trips[heard].to_numpy()), return_inverse=True)

    def _summed(self, node: np.ndarray, amounts: np.ndarray) -> np.ndarray:
        count = len(self.nearness)
        cell = node * count + self.trips["alternative"].to_numpy()
        return np.bincount(cell, amounts, (node.max() + 1) * count).reshape(-1, count)

    def _running(
        self, keys: np.ndarray, told: Callable[[np.ndarray, np.ndarray], np.ndarray], half_lives: np.ndarray
    ) -> Sums:
        """All owners take their first news together, then their second."""
        owners = keys // _SPAN
        turn = np.arange(len(keys)) - np.searchsorted(owners, owners)
        sums = np.zeros((len(keys) + 1, len(half_lives), len(self.nearness)))  # the last row stays empty
        previous = np.where(turn > 0, np.arange(len(keys)) - 1, -1)
        kept = aged(np, 1.0, np.diff(keys, prepend=keys[0]), half_lives)
        order, ends = np.argsort(turn, kind="stable"), np.bincount(turn).cumsum().tolist()
        for first, end in zip([0, *ends], ends, strict=False):
            nodes = order[first:end]
            sums[nodes] = told(sums[previous[nodes]] * kept[nodes], nodes)

        def of(owner: np.ndarray, day: np.ndarray | int) -> np.ndarray:
            asked = _key(owner, day)
            found = np.searchsorted(keys, asked, side="right") - 1
            found = np.where(owners[found] == owner, found, -1)
            return aged(np, sums[found], np.maximum(asked - keys[found], 0), half_lives)

        return of


def _key(owner: np.ndarray, day: np.ndarray | int) -> np.ndarray:
    return owner.astype(np.int64) * _SPAN + day + _SPAN // 2
