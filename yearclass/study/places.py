"""Which key of a study a message is about, and on which line that key stands."""

import bisect
import re
import tomllib
from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import Any

Keys = tuple[str | int, ...]


def entries(value: Any, keys: Keys = ()) -> Iterator[tuple[Keys, Any]]:
    """A value and all that it holds, each with its keys."""
    yield keys, value
    if isinstance(value, Mapping | list):
        for key, inner in value.items() if isinstance(value, Mapping) else enumerate(value):
            yield from entries(inner, (*keys, key))


def depth_in(settings: Any, keys: Keys) -> int:
    """How many of the keys, from the first on, lead to something."""
    for depth, key in enumerate(keys):
        held = range(len(settings)) if isinstance(settings, list) else settings if isinstance(settings, Mapping) else ()
        if key not in held:
            return depth
        settings = settings[key]
    return len(keys)


def line_of(text: str, keys: Keys) -> int | None:
    """The line of the last of these keys that the text has: the first with which its beginning has that key."""
    lines = text.split("\n")

    def depth(count: int) -> int:
        for end in range(count, len(lines) + 1):
            for closing in ("", "]", "]}"):  # of a list that runs over several lines
                with suppress(tomllib.TOMLDecodeError):
                    return depth_in(tomllib.loads("\n".join([*lines[:end], closing])), keys)
        return 0

    return bisect.bisect_left(range(len(lines) + 1), depth(len(lines)), key=depth) or None


def subject_of(message: str, settings: Mapping[str, Any], within: Keys, changed: list[Keys]) -> Keys:
    """The given key that an error is about, or `within` if it names none of those in there.

    The library's errors open with the setting and its owners, and quote the value, as in "Regime 'plan':
    tac.cap is -1". The key that shares most with that opening is taken, and of equals one that was `changed`.
    """
    opening = re.split(r"(?<=\.) (?=[A-Z])", message, maxsplit=1)[0]

    def has(text: str, word: object) -> bool:
        pattern = re.escape(str(word)).replace("_", "[_ ]")
        flags = re.IGNORECASE if len(str(word)) > 1 else re.NOFLAG
        return bool(str(word) and re.search(rf"(?<![\w-]){pattern}(?![\w-]|\.\d)", text, flags))

    def named(key: str | int) -> bool:
        return f"[{key + 1}]" in opening if isinstance(key, int) else has(opening, key)

    def one_named(key: str | int) -> bool:
        """An unknown "fleet" is about `fleets`."""
        return named(key) or (isinstance(key, str) and named(re.sub("ies$", "y", key).removesuffix("s")))

    def evidence(keys: Keys, value: Any) -> float:
        own, plain = next(key for key in reversed(keys) if isinstance(key, str)), not _holds_tables(value)
        quoted = plain and has(opening, f"{value:g}" if isinstance(value, float) else value)
        in_quotes = plain and repr(own) in opening
        if len(own) == 1 and not (quoted or in_quotes or named(keys[-2:][0])):
            return 0.0  # "a" is a word too
        if named(own) or (quoted and one_named(own)):
            found = 1 + 1.5 * quoted + in_quotes + 0.6 * ("_" in own and own in opening)
        elif quoted and (has(message, own) or (isinstance(value, str) and own != "type")):
            found = 0.9
        else:
            return 0.0
        owners = dict.fromkeys(key for key in keys[len(within) :] if key != own)
        found += sum(1.0 if (one_named if plain else named)(key) else -0.05 for key in owners)
        return found + 0.5 * (plain and has(message, own))  # a setting goes before the table that holds it

    def rank(keys: Keys) -> tuple[Any, ...]:
        return scores[keys], any(keys[: len(other)] == other for other in changed), -len(keys), len(str(keys[-1]))

    inside = ((keys, value) for keys, value in entries(settings) if keys[: len(within)] == within != keys)
    scores = {keys: evidence(keys, value) for keys, value in inside if keys[0] not in ("title", "assumptions")}
    return max((keys for keys in scores if scores[keys] > 0), key=rank, default=within)


def _holds_tables(value: Any) -> bool:
    return isinstance(value, Mapping) or (isinstance(value, list) and any(map(_holds_tables, value)))
