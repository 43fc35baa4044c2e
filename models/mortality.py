"""Survival and catch under constant rates. `xp` is the array namespace."""

from typing import Any


def survival(xp: Any, z: Any) -> Any:
    """The share of fish alive after a total mortality of z."""
    return xp.exp(-z)


def mean_survival(xp: Any, z: Any) -> Any:
    """(1 - exp(-z)) / z: the mean share alive while a total mortality of z acts."""
    # Below 1e-8, taking the share as 1 errs less than rounding would. Adding to the top and the bottom
    # does that without a branch, and leaves exp(-z) to be shared with `survival` by the compiler.
    nudge = 1.0 * (z < 1e-8)
    return (1 - survival(xp, z) + nudge) / (z + nudge)


def baranov_catch(xp: Any, numbers: Any, f: Any, m: Any) -> Any:
    """Numbers caught from `numbers` alive at the start."""
    return numbers * f * mean_survival(xp, f + m)


def survival_to_spawning(xp: Any, f: Any, m: Any, f_before: Any, m_before: Any) -> Any:
    """The share alive at spawning, given the shares of the year's F and M that come before it."""
    return survival(xp, f * f_before + m * m_before)


def pooled_f(xp: Any, shares: Any, f: Any, axis: Any) -> Any:
    """The F of a whole whose parts, holding `shares` of its fish, each meet their own F.

    It is the F that leaves as many survivors (Sparre 2008, equation A.8.3).
    """
    return -xp.log1p((shares * xp.expm1(-f)).sum(axis=axis))
