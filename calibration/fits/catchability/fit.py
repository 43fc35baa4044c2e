"""Catchability by fleet, metier and stock, with technical creep and dependence on biomass.

A mixed fishery has a thousand series. Their levels are integrated out while sampling, and then drawn from
their exact conditional distribution, so the sampler moves only the few dozen parameters that they share.
"""

from collections.abc import Mapping
from typing import Any, Unpack

import numpy as np
import pandas as pd
import xarray as xr

from yearclass.calibration.fits.catchability.data import SERIES, yearly
from yearclass.calibration.fits.groups import group, pooled, varied
from yearclass.calibration.fits.inputs import Years, as_stock, few, in_years
from yearclass.calibration.fits.views import group_panels
from yearclass.calibration.inference.assemble import assemble, flat, prior_decides
from yearclass.calibration.inference.model.distributions import distribution
from yearclass.calibration.inference.model.problem import Model, Parameter, Problem, positive, spread, with_priors
from yearclass.calibration.inference.results.fit import Fit
from yearclass.calibration.inference.results.panels import Panel
from yearclass.calibration.inference.run import draw
from yearclass.calibration.inference.settings import FitOptions, Settings
from yearclass.data import InputError
from yearclass.data.tables.text import listed, spans
from yearclass.models.catchability import log_catchability_change

_YEARS_FOR_CHANGE = 5  # a trend in fewer years is noise, which a simulation would carry on for decades
_MOST_SERIES = 5000


def fit_catchability(
    data: Any,
    *,
    stocks: Mapping[str, Any] | None = None,
    creep: bool | None = None,
    biomass: bool | None = None,
    years: Years = None,
    **options: Unpack[FitOptions],
) -> Fit:
    """Fit log(partial F / effort) by fleet, metier and stock.

    Args:
        data: fleets from `read_fleets`, or a table of year, partial_f, effort and any of fleet, metier,
            stock and biomass; or their files.
        stocks: assessed stocks by name, for their mean F, catch and spawning biomass; or their summaries by year.
        creep: a yearly change by fleet. By default, if there are five years or more.
        biomass: a power of biomass by stock. By default, if five years or more have a known biomass.
        years: the first and the last year, or a number of recent years.
    """
    settings = Settings.of(options)
    assessed = {key: own if _is_summary(own) else as_stock(own).summary() for key, own in (stocks or {}).items()}
    name, rows, notes = yearly(data, assessed)
    rows = rows[in_years(rows["year"], years, name)]
    rows = rows[rows.groupby(SERIES)["q"].transform("max") > 0]
    count = rows["year"][rows["q"] > 0].nunique()
    if count < 2:
        raise InputError(f"{name}: one year cannot show how catchability varies. Give at least two.")
    creep = count >= _YEARS_FOR_CHANGE if creep is None else creep
    if biomass is None:
        biomass = count >= _YEARS_FOR_CHANGE and bool((rows["biomass"] > 0).all())
    if biomass and (lacking := ~(rows["biomass"] > 0)).any():
        raise InputError(
            f"{name}: the biomass of {listed(rows['stock'][lacking].unique())} is not known in "
            f"{spans(rows['year'][lacking])}. Add a column biomass, give the stocks, or choose other years."
        )
    fitted = problem(rows, creep, biomass, settings.priors, name)
    tree = draw(fitted, settings, "Catchability").copy()
    panels = group_panels(tree)
    tree["posterior"] = _with_levels(tree, fitted, rows, settings.seed)

    last = int(rows["year"].max())
    notes = [
        f"Log catchability is normal about the level of each of {fitted.data.sizes['series']} series, in "
        f"{spans(rows['year'])}. q is the median in {last}, in F per unit of the data's effort.",
        f"Technical creep is {'estimated' if creep else 'set to zero'}, and dependence on biomass is "
        f"{'estimated' if biomass else 'set to zero'}.",
        *notes,
    ]
    if zeros := int((rows["q"] == 0).sum()):
        notes.append(f"{zeros} years with effort and no catch are left out of q, and counted in mean_over_median.")
    warnings = few(count, "years", _YEARS_FOR_CHANGE) + prior_decides(tree, fitted, ["creep", "biomass_power"])
    if creep and biomass:
        by_stock = rows.drop_duplicates(["stock", "year"]).groupby("stock")
        with np.errstate(invalid="ignore", divide="ignore"):
            steady = [
                str(s) for s, part in by_stock if abs(np.corrcoef(part["year"], np.log(part["biomass"]))[0, 1]) > 0.9
            ]
        if steady:
            warnings.append(
                f"The biomass of {listed(steady)} changes steadily, so its effect and creep are confounded."
            )
    return assemble(
        "catchability",
        f"Catchability of {name}",
        tree,
        problems={"catchability": fitted},
        panels=[_largest(tree, fitted, rows), *panels],
        notes=notes,
        warnings=warnings,
        attrs={"last_year": last},
        accept_failed=settings.accept_failed,
    )


def _is_summary(stock: Any) -> bool:
    return isinstance(stock, pd.DataFrame) and stock.index.name == "year" and "fbar" in stock


def problem(rows: pd.DataFrame, creep: bool, biomass: bool, priors: Mapping[str, Any], name: str) -> Problem:
    q = rows.pivot(index=SERIES, columns="year", values="q")
    if len(q) > _MOST_SERIES:
        raise InputError(f"{name}: has {len(q)} series, and the limit is {_MOST_SERIES}. Merge the small metiers.")
    keys, years, seen = q.index.to_frame(index=False), q.columns.to_numpy(), (q > 0).to_numpy()
    logs = np.log(q.where(q > 0))
    groups = group(keys, ["fleet", "stock"], name)
    f = rows.groupby(SERIES)["f"].mean().reindex(q.index)
    share = (f / f.groupby(["fleet", "stock"]).transform("sum")).fillna(1.0).clip(lower=1e-3).to_numpy()
    relative = np.ones(q.shape)
    if biomass:
        sizes = rows.groupby(["stock", "year"])["biomass"].mean().unstack().reindex(columns=years).ffill(axis=1)
        relative = sizes.div(sizes.iloc[:, -1], axis=0).fillna(1.0).loc[keys["stock"]].to_numpy()
    by_year = {"observed": logs.T.fillna(logs.mean(axis=1)).T.to_numpy(), "count": 1.0 * seen, "relative": relative}
    arrays: dict[str, Any] = {key: (("series", "year"), array) for key, array in by_year.items()}
    arrays |= {"elapsed": ("year", (years - years[-1]).astype(float)), "share": ("series", share)}
    labels = ["/".join(key) for key in q.index]
    data = xr.Dataset(
        arrays | groups.arrays(groups.codes, "series"), {"series": labels, "year": years, **groups.levels}
    )
    data["observed"].attrs["long_name"] = "Log catchability, each predicted from the years before"

    fleets, stocks = [["fleet"] * ("fleet" in groups.levels), ["stock"] * ("stock" in groups.levels)]
    parameters = {
        "q_typical": positive(np.exp(np.nanmean(logs)), 3.0, "median catchability over all series"),
        "q_spread": positive(2.0, 0.7, "sd of log catchability between series"),
        "sigma": spread(1.0, "yearly sd of log catchability, where one metier takes a fleet's whole catch"),
    }
    if share.min() < 1:
        parameters["sd_power"] = Parameter(distribution("uniform", 0.0, 0.5), "a metier's sd is sigma / share^this")
    parameters |= pooled("sigma", fleets, 0.5)
    if creep:
        parameters["creep"] = Parameter(distribution("normal", 0.0, 0.05), "change in log catchability a year")
        parameters |= pooled("creep", fleets, 0.03, "creep")
    if biomass:
        parameters["biomass_power"] = Parameter(distribution("normal", 0.0, 0.5), "power of biomass in catchability")
        parameters |= pooled("biomass_power", stocks, 0.3, "the power")
    return Problem(MODEL, data, with_priors(parameters, priors), padded=(), cases=_cases(data))


def _cases(data: xr.Dataset) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    seen = np.flatnonzero(data["count"])
    return seen, np.ones(len(seen)), data["observed"].to_numpy().ravel()[seen]


def build(m: Any) -> None:
    """Each year is normal given the earlier years of its series, which is the levels integrated out."""
    xp, ones = m.xp, m.xp.ones_like(m["share"])
    creep = ones * (varied(m, "creep", ["fleet"], "identity") if "creep" in m else 0.0)
    power = ones * (varied(m, "biomass_power", ["stock"], "identity") if "biomass_power" in m else 0.0)
    sigma = ones * varied(m, "sigma", ["fleet"])
    variance = (sigma * m["share"] ** -m["sd_power"] if "sd_power" in m else sigma)[:, None] ** 2
    expected = xp.log(m["q_typical"]) + log_catchability_change(
        xp, creep[:, None], m["elapsed"], power[:, None], m["relative"]
    )
    residual = m["count"] * (m["observed"] - expected)
    earlier, total = xp.cumsum(m["count"], axis=1) - m["count"], xp.cumsum(residual, axis=1) - residual
    pull = 1 / (earlier + variance / m["q_spread"] ** 2)
    m.observe("Normal", mu=expected + pull * total, sigma=xp.sqrt(variance * (1 + pull)))


MODEL = Model("catchability", build)


def _with_levels(tree: xr.DataTree, fitted: Problem, rows: pd.DataFrame, seed: int) -> xr.Dataset:
    """Add each series' q."""
    posterior, data = tree["posterior"].to_dataset(), fitted.data
    zero = xr.zeros_like(posterior["sigma"]) + xr.zeros_like(data["share"])

    def of_series(name: str, factor: str) -> xr.DataArray:
        if f"{name}_by_{factor}" in posterior:
            return posterior[f"{name}_by_{factor}"].isel({factor: data[f"{factor}_index"]}).drop_vars(factor)
        return zero + posterior.get(name, 0.0)

    creep, power, sigma = of_series("creep", "fleet"), of_series("biomass_power", "stock"), of_series("sigma", "fleet")
    variance, count = (sigma * data["share"] ** -posterior.get("sd_power", 0.0)) ** 2, data["count"].sum("year")

    def average(values: Any) -> xr.DataArray:
        return (values * data["count"]).sum("year") / count

    # The change is linear in time and log biomass, so its mean over years is its value at their means.
    change = log_catchability_change(
        np, creep, average(data["elapsed"]), power, np.exp(average(np.log(data["relative"])))
    )
    typical, pull = np.log(posterior["q_typical"]), 1 / (count + variance / posterior["q_spread"] ** 2)
    mean = (typical + pull * count * (average(data["observed"]) - change - typical)).transpose(*zero.dims)
    q = np.exp(mean + np.sqrt(variance * pull) * zero.copy(data=fitted.rng(seed, 0).standard_normal(zero.shape)))

    draws = ("chain", "draw")
    trend = log_catchability_change(np, creep.mean(draws), data["elapsed"], power.mean(draws), data["relative"])
    keys = rows.groupby(SERIES).size()
    ratio = (data["count"] * np.exp(data["observed"] - mean.mean(draws) - trend)).sum("year") / keys.to_numpy()
    labels = {f"series_{key}": ("series", keys.index.get_level_values(key).to_numpy(str)) for key in SERIES}
    return posterior.assign(q=q).assign_coords(labels | {"mean_over_median": ratio})


def _largest(tree: xr.DataTree, fitted: Problem, rows: pd.DataFrame) -> Panel:
    panel, data, p = Panel("The series with most F", "Year", "Catchability", log_y=True), fitted.data, flat(tree)
    for position in np.argsort(-rows.groupby(SERIES)["f"].mean().fillna(0).to_numpy())[:5]:
        one = data.isel(series=position)
        creep, power = (
            p[f"{name}_by_{by}"][:, [int(one[f"{by}_index"])]] if f"{name}_by_{by}" in p else p.get(name, 0.0)
            for name, by in (("creep", "fleet"), ("biomass_power", "stock"))
        )
        change = log_catchability_change(np, creep, one["elapsed"].to_numpy(), power, one["relative"].to_numpy())
        label = str(one["series"].item())
        panel.curve(one["year"], p["q"][:, [position]] * np.exp(change), label)
        panel.scatter(one["year"], np.exp(one["observed"].where(one["count"] > 0)), label)
    return panel
