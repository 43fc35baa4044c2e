"""Stomach samples beside the prey that were in the sea, as the diet model takes them."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from yearclass.calibration.fits.diet.model import PARTS
from yearclass.calibration.multispecies.result import MultispeciesAssessment
from yearclass.calibration.multispecies.stomachs import Samples
from yearclass.data.diets.stomachs import OTHER_FOOD
from yearclass.data.errors import InputError
from yearclass.models.predation import other_biomass

RECENT_YEARS = 3


def diet_data(vpa: MultispeciesAssessment, samples: Samples, model: str, amount: float) -> xr.Dataset:
    """One row for each sample. Predators are all groups of the sampled stocks, or under "free" those sampled."""
    web, found = vpa.web, vpa.solution
    weight, stock, labels = web.filled("stock_wt"), web["stock"], np.array(web.labels())
    when, shares = (samples.year, samples.season), samples.shares(found.mean_n)
    counts = _in_parts(shares)
    seen = np.zeros((len(stock), len(stock)), bool)
    np.logical_or.at(seen, samples.predator, counts[:, :-1] > 0)
    if not seen.any():
        raise InputError(f"{web.name}: the stomachs hold none of the stocks. Check the names and ages of the prey.")
    if model == "free":
        predators, names = np.unique(samples.predator), labels
    else:
        same = stock[:, None] == stock
        predators, names = np.flatnonzero(np.isin(stock, stock[samples.predator])), stock
        seen = same @ seen @ same
    prey = np.flatnonzero(seen.any(axis=0))
    seen = seen[np.ix_(predators, prey)]
    pairs = np.array([[f"{names[i]} on {names[j]}" for j in prey] for i in predators])
    pair_of = np.zeros(seen.shape, int)
    pair_of[seen], pair_names = pd.factorize(pairs[seen])
    eater_of, eaters = pd.factorize(stock[predators])

    biomass = (found.mean_n * weight)[when][:, prey]
    fish = (found.stock_n * weight).sum(axis=-1)[when]
    other = other_biomass(np, found.diet.other_food, amount, fish) * np.ones((len(fish), 1))
    usual, predator_of = biomass.mean(axis=0), np.searchsorted(predators, samples.predator)
    offered = usual if model == "free" else (stock[prey][:, None] == stock[prey]) @ usual
    size, effort = weight[(*when, samples.predator)], np.log(samples.stomachs)
    if not (size > 0).all():
        raise InputError(f"{web.name}: {labels[samples.predator[size.argmin()]]} has stomachs but no stock_wt. Add it.")
    sizes = {"usual": _mean_weight(weight[np.unique(samples.year)]), "recent": _mean_weight(weight[-RECENT_YEARS:])}
    sizes["recent"] = np.where(sizes["recent"] > 0, sizes["recent"], _mean_weight(weight))
    arrays: dict[str, Any] = {
        "observed": (("row", "food"), counts[:, [*prey, -1]], {"long_name": "Thousandths of the contents"}),
        "count": ("row", np.ones(len(size))),
        "effort": ("row", np.exp(effort - effort.mean())),
        "predator_of": ("row", predator_of),
        "season_of": ("row", samples.season),
        "size": ("row", size),
        "prey_sizes": (("row", "prey"), weight[when][:, prey]),
        "biomass": (("row", "prey"), biomass),
        "other": ("row", other[:, 0]),
        "usual_biomass": ("prey", usual),
        "usual_other": ((), other.mean()),
        "each_predator": ("predator", np.arange(len(predators))),
        "eater_of": ("predator", eater_of),
        "typical_size": (
            "eater",
            [np.exp(np.log(size[eater_of[predator_of] == e]).mean()) for e in np.unique(eater_of)],
        ),
        "pair_of": (("predator", "prey"), pair_of),
        # With this scale a parameter is the odds of the prey against other food in a stomach.
        "scale": (("predator", "prey"), seen * other.mean() / np.where(offered > 0, offered, np.inf)),
    }
    for name, values in sizes.items():
        arrays[f"{name}_size"] = "predator", np.where(values[predators] > 0, values[predators], 1.0)
        arrays[f"{name}_prey_sizes"] = "prey", values[prey]
    coords = {"predator": labels[predators], "prey": labels[prey], "food": [*labels[prey], OTHER_FOOD]}
    return xr.Dataset(arrays, coords | {"pair": list(pair_names), "eater": list(eaters), "season": web["season"]})


def _in_parts(shares: np.ndarray) -> np.ndarray:
    """Whole thousandths that add up, by the largest remainders."""
    whole, left = np.divmod(PARTS * shares / shares.sum(axis=1, keepdims=True), 1)
    rank = np.argsort(np.argsort(-left, axis=1, kind="stable"), axis=1)
    return (whole + (rank < PARTS - whole.sum(axis=1, keepdims=True))).astype(int)


def _mean_weight(weight: np.ndarray) -> np.ndarray:
    return weight.sum(axis=(0, 1)) / np.maximum((weight > 0).sum(axis=(0, 1)), 1)
