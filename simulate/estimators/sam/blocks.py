"""Algebra of small matrices, written without LAPACK and without sums over an axis.

Every operation is elementwise, so in the simulation the draws fill the vector units.
"""

from itertools import pairwise
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from yearclass.simulate.base.arrays import scan


def picked(values: Array, places: Any) -> Array:
    """`values[places]` of a vector, and 0 at a negative place. Slices differentiate far more cheaply than a gather."""
    places = np.asarray(places)
    goes_on = np.where(places[:-1] < 0, places[1:] < 0, np.diff(places) == 1)
    ends = [0, *(np.flatnonzero(~goes_on) + 1), len(places)]
    runs = (
        jnp.zeros(last - first) if places[first] < 0 else values[places[first] : places[first] + last - first]
        for first, last in pairwise(ends)
    )
    return jnp.concatenate(list(runs))


def times(matrix: Array, other: Array) -> Array:
    """The product with a matrix or a vector."""
    columns = matrix if other.ndim == 1 else matrix[:, :, None]
    return sum((columns[:, k] * other[k] for k in range(1, len(other))), columns[:, 0] * other[0])


def inverted(matrix: Float[Array, "n n"]) -> tuple[Float[Array, "n n"], Float[Array, ""]]:
    """The inverse of a symmetric matrix and its log determinant, which is not finite unless it is positive definite."""

    def sweep(swept: Array, k: Array) -> tuple[Array, Array]:
        row, here = jax.lax.dynamic_index_in_dim(swept, k, keepdims=False), jnp.arange(len(matrix)) == k
        pivot = jax.lax.dynamic_index_in_dim(row, k, keepdims=False)
        row = jnp.where(here, -1.0, row)
        return jnp.where(here[:, None] | here, 0.0, swept) - row[:, None] * (row / pivot), pivot

    swept, pivots = scan(sweep, matrix, np.arange(len(matrix), dtype=np.uint32))
    return -swept, jnp.log(pivots).sum()


def root(covariance: Float[Array, "n n"]) -> Float[Array, "n n"]:
    """The Cholesky factor. A variable that the earlier ones settle, or that never varies, adds no column."""
    columns = []
    for k in range(len(covariance)):
        free = covariance[k, k] > 1e-12
        columns.append(jnp.where(free, covariance[k] / jnp.sqrt(jnp.where(free, covariance[k, k], 1.0)), 0.0))
        covariance = covariance - columns[-1][:, None] * columns[-1]
    return jnp.stack(columns, axis=1)


class Factor(NamedTuple):
    """A block tridiagonal precision, with the years eliminated from the first on.

    Given the later years, a year is normal with the covariance `spread` about minus `gain`' times the next year.
    """

    spread: Float[Array, "year state state"]
    gain: Float[Array, "year state state"]

    def solve(self, right: Float[Array, "year state"]) -> Float[Array, "year state"]:
        def forward(carried: Array, year: tuple[Array, Array, Array]) -> tuple[Array, Array]:
            spread, gain, own = year
            return times(gain, own - carried), times(spread, own - carried)

        def backward(later: Array, year: tuple[Array, Array]) -> tuple[Array, Array]:
            now = year[1] - times(year[0].T, later)
            return now, now

        nothing = jnp.zeros(right.shape[1])
        _, partial = jax.lax.scan(forward, nothing, (*self, right))
        return jax.lax.scan(backward, nothing, (self.gain, partial), reverse=True)[1]


def covariances(spread: Array, gain: Array, later: Array) -> tuple[Array, Array]:
    """From the next year's covariance: this year's, and that of the next year with this one."""
    cross = -times(later, gain)
    return spread - times(gain.T, cross), cross
