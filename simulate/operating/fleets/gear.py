"""Selection and discarding by length, averaged over the spread of lengths at each age."""

from typing import Any, NamedTuple

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array, Float, Int

from yearclass.models.ogives import gillnet_lognormal, gillnet_normal, logistic_over_lengths
from yearclass.simulate.operating.stocks.arrays import Stocks, first_size
from yearclass.simulate.operating.stocks.growth import Lengths

CURVES = ("none", "logistic", "normal", "lognormal")
NOWHERE = 1e-9  # cm: the `l50_grounds` of a curve that has none


class Ogive(NamedTuple):
    """A logistic share by length in cm: caught by a towed gear, or kept on board. Numbers may be `Draws`.

    `sr` is L75 - L25. `l50_right` and `sr_right` add a descending limb. A change of mesh moves `l50` in
    proportion (a constant selection factor) and leaves the rest. `l50_grounds` and `sr_grounds` add the share
    that has recruited to the fishing grounds.
    """

    l50: Any
    sr: Any
    l50_right: Any = None
    sr_right: Any = None
    l50_grounds: Any = None
    sr_grounds: Any = None


class Gillnet(NamedTuple):
    """A bell of selection by length. A change of mesh moves `mode` in proportion.

    `spread` is the sd of length in cm, or of log length if `lognormal`.
    """

    mode: Any
    spread: Any
    lognormal: bool = False


class LengthCurves(eqx.Module):
    """The curves by length of all metiers. Where a metier has none, its values at age apply."""

    kind: Int[Array, "fleet metier stock"]  # positions in CURVES
    centre: Float[Array, "fleet metier stock"]
    width: Float[Array, "fleet metier stock"]
    right: tuple[Float[Array, "fleet metier stock"], Float[Array, "fleet metier stock"]] | None
    grounds: tuple[Float[Array, "fleet metier stock"], Float[Array, "fleet metier stock"]] | None
    kinds_used: tuple[str, ...] = eqx.field(static=True)

    def shares(self, lengths: Lengths, stretch: Any = 1.0) -> Float[Array, "fleet metier stock group age"]:
        """Each curve's mean share. `stretch` is the mesh over today's, by fleet, metier and stock."""
        centre, width = (self.centre * stretch)[..., None, None], self.width[..., None, None]
        found = jnp.zeros(())
        for name in self.kinds_used:
            if name == "logistic":
                share = logistic_over_lengths(jnp, *lengths, centre, width)
                if self.right is not None:
                    limb = (part[..., None, None] for part in self.right)
                    share = share * (1 - logistic_over_lengths(jnp, *lengths, *limb))
                if self.grounds is not None:
                    l50, sr = (part[..., None, None] for part in self.grounds)
                    share = share * jnp.where(l50 > NOWHERE, logistic_over_lengths(jnp, *lengths, l50, sr), 1.0)
            else:
                # A bell over normal lengths is a wider and lower bell.
                wider = jnp.hypot(width, lengths.sd if name == "normal" else lengths.sd / lengths.mean)
                bell = gillnet_normal if name == "normal" else gillnet_lognormal
                share = width / wider * bell(jnp, lengths.mean, centre, wider)
            found = jnp.where((self.kind == CURVES.index(name))[..., None, None], share, found)
        return found

    def or_else(self, by_length: Array, by_age: Array) -> Array:
        return jnp.where((self.kind > 0)[..., None, None], by_length, by_age)


def legal_share(lengths: Lengths, minimum_size: Float[Array, "stock"]) -> Float[Array, "stock group age"]:
    """The share of fish at or above the minimum landing size. A size of zero is no limit."""
    size = minimum_size[:, None, None]
    return jnp.where(size > 0, logistic_over_lengths(jnp, *lengths, size, 1e-6), 1.0)


def gear_scale(stocks: Stocks, gear: LengthCurves) -> Float[Array, "fleet metier stock 1 1"]:
    """Dividing by it makes catchability mean the same with a gear curve as without: today's mean F for an effort."""
    assert stocks.growth is not None
    selected = gear.shares(stocks.growth.lengths(first_size(stocks), 0.5))
    return stocks.ages.fbar((selected * stocks.grounds.start.sum(axis=1)).sum(axis=-2))[..., None, None]
