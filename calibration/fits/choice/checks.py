"""How well a choice model predicts: on years that it has not seen, and against the observed shares."""

from dataclasses import replace

import numpy as np
import pandas as pd

from yearclass.calibration.fits.choice.cases import Choices
from yearclass.calibration.fits.choice.formula import parse
from yearclass.calibration.fits.choice.likelihood import PRIOR_SD, Estimation
from yearclass.calibration.fits.choice.prediction import MOST_CASES, ClosureForecast, Fitted, interval
from yearclass.calibration.fits.choice.structure import Specification, Structure
from yearclass.calibration.inference.results.panels import Panel
from yearclass.data.errors import InputError
from yearclass.data.tables.text import listed, spans

_MOST_LINES = 6


def later_cases(choices: Choices, holdout: float | None) -> tuple[np.ndarray, str]:
    """Which cases are held out, and that in words. By default a fifth, the latest years where there are years."""
    years = np.unique(choices.year)
    dated = len(years) > 1 and years.all()
    if holdout is None:
        holdout = max(1, round(len(years) / 5)) if dated else 0.2
    if isinstance(holdout, bool) or not isinstance(holdout, int | float) or not 0 <= holdout < max(len(years), 1):
        raise InputError(f"holdout is {holdout!r}. Give a share below 1, or a number of years below {len(years)}.")
    if holdout >= 1:
        return choices.year >= years[-int(holdout)], spans(years[-int(holdout) :])
    if choices.year.all() and choices.season.all():
        when = choices.year * 1000 + choices.season
        return when > np.quantile(when, 1 - holdout), f"the latest {holdout:.0%}"
    return np.random.default_rng(0).permutation(len(choices)) < holdout * len(choices), f"a random {holdout:.0%}"


def scores(estimation: Estimation, later: np.ndarray) -> tuple[pd.DataFrame, list[str]]:
    """The mean log probability of the held-out choices, under the model and under simpler ones."""
    choices, specification = estimation.choices, estimation.structure.specification
    cases = choices.take(later)
    usual = cases.available * (choices.chosen[~later].sum(axis=0) + 0.5)
    predictions = {"this model": estimation.held_out(later)}
    habit = next((name for name in ("habit", "tradition") if name in choices.variables), None)
    if habit:
        simple = Specification(f"~ {habit}", specification.base, overdispersed=specification.overdispersed)
        try:
            predictions["habit only"] = Estimation(Structure(simple, choices), choices, {}, 0).held_out(later)
        except InputError:
            habit = None  # nobody has a history yet
    for name, weights in (("usual shares", usual), ("equal shares", cases.available)):
        predictions[name] = np.log(np.maximum(weights / weights.sum(axis=1, keepdims=True), 1e-300))
    # One vessel's choices are not independent, so the standard error is between vessels where there are many.
    group = cases.vessel if len(np.unique(cases.vessel)) >= 20 else np.arange(len(cases))
    counts = np.bincount(group, cases.chosen.sum(axis=1))
    sums = {name: np.bincount(group, (cases.chosen * found).sum(axis=1)) for name, found in predictions.items()}
    rows = []
    for name, own in sums.items():
        gaps = sums["this model"] - own
        gain = gaps.sum() / counts.sum()
        error = np.sqrt(((gaps - gain * counts) ** 2).sum()) / counts.sum()
        right = cases.chosen[np.arange(len(cases)), predictions[name].argmax(axis=1)].sum() / counts.sum()
        rows.append((name, own.sum() / counts.sum(), gain, error, np.nan if name == "equal shares" else right))
    table = pd.DataFrame(rows, columns=["model", "log score", "this model's gain", "se", "share guessed right"])
    rivals = table.iloc[1:]
    unbeaten = listed(rivals["model"][rivals["this model's gain"] < 2 * rivals["se"]])
    doubt = (
        f"On held-out choices the model is not clearly better than {unbeaten}, so its forecasts are less sure than "
        'their intervals say. If the best grounds have moved over the years, try it without constants ("| 0").'
    )
    # A model that holds nothing beyond a rival cannot be expected to beat it.
    plain = set(parse(specification.formula).variables) <= {habit} and (rivals["this model's gain"] > -1e-3).all()
    return table, [doubt] * bool(unbeaten and not plain)


def against_observed(fitted: Fitted, choices: Choices) -> tuple[pd.DataFrame, list[Panel]]:
    """Shares of the choices by alternative, and through time for the commonest."""
    choices = replace(choices, days=np.ones(len(choices)))
    cases, names = choices.sample(5 * MOST_CASES), choices.alternatives
    seasons = choices.facts.get("seasons", 1)
    fine = len(np.unique(choices.year)) <= 4

    def by_time(own: Choices) -> np.ndarray:
        return own.year + ((own.season - 0.5) / seasons if fine and "seasons" in own.facts else 0)

    times = np.unique(by_time(cases))
    weights = (by_time(cases) == times[:, None]) * cases.effort()
    draws = fitted.utilities(cases, draws=100)
    sums = np.array([weights @ fitted.shares(parameters, utility, cases.available) for parameters, utility in draws])
    seen = pd.DataFrame(choices.chosen).groupby(by_time(choices)).sum()
    observed, predicted = seen.to_numpy().sum(axis=0) / seen.to_numpy().sum(), sums.sum(axis=1) / weights.sum()
    table = pd.DataFrame({"alternative": names, "observed": observed} | interval(predicted, "predicted"))
    place = np.arange(len(names))
    overall = Panel("Shares, predicted and observed", "", "Share", x_names=names).curve(place, predicted, "predicted")
    panels = [overall.scatter(place + 0.2, observed)]
    if len(times) > 1:
        panel = Panel("The commonest alternatives", "Year", "Share")
        for j in np.argsort(-observed)[:_MOST_LINES]:
            panel.curve(times, sums[..., j] / weights.sum(axis=1), names[j])
            panel.scatter(seen.index, seen[j] / seen.sum(axis=1), names[j])
        panels.append(panel)
    return table, panels


def closure_panel(forecast: ClosureForecast) -> Panel:
    table = forecast.effort
    place = np.arange(len(table)) * 1.0
    panel = Panel("Shares before (dark) and after the closure", "", "Share", x_names=list(table["alternative"]))
    band = table[["q05", "q95"]].to_numpy().T.tolist()
    after = {"label": "after", "x": place.tolist(), "median": table["share after"].tolist(), "band": band}
    return replace(panel, curves=[after]).scatter(place - 0.2, table["share before"])


def cautions(fitted: Fitted, estimation: Estimation) -> list[str]:
    """What the draws themselves show to be amiss."""
    structure, count, found = fitted.structure, len(estimation.scales), []
    wide = fitted.parameters[:, :count].std(axis=0) * estimation.scales > 0.3 * PRIOR_SD
    if weak := [n for n, w in zip(structure.names, wide, strict=False) if w and not estimation.parameters[n].by_user]:
        found.append(
            f"The data do not bound {listed(weak)}, so the prior decides: an alternative is never chosen there, or "
            "the variable tells the choice exactly. Pool alternatives, or remove the term."
        )
    if structure.members is not None and np.mean(structure.get(fitted.parameters, "log_sum") > 1) > 0.95:
        found.append("log_sum is above 1, which utility maximising cannot give. Try other nests, or none.")
    if "value" in structure.names and np.mean(structure.get(fitted.parameters, "value") < 0) > 0.95:
        found.append(
            "The coefficient of value is negative: something that the formula lacks draws fishers to poor zones."
        )
    return found
