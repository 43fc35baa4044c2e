"""The variables that fishers could have known before each choice, built season by season."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from yearclass.models.choice import Experience, Season
from yearclass.models.departure import DEPARTURE_VARIABLES

YEARLY = {"tradition", "value_last_year", "closed"}  # variables that need a year of history
_ON_LEAVING = {
    "last_trip": "1 for the zone of its last trip, fading with that trip's age",
    "own_recent": "the zone's share of its own trips, under a short memory",
    "own_share": "the zone's share of its own trips, under a long memory",
    "fleet_recent": "the zone's share of the fleet's trips, under a short memory",
    "fleet_share": "the zone's share of the fleet's trips, under a long memory",
    "nearby": "the mean of fleet_recent over the zones around",
    "fished": "near 1 if the fleet remembers any trips there, and 0 if none",
    "recent_value": "the revenue per day, drawn to the fleet's mean as its trips grow few or old",
}


class Memory(NamedTuple):
    """Seasons in a year; then in years the half-lives of results and habits, and the time that is history only."""

    seasons: int
    memory: float
    habit_memory: float
    warm_up: float | None = None


def period_of(dates: pd.Series, seasons: int) -> np.ndarray:
    """Seasons since the year 0. They follow the months where those divide evenly."""
    if 12 % seasons == 0:
        within = (dates.dt.month - 1) * seasons // 12
    else:
        within = (dates.dt.dayofyear - 1) * seasons // (365 + dates.dt.is_leap_year)
    return (dates.dt.year * seasons + within).to_numpy(int)


def replay(
    trips: pd.DataFrame, alternatives: int, how: Memory, possible_days: pd.Series | None = None
) -> Iterator[tuple[int, np.ndarray, Experience]]:
    """Each period, the rows that set out in it, and the experience with which it opened.

    Args:
        trips: positions `fleet`, `vessel` and `alternative`; `period` of setting out and `home` of landing;
            `days`, `revenue` and `cost`.
        possible_days: by period and fleet.
    """
    fleet, vessel, where = (trips[name].to_numpy() for name in ("fleet", "vessel", "alternative"))
    days, revenue, cost = (trips[name].to_numpy(float) for name in ("days", "revenue", "cost"))
    # A trip without a value says nothing of the zone's, and one without a cost is given the mean.
    known = np.isfinite(revenue) | np.isnan(revenue).all()
    costed = np.isfinite(cost)
    cost = np.where(costed, cost, days * (cost[costed].sum() / max(days[costed].sum(), 1e-9)))
    shape, none = (fleet.max() + 1, alternatives), np.zeros(0, int)
    experience = Experience.blank(np, how.seasons, shape, np.zeros((vessel.max() + 1, alternatives)))
    leaving, landing = trips.groupby("period").indices, trips.groupby("home").indices

    def summed(amounts: np.ndarray, rows: np.ndarray, owner: np.ndarray = fleet) -> np.ndarray:
        total = np.zeros((owner.max() + 1, alternatives))
        np.add.at(total, (owner[rows], where[rows]), np.nan_to_num(amounts[rows]))
        return total

    for period in range(trips["period"].min(), trips["period"].max() + 1):
        out, home = leaving.get(period, none), landing.get(period, none)
        yield period, out, experience
        home, spent, at_sea = home[known[home]], summed(days, out), np.zeros((shape[0], 1))
        if possible_days is not None:
            possible = possible_days.loc[period].to_numpy()[:, None]
            at_sea = np.minimum(spent.sum(axis=1, keepdims=True) / np.maximum(possible, 1e-9), 1.0)
        season = Season(spent, summed(days, home), summed(revenue, home), summed(cost, home), at_sea)
        experience = experience.after(np, season, summed(days, out, vessel), how.memory, how.habit_memory)


def first_known(trips: pd.DataFrame, used: set[str], how: Memory) -> np.ndarray:
    """For each fleet, the first period with enough history for these variables."""
    wait = how.seasons if used & YEARLY else 1 if used & {"value", "cost", "habit"} else 0
    if how.warm_up is not None:
        wait = max(wait, round(how.warm_up * how.seasons))
    elif "habit" in used:
        # A habit that was formed before the logbook began is seen only in part, which weakens its coefficient.
        wait = max(wait, min(round(3 * how.habit_memory * how.seasons), (np.ptp(trips["period"]) + 1) // 4))
    if how.warm_up is None and "left" in trips and used & DEPARTURE_VARIABLES.keys():
        wait = max(wait, min(how.seasons, (np.ptp(trips["period"]) + 1) // 4))
    return trips.groupby("fleet")["period"].min().to_numpy() + wait


def history_notes(used: set[str], how: Memory) -> list[str]:
    meanings = {
        "value": f"value is the revenue per day of trips landed before the season, half-life {how.memory:g} years",
        "value_last_year": "value_last_year is the revenue per day in the same season a year before",
        "cost": "cost is the cost per day, remembered like value",
        "habit": f"habit is the share of the vessel's own earlier days, half-life {how.habit_memory:g} years",
        "tradition": "tradition is the fleet's share of days in the same season a year before",
        "distance": "distance is the km from the port to the zone's centre",
        "closed": "closed is the share of that season's days a year before whose zones are now closed",
    }
    found = [text for name, text in meanings.items() if name in used]
    opening = [f"A year has {how.seasons} seasons"] * bool(used & meanings.keys() - {"distance"})
    notes = [f"{'; '.join(opening + found)}."] if found else []
    if leaving := [f"{name} is {text}" for name, text in _ON_LEAVING.items() if name in used]:
        notes.append(f"From the trips that had landed when a vessel left: {'; '.join(leaving)}.")
    if used & {"value", "value_last_year", "cost"}:
        notes.append("A zone that nobody has visited lately is given the fleet's mean per day.")
    return notes
