"""Selectivity and maturity at age from an assessment's tables, with their variation from year to year.

Each age keeps a mean of its own. A curve through the ages would move SSB and F off the assessment's scale.
"""

from collections.abc import Callable
from typing import Any, Unpack

import numpy as np
import xarray as xr
from scipy.special import expit, logit

from yearclass.calibration.fits.inputs import Years, as_stock, few, in_years, median_over_draws, series_links
from yearclass.calibration.inference.assemble import assemble, flat
from yearclass.calibration.inference.model.distributions import distribution
from yearclass.calibration.inference.model.problem import (
    Model,
    Parameter,
    Problem,
    autocorrelation,
    positive,
    with_priors,
)
from yearclass.calibration.inference.results.fit import Fit
from yearclass.calibration.inference.results.panels import Panel
from yearclass.calibration.inference.run import draw
from yearclass.calibration.inference.settings import FitOptions, Settings
from yearclass.data import InputError, Stock
from yearclass.data.tables.text import spans
from yearclass.models.noise import innovation_sd

_NEVER = 1e-13  # stands for a value that is always zero, so that its logarithm is finite
_NOT_NOW = 1e-6  # stands for a zero in the last year, from which the value must be able to return
_FLOOR = 0.05  # of an age's average: lower values would pass for huge swings on the link scale


def fit_selectivity_at_age(
    stock: Any, *, fbar_ages: tuple[int, int] | None = None, years: Years = 10, **options: Unpack[FitOptions]
) -> Fit:
    """Fit log(F / Fbar) at age as a mean with AR(1) deviations.

    Args:
        stock: an assessed Stock, or its files.
        fbar_ages: the first and last age of mean F. By default the stock's.
        years: a number of recent years, or the first and the last year.
    """
    stock = as_stock(stock)
    stock.require("f", purpose="Fitting selectivity at age")
    first, last = stock.mean_f_ages(fbar_ages)
    f = _table(stock, "f", years)
    fbar = f.sel(age=slice(first, last)).mean("age")
    if not (fbar > 0).any():
        raise InputError(f"{stock.name}: F is zero at ages {first}-{last} in these years. Choose years with fishing.")
    notes = [f"Selectivity is F over the mean F of ages {first}-{last}, fitted on the log scale."]
    if (fbar <= 0).any():
        notes.append(f"Left out {spans(f['year'][fbar <= 0].to_numpy())}, without fishing.")
    table = (f / fbar).isel(year=(fbar > 0).to_numpy())
    values = table.to_numpy()
    varies = np.ptp(values, axis=0) > 1e-3 * values.max(axis=0)
    fitted = np.maximum(values, np.maximum(_FLOOR * values.mean(axis=0), _NEVER))
    latest = np.maximum(values[-1], np.where(varies, _NOT_NOW * fitted.mean(axis=0), _NEVER))
    scale = np.log(fitted), np.log(latest), varies
    return _fit("selectivity", stock.name, table, *scale, np.exp, notes, options, fbar_ages=[first, last])


def fit_maturity_at_age(stock: Any, *, years: Years = 10, **options: Unpack[FitOptions]) -> Fit:
    """Fit the logit of the share mature at age as a mean with AR(1) deviations.

    Args:
        stock: a Stock, or its files.
        years: a number of recent years, or the first and the last year.
    """
    stock = as_stock(stock)
    stock.require("maturity", purpose="Fitting maturity at age")
    table = _table(stock, "maturity", years)
    notes = ["The share mature is fitted on the logit scale."]
    if (table > 1).any():
        notes.append(f"Shares above 1 (up to {float(table.max()):.4g}) are taken as 1.")
    values = table.clip(0, 1).to_numpy()
    average = values.mean(axis=0)
    fitted = np.clip(values, np.maximum(_FLOOR * average, 1e-3), 1 - np.maximum(_FLOOR * (1 - average), 1e-3))
    varies = np.ptp(fitted, axis=0) > 5e-4
    margin = np.where(varies, _NOT_NOW, _NEVER)
    latest = np.clip(values[-1], margin, 1 - margin)
    return _fit("maturity", stock.name, table, logit(fitted), logit(latest), varies, expit, notes, options)


def build(m: Any) -> None:
    """Each value is normal given the year before and the younger ages of its own year."""
    xp = m.xp
    deviation = m["observed"] - m["mean"]
    carried = (m["linked"] * m["rho"] ** m["gap"])[:, None]
    size = innovation_sd(xp, m["sd"], carried)
    shock = (deviation - carried * deviation[m["previous"]]) / size
    younger = np.arange(m.data.sizes["age"])
    pull = m["shared"] / (1 + (younger - 1) * m["shared"])
    expected = pull * (xp.cumsum(shock, axis=1) - shock)
    mean = m["mean"] + carried * deviation[m["previous"]] + size * expected
    m.observe("Normal", mu=mean, sigma=size * xp.sqrt(1 - younger * m["shared"] * pull))


MODEL = Model("at_age", build)


def problem(values: np.ndarray, years: np.ndarray, ages: np.ndarray, priors: Any) -> Problem:
    """For `values` [year, age] on the link scale, all of which vary."""
    arrays = {"observed": (("year", "age"), values), "count": (("year", "age"), np.ones(values.shape))}
    data = xr.Dataset(arrays | series_links(years, "year"), {"year": years, "age": ages})
    data["observed"].attrs["long_name"] = "Value on the link scale"
    sd = values.std(axis=0, ddof=1)
    about_mean = "long-run value on the link scale; centred on the age's average, with twice its sd"
    parameters = {
        "mean": Parameter(distribution("normal", values.mean(axis=0), 2 * sd), about_mean, dims=("age",)),
        "sd": positive(sd, 0.5, "marginal sd of the yearly deviations; centred on the age's own", ("age",)),
        "rho": autocorrelation("correlation of the deviations from one year to the next"),
        "shared": Parameter(distribution("uniform", 0.0, 0.95), "correlation between ages of a year's shocks", (0, 1)),
    }
    return Problem(MODEL, data, with_priors(parameters, priors), padded=("year", "age"))


def _table(stock: Stock, variable: str, years: Years) -> xr.DataArray:
    """The complete years of a table, on the assessment's ages and up to its last year."""
    assessed = all(name in stock.at_age and stock.at_age[name].notnull().any() for name in ("stock_n", "f"))
    table = median_over_draws((stock.assessed() if assessed else stock).at_age[variable])
    table = table.dropna("age", how="all").dropna("year").transpose("year", "age")
    if not table.size:
        raise InputError(f"{stock.name}: no year has {variable} at every age. Fill in the missing values.")
    return table.isel(year=in_years(table["year"], years, stock.name))


def _fit(
    what: str,
    name: str,
    table: xr.DataArray,
    values: np.ndarray,
    latest: np.ndarray,
    varies: np.ndarray,
    natural: Callable[[np.ndarray], np.ndarray],
    notes: list[str],
    options: Any,
    **attrs: Any,
) -> Fit:
    settings, years, ages = Settings.of(options), table["year"].to_numpy(), table["age"].to_numpy()
    # Ages that an assessment ties together are one series, and must not count as several.
    source = (np.abs(values[:, :, None] - values[:, None]).max(axis=0) < 1e-5).argmax(axis=0)
    own = np.flatnonzero(varies & (source == np.arange(len(ages))))
    index = {"chain": np.arange(settings.chains), "draw": np.arange(settings.draws)}
    zero = xr.DataArray(np.zeros((settings.chains, settings.draws)), index)
    last = xr.DataArray(latest, {"age": ages})
    posterior = xr.Dataset({"mean": zero + last, "sd": zero + 0 * last, "rho": zero, "shared": zero})
    notes.insert(1, f"Years used: {spans(years)}.")
    problems, warnings = {}, few(len(years), "years", 5) if len(own) else []
    if len(own):
        problems[what] = problem(values[:, own], years, ages[own], settings.priors)
        tree = draw(problems[what], settings, f"{what.capitalize()} at age").copy()
        sampled = tree["posterior"].to_dataset().reindex(age=ages).isel(age=source).assign_coords(age=ages)
        posterior = sampled.where(sampled.notnull(), posterior)[list(posterior)]
        notes.append(
            "Each age has its own mean. Deviations are AR(1), and a year's shocks are correlated between ages."
        )
        if (tied := varies & (source != np.arange(len(ages)))).any():
            notes.append(f"Ages that copy a younger one, and share its parameters: {spans(ages[tied])}.")
        if not varies.all():
            notes.append(f"Ages that do not vary, and keep the table's value: {spans(ages[~varies])}.")
    else:
        tree = xr.DataTree.from_dict({"sample_stats": xr.Dataset({"diverging": zero[:0] > 0})})
        notes.append(f"The {what} table is the same in all these years, so its own values are used, with no variation.")
        if len(years) == 1:
            warnings.append(f"One year shows no variation, so {what} is held constant.")
        if settings.priors:
            warnings.append(f"The priors for {what} are not used, because there is no variation to fit.")
    tree["posterior"] = posterior.assign(last_deviation=(last - posterior["mean"]).transpose(..., "age"))

    p, rng = flat(tree, 4000), np.random.default_rng(0)
    new = natural(p["mean"] + p["sd"] * rng.standard_normal(p["sd"].shape))
    panel = Panel(f"{what.capitalize()} at age", "Age", "F / mean F" if what == "selectivity" else "Share mature")
    panel.curve(ages, natural(p["mean"]), new_data=new).scatter(np.tile(ages, len(years)), table.to_numpy().ravel())
    return assemble(
        f"{what}_at_age",
        f"{what.capitalize()} at age of {name}",
        tree,
        problems=problems,
        panels=[panel.scatter(ages, table[-1], str(years[-1]))],
        notes=notes,
        warnings=warnings,
        attrs={"last_year": int(years[-1]), **attrs},
        unlisted=["last_deviation"],
        accept_failed=settings.accept_failed,
    )
