import numpy as np
import pytest
from scipy import stats

from yearclass.models.growth import length_increment, mean_weight, von_bertalanffy, weight_at_length


def test_a_fish_is_half_grown_one_half_life_after_t0():
    assert von_bertalanffy(np, -0.5 + np.log(2) / 0.2, 100, 0.2, -0.5) == pytest.approx(50)


def test_increments_follow_the_curve():
    length = von_bertalanffy(np, 1.0, 120, 0.15, -0.3)
    for _ in range(12):
        length += length_increment(np, length, 120, 0.15, dt=0.25)
    assert length == pytest.approx(120 * (1 - np.exp(-0.15 * 4.3)))


def test_a_fish_above_linf_does_not_shrink():
    assert length_increment(np, 130.0, 120, 0.15) == 0


def test_mean_weight_is_the_integral_over_lengths():
    integral = stats.norm(50, 7.5).expect(lambda length: weight_at_length(length, 1e-5, 3.1), lb=0)
    assert mean_weight(50, 0.15, 1e-5, 3.1) == pytest.approx(integral, rel=2e-3)
