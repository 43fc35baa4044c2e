"""Reference points from equilibrium sums, for all stocks at once. NaN marks one that does not exist."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from yearclass.simulate.base.arrays import scan
from yearclass.simulate.equilibrium.per_recruit import PerRecruit, yield_per_recruit
from yearclass.simulate.operating.stocks.arrays import Ages, AtAge, Biology, ByStock

HIGHEST_F = 5.0
# The share of the observed recruits per spawner that lies below each point's replacement line.
REPLACEMENT_QUANTILES = {"flow": 0.1, "fmed": 0.5, "fhigh": 0.9}

_GRID = np.geomspace(0.01, HIGHEST_F, 16)
_BISECTIONS = 26

Curve = Callable[[ByStock], ByStock]


def first_zero(falling: Curve, stocks: int) -> ByStock:
    """The lowest F at which a function is no longer positive: a coarse search, then bisection."""

    def narrow(bracket: tuple[Array, Array], planned: Array) -> tuple[tuple[Array, Array], None]:
        low, high = bracket
        searching = jnp.isinf(high)
        f = jnp.where(searching, jnp.maximum(planned, low), (low + high) / 2)
        below = falling(f) > 0
        return (jnp.where(below, f, low), jnp.where(below, high, f)), None

    start = jnp.zeros(stocks), jnp.full(stocks, jnp.inf)
    (low, high), _ = scan(narrow, start, np.append(_GRID, np.zeros(_BISECTIONS)))
    return jnp.where(jnp.isinf(high), jnp.nan, low)


def _slope(curve: Curve) -> Curve:
    return lambda f: jax.jvp(curve, (f,), (jnp.ones_like(f),))[1]


class Equilibrium(NamedTuple):
    """Stocks under one selection pattern and one biology. `counts` is the yield: "landings" or "catch"."""

    selectivity: AtAge
    biology: Biology
    ages: Ages
    counts: str = "landings"

    def per_recruit(self, fbar: ByStock) -> PerRecruit:
        return yield_per_recruit(fbar, self.selectivity, self.biology, self.ages)

    def yield_at(self, fbar: ByStock) -> ByStock:
        return getattr(self.per_recruit(fbar), self.counts)

    def f_at_slope(self, share: Any) -> ByStock:
        """Fp, where yield per recruit rises at this share of its slope at zero: F0.1 at 0.1, Fmax at 0."""
        slope = _slope(self.yield_at)
        level = share * slope(jnp.zeros(len(self.selectivity)))
        return first_zero(lambda f: slope(f) - level, len(level))

    def f_at_spr(self, share: Any) -> ByStock:
        """The F that leaves this share of the unfished spawning biomass per recruit."""
        return self.f_replacing(1 / (share * self.per_recruit(jnp.zeros(len(self.selectivity))).ssb))

    def f_replacing(self, recruits_per_ssb: ByStock) -> ByStock:
        """The F at which a stock with this many recruits a tonne just replaces itself; 0 if it never does."""
        found = first_zero(lambda f: self.per_recruit(f).ssb * recruits_per_ssb - 1, len(self.selectivity))
        return jnp.where(jnp.isnan(recruits_per_ssb), jnp.nan, found)

    def fmsy(self, recruits: Curve) -> ByStock:
        """The first peak of equilibrium yield. `recruits` gives those in equilibrium with an SSB per recruit."""

        def total(fbar: ByStock) -> ByStock:
            each = self.per_recruit(fbar)
            return recruits(each.ssb) * getattr(each, self.counts)

        return first_zero(_slope(total), len(self.selectivity))
