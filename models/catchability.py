"""Catchability: the fishing mortality that a unit of effort causes."""

from yearclass.models.arrays import Namespace, Values


def log_catchability_change(
    xp: Namespace, creep: Values, elapsed: Values, biomass_power: Values, relative_biomass: Values
) -> Values:
    """log(q / q0), where q = q0 (B / B0)^power exp(creep t) (Sparre 2008, equation A.5.1.3).

    Args:
        creep: the change in log catchability, per year.
        elapsed: t, the years since q0.
        biomass_power: with 0 the catch rate is proportional to biomass; with -1 it does not fall with the stock.
        relative_biomass: B / B0.
    """
    return creep * elapsed + biomass_power * xp.log(relative_biomass)


def partial_f(f: Values, catch: Values, total_catch: Values) -> Values:
    """F C / ΣC, per year: the part of a stock's F that is due to one part of its catch, as Fcube shares it out."""
    return f * catch / total_catch
