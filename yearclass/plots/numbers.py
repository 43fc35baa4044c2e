"""Numbers as people read them."""

import math
from numbers import Integral, Real


def readable(value: object, column: str = "") -> str:
    """Three significant figures or whole units, with thousands apart (but not in a column of years)."""
    if value is None:
        return ""
    if isinstance(value, bool) or not isinstance(value, Real):
        return str(value)
    number = float(value)
    if math.isnan(number):
        return "–"
    if isinstance(value, Integral) and (abs(number) < 10_000 or "year" in column.lower()):
        return str(value)
    if abs(number) >= 1000:
        return f"{number:,.0f}".replace(",", "\u00a0")
    return f"{number:.0f}" if abs(number) >= 100 else f"{number:.3g}"


def rounded(value: float) -> str:
    """Three significant figures: all that a simulated amount has. Tens of millions are written so."""
    if abs(value) >= 1e7:
        return f"{rounded(value / 1e6)}\u00a0million"
    return readable(float(f"{value:.3g}"))


def percent(share: float) -> str:
    """A probability, with a decimal wherever rounding could carry it across 0, 5 or 100 %."""
    if math.isnan(share):
        return "–"
    if 0 < share < 0.0005:
        return "<0.1\u00a0%"
    if 0.9995 < share < 1:
        return ">99.9\u00a0%"
    decimals = 1 if 0 < share < 0.1 or 0.99 < share < 1 else 0
    return f"{100 * share:.{decimals}f}\u00a0%"
