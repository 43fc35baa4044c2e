"""Things of one kind by name: those that are built in, and those that a program adds."""

import re
from collections.abc import Mapping
from typing import TypeVar

Entry = TypeVar("Entry")


class Registry(dict[str, Entry]):
    """A dictionary that study files, the command line and reports read each time, so an addition reaches them all."""

    def __init__(self, what: str, built_in: Mapping[str, Entry], separator: str = "-") -> None:
        super().__init__(built_in)
        self.what, self.built_in, self._separator = what, tuple(built_in), separator

    def add(self, name: str, entry: Entry) -> Entry:
        """Add an entry, or replace one that was added before, as when a notebook's cell is run again."""
        if not isinstance(name, str) or not re.fullmatch(f"[a-z][a-z0-9{self._separator}]*", name):
            raise ValueError(
                f"{name!r} cannot name a {self.what}. Use lower-case letters and digits, "
                f"with {self._separator!r} between words."
            )
        if name in self.built_in:
            raise ValueError(f"{name!r} is a built-in {self.what}. Give yours another name.")
        self[name] = entry
        return entry
