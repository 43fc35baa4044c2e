"""A setting acts, or the run says that it cannot.

A setting that acts only under some condition has a row in a table of `Need`s, and `idle_settings` turns the
tables into warnings. A setting counts as given if it differs from its default.
"""

import dataclasses
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from yearclass.simulate.base.draws import every_value
from yearclass.simulate.base.wording import in_words, joined, quoted


class Need(NamedTuple):
    """What some settings of a class need if they are to act.

    Attributes:
        keys: its fields, with spaces between. "growth.cv" is a field of a field, and "*" the whole object.
        met: takes the object and the case in which it is used. Where it cannot tell, it says True.
        otherwise: why the setting does nothing, to follow the word "as".
    """

    owner: type
    keys: str
    met: Callable[[Any, Any], Any]
    otherwise: str


class OwnNeed(NamedTuple):
    """A `Need` that a class declares for itself, in a tuple called `needs`."""

    keys: str
    met: Callable[[Any, Any], Any]
    otherwise: str


def declared_needs(kinds: Iterable[type]) -> list[Need]:
    """Those that these classes and their bases declare."""
    owners = dict.fromkeys(base for kind in kinds for base in kind.__mro__)
    return [Need(owner, *need) for owner in owners for need in vars(owner).get("needs", ())]


class Subject(NamedTuple):
    """A regime, stock or fleet: its objects by their dotted place in it, and the case that conditions look at."""

    parts: Mapping[str, Any]
    case: Any


class _Given(NamedTuple):
    subject: str
    key: str
    identity: tuple[type, str, str]  # the same for one setting with one value, wherever it stands
    reason: str | None


def idle_settings(
    subjects: Mapping[str, Subject], needs: Sequence[Need], shared: Callable[[str, str], bool] = lambda *_: False
) -> list[str]:
    """Warnings of the given settings that cannot act.

    Args:
        subjects: by name. One that is named "" is the whole run.
        shared: whether a subject has this dotted key in common with the others. It then need act in only one.
    """
    given = [one for name, subject in subjects.items() for one in _given(name, subject, needs)]
    acting = {one.identity for one in given if one.reason is None}
    idle = [one for one in given if one.reason and not (one.identity in acting and shared(one.subject, one.key))]
    places: dict[tuple[str, str | None], list[str]] = {}
    for one in idle:
        if not any(other.subject == one.subject and _inside(one.key, other.key) for other in idle):
            places.setdefault((one.key, one.reason), []).append(one.subject)
    lines: dict[tuple[str, str | None], list[str]] = {}
    for (key, reason), names in places.items():
        lines.setdefault((f" in {quoted(names)}" if any(names) else "", reason), []).append(key)
    return [
        f"{joined(keys)} {'do' if len(keys) > 1 else 'does'} nothing{where}, as {reason}."
        for (where, reason), keys in lines.items()
    ]


def nonzero(value: Any) -> bool:
    """Whether a setting is given, and other than zero for some stock, fleet or draw."""
    if isinstance(value, Mapping):
        return any(map(nonzero, value.values()))
    return value is not None and bool(np.any(every_value(value) != 0))


def parts_of(place: str, value: Any) -> dict[str, Any]:
    """An object by its place, or the objects of a mapping or a list by theirs."""
    if isinstance(value, Mapping):
        return {f"{place}.{name}": part for name, part in value.items()}
    if isinstance(value, list | tuple):
        return {f"{place}[{index}]": part for index, part in enumerate(value, 1)}
    return {place: value}


def _given(name: str, subject: Subject, needs: Iterable[Need]) -> Iterator[_Given]:
    for place, part in subject.parts.items():
        by_key: dict[str, list[Need]] = {}
        for need in (need for need in needs if isinstance(part, need.owner)):
            for key in need.keys.split():
                by_key.setdefault(key, []).append(need)
        for key, own in by_key.items():
            if (value := in_words(part) if key == "*" else _unless_default(part, key)) is not None:
                reason = next((need.otherwise for need in own if not need.met(part, subject.case)), None)
                dotted = place if key == "*" else f"{place}.{key}".lstrip(".")
                yield _Given(name, dotted, (type(part), key, value), reason)


def _unless_default(part: Any, key: str) -> str | None:
    first, _, rest = key.partition(".")
    if (value := getattr(part, first, None)) is None:
        return None
    if rest:
        return _unless_default(value, rest)
    return None if (words := in_words(value)) == in_words(default_of(type(part), first)) else words


def default_of(kind: Any, name: str) -> Any:
    """Of a field of a dataclass, a named tuple or a section of a study."""
    if hasattr(kind, "model_fields"):
        return kind.model_fields[name].default
    if hasattr(kind, "_field_defaults"):
        return kind._field_defaults.get(name)
    field = kind.__dataclass_fields__[name]
    return field.default if field.default_factory is dataclasses.MISSING else field.default_factory()


def _inside(key: str, other: str) -> bool:
    return key.startswith((f"{other}.", f"{other}[", f"{other} ("))
