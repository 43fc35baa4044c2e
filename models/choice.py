"""Random utility: the logit equations, and how fishers' experience becomes the variables of a choice.

Sparre 2008, annexes B.2 and C.7. Alternatives lie along the last axis.
"""

from typing import NamedTuple, TypeAlias

from jaxtyping import Float

from yearclass.models.arrays import TINY, Array, Namespace, Values, ratio

ByAlternative: TypeAlias = Float[Array, "... #alternative"]
ByVessel: TypeAlias = Float[Array, "... vessel #alternative"]
ByNest: TypeAlias = Float[Array, "... #nest #member"]

CLOSED = -1e30  # the log of no chance; finite, so that gradients are too
FILL = 0.002  # of all the fleet's days, lent to each alternative at the fleet's mean rate

ZONE_VARIABLES = ("value", "value_last_year", "cost", "tradition", "habit")
GOING_VARIABLES = ("value", "value_last_year", "cost", "tradition", "closed")


class Logit(NamedTuple):
    log_shares: ByAlternative
    log_sum: Float[Array, "..."]  # the expected utility of the best alternative


def logit(xp: Namespace, utility: ByAlternative, available: ByAlternative | float = 1.0) -> Logit:
    """share = available · exp(utility) / Σ of the same (McFadden 1974; Sparre 2008, B.2).

    `available` is 0 for a closed alternative, 1 for an open one, and between for one that is open in part.
    With nothing available every share is zero.
    """
    some = available > 0
    weighted = xp.where(some, utility + xp.log(xp.where(some, available, 1.0)), CLOSED)
    top = weighted.max(axis=-1, keepdims=True)
    log_sum = top + xp.log(xp.exp(weighted - top).sum(axis=-1, keepdims=True))
    return Logit(xp.where(some, weighted - log_sum, CLOSED), log_sum[..., 0])


def nested_logit(
    xp: Namespace, utility: ByNest, available: ByNest, log_sum: Float[Array, "... #nest"] | float
) -> Logit:
    """share = logit(utility / λ) within the nest · logit(λ · the nest's log sum) between nests (McFadden 1978).

    λ, `log_sum`, is 1 for the plain logit, and nearer 0 the better a nest's members stand in for one another.
    """
    some, scale = available > 0, xp.asarray(log_sum)
    within = logit(xp, (utility + xp.log(xp.where(some, available, 1.0))) / scale[..., None], some * 1.0)
    any_open = some.any(axis=-1)
    between = logit(xp, xp.where(any_open, scale * within.log_sum, 0.0), any_open * 1.0)
    return Logit(within.log_shares + between.log_shares[..., None], between.log_sum)


def chance(xp: Namespace, utility: Values) -> Values:
    """1 / (1 + exp(-utility)): the chance of saying yes, when saying no has utility zero."""
    return xp.exp(-xp.logaddexp(0.0, -utility))


def faded(memory: Values, new: Values, half_life: Values, seasons: int = 1) -> Values:
    """memory · 2^(-dt / half life) + new: a sum one season later. The half-life is in years."""
    return memory * 0.5 ** (1 / (half_life * seasons)) + new


def total(amounts: ByAlternative) -> Float[Array, "... 1"]:
    return amounts.sum(axis=-1, keepdims=True)


def per_day(xp: Namespace, amount: ByAlternative, days: ByAlternative) -> ByAlternative:
    """(amount + FILL Σ amount) / (days + FILL Σ days), so an alternative that nobody tried gets the fleet's mean."""
    return ratio(xp, amount + FILL * total(amount), days + FILL * total(days))


class Season(NamedTuple):
    """What a fleet did in one season, by alternative."""

    days: ByAlternative  # of the trips that set out
    landed_days: ByAlternative  # of the trips that came home, whose results are therefore known
    revenue: ByAlternative
    cost: ByAlternative
    at_sea: Float[Array, "... 1"]  # the share of all possible days


class Experience(NamedTuple):
    """All that a fleet knows when a season opens."""

    recent: Season  # faded sums
    last_year: Season  # with a first axis of seasons, on which the coming one is first
    vessel_days: ByVessel  # each vessel's faded days

    @classmethod
    def blank(cls, xp: Namespace, seasons: int, shape: tuple[int, ...], vessel_days: ByVessel) -> "Experience":
        """Of a fleet that has not fished yet. `shape` ends with the alternatives."""
        zeros = xp.zeros(shape)
        nothing = Season(zeros, zeros, zeros, zeros, xp.zeros((*shape[:-1], 1)))
        return cls(nothing, Season(*(xp.zeros((seasons, *part.shape)) for part in nothing)), vessel_days)

    def a_year_ago(self) -> Season:
        """The coming season as it was last year."""
        return Season(*(part[0] for part in self.last_year))

    def after(
        self, xp: Namespace, season: Season, vessel_days: ByVessel, memory: Values, habit_memory: Values
    ) -> "Experience":
        """One season later. A season spent in port does not replace the last one in which the fleet fished."""
        seasons, fished = len(self.last_year.days), total(season.days) > TINY
        return Experience(
            Season(*(faded(old, new, memory, seasons) for old, new in zip(self.recent, season, strict=True))),
            Season(
                *(
                    xp.concatenate([old[1:], xp.where(fished, new, old[0])[None]])
                    for old, new in zip(self.last_year, season, strict=True)
                )
            ),
            faded(self.vessel_days, vessel_days, habit_memory, seasons),
        )

    def of_zones(self, xp: Namespace) -> dict[str, ByAlternative]:
        """The variables of the choice of where, and with what, to fish. `habit` is by vessel."""
        recent, then = self.recent, self.a_year_ago()
        value = per_day(xp, recent.revenue, recent.landed_days)
        return {
            "value": value,
            "value_last_year": xp.where(
                total(then.landed_days) > TINY, per_day(xp, then.revenue, then.landed_days), value
            ),
            "cost": per_day(xp, recent.cost, recent.landed_days),
            "tradition": ratio(xp, then.days, total(then.days)),
            "habit": ratio(xp, self.vessel_days, total(self.vessel_days)),
        }

    def of_going(self, xp: Namespace, available: ByAlternative) -> dict[str, Float[Array, "..."]]:
        """The variables of the choice to go to sea at all. They have no axis of alternatives."""
        whole = Experience(Season(*map(total, self.recent)), Season(*map(total, self.last_year)), self.vessel_days)
        found, then = whole.of_zones(xp), self.a_year_ago()
        closed = ratio(xp, total(then.days * (1 - available)), total(then.days))
        found |= {"tradition": then.at_sea, "closed": closed}
        return {name: found[name][..., 0] for name in GOING_VARIABLES}
