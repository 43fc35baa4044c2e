"""Fcube's scenarios for a fishery, each as three years of the closed loop with perfect knowledge."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from yearclass.common.notes import Topic, headed, without_topic
from yearclass.mixed.advice import MixedAdvice
from yearclass.mixed.tables import POINTS, efforts_table, on_landings, quantile_table, scenario_names
from yearclass.simulate.base.draws import typical
from yearclass.simulate.base.settings import OTHERS, Context
from yearclass.simulate.compare import compare
from yearclass.simulate.fishery import Fishery
from yearclass.simulate.management.assessment.estimate import Perfect
from yearclass.simulate.management.forecast import Forecast
from yearclass.simulate.management.regime import Regime, bind_regime
from yearclass.simulate.management.regulation.control import Control
from yearclass.simulate.management.regulation.tac import Tac
from yearclass.simulate.management.rules.balance import BalancedTargets
from yearclass.simulate.management.rules.basic import AdviceRule, ConstantF

_KEEP = ("landings", "tac", "effort", "f_target", "fleet_catch", "quota", "quota_used", "metier_catch")
_STATUS_QUO = "status-quo"
_FIRST_YEAR = {
    _STATUS_QUO: "is fished at status-quo effort",
    "tac": "is fished under its agreed TACs, or else at status-quo effort",
    "single-stock": "has the F of each stock's own forecast",
}


def simulated_advice(
    fishery: Fishery,
    like: Regime | None,
    targets: Any,
    scenarios: Any,
    f_share_of: Any,
    draws: int | None,
    seed: int,
    progress: Any,
) -> MixedAdvice:
    """The arguments are those of `fcube`."""
    stocks, known = list(fishery.stock_names), fishery.known
    names = scenario_names(scenarios, stocks, priced=fishery.model.economy is not None)
    if scenarios is None:  # a stock that stops no fleet has no scenario
        stops = np.flatnonzero(_can_stop(fishery, like).any(axis=0))
        names = [name for name in names if name not in stocks or stocks.index(name) in stops]
    rule, how = _rule(fishery, like, targets)
    tac = Tac() if like is None else Tac(counts=like.tac.counts, first_year=like.tac.first_year, agreed=like.tac.agreed)
    agreed = bind_regime(Regime(ConstantF(0.0), tac=tac), Context(fishery, 3), "fcube").tac.agreed
    by_quota = agreed is not None and bool((agreed[:, 1] >= 0).any())

    def regime(rule: Any, scenario: str) -> Regime:
        held: dict[str, Any] = {
            "by": "effort",
            "effort_rule": scenario,
            "catchability": "fixed",
            "f_share_of": f_share_of,
        }
        if like is None:
            return Regime(rule, assessment=Perfect(), control=Control(**held))
        own = {name: getattr(like.control, name) for name in ("unregulated", "over_quota", "first_year", "first_f")}
        if own["first_year"] == "tac" and tac.first_year is None and (agreed is None or (agreed[:, 0] < 0).all()):
            own["first_year"] = _STATUS_QUO
        control = Control(**own, **({"stop": scenario} if by_quota else held))
        # The intermediate year is simulated before the advice is given, so that advisers know all that is given of it.
        return Regime(rule, assessment=Perfect(), forecast=Forecast(data_lag=0), tac=tac, control=control)

    def forecast(regimes: Mapping[str, Regime], draws: int | None) -> Any:
        options: dict[str, Any] = {"deterministic": True} if draws is None else {"draws": draws}
        return compare(fishery, regimes, years=3, seed=seed, keep=_KEEP, progress=progress, **options)

    single = forecast({"": regime(rule, _STATUS_QUO)}, None).results.isel(regime=0, draw=0, year=1)
    f, advised = single["f_target"].to_numpy(), single["tac"].reset_coords(drop=True)
    landed = on_landings(f_share_of, stocks)
    aimed = f * np.where(landed, _landed_by_number(fishery), 1.0)
    comparison = forecast({name: regime(ConstantF(aimed), name) for name in (*names, _STATUS_QUO)}, draws)
    results = comparison.results.rename(regime="scenario")
    now, after = (results.isel(year=year).sel(scenario=names) for year in (1, 2))
    usual = results.isel(year=1).sel(scenario=_STATUS_QUO)

    rate = np.asarray(known.catchability) * np.where(landed, known.landings / np.maximum(known.catch, 1e-300), 1.0)
    allowed = np.divide(aimed * np.asarray(known.quota_shares), rate, out=np.full(rate.shape, np.nan), where=rate > 0)
    if by_quota:
        allowed, drawn = (_effort_for_quota(own).to_numpy() for own in (single, usual))
    else:
        drawn = allowed * (_partial_f(single).to_numpy() / _partial_f(usual).to_numpy())
    over = (now["catch"] - advised).clip(min=0)
    chance = (over > 1e-6 * advised).mean("draw").expand_dims(draw=1)
    measures = {name: now[name] for name in ("fbar", "catch", "landings")} | {"ssb": after["ssb"]}
    # Three years say nothing of the long run, and the regimes are not the user's own.
    doubts = without_topic(comparison.warnings, Topic.FEW_DRAWS, Topic.BEYOND_THE_PAST)
    first = regime(rule, _STATUS_QUO).control.first_year if like else _STATUS_QUO
    notes = [f"{fishery.year + 1} {_FIRST_YEAR[first]}. The target Fs {how}."]
    notes += [
        f"The TACs that are agreed for {fishery.year + 2} take their place, and each fleet has its quota."
    ] * by_quota
    return MixedAdvice(
        year=fishery.year + 2,
        targets=pd.DataFrame({"fbar": f, "catch": advised.to_numpy()}, pd.Index(stocks, name="stock")),
        effort_by_stock=_efforts(fishery, allowed, drawn, _can_stop(fishery, like)),
        effort=now["effort"].median("draw").to_series().reset_index(),
        stocks=quantile_table(measures | {"overshoot": over, "prob_overshoot": chance}),
        composition=_composition(usual["metier_catch"]),
        notes=(*notes, *(note for about, texts in comparison.assumptions.items() for note in headed(about, texts))),
        warnings=tuple(note for note in doubts if like is None or note.subject != "The regimes"),
    )


def _rule(fishery: Fishery, like: Regime | None, targets: Any) -> tuple[Any, str]:
    if callable(targets):
        return targets, "are optimised within their ranges" if isinstance(targets, BalancedTargets) else "are as given"
    fixed = {stock: ConstantF(f) for stock, f in (targets or {}).items()}
    # A stock that has no Blim cannot be held to it.
    limits = {stock: "blim" for stock in fishery.stock_names if "blim" in fishery.reference_points[stock]}
    rest = AdviceRule(keep_above=limits or None) if like is None else like.rule
    how = f"follow {'the ICES advice rule' if like is None else 'the rule of the regime'}, unless given"
    if set(fixed) == set(fishery.stock_names) or OTHERS in fixed:
        return fixed, "are as given"
    return ({**rest, **fixed} if isinstance(rest, Mapping) else {OTHERS: rest, **fixed} if fixed else rest), how


def _can_stop(fishery: Fishery, like: Regime | None) -> np.ndarray:
    control = Control() if like is None else Control(unregulated=like.control.unregulated)
    bound = bind_regime(Regime(ConstantF(0.0), control=control), Context(fishery, 3), "fcube").control
    return np.broadcast_to(bound.can_stop(fishery.known), fishery.known.catchability.shape)


def _landed_by_number(fishery: Fishery) -> np.ndarray:
    """What turns the harvest rate of a stock without ages into one of landings. Other targets stay as given."""
    stocks = typical(fishery.model.stocks)
    discarded = np.minimum((1 - stocks.landed[:, 1]) / stocks.discard_size[:, 1], 1.0)
    return np.where([stock.dynamics is None for stock in fishery.stocks], 1.0, 1 - discarded)


def _partial_f(year: xr.Dataset) -> xr.DataArray:
    caught = year["fleet_catch"].where(year["fleet_catch"] > 0)
    return (year["fbar"] * caught / caught.sum("fleet") / year["effort"]).transpose(..., "fleet", "stock")


def _effort_for_quota(year: xr.Dataset) -> xr.DataArray:
    """At the catch rates of status-quo effort."""
    return (year["quota"] * year["effort"] / year["quota_used"].where(year["quota_used"] > 0)).transpose(
        ..., "fleet", "stock"
    )


def _efforts(fishery: Fishery, allowed: np.ndarray, drawn: np.ndarray, can_stop: np.ndarray) -> pd.DataFrame:
    drawn = np.where(np.isnan(drawn), allowed, drawn)
    counted = np.where(can_stop & np.isfinite(drawn), drawn, np.inf)
    choke = (counted.argmin(axis=-1)[..., None] == np.arange(allowed.shape[1])) & np.isfinite(counted)
    ends = {name: np.quantile(drawn, POINTS[name], axis=0) for name in ("q05", "q95")} if len(drawn) > 1 else {}
    fleets, stocks = list(fishery.fleet_names), list(fishery.stock_names)
    return efforts_table(
        allowed, np.asarray(fishery.known.effort), choke.mean(axis=0), fleets, stocks, can_stop=can_stop, **ends
    )


def _composition(catch: xr.DataArray) -> pd.DataFrame:
    share = catch / catch.sum("stock").where(lambda total: total > 0, 1.0)
    columns = {
        name.replace("value", "share"): share.quantile(point, "draw").to_series() for name, point in POINTS.items()
    }
    return pd.DataFrame({"catch": catch.median("draw").to_series()} | columns).query("catch > 0").reset_index()
