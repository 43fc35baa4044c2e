"""The true world run forward under given effort, without management, keeping each season's detail."""

from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float

from yearclass.models.population import grow_older
from yearclass.simulate.noise import Noise
from yearclass.simulate.operating.behaviour import Detail
from yearclass.simulate.operating.orders import Orders
from yearclass.simulate.operating.season import run_season
from yearclass.simulate.operating.world import OperatingModel, World, next_world
from yearclass.simulate.operating.year import empty_tally, open_year


class Replayed(NamedTuple):
    """One year. All but the weights have a first axis of seasons."""

    detail: Detail
    f: Float[Array, "season stock age"]
    picks: Float[Array, "season fleet vessel alternative"] | None
    stock_wt: Float[Array, "stock group age"]


def replay_year(model: OperatingModel, world: World, orders: Orders, noise: Noise) -> tuple[World, Replayed]:
    """The next 1 January, and this year's record. `noise` is the next year's."""
    year, ages = open_year(model, world, orders), model.stocks.ages

    def season(state: tuple[Any, Any], index: Array) -> tuple[tuple[Any, Any], tuple[Any, ...]]:
        numbers, tally = run_season(year, *state, index, detailed=True)
        record = tally.detail, tally.f - state[1].f, tally.fishers and tally.fishers.picks
        return (numbers, tally._replace(detail=None)), record

    seasons = jnp.arange(len(model.fleets.seasons))
    (survivors, tally), (detail, f, picks) = lax.scan(season, (world.numbers, empty_tally(year)), seasons)
    aged = grow_older(jnp, survivors, ages.live[:, None, None], ages.plus[:, None, None])
    later = next_world(model, world._replace(fishers=tally.fishers), survivors, tally.yields(), aged, noise)
    return later, Replayed(detail, f, picks, year.stock_wt)
