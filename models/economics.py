"""Prices and discounting. `xp` is the array namespace."""

from typing import Any


def price_factor(xp: Any, relative_landings: Any, flexibility: Any) -> Any:
    """(landings / reference landings) ^ flexibility, which is negative where scarcity raises the price.

    The ratio is held within a factor of ten, since no landings would otherwise fetch an infinite price.
    """
    return xp.clip(relative_landings, 0.1, 10.0) ** flexibility


def present_value(xp: Any, flows: Any, rate: Any, axis: int = -1) -> Any:
    """The sum of yearly flows, each times (1 + rate) ^ -(years since the first)."""
    flows = xp.moveaxis(xp.asarray(flows), axis, -1)
    return (flows * (1 + rate) ** -xp.arange(flows.shape[-1], dtype=float)).sum(axis=-1)
