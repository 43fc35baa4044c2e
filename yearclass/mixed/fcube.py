"""Fcube from tables of effort and catch alone, or for a fishery with age structure."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from yearclass.calibration.conditioning.fleet_tables import PAIR, fleet_tables
from yearclass.data import Fleets, InputError, read_fleets
from yearclass.data.text import listed
from yearclass.mixed.advice import MixedAdvice
from yearclass.simulate.compare import compare
from yearclass.simulate.fishery import Fishery
from yearclass.simulate.management.assessment import Perfect
from yearclass.simulate.management.balance import BalancedTargets
from yearclass.simulate.management.control import Control
from yearclass.simulate.management.regime import Regime
from yearclass.simulate.management.rules import AdviceRule, ConstantF
from yearclass.simulate.operating.effort import UNLIMITED, combine_efforts
from yearclass.simulate.operating.orders import STOP_RULES, Stop
from yearclass.simulate.runner import Progress
from yearclass.simulate.settings import OTHERS, unknown

_KEEP = ("landings", "tac", "effort", "choke", "f_target")


def fcube(
    fishery: Any,
    *,
    targets: Any = None,
    scenarios: Sequence[str] | None = None,
    f_share_of: str | Mapping[str, str] = "catch",
    draws: int | None = None,
    seed: int = 0,
    progress: Progress | None = None,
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
        tables: for tables, `years` to average over (3), `catchability`, and `landed_share`, which is
            "pooled" over those years, or their "yearly" mean with a zero for a year without catch.
    """
    if isinstance(fishery, Fishery):
        if tables:
            raise InputError(f"{next(iter(tables))} is for tables. A fishery's fleets are conditioned already.")
        return _with_ages(fishery, targets, scenarios, f_share_of, draws, seed, progress)
    if callable(targets) or draws is not None:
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
    landed_rate = np.where(_on_landings(f_share_of, stocks), by_pair(partial * tables.series["landed"]), rate)
    allowed = targets["fbar"].to_numpy() * by_pair(tables.pairs["quota_share"])
    weights = {name: by_pair(tables.pairs[name]) for name in ("landings", "value")}
    status_quo, counts = tables.effort.to_numpy(), landed_rate > 0
    efforts = {}
    for name in _scenarios(scenarios, stocks, priced=bool(weights["value"].any())):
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
        effort_by_stock=_effort_by_stock(by_stock, status_quo, choke, fleets, stocks),
        effort=effort.to_series().rename("effort").reset_index(),
        stocks=_quantiles({"fbar": fbar}),
        notes=tuple(notes),
    )


def _with_ages(
    fishery: Fishery, targets: Any, scenarios: Any, f_share_of: Any, draws: int | None, seed: int, progress: Any
) -> MixedAdvice:
    stocks, fleets, known = list(fishery.stock_names), list(fishery.fleet_names), fishery.known
    names = _scenarios(scenarios, stocks, priced=fishery.model.economy is not None)

    def forecast(rules: Mapping[str, Any], draws: int | None) -> Any:
        regimes = {
            name: Regime(
                rule,
                assessment=Perfect(),
                control=Control(by="effort", effort_rule=name, catchability="fixed", f_share_of=f_share_of),
            )
            for name, rule in rules.items()
        }
        options = {"deterministic": True} if draws is None else {"draws": draws}
        return compare(fishery, regimes, years=3, seed=seed, keep=_KEEP, progress=progress, **options)

    rule = targets
    if not callable(targets):
        fixed = {stock: ConstantF(f) for stock, f in (targets or {}).items()}
        rule = fixed | {OTHERS: AdviceRule()} if set(fixed) != set(stocks) and OTHERS not in fixed else fixed
        rule = rule if fixed else AdviceRule()
    single = forecast({"min": rule}, None).results.isel(regime=0, draw=0, year=1)
    f = single["f_target"].to_numpy()
    comparison = forecast(dict.fromkeys(names, ConstantF(f)), draws)
    results = comparison.results.rename(regime="scenario")
    now, after = results.isel(year=1), results.isel(year=2)
    landed = np.asarray(known.landings / np.maximum(known.catch, 1e-300))
    rate = np.asarray(known.catchability) * np.where(_on_landings(f_share_of, stocks), landed, 1.0)
    by_stock = np.divide(f * np.asarray(known.quota_shares), rate, out=np.full(rate.shape, np.nan), where=rate > 0)
    choke = now["choke"].isel(scenario=0).mean("draw").transpose("fleet", "stock").to_numpy()
    how = "are optimised within their ranges" if isinstance(rule, BalancedTargets) else "are as given"
    how = "follow the ICES advice rule, unless given" if targets is None or not callable(targets) else how
    notes = [f"{fishery.year + 1} is fished at status-quo effort. The target Fs {how}."]
    return MixedAdvice(
        year=fishery.year + 2,
        targets=pd.DataFrame({"fbar": f, "catch": single["tac"].to_numpy()}, pd.Index(stocks, name="stock")),
        effort_by_stock=_effort_by_stock(by_stock, np.asarray(known.effort), choke, fleets, stocks),
        effort=now["effort"].median("draw").to_series().reset_index(),
        stocks=_quantiles({**{name: now[name] for name in ("fbar", "catch", "landings")}, "ssb": after["ssb"]}),
        notes=(*notes, *(f"{about}: {text}" for about, texts in comparison.assumptions.items() for text in texts)),
        warnings=tuple(text for text in comparison.warnings if "Prob3" not in text),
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


def _scenarios(given: Sequence[str] | None, stocks: list[str], priced: bool) -> list[str]:
    if given is None:
        return ["min", "max", *["value"] * priced, "status-quo", *stocks]
    names = [given] if isinstance(given, str) else list(given)
    for name in names or [""]:
        if name not in (*STOP_RULES, *stocks):
            raise InputError(unknown("scenario", name, (*STOP_RULES, *stocks)))
        if name == "value" and not priced:
            raise InputError('The scenario "value" needs prices, and there are none.')
    return list(dict.fromkeys(names))


def _on_landings(setting: str | Mapping[str, str], stocks: list[str]) -> np.ndarray:
    given = dict(setting) if isinstance(setting, Mapping) else {OTHERS: setting}
    for stock, word in given.items():
        if stock not in (*stocks, OTHERS):
            raise InputError(f"f_share_of: {unknown('stock', stock, stocks)}")
        if word not in ("catch", "landings"):
            raise InputError(f"f_share_of: {unknown('choice', word, ('catch', 'landings'))}")
    return np.array([given.get(stock, given.get(OTHERS)) == "landings" for stock in stocks])


def _effort_by_stock(effort: Any, status_quo: Any, choke: Any, fleets: list[str], stocks: list[str]) -> pd.DataFrame:
    columns = {"effort": effort.ravel(), "status_quo": np.repeat(status_quo, len(stocks)), "prob_choke": choke.ravel()}
    return pd.DataFrame(columns, pd.MultiIndex.from_product([fleets, stocks], names=PAIR)).dropna().reset_index()


def _quantiles(measures: Mapping[str, xr.DataArray]) -> pd.DataFrame:
    tables = []
    for name, values in measures.items():
        points = {
            key: values.quantile(share, "draw").to_series()
            for key, share in (("value", 0.5), ("q05", 0.05), ("q95", 0.95))
        }
        tables.append(pd.DataFrame(points).reset_index().assign(measure=name))
    return pd.concat(tables, ignore_index=True)[["scenario", "stock", "measure", "value", "q05", "q95"]]
