import numpy as np
import pytest
from scipy import stats

from yearclass.models.noise import filter_drift


def test_the_drift_filter_agrees_with_the_joint_normal_across_gaps():
    years = np.array([0, 1, 2, 5, 6, 7, 8, 10, 11])
    sums, apart = np.random.default_rng(0).normal(size=len(years)), np.abs(years[:, None] - years)
    slow = 0.4**2 * 0.95**apart
    joint = 0.6**2 * (-0.3) ** apart + slow
    drift = variance = last = density = 0.0
    for now, gap in zip(sums, [np.inf, *np.diff(years)], strict=True):
        fast = 0.6, 0.0 if np.isinf(gap) else (-0.3) ** gap
        expected, total, drift, variance = filter_drift(drift, variance, last, now, fast, (0.4, 0.95**gap))
        density, last = density + stats.norm.logpdf(now, expected, np.sqrt(total)), now
    assert density == pytest.approx(stats.multivariate_normal.logpdf(sums, cov=joint))
    assert drift == pytest.approx(slow[-1] @ np.linalg.solve(joint, sums))
    assert variance == pytest.approx(slow[-1, -1] - slow[-1] @ np.linalg.solve(joint, slow[-1]))
