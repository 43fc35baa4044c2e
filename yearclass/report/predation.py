"""The report's view of predation."""

import pandas as pd

from yearclass.plots.predation import plot_predation
from yearclass.plots.style import panels
from yearclass.report.fleets import add_legend
from yearclass.report.page import Page
from yearclass.report.tables import with_range
from yearclass.simulate.performance.comparison import Comparison

_GOALS = {"goal_biomass": "Landings (t)", "goal_value": "Their value", "goal_net_return": "Net return"}


def add_predation(page: Page, comparison: Comparison) -> None:
    if "eaten" not in comparison.results:
        return
    (first, last), rows = comparison.periods[comparison.main_period], comparison.performance()
    eaten = rows[(rows["measure"] == "eaten") & (rows["period"] == comparison.main_period)]
    prey = [str(stock) for stock in eaten.loc[eaten["q95"] > 0, "stock"].unique()]
    page.heading("Predation")
    columns = {stock: eaten[eaten["stock"] == stock] for stock in prey}
    page.table(_side_by_side(comparison, columns), f"Tonnes eaten a year in {first}-{last} by the simulated predators.")
    if prey and "m2" in comparison.results:
        figure, axes = panels(len(prey), height=3.2)
        for stock, ax in zip(prey, axes, strict=True):
            plot_predation(comparison, stock=stock, ax=ax)
        add_legend(figure, axes[0])
        page.figure(figure, f"Predation mortality at age in {first}-{last}.")
    columns = {name: own for measure, name in _GOALS.items() if len(own := rows[rows["measure"] == measure])}
    if columns:
        page.table(
            _side_by_side(comparison, columns),
            f"The goal function: all stocks, fleets and years, discounted at {100 * comparison.discount_rate:g} %.",
        )


def _side_by_side(comparison: Comparison, columns: dict[str, pd.DataFrame]) -> pd.DataFrame:
    regimes = list(comparison.regimes)
    words = {
        name: [with_range(row, row["measure"]) for _, row in rows.set_index("regime").loc[regimes].iterrows()]
        for name, rows in columns.items()
    }
    return pd.DataFrame({"Regime": regimes, **words})
