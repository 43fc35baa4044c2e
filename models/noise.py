"""Autocorrelated deviations. `xp` is the array namespace."""

from typing import Any


def innovation_sd(xp: Any, sd: Any, rho: Any) -> Any:
    """The sd of one year's shock in an AR(1) series whose marginal sd is `sd`."""
    return sd * xp.sqrt(1 - rho**2)


def next_deviation(xp: Any, last: Any, shock: Any, sd: Any, rho: Any) -> Any:
    """One AR(1) step from a standard normal `shock`. `sd` is the marginal sd, here and everywhere."""
    return rho * last + innovation_sd(xp, sd, rho) * shock
