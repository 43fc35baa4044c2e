"""The advice rule's clause for Blim."""

import tomllib
from dataclasses import replace
from types import SimpleNamespace

import made_up
import numpy as np
import pytest
from made_up import knowing, path
from numpy.testing import assert_allclose
from scipy.optimize import brentq

import yearclass as yc
from yearclass.simulate.base.settings import Context
from yearclass.simulate.management.rules.basic import bind_rule

F_TARGET, TRIGGER = 0.8, 5e4
LIMITS = (0.0, 4e4, 6e4, 1.2e5, 1e7)


def test_f_is_lowered_to_reach_blim_or_to_zero():
    """Against a plain loop of the stock, with scipy's root for F. Spawning is within the year."""
    stock = made_up.stock(f_before_spawning=0.3, m_before_spawning=0.4)
    regimes = {str(limit): knowing(yc.AdviceRule(F_TARGET, TRIGGER, keep_above=limit)) for limit in LIMITS}
    comparison = yc.compare(yc.Fishery([stock]), regimes, years=10, deterministic=True)
    pattern = stock.f / stock.f[1:5].mean()

    def ssb(numbers, f):
        return (numbers * np.exp(-0.3 * f * pattern - 0.4 * stock.m) * stock.stock_wt * stock.maturity).sum()

    def older(numbers, f):
        """Recruits are immature, so the SSB of their first year needs none."""
        alive = numbers * np.exp(-f * pattern - stock.m)
        return np.array([0, *alive[:-2], alive[-2:].sum()])

    def surplus(f, numbers, limit):
        return ssb(older(numbers, f), f) - limit

    met = set()
    for limit in LIMITS:
        numbers, f, expected = stock.numbers, stock.f[1:5].mean(), []
        for recruits in path(comparison, "recruits", str(limit)):
            numbers = older(numbers, f)
            numbers[0] = recruits
            f = F_TARGET * min(1, ssb(numbers, f) / TRIGGER)
            case = (
                "slope" if surplus(f, numbers, limit) >= 0 else "lowered" if surplus(0, numbers, limit) > 0 else "zero"
            )
            if case != "slope":
                f = brentq(surplus, 0, f, args=(numbers, limit), xtol=1e-14) if case == "lowered" else 0.0
            met.add(case)
            expected.append(f)
        assert_allclose(path(comparison, "fbar", str(limit)), expected, rtol=1e-7, atol=1e-12)
    assert met == {"slope", "lowered", "zero"}


@pytest.mark.parametrize("study", ["demo", "init"])
def test_the_regime_that_is_called_ices_has_the_clause(study, cli, tmp_path):
    cli("init", yc.example() / "stock.csv", "--out", tmp_path)
    written = tomllib.loads(((yc.example() if study == "demo" else tmp_path) / "study.toml").read_text("utf-8"))
    assert written["regimes"]["ICES advice rule"]["rule"]["keep_above"] == "blim"


@pytest.mark.validation
def test_fcube_s_own_targets_have_the_clause_where_there_is_a_blim():
    limits = [{"blim": 1e7}, {"blim": 1.0}, {}]
    stocks = [
        replace(stock, reference_points={"fmsy": 0.3, "btrigger": 1.0} | own)
        for stock, own in zip(made_up.mixed_stocks(), limits, strict=True)
    ]
    advice = yc.fcube(yc.Fishery(stocks, fleets=made_up.mixed_fleets()), scenarios=["min"])
    assert_allclose(advice.targets["fbar"], [0, 0.3, 0.3])


@pytest.mark.parametrize(
    ("clauses", "expected"),
    [
        ({}, [0.4, 0.32, 0.24, 0.04]),
        ({"f_floor": 0.25, "floor_below": 107e3}, [0.4, 0.32, 0.1, 0.1]),
        ({"f_floor": 0.25}, [0.4, 0.32, 0.24, 0.1]),
    ],
    ids="ABC",
)
def test_the_rules_of_wknsmse(clauses, expected):
    rule = bind_rule(yc.AdviceRule(0.4, 150e3, **clauses), Context(yc.Fishery([made_up.stock()]), 1), "rule")
    outlooks = [
        SimpleNamespace(ssb=(ssb := np.array([t])), estimate=SimpleNamespace(ssb=ssb)) for t in (2e5, 12e4, 9e4, 15e3)
    ]
    assert [float(rule(outlook)[0]) for outlook in outlooks] == pytest.approx(expected)
