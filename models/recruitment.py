"""Stock-recruitment curves. Each gives median recruits (thousands) from spawning biomass (tonnes).

`xp` is the array namespace: numpy, jax.numpy or pytensor.tensor. In every curve `a` is the slope at
the origin, in recruits per unit of spawning biomass.
"""

from typing import Any

FORMS = ("beverton-holt", "ricker", "hockey-stick", "deriso-schnute")


def beverton_holt(ssb: Any, a: Any, b: Any) -> Any:
    """a S / (1 + b S)."""
    return a * ssb / (1 + b * ssb)


def ricker(xp: Any, ssb: Any, a: Any, b: Any) -> Any:
    """a S exp(-b S)."""
    return a * ssb * xp.exp(-b * ssb)


def hockey_stick(xp: Any, ssb: Any, a: Any, b: Any) -> Any:
    """a min(S, b), where b is the breakpoint in tonnes."""
    return a * xp.minimum(ssb, b)


def deriso_schnute(xp: Any, ssb: Any, a: Any, b: Any, c: Any) -> Any:
    """a S (1 + c b S)^(-1/c) for c > 0: Ricker as c nears 0, Beverton-Holt at 1, ever rising above 1."""
    return a * ssb * xp.exp(-xp.log1p(c * b * ssb) / c)


def median_recruits(xp: Any, form: str, ssb: Any, a: Any, b: Any, c: Any = 1.0) -> Any:
    """The curve named `form`, one of FORMS. Only Deriso-Schnute uses `c`."""
    if form == "beverton-holt":
        return beverton_holt(ssb, a, b)
    if form == "ricker":
        return ricker(xp, ssb, a, b)
    if form == "hockey-stick":
        return hockey_stick(xp, ssb, a, b)
    if form == "deriso-schnute":
        return deriso_schnute(xp, ssb, a, b, c)
    raise ValueError(f"Unknown recruitment model {form!r}. Choose from {', '.join(FORMS)}.")
