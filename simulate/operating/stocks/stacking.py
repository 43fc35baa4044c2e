"""One value from every stock's or fleet's description, checked and stacked into an array."""

from collections.abc import Callable, Sequence
from functools import partial
from operator import attrgetter
from typing import Any

import numpy as np

from yearclass.simulate.base.checks import checked, first_given, padded
from yearclass.simulate.base.draws import stack
from yearclass.simulate.operating.stocks.description import StockModel
from yearclass.simulate.operating.stocks.growth import Growth

NO_GROWTH = Growth(linf=1.0, k=1.0)  # stands in for that of a stock without any


def number_of_each(owners: Sequence[Any], name: str, get: Callable[[Any], Any] | None = None, **limits: float) -> Any:
    """By stock or fleet. Without `get`, a name such as "recruitment a" is the path to the value."""
    get = get or attrgetter(name.replace(" ", "."))
    return stack([checked(get(owner), (), f"{owner.name}: {name}", **limits) for owner in owners])


class Stacker:
    """Collects one value from every stock into an array by stock."""

    def __init__(self, stocks: Sequence[StockModel]) -> None:
        self.stocks, self.names = stocks, [stock.name for stock in stocks]
        self.longest = max(len(stock.ages) for stock in stocks)
        self.ages = np.array([stock.ages[0] for stock in stocks])[:, None] + np.arange(self.longest)
        self.number = partial(number_of_each, stocks)

    def growth(self, name: str, **limits: float) -> Any:
        """A number of the stocks' growth, which is 1 where it is not given."""
        return self.number(f"growth {name}", lambda s: first_given(getattr(s.growth or NO_GROWTH, name), 1.0), **limits)

    def at_age(self, name: str, get: Callable[[Any], Any] | None = None, fill: float = 0.0, **limits: float) -> Any:
        get = get or attrgetter(name)
        parts = (checked(get(stock), (len(stock.ages),), f"{stock.name}: {name}", **limits) for stock in self.stocks)
        return stack([padded(part, self.longest, fill) for part in parts], rank=1)
