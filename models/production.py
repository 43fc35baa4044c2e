"""Surplus production, for a stock that is known by its biomass alone. Biomass is in any one unit."""

from yearclass.models.arrays import Namespace, Values

_LEAST = 1e-3  # of what was there; no catch leaves less


def _box_cox(xp: Namespace, log: Values, power: Values) -> Values:
    """(x^power - 1) / power, which is log x at a power of 0."""
    power = xp.where(xp.abs(power) < 1e-8, 1e-8, power)
    return xp.expm1(power * log) / power


def surplus(xp: Namespace, biomass: Values, r: Values, k: Values, n: Values) -> Values:
    """r B (1 - (B / K)^(n - 1)) / (n - 1): a year's production (Pella and Tomlinson 1969).

    r is per year. The shape n is 2 in Schaefer's model, and 1 in Fox's.
    """
    return -r * biomass * _box_cox(xp, xp.log(biomass / k), n - 1)


def next_biomass(xp: Namespace, biomass: Values, catch: Values, r: Values, k: Values, n: Values) -> Values:
    """B + production - C, but at least a thousandth of B."""
    return xp.maximum(biomass + surplus(xp, biomass, r, k, n) - catch, _LEAST * biomass)


def bmsy_over_k(xp: Namespace, n: Values) -> Values:
    """n^(1 / (1 - n)): the share of K at which production is highest. The harvest rate there is r / n."""
    return xp.exp(-1 / _box_cox(xp, 1.0, xp.log(n)))
