"""A regime's settings and a fishery's assumptions in words, for reports and stored runs."""

import dataclasses
from collections.abc import Callable, Mapping
from typing import Any

from yearclass.common.notes import Topic, as_notes, headed, units_first
from yearclass.simulate.base.settings import Context
from yearclass.simulate.base.wording import in_words
from yearclass.simulate.checks.fishery_needs import idle_in_fishery
from yearclass.simulate.checks.magnitudes import points_off_scale, regimes_off_scale
from yearclass.simulate.checks.money_scale import scale_warnings
from yearclass.simulate.checks.regime_needs import gaps_in_obligation, idle_in_regimes, is_built_in, regime_parts
from yearclass.simulate.fishery import FISHERY, Fishery
from yearclass.simulate.management.regime import Regime
from yearclass.simulate.management.regulation.technical import MinimumSize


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


def warnings_of(
    fishery: Fishery,
    regimes: Mapping[str, Any] | None = None,
    years: int = 30,
    shared: Callable[[str, str], bool] = lambda *_: True,
) -> tuple[str, ...]:
    """What is known to be amiss before anything is simulated: doubtful units first, then idle settings.

    `shared` says whether a regime has a dotted key in common with the others, so that it need act in only one.
    """
    regimes, context = regimes or {}, Context(fishery, years)
    each = [regime_parts(regime) for regime in regimes.values()]
    by_length = not each or any(
        not is_built_in(parts) or any(isinstance(part, MinimumSize) for part in parts.values()) for parts in each
    )
    found = (
        *(note for s in fishery.stocks for note in headed(s.name, points_off_scale(s, s.reference_points))),
        *regimes_off_scale(regimes, context),
        *as_notes(idle_in_regimes(regimes, context, shared), "warning", "The regimes", Topic.IDLE_SETTING),
        *as_notes(idle_in_fishery(fishery, by_length), "warning", topic=Topic.IDLE_SETTING),
        *(note for stock in fishery.stocks for note in headed(stock.name, stock.warnings)),
        *(note for fit in shared_fits(fishery).values() for note in headed(fit.title, fit.warnings)),
        *gaps_in_obligation(regimes, context),
        *fishery.warnings,
        *scale_warnings(fishery),
    )
    return units_first(as_notes(found, "warning", FISHERY))


def describe(regime: Any) -> dict[str, str]:
    """Each stage with every setting that is switched on, defaults included."""
    regime = regime if isinstance(regime, Regime) else Regime(regime)
    stages = {field.name: getattr(regime, field.name) for field in dataclasses.fields(regime)}
    return {
        name: "none" if stage is None or (isinstance(stage, list | tuple) and not stage) else in_words(stage)
        for name, stage in stages.items()
    }
