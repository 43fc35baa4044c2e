import shutil

import pandas as pd
import pytest

import yearclass
from yearclass.experiments import run
from yearclass.study import run as study_run

STUDY = """
years = 12
draws = 40

[stocks.cod]
data = "stock.csv"
fbar_ages = [3, 6]
recruitment = { form = "beverton-holt", a = 12.0, b = 1e-4, sigma = 0.4 }
selectivity = "mean"
maturity = "mean"
blim = 15000
bpa = 21000
fmsy = 0.3

[regimes]
"=low".rule = { type = "constant-f", f = 0.3 }
high.rule = { type = "constant-f", f = 1.2 }

[experiment]
design = "full"
measures = ["catch", "ssb"]
factors.M = { key = "m_factor", levels = [1.0, 1.5] }
factors.noise = { key = "implementation.sd", levels = { small = 0.1, large = 0.3 } }
"""


@pytest.fixture
def study(tmp_path):
    shutil.copy(yearclass.example("western-baltic-cod") / "stock.csv", tmp_path)
    (tmp_path / "study.toml").write_text(STUDY)
    return tmp_path / "study.toml"


@pytest.mark.validation
def test_each_scenario_is_the_study_with_its_changes(study, cli, tmp_path, monkeypatch):
    loads, build = [], study_run._fishery
    monkeypatch.setattr(study_run, "_fishery", lambda *given: loads.append(given[-1].rehearsal) or build(*given))
    status, printed = cli("experiment", study, "--out", tmp_path / "out")
    assert status == 0, printed
    assert loads.count(None) == 2
    assert "Precautionary in all 4 scenarios: =low" in printed.replace("'", "")
    stored = pd.read_csv(tmp_path / "out" / "performance.csv")
    assert set(stored["regime"]) == {"'=low", "high"}
    alone = yearclass.run_study(study, {"m_factor": 1.5, "implementation.sd": 0.3}).performance()
    assert stored[stored["scenario"] == 4]["value"].tolist() == pytest.approx(alone["value"].tolist(), rel=1e-12)
    ssb = stored.query("regime == 'high' and measure == 'ssb' and period == 'long'")["value"].to_numpy()
    effect = pd.read_csv(tmp_path / "out" / "effects.csv").query("regime == 'high' and measure == 'ssb'").iloc[0]
    assert effect["effect"] == pytest.approx(ssb[2:].mean() - ssb[:2].mean())
    assert effect["effect"] < -3 * effect["mc_se"] < 0


def test_a_factor_that_changes_nothing_is_warned_of(study):
    factors = {"name": {"key": "title", "levels": ["a", "b"]}}
    result = run.run_experiment(study, {"experiment.factors": factors, "implementation.sd": 0.1})
    assert "The factor name changed no result" in result.warnings[0]


def test_a_bad_level_is_found_before_anything_is_simulated(study, cli):
    study.write_text(STUDY.replace("implementation.sd", "implementation.sdd"))
    status, printed = cli("experiment", study, "--plan")
    assert status == 2
    assert "Scenario 1 (the reference): Setting management.implementation.sdd: unknown key" in printed
