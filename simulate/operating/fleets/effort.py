"""How much effort the fleets spend in a season, given their quotas, limits and capacity.

One fleet's catch rate depends on every fleet's effort, and on predation, so all are solved together.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Bool, Float

from yearclass.models.arrays import TINY
from yearclass.simulate.base.arrays import ratio
from yearclass.simulate.base.solvers import solve_each, solve_jointly
from yearclass.simulate.operating.fleets.arrays import ByFleet, ByFleetAndStock
from yearclass.simulate.operating.fleets.orders import OVER_QUOTA, STOP_RULES, Orders, Stop

UNLIMITED = 1e100  # effort; finite so that gradients are too
_M2_OFFSET = 2**-7  # makes the solver's relative tolerance an absolute one for an M2 near zero


class EffortLimits(NamedTuple):
    """What is left for this season."""

    planned: ByFleet  # effort if no quota restrains
    status_quo: ByFleet
    most: ByFleet  # by capacity and effort limits
    tonnes: ByFleetAndStock
    f: Float[Array, "stock"]  # mean F, before the cap is reached


class SolvedEffort(NamedTuple):
    """A season's effort and the M2 that goes with it, where F met its cap, and whether the solver converged."""

    effort: ByFleet
    f_capped: Bool[Array, "stock"]
    solved: Bool[Array, ""]
    m2: Array | None


class Predators(NamedTuple):
    """The unknowns of predation: their shape, and the next guess at them from effort and the last guess."""

    shape: tuple[int, ...]
    next_guess: Callable[[ByFleet, Array], Array]


def combine_efforts(
    stop: Stop,
    allowed: ByFleetAndStock,
    rate: ByFleetAndStock,
    counts: Array,
    status_quo: ByFleet,
    most: ByFleet,
) -> ByFleet:
    """One effort for each fleet from its allowance of each stock (Fcube's equations 6 to 8).

    `allowed` and `rate` (per unit of effort) are both in tonnes or both in F. Only pairs of fleet and
    stock for which `counts` is true have a say.
    """
    by_stock = ratio(allowed, rate, UNLIMITED)
    smallest = jnp.where(counts, by_stock, UNLIMITED).min(axis=1)
    weights = jnp.where(counts, stop.weights, 0.0)
    # No fleet could spend more than `most`, so a stock that is all but gone must not swamp the mean.
    mean = ratio((weights * jnp.minimum(by_stock, most[:, None])).sum(axis=1), weights.sum(axis=1), status_quo)
    # The one factor on these fleets' status quo that passes no stock's limit (Sparre 2008, D.5.2).
    together = counts & (stop.rule == STOP_RULES.index("common"))[:, None]
    taken = jnp.where(together, rate * status_quo[:, None], 0.0).sum(axis=0)
    factor = ratio(jnp.where(together, allowed, 0.0).sum(axis=0), taken, UNLIMITED).min()
    options = {
        "min": smallest,
        "max": jnp.where(counts, by_stock, 0.0).max(axis=1),
        "status-quo": status_quo,
        "common": factor * status_quo,
    }
    return jnp.select([stop.rule == STOP_RULES.index(name) for name in options], list(options.values()), mean)


def choose_effort(
    orders: Orders,
    room: EffortLimits,
    partial_f: ByFleetAndStock,
    quota_rate: Callable[[ByFleet, Any], ByFleetAndStock],
    predators: Predators | None = None,
) -> SolvedEffort:
    """The season's effort. `partial_f` is mean F, and `quota_rate(effort, m2)` quota used, per unit of effort."""
    ceiling = jnp.minimum(room.most, ratio(room.f, partial_f, UNLIMITED).min(axis=1))
    quotas = orders.quotas

    def wanted(effort: ByFleet, m2: Any = None) -> ByFleet:
        if quotas is None:
            return room.planned
        rate = quota_rate(effort, m2)
        counts = orders.can_stop(quotas.binds) & (rate > TINY)
        by_stock = ratio(room.tonnes, rate, UNLIMITED)
        if quotas.stop is None:
            return jnp.where(counts[:, 0], by_stock[:, 0], room.planned)
        chosen = combine_efforts(quotas.stop, room.tonnes, rate, counts, room.status_quo, ceiling)
        obliged = counts & (orders.over_quota == OVER_QUOTA.index("obligation"))
        chosen = jnp.minimum(chosen, jnp.where(obliged, by_stock, UNLIMITED).min(axis=1))
        return jnp.where(counts.any(axis=1), chosen, room.planned)

    def mean_f(effort: ByFleet) -> Float[Array, "stock"]:
        return (effort[:, None] * partial_f).sum(axis=0)

    def under_cap(demand: ByFleet) -> ByFleet:
        """All fleets that fish a stock give way alike where together they would pass its cap."""
        cut = jnp.minimum(ratio(room.f, mean_f(demand), 1.0), 1.0)
        return demand * jnp.where(partial_f > TINY, cut, 1.0).min(axis=1)

    def demand(effort: ByFleet, m2: Any = None) -> ByFleet:
        return jnp.minimum(wanted(effort, m2), ceiling)

    m2 = None
    if predators is not None:
        fleets, (shape, next_guess) = len(ceiling), predators

        def both(guess: Array) -> Array:
            effort, m2 = guess[:fleets], guess[fleets:].reshape(shape) - _M2_OFFSET
            return jnp.concatenate([under_cap(demand(effort, m2)), next_guess(effort, m2).ravel() + _M2_OFFSET])

        found, solved = solve_jointly(both, fleets + math.prod(shape))
        effort, m2 = found[:fleets], found[fleets:].reshape(shape) - _M2_OFFSET
        asked = demand(effort, m2)
    elif quotas is None:
        asked, solved = demand(room.planned), jnp.array(True)
        effort = under_cap(asked)
    elif partial_f.shape == (1, 1):
        effort, solved = solve_each(wanted, ceiling)
        asked = effort
    else:
        effort, solved = solve_jointly(lambda effort: under_cap(demand(effort)), len(ceiling))
        asked = demand(effort)
    return SolvedEffort(effort, mean_f(asked) >= room.f * (1 - 1e-9), solved, m2)
