"""Values of past years, drawn again with replacement."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.special import ndtr
from jaxtyping import Array, Float

from yearclass.simulate.base.draws import combine, stack, typical


class Pool(NamedTuple):
    """Each stock's past values, along the second axis of each array. A stock that draws none has 0 years."""

    values: Any
    years: Float[Array, "stock"]

    def drawn(self, shock: Float[Array, "stock"], otherwise: Any, acts: Any = True) -> Any:
        """What a standard normal number picks for each stock. All the arrays give the same year."""
        place = jnp.where(acts, jnp.minimum(jnp.floor(ndtr(shock) * self.years), self.years - 1), -1.0)

        def one(values: Array, found: Array) -> Array:
            for year in range(values.shape[1]):
                found = jnp.where((place == year).reshape(-1, *[1] * (values.ndim - 2)), values[:, year], found)
            return found

        return jax.tree.map(one, self.values, otherwise)


def pooled(tables: Sequence[Any], ages: int | None = None, fill: float = 0.0) -> Pool:
    """From each stock's values by year, or by year and age, or None. Ages are padded to `ages`."""
    counts = [0 if table is None else len(typical(table)) for table in tables]
    shape = (max(counts),) if ages is None else (max(counts), ages)

    def padded(values: np.ndarray) -> np.ndarray:
        room = [(0, full - own) for full, own in zip(shape, values.shape[-len(shape) :], strict=True)]
        return np.pad(values, [(0, 0)] * (values.ndim - len(shape)) + room, constant_values=fill)

    parts = [np.full(shape, fill) if table is None else combine(padded, table) for table in tables]
    return Pool(stack(parts, rank=len(shape)), np.array(counts, float))  # type: ignore[arg-type]
