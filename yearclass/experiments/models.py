"""A study's [operating_models], checked, and the standard set."""

import math
from collections.abc import Collection, Mapping
from typing import Any, NamedTuple

from yearclass.data.tables.text import listed, suggestion
from yearclass.experiments.factors import level_name, written_changes
from yearclass.experiments.scenarios import AFTER_LOADING, Scenario
from yearclass.simulate.performance.model_set import BASE, POOLED, REFERENCE, ROBUSTNESS
from yearclass.study.file import Keys, Source, words_of
from yearclass.study.schema import StockSection, Study
from yearclass.study.sections.regimes import STAGES
from yearclass.study.template import STANDARD_MODELS

MOST_MODELS = 100
_HERE = "operating_models"
_COMMON = {*AFTER_LOADING, *STAGES, "years", "precision", "currency", "assumptions", "experiment", "backtest", _HERE}
_COMMON |= {"pairs", "sensitivity"}
_CHANGEABLE = [key for key in (*StockSection.model_fields, *Study.model_fields) if key not in _COMMON]
_CAVEATS = {
    "m_factor": "Another M acts in the simulated years only: the past is not assessed again with it, so the starting "
    "numbers and the recruitment are the base's. Advisers know the new M, unless observation.m is “assessed”.",
    "start_factor": "“Assessment too high” starts from 11 % fewer fish. In ICES's 134 estimates of 2017-2023, that was "
    "the median revision of the last year's SSB three years later.",
}


class Model(NamedTuple):
    """One of a set. `weight` is NaN for a robustness model."""

    name: str
    role: str
    weight: float
    changes: str = ""  # in words


class Plan(NamedTuple):
    """The models, the base first; the scenario of each of the others; and notes for the report."""

    models: list[Model]
    scenarios: list[Scenario]
    notes: list[str]


def read_models(study: Study, source: Source, steady: Collection[str] = ()) -> Plan:
    """`steady` names the stocks whose productivity is known not to drift."""
    tables = study.operating_models or {}
    notes: list[str] = []
    if isinstance(tables, str):
        tables, notes = _standard(study, steady)
    if len(tables) > MOST_MODELS:
        raise source.error((_HERE,), f"has {len(tables)} models, but the limit is {MOST_MODELS}.")
    base, models, scenarios = None, [], []
    for name, table in tables.items():
        keys = (_HERE, name)
        if name.lower() == BASE.lower() and base is None:
            for key in (key for key, value in table.items() if key != "weight" and (key, value) != ("role", REFERENCE)):
                raise source.error(
                    (*keys, key), "the base is the study as it stands, and takes a weight alone. Name another model."
                )
            base = _model(BASE, table, keys, source)
            continue
        if name.strip().lower() in ("", BASE.lower(), POOLED.lower()):
            raise source.error(keys, "cannot be a model's name. Choose another.")
        changes = {key: value for key, value in table.items() if key not in ("role", "weight")}
        scenarios.append(scenario_of(changes, keys, study, source))
        words = "; ".join(f"{key} = {level_name(value)}" for key, value in scenarios[-1].changes.items())
        models.append(_model(name, table, keys, source)._replace(changes=words))
    if base is not None and not models and not notes:
        raise source.error((_HERE,), 'has the base alone. Add a model, as [operating_models."Low M"], or remove it.')
    if study.operating_models != "standard" and any("m_factor" in words_of(k) for s in scenarios for k in s.changes):
        notes.append(_CAVEATS["m_factor"])
    return Plan([base or Model(BASE, REFERENCE, 1.0), *models], scenarios, notes)


def _model(name: str, table: Mapping[str, Any], keys: Keys, source: Source) -> Model:
    role, weight = table.get("role", REFERENCE), table.get("weight", 1.0)
    if role not in (REFERENCE, ROBUSTNESS):
        raise source.error((*keys, "role"), f'is {role!r}, but must be "{REFERENCE}" or "{ROBUSTNESS}".')
    if role == ROBUSTNESS and "weight" in table:
        raise source.error((*keys, "weight"), "a robustness model is not pooled, so it has no weight. Remove it.")
    if isinstance(weight, bool) or not isinstance(weight, int | float) or not 0 < weight < 1e100:
        raise source.error((*keys, "weight"), f"is {weight!r}, but must be a number above 0.")
    return Model(name, role, float(weight) if role == REFERENCE else math.nan)


def scenario_of(
    table: Mapping[str, Any], keys: Keys, study: Study, source: Source, also: Collection[str] = ()
) -> Scenario:
    """The study with the changes in a table. They are to the world, or to the keys in `also`."""
    changes, places, written = {}, {}, written_changes(table)
    for dotted, value, place in sorted(written, key=lambda change: len(words_of(change[0]))):  # wide keys first
        (first, *rest), here = words_of(dotted), (*keys, *place)
        if first in _COMMON and first not in also:
            same = "case, as are the" if also else "operating model, as are the regimes,"
            raise source.error(
                here,
                f"is the same in every {same} years, draws and seed. Set it for the whole study, or vary it in an "
                "[experiment].",
            )
        source.only({first: value}, [*(also or ["role"]), *_CHANGEABLE], keys)
        if first == "stocks" and not any(".".join(rest[:count]) in study.stocks for count in range(len(rest) + 1)):
            hint = suggestion(rest[0], study.stocks) if rest else ""
            raise source.error(here, f"names none of the study's stocks.{hint} They are {listed(study.stocks)}.")
        changes[dotted], places[dotted] = value, here
    return Scenario(f"Operating model “{keys[-1]}”", changes, keys, places)


def _standard(study: Study, steady: Collection[str]) -> tuple[dict[str, dict[str, Any]], list[str]]:
    """The standard models as they apply to this study. Their factors are on top of the stocks' own."""
    tables, notes = {}, []
    for name, table in STANDARD_MODELS.items():
        own = {key: value for key, value in table.items() if key in ("role", "weight")}
        for key in table.keys() - own.keys():
            each = {stock: _on_top(key, table[key], given, stock in steady) for stock, given in study.stocks.items()}
            values = set(each.values())
            if values == {None}:
                why = "it would be the same as the base" if key == "productivity" else f"{key} is a distribution"
                notes.append(f"The standard model “{name}” is left out, as {why}.")
                break
            by_stock = {"stocks": {stock: {key: value} for stock, value in each.items() if value is not None}}
            own |= {key: values.pop()} if len(values) == 1 else by_stock
            notes += [_CAVEATS[key]] if key in _CAVEATS else []
        else:
            tables[name] = own
    return tables, list(dict.fromkeys(notes))


def _on_top(key: str, value: Any, section: StockSection, steady: bool) -> Any:
    """None where it would change nothing, or would undo a distribution."""
    own = getattr(section, key)
    if key == "productivity":
        return None if steady or own == value else value
    return None if isinstance(own, str) else round(own * value, 12)
