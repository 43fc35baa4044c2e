import jax.numpy as jnp
import numpy as np
import pytest

from yearclass.simulate.estimators.inputs import AssessmentData, Series


@pytest.fixture(scope="session")
def perfect():
    """Makes error-free data, with the true numbers and F, by a plain loop over years."""

    def make(f=None, plus_group=True, years=24):
        random = np.random.default_rng(1)
        selection = np.array([0.2, 0.6, 1.0, 1.0, 1.0, 1.0, 1.0])
        f = np.outer(0.4 + 0.15 * np.sin(np.arange(years)), selection) if f is None else f
        m = np.broadcast_to([0.5, 0.3, 0.2, 0.2, 0.2, 0.2, 0.2], f.shape)
        z = f + m
        stock_n = np.zeros(f.shape)
        stock_n[0] = 1000 * np.exp(-0.6 * np.arange(7))
        for year in range(1, len(f)):
            left = stock_n[year - 1] * np.exp(-z[year - 1])
            stock_n[year] = [1000 * np.exp(0.5 * random.normal()), *left[:-1]]
            stock_n[year, -1] += left[-1] * plus_group
        series = [Series("spring", age, 0.1, 0.3) for age in range(7)]
        series += [Series("autumn", age, 0.8, 0.8) for age in range(3)]
        spring = 0.01 * stock_n * (np.exp(-0.1 * z) - np.exp(-0.3 * z)) / (0.2 * z)
        autumn = 3 * (stock_n * np.exp(-0.8 * z))[:, :3]
        ones = jnp.ones(f.shape)
        data = AssessmentData(
            catch_n=jnp.array(stock_n * f / z * (1 - np.exp(-z))),
            index=jnp.hstack([spring, autumn]),
            m=jnp.array(m),
            stock_wt=ones,
            maturity=ones,
            f_before_spawning=0 * ones,
            m_before_spawning=0 * ones,
            seen=jnp.ones(len(f), bool),
            series=tuple(series),
            first_age=1,
            plus_group=plus_group,
        )
        return data, stock_n, f

    return make
