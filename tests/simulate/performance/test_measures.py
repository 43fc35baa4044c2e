"""A user's own measures, against values worked out here from the yearly results."""

import pickle
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from uncertain import REGIMES, YEARS, fishery, measured

import yearclass as yc
from yearclass.plots import plot_measure
from yearclass.plots.numbers import percent, rounded
from yearclass.simulate.compare import kept_variables
from yearclass.simulate.performance import streamed
from yearclass.simulate.performance.measures import MEASURES

STORED = Path(__file__).parents[2] / "yearclass" / "stored" / "format-1"
LOWEST = yc.Measure(
    "lowest_catch", lambda period: period["catch"].min("year"), ["catch"], label="Worst year", units="t", better="more"
)
OVERFISHING = yc.Measure(
    "overfishing",
    lambda period: (period["fbar"] > period.reference_point("fmsy")).mean("year"),
    ["fbar"],
    probability=True,
    better="less",
)


@pytest.fixture(autouse=True)
def forgotten():
    yield
    for name in set(MEASURES) - set(MEASURES.built_in):
        del MEASURES[name]


@pytest.fixture(scope="module")
def opened():
    return yc.load_run(STORED)


@pytest.fixture
def run(opened):
    """Without its fleet, whose many measures take most of the time."""
    by_fleet = [name for name, values in opened.results.items() if "fleet" in values.dims]
    return replace(opened, fits={}, results=opened.results.drop_vars(by_fleet))


def yearly(run, variable):
    """By regime, draw and year, for the one stock."""
    return run.results[variable].transpose("regime", "draw", "year", "stock").to_numpy()[..., 0]


def test_the_built_in_rows_keep_their_order_and_values(opened):
    yc.register_measure(LOWEST)
    stored = pd.read_csv(STORED / "performance.csv").fillna({"stock": "", "fleet": ""})
    table = opened.performance().query("measure != 'lowest_catch'").reset_index(drop=True)
    pd.testing.assert_frame_equal(table, stored, check_dtype=False, rtol=1e-5)


def test_an_amount_is_the_median_of_the_draws_and_ranks_the_regimes(run):
    yc.register_measure(LOWEST)
    lowest = yearly(run, "catch")[..., :5].min(axis=-1)
    assert run.by_draw("lowest_catch", "short").to_numpy()[..., 0] == pytest.approx(lowest)
    assert measured(run, "lowest_catch", "short").to_numpy() == pytest.approx(np.median(lowest, axis=1))
    row = run.differences().query("measure == 'lowest_catch' and period == 'short'").iloc[0]
    assert row["difference"] == pytest.approx(np.median(lowest[0] - lowest[1]))
    assert row["prob_better"] == pytest.approx(np.mean(lowest[0] > lowest[1]))


def test_a_probability_is_the_mean_of_the_draws(run):
    yc.register_measure(OVERFISHING)
    expected = (yearly(run, "fbar") > 0.27).mean(axis=(1, 2))
    assert 0 < expected[0] < 1
    assert measured(run, "overfishing", "all").to_numpy() == pytest.approx(expected)


def test_tables_already_made_follow_a_measure_that_is_added_or_replaced(run):
    assert measured(run, "lowest_catch", "all").empty
    yc.register_measure(LOWEST)
    assert len(measured(run, "lowest_catch", "all")) == 2
    yc.register_measure(replace(LOWEST, score=lambda period: period["catch"].max("year")))
    expected = np.median(yearly(run, "catch").max(axis=-1), axis=1)
    assert measured(pickle.loads(pickle.dumps(run)), "lowest_catch", "all").to_numpy() == pytest.approx(expected)


def test_results_on_disk_give_the_same_table(run, monkeypatch, tmp_path):
    yc.register_measure(LOWEST)
    yc.register_measure(OVERFISHING)
    monkeypatch.setattr(streamed, "_SLAB_BYTES", 0.6 * run.results.nbytes)
    run.results.to_netcdf(tmp_path / "results.nc", engine="h5netcdf")
    on_disk = streamed.streamed(run, streamed.ResultsFile(tmp_path / "results.nc"))
    pd.testing.assert_frame_equal(on_disk.performance(), run.performance())


def test_the_files_the_report_and_plots_show_it(run, tmp_path):
    yc.register_measure(LOWEST)
    yc.register_measure(OVERFISHING)
    report = yc.save_run(run, tmp_path).read_text(encoding="utf-8")
    lowest = np.median(yearly(run, "catch").min(axis=-1), axis=1)
    rows = pd.read_csv(tmp_path / "performance.csv").query("measure == 'lowest_catch' and period == 'all'")
    assert rows["value"].to_numpy() == pytest.approx(lowest, rel=1e-5)
    amounts, shares = report.split("Worst year (t)")[1].split("All measures by period")[0].split("Overfishing")
    assert rounded(lowest[0]) in amounts
    assert percent((yearly(run, "fbar")[0] > 0.27).mean()) in shares
    assert plot_measure(run, "lowest_catch").get_xlabel() == "Worst year (t)"


def test_tuning_takes_it_as_objective_and_as_constraint():
    yc.register_measure(LOWEST)
    settings = {"years": YEARS, "draws": 256}
    lowest = np.median(yearly(yc.compare(fishery(), REGIMES, **settings), "catch")[..., 10:].min(axis=-1), axis=1)
    limits = [yc.Constraint("lowest_catch", at_least=lowest.mean())]
    grid = yc.tune_grid(
        fishery(), REGIMES["light"], {"rule.f": [0.12, 0.27]}, objective="lowest_catch", constraints=limits, **settings
    )
    assert grid.table["objective"].to_numpy() == pytest.approx(lowest)
    assert list(grid.table["feasible"]) == list(lowest > lowest.mean())
    assert grid.units == "t"


def test_what_it_needs_is_kept_unless_keep_says_otherwise(run):
    assert "f_target" not in kept_variables(fishery(), None, REGIMES)
    yc.register_measure(yc.Measure("advised_f", lambda period: period["f_target"].mean("year"), ["f_target"]))
    assert "f_target" in kept_variables(fishery(), None, REGIMES)
    assert "f_target" not in kept_variables(fishery(), ["tac"], REGIMES)
    with pytest.raises(yc.SettingError, match="advised_f needs results that keep f_target"):
        run.by_draw("advised_f")


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"name": "catch"}, "built-in performance measure"),
        ({"name": "lowest_ssb"}, "built-in criterion"),
        ({"name": "Lowest catch"}, "lower-case"),
        ({"needs": "catch"}, "must be a list"),
        ({"needs": ["cach"]}, "Did you mean 'catch'"),
        ({"better": "high"}, '"more", "less" or None'),
        ({"score": lambda period: period["catch"]}, "is by regime, draw, year, stock, but must be"),
        ({"score": lambda period: 1.0}, "a float without named axes"),
        ({"score": lambda period: period["ssb"].min("year")}, "reads 'ssb', which is not among its needs"),
        ({"score": lambda period: period["catch"].min("year") / period["catch"].mean()}, "depends on other draws"),
        ({"probability": True}, "from 0 to 1"),
    ],
)
def test_a_measure_that_would_mislead_is_refused(run, change, message):
    with pytest.raises(ValueError, match=message):
        yc.register_measure(replace(LOWEST, **change))
        run.performance()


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

[regimes]
low.rule = { type = "constant-f", f = 0.3 }

[experiment]
measures = ["lowest_catch"]
factors.F = { key = "regimes.low.rule.f", levels = [0.3, 0.6] }

[tune]
regime = "low"
parameters = { rule.f = [0.3, 0.6] }
method = "derivative-free"
maximise = "lowest_catch"
constraints = [{ measure = "lowest_catch", at_least = 1 }]
"""


@pytest.mark.validation
def test_a_study_names_it_in_an_experiment_and_in_tuning(cli, tmp_path):
    yc.register_measure(LOWEST)
    shutil.copy(yc.example("western-baltic-cod") / "stock.csv", tmp_path)
    (study := tmp_path / "study.toml").write_text(STUDY)
    low, high = (
        np.median(yearly(yc.run_study(study, {"regimes.low.rule.f": f}), "catch")[..., 10:].min(axis=-1))
        for f in (0.3, 0.6)
    )
    experiment = yc.run_experiment(study)
    assert experiment.effects["effect"].tolist() == pytest.approx([high - low])
    assert "Worst year (t)" in experiment.save(tmp_path / "experiment").read_text(encoding="utf-8")
    status, printed = cli("tune", study, "--grid", 2, "--out", tmp_path / "tuned")
    assert status == 0, printed
    assert pd.read_csv(tmp_path / "tuned" / "grid.csv")["objective"].tolist() == pytest.approx([low, high])
