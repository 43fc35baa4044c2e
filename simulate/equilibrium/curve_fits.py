"""Simple stock-recruitment fits for limit reference points, by least squares on logs over a grid.

They are cheap enough to repeat in every simulated year. Pairs that hold a NaN are left out.
"""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jaxtyping import Array

from yearclass.models.recruitment import CURVES, RecruitmentCurve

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


def least_squares(form: RecruitmentCurve, ssb: Any, recruits: Any, points: int) -> tuple[Array, Array]:
    """a and b. A biomass b is sought among the SSBs seen, and any other from 0.1 to 100 over their mean."""
    observed = jnp.where((ssb > 0) & (recruits > 0), ssb, jnp.nan)
    if form.b_is_biomass:
        candidates = jnp.geomspace(jnp.nanmin(observed), jnp.nanmax(observed), points)
    else:
        candidates = jnp.geomspace(0.1, 100.0, points) / jnp.nanmean(ssb)
    return _best(lambda ssb, b: form.recruits(jnp, ssb, 1.0, b, 1.0), candidates, ssb, recruits)


def hockey_stick_breakpoint(ssb: Any, recruits: Any, points: int) -> Array:
    return least_squares(CURVES["hockey-stick"], ssb, recruits, points)[1]


def beverton_holt_fit(ssb: Any, recruits: Any, points: int) -> tuple[Array, Array]:
    return least_squares(CURVES["beverton-holt"], ssb, recruits, points)
