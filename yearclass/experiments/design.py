"""A study's [experiment] table, checked, as a list of scenarios."""

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from yearclass.data.tables.text import listed, suggestion
from yearclass.experiments import fractions
from yearclass.experiments.factors import Factor, changes_of, level_name, read_factors
from yearclass.study.file import Keys, Source
from yearclass.study.sections.regimes import STANDARD

DESIGNS = ("one-at-a-time", "full", "fractional", "list")
MOST_SCENARIOS = 2**fractions.MOST_BASE
_KEYS = ("factors", "design", "resolution", "generators", "scenarios", "interactions", "measures", "period", "regimes")
_HERE: Keys = ("experiment",)


@dataclass(frozen=True, eq=False)
class Design:
    """`levels` [scenario, factor] counts each factor's levels from 0, the reference."""

    factors: list[Factor]
    kinds: list[str]
    names: list[str]
    levels: np.ndarray
    interactions: list[tuple[int, int]] | None  # None leaves the choice to the design
    measures: list[str] | None
    period: str | None
    notes: list[str]
    regimes: list[str] | None = None  # those that are run, if not all

    def changes(self, scenario: int) -> dict[str, Any]:
        return changes_of(self.factors, list(self.levels[scenario]))

    def table(self) -> pd.DataFrame:
        """The column scenario, and one for each factor with its level's name."""
        named = {f.name: np.array(list(f.levels))[self.levels[:, i]] for i, f in enumerate(self.factors)}
        return pd.DataFrame({"scenario": self.names, **named})

    def describe(self, scenario: int) -> str:
        pairs = zip(self.factors, self.levels[scenario], strict=True)
        changed = ", ".join(f"{factor.name} {list(factor.levels)[level]}" for factor, level in pairs if level)
        return f"{self.names[scenario]} ({changed or 'the reference'})"


def read_design(table: Mapping[str, Any], source: Source) -> Design:
    source.only(table, _KEYS, _HERE)
    factors = read_factors(table.get("factors"), source)
    kinds, sizes = _kinds(table, source), [len(factor.levels) for factor in factors]
    rows: list[tuple[str | None, tuple[int, ...]]] = []
    notes: list[str] = []
    for kind in kinds:
        if kind == "list":
            rows += _listed(table.get("scenarios"), factors, source)
            continue
        if kind == "fractional":
            runs = _fraction(table, factors, notes, source)
        elif kind == "full":
            _limit(math.prod(sizes), source)
            runs = list(itertools.product(*map(range, sizes)))
        else:
            steps = [(i, level) for i, size in enumerate(sizes) for level in range(1, size)]
            runs = [tuple(level * (i == j) for j in range(len(sizes))) for i, level in [(0, 0), *steps]]
        earlier = {levels for _, levels in rows}
        rows += [(None, run) for run in runs if run not in earlier]
    _limit(len(rows), source)
    names = [name or str(number) for number, (name, _) in enumerate(rows, 1)]
    for what, values in (("name", names), ("levels", [levels for _, levels in rows])):
        if (again := pd.Series(values).duplicated()).any():
            raise source.error(
                (*_HERE, "scenarios"), f"scenario {again.argmax() + 1} has the {what} of an earlier one. Change it."
            )
    measures, period = table.get("measures"), table.get("period")
    if measures is not None and not (_is_words(measures) and measures):
        raise source.error((*_HERE, "measures"), 'must be a list such as ["catch", "prob3"].')
    if not isinstance(period, str | None):
        raise source.error((*_HERE, "period"), 'must be the name of a period, such as "long".')
    pairs = _pairs(table.get("interactions"), factors, source)
    regimes, known = table.get("regimes"), list(source.settings.get("regimes") or STANDARD)
    if regimes is not None and not (_is_words(regimes) and regimes):
        raise source.error((*_HERE, "regimes"), f"must be a list of some of {listed(known)}.")
    for name in regimes or ():
        _position(name, known, "regime", (*_HERE, "regimes"), source)
    chosen = np.array([levels for _, levels in rows])
    return Design(factors, kinds, names, chosen, pairs, measures, period, notes, regimes)


def _is_words(value: Any) -> bool:
    return isinstance(value, list) and all(isinstance(word, str) for word in value)


def _limit(scenarios: int, source: Source) -> None:
    if scenarios > MOST_SCENARIOS:
        raise source.error(
            (*_HERE, "design"), f"gives {scenarios} scenarios, and the limit is {MOST_SCENARIOS}. Use a fraction."
        )


def _kinds(table: Mapping[str, Any], source: Source) -> list[str]:
    needs = {"resolution": "fractional", "generators": "fractional", "scenarios": "list"}
    kinds = table.get("design", list(dict.fromkeys(needs[key] for key in needs if key in table)) or "one-at-a-time")
    kinds = [kinds] if isinstance(kinds, str) else kinds
    if not _is_words(kinds) or not kinds or not set(kinds) <= set(DESIGNS):
        raise source.error((*_HERE, "design"), f"is {kinds!r}, but must be one or a list of {listed(DESIGNS)}.")
    for key, kind in needs.items():
        if key in table and kind not in kinds:
            raise source.error((*_HERE, key), f'is only for design = "{kind}". Set that, or remove it.')
    return list(dict.fromkeys(kinds))


def _position(name: str, names: Sequence[str], what: str, keys: Keys, source: Source) -> int:
    if name not in names:
        raise source.error(keys, f"{name} is not a {what}.{suggestion(name, names)} They are {listed(names, 40)}.")
    return names.index(name)


def _product(text: Any, names: Sequence[str], what: str, keys: Keys, source: Source) -> list[int]:
    words = [word.strip() for word in text.split("*")] if isinstance(text, str) else []
    if len(set(words)) != len(words) or len(words) < 2:
        raise source.error(keys, f'{text!r} must be a product of different factors, as "A * B".')
    return [_position(word, names, what, keys, source) for word in words]


def _pairs(given: Any, factors: list[Factor], source: Source) -> list[tuple[int, int]] | None:
    keys, names = (*_HERE, "interactions"), [factor.name for factor in factors]
    if given is None:
        return None
    pairs = [_product(text, names, "factor", keys, source) for text in given] if _is_words(given) else [[]]
    if any(len(pair) != 2 for pair in pairs):
        raise source.error(keys, 'must be a list of pairs of factors, as ["A * B"], or [] for none.')
    return sorted({(min(pair), max(pair)) for pair in pairs})


def _listed(given: Any, factors: list[Factor], source: Source) -> Iterator[tuple[str | None, tuple[int, ...]]]:
    names = [factor.name for factor in factors]
    if not isinstance(given, list) or not given:
        raise source.error((*_HERE, "scenarios"), "must be a list of rows of level numbers, or of tables of levels.")
    for number, row in enumerate(given):
        keys = (*_HERE, "scenarios", number)
        if isinstance(row, Mapping):
            source.only(row, ["scenario", *names], keys)
            levels = [
                _position(level_name(row[name]), list(known), f"level of {name}", keys, source) if name in row else 0
                for name, known in factors
            ]
            yield (level_name(row["scenario"]) if "scenario" in row else None), tuple(levels)
            continue
        if not isinstance(row, list) or len(row) != len(factors):
            raise source.error(keys, f"must have {len(names)} level numbers, one for each of {listed(names, 60)}.")
        for (name, known), level in zip(factors, row, strict=True):
            if type(level) is not int or not 0 <= level < len(known):
                raise source.error(keys, f"has {level!r} for {name}, whose levels are 0 to {len(known) - 1}.")
        yield None, tuple(row)


def _fraction(table: Mapping[str, Any], factors: list[Factor], notes: list[str], source: Source) -> list[Any]:
    """A fraction of the two-level factors, crossed with all levels of the others."""
    binary = [i for i, factor in enumerate(factors) if len(factor.levels) == 2]
    others, names = [i for i in range(len(factors)) if i not in binary], [factors[i].name for i in binary]
    if not binary:
        raise source.error((*_HERE, "design"), 'a fraction needs factors of two levels. Use design = "full".')
    wanted, signs = table.get("resolution", 3 if "generators" in table else 4), [1] * len(names)
    if type(wanted) is not int or wanted < 3:
        raise source.error((*_HERE, "resolution"), f"is {wanted!r}, but must be a whole number from 3.")
    if "generators" in table:
        columns, signs = _generated(table["generators"], names, source)
    elif not (columns := fractions.columns_for(len(names), wanted) or []):
        raise source.error((*_HERE, "resolution"), f"needs over {MOST_SCENARIOS} scenarios. Lower it.")
    resolution = fractions.resolution_of(columns)
    if resolution is not None and resolution < wanted:
        raise source.error((*_HERE, "generators"), f"give resolution {resolution}, below {wanted}. Choose others.")
    base = dict(sorted((c, name) for c, name in zip(columns, names, strict=True) if c.bit_count() == 1))
    _limit(2 ** len(base) * math.prod(len(factors[i].levels) for i in others), source)
    generators = [
        f"{name} = {'-' * (sign < 0)}{' * '.join(base[bit] for bit in base if bit & column)}"
        for name, column, sign in zip(names, columns, signs, strict=True)
        if column not in base
    ]
    if generators:
        notes.append(
            f"A 2^({len(names)}-{len(generators)}) fraction of resolution {resolution}: {'; '.join(generators)}."
        )
    else:
        notes.append("No fraction has that resolution, so this is the full factorial.")
    crossed = itertools.product(
        fractions.runs_of(columns, signs).tolist(), *(range(len(factors[i].levels)) for i in others)
    )
    order = np.argsort([*binary, *others])
    return [tuple([*run, *rest][i] for i in order) for run, *rest in crossed]


def _generated(given: Any, names: list[str], source: Source) -> tuple[list[int], list[int]]:
    keys = (*_HERE, "generators")
    if not isinstance(given, Mapping) or not all(isinstance(text, str) for text in given.values()):
        raise source.error(keys, 'must be a table such as { D = "A * B * C" }.')
    source.only(given, names, keys)
    base = [name for name in names if name not in given]
    _limit(2 ** len(base), source)
    columns = {name: 1 << bit for bit, name in enumerate(base)}
    for name, text in given.items():
        bits = _product(text.strip().removeprefix("-"), base, "base factor", (*keys, name), source)
        columns[name] = sum(1 << bit for bit in bits)
    return [columns[name] for name in names], [-1 if given.get(name, "").strip()[:1] == "-" else 1 for name in names]
