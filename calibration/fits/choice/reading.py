"""Telling what kind of table some data are, and making choices of it."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from yearclass.calibration.fits.choice import tables
from yearclass.calibration.fits.choice.cases import Choices
from yearclass.calibration.fits.choice.diary import Diary
from yearclass.calibration.fits.choice.formula import parse
from yearclass.calibration.fits.choice.history import Memory
from yearclass.calibration.fits.choice.logbook import Voyages, going_choices, zone_choices
from yearclass.calibration.fits.choice.trips import events_of
from yearclass.data import Logbook, Table, read_logbook, read_table
from yearclass.data.errors import InputError
from yearclass.data.fishing import logbooks
from yearclass.data.tables.roles import knows
from yearclass.data.tables.sources import one_table
from yearclass.data.tables.text import key, listed, suggestion

Groups = Mapping[str, Sequence[str]]
_DATED = [role for role in logbooks.ROLES if role.name in ("date", "departure", "arrival")]
_OF_LOGBOOKS = ("", "zone", "area", "go")


def read_choices(source: Any, formula: str | None = None, *, columns: Any = None, **options: Any) -> Table:
    """A logbook if its rows are dated and the formula is about zones or going to sea, and a plain table otherwise."""
    if isinstance(source, Table):
        return source
    columns = dict(columns or {})
    if key(parse(formula).response if formula else "") in _OF_LOGBOOKS:
        header = one_table(source, knows([*logbooks.ROLES, *tables.ROLES], columns), options).header  # type: ignore[arg-type]
        if any(map(knows(_DATED, None), header)) or any(role.name in columns for role in _DATED):
            return read_logbook(source, columns=columns, **options)
    return read_table(source, tables.ROLES, columns=columns, **options)


def make_choices(
    table: Table,
    formula: str | None,
    groups: Groups,
    how: Memory,
    seasons: int | None,
    of_logbook: dict[str, Any],
    seasonal: bool = False,
) -> tuple[Choices, str, Diary | None]:
    """The choices with the formula's variables; the formula; and the diary of a logbook's choices of zone.

    Without a formula the usual one is taken, or if `seasonal` that of the variables known when a season opens.
    """
    response, diary = parse(formula).response if formula else "", None

    def wanted(formula: str) -> list[str]:
        return [name for name in parse(formula).variables if name not in groups]

    if isinstance(table, Logbook):
        if key(response) not in _OF_LOGBOOKS:
            raise InputError(f'A logbook\'s formula starts with "zone ~" or "go ~", not with {response}.')
        decision, ports, closures = of_logbook.pop("decision"), of_logbook.pop("ports"), of_logbook.pop("closures")
        decision = "go" if key(response) == "go" else decision
        voyages = Voyages.of(events_of(table, **of_logbook), how, ports, closures)
        if not formula:
            formula = voyages.seasonal_formula(decision) if seasonal or decision == "go" else voyages.usual_formula()
        diary = None if decision == "go" else voyages.diary
        choices = (going_choices if decision == "go" else zone_choices)(voyages, wanted(formula))
    else:
        for name in ("zones", "rigging", "ports", "closures"):
            if of_logbook[name] is not None:
                raise InputError(f"{table.name}: {name} is for logbooks, and this table has no dates. Leave it out.")
        if tables.is_effort(table, response):
            formula = formula or ("zone ~ tradition" if table["year"].nunique() > 1 else "zone ~ 1")
            choices = tables.effort_table(table, response, wanted(formula), how, seasons)
        else:
            choices = tables.choice_table(table, response, wanted(formula or "~ 1"))
    indicators = {name: members(choices, name, own)[None] * 1.0 for name, own in groups.items()}
    return _complete(replace(choices, variables=choices.variables | indicators)), str(formula), diary


def members(choices: Choices, group: str, names: Sequence[str]) -> np.ndarray:
    """Which alternatives are among those named, by themselves, their zone or their rigging."""
    if isinstance(names, str) or not isinstance(names, Sequence):
        raise InputError(f"{group} must be a list of alternatives, not {names!r}.")
    known = np.array([choices.alternatives, *(choices.facts[k] for k in ("zones", "riggings") if k in choices.facts)])
    for name in map(str, names):
        if name not in known:
            raise InputError(
                f"{group}: there is no alternative {name}.{suggestion(name, known.ravel())} "
                f"They are {listed(known[0], 30)}."
            )
    return np.asarray(np.isin(known, list(map(str, names))).any(axis=0))


def _complete(choices: Choices) -> Choices:
    """Without the cases that say nothing. An alternative whose attribute is missing was not on offer."""
    available, notes = choices.available.copy(), []
    unknown = np.zeros(len(choices), bool)
    for name, x in choices.variables.items():
        missing = ~np.isfinite(x) & (choices.available > 0)
        unknown |= (missing & (choices.chosen > 0)).any(axis=1)
        if x.shape[1] > 1 and (closed := missing & ~unknown[:, None]).any():
            available[closed] = 0.0
            notes.append(f"{name} is missing for {closed.sum():,} alternatives, which count as not on offer there.")
    lacking = [name for name, x in choices.variables.items() if not np.isfinite(x).all()]
    filled = {name: _filled(x) for name, x in choices.variables.items() if name in lacking}
    choices = replace(
        choices, available=available, variables=choices.variables | filled, notes=(*choices.notes, *notes)
    )
    choices = choices.without(unknown, f"that lack {listed(lacking)}")
    choices = choices.without(choices.chosen.sum(axis=1) <= 0, "without any effort")
    present = {name: np.unique(choices.variables[name]).astype(int).tolist() for name in choices.levels}
    return replace(choices, facts=choices.facts | {"present": present})


def _filled(x: np.ndarray) -> np.ndarray:
    """Gaps hold some real value, which no choice then depends on."""
    known = np.isfinite(x)
    return np.where(known, x, x[known][0] if known.any() else 0.0)
