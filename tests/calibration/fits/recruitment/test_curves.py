"""A curve's one entry takes it through the fit, a stored fit, the study file and the simulation."""

import shutil

import jax
import made_up
import numpy as np
import pandas as pd
import pytest
from scipy.optimize import brentq, least_squares

import yearclass as yc
from yearclass.models.recruitment import CURVES
from yearclass.simulate.equilibrium.per_recruit import recruits_in_equilibrium


def shepherd(ssb, a, b, c):
    return a * ssb / (1 + (b * ssb) ** c)


def skellam(ssb, a, b, c=None):
    return a / b * (1 - np.exp(-b * ssb))


@pytest.fixture
def registered():
    """Skellam's curve as a user would add it, with no closed form for its equilibrium."""
    return yc.register_curve(yc.RecruitmentCurve("skellam", lambda xp, ssb, a, b, c: -a * xp.expm1(-b * ssb) / b))


def series(curve, *parameters):
    rng = np.random.default_rng(3)
    ssb = np.exp(rng.uniform(np.log(5e3), np.log(3e5), 60))
    recruits = curve(ssb, *parameters) * rng.lognormal(0, 0.15, len(ssb))
    return pd.DataFrame({"year": 1960 + np.arange(len(ssb)), "ssb": ssb, "recruits": recruits})


@pytest.mark.parametrize(
    ("name", "curve", "truth"),
    [
        ("shepherd", shepherd, (4.0, 2e-5, 1.8)),
        pytest.param("skellam", skellam, (4.0, 2e-5), marks=pytest.mark.validation),
    ],
)
def test_a_fit_agrees_with_least_squares_and_runs_in_a_study(name, curve, truth, registered, tmp_path):
    data = series(curve, *truth)
    fit = yc.fit_recruitment(data, model=name, lag=0, autocorrelation=False)
    best = least_squares(lambda p: np.log(curve(data["ssb"], *np.exp(p)) / data["recruits"]), np.log(truth))
    summary = fit.summary().set_index("parameter")
    for parameter, value in zip("abc", np.exp(best.x), strict=False):
        assert abs(summary["q50"][parameter] - value) < 0.5 * summary["sd"][parameter]
    assert ("c" in summary.index) == (len(truth) == 3)

    fit.save(tmp_path / "fit.nc")
    assert {"a", "b"} <= set(yc.load_fit(tmp_path / "fit.nc").model.named_vars)
    shutil.copy(yc.example("eeq") / "roundfish.csv", tmp_path)
    (tmp_path / "study.toml").write_text(
        'draws = 1\nyears = 3\ndeterministic = true\n[stocks.a]\ndata = "roundfish.csv"\nfbar_ages = [2, 5]\n'
        'selectivity = "mean"\nmaturity = "mean"\nrecruitment = { fit = "fit.nc" }\n'
        '[regimes.none]\nrule = "no-fishing"\n'
    )
    drawn = yc.load_study(tmp_path).fishery.model.stocks.recruitment
    assert [one.name for one in drawn.curves] == [name]


@pytest.mark.parametrize(("name", "curve"), [("shepherd", shepherd), ("skellam", skellam)])
def test_simulated_recruits_are_those_of_the_curve(name, curve, registered):
    stock = made_up.stock(recruitment=yc.Recruitment(name, a=4.0, b=2e-5, c=1.8, lag=1))
    run = yc.compare(yc.Fishery([stock]), {"f": yc.ConstantF(0.3)}, years=6, deterministic=True).results.squeeze()
    assert run["recruits"].values[1:] == pytest.approx(curve(run["ssb"].values[:-1], 4.0, 2e-5, 1.8), rel=1e-12)


@pytest.mark.parametrize("name", [*CURVES, "skellam"])
def test_the_equilibrium_and_its_slope_are_those_of_a_root_finder(name, registered):
    curve = CURVES[name]
    a, b, c = 4.0, 5e4 if curve.b_is_biomass else 2e-5, 1.4

    def expected(per_recruit):
        return brentq(lambda ssb: curve.recruits(np, ssb, a, b, c) * per_recruit - ssb, 1.0, 1e9) / per_recruit

    def found(per_recruit):
        return recruits_in_equilibrium(curve, np.full(2, a), np.full(2, b), c, per_recruit)

    recruits, slopes = jax.jvp(found, (np.array([2.0, 0.2]),), (np.ones(2),))  # the second cannot replace itself
    assert recruits == pytest.approx([expected(2.0), 0], rel=1e-9)
    assert slopes == pytest.approx([(expected(2.0001) - expected(1.9999)) / 0.0002, 0], rel=1e-5, abs=1e-3)


def test_draws_of_a_curve_that_was_edited_since_are_refused(registered):
    stock = made_up.stock(recruitment=yc.Recruitment(registered.code, a=4.0, b=2e-5))
    yc.register_curve(yc.RecruitmentCurve("skellam", lambda xp, ssb, a, b, c: a * xp.tanh(b * ssb) / b))
    with pytest.raises(yc.SettingError, match="register that curve first"):
        yc.Fishery([stock])


@pytest.mark.parametrize(
    ("name", "recruits", "message"),
    [
        ("ricker", lambda xp, s, a, b, c: a * s / (1 + b * s), "built-in"),
        ("My curve", lambda xp, s, a, b, c: a * s / (1 + b * s), "lower-case"),
        ("plateau", lambda xp, s, a, b, c: a * b * s / (1 + b * s), "slope at the origin"),
        ("rising", lambda xp, s, a, b, c: a * s * (1 + b * s), "must fall"),
    ],
)
def test_a_curve_that_would_give_wrong_reference_points_is_refused(name, recruits, message):
    with pytest.raises(ValueError, match=message):
        yc.register_curve(yc.RecruitmentCurve(name, recruits))
