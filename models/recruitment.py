"""Stock-recruitment curves. Each gives median recruits (thousands) from spawning biomass S (tonnes).

In every curve `a` is the slope at the origin, in thousands per tonne. A curve's entry in `CURVES` is all that the
fits, the state-space assessment, the simulation, the study file and the reports know of it.
"""

import zlib
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from yearclass.common.registry import Registry
from yearclass.models.arrays import TINY, Namespace, Values

_PROBES = np.geomspace(1e-2, 1e5, 29)  # tonnes, at which a user's curve is tried


class Lognormal(NamedTuple):
    """A default prior."""

    median: float
    log_sd: float


def _bends_near_the_median(ssb: Float[np.ndarray, " year"]) -> Lognormal:
    return Lognormal(float(1 / np.median(ssb)), 1.5)


@dataclass(frozen=True)
class RecruitmentCurve:
    """A stock-recruitment curve. Only `name` and `recruits` are needed.

    Attributes:
        name: in lower case, with hyphens between words.
        recruits: (xp, ssb, a, b, c) -> median recruits, for any array namespace. It is `a` times a function of the
            rest, and recruits per spawner must fall as SSB rises.
        label, equation: for reports.
        aliases: other programs' names for it.
        b_is_biomass: whether `b` is in tonnes, and not per tonne.
        b_prior: the default prior of `b`, from the SSBs seen.
        bend_prior: the state-space assessment's, of b times the mean SSB, or of b over it if b is a biomass.
        c_prior, c_meaning: of the shape `c`, if the curve has one.
        equilibrium_ssb: (xp, excess, b, c) -> the tonnes at which a stock just replaces itself, where `excess` is `a`
            times the SSB per recruit, and above 1. Without it the equilibrium is found numerically.
        by_default: whether it is among the curves that are fitted and stacked when none is named.
    """

    name: str
    recruits: Callable[[Namespace, Values, Values, Values, Values], Values]
    label: str = ""
    equation: str = "as registered"
    aliases: tuple[str, ...] = ()
    b_is_biomass: bool = False
    b_prior: Callable[[Float[np.ndarray, " year"]], Lognormal] | None = None
    bend_prior: Lognormal = Lognormal(1.0, 1.0)  # noqa: RUF009
    c_prior: Lognormal | None = None
    c_meaning: str = "shape"
    equilibrium_ssb: Callable[[Namespace, Values, Values, Values], Values] | None = None
    by_default: bool = False

    def __str__(self) -> str:
        return self.label or self.name

    @cached_property
    def code(self) -> int:
        """The number by which draws name it: its position in FORMS, or for a user's curve a hash of its values.

        So stored draws find their own curve in whatever order curves are registered, and never one that was edited.
        """
        if self.name in FORMS:
            return FORMS.index(self.name)
        return 1000 + zlib.crc32(" ".join([self.name, *map("{:.5g}".format, _probe(self, 1.0))]).encode()) // 4

    def prior_of_b(self, ssb: Float[np.ndarray, " year"]) -> Lognormal:
        """The default prior of `b`, scaled to the data so that it means the same in any units."""
        return (self.b_prior or (_within_the_data if self.b_is_biomass else _bends_near_the_median))(ssb)


def beverton_holt(ssb: Values, a: Values, b: Values) -> Values:
    """a S / (1 + b S), with b per tonne (Beverton and Holt 1957)."""
    return a * ssb / (1 + b * ssb)


def ricker(xp: Namespace, ssb: Values, a: Values, b: Values) -> Values:
    """a S exp(-b S), with b per tonne (Ricker 1954)."""
    return a * ssb * xp.exp(-b * ssb)


def hockey_stick(xp: Namespace, ssb: Values, a: Values, b: Values) -> Values:
    """a min(S, b), where b is the breakpoint in tonnes (Barrowman and Myers 2000)."""
    return a * xp.minimum(ssb, b)


def deriso_schnute(xp: Namespace, ssb: Values, a: Values, b: Values, c: Values) -> Values:
    """a S (1 + c b S)^(-1/c), with b per tonne (Deriso 1980; Schnute 1985).

    It is Ricker's as c nears 0, Beverton and Holt's at 1, and ever rising above 1.
    """
    return a * ssb * xp.exp(-xp.log1p(c * b * ssb) / c)


def shepherd(xp: Namespace, ssb: Values, a: Values, b: Values, c: Values) -> Values:
    """a S / (1 + (b S)^c), with b per tonne (Shepherd 1982, whose K is 1 / b).

    It rises for ever where c is below 1, is Beverton and Holt's at 1, and has a dome above 1.
    """
    return a * ssb / (1 + xp.maximum(b * ssb, TINY) ** c)


def held_within(
    xp: Namespace, curve: Callable[[Values], Values], ssb: Values, floor: Values, ceiling: Values
) -> Values:
    """The curve between two SSBs in tonnes. Recruits stay level above them, and fall in proportion below."""
    held = xp.clip(ssb, xp.maximum(floor, TINY), ceiling)
    return curve(held) * xp.minimum(ssb, held) / held


def _bends_near_the_top(ssb: Float[np.ndarray, " year"]) -> Lognormal:
    return Lognormal(float(0.7 / np.quantile(ssb, 0.75)), 1.5)


def _within_the_data(ssb: Float[np.ndarray, " year"]) -> Lognormal:
    return Lognormal(float(np.sqrt(ssb.min() * ssb.max())), max(0.5, float(np.log(ssb.max() / ssb.min())) / 2))


# Stored fits hold positions in this list, so a new curve goes last.
_BUILT_IN = (
    RecruitmentCurve(
        "beverton-holt",
        lambda xp, ssb, a, b, c: beverton_holt(ssb, a, b),
        label="Beverton-Holt",
        equation="a S / (1 + b S)",
        aliases=("bevholt",),
        bend_prior=Lognormal(2.0, 1.3),
        equilibrium_ssb=lambda xp, excess, b, c: (excess - 1) / b,
        by_default=True,
    ),
    RecruitmentCurve(
        "ricker",
        lambda xp, ssb, a, b, c: ricker(xp, ssb, a, b),
        label="Ricker",
        equation="a S exp(-b S)",
        b_prior=_bends_near_the_top,
        bend_prior=Lognormal(0.7, 0.8),
        equilibrium_ssb=lambda xp, excess, b, c: xp.log(excess) / b,
        by_default=True,
    ),
    RecruitmentCurve(
        "hockey-stick",
        lambda xp, ssb, a, b, c: hockey_stick(xp, ssb, a, b),
        label="hockey stick",
        equation="a min(S, b)",
        aliases=("segreg", "segmented"),
        b_is_biomass=True,
        bend_prior=Lognormal(0.6, 0.6),
        equilibrium_ssb=lambda xp, excess, b, c: excess * b,
        by_default=True,
    ),
    RecruitmentCurve(
        "deriso-schnute",
        deriso_schnute,
        label="Deriso-Schnute",
        equation="a S (1 + c b S)^(-1/c)",
        b_prior=_bends_near_the_top,
        bend_prior=Lognormal(1.2, 1.1),
        c_prior=Lognormal(0.5, 0.8),
        c_meaning="Deriso-Schnute shape: Ricker near 0, Beverton-Holt at 1",
        equilibrium_ssb=lambda xp, excess, b, c: xp.expm1(c * xp.log(excess)) / (c * b),
        by_default=True,
    ),
    RecruitmentCurve(
        "shepherd",
        shepherd,
        label="Shepherd",
        equation="a S / (1 + (b S)^c)",
        bend_prior=Lognormal(1.5, 1.1),
        c_prior=Lognormal(1.2, 0.4),
        c_meaning="Shepherd shape: Beverton-Holt at 1, domed above",
        equilibrium_ssb=lambda xp, excess, b, c: (excess - 1) ** (1 / c) / b,
    ),
)

FORMS = tuple(curve.name for curve in _BUILT_IN)
CURVES = Registry("recruitment curve", {curve.name: curve for curve in _BUILT_IN})
DEFAULT_CURVES = tuple(curve for curve in _BUILT_IN if curve.by_default)


def register_curve(curve: RecruitmentCurve) -> RecruitmentCurve:
    """Make a curve of your own known by its name, to fits, assessments, simulations and study files.

    Examples:
        >>> curve = RecruitmentCurve("skellam", lambda xp, ssb, a, b, c: -a * xp.expm1(-b * ssb) / b)
        >>> register_curve(curve).name
        'skellam'
    """
    if any(curve.name in other.aliases for other in _BUILT_IN):
        raise ValueError(f"{curve.name!r} is a name of a built-in recruitment curve. Give yours another name.")
    ssb, per_spawner = _PROBES, _probe(curve, 1.0) / _PROBES
    if not (abs(per_spawner[0] - 1) < 0.01 and np.allclose(_probe(curve, 3.0), 3 * per_spawner * ssb)):
        raise ValueError(f"{curve.name}: recruits must be proportional to `a`, and `a` their slope at the origin.")
    if not (np.all(per_spawner >= 0) and np.all(np.diff(per_spawner) < 1e-6)):
        raise ValueError(f"{curve.name}: recruits per spawner must fall as SSB rises, and stay at 0 or more.")
    return CURVES.add(curve.name, curve)


def _probe(curve: RecruitmentCurve, a: float) -> Float[np.ndarray, " probe"]:
    shape = curve.c_prior.median if curve.c_prior else 1.0
    return np.asarray(curve.recruits(np, _PROBES, a, 3e4 if curve.b_is_biomass else 1 / 3e4, 1.1 * shape), float)


def curve_with(code: int) -> RecruitmentCurve | None:
    """The curve that draws name by this number, if it is registered."""
    return next((curve for curve in CURVES.values() if curve.code == code), None)


def median_recruits(xp: Namespace, form: str, ssb: Values, a: Values, b: Values, c: Values = 1.0) -> Values:
    """Thousands of recruits by the curve named `form`, from `ssb` tonnes."""
    if form not in CURVES:
        raise ValueError(f"Unknown recruitment model {form!r}. Choose from {', '.join(CURVES)}.")
    return CURVES[form].recruits(xp, ssb, a, b, c)
