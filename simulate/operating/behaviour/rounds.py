"""A season as rounds of trips, for fleets that go by what is known on leaving port.

The trips of a round choose together, and have landed when the next round leaves.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float

from yearclass.models.departure import (
    FleetSums,
    HalfLives,
    VesselSums,
    aged,
    fleet_news,
    on_leaving,
    trip_weight,
    vessel_told,
)

ByVessel = Float[Array, "vessel alternative"]


class Knowledge(NamedTuple):
    own: VesselSums  # with a first axis of vessels
    fleet: FleetSums

    def valued_at(self, rates: Float[Array, "alternative"]) -> "Knowledge":
        """As if every remembered trip had earned these amounts per day."""
        valued = self.fleet[2]
        return self._replace(fleet=jnp.concatenate([self.fleet[:3], jnp.stack([valued, valued * rates])]))


class RoundsModel(NamedTuple):
    first: Knowledge
    half_lives: HalfLives
    nearness: Float[Array, "alternative alternative"]
    alternatives: Array  # how many the fleet has
    days: Array  # from one round to the next
    landing_days: Array  # the round's last days, over which the fleet's trips land
    own_trips: Array  # that a vessel makes in a round, on average
    fleet_trips: Array  # that the whole fleet makes


class Sailed(NamedTuple):
    """A season's rounds: the vessels' mean chances, the shares of the rounds that went where, and every trip."""

    chances: ByVessel
    picks: ByVessel
    routes: Float[Array, "round vessel"]  # the alternative, counted from 1; 0 for a round in port
    knowledge: Knowledge


def drawn(chances: ByVessel, uniform: Float[Array, "... vessel"]) -> Float[Array, "... vessel alternative"]:
    """1 for the alternative on which each number falls. A number of 1 or more falls on none."""
    edges = jnp.cumsum(chances, axis=-1)
    return jnp.diff((uniform[..., None] * edges[..., -1:] < edges) * 1.0, axis=-1, prepend=0.0)


def _standing_for(times: Array, expected: Array, seen: Array) -> Array:
    """Counts with the mean and the variance of `times` as many trips as were drawn."""
    return times * expected + jnp.minimum(times, jnp.sqrt(times)) * (seen - expected)


def sail(
    model: RoundsModel,
    knowledge: Knowledge,
    choose: Callable[[dict[str, Array]], ByVessel],
    available: Float[Array, "alternative"],
    rates: Float[Array, "alternative"],
    rounds: Float[Array, "round"],
    uniform: Float[Array, "round vessel"] | None,
) -> Sailed:
    """`rates` are this season's revenues per day, and `rounds` is 1 for those that this fleet has.

    Without random numbers every vessel spreads itself by its chances.
    """
    vessels, sailing = len(knowledge.own), jnp.minimum(model.own_trips, 1.0)
    weight, half_lives = trip_weight(jnp, available), model.half_lives

    # Were a week's trips all taken as yesterday's, a short memory would hold more of them than it did in the fit.
    gone = [1 - aged(jnp, 1.0, days, half_lives.of_fleet(jnp)) for days in (model.landing_days, 1.0)]
    fresh = gone[0] / gone[1] / model.landing_days

    def one(state: tuple[Knowledge, Array, Array], now: tuple[Array, Array | None]) -> tuple[tuple, Array]:
        (known, chances_so_far, picks_so_far), (counts, numbers) = state, now
        chances = counts * choose(on_leaving(jnp, *known, model.nearness, model.alternatives))
        expected = sailing * chances
        trips = expected if numbers is None else drawn(chances, numbers / sailing)
        own = _standing_for(model.own_trips / sailing, expected, trips)
        fleet = _standing_for(model.fleet_trips / (vessels * sailing), expected.sum(axis=0), trips.sum(axis=0))
        days = counts * model.days
        known = Knowledge(
            vessel_told(jnp, aged(jnp, known.own, days, half_lives.of_vessel(jnp)), own * weight, trips),
            aged(jnp, known.fleet, days, half_lives.of_fleet(jnp))
            + fresh * fleet_news(jnp, fleet * weight, fleet, fleet, fleet * rates),
        )
        routes = (trips * (1.0 + jnp.arange(len(rates)))).sum(axis=-1)
        return (known, chances_so_far + chances, picks_so_far + trips), routes

    none = jnp.zeros_like(knowledge.own[:, 0])
    (knowledge, chances, picks), routes = lax.scan(one, (knowledge, none, none), (rounds, uniform))
    return Sailed(chances / rounds.sum(), picks / rounds.sum(), routes, knowledge)
