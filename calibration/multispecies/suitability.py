"""Suitabilities that are given, as a table or a diet fit, and the settings for other food."""

import math
from numbers import Real
from typing import Any, get_args

import numpy as np
import pandas as pd

from yearclass.calibration.inference.results.fit import Fit
from yearclass.calibration.inference.settings import one_of
from yearclass.calibration.multispecies.preference import at_weights
from yearclass.calibration.multispecies.vpa import Diet
from yearclass.data.diets.food_web import FoodWeb
from yearclass.data.diets.food_web_reader import read_suitability
from yearclass.data.diets.stomachs import OTHER_FOOD, OTHER_NAMES
from yearclass.data.errors import InputError
from yearclass.data.tables.table import Table
from yearclass.data.tables.text import key, listed
from yearclass.models.predation import OtherFood

IN_WORDS = {
    "constant": "The biomass of other food is constant",
    "constant_total": "The biomass of fish and other food together is constant",
    "constant_available": "The suitable food of each predator is constant",
    "constant_share": "Other food is a constant share of each predator's ration",
}
_DRAWS = 100  # whose mean stands for a fit in the VPA
_ANY_AMOUNT = 1e6  # tonnes. Estimated suitabilities make up for whatever is chosen.


def assumption_named(word: object) -> OtherFood:
    name: Any = str(word).replace("-", "_")
    one_of("other_food", name, get_args(OtherFood))
    return name


def checked_amount(other_food: OtherFood, amount: object) -> float:
    share = other_food == "constant_share"
    if isinstance(amount, bool) or not isinstance(amount, Real) or not 0 <= float(amount) < (1 if share else math.inf):
        wanted = "a share from 0 to below 1" if share else "tonnes"
        problem = "is needed" if amount is None else f"is {amount!r}"
        raise InputError(f"other_amount {problem}. {IN_WORDS[other_food]}: give that as {wanted}.")
    return float(amount)


def amount_for_estimating(web: FoodWeb, other_food: OtherFood, amount: object) -> float:
    if other_food == "constant_share":
        if amount is not None:
            raise InputError("other_amount: under constant_share the stomachs give the share. Leave it out.")
        return 0.5
    if amount is None and other_food != "constant_total":
        return web.other_amount or _ANY_AMOUNT
    if not (tonnes := checked_amount(other_food, amount)):
        raise InputError("other_amount is 0, so stomachs cannot hold other food. Give its tonnes.")
    return tonnes


def table_of(fit: Fit) -> Table:
    """A diet fit's posterior means as a table of suitabilities."""
    mean = fit.samples().mean("sample", keep_attrs=True)
    fish, other = (
        mean[names].to_dataframe().reset_index(drop=True).rename(columns={"other_suitability": "suitability"})
        for names in (["suitability"], ["other_suitability", "other_amount"])
    )
    other = other.assign(prey_stock=OTHER_FOOD, other_food=mean.attrs["other_food"])
    return read_suitability(pd.concat([fish, other], ignore_index=True))


def by_year(diet: Diet, web: FoodWeb, fit: Fit) -> Diet:
    """The diet of a fitted size preference, with the suitabilities of each year's and season's weights."""
    samples = fit.samples()
    samples = samples.isel(sample=slice(None, None, max(1, samples.sizes["sample"] // _DRAWS)))
    known = pd.MultiIndex.from_arrays([[key(stock) for stock in web["stock"]], web["age"]])
    predators, prey = (
        known.get_indexer(
            list(zip(map(key, samples[f"{role}_stock"].values), samples[f"{role}_age"].values, strict=True))
        )
        for role in ("predator", "prey")
    )
    weight = web.filled("stock_wt")
    years, seasons, groups = weight.shape
    which = np.tile(np.arange(len(predators)), years * seasons)
    eaten = np.repeat(weight[..., prey].reshape(-1, len(prey)), len(predators), axis=0)
    season = np.arange(len(which)) // len(predators) % seasons if samples.sizes.get("season") == seasons else None
    means = at_weights(fit, samples, which, weight[..., predators].ravel(), np.arange(len(prey)), eaten, season).mean(0)
    found = np.zeros((years, seasons, groups, groups))
    found[..., predators[:, None], prey] = means.reshape(years, seasons, len(predators), len(prey))
    return diet._replace(suitability=found)


def given_diet(web: FoodWeb, table: Table, other_food: object, amount: object) -> tuple[Diet, np.ndarray]:
    """The diet in a table, and which groups it names as predators. Settings go before the table's own."""
    _, seasons, groups = web["present"].shape
    own = {assumption_named(word) for word in table["other_food"].dropna()} if "other_food" in table else set()
    if len(own) > 1:
        raise InputError(f"{table.name}: other_food is {listed(sorted(own))}. Keep one.")
    assumption = assumption_named(other_food or next(iter(own), "constant"))
    other = table["prey"].map(key).isin(OTHER_NAMES).to_numpy()
    known = pd.MultiIndex.from_arrays([[key(stock) for stock in web["stock"]], web["age"].astype(float)])
    predator, prey = (
        known.get_indexer(pd.MultiIndex.from_arrays([table[role].map(key), table[f"{role}_age"].astype(float)]))
        for role in ("predator", "prey")
    )
    held = listed(f"{s} {web['age'][web['stock'] == s][0]}-{web['age'][web['stock'] == s][-1]}" for s in web.stocks)
    table.refuse(predator < 0, "predator", f"of that age is not in the stocks' tables, which hold {held}.")
    table.refuse((prey < 0) & ~other, "prey", f"of that age is not in the stocks' tables, which hold {held}.")
    season: Any = slice(None)
    if "season" in table:
        if set(table["season"]) != set(range(1, seasons + 1)):
            raise InputError(f"{table.name}: the stocks have {seasons} season(s). Give each, or no column season.")
        season = table["season"].to_numpy(int) - 1
    values, amounts = np.full((seasons, groups, groups + 1), np.nan), np.full((seasons, groups, groups + 1), np.nan)
    values[season, predator, np.where(other, groups, prey)] = table["suitability"]
    eats_fish, lacks_other = np.nansum(values[..., :-1], axis=-1) > 0, np.isnan(values[..., -1])
    if assumption in ("constant", "constant_total") and (lacking := (eats_fish & lacks_other).any(axis=0)).any():
        raise InputError(
            f"{table.name}: {web.labels()[lacking.argmax()]} has no suitability for other food. Add a row with the "
            f"prey {OTHER_FOOD}, and 0 if it eats none."
        )
    if amount is None and own == {assumption} and "other_amount" in table:
        amounts[season, predator, np.where(other, groups, prey)] = table["other_amount"]
        table.refuse((table["other_amount"] > 1) & (assumption == "constant_share"), "other_amount", "is no share.")
    if amount is None and assumption == "constant":
        amount = web.other_amount
    amounts = amounts[..., -1]
    if (np.isnan(amounts) & eats_fish).any():
        amounts = np.where(np.isnan(amounts), checked_amount(assumption, amount), amounts)
    diet = Diet(np.nan_to_num(values[..., :-1]), np.nan_to_num(values[..., -1]), assumption, np.nan_to_num(amounts))
    return diet, np.isin(np.arange(groups), predator)
