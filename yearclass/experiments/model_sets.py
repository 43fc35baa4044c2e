"""Comparing regimes in a set of operating models."""

import copy
import math
import tempfile
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from yearclass.common.notes import Note, Topic, as_note, headed
from yearclass.experiments.effects import KEYS
from yearclass.experiments.models import Model
from yearclass.experiments.robustness import robustness
from yearclass.simulate.base.errors import SettingError
from yearclass.simulate.base.settings import unknown
from yearclass.simulate.compare import compare
from yearclass.simulate.fishery import Fishery
from yearclass.simulate.performance.choice import chosen, contenders, highest_risks
from yearclass.simulate.performance.comparison import RISK_LIMIT, Comparison
from yearclass.simulate.performance.model_set import CHANGED, POOLED, REFERENCE, ROBUSTNESS, SAME, UNSETTLED, ModelSet
from yearclass.simulate.performance.pooling import Futures, pooled_goal, pooled_performance, pooled_risk

MODEL_FOLDER = "model-{}"  # of a model's chunks, within the base's


def compare_models(
    reference: Mapping[str, Fishery],
    regimes: Mapping[str, Any],
    *,
    weights: Mapping[str, float] | None = None,
    robustness: Mapping[str, Fishery] | None = None,
    **options: Any,
) -> Comparison:
    """Compare the regimes in each of several operating models, all on the same random numbers.

    Args:
        reference: fisheries by name. The first is the base, whose reference points hold in all the models.
        regimes: as for `compare`.
        weights: of the reference models, by name. One that is left out has 1.
        robustness: fisheries that are shown beside the others, and not pooled with them.
        options: further keywords of `compare`.

    Returns:
        The base's comparison, with the set as its `operating_models`.
    """
    weights, others = weights or {}, robustness or {}
    if not isinstance(reference, Mapping) or not reference:
        raise SettingError('Give the reference models as a mapping by name, such as {"Base": fishery}.')
    fisheries = {**reference, **others}
    if len({*fisheries, POOLED}) <= len(reference) + len(others):
        raise SettingError(f"Each operating model needs a name of its own, other than {POOLED}.")
    for name, weight in weights.items():
        if name not in reference:
            raise SettingError(f"weights: {unknown('reference model', name, reference)}")
        if not isinstance(weight, Real) or not 0 < float(weight) < math.inf:
            raise SettingError(f"The weight of {name} is {weight!r}, but must be a number above 0.")
    for name, fishery in fisheries.items():
        if not isinstance(fishery, Fishery):
            raise SettingError(f"The operating model {name} is a {type(fishery).__name__}, but must be a Fishery.")
    first, *rest = fisheries.values()
    rest = [managed_as(first, fishery) for fishery in rest]
    models = [Model(name, REFERENCE, float(weights.get(name, 1))) for name in reference]
    models += [Model(name, ROBUSTNESS, math.nan) for name in others]
    base = compare(first, regimes, **options)
    each = (compare(fishery, regimes, **as_base(base, options, number)) for number, fishery in enumerate(rest, 1))
    return with_models(base, models, each)


def managed_as(base: Fishery, fishery: Fishery, own_points: Mapping[str, Iterable[str]] | None = None) -> Fishery:
    """The fishery with what managers take from the base: its reference points, but for `own_points` by stock, and
    its assessment. A model that starts from another assessment has its own, with the base's biology if that fits."""
    for what, theirs, ours in (
        ("stocks", base.stock_names, fishery.stock_names),
        ("fleets", base.fleet_names, fishery.fleet_names),
        ("last assessed year", base.year, fishery.year),
        ("use of prices", base.model.economy is not None, fishery.model.economy is not None),
    ):
        if theirs != ours:
            raise SettingError(f"Every operating model needs the base's {what}, {theirs}, but this has {ours}.")
    stocks, known = [], fishery.known
    for stock in fishery.stocks:
        own = {name: stock.reference_points[name] for name in (own_points or {}).get(stock.name, ())}
        stocks.append(replace(stock, reference_points=base.reference_points[stock.name] | own))
    if all(np.array_equal(one.ages, other.ages) for one, other in zip(base.stocks, stocks, strict=True)):
        same_start = np.allclose(base.known.fbar, known.fbar)
        parts = ("biology", "numbers", "selectivity", "recruits") if same_start else ("biology",)
        believed = {part: getattr(base.known.projection, part) for part in parts}
        known = known._replace(projection=replace(known.projection, **believed))
    managed = copy.copy(fishery)  # `replace` would assemble it again, and derive `known` anew
    vars(managed).update(stocks=stocks, known=known)
    return managed


def as_base(base: Comparison, options: Mapping[str, Any], number: int) -> dict[str, Any]:
    """Keywords of `compare` for the model of this number: as many draws as the base came to, and its own folder."""
    own: dict[str, Any] = {"draws": base.results.sizes["draw"], "precision": None}
    if options.get("folder") is not None:
        own["folder"] = Path(options["folder"], MODEL_FOLDER.format(number))
    return {**options, **own}


def with_models(
    base: Comparison, models: Sequence[Model], others: Iterable[Comparison], notes: Iterable[str] = ()
) -> Comparison:
    """Give the base its set. `others` has the other models' comparisons, and each is let go before the next."""
    table = pd.DataFrame(models)
    table = table.rename(columns={"name": "model"}).assign(weight=table["weight"] / table["weight"].sum())
    performance: dict[str, pd.DataFrame] = {}
    risks, goals, said = {}, {}, []
    usual, warnings, pool, each = set(base.warnings), [], [], iter(others)
    with tempfile.TemporaryDirectory(prefix="yearclass-models-", ignore_cleanup_errors=True) as scratch:
        for number, (name, role, *_) in enumerate(models):
            comparison = next(each) if number else base
            futures, own = Futures(comparison, Path(scratch, str(number))), comparison.performance()
            if twin := next((other for other, theirs in performance.items() if theirs.equals(own)), None):
                text = f"The operating model “{name}” gave the same results as “{twin}”. Check what it changes."
                warnings.append(Note(text, topic=Topic.IDLE_SETTING))
            performance[name], risks[name], goals[name] = own, futures.risk, pooled_goal([futures], np.ones(1))
            pool += [futures] * (role == REFERENCE)
            said += [(name, str(text)) for text in (comparison.warnings if number else ()) if text not in usual]
            warnings += headed(f"In “{name}”", (as_note(text) for text in comparison.notes if text not in usual))
            del comparison
        worst = _worst(base, table, _stacked(performance))
        if len(pool) > 1:
            weights = table["weight"].dropna().to_numpy()
            performance[POOLED], risks[POOLED] = pooled_performance(pool, weights), pooled_risk(pool, weights)
            goals[POOLED] = pooled_goal(pool, weights)
        else:
            for found in (performance, risks, goals):
                found[POOLED] = found[models[0].name]  # type: ignore[assignment]
    found_set = ModelSet(
        models=table,
        performance=_stacked(performance),
        worst=worst,
        risk=_stacked({name: _by_year(risk) for name, risk in risks.items()}),
        choices=_choices(base, performance, goals),
        model_warnings=pd.DataFrame(said, columns=["model", "warning"]),
        notes=tuple(notes),
        warnings=tuple(warnings),
    )
    vars(base)["operating_models"] = found_set  # a copy would score all its draws again
    return base


def _stacked(tables: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    return pd.concat(tables, names=["model"]).reset_index("model").reset_index(drop=True)


def _by_year(risk: xr.DataArray) -> pd.DataFrame:
    return risk.to_dataframe("risk", ["regime", "stock", "year"])[["risk"]].reset_index()


def _worst(base: Comparison, models: pd.DataFrame, performance: pd.DataFrame) -> pd.DataFrame:
    better = {score.measure: score.better for _, score in base._scores("all")}
    scores = performance.assign(scenario=performance["model"], better=performance["measure"].map(better).fillna(0))
    tables = []
    for among, names in ((REFERENCE, models["model"][models["role"] == REFERENCE]), ("all", models["model"])):
        found = robustness(scores[scores["model"].isin(names)]).rename(columns={"worst_scenario": "model"})
        tables.append(found[["model", *KEYS, "max_regret"]].merge(performance).assign(among=among))
    return pd.concat(tables, ignore_index=True)[["among", *performance.columns, "max_regret"]]


def _choices(
    base: Comparison, performance: Mapping[str, pd.DataFrame], goals: Mapping[str, tuple[pd.Series, pd.DataFrame]]
) -> pd.DataFrame:
    """A choice has changed only if no regime is in the running both in that model and in the base."""
    rows: list[tuple[Any, ...]] = []
    for name, table in performance.items():
        risks = highest_risks(table[:0] if base.deterministic else table, base.main_period)
        best, running = chosen(risks, goals[name][0]), contenders(risks, *goals[name])
        if not rows:
            first, rivals = best, running
        standing = SAME if best == first else UNSETTLED if running & rivals else CHANGED
        rows.append((name, best, None if risks.empty else bool(risks["value"][best] <= RISK_LIMIT), standing))
    return pd.DataFrame(rows, columns=["model", "regime", "precautionary", "against_base"])
