"""An assessed stock and its fits as a stock of the simulation."""

from collections.abc import Mapping
from dataclasses import fields, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from yearclass.calibration.conditioning.ageless import condition_ageless, dynamics_of
from yearclass.calibration.conditioning.curves import curve_of, growth_from, is_by_length, maturity_by_age
from yearclass.calibration.conditioning.doubts import doubts_of
from yearclass.calibration.conditioning.future.defaults import choose_defaults, defaults_in_words
from yearclass.calibration.conditioning.future.given import given_biology, given_recruits
from yearclass.calibration.conditioning.future.own_curves import (
    RESIDUALS,
    OwnCurves,
    own_curves,
    past_draws,
    residual_years,
    with_past_residuals,
)
from yearclass.calibration.conditioning.future.resampling import Resampling, resampled
from yearclass.calibration.conditioning.future.wandering import wandering_biology
from yearclass.calibration.conditioning.limits import complete_reference_points
from yearclass.calibration.conditioning.posterior import Posterior, posterior_of
from yearclass.calibration.conditioning.recruitment import check_productivity, recruitment_from, with_productivity
from yearclass.calibration.conditioning.tables import biology_from_tables, central, recent_mean, varies
from yearclass.calibration.conditioning.youngest import (
    check_recruits_immature,
    from_complete_age,
    with_immature_recruits,
)
from yearclass.calibration.fits.defaults import Defaults, learnt_for
from yearclass.calibration.fits.ogives.at_age import fit_maturity_at_age, fit_selectivity_at_age
from yearclass.calibration.fits.recruitment.data import trusted_range, unfished_spr_of
from yearclass.calibration.fits.recruitment.fit import fit_recruitment
from yearclass.calibration.fits.recruitment.view import range_in_words
from yearclass.calibration.inference.results.fit import Fit
from yearclass.calibration.inference.settings import Progress, one_of
from yearclass.common.notes import Note, Topic, headed
from yearclass.data import InputError, Stock, read_stock
from yearclass.data.stocks.checks import doubts_of_scale
from yearclass.data.tables.text import spans, suggestion
from yearclass.simulate.base.checks import checked
from yearclass.simulate.base.draws import Draws, combine, every_value, typical
from yearclass.simulate.operating.stocks.description import StockModel
from yearclass.simulate.operating.stocks.recruitment import Recruitment
from yearclass.simulate.operating.stocks.variation import Variation

START_SD = 0.2  # also the robust sd of the revisions to 134 of ICES's estimates of SSB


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
    defaults: Defaults = None,
    productivity: str = "drifting",
    start_factor: Any = 1.0,
    resample: Resampling | None = None,
    residuals: str = "lognormal",
    dynamics: Any = None,
    abundance: Mapping[str, Any] | None = None,
    future: Any = None,
    recruits: Any = None,
    **settings: Any,
) -> StockModel:
    """One stock for a `Fishery`. What is not given is fitted or derived, and listed in its assumptions.

    Args:
        stock: an assessed `Stock`, or its files.
        recruitment: a fit, a `Recruitment`, or `OwnCurves`.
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
        start_sd: the sd of the log errors in the starting numbers: 0.2, or 0 if the assessment has draws or its
            files state its errors.
        m_factor: on M in the simulated years.
        reference_points: any of blim, bpa, btrigger, fmsy and others, over those that came with the stock.
        future_covariates: for each covariate of recruitment, a value or one for each year.
        trend_years: how long a fitted trend in recruitment goes on.
        series: ssb and recruits by year, from further back than the tables go.
        defaults: "backtested" has productivity that drifts, weights that wander and depend on density, and process
            error in survival. "classic" has none of them, and holds unless you say otherwise once you state the
            recruitment or the biology. It may also be a file of learnt parameters.
        productivity: a fitted drift goes on "drifting"; or it keeps about its "recent" level, or its "long-term" one.
        start_factor: on the starting numbers, for an assessment that is thought too high or too low.
        resample: past years from which the simulated ones take their biology and selectivity.
        residuals: of recruitment. They are "lognormal", or the past ones are "resampled", or also "smoothed".
        dynamics: "ages"; or for a stock without them "survey", "effort", "production" or a fit of that. By default
            what the data suggest.
        abundance: for a surveyed stock, fields of `Surveyed` in place of those from its past.
        future: a stock, or its file, with the M, weights, maturity and F that are assumed for the years to come.
        recruits: thousands by year, or a table of them, for the first simulated years.
        settings: survival_age_sd may be "assessed", for the process error of a state-space assessment. Also
            any other field of `StockModel`, such as price or habitat.
    """
    whole = stock if isinstance(stock, Stock) else read_stock(stock)
    for name in settings.keys() - (known := {field.name for field in fields(StockModel)}):
        raise InputError(f"{whole.name}: there is no setting called {name}.{suggestion(name, known)}")
    future = future if future is None or isinstance(future, Stock) else read_stock(future, name=whole.name)
    if (kind := dynamics_of(whole, dynamics)) != "survey" and abundance:
        raise InputError(f'{whole.name}: abundance is for a stock whose dynamics is "survey". Leave it out.')
    if kind != "ages":
        of_ages = {"recruitment": recruitment, "selectivity": selectivity, "maturity": maturity, "growth": growth}
        for name in (name for name, value in (of_ages | {"recruits": recruits}).items() if value is not None):
            raise InputError(f"{whole.name}: {name} is given, but the stock has no ages. Leave it out.")
        options = {"abundance": abundance, "future": future, "biology_years": biology_years, "progress": progress}
        return condition_ageless(
            whole, dynamics, reference_points=reference_points, start_sd=start_sd, **options, **settings
        )
    stock = from_complete_age(whole).assessed()
    stock = replace(stock, fbar_ages=stock.mean_f_ages())
    if isinstance(biology_years, bool) or not isinstance(biology_years, int) or biology_years < 1:
        raise InputError(f"{stock.name}: biology_years is {biology_years!r}. Give a whole number from 1 up.")
    described = {"selectivity": selectivity, "maturity": maturity, "growth": growth, "weight": weight, "gear": gear}
    described |= {"discards": discards, "biology_persistence": settings.get("biology_persistence")}
    described |= {"resample": resample, "future": future}
    stated = [name for name, value in described.items() if value is not None] + ["biology_years"] * (biology_years != 3)
    defaults, doubts = choose_defaults(defaults, recruitment, stated)
    learnt = learnt_for(defaults)
    check_productivity(productivity)
    year, history = int(stock.years[-1]), stock.summary()
    biology, notes = biology_from_tables(stock, biology_years)
    one_of(f"{stock.name}: residuals", residuals, RESIDUALS)
    if resample is not None:
        notes = notes[resample.biology is not None :]
        biology |= resampled(stock, whole, resample, notes)
    if future is not None:
        assumed, points = given_biology(stock, future, notes)
        biology, reference_points = biology | assumed, points | dict(reference_points or {})
        settings.pop("biology_persistence", None)
    repeated: dict[str, Any] = {name: biology.pop(name) for name in ("selectivity", "maturity") if name in biology}
    for name in (name for name in repeated if described[name] is not None):
        other = "resample draws" if future is None else "future gives"
        raise InputError(f"{stock.name}: {name} is given, and {other} it. Leave one out.")
    if isinstance(settings.get("survival_age_sd"), str):
        settings["survival_age_sd"] = _assessed_survival(stock, settings["survival_age_sd"], settings.get("fits", {}))
    if np.any(typical(m_factor) != 1.0) or isinstance(m_factor, Draws):
        biology["m"] = combine(lambda factor, m: factor[..., None] * m, m_factor, biology["m"])
        if pool := biology.get("past_biology"):
            pool["m"] = combine(lambda factor, m: factor[..., None, None] * m, m_factor, pool["m"])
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
    from_table = maturity is None or isinstance(maturity, str | Fit)
    if recruitment is None:
        if from_table:
            check_recruits_immature(stock, None)
        recruitment = fit_recruitment(stock, defaults=defaults, progress=progress)
    recruiting = recruitment
    past = partial(past_draws, from_complete_age(whole), settings.get("fits", {}))
    if isinstance(recruiting, OwnCurves):
        recruiting = own_curves(recruiting, past(), stock, notes)
    elif isinstance(recruiting, Recruitment):
        notes.append("The parameters of recruitment are given, not fitted.")
        if learnt and "assessment" in settings.get("fits", {}) and recruiting.ssb_ceiling is None:
            held: Any = trusted_range(history["ssb"], np.log(history["recruits"]), unfished_spr_of(stock))
            recruiting = recruiting._replace(**held)
            notes.append(f"It is the assessment's own curve, without drift. {range_in_words(held)}")
    else:
        posterior = posterior_of(recruiting, ("recruitment",), stock.name, "recruitment")
        recruiting, said = recruitment_from(posterior, year, future_covariates, trend_years)
        notes += said
    recruiting, said = with_productivity(recruiting, productivity, recruitment)
    notes += said
    if productivity != "drifting" and not said:
        doubts += (Note("productivity does nothing, as the recruitment has no drift.", topic=Topic.IDLE_SETTING),)
    lag = int(stock.ages[0]) if recruiting.lag is None else recruiting.lag
    recruiting = recruiting._replace(lag=lag)
    if residuals != "lognormal":
        years = residual_years(recruitment)
        recruiting = with_past_residuals(recruiting, residuals, past(), years, stock.name, notes)
    if lag and recruits is None and "assessment" not in settings.get("fits", {}):
        settings = _stated_recruits(from_complete_age(whole), year) | settings
    if not lag:  # the assessment's recruits of that year would not follow from the SSB that is simulated for it
        settings = {
            k: v for k, v in settings.items() if k != "next_recruits" or "assessment" not in settings.get("fits", {})
        }
    elif "next_recruits" in settings:
        notes.append(f"The recruits of {year + 1} are those assessed.")
    if recruits is not None:
        settings["next_recruits"] = given_recruits(stock.name, recruits, year, notes)
    if lag < stock.ages[0] and stock.ages[0] > whole.assessed().ages[0]:
        raise InputError(
            f"{stock.name}: recruitment has a lag of {lag}, but the first complete age is {stock.ages[0]}. Read the "
            f"stock with first_age={stock.ages[0]}, and fit recruitment to that."
        )
    share = check_recruits_immature(stock, lag) if from_table else 0.0
    fits, at_age = {"recruitment": recruitment}, repeated
    for name, given, fit in (
        ("selectivity", selectivity, fit_selectivity_at_age),
        ("maturity", maturity, fit_maturity_at_age),
    ):
        if name not in repeated:
            fits[name] = fit(stock, progress=progress) if given is None else given
            at_age[name] = _at_age(stock, name, fits[name], biology_years, notes)
    if share:
        at_age["maturity"] = with_immature_recruits(at_age["maturity"], share, notes)
        if pool := biology.get("past_biology"):
            pool["maturity"] = pool["maturity"] * (stock.ages > stock.ages[0])

    parts = {
        "name": stock.name,
        "year": year,
        "ages": stock.ages,
        "fbar_ages": stock.fbar_ages,
        "plus_group": stock.plus_group,
        "recruitment": recruiting,
        "past_ssb": _past_ssb(stock.name, history, year, lag),
        "recent_recruits": float(np.exp(np.log(history["recruits"].tail(10).clip(lower=1e-30)).mean())),
        "history": history,
        "data": stock,
        "later_data": whole,
    }
    if learnt:
        biology |= wandering_biology(stock, learnt, getattr(settings.get("growth"), "weight_a", None) is None)
        if "survival_age_sd" in settings:  # it takes the place of the error that the tables show
            biology = {name: value for name, value in biology.items() if not name.startswith("survival")}
        for process in ("weight", "survival"):
            if np.all(every_value(settings.get(f"{process}_sd", 1.0)) == 0):
                biology.pop(f"{process}_rho", None)
    model = StockModel(**parts | _start(stock, start_sd, notes) | biology | at_age | settings)
    points, said, warnings = complete_reference_points(
        model, history, stock.reference_points | dict(reference_points or {})
    )
    fitted = {name: fit for name, fit in (*fits.items(), *curves.items(), *model.fits.items()) if isinstance(fit, Fit)}
    warnings += [note for fit in fitted.values() for note in headed(fit.title, fit.warnings)]
    warnings += [*doubts, *doubts_of(model, history)]
    model = _rescaled(model, start_factor, notes)
    notes = [*defaults_in_words(learnt is not None, model), *notes]
    if lag < stock.ages[0]:
        warnings.append(
            f"Recruits enter at age {stock.ages[0]}, but come from the SSB of only {lag} years before. Check that "
            "the recruitment is for fish of that age, and its lag."
        )
    return replace(
        model,
        reference_points=points,
        assumptions=(*model.assumptions, *stock.notes, *notes, *said),
        warnings=(*doubts_of_scale(whole), *model.warnings, *warnings),
        fits=fitted,
    )


def _curves(stock: Stock, gear: Any, discards: Any, mesh: float | None, notes: list[str]) -> dict[str, Any]:
    found = {}
    for key, given, what in (("gear", gear, "Selection"), ("retention", discards, "The share landed")):
        if isinstance(given, Fit):
            found[key] = curve_of(given, mesh=mesh if key == "gear" else None, ages=stock.ages, label=stock.name)
            notes.append(f"{what} follows a fitted curve, and not the tables.")
        elif given is not None:
            found[key] = given
            notes.append(f"{what} follows a given curve, and not the tables.")
    if isinstance(gear, Fit) and mesh is None:
        found["mesh"] = gear.posterior["posterior"].attrs.get("mesh")
    return found


def _stated_recruits(stock: Stock, year: int) -> dict[str, Draws]:
    """Those of the year after, if a saved fit has seen them."""
    if stock.uncertainty is None or not stock.uncertainty.attrs["last_recruits_seen"] or year + 1 != stock.years[-1]:
        return {}
    if (drawn := stock.with_draws()) is stock:
        return {}
    estimate, values = (own.at_age["stock_n"].isel(year=-1, age=0).to_numpy() for own in (stock, drawn))
    return {"next_recruits": Draws(values, estimate, "assessment")}


def _assessed_survival(stock: Stock, word: str, fits: Mapping[str, Any]) -> Any:
    if word == "assessed" and stock.uncertainty is not None and "survival_sd" in stock.uncertainty:
        return stock.uncertainty["survival_sd"].sel(age=stock.ages).to_numpy()
    samples = fits["assessment"].samples() if "assessment" in fits else {}
    for name in (name for name in ("survival_sd", "process_sd") if name in samples and word == "assessed"):
        return Draws(samples[name].to_numpy(), source="assessment")
    raise InputError(
        f'{stock.name}: survival_age_sd is {word!r}. Give a number, or "assessed" with a state-space or SAM assessment.'
    )


def _amount(value: Any) -> str:
    if isinstance(value, Draws):
        return "{:.3g} to {:.3g} (90 % of draws)".format(*np.quantile(value.values, [0.05, 0.95]))
    return f"{value:g}"


def _start(stock: Stock, sd: Any, notes: list[str]) -> dict[str, Any]:
    last = stock.at_age[["stock_n", "f"]].isel(year=-1)
    year, (first, oldest) = stock.years[-1], stock.mean_f_ages()
    numbers: Any
    f: Any
    drawn = stock.with_draws().at_age[["stock_n", "f"]].isel(year=-1)
    if has_draws := varies(drawn):
        drawn, count = drawn.broadcast_like(drawn["draw"]).transpose("draw", "age"), drawn.sizes["draw"]
        stated = "draw" not in last.dims  # so the estimates themselves are known
        numbers, f = (
            Draws(drawn[name].to_numpy(), last[name].to_numpy() if stated else None, "assessment") for name in drawn
        )
        whose = (
            f"{count} joint draws from {getattr(stock.uncertainty, 'basis', '')}"
            if stated
            else f"the assessment's {count} draws"
        )
        notes.append(f"The starting numbers and F of {year} are {whose}.")
        sd = 0.0 if sd is None else sd
    else:
        last = last.isel(draw=0, missing_dims="ignore")
        numbers, f, sd = last["stock_n"].to_numpy(), last["f"].to_numpy(), START_SD if sd is None else sd
    if isinstance(sd, Draws) or sd:
        notes.append(
            f"The starting numbers are those assessed for {year}, with an assumed lognormal error of sd {_amount(sd)} "
            "that is mostly common to all ages."
        )
    elif not has_draws:
        notes.append(f"The starting numbers are those assessed for {year}, taken as exact.")
    notes.append(f"Mean F is over ages {first}-{oldest}, and status quo is the F of {year}.")
    return {"numbers": numbers, "f": f, "start_sd": sd}


def _rescaled(stock: StockModel, factor: Any, notes: list[str]) -> StockModel:
    factor = checked(factor, (), f"{stock.name}: start_factor", low=0.01, high=100)
    if np.all(every_value(factor) == 1):
        return stock
    notes.append(f"The starting numbers are the assessment's times {_amount(factor)}.")
    scaled = {
        name: combine(lambda factor, values: factor[..., None] * values, factor, getattr(stock, name))
        for name in ("numbers", "past_ssb")
    }
    if stock.next_recruits is not None and not np.ndim(typical(stock.next_recruits)):
        scaled["next_recruits"] = combine(np.multiply, factor, stock.next_recruits)
    return replace(stock, **scaled)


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
