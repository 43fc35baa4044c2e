"""Which defaults a stock gets, and what the backtested ones take from its tables."""

import jax
import numpy as np
import pandas as pd
import pytest

import yearclass as yc
from yearclass.calibration.conditioning.future.wandering import wandering_biology
from yearclass.calibration.fits.defaults import SHIPPED, learnt_for
from yearclass.calibration.fits.recruitment.data import trusted_range, unfished_spr_of
from yearclass.simulate.base.draws import one_draw
from yearclass.study.schema import Study
from yearclass.study.sections.defaults import defaults_of

ROUNDFISH = yc.example("eeq") / "roundfish.csv"
PLAIN = {"selectivity": "mean", "maturity": "mean", "reference_points": {"fmsy": 0.3}}


def simulated(years=25, weight_sd=0.0, survival_sd=0.0, seed=0):
    """Ages 1-4+ under an F of 0.3 and an M of 0.2. Its weights are AR(1), with the shipped autocorrelation."""
    rng, rho = np.random.default_rng(seed), learnt_for("backtested").weight_rho
    n, heavier, rows = np.array([1000.0, 600, 370, 570]), weight_sd * rng.normal(), []
    for year in range(2021 - years, 2021):
        weights = np.array([0.1, 0.5, 1, 2]) * np.exp(heavier)
        columns = {"stock_n": n, "f": 0.3, "m": 0.2, "stock_wt": weights, "maturity": [0, 0.5, 1, 1]}
        rows.append(pd.DataFrame({"year": year, "age": [1, 2, 3, 4], **columns}))
        n = np.r_[1000 * rng.lognormal(0, 0.3), np.r_[n[:2], n[2:].sum()] * np.exp(-0.5 + survival_sd * rng.normal())]
        heavier = rho * heavier + weight_sd * np.sqrt(1 - rho**2) * rng.normal()
    return yc.read_stock(pd.concat(rows), fbar_ages=(2, 3), name="made up")


def test_the_sizes_of_wandering_are_those_that_made_the_tables():
    learnt = learnt_for("backtested")
    found = [wandering_biology(simulated(25, 0.2, 0.08, seed), learnt, True) for seed in range(20)]
    for name, made in {"weight_sd": 0.2, "survival_sd": 0.08}.items():
        assert np.sqrt(np.mean([each[name] ** 2 for each in found])) == pytest.approx(made, rel=0.15)
    assert wandering_biology(simulated(), learnt, True) == {"weight_density": learnt.weight_density}
    assert wandering_biology(simulated(weight_sd=0.2), learnt, False) == {}


def test_a_curve_is_trusted_over_the_ssbs_seen_or_down_to_a_fifth_of_the_unfished():
    s = np.exp(-0.2)
    assert unfished_spr_of(simulated()) == pytest.approx(0.25 * s + s**2 + 2 * s**3 / (1 - s))
    recruits = np.log([50.0, 200.0])  # a geometric mean of 100, and so an unfished SSB of 1000 t
    assert trusted_range(np.array([90, 300]), recruits, 10.0) == {"ssb_floor": 90, "ssb_ceiling": 300}
    assert trusted_range(np.array([700, 900]), recruits, 10.0) == {"ssb_floor": pytest.approx(200), "ssb_ceiling": 900}


@pytest.mark.parametrize(
    ("stock", "study", "expected", "warned"),
    [
        ({}, {}, "backtested", False),
        ({"recruitment": {"data": "sr.csv", "lag": 1, "draws": 200}, "m_factor": 1.2}, {}, "backtested", False),
        ({"recruitment": {"model": "ricker"}}, {}, "classic", False),
        ({"recruitment": {"years": [2000, 2020]}}, {}, "classic", False),
        ({"recruitment": {"form": "ricker", "a": 1, "b": 1}}, {}, "classic", False),
        ({"biology_years": 3}, {}, "classic", True),
        ({"selectivity": "mean"}, {}, "classic", True),
        ({"growth": {"fit": "growth.nc"}}, {}, "classic", True),
        ({"recruitment": {"fit": "old.nc"}}, {}, None, False),
        ({}, {"defaults": "classic"}, "classic", False),
        ({"maturity": "mean", "defaults": "backtested"}, {"defaults": "classic"}, "backtested", False),
    ],
)
def test_a_stock_that_states_its_recruitment_or_biology_keeps_the_classic_defaults(stock, study, expected, warned):
    study = Study(stocks={"cod": {"data": "cod.csv", **stock}}, **study)
    chosen = defaults_of(study.stocks["cod"], study)
    assert (chosen.defaults, bool(chosen.warnings)) == (expected, warned)


def test_given_recruitment_leaves_the_biology_still_unless_the_backtested_defaults_are_asked_for():
    given = {"stock": simulated(25, 0.2, 0.08), "recruitment": yc.Recruitment("ricker", 1.0, 1e-4), **PLAIN}
    classic, new = yc.condition_stock(**given), yc.condition_stock(**given, defaults="backtested", survival_sd=0.01)
    assert (classic.weight_sd, classic.weight_density, classic.survival_sd) == (0, 0, 0)
    assert (new.weight_sd > 0.05, new.weight_density > 0.05, new.survival_sd) == (True, True, 0.01)
    assert new.recruitment.ssb_ceiling is None


def test_productivity_moves_the_level_that_the_drift_returns_to():
    recruitment = yc.Recruitment("ricker", 1.0, 1e-4, drift_sd=0.3, last_drift=-0.5)
    found = {
        word: yc.condition_stock(simulated(), recruitment=recruitment, productivity=word, **PLAIN).recruitment
        for word in ("drifting", "recent", "long-term")
    }
    levels = {word: (float(own.a), float(own.last_drift), own.drift_sd) for word, own in found.items()}
    assert levels == {"drifting": (1, -0.5, 0.3), "recent": (np.exp(-0.5), 0, 0.3), "long-term": (1, 0, 0.3)}
    still = yc.condition_stock(
        simulated(), recruitment=yc.Recruitment("ricker", 1.0, 1e-4), productivity="recent", **PLAIN
    )
    assert "productivity does nothing, as the recruitment has no drift." in still.warnings


def test_start_factor_scales_the_numbers_and_the_past_ssb():
    given = {"stock": simulated(), "recruitment": yc.Recruitment("ricker", 1.0, 1e-4, lag=3), **PLAIN}
    usual, lower = yc.condition_stock(**given), yc.condition_stock(**given, start_factor=0.8)
    assert np.r_[lower.numbers / usual.numbers, lower.past_ssb / usual.past_ssb] == pytest.approx([0.8] * 6)


@pytest.mark.parametrize(
    ("edit", "message"),
    [(("drift_rho = 0.95", "drift_rho = 2"), "drift_rho: Input should be less than 1"), (("=", ":"), "at line 2")],
)
def test_a_damaged_file_of_learnt_parameters_is_refused_with_its_place(tmp_path, edit, message):
    (tmp_path / "own.toml").write_text(SHIPPED.read_text().replace(*edit))
    with pytest.raises(yc.InputError, match=f"own.toml holds no learnt parameters.*{message}"):
        yc.condition(ROUNDFISH, defaults=tmp_path / "own.toml")


def test_unknown_defaults_are_refused():
    with pytest.raises(yc.InputError, match=r"defaults is .old.. Give .backtested., .classic."):
        yc.fit_recruitment(simulated(), defaults="old")


def test_the_scenarios_of_an_experiment_do_not_differ_in_their_defaults_unasked(tmp_path):
    from yearclass.experiments.run import plan_experiment

    def defaults(factor):
        text = f"[stocks.cod]\ndata = '{ROUNDFISH}'\n[experiment.factors]\nA = {factor}\n"
        (tmp_path / "study.toml").write_text(text)
        studies = [plan_experiment(tmp_path)[2].settings(number) for number in range(2)]
        return [defaults_of(study.stocks["cod"], study).defaults for study in studies]

    assert defaults("{ levels = { all = {}, late = { recruitment.years = 10 } } }") == ["classic", "classic"]
    assert defaults("{ key = 'm_factor', levels = [1, 2] }") == ["backtested", "backtested"]
    assert defaults("{ key = 'defaults', levels = ['backtested', 'classic'] }") == ["backtested", "classic"]


@pytest.mark.validation
def test_a_default_fit_follows_a_fall_in_productivity_and_is_stored_whole(tmp_path):
    rng, years = np.random.default_rng(0), np.arange(1971, 2021)
    recruits = np.where(years > 2005, 3e4, 1e5) * rng.lognormal(0, 0.25, 50)
    series = pd.DataFrame({"year": years, "ssb": rng.uniform(5e4, 2e5, 50), "recruits": recruits})
    yc.fit_recruitment(series, lag=0).save(tmp_path / "fit.nc")
    fit = yc.load_fit(tmp_path / "fit.nc")
    stock = yc.condition_stock(simulated(), recruitment=fit, **PLAIN)
    model = yc.Fishery([stock]).model.stocks.recruitment
    assert stock.weight_density > 0
    assert (stock.recruitment.ssb_floor, stock.recruitment.ssb_ceiling) == (
        0.2 * series["ssb"].max(),
        series["ssb"].max(),
    )
    draws = fit.samples().where(lambda d: d["form"] == 2, drop=True)  # the hockey stick
    now = draws["a"] * np.minimum(draws["b"], 1e5) * np.exp(draws["last_drift"])
    assert float(now.median()) < 5e4  # most of the fall is taken to last, and the rest is a run of poor years
    assert float((now * np.exp(draws["last_residual"])).median()) == pytest.approx(recruits[-1], rel=0.05)
    assert model.drift is not None
    usual = yc.condition_stock(simulated(), recruitment=fit, productivity="long-term", **PLAIN)
    curves = yc.Fishery([usual]).model.stocks.recruitment
    levels = jax.vmap(lambda draw: one_draw(curves, draw).median(np.array([1.25e5])))(np.arange(4000))
    assert np.log(levels).mean() == pytest.approx(np.log(recruits).mean(), abs=0.05)
    assert "drift_sd" in fit.model.named_vars
