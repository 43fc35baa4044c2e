"""The model of stomach compositions. Its parameters are relative to a suitability of 1 for other food."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from yearclass.calibration.inference.model.problem import Model
from yearclass.calibration.multispecies.preference import suitability
from yearclass.models import predation

PARTS = 1000  # shares are counted in thousandths, so that a prey that was not found is a zero count
_TRACE = 1e-6  # the share left to a prey that is absent or never eaten


def usual_food(xp: Any, values: Any, options: Mapping[str, Any], sizes: str) -> tuple[Any, Any]:
    """Suitabilities [predator, prey] at the "usual" or "recent" weights, and the suitable food [predator].

    The food is that at the usual biomass. The assumptions that hold it or other food's share of it constant
    hold them at this level, so the parameters mean the same under all four.
    """
    each = values["each_predator"]
    found = suitability(xp, values, options, each, values[f"{sizes}_size"], values[f"{sizes}_prey_sizes"][None, :])
    return found, predation.available_food(xp, values["usual_biomass"], found, 1.0, "constant", values["usual_other"])


def build(m: Any) -> None:
    xp, assumption, predator = m.xp, m.options["other_food"], m["predator_of"]
    season = m["season_of"] if "availability" in m else None
    liking = suitability(xp, m, m.options, predator, m["size"], m["prey_sizes"], season)[:, None, :]
    if assumption in ("constant", "constant_total"):
        assumption, amount = "constant", m["other"]  # the total less the fish is known beforehand
    else:
        food = usual_food(xp, m, m.options, "usual")[1]
        amount = (food if assumption == "constant_available" else m["usual_other"] / food)[predator]
    available = predation.available_food(xp, m["biomass"], liking, 1.0, assumption, amount[:, None])
    fish = predation.stomach_shares(xp, m["biomass"], liking, available)[:, 0]
    shares = xp.concatenate([fish, xp.maximum(1 - fish.sum(axis=-1, keepdims=True), 0.0)], axis=-1) + _TRACE
    if "precision" in m:
        m.observe("DirichletMultinomial", n=PARTS, a=precisions(m)[:, None] * shares)
        return
    # A multinomial, weighted down to what a Dirichlet sample of the known precision is worth.
    shares, precision = shares / shares.sum(axis=-1, keepdims=True), m["known_precision"]
    excess = (1 - (1 + precision) / (PARTS + precision)) * (m["observed"] * xp.log(shares)).sum(axis=-1)
    m.observe("Multinomial", n=PARTS, p=shares, correction=-excess)
    m.outputs["a"] = precision[:, None] * shares


def precisions(values: Any) -> Any:
    """Of each sample."""
    effort = values["effort"]
    return values["precision"] * (effort ** values["precision_power"] if "precision_power" in values else effort)


def replicate(outputs: dict[str, np.ndarray], data: xr.Dataset, rng: np.random.Generator) -> np.ndarray:
    # Gamma variates of a small shape underflow, so they are made as logs.
    shape = np.clip(np.nan_to_num(outputs["a"]), 1e-12, 1e12)
    logs = np.log(rng.gamma(shape + 1)) + np.log(rng.uniform(size=shape.shape)) / shape
    weights = np.exp(logs - logs.max(axis=-1, keepdims=True))
    return rng.multinomial(PARTS, weights / weights.sum(axis=-1, keepdims=True))


MODEL = Model("diet_model", build, replicate=replicate)
