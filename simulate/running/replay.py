"""The true world run forward under given effort, without management, keeping each season's detail."""

from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float

from yearclass.models.population import grow_older
from yearclass.simulate.base.noise import Noise
from yearclass.simulate.operating.choices import SeasonDetail
from yearclass.simulate.operating.fleets.orders import Orders
from yearclass.simulate.operating.season import run_season
from yearclass.simulate.operating.world import OperatingModel, World, next_world
from yearclass.simulate.operating.year import empty_totals, open_year


class Replayed(NamedTuple):
    """One year. All but the weights have a first axis of seasons."""

    detail: SeasonDetail
    f: Float[Array, "season stock age"]
    picks: Float[Array, "season fleet vessel alternative"] | None
    stock_wt: Float[Array, "stock group age"]
    routes: Float[Array, "season fleet trip vessel"] | None = None


def replay_year(model: OperatingModel, world: World, orders: Orders, noise: Noise) -> tuple[World, Replayed]:
    """The next 1 January, and this year's record. `noise` is the next year's."""
    year, ages = open_year(model, world, orders), model.stocks.ages

    def season(state: tuple[Any, Any], index: Array) -> tuple[tuple[Any, Any], tuple[Any, ...]]:
        numbers, totals = run_season(year, *state, index, detailed=True)
        fishers = totals.fishers
        record = totals.detail, totals.f - state[1].f, fishers and fishers.picks, fishers and fishers.routes
        return (numbers, totals._replace(detail=None)), record

    seasons = jnp.arange(len(model.fleets.seasons))
    (survivors, totals), (detail, f, picks, routes) = lax.scan(season, (world.numbers, empty_totals(year)), seasons)
    aged = grow_older(jnp, survivors, ages.live[:, None, None], ages.plus[:, None, None])
    later = next_world(model, world._replace(fishers=totals.fishers), survivors, totals.yields(), aged, noise)
    return later, Replayed(detail, f, picks, year.stock_wt, routes)
