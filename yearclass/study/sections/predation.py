"""A study's tables of predation and temperature."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from yearclass.calibration.conditioning.predation import condition_predation
from yearclass.calibration.fits.diet.fit import fit_diet
from yearclass.data import Role, read_table
from yearclass.data.tables.text import listed
from yearclass.simulate.operating.predation.description import FirstYear, Outsider, Predation, StomachPredation
from yearclass.simulate.operating.stocks.description import StockModel, Temperature
from yearclass.study.file import Source
from yearclass.study.fits import Fitter
from yearclass.study.schema import Study
from yearclass.study.sections.arrays import from_file

_MODELS = {"suitability": Predation, "stomachs": StomachPredation}
_FOR_THE_REPORT = ("assumptions", "fits")
_OTHER_FOOD = "other"
_COLUMNS = [
    Role("predator", kind="text", required=True),
    Role("predator_age", kind="integer", required=True, low=0),
    Role("prey", kind="text", required=True),
    Role("prey_age", kind="integer", low=0),
    Role("season", ["quarter"], kind="integer", low=1),
    Role("value", ["suitability"], required=True, low=0),
]


def build_temperature(study: Study, fitter: Fitter) -> Temperature | None:
    return None if study.temperature is None else fitter.given(Temperature, study.temperature, ("temperature",))


def build_predation(study: Study, stocks: Sequence[StockModel], fitter: Fitter) -> Any:
    if study.predation is None:
        return None
    table, source, keys = dict(study.predation), fitter.source, ("predation",)
    if (model := table.pop("model", "suitability")) not in list(_MODELS):
        raise source.error((*keys, "model"), f"is {model!r}, but must be one of {listed(_MODELS)}.")
    for key, kind in (("outsiders", Outsider), ("first_year", FirstYear)):
        if key in table and model == "suitability":
            parts = source.table(table[key], (*keys, key))
            table[key] = {name: fitter.given(kind, own, (*keys, key, name)) for name, own in parts.items()}
    if isinstance(table.get("suitability"), str) and model == "suitability":
        ages: dict[str, Sequence[int]] = {stock.name: list(stock.ages) for stock in stocks}
        ages |= {name: range(1, own.ages + 1) for name, own in table.get("outsiders", {}).items()}
        table = _from_file(table.pop("suitability"), ages, study.seasons, source) | table
    if "diet" in table and model == "suitability":
        predation = _fitted(table.pop("diet"), table, stocks, fitter)
    else:
        predation = fitter.given(_MODELS[model], table, keys, *_FOR_THE_REPORT)
    for name in predation.m1:
        if name in study.stocks and study.stocks[name].m_factor != 1.0:
            raise source.error(("stocks", name, "m_factor"), "does not reach a stock that is eaten. Change its m1.")
    return predation


def _fitted(diet: Any, rest: Mapping[str, Any], stocks: Sequence[StockModel], fitter: Fitter) -> Predation:
    source, keys = fitter.source, ("predation",)
    rest = dict(rest)
    how = source.typed({"by_weight": rest.pop("by_weight", False)}, {"by_weight": bool}, keys)
    given = fitter.given(Predation, {"suitability": {}, "amount": 0.0, **rest}, keys, *_FOR_THE_REPORT)
    diet = source.table(diet, (*keys, "diet"))
    if "stomachs" in diet:
        diet["stomachs"] = source.path(diet["stomachs"], (*keys, "diet", "stomachs"))
    fit = fitter.fit(fit_diet, diet, (*keys, "diet"))
    if fit is None:  # a rehearsal
        return replace(given, suitability={name: dict.fromkeys(given.m1, 0.0) for name in given.rations})
    return condition_predation(fit, stocks, **how, **{key: getattr(given, key) for key in rest})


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
