"""The full refit, a survey in the assessment's own year, and the forecast's conventions, on North Sea cod."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import yearclass as yc

STUDY = Path(__file__).parents[4] / "validation" / "north-sea-cod" / "study.toml"
COD = "published-mse/north-sea-cod-2019"
SPRING = "IBTS_Q1_gam"


@pytest.fixture(scope="module")
def study(shared):
    return yc.load_study(STUDY, {"stocks.cod.data": str((shared / COD / "sam-input").resolve())})


@pytest.fixture(scope="module")
def imported(shared):
    """With the published N and F, and no fit."""
    stock = yc.read_stock(shared / COD / "sam-input")
    estimates = pd.read_csv(shared / COD / "sam-estimates" / "n_f.csv").set_index(["year", "age"]).to_xarray()
    given = {"selectivity": "mean", "maturity": "mean", "reference_points": {"blim": 107e3, "bpa": 15e4, "fmsy": 0.31}}
    stock = replace(stock, at_age=stock.at_age.assign(estimates))
    return yc.condition(stock, recruitment=yc.OwnCurves(years=(1998, 2017)), **given)


@pytest.mark.validation
def test_the_filter_starts_on_imported_numbers_and_stays_with_the_stock(imported):
    results = yc.compare(imported, {"": yc.Regime(assessment=yc.StateSpace())}, years=20, draws=256).results
    assert (results["ssb_estimate"] / results["ssb"]).median("draw").to_numpy() == pytest.approx(1, abs=0.05)


@pytest.mark.parametrize(
    ("stages", "message"),
    [
        ({"observation": yc.Sampling(in_year_surveys=["Q5"])}, "unknown running survey 'Q5'"),
        ({"observation": yc.Sampling(in_year_surveys=SPRING), "forecast": yc.Forecast(data_lag=0)}, "TAC's own year"),
        ({"observation": yc.Sampling(last_year="observed", past="simulated")}, "Leave one of them out"),
        ({"forecast": yc.Forecast(recruits_since=1950)}, "has recruits of 1963-2017"),
        ({"assessment": yc.Sam(configuration={"corflag": 0})}, "Did you mean 'corFlag'"),
        ({"assessment": yc.Sam(configuration={"corFlag": 4})}, "corFlag 4 is not among 0, 1, 2"),
    ],
)
def test_mistakes_are_refused(imported, stages, message):
    with pytest.raises(yc.SettingError, match=message):
        yc.compare(imported, {"": yc.Regime(**stages)}, years=3, draws=10)


def test_the_forecast_averages_the_stated_years(imported):
    """With perfect knowledge of 2017, the TAC of 2019 by hand. Recruits are known for 2018, and not for 2019."""
    forecast = yc.Forecast(intermediate="status-quo", biology_years=4, recruits_since=2005)
    regime = yc.Regime(yc.ConstantF(0.3), assessment=yc.Perfect(), forecast=forecast)
    results = yc.compare(imported, {"": regime}, years=2, deterministic=True, keep=["numbers", "tac"]).results.squeeze()
    stock = imported.stocks[0]
    tables = stock.data.at_age
    m, weight = (tables[name].sel(year=slice(2014, 2017)).mean("year").to_numpy() for name in ("m", "catch_wt"))
    pattern = stock.selectivity / stock.selectivity[1:4].mean()
    left = results["numbers"].sel(year=2018).to_numpy() * np.exp(-m - stock.f[1:4].mean() * pattern)
    recruits = np.exp(np.log(tables["stock_n"].sel(age=1, year=slice(2005, 2017))).mean())
    n, f = np.r_[recruits, left[:4], left[4:].sum()], 0.3 * pattern
    assert results["tac"].sel(year=2019) == pytest.approx((n * f / (f + m) * -np.expm1(-f - m)) @ weight, rel=1e-6)


@pytest.mark.validation
def test_a_refit_in_the_loop_is_sams_fit_to_the_same_data(study):
    """Without noise the data follow from the truth. They are added to the files' by hand, and assessed from cold."""
    regime = replace(study.regimes["A"], assessment=yc.Sam(tol=1e-8))
    keep = ["numbers", "f", "m", "catch_n", "ssb_estimate", "fbar_estimate"]
    truth = yc.compare(study.fishery, {"": regime}, years=5, deterministic=True, keep=keep).results.squeeze(drop=True)
    model, years = study.fishery.stocks[0], np.arange(1963, 2023)
    stock, q = model.later_data, model.fits["assessment"].samples()["catchability"].median("sample")
    at_age = stock.at_age[["catch_n", "m", "stock_wt", "catch_wt", "maturity"]].reindex(year=years)
    at_age = xr.where(at_age["year"] <= 2017, at_age, at_age.sel(year=slice(2013, 2017)).mean("year"))
    at_age["maturity"].loc[2018] = stock.at_age["maturity"].sel(year=2018)
    at_age["catch_n"].loc[2018:] = np.vstack([truth["catch_n"][:4], np.full(6, np.nan)])
    rows = []
    for name, start, ages, simulated in (
        (SPRING, 0.0, 5, range(2019, 2023)),
        ("IBTS_Q3_gam", 0.5, 4, range(2018, 2022)),
    ):
        z = truth["f"] + truth["m"]
        alive = truth["numbers"] * np.exp(-start * z) * -np.expm1(-z / 4) / (z / 4)
        for year in simulated:
            for age in range(1, ages + 1):
                index = float(q.sel(series=f"{name}, age {age}") * alive.sel(year=year)[age - 1])
                rows.append((name, year, age, index, start, start + 0.25))
    surveys = pd.concat([stock.surveys, pd.DataFrame(rows, columns=stock.surveys.columns)], ignore_index=True)
    found = yc.assess(replace(stock, at_age=at_age, surveys=surveys), "sam", retro=0).timeseries().set_index("year")
    estimates = [truth[f"{name}_estimate"].sel(year=2021) for name in ("ssb", "fbar")]
    assert estimates == pytest.approx(found.loc[2021, ["ssb", "fbar"]].tolist(), rel=1e-4)


@pytest.mark.validation
def test_fits_that_run_out_of_evaluations_are_counted_and_a_run_resumes_on_dask(study, tmp_path):
    from distributed import Client

    regimes = {"": replace(study.regimes["A"], assessment=yc.Sam(maxit=1, tol=0.3))}
    whole = yc.compare(study.fishery, regimes, years=3, draws=64, chunk=32)
    assert 0 < whole.trouble().set_index("trouble")["years"]["assessment_failed"] < 1

    def interrupt(task, done, total):
        if task == "Simulating" and done == 1:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        yc.compare(study.fishery, regimes, years=3, draws=64, chunk=32, workers=1, folder=tmp_path, progress=interrupt)
    with Client(n_workers=1, threads_per_worker=1, dashboard_address=None) as client:
        for folder in (None, tmp_path):
            again = yc.compare(study.fishery, regimes, years=3, draws=64, chunk=32, folder=folder, scheduler=client)
            xr.testing.assert_equal(again.results, whole.results)


@pytest.mark.validation
def test_a_forecast_with_draws_gives_the_median_catch_of_the_options_table(study):
    """The loop's draws are evenly spread and leave out the parameters' errors. The table's are SAM's own."""
    regimes = {
        draws: replace(
            regime := study.regimes["A"], rule=yc.ConstantF(0.3), forecast=replace(regime.forecast, draws=int(draws))
        )
        for draws in ("0", "200")
    }
    tac = yc.compare(study.fishery, regimes, years=2, deterministic=True).results["tac"].sel(year=2019).squeeze()
    model = study.fishery.stocks[0]
    found = yc.assess(model.later_data, "sam", retro=0, draws=20_000)
    table = yc.forecast(found, f=[0.3], intermediate="estimated", recruits_since=1998, draws=20_000).table
    assert tac.sel(regime="200") == pytest.approx(table.set_index("basis")["catch"]["F = 0.3"], rel=0.012)
    assert tac.sel(regime="200") / tac.sel(regime="0") > 1.012
