"""How numbers at age move on. Age is the last axis. `xp` is the array namespace."""

from typing import Any


def grow_older(xp: Any, survivors: Any, live: Any, plus: Any) -> Any:
    """Numbers on 1 January from last year's survivors, with the first age empty.

    `live` is 1 at the ages that the stock has, and `plus` is 1 at its plus group.
    """
    younger = xp.concatenate([xp.zeros_like(survivors[..., :1]), survivors[..., :-1]], axis=-1)
    return younger * live + survivors * plus


def per_recruit(xp: Any, survival: Any, live: Any, plus: Any) -> Any:
    """Numbers at age in equilibrium for one recruit a year, given each age's yearly survival."""
    reached = xp.cumprod(xp.concatenate([xp.ones_like(survival[..., :1]), survival[..., :-1]], axis=-1), axis=-1)
    return reached * live / (1 - plus * survival)


def spawning_biomass(alive: Any, weight: Any, maturity: Any) -> Any:
    """Tonnes, from thousands alive at spawning and weights in kg."""
    return (alive * weight * maturity).sum(axis=-1)


def migrate(numbers: Any, shares: Any) -> Any:
    """Numbers [..., area, group, age] after a move by `shares` [..., from area, to area, age]."""
    return (numbers[..., :, None, :, :] * shares[..., :, :, None, :]).sum(axis=-4)
