"""The arrays of the fleets' choices within a year."""

from collections.abc import Mapping, Sequence
from typing import Any

import jax
import numpy as np

from yearclass.models.choice import GOING_VARIABLES, ZONE_VARIABLES
from yearclass.models.departure import DEPARTURE_VARIABLES, YEAR, HalfLives, aged
from yearclass.simulate.base.checks import check_known, checked, first_given
from yearclass.simulate.base.draws import combine, spread, stack, typical
from yearclass.simulate.base.errors import SettingError
from yearclass.simulate.base.settings import unknown
from yearclass.simulate.operating.behaviour.description import Behaviour, Choice, EffortCut, factors_of
from yearclass.simulate.operating.behaviour.fishers import DISCARD_VARIABLES, BehaviourModel, EffortCutModel, Utility
from yearclass.simulate.operating.behaviour.rounds import Knowledge, RoundsModel
from yearclass.simulate.operating.fleets.arrays import Fleets
from yearclass.simulate.operating.fleets.description import Fleet
from yearclass.simulate.operating.fleets.setup import FleetStacker

VESSELS = 48  # that stand for a fleet whose vessels differ
MOST_VESSELS, MOST_TRIPS = 2000, 16
AREA_VARIABLES = (*ZONE_VARIABLES, *DEPARTURE_VARIABLES)
_SHORTEST_ROUND = 7  # days
_IN_MONEY = {
    "value",
    "value_last_year",
    "recent_value",
    "cost",
    "price",
    "cash_flow",
    "revenue",
    "decommission_payment",
}
_ANY = {"low": -1e12, "high": 1e12}


def behaviour_of(fleet: Fleet) -> Behaviour:
    if not isinstance(fleet.behaviour, Behaviour | None):
        raise SettingError(f"{fleet.name}: behaviour must be a Behaviour, not {type(fleet.behaviour).__name__}.")
    return fleet.behaviour or Behaviour()


def check_choice(choice: Any, known: Sequence[str], place: str, priced: bool, usual: bool = False) -> None:
    """`usual` says whether the fleet has a usual pattern that responses can start from."""
    if not isinstance(choice, Choice):
        raise SettingError(f"{place} must be a Choice. `choice_of` makes one from a fit.")
    check_known("variable", choice.variables, known, place)
    if (money := choice.variables & _IN_MONEY) and not priced:
        raise SettingError(f"{place}: {min(money)} needs prices, and the fishery has none. Give the stocks a price.")
    for term in (*choice.coefficients, *choice.responses):
        if known != AREA_VARIABLES and factors_of(term) != [(term, False)]:
            raise SettingError(f"{place}: only a choice of areas can have a term such as {term}. Use plain variables.")
        if term in choice.responses and any(name in DEPARTURE_VARIABLES for name, _ in factors_of(term)):
            raise SettingError(f"{place}: {term} has no usual level to respond from. Give it as a coefficient.")
    if choice.alternatives is not None and known != AREA_VARIABLES:
        raise SettingError(f"{place} is a yes-or-no choice, but was given one between areas. Fit that choice instead.")
    if not usual and (choice.constant is None or choice.responses):
        raise SettingError(f"{place} needs a constant and coefficients, and takes no responses.")
    if choice.constant is None and choice.coefficients:
        raise SettingError(f"{place} has coefficients but no constant. Add one, or give them as responses.")


def stacked(parts: list[Any], rank: int) -> Any:
    """By fleet, with axes of length one where no fleet needs more."""
    shape = np.broadcast_shapes((1,) * rank, *(np.shape(typical(part)) for part in parts))
    return stack([spread(part, shape) for part in parts], rank)


def stacked_by_name(given: Sequence[Mapping[str, Any]], rank: int) -> dict[str, Any]:
    """Each variable's coefficient by fleet, which is 0 for a fleet without it."""
    return {name: stacked([own.get(name, 0.0) for own in given], rank) for name in sorted(set().union(*given))}


def _utility(parts: list[tuple[Any, Any, dict[str, Any], dict[str, Any]]], rank: int) -> Utility | None:
    chooses, constants, coefficients, responses = zip(*parts, strict=True)
    if not np.any(chooses):
        return None
    slopes = stacked_by_name(coefficients, rank), stacked_by_name(responses, 0)
    return Utility(np.array(chooses), stacked(list(constants), rank), *slopes)  # type: ignore[arg-type]


class _Chooser:
    """One fleet's choices, checked and laid out on the fishery's areas and metiers."""

    def __init__(self, fleet: Fleet, habits: np.ndarray, areas: Sequence[str], priced: bool) -> None:
        self.fleet, self.own, self.habits, self.areas = fleet, behaviour_of(fleet), habits, list(areas)
        self.seasons, self.metiers, _ = habits.shape
        for name, known in (("areas", AREA_VARIABLES), ("going", GOING_VARIABLES), ("discarding", DISCARD_VARIABLES)):
            if (choice := getattr(self.own, name)) is not None:
                check_choice(choice, known, f"{fleet.name}: {name}", priced, name != "discarding")
                if choice.seasons not in (None, self.seasons):
                    raise SettingError(
                        f"{fleet.name}: {name} was fitted with {choice.seasons} seasons a year, and the fishery has "
                        f"{self.seasons}. Fit it with seasons = {self.seasons}."
                    )
        if self.own.effort_cut is not None and fleet.costs is None:
            raise SettingError(f"{fleet.name}: effort_cut needs the fleet's costs. Add them.")
        self.where, self.place = self.own.areas or Choice(), f"{fleet.name}: areas"
        remembering = [c for c in (self.own.areas, self.own.going) if c and c.variables & {"value", "cost"}]
        if len({choice.memory for choice in remembering}) > 1:
            raise SettingError(f"{fleet.name}: areas and going have different memories. Give both the same.")
        self.memory = remembering[0].memory if remembering else self.where.memory
        self.cells, self.by_metier = self._cells()
        given = [self.where.constant, *self.where.coefficients.values()]
        differ = max([np.shape(typical(x))[0] for x in given if np.ndim(typical(x)) == 3], default=1)
        differ = len(self.where.habits) if differ == 1 and np.ndim(self.where.habits) == 2 else differ
        self.on_leaving = bool(self.where.variables & DEPARTURE_VARIABLES.keys())
        self.draws_trips = self.on_leaving or "habit" in self.where.variables
        self.vessels = self.where.vessels or (differ if differ > 1 else VESSELS if self.draws_trips else 1)
        for name, count, most in (("vessels", self.vessels, MOST_VESSELS), ("trips", self.where.trips, MOST_TRIPS)):
            if isinstance(count, bool) or not isinstance(count, int | np.integer) or not 1 <= count <= most:
                raise SettingError(f"{self.place}: {name} is {count!r}, but must be a whole number from 1 to {most}.")
        check_known("memory", self.where.half_lives, HalfLives._fields, f"{self.place}: half_lives")
        self.trips = self.where.trips if self.draws_trips else 1
        if self.on_leaving and (logbook := self.where.logbook) is not None:
            # News of a trip comes on the day after it lands.
            self.trips = max(1, round(YEAR / self.seasons / max(logbook.trip_days + 1, _SHORTEST_ROUND)))
        elif "nearby" in self.where.variables:
            raise SettingError(f"{self.place}: nearby needs the zones' positions, which only a fit has. Leave it out.")

    def _cells(self) -> tuple[np.ndarray, bool]:
        """Each alternative's position among area × metier."""
        given, names = self.where.alternatives, [metier.name for metier in self.fleet.metiers]
        if self.where.fit is not None and given is None:
            raise SettingError(f"{self.place}: its fit is of a yes-or-no choice. Give one of a choice between areas.")
        if self.where.constant is None:
            return np.arange(len(self.areas) * self.metiers), True
        pairs = [(own, "") if isinstance(own, str) else tuple(own) for own in given or self.areas]
        by_metier, cells = any(metier for _, metier in pairs), []
        for area, metier in pairs:
            for what, word, known in (("area", area, self.areas), ("metier", metier, names))[: 1 + by_metier]:
                if word.casefold() not in map(str.casefold, known):
                    raise SettingError(
                        f"{self.place}: {unknown(what, word, known)} A fit's zones and riggings must be those."
                    )
            position = [name.casefold() for name in self.areas].index(area.casefold()) * self.metiers
            cells.append(position + by_metier * [name.casefold() for name in (*names, "")].index(metier.casefold()))
        if len(set(cells)) < len(cells):
            raise SettingError(f"{self.place}: an alternative is there twice. Give each once.")
        usual = self.usual(by_metier).mean(axis=0)
        if (left_out := usual.sum() - usual[cells].sum()) > 0.01:
            cell = max(set(range(len(usual))) - set(cells), key=lambda cell: usual[cell])
            what = self.areas[cell // self.metiers] + (f" with {names[cell % self.metiers]}" if by_metier else "")
            raise SettingError(
                f"{self.place}: {left_out:.0%} of the usual effort is not among the alternatives, as in {what}. "
                "Fit the choice with the fishery's areas, or change the fleet's usual pattern."
            )
        return np.array(cells), by_metier

    def usual(self, by_metier: bool) -> np.ndarray:
        """[season, alternative]"""
        pooled = self.habits.sum(axis=1, keepdims=True) * (np.arange(self.metiers) == 0)[:, None]
        return (self.habits if by_metier else pooled).swapaxes(1, 2).reshape(self.seasons, -1)

    def laid_out(self, value: Any, name: str, vessels: int) -> Any:
        """[season, vessel, alternative] from [vessel, season, the choice's alternatives]."""
        given, full = np.shape(typical(value)), (self.vessels, self.seasons, len(self.cells))
        shape = tuple(1 if own == 1 else size for own, size in zip((1, 1, 1, *given)[-3:], full, strict=True))
        value = checked(value, shape, f"{self.place}: {name}", **_ANY)
        rows = np.arange(vessels) % shape[0] if shape[0] > 1 else np.zeros(1, int)

        def place(array: np.ndarray) -> np.ndarray:
            array = array[..., rows, :, :].swapaxes(-3, -2)
            if shape[2] == 1:
                return array
            found = np.zeros((*array.shape[:-1], len(self.areas) * self.metiers))
            found[..., self.cells] = array
            return found

        return combine(place, value)

    def numbers(self, given: Any, name: str, shape: tuple[int, ...] = ()) -> dict[str, Any]:
        return {key: checked(x, shape, f"{self.fleet.name}: {name} {key}", **_ANY) for key, x in given.items()}

    def log_sum(self) -> Any:
        return checked(self.where.log_sum, (), f"{self.place}: log_sum", low=1e-3, high=20)

    def choice_of_areas(self, vessels: int) -> tuple[Any, ...]:
        if self.own.areas is None:
            return False, 0.0, {}, {}
        if self.where.constant is None:
            in_area = np.broadcast_to(self.habits.sum(axis=1, keepdims=True), self.habits.shape)
            both, area = (
                np.log(np.maximum(x, 1e-300)).swapaxes(1, 2).reshape(self.seasons, 1, -1)
                for x in (self.habits, in_area)
            )
            constant = combine(lambda scale: area + scale[..., None, None, None] * (both - area), self.log_sum())
        else:
            constant = self.laid_out(self.where.constant, "constant", vessels)
        slopes = {name: self.laid_out(value, name, vessels) for name, value in self.where.coefficients.items()}
        return True, constant, slopes, self.numbers(self.where.responses, "areas")

    def offered(self) -> np.ndarray:
        if self.where.constant is None:
            return self.usual(True) > 0
        return np.isin(np.arange(len(self.areas) * self.metiers), self.cells)[None]

    def first_days(self, vessels: int, seasons: np.ndarray) -> np.ndarray:
        """The faded days of vessels that have always fished as they usually do."""
        habits = np.broadcast_to(seasons @ self.usual(self.by_metier), (vessels, len(self.areas) * self.metiers))
        if self.where.habits is not None:
            given = np.asarray(self.where.habits, float)[..., None, :]
            habits = np.broadcast_to(self.laid_out(given, "habits", vessels)[0], habits.shape)
        return habits * typical(self.fleet.effort) * self.where.habit_memory / np.log(2)

    def rounds(self, vessels: int, seasons: np.ndarray) -> RoundsModel:
        """Without a logbook every vessel sails in every round, and has always fished as the fleet usually does."""
        size, days = len(self.areas) * self.metiers, YEAR / self.seasons / self.trips
        given = self.where.half_lives.items()
        half_lives = HalfLives(**{k: float(checked(x, (), f"{self.place}: half_lives {k}", low=0.5)) for k, x in given})
        nearness, logbook = np.eye(size), self.where.logbook if self.on_leaving else None
        if logbook is None:
            usual, own_trips, fleet_trips = self.first_days(vessels, seasons), 1.0, float(self.vessels)
            usual = usual / np.maximum(usual.sum(axis=1, keepdims=True), 1e-300)
            own = usual[:, None] / (1 - aged(np, 1.0, days, half_lives.of_vessel(np)))
            own[:, 0] = usual
            fleet = fleet_trips * usual.mean(axis=0) / (1 - aged(np, 1.0, days, half_lives.of_fleet(np)))
        else:
            own, fleet = np.zeros((vessels, 3, size)), np.zeros((5, size))
            own[..., self.cells] = np.asarray(logbook.own)[np.arange(vessels) % len(logbook.own)]
            fleet[:, self.cells], nearness[np.ix_(self.cells, self.cells)] = logbook.fleet, logbook.nearness
            own_trips, fleet_trips = (trips * days / YEAR for trips in (logbook.own_trips, logbook.fleet_trips))
        landing_days = 1.0 if logbook is None else days
        numbers: Any = map(np.float64, (len(self.cells), days, landing_days, own_trips, fleet_trips))
        return RoundsModel(Knowledge(own, fleet), half_lives, nearness, *numbers)  # type: ignore[arg-type]

    def possible(self, seasons: np.ndarray) -> np.ndarray:
        going, days = self.own.going, self.fleet.days_per_vessel
        if going is not None and going.days is not None:
            return checked(going.days, (self.seasons,), f"{self.fleet.name}: going days", low=1e-9) / self.seasons
        if going is not None and days is None:
            raise SettingError(f"{self.fleet.name}: going needs the fleet's vessels and days_per_vessel. Add them.")
        return first_given(days, 1.0) * np.maximum(seasons, 1 / self.seasons)

    def choice_of_going(self, seasons: np.ndarray) -> tuple[Any, ...]:
        if (going := self.own.going) is None:
            return False, 0.0, {}, {}
        at_sea = typical(self.fleet.effort) * seasons / np.maximum(self.fleet.vessels * self.possible(seasons), 1e-100)
        if at_sea.max() > 1.001:
            raise SettingError(
                f"{self.fleet.name}: going needs effort in days, but the fleet's is {at_sea.max():.3g} times what its "
                "vessels could spend. Correct vessels, or the unit of effort."
            )
        usual = np.log(np.clip(at_sea, 1e-9, 1)) - np.log(np.clip(1 - at_sea, 1e-4, 1))
        constant = self.numbers({"constant": first_given(going.constant, usual)}, "going", (self.seasons,))["constant"]
        slopes = self.numbers(going.coefficients, "going", (self.seasons,))
        return True, constant, slopes, self.numbers(going.responses, "going")

    def choice_of_discarding(self, stocks: list[str]) -> tuple[Any, ...]:
        if (choice := self.own.discarding) is None:
            return np.zeros(len(stocks), bool), 0.0, {}, {}
        check_known("stock", choice.stocks or (), stocks, f"{self.fleet.name}: discarding")
        given = self.numbers({"constant": choice.constant, **choice.coefficients}, "discarding", (self.seasons,))
        given = {name: combine(lambda x: x[..., None, None, None], value) for name, value in given.items()}
        return np.isin(stocks, choice.stocks or stocks), given.pop("constant"), given, {}


def assemble_behaviour(each: FleetStacker, fleets: Fleets, areas: Sequence[str], priced: bool) -> BehaviourModel | None:
    """None for a fishery in which no fleet chooses within the year."""
    given = [behaviour_of(fleet) for fleet in each.fleets]
    if all(part is None for own in given for part in (own.areas, own.going, own.discarding, own.effort_cut)):
        return None
    choosers = [_Chooser(f, np.asarray(fleets.habits)[:, i], areas, priced) for i, f in enumerate(each.fleets)]
    pairs = list(zip(choosers, np.asarray(fleets.seasons).T, strict=True))
    vessels = max(chooser.vessels for chooser in choosers)
    labels = list(dict.fromkeys(metier.name for fleet in each.fleets for metier in fleet.metiers))
    trips, habitual = np.array([c.trips for c in choosers]), any(c.draws_trips for c in choosers)
    cuts = rounds = None
    if any(chooser.on_leaving for chooser in choosers):
        rounds = jax.tree.map(lambda *own: np.stack(own), *(c.rounds(vessels, seasons) for c, seasons in pairs))

    def numbers(name: str, values: list[Any], **limits: float) -> Any:
        return stack([checked(x, (), f"{f.name}: {name}", **limits) for f, x in zip(each.fleets, values, strict=True)])

    if any(own.effort_cut for own in given):
        rules = [own.effort_cut or EffortCut(factor=1.0) for own in given]
        cuts = EffortCutModel(
            numbers("effort_cut factor", [rule.factor for rule in rules], low=0.01, high=1),
            numbers("effort_cut seasons", [rule.seasons for rule in rules], low=1),
        )
    parts: dict[str, Any] = {
        "areas": _utility([chooser.choice_of_areas(vessels) for chooser in choosers], 3),
        "offered": stacked([chooser.offered() * 1.0 for chooser in choosers], 2),
        "by_metier": np.array([chooser.by_metier for chooser in choosers]),
        "log_sum": stack([chooser.log_sum() for chooser in choosers]),
        "first_days": np.stack([chooser.first_days(vessels, seasons) for chooser, seasons in pairs]),
        "trips": (np.arange(trips.max()) < trips[:, None]) * 1.0 if habitual else None,
        "memory": numbers("memory", [chooser.memory for chooser in choosers], low=0.01),
        "habit_memory": numbers("habit_memory", [chooser.where.habit_memory for chooser in choosers], low=0.01),
        "value_scale": numbers("value_scale", [own.value_scale for own in given], low=1e-12),
        "going": _utility([chooser.choice_of_going(seasons) for chooser, seasons in pairs], 1),
        "possible": np.stack([chooser.possible(seasons) for chooser, seasons in pairs]),
        "discarding": _utility([c.choice_of_discarding([stock.name for stock in each.stocks]) for c in choosers], 4),
        "metier_labels": np.array(
            [[[m.name == label for label in labels] for m in own] for own in each.metiers], float
        ),
    }
    return BehaviourModel(**parts, rounds=rounds, cut=cuts)
