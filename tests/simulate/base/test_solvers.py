import jax
import jax.numpy as jnp
import numpy as np
from numpy.testing import assert_allclose
from scipy.optimize import brentq, fsolve

from yearclass.simulate.base.solvers import solve_each, solve_jointly


def catch_rate(xp, f, numbers, selectivity, m):
    z = f[..., None] * selectivity + m
    return (numbers * selectivity * (1 - xp.exp(-z)) / z).sum(axis=-1)


def test_f_takes_any_possible_catch_and_stops_at_the_cap():
    rng = np.random.default_rng(1)
    stocks = rng.lognormal(0, 3, (3000, 6)), rng.lognormal(0, 1.2, (3000, 6)), rng.uniform(0.01, 2, (3000, 1))
    true_f = np.concatenate([[0.0, 1e-12, 3.0], rng.lognormal(-0.5, 1.3, 2997)])
    catch = true_f * catch_rate(np, true_f, *stocks)

    f, solved = jax.jit(lambda: solve_each(lambda f: catch / catch_rate(jnp, f, *stocks), jnp.full(3000, 3.0)))()

    assert solved
    below = true_f < 3
    assert_allclose((f * catch_rate(np, np.asarray(f), *stocks))[below], catch[below], rtol=1e-9)
    assert_allclose(f[~below], 3.0, rtol=1e-9)


def test_the_gradient_of_f_is_that_of_the_exact_root():
    stock = np.array([5.0, 3.0, 1.0]), np.array([0.2, 1.0, 1.3]), 0.2

    def exact(catch):
        return brentq(lambda f: f * catch_rate(np, np.array(f), *stock) - catch, 0, 5, xtol=1e-14)

    slope = jax.grad(lambda c: solve_each(lambda f: c / catch_rate(jnp, f, *stock), jnp.array([5.0]))[0][0])(2.0)
    assert_allclose(slope, (exact(2.0001) - exact(1.9999)) / 0.0002, rtol=1e-6)


def test_fleets_on_one_stock_are_solved_together():
    numbers, selectivity = np.array([9.0, 5.0, 2.0]), np.array([[1.0, 0.5, 0.1], [0.1, 1.0, 2.0]])
    quotas = np.array([6.0, 4.0])

    def rate(xp, effort):
        z = effort @ selectivity + 0.2
        return selectivity @ (numbers * (1 - xp.exp(-z)) / z)

    effort, solved = solve_jointly(lambda effort: quotas / rate(jnp, effort), 2)
    assert solved
    assert_allclose(effort, fsolve(lambda e: e * rate(np, e) - quotas, [1, 1], xtol=1e-13), rtol=1e-9)


def test_a_map_without_a_fixed_point_ends_and_says_so():
    assert not solve_jointly(lambda x: jnp.where(x < 1, 2.0, 0.0), 1)[1]


def test_gradients_over_draws_make_no_batched_lapack_call():
    """Such calls wait for one another's threads, and a tuning run then hangs."""

    def slope(push):
        return jax.jacfwd(lambda p: solve_jointly(lambda x: p + jnp.tanh(x[::-1]) / 2, 3)[0])(push)

    lowered = jax.jit(jax.vmap(slope)).lower(jnp.ones(5)).as_text()
    calls = [line for line in lowered.splitlines() if "lapack_" in line]
    assert calls
    assert [line for line in calls if "tensor<5x" in line] == []
