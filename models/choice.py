"""Random utility: the logit equations, and how fishers' experience becomes the variables of a choice.

Sparre 2008, annexes B.2 and C.7. Alternatives lie along the last axis.
"""

from typing import Any, NamedTuple

CLOSED = -1e30  # the log of no chance; finite, so that gradients are too
FILL = 0.002  # of all the fleet's days, lent to each alternative at the fleet's mean rate

ZONE_VARIABLES = ("value", "value_last_year", "cost", "tradition", "habit")
GOING_VARIABLES = ("value", "value_last_year", "cost", "tradition", "closed")


class Logit(NamedTuple):
    log_shares: Any
    log_sum: Any  # the expected utility of the best alternative


def logit(xp: Any, utility: Any, available: Any = 1.0) -> Logit:
    """share = available · exp(utility) / Σ of the same. With nothing available every share is zero.

    `available` is 0 for a closed alternative, 1 for an open one, and between for one that is open in part.
    """
    some = available > 0
    weighted = xp.where(some, utility + xp.log(xp.where(some, available, 1.0)), CLOSED)
    top = weighted.max(axis=-1, keepdims=True)
    log_sum = top + xp.log(xp.exp(weighted - top).sum(axis=-1, keepdims=True))
    return Logit(xp.where(some, weighted - log_sum, CLOSED), log_sum[..., 0])


def nested_logit(xp: Any, utility: Any, available: Any, log_sum: Any) -> Logit:
    """A nest is chosen, and then one of its members. The last two axes are nest and member.

    `log_sum` is 1 for the plain logit, and nearer 0 the better a nest's members stand in for one another.
    It has the shape of the nests.
    """
    some, scale = available > 0, xp.asarray(log_sum)
    within = logit(xp, (utility + xp.log(xp.where(some, available, 1.0))) / scale[..., None], some * 1.0)
    any_open = some.any(axis=-1)
    between = logit(xp, xp.where(any_open, scale * within.log_sum, 0.0), any_open * 1.0)
    return Logit(within.log_shares + between.log_shares[..., None], between.log_sum)


def chance(xp: Any, utility: Any) -> Any:
    """Of saying yes, when saying no has utility zero."""
    return xp.exp(-xp.logaddexp(0.0, -utility))


def faded(memory: Any, new: Any, half_life: Any, seasons: int = 1) -> Any:
    """A sum one season later, in which what happened `half_life` years ago counts half."""
    return memory * 0.5 ** (1 / (half_life * seasons)) + new


def _over(xp: Any, top: Any, bottom: Any) -> Any:
    return xp.where(bottom > 1e-100, top / xp.where(bottom > 1e-100, bottom, 1.0), 0.0)


def _total(amounts: Any) -> Any:
    return amounts.sum(axis=-1, keepdims=True)


def per_day(xp: Any, amount: Any, days: Any) -> Any:
    """Each alternative's amount per day. One that nobody has tried gets the fleet's mean."""
    return _over(xp, amount + FILL * _total(amount), days + FILL * _total(days))


class Season(NamedTuple):
    """What a fleet did in one season, by alternative."""

    days: Any  # of the trips that set out
    landed_days: Any  # of the trips that came home, whose results are therefore known
    revenue: Any
    cost: Any
    at_sea: Any  # the share of all possible days, on an axis of length one


class Experience(NamedTuple):
    """All that a fleet knows when a season opens."""

    recent: Season  # faded sums
    last_year: Season  # with a first axis of seasons, on which the coming one is first
    vessel_days: Any  # each vessel's faded days

    @classmethod
    def blank(cls, xp: Any, seasons: int, shape: tuple[int, ...], vessel_days: Any) -> "Experience":
        zeros = xp.zeros(shape)
        nothing = Season(zeros, zeros, zeros, zeros, xp.zeros((*shape[:-1], 1)))
        return cls(nothing, Season(*(xp.zeros((seasons, *part.shape)) for part in nothing)), vessel_days)

    def a_year_ago(self) -> Season:
        return Season(*(part[0] for part in self.last_year))

    def after(self, xp: Any, season: Season, vessel_days: Any, memory: Any, habit_memory: Any) -> "Experience":
        """One season later. A season spent in port does not replace the last one in which the fleet fished."""
        seasons, fished = len(self.last_year.days), _total(season.days) > 1e-100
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

    def of_zones(self, xp: Any) -> dict[str, Any]:
        """The variables of the choice of where, and with what, to fish. `habit` is by vessel."""
        recent, then = self.recent, self.a_year_ago()
        value = per_day(xp, recent.revenue, recent.landed_days)
        return {
            "value": value,
            "value_last_year": xp.where(
                _total(then.landed_days) > 1e-100, per_day(xp, then.revenue, then.landed_days), value
            ),
            "cost": per_day(xp, recent.cost, recent.landed_days),
            "tradition": _over(xp, then.days, _total(then.days)),
            "habit": _over(xp, self.vessel_days, _total(self.vessel_days)),
        }

    def of_going(self, xp: Any, available: Any) -> dict[str, Any]:
        """The variables of the choice to go to sea at all. They have no axis of alternatives."""
        whole = Experience(Season(*map(_total, self.recent)), Season(*map(_total, self.last_year)), self.vessel_days)
        found, then = whole.of_zones(xp), self.a_year_ago()
        closed = _over(xp, _total(then.days * (1 - available)), _total(then.days))
        found |= {"tradition": then.at_sea, "closed": closed}
        return {name: found[name][..., 0] for name in GOING_VARIABLES}
