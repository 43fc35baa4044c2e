"""Fcube from tables of effort and catch alone, or for a fishery with age structure."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from yearclass.calibration.conditioning.fleets.tables import PAIR, fleet_tables
from yearclass.data import Fleets, InputError, read_fleets
from yearclass.data.tables.text import listed
from yearclass.mixed.advice import MixedAdvice
from yearclass.mixed.simulated import simulated_advice
from yearclass.mixed.tables import efforts_table, on_landings, quantile_table, scenario_names
from yearclass.simulate.base.settings import unknown
from yearclass.simulate.checks.magnitudes import points_off_scale
from yearclass.simulate.fishery import Fishery
from yearclass.simulate.management.regime import Regime
from yearclass.simulate.operating.fleets.effort import UNLIMITED, combine_efforts
from yearclass.simulate.operating.fleets.orders import STOP_RULES, Stop
from yearclass.simulate.running.runner import Progress


def fcube(
    fishery: Any,
    *,
    targets: Any = None,
    scenarios: Sequence[str] | None = None,
    f_share_of: str | Mapping[str, str] = "catch",
    draws: int | None = None,
    seed: int = 0,
    progress: Progress | None = None,
    regime: Regime | None = None,
    **tables: Any,
) -> MixedAdvice:
    """The mixed-fisheries advice for the year after an intermediate one at status-quo effort.

    Efforts come from point estimates, as advice does. With draws, what follows from them is uncertain.

    Args:
        fishery: a `Fishery`; or effort, catch and single-stock advice from `read_fleets`, or their files.
            Those have no age structure, so they give effort and F, and no catches.
        targets: mean F by stock, over that of the advice table or the ICES advice rule. For a `Fishery` it
            can be a harvest rule, such as `BalancedTargets()`, the optimiser over Fmsy ranges.
        scenarios: of min, max, mean, landings, value, status-quo, common, and the stocks' names. By default
            min, max, value (if there are prices), status-quo and each stock.
        f_share_of: "catch" or "landings", or one of them by stock, as in `Control`.
        draws: for a `Fishery`; deterministic unless given. Tables have draws if `catchability` is a fit.
        regime: for a `Fishery`, one whose rule gives the targets, and whose agreed TACs, first year, unregulated stocks
            and fate of catch over quota hold. Where the advice year's TACs are agreed, fleets go by their quotas.
        tables: for tables, `years` to average over (3), `catchability`, and `landed_share`, which is
            "pooled" over those years, or their "yearly" mean with a zero for a year without catch.
    """
    if isinstance(fishery, Fishery):
        if tables:
            raise InputError(f"{next(iter(tables))} is for tables. A fishery's fleets are conditioned already.")
        return simulated_advice(fishery, regime, targets, scenarios, f_share_of, draws, seed, progress)
    if callable(targets) or draws is not None or regime is not None:
        raise InputError(
            "The optimiser, harvest rules and draws need the stocks' numbers at age. Give a study with the stocks, "
            "or for draws of F alone a fit of catchability."
        )
    data = fishery if isinstance(fishery, Fleets) else read_fleets(fishery)
    return _from_tables(data, targets or {}, scenarios, f_share_of, tables)


def _from_tables(
    data: Fleets, given: Mapping[str, float], scenarios: Any, f_share_of: Any, options: dict[str, Any]
) -> MixedAdvice:
    for key in options.keys() - (known := {"years", "catchability", "landed_share"}):
        raise InputError(unknown("setting", key, sorted(known)))
    tables = fleet_tables(data, {}, **options)
    fleets, stocks, notes = list(tables.effort.index), sorted(tables.series.index.unique("stock")), tables.notes
    targets = _advised(data, given, stocks, tables.year + 2)
    if idle := sorted(set(tables.pairs.index.unique("stock")) - set(stocks)):
        notes.append(f"Left out {listed(idle)}, for which there is no catchability.")

    def by_pair(values: pd.Series) -> np.ndarray:
        return values.groupby(PAIR).sum().unstack().reindex(index=fleets, columns=stocks).fillna(0.0).to_numpy()

    use = tables.metiers.reindex(tables.series.index.droplevel("stock")).to_numpy()
    partial = tables.series["catchability"] * use
    rate = by_pair(partial)
    landed_rate = np.where(on_landings(f_share_of, stocks), by_pair(partial * tables.series["landed"]), rate)
    allowed = targets["fbar"].to_numpy() * by_pair(tables.pairs["quota_share"])
    weights = {name: by_pair(tables.pairs[name]) for name in ("landings", "value")}
    status_quo, counts = tables.effort.to_numpy(), landed_rate > 0
    efforts = {}
    for name in scenario_names(scenarios, stocks, priced=bool(weights["value"].any())):
        weight = weights.get(name, np.array([[name in (*STOP_RULES, stock) for stock in stocks]], float))
        stop = Stop(np.full(len(fleets), STOP_RULES.index(name if name in STOP_RULES else "mean")), weight)  # type: ignore[arg-type]
        chosen = combine_efforts(stop, allowed, landed_rate, counts, status_quo, np.full(len(fleets), UNLIMITED))  # type: ignore[arg-type]
        efforts[name] = np.where(counts.any(axis=1), chosen, status_quo)
    rates = rate[None]
    if tables.draws is not None:
        rates = np.stack([by_pair(pd.Series(q * use, tables.series.index)) for q in tables.draws])
    with np.errstate(divide="ignore", invalid="ignore"):
        by_stock = np.where(counts, allowed / landed_rate, np.nan)
        first = np.where(counts, by_stock * rate / rates, np.inf).argmin(axis=-1)
    choke = (first[..., None] == np.arange(len(stocks))).mean(axis=0)
    labels = {"scenario": list(efforts), "fleet": fleets, "stock": stocks}
    effort = xr.DataArray(list(efforts.values()), {key: labels[key] for key in ("scenario", "fleet")})
    fbar = xr.dot(effort, xr.DataArray(rates, dims=("draw", "fleet", "stock")), dim="fleet").assign_coords(stock=stocks)
    notes.append(f"Status quo is the effort of {tables.year}. Without numbers at age there is no forecast of catches.")
    return MixedAdvice(
        year=tables.year + 2,
        targets=targets,
        effort_by_stock=efforts_table(by_stock, status_quo, choke, fleets, stocks),
        effort=effort.to_series().rename("effort").reset_index(),
        stocks=quantile_table({"fbar": fbar}),
        notes=tuple(notes),
        warnings=tuple(points_off_scale(None, {f"targets.{stock}.fbar": f for stock, f in targets["fbar"].items()})),
    )


def _advised(data: Fleets, given: Mapping[str, float], stocks: list[str], year: int) -> pd.DataFrame:
    advice = data.advice.reindex(columns=["stock", "year", "fbar", "catch"])
    targets = advice[advice["year"] == year].astype({"stock": str}).drop_duplicates("stock").set_index("stock")
    targets = targets[["fbar", "catch"]].astype(float).reindex(pd.Index(stocks, name="stock"))
    for stock, f in given.items():
        if stock not in stocks:
            raise InputError(f"targets: {unknown('stock', stock, stocks)}")
        if isinstance(f, bool) or not isinstance(f, int | float) or not 0 <= f < np.inf:
            raise InputError(f"targets: the F of {stock} is {f!r}. Give a number from 0 up.")
        targets.loc[stock] = f, np.nan
    if lacking := list(targets.index[targets["fbar"].isna()]):
        raise InputError(
            f"{data.name}: there is no target F in {year} for {listed(lacking)}. Add a table of stock, year and "
            f"fbar, or give it as --target {lacking[0]}=F."
        )
    return targets
