"""Weight at length, a L^b."""

from collections.abc import Mapping
from typing import Any, Unpack

import numpy as np
import xarray as xr

from yearclass.calibration.fits.fish import Fish, sampled_fish
from yearclass.calibration.fits.groups import By, Groups, cells, group, pooled, varied
from yearclass.calibration.fits.inputs import Years, few
from yearclass.calibration.fits.views import group_panels
from yearclass.calibration.inference.assemble import assemble, flat, prior_decides
from yearclass.calibration.inference.model.distributions import distribution
from yearclass.calibration.inference.model.problem import Model, Parameter, Problem, positive, spread, with_priors
from yearclass.calibration.inference.results.fit import Fit
from yearclass.calibration.inference.results.panels import Panel
from yearclass.calibration.inference.run import draw
from yearclass.calibration.inference.settings import FitOptions, Settings
from yearclass.data import InputError, Stock
from yearclass.models.growth import weight_at_length


def fit_weight(data: Any, *, by: By = None, years: Years = None, **options: Unpack[FitOptions]) -> Fit:
    """Fit median weight, a L^b, with lognormal scatter.

    Args:
        data: fish from `read_fish` or `read_datras`, or their file or frame.
        by: columns by which condition, a factor on `a`, varies: year, sex, area or any other.
        years: the first and the last year, or a number of recent years.
    """
    if isinstance(data, Stock):
        raise InputError(f"{data.name}: a stock's tables have no lengths. Fit its weights with fit_growth.")
    settings = Settings.of(options)
    fish = sampled_fish(data, years).having("length", "weight", purpose="fitting weight at length").labelled(by)
    rows, groups = fish.rows, group(fish.rows, by, fish.name)
    if rows["length"].nunique() < 2:
        raise InputError(f"{fish.name}: all fish are of one length. Add fish of other lengths.")
    fitted = problem(fish, groups, settings.priors)
    tree = draw(fitted, settings, "Weight at length").copy()
    posterior = tree["posterior"].to_dataset()
    tree["posterior"] = posterior.assign(a_mean=posterior["a"] * np.exp(posterior["sigma"] ** 2 / 2))

    p, lengths = flat(tree, 4000), np.linspace(rows["length"].min(), rows["length"].max(), 60)
    curve = weight_at_length(lengths, p["a"], p["b"])
    new = curve * np.exp(p["sigma"] * np.random.default_rng(0).standard_normal(p["a"].shape))
    panel = Panel("Weight at length", fish.label("length"), fish.label("weight")).curve(lengths, curve, new_data=new)
    warnings = few(rows["count"].sum(), "fish", 20) + prior_decides(tree, fitted, ["b"])
    expected = weight_at_length(rows["length"], np.exp(np.log(p["a"]).mean()), p["b"].mean())
    if wild := int((np.abs(np.log(rows["weight"] / expected)) > max(6 * p["sigma"].mean(), np.log(2))).sum()):
        warnings.append(f"{wild} weights lie over 6 sd from the curve. They are kept: check them for typing errors.")
    notes = [f"Log weight is normal about log a + b log length, for {rows['count'].sum():.0f} fish."]
    notes.append("a gives the median weight at a length, and a_mean the mean.")
    return assemble(
        "weight",
        f"Weight at length of {fish.name}",
        tree,
        problems={"weight": fitted},
        panels=[panel.scatter(rows["length"], rows["weight"]), *group_panels(tree)],
        notes=[*notes, *groups.notes, *fish.notes],
        warnings=warnings + fish.unit_warnings("length", "weight"),
        attrs={"length_unit": fish.unit_of("length"), "weight_unit": fish.unit_of("weight")},
        accept_failed=settings.accept_failed,
    )


def problem(fish: Fish, groups: Groups, priors: Mapping[str, Any]) -> Problem:
    rows = fish.rows.assign(observed=np.log(fish.rows["weight"]), **groups.codes)
    table, cell = cells(rows, ["length", "observed", *groups.codes], ["count"])
    arrays = {name: ("row", table[name].to_numpy(float)) for name in ("observed", "count")}
    arrays["log_length"] = "row", np.log(table["length"].to_numpy(float))
    data = xr.Dataset(arrays | groups.arrays(table), groups.levels)
    data["observed"].attrs["long_name"] = "Log weight"
    parameters = {
        "a": positive((rows["weight"] / rows["length"] ** 3).median(), 3.0, "condition factor"),
        "b": Parameter(distribution("normal", 3.0, 0.5), "power of length"),
        "sigma": spread(0.3, "sd of log weight at length"),
    }
    parameters = with_priors(parameters | pooled("condition", groups.factors, 0.1), priors)
    cases = cell, rows["count"].to_numpy(float), rows["observed"].to_numpy(float)
    return Problem(MODEL, data, parameters, {"factors": groups.factors}, cases=cases)


def build(m: Any) -> None:
    condition = varied(m, "condition", m.options["factors"], common=1.0)
    level = m.xp.log(m["a"] * condition)
    m.observe("Normal", mu=level + m["b"] * m["log_length"], sigma=m["sigma"])


MODEL = Model("weight", build)
