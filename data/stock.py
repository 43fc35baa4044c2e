"""A stock's data by year and age, with its assessment where there is one."""

from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr


@dataclass(frozen=True, eq=False)
class Stock:
    """One stock. Numbers are thousands, weights kg, biomass tonnes and rates per year.

    Attributes:
        at_age: by consecutive `year` and `age`, whichever of these the files held: catch_n, catch_wt,
            landings_n, landings_wt, discards_n, discards_wt, stock_wt, m, maturity, f_before_spawning,
            m_before_spawning, stock_n (1 January) and f. Missing values are NaN. A variable that varies
            between an assessment's iterations has a last dimension `draw`.
        totals: catch, landings and discards in tonnes as reported, indexed by year.
        surveys: columns survey, year, age, index, start and end (fractions of the year). A biomass
            index has age -1.
        fbar_ages: the first and last age of mean F, if known.
        reference_points: any of blim, bpa, btrigger, fmsy, flim and fpa.
        notes: what the reader assumed, filled in, left out or found suspect.
        sources: the files read.
    """

    name: str
    at_age: xr.Dataset
    totals: pd.DataFrame = field(default_factory=pd.DataFrame)
    surveys: pd.DataFrame = field(default_factory=pd.DataFrame)
    plus_group: bool = True
    fbar_ages: tuple[int, int] | None = None
    reference_points: dict[str, float] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    sources: tuple[Path, ...] = ()

    @property
    def years(self) -> np.ndarray:
        return self.at_age["year"].to_numpy()

    @property
    def ages(self) -> np.ndarray:
        return self.at_age["age"].to_numpy()
