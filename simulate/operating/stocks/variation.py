"""Values that wander from year to year."""

from typing import Any, NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Float

from yearclass.models.noise import next_deviation
from yearclass.simulate.base.noise import Noise


class Variation(NamedTuple):
    """Selectivity on the log scale or maturity on the logit scale, with AR(1) deviations by age.

    Attributes:
        mean: the long-run value at each age.
        sd: the marginal sd of the deviations.
        rho: their correlation from one year to the next.
        shared: the correlation between ages of a year's shocks.
        last_deviation: the deviations in the last assessed year.
    """

    mean: Any
    sd: Any = 0.0
    rho: Any = 0.0
    shared: Any = 0.0
    last_deviation: Any = 0.0


class Wander(NamedTuple):
    """An AR(1) log factor on something of a whole stock. `sd` is marginal; `last` is the last assessed year's."""

    sd: Float[Array, "stock"]
    rho: Float[Array, "stock"]
    last: Any

    def after(self, now: Any, shock: Float[Array, "stock"]) -> Float[Array, "stock"]:
        return next_deviation(jnp, now, shock, self.sd, self.rho)


def deviate(
    variation: Variation, last: Float[Array, "stock age"] | None, noise: Noise, process: str
) -> Float[Array, "stock age"] | None:
    """Next year's deviations. None stands for values that never vary."""
    if last is None:
        return None
    shocks = noise.by_stock(process, 1 + last.shape[-1])
    shared = variation.shared[:, None]
    shock = jnp.sqrt(shared) * shocks[:, :1] + jnp.sqrt(1 - shared) * shocks[:, 1:]
    return next_deviation(jnp, last, shock, variation.sd, variation.rho[:, None])


def level(variation: Variation, deviation: Float[Array, "stock age"] | None) -> Float[Array, "stock age"]:
    """This year's values on the link scale."""
    return variation.mean if deviation is None else variation.mean + deviation
