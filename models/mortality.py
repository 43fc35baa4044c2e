"""Survival and catch under constant rates. F, M and Z are instantaneous, and summed over the time that they act."""

from jaxtyping import Float

from yearclass.models.arrays import Array, Namespace, Values

MOST_HARVESTED = 0.9


def survival(xp: Namespace, z: Values) -> Values:
    """exp(-Z): the share of fish alive after a total mortality of Z."""
    return xp.exp(-z)


def mean_survival(xp: Namespace, z: Values) -> Values:
    """(1 - exp(-Z)) / Z: the mean share alive while a total mortality of Z acts."""
    # Below 1e-8, taking the share as 1 errs less than rounding would. Adding to the top and the bottom
    # does that without a branch, and leaves exp(-z) to be shared with `survival` by the compiler.
    nudge = 1.0 * (z < 1e-8)
    return (1 - survival(xp, z) + nudge) / (z + nudge)


def baranov_catch(xp: Namespace, numbers: Values, f: Values, m: Values) -> Values:
    """N F (1 - exp(-Z)) / Z: the thousands caught of N thousand alive at the start (Baranov 1918)."""
    return numbers * f * mean_survival(xp, f + m)


def survival_to_spawning(xp: Namespace, f: Values, m: Values, f_before: Values, m_before: Values) -> Values:
    """exp(-p F - q M): the share alive at spawning, where p and q are the shares of F and M that come before it."""
    return survival(xp, f * f_before + m * m_before)


def pooled_f(
    xp: Namespace, shares: Float[Array, "..."], f: Float[Array, "..."], axis: int | tuple[int, ...]
) -> Float[Array, "..."]:
    """-log Σ share exp(-F): the F of a whole whose parts along `axis` each meet their own F.

    It is the F that leaves as many survivors (Sparre 2008, equation A.8.3).
    """
    return -xp.log1p((shares * xp.expm1(-f)).sum(axis=axis))


def mid_year_exposure(xp: Namespace, harvest_rate: Values, m: Values) -> Values:
    """exp(-M / 2): the share of the fish that a harvest rate acts on, if all are caught at mid-year (Pope 1972).

    It is less where that would take over 90 % of them.
    """
    return survival(xp, m / 2) * MOST_HARVESTED / xp.maximum(harvest_rate, MOST_HARVESTED)
