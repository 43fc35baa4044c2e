from functools import cache
from types import SimpleNamespace

import jax
import made_up
import numpy as np
import pandas as pd
import plain_loop
import pytest
from made_up import knowing, path
from numpy.testing import assert_allclose

import yearclass as yc
from yearclass.models.recruitment import FORMS
from yearclass.simulate.base.noise import Noise, codes

SEED = 11


@jax.jit(static_argnums=(0, 1))
def _numbers(process, count, draw, year):
    noise = Noise(np.asarray(SEED), draw, year, codes(["cod"]), codes(["all"]))
    return noise.by_stock(process, count)[0]


@pytest.mark.parametrize(("first_age", "on_landings"), [(3, True), (0, False)])
def test_the_engine_agrees_with_a_plain_loop(first_age, on_landings):
    base = made_up.stock(ages=range(first_age, first_age + 6))
    curves = {"a": [4.0, 3.0, 2.5, 3.5], "b": [2.5e-5, 8e-6, 4e4, 1.5e-5], "c": [1.0, 1.0, 1.0, 0.4]}
    s = SimpleNamespace(
        **{name: getattr(base, name) for name in ("year", "numbers", "f", "m", "stock_wt", "catch_wt", "start_sd")},
        selectivity=yc.Variation(np.log(base.f), 0.2, 0.5, 0.3, np.linspace(-0.1, 0.1, 6)),
        maturity=yc.Variation(np.array([-np.inf, -1, 0.5, 2, 4, np.inf]), 0.3, 0.6, 0.7, np.full(6, 0.2)),
        landed=np.array([0.1, 0.5, 0.9, 1, 1, 1]),
        **{"f_before": 0.3, "m_before": 0.4, "fbar_index": [1, 2, 3, 4], "lag": first_age, "past_ssb": [6e4, 5e4]},
        **{"sigma": 0.6, "rho": 0.4, "last_residual": -0.3},
    )
    r = SimpleNamespace(
        **{"f_target": 0.45, "trigger": 5e4, "sd": 0.3, "rho": 0.5, "bias": 1.1, "uptake_sd": 0.1, "uptake_bias": 1.05},
        **{"first_year": 3e4, "suspend_below": 3e4, "floor": 2e4, "cap": 6e4, "on_landings": on_landings},
    )
    recruitment = yc.Recruitment(
        yc.Draws(np.arange(4)), *map(yc.Draws, curves.values()), sigma=s.sigma, rho=s.rho, last_residual=s.last_residual
    )
    stock = made_up.stock(
        ages=base.ages,
        recruitment=recruitment,
        f_before_spawning=s.f_before,
        m_before_spawning=s.m_before,
        **{name: getattr(s, name) for name in ("selectivity", "maturity", "landed", "past_ssb")},
    )
    clauses = {name: getattr(r, name) for name in ("first_year", "suspend_below", "floor", "cap")}
    counts = "landings" if on_landings else "catch"
    regime = yc.Regime(
        yc.AdviceRule(r.f_target, r.trigger),
        assessment=yc.Shortcut(r.sd, r.rho, r.bias),
        tac=yc.Tac(counts, max_decrease=0.2, max_increase=0.25, bank=0.1, borrow=0.1, **clauses),
        implementation=yc.Implementation(r.uptake_sd, r.uptake_bias),
    )
    results = yc.compare(yc.Fishery([stock]), {"plan": regime}, years=25, draws=300, seed=SEED).results.squeeze()

    draws = [*range(12), 257, 299]
    assert results["f_capped"][draws].any(), "the draws must try the cap on F too"
    for draw in draws:
        vars(s).update({name: values[draw % 4] for name, values in curves.items()}, form=FORMS[draw % 4])

        def normal(process, year, count, draw=draw):
            return np.asarray(_numbers(process, count, np.uint32(draw), np.asarray(year))).tolist()

        for name, expected in plain_loop.simulate(s, r, normal, 25).items():
            assert_allclose(results[name][draw], expected, rtol=1e-9, err_msg=f"{name} in draw {draw}")


@pytest.mark.parametrize("model", ["bevholt", "ricker", "segreg"])
def test_without_noise_the_loop_settles_on_flbrp_equilibria(shared, model):
    folder = shared / "peer-runs" / "brp" / "ple4"
    at_age, curves = pd.read_csv(folder / "inputs.csv"), pd.read_csv(folder / "curves.csv")
    a, b = pd.read_csv(folder / "sr_params.csv", index_col="model").loc[model, ["a", "b"]]
    form, a, b = {"bevholt": (0, a / b, 1 / b), "ricker": (1, a, b), "segreg": (2, a, b)}[model]
    selectivity = at_age["landings_sel"] + at_age["discards_sel"]
    landed_wt = at_age["landings_sel"] * at_age["landings_wt"] / selectivity
    catch_wt = landed_wt + at_age["discards_sel"] * at_age["discards_wt"] / selectivity
    stock = made_up.stock(
        ages=range(1, 11),
        **{"f": 0.2 * selectivity, "m": at_age["m"], "stock_wt": at_age["stock_wt"], "maturity": at_age["mat"]},
        **{"numbers": 5e5, "catch_wt": catch_wt, "landed": landed_wt / catch_wt, "fbar_ages": (2, 6)},
        recruitment=yc.Recruitment(yc.Draws([0, 1, 2], typical=form), a, b, sigma=0.5),
    )
    targets = [0.0, 0.1, 0.2, 0.3, 0.4]
    regimes = {str(f): yc.Regime(yc.ConstantF(f), assessment=yc.Perfect()) for f in targets}
    last = yc.compare(yc.Fishery([stock]), regimes, years=900, deterministic=True).results.isel(year=-1).squeeze()

    expected = curves[curves["model"] == model].set_index("fbar").loc[targets]
    assert_allclose(last["fbar"], targets, rtol=1e-7)
    assert_allclose(last["ssb"], expected["ssb"], rtol=1e-6)
    assert_allclose(last["recruits"], expected["rec"], rtol=1e-6)
    assert_allclose(last["landings"], expected["landings"], rtol=1e-6)
    assert_allclose(last["catch"] - last["landings"], expected["discards"], rtol=1e-6)


@cache
def _fishery():
    return yc.Fishery([made_up.stock()])


REGIMES = {"advice": yc.AdviceRule(), "high": yc.ConstantF(0.6), "none": yc.NoFishing()}


def run(regimes=REGIMES, fishery=None, **options):
    return yc.compare(fishery or _fishery(), regimes, **{"years": 20, "draws": 700} | options)


def test_results_are_identical_for_any_chunk_workers_order_and_company():
    usual = run().results
    for chunk, workers in [(1, 1), (300, 2), (10_000, 3)]:
        assert run(chunk=chunk, workers=workers).results.identical(usual)
    backwards = run({"extra": yc.Ramp(), **dict(reversed(REGIMES.items()))}).results
    assert backwards.sel(regime=list(REGIMES)).equals(usual)
    assert run(draws=259).results.equals(usual.isel(draw=slice(259)))
    assert not np.allclose(run(seed=1).results["ssb"], usual["ssb"])


def test_every_regime_meets_the_same_recruitment_noise():
    flat = made_up.stock(recruitment=yc.Recruitment("beverton-holt", a=1e12, b=1e7, sigma=0.5, rho=0.3))
    recruits = run(fishery=yc.Fishery([flat])).results["recruits"].squeeze()
    assert_allclose(recruits.sel(regime="high"), recruits.sel(regime="none"), rtol=1e-6)
    residuals = np.log(recruits.sel(regime="none") / 1e5).to_numpy()[:, 5:]
    assert residuals.mean() == pytest.approx(0, abs=0.02)
    assert residuals.std() == pytest.approx(0.5, rel=0.03)
    assert np.corrcoef(residuals[:, 1:].ravel(), residuals[:, :-1].ravel())[0, 1] == pytest.approx(0.3, abs=0.03)


def test_each_draw_has_its_own_tac_and_takes_it():
    results = run().results.sel(regime="advice").isel(year=slice(1, None))
    assert len(np.unique(results["tac"].isel(year=3))) == 700
    assert_allclose(results["catch"], results["tac"], rtol=1e-9)


@pytest.mark.validation
def test_an_agreed_first_year_tac_is_taken_by_every_regime_and_draw():
    regimes = {name: yc.Regime(rule, tac=yc.Tac(first_year=12_345)) for name, rule in REGIMES.items()}
    catch = run(regimes).results["catch"]
    assert_allclose(catch.isel(year=0), 12_345, rtol=1e-9)
    assert not catch.sel(regime="none").isel(year=slice(1, None)).any()


def test_the_shortcut_has_the_stated_bias_spread_and_persistence():
    results = run({"a": yc.Regime(assessment=yc.Shortcut(sd=0.3, rho=0.6, bias=1.2))}).results.squeeze()
    error = np.log(results["ssb_estimate"] / results["ssb"]).to_numpy()
    assert error.mean() == pytest.approx(np.log(1.2), abs=0.015)
    assert error[:, 0].std() == pytest.approx(0.3, rel=0.08)
    assert error.std() == pytest.approx(0.3, rel=0.03)
    assert np.corrcoef(error[:, 1:].ravel(), error[:, :-1].ravel())[0, 1] == pytest.approx(0.6, abs=0.03)


def test_a_tac_is_taken_although_some_weights_are_zero():
    weights = np.array([0, 0.4, 0, 1.6, 2.1, 0])
    results = run({"a": yc.AdviceRule()}, yc.Fishery([made_up.stock(catch_wt=weights)])).results.isel(year=[2, 9])
    assert_allclose(results["catch"].where(~results["f_capped"], results["tac"]), results["tac"], rtol=1e-9)


def still(regimes, stock=None, **options):
    return yc.compare(yc.Fishery([stock or made_up.stock()]), regimes, years=40, deterministic=True, **options)


def test_perfect_knowledge_of_fmsy_gives_fmsy():
    assert_allclose(path(still({"a": knowing(yc.ConstantF("fmsy"))}), "fbar"), 0.25, rtol=1e-9)


def test_the_ramp_and_the_advice_rule_follow_their_lines():
    regimes = {"ramp": knowing(yc.Ramp(0.9, blim=4e4, bpa=9e4)), "advice": knowing(yc.AdviceRule(0.9, 9e4, 0.6))}
    comparison = still(regimes)
    ssb, f = path(comparison, "ssb", "ramp"), path(comparison, "fbar", "ramp")
    assert_allclose(f[1:], np.interp(ssb[:-1], [4e4, 9e4], [0, 0.9]), rtol=1e-9, atol=1e-12)
    ssb, f = path(comparison, "ssb", "advice"), path(comparison, "fbar", "advice")
    assert (ssb < 0.6 * 9e4).any() and (ssb > 0.6 * 9e4).any()
    assert_allclose(f, 0.9 * np.clip(ssb / 9e4, 0.6, 1), rtol=1e-9)


def test_an_impossible_catch_stops_at_the_cap_and_is_counted():
    comparison = still({"fair": knowing(yc.ConstantCatch(1e4)), "greedy": knowing(yc.ConstantCatch(1e9))})
    assert_allclose(path(comparison, "catch", "fair"), 1e4, rtol=1e-9)
    assert_allclose(path(comparison, "fbar", "greedy"), 2.0)
    trouble = comparison.trouble().set_index(["regime", "trouble"])["years"]
    assert trouble["greedy"].to_dict() == {"f_capped": 1, "quota_missed": 1, "assessment_failed": 0, "unsolved": 0}
    assert not trouble["fair"].any()
    assert any("greedy" in warning and "cap" in warning for warning in comparison.warnings)


def test_results_do_not_depend_on_the_age_of_the_plus_group():
    def ending_at(last):
        index = np.minimum(np.arange(last), 3)
        numbers = 1e5 * 0.6 ** np.arange(last)
        numbers[-1] /= 1 - 0.6
        biology = {"f": 0.1 + 0.1 * index, "m": 0.2, "stock_wt": 0.5 + index, "catch_wt": 0.7 + index}
        stock = made_up.stock(ages=range(1, last + 1), numbers=numbers, maturity=index / 3, fbar_ages=(2, 4), **biology)
        return still({"a": knowing(yc.AdviceRule(0.5, 2e5))}, stock)

    for variable in ("ssb", "catch"):
        assert_allclose(path(ending_at(6), variable), path(ending_at(10), variable), rtol=1e-9)


def test_a_rule_can_be_a_plain_function_and_its_nan_does_not_pass():
    def by_year(outlook):
        return jax.numpy.where(outlook.year < 2030, 0.1, jax.numpy.nan)

    with pytest.raises(yc.SimulationError, match="not a finite number in 2030"):
        still({"mine": knowing(by_year, control=yc.Control(by="effort"))})
