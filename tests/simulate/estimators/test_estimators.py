from dataclasses import replace

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import brentq

from yearclass.simulate.estimators import kalman
from yearclass.simulate.estimators.cohorts import f_from_survivors
from yearclass.simulate.estimators.inputs import Status
from yearclass.simulate.estimators.laurec_shepherd import LaurecShepherd
from yearclass.simulate.estimators.separable import SeparableVpa
from yearclass.simulate.estimators.state_space import Errors
from yearclass.simulate.estimators.vpa import Vpa, noisy_terminal_f
from yearclass.simulate.estimators.xsa import Xsa

# Each is given the data and the true F of the last year, which only the untuned methods look at.
ESTIMATORS = {
    "vpa": eqx.filter_jit(lambda data, f: Vpa().reconstruct(data, f)),
    "separable": eqx.filter_jit(lambda data, f: SeparableVpa().reconstruct(data, f[2])),
    "laurec-shepherd": eqx.filter_jit(lambda data, f: LaurecShepherd().reconstruct(data)),
    "xsa": eqx.filter_jit(lambda data, f: Xsa(vpa=True, shk_f=False, shk_ages=3).reconstruct(data)),
}
each_estimator = pytest.mark.parametrize("name", ESTIMATORS)
each_tuned = pytest.mark.parametrize("name", ["laurec-shepherd", "xsa"])


@each_estimator
def test_perfect_data_give_the_truth(perfect, name):
    data, stock_n, f = perfect()
    result = ESTIMATORS[name](data, f[-1])
    assert result.status == Status.OK
    assert_allclose(result.stock_n, stock_n, rtol=1e-5)
    assert_allclose(result.f, f, rtol=1e-5)
    assert not result.guessed.any()


def test_an_oldest_age_that_is_no_plus_group_is_a_year_class(perfect):
    data, stock_n, f = perfect(plus_group=False)
    assert_allclose(ESTIMATORS["xsa"](data, f[-1]).stock_n, stock_n, rtol=1e-5)


@each_estimator
def test_years_not_seen_have_no_effect(perfect, name):
    data, stock_n, f = perfect()
    seen = np.arange(24) >= 8
    junk = replace(data, seen=jnp.array(seen), catch_n=data.catch_n.at[:8].set(jnp.nan))
    result = ESTIMATORS[name](replace(junk, index=data.index.at[:8].set(5.0)), f[-1])
    assert result.status == Status.OK
    assert_allclose(result.stock_n[8:], stock_n[8:], rtol=1e-5)


@each_tuned
def test_gaps_in_the_surveys_are_skipped(perfect, name):
    data, stock_n, f = perfect()
    index = data.index.at[10].set(jnp.nan).at[-1, 7:].set(jnp.nan).at[15, 2].set(0.0)
    assert_allclose(ESTIMATORS[name](replace(data, index=index), f[-1]).stock_n, stock_n, rtol=1e-5)


@each_tuned
def test_no_survey_is_a_failure_and_not_a_guess(perfect, name):
    data, _, f = perfect()
    assert ESTIMATORS[name](replace(data, index=data.index * jnp.nan), f[-1]).status == Status.NO_SURVEY


@each_estimator
def test_a_missing_catch_is_a_failure(perfect, name):
    data, _, f = perfect()
    holed = replace(data, catch_n=data.catch_n.at[12, 2].set(jnp.nan))
    assert ESTIMATORS[name](holed, f[-1]).status != Status.OK


def test_xsa_sees_through_a_closure(perfect):
    f = perfect()[2] * (np.arange(24) < 22)[:, None]
    data, stock_n, _ = perfect(f)
    result = ESTIMATORS["xsa"](data, f[-1])
    assert result.status == Status.OK
    assert_allclose(result.stock_n, stock_n, rtol=1e-5)
    assert (result.f[-2:] == 0).all()


def test_laurec_shepherd_takes_an_unfished_age_from_its_index(perfect):
    f = perfect()[2] * (np.arange(7) > 0)
    data, stock_n, _ = perfect(f)
    assert_allclose(ESTIMATORS["laurec-shepherd"](data, f[-1]).stock_n, stock_n, rtol=1e-5)


def test_a_year_class_without_data_is_marked_and_given_the_geometric_mean(perfect):
    f = perfect()[2] * (np.arange(7) > 0)
    data, stock_n, _ = perfect(f)
    result = ESTIMATORS["vpa"](data, f[-1])
    assert np.argwhere(result.guessed).tolist() == [[23, 0]]
    assert_allclose(result.stock_n[-1, 0], np.exp(np.log(stock_n[:-1, 0]).mean()), rtol=1e-6)
    assert_allclose(result.stock_n[:, 1:], stock_n[:, 1:], rtol=1e-6)


@pytest.mark.validation
def test_stopping_early_is_reported(perfect):
    assert Xsa(maxit=3).reconstruct(perfect()[0]).status == Status.NOT_CONVERGED


def test_draws_in_one_batch_do_not_affect_each_other(perfect):
    data, stock_n, f = perfect()
    catches = jnp.stack([data.catch_n, data.catch_n * jnp.nan, 2 * data.catch_n])
    batch = jax.vmap(lambda catch_n: ESTIMATORS["xsa"](replace(data, catch_n=catch_n), f[-1]))(catches)
    assert (batch.status == Status.OK).tolist() == [True, False, True]
    assert_allclose(batch.stock_n[2], 2 * stock_n, rtol=1e-5)


@pytest.mark.parametrize("taken", [1e-6, 0.3, 5.0, 1e6])
@pytest.mark.parametrize("m", [0.05, 2.0])
def test_f_solves_the_catch_equation(taken, m):
    expected = brentq(lambda f: f / (f + m) * np.expm1(f + m) - taken, 0, 30, xtol=1e-20, rtol=1e-14)
    assert_allclose(f_from_survivors(jnp.array(taken), 1.0, jnp.array(m), exact=True), expected, rtol=1e-9)


def test_terminal_f_noise_is_the_weighted_mean_of_year_and_age_effects():
    noisy = noisy_terminal_f(jnp.array([0.2, 0.4, 0.4]), 1.0, jnp.array([1.0, -2.0, -99.0]), 0.2, 0.1, 3.0)
    assert_allclose(noisy, [0.2 * (1.2 * 3 + 1.1) / 4, 0.4 * (1.2 * 3 + 0.8) / 4, 0.4 * 0.05])


@eqx.filter_jit
def filtered(data, stock_n, f, catchability, sd):
    errors = Errors(
        f_sd=jnp.full(6, 0.3),
        f_correlation=jnp.array(0.5),
        process_sd=sd,
        recruit_sd=jnp.array(0.7),
        catch_sd=jnp.full(7, sd),
        index_sd=jnp.full(10, sd),
    )
    start = kalman.first_belief(stock_n[0], f[0, :6], catchability, 0.3, 0.3)
    return kalman.run_filter(data, errors, start)


CATCHABILITY = np.array([0.01] * 7 + [3.0] * 3)


def test_the_filter_finds_the_truth_and_the_catchability_in_perfect_data(perfect):
    data, stock_n, f = perfect()
    result, belief = filtered(data, 1.2 * stock_n, 0.9 * f, 0.8 * CATCHABILITY, jnp.array(0.003))
    assert result.status == Status.OK
    assert_allclose(result.stock_n[-10:], stock_n[-10:], rtol=3e-3)
    assert_allclose(result.f[-10:], f[-10:], rtol=3e-3)
    assert_allclose(np.exp(belief.mean[13:]), CATCHABILITY, rtol=3e-3)


def test_the_filter_follows_a_closure_and_the_reopening(perfect):
    f = perfect()[2] * ~np.isin(np.arange(24), [18, 19, 20])[:, None]
    data, stock_n, _ = perfect(f)
    result, _ = filtered(data, stock_n, f, CATCHABILITY, jnp.array(0.003))
    assert_allclose(result.stock_n[-10:], stock_n[-10:], rtol=3e-3)
    assert_allclose(result.f[-10:], f[-10:], rtol=3e-3)
