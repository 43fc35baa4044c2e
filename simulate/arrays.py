"""Array arithmetic that stays finite, gradients included, where a stock or a fleet is absent."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jaxtyping import Array

TINY = 1e-100  # fewer fish or tonnes than this count as none; its square and inverse square are finite

scan: Callable[..., tuple[Any, Any]] = jax.lax.scan  # mypy cannot solve its own signature for tuples of arrays


def ratio(top: Any, bottom: Any, otherwise: Any = 0.0) -> Array:
    """top / bottom, or `otherwise` where the bottom is nothing."""
    some = bottom > TINY
    return jnp.where(some, top / jnp.where(some, bottom, 1.0), otherwise)


def shares(amounts: Array, axis: int | tuple[int, ...], otherwise: Any = 0.0) -> Array:
    """Amounts as shares of their sum along an axis."""
    return ratio(amounts, amounts.sum(axis=axis, keepdims=True), otherwise)
