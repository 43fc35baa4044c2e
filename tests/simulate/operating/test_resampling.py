"""Past years drawn again, known recruits, and process error by age."""

import made_up
import numpy as np
import pytest
from scipy import stats

import yearclass as yc

BASE = made_up.stock()
FACTORS = np.array([0.8, 1.0, 1.3])
BIOLOGY = {name: np.outer(FACTORS, getattr(BASE, name)) for name in ("m", "stock_wt", "catch_wt")}
BIOLOGY |= {"maturity": np.outer(FACTORS / 1.3, BASE.maturity), "landed": np.ones((3, 6))}
PATTERNS = np.array([[0.1, 0.5, 1, 1, 1, 1], [0.3, 1, 1, 0.8, 0.6, 0.2]])
RESIDUALS = np.array([0.7, -0.4, 0.0, -0.3])
NEXT_MATURITY = np.array([0, 0.1, 0.2, 0.3, 0.4, 0.5])
KEEP = ["numbers", "f", "m", "stock_wt", "maturity", "catch_n", "recruits"]


@pytest.fixture(scope="module")
def results():
    """Cod resamples everything, and has its process error after the catch. Hake has it before, and resamples little."""
    level = yc.Recruitment("hockey-stick", a=1e5, b=1.0, sigma=0.5, residuals=RESIDUALS)
    cod = made_up.stock(
        recruitment=level,
        past_biology=BIOLOGY,
        past_selectivity=PATTERNS,
        next_recruits=12345.0,
        next_maturity=NEXT_MATURITY,
        survival_age_sd=0.15,
        survival_after_catch=True,
    )
    hake = made_up.stock("hake", recruitment=level._replace(bandwidth=0.2), survival_age_sd=0.1)
    regime = yc.Regime(yc.ConstantF(0.3), assessment=yc.Perfect(), control=yc.Control(by="effort"))
    return yc.compare(yc.Fishery([cod, hake]), {"": regime}, years=8, draws=512, keep=KEEP).results.isel(regime=0)


def of(results, name, stock="cod"):
    return results[name].sel(stock=stock).transpose("draw", "year", ...).to_numpy()


def test_a_year_takes_all_its_biology_from_one_past_year_and_its_selectivity_from_another(results):
    year = np.abs(of(results, "m")[..., None, :] - BIOLOGY["m"]).sum(axis=-1).argmin(axis=-1)
    assert np.allclose(of(results, "m"), BIOLOGY["m"][year])
    assert np.allclose(of(results, "stock_wt"), BIOLOGY["stock_wt"][year])
    assert np.allclose(of(results, "maturity")[:, 1:], BIOLOGY["maturity"][year[:, 1:]])
    assert np.allclose(of(results, "maturity")[:, 0], NEXT_MATURITY)
    relative = of(results, "f") / of(results, "f")[..., 2:3]
    pattern = (relative[..., -1] < 0.5).astype(int)
    assert np.allclose(relative, PATTERNS[pattern])
    assert stats.chisquare(np.bincount((2 * year + pattern).ravel())).pvalue > 0.001
    assert np.allclose(of(results, "m", "hake"), BASE.m)


def test_residuals_are_the_past_ones_or_those_with_a_normal_kernel(results):
    assert np.allclose(of(results, "recruits")[:, 0], 12345.0)
    plain, smoothed = (np.log(of(results, "recruits", stock)[:, 1:] / 1e5).ravel() for stock in ("cod", "hake"))
    values, counts = np.unique(plain.round(9), return_counts=True)
    assert values == pytest.approx(np.sort(RESIDUALS)) and stats.chisquare(counts).pvalue > 0.001
    assert stats.kstest(smoothed, lambda x: stats.norm.cdf(x[:, None], RESIDUALS, 0.2).mean(axis=1)).pvalue > 0.001


@pytest.mark.parametrize(("stock", "sd", "catch_meets_it"), [("cod", 0.15, False), ("hake", 0.1, True)])
def test_process_error_is_independent_by_age_and_comes_before_or_after_the_catch(results, stock, sd, catch_meets_it):
    n, f, m, catch = (of(results, name, stock) for name in ("numbers", "f", "m", "catch_n"))
    left = (n * np.exp(-f - m))[:, :-1]
    expected = np.concatenate([left[..., :4], left[..., 4:].sum(axis=-1, keepdims=True)], axis=-1)
    errors = np.log(n[:, 1:, 1:] / expected).reshape(-1, 5)
    assert errors.mean(axis=0) == pytest.approx(0, abs=0.01)
    assert np.cov(errors.T) / sd**2 == pytest.approx(np.eye(5), abs=0.08)
    fished = (catch / (f / (f + m) * -np.expm1(-f - m)))[:, 1:, 1:]
    assert np.allclose(fished, n[:, 1:, 1:] if catch_meets_it else expected)
    ssb = (n * of(results, "stock_wt", stock) * of(results, "maturity", stock)).sum(axis=-1)
    assert np.allclose(of(results, "ssb", stock), ssb)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"past_biology": {"m": BIOLOGY["m"]}}, "past_biology needs m, stock_wt"),
        ({"past_selectivity": PATTERNS[:, :4]}, "past_selectivity must be one number or 2 by 6"),
    ],
)
def test_tables_of_the_wrong_shape_are_refused(changes, message):
    with pytest.raises(yc.SettingError, match=message):
        yc.Fishery([made_up.stock(**changes)])
