"""Suitabilities from the parameters of a diet fit, which are relative to a suitability of 1 for other food."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from yearclass.calibration.inference.results.fit import Fit
from yearclass.models import predation

_PARAMETERS = ("vulnerability", "log_size_ratio", "size_sd", "other_food_slope", "availability")


def suitability(
    xp: Any, values: Any, options: Mapping[str, Any], predator: Any, size: Any, prey_sizes: Any, season: Any = None
) -> Any:
    """Suitabilities [row, prey] for predators of weight `size` [row] among prey of `prey_sizes` [row, prey].

    `values` maps the names of parameters and data to their arrays. Without `season` [row], they are the year's means.
    """
    if options["model"] == "free":
        return (values["preference"][values["pair_of"]] * values["scale"])[predator]
    eater = values["eater_of"][predator]
    shape = (values[name][eater][:, None, None] for name in ("log_size_ratio", "size_sd"))
    liking = predation.size_preference(xp, size[:, None], prey_sizes, *shape)[:, 0]
    other = (size / values["typical_size"][eater]) ** values["other_food_slope"][eater]
    pairs = values["pair_of"][predator]
    if "availability" in values:
        by_season = values["availability"]
        liking = liking * (by_season.mean(axis=0)[pairs] if season is None else by_season[season[:, None], pairs])
    return values["vulnerability"][pairs] * values["scale"][predator] * liking / other[:, None]


def follows_weights(fit: Fit) -> bool:
    return "size_sd" in fit.posterior["posterior"]


def at_weights(
    fit: Fit, samples: xr.Dataset, predator: Any, size: Any, prey: Any, prey_sizes: Any, season: Any = None
) -> np.ndarray:
    """[sample, row, prey]: a size preference's suitabilities at other weights, on the scale of the fit's own.

    `predator` [row] and `prey` are positions among the fit's. A fish that weighs nothing neither eats nor is eaten.
    """
    data = {str(name): array.to_numpy() for name, array in fit.posterior["constant_data"].data_vars.items()}
    chosen = data | {name: data[name][:, prey] for name in ("pair_of", "scale")}
    draws = {name: samples[name].to_numpy() for name in _PARAMETERS if name in samples}
    options, found = {"model": "size"}, []
    for number, stored in enumerate(samples["suitability"].sum("prey").to_numpy()):
        own = {name: values[number] for name, values in draws.items()}
        sizes = data["recent_size"], data["recent_prey_sizes"][None]
        scale = stored / suitability(np, data | own, options, data["each_predator"], *sizes).sum(axis=1).clip(1e-300)
        liking = suitability(np, chosen | own, options, predator, np.where(size > 0, size, 1.0), prey_sizes, season)
        found.append(liking * (scale[predator] * (size > 0))[:, None])
    return np.array(found)
