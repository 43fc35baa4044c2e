import made_up
import numpy as np
import pytest

import yearclass as yc


@pytest.fixture(scope="module")
def run():
    erring = yc.Shortcut(sd=0.3, rho=0.6, bias=1.1)
    regimes = {"hard": yc.Regime(yc.ConstantF(0.9), assessment=erring), "none": yc.Regime(yc.NoFishing())}
    return yc.compare(yc.Fishery([made_up.stock()]), regimes, years=20, draws=500)


def test_the_statistics_pool_years_and_draws(run):
    table = run.ices_statistics().set_index(["regime", "period"])
    own = run.results.sel(regime="hard", stock="cod").transpose("draw", "year", ...)
    catch, tac, ssb, fbar = (own[name].to_numpy() for name in ("catch", "tac", "ssb", "fbar"))
    below = (ssb < 3e4)[:, 5:10]
    expected = {
        "catch_median": np.median(catch[:, 5:10]),
        "catch_mean": catch[:, 5:10].mean(),
        "ssb_median": np.median(ssb[:, 5:10]),
        "fbar_median": np.median(fbar[:, 5:10]),
        "risk1": below.mean(),
        "risk3": below.mean(axis=0).max(),
        "iav": np.median(abs(1 - catch[:, 5:10] / catch[:, 4:9])),
        "iav_tac": np.median(abs(1 - tac[:, 6:10] / tac[:, 5:9])),
    }
    assert 0 < expected["risk1"] < expected["risk3"]
    assert table.loc[("hard", "medium"), list(expected)].to_dict() == pytest.approx(expected)
    assert table.loc[("none", "long"), ["catch_median", "iav"]].tolist() == [0, 0]


def test_a_fitted_shortcut_has_the_errors_of_the_run(run):
    found = yc.fit_shortcut(run, "hard")
    assert (found.sd, found.rho, found.bias) == pytest.approx((0.3, 0.6, 1.1), abs=0.025)
    with pytest.raises(yc.SettingError, match="Choose from: hard, none"):
        yc.fit_shortcut(run)


def test_the_report_has_them_and_the_methods_track_record(run, tmp_path):
    page = yc.save_run(run, tmp_path).read_text(encoding="utf-8")
    assert "Yearly change in catch" in page and (tmp_path / "ices_statistics.csv").exists()
    assert "How the method did in backtests" in page and "0.237" in page
