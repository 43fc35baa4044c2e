"""Catchability, effort shares and quota shares from tables of effort and catch (Fcube's equations 1 to 5)."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from yearclass.calibration.conditioning.posterior import Posterior, posterior_of
from yearclass.data import Fleets, InputError, read_fleets
from yearclass.data.tables.text import listed, spans
from yearclass.models.catchability import partial_f

METIER, SERIES, PAIR = ["fleet", "metier"], ["fleet", "metier", "stock"], ["fleet", "stock"]
REST = "other fleets"
SMALL_REST = 0.02  # of a stock's catch; less than this is rounding between two sets of tables
_SAMPLES = 1000  # of catchability, which has thousands of series


@dataclass(frozen=True, eq=False)
class FleetTables:
    """The fleets as they are assumed to go on.

    Attributes:
        effort: by fleet, that of the last year.
        metiers: by fleet and metier, the share of the fleet's effort.
        series: by fleet, metier and stock: catchability, and the share of the catch that is landed.
        pairs: by fleet and stock: mean landings and their value, the price, and the quota share.
        posterior: where catchability comes from a fit, that fit, and `draws` by sample and row of `series`.
        at_age, prices: where they go by age, keywords of `Metier` by series, and the price by pair.
    """

    year: int
    effort: pd.Series
    metiers: pd.Series
    series: pd.DataFrame
    pairs: pd.DataFrame
    notes: list[str]
    posterior: Posterior | None = None
    draws: np.ndarray | None = None
    at_age: Mapping[Any, Mapping[str, np.ndarray]] = field(default_factory=dict)
    prices: Mapping[Any, np.ndarray] = field(default_factory=dict)


def fleet_tables(
    data: Any,
    assessed: Mapping[str, pd.DataFrame],
    *,
    years: int = 3,
    last_year: int | None = None,
    catchability: Any = None,
    landed_share: str = "pooled",
) -> FleetTables:
    """`assessed` has each stock's fbar and catch by year. Without any, the tables' own catchability is used."""
    data = data if isinstance(data, Fleets) else read_fleets(data)
    if landed_share not in ("pooled", "yearly"):
        raise InputError(f'landed_share is {landed_share!r}. Give "pooled" or "yearly".')
    notes = list(data.notes)
    effort, catch = _tidy(data, assessed, notes)
    observed = catch.dropna(subset="catch")
    last = int(observed["year"].max()) if last_year is None else last_year
    used = _years_used(data.name, last, years, set(observed["year"]) & set(effort["year"]))
    recent, exerted = observed[observed["year"].isin(used)], effort[effort["year"].isin(used)]
    rows, exerted = _with_catchability(data, recent, exerted, assessed, notes)
    notes.append(f"Catchability, the metiers' shares and the quota shares are means of {spans(used)}.")

    metiers = _mean_shares(exerted)
    # A year in which a metier fished and caught none of a stock counts as a catchability of zero.
    fished = exerted[exerted["effort"] > 0].groupby(METIER).size()
    sums = rows.groupby(SERIES)[["catchability", "landings", "catch"]].sum()
    series = pd.DataFrame(
        {"catchability": sums["catchability"] / fished.reindex(sums.index.droplevel("stock")).to_numpy()}
    )
    series["landed"] = (sums["landings"] / sums["catch"]).fillna(1.0).clip(upper=1)
    if landed_share == "yearly":
        series["landed"] = (rows["landings"] / rows["catch"]).groupby([rows[key] for key in SERIES]).sum() / len(used)
    if not assessed and catchability is None:
        series, metiers = _as_assumed(catch, effort, last, series, metiers, notes)
    series = series[(series["catchability"] > 0) & series.index.droplevel("stock").isin(metiers.index)]
    tables = FleetTables(last, _status_quo(exerted, last, metiers), metiers, series, _pairs(rows, len(used)), notes)
    return tables if catchability is None else with_posterior(tables, catchability)


def _years_used(name: str, last: int, years: Any, held: set[int]) -> list[int]:
    if isinstance(years, bool) or not isinstance(years, int) or years < 1:
        raise InputError(f"years is {years!r}. Give how many recent years to average over, from 1 up.")
    if last not in held:
        raise InputError(f"{name}: has no effort and catch for {last}, the last assessed year. Add them.")
    return sorted(int(year) for year in held if last - years < year <= last)


def _mean_shares(exerted: pd.DataFrame) -> pd.Series:
    totals = exerted.groupby(["fleet", "year"])["effort"].transform("sum")
    shares = (exerted["effort"] / totals).groupby([exerted[key] for key in METIER]).sum()
    return (shares / shares.groupby("fleet").transform("sum")).dropna()


def recent_effort(data: Fleets, last: int, years: int, caught: set[int]) -> tuple[pd.DataFrame, pd.Series, list[int]]:
    """Effort by fleet, metier and recent year, the metiers' mean shares, and those years. `caught` have catches."""
    effort = _tidy(data, {}, [])[0]
    used = _years_used(data.name, last, years, caught & set(effort["year"]))
    exerted = effort[effort["year"].isin(used)]
    return exerted, _mean_shares(exerted), used


def _tidy(data: Fleets, assessed: Mapping[str, pd.DataFrame], notes: list[str]) -> tuple[pd.DataFrame, pd.DataFrame]:
    if data.effort.empty or data.catch.empty or data.catch["catch"].isna().all():
        raise InputError(f"{data.name}: fleets need both a table of effort and one of catch.")
    for table, column in ((table, column) for table in (data.effort, data.catch) for column in ("scenario", "draw")):
        if column in table and table[column].nunique() > 1:
            raise InputError(
                f"{data.name}: holds several {column}s. Select one, as in {column}={table[column].iloc[0]}."
            )
    effort, catch = data.effort.copy(), data.catch.copy()
    if "metier" not in effort or "metier" not in catch:
        effort["metier"] = catch["metier"] = "all"
    effort, catch = effort.astype(dict.fromkeys(METIER, str)), catch.astype(dict.fromkeys(SERIES, str))
    if assessed:
        if not (known := catch["stock"].isin(list(assessed))).any():
            raise InputError(
                f"{data.name}: its stocks are {listed(catch['stock'].unique())}, and none is {listed(assessed)}. "
                "Name the stocks as the tables do."
            )
        if not known.all():
            notes.append(
                f"Stocks of the fleets' tables that are not simulated: {listed(catch['stock'][~known].unique())}."
            )
        catch = catch[known]
    catch = catch.reindex(columns=[*SERIES, "year", "landings", "catch", "price", "catchability"])
    catch["landings"] = catch["landings"].fillna(catch["catch"])
    catch["value"] = catch.pop("price") * catch["landings"]
    catch["priced"] = catch["landings"].where(catch["value"].notna())
    return (
        effort.groupby([*METIER, "year"], as_index=False)[["effort", "effort_share"]].sum(min_count=1),
        catch.groupby([*SERIES, "year"], as_index=False)
        .sum(min_count=1)
        .assign(catchability=catch.groupby([*SERIES, "year"])["catchability"].mean().to_numpy()),
    )


def _with_catchability(
    data: Fleets, catch: pd.DataFrame, effort: pd.DataFrame, assessed: Mapping[str, pd.DataFrame], notes: list[str]
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Equations 1 and 2. Catch that no effort accounts for goes to a fleet of its own for each stock."""
    rows = catch.merge(effort[[*METIER, "year", "effort"]], how="left")
    if not assessed and rows["catchability"].notna().any():
        notes.append("Catchability is taken as the catch table states it.")
        return rows, effort
    known = [past.reset_index().assign(stock=name) for name, past in assessed.items()] or [data.advice]
    totals = pd.concat(known).reindex(columns=["stock", "year", "fbar", "catch"]).rename(columns={"catch": "total"})
    rows = rows.merge(totals.astype({"stock": str, "year": float}), how="left").astype({"year": int})
    if (lacking := rows[rows["fbar"].isna()]).size:
        raise InputError(
            f"{data.name}: there is no mean F for {listed(lacking['stock'].unique())} in {spans(lacking['year'])}. "
            "Give the assessed stocks, or average over fewer years."
        )
    by_year = [rows["stock"], rows["year"]]
    listed_catch = rows["catch"].groupby(by_year).transform("sum")
    rows["total"] = rows["total"].where(rows["total"] * (1 - SMALL_REST) > listed_catch, listed_catch)
    for stock in rows["stock"][
        listed_catch > 1.25 * rows[["stock", "year"]].merge(totals.astype({"year": int}))["total"].to_numpy()
    ].unique():
        notes.append(f"The fleets catch over a quarter more {stock} than its assessment has. Check the units.")
    working = rows["effort"] > 0
    rest = rows.groupby(["stock", "year"], as_index=False)[["fbar", "total"]].first()
    rest["catch"] = rest["total"] - (rows["catch"] * working).groupby(by_year).sum().to_numpy()
    rest = rest[
        rest.groupby("stock")["catch"].transform("sum") > 1e-9 * rest.groupby("stock")["total"].transform("sum")
    ]
    for stock, part in rest.groupby("stock"):
        share = part["catch"].sum() / part["total"].sum()
        notes.append(f"{share:.1%} of the catch of {stock} has no effort behind it, and goes to '{REST}, {stock}'.")
    sums = rows.groupby("stock")[["landings", "catch", "value", "priced"]].sum().reindex(rest["stock"])
    rest = rest.assign(fleet=REST + ", " + rest["stock"], metier="all", effort=1.0, catch=rest["catch"].clip(lower=0))
    for column in ("landings", "value", "priced"):
        rest[column] = rest["catch"] * (sums[column] / sums["catch"]).to_numpy()
    rows = pd.concat([rows[working], rest], ignore_index=True)
    rows["catchability"] = (partial_f(rows["fbar"], rows["catch"], rows["total"]) / rows["effort"]).fillna(0.0)
    return rows, pd.concat([effort, rest[[*METIER, "year", "effort"]]], ignore_index=True)


def _as_assumed(
    catch: pd.DataFrame, effort: pd.DataFrame, last: int, series: pd.DataFrame, metiers: pd.Series, notes: list[str]
) -> tuple[pd.DataFrame, pd.Series]:
    """A working group's tables may already hold what it assumes for the years ahead."""
    ahead = catch[(catch["year"] > last) & catch["catchability"].notna()]
    shares = effort[effort["year"] == ahead["year"].max()].set_index(METIER)["effort_share"].dropna()
    if shares.empty:
        return series, metiers
    year = ahead["year"].max()
    notes.append(f"The tables hold catchability and the metiers' shares for {year}, and those are used instead.")
    given = ahead[ahead["year"] == year].set_index(SERIES)["catchability"]
    return series.reindex(given.index).assign(catchability=given).fillna({"landed": 1.0}), shares


def _status_quo(effort: pd.DataFrame, last: int, metiers: pd.Series) -> pd.Series:
    fleets = metiers.index.unique("fleet")
    return effort[effort["year"] == last].groupby("fleet")["effort"].sum().reindex(fleets, fill_value=0.0)


def _pairs(rows: pd.DataFrame, years: int) -> pd.DataFrame:
    """Equation 5, over the years pooled."""
    pairs = rows.groupby(PAIR)[["landings", "value", "priced"]].sum() / years
    usual = pairs.groupby("stock").transform("sum")
    pairs["price"] = (pairs["value"] / pairs["priced"]).fillna(usual["value"] / usual["priced"])
    pairs["quota_share"] = (pairs["landings"] / usual["landings"]).fillna(0.0)
    return pairs.drop(columns="priced")


def with_posterior(tables: FleetTables, fit: Any) -> FleetTables:
    posterior = posterior_of(fit, ("catchability",), "The fleets", "catchability")
    posterior = Posterior(posterior.samples.isel(sample=slice(_SAMPLES)), None, posterior.source)
    samples = posterior.samples
    fitted = pd.MultiIndex.from_arrays([samples[f"series_{key}"].to_numpy() for key in SERIES])
    where = fitted.get_indexer(tables.series.index)
    if (where < 0).all():
        raise InputError(f"{fit.title}: none of its series is among the fleets' tables. Fit it to the same tables.")
    # The fit gives the median year, and leaves out years without catch; F needs the mean.
    means = (samples["q"] * samples["mean_over_median"]).transpose("sample", "series").to_numpy()
    draws = np.where(where >= 0, means[:, where], tables.series["catchability"].to_numpy())
    notes = [*tables.notes, f"Catchability is drawn from its fit for {(where >= 0).sum()} of {len(where)} series."]
    series = tables.series.assign(catchability=np.median(draws, axis=0))
    return replace(tables, series=series, notes=notes, posterior=posterior, draws=draws)
