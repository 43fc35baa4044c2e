import numpy as np
import pytest
from scipy import special, stats

from yearclass.models import ogives


def test_the_range_lies_between_the_quartiles():
    assert ogives.logistic(np, np.array([27, 30, 33]), 30, 6) == pytest.approx([0.25, 0.5, 0.75])


def test_a_steep_ogive_does_not_overflow():
    with np.errstate(all="raise"):
        assert ogives.logistic(np, np.array([0.0, 200.0]), 30, 1e-3).tolist() == [0, 1]


def test_a_dome_is_one_half_on_each_limb():
    assert ogives.dome(np, np.array([20, 50, 80]), 20, 2, 80, 3) == pytest.approx([0.5, 1, 0.5])


def test_gillnet_curves_are_densities_scaled_to_one():
    lengths = np.linspace(40, 70, 7)
    normal, lognormal = stats.norm(55, 5), stats.lognorm(0.1, scale=55 * np.exp(0.1**2))
    assert ogives.gillnet_normal(np, lengths, 55, 5) == pytest.approx(normal.pdf(lengths) / normal.pdf(55))
    assert ogives.gillnet_lognormal(np, lengths, 55, 0.1) == pytest.approx(lognormal.pdf(lengths) / lognormal.pdf(55))


@pytest.mark.parametrize(("sd", "sr"), [(1, 8), (4, 4), (6, 2)])
def test_ogives_over_lengths_match_adaptive_quadrature(sd, sr):
    means = np.array([22.0, 29.3, 33.1, 41.0])
    exact = [stats.norm(m, sd).expect(lambda x: special.expit(np.log(9) * (x - 30) / sr)) for m in means]
    assert ogives.over_lengths(np, ogives.logistic, means, sd, 30, sr) == pytest.approx(exact, abs=1e-4)
    assert ogives.logistic_over_lengths(np, means, sd, 30, sr) == pytest.approx(exact, abs=0.011)


def test_a_knife_edge_over_lengths_is_the_share_above_it():
    means = np.linspace(20, 50, 61)
    shares = ogives.logistic_over_lengths(np, means, 4, 35, 0)
    assert shares == pytest.approx(stats.norm(means, 4).sf(35), abs=0.011)
