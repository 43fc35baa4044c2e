"""Every key that a study can have, each in a small made-up study in which its table is in use.

The names come from the schema and from the classes and functions behind its free tables, so a new one is there
at once. `write_data` makes the files, and `as_toml` a study's text with a line for each key.
"""

import copy
import dataclasses
import json
import shutil
from typing import NamedTuple

import numpy as np
import pandas as pd
from made_up_web import project

import yearclass as yc
from yearclass.calibration.assessment import classical, state_space
from yearclass.calibration.assessment.production import api as production
from yearclass.calibration.assessment.sam import api as sam
from yearclass.calibration.fits.choice.fit import fit_choice
from yearclass.calibration.fits.diet.fit import fit_diet
from yearclass.calibration.hindcast.fit import fit_hindcast
from yearclass.data.fishing.economics import VARIABLES
from yearclass.data.formats import readers_for_fits
from yearclass.data.stocks.reader import READ_OPTIONS
from yearclass.data.tables.cells import FileOptions
from yearclass.experiments import design
from yearclass.simulate.management import names
from yearclass.simulate.operating.behaviour import description as behaviour
from yearclass.simulate.operating.behaviour.vessels import MOVES
from yearclass.simulate.operating.fleets.accounts import Costs
from yearclass.simulate.operating.fleets.gear import Gillnet, Ogive
from yearclass.simulate.operating.predation import description as ecosystem
from yearclass.simulate.tuning.criteria import Constraint, Objective
from yearclass.study import schema
from yearclass.study.keywords import FIT_OPTIONS, fields_of, keywords_of, needed_by
from yearclass.study.sections import fleets, stocks
from yearclass.study.sections.regimes import STAGES
from yearclass.study.tuning import _KEYS as TUNE_KEYS


class Table(NamedTuple):
    """A valid `study` that has a table at `keys`, and the `names` that may stand in it."""

    label: str
    study: dict
    keys: tuple
    names: list


def changed(study, keys, value):
    """A copy of the study with a value at these keys."""
    study = inner = copy.deepcopy(study)
    for key in keys[:-1]:
        inner = inner[key] if isinstance(key, int) else inner.setdefault(key, {})
    inner[keys[-1]] = copy.deepcopy(value)
    return study


def as_toml(study):
    """The text, and the line of each key that has one to itself. The tables in a list share their list's."""

    def inline(value):
        if isinstance(value, dict):
            return "{ " + ", ".join(f'"{key}" = {inline(inner)}' for key, inner in value.items()) + " }"
        if isinstance(value, list):
            return f"[{', '.join(map(inline, value))}]"
        return repr(value) if isinstance(value, float) else json.dumps(value)

    def write(table, keys):
        nested = {key: value for key, value in table.items() if isinstance(value, dict) and value}
        for key in (key for key in table if key not in nested):
            lines[(*keys, key)] = f'"{key}" = {inline(table[key])}'
        for key, value in nested.items():
            lines[(*keys, key)] = "[" + ".".join(f'"{part}"' for part in (*keys, key)) + "]"
            write(value, (*keys, key))

    lines = {}
    write(study, ())
    return "\n".join(lines.values()) + "\n", {keys: number for number, keys in enumerate(lines, 1)}


def write_data(folder):
    """All simulated."""
    for example, files in {
        "eeq": ["roundfish.csv", "flatfish.csv", "whitefish.csv"],
        "fcube": ["effort.csv", "catch.csv"],
    }.items():
        for file in files:
            shutil.copy(yc.example(example) / file, folder)
    rng, stock = np.random.default_rng(0), pd.read_csv(folder / "roundfish.csv", comment="#")
    index = stock["stock_n"] * rng.lognormal(0, 0.1, len(stock))
    survey = stock[["year", "age"]].assign(survey="trawl", index=index, start=0.0, end=0.1)
    age = rng.integers(1, 9, 200)
    length = np.round(90 * (1 - np.exp(-0.25 * age)) * rng.lognormal(0, 0.1, 200))
    fish = {"age": age, "length_cm": length, "weight_kg": 1e-5 * length**3 * rng.lognormal(0, 0.1, 200)}
    sizes = np.arange(20, 50)
    kept = rng.binomial(50, 1 / (1 + np.exp((35 - sizes) / 3)))
    days = pd.MultiIndex.from_product([range(2015, 2021), [1, 2], ["north", "south"]], names=["year", "season", "area"])
    tables = {
        "surveys": survey,
        "fish": pd.DataFrame(fish).assign(mature=1 * (length + rng.normal(0, 8, 200) > 45)),
        "trial": pd.DataFrame({"length_cm": sizes, "codend": kept, "cover": 50 - kept}),
        "discards": pd.DataFrame({"length_cm": sizes, "landed": kept, "discarded": 50 - kept}),
        "series": yc.read_stock(folder / "roundfish.csv").summary()[["ssb", "recruits"]].reset_index(),
        "days": days.to_frame(index=False).assign(days=rng.integers(50, 150, len(days))),
        "landings": pd.DataFrame({"quantity": "landings", "year": range(2016, 2021), "value": 60000}),
    }
    last = stock.loc[stock["year"] == stock["year"].max(), ["year", "age", "stock_n", "f"]]
    tables["draws"] = pd.concat([last.assign(draw=n, stock_n=last["stock_n"] * (0.7 + 0.2 * n)) for n in (1, 2)])
    tables["economics"] = pd.DataFrame(
        {"fs_name": "boats", "year": 2020, "variable_code": list(VARIABLES), "value": 100.0}
    )
    tables["catches"] = tables["series"][["year"]].assign(catch=5e4, index=tables["series"]["ssb"])
    web, tables["stomachs"] = project(years=4, seasons=1)
    tables["web"] = web.drop(columns=["stock_n", "m2"])
    for name, table in tables.items():
        table.to_csv(folder / f"{name}.csv", index=False)
    (folder / "surveyed").mkdir()
    shutil.copy(folder / "roundfish.csv", folder / "surveyed" / "stock.csv")
    shutil.move(folder / "surveys.csv", folder / "surveyed")


def _stock(name, **more):
    recruitment = {"form": "beverton-holt", "a": 6.0, "b": 4e-5, "sigma": 0.4}
    points = {"blim": 50000, "fmsy": 0.27, "fmsy_lower": 0.2, "fmsy_upper": 0.4}
    given = {"recruitment": recruitment, "selectivity": "mean", "maturity": "mean"}
    return {"data": f"{name}.csv", "fbar_ages": [2, 4], **given, **points, **more}


GROWTH, OGIVE = {"linf": 90, "k": 0.25}, {"l50": 30, "sr": 6}
STOCK, FLEET, REGIME = ("stocks", "roundfish"), ("fleets", "boats"), ("regimes", "plan")
METIER, BEHAVIOUR = (*FLEET, "metiers", "trawl"), (*FLEET, "behaviour")
ONE = {"years": 3, "draws": 2, "stocks": {"roundfish": _stock("roundfish")}, "regimes": {"plan": {}}}
GROWN = changed(ONE, (*STOCK, "growth"), GROWTH) | {"temperature": {"mean": 5.0}}
SURVEYED = changed(ONE, (*STOCK, "data"), "surveyed")
PRODUCING = ONE | {"stocks": {"roundfish": {"data": "catches.csv"}}}
TWO = changed(ONE, ("stocks", "flatfish"), _stock("flatfish"))
THREE = changed(TWO, ("stocks", "whitefish"), _stock("whitefish"))
_TRAWL = {"catchability": {"roundfish": 1e-4}, "mesh": 100, "selectivity": {"roundfish": OGIVE}}
_BOATS = {"effort": 3000, "vessels": 30, "days_per_vessel": 200, "tonnage": 50, "engine_power": 200}
_BOATS |= {"costs": {"per_day": 500}, "metiers": {"trawl": _TRAWL}}
FISHED = changed(GROWN, (*STOCK, "price"), 1000) | {"seasons": 2, "areas": ["north", "south"]}
FISHED |= {"fleets": {"boats": _BOATS}}
_EATING = {"rations": {"roundfish": 1.0}, "m1": {"flatfish": 0.1}}
_SUITS = {"suitability": {"roundfish": {"flatfish": 0.01}}, "amount": 1e6, **_EATING}
_NEEDED = {"tonnes": 1000, "days": 100, "mm": 120, "cm": 35, "stock": "roundfish", "share": 0.1}
_MORE = {"CapacityCeiling": {"vessels": 20}, "Misbooking": {"season": 1, "to_season": 2}}
_MORE |= {"Closure": {"areas": "north"}}
_BESIDE = {"Escalation": [{"type": "closure", "areas": "north", "step": 1}]}


def tables():
    """Every kind of table that a study can have."""
    return [*_sections(), *_parameters(), *_fits(), *_stages(), *_commands()]


def _table(label, study, keys, given, known):
    return Table(label, study if given is None else changed(study, keys, given), keys, list(known))


def _sections():
    fleet_data = {"data": ["effort.csv", "catch.csv"]}
    yield _table("top", ONE, (), None, schema.Study.model_fields)
    yield _table("stock", GROWN, STOCK, None, schema.StockSection.model_fields)
    yield _table("habitat", FISHED, (*STOCK, "habitat"), {}, schema.HabitatSection.model_fields)
    own = {key: value for key, value in _stock("roundfish").items() if key not in ("selectivity", "maturity")}
    past = changed(ONE, STOCK, own)
    yield _table(
        "resample", past, (*STOCK, "resample"), {"biology": 3, "selectivity": 3}, schema.ResampleSection.model_fields
    )
    yield _table("outside draws", ONE, (*STOCK, "draws"), {"at_age": "draws.csv"}, schema.DrawsSection.model_fields)
    yield _table("all_stocks", ONE, ("all_stocks",), {"m_factor": 1.1}, ["m_factor", "start_sd", "blim"])
    yield _table("fcube", ONE, ("fcube",), {}, schema.FcubeSection.model_fields)
    counted = ONE | {"stocks": {"roundfish": {"data": "roundfish.csv", "dynamics": "survey"}}}
    yield _table("abundance", counted, (*STOCK, "abundance"), {}, fields_of(yc.Surveyed))
    segment = {"data": "economics.csv", "segment": "boats"}
    yield _table("economics", FISHED, (*FLEET, "economics"), segment, ["data", *keywords_of(yc.with_segment_costs)])
    yield _table("fleet", FISHED, FLEET, None, schema.FleetSection.model_fields)
    yield _table("metier", FISHED, METIER, None, schema.MetierSection.model_fields)
    yield _table("fleet_data", THREE, ("fleet_data",), fleet_data, schema.FleetDataSection.model_fields)
    yield _table("backtest", ONE, ("backtest",), {}, schema.BacktestSection.model_fields)
    yield _table("read", ONE, (*STOCK, "read"), {}, READ_OPTIONS)
    yield _table(
        "fleet read", THREE | {"fleet_data": fleet_data}, ("fleet_data", "read"), {}, FileOptions.__annotations__
    )
    yield _table("management", ONE, ("management",), {}, STAGES)
    yield _table("regime", ONE, REGIME, None, STAGES)


def _parameters():
    yield _table("given recruitment", GROWN, (*STOCK, "recruitment"), None, fields_of(stocks.Recruitment))
    own = ["per_draw", "residuals", *fields_of(yc.OwnCurves)]
    yield _table(
        "own curves", changed(ONE, (*STOCK, "recruitment"), {"per_draw": True}), (*STOCK, "recruitment"), None, own
    )
    yield _table("given growth", GROWN, (*STOCK, "growth"), None, fields_of(stocks.Growth))
    for part, known in stocks._EFFECTS.items():
        yield _table(f"{part} effects", GROWN, (*STOCK, f"{part}_effects"), {}, known)
    yield _table("ogive", GROWN, (*STOCK, "gear"), OGIVE, fields_of(Ogive))
    yield _table("gillnet", GROWN, (*STOCK, "gear"), {"mode": 40, "spread": 15}, fields_of(Gillnet))
    yield _table("given discards", GROWN, (*STOCK, "discards"), OGIVE, fields_of(Ogive))
    for part in ("selectivity", "landed"):
        yield _table(f"metier {part}", FISHED, (*METIER, part, "roundfish"), OGIVE, fields_of(Ogive))
    yield _table("costs", FISHED, (*FLEET, "costs"), None, fields_of(Costs))
    yield _table("behaviour", FISHED, BEHAVIOUR, {"attrition": 0.1}, fields_of(behaviour.Behaviour))
    yield _table("effort cut", FISHED, (*BEHAVIOUR, "effort_cut"), {"factor": 0.9}, fields_of(behaviour.EffortCut))
    yield _table("threshold", FISHED, (*BEHAVIOUR, MOVES[0]), {"share": 0.1}, fields_of(behaviour.Threshold))
    for name in ("areas", "going", "discarding", MOVES[0]):
        yield _table(f"choice of {name}", FISHED, (*BEHAVIOUR, name), {"constant": 0.0}, fields_of(behaviour.Choice))
    yield _table(
        "temperature",
        changed(GROWN, (*STOCK, "growth", "temperature_effect"), 0.1),
        ("temperature",),
        None,
        fields_of(yc.Temperature),
    )
    yield _table(
        "predation", TWO, ("predation",), _SUITS, ["model", "diet", "by_weight", *fields_of(ecosystem.Predation)]
    )
    seals = _SUITS | {"suitability": {"seals": {"flatfish": 0.01}}, "rations": {"seals": 100.0}}
    keys = ("predation", "outsiders", "seals")
    yield _table("outsider", TWO | {"predation": seals}, keys, {"numbers": [5]}, fields_of(ecosystem.Outsider))
    larvae = {"weights": [0.001], "m": 1.0, "suitability": {"roundfish": 0.01}, "eaten_in": {"roundfish": 1}}
    keys = ("predation", "first_year", "flatfish")
    yield _table("first year", TWO | {"predation": _SUITS}, keys, larvae, fields_of(ecosystem.FirstYear))
    stomachs = {"model": "stomachs", "cod": "whitefish", "capelin": "roundfish", "herring": "flatfish"}
    stomachs |= {"m1": dict.fromkeys(THREE["stocks"], 0.1), "half_life": dict.fromkeys(ecosystem.STOMACH_GROUPS, 60)}
    stomachs |= {"fill": {age: {"constant": 1.0} for age in ("young", "old")}}
    stomachs |= {"composition": {age: {"other": {"constant": 90}} for age in ("young", "old")}}
    sea = changed(THREE, (*STOCK, "growth"), GROWTH) | {"temperature": {}}
    yield _table("stomachs", sea, ("predation",), stomachs, fields_of(ecosystem.StomachPredation))


def _fits():
    def fit(function, study, keys, given):
        return _table(function.__name__, study, keys, given, ["data", "read", "fit", *keywords_of(function)])

    files = {"growth": "fish.csv", "weight": "fish.csv", "gear": "trial.csv", "discards": "discards.csv"}
    for part, function in stocks._FITS.items():
        yield fit(function, GROWN, (*STOCK, part), {"data": files[part]} if part in files else {})
    yield fit(stocks.fit_maturity, GROWN, (*STOCK, "maturity"), {"data": "fish.csv"})
    fitted = changed(changed(TWO, (*STOCK, "recruitment"), {}), ("stocks", "flatfish", "recruitment"), {})
    yield fit(yc.fit_recruitment_correlation, fitted, ("recruitment_correlation",), {})
    yield _table("fitting", changed(ONE, (*STOCK, "recruitment"), {}), ("fitting",), {}, FIT_OPTIONS)
    fleet_data = {"fleet_data": {"data": ["effort.csv", "catch.csv"]}}
    yield fit(fleets.fit_catchability, THREE | fleet_data, ("fleet_data", "catchability"), {})
    yield fit(fit_choice, FISHED, (*BEHAVIOUR, "areas"), {"data": "days.csv", "formula": "days ~ 1", "holdout": 0})
    yield fit(fit_hindcast, ONE, ("hindcast",), {"data": "landings.csv", "estimate": ["catchability"]})
    yield fit(
        fit_diet, TWO | {"predation": _EATING}, ("predation", "diet"), {"data": "web.csv", "stomachs": "stomachs.csv"}
    )
    yield _table("refpts", ONE, (*STOCK, "refpts"), {}, keywords_of(stocks.reference_points))
    yield _table(
        "state-space", SURVEYED, (*STOCK, "assess"), {}, ["method", *keywords_of(stocks.assess), *state_space.SETTINGS]
    )
    yield _table("assess sam", SURVEYED, (*STOCK, "assess"), {"method": "sam"}, sam.SETTINGS)
    yield _table(
        "assess production", PRODUCING, (*STOCK, "assess"), {}, ["method", "fit", "surveys", *production.SETTINGS]
    )
    for method in classical.ESTIMATORS:
        given = {"method": method, "accept_failed": True}
        yield _table(f"assess {method}", SURVEYED, (*STOCK, "assess"), given, classical.settings_of(method))
    for kind, part, file in (
        ("fish", "growth", "fish"),
        ("trial", "gear", "trial"),
        ("series", "recruitment", "series"),
    ):
        study = changed(GROWN, (*STOCK, part), {"data": f"{file}.csv"} | ({"lag": 1} if kind == "series" else {}))
        known = ["format", *keywords_of(readers_for_fits()[kind])]
        yield _table(f"read {kind}", study, (*STOCK, part, "read"), {"format": kind}, known)


def _stages():
    def stage(kind, study, keys, given):
        given = given | {name: _NEEDED[name] for name in needed_by(kind)} | _MORE.get(kind.__name__, {})
        fields = [field for field in dataclasses.fields(kind) if field.init and not field.name.startswith("_")]
        if isinstance(keys[-1], int):
            study = changed(study, keys[:-1], [given, *_BESIDE.get(kind.__name__, [])])
        table = _table(kind.__name__, study, keys, given, [*given.keys() & {"type"}, *(f.name for f in fields)])
        yield table
        for field in (field for field in fields if "of" in field.metadata):
            yield from of(field, table.study, keys)

    def of(field, study, keys):
        kinds = {"rule": names.RULES, "assessment": names.ASSESSMENTS}.get(field.name)
        kinds = kinds or field.metadata.get("of", type(field.default))
        here = (*keys, field.name, *[0] * isinstance(field.default, tuple))
        for word, kind in kinds.items() if isinstance(kinds, dict) else [(None, kinds)]:
            own = PRODUCING if kind is yc.SurplusProduction else study
            yield from stage(kind, own, here, {"type": word} if word else {})

    for name, field in STAGES.items():
        yield from of(field, FISHED if name in ("measures", "misreporting", "control") else SURVEYED, REGIME)


def _commands():
    yield _table("tune", ONE, ("tune",), {}, TUNE_KEYS)
    yield _table("objective", ONE, ("tune", "maximise"), {"measure": "catch"}, fields_of(Objective, "minimise"))
    limit = {"measure": "prob3", "at_most": 0.05}
    yield _table("constraint", ONE, ("tune", "constraints"), limit, fields_of(Constraint))
    yield _table("tuned", ONE, ("tune", "parameters"), {"rule.f_target": [0.1, 0.5]}, ["rule.f_target"])
    yield _table("grid", ONE, ("tune", "grid"), {"rule.f_target": [0.1, 0.5]}, ["rule.f_target"])
    yield _table("drivers", ONE, ("tune", "drivers"), {}, ["outer", "inner", "regimes"])
    factor = {"key": "m_factor", "levels": [1.0, 1.2]}
    yield _table("experiment", ONE, ("experiment",), {"factors": {"M": factor}}, design._KEYS)
    model = ["role", "weight", "m_factor", "start_sd", "blim", "max_f", "stocks", "years", "rule"]
    yield _table("operating model", ONE, ("operating_models", "low"), {"m_factor": 0.8}, model)
    paired = ONE | {"regimes": {"plan": {}, "other": {}}, "pairs": {"two": {"regimes": ["plan", "other"]}}}
    yield _table("pair", paired, ("pairs", "two"), None, schema.PairSection.model_fields)
    cases = {"cases": {"low": {"m_factor": 0.8}}}
    yield _table("sensitivity", paired, ("sensitivity",), cases, schema.SensitivitySection.model_fields)
    yield _table("case", paired | {"sensitivity": cases}, ("sensitivity", "cases", "low"), None, ["m_factor", "years"])
    yield _table("factor", ONE, ("experiment", "factors", "M"), factor, factor)
