"""Random numbers keyed by seed, process, stock or fleet, year and draw.

No number depends on which others were asked for. So every regime meets the same world, and adding a
stock, a fleet, a year or a process leaves the rest as they were.
"""

import hashlib
import math
from collections.abc import Iterable

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int, UInt64


def codes(names: Iterable[str]) -> np.ndarray:
    """The odd 64-bit number by which each name keys its noise."""
    digests = (hashlib.blake2b(name.encode(), digest_size=8).digest() for name in names)
    return np.array([int.from_bytes(digest) | 1 for digest in digests], dtype=np.uint64)


class Noise(eqx.Module):
    """One draw's standard normal numbers for one year. They are all zero if `silent`.

    Asking twice under one process name gives the same numbers, so each use needs a name of its own.
    """

    seed: Int[Array, ""]
    draw: Int[Array, ""]
    year: Int[Array, ""]
    stock_codes: UInt64[Array, "stock"]
    fleet_codes: UInt64[Array, "fleet"]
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
        # Philox is counter-based: any two keys give independent streams, so the key is a plain sum of its
        # parts, each times an unrelated odd number. A chain of hashes would be slow to compile and to run.
        parts = {"seed": self.seed, "year": self.year, "position": jnp.arange(math.prod(shape)).reshape(shape)}
        key = codes([process])[0] + sum(
            jnp.asarray(part, jnp.uint64) * codes([name])[0] for name, part in parts.items()
        )
        key += sum(jnp.asarray(owner) * codes([f"owner {index}"])[0] for index, owner in enumerate(owners))
        words = jnp.stack([key >> 32, key], axis=-1).astype(jnp.uint32).reshape(-1, 2)
        keys = jax.random.wrap_key_data(words, impl="philox4x32")
        bits = jax.random.key_data(jax.vmap(jax.random.fold_in, (0, None))(keys, self.draw))[:, 0].reshape(shape)
        # 24 bits reach 5.4 sd into each tail, at a third of the cost of a 64-bit normal.
        uniform = ((bits >> 8).astype(jnp.int32) * 2 + (1 - 2**24)).astype(jnp.float32) * 2.0**-24
        return math.sqrt(2) * jax.lax.erf_inv(uniform).astype(float)
