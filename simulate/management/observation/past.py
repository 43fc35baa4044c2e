"""A stock's years before the simulation, which an assessment in the loop starts from."""

from functools import lru_cache
from typing import Any, NamedTuple

import jax
import numpy as np
import pandas as pd
from scipy.special import expit

from yearclass.models.mortality import baranov_catch, survival
from yearclass.models.population import grow_older, per_recruit
from yearclass.models.production import surplus
from yearclass.simulate.base.checks import first_given
from yearclass.simulate.base.draws import typical
from yearclass.simulate.estimators.inputs import BIOMASS_KINDS, AssessmentData
from yearclass.simulate.operating.stocks.ageless import AGES, Production
from yearclass.simulate.operating.stocks.arrays import Biology
from yearclass.simulate.operating.stocks.description import StockModel
from yearclass.simulate.operating.stocks.variation import Variation

INVENTED_YEARS = 20
LEAST_SD = 0.1  # a VPA fits its catches exactly, and its residuals understate the errors


class Past(NamedTuple):
    """The years before the last assessed one, which the simulator replays itself. `data` has no surveys."""

    years: np.ndarray
    data: AssessmentData
    stock_n: np.ndarray  # as assessed
    f: np.ndarray
    fitted_catch_n: np.ndarray
    discarded: np.ndarray  # the share of the numbers caught
    surveys: pd.DataFrame  # as in Stock.surveys, with the ages from the plus group on summed
    posterior: Any  # the samples of a state-space assessment, or None
    landed: np.ndarray  # the share of the catch's weight, roughly
    last_catch_n: np.ndarray  # as observed in the last assessed year
    next_surveys: pd.DataFrame  # of the year after that

    def fitted(self, name: str) -> Any:
        """The draws of one of the assessment's parameters, or None."""
        return None if self.posterior is None else self.posterior.get(name)

    @property
    def room(self) -> int:
        """How many survey series an assessment's memory holds: the stock's own, and four more surveys."""
        return len(self.surveys[["survey", "age"]].drop_duplicates()) + 4 * self.f.shape[1]

    def catch_sd(self) -> np.ndarray:
        """At each age, the sd of the log catches about the assessment's."""
        with np.errstate(all="ignore"):
            gap = pd.DataFrame(np.log(self.data.catch_n / self.fitted_catch_n)).replace([np.inf, -np.inf], np.nan)
        return np.fmax(np.sqrt((gap**2).mean()).to_numpy(), LEAST_SD)


@lru_cache(maxsize=32)
def past_of(stock: StockModel) -> Past:
    """From the stock's data, or else invented: steady fishing of the year classes that are now alive."""
    ages = np.asarray(stock.ages)
    maturity = stock.maturity
    usual = {
        "m": stock.m if stock.last_m is None else stock.last_m,
        "stock_wt": stock.stock_wt,
        "catch_wt": first_given(stock.catch_wt, stock.stock_wt),
        "maturity": expit(typical(maturity.mean)) if isinstance(maturity, Variation) else maturity,
        "f_before_spawning": stock.f_before_spawning,
        "m_before_spawning": stock.m_before_spawning,
        "f": stock.f,
        "stock_n": stock.numbers,
        "landed": stock.landed,
    }
    usual = {name: np.broadcast_to(np.asarray(typical(value), float), ages.shape) for name, value in usual.items()}
    at_age = getattr(stock.data, "at_age", {})
    real = "stock_n" in at_age and "f" in at_age and np.array_equal(at_age["age"], ages)
    real = real and at_age["year"][0] < stock.year
    years = np.arange(int(at_age["year"][0]) if real else stock.year - INVENTED_YEARS, stock.year)

    def table(name: str, years: Any = years) -> pd.DataFrame:
        if not real or name not in at_age:
            return pd.DataFrame(np.nan, years, ages)
        values = at_age[name].median("draw") if "draw" in at_age[name].dims else at_age[name]
        return values.transpose("year", "age").to_pandas().reindex(years)

    tables = {
        name: table(name).ffill().bfill().fillna(dict(zip(ages, value, strict=True))).to_numpy()
        for name, value in usual.items()
    }
    stock_n, f, landed = (tables.pop(name) for name in ("stock_n", "f", "landed"))
    if not real:
        stock_n = _steady_numbers(usual["stock_n"], survival(np, usual["f"] + usual["m"]), stock.plus_group)
    if not real and isinstance(stock.dynamics, Production):  # it was steady if the catch took its surplus
        r, k, n, _ = (np.asarray(part, float) for part in typical(stock.dynamics))
        f = np.array(AGES) * np.maximum(surplus(np, stock_n[:, -1:], r, k, n), 0.0) / stock_n[:, -1:]
    fitted = baranov_catch(np, stock_n, f, tables["m"]) if stock.dynamics is None else stock_n * f
    catch_n, by_number = table("catch_n").to_numpy(), (table("landings_n") / table("catch_n")).to_numpy()
    data = AssessmentData(
        catch_n=np.where(np.isnan(catch_n), fitted, catch_n),
        index=np.empty((len(years), 0)),  # type: ignore[arg-type]
        seen=np.ones(len(years), bool),  # type: ignore[arg-type]
        series=(),
        first_age=int(ages[0]),
        plus_group=bool(stock.plus_group),
        **tables,
    )
    discarded = 1 - np.where(np.isfinite(by_number), by_number, landed).clip(0, 1)
    fit = stock.fits.get("assessment")
    posterior = None if fit is None else fit.samples().drop_vars(["stock_n", "f"], errors="ignore")
    later = _surveys(stock, stock.later_data if real else None)
    return Past(
        *(years, data, stock_n, f, fitted, discarded, _surveys(stock, stock.data if real else None), posterior),
        landed=landed,
        last_catch_n=table("catch_n", [stock.year]).to_numpy()[0],
        next_surveys=later[later["year"] == stock.year + 1],
    )


def past_biology(fishery: Any, years: int) -> Biology:
    """The tables of the last assessed years, each by year, stock and age. A shorter past repeats its first year."""
    last = jax.device_get(fishery.known.projection.biology)
    found: dict[str, Any] = {}
    for name in Biology._fields:
        found[name] = np.repeat(getattr(last, name)[None], years, axis=0)
        for row, stock in enumerate(fishery.stocks):
            past = past_of(stock)
            table = past.landed if name == "landed" else getattr(past.data, name)
            found[name][:-1, row, : len(stock.ages)] = table[np.arange(1 - years, 0).clip(-len(table))]
    return Biology(**found)


def _steady_numbers(last: np.ndarray, surviving: np.ndarray, plus_group: bool) -> np.ndarray:
    plus = (np.arange(len(last)) == len(last) - 1) * plus_group
    reached = per_recruit(np, surviving, 1.0, plus)
    born = last / reached  # the recruits behind each age; the plus group's stand for all earlier years
    rows = [born[-1] * reached]
    for ago in range(INVENTED_YEARS - 1, 0, -1):
        rows.append(grow_older(np, rows[-1] * surviving, 1.0, plus))
        rows[-1][0] = born[min(ago, len(last) - 1)]
    return np.array(rows)


def _surveys(stock: StockModel, data: Any) -> pd.DataFrame:
    table = pd.DataFrame() if data is None else data.surveys
    if table.empty:
        return pd.DataFrame(columns=["survey", "year", "age", "index", "start", "end"])
    first, last = stock.ages[0], stock.ages[-1]
    table = table.assign(age=table["age"].clip(upper=last)) if stock.plus_group else table
    table = table[((table["age"] < 0) | table["age"].between(first, last)) & (table["index"] > 0)]
    table = table[~table["survey"].isin([name for name, kind in data.biomass.items() if kind not in BIOMASS_KINDS])]
    how = {"index": "sum", "start": "mean", "end": "mean"}
    return table.groupby(["survey", "year", "age"], sort=False, observed=True).agg(how).reset_index()
