"""What the columns of a table mean, and how they are recognised from their names."""

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from functools import cached_property
from typing import Literal

from yearclass.data.errors import InputError
from yearclass.data.tables.cells import Cells, Known
from yearclass.data.tables.text import key, listed, suggestion
from yearclass.data.tables.units import factor_of

_BRACKETS = re.compile(r"[(\[\uff08]([^()\[\]\uff08\uff09]*)[)\]\uff09]")  # full-width brackets too


def bracketed(header: str) -> list[str]:
    return _BRACKETS.findall(header)


def _forms(header: str) -> list[str]:
    return [key(header), key(_BRACKETS.sub("", header))] if len(header) < 200 else []


@dataclass(frozen=True)
class Role:
    """A column that a reader looks for.

    Attributes:
        name: the column's name in the result. It is also recognised in the file.
        aliases: other names, the best first. Letter case, accents, spaces and punctuation do not count.
        kind: "number", "integer", "text", "date", or "time" (of day).
        required: the column must be there.
        blanks: cells may be empty. By default they may, unless the column is required.
        low, high: the smallest and the largest value that can be right.
        units: the factor for each unit that a header may state, as in "Length (mm)" or "length_mm". A column
            such as length_unit, or a plain `units`, may state it row by row.
        unit_columns: other names for that column.
    """

    name: str
    aliases: Sequence[str] = ()
    _: KW_ONLY
    kind: Literal["number", "integer", "text", "date", "time"] = "number"
    required: bool = False
    blanks: bool | None = None
    low: float | None = None
    high: float | None = None
    units: Mapping[str, float] = field(default_factory=dict)
    unit_columns: Sequence[str] = ()

    @cached_property
    def keys(self) -> list[str]:
        return [key(name) for name in (self.name, *self.aliases)]

    @cached_property
    def forms(self) -> set[str]:
        """Its names, bare and with each unit after them."""
        return {name + key(unit) for name in self.keys for unit in ("", *self.units)} - {""}

    def stated_units(self, header: str) -> dict[str, float]:
        """The units in a header, in brackets or as its last word, with their factors."""
        last = re.split(r"[\s_.,/]+", _BRACKETS.sub("", header).strip(". "))[1:][-1:]
        words = [*_BRACKETS.findall(header), *last] if self.units else []
        named = {key(unit): factor for unit, factor in self.units.items()}
        factors = {word: factor_of(word, self.units) or named.get(key(word)) for word in words}
        return {word: factor for word, factor in factors.items() if factor}

    def stated_unit(self, header: str) -> str | None:
        return next(iter(self.stated_units(header)), None)

    def rank(self, header: str) -> int | None:
        """How well a header names this role: 0 is best, and None is not at all."""
        forms = _forms(header)
        if forms and (units := self.stated_units(header)):
            forms.append(forms[1].removesuffix(key(list(units)[-1])))
        keys = self.keys
        return min((3 * keys.index(form) + i for i, form in enumerate(forms) if form in keys), default=None)


def knows(roles: Sequence[Role], columns: Mapping[str, str] | None = None) -> Known:
    """Whether a cell could head a column of these roles."""
    names = {key(name) for name in (columns or {}).values()}.union(*(role.forms for role in roles)) - {""}
    return lambda cell: not names.isdisjoint(_forms(cell))


def named_in(cells: Cells, roles: Sequence[Role], columns: Mapping[str, str]) -> dict[str, str]:
    """The user's column names that concern a table among several."""
    names = {role.name for role in roles}
    return {role: name for role, name in columns.items() if role in names and cells.find(name) is not None}


def roles_in(cells: Cells, roles: Sequence[Role], columns: Mapping[str, str]) -> set[str]:
    """The roles that a table has a column for, or that the user names one for."""
    names = list(filter(knows(roles), cells.header))
    return {role.name for role in roles if role.name in columns or any(role.rank(n) is not None for n in names)}


def locate(cells: Cells, roles: Sequence[Role], columns: Mapping[str, str] | None = None) -> dict[str, int]:
    """The position of each role's column."""
    found: dict[str, int] = {}
    names = [role.name for role in roles]
    present = listed(filter(None, cells.header), 30)
    for role_name, name in (columns or {}).items():
        if role_name not in names:
            raise InputError(
                f"{cells.place}: {role_name} is not a role.{suggestion(role_name, names)} The roles are "
                f"{listed(names, 40)}."
            )
        position = cells.header.index(name) if name in cells.header else cells.find(name)
        bare = [at for at, header in enumerate(cells.header) if key(name) in _forms(header)]  # without its unit
        position = bare[0] if position is None and len(bare) == 1 else position
        if position is None:
            raise InputError(
                f"{cells.place}: has no column {name}.{suggestion(name, cells.header)} Its columns are {present}."
            )
        found[role_name] = position
    by_form: dict[str, set[int]] = defaultdict(set)
    for position, name in enumerate(cells.header):
        for form in _forms(name):
            by_form[form].add(position)
    ranked = sorted(
        (rank, order, position)
        for order, role in enumerate(roles)
        for position in {position for form in role.forms for position in by_form[form]}
        if (rank := role.rank(cells.header[position])) is not None
    )
    for rank, order, position in ranked:
        if names[order] in found or position in found.values():
            continue
        twins = [p for r, o, p in ranked if (r, o) == (rank, order) and p not in found.values()]
        twins = [twin for twin in twins if cells.header[twin] == names[order]] or twins
        position = twins[0]
        if any(not cells.columns[twin].equals(cells.columns[position]) for twin in twins):
            raise InputError(
                f"{cells.place}: the columns {listed(cells.header[twin] for twin in twins)} could each be "
                f"{names[order]}. Rename one, or choose with --column {names[order]}=NAME."
            )
        found[names[order]] = position
    for role in roles:
        if role.required and role.name not in found:
            raise InputError(
                f"{cells.place}: no column for {role.name}. Its columns are {present}. Name the right one with "
                f"--column {role.name}=NAME (in Python, columns={{'{role.name}': 'NAME'}})."
            )
    return {name: found[name] for name in names if name in found}
