"""An experiment's results."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from yearclass.common import views
from yearclass.common.notes import Noted
from yearclass.data.tables.table import shown
from yearclass.experiments import readings


@dataclass(frozen=True, eq=False, repr=False)
class Experiment(Noted):
    """A study's regimes under many scenarios. Each table is stored as a CSV file of its name.

    Attributes:
        scenarios: scenario, and a column for each factor with its level.
        levels: factor, level, key and value: what each level sets.
        performance: scenario and the columns of `Comparison.performance`, for all measures and periods.
        effects: main effects and interactions on each measure of each regime, in the period analysed.
        robustness: each regime's mean, worst case and regret over the scenarios.
        precautionary: the share of scenarios in which a regime keeps Prob3 within 5 %.
        scenario_warnings: scenario and warning.
        assumptions: those of the first scenario.
    """

    title: str
    period: str
    scenarios: pd.DataFrame
    levels: pd.DataFrame
    performance: pd.DataFrame
    effects: pd.DataFrame
    robustness: pd.DataFrame
    precautionary: pd.DataFrame
    scenario_warnings: pd.DataFrame
    notes: tuple[str, ...]
    warnings: tuple[str, ...]
    assumptions: Mapping[str, tuple[str, ...]]
    provenance: Mapping[str, Any]

    _subject = "The experiment"

    @property
    def scores(self) -> pd.DataFrame:
        """The rows of `performance` for the period and the measures that are analysed."""
        rows = self.performance[self.performance["period"] == self.period]
        return rows[rows["measure"].isin({*self.robustness["measure"], *self.effects["measure"]})]

    @property
    def winners(self) -> pd.DataFrame:
        """By scenario, measure, stock and fleet: the best regime, the runner-up, and the lead."""
        return readings.winners(self.scores)

    @property
    def procedures(self) -> pd.DataFrame:
        """How each level of a factor that sets a harvest rule fares in its scenarios."""
        return readings.procedures(self.scores, self.scenarios, self.levels)

    def plot(
        self, measure: str = "catch", *, stock: str | None = None, fleet: str | None = None, axes: Any = None
    ) -> list[Any]:
        """Draw the effects on a measure, with a panel for each stock or fleet, and return the axes."""
        return views.draw("experiment:effects_figure", axes, self, measure, stock, fleet)

    def save(self, folder: str | os.PathLike[str]) -> Path:
        """Write the tables, experiment.json and report.html, and return the report's path."""
        return views.report("experiment:write_experiment", self, Path(folder))

    def __repr__(self) -> str:
        table = self.precautionary.to_string(index=False) if len(self.precautionary) else ""
        return "\n".join([f"Experiment of {len(self.scenarios)} scenarios", table, *self.warnings])

    def _repr_html_(self) -> str:
        return shown(f"Experiment of {len(self.scenarios)} scenarios", [self.precautionary], self.warnings + self.notes)
