"""A regime's settings and a fishery's assumptions in words, for reports and stored runs."""

import dataclasses
from collections.abc import Mapping
from typing import Any

import numpy as np

from yearclass.simulate.assembly.money_scale import scale_warnings
from yearclass.simulate.draws import Draws
from yearclass.simulate.fishery import Fishery
from yearclass.simulate.management.regime import Regime

FISHERY = "The fishery"  # the heading of assumptions that concern no one stock


def shared_fits(fishery: Fishery) -> dict[str, Any]:
    """The fits that belong to no one stock."""
    fits = {kind: fit for fleet in fishery.fleets for kind, fit in fleet.fits.items()} | dict(fishery.fits)
    return fits if fishery.predation is None else fits | dict(fishery.predation.fits)


def assumptions_of(fishery: Fishery) -> dict[str, tuple[str, ...]]:
    general = [*fishery.assumptions, *(text for fleet in fishery.fleets for text in fleet.assumptions)]
    if fishery.predation is not None:
        general += fishery.predation.assumptions
        general.append("Reference points are single-species ones, whatever the predators do.")
    return {stock.name: stock.assumptions for stock in fishery.stocks} | {FISHERY: tuple(general)}


def warnings_of(fishery: Fishery) -> tuple[str, ...]:
    return (
        *(f"{stock.name}: {text}" for stock in fishery.stocks for text in stock.warnings),
        *(f"{fit.title}: {text}" for fit in shared_fits(fishery).values() for text in fit.warnings),
        *fishery.warnings,
        *scale_warnings(fishery),
    )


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
