"""Stocks without ages, FLBEIA's catch equation, and what is given of the first years, against plain loops."""

import made_up
import numpy as np
import pytest
from made_up import YEAR, knowing, path

import yearclass as yc
from yearclass.models.production import bmsy_over_k, surplus
from yearclass.simulate.checks.describe import warnings_of

R, K, N = 0.6, 1000.0, 1.5
WEIGHT = np.array([0.5, 1, 2, 3, 4, 5.0])


@pytest.fixture(scope="module")
def fishery():
    stocks = [
        made_up.stock(next_recruits=[7e4, 0, 9e4]),
        yc.ageless_stock("hake", YEAR, 400.0, 0.2, yc.Production(R, K, N), catch_wt=2.0),
        yc.ageless_stock("nephrops", YEAR, 50.0, 0.1, yc.Surveyed(80.0, rho=0.5, latest=20.0), catch_wt=25.0),
        yc.ageless_stock("other", YEAR, 1e6, 1e-3, yc.Surveyed(1e6), maturity=0.0, follows_effort=True),
    ]
    trawl = yc.Metier(
        catchability={"cod": 3e-4, "hake": 2e-4, "nephrops": 1e-4, "other": 1e-6}, catch_wt={"cod": WEIGHT}
    )
    return yc.Fishery(
        stocks, fleets=[yc.Fleet(name="trawl", effort=1000.0, metiers=[trawl], restricted_by=["hake", "other"])]
    )


@pytest.fixture(scope="module")
def run(fishery):
    rule = yc.ConstantF({"hake": 0.3, "others": 0.01})
    regime = knowing(rule, tac=yc.Tac(agreed={YEAR + 3: {"hake": 100.0}, YEAR - 5: 1.0}))
    keep = ["effort", "recruits", "catch_n", "choke", "landings", "tac"]
    return yc.compare(fishery, {"": regime}, years=5, deterministic=True, keep=keep)


def test_production_peaks_at_bmsy_and_is_schaefers_and_foxs_at_their_shapes():
    biomass = np.linspace(1, K, 100_000)
    for n in (0.7, 1.0, 3.0):
        yields = surplus(np, biomass, R, K, n)
        assert biomass[yields.argmax()] / K == pytest.approx(bmsy_over_k(np, n), abs=2e-5)
        assert yields.max() / biomass[yields.argmax()] == pytest.approx(R / n, rel=1e-4)
    assert surplus(np, 300.0, R, K, 2.0) == pytest.approx(R * 300 * 0.7)
    assert surplus(np, 300.0, R, K, 1.0) == pytest.approx(-R * 300 * np.log(0.3))


def test_a_producing_stock_follows_the_model_under_its_rule_and_its_agreed_tac(run):
    biomass, rate, expected = 400.0, 0.2, []
    for year in range(1, 6):
        biomass += R / (N - 1) * biomass * (1 - (biomass / K) ** (N - 1)) - rate * biomass
        rate = 50 / biomass if year == 3 else 0.3
        expected.append((biomass, rate, 2 * rate * biomass))
    found = np.column_stack([path(run, name, stock="hake") for name in ("ssb", "fbar", "catch")])
    assert found == pytest.approx(np.array(expected), rel=1e-5)


def test_a_surveyed_stock_reverts_whatever_is_caught_and_other_catch_follows_effort(run):
    abundance, effort = 80 * 0.25 ** (0.5 ** np.arange(5)), path(run, "effort")
    assert path(run, "ssb", stock="nephrops") == pytest.approx(abundance)
    assert path(run, "catch", stock="nephrops") == pytest.approx(1e-4 * effort * abundance * 25, rel=1e-5)
    assert path(run, "landings", stock="other") == pytest.approx(effort, rel=1e-5)


def test_only_listed_stocks_stop_a_fleet_and_it_throws_back_what_passes_another_quota(run):
    assert path(run, "choke").tolist() == [[False, True, False, False]] * 5
    assert (path(run, "catch", stock="cod") > 10 * path(run, "tac", stock="cod")).all()
    assert path(run, "landings", stock="cod") == pytest.approx(path(run, "tac", stock="cod"))


def test_given_recruits_stand_and_a_metiers_catch_has_its_own_weights(run):
    recruits, ssb = (path(run, name, stock="cod") for name in ("recruits", "ssb"))
    assert recruits[[0, 2]] == pytest.approx([7e4, 9e4])
    assert recruits[1] != pytest.approx(7e4) and ssb.all()
    assert path(run, "catch", stock="cod") == pytest.approx(path(run, "catch_n", stock="cod") @ WEIGHT)


@pytest.mark.parametrize(
    ("stages", "message"),
    [
        ({"assessment": yc.Xsa()}, 'hake has no ages. Give it an assessment of the type "production"'),
        ({"assessment": yc.SurplusProduction()}, "cod has ages"),
        ({"tac": yc.Tac(agreed={1990: 5.0})}, "agreed has no TAC for a simulated year"),
        ({"tac": yc.Tac(agreed={2022: {"hak": 5.0}})}, "Did you mean 'hake'"),
    ],
)
def test_mistakes_are_refused(fishery, stages, message):
    with pytest.raises(yc.SettingError, match=message):
        yc.compare(fishery, {"": yc.Regime(**stages)}, years=3, draws=2)


@pytest.mark.validation
def test_the_first_year_can_have_each_stocks_own_f_or_todays_effort(fishery):
    tac = yc.Tac(first_year={"hake": 90.0, "cod": 10.0})
    regimes = {
        "own": yc.Regime(tac=tac, control=yc.Control(first_year="single-stock", first_f={"cod": 0.05})),
        "today": yc.Regime(tac=tac, control=yc.Control(first_year="status-quo")),
    }
    first = yc.compare(fishery, regimes, years=2, deterministic=True).results.isel(year=0, draw=0)
    own, today = (first.sel(regime=name) for name in regimes)
    assert own["fbar"].sel(stock=["cod", "nephrops"]).to_numpy() == pytest.approx([0.05, 0.1], rel=1e-5)
    assert float(own["catch"].sel(stock="hake")) == pytest.approx(90, rel=1e-5)
    assert today["fbar"].to_numpy()[:3] == pytest.approx([0.3, 0.2, 0.1], rel=1e-5)
    assert today["landings"].to_numpy()[:2] == pytest.approx([10, 90])


@pytest.mark.validation
def test_each_kind_of_stock_has_its_own_real_assessment(fishery):
    assessment = {"cod": yc.Xsa(), "others": yc.SurplusProduction()}
    regime = yc.Regime(
        yc.ConstantF("fsq"), assessment=assessment, observation=yc.Sampling(index_sd=0.02, catch_age_sd=0.02)
    )
    results = yc.compare(fishery, {"": regime}, years=8, draws=32).results
    errors = (results["ssb_estimate"] / results["ssb"]).sel(stock=["hake", "nephrops"], year=slice(YEAR + 4, None))
    assert errors.median(["draw", "regime"]).to_numpy() == pytest.approx(1, abs=0.25)
    assert results["assessment_failed"].sel(stock=["hake", "nephrops"]).mean() < 0.05


def test_an_obligation_that_cannot_stop_a_fleet_is_warned_of(fishery):
    def warned(over_quota):
        regime = yc.Regime(control=yc.Control(over_quota=over_quota))
        return [note for note in warnings_of(fishery, {"ban": regime}) if "obligation does not hold" in note]

    assert "for 1 fleet(s) that catch cod and nephrops and" in warned("obligation")[0]
    assert not warned({"hake": "obligation", "others": "discard"})
