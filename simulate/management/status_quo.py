"""What managers know of the fishery before the first simulated year."""

from dataclasses import replace
from typing import Any, NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int

from yearclass.models.arrays import TINY
from yearclass.models.mortality import baranov_catch, survival
from yearclass.simulate.base.arrays import ratio, shares
from yearclass.simulate.management.forecast import Projection
from yearclass.simulate.operating.fleets.arrays import ByFleet, ByFleetAndStock, own_or_common
from yearclass.simulate.operating.fleets.landing import Tonnes
from yearclass.simulate.operating.outcome import Outcome
from yearclass.simulate.operating.stocks.arrays import ByStock
from yearclass.simulate.operating.world import OperatingModel


class StatusQuo(NamedTuple):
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
    restricts: Bool[Array, "fleet stock"] | None  # whether the stock can stop the fleet
    ahead: Projection  # a year later, with the biology and any recruits that the model is given for that year


def status_quo(model: OperatingModel, year: Array, recent_recruits: ByStock, same_country: Array) -> StatusQuo:
    """From a model at its typical values, by its tables and as if the fish were spread evenly."""
    stocks, fleets = model.stocks, model.fleets
    start = stocks.start
    biology = stocks.biology(stocks.maturity.last_deviation, jnp.array(0))
    pattern = stocks.pattern(stocks.selectivity.last_deviation)
    use = (fleets.seasons[..., None, None] * fleets.habits).sum(axis=0)
    by_metier: Float[Array, "fleet metier stock"] = (fleets.catchability * use[:, :, None, :]).sum(axis=-1)
    catchability = by_metier.sum(axis=1)
    per_f = baranov_catch(jnp, start.numbers, 1e-9 + start.f, start.m) / (1e-9 + start.f)
    if stocks.caught_mid_year is not None:
        per_f = jnp.where(stocks.caught_mid_year[:, None], start.numbers * survival(jnp, start.m / 2), per_f)
    per_f, selected = per_f * stocks.catch_wt, own_or_common(fleets.selectivity, pattern)
    if (heavier := fleets.heavier(stocks.catch_wt)) is not None:
        selected = selected * heavier
    caught, tonnes = (
        fleets.effort[:, None, None] * (by_metier[..., None] * share[:, :, :, 0]).sum(axis=1) * per_f
        for share in (selected, selected * own_or_common(fleets.landed, stocks.landed))
    )
    projection = Projection(
        start.numbers,
        pattern,
        biology,
        recent_recruits,
        stocks.ages,
        None,
        model.max_f,
        stocks.spawns_late,
        ageless=stocks.ageless,
    )
    assessed = replace(projection, selectivity=start.f, recruits=start.recruits_in(1, recent_recruits))
    ahead = assessed.after(jnp.ones(len(pattern)))
    return StatusQuo(
        year,
        projection,
        effort=fleets.effort,
        same_country=same_country,
        restricts=fleets.restricts,
        ahead=replace(ahead, selectivity=pattern, biology=stocks.biology(stocks.maturity.last_deviation, jnp.array(1))),
        **_of_fleets(model, catchability, caught, tonnes),
    )


def needs_fishing(model: OperatingModel) -> bool:
    """Whether what each fleet takes depends on where the fish are or how long, which the tables do not tell."""
    fleets = model.fleets
    by_length = fleets.gear is not None or fleets.retention is not None
    apart = len(fleets.area_sizes) > 1 or model.stocks.spawners_apart is not None
    return apart or (by_length and len(fleets.seasons[0]) > 1)


def as_fished(known: StatusQuo, model: OperatingModel, year: Outcome) -> StatusQuo:
    """With the fleets' parts taken from the last assessed year as the simulator fishes it."""
    totals = year.totals
    partial_f = model.stocks.ages.fbar(year.f * shares(totals.caught, 0))
    # An idle fleet keeps the value from the tables. So does one that empties the sea, as before `match_f`.
    measured = (totals.effort[:, None] > TINY) & jnp.isfinite(partial_f)
    catchability = jnp.where(measured, ratio(partial_f, totals.effort[:, None]), known.catchability)
    return known._replace(**_of_fleets(model, catchability, totals.caught, totals.ashore))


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
