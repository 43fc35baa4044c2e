"""Seasonal growth, maturation on a date, the cost of spawning, and what acts on growth and recruits."""

from functools import cache

import jax
import made_up
import numpy as np
import pytest
from made_up import knowing, path
from numpy.testing import assert_allclose

import yearclass as yc
from yearclass.simulate.base.draws import typical

SUMMER = [0, 0, 0, 1, 1, 1, 1, 1, 1, 0, 0, 0]
AGES = np.arange(1, 7)
CURVE = {"form": "beverton-holt", "a": 4.0, "b": 2.5e-5}


def length(age, k=0.3):
    return 80 * -np.expm1(-k * age)


def ogive(lengths):
    return 1 / (1 + 9 ** (-(lengths - 45) / 8))


@pytest.fixture(scope="module")
def run():
    """Cod is fished in the third quarter, and spawns on 1 April. Its growth and recruits depend on all there is."""
    growth = yc.Growth(
        80, 0.3, cv=0, weight_a=1e-5, maturity_l50=45, maturity_sr=8, maturation_time=0.5, profile=SUMMER
    )
    growth = growth._replace(crowding=2e5, food="sprat", food_half=3e4)
    recruitment = yc.Recruitment(
        **CURVE, temperature_effect=0.1, suppressed_by="sprat", suppressor_ages=(1, 2), suppressed_at=2e5
    )

    @cache
    def simulate(affected):
        cod = made_up.stock(
            growth=growth._replace(
                density=0.5 * affected, food_share=0.6 * affected, temperature_effect=0.05 * affected
            ),
            recruitment=recruitment,
            plus_group=False,
            m_before_spawning=0.25,
            spawning_death=0.6,
            spawning_weight_loss=0.2,
        )
        metier = yc.Metier(catchability={"cod": 0.3, "sprat": 0.3})
        fishery = yc.Fishery(
            [cod, made_up.stock("sprat", range(1, 5))],
            fleets=[yc.Fleet(name="all", effort=1.0, metiers=[metier], seasons=[0, 0, 1, 0])],
            seasons=4,
            temperature=yc.Temperature(amplitude=2, period=8, phase=1),
        )
        regime = knowing(yc.ConstantF("fsq"), control=yc.Control(by="effort", effort_factor=1.0))
        keep = ["numbers", "f", "stock_wt", "maturity", "catch_n", "recruits"]
        return cod, fishery.stocks[1], yc.compare(fishery, {"steady": regime}, years=8, deterministic=True, keep=keep)

    return simulate


def test_a_date_after_spawning_decides_next_year_s_spawners(run):
    _, _, comparison = run(False)
    # By 1 July half the year's growth is made, and by 1 April none.
    assert_allclose(path(comparison, "maturity", stock="cod")[3], ogive(length(AGES - 0.5)), rtol=1e-9)
    assert_allclose(path(comparison, "stock_wt", stock="cod")[3], 1e-5 * length(AGES) ** 3, rtol=1e-9)


def test_spawners_die_and_those_left_are_thin(run):
    cod, _, comparison = run(False)
    n, f, caught = (path(comparison, name, stock="cod") for name in ("numbers", "f", "catch_n"))
    mature = ogive(length(AGES - 0.5))
    assert_allclose(n[4, 1:], (n[3] * np.exp(-f[3] - cod.m) * (1 - 0.6 * mature))[:-1], rtol=1e-8)
    spawning_cost = 0.4 * mature / (1 - 0.6 * mature)
    weight = 1e-5 * length(AGES + 0.75) ** 3 * (1 - 0.2 * spawning_cost * (1 - 0.375))  # in the middle of August
    assert path(comparison, "catch", stock="cod")[3] == pytest.approx(caught[3] @ weight, rel=1e-8)


def test_growth_follows_density_food_and_temperature(run):
    cod, sprat, comparison = run(True)

    def level(cod_n, sprat_n):
        return (1 + 0.5 * np.exp(-(cod_n @ cod.stock_wt) / 2e5)) * (
            1 - 0.6 * 3e4 / (3e4 + sprat_n[:4] @ sprat.stock_wt)
        )

    now = [path(comparison, "numbers", stock=name)[2] for name in ("cod", "sprat")]
    k = 0.3 * level(*now) / level(cod.numbers, sprat.numbers) * (1 + 0.05 * 2 * np.sin(2 * np.pi * 4 / 8))
    lengths = (path(comparison, "stock_wt", stock="cod") / 1e-5) ** (1 / 3)
    assert abs(k / 0.3 - 1) > 0.01
    assert_allclose(lengths[3, 1:], 80 - (80 - lengths[2, :-1]) * np.exp(-k), rtol=1e-9)
    now = [path(comparison, "numbers", stock=name)[0] for name in ("cod", "sprat")]
    k = 0.3 * level(*now) / level(cod.numbers, sprat.numbers) * 1.1
    assert_allclose(lengths[1, 1:], 80 - (80 - lengths[0, :-1]) * np.exp(-k), rtol=1e-9)


def test_recruits_follow_last_year_s_temperature_and_young_herring(run):
    _, sprat, comparison = run(False)
    ssb, young = path(comparison, "ssb", stock="cod"), path(comparison, "numbers", stock="sprat")[:, :2]
    warmer = 2 * np.sin(2 * np.pi * np.arange(2, 10) / 8)
    expected = 4 * ssb / (1 + 2.5e-5 * ssb) * (1 + 0.1 * warmer) * (1 - young @ sprat.stock_wt[:2] / 2e5)
    assert_allclose(path(comparison, "recruits", stock="cod")[1:], expected[:-1], rtol=1e-9)


def test_strong_year_classes_come_together_about_every_ten_years():
    strong = {"outstanding_chance": 0.2, "outstanding_factor": 5.0, "outstanding_pause": 5, "outstanding_group": "sea"}
    fishery = yc.Fishery([made_up.stock(name, recruitment=yc.Recruitment(**CURVE, **strong)) for name in "ab"])
    recruitment, noise = typical(fishery.model.stocks.recruitment), fishery.noise(3)

    def year(last, elapsed):
        now = recruitment.next_year_class(last, elapsed, noise.in_year(elapsed))
        return now, now.outstanding

    years = np.asarray(jax.lax.scan(year, recruitment.first_year_class(), np.arange(1, 20_000))[1])
    gaps = np.diff(np.flatnonzero(years[:, 0]))
    assert (years[:, 0] == years[:, 1]).all()
    assert gaps.min() == 6
    assert gaps.mean() == pytest.approx(10, abs=0.3)


def test_the_grounds_ogive_multiplies_the_gear_s():
    stock = made_up.stock(growth=yc.Growth(80, 0.3, cv=0), plus_group=False)
    gear = yc.Ogive(20, 5, l50_grounds=45, sr_grounds=8)
    fleet = yc.Fleet(name="all", effort=0.5, metiers=[yc.Metier(target="cod", selectivity={"cod": gear})])
    expected = 0.5 * ogive(length(AGES + 0.5)) / (1 + 9 ** (-(length(AGES + 0.5) - 20) / 5))
    assert yc.Fishery([stock], fleets=[fleet]).reference_points["cod"]["fsq"] == pytest.approx(expected[1:5].mean())


def test_an_effect_of_temperature_needs_a_temperature():
    with pytest.raises(yc.SettingError, match="needs the fishery's temperature"):
        yc.Fishery([made_up.stock(recruitment=yc.Recruitment(**CURVE, temperature_effect=0.1))])
