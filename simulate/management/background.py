"""What managers know of the fishery before the first simulated year."""

from typing import Any, NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int

from yearclass.models.mortality import baranov_catch
from yearclass.simulate.arrays import TINY, ratio, shares
from yearclass.simulate.management.forecast import Projection
from yearclass.simulate.operating.fleets import ByFleet, ByFleetAndStock, own_or_common
from yearclass.simulate.operating.landing import Tonnes
from yearclass.simulate.operating.outcome import Outcome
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
    """From a model at its typical values, by its tables and as if the fish were spread evenly."""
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
    projection = Projection(
        start.numbers, pattern, biology, recent_recruits, stocks.ages, None, model.max_f, stocks.spawns_late
    )
    return Background(
        year,
        projection,
        effort=fleets.effort,
        same_country=same_country,
        **_of_fleets(model, catchability, caught, tonnes),
    )


def needs_fishing(model: OperatingModel) -> bool:
    """Whether what each fleet takes depends on where the fish are or how long, which the tables do not tell."""
    fleets = model.fleets
    by_length = fleets.gear is not None or fleets.retention is not None
    return len(fleets.area_sizes) > 1 or (by_length and len(fleets.seasons[0]) > 1)


def as_fished(known: Background, model: OperatingModel, year: Outcome) -> Background:
    """With the fleets' parts taken from the last assessed year as the simulator fishes it."""
    tally = year.tally
    partial_f = model.stocks.ages.fbar(year.f * shares(tally.caught, 0))
    # An idle fleet keeps the value from the tables. So does one that empties the sea, as before `match_f`.
    measured = (tally.effort[:, None] > TINY) & jnp.isfinite(partial_f)
    catchability = jnp.where(measured, ratio(partial_f, tally.effort[:, None]), known.catchability)
    return known._replace(**_of_fleets(model, catchability, tally.caught, tally.ashore))


def _of_fleets(model: OperatingModel, catchability: ByFleetAndStock, caught: Tonnes, landed: Tonnes) -> dict[str, Any]:
    fleets, landings = model.fleets, landed.sum(axis=-1)
    price = 1.0 if model.economy is None else model.economy.price
    # A fleet that lands nothing of a stock today, since nobody fishes it, shares by what it could catch.
    usual = ratio(landings, landings.sum(axis=0), ratio(catchability, catchability.sum(axis=0)))
    return {
        "fbar": (fleets.effort[:, None] * catchability).sum(axis=0),
        "catchability": catchability,
        "catch": caught.sum(axis=-1),
        "landings": landings,
        "price": ratio((landed * price).sum(axis=-1), landings),
        "quota_shares": jnp.where(fleets.quota_shares.sum(axis=0) > 0, fleets.quota_shares, usual),
    }
