"""Stocks that are caught in the middle of the season, beside those that follow Baranov's equation.

Effort gives those a harvest rate in place of an F, so that catch is linear in effort. They are the stocks without ages,
and under FLBEIA's equation all.
"""

import jax.numpy as jnp
from jaxtyping import Array, Float

from yearclass.models.mortality import mean_survival, mid_year_exposure, survival
from yearclass.simulate.base.arrays import ratio
from yearclass.simulate.operating.fleets.arrays import ByFleet, over_metiers
from yearclass.simulate.operating.fleets.landing import Tonnes
from yearclass.simulate.operating.stocks.arrays import Stocks
from yearclass.simulate.operating.world import Numbers
from yearclass.simulate.operating.year import Catchable, Fished

_MOST_REMOVED = 0.999


def exposure(stocks: Stocks, f: Numbers, m: Numbers) -> Numbers:
    """The catch for a unit of `f`, as a share of the fish at the season's start."""
    steady = mean_survival(jnp, f + m)
    if stocks.caught_mid_year is None:
        return steady
    return jnp.where(stocks.caught_mid_year[:, None, None, None], mid_year_exposure(jnp, f, m), steady)


def flbeia_removals(
    fish_per_tonne: Float[Array, "2 fleet metier stock age"],
    intensity: Array,
    fish: Catchable,
    effort: ByFleet,
    kept: Tonnes,
) -> Numbers:
    """The fish removed for each tonne that is exposed. `kept` is the share of the marketable catch that is landed.

    FLBEIA divides the landed and the discarded tonnes by their own weights. Discards are the lighter, so this removes
    more fish than were caught, and the more so the more is thrown back over quota.
    """
    per_landed, per_discarded = fish_per_tonne[:, :, :, :, None]
    if_discarded = over_metiers(intensity, fish.weighed * per_discarded)
    spared = over_metiers(intensity, fish.weighed * fish.landed * (per_discarded - per_landed))
    return (effort[:, None, None, None, None] * (if_discarded - kept[:, :, None, None] * spared)).sum(axis=0)


def as_rates(stocks: Stocks, fished: Fished, caught: Numbers, removed: Numbers) -> tuple[Fished, Numbers]:
    """With the instantaneous F that leaves the same survivors; and the F to report, a harvest rate without ages."""
    assert stocks.caught_mid_year is not None
    present = fished.numbers * survival(jnp, fished.m / 2)
    nominal = fished.f * mid_year_exposure(jnp, fished.f, 0.0)  # for ages that have no fish
    f = -jnp.log1p(-jnp.minimum(ratio(removed, present, nominal), _MOST_REMOVED))
    f = reported = jnp.where(stocks.caught_mid_year[:, None, None, None], f, fished.f)
    if stocks.ageless is not None:
        reported = jnp.where(stocks.ageless.given[:, None, None, None], ratio(caught, present, nominal), f)
    return fished._replace(f=f), reported
