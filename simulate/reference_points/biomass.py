"""Simple stock-recruitment fits for limit reference points, by least squares on logs over a grid.

They are cheap enough to repeat in every simulated year. Pairs that hold a NaN are left out.
"""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jaxtyping import Array

from yearclass.models.recruitment import beverton_holt, hockey_stick

PA_QUANTILE = 1.645  # Bpa lies this many sds of log SSB above Blim


def _best(
    curve: Callable[[Array, Array], Array], candidates: Array, ssb: Array, recruits: Array
) -> tuple[Array, Array]:
    known = (ssb > 0) & (recruits > 0)

    def misfit(b: Array) -> tuple[Array, Array]:
        residuals = jnp.log(recruits / curve(ssb, b))
        return jnp.var(residuals, where=known), jnp.exp(jnp.mean(residuals, where=known))

    variance, a = jax.lax.map(misfit, candidates)
    best = variance.argmin()
    return a[best], candidates[best]


def hockey_stick_breakpoint(ssb: Any, recruits: Any, points: int) -> Array:
    """The breakpoint, sought between the lowest and the highest SSB that has recruits."""
    observed = jnp.where((ssb > 0) & (recruits > 0), ssb, jnp.nan)
    candidates = jnp.geomspace(jnp.nanmin(observed), jnp.nanmax(observed), points)
    return _best(lambda ssb, b: hockey_stick(jnp, ssb, 1.0, b), candidates, ssb, recruits)[1]


def beverton_holt_fit(ssb: Any, recruits: Any, points: int) -> tuple[Array, Array]:
    """a and b, with b times the mean SSB sought between 0.1 and 100."""
    candidates = jnp.geomspace(0.1, 100.0, points) / jnp.nanmean(ssb)
    return _best(lambda ssb, b: beverton_holt(ssb, 1.0, b), candidates, ssb, recruits)
