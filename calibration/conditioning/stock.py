"""An assessed stock and its fits as a stock of the simulation."""

from collections.abc import Mapping
from dataclasses import fields, replace
from typing import Any

import numpy as np
import pandas as pd

from yearclass.calibration.conditioning.curves import curve_of, growth_from, is_by_length, maturity_by_age
from yearclass.calibration.conditioning.limits import complete_reference_points
from yearclass.calibration.conditioning.posterior import Posterior, posterior_of
from yearclass.calibration.conditioning.recruitment import recruitment_from
from yearclass.calibration.conditioning.tables import biology_from_tables, central, recent_mean
from yearclass.calibration.fit import Fit
from yearclass.calibration.fits.at_age import fit_maturity_at_age, fit_selectivity_at_age
from yearclass.calibration.fits.recruitment import fit_recruitment
from yearclass.calibration.inference.settings import Progress
from yearclass.data import InputError, Stock, read_stock
from yearclass.data.checks import doubts_of_scale
from yearclass.data.text import spans, suggestion
from yearclass.models.recruitment import FORMS, median_recruits
from yearclass.simulate.description import StockModel
from yearclass.simulate.draws import Draws, combine, typical
from yearclass.simulate.operating.recruitment import Recruitment
from yearclass.simulate.operating.variation import Variation

START_SD = 0.2


def condition_stock(
    stock: Any,
    *,
    recruitment: Any = None,
    selectivity: Any = None,
    maturity: Any = None,
    growth: Any = None,
    weight: Any = None,
    weights: str = "matched",
    growth_groups: int | None = None,
    gear: Any = None,
    discards: Any = None,
    biology_years: int = 3,
    start_sd: Any = None,
    m_factor: Any = 1.0,
    reference_points: Mapping[str, float] | None = None,
    future_covariates: Mapping[str, Any] | None = None,
    trend_years: int = 10,
    series: pd.DataFrame | None = None,
    progress: Progress | None = None,
    **settings: Any,
) -> StockModel:
    """One stock for a `Fishery`. What is not given is fitted or derived, and listed in its assumptions.

    Args:
        stock: an assessed `Stock`, or its files.
        recruitment: a fit, or a `Recruitment`.
        selectivity, maturity: a fit at age, values at age, or "mean" for the mean of the recent years.
            Maturity may also be a fitted ogive.
        growth: a fit, or a `Growth`. It gives the lengths that curves by length need.
        weight: a fit of weight at length, in place of any in `growth`.
        weights: with a length-weight curve, weights at age follow the lengths, "matched" to the tables or
            by the "curve" alone; or they stay those of the "tables".
        growth_groups: how many parts of a year class grow at their own pace.
        gear: a fit of selectivity by length, an `Ogive` or a `Gillnet`, in place of selectivity at age.
        discards: a fit of the share landed, or an `Ogive`.
        biology_years: how many recent years the means of M, weights and discards are taken over.
        start_sd: the sd of the log errors in the starting numbers: 0.2, or 0 if the assessment has draws.
        m_factor: on M in the simulated years.
        reference_points: any of blim, bpa, btrigger, fmsy and others, over those that came with the stock.
        future_covariates: for each covariate of recruitment, a value or one for each year.
        trend_years: how long a fitted trend in recruitment goes on.
        series: ssb and recruits by year, from further back than the tables go.
        settings: any other field of `StockModel`, such as price or habitat.
    """
    stock = (stock if isinstance(stock, Stock) else read_stock(stock)).assessed()
    stock = replace(stock, fbar_ages=stock.mean_f_ages())
    for name in settings.keys() - (known := {field.name for field in fields(StockModel)}):
        raise InputError(f"{stock.name}: there is no setting called {name}.{suggestion(name, known)}")
    if isinstance(biology_years, bool) or not isinstance(biology_years, int) or biology_years < 1:
        raise InputError(f"{stock.name}: biology_years is {biology_years!r}. Give a whole number from 1 up.")
    year, history = int(stock.years[-1]), stock.summary()
    biology, notes = biology_from_tables(stock, biology_years)
    if np.any(typical(m_factor) != 1.0) or isinstance(m_factor, Draws):
        biology["m"] = combine(lambda factor, m: factor[..., None] * m, m_factor, biology["m"])
        notes.append(f"M is multiplied by {_amount(m_factor)}.")
    if series is not None:
        history = history.combine_first(series[["ssb", "recruits"]].loc[:year])

    by_length = maturity if is_by_length(maturity) else None
    if growth is not None:
        settings["growth"] = growth_from(stock.name, growth, weight, by_length, weights, growth_groups, notes)
    elif weight is not None or by_length is not None or growth_groups is not None:
        raise InputError(f"{stock.name}: weight or maturity at length, and growth groups, need growth. Add it.")
    settings |= _curves(stock, gear, discards, settings.get("mesh"), notes)
    curves = {"growth": growth, "weight": weight, "maturity": by_length, "gear": gear, "discards": discards}
    if by_length is not None or getattr(settings.get("growth"), "maturity_l50", None) is not None:
        maturity = "mean"
    selectivity = "mean" if selectivity is None and gear is not None else selectivity
    fits: dict[str, Any] = {
        "recruitment": fit_recruitment(stock, progress=progress) if recruitment is None else recruitment,
        "selectivity": fit_selectivity_at_age(stock, progress=progress) if selectivity is None else selectivity,
        "maturity": fit_maturity_at_age(stock, progress=progress) if maturity is None else maturity,
    }
    recruiting = fits["recruitment"]
    if isinstance(recruiting, Recruitment):
        notes.append("The parameters of recruitment are given, not fitted.")
    else:
        posterior = posterior_of(recruiting, ("recruitment",), stock.name, "recruitment")
        recruiting, said = recruitment_from(posterior, year, future_covariates, trend_years)
        notes += said
    recruiting = recruiting._replace(lag=int(stock.ages[0]) if recruiting.lag is None else recruiting.lag)
    at_age = {name: _at_age(stock, name, fits[name], biology_years, notes) for name in ("selectivity", "maturity")}

    parts = {
        "name": stock.name,
        "year": year,
        "ages": stock.ages,
        "fbar_ages": stock.fbar_ages,
        "plus_group": stock.plus_group,
        "recruitment": recruiting,
        "past_ssb": _past_ssb(stock.name, history, year, recruiting.lag),  # type: ignore[arg-type]
        "recent_recruits": float(np.exp(np.log(history["recruits"].tail(10).clip(lower=1e-30)).mean())),
        "history": history,
        "data": stock,
    }
    model = StockModel(**parts | _start(stock, start_sd, notes) | biology | at_age | settings)
    points, said, warnings = complete_reference_points(
        model, history, stock.reference_points | dict(reference_points or {})
    )
    fitted = {name: fit for name, fit in (*fits.items(), *curves.items(), *model.fits.items()) if isinstance(fit, Fit)}
    warnings += [f"{fit.title}: {warning}" for fit in fitted.values() for warning in fit.warnings]
    warnings += [*_shifting_scale(model), *_foreign_recruitment(model, history)]
    return replace(
        model,
        reference_points=points,
        assumptions=(*model.assumptions, *stock.notes, *notes, *said),
        warnings=(*doubts_of_scale(stock), *model.warnings, *warnings),
        fits=fitted,
    )


def _curves(stock: Stock, gear: Any, discards: Any, mesh: float | None, notes: list[str]) -> dict[str, Any]:
    found = {}
    for key, given, what in (("gear", gear, "Selection"), ("retention", discards, "The share landed")):
        if isinstance(given, Fit):
            found[key] = curve_of(given, mesh=mesh if key == "gear" else None, ages=stock.ages, label=stock.name)
        elif given is not None:
            found[key] = given
        if given is not None:
            notes.append(
                f"{what} follows a {'fitted' if isinstance(given, Fit) else 'given'} curve, and not the tables."
            )
    if isinstance(gear, Fit) and mesh is None:
        found["mesh"] = gear.posterior["posterior"].attrs.get("mesh")
    return found


def _amount(value: Any) -> str:
    if isinstance(value, Draws):
        return "{:.3g} to {:.3g} (90 % of draws)".format(*np.quantile(value.values, [0.05, 0.95]))
    return f"{value:g}"


def _start(stock: Stock, sd: Any, notes: list[str]) -> dict[str, Any]:
    last = stock.at_age[["stock_n", "f"]].isel(year=-1)
    year, (first, oldest) = stock.years[-1], stock.mean_f_ages()
    numbers: Any
    f: Any
    if "draw" in last.dims:
        last = last.broadcast_like(last["draw"]).transpose("draw", "age")
        numbers, f = (Draws(last[name].to_numpy(), source="assessment") for name in ("stock_n", "f"))
        notes.append(f"The starting numbers and F of {year} are the assessment's {last.sizes['draw']} draws.")
        sd = 0.0 if sd is None else sd
    else:
        numbers, f, sd = last["stock_n"].to_numpy(), last["f"].to_numpy(), START_SD if sd is None else sd
    if isinstance(sd, Draws) or sd:
        notes.append(
            f"The starting numbers are those assessed for {year}, with an assumed lognormal error of sd {_amount(sd)} "
            "that is mostly common to all ages."
        )
    elif "draw" not in last.dims:
        notes.append(f"The starting numbers are those assessed for {year}, taken as exact.")
    notes.append(f"Mean F is over ages {first}-{oldest}, and status quo is the F of {year}.")
    return {"numbers": numbers, "f": f, "start_sd": sd}


def _at_age(stock: Stock, name: str, given: Any, years: int, notes: list[str]) -> Any:
    if isinstance(given, str):
        if given != "mean":
            raise InputError(f'{stock.name}: {name} is {given!r}. Give a fit, values at age, or "mean".')
        notes.append(f"{name.capitalize()} at age is the mean of {spans(stock.years[-years:])}, and does not vary.")
        if name == "maturity":
            return recent_mean(stock, central(stock, name), years, name).clip(0, 1)
        f, (first, last) = central(stock, "f"), stock.mean_f_ages()
        fbar = f.sel(age=slice(first, last)).mean("age")
        return recent_mean(stock, f / fbar.where(fbar > 0), years, "F over mean F")
    if not isinstance(given, Fit):
        notes.append(f"{name.capitalize()} at age is given, not fitted.")
        return given
    if given.kind == name == "maturity":
        notes.append("Maturity is the fitted ogive by age of a typical year.")
        return maturity_by_age(given, stock.name, stock.ages)
    posterior: Posterior = posterior_of(given, (f"{name}_at_age",), stock.name, name)
    if not np.array_equal(ages := posterior.samples["age"], stock.ages):
        raise InputError(
            f"{stock.name}: the fit of {name} is for ages {spans(ages.values)}, but the stock has "
            f"{spans(stock.ages)}. Fit it to the same stock."
        )
    notes.append(f"{name.capitalize()} at age goes on from the last assessed year, and varies as its fit says.")
    deviation = posterior.carried("last_deviation", int(stock.years[-1]))
    if not posterior.samples["sd"].any():  # one table for all draws costs the simulation nothing
        return Variation(posterior["mean"].typical)
    # The typical mean and deviation must sum to the last year's value, which their two medians need not.
    last = combine(np.add, posterior["mean"], deviation)
    deviation = Draws(deviation.values, np.median(last.values, axis=0) - posterior["mean"].typical, posterior.source)
    return Variation(posterior["mean"], posterior["sd"], posterior["rho"], posterior["shared"], deviation)


def _past_ssb(name: str, history: pd.DataFrame, year: int, lag: int) -> np.ndarray:
    past = history["ssb"].reindex(range(year - max(lag - 1, 0), year))
    if past.isna().any():
        raise InputError(
            f"{name}: recruits with a lag of {lag} need the SSB of {spans(past.index[past.isna()])}. "
            "Add those years to the data."
        )
    return past.to_numpy()


def _shifting_scale(stock: StockModel) -> list[str]:
    maturity = central(stock.data, "maturity")[-1].fillna(0).to_numpy()
    spawners = typical(stock.numbers) * maturity
    last, usual = spawners @ typical(stock.last_stock_wt), spawners @ typical(stock.stock_wt)
    if not last > 0 or abs(usual / last - 1) <= 0.1:
        return []
    return [
        f"With the mean weights that the simulation moves to, the SSB of {stock.year} would be {usual / last - 1:+.0%} "
        "from the assessment's. Set biology_years to 1 to keep that year's weights."
    ]


def _foreign_recruitment(stock: StockModel, history: pd.DataFrame) -> list[str]:
    """A curve fitted to another stock, or in other units, would otherwise pass unnoticed."""
    curve = typical(stock.recruitment)
    form = curve.form if isinstance(curve.form, str) else FORMS[int(curve.form)]
    if form not in FORMS:
        return []
    with np.errstate(all="ignore"):
        parents = history["ssb"].median() * (1.0 if curve.fecundity is None else np.mean(curve.fecundity))
        factor = median_recruits(np, form, parents, curve.a, curve.b, curve.c)
        factor = factor / history["recruits"].median()
    if not np.isfinite(factor) or 0.2 < factor < 5:
        return []
    return [
        f"At the median past SSB the recruitment curve gives {factor:.3g} times the median past recruits. "
        "Check that it is for this stock, in thousands and tonnes."
    ]
