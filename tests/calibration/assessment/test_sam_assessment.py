"""SAM by maximum likelihood, against SAM's own results and against its likelihood written out in full."""

from dataclasses import replace

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from jax.scipy.stats import multivariate_normal, norm
from scipy import optimize

import yearclass as yc

COD = "published-mse/north-sea-cod-2019"


@pytest.fixture(scope="module")
def cod(shared):
    return yc.assess(yc.read_stock(shared / COD / "sam-input"), "sam", retro=1)


def test_north_sea_cod_is_the_working_groups_assessment(cod, shared):
    assert cod.likelihood.negative_log == pytest.approx(169.785, abs=5e-4)
    published = pd.read_csv(shared / COD / "sam-estimates" / "summary.csv")
    for name in published:
        rounding = {"abs": 6e-4} if name.startswith("fbar") else {"rel": 1e-4}
        assert cod.timeseries()[name].to_numpy() == pytest.approx(published[name].to_numpy(), **rounding)
    assert cod.converged and all(warning.startswith("Mohn's rho") for warning in cod.warnings)
    assert cod.retrospective.groupby("peel")["year"].max().to_dict() == {0: 2018, 1: 2017}


def test_its_stock_has_the_catches_that_it_estimates_and_is_not_scaled_twice(cod, shared):
    reported = yc.read_stock(shared / COD / "sam-input").at_age["catch_n"]
    factors = (cod.stock.at_age["catch_n"] / reported).mean("age").to_series().dropna()
    published = pd.read_csv(shared / COD / "sam-estimates" / "catch_multipliers.csv", index_col=0).iloc[:, 0]
    assert factors.to_numpy() == pytest.approx(published.reindex(factors.index, fill_value=1.0).to_numpy(), rel=1e-4)
    assert "keyScaledYears" not in cod.stock.configuration


def test_its_draws_have_the_joint_distribution_of_those_made_with_tmb(cod, shared):
    folder, ours = shared / COD / "operating-model", cod.fit.samples()
    states = pd.read_csv(folder / "draws_n_f.csv").query("year == 2017").pivot(index="iter", columns="age")
    parameters = pd.read_csv(folder / "draws_parameters.csv")[["q_q1_5", "sd_catch_3_6", "survival_sd"]]
    theirs = np.log(np.hstack([states["stock_n"], states["f"], parameters]))
    own = [ours["catchability"].sel(series="IBTS_Q1_gam, age 5"), ours["catch_sd"].sel(age=3), ours["process_sd"]]
    mine = np.log(np.column_stack([ours["stock_n"].sel(year=2017), ours["f"].sel(year=2017), *own]))
    assert (mine.mean(axis=0) - theirs.mean(axis=0)) / theirs.std(axis=0) == pytest.approx(0, abs=0.12)
    assert mine.std(axis=0) == pytest.approx(theirs.std(axis=0), rel=0.13)
    assert np.corrcoef(mine.T) == pytest.approx(np.corrcoef(theirs.T), abs=0.18)


def test_its_one_step_residuals_are_standard_and_its_files_are_written(cod, tmp_path):
    residuals = cod.residuals["one_step_ahead"]
    assert residuals.isna().sum() <= 12  # those that the first year's twelve states use up
    assert (residuals.mean(), residuals.std()) == pytest.approx((0, 1), abs=0.05)
    cod.save(tmp_path)
    assert len(pd.read_csv(tmp_path / "parameters.csv")) == 34
    assert "One-step-ahead" in (tmp_path / "report.html").read_text(encoding="utf-8")
    assert yc.load_fit(tmp_path / "posterior.nc").samples().equals(cod.fit.samples())


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"configuration": {"corflag": 0}}, "unknown setting 'corflag'. Did you mean 'corFlag'"),
        ({"configuration": "nowhere.cfg"}, "nowhere.cfg: there is no such file"),
        ({"configuration": {"keyVarLogN": [0, 1]}}, "keyVarLogN has nothing for catch, age 3"),
        ({"priors": {"f_sd": 0.1}}, "unknown setting 'priors'"),
    ],
)
def test_mistakes_are_refused_before_the_fit(shared, options, message):
    with pytest.raises(yc.InputError, match=message):
        yc.assess(yc.read_stock(shared / COD / "sam-input"), "sam", **options)


HERRING = {"corFlag": 1, "keyLogFpar": [[-1] * 9, [-1, *range(7), -1], [-1, 7] + [-1] * 7, [8] + [-1] * 8]}


@pytest.mark.validation
@pytest.mark.parametrize(
    ("folder", "configuration", "expected"),
    [
        ("had-arctic-2019", None, 977.5577),
        ("her-nsea-2015", HERRING, 580.0000),
        ("cod-nsea-2015", "model.cfg", 145.5167),
    ],
)
def test_other_stocks_have_sams_likelihood(shared, folder, configuration, expected):
    if configuration == "model.cfg":  # SAM's own test of this stock has the configuration of 2018
        configuration = shared / COD / "sam-input" / "model.cfg"
    found = yc.assess(yc.read_stock(shared / "sam" / folder), "sam", retro=0, configuration=configuration)
    assert found.likelihood.negative_log == pytest.approx(expected, abs=1e-4)
    assert found.warnings == ()


YEARS, M = np.arange(1991, 2021), 0.25
WEIGHT, MATURE = np.array([0.2, 0.7, 1.5, 2.5]), np.array([0.0, 0.4, 0.9, 1.0])


def made_up_stock():
    """With errors that are correlated in catches and survey, a survey's own plus group, and a few gaps."""
    rng, n, log_f = np.random.default_rng(3), np.array([1000.0, 600, 300, 250]), np.log([0.1, 0.3, 0.4])
    rows, surveys = [], []
    for year in YEARS:
        f = np.exp(log_f)[[0, 1, 2, 2]]
        catch = n * f / (f + M) * -np.expm1(-f - M) * np.exp(0.12 * (rng.normal() + rng.normal(size=4)))
        columns = {"m": M, "stock_wt": WEIGHT, "catch_wt": 1.2 * WEIGHT, "maturity": MATURE}
        rows.append(pd.DataFrame({"year": year, "age": [1, 2, 3, 4], "catch_n": catch} | columns))
        alive = n * np.exp(-0.3 * (f + M))
        index = 0.01 * np.r_[alive[:2], alive[2:].sum()] * np.exp(0.15 * (rng.normal() + rng.normal(size=3)))
        surveys += [("trawl", year, age, value, 0.2, 0.4) for age, value in enumerate(index, 1)]
        fished = (n * f / f.sum() * np.exp(-(f + M) / 2)) @ WEIGHT
        surveys.append(("cpue", year, -1, fished * rng.lognormal(0, 0.2), 0.0, 0.0))
        left, ssb = n * np.exp(-f - M), n @ (WEIGHT * MATURE)
        n = np.r_[3 * ssb * np.exp(-ssb / 1200), left[:2], left[2:].sum()] * rng.lognormal(0, [0.3, 0.15, 0.15, 0.15])
        log_f = log_f + 0.15 * (rng.normal() + 0.7 * rng.normal(size=3))
    stock = yc.read_stock(pd.concat(rows), fbar_ages=(2, 3), name="made up")
    table = pd.DataFrame(surveys, columns=["survey", "year", "age", "index", "start", "end"])
    return replace(stock, surveys=table.drop([21, 50]))


def written_out(stock, p):
    """The joint cost of all states as one function, and the observations' logs with their expected values."""
    logs = stock.surveys.pivot(index="year", columns="age", values="index")[[1, 2, 3, -1]].to_numpy()
    logs = np.log(np.hstack([stock.at_age["catch_n"].to_numpy(), logs]))
    factor = np.eye(3) + np.array([[0, 0, 0], [p["1"], 0, 0], [p["2"], p["3"], 0]])
    factor /= np.linalg.norm(factor, axis=1, keepdims=True)
    errors = np.diag([0.0] * 7 + [np.exp(2 * p["sd cpue"])])
    errors[:4, :4] = np.exp(2 * p["sd catch"]) * 0.5 ** (
        np.exp(p["distance"]) * abs(np.subtract.outer(*[range(4)] * 2))
    )
    errors[4:7, 4:7] = np.exp(2 * p["sd trawl"]) * factor @ factor.T
    walk = np.exp(2 * p["sd F"]) * np.tanh(p["rho"]) ** abs(np.subtract.outer(*[range(3)] * 2))

    def parts(flat):
        states = flat.reshape(len(YEARS), 7)
        n, f = jnp.exp(states[:, :4]), jnp.exp(states[:, np.array([4, 5, 6, 6])])
        alive, left, ssb = n * jnp.exp(-0.3 * (f + M)), n * jnp.exp(-f - M), n @ (WEIGHT * MATURE)
        fished = (n * f / f.sum(axis=1, keepdims=True) * jnp.exp(-(f + M) / 2)) @ (1.2 * WEIGHT)
        measured = jnp.column_stack(
            [n * f / (f + M) * (1 - jnp.exp(-f - M)), alive[:, :2], alive[:, 2:].sum(1), fished]
        )
        expected = jnp.log(measured) + np.array([0, 0, 0, 0, p["q 1"], p["q 2"], p["q 2"], p["q cpue"]])
        later = jnp.column_stack([ssb * jnp.exp(p["a"] - np.exp(p["b"]) * ssb), left[:, :2], left[:, 2:].sum(axis=1)])
        return expected, states[1:, :4] - jnp.log(later[:-1]), jnp.diff(states[:, 4:], axis=0)

    def process(flat):
        _, n_steps, f_steps = parts(flat)
        n_sd = np.exp([p["sd R"], p["sd N"], p["sd N"], p["sd N"]])
        return -norm.logpdf(n_steps, 0, n_sd).sum() - multivariate_normal.logpdf(f_steps, np.zeros(3), walk).sum()

    seen = np.isfinite(logs).ravel()
    covariance = np.kron(np.eye(len(YEARS)), errors)[np.ix_(seen, seen)]

    def cost(flat):
        return process(flat) - multivariate_normal.logpdf(logs.ravel()[seen], parts(flat)[0].ravel()[seen], covariance)

    return cost


@pytest.mark.validation
def test_curves_correlated_errors_and_biomass_have_the_likelihood_as_written_out():
    stock = made_up_stock()
    configuration = {
        "obsCorStruct": ["AR", "US", "ID"],
        "keyCorObs": [[0, 0, 0], ["NA", "NA", -1], [-1, -1, -1]],
        "stockRecruitmentModelCode": 1,
        "keyBiomassTreat": [-1, -1, 2],
        "maxAgePlusGroup": [1, 1, 0],
    }
    found = yc.assess(stock, "sam", retro=0, configuration=configuration)
    names = ["q 1", "q 2", "q cpue", "sd catch", "sd trawl", "sd cpue", "sd F", "sd R", "sd N", "rho", "distance"]
    names += ["1", "2", "3", "a", "b"]
    estimate, at_age = found.likelihood.parameters["estimate"].to_numpy(), found.at_age()
    start = np.log(np.hstack([at_age[name].to_numpy().reshape(-1, 4) for name in ("stock_n", "f")])[:, :7]).ravel()

    def laplace(values):
        cost = written_out(stock, dict(zip(names, values, strict=True)))
        hessian = jax.jit(jax.hessian(cost))
        mode = optimize.root(jax.jit(jax.grad(cost)), start, jac=hessian, tol=1e-12).x
        return float(cost(mode)) + np.linalg.slogdet(hessian(mode) / (2 * np.pi))[1] / 2

    least = laplace(estimate)
    assert found.likelihood.negative_log == pytest.approx(least, abs=1e-6)
    # It is a minimum there, with the stated curvature.
    step = 0.05 * np.nan_to_num(found.likelihood.parameters["se"]) * np.random.default_rng(0).normal(size=len(names))
    above, below = laplace(estimate + step), laplace(estimate - step)
    hessian = found.fit.posterior["estimate"]["hessian"].to_numpy()
    assert [above - least, below - least] == pytest.approx([step @ hessian @ step / 2] * 2, rel=0.1)
