"""Reference points, TACs and targets in the wrong unit."""

from dataclasses import replace

import made_up
import pandas as pd
import pytest

import yearclass as yc
from yearclass.simulate.checks.describe import warnings_of
from yearclass.simulate.checks.magnitudes import points_off_scale
from yearclass.simulate.tuning.tune import _doubts


def is_off_scale(warning):
    return warning.topic == "units"


def assessed(ssb, catch, fbar=0.4, **changes):
    history = pd.DataFrame({"ssb": ssb, "catch": catch, "fbar": fbar}, range(2021 - len(ssb), 2021))
    return made_up.stock(history=history, **changes)


@pytest.fixture(scope="module")
def fishery():
    return yc.Fishery([assessed([80e3, 120e3, 100e3], [30e3, 35e3, 25e3], warnings=("Something else.",))])


@pytest.mark.parametrize(
    ("point", "value", "words"),
    [
        ("blim", 90, ["blim is 90 t", "80000 to 120000 t", "in thousand tonnes, give 90000."]),
        ("btrigger", 9e7, ["btrigger is 90000000 t", "in kg, give 90000."]),
        ("fmsy", 27, ["fmsy is 27,", "in per cent, give 0.27."]),
        ("fmsy", 0.0027, ["fmsy is 0.0027,", "give 0.27."]),
    ],
)
def test_a_reference_point_in_another_unit_is_the_first_warning(fishery, point, value, words):
    stock = replace(fishery.stocks[0], reference_points={**fishery.stocks[0].reference_points, point: value})
    first, *rest = warnings_of(yc.Fishery([stock]), {"plan": yc.Regime(tac=yc.Tac(suspend_below="btrigger"))})
    assert all(word in first for word in words) and len(rest) == 2 and not any(map(is_off_scale, rest))


@pytest.mark.parametrize(
    ("regime", "words"),
    [
        (yc.Regime(tac=yc.Tac(first_year=28.4)), ["tac.first_year is 28.4 t", "thousand tonnes, give 28400."]),
        (yc.Regime(tac=yc.Tac(floor=1e7)), ["tac.floor is 10000000 t", "kg"]),
        (yc.Regime(tac=yc.Tac(cap={"cod": 40})), ["tac.cap is 40 t"]),
        (yc.Regime(tac=yc.Tac(max_increase=25)), ["tac.max_increase is 25", "per cent, give 0.25."]),
        (yc.Regime(control=yc.Control(by="effort", effort_factor=80)), ["effort_factor is 80", "give 0.8."]),
        (yc.Regime(measures=[yc.Escalation(until=40), yc.Closure(step=1)]), ["until is 40 t"]),
        (yc.ConstantCatch(20), ["rule.tonnes is 20 t"]),
        (yc.AdviceRule(b_trigger=50), ["rule.b_trigger is 50 t"]),
        (yc.AdviceRule(f_target="90 * fmsy"), ["rule.f_target is 22.5", "per cent"]),
        (yc.Regime({"others": yc.Escapement(biomass=45)}), ["rule.others.biomass is 45 t"]),
    ],
)
def test_so_is_a_regimes_number(fishery, regime, words):
    first = warnings_of(fishery, {"plan": regime})[0]
    assert is_off_scale(first) and "“plan”" in first and all(word in first for word in words)


def test_zero_no_limit_and_a_collapsed_stock_raise_no_alarm(fishery):
    regimes = {"closed": yc.Regime(yc.ConstantCatch(0), tac=yc.Tac(first_year=0, cap=1e100)), "none": yc.ConstantF(0)}
    assert not any(map(is_off_scale, warnings_of(fishery, regimes)))
    collapsed = assessed([900e3, 40e3, 2e3, 1e3], [400e3, 30e3, 500, 100], [0.6, 1.9, 0.3, 0.1])
    assert points_off_scale(collapsed, {"blim": 300e3, "bpa": 1e3, "first_year": 20, "cap": 400e3, "flim": 2.5}) == []
    assert points_off_scale(collapsed, {"blim": 300})


def test_a_stock_without_a_history_is_judged_by_its_last_year():
    assert points_off_scale(made_up.stock(), made_up.stock().reference_points | {"first_year": 2e4}) == []
    assert len(points_off_scale(made_up.stock(), {"blim": 30, "first_year": 2e7, "fmsy": 25})) == 3


@pytest.mark.validation
def test_agreed_points_of_real_stocks_pass_and_fail_in_other_units(shared):
    index = pd.read_csv(shared / "backtest" / "index.csv").set_index("stock").rename(columns=str.lower)
    assert len(index) == 52
    for name, row in index.iterrows():
        history = yc.read_stock(shared / "backtest" / "stocks" / f"{name}.csv").summary()
        stock, points = made_up.stock(history=history), row[["fmsy", "flim", "fpa", "blim", "bpa", "btrigger"]].dropna()
        assert points_off_scale(stock, {**points, "first_year": history["catch"].iloc[-1]}) == [], name
        for point, value in points.items():
            for factor in (1000, 0.001) if point.startswith("b") else (100,):
                assert points_off_scale(stock, {point: value * factor}), (name, point, factor)


def test_reference_points_and_tuning_put_it_first(fishery):
    assert "blim is 30 t" in yc.reference_points(fishery, blim=30, stochastic=False, draws=1).warnings[0]
    limit = yc.Constraint("ssb", at_least=40)
    found = _doubts(fishery, lambda values: yc.AdviceRule(**values), {"b_trigger": (0, 60)}, [limit], 30)
    assert "b_trigger is 60 t" in found[0] and "constraints.ssb is 40 t" in found[1]
