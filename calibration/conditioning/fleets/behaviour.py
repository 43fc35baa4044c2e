"""A fitted choice model as the simulator takes it."""

import os
from collections.abc import Mapping
from typing import Any

import numpy as np

from yearclass.calibration.fits.choice.cases import Choices
from yearclass.calibration.fits.choice.prediction import Fitted
from yearclass.calibration.inference.results.fit import Fit, as_fit
from yearclass.data.errors import InputError
from yearclass.data.tables.text import key, listed
from yearclass.models.choice import GOING_VARIABLES, ZONE_VARIABLES
from yearclass.simulate.base.draws import Draws
from yearclass.simulate.base.noise import codes
from yearclass.simulate.operating.behaviour.description import Choice, LogbookFleet, factors_of
from yearclass.simulate.operating.behaviour.fishers import DISCARD_VARIABLES
from yearclass.simulate.operating.behaviour.fishers_setup import MOST_TRIPS, VESSELS
from yearclass.simulate.operating.behaviour.vessels import VESSEL_VARIABLES

_MOST_DRAWS = 1000
_SIMULATED = {*ZONE_VARIABLES, *GOING_VARIABLES, *DISCARD_VARIABLES, *VESSEL_VARIABLES}
# Words for not going to sea, not discarding and not leaving.
_INACTION = {
    "stay",
    "stayed",
    "stays",
    "port",
    "inport",
    "keep",
    "kept",
    "land",
    "landed",
    "retain",
    "retained",
    "remain",
}
_ACTION = {
    "go",
    "fish",
    "sea",
    "discard",
    "discarded",
    "exit",
    "leave",
    "left",
    "enter",
    "invest",
    "scrap",
    "accept",
    "yes",
}


def choice_of(
    fit: Fit | str | os.PathLike[str], *, responses: Mapping[str, Any] | None = None, vessels: int = VESSELS
) -> Choice:
    """A fit's draws as a `Choice` for a fleet's `Behaviour`.

    Variables that the simulator knows follow the simulation. The others keep the values that a sample of the
    latest year's vessels had.

    Args:
        responses: assumed effects of changes in further variables, which the data could not tell.
        vessels: the size of that sample.
    """
    fit = as_fit(fit, "choice")
    fitted = Fitted(fit.posterior)
    cases, structure, facts = fitted.recent, fitted.structure, fitted.recent.facts
    of_zones = facts.get("decision") == "zone" or len(cases.alternatives) > 2
    used = list(dict.fromkeys(factor.variable for term in structure.terms for factor in term.factors))
    followed = (*ZONE_VARIABLES, *cases.on_leaving) if of_zones else _SIMULATED
    moving = [name for name in used if name in followed and name not in cases.levels]
    names = [
        ":".join(f"log({f.variable})" if f.log else f.variable for f in term.factors if f.variable in moving)
        for term in structure.terms
    ]
    for term, name in zip(structure.terms, names, strict=True):
        if not of_zones and name not in ("", *moving):
            raise InputError(
                f"{fit.title}: the simulator cannot follow {term.name}. Use each of {listed(moving)} plainly."
            )
    steady = [name for name in used if name not in (*moving, "season") and len(cases.variables[name]) > 1]
    if not of_zones and (steady or structure.random):
        raise InputError(
            f"{fit.title}: a simulated yes-or-no choice cannot have {listed(steady or ['random coefficients'])}. "
            f"Its variables are {listed(sorted(_SIMULATED - {'habit'}), 20)}: rename the column, or fit without it."
        )
    if isinstance(vessels, bool) or not isinstance(vessels, int) or not 1 <= vessels <= 2000:
        raise InputError(f"vessels is {vessels!r}. Give a whole number from 1 to 2000.")
    if fitted.outset is not None:  # more than the logbook has would hide how much a few trips sway the fleet
        vessels = min(vessels, len(np.unique(fitted.outset.cases.vessel)))
    differ = steady or structure.random or "habit" in moving or fitted.outset is not None
    sample = _vessels(cases, vessels if differ else 1)
    rows = np.random.default_rng(codes([f"{fit.title} {structure.specification.formula}"])).permutation(
        len(fitted.parameters)
    )
    rows = rows[:_MOST_DRAWS]
    seasons = _seasons(cases) if "season" in used else [0.0]

    def slope(name: str) -> np.ndarray:
        """[draw, vessel, season, alternative], what multiplies this product of moving variables."""
        tastes = None if fitted.tastes is None else fitted.tastes[rows][:, sample.vessel]
        parts = [t._replace(factors=tuple(f for f in t.factors if f.variable not in moving)) for t in structure.terms]

        def in_season(season: float) -> np.ndarray:
            known = sample.variables | {"season": np.full((1, 1), season)}
            values = [t.values(known) if own == name else np.zeros((1, 1)) for t, own in zip(parts, names, strict=True)]
            return structure.utility(fitted.parameters[rows, None], values, tastes)

        return np.stack([in_season(season) for season in seasons], axis=2)

    def draws(values: np.ndarray, variable: str = "") -> Draws:
        if not of_zones:
            yes = _action(fit, cases)
            # A variable with a value for each alternative is the simulator's for yes, and zero for no.
            apart = variable and cases.variables[variable].shape[1] > 1
            values = values[:, 0, :, yes] - (0 if apart else values[:, 0, :, 1 - yes])
            values = values[:, 0] if len(seasons) == 1 else values
        for axis in range(1, values.ndim):
            if np.allclose(values, first := values.take([0], axis), rtol=1e-9, atol=0):
                values = first
        return Draws(values, values.mean(axis=0), source=f"choices: {fit.title}")

    timed = set(moving) & set(facts.get("built", ())) or "season" in used
    shared: dict[str, Any] = {name: facts[name] for name in ("memory", "habit_memory", "days") if name in facts}
    if of_zones:
        shared |= _of_zones(fit, fitted, sample, rows, "habit" in moving)
    # A logarithm takes no notice of the unit of money.
    plain = [name for name in moving if any((name, False) in factors_of(own) for own in names)]
    weights = cases.chosen * cases.days[:, None]
    return Choice(
        constant=draws(slope("")),
        coefficients={name: draws(slope(name), name) for name in dict.fromkeys(names) if name},
        responses=dict(responses or {}),
        seasons=facts.get("seasons", len(seasons)) if timed else None,
        levels={name: float((weights * cases.variables[name]).sum() / weights.sum()) for name in plain},
        fit=fit,
        **shared,
    )


def _seasons(cases: Choices) -> list[float]:
    """The positions of seasons 1, 2 and so on among the labels of the variable."""
    labels = cases.levels["season"]
    if labels != [str(season + 1) for season in range(len(labels))]:
        raise InputError(f"{cases.name}: for the simulator, seasons must be numbered from 1, not {listed(labels)}.")
    return [float(position) for position in range(len(labels))]


def _vessels(cases: Choices, count: int) -> Choices:
    """Cases at even steps through the effort, vessel by vessel."""
    order = np.argsort(cases.vessel, kind="stable")
    effort = np.cumsum(cases.effort()[order])
    return cases.take(order[np.searchsorted(effort, (np.arange(count) + 0.5) / count * effort[-1])])


def _action(fit: Fit, cases: Choices) -> int:
    """Which of two alternatives is to go to sea, to discard, or to enter or leave."""
    words = [key(name) for name in cases.alternatives]
    if words == ["no", "yes"]:
        return int(key(cases.facts.get("response", "")) not in _INACTION)
    for position, word in enumerate(words):
        if word in _INACTION | {"no"} or words[1 - position] in _ACTION:
            return 1 - position
    raise InputError(
        f"{fit.title}: which of {listed(cases.alternatives)} is the action? Write the choice as yes or no."
    )


def _of_zones(fit: Fit, fitted: Fitted, sample: Choices, rows: np.ndarray, habitual: bool) -> dict[str, Any]:
    facts, structure = sample.facts, fitted.structure
    zones = facts.get("zones", sample.alternatives)
    found: dict[str, Any] = {
        "alternatives": list(zip(zones, facts.get("riggings", [""] * len(zones)), strict=True)),
        "vessels": len(sample),
        "trips": int(np.clip(round(facts.get("trips", 4)), 1, MOST_TRIPS)),
        "habits": sample.variables["habit"] if habitual else None,
    }
    if (outset := fitted.outset) is not None:
        year = outset.cases
        found["half_lives"] = outset.half_lives._asdict()
        found["logbook"] = LogbookFleet(
            own=outset.own[sample.vessel],
            fleet=outset.fleet.sum(axis=0),
            nearness=outset.nearness,
            own_trips=float(np.bincount(year.vessel)[year.vessel].mean()),
            fleet_trips=float(len(year)),
            trip_days=float(year.days.mean()),
        )
    if nests := structure.specification.nests:
        if len(nests) != len(set(zones)) or any(len({zones[j] for j in nest}) > 1 for nest in nests):
            raise InputError(f'{fit.title}: the simulator nests metiers within areas only. Fit it with nests = "zone".')
        found["log_sum"] = Draws(structure.get(fitted.parameters, "log_sum")[rows], source=f"choices: {fit.title}")
    return found
