"""A study's tables of predation and temperature."""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any

from yearclass.calibration.conditioning.predation import condition_predation
from yearclass.calibration.fits.diet import fit_diet
from yearclass.data import Role, read_table
from yearclass.data.text import listed
from yearclass.simulate.description import StockModel
from yearclass.simulate.ecosystem import FirstYear, Outsider, Predation, StomachPredation, Temperature
from yearclass.study.arrays import from_file
from yearclass.study.file import Keys, Source
from yearclass.study.fits import Fitter
from yearclass.study.schema import Study

_MODELS = {"suitability": Predation, "stomachs": StomachPredation}
_OTHER_FOOD = "other"
_COLUMNS = [
    Role("predator", kind="text", required=True),
    Role("predator_age", kind="integer", required=True, low=0),
    Role("prey", kind="text", required=True),
    Role("prey_age", kind="integer", low=0),
    Role("season", ["quarter"], kind="integer", low=1),
    Role("value", ["suitability"], required=True, low=0),
]


def build_temperature(study: Study, source: Source) -> Temperature | None:
    return None if study.temperature is None else _instance(Temperature, study.temperature, ("temperature",), source)


def build_predation(study: Study, stocks: Sequence[StockModel], fitter: Fitter) -> Any:
    if study.predation is None:
        return None
    table, source, keys = dict(study.predation), fitter.source, ("predation",)
    if (model := table.pop("model", "suitability")) not in list(_MODELS):
        raise source.error((*keys, "model"), f"is {model!r}, but must be one of {listed(_MODELS)}.")
    for key, kind in (("outsiders", Outsider), ("first_year", FirstYear)):
        if key in table and model == "suitability":
            parts = _table(table[key], (*keys, key), source)
            table[key] = {name: _instance(kind, own, (*keys, key, name), source) for name, own in parts.items()}
    if isinstance(table.get("suitability"), str) and model == "suitability":
        ages: dict[str, Sequence[int]] = {stock.name: list(stock.ages) for stock in stocks}
        ages |= {name: range(1, own.ages + 1) for name, own in table.get("outsiders", {}).items()}
        table = _from_file(table["suitability"], ages, study.seasons, source) | _without(table, "suitability")
    if "diet" in table and model == "suitability":
        predation = _fitted(table, stocks, fitter)
    else:
        predation = _instance(_MODELS[model], table, keys, source)
    for name in predation.m1:
        if name in study.stocks and study.stocks[name].m_factor != 1.0:
            raise source.error(("stocks", name, "m_factor"), "does not reach a stock that is eaten. Change its m1.")
    return predation


def _fitted(table: Mapping[str, Any], stocks: Sequence[StockModel], fitter: Fitter) -> Predation:
    source, keys, rest = fitter.source, ("predation",), _without(table, "diet")
    _instance(Predation, {"suitability": {}, "amount": 0.0} | rest, keys, source)  # to check the keys before fitting
    fit = fitter.fit(fit_diet, _diet_table(_table(table["diet"], (*keys, "diet"), source), source), (*keys, "diet"))
    return condition_predation(fit, stocks, **source.uncertain(rest, keys))


def _diet_table(table: Mapping[str, Any], source: Source) -> Mapping[str, Any]:
    if "stomachs" not in table:
        return table
    return {**table, "stomachs": source.path(table["stomachs"], ("predation", "diet", "stomachs"))}


def _without(table: Mapping[str, Any], key: str) -> dict[str, Any]:
    return {name: value for name, value in table.items() if name != key}


def _table(value: Any, keys: Keys, source: Source) -> Mapping[str, Any]:
    if not isinstance(value, Mapping):
        raise source.error(keys, f"must be a table such as {{ name = value }}, not {value!r}.")
    return value


def _instance(kind: Any, table: Any, keys: Keys, source: Source) -> Any:
    fields = {field.name: field for field in dataclasses.fields(kind) if field.name not in ("assumptions", "fits")}
    source.only(_table(table, keys, source), fields, keys)
    for name, field in fields.items():
        if name not in table and field.default is field.default_factory is dataclasses.MISSING:
            raise source.error((*keys, name), "is needed. Add it.")
        if name in table and str(field.type).startswith("collections.abc.Mapping"):
            for key, inner in _table(table[name], (*keys, name), source).items():
                if str(field.type).count("Mapping") > 1:
                    _table(inner, (*keys, name, key), source)
    return kind(**source.uncertain(table, keys))


def _from_file(name: str, ages: Mapping[str, Sequence[int]], seasons: int, source: Source) -> dict[str, Any]:
    """Keywords of `Predation` from a tidy table of suitabilities. Pairs of ages that it leaves out are zero."""
    table = read_table(source.path(name, ("predation", "suitability")), _COLUMNS, others=False)
    table.refuse(~table["predator"].isin(ages), "predator", f"is not one of the study's: {listed(ages)}.")
    table.refuse(~table["prey"].isin([*ages, _OTHER_FOOD]), "prey", f'is not "other" or a stock: {listed(ages)}.')
    if "season" in table:
        table.refuse((table["season"] > seasons).fillna(False), "season", f"is past the study's {seasons} season(s).")
    for role in (role for role in ("predator", "prey") if f"{role}_age" in table):
        for stock, own in ages.items():
            stray = (table[role] == stock) & table[f"{role}_age"].notna() & ~table[f"{role}_age"].isin(own)
            table.refuse(stray, f"{role}_age", f"is not one of the ages of {stock}, {own[0]}-{own[-1]}.")
    table.unique(*(role.name for role in _COLUMNS[:-1] if role.name in table), cure="Remove one.")
    found: dict[str, Any] = {"suitability": {}, "other_suitability": {}}
    for (predator, prey), rows in table.frame.groupby(["predator", "prey"], observed=True):
        axes: dict[str, Any] = {"season": range(1, seasons + 1)} if "season" in table else {}
        axes |= {"predator_age": ages[predator]} | ({} if prey == _OTHER_FOOD else {"prey_age": ages[prey]})
        matrix = from_file(table.changed(rows), axes, 0.0)
        if prey == _OTHER_FOOD:
            found["other_suitability"][predator] = matrix
        else:
            found["suitability"].setdefault(predator, {})[prey] = matrix
    return found
