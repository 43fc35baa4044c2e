"""The factors of an experiment: named levels, each a set of changes to the study."""

import itertools
import json
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from yearclass.study.file import Keys, Source

MOST_FACTORS = 60
MOST_LEVELS = 100
RESERVED = ("scenario",)


class Factor(NamedTuple):
    """`levels` maps each level's name to its changes by dotted key. The first level is the reference."""

    name: str
    levels: dict[str, dict[str, Any]]


def level_name(value: Any) -> str:
    if isinstance(value, float) and value.is_integer() and abs(value) < 1e15:
        value = int(value)
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False, default=str)


def read_factors(table: Any, source: Source) -> list[Factor]:
    keys = ("experiment", "factors")
    if not isinstance(table, Mapping) or not 1 <= len(table) <= MOST_FACTORS:
        raise source.error(
            keys,
            f"needs 1 to {MOST_FACTORS} factors. Add one, such as [experiment.factors] with "
            'M = { key = "m_factor", levels = [1.0, 1.2] }.',
        )
    factors = [_factor(name, given, (*keys, name), source) for name, given in table.items()]
    for one, other in itertools.combinations(factors, 2):
        for key in sorted(_keys_of(one) & _keys_of(other)):
            raise source.error(
                (*keys, other.name), f"sets {key}, and so does {one.name}, which it would undo. Make them one factor."
            )
    return factors


def changes_of(factors: Sequence[Factor], levels: Sequence[int]) -> dict[str, Any]:
    """A scenario's changes, with wide keys first so that those within them still count."""
    each = [list(factor.levels.values())[level] for factor, level in zip(factors, levels, strict=True)]
    return dict(sorted((item for changes in each for item in changes.items()), key=lambda item: item[0].count(".")))


def _keys_of(factor: Factor) -> set[str]:
    return {key.replace('"', "").replace("'", "") for changes in factor.levels.values() for key in changes}


def _factor(name: str, given: Any, keys: Keys, source: Source) -> Factor:
    if name in RESERVED or "*" in name or name != name.strip(" -") or not name:
        raise source.error(keys, "cannot be a factor's name. Choose one without * or an outer -, other than scenario.")
    if not isinstance(given, Mapping):
        raise source.error(keys, 'must be a table such as { key = "m_factor", levels = [1.0, 1.2] }.')
    source.only(given, ("key", "levels"), keys)
    levels, dotted = given.get("levels"), given.get("key", [])
    dotted = [dotted] if isinstance(dotted, str) else dotted
    if not isinstance(dotted, list) or not all(isinstance(key, str) and key for key in dotted):
        raise source.error((*keys, "key"), 'must be a dotted key in quotes, as "stocks.cod.m_factor", or a list.')
    if not isinstance(levels, list | Mapping) or not 2 <= len(levels) <= MOST_LEVELS:
        raise source.error((*keys, "levels"), f"needs 2 to {MOST_LEVELS} levels, the reference first.")
    if dotted:
        named = list(levels.items()) if isinstance(levels, Mapping) else [(level_name(v), v) for v in levels]
        found = [(level, dict.fromkeys(dotted, value)) for level, value in named]
    elif isinstance(levels, Mapping) and all(isinstance(changes, Mapping) for changes in levels.values()):
        found = [(level, {key: value for key, value, _ in written_changes(own)}) for level, own in levels.items()]
    else:
        raise source.error(keys, "needs a key for these values, or levels that are named tables of settings.")
    for (one, first), (other, second) in itertools.combinations(found, 2):
        if one == other or first == second:
            raise source.error((*keys, "levels"), f"{one} and {other} are the same. Remove one.")
    factor = Factor(name, dict(found))
    if any(key.partition(".")[0] == "experiment" for key in _keys_of(factor)):
        raise source.error(keys, "changes the experiment itself. Choose another key.")
    return factor


def written_changes(table: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any, Keys]]:
    """Each change's dotted key, its value, and its keys in the table.

    TOML reads a.b = 1 as nested tables, which must change b alone. A table with a `type` is one value.
    """
    for key, value in table.items():
        dotted = prefix + (f'"{key}"' if prefix and "." in key else key)
        if isinstance(value, Mapping) and value and "type" not in value:
            yield from ((inner, own, (key, *place)) for inner, own, place in written_changes(value, f"{dotted}."))
        else:
            yield dotted, value, (key,)
