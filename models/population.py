"""How numbers at age move on. Numbers are thousands, weights kg and biomass tonnes."""

from jaxtyping import Float

from yearclass.models.arrays import Array, AtAge, Namespace


def grow_older(xp: Namespace, survivors: AtAge, live: AtAge, plus: AtAge) -> AtAge:
    """N(a + 1) = survivors(a) on 1 January, with the first age empty. The plus group also keeps its own.

    `live` is 1 at the ages that the stock has, and `plus` is 1 at its plus group.
    """
    younger = xp.concatenate([xp.zeros_like(survivors[..., :1]), survivors[..., :-1]], axis=-1)
    return younger * live + survivors * plus


def per_recruit(xp: Namespace, survival: AtAge, live: AtAge, plus: AtAge) -> AtAge:
    """Numbers at age in equilibrium for one recruit a year (Thompson and Bell 1934).

    Each is the product of the younger ages' yearly survival s. The plus group is that over 1 - s.
    """
    reached = xp.cumprod(xp.concatenate([xp.ones_like(survival[..., :1]), survival[..., :-1]], axis=-1), axis=-1)
    return reached * live / (1 - plus * survival)


def spawning_biomass(alive: AtAge, weight: AtAge, maturity: AtAge) -> Float[Array, "..."]:
    """Σ N w maturity tonnes, from the thousands alive at spawning and their weights in kg."""
    return (alive * weight * maturity).sum(axis=-1)


def migrate(
    numbers: Float[Array, "... area group age"], shares: Float[Array, "... area area #age"]
) -> Float[Array, "... area group age"]:
    """N(to) = Σ N(from) share(from, to): the numbers after a move (Sparre 2008, Table 1.4.2)."""
    return (numbers[..., :, None, :, :] * shares[..., :, :, None, :]).sum(axis=-4)
