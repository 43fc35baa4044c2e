"""How well a choice model predicts: on years that it has not seen, and against the observed shares."""

from contextlib import suppress
from dataclasses import replace

import numpy as np
import pandas as pd

from yearclass.calibration.fits.choice.cases import Choices
from yearclass.calibration.fits.choice.diary import Diary
from yearclass.calibration.fits.choice.formula import PRIOR_SD, Design, parse
from yearclass.calibration.fits.choice.likelihood import Estimation
from yearclass.calibration.fits.choice.memories import estimate
from yearclass.calibration.fits.choice.prediction import MOST_CASES, Fitted, interval
from yearclass.calibration.fits.choice.structure import Specification, Structure
from yearclass.calibration.inference.results.panels import Panel
from yearclass.data.errors import InputError
from yearclass.data.tables.text import listed, spans
from yearclass.models.choice import logit
from yearclass.models.departure import HalfLives

STRONG_RIVAL = "~ log(fleet_recent) + last_trip | 0"
_EVEN = 0.01  # of last year's shares are spread evenly, or one new area would give that rival no score at all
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


def predictions_of(estimation: Estimation, later: np.ndarray, diary: Diary | None) -> dict[str, np.ndarray]:
    """Every case's log shares under the model and under simpler ones, none of which is fitted to the later cases."""
    choices, specification = estimation.choices, estimation.structure.specification
    predictions = {"this model": estimation.held_out(later)}
    if diary is not None and choices.trip is not None:
        known = diary.variables(HalfLives(), choices.trip, parse(STRONG_RIVAL).variables)
        cases = replace(choices, variables=known, facts=choices.facts | {"on_leaving": list(known)})
        design = Design(parse(STRONG_RIVAL), cases, 0)
        found = estimate(design, cases.take(~later), diary, {})
        values = design.values(diary.remembering(cases, found.half_lives))
        utility = design.dense(values, cases.chosen.shape) @ found.coefficients
        predictions["recent shares and last zone"] = logit(np, utility, cases.available).log_shares
    if habit := _habit(choices):
        simple = Specification(f"~ {habit}", specification.base, overdispersed=specification.overdispersed)
        with suppress(InputError):  # nobody has a history yet
            predictions["habit only"] = Estimation(Structure(simple, choices), choices, {}, 0).held_out(later)
    weights = {"usual shares": choices.chosen[~later].sum(axis=0) + 0.5, "equal shares": 1.0}
    if choices.counts and "tradition" in choices.facts.get("built", ()) and choices.facts["decision"] == "zone":
        weights = {
            "same season last year": choices.variables["tradition"] + _EVEN / len(choices.alternatives)
        } | weights
    for name, own in weights.items():
        predictions[name] = logit(np, np.log(own), choices.available).log_shares
    return predictions


def _habit(choices: Choices) -> str | None:
    return next((name for name in ("habit", "tradition") if name in choices.variables), None)


def scores(choices: Choices, predictions: dict[str, np.ndarray], later: np.ndarray) -> pd.DataFrame:
    """The mean log probability of the held-out choices under each model."""
    cases, predictions = choices.take(later), {name: x[later] for name, x in predictions.items()}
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
    return pd.DataFrame(rows, columns=["model", "log score", "this model's gain", "se", "share guessed right"])


def unbeaten(table: pd.DataFrame) -> list[str]:
    """The rivals in a table of scores that the model does not beat by two standard errors."""
    rivals = table.iloc[1:]
    return list(rivals["model"][rivals["this model's gain"] < 2 * rivals["se"]])


def doubts(table: pd.DataFrame, structure: Structure, choices: Choices) -> list[str]:
    formula = parse(structure.specification.formula)
    doubt = (
        f"On held-out choices the model is not clearly better than {listed(unbeaten(table))}, so its forecasts are "
        "less sure than their intervals say. "
    )
    if formula.constants:
        doubt += 'If the best grounds have moved over the years, try it without constants ("| 0").'
    else:
        doubt += 'If the best grounds stay the same over the years, try it with constants (without "| 0").'
    # A model that holds nothing beyond a rival cannot be expected to beat it.
    plain = set(formula.variables) <= {_habit(choices)} and (table["this model's gain"] > -1e-3).all()
    return [doubt] * bool(unbeaten(table) and not plain)


def calibration(choices: Choices, predictions: dict[str, np.ndarray], later: np.ndarray) -> dict[str, pd.DataFrame]:
    """The held-out model beside what happened: by zone in the held-out cases, and by year in all."""
    logs, sizes = predictions["this model"], choices.chosen.sum(axis=1)
    shares, total = np.exp(logs), sizes[later].sum()
    predicted = sizes[later] @ shares[later] / total
    zones = {"alternative": choices.alternatives, "observed": choices.chosen[later].sum(axis=0) / total}
    zones["predicted"] = predicted
    if not choices.counts:  # what chance alone would allow, were the probabilities right
        reach = 1.645 * np.sqrt((shares * (1 - shares))[later].sum(axis=0)) / total
        zones |= {"q05": np.maximum(predicted - reach, 0), "q95": predicted + reach}
    rival = "same season last year" if "same season last year" in predictions else list(predictions)[1]
    rows, guess = [], shares.argmax(axis=1)
    for year, held in sorted(set(zip(choices.year.tolist(), later.tolist(), strict=True))):
        own = np.flatnonzero((choices.year == year) & (later == held))
        chosen, total = choices.chosen[own], sizes[own].sum()
        row = {"year": year, "data": "held out" if held else "fitted", "log score": (chosen * logs[own]).sum() / total}
        row[f"of {rival}"] = (chosen * predictions[rival][own]).sum() / total
        if choices.counts:
            for name, model in (("effort misplaced", "this model"), (f"by {rival}", rival)):
                row[name] = np.abs(np.exp(predictions[model][own]) * sizes[own, None] - chosen).sum() / total / 2
        else:
            row["expected log score"] = (shares * logs)[own].sum() / total
            row["guessed right"] = choices.chosen[own, guess[own]].mean()
            row["expected right"] = shares[own, guess[own]].mean()
        rows.append(row)
    return {"Calibration by zone": pd.DataFrame(zones), "Calibration by year": pd.DataFrame(rows)}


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
    for name in ("value", "recent_value", "log(recent_value)"):
        if name in structure.names and np.mean(structure.get(fitted.parameters, name) < 0) > 0.95:
            found.append(
                f"The coefficient of {name} is negative: something that the formula lacks draws fishers to poor zones."
            )
    return found
