import gc
import re
import shutil
import tomllib
import weakref

import numpy as np
import openpyxl
import pandas as pd
import pytest

import yearclass as yc
from yearclass.calibration.conditioning import limits
from yearclass.experiments import model_sets
from yearclass.experiments.models import read_models
from yearclass.experiments.study_sets import PlannedStudy
from yearclass.report.model_set import models_verdict
from yearclass.report.verdict import leader
from yearclass.simulate.performance.choice import chosen, contenders
from yearclass.simulate.running import program
from yearclass.study import run
from yearclass.study.file import Source, validate
from yearclass.study.sections import stocks

STUDY = """\
years = 12
draws = 200
periods = { late = [5, 12] }

[stocks.cod]
data = "stock.csv"
fbar_ages = [3, 6]
recruitment = { form = "beverton-holt", a = 12.0, b = 1e-4, sigma = 0.4 }
selectivity = "mean"
maturity = "mean"
blim = 30000

[regimes]
low.rule = { type = "constant-f", f = "0.5 * fmsy" }
high.rule = { type = "constant-f", f = 0.5 }
"""
MODELS = """
[operating_models.Base]
weight = 2

[operating_models.Poor]
stocks.cod.recruitment.a = 5.0

[operating_models."=Wild"]
weight = 3
recruitment = { sigma = 1.1 }

[operating_models."Low M"]
role = "robustness"
m_factor = 0.8
"""
WEIGHTS = {"Base": 2, "Poor": 1, "=Wild": 3}
CHANGES = {"Base": {}, "Poor": {"recruitment.a": 5.0}, "=Wild": {"recruitment.sigma": 1.1}}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("models")
    shutil.copy(yc.example("western-baltic-cod") / "stock.csv", folder)
    (folder / "study.toml").write_text(STUDY + MODELS)
    (folder / "alone.toml").write_text(STUDY)
    return folder


@pytest.fixture(scope="module")
def whole(folder):
    return yc.run_study(folder)


@pytest.fixture(scope="module")
def alone(folder, whole):
    """Each reference model as a study of its own, which is told the base's Fmsy."""
    fmsy = {"fmsy": whole.reference_points["cod"]["fmsy"]}
    return {name: yc.run_study(folder / "alone.toml", own | fmsy) for name, own in CHANGES.items()}


def row(table, **labels):
    (found,) = table[(table[list(labels)] == pd.Series(labels)).all(axis=1)].itertuples()
    return found


def mixture(alone, variable, regime):
    """By future and late year, with each model's futures as many times as its weight."""
    each = {
        name: own.results[variable].sel(regime=regime, stock="cod").to_numpy()[:, 4:] for name, own in alone.items()
    }
    return np.concatenate([each[name] for name, weight in WEIGHTS.items() for _ in range(weight)])


def test_each_model_is_the_study_with_its_changes_and_the_bases_reference_points(folder, whole, alone):
    assert alone["Base"].operating_models is None
    assert whole.results.identical(alone["Base"].results)
    table = whole.operating_models.performance
    for name, own in alone.items():
        ours = table[table["model"] == name].drop(columns="model").reset_index(drop=True)
        pd.testing.assert_frame_equal(ours, own.performance())
        assert row(whole.operating_models.choices, model=name).regime == leader(own)
    its_own = yc.load_study(folder / "alone.toml", CHANGES["Poor"]).fishery.reference_points["cod"]["fmsy"]
    assert its_own < 0.95 * whole.reference_points["cod"]["fmsy"]


def test_pooled_figures_are_those_of_the_mixture_of_futures(whole, alone):
    table = whole.operating_models.performance.query("model == 'Pooled' and period == 'late'")
    for regime in ("low", "high"):
        below, catch = mixture(alone, "ssb", regime) < 30000, mixture(alone, "catch", regime).mean(axis=1)
        risks = {"prob1": below.mean(), "prob2": below.any(axis=1).mean(), "prob3": below.mean(axis=0).max()}
        assert {name: row(table, regime=regime, measure=name).value for name in risks} == pytest.approx(risks)
        found = row(table, regime=regime, measure="catch")
        expected = np.quantile(catch, [0.5, 0.05, 0.95], method="averaged_inverted_cdf")
        assert [found.value, found.q05, found.q95] == pytest.approx(expected)
    each = [row(own.performance(), regime="high", measure="prob3", period="late").value for own in alone.values()]
    assert risks["prob3"] < np.average(each, weights=list(WEIGHTS.values())) - 1 / 1200  # one future


def test_pooled_errors_are_those_of_resampling_whole_draws(whole, alone):
    table = whole.operating_models.performance.query("model == 'Pooled' and period == 'late' and regime == 'high'")
    picks = np.random.default_rng(0).integers(200, size=(2000, 200))
    catch = mixture(alone, "catch", "high").mean(axis=1).reshape(6, 200)
    below = (mixture(alone, "ssb", "high") < 30000).any(axis=1).reshape(6, 200)
    assert row(table, measure="catch").mc_se == pytest.approx(np.median(catch[:, picks], axis=(0, 2)).std(), rel=0.25)
    assert row(table, measure="prob2").mc_se == pytest.approx(below[:, picks].mean(axis=(0, 2)).std(), rel=0.1)


def test_the_worst_case_is_over_the_reference_models_and_over_all(whole):
    found, labels = whole.operating_models, {"regime": "high", "period": "late"}
    for measure, worst in (("prob3", max), ("catch", min), ("fbar", max)):
        for among, names in (("reference", [*WEIGHTS]), ("all", [*WEIGHTS, "Low M"])):
            each = {name: row(found.performance, model=name, measure=measure, **labels).value for name in names}
            ours = row(found.worst, among=among, measure=measure, **labels)
            assert (ours.value, ours.model) == (worst(each.values()), worst(each, key=each.get))


def test_the_verdict_names_the_models_under_which_the_choice_changes(whole, alone):
    assert (leader(whole), leader(alone["Poor"])) == ("high", "low")
    assert "The choice of regime changes from “high” to “low” under “Poor”" in models_verdict(whole)[0]


@pytest.mark.parametrize(
    ("risk", "lead", "running"),
    [
        ((0.01, 0.005, 0.02), 10.0, {"bold"}),
        ((0.01, 0.005, 0.02), 0.5, {"bold", "shy"}),  # the error of the lead is 0.58
        ((0.052, 0.04, 0.07), 10.0, {"bold", "shy"}),
        ((0.045, 0.03, 0.06), 10.0, {"bold", "shy"}),
        ((0.1, 0.08, 0.12), 10.0, {"shy"}),
    ],
)
def test_a_regime_within_monte_carlo_error_of_being_chosen_stays_in_the_running(risk, lead, running):
    risks = pd.DataFrame([risk, (0, 0, 0.01)], ["bold", "shy"], ["value", "q05", "q95"])
    medians = pd.Series({"bold": 100 + lead, "shy": 100.0})
    batches = pd.DataFrame({"bold": np.array([49, 151, 49, 151]) + lead, "shy": [50, 150, 50, 150]})
    assert chosen(risks, medians) == ("bold" if risk[0] <= 0.05 else "shy")
    assert contenders(risks, medians, batches) == running


def test_a_risk_that_barely_crosses_the_limit_is_not_called_a_change(folder, alone):
    lowest = np.sort(alone["Base"].results["ssb"].sel(regime="high", stock="cod").to_numpy()[:, 4:], axis=0).min(axis=1)
    under, over = (float(lowest[count - 1 : count + 1].mean()) for count in (10, 11))  # of 200 draws
    models = {"Other Blim": {"blim": over}, "Same": {"m_factor": 1.0}}
    found = yc.run_study(folder, {"blim": under, "operating_models": models})
    choices = found.operating_models.choices
    assert list(choices["regime"][:3]) == ["high", "low", "high"]
    assert list(choices["against_base"][:3]) == ["same", "within Monte Carlo error", "same"]
    assert "changes from" not in " ".join(models_verdict(found))
    assert found.operating_models.warnings == (
        "The operating model “Same” gave the same results as “Base”. Check what it changes.",
    )


@pytest.mark.validation
def test_models_share_fits_fmsy_and_compiled_code_and_are_not_held_in_memory(folder, whole, monkeypatch):
    fits, derived, held, alive = [], [], [], []

    def fit(data, *, lag: int = 1, defaults: str = "", progress=None):
        progress and progress("Fitting", 0, 1)
        fits.append(lag)
        return yc.Recruitment("beverton-holt", 12.0, 1e-4, sigma=0.4)

    def compare(*given, **named):
        gc.collect()
        alive.append(sum(each() is not None for each in held))
        found = yc.compare(*given, **named)
        held.append(weakref.ref(found.results))
        return found

    fmsy, compiled = limits._equilibrium_fmsy, program._code.cache_info().misses
    monkeypatch.setattr(stocks, "fit_recruitment", fit)
    monkeypatch.setattr("yearclass.calibration.inference.program.Program.__init__", None)
    monkeypatch.setattr(limits, "_equilibrium_fmsy", lambda *given: derived.append(bool(fits)) or fmsy(*given))
    monkeypatch.setattr(run, "compare", compare)
    monkeypatch.setattr(run.Rehearsal, "fit", lambda *_: yc.Recruitment("beverton-holt", 1.0, 1e-4))
    models = {"M": {"m_factor": 1.1}, "Lag": {"recruitment": {"lag": 2}}, "Both": {"recruitment.lag": 2, "m_factor": 2}}
    yc.run_study(folder, {"recruitment": {}, "defaults": "classic", "operating_models": models})
    assert (fits, sum(derived), max(alive)) == ([1, 2], 1, 1)
    assert program._code.cache_info().misses == compiled


def test_managers_keep_the_bases_assessment_and_reference_points(folder):
    changes = {}, {"m_factor": 2.0, "start_factor": 0.5}
    base, other = (yc.load_study(folder / "alone.toml", own).fishery for own in changes)
    managed = model_sets.managed_as(base, other)
    assert managed.reference_points == base.reference_points != other.reference_points
    np.testing.assert_allclose(managed.known.projection.numbers, 2 * other.known.projection.numbers)
    assert managed.model is other.model


@pytest.mark.validation
def test_fisheries_built_by_hand_give_the_same_set_with_results_on_disk(folder, whole):
    studies = {name: yc.load_study(folder / "alone.toml", own) for name, own in CHANGES.items()}
    fisheries, regimes = {name: study.fishery for name, study in studies.items()}, studies["Base"].regimes
    options = {"years": 12, "draws": 200, "periods": {"late": (5, 12)}, "memory_gb": 0}
    found = yc.compare_models(fisheries, regimes, weights=WEIGHTS, **options).operating_models
    expected = whole.operating_models.performance.query("model != 'Low M'").reset_index(drop=True)
    pd.testing.assert_frame_equal(found.performance, expected)
    with pytest.raises(yc.SettingError, match="unknown reference model 'Por'"):
        yc.compare_models(fisheries, regimes, weights={"Por": 1})


def test_the_set_is_written_and_opened_again_and_goes_with_its_run(whole, alone, tmp_path):
    page = yc.save_run(whole, tmp_path).read_text(encoding="utf-8")
    assert page.index("The choice of regime changes") < page.index("The operating models side by side")
    again = yc.load_run(tmp_path)
    for name in ("models", "performance", "worst", "risk", "choices"):
        ours, theirs = (getattr(each.operating_models, name) for each in (again, whole))
        pd.testing.assert_frame_equal(ours, theirs, check_dtype=False)
    assert models_verdict(again) == models_verdict(whole)
    table = pd.read_csv(tmp_path / "operating_models.csv")
    assert set(table["scope"]) == {"reference", "robustness", "pooled", "worst of reference", "worst of all"}
    assert table.groupby("model")["weight"].first()[["Base", "'=Wild"]].tolist() == pytest.approx([1 / 3, 1 / 2])
    assert openpyxl.load_workbook(tmp_path / "tables.xlsx")["operating_models"].max_row == len(table) + 1
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("yearclass.runs.report_html", lambda _: "")
        yc.save_run(alone["Base"], tmp_path)
    assert not (tmp_path / "operating_models.csv").exists()


@pytest.mark.validation
def test_an_interrupted_set_resumes_with_the_draws_that_its_precision_needs(folder, cli, tmp_path, monkeypatch):
    command, blocks = ("run", folder, "--precision", 0.008, "--out", tmp_path), program.Program.blocks
    expected, calls = yc.run_study(folder, {"precision": 0.008}), []

    def stop(task, done, total):
        if task == "Operating models" and done > 2 * total / 3:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        yc.run_study(folder, {"precision": 0.008}, progress=stop, folder=tmp_path / "unfinished")
    monkeypatch.setattr(program.Program, "blocks", lambda own, *given: calls.append(own.job) or blocks(own, *given))
    status, printed = cli(*command)
    assert (status, "The choice of regime changes" in printed) == (0, True), printed
    assert len({id(job.model) for job in calls}) <= 1
    assert expected.results.sizes["draw"] > 200 and not (tmp_path / "unfinished").exists()
    found = yc.load_run(tmp_path).operating_models.performance
    pd.testing.assert_frame_equal(found, expected.operating_models.performance)


@pytest.mark.validation
def test_a_deterministic_set_says_nothing_of_risk(folder, cli, tmp_path):
    status, printed = cli("run", folder, "--deterministic", "--out", tmp_path)
    assert (status, "one of 4" in printed, "At worst" in printed) == (0, True, False), printed


@pytest.mark.parametrize(
    ("line", "key", "words"),
    [
        ("m_facter = 2", "m_facter", "Did you mean"),
        ('m_factor = "x"', "m_factor", "must be a number"),
        ("stocks.cod.recruitment.sigma = -1.0", "stocks.cod.recruitment.sigma", "-1"),
        ("stocks.cdo.m_factor = 2", "stocks.cdo.m_factor", "none of the study's stocks"),
        ('data = "absent.csv"', "data", "there is no"),
        ("data_years = [1980, 2000]", "", "last assessed year"),
        ('role = "test"', "role", "robustness"),
        ("weight = 0", "weight", "above 0"),
        *[(f"{key} = 5", key, "same in every") for key in ("years", "draws", "seed", "regimes.low.rule.f", "tac.cap")],
    ],
)
def test_a_mistake_in_a_model_is_refused_with_its_line_before_any_fit(folder, line, key, words, monkeypatch):
    monkeypatch.setattr("yearclass.calibration.inference.program.Program.__init__", None)
    text = STUDY.replace('selectivity = "mean"', "fmsy = 0.3") + f"[operating_models.Odd]\n{line}\n"
    (folder / "wrong.toml").write_text(text)
    place = f"wrong.toml, line {text.count(chr(10)) - (not key)}, operating_models.Odd{'.' * bool(key)}{key}: "
    with pytest.raises(yc.InputError, match=f"{re.escape(place)}.*{words}"):
        yc.run_study(folder / "wrong.toml")


def planned(settings):
    source = Source("study.toml", None)
    return read_models(validate(settings, source), source)


def test_a_stock_alone_gets_the_standard_set_which_init_spells_out(folder, cli, tmp_path):
    assert cli("init", folder / "stock.csv", "--out", tmp_path)[0] == 0
    text = (tmp_path / "study.toml").read_text(encoding="utf-8")
    head, mark, tail = text.partition("# [operating_models.")
    spelt = re.sub(r"(?m)^operating_models.*", "", head) + re.sub(r"(?m)^# ", "", mark + tail)
    given = tomllib.loads(text), tomllib.loads(spelt), run.settings_of(folder / "stock.csv", {})[0]
    for plan in map(planned, given):
        assert [model.weight for model in plan.models if model.role == "reference"] == [2, 1, 1]
        assert [scenario.changes for scenario in plan.scenarios] == [
            *({"productivity": word} for word in ("recent", "long-term")),
            *({"m_factor": factor} for factor in (1.2, 0.8)),
            {"start_factor": 0.89},
        ]
        assert any("the past is not assessed again" in note for note in plan.notes)


def test_a_model_that_states_its_biology_keeps_the_bases_defaults(folder):
    models = {"Last year": {"biology_years": 1}, "Old": {"defaults": "classic"}}
    study = PlannedStudy(folder / "stock.csv", {"operating_models": models})
    (one,), (other,) = (study._inheriting(number, None).stocks.values() for number in range(2))
    assert (one.defaults, other.defaults, study._inheriting(1, None).defaults) == ("backtested", None, "classic")


def test_the_standard_factors_are_on_top_of_the_studys_own():
    own = {"cod": {"data": "", "m_factor": 1.5, "productivity": "recent"}}
    plan = planned({"stocks": own, "operating_models": "standard"})
    assert [scenario.changes.get("m_factor") for scenario in plan.scenarios] == [None, 1.8, 1.2, None]
    assert "“Recent productivity” is left out" in plan.notes[0]


@pytest.mark.validation
def test_the_standard_set_leaves_out_productivity_where_it_does_not_drift(folder):
    found = yc.run_study(folder / "alone.toml", {"operating_models": "standard"}).operating_models
    assert list(found.models["model"]) == ["Base", "M 20 % higher", "M 20 % lower", "Assessment too high"]
    assert not found.warnings and not found.model_warnings["warning"].astype(str).str.contains("last assessed").any()


def test_a_start_factor_is_no_fault_of_the_start(folder, alone):
    low, usual = yc.run_study(folder / "alone.toml", {"start_factor": 0.6}), alone["Base"]
    assert low.start()["ratio"][0] == pytest.approx(0.6 * usual.start()["ratio"][0])
    assert not any("last assessed year" in text for text in low.warnings)
    low.history.loc[:, "ssb"] *= 2
    assert any("last assessed year" in text for text in low.warnings)
