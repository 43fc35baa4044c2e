import made_up
import numpy as np
import pytest
from made_up import knowing, path
from numpy.testing import assert_allclose
from scipy import integrate, stats

import yearclass as yc

LINF, K, T0, CV = 110.0, 0.2, -0.2, 0.12
CURVES = {"weight_a": 1e-5, "maturity_l50": 40.0, "maturity_sr": 10.0}
KEEP = ["stock_wt", "maturity", "f", "landings", "catch_n", "numbers"]


def fishery(groups=1, gear=None, habitat=None, seasons=1, **growth):
    curve = yc.Growth(**{"linf": LINF, "k": K, "t0": T0, "cv": CV, "groups": groups} | CURVES | growth)
    stock = made_up.stock(growth=curve, gear=gear or yc.Ogive(35.0, 8.0), mesh=100.0, habitat=habitat or yc.Habitat())
    return yc.Fishery([stock], seasons=seasons)


def run(of, mesh=100.0, size=0.0, effort=1.0, **options):
    control, measures = yc.Control(by="effort", effort_factor=effort), [yc.Mesh(mesh), yc.MinimumSize(size)]
    regime = knowing(yc.ConstantF(), control=control, measures=measures)
    return yc.compare(of, {"a": regime}, **{"years": 15, "deterministic": True, "keep": KEEP} | options)


def length(age):
    return LINF * (1 - np.exp(-K * (age - T0)))


def over_lengths(function, ages):
    """By quadrature over normal lengths at each age."""

    def mean(centre):
        density = stats.norm(centre, CV * centre).pdf
        return integrate.quad(lambda x: function(x) * density(x), 0, 2 * centre, points=[38])[0]

    return np.array([mean(length(age)) for age in ages])


def ogive(l50, sr):
    return lambda x: 1 / (1 + 9 ** (-(x - l50) / sr))


def test_weight_and_maturity_are_means_over_the_spread_of_lengths():
    found, ages = run(fishery()), np.arange(1, 6)
    assert_allclose(path(found, "stock_wt", year=2030)[:5], over_lengths(lambda x: 1e-5 * x**3, ages), rtol=2e-3)
    assert_allclose(path(found, "maturity", year=2030)[:5], over_lengths(ogive(40, 10), ages), atol=0.011)


def test_a_larger_mesh_moves_l50_in_proportion_and_spares_the_young():
    today, wider = (path(run(fishery(), mesh), "f", year=2025)[:5] for mesh in (100.0, 140.0))
    ages, status_quo = np.arange(1.5, 6), made_up.stock().f[1:5].mean()
    scale = status_quo / over_lengths(ogive(35, 8), ages[1:]).mean()
    assert today[1:].mean() == pytest.approx(status_quo, rel=1e-9)
    assert_allclose(today, scale * over_lengths(ogive(35, 8), ages), atol=0.005)
    assert_allclose(wider, scale * over_lengths(ogive(49, 8), ages), atol=0.005)


def test_a_minimum_landing_size_is_no_step_at_age():
    found = run(fishery(), size=45.0)
    tonnes = path(found, "catch_n", year=2025)[:5] * over_lengths(lambda x: 1e-5 * x**3, np.arange(1.5, 6))
    short = stats.norm.cdf(45, length(np.arange(1.5, 6)), CV * length(np.arange(1.5, 6)))
    assert 0.2 < short[1] < 0.8
    discards = path(found, "catch", year=2025) - path(found, "landings", year=2025)
    assert discards == pytest.approx(tonnes @ short, rel=0.05)


@pytest.mark.parametrize(
    ("gear", "curve"),
    [
        (yc.Gillnet(55.0, 7.0), lambda x: np.exp(-0.5 * ((x - 55) / 7) ** 2)),
        (yc.Ogive(35.0, 8.0, 70.0, 12.0), lambda x: ogive(35, 8)(x) * (1 - ogive(70, 12)(x))),
    ],
    ids=["gillnet", "dome"],
)
def test_domed_gears_are_averaged_over_lengths_too(gear, curve):
    model = fishery(gear=gear).model
    lengths = model.stocks.growth.lengths(model.stocks.growth.first_size(np.zeros((1, 6))), 0.5)
    assert_allclose(model.fleets.gear.shares(lengths).ravel(), over_lengths(curve, np.arange(1.5, 7)), atol=0.012)


def test_growth_groups_keep_the_spread_and_fishing_leaves_the_slow_growers():
    unfished, fished = (path(run(fishery(groups=5), effort=e), "stock_wt", year=2034)[:5] for e in (0.0, 4.0))
    assert_allclose(unfished, over_lengths(lambda x: 1e-5 * x**3, np.arange(1, 6)), rtol=3e-3)
    assert fished[0] == pytest.approx(unfished[0])
    assert fished[4] < 0.93 * unfished[4]


def test_fish_born_later_in_the_year_are_a_smaller_group():
    model = fishery(seasons=4, habitat=yc.Habitat(recruit_seasons=[1, 0, 1, 0], birth_groups=True)).model
    lengths = model.stocks.growth.first_size(np.zeros((1, 6))).length[0]
    assert_allclose(lengths, [length(np.arange(1, 7) + 0.25), length(np.arange(1, 7) - 0.25)])


def noisy(linf, k, **growth):
    varying = {"k_sd": 0.6, "condition_sd": 0.05, "correlation": 0.7} | growth
    draws = {"linf": yc.Draws(np.resize(linf, 400)), "k": yc.Draws(np.resize(k, 400))}
    return run(fishery(**draws | varying), deterministic=False, draws=400, years=8).results.squeeze()


def test_fish_never_shrink_in_length_and_a_good_year_for_growth_is_one_for_condition():
    lengths = np.cbrt(noisy(LINF, K, condition_sd=0.0)["stock_wt"].to_numpy())
    assert (lengths[:, 1:, 1:5] > lengths[:, :-1, :4]).all()
    weights = noisy(LINF, K)["stock_wt"].to_numpy()
    condition = np.log(weights[:, :-1, 0] / (1e-5 * length(1) ** 3))
    assert condition.std() == pytest.approx(0.05, rel=0.05)
    gained = np.cbrt(weights[:, 1:, 1] / weights[:, 1:, 0]) * length(1) - length(1)
    pace = np.log(-np.log1p(-gained / (LINF - length(1))) / K)
    assert pace.std() == pytest.approx(0.6, rel=0.05)
    assert np.corrcoef(pace.ravel(), condition.ravel())[0, 1] == pytest.approx(0.7, abs=0.04)


def test_wider_posteriors_give_wider_outcomes_and_their_correlation_survives():
    shock, other = np.random.default_rng(0).standard_normal((2, 400))
    quiet = {"k_sd": 1e-9, "condition_sd": 0.0}

    def weights(sd, k_shock):
        return noisy(LINF * np.exp(sd * shock), K * np.exp(1.5 * sd * k_shock), **quiet)

    narrow, wide, ridge = weights(0.02, other), weights(0.1, other), weights(0.1, -shock)
    spread = [float(np.log(found["ssb"].isel(year=-1)).std()) for found in (narrow, ridge, wide)]
    assert spread[2] > 1.5 * max(spread[:2])
    linf, k = LINF * np.exp(0.1 * shock), K * np.exp(-0.15 * shock)
    expected = 1e-5 * (linf * (1 - np.exp(-k * (4 - T0)))) ** 3 * (1 + CV**2) ** 3
    assert_allclose(ridge["stock_wt"].isel(year=-1, age=3), expected, rtol=1e-6)
