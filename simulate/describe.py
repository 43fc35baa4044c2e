"""A regime's settings in words, for reports and stored runs."""

import dataclasses
from collections.abc import Mapping
from typing import Any

import numpy as np

from yearclass.simulate.draws import Draws
from yearclass.simulate.management.regime import Regime


def describe(regime: Any) -> dict[str, str]:
    """Each stage with every setting that is switched on, defaults included."""
    regime = regime if isinstance(regime, Regime) else Regime(regime)
    stages = {field.name: getattr(regime, field.name) for field in dataclasses.fields(regime)}
    return {
        name: "none" if stage is None or (isinstance(stage, list | tuple) and not stage) else _words(stage)
        for name, stage in stages.items()
    }


def _words(part: Any) -> str:
    if isinstance(part, Draws):
        low, high = np.quantile(part.values, [0.05, 0.95])
        return f"draws from {low:.3g} to {high:.3g} (90 %)"
    if isinstance(part, Mapping):
        return "{" + ", ".join(f"{key}: {_words(value)}" for key, value in part.items()) + "}"
    if dataclasses.is_dataclass(part) or hasattr(part, "_fields"):
        names = getattr(part, "_fields", None) or [field.name for field in dataclasses.fields(part)]
        values = {name: getattr(part, name) for name in names if not name.startswith("_")}
        shown = {name: _words(value) for name, value in values.items() if value is not None}
        return f"{type(part).__name__}({', '.join(f'{name}={text}' for name, text in shown.items() if text != '[]')})"
    if isinstance(part, list | tuple):
        return "[" + ", ".join(map(_words, part)) + "]"
    if isinstance(part, float):
        return f"{part:.6g}"
    return getattr(part, "__name__", None) or str(part)
