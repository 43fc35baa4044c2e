"""What a regime is tuned for, and the limits that it must keep."""

from dataclasses import KW_ONLY, dataclass
from typing import Any

from yearclass.simulate.performance.comparison import RISK_LIMIT


@dataclass(frozen=True)
class Criterion:
    """A measure of the performance table, or "lowest_ssb": the SSB of the period's worst year.

    Attributes:
        stock, fleet: one of them by name.
        period: by default the main one, or "all" for a present value or a goal function.
        statistic: over the draws of an amount: the "median", the "mean", or a quantile such as 0.1.
    """

    measure: str
    _: KW_ONLY
    stock: str | None = None
    fleet: str | None = None
    period: str | None = None
    statistic: str | float = "median"


@dataclass(frozen=True)
class Objective(Criterion):
    """The measure to make as large as can be, or as small. Stocks and fleets are summed unless one is named."""

    _: KW_ONLY
    minimise: bool = False


@dataclass(frozen=True)
class Constraint(Criterion):
    """A limit on a measure, for each stock or fleet unless one is named.

    Attributes:
        at_least, at_most: a number, a reference point such as "bpa", or a mapping by stock or fleet.
    """

    _: KW_ONLY
    at_least: Any = None
    at_most: Any = None


PRECAUTIONARY = Constraint("prob3", at_most=RISK_LIMIT)
