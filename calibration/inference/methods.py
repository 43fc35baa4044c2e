"""Draws from a density written in JAX: by the normal approximation, or by NUTS that starts from its shape."""

import json
from dataclasses import asdict, replace
from typing import Any

import numpy as np
import xarray as xr

from yearclass.calibration.inference.laplace import Normal, Surface
from yearclass.calibration.inference.results.diagnostics import diagnose, summarise
from yearclass.calibration.inference.run import until_it_passes
from yearclass.calibration.inference.settings import Settings

METHODS = ("auto", "nuts", "laplace")
LEAST_EFFICIENCY = 0.7
_PAIRS = 60  # of opposite draws, which centre the approximation; as many again test it


def by_nuts(surface: Surface, data: Any, normal: Normal, settings: Settings) -> tuple[Any, xr.DataTree]:
    """Points [chain, draw, size], and the tree of the run whose parameters passed their checks."""
    from yearclass.calibration.inference.nuts import Nuts, seeded_starts  # NumPyro

    size, count, points = len(normal.centre), normal.parameters, np.zeros(0)
    sampler = Nuts(surface, settings.warmup, dense=count if count < size else 0, step_size=0.5)
    z = np.random.default_rng(settings.seed).uniform(-1.5, 1.5, (settings.chains, size))
    starts, report = seeded_starts(normal, z, settings.seed), settings.reporter(surface.task)

    def attempt(target: float, thin: int) -> tuple[xr.Dataset, xr.Dataset]:
        nonlocal points
        points, stats = sampler.run(starts, data, settings.draws, target, thin, report)
        return xr.Dataset({"point": (("chain", "draw", "number"), points[..., :count])}), stats

    tree = until_it_passes(settings, attempt)
    report(1)
    return points, tree


def draw(surface: Surface, data: Any, guess: Normal, method: str, settings: Settings) -> tuple[np.ndarray, xr.DataTree]:
    """Draws by the method asked for. "auto" keeps the normal approximation if it is efficient enough.

    The tree's attribute `efficiency` is there if the approximation was used.
    """
    report = settings.reporter(surface.task)
    report(0)
    normal = surface.laplace(guess, data)
    if method != "nuts":
        rng = np.random.default_rng(settings.seed)
        moved = surface.centred(normal, data, rng, [_PAIRS])
        efficiency = surface.efficiency(moved, data, rng, _PAIRS)
        if method == "laplace" or efficiency >= LEAST_EFFICIENCY:
            tree = independent(settings)
            tree.attrs["efficiency"] = efficiency
            report(1)
            return moved.at(rng.standard_normal((settings.chains, settings.draws, len(moved.centre)))), tree
    return by_nuts(surface, data, normal, settings)


def independent(settings: Settings) -> xr.DataTree:
    """The sampler's tree for draws from the approximation, none of which can diverge."""
    stats = xr.Dataset({"diverging": (("chain", "draw"), np.zeros((settings.chains, settings.draws), bool))})
    return xr.DataTree.from_dict({"sample_stats": stats})


def with_posterior(tree: xr.DataTree, posterior: xr.Dataset) -> xr.DataTree:
    """The sampler's tree with the named parameters, and with the checks made on those."""
    index = {dim: np.arange(posterior.sizes[dim]) for dim in ("chain", "draw")}
    stats = tree["sample_stats"].to_dataset().assign_coords(index)
    named = xr.DataTree.from_dict({"posterior": posterior.assign_coords(index), "sample_stats": stats})
    listed = posterior.drop_vars([name for name in map(str, posterior.data_vars) if name.endswith("_z")])
    found = diagnose(summarise(listed), stats["diverging"].to_numpy())
    if "efficiency" in tree.attrs:
        found = replace(found, ess=found.ess * float(tree.attrs["efficiency"]))
    named.attrs = {**tree.attrs, "diagnostics": json.dumps(asdict(found))}
    return named


def method_notes(tree: xr.DataTree) -> tuple[list[str], list[str]]:
    """A note on how the draws were made, and a warning if that was not good enough."""
    if "efficiency" not in tree.attrs:
        return ["Sampled with NUTS."], []
    efficiency = float(tree.attrs["efficiency"])
    note = (
        "The draws come from a normal approximation to the posterior. Weighted by the true posterior they are "
        f"worth {efficiency:.0%} of their number; {LEAST_EFFICIENCY:.0%} or more is a close match."
    )
    poor = "The normal approximation is poor here, so the intervals may be wrong. Set method to nuts."
    return [note], [poor] * (efficiency < LEAST_EFFICIENCY)
