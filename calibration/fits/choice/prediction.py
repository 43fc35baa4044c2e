"""What a fitted choice model says: shares, elasticities, and the effects of a closure."""

import json
import os
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from yearclass.calibration.fits.choice.cases import Choices
from yearclass.calibration.fits.choice.logbook import closed_share
from yearclass.calibration.fits.choice.structure import Specification, Structure, interleaved
from yearclass.calibration.fits.choice.zones import inside
from yearclass.calibration.inference.results.fit import Fit, as_fit
from yearclass.data.errors import InputError
from yearclass.data.tables.text import listed, suggestion

DRAWS = 200
MOST_CASES = 3000
_STEP = 1e-6
_MONEY = {"value": 1.0, "value_last_year": 1.0, "revenue": 1.0, "profit": 1.0, "cost": -1.0, "price": -1.0}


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
        effort, found = cases.effort(), []
        nudges = [{name: cases.variables[name] * (1 + _STEP)} for name in names]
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
                    change = effort @ (shares * response * (after - utility)) / _STEP
                else:
                    change = (effort @ self.shares(parameters, after, cases.available) - total) / _STEP
                found.append([change / np.maximum(total, 1e-300), -change / np.maximum(total.sum() - total, 1e-300)])
        if not names:
            return pd.DataFrame()
        own, others = np.moveaxis(np.reshape(found, (-1, len(names), 2, len(cases.alternatives))), 2, 0)
        index = pd.MultiIndex.from_product([names, cases.alternatives], names=["variable", "alternative"])
        columns = {name: x.ravel() for name, x in interval(own, "elasticity").items()}
        return pd.DataFrame(columns | {"of the others": np.median(others, axis=0).ravel()}, index).reset_index()


class ClosureForecast(NamedTuple):
    """What a closure would have done in the latest year of the data.

    Attributes:
        effort: by alternative, the share of it that is closed, and its share of the effort before and after.
        welfare: the effort displaced, and what fishers would have to be paid to be as well off as before.
    """

    effort: pd.DataFrame
    welfare: pd.DataFrame
    notes: list[str]
    warnings: list[str]


def forecast_closure(
    fit: Fit | str | os.PathLike[str],
    close: str | Sequence[str],
    *,
    seasons: Sequence[int] | None = None,
    money: str | None = None,
) -> ClosureForecast:
    """Where effort moves if some places are closed, and the fishers' loss, with 90 % intervals.

    Args:
        close: alternatives or zones by name; for a logbook also rectangles, blocks such as "37G0-40G4", boxes
            such as "40..41N -70..-69E", and GeoJSON files.
        seasons: those in which it is closed, counted from 1. All, unless given.
        money: the variable that turns utility into money. By default value, cost or price.
    """
    return closure_of(Fitted(as_fit(fit, "choice").posterior), close, seasons, money)


def closed_by(cases: Choices, close: str | Sequence[str], seasons: Sequence[int] | None) -> np.ndarray:
    """[case, alternative], the share that is closed."""
    zones = np.array(cases.facts.get("zones", cases.alternatives))
    whole, shut = np.zeros(len(zones)), np.zeros(0 if cases.places is None else len(cases.places), bool)
    for area in map(str, [close] if isinstance(close, str) else close):
        named = (zones == area) | (np.array(cases.alternatives) == area)
        if named.any():
            whole = np.maximum(whole, named)
        elif cases.places is not None and (covered := inside(cases.places, area)).any():
            shut |= covered
        else:
            raise InputError(
                f"{cases.name}: nobody fished in {area}, so it cannot be closed.{suggestion(area, zones)} "
                f"The alternatives are {listed(cases.alternatives, 30)}."
            )
    if cases.places is not None:
        whole = np.maximum(whole, closed_share(cases.places, shut).reindex(zones).to_numpy())
    if seasons is None:
        return np.broadcast_to(whole, cases.chosen.shape)
    last = cases.facts.get("seasons", cases.season.max())
    if not np.size(seasons) or not np.isin(seasons, np.arange(1, last + 1)).all():
        raise InputError(f"The closure's seasons are {seasons!r}, but the data have {last} a year, counted from 1.")
    return whole * np.isin(cases.season, seasons)[:, None]


def money_of(structure: Structure, money: str | None) -> str | None:
    used = [name for name in ([money] if money else _MONEY) if any(term.uses(name) for term in structure.terms)]
    if money and not used:
        raise InputError(f"money is {money}, which is not in the formula. Name one of its variables.")
    return next(iter(used), None)


def closure_of(fitted: Fitted, close: str | Sequence[str], seasons: Any, money: str | None) -> ClosureForecast:
    cases, structure = fitted.recent, fitted.structure
    closed, money, effort = closed_by(cases, close, seasons), money_of(structure, money), cases.effort()
    left = cases.available * (1 - closed)
    stranded = ~left.any(axis=1)
    values, slopes = structure.design.values(cases), None
    if money:
        step = _STEP * (np.abs(cases.variables[money]).mean() or 1.0)
        nudged = cases.variables | {money: cases.variables[money] + step}
        slopes = [(term.values(nudged) - x) / step for term, x in zip(structure.terms, values, strict=True)]
    rows = []
    for parameters, utility in fitted.utilities(cases):
        before, after = (structure.choose(np, parameters, utility, own) for own in (cases.available, left))
        shares, loss = np.exp(before.log_shares), np.where(stranded, 0.0, before.log_sum - after.log_sum)
        # The mean vessel's worth of money: a normal coefficient near zero would give some an endless loss.
        worth = np.ones(1) if slopes is None else (shares * structure.utility(parameters, slopes)).sum(axis=1)
        moved = effort @ np.exp(after.log_shares)
        rows.append((effort @ shares, moved, effort @ (shares * closed).sum(axis=1), effort @ loss, worth, loss))
    was, becomes, displaced, in_utility, worths, losses = map(np.array, zip(*rows, strict=True))
    total = effort.sum()
    table = pd.DataFrame(
        {
            "alternative": cases.alternatives,
            "closed": effort @ closed / total,
            "share before": np.median(was, axis=0) / total,
        }
        | interval(becomes / total, "share after")
    )
    unit = "day" if "decision" in cases.facts else "choice"
    measures = {"share of the effort displaced": displaced / total, "loss of utility per choice": in_utility / total}
    notes = [
        f"The closure of {listed([close] if isinstance(close, str) else close)} is forecast on "
        + (
            f"the choices of the year up to season {cases.season[-1]} of {cases.year[-1]}"
            if cases.year.all()
            else "the choices"
        )
        + ", with the amount of fishing, catch rates and habits as they were. A run of the simulator lets those change."
    ]
    warnings = []
    sign = _MONEY.get(money or "", np.sign(np.median(worths)))
    if money is None:
        notes.append("The formula has no variable in money, so the loss is in utility only. Add value or cost.")
    elif np.mean((sign * worths > 0).all(axis=1)) < 0.99:
        warnings.append(
            f"The effect of {money} is not clearly {'positive' if sign > 0 else 'negative'}, so the loss cannot be "
            "put in money. Fit more data, or name another variable as money."
        )
    else:
        paid = (losses / np.maximum(sign * worths, 1e-300)) @ effort
        measures |= {f"welfare loss per {unit}": paid / total, "welfare loss in all": paid}
        notes.append(f"The welfare loss is in the money of {money}: the fall in expected utility over its coefficient.")
    if stranded.any():
        warnings.append(
            f"{effort @ stranded / total:.0%} of the effort has nowhere left to go and stays in port. Its loss is "
            "not counted, since the model has no alternative to fishing."
        )
    welfare = pd.DataFrame({"measure": list(measures)} | interval(np.transpose(list(measures.values())), "value"))
    return ClosureForecast(table, welfare, notes, warnings)
