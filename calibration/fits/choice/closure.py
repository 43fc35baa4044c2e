"""What a closure does to a fitted fleet: where its effort goes, and what that costs it."""

import os
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from yearclass.calibration.fits.choice.cases import Choices
from yearclass.calibration.fits.choice.free_run import Outset, Run, run_freely
from yearclass.calibration.fits.choice.logbook import closed_share
from yearclass.calibration.fits.choice.prediction import STEP, Fitted, interval
from yearclass.calibration.fits.choice.structure import Structure
from yearclass.calibration.fits.choice.uses import closure_doubts
from yearclass.calibration.fits.choice.zones import inside
from yearclass.calibration.inference.results.fit import Fit, as_fit
from yearclass.data.errors import InputError
from yearclass.data.tables.text import listed, suggestion

_MONEY = dict.fromkeys(("recent_value", "value", "value_last_year", "revenue", "profit"), 1.0)
_MONEY |= {"cost": -1.0, "price": -1.0}
_LEVIES = 5  # points of Gauss's rule
_DISPLACED, _UTILITY = "share of the effort displaced", "loss of utility per choice"


class ClosureForecast(NamedTuple):
    """What a closure does in one year.

    Attributes:
        effort: by alternative, the share of it that is closed, and its share of the effort without (`share before`)
            and with the closure. Where habits adjust, also the `change` between the two, and the shares in the first
            and the last quarter of the year.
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

    If the formula has what skippers know on leaving, as a logbook's default does, the coming year is simulated trip
    by trip, and habits adjust. Any other formula is applied to the last year's choices, all else as it was.

    Args:
        fit: a fit of choices, or its file or folder.
        close: alternatives or zones by name; for a logbook also rectangles, blocks such as "37G0-40G4", boxes
            such as "40..41N -70..-69E", and GeoJSON files.
        seasons: those in which it is closed, counted from 1. All, unless given.
        money: the variable that turns utility into money. By default recent_value, value, cost or price.

    Returns:
        The tables `effort` and `welfare`, with notes and warnings.
    """
    fit = as_fit(fit, "choice")
    forecast = closure_of(Fitted(fit.posterior), close, seasons, money)
    return forecast._replace(warnings=forecast.warnings + closure_doubts(fit.tables))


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
        return np.broadcast_to(whole, cases.available.shape)
    last = cases.facts.get("seasons", cases.season.max())
    if not np.size(seasons) or not np.isin(seasons, np.arange(1, last + 1)).all():
        raise InputError(f"The closure's seasons are {seasons!r}, but the data have {last} a year, counted from 1.")
    return whole * np.isin(cases.season, seasons)[:, None]


def money_of(structure: Structure, money: str | None) -> str | None:
    used = [name for name in ([money] if money else _MONEY) if any(term.uses(name) for term in structure.terms)]
    if money and not used:
        raise InputError(f"money is {money}, which is not in the formula. Name one of its variables.")
    return next(iter(used), None)


class _Outcome(NamedTuple):
    """Draws of the shares [draw, alternative] without and with the closure, and of its measures."""

    before: np.ndarray
    after: np.ndarray
    measures: dict[str, np.ndarray]
    note: str
    columns: dict[str, np.ndarray]


def _at_once(fitted: Fitted, closed: np.ndarray, money: str | None) -> tuple[_Outcome, np.ndarray | None]:
    """With everything as it was in the last year; and the loss in money, if the draws agree on what money is worth."""
    cases, structure, effort = fitted.recent, fitted.structure, fitted.recent.effort()
    left = cases.available * (1 - closed)
    stranded = ~left.any(axis=1)
    values, slopes = structure.design.values(cases), None
    if money:
        step = STEP * (np.abs(cases.variables[money]).mean() or 1.0)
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
    total, sign = effort.sum(), _MONEY.get(money or "", np.sign(np.median(worths)))
    clear = money is not None and np.mean((sign * worths > 0).all(axis=1)) >= 0.99
    when = f" of the year up to season {cases.season[-1]} of {cases.year[-1]}" * bool(cases.year.all())
    note = (
        f"is forecast on the choices{when}, with the amount of fishing, catch rates and habits as they were. A run "
        "of the simulator lets those change."
    )
    outcome = _Outcome(
        was / total, becomes / total, {_DISPLACED: displaced / total, _UTILITY: in_utility / total}, note, {}
    )
    return outcome, (losses / np.maximum(sign * worths, 1e-300)) @ effort if clear else None


class _ComingYear:
    """The last year's departures made once more, from what was known at the logbook's end."""

    def __init__(self, fitted: Fitted, outset: Outset, closed: np.ndarray) -> None:
        self.fitted, self.outset, self.closed, self.days = fitted, outset, closed, outset.cases.days

    def run(self, levy: float | None = None) -> Run:
        fitted, runs = self.fitted, self.outset.runs()
        tastes = None if fitted.tastes is None else fitted.tastes[:runs]
        return run_freely(self.outset, fitted.structure, fitted.parameters[:runs], tastes, self.closed, levy)

    def revenue_inside(self, run: Run) -> np.ndarray:
        return (run.inside * self.outset.rates[self.outset.schedule[:, 0], run.picks]) @ self.days

    def shares(self, run: Run, among: Any = 1.0) -> np.ndarray:
        days = self.days * among
        return run.effort(days, self.closed.shape[1]) / max(days.sum(), 1e-300)

    def outcome(self, in_money: bool) -> _Outcome:
        without, under, left = self.run(0.0), self.run(), self.outset.schedule[:, 1]
        before, after = self.shares(without), self.shares(under)
        change = interval(after - before, "change")
        columns = {name if name == "change" else f"change {name}": x for name, x in change.items()}
        for name, among in (("first", left < left.min() + 91), ("last", left > left.max() - 91)):
            columns[f"{name} quarter"] = self.shares(under, among).mean(axis=0)
        measures = {_DISPLACED: without.inside @ self.days / self.days.sum()}
        measures |= {"revenue displaced": self.revenue_inside(without)} if in_money else {}
        note = (
            f"is forecast for the year after the logbook, in {len(before)} runs with it and without. The last year's "
            "trips leave again; each draws its zone, and skippers learn from those trips, so habits adjust. A zone's "
            "value per day stays the last year's. Intervals hold the noise of choices and the coefficients' "
            "uncertainty, but no change in the stock or in other rules."
        )
        return _Outcome(before, after, measures, note, columns)

    def loss(self) -> np.ndarray:
        """The area under the demand for the closed grounds, as a levy on their value rises from none to all of it.

        The fall in the log-sum would not do. Shares sum to one whatever is closed, so once habits have adjusted it
        is back where it was; and before they have, it counts a habit that would soon fade as a lasting need.
        """
        points, weights = np.polynomial.legendre.leggauss(_LEVIES)
        return weights / 2 @ np.array([self.revenue_inside(self.run((1 + point) / 2)) for point in points])


def closure_of(fitted: Fitted, close: str | Sequence[str], seasons: Any, money: str | None) -> ClosureForecast:
    cases, outset, money = fitted.recent, fitted.outset, money_of(fitted.structure, money)
    closed, effort = closed_by(cases, close, seasons), cases.effort()
    (outcome, paid), total = _at_once(fitted, closed, money), effort.sum()
    how, days = "the fall in expected utility over its coefficient", total
    warnings: list[str] = []
    if outset is not None:
        coming = _ComingYear(fitted, outset, closed_by(replace(outset.cases, places=cases.places), close, seasons))
        levied = money == "recent_value" and money in cases.on_leaving
        adjusted = coming.outcome(levied)
        outcome = adjusted._replace(measures=adjusted.measures | {_UTILITY: outcome.measures[_UTILITY]})
        seen = cases.days @ (cases.chosen * closed).sum(axis=1) / total
        last_year = f"In the logbook's last year {seen:.0%} of the effort was there"
        outcome = outcome._replace(note=f"{outcome.note} {last_year}.")
        low, high = np.quantile(outcome.measures[_DISPLACED], [0.05, 0.95])
        if not low - 0.005 <= seen <= high + 0.005:
            warnings.append(
                f"{last_year}, but left open the closed grounds get {low:.0%} to {high:.0%} in the forecast. If they "
                f"keep their pull, the displacement and the loss are {'larger' if seen > high else 'smaller'}."
            )
        how += ", before habits adjust"
        if levied and paid is not None:
            paid, days = coming.loss(), coming.days.sum()
            how = (
                "the revenue that would still be taken on the closed grounds under a levy, averaged over levies from "
                "none to all of it. The loss of utility is that of the last year's trips, before habits adjust"
            )
    notes = [f"The closure of {listed([close] if isinstance(close, str) else close)} {outcome.note}"]
    measures = outcome.measures
    if money is None:
        notes.append("The formula has no variable in money, so the loss is in utility only. Add value or cost.")
    elif paid is None:
        sign = {1.0: "positive", -1.0: "negative"}.get(_MONEY.get(money, 0.0), "of one sign")
        warnings.append(
            f"The effect of {money} is not clearly {sign}, so the loss cannot be put in money. Fit more data, or name "
            "another variable as money."
        )
    else:
        unit = "day" if "decision" in cases.facts else "choice"
        measures = measures | {f"welfare loss per {unit}": paid / days, "welfare loss in all": paid}
        notes.append(f"The welfare loss is in the money of {money}: {how}.")
    if (stranded := ~(cases.available * (1 - closed)).any(axis=1)).any():
        counted = "taken as its whole revenue" if "revenue displaced" in measures else "not counted"
        warnings.append(
            f"{effort @ stranded / total:.0%} of the effort has nowhere left to go and stays in port. Its loss is "
            f"{counted}, since the model has no alternative to fishing."
        )
    before, after = np.median(outcome.before, axis=0), interval(outcome.after, "share after")
    columns = outcome.columns
    if outset is not None:  # medians of such skewed shares would not add up to one
        before, after["share after"] = outcome.before.mean(axis=0), outcome.after.mean(axis=0)
        columns = columns | {"change": after["share after"] - before}
    table = {"alternative": cases.alternatives, "closed": effort @ closed / total, "share before": before}
    estimates = [interval(draws, "value") for draws in measures.values()]
    welfare = pd.DataFrame(estimates, pd.Index(list(measures), name="measure")).reset_index()
    return ClosureForecast(pd.DataFrame(table | after | columns), welfare, notes, warnings)
