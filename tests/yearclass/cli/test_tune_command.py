import json

import pandas as pd
import pytest
from uncertain import REGIMES, YEARS, fishery

import yearclass as yc
import yearclass.study.run
from yearclass import runs

TUNE = """
[tune]
regime = "heavy"
parameters = { rule.f = [0.02, "2 * fmsy"] }
method = "derivative-free"
constraints = [{ measure = "prob3", at_most = 0.05 }]
drivers = { outer = 8 }
"""


@pytest.fixture
def study(tmp_path, monkeypatch):
    """A study file whose fishery and regimes are the made-up ones, so that nothing is fitted or compiled anew."""

    def builder_of(settings, source, shared):
        regimes = {name: yc.Regime(rule) for name, rule in REGIMES.items()}
        return lambda progress, rehearsal: yearclass.study.run.LoadedStudy(fishery(), regimes, settings, source)

    for module in ("study.run", "experiments.study_sets"):
        monkeypatch.setattr(f"yearclass.{module}.builder_of", builder_of)
    path = tmp_path / "study.toml"
    path.write_text(f'years = {YEARS}\ndraws = 256\nstocks.cod.data = "unread"\n{TUNE}')
    return path


def test_tune_writes_its_answer_its_grid_and_their_report(cli, study, tmp_path):
    status, printed = cli("tune", study, "--grid", 5, "--out", tmp_path / "out")
    assert (status, "The best values found are rule.f = " in printed) == (0, True)
    record, grid = json.loads((tmp_path / "out/tuning.json").read_text()), pd.read_csv(tmp_path / "out/grid.csv")
    assert grid["rule.f"].tolist() == pytest.approx([0.02, 0.14, 0.26, 0.38, 0.5])
    assert record["feasible"]
    assert 0.02 < record["values"]["rule.f"] < grid.query("not feasible")["rule.f"].min()
    assert (tmp_path / "out/report.html").read_text().count("<img") == 3
    assert "whose report would be lost" in cli("run", study, "--out", tmp_path / "out")[1]


def test_a_grid_with_nothing_feasible_says_so(cli, study, tmp_path):
    table = 'tune={ regime = "heavy", grid = { "rule.f" = [0.8, 0.9] } }'
    assert "None of the grid's 2 cells is feasible" in cli("tune", study, "--set", table, "--out", tmp_path / "out")[1]


def test_drivers_names_the_source_worth_knowing(cli, study, tmp_path):
    status, printed = cli("drivers", study, "--out", tmp_path / "out")
    assert (status, "The most useful thing to know is recruitment" in printed) == (0, True)
    assert set(pd.read_csv(tmp_path / "out/regret.csv")["regime"]) == set(REGIMES)


def test_run_leaves_no_chunks_behind_and_records_the_precision(cli, study, tmp_path, monkeypatch):
    monkeypatch.setattr(runs, "report_html", lambda comparison: "")
    assert cli("run", study, "--precision", 0.02, "--out", tmp_path / "out")[0] == 0
    record = json.loads((tmp_path / "out/run.json").read_text())
    assert (record["draws"], record["settings"]["precision"], "folder" in record["settings"]) == (1000, 0.02, False)
    assert not (tmp_path / "out/unfinished").exists()


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("method =", "metod =", "line 8, tune.metod: unknown key. Did you mean"),
        ('"heavy"', '"heavvy"', "line 6, tune.regime: there is no 'heavvy'"),
        ("at_most", "most", "line 9, tune.constraints.1.most: unknown key"),
        ('"2 * fmsy"', '"2 * fmys"', "line 7, tune.parameters.rule.f: A bound of rule.f: unknown reference point"),
        ("rule.f =", "rule.g =", "rule.g: unknown setting 'g'"),
        ("method =", "grid = 1\nmethod =", "tune.grid: is 1"),
        ("method =", "maximise = 3\nmethod =", "tune.maximise: must be a table"),
        ("method =", 'check_draws = "many"\nmethod =', "check_draws is 'many'"),
    ],
)
def test_a_mistake_in_the_table_is_placed_and_leaves_no_folder(cli, study, tmp_path, old, new, message):
    study.write_text(study.read_text().replace(old, new))
    status, printed = cli("tune", study, "--out", tmp_path / "new/out")
    assert status == 2
    assert message in printed
    assert not (tmp_path / "new").exists()
