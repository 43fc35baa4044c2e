from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from yearclass import (
    Catch,
    ConstantF,
    Fishery,
    Forecast,
    Recruitment,
    Regime,
    Sampling,
    SettingError,
    StockModel,
    compare,
)
from yearclass.simulate.management.assessment.assessors import (
    Acoustic,
    LaurecShepherd,
    NoAssessment,
    SeparableVpa,
    Vpa,
    Xsa,
)
from yearclass.simulate.management.assessment.estimate import Perfect
from yearclass.simulate.management.assessment.filtering import StateSpace
from yearclass.simulate.management.observation.surveys import Survey
from yearclass.simulate.management.rules.adaptive import Reestimated
from yearclass.simulate.management.rules.direct import Escapement, IndexTrend, LastLandings

SELECTION = np.array([0.2, 0.6, 1.0, 1.0, 1.0, 1.0, 1.0])
WEIGHTS = np.array([0.2, 0.6, 1.2, 2.0, 2.8, 3.5, 4.5])
MATURITY = np.array([0.0, 0.2, 0.7, 1.0, 1.0, 1.0, 1.0])
STOCK = StockModel(
    name="cod",
    year=2020,
    ages=range(1, 8),
    numbers=1e5 * np.array([1.0, 0.5, 0.7, 0.25, 0.12, 0.07, 0.08]),
    f=0.4 * SELECTION,
    m=0.2,
    stock_wt=WEIGHTS,
    maturity=MATURITY,
    fbar_ages=(3, 6),
    recruitment=Recruitment("beverton-holt", a=3.0, b=2e-5, sigma=0.4),
)
FISHERY = Fishery([STOCK])
EXACT = Sampling(catch_age_sd=0.0, index_sd=0.0)
NO_LAG = Forecast(data_lag=0)
EXACT_VPA = Vpa(year_sd=0, age_sd=0)
slow = pytest.mark.validation  # each new kind of regime is compiled anew


def run(regime, fishery=FISHERY, years=8, keep=(), **options):
    """One draw without noise, unless `draws` is given."""
    keep = ["ssb_estimate", "fbar_estimate", "tac", "landings", "recruits", "f_target", *keep]
    results = compare(fishery, {"it": regime}, years=years, keep=keep, deterministic="draws" not in options, **options)
    return results.results.squeeze(drop=True)


@pytest.mark.parametrize(
    ("assessment", "observation", "within"),
    [
        pytest.param(EXACT_VPA, EXACT, 1e-3, marks=slow),
        pytest.param(SeparableVpa(year_sd=0, age_sd=0), EXACT, 1e-3, marks=slow),
        pytest.param(LaurecShepherd(tol=1e-12), EXACT, 1e-3, marks=slow),
        (Xsa(vpa=True, shk_f=False, qage=3, shk_ages=3, tol=1e-12, maxit=1000), EXACT, 1e-3),
        (StateSpace(process_sd=0.001), EXACT, 5e-3),
        pytest.param(Acoustic(), replace(EXACT, surveys=(Survey(acoustic=True, sd=0.0, start=0.7),)), 1e-3, marks=slow),
    ],
    ids=["vpa", "separable", "laurec-shepherd", "xsa", "state-space", "acoustic"],
)
def test_perfect_data_give_the_truth_each_year(assessment, observation, within):
    found = run(Regime(ConstantF(0.25), assessment=assessment, observation=observation))
    assert not found["assessment_failed"].any()
    assert np.ptp(found["fbar"].values) > 0.1
    assert_allclose(found["ssb_estimate"], found["ssb"], rtol=within)
    assert_allclose(found["fbar_estimate"], found["fbar"], rtol=within)


@slow
def test_stocks_with_different_ages_are_each_assessed_on_their_own():
    short = {name: np.asarray(getattr(STOCK, name))[:5] for name in ("numbers", "f", "stock_wt", "maturity")}
    other = replace(STOCK, name="whiting", ages=range(1, 6), fbar_ages=(3, 4), plus_group=False, **short)
    regime = Regime(ConstantF(0.25), assessment=Vpa(year_sd=0, age_sd=0, oldest_ages=1), observation=EXACT)
    found = run(regime, Fishery([STOCK, other]))
    assert_allclose(found["ssb_estimate"], found["ssb"], rtol=1e-3)


@slow
@pytest.mark.parametrize(
    "assessment", [StateSpace(), Xsa(fse=2.0, qage=3), SeparableVpa()], ids=["filter", "xsa", "separable"]
)
def test_noisy_data_give_estimates_scattered_about_the_truth(assessment):
    found = run(Regime(ConstantF(0.3), assessment=assessment), draws=600)
    error = np.log(found["ssb_estimate"] / found["ssb"])
    assert found["assessment_failed"].mean() < 0.01
    assert abs(error.mean()) < 0.05
    assert 0.03 < error.std() < 0.2


@pytest.mark.validation
def test_a_failed_assessment_is_counted_and_the_last_estimate_is_carried_forward():
    # Recruits stay at their past mean here, so carrying forward under exact catches is itself exact.
    steady = 1e5 * np.exp(-np.cumsum([0, *(0.2 + 0.4 * SELECTION[:-1])]))
    steady[-1] /= 1 - np.exp(-0.6)
    fishery = Fishery([replace(STOCK, numbers=steady, recruitment=Recruitment("hockey-stick", a=1e5, b=1.0))])
    never = {"maxit": 1, "tol": 0.0}
    carried = run(Regime(ConstantF(0.2), assessment=Xsa(**never), observation=EXACT), fishery)
    assert carried["assessment_failed"].all()
    assert_allclose(carried["ssb_estimate"], carried["ssb"], rtol=1e-4)
    held = run(Regime(ConstantF(0.2), assessment=Xsa(fallback="hold", **never), observation=EXACT), fishery)
    assert np.ptp(held["ssb_estimate"].values) == 0


@slow
def test_under_reporting_lowers_the_estimated_stock_in_proportion():
    found = run(Regime(ConstantF(0.3), assessment=EXACT_VPA, observation=replace(EXACT, catch_bias=0.6)))
    assert_allclose(found["ssb_estimate"], 0.6 * found["ssb"], rtol=1e-3)


def f0_1(m):
    """By brute force, over enough ages to stand for the plus group."""
    f = np.linspace(0, 2, 20001)[:, None]
    age = np.minimum(np.arange(200), 6)
    z = f * SELECTION[age] + m
    caught = np.exp(z - np.cumsum(z, axis=1)) * (z - m) / z * (1 - np.exp(-z)) @ WEIGHTS[age]
    slope = np.diff(caught)
    return f[np.argmax(slope < 0.1 * slope[0]), 0]


def test_f0_1_is_estimated_with_the_m_that_advisers_assume():
    found = run(Regime(Reestimated("fp"), assessment=Perfect(), observation=Sampling(assumed_m=0.3), forecast=NO_LAG))
    assert_allclose(found["f_target"], f0_1(0.3), atol=3e-4)


def test_fmed_replaces_the_median_recruits_per_spawner_of_the_last_years():
    rule = Reestimated("fmed", years=5, skip=1)
    found = run(Regime(rule, assessment=EXACT_VPA, observation=EXACT, forecast=NO_LAG), years=12)
    # The last year's F was set from data to the year before, less one year skipped.
    ratios = found["recruits"].values[-7:-2] / found["ssb"].values[-8:-3]
    age = np.minimum(np.arange(200), 6)
    z = float(found["f_target"][-1]) * SELECTION[age] + 0.2
    assert_allclose(np.exp(z - np.cumsum(z)) @ (WEIGHTS * MATURITY)[age] * np.median(ratios), 1, rtol=2e-3)


@slow
def test_a_refitted_fmsy_and_trigger_follow_from_the_estimated_stock_and_recruits():
    steady = replace(STOCK, recruitment=Recruitment("beverton-holt", a=3.0, b=2e-5))
    rule = Reestimated("fmsy", years=8, trigger="lowest-ssb", ssb_sd=0.0)
    found = run(Regime(rule, assessment=EXACT_VPA, observation=EXACT, forecast=NO_LAG), Fishery([steady]), years=12)
    f, age = np.linspace(0.01, 1, 991)[:, None], np.minimum(np.arange(200), 6)
    z = f * SELECTION[age] + 0.2
    alive = np.exp(z - np.cumsum(z, axis=1))
    recruits = (3.0 - 1 / (alive @ (WEIGHTS * MATURITY)[age])) / 2e-5
    caught = recruits * (alive * (z - 0.2) / z * (1 - np.exp(-z)) @ WEIGHTS[age])
    assert_allclose(found["f_target"][-1], f[caught.argmax(), 0], atol=0.01)


def test_a_rule_that_needs_past_years_refuses_a_shortcut_assessment():
    with pytest.raises(SettingError, match="needs past years"):
        run(Regime(Reestimated("fmed")))


def test_escapement_leaves_the_biomass_unless_the_cap_binds():
    found = run(Regime(Escapement(1.5e5, f_cap=3.0), assessment=Perfect(), forecast=NO_LAG))
    assert_allclose(found["ssb"][1:], 1.5e5, rtol=1e-5)
    capped = run(Regime(Escapement(1.0, f_cap=0.3), assessment=Perfect(), forecast=NO_LAG))
    assert_allclose(capped["fbar"], 0.3, rtol=1e-6)
    assert (run(Regime(Escapement(1e9), assessment=Perfect(), forecast=NO_LAG))["catch"] == 0).all()


@slow
def test_last_landings_is_the_mean_of_those_reported():
    found = run(Regime(LastLandings(0.9, years=2), assessment=NoAssessment(), forecast=NO_LAG))
    landings = found["landings"].values
    assert_allclose(found["tac"][2:], 0.9 * (landings[:-2] + landings[1:-1]) / 2, rtol=1e-9)


def test_the_index_trend_is_two_years_over_the_three_before():
    survey = Sampling(surveys=(Survey(measures="ssb", sd=0.0, power=0.5),))
    found = run(Regime(IndexTrend(), assessment=NoAssessment(), observation=survey, forecast=NO_LAG))
    index, tac = np.sqrt(found["ssb"].values), found["tac"].values
    assert_allclose(tac[-1] / tac[-2], index[-3:-1].mean() / index[-6:-3].mean(), rtol=1e-9)


def seen(quantity, observation, stock=STOCK, **options):
    """A quantity of each year's observation, passed out as the next year's TAC, with the truth of that year."""

    def rule(outlook):
        return Catch(quantity(outlook.observation))

    regime = Regime(rule, assessment=Perfect(), observation=observation, forecast=NO_LAG)
    found = run(regime, Fishery([stock]), years=4, keep=["catch_n", "numbers", "f"], **options)
    return found["tac"].isel(year=slice(1, None)).values, found.isel(year=slice(None, -1))


def test_landings_only_and_skewed_ages_change_the_catch_at_age():
    observation = replace(EXACT, discards_seen=0.0, age_reporting=[0.1, 0.5, 1.1])
    reported, truth = seen(lambda o: o.catch_n.sum(), observation, replace(STOCK, landed=[0.2, 0.7, 1, 1, 1, 1, 1]))
    assert_allclose(reported, truth["catch_n"].values @ [0.02, 0.35, 1.1, 1.1, 1.1, 1.1, 1.1], rtol=1e-9)


@slow
def test_a_survey_has_its_timing_bias_and_creep():
    survey = Survey(ages=(2, 3), start=0.25, end=0.75, sd=0.0, bias=0.5, creep=0.1)
    index, truth = seen(lambda o: o.reports[0].year.index[0], Sampling(surveys=(survey,)))
    z = truth["f"].values[:, 1] + 0.2
    present = truth["numbers"].values[:, 1] * (np.exp(-0.25 * z) - np.exp(-0.75 * z)) / (0.5 * z)
    assert_allclose(index, 0.5 * np.exp([0.1, 0.2, 0.3]) * present, rtol=1e-9)


@slow
def test_survey_errors_have_the_sizes_given():
    survey = Survey(start=0.0, sd=0.3, year_sd=0.4)
    index, truth = seen(lambda o: o.reports[0].year.index[2], Sampling(surveys=(survey,)), draws=1000)
    assert_allclose(np.log(index / truth["numbers"].values[..., 2]).std(), 0.5, rtol=0.05)


@pytest.mark.parametrize(
    ("regime", "message"),
    [
        (Regime(ConstantF(0.2), observation=Sampling(surveys=(Survey(ages=(0, 3)),))), "within 1-7"),
        (Regime(ConstantF(0.2), observation=Sampling(surveys=(Survey(stock="cdo"),))), "Did you mean 'cod'"),
        (Regime(ConstantF(0.2), observation=Sampling(age_reporting=[1, -1])), "factors from 0 up"),
        (Regime(ConstantF(0.2), assessment=Xsa(fse=-1)), "assessment.fse"),
        (Regime(ConstantF(0.2), assessment=Acoustic()), "acoustic = true"),
        (Regime(ConstantF(0.2), assessment=Xsa(), observation=Sampling(surveys=(Survey(measures="ssb"),))), "at age"),
    ],
)
def test_settings_that_cannot_work_are_refused(regime, message):
    with pytest.raises(SettingError, match=message):
        run(regime)
