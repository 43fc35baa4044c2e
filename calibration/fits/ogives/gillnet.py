"""Gillnet selection from a gang of nets of equal fishing power, with the mode proportional to the mesh."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from yearclass.calibration.fits.groups import Groups, pooled, varied
from yearclass.calibration.fits.inputs import few
from yearclass.calibration.inference.assemble import flat, prior_decides
from yearclass.calibration.inference.model.problem import Model, Problem, positive, with_priors
from yearclass.calibration.inference.results.panels import Panel
from yearclass.data.errors import InputError
from yearclass.models import ogives

CURVES = ("lognormal", "normal")


def with_meshes(rows: pd.DataFrame, meshes: list[float], name: str) -> pd.DataFrame:
    nets = int(rows["net"].max())
    if len(meshes) == nets:
        rows = rows.assign(mesh=np.array(meshes)[rows["net"].to_numpy(int) - 1])
    if len(meshes) not in (0, nets) or not (rows["mesh"] > 0).all():
        raise InputError(
            f"{name}: has {nets} nets, and each needs its mesh size. Give them in the order of the columns, "
            "as in --mesh 135,140,148."
        )
    return rows[rows["length"] > 0]


def problem(rows: pd.DataFrame, groups: Groups, curve: str, priors: Mapping[str, Any], name: str) -> Problem:
    """Fish are shared only among the nets that were set together. The others have no count."""
    rows = rows.assign(**groups.codes).dropna(subset="count")
    together = list(dict.fromkeys(["length", *groups.codes, *(name for name in ("haul", "block") if name in rows)]))
    table = rows.groupby([*together, "net"])["count"].sum().unstack("net")
    gang = np.unique(table.notna(), axis=0, return_inverse=True)[1].ravel()
    table = table.groupby(["length", *groups.codes, pd.Series(gang, table.index)]).sum(min_count=1).droplevel(-1)
    table = table[table.sum(axis=1) > 0]
    sizes = rows.groupby("net")["mesh"].first()[table.columns].to_numpy(float)
    keys, caught = table.index.to_frame(index=False), table.fillna(0).to_numpy(float)
    if len(np.unique(sizes[caught.sum(axis=0) > 0])) < 2 or keys["length"].nunique() < 2:
        raise InputError(f"{name}: gillnet selection needs catches in at least two mesh sizes and two lengths.")
    arrays = {
        "observed": (("row", "net"), caught, {"long_name": "Fish in a length class and net"}),
        "count": (("row", "net"), table.notna().to_numpy(float)),
        "set": (("row", "net"), table.notna().to_numpy(float)),
        "total": ("row", caught.sum(axis=1)),
        "length": ("row", keys["length"].to_numpy(float)),
        "mesh": ("net", sizes),
        "stretch": ("net", sizes / rows["mesh"].min()),
    }
    data = xr.Dataset(arrays | groups.arrays(keys), groups.levels)
    mode = float((data["length"] / data["stretch"]).weighted(data["observed"]).mean())
    spread = (0.15, 1.0, "sd of log length") if curve == "lognormal" else (0.15 * mode, 1.0, "sd of the curve")
    parameters = {"mode": positive(mode, 0.5, "length best caught by the smallest mesh"), "spread": positive(*spread)}
    parameters = with_priors(parameters | pooled("mode", groups.factors, 0.1), priors)
    fish = np.flatnonzero(caught)
    cases = fish, caught.ravel()[fish], fish % len(sizes)
    return Problem(MODEL, data, parameters, {"curve": curve, "factors": groups.factors}, cases=cases)


def _log_selection(xp: Any, curve: str, length: Any, mode: Any, spread: Any) -> Any:
    if curve == "normal":
        return ogives.log_gillnet_normal(length, mode, spread)
    return ogives.log_gillnet_lognormal(xp, length, mode, spread)


def build(m: Any) -> None:
    """Poisson counts that share each length's total: up to a constant, the multinomial likelihood."""
    xp, curve = m.xp, m.options["curve"]
    mode = (varied(m, "mode", m.options["factors"]) * xp.ones_like(m["length"]))[:, None] * m["stretch"]
    selection = _log_selection(xp, curve, m["length"][:, None], mode, m["spread"]) - 1e6 * (1 - m["set"])
    log_share = xp.special.log_softmax(selection, axis=1)
    if curve == "lognormal":
        m.derive("sd", m["mode"] * xp.exp(1.5 * m["spread"] ** 2) * xp.sqrt(xp.expm1(m["spread"] ** 2)))
    else:
        m.derive("sd", m["spread"] + 0.0)
    m.observe("Poisson", mu=m["total"][:, None] * xp.exp(xp.maximum(log_share, -500)), cases=log_share)


def replicate(parts: dict[str, np.ndarray], data: xr.Dataset, rng: np.random.Generator) -> np.ndarray:
    shares = parts["mu"] / parts["mu"].sum(axis=-1, keepdims=True)
    return rng.multinomial(data["total"].to_numpy().astype(int), shares)


MODEL = Model("gillnet", build, replicate=replicate)


def in_words(curve: str, smallest: float) -> list[str]:
    width = "The spread of log length" if curve == "lognormal" else "The spread"
    return [
        f"Each length's catch is multinomial over the nets, with {curve} selection and equal fishing power.",
        f"mode and sd hold for the smallest mesh, {smallest:g}. The mode is proportional to the mesh. "
        f"{width} is the same in all nets.",
    ]


def cautions(tree: xr.DataTree, fitted: Problem) -> list[str]:
    return few(float(fitted.data["total"].sum()), "fish", 50) + prior_decides(tree, fitted, ["mode", "spread"])


def panels(tree: xr.DataTree, fitted: Problem, x_label: str) -> list[Panel]:
    p, data = flat(tree), fitted.data
    caught = data["observed"].groupby(data["length"]).sum().transpose("length", "net")
    lengths = caught["length"].to_numpy()
    grid = np.linspace(lengths.min(), lengths.max(), 60)
    modes = p["mode"] * data["stretch"].to_numpy()[:, None, None]
    logs = _log_selection(np, fitted.options["curve"], grid, modes, p["spread"])
    relative = np.exp(logs - logs.max(axis=0))
    shares, curves = Panel("Share of each length's catch", x_label, "Share"), Panel("Selection", x_label, "Selection")
    for net, mesh in enumerate(data["mesh"].to_numpy()):
        shares.curve(grid, relative[net] / relative.sum(axis=0), f"{mesh:g}")
        shares.scatter(lengths, caught[:, net] / caught.sum("net"), f"{mesh:g}", count=caught.sum("net").to_numpy())
        curves.curve(grid, np.exp(logs[net]), f"{mesh:g}")
    return [shares, curves]
