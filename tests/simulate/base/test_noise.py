import jax
import numpy as np
from scipy import stats

from yearclass.simulate.base.noise import Noise, codes


def numbers(process="recruitment", seed=0, year=2021, stocks=("cod", "sprat"), count=3):
    def one(draw):
        return Noise(np.asarray(seed), draw, np.asarray(year), codes(stocks), codes(["all"])).by_stock(process, count)

    return np.asarray(jax.vmap(one)(np.arange(20_000, dtype=np.uint32)))


def test_numbers_are_standard_normal_and_independent_across_every_key():
    base = numbers()
    others = [numbers(process="assessment"), numbers(seed=1), numbers(year=2022), np.roll(base, 1, axis=0)]
    columns = np.concatenate([base, *others], axis=-1).reshape(len(base), -1)
    assert stats.kstest(columns[:, :12].ravel(), "norm").pvalue > 0.01
    assert np.abs(np.corrcoef(columns.T) - np.eye(columns.shape[1])).max() < 4 / np.sqrt(len(base))


def test_a_stock_keeps_its_numbers_among_other_stocks_and_more_ages():
    assert np.array_equal(numbers(stocks=("herring", "cod"), count=5)[:, 1, :3], numbers()[:, 0])
