import numpy as np
import pytest
from made_up import stock
from scipy.optimize import brentq

import yearclass as yc
from yearclass.calibration.backtest.projection import project

STEADY = {"recruitment": yc.Recruitment("beverton-holt", a=4.0, b=2.5e-5), "start_sd": 0.0}


def plain_loop(s, driver, path, cap):
    pattern = s.f / s.f[1:-1].mean()

    def catch(n, fbar):
        z = fbar * pattern + s.m
        return (n * fbar * pattern / z * (1 - np.exp(-z))) @ s.catch_wt

    n, f, rows = s.numbers, s.f, []
    for given in path:
        ssb, alive = n @ (s.stock_wt * s.maturity), n * np.exp(-f - s.m)
        n = np.array([4.0 * ssb / (1 + 2.5e-5 * ssb), *alive[:-2], alive[-2:].sum()])
        fbar = given
        if driver == "catch":
            fbar = cap if catch(n, cap) < given else brentq(lambda x, n=n, c=given: catch(n, x) - c, 0, cap)
        f = fbar * pattern
        rows.append([n @ (s.stock_wt * s.maturity), n[0], catch(n, fbar), fbar])
    return np.array(rows)


@pytest.mark.parametrize(
    ("driver", "path", "missed"),
    [("f", [0.3, 0.0, 2.6, 0.5], []), ("catch", [2e4, 0.0, 5e6, 1e3], [2])],
)
def test_the_projection_is_a_plain_loop_under_the_given_f_or_catch(driver, path, missed):
    cod = stock(**STEADY)
    found = project(yc.Fishery([cod], max_f=3.0), driver, np.array(path)[:, None], 2, 0)
    ours = np.column_stack([found[name][1, :, 0] for name in ("ssb", "recruits", "catch", "fbar")])
    assert ours == pytest.approx(plain_loop(cod, driver, path, 3.0), rel=1e-6, abs=1e-9)
    assert np.flatnonzero(found["missed"][1]).tolist() == missed


@pytest.mark.validation
def test_each_draw_is_that_of_the_closed_loop_at_the_same_f():
    fishery = yc.Fishery([stock()])
    regime = yc.Regime(yc.ConstantF(0.3), assessment=yc.Perfect(), forecast=yc.Forecast(data_lag=0))
    closed = yc.compare(fishery, {"f": regime}, years=4, draws=300, seed=3).results["ssb"].squeeze()
    found = project(fishery, "f", np.full((4, 1), 0.3), 300, 3)["ssb"][..., 0]
    assert found == pytest.approx(closed.transpose("draw", "year").to_numpy(), rel=1e-6)


@pytest.mark.validation
@pytest.mark.parametrize(("driver", "variable", "size"), [("f", "fbar", 1.0), ("catch", "catch", 2e4)])
def test_each_of_several_stocks_meets_its_own_driver_in_seasons_and_areas(driver, variable, size):
    stocks = [stock(habitat=yc.Habitat(distribution=[0.9, 0.1])), stock("plaice", range(1, 9))]
    fishery, path = yc.Fishery(stocks, seasons=2, areas=["a", "b"]), size * np.array([[0.2, 0.7], [0.5, 0.0]])
    found = project(fishery, driver, path, 5, 0)
    assert found[variable] == pytest.approx(np.broadcast_to(path, (5, 2, 2)), rel=1e-3)
