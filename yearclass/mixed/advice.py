"""What `fcube` returns."""

from dataclasses import dataclass, field

import pandas as pd

from yearclass.common.notes import Noted
from yearclass.data.tables.table import shown


@dataclass(frozen=True, eq=False, repr=False)
class MixedAdvice(Noted):
    """Effort and its consequences in the advice year, scenario by scenario.

    Attributes:
        targets: by stock, the target fbar, and the catch at it where that is known.
        effort_by_stock: the effort at which a fleet meets its share of each target, its status_quo, and
            prob_choke, the probability that this stock is the first to stop it. With draws, q05 and q95 bound that
            effort, and can_stop says whether the stock restricts the fleet.
        effort: by scenario and fleet.
        stocks: by scenario, stock and measure (fbar; with age structure also catch, landings, and ssb in the
            year after), the median value with q05 and q95. The overshoot is the catch beyond the single-stock
            advice, and prob_overshoot the probability of any.
        composition: for a fishery, each metier's catch of each stock at status-quo effort, and its share of the
            metier's catch, with that share's q05 and q95.
    """

    year: int
    targets: pd.DataFrame
    effort_by_stock: pd.DataFrame
    effort: pd.DataFrame
    stocks: pd.DataFrame
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    composition: pd.DataFrame = field(default_factory=pd.DataFrame)

    _subject = "The advice"

    def summary(self, measure: str = "fbar") -> pd.DataFrame:
        """One measure by stock and scenario, beside the target."""
        rows = self.stocks[self.stocks["measure"] == measure]
        wide = rows.pivot(index="stock", columns="scenario", values="value")
        wide = wide.reindex(index=rows["stock"].unique(), columns=rows["scenario"].unique()).rename_axis(columns=None)
        if measure in self.targets:
            wide.insert(0, "target", self.targets[measure], allow_duplicates=True)
        return wide

    def __repr__(self) -> str:
        return f"Mean F in {self.year}:\n{self.summary().round(3)}"

    def _repr_html_(self) -> str:
        return shown(f"Mean F in {self.year}", [self.summary().round(3)], self.warnings)
