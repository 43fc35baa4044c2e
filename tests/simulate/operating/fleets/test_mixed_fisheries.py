from dataclasses import replace

import made_up
import numpy as np
import pytest
from made_up import knowing, path
from numpy.testing import assert_allclose
from scipy.optimize import fsolve

import yearclass as yc
from yearclass.simulate.operating.fleets.effort import UNLIMITED, combine_efforts
from yearclass.simulate.operating.fleets.orders import STOP_RULES, Stop
from yearclass.simulate.record import VARIABLES

KEEP = [name for name, v in VARIABLES.items() if v.group in ("stock", "fleet", "economy", "detail", "unreported")]
TARGETS = np.array([0.25, 0.5, 0.35])


def run(regimes, fishery=None, **options):
    fishery = fishery or yc.Fishery(made_up.mixed_stocks(), fleets=made_up.mixed_fleets())
    return yc.compare(fishery, regimes, **{"years": 12, "deterministic": True, "keep": KEEP} | options)


def under(rule=None, **control):
    return knowing(rule or yc.ConstantF(), control=yc.Control(**control))


def results(regime, fishery=None):
    return run({"a": regime}, fishery).results.isel(regime=0, draw=0)


@pytest.mark.parametrize("by", ["quota", "effort"])
def test_min_passes_no_target_and_max_misses_none(by):
    low, high = (results(under(by=by, stop=rule, effort_rule=rule)) for rule in ("min", "max"))
    assert (low["fbar"] <= TARGETS * (1 + 1e-9)).all()
    assert (high["fbar"] >= TARGETS * (1 - 1e-9)).all()
    assert (high["fbar"] > 1.05 * low["fbar"]).sel(stock="plaice").all()
    assert not low["unsolved"].any() and not high["unsolved"].any()


def test_under_min_each_fleet_uses_exactly_its_choke_quota():
    found = results(under())
    uptake = (found["quota_used"] / found["quota"]).fillna(0)
    assert_allclose(uptake.max("stock"), 1, rtol=1e-9)
    assert (uptake.argmax("stock") == found["choke"].argmax("stock")).all()
    assert not found["fleet_catch"].sel(fleet=["beam", "nets"], stock="sprat").any()


def test_capacity_binds_under_max_and_is_all_used_without_regulation():
    fishery = yc.Fishery(made_up.mixed_stocks(), fleets=made_up.mixed_fleets(days_per_vessel=100.0))
    effort = results(under(stop="max"), fishery)["effort"]
    assert float(effort.max()) == pytest.approx(10_000)
    assert_allclose(results(under(by="none"), fishery)["effort"], 10_000)


def test_fleets_with_their_own_selection_are_solved_jointly():
    stock = made_up.stock()
    patterns = np.array([[1.0, 1, 1, 1, 1, 1], [0.0, 0.1, 0.5, 1.4, 2, 2]])
    fleets = [
        yc.Fleet(name=name, effort=1.0, quota_shares={"cod": share}, metiers=[metier])
        for name, share, pattern in zip("ab", (0.3, 0.7), patterns, strict=True)
        for metier in [yc.Metier(catchability={"cod": 0.15}, selectivity={"cod": pattern})]
    ]
    found = run({"a": knowing(yc.ConstantCatch(6e4))}, yc.Fishery([stock], fleets=fleets), keep=["effort", "numbers"])
    numbers = path(found, "numbers", year=2021)

    def catches(effort):
        partial = 0.15 * effort[:, None] * patterns
        z = partial.sum(axis=0) + stock.m
        return partial / z * (1 - np.exp(-z)) @ (numbers * stock.catch_wt)

    expected = fsolve(lambda effort: catches(effort) - [1.8e4, 4.2e4], [1, 1], xtol=1e-13)
    assert_allclose(path(found, "effort", year=2021), expected, rtol=1e-8)


def test_with_one_stock_and_no_noise_quota_and_effort_regimes_coincide():
    fleets = [
        yc.Fleet(name=name, effort=effort, metiers=[yc.Metier(catchability={"cod": q})])
        for name, effort, q in (("a", 100.0, 1e-3), ("b", 50.0, 5e-3))
    ]
    regimes = {by: under(yc.Ramp(0.5, 4e4, 1.2e5), by=by) for by in ("quota", "effort")}
    found = run(regimes, yc.Fishery([made_up.stock()], fleets=fleets), keep=["effort"]).results
    assert np.ptp(found["fbar"].to_numpy()) > 0.02, "the rule must be at work"
    for variable in ("ssb", "catch", "effort"):
        assert_allclose(*found[variable], rtol=1e-9)


def test_numbers_are_conserved():
    found = results(under(stop="max")).sel(stock="cod").isel(age=slice(6))
    numbers, caught = found["numbers"].to_numpy(), found["catch_n"].to_numpy()
    survivors = (numbers - caught - caught * (found["m"] / found["f"]).to_numpy())[:-1]
    assert_allclose(numbers[1:, 1:5], survivors[:, :4], rtol=1e-10)
    assert_allclose(numbers[1:, 5], survivors[:, 4:].sum(axis=1), rtol=1e-10)
    assert_allclose(found["fleet_catch"].sum("fleet"), found["catch"], rtol=1e-12)


@pytest.mark.validation
def test_adding_an_unfished_stock_changes_nothing_for_the_others():
    stocks, fleets = made_up.mixed_stocks(), made_up.mixed_fleets(catchability_sd=0.2)
    regimes, options = {"a": yc.Regime(yc.ConstantF())}, {"deterministic": False, "draws": 20, "keep": ["effort"]}
    three = run(regimes, yc.Fishery(stocks, fleets=fleets), **options).results
    four = run(regimes, yc.Fishery([made_up.stock("ling", range(1, 12)), *stocks], fleets=fleets), **options).results
    assert float(three["effort"].std("draw").min(["regime", "fleet"])[-1]) > 100
    assert_allclose(four["effort"], three["effort"], rtol=1e-8)
    assert_allclose(four["ssb"].sel(stock=three["stock"]), three["ssb"], rtol=1e-8)


def test_what_happens_to_catch_over_quota_is_set_by_stock():
    def fate(cod):
        return results(under(stop="plaice", over_quota={"cod": cod})).sel(stock="cod")

    discarded, landed, graded = fate("discard"), fate("land"), fate("high-grade")
    quota = discarded["quota"].sum("fleet")
    assert (discarded["catch"] > 1.2 * quota).all()
    assert_allclose(discarded["fleet_landings"], np.minimum(discarded["fleet_catch"], discarded["quota"]), rtol=1e-9)
    assert_allclose(landed["landings"], discarded["catch"], rtol=1e-9)
    assert_allclose(landed["landings"] - landed["unreported"], discarded["landings"], rtol=1e-9)
    assert_allclose(graded["landings"], discarded["landings"], rtol=1e-9)
    assert (graded["revenue"].sum("fleet") > 1.01 * discarded["revenue"].sum("fleet")).all()


def test_a_landing_obligation_for_one_stock_stops_the_fleets_there_and_lands_it_all():
    found = results(under(stop="max", over_quota={"plaice": "obligation"}))
    plaice = found.sel(stock="plaice")
    assert (plaice["fleet_catch"] <= plaice["quota"] * (1 + 1e-9)).all()
    assert_allclose(plaice["landings"], plaice["catch"], rtol=1e-12)
    assert (found["catch"] > 1.1 * found["landings"]).sel(stock="cod").all()


def test_quota_and_effort_control_mix_by_fleet():
    found = results(under(by={"trawl": "quota", "beam": "effort", "nets": "both"}, effort_factor={"others": 0.3}))
    assert_allclose(found["effort"].sel(fleet="beam"), 0.3 * 6000)
    assert_allclose(found["effort"].sel(fleet="nets"), 0.3 * 8000)
    assert_allclose((found["quota_used"] / found["quota"]).sel(fleet="trawl").max("stock"), 1, rtol=1e-9)


def test_a_zero_tac_stops_the_fleets_that_catch_that_stock():
    found = results(under(yc.ConstantF({"sprat": 0.0, "others": "fmsy"})))
    assert not found["effort"].sel(fleet="trawl").any()
    assert found["effort"].sel(fleet="beam").all()
    assert found["choke"].sel(fleet="trawl", stock="sprat").all()


def test_f_does_not_drift_at_fixed_effort_when_discards_weigh_less():
    stocks = made_up.mixed_stocks(landed=0.6, discards_wt=0.05)
    found = results(under(by="effort", effort_factor=1), yc.Fishery(stocks, fleets=made_up.mixed_fleets()))
    assert_allclose(found["fbar"].sel(stock="cod"), 0.75 * 0.2 + 0.25 * 0.02 + 0.06 + 0.12, rtol=1e-12)


def test_creep_and_biomass_change_catchability():
    stocks = made_up.mixed_stocks()
    fishery = yc.Fishery(stocks, fleets=made_up.mixed_fleets(creep=0.02, biomass_power={"cod": -0.3}))
    comparison = run({"a": under(by="effort", effort_factor=1)}, fishery)
    relative = path(comparison, "ssb", stock="cod") / float(comparison.results["start_ssb"][0, 0])
    creep = np.exp(0.02 * np.arange(1, 13))
    assert_allclose(path(comparison, "fbar", stock="cod"), 0.335 * creep * relative**-0.3, rtol=1e-9)
    assert_allclose(path(comparison, "fbar", stock="sprat"), 0.1 * creep, rtol=1e-9)


def test_quota_shares_follow_discounted_landings_within_each_countrys_fixed_share():
    fishery = yc.Fishery(made_up.mixed_stocks(), fleets=made_up.mixed_fleets())
    found = results(under(shares="history-within-countries", share_discount=0.0, stop={"nets": "max"}), fishery).sel(
        stock="plaice"
    )
    shares, landings = found["quota"] / found["tac"], found["fleet_landings"].sel(fleet=["trawl", "nets"])
    assert_allclose(shares.sel(fleet="beam"), 0.24 / (0.075 + 0.24 + 0.016), rtol=1e-9)
    danish = shares.sel(fleet=["trawl", "nets"])
    assert_allclose((danish / danish.sum("fleet"))[1:], (landings / landings.sum("fleet"))[:-1], rtol=1e-9)
    assert np.ptp(danish[:, 0].to_numpy()) > 1e-4


def test_profit_and_its_present_value():
    comparison = run({"a": under()}, discount_rate=0.05)
    beam = comparison.results.isel(regime=0, draw=0).sel(fleet="beam")
    cod = beam.sel(stock="cod").isel(age=slice(6))
    at_age = (cod["catch_n"] * made_up.stock().catch_wt) * cod["fleet_catch"] / cod["catch"]
    revenue = (at_age * np.linspace(1000, 3000, 6)).sum("age") + 1500 * beam["fleet_landings"].sel(stock="plaice")
    profit = 0.9 * revenue - 900 * beam["effort"] - 20 * beam["fleet_landings"].sum("stock") - 5e4 * 100
    assert_allclose(beam["profit"], profit, rtol=1e-9)
    value = comparison.by_draw("npv_profit", "all").sel(fleet="beam").item()
    assert value == pytest.approx(sum(float(profit[i]) / 1.05**i for i in range(12)))


def test_the_stop_rules_on_a_hand_worked_case():
    allowed, rate, status_quo = np.array([[10.0, 30, 80, 5]]), np.array([[1.0, 1, 2, 0]]), np.array([7.0])

    def effort(rule, weights=(1, 1, 1, 1)):
        stop = Stop(np.array([STOP_RULES.index(rule)]), np.array([weights], float))
        return float(combine_efforts(stop, allowed, rate, rate > 0, status_quo, np.array([UNLIMITED]))[0])

    assert [effort(rule) for rule in ("min", "max", "status-quo")] == [10, 40, 7]
    assert effort("mean") == pytest.approx(80 / 3)
    assert effort("landings", (3, 0, 1, 9)) == pytest.approx(17.5)
    assert effort("mean", (0, 0, 0, 1)) == 7, "a fleet that does not catch the named stock keeps to status quo"


def test_the_common_effort_factor_of_temas_table_d521():
    q = 1e-6 * np.array([[100, 90, 80, 70], [85, 100, 90, 80], [75, 85, 100, 90], [65, 75, 85, 100]]).T
    reference, targets = np.array([1000.0, 2000, 3000, 4000]), np.array([0.5, 0.6, 0.7, 0.6])
    stop = Stop(np.full(4, STOP_RULES.index("common")), np.ones((4, 4)))
    effort = combine_efforts(stop, np.tile(targets / 4, (4, 1)), q, q > 0, reference, np.full(4, UNLIMITED))
    assert_allclose(effort, 0.625 * reference)


def test_fleets_that_together_would_pass_the_cap_on_f_stop_there():
    fishery = replace(yc.Fishery(made_up.mixed_stocks(), fleets=made_up.mixed_fleets()), max_f=0.6)
    found = results(under(yc.ConstantF({"sprat": 0.55, "others": 0.5}), stop="max"), fishery)
    assert (found["fbar"] <= 0.6 * (1 + 1e-9)).all()
    assert found["f_capped"].sel(stock="cod").all()
    assert not found["unsolved"].any()
