"""What a result says of itself in words: its notes, assumptions and warnings."""

from collections.abc import Iterable, Mapping
from enum import StrEnum
from typing import Any, ClassVar, Literal, SupportsIndex, get_args

Level = Literal["note", "assumption", "warning"]
_LEVELS: tuple[Level, ...] = get_args(Level)  # from the least serious


class Topic(StrEnum):
    """The kinds of note that yearclass itself looks for. A derived reference point's topic is its own name."""

    UNITS = "units"  # of a reference point, a TAC or a target
    DATA_UNITS = "data units"
    AS_READ = "as read"  # a doubt that a stock is what its files meant
    NOT_FITTED = "not fitted"  # what a stock's files ask of an assessment in vain
    IDLE_SETTING = "idle setting"
    GIVEN_POINTS = "given reference points"
    FEW_DRAWS = "few draws"
    BEYOND_THE_PAST = "beyond the past"
    SUITABILITIES = "suitabilities"
    UNKNOWN_DIET = "unknown diet"
    BACKTESTED_DEFAULTS = "backtested defaults"
    CLASSIC_DEFAULTS = "classic defaults"


class Note(str):
    """A note, an assumption or a warning. It is its text, and is compared, joined and printed as any string is.

    Attributes:
        level: "note", "assumption" or "warning".
        subject: the name of the stock, file, fit or other thing that it is about.
        topic: what it says of the subject, such as "units" or "blim". Most notes have none.

    Examples:
        >>> note = Note("M is a guess.", "assumption", "cod")
        >>> note == "M is a guess.", note.level, note.subject
        (True, 'assumption', 'cod')
    """

    level: Level
    subject: str
    topic: str

    def __new__(cls, text: str, level: Level = "note", subject: str = "", topic: str = "") -> "Note":
        if level not in _LEVELS:
            raise ValueError(f"The level of a note is {level!r}. Choose from {', '.join(_LEVELS)}.")
        note = super().__new__(cls, text)
        note.level, note.subject, note.topic = level, str(subject), str(topic)
        return note

    def replace(self, old: str, new: str, count: SupportsIndex = -1, /) -> "Note":
        """The same note in other words, as when a file is called by a shorter name."""
        return Note(super().replace(old, new, count), self.level, self.subject, self.topic)


def as_note(text: str) -> Note:
    return text if isinstance(text, Note) else Note(text)


def as_notes(texts: Iterable[str], level: Level, subject: str = "", topic: str = "") -> tuple[Note, ...]:
    """Each text as a note of at least this level. A note keeps the subject and the topic that it has."""
    return tuple(
        Note(note, max(note.level, level, key=_LEVELS.index), note.subject or subject, note.topic or topic)
        for note in map(as_note, texts)
    )


def headed(subject: str, texts: Iterable[str]) -> list[Note]:
    """The notes as a result of several subjects repeats them, each after the name of its own."""
    return [Note(f"{subject}: {note}", note.level, subject, note.topic) for note in map(as_note, texts)]


def on_topic(texts: Iterable[str], *topics: str) -> tuple[Note, ...]:
    return tuple(note for note in map(as_note, texts) if note.topic in topics)


def without_topic(texts: Iterable[str], *topics: str) -> tuple[Note, ...]:
    return tuple(note for note in map(as_note, texts) if note.topic not in topics)


def units_first(warnings: Iterable[str]) -> tuple[Note, ...]:
    """Each warning once. A wrong unit makes every number wrong, so those come first."""
    once = dict.fromkeys(warnings)
    units = (*on_topic(once, Topic.UNITS), *on_topic(once, Topic.DATA_UNITS))
    return units + without_topic(once, Topic.UNITS, Topic.DATA_UNITS)


def note_records(**fields: Iterable[str] | Mapping[str, Iterable[str]]) -> dict[str, Any]:
    """The entry that a stored result has beside the plain texts of these fields, which every version can read."""
    return {"note_records": _records(fields)}


def _records(texts: Any) -> Any:
    if isinstance(texts, Mapping):
        return {key: _records(own) for key, own in texts.items()}
    return [{"text": str(note), **vars(note)} for note in map(as_note, texts)]


def restored_notes(stored: Mapping[str, Any], field: str) -> Any:
    """A stored field's texts with what their `note_records` say. A text without a record stays plain."""
    return _restored(stored[field], stored.get("note_records", {}).get(field))


def _restored(texts: Any, records: Any) -> Any:
    if isinstance(texts, Mapping):
        return {key: _restored(own, records and records.get(key)) for key, own in texts.items()}
    known = {one["text"]: Note(one["text"], one["level"], one["subject"], one["topic"]) for one in records or ()}
    return tuple(known.get(text, text) for text in texts)


class Noted:
    """The base of a dataclass with notes, assumptions or warnings, which may be given to it as plain strings.

    Each becomes a `Note` of its field's level, about the result itself or, in a mapping, about its key.
    """

    _NOTE_LEVELS: ClassVar[Mapping[str, Level]] = {"notes": "note", "assumptions": "assumption", "warnings": "warning"}

    @property
    def _subject(self) -> str:
        return str(getattr(self, "name", None) or getattr(self, "title", ""))

    def __post_init__(self) -> None:
        for name, level in self._NOTE_LEVELS.items():
            if (texts := vars(self).get(name)) is not None:
                object.__setattr__(self, name, _typed(texts, level, self._subject))


def _typed(texts: Any, level: Level, subject: str) -> Any:
    if isinstance(texts, Mapping):
        return {key: _typed(own, level, key) for key, own in texts.items()}
    notes = as_notes([texts] if isinstance(texts, str) else texts, level, subject)
    return list(notes) if isinstance(texts, list) else notes
