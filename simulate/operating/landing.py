"""What becomes of the catch: counted against quota, landed, discarded or landed unreported."""

from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Float

from yearclass.simulate.arrays import ratio
from yearclass.simulate.operating.fleets import ByFleetAndStock
from yearclass.simulate.operating.orders import OVER_QUOTA, Orders

Tonnes = Float[Array, "fleet stock age"]


class Landed(NamedTuple):
    ashore: Tonnes  # reported or not
    unreported: Tonnes


def counted(orders: Orders, caught: Array, marketable: Array) -> ByFleetAndStock:
    """What uses up quota, from tonnes or rates by fleet and stock."""
    if orders.hidden is not None:
        caught, marketable = caught - orders.hidden * marketable, (1 - orders.hidden) * marketable
    return caught if orders.counts_landings is None else jnp.where(orders.counts_landings, marketable, caught)


def land(orders: Orders, marketable: Tonnes, used: ByFleetAndStock, left: ByFleetAndStock) -> Landed:
    """Land a season's marketable catch, which would use `used` tonnes of the quota that is `left`."""
    hidden = 0.0 if orders.hidden is None else orders.hidden[:, None]
    if orders.quotas is None or orders.over_quota is None:
        return Landed(marketable, hidden * marketable)
    within = jnp.where(orders.quotas.binds & (used > left * (1 + 1e-8)), ratio(left, used), 1.0)[..., None]
    legal = marketable * within
    # High-grading fills the quota with the oldest fish, and throws back the youngest.
    older = jnp.flip(jnp.cumsum(jnp.flip(marketable, -1), -1), -1) - marketable
    graded = jnp.clip(legal.sum(axis=-1, keepdims=True) - older, 0.0, marketable)
    fate = orders.over_quota[:, None]
    legal = jnp.where((fate == OVER_QUOTA.index("high-grade")) & (within < 1), graded, legal)
    unreported = jnp.where(fate == OVER_QUOTA.index("land"), marketable - legal, 0.0)
    return Landed(legal + unreported, unreported + hidden * legal)
