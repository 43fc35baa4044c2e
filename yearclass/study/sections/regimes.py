"""A study's regimes as `Regime` objects."""

import dataclasses
from collections.abc import Mapping
from typing import Any

from yearclass.calibration.conditioning.future.given import by_year_and_stock
from yearclass.data import Role
from yearclass.data.tables.text import listed, suggestion
from yearclass.simulate.base.settings import OTHERS
from yearclass.simulate.management import names
from yearclass.simulate.management.regime import Regime
from yearclass.study.file import Keys, Source
from yearclass.study.keywords import fields_of
from yearclass.study.schema import Study

STAGES = {field.name: field for field in dataclasses.fields(Regime)}
_BY_TYPE = {"rule": names.RULES, "assessment": names.ASSESSMENTS}

_ICES_RULE = {"type": "advice", "f_target": "fmsy", "b_trigger": "btrigger", "keep_above": "blim"}

# What a study without regimes of its own compares.
STANDARD: dict[str, dict[str, Any]] = {
    "Status quo effort": {"rule": {"type": "constant-f", "f": "fsq"}, "control": {"by": "effort", "effort_factor": 1}},
    "Constant Fmsy": {"rule": {"type": "constant-f", "f": "fmsy"}},
    "ICES advice rule": {"rule": _ICES_RULE},
    "Advice rule, stable TAC": {
        "rule": _ICES_RULE,
        "tac": {"max_decrease": 0.2, "max_increase": 0.25, "suspend_below": "btrigger"},
    },
    "Advice rule, 0.7 Fmsy": {"rule": _ICES_RULE | {"f_target": "0.7 * fmsy"}},
    "No fishing": {"rule": {"type": "no-fishing"}},
}


def build_regimes(study: Study, source: Source) -> dict[str, Regime]:
    """Each regime is [management] with the regime's own tables laid over it, key by key."""
    source.only(study.management, STAGES, ("management",))
    regimes = {}
    for name, own in (study.regimes or STANDARD).items():
        source.only(own, STAGES, ("regimes", name))
        stages = {}
        for stage in (stage for stage in STAGES if stage in own or stage in study.management):
            layers = [(("management", stage), study.management.get(stage)), (("regimes", name, stage), own.get(stage))]
            stages[stage] = stage_of(
                stage, [layer for layer in layers if layer[1] is not None], list(study.stocks), source
            )
        regimes[name] = Regime(**stages)
    return regimes


def stage_of(stage: str, layers: list[tuple[Keys, Any]], stocks: list[str], source: Source) -> Any:
    keys, value = layers[-1]
    default = STAGES[stage].default
    if isinstance(default, tuple):  # a list of things, such as closures: the regime's replaces the common one
        return _items(STAGES[stage].metadata["of"], value, keys, source)
    if stage in _BY_TYPE and isinstance(value, Mapping) and value and set(value) <= {*stocks, OTHERS}:
        return {stock: stage_of(stage, [((*keys, stock), rule)], [], source) for stock, rule in value.items()}
    kind = STAGES[stage].metadata.get("of", type(default))
    table: dict[str, Any] = {}
    origins: dict[str, Any] = {}
    for keys, value in layers:
        if isinstance(value, str) and stage in _BY_TYPE:
            value = {"type": value}
        if not isinstance(value, Mapping):
            raise source.error(keys, f"must be a table such as {{ key = value }}, not {value!r}.")
        if stage in _BY_TYPE and value and set(value) <= {*stocks, OTHERS}:
            continue  # those by stock in [management], which this regime's one replaces
        value = dict(value)
        if stage in _BY_TYPE and "type" in value:
            chosen = _named(_BY_TYPE[stage], value.pop("type"), (*keys, "type"), source)
            kind, table = chosen, table if chosen is kind else {}
        table |= value
        origins |= dict.fromkeys(value, keys)
    return _instance(kind, table, origins, layers[-1][0], source)


def _of_study(amounts: Any, source: Source) -> Any:
    """A table may hold more stocks than the study does."""
    return (
        {k: v for k, v in amounts.items() if k in source.settings["stocks"]} if isinstance(amounts, dict) else amounts
    )


def _named(kinds: Mapping[str, Any], name: Any, keys: Keys, source: Source) -> Any:
    word = str(name).lower().replace("_", "-")
    if word not in kinds:
        raise source.error(keys, f"there is no {name!r}.{suggestion(word, kinds)} Choose from {listed(kinds, 30)}.")
    return kinds[word]


def _items(kind: Any, value: Any, keys: Keys, source: Source) -> tuple[Any, ...]:
    tables = [value] if isinstance(value, Mapping) else value
    if not isinstance(tables, list) or not all(isinstance(table, Mapping) for table in tables):
        raise source.error(keys, "must be a list of tables, such as [{ key = value }].")
    return tuple(_instance(kind, table, {}, (*keys, index), source) for index, table in enumerate(tables))


def _instance(kind: Any, table: Mapping[str, Any], origins: Mapping[str, Keys], keys: Keys, source: Source) -> Any:
    """A stage from its table. A field whose metadata has "of" holds stages: of that class, or of those by name."""
    if isinstance(kind, Mapping):
        table = dict(table)
        kind = _named(kind, table.pop("type", ""), (*keys, "type"), source)
    fields = {field.name: field for field in dataclasses.fields(kind) if field.init and not field.name.startswith("_")}
    arguments = {}
    for key, value in table.items():
        source.only({key: value}, fields, origins.get(key, keys))
        here, rules = (*origins.get(key, keys), key), fields[key].metadata
        if "of" in rules and isinstance(fields[key].default, tuple):
            value = _items(rules["of"], value, here, source)
        elif "of" in rules:
            inner = {"type": value} if isinstance(value, str) else value
            (value,) = _items(rules["of"], [inner], here, source)
        elif key == "agreed" and isinstance(value, str):
            with source.placed(*here):
                tacs = by_year_and_stock(source.path(value, here), Role("tac", required=True, blanks=True, low=0))
            value = {year: _of_study(own, source) for year, own in tacs.items()}
        elif "range" in rules:
            # Drawn by the setting's name and not the regime's, so that regimes meet the same values.
            value = source.uncertain(value, here, (kind.__name__, key))
        if not {"of", "count", "options"} & rules.keys():
            value = source.typed({key: value}, fields_of(kind), here[:-1])[key]
        arguments[key] = value
    for name, field in fields.items():
        if name not in arguments and field.default is field.default_factory is dataclasses.MISSING:
            raise source.error((*keys, name), "is needed. Add it.")
    return kind(**arguments)
