"""Who eats whom under each regime."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from yearclass.data.errors import InputError
from yearclass.plots.style import plain, styled
from yearclass.plots.trajectories import chosen, regime_looks
from yearclass.simulate.performance.comparison import Comparison


def plot_predation(
    comparison: Comparison, *, stock: str | None = None, period: str | None = None, ax: Axes | None = None
) -> Axes:
    """A stock's predation mortality at age under each regime: the median over draws of the period's mean."""
    if "m2" not in comparison.results:
        raise InputError("The results hold no m2. The fishery has no predation, or it was not kept.")
    stock, years = chosen(comparison, "stock", stock), comparison.periods[period or comparison.main_period]
    results, ax = comparison.results, styled(ax)
    row = list(results["stock"].values).index(stock)
    ages = np.arange(np.ravel(results.attrs["first_ages"])[row], np.ravel(results.attrs["last_ages"])[row] + 1)
    for regime, look in regime_looks(comparison).items():
        m2 = results["m2"].sel(regime=regime, stock=stock, year=slice(*years)).mean("year").median("draw")
        ax.plot(ages, m2[: len(ages)], label=plain(regime), markersize=4, **look)
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    ax.set(xlabel="Age", ylabel="M2 (per year)", ylim=(0, None))
    ax.set_title(plain(stock), fontsize=10)
    return ax
