"""How a fleet behaves, as a user or a fit describes it. Wherever a number can stand, `Draws` can."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple


def factors_of(term: str) -> list[tuple[str, bool]]:
    """The variables that a term such as "last_trip:log(value)" multiplies, and whether each is a logarithm."""
    words = [word.strip() for word in str(term).split(":")]
    return [(word[4:-1].strip(), True) if word[:4] + word[-1:] == "log()" else (word, False) for word in words]


class LogbookFleet(NamedTuple):
    """The fleet of a logbook at its end, from which the simulated one goes on. Alternatives are the choice's."""

    own: Any  # [vessel, 3, alternative] and [5, alternative], the sums of `models.departure`
    fleet: Any
    nearness: Any
    own_trips: float  # in a year, of one vessel and of all
    fleet_trips: float
    trip_days: float


@dataclass(frozen=True, kw_only=True, eq=False)
class Choice:
    """A logit model. `choice_of` makes one from a fit.

    Utility is constant + Σ coefficient · variable + Σ response · (variable − its level in the last assessed
    year). Without a constant the fleet keeps its usual pattern until a variable changes.

    Attributes:
        constant, coefficients: for a choice of area, each is one number, or an array whose last axes are vessel,
            season and alternative. A yes-or-no choice has one number, or one for each season. In a choice of area a
            coefficient may also be that of a logarithm or a product, as "log(fleet_share)" or "last_trip:fished".
        responses: numbers, by variable.
        alternatives: areas, or pairs of area and metier. By default the fishery's areas.
        log_sum: below 1 if the metiers of one area stand in for each other better than other areas do.
        vessels: how many stand for the fleet, where habits or coefficients differ between them.
        habits: their shares by alternative at the start.
        trips: how many choices one of them makes in a season.
        memory, habit_memory: half-lives in years of the fleet's results and of a vessel's habit.
        half_lives: in days, by memory, for the variables that skippers know on leaving.
        logbook: what the fitted logbook's fleet knew at its end, and how often it sailed, which replaces `trips`.
        seasons: how many a year had in the fit, if that matters.
        days: for going to sea, the days of a vessel's year that are decided. By default its `days_per_vessel`.
        stocks: for discarding, those that it is about. By default all.
        levels: the variables' means in the fitted data, against which the simulator's units are checked.
        fit: for the report.
    """

    constant: Any = None
    coefficients: Mapping[str, Any] = field(default_factory=dict)
    responses: Mapping[str, Any] = field(default_factory=dict)
    alternatives: Sequence[str | tuple[str, str]] | None = None
    log_sum: Any = 1.0
    vessels: int | None = None
    habits: Any = None
    trips: int = 4
    memory: float = 0.25
    habit_memory: float = 1.0
    half_lives: Mapping[str, float] = field(default_factory=dict)
    logbook: LogbookFleet | None = None
    seasons: int | None = None
    days: float | None = None
    stocks: Sequence[str] | None = None
    levels: Mapping[str, float] = field(default_factory=dict)
    fit: Any = None

    @property
    def variables(self) -> set[str]:
        return {name for term in (*self.coefficients, *self.responses) for name, _ in factors_of(term)}


@dataclass(frozen=True, kw_only=True, eq=False)
class EffortCut:
    """After `seasons` seasons in a row that did not pay their running costs, effort is multiplied by `factor`
    each season until one does (Sparre 2008, B.4.2)."""

    factor: Any
    seasons: int = 1


@dataclass(frozen=True, kw_only=True, eq=False)
class Threshold:
    """A `share` of the vessels aged `min_age` or more acts after `years` years in a row in which a vessel's
    cash flow was at most `cash_flow`, or for investment above it (Sparre 2008, B.3.3). With 0 years it always acts."""

    share: Any
    years: int = 1
    cash_flow: Any = 0.0
    min_age: int = 0


@dataclass(frozen=True, kw_only=True, eq=False)
class Behaviour:
    """What a fleet decides for itself. What is left out stays as described.

    Attributes:
        areas: where, and with which metier, to fish in each season.
        going: whether to go to sea, which caps each season's effort.
        discarding: whether to throw back a fish that could be landed.
        value_scale: a choice's money per day for one of the fleet's money per unit of effort.
        decommission, withdrawal, attrition, investment: each a `Threshold`, a `Choice`, or a share of the vessels
            each year. A plain share for attrition is of the oldest age only.
        vessel_ages: numbers or shares of the vessels from age 0, the last being a plus group. Even over 0-30.
        licences: the most vessels that the fleet may build up to.
        most_tonnage: the same for the tonnage of all fleets of its country.
        replace_decommissioned: whether a decommissioned vessel's licence and tonnage can be used again.
        whole_vessels: round each change up to whole vessels.
    """

    areas: Choice | None = None
    going: Choice | None = None
    discarding: Choice | None = None
    effort_cut: EffortCut | None = None
    value_scale: float = 1.0
    decommission: Any = None
    withdrawal: Any = None
    attrition: Any = None
    investment: Any = None
    vessel_ages: Sequence[float] | None = None
    licences: float | None = None
    most_tonnage: float | None = None
    replace_decommissioned: bool = False
    whole_vessels: bool = False
