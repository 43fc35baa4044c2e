"""Stocks without ages for the simulation: a survey's abundance, a catch that follows effort, or surplus production."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from yearclass.calibration.assessment.production.api import assess_production, total_catch
from yearclass.calibration.conditioning.future.given import future_year
from yearclass.calibration.conditioning.tables import central
from yearclass.calibration.inference.results.fit import Fit
from yearclass.calibration.inference.settings import one_of
from yearclass.common.notes import headed
from yearclass.data import InputError, Stock
from yearclass.data.tables.text import spans
from yearclass.models.mortality import MOST_HARVESTED
from yearclass.models.production import bmsy_over_k
from yearclass.simulate.base.draws import Draws
from yearclass.simulate.operating.stocks.ageless import AGES, Production, Surveyed
from yearclass.simulate.operating.stocks.description import StockModel, ageless_stock

DYNAMICS = ("ages", "survey", "effort", "production")
_RECENT = 10  # years, whose abundance the future's is like
_TOKEN_RATE = 1e-3  # the harvest rate of a catch that follows effort, which no cap then meets
_BLIM, _BTRIGGER = 0.3, 0.5  # of Bmsy, as ICES has them for such models


def dynamics_of(stock: Stock, given: Any) -> str:
    """As given, or else what the data suggest."""
    if isinstance(given, Fit):
        return "production"
    if given is not None:
        one_of(f"{stock.name}: dynamics", given, DYNAMICS)
        return str(given)
    if len(stock.ages) == 1:
        return "survey" if "stock_n" in stock.at_age else "effort"
    return "production" if not len(stock.ages) and len(stock.totals) and len(stock.surveys) else "ages"


def condition_ageless(
    stock: Stock,
    dynamics: Any,
    *,
    reference_points: Mapping[str, float] | None = None,
    abundance: Mapping[str, Any] | None = None,
    future: Stock | None = None,
    biology_years: int = 3,
    progress: Any = None,
    **settings: Any,
) -> StockModel:
    """`dynamics` is a word of `DYNAMICS`, or a fit of surplus production. The rest is as in `condition_stock`."""
    kind, points = dynamics_of(stock, dynamics), stock.reference_points | dict(reference_points or {})
    if kind == "production":
        fit = dynamics if isinstance(dynamics, Fit) else assess_production(stock, None, {"progress": progress}).fit
        model = _producing(stock, fit, points)
    else:
        model = (
            _following_effort(stock) if kind == "effort" else _surveyed(stock, abundance or {}, future, biology_years)
        )
        model = replace(model, reference_points=points)
    if kind == "survey" and "fmsy" not in points:
        model = replace(model, assumptions=(*model.assumptions, "It has no Fmsy, so rules take today's harvest rate."))
    given = {name: value for name, value in settings.items() if value is not None}
    given["assumptions"] = (*given.get("assumptions", ()), *stock.notes, *model.assumptions)
    return replace(model, **given)


def _recent(stock: Stock, name: str, years: int, last: int) -> float:
    if name not in stock.at_age:
        return np.nan
    series = central(stock, name).isel(age=0).to_series().loc[:last]
    return float(series[series > 0].tail(years).mean())


def _landed(stock: Stock, years: int, last: int) -> float:
    totals = stock.totals.reindex(columns=["catch", "landings"]).dropna().loc[:last].tail(years).sum()
    return float(min(totals["landings"] / totals["catch"], 1.0)) if totals["catch"] > 0 else 1.0


def _discarding(stock: Stock, years: int, last: int) -> tuple[float, float] | None:
    """The share of a one-aged stock's catch that is landed, by weight and by number, if its tables tell."""
    names = [f"{part}_{what}" for what in ("n", "wt") for part in ("landings", "discards")]
    landed, thrown, heavy, light = np.nan_to_num([_recent(stock, name, years, last) for name in names])
    if len(stock.ages) != 1 or not landed * heavy:
        return None
    return landed * heavy / (landed * heavy + thrown * light), landed / (landed + thrown)


def _landed_as(shares: tuple[float, float] | None, weight: float) -> dict[str, float]:
    if shares is None:
        return {}
    return {"landed": shares[0], "discards_wt": weight * ((1 - shares[0]) / (1 - shares[1]) if shares[1] < 1 else 1.0)}


def _surveyed(stock: Stock, given: Mapping[str, Any], future: Stock | None, years: int) -> StockModel:
    stock.require("stock_n", *["stock_wt"] * (len(stock.ages) > 1), purpose="A surveyed stock")
    summary, catch = stock.summary(), total_catch(stock)
    amount = (central(stock, "stock_n") * (central(stock, "stock_wt") if len(stock.ages) > 1 else 1)).sum("age")
    amount = amount.to_series().pipe(lambda series: series[series > 0])
    if len(stock.ages) > 1:
        rate = catch / amount
    else:
        caught = central(stock, "catch_n").isel(age=0).to_series() if "catch_n" in stock.at_age else np.nan
        rate = summary["fbar"] if "fbar" in summary else caught / amount
    rate = rate.reindex(amount.index).dropna()
    year = int((rate if len(rate) else amount).index[-1])
    notes: list[str] = []
    weight = 1.0
    if len(stock.ages) == 1:
        weights = (_recent(stock, name, years, year) for name in ("catch_wt", "stock_wt"))
        weight = next((own for own in weights if own > 0), 1.0)
    discarded = _discarding(stock, years, year)
    if future is not None and len(stock.ages) == 1:
        ahead = future_year(future, year, notes).isel(age=0)
        weight = next((float(ahead[k]) for k in ("catch_wt", "stock_wt") if k in ahead and ahead[k] > 0), weight)
        discarded = _discarding(future.trim(years=(year + 1, year + 2)), 1, year + 2) or discarded
    logs = np.log(amount.loc[: year + 1].tail(_RECENT))
    rho = float(np.clip(np.nan_to_num(logs.corr(logs.shift())), 0.0, 0.9)) if len(logs) > 4 and logs.std() > 0 else 0.0
    fitted = {"level": float(np.exp(logs.mean())), "sd": float(np.nan_to_num(logs.std())), "rho": rho}
    dynamics = Surveyed(**{**fitted, "latest": float(amount.get(year + 1, 0.0)), **given})
    unit = "its biomass" if len(stock.ages) > 1 else "its abundance, in the survey's unit"
    notes.append(
        f"The stock has no ages. Its SSB and its reference points are {unit}, and its F is a harvest rate. Fishing "
        f"does not change it, so no risk from fishing can be seen. Unless given, it varies as in {spans(logs.index)}."
    )
    history = (
        pd.DataFrame({"ssb": amount, "fbar": rate, "catch": catch})
        .loc[amount.index[0] : year]
        .dropna(axis=1, how="all")
    )
    return ageless_stock(
        stock.name,
        year,
        amount[year],
        min(rate.get(year, 0.0), MOST_HARVESTED),
        dynamics,
        catch_wt=weight,
        history=history,
        **_landed_as(discarded, weight) or {"landed": _landed(stock, years, year)},
        assumptions=tuple(notes),
        data=_on_two_ages(stock, history, weight, amount.rename("index").reset_index().assign(survey="survey")),
    )


def _following_effort(stock: Stock) -> StockModel:
    catch = total_catch(stock)
    if not len(catch) and not len(stock.years):
        raise InputError(f"{stock.name}: has no catches. Give a table with the columns year and catch.")
    year = int(catch.index[-1] if len(catch) else stock.years[-1])
    amount = float(catch.tail(_RECENT).mean() if catch.any() else 1e6) / _TOKEN_RATE
    history = pd.DataFrame({"fbar": catch / amount, "catch": catch})
    note = "Its catch is in proportion to effort, and no regime regulates it. It has no SSB, and its F is a token."
    return ageless_stock(
        stock.name,
        year,
        amount,
        catch.get(year, 0.0) / amount,
        Surveyed(amount),
        maturity=0.0,
        landed=_landed(stock, 3, year),
        history=history,
        assumptions=(note,),
        follows_effort=True,
    )


def _producing(stock: Stock, fit: Fit, given: Mapping[str, float]) -> StockModel:
    """Every draw's biomass is scaled to have the same Bmsy, so that risk is against a share of the draw's own."""
    if fit.kind != "production":
        raise InputError(f"{stock.name}: dynamics is a fit of {fit.kind}, but must be one of surplus production.")
    draws, catch = fit.samples(), total_catch(stock)
    year, bmsy = int(draws["year"][-2]), float(draws["bmsy"].median())
    if catch.index[-1] != year:
        raise InputError(f"{stock.name}: its catches end in {catch.index[-1]}, and its fit's in {year}. Fit it anew.")
    scale = draws["bmsy"] / bmsy
    amount, rate = draws["biomass"] / scale, (catch.to_xarray() / draws["biomass"]).clip(max=MOST_HARVESTED)
    r, k, n, sd, now, harvest, weight = (
        Draws(part.to_numpy(), source="assessment")
        for part in (
            draws["r"],
            draws["k"] / scale,
            draws["n"],
            draws["process_sd"],
            amount.sel(year=year),
            rate.sel(year=year),
            scale,
        )
    )
    k = Draws(k.values, bmsy / bmsy_over_k(np, n.typical), k.source)
    history = pd.DataFrame(
        {"ssb": amount.median("sample").to_series(), "fbar": rate.median("sample").to_series(), "catch": catch}
    ).dropna()
    points = {"blim": _BLIM * bmsy, "bpa": _BTRIGGER * bmsy, "btrigger": _BTRIGGER * bmsy, "bmsy": bmsy}
    notes = (
        f"The stock follows a fitted production model, and its F is a harvest rate. Its SSB is each draw's B / Bmsy "
        f"times the median Bmsy, {bmsy:.6g}, so that a reference point is the same share of Bmsy in every draw.",
        f"Unless given, Blim is {_BLIM} Bmsy, Bpa and Btrigger {_BTRIGGER} Bmsy, and Fmsy the posterior's median.",
    )
    used = stock.surveys[stock.surveys["survey"].isin(draws["series"].to_numpy()) & (stock.surveys["age"] < 0)]
    return ageless_stock(
        stock.name,
        year,
        now,
        harvest,
        Production(r, k, n, sd),
        catch_wt=Draws(weight.values[:, None], source="assessment"),
        landed=_landed(stock, 3, year),
        history=history,
        reference_points=points | {"fmsy": float(draws["fmsy"].median())} | dict(given),
        data=_on_two_ages(stock, history, 1.0, used),
        fits={"assessment": fit},
        assumptions=notes,
        warnings=tuple(headed(fit.title, fit.warnings)),
    )


def _on_two_ages(stock: Stock, history: pd.DataFrame, weight: float, surveys: pd.DataFrame) -> Stock:
    """The past in the shape that the simulation has it, for assessments in the loop."""
    past = history.reindex(index=range(history.index[0], history.index[-1] + 1), columns=["ssb", "fbar", "catch"])
    past = past.assign(ssb=past["ssb"].ffill(), fbar=past["fbar"].fillna(0.0).clip(upper=MOST_HARVESTED))
    tables = {
        "stock_n": past["ssb"],
        "f": past["fbar"],
        "catch_n": (past["catch"] / weight).fillna(past["ssb"] * past["fbar"]),
    }
    at_age = xr.Dataset(
        {k: (("year", "age"), np.outer(v, AGES)) for k, v in tables.items()},
        {"year": past.index.to_numpy(), "age": list(AGES)},
    )
    rows = surveys[["survey", "year", "index"]].assign(age=-1, start=0.0, end=0.0)
    return Stock(
        stock.name,
        at_age,
        stock.totals,
        rows,
        fbar_ages=(1, 1),
        sources=stock.sources,
        biomass=dict.fromkeys(rows["survey"], "total"),
    )
