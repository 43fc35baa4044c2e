"""Every combination of some values of a regime's settings, on the same draws and one compiled program."""

import itertools
import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from yearclass.simulate.base.errors import SettingError
from yearclass.simulate.base.settings import unknown
from yearclass.simulate.fishery import Fishery
from yearclass.simulate.running.cluster import connected
from yearclass.simulate.running.runner import Progress, quietly
from yearclass.simulate.tuning.criteria import PRECAUTIONARY, Constraint, Objective
from yearclass.simulate.tuning.metrics import constraint_metrics
from yearclass.simulate.tuning.parameters import regime_maker
from yearclass.simulate.tuning.trials import Trials, named

MOST_CELLS = 100_000


@dataclass(frozen=True, eq=False)
class Grid:
    """The outcome of `tune_grid`.

    Attributes:
        table: one row a cell: its values, `objective` and `objective_mc_se`, `risk` (the highest Prob3 of any
            stock in the main period), each constraint's value under its name, and `feasible`.
        axes: the values tried, by parameter.
        objective, units, minimise: what the column `objective` is, and which way is better.
    """

    table: pd.DataFrame
    axes: Mapping[str, tuple[Any, ...]]
    objective: str
    units: str
    minimise: bool
    draws: int
    _make: Callable[[Mapping[str, Any]], Any] = field(repr=False)

    @property
    def best(self) -> pd.Series | None:
        """The row of the best feasible cell, or None if none is."""
        feasible = self.table[self.table["feasible"]].sort_values("objective", ascending=self.minimise, kind="stable")
        return feasible.astype(object).iloc[0] if len(feasible) else None

    @property
    def regime(self) -> Any:
        """The regime of the best feasible cell, or None."""
        return None if (best := self.best) is None else self._make({key: best[key] for key in self.axes})

    def frontier(self, against: str = "risk", *, more_is_better: bool = False) -> pd.DataFrame:
        """The cells that no other beats on both the objective and another column."""
        if against not in self.table:
            raise SettingError(unknown("column", against, self.table.columns))
        ordered = self.table.sort_values([against, "objective"], ascending=[not more_is_better, self.minimise])
        gain = ordered["objective"] * (-1 if self.minimise else 1)
        return ordered[gain > gain.cummax().shift(fill_value=-np.inf)]

    def __repr__(self) -> str:
        head = f"Grid of {len(self.table)} cells, {int(self.table['feasible'].sum())} of them feasible."
        return head if self.best is None else f"{head} The best:\n{self.best.to_string()}"


def tune_grid(
    fishery: Fishery,
    regime: Any,
    parameters: Mapping[str, Iterable[Any]],
    *,
    objective: str | Objective = "catch",
    constraints: Sequence[Constraint] | None = None,
    years: int = 30,
    draws: int = 1000,
    seed: int = 0,
    deterministic: bool = False,
    periods: Mapping[str, tuple[int, int]] | None = None,
    discount_rate: float = 0.035,
    scheduler: Any = None,
    workers: int | None = None,
    progress: Progress | None = None,
) -> Grid:
    """Simulate a regime at every combination of the values given for its settings, which may be words too.

    The keywords are those of `tune`. Only each cell's scores are kept, so memory does not grow with the grid.
    """
    axes, make, report = _axes(parameters), regime_maker(regime), progress or quietly
    cells = [dict(zip(axes, values, strict=True)) for values in itertools.product(*axes.values())]
    with connected(scheduler) as client:
        example = {"": make(cells[0])}
        trials = Trials(fishery, example, years, draws, seed, deterministic, periods, discount_rate, client, workers)
        goal, limits = trials.metrics(objective, constraints)
        has_blim = any("blim" in points for points in fishery.reference_points.values())
        risks = constraint_metrics(PRECAUTIONARY, trials.sample, fishery) if has_blim else []
        for key, values in axes.items():  # a value that cannot be used is refused before any is simulated
            trials.jobs({named(cell): make(cell) for cell in (cells[0] | {key: value} for value in values)})
        variables, parts = trials.variables([goal, *limits]), []
        for batch in trials.batches(len(cells), variables):
            report("Simulating the grid", batch.start, len(cells))
            jobs = trials.jobs({f"{named(cells[i])} (cell {i + 1})": make(cells[i]) for i in batch})
            scored = trials.scored(trials.simulate(jobs, variables))
            columns: dict[str, Any] = dict(zip(("objective", "objective_mc_se"), goal.value(scored), strict=True))
            if risks:
                columns["risk"] = np.max([metric.value(scored)[0] for metric in risks], axis=0)
            columns |= {metric.label: metric.value(scored)[0] for metric in limits}
            kept = [(metric.margins(scored, False) >= 0).all(axis=1) for metric in limits]
            parts.append(pd.DataFrame(columns).assign(feasible=np.all(kept, axis=0)))
        report("Simulating the grid", len(cells), len(cells))
    table = pd.concat([pd.DataFrame(cells), pd.concat(parts, ignore_index=True)], axis=1)
    return Grid(table, axes, goal.label, goal.units, goal.sign < 0, trials.draws, make)


def _axes(parameters: Any) -> dict[str, tuple[Any, ...]]:
    if not isinstance(parameters, Mapping) or not parameters or not all(isinstance(key, str) for key in parameters):
        raise SettingError('Give the parameters as a mapping to their values, such as {"rule.f_target": [0.2, 0.3]}.')
    axes = {}
    for key, given in parameters.items():
        listed = isinstance(given, Iterable) and not isinstance(given, str | Mapping)
        values = (
            [x.item() if isinstance(x, np.generic) else x for x in itertools.islice(given, MOST_CELLS + 1)]
            if listed
            else []
        )
        if not values or not all(isinstance(value, int | float | str) for value in values):
            raise SettingError(f"{key} is {given!r}, but needs a list of values, such as [0.2, 0.25, 0.3].")
        axes[key] = tuple(dict.fromkeys(values))
    if math.prod(map(len, axes.values())) > MOST_CELLS:
        raise SettingError(f"The grid has more than {MOST_CELLS} cells. Give fewer values, or tune without a grid.")
    return axes
