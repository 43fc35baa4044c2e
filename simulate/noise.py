"""Random numbers keyed by seed, process, stock or fleet, year and draw.

No number depends on which others were asked for. So every regime meets the same world, and adding a
stock, a fleet, a year or a process leaves the rest as they were.
"""

import zlib
from collections.abc import Iterable

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int, UInt32


def codes(names: Iterable[str]) -> np.ndarray:
    """The number by which each name keys its noise."""
    return np.array([zlib.crc32(name.encode()) for name in names], dtype=np.uint32)


class Noise(eqx.Module):
    """One draw's standard normal numbers for one year. They are all zero if `silent`.

    Asking twice under one process name gives the same numbers, so each use needs a name of its own.
    """

    seed: Int[Array, ""]
    draw: Int[Array, ""]
    year: Int[Array, ""]
    stock_codes: UInt32[Array, "stock"]
    fleet_codes: UInt32[Array, "fleet"]
    silent: bool = eqx.field(static=True, default=False)

    def in_year(self, year: Int[Array, ""]) -> "Noise":
        return eqx.tree_at(lambda noise: noise.year, self, year)

    def shared(self, process: str, *shape: int) -> Float[Array, "..."]:
        """Numbers that all stocks and fleets have in common."""
        return self._normal(process, (), shape)

    def by_stock(self, process: str, *shape: int) -> Float[Array, "stock ..."]:
        """Numbers for each stock. Put age first in `shape`, so that a longer age axis only adds numbers."""
        return jax.vmap(lambda stock: self._normal(process, (stock,), shape))(self.stock_codes)

    def by_fleet(self, process: str, *shape: int) -> Float[Array, "fleet ..."]:
        return jax.vmap(lambda fleet: self._normal(process, (fleet,), shape))(self.fleet_codes)

    def by_fleet_and_stock(self, process: str) -> Float[Array, "fleet stock"]:
        def of_fleet(fleet: Array) -> Array:
            return jax.vmap(lambda stock: self._normal(process, (fleet, stock), ()))(self.stock_codes)

        return jax.vmap(of_fleet)(self.fleet_codes)

    def _normal(self, process: str, owners: tuple[Array, ...], shape: tuple[int, ...]) -> Array:
        if self.silent:
            return jnp.zeros(shape)
        # Philox is counter-based like JAX's default, and twice as quick on a CPU.
        key = jax.random.key(self.seed, impl="philox4x32")
        for part in (codes([process])[0], *owners, self.year):
            key = jax.random.fold_in(key, part)
        return jax.random.normal(jax.random.fold_in(key, self.draw), shape)
