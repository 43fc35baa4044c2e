"""Fitting a random utility model."""

import json
from collections.abc import Sequence
from dataclasses import asdict
from numbers import Real
from pathlib import Path
from typing import Any, Unpack

import numpy as np
import pandas as pd

from yearclass.calibration.fits.choice import checks
from yearclass.calibration.fits.choice.cases import Choices
from yearclass.calibration.fits.choice.formula import Design, parse
from yearclass.calibration.fits.choice.history import Memory
from yearclass.calibration.fits.choice.likelihood import Estimation
from yearclass.calibration.fits.choice.prediction import MOST_CASES, Fitted, closed_by, closure_of, money_of
from yearclass.calibration.fits.choice.reading import Groups, make_choices, members, read_choices
from yearclass.calibration.fits.choice.structure import Specification, Structure
from yearclass.calibration.inference.assemble import assemble
from yearclass.calibration.inference.cache import remembered, source_in
from yearclass.calibration.inference.methods import METHODS, method_notes
from yearclass.calibration.inference.model.problem import Parameter
from yearclass.calibration.inference.results.fit import Fit
from yearclass.calibration.inference.settings import FitOptions, Settings, one_of, suggestion
from yearclass.data.errors import InputError
from yearclass.data.tables.text import listed


def fit_choice(
    data: Any,
    *,
    formula: str | None = None,
    nests: Groups | str | None = None,
    random: Sequence[str] = (),
    groups: Groups | None = None,
    base: str | None = None,
    overdispersion: bool = True,
    decision: str = "zone",
    zones: Any = None,
    min_share: float = 0.005,
    most_zones: int = 30,
    rigging: str | None = None,
    ports: Any = None,
    closures: Any = None,
    seasons: int | None = None,
    memory: float = 0.25,
    habit_memory: float = 1.0,
    warm_up: float | None = None,
    holdout: float | None = None,
    close: str | Sequence[str] | None = None,
    close_seasons: Sequence[int] | None = None,
    money: str | None = None,
    method: str = "auto",
    halton: int = 200,
    columns: dict[str, str] | None = None,
    **options: Unpack[FitOptions],
) -> Fit:
    """Fit a logit model to a logbook, a wide or long table of choices, or effort by period and area.

    Args:
        formula: "choice ~ attributes | characteristics | attributes with a coefficient for each alternative".
            A logbook's default has value, tradition, distance and habit, as far as its columns allow.
        nests: alternatives by nest, or "zone" for a choice of zone and then of rigging.
        random: terms whose coefficient differs between vessels.
        groups: alternatives by name. The name of a group or a nest is a variable that is 1 for its members.
        base: the alternative whose constant is zero. The first in a table, and the commonest zone.
        overdispersion: let counts of effort vary more than independent choices would.
        decision: what a logbook is asked: "zone", or "go" for going to sea or staying in port.
        zones: a column, a size of squares in degrees, or a map: GeoJSON, a table, or rectangles by zone.
        min_share, most_zones: rarer zones, and those past this number, are pooled.
        rigging: the column whose values are chosen together with the zone.
        ports, closures: tables of the ports' positions and of past closures.
        seasons: how often in a year fishers' knowledge is renewed. A logbook's default is 12.
        memory, habit_memory: half-lives in years of the fleet's results and of a vessel's habit.
        warm_up: the first years, which serve as history only. By default one for tradition, and for habit three
            half-lives or a quarter of the data if that is less.
        holdout: the last years, or below 1 the share of the choices, on which the model is scored; 0 for none.
        close, close_seasons, money: a closure to forecast, as in `forecast_closure`.
        method: "nuts", "laplace" for the normal approximation, or "auto" for that where it passes its test.
        halton: points for each vessel where random coefficients are integrated out: in "laplace" and the score.
        columns: the file's name for a role that is not recognised.
    """
    settings = Settings.of(options)
    one_of("method", method, METHODS)
    one_of("decision", decision, ("zone", "go"))
    _within(min_share=(min_share, 0, 0.5), memory=(memory, 0.01, 100), habit_memory=(habit_memory, 0.01, 100))
    _within(warm_up=(0 if warm_up is None else warm_up, 0, 100))
    _within(True, most_zones=(most_zones, 2, 500), seasons=(12 if seasons is None else seasons, 1, 366))
    _within(True, halton=(halton, 10, 5000))
    for name, given in (("groups", groups), ("nests", None if nests == "zone" else nests)):
        if given is not None and not hasattr(given, "items"):
            raise InputError(f'{name} is {given!r}. Give alternatives by name, as {{"boats": ["boat", "charter"]}}.')
    named: Groups = {**(groups or {}), **({} if isinstance(nests, str) else nests or {})}
    of_logbook = {"decision": decision, "zones": zones, "rigging": rigging, "ports": ports, "closures": closures}
    of_logbook |= {"min_share": min_share, "most_zones": most_zones}
    table, how = read_choices(data, formula, columns=columns), Memory(seasons or 12, memory, habit_memory, warm_up)
    choices, formula = make_choices(table, formula, named, how, seasons, of_logbook)
    structure = Structure(_specify(choices, formula, nests, random, base, overdispersion), choices)
    later, held = checks.later_cases(choices, holdout)
    if close is not None:  # a mistyped closure is refused before the time goes into fitting
        closed_by(choices, close, close_seasons), money_of(structure, money)
    estimation = Estimation(structure, choices, settings.priors, halton)

    def sample() -> Any:
        tree = estimation.draw(method, settings)
        if later.any() and not later.all():
            scores, doubts = checks.scores(estimation, later)
            tree.attrs["scores"] = json.dumps([scores.to_dict("list"), doubts])
        return tree

    specification = json.dumps(asdict(structure.specification))
    priors = {name: [p.prior.family, *p.prior.arguments] for name, p in estimation.parameters.items()}
    inputs: list[Any] = [source_in(Path(__file__).parent), choices.stored(), choices.alternatives, choices.vessels]
    inputs += [structure.names, specification, priors, later, method, halton, settings.sampler()]
    tree = remembered(inputs, sample) if settings.cache else sample()
    tree["choices"] = _recent(choices).stored().assign_attrs(specification=specification)

    fitted = Fitted(tree)
    notes, warnings = method_notes(tree)
    notes = [_in_words(structure, choices, halton, method), *choices.notes, *notes]
    warnings += checks.cautions(fitted, estimation)
    shares, panels = checks.against_observed(fitted, choices)
    tables = {}
    if "scores" in tree.attrs:
        scores, doubts = json.loads(tree.attrs["scores"])
        tables["Held-out score"], warnings = pd.DataFrame(scores), warnings + doubts
        notes.append(
            f"The score is the mean log probability of the held-out choices ({held}), under the model fitted to the "
            "rest; higher is better. Everything else comes from the fit to all choices."
        )
    if close is not None:
        forecast = closure_of(fitted, close, close_seasons, money)
        tables |= {"Closure: welfare": forecast.welfare, "Closure: effort": forecast.effort}
        notes += forecast.notes
        warnings += forecast.warnings
        panels.append(checks.closure_panel(forecast))
    tables["Shares"] = shares
    if len(elasticities := fitted.elasticities()):
        tables["Elasticities"] = elasticities
    return assemble(
        "choice",
        f"Choices in {Path(choices.name).name}",
        tree,
        parameters=_listed_priors(estimation.parameters),
        panels=panels,
        notes=notes,
        warnings=warnings,
        tables=tables,
        accept_failed=settings.accept_failed,
    )


def _within(whole: bool = False, **limits: tuple[Any, float, float]) -> None:
    for name, (value, low, high) in limits.items():
        if isinstance(value, bool) or not isinstance(value, int if whole else Real) or not low <= value <= high:  # type: ignore[operator]
            raise InputError(f"{name} is {value!r}. Give a {'whole ' * whole}number from {low:g} to {high:g}.")


def _specify(choices: Choices, formula: str, nests: Any, random: Any, base: Any, overdispersion: bool) -> Specification:
    names = choices.alternatives
    first = int(choices.chosen.sum(axis=0).argmax()) if "zones" in choices.facts else 0
    if base is not None:
        one_of("base", str(base), names)
        first = names.index(str(base))
    random = tuple(dict.fromkeys([random] if isinstance(random, str) else random))
    single = [term.name for term in Design(parse(formula), choices, first).terms if not term.by_alternative]
    for name in random:
        if name not in single:
            raise InputError(f"random: {name} is not a term with one coefficient. {suggestion(name, single)}")
    if random and len(choices.vessels) < 2:
        raise InputError(
            f"{choices.name}: random coefficients need several vessels. Name them with --column vessel=NAME."
        )
    return Specification(formula, first, _nests(choices, nests), random, choices.counts and bool(overdispersion))


def _nests(choices: Choices, nests: Any) -> list[list[int]] | None:
    if not nests:
        return None
    if nests == "zone":
        nests = {zone: [zone] for zone in choices.facts.get("zones", choices.alternatives)}
    inside = np.array([members(choices, name, own) for name, own in nests.items()])
    if (twice := inside.sum(axis=0) > 1).any():
        raise InputError(f"nests: {listed(np.array(choices.alternatives)[twice])} is in two nests. Keep it in one.")
    found = [np.flatnonzero(own).tolist() for own in inside if own.any()]
    found += [[int(j)] for j in np.flatnonzero(~inside.any(axis=0))]
    if len(found) in (1, len(choices.alternatives)):
        raise InputError(
            "log_sum cannot be estimated: it needs two nests or more, and one of them with several alternatives. "
            "Change the nests, or name the logbook's rigging."
        )
    return found


def _recent(choices: Choices) -> Choices:
    """The last year's worth of choices."""
    if choices.year.all():
        when = choices.year + choices.season / (choices.facts.get("seasons") or max(choices.season.max(), 1))
        order = np.argsort(when, kind="stable")
        choices = choices.take(order[when[order] > when.max() - 1 + 1e-9])
    return choices.sample(MOST_CASES)


def _listed_priors(parameters: dict[str, Parameter]) -> dict[str, Parameter]:
    """A term's default prior is the same for every alternative, and is listed once."""
    return {name if p.by_user else name.partition("[")[0]: p for name, p in parameters.items()}


def _in_words(structure: Structure, choices: Choices, halton: int, method: str) -> str:
    own = structure.specification
    varying = [choices.variables[name].shape[1] > 1 for name in parse(own.formula).variables]
    kind = "general" if len(set(varying)) > 1 else "conditional" if any(varying) else "multinomial"
    kind = " ".join(["mixed"] * bool(own.random) + ["nested"] * bool(own.nests)) or kind
    text = (
        f"A {kind} logit, {own.formula}, of {len(choices):,} {'sums of ' * choices.counts}choices among "
        f"{len(choices.alternatives)} alternatives, with {choices.alternatives[own.base]} as the base. A coefficient "
        "is the change in log odds for one unit of its variable, in the data's own units."
    )
    if own.overdispersed:
        text += " Counts are Dirichlet-multinomial."
    if own.random and method == "laplace":
        text += f" Vessels' coefficients are integrated over {halton} Halton points; too few make the sds too small."
    return text
