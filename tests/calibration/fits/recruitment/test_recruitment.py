from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from yearclass import FitError, compare_fits, fit_recruitment, fit_recruitment_correlation, load_fit
from yearclass.calibration.conditioning.posterior import posterior_of
from yearclass.calibration.conditioning.recruitment import recruitment_from
from yearclass.data import InputError, read_recruitment, read_stock
from yearclass.models.recruitment import FORMS

BALTIC = pd.read_csv(Path(__file__).with_name("baltic_cod.csv"), comment="#")


def cod(side):
    return BALTIC[["year", f"{side}_ssb", f"{side}_recruits"]].set_axis(["year", "ssb", "recruits"], axis=1).dropna()


def plain(series, **options):
    usual = {"model": "ricker", "lag": 1, "autocorrelation": False, "draws": 500, "cache": False}
    return fit_recruitment(series, **usual | options)


@pytest.fixture(scope="module")
def west():
    return plain(cod("west"))


@pytest.fixture(scope="module")
def stack():
    return plain(cod("east"), model=["beverton-holt", "ricker", "hockey-stick"], lag=2)


def holds(fit, interval, published):
    return all(interval(fit, name)[0] < value < interval(fit, name)[2] for name, value in published.items())


def test_intervals_hold_the_least_squares_fits_of_baltic_cod(west, stack, interval):
    assert holds(west, interval, {"a": 3.009, "b": 5.837e-6, "sigma": 0.641})
    assert holds(stack, interval, {"a[ricker]": 1.422, "b[ricker]": 1.297e-6, "sigma[ricker]": 0.524})
    assert holds(stack, interval, {"a[beverton-holt]": 1.599, "b[beverton-holt]": 2.379e-6})


def test_a_fit_to_a_ratio_says_so_and_cannot_be_simulated():
    fit = plain(cod("west").assign(ssb=lambda rows: rows["ssb"] / 4e4, StockSizeDescription="B/Bmsy"))
    assert any("marks ssb as an index or a ratio" in warning for warning in fit.warnings)
    with pytest.raises(InputError, match="fitted to ssb as an index or a ratio"):
        recruitment_from(posterior_of(fit, ("recruitment",), "cod", "recruitment"), 2020, None, 0)


def test_the_command_reproduces_the_published_saithe_fit(shared, cli, tmp_path, interval):
    series = shared / "stock-recruit/saithe-nsea-eqsim/series.csv"
    flags = "--model", "ricker", "--no-autocorrelation", "--set", "draws=500", "--out", tmp_path
    assert cli("fit", "recruitment", series, *flags)[0] == 0
    assert holds(load_fit(tmp_path), interval, {"a": 1.443935, "b": 3.743708e-06, "sigma": 0.5207246})
    header = (tmp_path / "summary.csv").read_text().splitlines()[0]
    assert header == "parameter,mean,sd,q05,q50,q95,r_hat,ess_bulk"
    assert (tmp_path / "report.html").read_text().count("<figure>") == 2


def test_each_draw_of_a_stack_continues_from_its_own_curve(stack):
    draws = stack.samples()
    ssb, recruits = 80533, 162300  # spawned in 2003, recruited in 2005
    a, b = draws["a"].to_numpy(), draws["b"].to_numpy()
    curves = [a * ssb / (1 + b * ssb), a * ssb * np.exp(-np.minimum(b * ssb, 50)), a * np.minimum(ssb, b)]
    assert draws["last_residual"].to_numpy() == pytest.approx(np.log(recruits / np.choose(draws["form"], curves)))
    assert draws.attrs == {"lag": 2, "last_year": 2005}
    assert (draws["c"] == 1).all()
    weights = next(iter(stack.tables.values())).set_index("model")["weight"]
    for name, weight in weights.items():
        assert (draws["form"] == FORMS.index(name)).mean() == pytest.approx(weight, abs=0.04)


def test_stacking_finds_the_curve_that_made_the_data():
    rng, ssb = np.random.default_rng(3), np.linspace(1e4, 4e5, 50)
    recruits = 4 * ssb * np.exp(-ssb / 1e5 + 0.2 * rng.standard_normal(50))
    series = pd.DataFrame({"year": np.arange(1971, 2021), "ssb": ssb, "recruits": recruits})
    fit = plain(series, model=["hockey-stick", "ricker"], lag=0)
    assert (fit.samples()["form"] == FORMS.index("ricker")).mean() > 0.9
    table = compare_fits({name: plain(series, model=name, lag=0) for name in ("hockey-stick", "ricker")})
    assert table["model"].tolist() == ["ricker", "hockey-stick"]
    assert table["difference"][1] < -2 * table["difference_se"][1]


def test_a_breakpoint_that_the_data_cannot_place_is_named():
    rng, ssb = np.random.default_rng(1), np.linspace(1e5, 2e5, 40)
    series = pd.DataFrame({"year": np.arange(1981, 2021), "ssb": ssb, "recruits": 1e5 * rng.lognormal(0, 0.3, 40)})
    assert any("prior decides the hockey" in warning for warning in plain(series, model="hockey-stick").warnings)


def test_five_year_classes_give_a_posterior_with_a_warning():
    fit = plain(cod("west"), years=(2001, 2005))
    assert fit.diagnostics.passed
    assert any("only 5 year classes" in warning for warning in fit.warnings)


def test_the_pymc_model_has_the_likelihood_that_was_sampled(west, tmp_path):
    import pymc as pm

    west.save(tmp_path / "fit.nc")
    model, series = load_fit(tmp_path / "fit.nc").model, cod("west")
    assert isinstance(model, pm.Model)
    point = {"a_log__": np.log(3), "b_log__": np.log(6e-6), "c_log__": 0.0, "sigma_log__": np.log(0.6)}
    found = model.compile_fn(model.observedlogp, on_unused_input="ignore", inputs=model.value_vars, mode="FAST_COMPILE")
    ssb, recruits = series["ssb"].to_numpy()[:-1], series["recruits"].to_numpy()[1:]
    assert found(point) == pytest.approx(stats.norm.logpdf(np.log(recruits / (3 * ssb)), -6e-6 * ssb, 0.6).sum())
    draw = west.samples().isel(sample=0)
    expected = stats.norm.logpdf(np.log(recruits / (float(draw.a) * ssb)), -float(draw.b) * ssb, float(draw.sigma))
    assert west.posterior["log_likelihood"]["observed"][0, 0].to_numpy() == pytest.approx(expected)


def test_a_failed_fit_must_be_accepted_and_keeps_its_warning(tmp_path):
    with pytest.raises(FitError, match=r"Raise draws.*accept_failed"):
        plain(cod("west"), draws=20, retries=0)
    plain(cod("west"), draws=20, retries=0, accept_failed=True).save(tmp_path / "fit.nc")
    with pytest.raises(FitError):
        load_fit(tmp_path / "fit.nc")
    assert "failed its checks" in load_fit(tmp_path / "fit.nc", accept_failed=True).warnings[0]


def test_a_run_that_diverges_is_retried_with_smaller_steps(monkeypatch):
    from yearclass.calibration.inference.program import Program

    sample = Program.sample

    def diverging_at_first(program, settings, target, *others):
        posterior, statistics = sample(program, settings, target, *others)
        return posterior, statistics.assign(diverging=statistics["diverging"] | (target <= settings.target_accept))

    monkeypatch.setattr(Program, "sample", diverging_at_first)
    fit = plain(cod("west"))
    assert fit.diagnostics.passed
    assert fit.samples().sizes["sample"] == 2000
    assert any("first run failed" in note for note in fit.notes)


@pytest.mark.validation
def test_priors_and_seeds_change_the_draws_and_nothing_else_does(west):
    assert plain(cod("west")).samples().identical(west.samples())
    assert not plain(cod("west"), seed=1).samples().equals(west.samples())
    narrow = plain(cod("west"), priors={"ricker.a": "lognormal(log(2), 0.01)"})
    assert narrow.samples()["a"].median() == pytest.approx(2, rel=0.02)
    assert narrow.priors.set_index("parameter")["source"].to_dict()["a"] == "user"


def test_two_fits_with_one_seed_have_unrelated_draws(west):
    other = plain(cod("west"), years=(1972, 2005))
    assert abs(np.corrcoef(west.samples()["sigma"], other.samples()["sigma"])[0, 1]) < 0.15


def test_the_correlation_between_stocks_is_that_of_their_residuals(west):
    rng, series = np.random.default_rng(2), cod("west")
    twin = series.assign(recruits=series["recruits"] * rng.lognormal(0, 0.4, len(series)))
    logs = [np.log(each["recruits"].to_numpy()[1:] / series["ssb"].to_numpy()[:-1]) for each in (series, twin)]
    draws = fit_recruitment_correlation({"west": west, "twin": plain(twin)}, draws=500).samples()["correlation"]
    assert draws.sel(stock="west", other="twin").median() == pytest.approx(np.corrcoef(logs)[0, 1], abs=0.08)
    assert draws.sel(stock="twin", other="twin").to_numpy() == pytest.approx(1)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"lag": None}, "age at recruitment is not stated"),
        ({"lag": -1}, "whole number"),
        ({"model": "riker"}, "Did you mean ricker"),
        ({"years": (2004, 2005)}, "only 2 years"),
        ({"years": (1900, 1910)}, "within 1971-2005"),
        ({"priors": {"sigm": 1}}, "Did you mean sigma"),
        ({"priors": {"sigma": "uniform(-1, 1)"}}, "outside the possible values"),
        ({"priors": {"rho": 0.5}}, "switched off"),
        ({"priors": {"b": 1e-5}, "model": None}, "ricker.b"),
        ({"covariates": ["salinity"]}, "no column salinity"),
        ({"outstanding": [1950]}, "not among the years"),
        ({"drows": 10}, "Did you mean draws"),
        ({"draws": 10**9}, "from 10 to"),
    ],
)
def test_bad_settings_are_refused_with_the_cure(options, message):
    with pytest.raises(InputError, match=message):
        plain(cod("west"), **options)


def test_fits_to_different_data_cannot_be_compared(west, stack):
    with pytest.raises(InputError, match="different observations"):
        compare_fits({"west": west, "east": stack})


@pytest.mark.validation
def test_a_pymc_distribution_serves_as_a_prior():
    import pymc as pm

    fit = plain(cod("west"), priors={"sigma": pm.Uniform.dist(0.9, 1.0), "a": pm.Gamma.dist(40000, 10000)})
    assert 0.9 < fit.samples()["sigma"].min() < fit.samples()["sigma"].max() < 1
    assert fit.samples()["a"].mean() == pytest.approx(4, rel=0.01)
    assert "sigma" in fit.model.named_vars


@pytest.mark.validation
def test_known_outstanding_years_give_their_factor(interval):
    series, years = cod("west"), [1975, 1984, 1985, 1996, 2005]
    series.loc[series["year"].isin(years), "recruits"] *= 20
    draws = plain(series, outstanding=years).samples()
    ssb, logs = series["ssb"].to_numpy()[:-1], np.log(series["recruits"].to_numpy()[1:])
    known = series["year"].isin(years).to_numpy()[1:]
    ratio = np.exp((logs - np.log(ssb))[known].mean() - (logs - np.log(ssb))[~known].mean())
    assert draws["outstanding_factor"].median() == pytest.approx(ratio, rel=0.2)
    assert draws["outstanding_chance"].mean() == pytest.approx((2 + 4) / (12 + 30), abs=0.02)  # conjugate beta
    assert (draws["last_outstanding"] == 1).all()


@pytest.mark.validation
@pytest.mark.parametrize("stock", ["cod.27.24-32", "her.27.3a47d", "reg.27.1-2", "pil.27.8abd"])
def test_awkward_real_series_pass_their_checks(shared, stock):
    series = read_recruitment(shared / "stock-recruit/ices-2021/series.csv", stock=stock)
    assert fit_recruitment(series).diagnostics.passed


def test_a_stock_is_paired_by_its_first_age(shared):
    fit = fit_recruitment(
        read_stock(shared / "stock-objects/ices-2021/pok.27.3a46.csv"), model="ricker", autocorrelation=False, draws=500
    )
    assert fit.samples().attrs == {"lag": 3, "last_year": 2020}
    assert fit.posterior["observed_data"]["row"][0] == 1970
