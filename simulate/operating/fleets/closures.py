"""Where and when the fleets' effort goes once areas and seasons are closed."""

from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Float

from yearclass.models.arrays import TINY
from yearclass.simulate.base.arrays import ratio, shares

Cells = Float[Array, "season fleet metier area"]


class Closed(NamedTuple):
    """Shares of each cell's time that are closed, by what becomes of the effort."""

    moved: Cells
    lost: Cells


class Plan(NamedTuple):
    """How each fleet spreads a year's effort over seasons, metiers and areas."""

    seasons: Float[Array, "season fleet"]  # shares of the year's effort; they sum to less if some is lost
    habits: Cells  # shares of the season's effort


def plan_effort(usual: Plan, closed: Closed | None) -> Plan:
    """Displaced effort goes to the metier's open areas, failing that to the fleet's other metiers, and
    failing that to its other seasons, each in proportion to the effort that is there already."""
    if closed is None:
        return usual
    effort = usual.seasons[..., None, None] * usual.habits
    kept = effort * jnp.maximum(1 - closed.moved - closed.lost, 0.0)
    displaced, placed = effort * closed.moved, kept
    for axes in ((3,), (2, 3), (0, 2, 3)):
        displaced = displaced.sum(axis=axes, keepdims=True)
        placed = placed + displaced * shares(kept, axes)
        displaced = jnp.where(kept.sum(axis=axes, keepdims=True) > TINY, 0.0, displaced)
    seasons = placed.sum(axis=(2, 3))
    return Plan(seasons, ratio(placed, seasons[..., None, None]))
