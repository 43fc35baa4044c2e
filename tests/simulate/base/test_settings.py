import made_up
import numpy as np
import pytest

import yearclass as yc
from yearclass.simulate.base.settings import Context
from yearclass.simulate.management.regime import bind_regime


@pytest.fixture(scope="module")
def fishery():
    return yc.Fishery([made_up.stock(), made_up.stock("sprat", reference_points={"fmsy": 0.4})])


def test_numbers_name_reference_points_and_differ_by_stock(fishery):
    rule = yc.AdviceRule(f_target="0.5 * Fmsy", b_trigger={"cod": "bpa", "others": 7.0})
    line = bind_regime(rule, Context(fishery, 10), "a").rule
    assert line.f_high.tolist() == [0.125, 0.2]
    assert line.b_high.tolist() == [4.2e4, 7.0]


def test_a_rule_for_one_stock_needs_only_that_stocks_reference_points(fishery):
    bound = bind_regime({"cod": yc.AdviceRule(), "sprat": yc.ConstantF()}, Context(fishery, 10), "a").rule
    assert bound.rules[0].b_high[0] == 5e4
    assert bound.rules[1].f_high[1] == 0.4


@pytest.mark.parametrize(
    ("regime", "message"),
    [
        (yc.AdviceRule(), "b_trigger for sprat: unknown reference point 'btrigger'"),
        (yc.ConstantF("fmys"), "Did you mean 'fmsy'"),
        (yc.ConstantF(-0.1), "is -0.1, but must be finite and at least 0"),
        (yc.ConstantF(float("nan")), "is nan"),
        (yc.ConstantF(True), "must be a number"),
        (yc.ConstantF({"cood": 0.1}), "unknown stock 'cood'. Did you mean 'cod'"),
        (yc.ConstantF({"cod": 0.1}), "no value for sprat"),
        ({"cod": yc.ConstantF()}, "no rule for sprat"),
        (yc.ConstantF, "must be a harvest rule"),
        (yc.Ramp(0.3, blim=10, bpa=5), "bpa must be above blim"),
        (yc.Regime(yc.ConstantF(), tac=yc.Tac(max_decrease=15)), "max_decrease for cod is 15, but must be from 0 to 1"),
        (yc.Regime(yc.ConstantF(), tac=yc.Tac(floor=9, cap=5)), "floor is above the cap"),
        (yc.Regime(yc.ConstantF(), tac=yc.Tac(counts="landing")), "Did you mean 'landings'"),
        (yc.Regime(yc.ConstantF(), forecast=yc.Forecast(data_lag=1.5)), "whole number from 0 to 5"),
        (yc.Regime(yc.ConstantF(), control=yc.Control(stop="value")), "has no prices"),
        (yc.Regime(yc.ConstantF(), control=yc.Control(effort_factor=1)), "needs a fleet under effort control"),
    ],
)
def test_a_wrong_setting_is_named_with_its_regime(fishery, regime, message):
    with pytest.raises(yc.SettingError, match=f"Regime 'mine': .*{message}"):
        yc.compare(fishery, {"mine": regime})


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"m": [0.2, 0.2]}, "cod: m must be one number or 6 of them"),
        ({"stock_wt": np.nan}, "cod: stock_wt has the value nan"),
        ({"maturity": 50}, "maturity has the value 50, but must be from 0 to 1"),
        ({"f": 0.0}, "selectivity is zero at every age"),
        ({"fbar_ages": (2, 9)}, "within the stock's ages 1-6"),
        ({"recruitment": yc.Recruitment("riker", 1, 1)}, "Did you mean 'ricker'"),
        ({"recruitment": yc.Recruitment("ricker", 1, 1, lag=3)}, "needs past_ssb for 2 years"),
        ({"recruitment": yc.Recruitment("ricker", 1, 1, lag=0), "maturity": 0.5}, "cannot be mature"),
    ],
)
def test_an_impossible_stock_is_refused(changes, message):
    with pytest.raises(yc.SettingError, match=message):
        yc.Fishery([made_up.stock(**changes)])


def test_results_too_large_for_memory_are_refused_before_any_work(fishery):
    with pytest.raises(yc.SettingError, match=r"GB of memory.* Lower draws"):
        yc.compare(fishery, {"a": yc.ConstantF()}, draws=100_000_000, years=2000)
