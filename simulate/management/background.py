"""What managers know of the fishery before the first simulated year."""

from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int

from yearclass.models.mortality import baranov_catch
from yearclass.simulate.arrays import ratio
from yearclass.simulate.management.forecast import Projection
from yearclass.simulate.operating.fleets import ByFleet, ByFleetAndStock, own_or_common
from yearclass.simulate.operating.stocks import ByStock
from yearclass.simulate.operating.world import OperatingModel


class Background(NamedTuple):
    """Point estimates for the last assessed year, the same in every draw."""

    year: Int[Array, ""]
    projection: Projection
    fbar: ByStock
    effort: ByFleet
    catchability: ByFleetAndStock  # mean F for a unit of a fleet's effort
    catch: ByFleetAndStock
    landings: ByFleetAndStock
    price: ByFleetAndStock  # of a tonne landed
    quota_shares: ByFleetAndStock
    same_country: Bool[Array, "fleet fleet"]


def background(model: OperatingModel, year: Array, recent_recruits: ByStock, same_country: Array) -> Background:
    """From a model at its typical values."""
    stocks, fleets = model.stocks, model.fleets
    start = stocks.start
    biology = stocks.biology(stocks.maturity.last_deviation, jnp.array(0))
    pattern = stocks.pattern(stocks.selectivity.last_deviation)
    use = (fleets.seasons[..., None, None] * fleets.habits).sum(axis=0)
    by_metier: Float[Array, "fleet metier stock"] = (fleets.catchability * use[:, :, None, :]).sum(axis=-1)
    catchability = by_metier.sum(axis=1)
    per_f = baranov_catch(jnp, start.numbers, 1e-9 + start.f, start.m) / (1e-9 + start.f) * stocks.catch_wt
    selected = own_or_common(fleets.selectivity, pattern)
    caught, tonnes = (
        fleets.effort[:, None, None] * (by_metier[..., None] * share[:, :, :, 0]).sum(axis=1) * per_f
        for share in (selected, selected * own_or_common(fleets.landed, stocks.landed))
    )
    landings = tonnes.sum(axis=-1)
    price = 1.0 if model.economy is None else model.economy.price
    # A fleet that lands nothing of a stock today, since nobody fishes it, shares by what it could catch.
    usual = ratio(landings, landings.sum(axis=0), ratio(catchability, catchability.sum(axis=0)))
    projection = Projection(
        start.numbers, pattern, biology, recent_recruits, stocks.ages, None, model.max_f, stocks.spawns_late
    )
    return Background(
        year=year,
        projection=projection,
        fbar=(fleets.effort[:, None] * catchability).sum(axis=0),
        effort=fleets.effort,
        catchability=catchability,
        catch=caught.sum(axis=-1),
        landings=landings,
        price=ratio((tonnes * price).sum(axis=-1), landings),
        quota_shares=jnp.where(fleets.quota_shares.sum(axis=0) > 0, fleets.quota_shares, usual),
        same_country=same_country,
    )
