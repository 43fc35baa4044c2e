"""A given setting acts, or the run says that it cannot and why."""

import re

import equinox as eqx
import jax
import made_up
import numpy as np
import pytest
import study_keys
from jax.interpreters.partial_eval import dce_jaxpr
from study_keys import ONE, REGIME, as_toml, changed

import yearclass as yc
from yearclass.examples import examples
from yearclass.simulate.base.draws import one_draw
from yearclass.simulate.checks import fishery_needs, regime_needs
from yearclass.simulate.checks.describe import warnings_of
from yearclass.simulate.compare import kept_variables, make_jobs
from yearclass.simulate.engine import simulate_draw
from yearclass.study import needs as study_needs
from yearclass.study import schema

# These record the advice, whether or not any fleet is held to it.
ADVICE = ("tac", "quota", "choke")


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    study_keys.write_data(place := tmp_path_factory.mktemp("idle"))
    return place


def loaded(folder, study, settings=None):
    (folder / "study.toml").write_text(as_toml(study)[0])
    with jax.disable_jit():  # quicker than compiling the start of each altered fishery
        return yc.load_study(folder, settings)


def idle(warnings):
    return [text for text in warnings if re.search(r" do(es)? nothing", text)]


def said(study):
    return idle(study_needs.study_warnings(study.fishery, study.regimes, study.settings))


def the_job(study):
    settings = study.settings
    (job,) = make_jobs(study.fishery, study.regimes, settings.years, settings.seed, settings.deterministic).values()
    keep = tuple(name for name in kept_variables(study.fishery, None, study.regimes) if name not in ADVICE)
    arrays, rest = eqx.partition(job, eqx.is_array)
    leaves, structure = jax.tree.flatten(arrays)

    def future(*values):
        job = eqx.combine(jax.tree.unflatten(structure, values), rest)
        return simulate_draw(*one_draw((job.model, job.regime), 0), job.known, job.noise, settings.years, keep)

    shapes = [(leaf.shape, leaf.dtype) for leaf in leaves]
    return _FUTURES.setdefault(
        repr((structure, shapes, jax.tree.leaves(rest), settings.years, keep)), jax.jit(future)
    ), leaves


_FUTURES, _CODES = {}, {}


def program(study):
    """The code that the results depend on, and the inputs that it reads. Nothing is compiled."""
    future, leaves = the_job(study)
    if future not in _CODES:
        traced = future.trace(*leaves).jaxpr
        code, used = dce_jaxpr(traced.jaxpr, [True] * len(traced.jaxpr.outvars))
        _CODES[future] = re.sub(r" at 0x\w+", "", str(code)), used
    code, used = _CODES[future]
    return hash(code), [np.asarray(leaf).tobytes() for leaf, read in zip(leaves, used, strict=True) if read]


def same_numbers(one, other):
    """In one random future."""
    if program(one) == program(other):
        return True
    one, other = (future(*leaves) for future, leaves in map(the_job, (one, other)))
    return one.keys() == other.keys() and all(np.allclose(one[key], other[key], 1e-11, 1e-12) for key in one)


CLOSURE, DAYS = {"type": "closure", "start": 2100}, {"type": "days-at-sea", "days": 100}
IDLE = {
    "observation.surveys": ({"observation.surveys": [{"sd": 0.9}]}, "reads a survey"),
    "observation.index_sd": ({"observation.index_sd": 0.9}, "reads a survey"),
    "observation.age_reporting": ({"observation.age_reporting": [0.1, 2]}, "catch at age"),
    "control.max_effort_change": ({"control.max_effort_change": 0.01}, "effort control"),
    "tac.suspend_below": ({"tac.suspend_below": 200000}, "to suspend"),
    "measures[1] (days-at-sea)": ({"measures": [DAYS]}, "vessels"),
    "measures[1] (closure)": ({"measures": [CLOSURE]}, "starts after the run"),
    "mesh": ({"mesh": 140}, "selects by length"),
    "weights": ({"weights": "curve"}, "length-weight curve"),
    "price_flexibility": ({"price_flexibility": -0.5}, "no price"),
    "future_covariates": ({"future_covariates.warmth": 2.0}, "fit with covariates"),
    "temperature": ({"temperature.amplitude": 2.0}, "temperature_effect"),
}


@pytest.mark.parametrize("key", IDLE)
def test_a_setting_without_what_it_acts_on_is_named_with_the_reason(folder, key):
    settings, reason = IDLE[key]
    (warning,) = said(loaded(folder, ONE, settings))
    assert warning.startswith(f"{key} does nothing") and reason in warning


@pytest.mark.validation
def test_a_run_with_all_of_them_warns_of_each_and_has_the_numbers_it_had(folder):
    settings = {key: value for own, _ in IDLE.values() for key, value in own.items()} | {"measures": [DAYS, CLOSURE]}
    plain, found = (loaded(folder, ONE, own).run() for own in ({}, settings))
    assert not idle(plain.warnings)
    assert all(key.split()[-1] in " ".join(idle(found.warnings)) for key in IDLE)
    for name in plain.results:
        np.testing.assert_allclose(found.results[name], plain.results[name], rtol=1e-11)


@pytest.mark.parametrize(
    ("behaviour", "key"),
    [
        ({"areas": {"constant": 0.0, "trips": 9}}, "areas.trips"),
        ({"areas": {"responses": {"habit": 1.0}, "trips": 9}}, None),
        ({"going": {"constant": 0.0, "log_sum": 0.5}}, "going.log_sum"),
        ({"attrition": 0.1, "licences": 40}, "licences"),
        ({"investment": 0.1, "licences": 40}, None),
    ],
)
@pytest.mark.validation
def test_a_key_of_another_kind_of_choice_is_named(folder, behaviour, key):
    found = said(loaded(folder, changed(study_keys.FISHED, study_keys.BEHAVIOUR, behaviour)))
    assert [text.split()[0] for text in found if text.startswith("behaviour")] == [f"behaviour.{key}"] * bool(key)


def test_a_shared_setting_need_act_in_one_regime_and_a_regimes_own_in_that_one(folder):
    limit = {"max_effort_change": 0.1}
    study = ONE | {"regimes": {"quota": {}, "days": {"control": {"by": "effort"}}}}
    assert said(loaded(folder, study | {"management": {"control": limit}})) == []
    assert said(loaded(folder, study, {"control.max_effort_change": 0.1})) == []
    own = ONE | {"regimes": {"quota": {"control": limit}, "days": {"control": limit | {"by": "effort"}}}}
    (warning,) = said(loaded(folder, own))
    assert "nothing in “quota”, as" in warning


def test_a_shared_setting_that_every_regime_replaces_is_idle(folder):
    standard = {key: value for key, value in ONE.items() if key != "regimes"}
    assert said(loaded(folder, standard)) == []
    assert said(loaded(folder, standard, {"tac.max_decrease": 0.1, "rule.f_floor": 0.2})) == []
    (warning,) = said(loaded(folder, standard, {"rule.f_target": 0.4}))
    assert warning.startswith("management.rule.f_target does nothing")


def test_compare_warns_too_unless_a_stage_is_the_users_own():
    fishery, sampling = yc.Fishery([made_up.stock()]), yc.Sampling(index_sd=0.9)
    regimes = {"ours": yc.Regime(observation=sampling)}
    (warning,) = idle(yc.compare(fishery, regimes, years=3, draws=2).warnings)
    assert warning.startswith("observation.index_sd does nothing in “ours”")
    own = yc.Regime(lambda outlook: outlook.observation.index.mean(axis=-1), observation=sampling)
    assert not idle(warnings_of(fishery, {"own": own}))


@pytest.mark.parametrize("need", [*regime_needs.NEEDS, *fishery_needs.NEEDS, *study_needs.NEEDS], ids=lambda n: n.keys)
def test_each_need_is_of_settings_that_exist(need):
    inner = {"temperature": yc.Temperature, "growth": yc.Growth, "recruitment": yc.Recruitment, "habitat": yc.Habitat}
    inner |= {"costs": yc.Costs, "behaviour": yc.Behaviour, "predation": yc.Predation}
    inner |= {"fleet_data": schema.FleetDataSection, "resample": schema.ResampleSection}
    for key in set(need.keys.split()) - {"*"}:
        first, _, last = key.rpartition(".")
        kind = yc.Choice if first.startswith("behaviour.") else inner[first] if first else need.owner
        assert last in (
            getattr(kind, "_fields", None) or getattr(kind, "model_fields", None) or kind.__dataclass_fields__
        )


@pytest.mark.validation
@pytest.mark.parametrize("name", examples())
def test_the_shipped_examples_have_no_idle_setting_and_no_doubtful_unit(name):
    study = yc.load_study(yc.example(name))
    warnings = study_needs.study_warnings(study.fishery, study.regimes, study.settings)
    assert not idle(warnings) and not any(note.topic == "units" for note in warnings)


# Across the schema. The tables of fits, of reading files and of other commands do not reach the simulator as such.
TABLES = [*study_keys._stages(), *study_keys._sections(), *study_keys._parameters()]
NOT_SWEPT = """read|^management|^regime|Vpa|LaurecShepherd|Xsa|^Sam$|StateSpace|Acoustic|NoAssessment|IndexTrend
|^behaviour|SurplusProduction|^fcube|^economics|^abundance|^all_stocks|^assess
|Survey|Misbooking|predation|outsider|first year|stomachs|backtest|outside draws"""
TABLES = [table for table in TABLES if not re.search(NOT_SWEPT.replace("\n", ""), table.label)]


def again(label, keys, value):
    """A table once more, in a study where more of its keys can act."""
    table = next(table for table in TABLES if table.label == label)
    return table._replace(study=changed(table.study, keys, value))


TABLES += [
    again("Control", (*REGIME, "control", "by"), "effort"),
    again("Tac", (*REGIME, "control", "by"), "effort"),
    again("Forecast", (*REGIME, "forecast", "data_lag"), 0),
    again("Sampling", (*REGIME, "assessment"), "perfect"),
]
STAGES = {kind.__name__: kind for kind in regime_needs._BUILT_IN}
_LABELS = "fleets metiers countries gears sizes min_power max_power"
# These say what is reported or how data are read, are names for other settings to use, or are tables of their own.
NOT_SIMULATED = {
    "top": "title assumptions draws precision periods keep discount_rate tune experiment operating_models hindcast"
    " backtest pairs sensitivity"
    " fcube all_stocks stocks regimes management fleets fleet_data predation",
    "stock": "data read columns units assess refpts weight habitat recruitment blim bpa fmsy_lower fmsy_upper"
    " flim fpa growth growth_effects recruitment_effects resample draws dynamics abundance future",
    "own curves": "per_draw",
    "fleet": "economics country gear size engine_power tonnage pattern metiers behaviour costs",
    "metier": "selectivity landed mesh",
    "fleet_data": "data read columns catchability method",
    "habitat": "migration",
    "Misreporting": "misbooked",
    **{
        table.label: "levels fit logbook seasons alternatives"
        for table in TABLES
        if table.label.startswith("choice of")
    },
    "choice of discarding": "levels fit logbook seasons alternatives stocks",  # the study has one stock
    "resample": "next_maturity",  # the data end with the last assessed year
    **dict.fromkeys(("Closure", "DaysAtSea", "CapacityCeiling", "Mesh"), _LABELS),
}
# These are refused without another key, and so cannot be idle unawares.
WITH_ANOTHER = """effort_factor spawning_death target bycatch suppressed_by suppressed_at maturity_l50 maturity_sr
spawners_apart density trigger years step share food food_half l50_right sr_right l50_grounds sr_grounds
coefficients responses"""
# Tried in turn where a key says nothing of its values.
USUAL = [0.37, 4, True, [0.3, 0.7], {"roundfish": 0.37}, "roundfish", 2022, 37000.0]
VALUES = {
    "start": [2023, 0.1],
    "end": [2022, 0.9],
    "bpa": [137000.0],
    "stop": ["max"],
    "effort_rule": ["max"],
    "age_reporting": [[0.5]],
    "surveys": [[{"sd": 0.9}]],
    "ages": [[2, 5]],
    "measures": ["ssb"],
    "areas": ["south", ["north", "south"], [0.3, 0.7], {"constant": 0.0}],
    "weights": ["curve", {"flatfish": 0.3}, [0.002]],
    "temperature": [{"amplitude": 2.0}],
    "fitting": [{"seed": 4}],
    "recruitment_correlation": [[[1.0]]],
    "data_years": [[2000, 2019], 12],
    "fbar_ages": [[3, 5]],
    "selectivity": [[0.2, 0.4, 1, 1, 1, 1, 1, 1], 4],
    "own_selectivity": [False],
    "maturity": [[0, 0.4, 1, 1, 1, 1, 1, 1]],
    "gear": [study_keys.OGIVE],
    "future_covariates": [{"warmth": 1.0}],
    "price_per": ["kg"],
    "form": ["ricker"],
    "profile": [[1, 2, 3] * 4],
    "suppressor_ages": [[1, 2]],
    "other_food": ["constant_total"],
    "herring_ages": [[2, 3]],
    "in_year_surveys": [["trawl"]],
    "recruits_since": [2010],
    "recruits": [{"2021": 37000.0}],
    "agreed": [{"2022": 37000.0}],
    "catch_equation": ["flbeia"],
    "restricted_by": [[]],
    "landed_share": ["yearly"],
    "model": ["ricker"],
    "defaults": ["backtested"],
    "productivity": ["recent"],
    "trips": [6],
    "half_lives": [{"fleet_recent": 9}],
    "residuals": ["smoothed"],
}


def other_values(table, name):
    field = getattr(STAGES.get(table.label), "__dataclass_fields__", {}).get(name)
    if field is not None and "options" in field.metadata:
        return field.metadata["options"][1:]
    if field is not None and isinstance(field.default, bool | int):
        return [not field.default] if isinstance(field.default, bool) else [field.default + 1, field.default + 4]
    return [study_keys.OGIVE] if name == "discards" else VALUES.get(name, USUAL)


def verdict(folder, table, name, base):
    """What comes of another value: it "acts", is "warned" of, is "silent", or is "refused" without other keys."""
    outcome = "refused"
    for value in other_values(table, name):
        try:
            study = loaded(folder, changed(table.study, (*table.keys, name), value))
            acts = program(study) != program(base)
        except (yc.InputError, yc.SettingError):
            continue
        subjects = [text.partition(" nothing")[0] for text in said(study)]
        within = [key.removesuffix("_effects") for key in table.keys[-2:] if isinstance(key, str)]
        if any(re.search(rf"\b{name}\b", text) or text.split()[0] in within for text in subjects):
            return "warned", study
        if acts:
            return "acts", study
        outcome = "silent"
    return outcome, None


@pytest.mark.validation
@pytest.mark.parametrize("table", TABLES, ids=lambda table: table.label)
def test_every_key_reaches_the_results_or_is_warned_of_and_leaves_them_as_they_were(folder, table):
    base, wrong = loaded(folder, table.study), {}
    for name in table.names:
        if name not in ("type", *NOT_SIMULATED.get(table.label, "").split()):
            outcome, study = verdict(folder, table, name, base)
            right = same_numbers(base, study) if outcome == "warned" else outcome == "acts"
            if not right and not (outcome == "refused" and name in WITH_ANOTHER.split()):
                wrong[name] = outcome
    assert not wrong
