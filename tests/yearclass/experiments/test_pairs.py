import shutil

import numpy as np
import pandas as pd
import pytest

import yearclass as yc
from yearclass.experiments import readings
from yearclass.report.pairs import pair_lines, pair_rows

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
low.rule = { type = "constant-f", f = 0.3 }
high.rule = { type = "constant-f", f = 1.2 }

[pairs."<b>Harder"]
regimes = ["low", "high"]

[sensitivity]
draws = 40
cases."High M".m_factor = 1.5
cases.Gentle.regimes.high.rule.f = 0.1
"""


@pytest.fixture
def study(tmp_path):
    shutil.copy(yc.example("western-baltic-cod") / "stock.csv", tmp_path)
    (tmp_path / "study.toml").write_text(STUDY)
    return tmp_path / "study.toml"


def gap(run):
    return float(run.by_draw("ssb").diff("regime").median())


def test_a_pair_has_its_change_in_each_case_and_is_stored(study, tmp_path):
    run, name = yc.run_study(study), "<b>Harder"
    changes = run.pairs.changes.query("measure == 'ssb'").set_index("case")["change"]
    assert changes["As assumed"] == pytest.approx(gap(run))
    assert changes["Gentle"] == pytest.approx(gap(yc.load_study(study, {"regimes.high.rule.f": 0.1}).run()))
    assert changes["As assumed"] < changes["High M"] < 0 < changes["Gentle"]
    assert pair_rows(run, name).set_index("measure")["reversed_by"]["ssb"] == "Gentle"
    page = yc.save_run(run, tmp_path / "run").read_text(encoding="utf-8")
    assert "&lt;b&gt;Harder" in page and "“Gentle” reverses" in page
    assert list(pair_lines(yc.load_run(tmp_path / "run"), name)) == list(pair_lines(run, name))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('["low", "high"]', '["low", "hihg"]', r"line 20, pairs.*no regime hihg.*high"),
        ('["low", "high"]', '["low", "low"]', "names one regime twice"),
        ('[pairs."<b>Harder"]\nregimes = ["low", "high"]', "", "is for pairs of regimes"),
        (".m_factor = 1.5", ".years = 3", r"line 24.*is the same in every case"),
        (".m_factor = 1.5", ".m_factor = -1", r"line 24.*m_factor"),
    ],
)
def test_a_mistake_is_refused_with_its_line(study, old, new, message):
    study.write_text(STUDY.replace(old, new))
    with pytest.raises(yc.InputError, match=message):
        yc.run_study(study)


def test_each_years_statistics_and_frequencies_are_those_of_its_draws(study):
    run = yc.load_study(study).run()
    ssb = run.results["ssb"].sel(stock="cod")
    year = ssb.sel(regime="high").isel(year=4)
    row = run.distributions().query("regime == 'high' and variable == 'ssb'").iloc[4]
    assert row[["year", "mean", "sd", "min", "max"]].tolist() == pytest.approx(
        [int(year["year"]), *pd.Series(year).agg(["mean", "std", "min", "max"])]
    )
    classes = run.frequencies().query("regime == 'high' and variable == 'ssb'")
    counts, edges = np.histogram(year, 25, (float(ssb.min()), float(ssb.max())))
    assert classes[str(int(year["year"]))].tolist() == counts.tolist()
    np.testing.assert_allclose(classes["lower"], edges[:-1])


def scores(values):
    keys = ["scenario", "regime", "measure", "stock"]
    return pd.Series(values).rename_axis(keys).reset_index(name="value").assign(fleet="")


def test_the_winner_has_more_catch_or_less_risk():
    rows = {("1", "a", "catch", "cod"): 80.0, ("1", "b", "catch", "cod"): 100.0, ("1", "c", "catch", "cod"): 10.0}
    rows |= {("1", "a", "prob3", "cod"): 0.1, ("1", "b", "prob3", "cod"): 0.3}
    found = readings.winners(scores(rows))
    assert found[["regime", "runner_up"]].to_numpy().tolist() == [["b", "a"], ["a", "b"]]
    assert found["lead"].tolist() == pytest.approx([20, 0.2]) and found["relative_lead"][0] == 0.2


def test_a_factor_that_sets_a_stocks_rule_is_judged_on_that_stock():
    risks = {"1": 0.01, "2": 0.2, "3": 0.04}
    rows = scores({(name, "", "prob3", stock): risk for name, risk in risks.items() for stock in ("cod", "sprat")})
    design = pd.DataFrame({"scenario": list(risks), "rule": ["x", "x", "y"], "M": ["1", "2", "1"]})
    levels = pd.DataFrame({"factor": ["rule", "M"], "key": ["management.rule.cod", "m_factor"]})
    found = readings.procedures(rows, design, levels)
    assert found[["level", "stock", "highest", "precautionary"]].to_numpy().tolist() == [
        ["x", "cod", 0.2, 0.5],
        ["y", "cod", 0.04, 1.0],
    ]
