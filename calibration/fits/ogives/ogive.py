"""The logistic ogive behind maturity, towed-gear selectivity and discarding.

The data are rows with `x` (length or age) and `kept` of `total`: mature, in the codend under test, or landed.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from yearclass.calibration.fits.groups import Groups, cells, pooled, varied
from yearclass.calibration.fits.inputs import few
from yearclass.calibration.inference.assemble import flat
from yearclass.calibration.inference.model.distributions import distribution
from yearclass.calibration.inference.model.problem import (
    SHARE,
    Model,
    Parameter,
    Problem,
    positive,
    spread,
    with_priors,
)
from yearclass.calibration.inference.results.panels import Panel
from yearclass.data.errors import InputError
from yearclass.models import ogives

_ROUNDING = 0.01  # the least scatter of a share on the arcsine scale, since tables can lie on a curve exactly
_OPTIONAL = {"offset": 0.0, "stretch": 1.0, "length_sd": 0.0}


def problem(
    rows: pd.DataFrame,
    groups: Groups,
    priors: Mapping[str, Any],
    *,
    counts: bool = True,
    centre: str = "l50",
    paired: bool = False,
    dome: bool = False,
) -> Problem:
    """Rows may have `offset` (on the logit), `stretch` (a factor on L50) and `length_sd` (of x).

    Args:
        counts: whether `total` is a number of fish examined. If not, only the share counts.
        centre: the name of the point where the share is one half.
        paired: `kept` is the catch of a test gear, and the rest that of a control that keeps all sizes.
    """
    rows = rows.assign(**{name: rows.get(name, value) for name, value in _OPTIONAL.items()}, **groups.codes)
    rows = rows[rows["total"] > 0]
    keys = ["x", *_OPTIONAL, *groups.codes]
    if counts:
        table, cell = cells(rows, keys, ["kept", "total"])
        observed = {"observed": table["kept"], "total": table["total"]}
        fish = np.column_stack([rows["total"] - rows["kept"], rows["kept"]]).ravel()
        outcome = np.tile([0, 1], len(rows))
        parts = 2 * np.repeat(cell, 2) + outcome, fish, outcome
        cases = parts[0][fish > 0], parts[1][fish > 0], parts[2][fish > 0]
    else:
        table, cases = _informative(rows), None
        observed = {"observed": np.arcsin(np.sqrt(table["kept"] / table["total"]))}
    columns = observed | {name: table[name] for name in ("x", *_OPTIONAL)} | {"count": np.ones(len(table))}
    arrays = {name: ("row", np.asarray(column, float)) for name, column in columns.items()}
    data = xr.Dataset(arrays | groups.arrays(table), groups.levels)
    data["observed"].attrs["long_name"] = "Fish in a class" if counts else "Arcsine of the root of the share"

    x = table["x"] / table["stretch"]
    middle, width = max((x.min() + x.max()) / 2, 0.5), x.max() - x.min()
    parameters = {
        centre: positive(middle * (0.75 if dome else 1), 0.7, "where the share is one half"),
        "sr": positive(width / 6, 1.0, "range from a share of 25 % to one of 75 %"),
    }
    if dome:
        parameters["plateau"] = positive(width / 2, 0.7, "from l50 to l50_right, where the falling limb is one half")
        parameters["sr_right"] = positive(width / 6, 1.0, "range of the falling limb")
    if paired:
        parameters["split"] = Parameter(
            distribution("beta", 4.0, 4.0), "share of the fish that enter the test gear", SHARE
        )
        parameters |= pooled("split", groups.factors, 0.5, "logit split")
    if not counts:
        parameters["sigma"] = spread(0.2, "sd of the arcsine of the root of the share")
    parameters |= pooled(centre, groups.factors, 0.15) | pooled("sr", groups.factors, 0.3)
    options = {"factors": groups.factors, "centre": centre}
    return Problem(MODEL, data, with_priors(parameters, priors), options, cases=cases)


def _informative(rows: pd.DataFrame) -> pd.DataFrame:
    """Shares without the long tails of zeros and ones, whose perfect fit would hide the scatter."""
    share = (rows["kept"] / rows["total"]).groupby(rows["x"])
    x, above_zero, below_one = share.max().index, share.max() > 1e-3, share.min() < 1 - 1e-3
    first = max(int(above_zero.argmax()) - 1, 0)
    last = min(len(x) - int(below_one[::-1].argmax()), len(x) - 1)
    return rows[rows["x"].between(x[first], x[last])]


def build(m: Any) -> None:
    xp, factors = m.xp, m.options["factors"]
    l50 = varied(m, m.options["centre"], factors) * m["stretch"]
    logit = ogives.logistic_logit(m["x"], l50, ogives.widened_range(xp, m["length_sd"], varied(m, "sr", factors)))
    log_share = -xp.softplus(-logit)
    if "plateau" in m:
        m.derive("l50_right", m["l50"] + m["plateau"])
        falling = ogives.logistic_logit(m["x"], l50 + m["plateau"], m["sr_right"])
        log_share -= xp.softplus(falling)
        # The odds of the product of two logistics, in a form that holds where both are near 1.
        logit = -xp.logaddexp(xp.logaddexp(-logit, falling), falling - logit)
    if "split" in m:
        split = varied(m, "split", factors, "logit")
        logit = log_share + xp.log(split) - xp.log1p(-split)
    logit += m["offset"]
    if "sigma" in m:
        angle = np.pi / 4 + xp.arctan(xp.tanh(logit / 4))  # arcsin(sqrt(share)), with a finite slope at 0 and 1
        m.observe("Normal", mu=angle, sigma=xp.sqrt(m["sigma"] ** 2 + _ROUNDING**2))
    else:
        each_fish = xp.stack([-xp.softplus(logit), -xp.softplus(-logit)], axis=1)
        m.observe("Binomial", n=m["total"], logit_p=logit, cases=each_fish)


MODEL = Model("ogive", build)


def check(rows: pd.DataFrame, name: str, kept: str, measure: str, *, rising: bool = True) -> list[str]:
    """Refuse data that hold no ogive, and warn of those that hold little of one."""
    rows = rows[rows["total"] > 0]
    yes, no = rows["kept"], rows["total"] - rows["kept"]
    share = yes / rows["total"]
    if not (share > 1e-3).any() or not (share < 1 - 1e-3).any():
        which = "all" if (share > 0.5).any() else "none"
        raise InputError(
            f"{name}: {which} of the fish are {kept}, so no ogive can be placed. Check the columns, or add "
            "fish from the other side of it."
        )
    if rows["x"].nunique() < 2:
        raise InputError(f"{name}: all fish are of one {measure}, so no ogive can be fitted. Add other {measure}s.")
    if rising and np.average(rows["x"], weights=yes) < np.average(rows["x"], weights=no):
        raise InputError(
            f"{name}: the share {kept} falls with {measure}, and an ogive can only rise. Check that the "
            "columns or codes are not swapped."
        )
    top, bottom = rows["x"][no > 0].max(), rows["x"][yes > 0].min()
    if top > bottom:
        return []
    return [
        f"Complete separation: no fish below {bottom:g} is {kept}, and all above {top:g} are. The data place "
        "the ogive there but cannot say how steep it is: the prior decides sr."
    ]


def cautions(rows: pd.DataFrame, tree: xr.DataTree, fitted: Problem) -> list[str]:
    centre = fitted.options["centre"]
    found = few(rows["total"].sum(), "fish", 30) if "total" in fitted.data else few(len(rows), "shares", 6)
    middle, x = float(tree["posterior"][centre].median()), fitted.data["x"] / fitted.data["stretch"]
    if not x.min() <= middle <= x.max():
        found.append(
            f"{centre} lies outside the data ({float(x.min()):g}-{float(x.max()):g}), so it is an extrapolation."
        )
    return found


def panels(rows: pd.DataFrame, tree: xr.DataTree, fitted: Problem, x_label: str, y_label: str) -> list[Panel]:
    """The typical curve over the observed shares, raised for subsampling, at each mesh size."""
    p, rows = flat(tree), rows[rows["total"] > 0]
    rows = rows.assign(**{name: rows.get(name, value) for name, value in _OPTIONAL.items()})
    grid = np.linspace(rows["x"].min(), rows["x"].max(), 80)
    known = rows.sort_values("x")
    sr = ogives.widened_range(np, np.interp(grid, known["x"], known["length_sd"]), p["sr"])
    seen, gear = Panel(y_label, x_label, y_label), Panel("Selection by the test gear", x_label, "Share retained")
    for stretch, part in rows.groupby("stretch"):
        label = f"{part['mesh'].iloc[0]:g} mm" if rows["stretch"].nunique() > 1 else ""
        l50 = p[fitted.options["centre"]] * stretch
        share = ogives.logistic(np, grid, l50, sr)
        if "plateau" in p:
            share = ogives.dome(np, grid, l50, sr, l50 + p["plateau"], p["sr_right"])
        gear.curve(grid, share, label)
        if "split" in p:
            share = p["split"] * share / (p["split"] * share + 1 - p["split"])
        raised = part["kept"] * np.exp(-part["offset"])
        part = part.assign(kept=raised, whole=raised + part["total"] - part["kept"])
        if "total" not in fitted.data:
            seen.scatter(part["x"], part["kept"] / part["whole"], label)
        else:
            if part["x"].nunique() > 100:
                part["x"] = part["x"].groupby(pd.cut(part["x"], 60), observed=True).transform("mean")
            points, _ = cells(part, ["x"], ["kept", "whole", "total"])
            seen.scatter(points["x"], points["kept"] / points["whole"], label, count=points["total"])
        seen.curve(grid, share, label)
    return [seen, gear] if "split" in p else [seen]
