from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from yearclass import InputError, SettingError
from yearclass.calibration.assessment import assess
from yearclass.calibration.inference.results.fit import FitError


def with_catch(stock, year, age, value):
    at_age = stock.at_age.copy(deep=True)
    at_age["catch_n"].loc[{"year": year, "age": age}] = value
    return replace(stock, at_age=at_age)


def test_one_terminal_f_is_spread_over_the_ages_by_the_earlier_selection(simulated):
    stock = simulated()
    found = assess(stock, "vpa", terminal_f=float(stock.at_age["f"][-1, 2]))
    assert_allclose(found.stock.at_age["stock_n"], stock.at_age["stock_n"], rtol=1e-5)
    assert_allclose(found.timeseries()["ssb"], stock.summary()["ssb"], rtol=1e-5)
    assert not found.warnings


def test_a_guessed_terminal_f_is_a_warning(simulated):
    assert "No terminal_f was given" in assess(simulated(), "vpa").warnings[0]


def test_a_peel_is_the_assessment_of_the_shorter_data_and_rho_is_their_mean_revision(simulated):
    stock = simulated(0.1)
    found = assess(stock, "xsa", retro=2)
    shorter = assess(stock.trim(years=(None, 2018)), "xsa", retro=0).timeseries()
    table = found.retrospective.set_index(["peel", "year"])["ssb"]
    assert_allclose(table[2], shorter["ssb"], rtol=1e-6)
    assert_allclose(
        found.mohns_rho()["ssb"], (table[1, 2019] / table[0, 2019] + table[2, 2018] / table[0, 2018]) / 2 - 1
    )
    assert any("Not used for tuning: eggs" in note for note in found.notes)


def test_a_residual_is_positive_where_the_index_is_too_high(simulated):
    stock = simulated()
    surveys = stock.surveys.reset_index(drop=True)
    surveys.loc[surveys.eval("year == 2012 and age == 3"), "index"] *= 2
    residuals = assess(replace(stock, surveys=surveys), "xsa", retro=0).residuals.set_index(["year", "age"])
    assert residuals["residual"].idxmax() == (2012, 3)
    assert np.log(2) / 2 < residuals["residual"].max() < np.log(2)  # its year class takes up a part


def test_zero_catches_are_named_and_a_year_class_that_ends_on_one_still_has_numbers(simulated):
    found = assess(with_catch(simulated(), 1995, 5, 0.0), "xsa", retro=0)
    assert any("zero in 1995 (age 5)" in note for note in found.notes)
    assert (found.at_age()["stock_n"] > 0).all()


def test_a_missing_catch_is_named_with_its_cures(simulated):
    with pytest.raises(InputError, match=r"1999 \(age 2\) are missing.*start in 2000.*state-space"):
        assess(with_catch(simulated(), 1999, 2, np.nan), "xsa")


def test_a_run_that_has_not_converged_is_refused_unless_accepted(simulated):
    with pytest.raises(FitError, match="did not converge in 2 iterations"):
        assess(simulated(), "xsa", maxit=2)
    found = assess(simulated(), "xsa", maxit=2, accept_failed=True)
    assert not found.converged
    assert "did not converge" in found.warnings[0]


@pytest.mark.parametrize(
    ("method", "settings", "message"),
    [
        ("xas", {}, "Did you mean 'xsa'"),
        ("xsa", {"min_se": 0.3}, "Did you mean 'min_nse'"),
        ("xsa", {"fse": "big"}, "must be a number"),
        ("xsa", {"shk_f": "no"}, "true or false"),
        ("xsa", {"retro": 29}, "from 0 to 24"),
        ("xsa", {"surveys": ["acoustic"]}, "unknown survey"),
        ("vpa", {"terminal_f": [0.1, 0.2]}, "one for each age from 1 to 6"),
        ("separable", {"reference_age": 5}, "from 1 to 4"),
        ("state-space", {"inference": "fast"}, "laplace"),
        ("state-space", {"catchability": {"eggs": -1}}, "above zero"),
        ("state-space", {"priors": {"sgima": 0.5}}, "Did you mean sigma"),
    ],
)
def test_bad_settings_are_refused(simulated, method, settings, message):
    with pytest.raises((InputError, SettingError), match=message):
        assess(simulated(), method, **settings)


def test_the_command_writes_its_tables_and_report(simulated, cli, tmp_path):
    stock = simulated()
    data = tmp_path / "data"
    data.mkdir()
    stock.to_frame().drop(columns=["stock_n", "f"]).to_csv(data / "stock.csv", index=False)
    stock.surveys.to_csv(data / "surveys.csv", index=False)
    status, printed = cli("assess", "laurec-shepherd", data, "--out", tmp_path / "out", "--fbar-ages", "2-4")
    assert status == 0, printed
    series = pd.read_csv(tmp_path / "out" / "timeseries.csv", index_col="year")
    assert_allclose(series[["ssb", "fbar", "recruits"]], stock.summary()[["ssb", "fbar", "recruits"]], rtol=1e-5)
    assert list(pd.read_csv(tmp_path / "out" / "at_age.csv")) == ["year", "age", "stock_n", "f"]
    assert (tmp_path / "out" / "report.html").read_text().count("<img") == 3

    status, printed = cli("assess", "xsa", data, "--out", tmp_path / "other", "--min_nse", "0")
    assert status == 2
    assert "min_nse" in printed
    assert not (tmp_path / "other").exists()
