"""The arrays of the vessels' entry and exit."""

from typing import Any

import numpy as np

from yearclass.simulate.base.checks import as_shares, checked, first_given, padded
from yearclass.simulate.base.draws import combine
from yearclass.simulate.base.errors import SettingError
from yearclass.simulate.operating.behaviour.description import Choice, Threshold
from yearclass.simulate.operating.behaviour.fishers_setup import behaviour_of, check_choice, stacked, stacked_by_name
from yearclass.simulate.operating.behaviour.vessels import MOVES, NO_CEILING, VESSEL_VARIABLES, EntryAndExit, VesselRule
from yearclass.simulate.operating.fleets.description import Fleet
from yearclass.simulate.operating.fleets.setup import FleetStacker

OLDEST, MOST_AGES = 30, 150


def _ages(fleet: Fleet) -> np.ndarray:
    given = first_given(behaviour_of(fleet).vessel_ages, np.ones(OLDEST + 1))
    if np.ndim(given) != 1 or not 2 <= len(given) <= MOST_AGES:
        raise SettingError(f"{fleet.name}: vessel_ages must be a list of 2 to {MOST_AGES} numbers, from age 0.")
    return as_shares(given, (len(given),), f"{fleet.name}: vessel_ages")


def _rule(fleet: Fleet, name: str, ages: int, longest: int, priced: bool) -> VesselRule:
    own, place = behaviour_of(fleet), f"{fleet.name}: {name}"
    given: Any = getattr(own, name)
    choice = Choice(constant=0.0)
    if given is not None and fleet.days_per_vessel is None:
        raise SettingError(f"{place} would change nothing, as the fleet has no days_per_vessel. Add them.")
    if by_logit := isinstance(given, Choice) or hasattr(given, "posterior"):
        check_choice(given, VESSEL_VARIABLES, place, priced)
        if "vacant_licences" in given.variables and own.licences is None:
            raise SettingError(f"{place}: vacant_licences needs the fleet's licences. Add them.")
        choice = given
    if not isinstance(given, Threshold):
        given = Threshold(
            share=0.0 if by_logit else first_given(given, 0.0), years=0, min_age=(ages - 1) * (name == "attrition")
        )
    years = checked(given.years, (), f"{place} years", high=1000)
    if np.any(years) and fleet.costs is None:
        raise SettingError(f"{place} goes by cash flow, which needs the fleet's costs. Add them.")
    old_enough = np.arange(longest) >= checked(given.min_age, (), f"{place} min_age", high=ages - 1)
    share = checked(given.share, (), f"{place} share", high=10 if name == "investment" else 1)
    numbers = {"cash_flow threshold": given.cash_flow, "constant": choice.constant, **choice.coefficients}
    numbers = {key: checked(value, (), f"{place} {key}", low=-1e15) for key, value in numbers.items()}
    by_age = combine(lambda value: value[..., None] * old_enough, share)
    return VesselRule(by_age, years, numbers.pop("cash_flow threshold"), by_logit, numbers.pop("constant"), numbers)  # type: ignore[arg-type]


def assemble_turnover(each: FleetStacker, priced: bool) -> EntryAndExit | None:
    """None for a fishery in which no fleet's vessels come and go by themselves."""
    fleets, given = each.fleets, [behaviour_of(fleet) for fleet in each.fleets]
    used = [name for name in MOVES if any(getattr(own, name) is not None for own in given)]
    if not used:
        return None
    ages = [_ages(fleet) for fleet in fleets]
    longest, rules = max(map(len, ages)), {}
    for name in used:
        *parts, slopes = zip(
            *(_rule(f, name, len(a), longest, priced) for f, a in zip(fleets, ages, strict=True)), strict=True
        )
        share, years, cash_flow, by_logit, constant = (stacked(list(part), int(i == 0)) for i, part in enumerate(parts))
        rules[name] = VesselRule(share, years, cash_flow, by_logit > 0, constant, stacked_by_name(slopes, 0))
    countries = np.array([fleet.country for fleet in fleets])
    together = countries[:, None] == countries
    tonnage = each.number("most_tonnage", lambda fleet: first_given(behaviour_of(fleet).most_tonnage, NO_CEILING))
    tonnage = np.where(together, tonnage, NO_CEILING).min(axis=1)
    for fleet in (f for f, most in zip(fleets, tonnage, strict=True) if most < NO_CEILING and f.tonnage is None):
        raise SettingError(f"{fleet.name}: its country has a most_tonnage, so its vessels need a tonnage. Add it.")
    count = np.array([len(own) for own in ages])[:, None]
    arrays: dict[str, Any] = {
        "ages": np.stack([padded(own, longest) for own in ages]),
        "live": (np.arange(longest) < count) * 1.0,
        "plus": (np.arange(longest) == count - 1) * 1.0,
        "licences": each.number("licences", lambda fleet: first_given(behaviour_of(fleet).licences, NO_CEILING)),
        "most_tonnage": tonnage,
        "tonnage": each.number("tonnage", lambda fleet: first_given(fleet.tonnage, 0.0)),
        "same_country": together * 1.0,
        "replaces": np.array([bool(own.replace_decommissioned) for own in given]),
        "whole": np.array([bool(own.whole_vessels) for own in given]),
    }
    return EntryAndExit(**arrays, rules=rules)
