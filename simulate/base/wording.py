"""Settings and lists of names as text."""

import dataclasses
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from yearclass.simulate.base.draws import Draws


def joined(words: Iterable[str]) -> str:
    *first, last = words
    return f"{', '.join(first)} and {last}" if first else last


def quoted(names: Iterable[str]) -> str:
    return joined(f"“{name}”" for name in names)


def in_words(part: Any) -> str:
    """A value, or a stage with every setting that is switched on."""
    if isinstance(part, Draws):
        low, high = np.quantile(part.values, [0.05, 0.95])
        return f"draws from {low:.3g} to {high:.3g} (90 %)"
    if isinstance(part, Mapping):
        return "{" + ", ".join(f"{key}: {in_words(value)}" for key, value in part.items()) + "}"
    if dataclasses.is_dataclass(part) or hasattr(part, "_fields"):
        names = getattr(part, "_fields", None) or [field.name for field in dataclasses.fields(part)]
        values = {name: getattr(part, name) for name in names if not name.startswith("_")}
        shown = {name: in_words(value) for name, value in values.items() if value is not None}
        return f"{type(part).__name__}({', '.join(f'{name}={text}' for name, text in shown.items() if text != '[]')})"
    if isinstance(part, list | tuple):
        return "[" + ", ".join(map(in_words, part)) + "]"
    if isinstance(part, float):
        return f"{part:.6g}"
    return getattr(part, "__name__", None) or str(part)
