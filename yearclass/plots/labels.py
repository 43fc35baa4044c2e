"""Names and units of measures and variables, and the range of their past, for axes and headings."""

from typing import NamedTuple

from yearclass.simulate.performance.comparison import Comparison
from yearclass.simulate.performance.definitions import name_of
from yearclass.simulate.performance.measures import measure_named
from yearclass.simulate.performance.period import currency_of


def _with_units(name: str, units: str) -> str:
    return f"{name} ({units})" if units else name


def label_of(name: str, currency: str) -> str:
    measure = measure_named(name)
    return _with_units(str(measure), measure.units.replace("currency", currency))


def axis_label(comparison: Comparison, measure: str) -> str:
    return label_of(measure, currency_of(comparison.results))


def variable_label(comparison: Comparison, variable: str) -> str:
    return _with_units(name_of(variable), comparison.results[variable].attrs.get("units", ""))


class PastRange(NamedTuple):
    lowest: float
    highest: float
    first: int
    last: int


def past_range(comparison: Comparison, stock: str, variable: str) -> PastRange | None:
    """What the assessed years held. A few years are no range."""
    history = comparison.history
    if variable not in history:
        return None
    past = history[history["stock"] == stock].dropna(subset=variable)
    if len(past) < 5:
        return None
    return PastRange(past[variable].min(), past[variable].max(), int(past["year"].min()), int(past["year"].max()))
