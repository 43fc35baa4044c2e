"""Fleets as a user or a conditioning describes them. Wherever a number can stand, `Draws` can."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from yearclass.common.notes import Noted
from yearclass.simulate.base.errors import SettingError
from yearclass.simulate.operating.behaviour.description import Behaviour
from yearclass.simulate.operating.fleets.accounts import Costs


@dataclass(frozen=True, kw_only=True, eq=False)
class Metier:
    """One way in which a fleet fishes. Mappings are by stock.

    Attributes:
        catchability: the mean F that a unit of effort causes, at today's mesh and spread evenly over the
            sea; one number or one for each area. Stocks left out are not caught.
        target, bycatch: in place of `catchability`, as Sparre (1980) has it. A unit of effort is an F of 1 on
            the target's fully selected fish, and `bycatch` times that on those of other stocks.
        share: of the fleet's effort, for the year or by season.
        areas: shares of the metier's effort by area, or by season and area. By area size, unless given.
        selectivity: relative F at age, an `Ogive` or a `Gillnet`, in place of the stock's.
        landed: the share of the weight kept, at age or as an `Ogive`, in place of the stock's.
        mesh: today's mesh in mm, which a regulation can then change.
        catch_wt: the weight of a caught fish at age, in place of the stock's. It wanders as the stock's does.
        landings_wt, discards_wt: those by which FLBEIA's catch equation turns tonnes back into fish.
    """

    name: str = "all"
    catchability: Mapping[str, Any] = field(default_factory=dict)
    target: str | None = None
    bycatch: Mapping[str, Any] = field(default_factory=dict)
    share: Any = 1.0
    areas: Any = None
    selectivity: Mapping[str, Any] = field(default_factory=dict)
    landed: Mapping[str, Any] = field(default_factory=dict)
    mesh: float | None = None
    catch_wt: Mapping[str, Any] = field(default_factory=dict)
    landings_wt: Mapping[str, Any] = field(default_factory=dict)
    discards_wt: Mapping[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if self.target is None:
            if self.bycatch:
                raise SettingError(f"Metier {self.name}: bycatch needs a target. Add one.")
            return
        implied = {self.target: 1.0, **self.bycatch}
        if self.catchability and self.catchability != implied:
            raise SettingError(f"Metier {self.name}: give either catchability, or a target and bycatch.")
        object.__setattr__(self, "catchability", implied)


@dataclass(frozen=True, kw_only=True, eq=False)
class Fleet(Noted):
    """Vessels that share a quota and a pattern of fishing.

    Attributes:
        effort: status-quo effort in a year, in any unit that catchability and costs share.
        vessels, days_per_vessel: their product is the fleet's capacity. It has none without the days.
        seasons: shares of the effort by season.
        quota_shares: of each stock's TAC. Without any for a stock, shares are those of its landings.
        catchability_sd, creep, biomass_power: the yearly sd of log catchability, its change per year, and
            its power on the stock's biomass. One number, or a mapping by stock.
        prices: of a tonne by stock, one number or one for each age, in place of the stock's.
        area_costs: a further cost per day in each area.
        behaviour: what the fleet decides for itself.
        country, gear, size, engine_power, tonnage: labels that regulations and reports select by; engine
            power (kW) and tonnage are a vessel's.
        assumptions, fits: what the conditioning has to say, for the report.
        restricted_by: the stocks whose quota or target can stop it; all, unless given.
    """

    name: str
    effort: Any
    metiers: Sequence[Metier]
    vessels: float = 1.0
    days_per_vessel: float | None = None
    seasons: Any = None
    quota_shares: Mapping[str, float] = field(default_factory=dict)
    catchability_sd: Any = 0.0
    creep: Any = 0.0
    biomass_power: Any = 0.0
    prices: Mapping[str, Any] = field(default_factory=dict)
    costs: Costs | None = None
    area_costs: Any = None
    behaviour: Behaviour | None = None
    country: str = ""
    gear: str = ""
    size: str = ""
    engine_power: float | None = None
    tonnage: float | None = None
    assumptions: tuple[str, ...] = ()
    fits: Mapping[str, Any] = field(default_factory=dict)
    restricted_by: Sequence[str] | None = None
