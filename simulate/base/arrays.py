"""Array arithmetic that stays finite, gradients included, where a stock or a fleet is absent."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jaxtyping import Array

from yearclass.models import arrays

scan: Callable[..., tuple[Any, Any]] = jax.lax.scan  # mypy cannot solve its own signature for tuples of arrays


def ratio(top: Any, bottom: Any, otherwise: Any = 0.0) -> Array:
    """top / bottom, or `otherwise` where the bottom is nothing."""
    return arrays.ratio(jnp, top, bottom, otherwise)


def shares(amounts: Array, axis: int | tuple[int, ...], otherwise: Any = 0.0) -> Array:
    """Amounts as shares of their sum along an axis."""
    return ratio(amounts, amounts.sum(axis=axis, keepdims=True), otherwise)
