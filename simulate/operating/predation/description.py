"""Who eats whom, as a user describes it. Numbers may be `Draws`."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from yearclass.common.notes import Noted
from yearclass.models.predation import OtherFood
from yearclass.simulate.base.draws import typical

STOMACH_GROUPS = ("small capelin", "large capelin", "mature capelin", "herring", "cod 1", "cod 2")
STOMACH_TERMS = ("constant", *STOMACH_GROUPS[:5], "cod 1, first half", "cod 2", "cod 3+")


@dataclass(frozen=True, kw_only=True, eq=False)
class Outsider:
    """A predator that is not simulated, such as seals.

    Attributes:
        numbers: mean thousands at each of its ages; or a row of those for each year from the last
            assessed one on, of which the last holds.
        areas: its shares by area. By area size, unless given.
    """

    numbers: Any
    areas: Any = None

    @property
    def ages(self) -> int:
        """How many it has."""
        return np.atleast_1d(typical(self.numbers)).shape[-1]


@dataclass(frozen=True, kw_only=True, eq=False)
class FirstYear:
    """A stock's first year of life, as periods in each of which other predators eat it (Sparre 1980, 3.4).

    The stock's recruitment curve then gives the larvae, and those that survive are next year's recruits.

    Attributes:
        weights: kg in each period.
        m: mortality from all else over each period.
        suitability: by predator, one number or one for each of its ages.
        eaten_in: by predator, the period, counted from 1, in which each of its ages eats them.
    """

    weights: Sequence[float]
    m: Any
    suitability: Mapping[str, Any]
    eaten_in: Mapping[str, Any]


@dataclass(frozen=True, kw_only=True, eq=False)
class Predation(Noted):
    """Predators share a fixed ration over their prey by suitability (Sparre 1980, section 3).

    Attributes:
        suitability: by predator and prey, a matrix of predator's age by prey's age, or one for each season.
        rations: by predator, the kg that one of each age eats in a year.
        m1: by prey, its natural mortality from all else. It takes the place of the stock's M, which
            holds the predation too.
        other_food: what stays the same as the prey change: the "constant" tonnes of other food, the
            "constant_total" of that and all fish, each predator's "constant_available" suitable food, or the
            "constant_share" of its ration that is other food.
        amount: those tonnes or that share; one number, or by predator and then, if need be, by age.
        other_suitability: by predator. What its suitabilities leave of 1, unless given.
        seasons: by predator, the shares of its ration.
        weights: by prey, kg at age as it is eaten, in place of the stock's weights.
        outsiders: by name, predators whose numbers are given. They take the other settings as stocks do.
        first_year: by prey.
        highest: the cap on M2, per year.
        assumptions, fits: what the conditioning has to say, for the report.
    """

    suitability: Mapping[str, Mapping[str, Any]]
    rations: Mapping[str, Any]
    m1: Mapping[str, Any]
    amount: Any
    other_food: OtherFood = "constant"
    other_suitability: Mapping[str, Any] = field(default_factory=dict)
    seasons: Mapping[str, Any] = field(default_factory=dict)
    weights: Mapping[str, Any] = field(default_factory=dict)
    outsiders: Mapping[str, Outsider] = field(default_factory=dict)
    first_year: Mapping[str, FirstYear] = field(default_factory=dict)
    highest: float = 10.0
    assumptions: tuple[str, ...] = ()
    fits: Mapping[str, Any] = field(default_factory=dict)

    _subject = "Predation"


@dataclass(frozen=True, kw_only=True, eq=False)
class StomachPredation(Noted):
    """Cod eat what regressions predict to be in their stomachs (the Barents Sea model, appendix A).

    A regression maps terms in STOMACH_TERMS to coefficients; those left out are zero. Each term but the
    constant is the log of a group's percentage of all fish by number. That of mature capelin counts from
    January to June only. Cod of ages 1 and 2 are "young", and the others "old".

    Attributes:
        cod, capelin, herring: the stocks that play those parts. Capelin needs growth.
        fill: for "young" and "old", the regression of stomach contents in per cent of body weight.
        composition: for "young" and "old", a regression for each of STOMACH_GROUPS and "other".
        half_life: by group, the hours in which half a meal of it is digested.
        m1: by stock, natural mortality from all else, in place of the stock's M.
        herring_ages: the first and last age of herring that cod meet.
        small_capelin: the length in cm below which immature capelin are small.
        highest: the cap on M2, per year.
    """

    cod: str
    capelin: str
    herring: str
    fill: Mapping[str, Mapping[str, Any]]
    composition: Mapping[str, Mapping[str, Mapping[str, Any]]]
    half_life: Mapping[str, Any]
    m1: Mapping[str, Any]
    herring_ages: Sequence[int] = (0, 3)
    small_capelin: Any = 10.0
    highest: float = 10.0
    assumptions: tuple[str, ...] = ()
    fits: Mapping[str, Any] = field(default_factory=dict)

    _subject = "Predation"
