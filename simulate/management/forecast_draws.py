"""The short-term forecast with draws of the assessment's own errors."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float
from scipy.special import ndtr, ndtri

from yearclass.simulate.estimators.sam.blocks import times
from yearclass.simulate.management.assessment.estimate import StockEstimate
from yearclass.simulate.management.forecast import Projection
from yearclass.simulate.operating.stocks.arrays import ByStock


def even_normals(draws: int, *shape: int) -> np.ndarray:
    """Evenly spread numbers and their opposites, whose medians err far less than those of random ones."""
    from scipy.stats import qmc

    half = ndtri(qmc.Halton(int(np.prod(shape)), seed=0).random(-(-draws // 2))).reshape(-1, *shape)
    return np.concatenate([half, -half])


def median_catch(
    start: Projection, estimate: StockEstimate, pool: Float[Array, "stock year"], fbars: Sequence[ByStock], draws: int
) -> ByStock:
    """In the last of some years that have these median Fs. Each year's recruits are drawn from the pool."""
    stocks, ages = start.numbers.shape
    root, survival_sd = estimate.uncertainty or (jnp.zeros((stocks, ages + 1, ages + 1)), jnp.zeros((stocks, ages)))
    in_order, count = jnp.sort(pool, axis=1), jnp.isfinite(pool).sum(axis=1)
    normals = even_normals(draws, len(fbars), ages + 2)

    def one(normals: Any, shares: Any) -> ByStock:
        def recruits(year: int) -> ByStock:
            return jnp.take_along_axis(in_order, (shares[year] * count[:, None]).astype(int), axis=1)[:, 0]

        errors = jnp.exp(jax.vmap(times, (0, None))(root, normals[0, :-1]))
        now = replace(start, recruits=recruits(0)).starting_from(estimate.numbers * errors[:, 1:])
        for year, fbar in enumerate(fbars[:-1], 1):
            now = replace(now, recruits=recruits(year)).after(fbar * errors[:, 0], survival_sd * normals[year, :ages])
        return now.tac_at(fbars[-1] * errors[:, 0])

    return jnp.median(jax.vmap(one)(normals, ndtr(normals[..., -1])), axis=0)
