"""What a skipper knows on leaving port: faded sums of the trips that have landed, and the variables that they give.

Time is in days. The fit, its free runs and the simulator all keep their sums, and read them, with these functions.
"""

from typing import NamedTuple, TypeAlias

from jaxtyping import Float

from yearclass.models.arrays import TINY, Array, Namespace, Values, ratio
from yearclass.models.choice import ByAlternative, total

VesselSums: TypeAlias = Float[Array, "... 3 alternative"]  # the last trip; trips under the short and the long memory
FleetSums: TypeAlias = Float[Array, "... 5 alternative"]  # trips under both memories; valued trips, days, revenue

YEAR = 365.25
FLEET_PRIOR, VESSEL_PRIOR = 1.0, 3.0  # trips spread evenly over the alternatives, so that no share is zero
VALUE_PRIOR = 1.0  # trips at the fleet's mean value per day that every alternative is lent
LEAST_OPEN = 0.1

# Each variable, and the memory that it fades by.
DEPARTURE_VARIABLES = {
    "last_trip": "last_trip",
    "own_recent": "own_recent",
    "own_share": "own_share",
    "fleet_recent": "fleet_recent",
    "fleet_share": "fleet_share",
    "nearby": "fleet_recent",
    "fished": "fleet_share",
    "recent_value": "recent_value",
}


class HalfLives(NamedTuple):
    """The memories, in days."""

    last_trip: Values = 45.0
    own_recent: Values = 35.0
    own_share: Values = 800.0
    fleet_recent: Values = 5.5
    fleet_share: Values = 170.0
    recent_value: Values = 27.0

    def of_vessel(self, xp: Namespace) -> Float[Array, "3"]:
        return xp.asarray([self.last_trip, self.own_recent, self.own_share])

    def of_fleet(self, xp: Namespace) -> Float[Array, "5"]:
        return xp.asarray([self.fleet_recent, self.fleet_share, *[self.recent_value] * 3])


def aged(xp: Namespace, sums: Values, days: Values, half_lives: Values) -> Values:
    """sums · 2^(-days / half life), for a vessel's or a fleet's sums."""
    return sums * 0.5 ** (xp.asarray(days)[..., None] / half_lives)[..., None]


def trip_weight(xp: Namespace, available: Values) -> Values:
    """What a trip counts for where only this share of its zone was open.

    The choice already weighs the zone by that share. Were the fewer trips also taken for a poorer ground, the
    closure would count again with every round of news, until the open part too was abandoned.
    """
    return 1 / xp.maximum(available, LEAST_OPEN)


def vessel_told(xp: Namespace, sums: VesselSums, trips: ByAlternative, latest: ByAlternative) -> VesselSums:
    """After some trips of its own have landed. `latest` marks the last of them, and is zero if there were none."""
    last = sums[..., 0, :] * (1 - total(latest)) + latest
    return xp.stack([last, sums[..., 1, :] + trips, sums[..., 2, :] + trips], axis=-2)


def fleet_news(
    xp: Namespace, trips: ByAlternative, valued: ByAlternative, days: ByAlternative, revenue: ByAlternative
) -> FleetSums:
    """What landed trips add to a fleet's sums. `valued` counts those with a revenue, and `days` are theirs."""
    return xp.stack([trips, trips, valued, days, revenue], axis=-2)


def value_per_day(xp: Namespace, sums: FleetSums) -> ByAlternative:
    """Revenue over days, drawn to the fleet's mean as the trips behind it grow few or old."""
    trips, days, revenue = (sums[..., row, :] for row in (2, 3, 4))
    mean, lent = ratio(xp, total(revenue), total(days)), VALUE_PRIOR * ratio(xp, total(days), total(trips), 1.0)
    mean = xp.where(mean > TINY, mean, 1.0)  # with no news all are alike
    return (revenue + lent * mean) / (days + lent)


def on_leaving(
    xp: Namespace, own: VesselSums, fleet: FleetSums, nearness: Float[Array, "alternative alternative"], count: Values
) -> dict[str, ByAlternative]:
    """The variables, among `count` alternatives. Each column of `nearness` weighs an alternative's neighbours."""

    def share(trips: ByAlternative, prior: float) -> ByAlternative:
        return (trips + prior / count) / (total(trips) + prior)

    recent = share(fleet[..., 0, :], FLEET_PRIOR)
    return {
        "last_trip": own[..., 0, :],
        "own_recent": share(own[..., 1, :], VESSEL_PRIOR),
        "own_share": share(own[..., 2, :], VESSEL_PRIOR),
        "fleet_recent": recent,
        "fleet_share": share(fleet[..., 1, :], FLEET_PRIOR),
        "nearby": recent @ nearness,
        "fished": -xp.expm1(-fleet[..., 1, :]),
        "recent_value": value_per_day(xp, fleet),
    }
