"""What the fleets face in a year: the one thing that management hands to the true world."""

from typing import NamedTuple

from jaxtyping import Array, Bool, Float, Int

from yearclass.simulate.operating.fleets.closures import Closed

STOP_RULES = ("min", "max", "mean", "landings", "value", "status-quo", "common")
OVER_QUOTA = ("discard", "land", "high-grade", "obligation")


class Stop(NamedTuple):
    """How each fleet turns the efforts that its several quotas allow into one."""

    rule: Int[Array, "fleet"]  # positions in STOP_RULES
    weights: Float[Array, "fleet stock"]  # for the rules that take a mean; a named stock has all the weight


class Quotas(NamedTuple):
    """Catch limits. Parts that are None are not traced."""

    binds: Bool[Array, "fleet stock"]
    stop: Stop | None  # None where one stock leaves nothing to choose
    race: Bool[Array, "fleet"] | None  # fishing flat out until the quota is gone, not pacing it


class Orders(NamedTuple):
    """A year's quotas, effort limits and technical measures. A measure that is not in force is None."""

    effort: Float[Array, "fleet"]  # what a fleet spends in the year if no quota restrains it
    limited: Bool[Array, "fleet"]  # whether that is also the most it may spend
    tonnes: Float[Array, "fleet stock"]  # each fleet's part of the TAC, whether or not it binds
    regulated: Bool[Array, "stock"]
    counts_landings: Bool[Array, "stock"] | None  # None where every TAC counts the whole catch
    quotas: Quotas | None
    over_quota: Int[Array, "stock"] | None  # positions in OVER_QUOTA; None where no quota can be passed
    land_all: Bool[Array, "stock"] | None  # nothing is discarded
    land_legal: Bool[Array, "stock"] | None = None  # only undersized fish are discarded
    closed: Closed | None = None
    mesh: Float[Array, "fleet metier"] | None = None  # over today's
    minimum_size: Float[Array, "stock"] | None = None  # cm
    lowest_price: Float[Array, "stock"] | None = None  # of the fish that are kept
    hidden: Float[Array, "stock"] | None = None  # the share of landings that is not reported
    most_days: Float[Array, "fleet"] | None = None  # for a vessel and a year
    most_vessels: Float[Array, "fleet"] | None = None
    restricts: Bool[Array, "fleet stock"] | None = None  # whether the stock can stop the fleet
    f_factor: Float[Array, "stock"] | None = None  # on all catchability, in a year whose F is given by stock

    def can_stop(self, regulated: Array) -> Array:
        return regulated if self.restricts is None else regulated & self.restricts
