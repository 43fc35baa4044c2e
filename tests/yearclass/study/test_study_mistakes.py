"""Whatever is written under any key of a study, it ends in a result, or in an error with the key and its line."""

import copy
import random
import re
import traceback
from contextlib import contextmanager
from functools import partial
from types import SimpleNamespace

import jax
import numpy as np
import pytest
from study_keys import FLEET, METIER, ONE, STOCK, as_toml, changed, tables, write_data

import yearclass as yc
from yearclass.calibration.conditioning import stock as conditioning
from yearclass.data import Stock
from yearclass.experiments.run import plan_experiment
from yearclass.experiments.study_sets import PlannedStudy
from yearclass.simulate import fishery
from yearclass.simulate.management.observation import sampling as observation
from yearclass.study import run, schema
from yearclass.study.keywords import FIT_OPTIONS
from yearclass.study.places import line_of
from yearclass.study.rehearsal import Rehearsal
from yearclass.study.sections import stocks
from yearclass.study.tuning import check_drivers, check_tuning

NAN, INF = float("nan"), float("inf")
WRONG = [
    "x",
    "normal(1, 0.1)",
    True,
    -1,
    0,
    1.5,
    INF,
    NAN,
    [],
    [3, 2, 1],
    ["x"],
    [[1], [2, 3]],
    {"x": 1},
    {"roundfish": "x"},
]
TABLES = tables()
COMPILED = ("assess ", "state-space", "refpts", "fit_diet")  # even their rehearsal compiles something
# These keys can be at odds with another of their table, or with its data. The error may then point at that one.
AT_ODDS = {"target", "fit", "alternatives", "min_power", "max_power", "weights", "close", "key", "levels", "fleet"}
AT_ODDS |= {"area", "metier", "season", "to_area", "to_metier", "to_season", "to_stock", "years", "mesh", "by"}
AT_ODDS |= {"fleets", "metiers", "countries", "gears", "sizes", "covariates", "bpa"}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    write_data(folder := tmp_path_factory.mktemp("mistakes"))
    return folder


@contextmanager
def quickly():
    """Spare all compiling, and the building again of what a mistake has not touched."""

    def remember(owner, name, key, copied=lambda found: found):
        function, known = getattr(owner, name), {}

        def again(*arguments, **keywords):
            if (label := repr(key(*arguments, **keywords))) not in known:
                known[label] = function(*arguments, **keywords), arguments  # kept, so that their ids stay theirs
            return copied(known[label][0])

        patch.setattr(owner, name, again)

    def by_tables(stock, *rest):
        return id(stock.at_age), stock.fbar_ages, rest

    def traced(function, *arguments):
        return jax.tree.map(lambda leaf: np.ones(leaf.shape, leaf.dtype), jax.eval_shape(function, *arguments))

    later = {"management", "regimes", "tune", "experiment"}
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(fishery, "needs_fishing", lambda model: False)
        patch.setattr(fishery, "jax", SimpleNamespace(jit=lambda function: partial(traced, function)))
        remember(stocks, "read_stock", lambda *arguments, **keywords: (arguments, keywords))
        remember(
            run, "build_stock", lambda _, own, all_, fitter: (own, all_.years, all_.seasons, all_.areas, all_.fitting)
        )
        for owner, name in ((Stock, "assessed"), (Stock, "summary"), (stocks, "from_complete_age")):
            remember(owner, name, by_tables)
        for name in ("biology_from_tables", "doubts_of_scale"):
            remember(conditioning, name, by_tables, copy.deepcopy)
        remember(observation, "past_of", lambda model: id(model) if model.data is None else by_tables(model.data))
        remember(run, "_fishery", lambda _, study, fitter: study.model_dump(exclude=later))
        yield


def rehearse(path, changes, keys):
    """What the command that reads these keys does before it fits or compiles."""
    if keys[0] == "experiment":
        return plan_experiment(path, changes)
    if keys[0] in ("operating_models", "pairs", "sensitivity"):
        return PlannedStudy(path, changes).load(None)
    check = run.LoadedStudy.check if keys[0] != "tune" else check_drivers if "drivers" in keys else check_tuning
    return check(run.study_builder(path, changes)(None, Rehearsal()))


def fault(folder, table, name, value, *, flag=False, attempt=rehearse):
    """What is wrong with the answer to one mistake, if anything. With `flag` it is made as --set makes it."""
    keys = (*table.keys, name)
    text, lines = as_toml(table.study if flag else changed(table.study, keys, value))
    (folder / "study.toml").write_text(text)
    dotted = _dotted(keys)
    case = f"{table.label}: {dotted} = {value!r}"
    try:
        attempt(folder / "study.toml", {dotted: value} if flag else {}, keys)
    except Exception as error:
        if not getattr(error, "for_user", False):
            place = [f for f in traceback.extract_tb(error.__traceback__) if "site-packages" not in f.filename][-1]
            return f"{case}: TRACEBACK {place.filename}:{place.lineno} {error!r}"
        message = str(error)
    else:
        return f"{case}: passed" if name == "unheard_of" or value is NAN else None
    if found := re.search(r"(?:study\.toml, line (\d+),|Setting) (\S+):", message):
        wanted = table.keys if name in AT_ODDS else keys
        if name in ("key", "levels") or f"{found[2]}.".startswith(_dotted(wanted) + "." * bool(wanted)):
            own = {line for at, line in lines.items() if at[: len(wanted)] == wanted or at == _up_to_a_list(keys)}
            if int(found[1]) in own if found[1] else flag or name in ("key", "levels"):
                return None
    return f"{case}: {message}"


def _dotted(keys):
    return ".".join(str(key + 1) if isinstance(key, int) else f'"{key}"' if "." in key else key for key in keys)


def _up_to_a_list(keys):
    return keys[: next((position for position, key in enumerate(keys) if isinstance(key, int)), 0)]


def test_each_free_table_of_the_schema_is_walked():
    sections = {(): schema.Study, STOCK: schema.StockSection, FLEET: schema.FleetSection}
    sections |= {METIER: schema.MetierSection, ("fleet_data",): schema.FleetDataSection}
    sections |= {("backtest",): schema.BacktestSection, ("fcube",): schema.FcubeSection}
    sections |= {(*STOCK, "resample"): schema.ResampleSection, (*STOCK, "draws"): schema.DrawsSection}
    sections |= {("pairs", "two"): schema.PairSection, ("sensitivity",): schema.SensitivitySection}
    assert {*sections.values(), schema.HabitatSection} == set(schema.Section.__subclasses__())
    free = [
        (*keys, name)
        for keys, section in sections.items()
        for name, field in section.model_fields.items()
        if "typing.Any" in str(field.annotation)
    ]
    assert len(free) > 20
    assert [keys for keys in free if not any(table.keys[: len(keys)] == keys for table in TABLES)] == []


def test_a_mistake_under_any_key_gives_a_result_or_its_place(folder):
    """Classes that share a field, and tables of one class, take turns at it."""
    rng, places = random.Random(0), {}
    for table in (table for table in TABLES if not table.label.startswith(COMPILED)):
        for name in (*table.names, "unheard_of"):
            places.setdefault(name if name in FIT_OPTIONS else (table.keys[-2:], name), []).append((table, name))
    with quickly():
        faults = [fault(folder, *rng.choice(each), rng.choice(WRONG)) for each in places.values()]
    assert not any(faults), "\n".join(filter(None, faults))


@pytest.mark.validation
@pytest.mark.parametrize("table", TABLES, ids=lambda table: table.label)
def test_mistakes_in_a_file_or_in_a_flag_give_a_result_or_their_place(folder, table):
    rng = random.Random(table.label)
    flags = [False] if _up_to_a_list(table.keys) else [False, True]  # --set does not reach into a list
    with quickly():
        (folder / "study.toml").write_text(as_toml(table.study)[0])
        rehearse(folder / "study.toml", {}, table.keys or ("years",))
        faults = [fault(folder, table, name, rng.choice(WRONG), flag=flag) for name in table.names for flag in flags]
    assert not any(faults), "\n".join(filter(None, faults))


@pytest.mark.validation
def test_what_a_rehearsal_lets_pass_can_be_simulated(folder):
    rng, ran = random.Random(1), []
    given = [t for t in TABLES if t.keys[:1] in (("stocks",), ("fleets",), ("regimes",)) and t.names]
    given = [t for t in given if not t.label.startswith((*COMPILED, "fit", "read", "stock"))]

    def simulate(path, changes, _):
        ran.append(yc.run_study(path, changes).results["ssb"].to_numpy())

    while len(ran) < 8:
        table = rng.choice(given)
        assert fault(folder, table, rng.choice(table.names), rng.choice(WRONG), attempt=simulate) is None
    assert all(np.isfinite(ssb).all() for ssb in ran)


@pytest.mark.parametrize("key", ["m_factor", "start_sd"])
def test_the_command_exits_with_the_key_and_its_line_or_its_flag(cli, folder, tmp_path, key):
    text, lines = as_toml(changed(ONE, (*STOCK, key), "x"))
    (folder / "study.toml").write_text(text)
    status, printed = cli("run", folder / "study.toml", "--out", tmp_path)
    assert (status, f"line {lines[(*STOCK, key)]}, stocks.roundfish.{key}: is 'x'" in printed) == (2, True), printed
    status, printed = cli("run", folder / "study.toml", "--set", f"{key}=-7", "--out", tmp_path)
    assert (status, f"Setting stocks.roundfish.{key}: " in printed, "-7" in printed) == (2, True, True), printed


def test_a_line_is_found_past_keys_of_the_same_name_and_within_a_list():
    text = '[a]\nb = { data = 1 }\ndata = """\ndata = 2\n"""\nlist = [\n  { k = 1 },\n  { k = 2 },\n]\n'
    assert [line_of(text, ("a", *keys)) for keys in (["data"], ["list", 1, "k"], ["absent"])] == [3, 8, 1]
