"""Catchability: the fishing mortality that a unit of effort causes. `xp` is the array namespace."""

from typing import Any


def log_catchability_change(xp: Any, creep: Any, elapsed: Any, biomass_power: Any, relative_biomass: Any) -> Any:
    """log(q / q0) after `elapsed` years, with biomass at `relative_biomass` times that of q0.

    q = q0 (B / B0)^power exp(creep t) (Sparre 2008, equation A.5.1.3). With a power of zero the catch rate
    is proportional to biomass; with -1 it does not fall with the stock at all.
    """
    return creep * elapsed + biomass_power * xp.log(relative_biomass)


def partial_f(f: Any, catch: Any, total_catch: Any) -> Any:
    """The part of a stock's F that is due to one part of its catch."""
    return f * catch / total_catch
