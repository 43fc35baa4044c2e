import subprocess
import sys
import warnings

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats

from yearclass import FitError, fit_maturity, load_fit
from yearclass.calibration.inference.assemble import assemble
from yearclass.calibration.inference.model.distributions import parse, sample
from yearclass.calibration.inference.results.diagnostics import diagnose, summarise
from yearclass.calibration.inference.results.loo import leave_one_out, stacking_weights
from yearclass.data import InputError
from yearclass.report.fit import add_fit
from yearclass.report.page import Page

FISH = "length,mature\n20,0\n25,0\n28,1\n30,0\n33,1\n36,0\n38,1\n45,1\n50,1\n"


@pytest.fixture(scope="module")
def arviz():
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FutureWarning)
        import arviz
    return arviz


@pytest.mark.parametrize(
    ("text", "reference"),
    [
        ("normal(2, 3)", stats.norm(2, 3)),
        (" LogNormal( log(80), 0.5 ) ", stats.lognorm(0.5, scale=80)),
        ("half-normal(2)", stats.halfnorm(scale=2)),
        ("truncated_normal(1, 2, 0, inf)", stats.truncnorm(-0.5, np.inf, 1, 2)),
        ("studentt(4, 1, 2)", stats.t(4, 1, 2)),
        ("uniform(−1, 3)", stats.uniform(-1, 4)),
        ("beta(2, 5)", stats.beta(2, 5)),
        ("gamma(3, 2)", stats.gamma(3, scale=0.5)),
        ("exponential(4)", stats.expon(scale=0.25)),
    ],
)
def test_text_gives_the_distribution_that_scipy_does(text, reference):
    shares = np.array([0.01, 0.3, 0.95])
    assert parse(text).quantile(shares) == pytest.approx(reference.ppf(shares))
    assert parse(text).support == pytest.approx(reference.support())
    assert stats.kstest(sample(text, 2000, np.random.default_rng(0)), reference.cdf).pvalue > 0.01


def test_a_number_is_a_fixed_value():
    assert sample(0.3, 2, np.random.default_rng(0)).tolist() == [0.3, 0.3]
    assert str(parse("1e-5")) == "fixed at 1e-05"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("lognorml(0, 1)", "Did you mean lognormal"),
        ("normal(0,5, 1)", r"normal\(mean, sd\)"),
        ("normal(0, -1)", "sd must be above zero"),
        ("uniform(2, 1)", "lower limit"),
        ("normal(1 + 1, 1)", "not a finite number"),
        ("normal(nan, 1)", "not a finite number"),
        ("normal(" + "1" * 300 + ", 1)", "too long"),
        (True, "not a distribution"),
    ],
)
def test_bad_text_is_refused_and_never_evaluated(text, message):
    with pytest.raises(InputError, match=message):
        parse(text)


def chains(rho, shift=0.0):
    shocks = np.random.default_rng(0).standard_normal((4, 1000))
    for step in range(1, 1000):
        shocks[:, step] += rho * shocks[:, step - 1]
    return xr.Dataset({"x": (("chain", "draw"), shocks + shift * np.arange(4)[:, None])})


@pytest.mark.parametrize("rho", [0.0, 0.8])
def test_r_hat_and_ess_agree_with_arviz(arviz, rho):
    draws = chains(rho, 0.02)
    row = summarise(draws).iloc[0]
    assert row["r_hat"] == pytest.approx(float(arviz.rhat(draws)["x"]), abs=1e-3)
    assert row["ess_bulk"] == pytest.approx(float(arviz.ess(draws)["x"]), rel=0.05)


@pytest.mark.parametrize(
    ("draws", "divergent", "cure"),
    [
        (chains(0, 0.3), 0, "chains disagree about x"),
        (chains(0.9), 0, "Raise draws"),
        (chains(0), 5, "target_accept"),
        (chains(0) * 0 + 1, 0, "disagree"),
        (chains(0) * np.nan, 0, "disagree"),
    ],
)
def test_each_kind_of_failure_is_caught(draws, divergent, cure):
    assert cure in " ".join(diagnose(summarise(draws), np.arange(4000) < divergent).problems)


def test_loo_agrees_with_the_exact_answer_for_a_normal_mean():
    rng = np.random.default_rng(0)
    y = rng.standard_normal(12)
    means = rng.normal(y.mean(), 12**-0.5, (8000, 1))
    exact = stats.norm.logpdf(y, (y.sum() - y) / 11, np.sqrt(1 + 1 / 11))
    assert leave_one_out(stats.norm.logpdf(y, means))["elpd"].to_numpy() == pytest.approx(exact, abs=0.02)


def test_models_that_predict_equally_well_share_the_weight_whichever_is_ahead_by_chance():
    gaps = np.random.default_rng(0).normal(0, 0.06, 35)
    for lead in (-0.1, 0.1):  # in total log score, against a standard error of 0.35
        elpd = np.array([gaps - gaps.mean() + lead / 35, 0 * gaps, 0 * gaps - 1])
        assert stacking_weights(elpd, np.ones(35)) == pytest.approx([0.5, 0.5, 0], abs=0.15)


def test_stacking_weights_are_the_shares_of_the_cases_that_only_one_model_predicts():
    elpd = np.array([[0.0, -50], [-50, 0]])
    assert stacking_weights(elpd, np.array([3.0, 7.0])) == pytest.approx([0.3, 0.7], abs=1e-4)


def test_a_stored_fit_opens_in_arviz_and_is_reused_without_pymc(arviz, tmp_path):
    (tmp_path / "fish.csv").write_text(FISH)
    calls = []
    fit = fit_maturity(tmp_path / "fish.csv", progress=lambda *call: calls.append(call))
    assert (calls[0], calls[-1]) == (("Maturity", 0, 100), ("Maturity", 100, 100))
    fit.save(tmp_path / "fit.nc")
    assert load_fit(tmp_path / "fit.nc").samples().identical(fit.samples())
    pd.testing.assert_frame_equal(load_fit(tmp_path / "fit.nc").summary(), fit.summary())
    assert arviz.from_netcdf(tmp_path / "fit.nc").posterior["l50"].shape == (4, 1000)
    script = (
        "import sys; from yearclass import fit_maturity, load_fit\n"
        "fit = load_fit('fit.nc'); fit.summary(); fit.plot(); fit.plot_checks(); fit._repr_html_()\n"
        "assert fit_maturity('fish.csv').samples().identical(fit.samples())\n"
        "assert not {'pymc', 'pytensor', 'arviz'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", script], cwd=tmp_path, check=True)

    (tmp_path / "fish.csv").write_text(FISH.replace("36,0", "36,1"))
    assert fit_maturity(tmp_path / "fish.csv").samples()["l50"].mean() < fit.samples()["l50"].mean() - 1


def test_damaged_foreign_and_newer_files_are_refused(stock_of, tmp_path):
    fit = fit_maturity(stock_of(maturity=[[0, 1]]))
    fit.save(tmp_path / "whole.nc")
    (tmp_path / "cut.nc").write_bytes((tmp_path / "whole.nc").read_bytes()[:2000])
    xr.Dataset({"x": 1}).to_netcdf(tmp_path / "foreign.nc", engine="h5netcdf")
    fit.posterior.attrs["format_version"] = 99
    fit.save(tmp_path / "newer.nc")
    for name, message in {"cut": "damaged", "foreign": "not a fit", "newer": "Upgrade", "absent": "no such"}.items():
        with pytest.raises(InputError, match=message):
            load_fit(tmp_path / f"{name}.nc")


def test_a_name_stays_text_in_the_report(stock_of):
    stock = stock_of(maturity=[[0, 1]])
    object.__setattr__(stock, "name", "<b>cod</b> $x^$")
    fit, page = fit_maturity(stock), Page("Fits")
    add_fit(page, fit)
    assert "<b>" not in page.html() + fit._repr_html_()
    assert "&lt;b&gt;cod" in page.html()


def test_draws_from_another_sampler_meet_the_same_checks():
    stats_group = xr.Dataset({"diverging": (("chain", "draw"), np.zeros((4, 1000), bool))})
    good, bad = (xr.DataTree.from_dict({"posterior": chains(0, s), "sample_stats": stats_group}) for s in (0, 1))
    assert assemble("other", "Other", good).samples().sizes == {"sample": 4000}
    with pytest.raises(FitError, match="disagree"):
        assemble("other", "Other", bad)
