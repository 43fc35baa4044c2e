"""What a fitted choice model says: shares and elasticities."""

import json
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from yearclass.calibration.fits.choice.cases import Choices
from yearclass.calibration.fits.choice.free_run import Outset
from yearclass.calibration.fits.choice.structure import Specification, Structure, interleaved

DRAWS = 200
MOST_CASES = 3000
STEP = 1e-6


def interval(draws: np.ndarray, name: str) -> dict[str, np.ndarray]:
    low, middle, high = np.quantile(draws, [0.05, 0.5, 0.95], axis=0)
    return {name: middle, "q05": low, "q95": high}


class Fitted:
    """A model's draws, with the latest year's choices, to which forecasts refer."""

    def __init__(self, tree: xr.DataTree) -> None:
        stored, posterior = tree["choices"].to_dataset(), tree["posterior"].to_dataset()
        self.recent = Choices.restore(stored)
        self.structure = Structure(Specification(**json.loads(stored.attrs["specification"])), self.recent)
        self.parameters = self.structure.vectors(posterior)
        self.tastes = interleaved(posterior["vessel_z"]) if "vessel_z" in posterior else None
        self.outset = Outset.restore(tree)

    def utilities(self, cases: Choices, *changed: dict[str, Any], draws: int = DRAWS) -> Iterator[tuple[Any, ...]]:
        """For each draw, its parameters, the cases' utilities, and those with each set of variables changed."""
        terms = self.structure.terms
        values = [[term.values(cases.variables | change) for term in terms] for change in ({}, *changed)]
        for row, parameters in enumerate(self.parameters[:draws]):
            tastes = None if self.tastes is None else self.tastes[row][cases.vessel]
            found = (self.structure.utility(parameters, own, tastes) for own in values)
            yield parameters, *(np.broadcast_to(utility, cases.chosen.shape) for utility in found)

    def shares(self, parameters: np.ndarray, utility: np.ndarray, available: np.ndarray) -> np.ndarray:
        return np.exp(self.structure.choose(np, parameters, utility, available).log_shares)

    def elasticities(self) -> pd.DataFrame:
        """The % change in an alternative's share for 1 % more of a variable.

        An attribute is raised for that alternative alone, and `of the others` is the change in their share.
        """
        cases, structure = self.recent.sample(1000), self.structure
        names = [
            name
            for name, x in cases.variables.items()
            if name not in cases.levels and not np.isin(x, (0, 1)).all() and any(t.uses(name) for t in structure.terms)
        ]
        # Nobody can raise the fleet's own past shares.
        names = [name for name in names if name not in cases.on_leaving or name == "recent_value"]
        effort, found = cases.effort(), []
        nudges = [{name: cases.variables[name] * (1 + STEP)} for name in names]
        for parameters, utility, *nudged in self.utilities(cases, *nudges):
            shares = self.shares(parameters, utility, cases.available)
            response = 1 - shares  # of log share to the alternative's own utility
            if structure.members is not None:
                nest, log_sum = structure.order // structure.members.shape[1], structure.get(parameters, "log_sum")
                within = shares / np.maximum(shares @ (nest[:, None] == nest), 1e-300)
                response = response + (1 / log_sum - 1) * (1 - within)
            total = effort @ shares
            for name, after in zip(names, nudged, strict=True):
                if cases.variables[name].shape[1] > 1:
                    change = effort @ (shares * response * (after - utility)) / STEP
                else:
                    change = (effort @ self.shares(parameters, after, cases.available) - total) / STEP
                found.append([change / np.maximum(total, 1e-300), -change / np.maximum(total.sum() - total, 1e-300)])
        if not names:
            return pd.DataFrame()
        own, others = np.moveaxis(np.reshape(found, (-1, len(names), 2, len(cases.alternatives))), 2, 0)
        index = pd.MultiIndex.from_product([names, cases.alternatives], names=["variable", "alternative"])
        columns = {name: x.ravel() for name, x in interval(own, "elasticity").items()}
        return pd.DataFrame(columns | {"of the others": np.median(others, axis=0).ravel()}, index).reset_index()
