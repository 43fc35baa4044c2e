"""The documented name of the table of economic indicators."""

from yearclass.simulate.performance.indicators import INDICATORS

__all__ = ["INDICATORS"]
