"""An operating model from draws made elsewhere, with each draw's own curve and resampled years."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import yearclass as yc
from yearclass.simulate.compare import make_jobs

COLUMNS = {"catch_sd": "sd_catch", "catchability.Q1": "q_q1", "catchability.Q3": "q_q3"}
COLUMNS |= {"index_sd.Q1": "sd_q1", "index_sd.Q3": "sd_q3"}
POINTS = {"blim": 107e3, "bpa": 150e3, "fmsy": 0.31}


@pytest.fixture(scope="module")
def folder(shared):
    return shared / "published-mse" / "north-sea-cod-2019"


@pytest.fixture(scope="module")
def stock(folder):
    stock = yc.read_stock(folder / "sam-input")
    estimates = pd.read_csv(folder / "sam-estimates" / "n_f.csv").set_index(["year", "age"]).to_xarray()
    return replace(stock, at_age=stock.at_age.assign(estimates))


@pytest.fixture(scope="module")
def tables(folder):
    names = {"at_age": "n_f", "series": "ssb_recruits", "parameters": "parameters"}
    return {key: pd.read_csv(folder / "operating-model" / f"draws_{name}.csv") for key, name in names.items()}


@pytest.fixture(scope="module")
def model(stock, tables):
    shuffled = {key: table.sample(frac=1, random_state=1) for key, table in tables.items()}
    return yc.condition_stock(
        **yc.outside_draws(stock, **shuffled, columns=COLUMNS),
        recruitment=yc.OwnCurves(years=(1998, 2018)),
        residuals="smoothed",
        resample=yc.Resampling(biology=(2013, 2017), selectivity=(2017, 2017), next_maturity=True),
        survival_age_sd="assessed",
        reference_points=POINTS,
    )


def test_each_draw_has_the_curve_and_the_bandwidth_that_were_fitted_to_it_elsewhere(model, tables):
    theirs, ours = tables["parameters"], model.recruitment
    assert ours.a.values * ours.b.values == pytest.approx((theirs["a"] * theirs["b"]).to_numpy(), rel=0.003)
    assert np.quantile(np.abs(ours.b.values / theirs["b"] - 1), 0.99) < 0.003
    assert np.quantile(np.abs(ours.bandwidth.values / theirs["bandwidth"] - 1), 0.99) < 0.01


def test_each_draw_keeps_its_own_start_and_errors_whatever_the_order_of_the_rows(model, tables):
    last = tables["at_age"].query("year == 2017").pivot(index="iter", columns="age")
    parameters = tables["parameters"]
    assert np.array_equal(model.numbers.values, last["stock_n"])
    assert np.array_equal(model.next_recruits.values, tables["series"].query("year == 2018")["recruits"])
    assert np.array_equal(model.survival_age_sd.values[:, 3], parameters["survival_sd"])
    assert np.allclose(model.past_selectivity.values[:, 0], last["f"].div(last["f"][[2, 3, 4]].mean(axis=1), axis=0))
    source = make_jobs(yc.Fishery([model]), {"": yc.Regime()}, 5, 0, False)[""].regime.observation._sources[0]
    assert np.array_equal(source.catch_sd.values[:, [1, 2, 5]], parameters[["sd_catch_2"] + ["sd_catch_3_6"] * 2])
    assert np.allclose(source.surveys.catchability.values, parameters.filter(regex="^q_"))
    assert np.array_equal(source.surveys.sd.values[:, [0, 4, 8]], parameters[["sd_q1_1", "sd_q1_2_5", "sd_q3_2_4"]])


def test_the_resampled_biology_is_that_of_the_files(model, stock):
    for name in ("m", "stock_wt", "catch_wt", "maturity"):
        assert np.array_equal(model.past_biology[name], stock.at_age[name].sel(year=slice(2013, 2017)))
    assert np.array_equal(model.next_maturity, stock.at_age["maturity"].sel(year=2018))


def test_the_curve_may_come_with_the_parameters(stock, tables):
    found = yc.outside_draws(stock, **tables, form="hockey-stick")
    assert np.array_equal(found["recruitment"].b.values, tables["parameters"]["b"])
    assert any("q_q1_1" in note and "not used" in note for note in found["assumptions"])


@pytest.mark.parametrize(
    ("key", "change", "message"),
    [
        ("at_age", lambda t: t.query("year == 2018"), "needs 2017 at ages 1-6"),
        ("at_age", lambda t: t.drop(7), "11,999 rows, but 12,000 are needed"),
        ("series", lambda t: t.query("iter != 5"), "differ in draws 5"),
        ("parameters", lambda t: t.assign(sd_catch_2=-1.0), "column sd_catch_2: -1 is not a number above zero"),
        ("parameters", lambda t: t.drop(columns="sd_catch_2"), "catch_sd for some of the ages 1-6 only"),
        ("columns", lambda c: c | {"index_sd.Q1": "sd_one"}, "has no column sd_one"),
        ("columns", lambda c: c | {"catchability": "q"}, "columns has 'catchability'"),
    ],
)
def test_draws_that_do_not_fit_together_are_refused(stock, tables, key, change, message):
    given = tables | {"columns": COLUMNS}
    with pytest.raises(yc.InputError, match=message):
        yc.outside_draws(stock, **given | {key: change(given[key])})


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"resample": yc.Resampling(biology=(2015, 2019))}, "the assessed years are 1963-2017"),
        ({"resample": yc.Resampling(biology=5), "maturity": "mean"}, "maturity is given, and resample draws it"),
        ({"survival_age_sd": "assessed"}, 'or "assessed" with a state-space or SAM assessment'),
        ({"recruitment": yc.OwnCurves(years=(2015, 2017))}, "only 3 years have recruits"),
        ({"recruitment": yc.OwnCurves(model="deriso-schnute")}, "recruitment model"),
    ],
)
def test_what_the_past_cannot_give_is_refused(stock, settings, message):
    with pytest.raises(yc.InputError, match=message):
        yc.condition_stock(stock, **{"recruitment": yc.OwnCurves()} | settings)


@pytest.mark.validation
def test_draws_of_numbers_and_f_alone_start_a_run_and_its_report(tmp_path):
    stock = yc.read_stock(yc.example("eeq") / "roundfish.csv", fbar_ages=(2, 4))
    last = stock.at_age[["stock_n", "f"]].isel(year=[-1]).to_dataframe().reset_index()
    draws = pd.concat([last.assign(draw=n, stock_n=last["stock_n"] * n) for n in (1, 2)])
    given = {"recruitment": yc.Recruitment("beverton-holt", 6.0, 4e-5), "selectivity": "mean", "maturity": "mean"}
    fishery = yc.condition(**yc.outside_draws(stock, at_age=draws), **given)
    run = yc.compare(fishery, {"": yc.ConstantF(0.2)}, years=2, draws=8)
    starts = np.unique(run.results["start_ssb"].round(3)) / stock.summary()["ssb"].iloc[-1]
    assert starts == pytest.approx([1, 2], rel=0.02)
    yc.save_run(run, tmp_path / "run")
    assert "draws are those of" in (tmp_path / "run/report.html").read_text(encoding="utf-8")
