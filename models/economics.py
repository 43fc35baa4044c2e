"""Prices and discounting (Sparre 2008, annex C)."""

from jaxtyping import Float

from yearclass.models.arrays import Array, Namespace, Values


def price_factor(xp: Namespace, relative_landings: Values, flexibility: Values) -> Values:
    """(landings / reference landings)^flexibility, a factor on the price (after Sparre 2008, equation C.2.1.2).

    The flexibility is negative where scarcity raises the price. The ratio is held within a factor of ten, since no
    landings would otherwise fetch an infinite price.
    """
    return xp.clip(relative_landings, 0.1, 10.0) ** flexibility


def present_value(xp: Namespace, flows: Float[Array, "... year"], rate: float, axis: int = -1) -> Float[Array, "..."]:
    """Σ flow (1 + rate)^-(years since the first), in the money of the flows (Sparre 2008, Table C.1.1).

    `rate` is per year, and `axis` says where the years lie if not last.
    """
    flows = xp.moveaxis(xp.asarray(flows), axis, -1)
    return (flows * (1 + rate) ** -xp.arange(flows.shape[-1], dtype=float)).sum(axis=-1)
