"""`assess_multispecies`: from tables and settings to the multispecies VPA."""

import os
from collections.abc import Mapping, Sequence
from numbers import Integral, Real
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from yearclass.calibration.inference.results.fit import Fit, as_fit
from yearclass.calibration.multispecies.preference import follows_weights
from yearclass.calibration.multispecies.result import MultispeciesAssessment
from yearclass.calibration.multispecies.stomachs import DietEstimator, Samples
from yearclass.calibration.multispecies.suitability import (
    IN_WORDS,
    amount_for_estimating,
    assumption_named,
    by_year,
    given_diet,
    table_of,
)
from yearclass.calibration.multispecies.vpa import Diet, Solution, Stocks, multispecies_vpa
from yearclass.common.notes import Note, Topic
from yearclass.data.diets.food_web import FoodWeb
from yearclass.data.diets.food_web_reader import read_food_web, read_suitability
from yearclass.data.diets.stomachs import read_stomachs
from yearclass.data.errors import InputError
from yearclass.data.output.ownership import remembers_inputs
from yearclass.data.stocks.stock import Stock
from yearclass.data.tables.table import Table
from yearclass.data.tables.text import listed, suggestion


@remembers_inputs
def assess_multispecies(
    data: Any,
    *,
    stomachs: Any = None,
    suitability: Any = None,
    other_food: str | None = None,
    other_amount: float | None = None,
    terminal_f: float | Mapping[str, float | Sequence[float]] | None = None,
    plus_group: Mapping[str, bool] | None = None,
    fbar_ages: Mapping[str, tuple[int, int]] | None = None,
    oldest_ages: int = 3,
    oldest_ratio: float = 1.0,
    weight_sd: float = 0.3,
) -> MultispeciesAssessment:
    """The multispecies VPA (Sparre 1980): numbers, F and predation mortality by year, season and age.

    Args:
        data: a `FoodWeb`, or what `read_food_web` reads.
        stomachs: contents to estimate the suitabilities from, as for `read_stomachs`.
        suitability: or else a table of them, or a diet fit, whose size preference follows the weights.
            Without either, the one beside the stocks is used.
        other_food: what stays the same: constant (the default), constant_total, constant_available or
            constant_share. `other_amount` is its size in tonnes, or the share.
        terminal_f: F in the last year: one value, or by stock one value or one for each age. A stock without it
            takes F in the last year and at the oldest ages from its column f.
        plus_group: false for a stock whose oldest age is a true age.
        fbar_ages: by stock, the first and last age of mean F.
        oldest_ages, oldest_ratio: F at the oldest true age, where it is not given, is `oldest_ratio` times the
            mean F of the `oldest_ages` ages below it.
        weight_sd: the sd of log weight at age, by which prey that were only weighed are aged.
    """
    web = data if isinstance(data, FoodWeb) else read_food_web(data)
    _within("oldest_ages", oldest_ages, 1, 100, Integral)
    _within("oldest_ratio", oldest_ratio, 0.01, 10)
    _within("weight_sd", weight_sd, 0.01, 3)
    if stomachs is None and suitability is None:
        stomachs, suitability = web.stomachs, web.suitability
    if stomachs is None and suitability is None:
        raise InputError(f"{web.name}: who eats whom is not known. Give stomachs, or a table as suitability.")
    samples = estimator = None
    origin = "iterated from the stomachs" if suitability is None else "given"
    if stomachs is not None:
        samples = Samples(web, stomachs if isinstance(stomachs, Table) else read_stomachs(stomachs), weight_sd)
    if suitability is not None:
        given = _suitabilities(suitability)
        diet, fed = given_diet(web, table_of(given) if isinstance(given, Fit) else given, other_food, other_amount)
        if isinstance(given, Fit) and follows_weights(given):
            diet, origin = by_year(diet, web, given), "those of the fitted size preference at each season's weights"
    elif samples is not None:
        estimator, assumption = DietEstimator(web, samples), assumption_named(other_food or "constant")
        diet = estimator.start(assumption, amount_for_estimating(web, assumption, other_amount))
        fed = np.isin(np.arange(len(web["age"])), samples.predator)

    stocks, notes = _stocks(web, terminal_f, {**web.plus_group, **_by_stock(web, "plus_group", plus_group)})
    ages = {**web.fbar_ages, **_by_stock(web, "fbar_ages", fbar_ages)}
    ages = {name: _mean_f_ages(web, stocks, name, ages.get(name)) for name in _assessed(web)}
    solution = multispecies_vpa(stocks, diet, refit=estimator, oldest_ages=oldest_ages, oldest_ratio=oldest_ratio)
    fish = (solution.stock_n * stocks.weight).sum(axis=-1).max()
    if diet.other_food == "constant_total" and fish >= np.max(diet.other_amount) > 0:
        raise InputError(f"other_amount: the fish alone reach {fish:.0f} t, which leaves no other food. Raise it.")
    if not solution.converged:
        raise InputError(
            f"{web.name}: the VPA did not settle in {solution.iterations} iterations. Check that rations are kg a "
            "year, that every age has a catch in some year, and that no stock eats more of itself than there can be."
        )
    notes.insert(0, Note(f"Suitabilities are {origin}. {_other(diet)}", topic=Topic.SUITABILITIES))
    warnings = _warnings(web, solution, fed)
    if samples is not None:
        notes, warnings = notes + samples.notes, warnings + samples.warnings
    return MultispeciesAssessment(web, solution, samples, ages, (*notes, *web.notes), tuple(warnings))


def _within(name: str, value: Any, low: float, high: float, kind: type = Real) -> None:
    if isinstance(value, bool) or not isinstance(value, kind) or not low <= value <= high:  # type: ignore[operator]
        raise InputError(f"{name} is {value!r}. Give a {'whole ' * (kind is Integral)}number from {low} to {high}.")


def _suitabilities(given: Any) -> Table | Fit:
    stored = isinstance(given, str | os.PathLike) and (Path(given).suffix == ".nc" or Path(given).is_dir())
    if stored or isinstance(given, Fit):
        return as_fit(given, "diet")
    return given if isinstance(given, Table) else read_suitability(given)


def _assessed(web: FoodWeb) -> list[str]:
    return [name for name in web.stocks if name in web["stock"][~web["outside"]]]


def _by_stock(web: FoodWeb, setting: str, given: Any) -> dict[str, Any]:
    if not isinstance(given or {}, Mapping):
        raise InputError(f"{setting} is {given!r}. Give it by stock, as {setting}.{web.stocks[-1]}.")
    for name in given or {}:
        if web.stock_named(name) not in (known := _assessed(web)):
            raise InputError(f"{setting}: {name} is not assessed.{suggestion(name, known)} Those are {listed(known)}.")
    return {str(web.stock_named(name)): value for name, value in (given or {}).items()}


def _stocks(web: FoodWeb, terminal_f: Any, plus_group: Mapping[str, Any]) -> tuple[Stocks, list[str]]:
    everywhere = terminal_f is not None and not isinstance(terminal_f, Mapping)
    chosen = dict.fromkeys(_assessed(web), terminal_f) if everywhere else _by_stock(web, "terminal_f", terminal_f)
    f, plus, notes = np.where(web["present"], web["f"], 0.0).mean(axis=1), np.zeros(len(web["age"]), bool), []
    for name in _assessed(web):
        own = np.flatnonzero(web["stock"] == name)
        if not isinstance(pooled := plus_group.get(name, True), bool):
            raise InputError(f"plus_group.{name} is {pooled!r}. Give true or false.")
        plus[own[-1]] = pooled and len(own) > 1
        true_ages = own[~plus[own]]
        if name in chosen:
            values = list(chosen[name]) if np.ndim(chosen[name]) else [chosen[name]] * len(own)
            if len(values) != len(own):
                raise InputError(f"terminal_f.{name}: {len(values)} values for {len(own)} ages. Give one, or one each.")
            for value in values:
                _within(f"terminal_f.{name}", value, 1e-6, 10)
            f[:, own], f[-1, own] = np.nan, values
        if np.isnan(f[-1, true_ages]).any() or (len(true_ages) == 1 and np.isnan(f[:, true_ages]).any()):
            raise InputError(
                f"{web.name}: {name} needs F at each age in {web['year'][-1]}{' and before' * (len(true_ages) == 1)}. "
                f"Give it in a column f, or as terminal_f (--terminal-f {name}=0.4)."
            )
        by_ratio = np.isnan(f[:, true_ages[-1]]).any()
        notes.append(
            f"{name}: F in the last year is {'as set' if name in chosen else 'from the data'}, and at the oldest true "
            f"age {'follows the ages below it' if by_ratio else 'from the data'}. Age {web['age'][own[-1]]} is "
            f"{'a' if plus[own[-1]] else 'no'} plus group. M1 averages {web.filled('m')[..., own].mean():.3g} a year."
        )
    weight, ration, z = web.filled("stock_wt"), web.filled("ration"), np.nan_to_num(web["f"] + web["m"])
    for name in web.stocks:
        own = web["stock"] == name
        if (eats := own & (ration > 0) & (weight > 0)).any():
            notes.append(f"{name} eats {np.median(ration[eats] / weight[eats]):.2g} times its weight a year (median).")
        if web["outside"][own].all():
            taken = "fall by its F and M within" if z[..., own].any() else "are taken as the mean of"
            notes.append(f"{name}: its numbers are given, and {taken} each season.")
    given = np.where(web["outside"], web.filled("stock_n"), np.nan)
    return Stocks(web["stock"], plus, web.filled("catch_n"), web.filled("m"), weight, ration, f, given, z), notes


def _mean_f_ages(web: FoodWeb, stocks: Stocks, name: str, given: Any) -> tuple[int, int]:
    if given is not None and (np.shape(given) != (2,) or not all(isinstance(age, Integral) for age in given)):
        raise InputError(f"fbar_ages.{name} is {given!r}. Give the first and the last age, as [3, 6].")
    own = web["stock"] == name
    yearly = {"catch_n": stocks.catch_n.sum(axis=1), "catch_wt": stocks.weight.mean(axis=1)}
    at_age = xr.Dataset({k: (("year", "age"), v[:, own]) for k, v in yearly.items()}, {"age": web["age"][own]})
    return Stock(name, at_age, plus_group=bool(stocks.plus_group[own].any())).mean_f_ages(given)


def _other(diet: Diet) -> str:
    tonnes = diet.other_food != "constant_share"
    return f"{IN_WORDS[diet.other_food]}{f' ({np.max(diet.other_amount):.0f} t)' * tonnes}."


def _warnings(web: FoodWeb, solution: Solution, fed: np.ndarray) -> list[str]:
    labels, eats = np.array(web.labels()), (web.filled("ration") > 0).any(axis=(0, 1))
    found: list[str] = []
    if (eats & ~fed).any():
        text = f"Nothing is known of the diet of {listed(labels[eats & ~fed])}, so they eat only other food."
        found.append(Note(text, topic=Topic.UNKNOWN_DIET))
    if (unfed := solution.diet.suitability.any(axis=-1).reshape(-1, eats.size).any(axis=0) & ~eats).any():
        found.append(f"No ration is given for {listed(labels[unfed])}, so they cause no M2.")
    if solution.guessed.any():
        cells = [f"{labels[group]} in {web['year'][year]}" for year, group in np.argwhere(solution.guessed)]
        found.append(
            f"Without a catch or an F, the survivors of {listed(cells)} are guessed as the geometric mean of that age."
        )
    return found
