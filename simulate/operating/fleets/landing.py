"""What becomes of the catch: counted against quota, landed, discarded or landed unreported."""

from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Float

from yearclass.simulate.base.arrays import ratio
from yearclass.simulate.operating.fleets.arrays import ByFleetAndStock
from yearclass.simulate.operating.fleets.orders import OVER_QUOTA, Orders

Tonnes = Float[Array, "fleet stock age"]


class Landed(NamedTuple):
    """The tonnes that are landed in a season."""

    ashore: Tonnes  # reported or not
    unreported: Tonnes


def counted(orders: Orders, caught: Array, marketable: Array) -> ByFleetAndStock:
    """What uses up quota, from tonnes or rates by fleet and stock."""
    if orders.hidden is not None:
        caught, marketable = caught - orders.hidden * marketable, (1 - orders.hidden) * marketable
    return caught if orders.counts_landings is None else jnp.where(orders.counts_landings, marketable, caught)


def oldest_first(by_age: Float[Array, "... age"], total: Float[Array, "..."]) -> Float[Array, "... age"]:
    """What is taken of each age, if `total` is taken from the oldest down."""
    older = jnp.flip(jnp.cumsum(jnp.flip(by_age, -1), -1), -1) - by_age
    return jnp.clip(total[..., None] - older, 0.0, by_age)


def land(orders: Orders, marketable: Tonnes, used: ByFleetAndStock, left: ByFleetAndStock) -> Landed:
    """Land a season's marketable catch, which would use `used` tonnes of the quota that is `left`."""
    hidden = 0.0 if orders.hidden is None else orders.hidden[:, None]
    if orders.quotas is None or orders.over_quota is None:
        return Landed(marketable, hidden * marketable)
    within = jnp.where(orders.quotas.binds & (used > left * (1 + 1e-8)), ratio(left, used), 1.0)[..., None]
    legal = marketable * within
    # High-grading fills the quota with the oldest fish, and throws back the youngest.
    graded = oldest_first(marketable, legal.sum(axis=-1))
    fate = orders.over_quota[:, None]
    legal = jnp.where((fate == OVER_QUOTA.index("high-grade")) & (within < 1), graded, legal)
    unreported = jnp.where(fate == OVER_QUOTA.index("land"), marketable - legal, 0.0)
    return Landed(legal + unreported, unreported + hidden * legal)
