"""The logbook that a simulated fleet would keep, to test a fit on known coefficients."""

from typing import Any

import jax
import numpy as np
import pandas as pd

from yearclass.models.departure import DEPARTURE_VARIABLES
from yearclass.simulate.base.draws import typical
from yearclass.simulate.base.errors import SettingError
from yearclass.simulate.base.settings import unknown
from yearclass.simulate.fishery import Fishery
from yearclass.simulate.management.procedure import status_quo_orders
from yearclass.simulate.operating.world import first_world
from yearclass.simulate.running.replay import Replayed, replay_year


def status_quo_years(fishery: Fishery, years: int, seed: int, silent: bool = False) -> Replayed:
    """The last assessed year and `years` more at status-quo effort, with each parameter at its typical value."""

    @jax.jit
    def run(model: Any, orders: Any, noise: Any) -> Replayed:
        def one(world: Any, year: Any) -> Any:
            return replay_year(model, world, orders, noise.in_year(year + 1))

        return jax.lax.scan(one, first_world(model, noise)[0], noise.year + np.arange(years + 1))[1]

    found = run(typical(fishery.model), status_quo_orders(fishery.known), fishery.noise(seed, silent))
    return jax.tree.map(np.asarray, found)


def simulate_logbook(fishery: Fishery, fleet: str, *, years: int = 5, seed: int = 0, sd: float = 0.3) -> pd.DataFrame:
    """A row for each trip of a fleet's vessels over some years of status-quo effort.

    The fleet's choice of areas must have a habit, or something known on leaving, if only with a coefficient of zero,
    since that is what makes its vessels draw their trips one by one. Landings are in kg. `days` is a trip's part of
    the effort. Where vessels sail in rounds, an `arrival` has each trip home on the eve of the next round.

    Args:
        sd: of the log of a trip's catch rate about that of its zone and season.
    """
    if fleet not in fishery.fleet_names:
        raise SettingError(unknown("fleet", fleet, fishery.fleet_names))
    index, behaviour_model = fishery.fleet_names.index(fleet), fishery.model.behaviour_model
    behaviour = fishery.all_fleets[index].behaviour
    variables = behaviour.areas.variables if behaviour and behaviour.areas else set()
    if behaviour_model is None or behaviour_model.trips is None or not variables & {"habit", *DEPARTURE_VARIABLES}:
        raise SettingError(
            f"{fleet} keeps no logbook: give its choice of areas a coefficient of habit, which may be 0."
        )
    if not 1 <= years <= 200:
        raise SettingError(f"years is {years!r}, but must be from 1 to 200.")
    run, rng = status_quo_years(fishery, years, seed), np.random.default_rng(seed)
    effort, revenue, ashore = (
        np.asarray(x)[1:, :, index] for x in (run.detail.effort, run.detail.revenue, run.detail.ashore)
    )
    fished, turns = effort.sum(axis=(2, 3))[..., None, None] > 0, int(behaviour_model.trips[index].sum())
    if run.routes is None:
        counts = np.rint(np.asarray(run.picks)[1:, :, index] * turns).astype(int) * fished
        year, season, vessel, cell = np.repeat(np.argwhere(counts), counts[counts > 0], axis=0).T
        turn = None
    else:
        counts = np.rint(np.asarray(run.routes)[1:, :, index]).astype(int) * fished
        (year, season, turn, vessel), cell, counts = np.nonzero(counts), counts[counts > 0] - 1, counts > 0
    area, metier = np.divmod(cell, effort.shape[2])
    if not behaviour_model.by_metier[index]:
        mix = np.cumsum(effort[year, season, :, area], axis=1)
        metier = (rng.uniform(size=(len(mix), 1)) * mix[:, -1:] > mix).sum(axis=1)
    days = effort.sum(axis=(2, 3))[year, season] / counts.sum(axis=(2, 3))[year, season]
    part = days * rng.lognormal(-(sd**2) / 2, sd, len(days)) / effort[year, season, metier, area]
    if turn is None:
        turn = pd.Series(rng.uniform(size=len(days))).groupby([year, season, vessel]).rank().to_numpy() - 1
    opens, closes = (_day(fishery.year + 1 + year, season + step, fishery.seasons) for step in (0, 1))
    departure = opens + (closes - opens) * (turn + 0.05) / turns
    rows = {
        "vessel": [f"V{number + 1:03d}" for number in vessel],
        "departure": departure.round("min"),
        "days": days,
        "zone": np.array(fishery.area_names)[area],
        "metier": fishery.metier_names[index][metier],
        "revenue": part * revenue[year, season, metier, area],
    }
    if run.routes is not None:
        following = opens + (closes - opens) * (turn + 1.05) / turns
        rows["arrival"] = np.maximum(following.floor("D") - pd.Timedelta(minutes=1), rows["departure"])
    landed = 1000 * part[:, None] * ashore.sum(axis=-1)[year, season, metier, :, area]
    rows |= {f"landings_{name}": own for name, own in zip(fishery.stock_names, landed.T, strict=True)}
    trips = pd.DataFrame(rows).sort_values(["departure", "vessel"], ignore_index=True)
    trips.insert(1, "trip", trips.index + 1)
    return trips


def _day(year: np.ndarray, season: np.ndarray, seasons: int) -> pd.DatetimeIndex:
    """When a season opens: with a month, where the months divide evenly."""
    if 12 % seasons == 0:
        return pd.DatetimeIndex(
            ((year - 1970) * 12 + season * (12 // seasons)).astype("datetime64[M]").astype("datetime64[ns]")
        )
    first, last = ((year - 1970 + step).astype("datetime64[Y]").astype("datetime64[D]") for step in (0, 1))
    return pd.DatetimeIndex(
        (first + np.ceil((last - first).astype(int) * season / seasons).astype(int)).astype("datetime64[ns]")
    )
