"""Fitting a random utility model."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from numbers import Real
from pathlib import Path
from typing import Any, Unpack

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from yearclass.calibration.fits.choice import checks, figures
from yearclass.calibration.fits.choice.cases import Choices
from yearclass.calibration.fits.choice.closure import closed_by, closure_of, money_of
from yearclass.calibration.fits.choice.diary import Diary
from yearclass.calibration.fits.choice.formula import CONSTANT, Design, parse
from yearclass.calibration.fits.choice.free_run import Outset
from yearclass.calibration.fits.choice.history import Memory
from yearclass.calibration.fits.choice.likelihood import Estimation
from yearclass.calibration.fits.choice.memories import checked_half_lives, memories_of, memories_table
from yearclass.calibration.fits.choice.prediction import MOST_CASES, Fitted
from yearclass.calibration.fits.choice.reading import Groups, make_choices, members, read_choices
from yearclass.calibration.fits.choice.structure import Specification, Structure
from yearclass.calibration.fits.choice.trials import Refit, changed_grounds, free_years
from yearclass.calibration.fits.choice.uses import uses
from yearclass.calibration.inference.assemble import assemble
from yearclass.calibration.inference.cache import remembered
from yearclass.calibration.inference.methods import METHODS, method_notes
from yearclass.calibration.inference.model.problem import Parameter
from yearclass.calibration.inference.results.fit import Fit
from yearclass.calibration.inference.settings import FitOptions, Settings, one_of, suggestion
from yearclass.common.cache import source_in
from yearclass.data.errors import InputError
from yearclass.data.tables.text import listed
from yearclass.models.choice import ZONE_VARIABLES
from yearclass.models.departure import HalfLives

_TABLES = [
    "Uses",
    "Held-out score",
    "Free run",
    "Changed grounds",
    "Memories",
    "Closure: welfare",
    "Closure: effort",
    "Calibration by year",
    "Calibration by zone",
    "Free run by zone",
    "Shares",
    "Elasticities",
]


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
    half_lives: Mapping[str, float] | None = None,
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
            A logbook's default has what skippers know on leaving and the distance, as far as its columns allow.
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
        seasons: how often in a year the seasonal variables are renewed. A logbook's default is 12.
        memory, habit_memory: half-lives in years of the seasonal variables: the fleet's results, a vessel's habit.
        half_lives: in days, by memory, for what skippers know on leaving. Those not given are estimated.
        warm_up: the first years, which serve as history only. By default one, and for habit three half-lives; but
            unless tradition needs its year, at most a quarter of the data.
        holdout: the last years, or below 1 the share of the choices, on which the model is scored; 0 for none.
        close, close_seasons, money: a closure to forecast, as in `forecast_closure`.
        method: "nuts", "laplace" for the normal approximation, or "auto" for that where it passes its test.
        halton: points for each vessel where random coefficients are integrated out: in "laplace" and the score.
        columns: the file's name for a role that is not recognised.

    Returns:
        The fit. Its `tables` hold the scores and the `Uses` that they support, and its `plot()` has the maps.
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
    fixed, seasonal = checked_half_lives(half_lives), _seasonal_settings(how, random, money, settings.priors)
    by_season = not formula and bool(seasonal)
    choices, formula, diary = make_choices(table, formula, named, how, seasons, of_logbook, by_season)
    structure = Structure(_specify(choices, formula, nests, random, base, overdispersion), choices)
    memories = [] if diary is None else memories_of(structure.design)
    if idle := [name for name in fixed if name not in memories]:
        raise InputError(f"half_lives: no variable of {formula} fades by {listed(idle)}. Leave it out.")
    later, held = checks.later_cases(choices, holdout)
    if close is not None:  # a mistyped closure is refused before the time goes into fitting
        closed_by(choices, close, close_seasons), money_of(structure, money)
    estimation = Estimation(structure, choices, settings.priors, halton)
    untried = _why_untried(structure, bool(memories), later)

    def sample() -> Any:
        settings.reporter(estimation.surface.task)(0)
        whole = Refit.of(estimation, diary, fixed, np.ones(len(choices), bool))
        tree = whole.estimation.draw(method, settings)
        tree.attrs["memories"] = json.dumps([whole.remembered.half_lives._asdict(), whole.remembered.limits])
        tried = _tried(estimation, diary, fixed, later, not untried) if later.any() and not later.all() else {}
        tree.attrs["trials"] = json.dumps({caption: table.to_dict("list") for caption, table in tried.items()})
        return tree

    specification = json.dumps(asdict(structure.specification))
    priors = {name: [p.prior.family, *p.prior.arguments] for name, p in estimation.parameters.items()}
    inputs: list[Any] = [source_in(Path(__file__).parent), choices.stored(), choices.alternatives, choices.vessels]
    inputs += [structure.names, specification, priors, later, method, halton, settings.sampler()]
    inputs += [fixed, diary and [diary.trips, diary.nearness, choices.trip]]
    with threadpool_limits(1):  # the matrices are so narrow that BLAS's threads only spin
        tree = remembered(inputs, sample) if settings.cache else sample()
    tables = {caption: pd.DataFrame(columns) for caption, columns in json.loads(tree.attrs["trials"]).items()}
    found, warnings = method_notes(tree)
    notes = [_in_words(structure, choices, halton, method), *choices.notes, *found]
    if by_season and diary is not None:
        notes.append(
            f"As {listed(seasonal)} is set, the formula is that of the variables known when a season opens. Without "
            "it, the default uses what skippers know on leaving, which usually forecasts better."
        )
    if diary is not None and memories:
        days, limits = json.loads(tree.attrs["memories"])
        choices = diary.remembering(choices, HalfLives(**days))
        tables["Memories"] = memories_table(structure.design, days, limits)
        notes += ["Every draw has the most probable memories, so the coefficients' sds are a little small."] * bool(
            limits
        )
        end = int(diary.trips["left"].max()) + 1
        again = choices.take(diary.trips["left"].loc[choices.trip].to_numpy() >= end - 365)
        if not len(again):
            raise InputError(f"{choices.name}: none of the last year's trips can be used. Check their columns.")
        for name, group in Outset.on(end, diary, HalfLives(**days), again, 365).stored().items():
            tree[name] = group
    tree["choices"] = _recent(choices).stored().assign_attrs(specification=specification)

    fitted = Fitted(tree)
    warnings += checks.cautions(fitted, estimation)
    shares, panels = checks.against_observed(fitted, choices)
    if "Held-out score" in tables:
        warnings += checks.doubts(tables["Held-out score"], structure, choices)
        notes.append(
            f"The score is the mean log probability of the held-out choices ({held}), under the model fitted to the "
            "rest; higher is better. The calibration and any free run are that model's too. Everything else comes "
            "from the fit to all choices."
        )
    if choices.facts.get("decision") == "zone":
        verdicts, failed = uses(tables, choices.counts, untried or "A mixed logit is too slow to refit for each.")
        tables, warnings = {"Uses": verdicts} | tables, warnings + failed
    panels = figures.effort_maps(choices, shares, tables) + panels + figures.of_trials(tables)
    if close is not None:
        forecast = closure_of(fitted, close, close_seasons, money)
        tables |= {"Closure: welfare": forecast.welfare, "Closure: effort": forecast.effort}
        notes += forecast.notes
        warnings += forecast.warnings
        panels += figures.of_closure(choices, forecast.effort)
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
        tables={caption: tables[caption] for caption in sorted(tables, key=_TABLES.index) if len(tables[caption])},
        accept_failed=settings.accept_failed,
    )


def _seasonal_settings(how: Memory, random: Any, money: str | None, priors: Mapping[str, Any]) -> list[str]:
    """The settings that make sense only for the formula of seasonal variables, and so ask for it."""
    terms = {"value", "tradition", "habit", CONSTANT}
    asked = {
        "memory": how.memory != 0.25,
        "habit_memory": how.habit_memory != 1.0,
        "random": terms & set([random] if isinstance(random, str) else random),
        "money": money in terms,
        "priors": terms & {str(name).partition("[")[0] for name in priors},
    }
    return [name for name, given in asked.items() if given]


def _why_untried(structure: Structure, remembers: bool, later: np.ndarray) -> str:
    """Why the model cannot be run freely on held-out years, if it cannot."""
    if not later.any() or later.all():
        return "No choices were held out."
    if not remembers or any(term.uses(name) for term in structure.terms for name in ZONE_VARIABLES):
        return "A free run needs a logbook, and a formula of what skippers know on leaving, as the default is."
    return ""


def _tried(
    estimation: Estimation, diary: Diary | None, fixed: Mapping[str, float], later: np.ndarray, freely: bool
) -> dict[str, pd.DataFrame]:
    refit, choices = Refit.of(estimation, diary, fixed, ~later), estimation.choices
    predictions = checks.predictions_of(refit.estimation, later, diary)
    tables = {"Held-out score": checks.scores(choices, predictions, later)}
    if choices.facts.get("decision") == "zone":
        tables |= checks.calibration(choices, predictions, later)
    if freely and diary is not None:
        tables |= free_years(refit, diary)
        if not estimation.structure.random:
            tables["Changed grounds"] = changed_grounds(estimation, diary, fixed)
    return tables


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
    based = any((term.slots < 0).any() for term in structure.terms)
    base = f", with {choices.alternatives[own.base]} as the base" * based
    text = (
        f"A {kind} logit, {own.formula}, of {len(choices):,} {'sums of ' * choices.counts}choices among "
        f"{len(choices.alternatives)} alternatives{base}. A coefficient "
        "is the change in log odds for one unit of its variable, in the data's own units."
    )
    if own.overdispersed:
        text += " Counts are Dirichlet-multinomial."
    if own.random and method == "laplace":
        text += f" Vessels' coefficients are integrated over {halton} Halton points; too few make the sds too small."
    return text
