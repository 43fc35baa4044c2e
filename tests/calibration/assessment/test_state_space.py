import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from yearclass import ConstantF, Regime, compare, read_stock
from yearclass.calibration.assessment import assess
from yearclass.calibration.assessment.density import tridiagonal_draw
from yearclass.calibration.conditioning.fishery import condition
from yearclass.plots import plot_estimates
from yearclass.simulate.management.assessment.estimate import Perfect
from yearclass.simulate.management.assessment.filtering import StateSpace


def test_the_block_solver_agrees_with_dense_algebra():
    random = np.random.default_rng(0)
    below, target, normals = random.normal(size=(3, 2, 2)), *random.normal(size=(2, 4, 2))
    diagonal = np.array([block @ block.T + 6 * np.eye(2) for block in random.normal(size=(4, 2, 2))])
    dense = np.zeros((4, 2, 4, 2))
    for year in range(4):
        dense[year, :, year] = diagonal[year]
        if year:
            dense[year, :, year - 1], dense[year - 1, :, year] = below[year - 1], below[year - 1].T
    factor = np.linalg.cholesky(dense.reshape(8, 8))
    draw, log_jacobian = tridiagonal_draw(*map(jnp.asarray, (diagonal, below, target, normals)))
    expected = np.linalg.solve(dense.reshape(8, 8), target.ravel()) + np.linalg.solve(factor.T, normals.ravel())
    assert_allclose(draw.ravel(), expected)
    assert_allclose(log_jacobian, -np.log(np.diag(factor)).sum())


@pytest.fixture(scope="module")
def fitted(simulated):
    stock = simulated(0.1)
    stock.at_age["catch_n"].loc[{"year": 2005}] = np.nan
    return stock, assess(stock, inference="laplace", retro=1, draws=400)


def test_the_approximation_recovers_a_simulated_stock_across_a_missing_year(fitted):
    stock, found = fitted
    series, truth = found.timeseries().set_index("year"), stock.summary()
    for name in ("ssb", "fbar", "recruits"):
        assert truth[name].between(series[f"{name}_low"], series[f"{name}_high"]).mean() >= 0.9
    assert_allclose(series["ssb"], truth["ssb"], rtol=0.15)
    assert_allclose(found.catchability["catchability"], [0.01] * 5 + [3.0], rtol=0.15)
    assert_allclose(found.catchability["sd"].mean(), 0.2, rtol=0.2)
    assert any("2005 are missing" in note for note in found.notes)
    assert abs(found.mohns_rho()["ssb"]) < 0.15


def test_a_sample_is_one_joint_draw(fitted):
    draws, at_age = fitted[1].samples(), fitted[1].stock.at_age
    assert_array_equal(draws["stock_n"], at_age["stock_n"].isel(year=-1).T)
    parents = draws["ssb"].sel(year=2019)
    curve = draws["a"] * parents / (1 + draws["b"] * parents)
    assert_allclose(draws["stock_n"].sel(age=1), curve * np.exp(draws["last_residual"]))
    assert (draws.attrs["lag"], draws.attrs["last_year"]) == (1, 2020)


def test_the_operating_model_starts_from_each_joint_draw(fitted):
    found = fitted[1]
    fishery = condition(**found.conditioning(), maturity="mean", reference_points={"fmsy": 0.3})
    run = compare(fishery, {"it": Regime(ConstantF(), assessment=Perfect())}, years=3, draws=400)
    assert_allclose(run.results["start_ssb"][:, 0], found.samples()["ssb"].sel(year=2020))
    assert_array_equal(fishery.model.stocks.recruitment.a.values[:, 0], found.samples()["a"])
    assert_allclose(plot_estimates(run).get_lines()[0].get_ydata(), 1)


@pytest.mark.validation
def test_the_filter_in_the_loop_follows_the_stock_that_the_fit_began(fitted):
    fishery = condition(**fitted[1].conditioning(), maturity="mean")
    results = compare(fishery, {"it": Regime(ConstantF(), assessment=StateSpace())}, years=15, draws=300).results
    error = np.log(results["ssb_estimate"] / results["ssb"])
    assert not results["assessment_failed"].any()
    assert abs(error.mean()) < 0.05
    assert error.std() < 0.15


@pytest.mark.validation
@pytest.mark.parametrize("inference", ["laplace", "filter"])
def test_perfect_data_give_the_truth(simulated, inference):
    stock = simulated()
    small = {"catch_sd": 0.003, "index_sd": 0.003, "process_sd": 0.003, "age_spread": 0}
    found = assess(stock, inference=inference, retro=0, priors=small)
    assert_allclose(found.timeseries()["ssb"], stock.summary()["ssb"], rtol=0.01)
    assert_allclose(found.timeseries()["fbar"], stock.summary()["fbar"], rtol=0.01)


def north_sea(shared):
    folder = shared / "sam" / "her-nsea-2015"
    return read_stock(folder), {}, pd.read_csv(folder / "sam_summary.csv", index_col="year")["ssb"]


def irish_sea(shared):
    """With the data and settings of the published run, which are in ISH_sam.out.

    Its SSB survey, in thousand tonnes, is absolute, and its standardised residuals give a variance of 0.4.
    """
    folder = shared / "lowestoft" / "her-nirs-2023"
    settings = {"surveys": ["FLT01", "SSBAC"], "qage": 4, "priors": {"f_correlation": 0}}
    settings |= {"catchability": {"SSBAC": 0.001}, "index_sd": {"SSBAC": 0.4**0.5}}
    ssb = pd.read_csv(folder / "stockSummaryTable.csv", index_col="Year")["Spawing biomass (tonnes) Mean"]
    return read_stock(folder).trim(years=(1980, None)), settings, ssb


@pytest.mark.validation
@pytest.mark.parametrize("case", [north_sea, irish_sea])
def test_sam_lies_inside_our_intervals_and_the_approximation_agrees_with_nuts(shared, case):
    stock, settings, theirs = case(shared)
    fast, exact = (assess(stock, inference=way, retro=0, **settings) for way in ("laplace", "nuts"))
    assert exact.fit.diagnostics.passed
    series = [found.timeseries().set_index("year") for found in (fast, exact)]
    inside = [theirs[ours.index].between(ours["ssb_low"], ours["ssb_high"]).mean() for ours in series]
    widths = [np.log(ours["ssb_high"] / ours["ssb_low"]) for ours in series]
    medians, spreads = series[0]["ssb"] / series[1]["ssb"], widths[0] / widths[1]
    print(exact.fit.diagnostics, inside, medians.min(), medians.max(), spreads.min(), spreads.max())
    assert inside == [1, 1]
    assert_allclose(medians, 1, atol=0.03)
    assert (np.abs(np.log(series[0]["ssb"] / series[1]["ssb"])) < widths[1] / 8).all()  # half a posterior sd
    assert spreads.between(0.78, 1.15).all()


@pytest.mark.validation
def test_without_its_absolute_survey_irish_sea_herring_is_on_another_scale(shared):
    found = assess(read_stock(shared / "lowestoft" / "her-nirs-2023"), inference="laplace", retro=0)
    theirs = irish_sea(shared)[2]
    ours = found.timeseries().set_index("year").join(theirs.rename("sam"), how="inner")
    print((ours["ssb"] / ours["sam"]).tail(8), ours["sam"].between(ours["ssb_low"], ours["ssb_high"]).mean())
    assert (ours["ssb"] / ours["sam"]).tail(5).max() < 0.5
    assert ours["sam"].between(ours["ssb_low"], ours["ssb_high"]).mean() == pytest.approx(0.25, abs=0.1)
