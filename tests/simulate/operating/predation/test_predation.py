"""Predation in the engine, against Sparre's (1980) printed forecast and against plain iteration."""

from dataclasses import replace

import jax
import made_up
import numpy as np
import pytest
from made_up import knowing
from numpy.testing import assert_allclose

import yearclass as yc
from yearclass.calibration.multispecies import vpa
from yearclass.simulate.engine import status_quo_year

DETAIL = ["numbers", "f", "m", "m2", "catch_n", "eaten", "recruits", "fleet_landings", "landings", "stock_wt"]
STATUS_QUO = knowing(yc.ConstantF("fsq"), control=yc.Control(by="effort", effort_factor=1.0))


@pytest.fixture(scope="module")
def legion():
    return yc.load_study(yc.example("legion")).fishery


@pytest.fixture(scope="module")
def forecast(legion):
    """From a year without deaths that leaves the printed numbers of 1979, all but its recruits."""
    stocks = [
        replace(s, year=1978, numbers=[*s.numbers[1:], 0], f=1e-12, last_m=1e-6, biology_persistence=0, history=None)
        for s in legion.stocks
    ]
    fishery = replace(legion, stocks=stocks)
    return yc.compare(fishery, {"as in 1979": STATUS_QUO}, years=9, deterministic=True, keep=DETAIL, discount_rate=0.1)


def test_the_forecast_of_1979_is_table_e20(forecast):
    year = forecast.results.sel(year=1979).squeeze()
    assert_allclose(year["catch"], [308_879, 8083, 87_224], rtol=8e-4)
    assert_allclose(year["m2"].sel(stock="herring")[:5], [1.463, 1.034, 0.707, 0.612, 0.560], rtol=0.01)
    assert_allclose(year["recruits"], [197_314, 739_836, 388_906], rtol=1e-5)


def test_gear_mesh_and_bycatch_give_the_f_and_landings_of_tables_e13_and_e21(forecast):
    year = forecast.results.sel(year=1979).squeeze()
    assert_allclose(year["f"].sel(stock="cod")[:3], [0.196, 0.685, 0.682], atol=6e-4)
    assert_allclose(year["f"].sel(stock="plaice")[:4], [0.025, 0.092, 0.237, 0.279], atol=6e-4)
    assert_allclose(year["fleet_landings"], [[293_625, 0, 80_066], [1580, 8083, 5262]], rtol=0.005)


def test_the_goal_function_discounts_to_the_last_assessed_year(forecast):
    landings = forecast.results["landings"].sum("stock").squeeze().to_numpy()
    assert landings[0] == pytest.approx(373_692 + 14_925, rel=0.002)
    expected = sum(tonnes / 1.1**ahead for ahead, tonnes in enumerate(landings, 1))
    assert float(forecast.by_draw("goal_biomass", "all").squeeze()) == pytest.approx(expected)


def test_what_is_eaten_is_what_the_prey_lose(forecast):
    run = forecast.results.sel(stock="plaice").squeeze()
    n, f, caught, weight = (run[name].to_numpy() for name in ("numbers", "f", "catch_n", "stock_wt"))
    mean = caught / f
    eaten_n = (n - caught - 0.1 * mean)[:-1, :5] - n[1:, 1:6]
    oldest = (run["m2"].to_numpy() * mean * weight)[:-1, 5:].sum(axis=1)
    assert_allclose(run["eaten"][:-1], (eaten_n * weight[:-1, :5]).sum(axis=1) + oldest, rtol=1e-9)


def test_the_multispecies_vpa_gives_a_forecast_back_from_its_catches(legion, forecast):
    run, counts = forecast.results.squeeze(), [len(stock.ages) for stock in legion.stocks]

    def flat(name):
        return np.hstack([run[name].to_numpy()[:, row, :count] for row, count in enumerate(counts)])

    given = legion.predation
    suitability = np.zeros((19, 19))
    suitability[:7] = np.hstack([given.suitability["cod"][name] for name in legion.stock_names])
    stocks = vpa.Stocks(
        stock=np.repeat([0, 1, 2], counts),
        plus_group=np.isin(np.arange(19), [6, 11, 18]),
        catch_n=flat("catch_n")[:, None],
        m1=0.1,
        weight=flat("stock_wt")[:, None],
        ration=np.append(given.rations["cod"], np.zeros(12)),
        terminal_f=flat("f"),
    )
    other = np.append(given.other_suitability["cod"], np.ones(12))
    found = vpa.multispecies_vpa(stocks, vpa.Diet(suitability, other, "constant_total", 8e6), tolerance=1e-11)
    for ours, theirs in (("numbers", found.stock_n), ("f", found.f), ("m2", found.m2)):
        assert_allclose(theirs[:, 0], flat(ours), rtol=1e-6, atol=1e-12)


SUITS = np.outer([0, 0.2, 0.5, 1, 1, 1], [0.3, 0.2, 0.1, 0.05])
RATION = np.array([0.5, 1, 2, 3, 4, 5.0])
SEALS = {"numbers": [5.0, 3.0], "ration": [900.0, 1500.0], "suits": np.full((2, 4), 0.1), "areas": [0.9, 0.1]}
WHERE = {"cod": [0.3, 0.7], "sprat": [0.6, 0.4]}


def two_stocks(sprat=None, **predation):
    stocks = [made_up.stock("cod"), made_up.stock("sprat", range(1, 5), **sprat or {})]
    settings = {"suitability": {"cod": {"sprat": SUITS}}, "rations": {"cod": RATION}, "m1": {"sprat": 0.2}}
    return stocks, yc.Predation(**settings | {"amount": 1e6} | predation)


def replayed(fishery):
    return jax.jit(status_quo_year)(fishery.model, fishery.known, fishery.noise(0, silent=True))


@pytest.mark.parametrize(
    ("assumption", "amount"),
    [
        ("constant", 1e6),
        pytest.param("constant_total", 1.5e6, marks=pytest.mark.validation),
        pytest.param("constant_available", 4e5, marks=pytest.mark.validation),
        pytest.param("constant_share", 0.85, marks=pytest.mark.validation),
    ],
)
def test_m2_by_season_and_area_is_that_of_plain_iteration(assumption, amount):
    stocks, predation = two_stocks(
        suitability={"cod": {"sprat": np.stack([SUITS, SUITS / 2])}, "seal": {"sprat": SEALS["suits"]}},
        rations={"cod": RATION, "seal": SEALS["ration"]},
        seasons={"cod": [1, 3]},
        outsiders={"seal": yc.Outsider(numbers=SEALS["numbers"], areas=SEALS["areas"])},
        other_food=assumption,
        amount=amount,
    )
    cod, sprat = stocks = [replace(s, habitat=yc.Habitat(distribution=WHERE[s.name])) for s in stocks]
    outcome = replayed(yc.Fishery(stocks, seasons=2, areas={"east": 1, "west": 3}, predation=predation))

    left, eaten = np.zeros(4), np.zeros(2)
    for area, size in enumerate([0.25, 0.75]):
        hunters, prey = cod.numbers * WHERE["cod"][area], sprat.numbers * WHERE["sprat"][area]
        for cod_suits, appetite in ((SUITS, 0.25), (SUITS / 2, 0.75)):
            z = (cod.f + cod.m) / 2
            mean = np.append(hunters * -np.expm1(-z) / z, np.multiply(SEALS["numbers"], SEALS["areas"][area]))
            food = mean * np.append(RATION * appetite, np.divide(SEALS["ration"], 2))
            suits, m2 = np.vstack([cod_suits, SEALS["suits"]]), np.zeros(4)
            other = amount * size - (assumption == "constant_total") * (hunters @ cod.stock_wt + prey @ sprat.stock_wt)
            for _ in range(200):
                dying = (sprat.f + 0.2) / 2 + m2
                fish = suits @ (prey * -np.expm1(-dying) / dying * sprat.stock_wt)
                available = fish + (1 - suits.sum(axis=1)) * max(other, 0)
                if assumption == "constant_available":
                    available = np.maximum(fish, other)
                elif assumption == "constant_share":
                    available = fish / (1 - amount)
                rate = np.divide(food, available, out=np.zeros(8), where=available > 0)
                m2 = rate @ suits
            eaten += [(rate * fish)[:6].sum(), (rate * fish)[6:].sum()]
            hunters, prey = hunters * np.exp(-z), prey * np.exp(-dying)
        left += prey
    assert eaten.min() > 100  # both predators matter
    assert_allclose(outcome.totals.deaths.consumption.eaten[:, 1], eaten, rtol=1e-9)
    assert_allclose((outcome.numbers * np.exp(-outcome.f - outcome.biology.m))[1, :4], left, rtol=1e-9)


@pytest.fixture(scope="module")
def with_larvae():
    young = yc.FirstYear(
        weights=[0.002, 0.02], m=[0.7, 0.3], suitability={"cod": 0.2}, eaten_in={"cod": [1, 1, 2, 2, 2, 2]}
    )
    stocks, predation = two_stocks(first_year={"sprat": young}, other_suitability={"cod": 0.1}, highest=1.0)
    regime = {"quotas": knowing(yc.ConstantCatch({"cod": 3e4, "sprat": 4000.0}))}

    def run(**changes):
        fishery = yc.Fishery(stocks, predation=replace(predation, **changes))
        return yc.compare(fishery, regime, years=4, deterministic=True, keep=DETAIL)

    return run


def test_quotas_are_met_while_predators_take_their_share(with_larvae):
    comparison = with_larvae()
    assert_allclose(comparison.results["catch"].squeeze(), [[3e4, 4000]] * 4, rtol=1e-9)
    assert not comparison.trouble()["years"].any()


def test_recruits_are_the_larvae_that_outlive_each_period(with_larvae):
    run = with_larvae().results.squeeze()
    year = run.isel(year=0)
    cod, sprat = ((year["catch_n"] / year["f"]).sel(stock=name).to_numpy() for name in ("cod", "sprat"))
    older = SUITS @ (sprat * year["stock_wt"].sel(stock="sprat").to_numpy())[:4] + 0.1 * 1e6
    ssb, period = float(year["ssb"].sel(stock="sprat")), np.array([0, 0, 1, 1, 1, 1])
    larvae, m2 = 4 * ssb / (1 + 2.5e-5 * ssb), np.zeros(2)
    for _ in range(100):
        z = np.array([0.7, 0.3]) + m2
        biomass = larvae * np.array([1, np.exp(-z[0])]) * -np.expm1(-z) / z * [0.002, 0.02]
        m2 = np.bincount(period, 0.2 * cod * RATION / (older + 0.2 * biomass[period]))
    assert m2.min() > 0.05
    assert float(run["recruits"].sel(stock="sprat")[1]) == pytest.approx(larvae * np.exp(-1 - m2.sum()), rel=1e-9)


def test_m2_stops_at_its_cap_and_the_report_says_so(with_larvae):
    comparison = with_larvae(rations={"cod": 30 * RATION})
    assert float(comparison.results["m2"].max()) == pytest.approx(1.0)
    assert any("sprat: predation reached its cap" in warning for warning in comparison.warnings)


def test_stomachs_are_emptied_at_dos_santos_s_rate():
    """Old cod whose stomachs hold 2 % of their weight, a quarter of it herring."""
    growth = yc.Growth(linf=19, k=0.5)
    cod, herring = made_up.stock("cod", f=1e-9), made_up.stock("herring", range(1, 5), numbers=1e12)
    predation = yc.StomachPredation(
        cod="cod",
        capelin="capelin",
        herring="herring",
        fill={"young": {}, "old": {"constant": 2.0}},
        composition={"young": {}, "old": {"herring": {"constant": 25}, "other": {"constant": 75}}},
        half_life=dict.fromkeys(["small capelin", "large capelin", "mature capelin", "herring", "cod 1", "cod 2"], 80),
        m1={"cod": 0.2, "herring": 0.2, "capelin": 0.2},
    )
    stocks = [cod, herring, made_up.stock("capelin", range(1, 5), growth=growth)]
    outcome = replayed(yc.Fishery(stocks, predation=predation, temperature=yc.Temperature(mean=3, seasons=2)))
    grams, mean = 1000 * cod.stock_wt[2:], cod.numbers[2:] * -np.expm1(-0.2) / 0.2
    an_hour = np.log(2) * 0.005 * grams * np.exp(0.13 * 5) * grams**0.26 / (80 * (0.02 * grams) ** 0.52)
    assert_allclose(outcome.totals.deaths.consumption.eaten, [[0, mean @ an_hour * 24 * 365.25 / 1000, 0]], rtol=1e-7)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"m1": {}}, "sprat is eaten, so predation needs its m1"),
        ({"rations": {}}, "rations has nothing for cod"),
        ({"suitability": {"cod": {"spratt": SUITS}}}, "sprat"),
        ({"suitability": {"cod": {"sprat": SUITS.T}}}, "6 by 4"),
        ({"suitability": {"cod": {"sprat": 3 * SUITS}}}, "sum to over 1"),
        ({"other_food": "constant_share"}, "from 0 to 0.9999"),
        ({"other_food": "constant-total"}, "constant_total"),
    ],
)
def test_predation_that_cannot_work_is_refused(change, message):
    stocks, predation = two_stocks(**change)
    with pytest.raises(yc.SettingError, match=message):
        yc.Fishery(stocks, predation=predation)
