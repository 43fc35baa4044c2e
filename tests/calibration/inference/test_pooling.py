import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose

from yearclass.calibration.inference.hierarchy import Hierarchy
from yearclass.calibration.inference.model.problem import Parameter, Pooling, offsets
from yearclass.calibration.inference.pooling import Pools
from yearclass.simulate.base.runtime import configure_jax


def test_with_a_normal_likelihood_the_steps_give_each_vessels_exact_posterior():
    configure_jax()
    rng = np.random.default_rng(0)
    design, seen = rng.normal(size=(4, 7, 3)), rng.normal(size=(4, 7))
    means, sds = np.array([0.3, -1.0, 0.5]), np.array([0.5, 2.0, 0.1])

    def log_likelihood(parameters, deviations):
        return -(((design * (parameters[:3] + deviations)[:, None]).sum(axis=-1) - seen) ** 2).sum() / 2

    model = Hierarchy(log_likelihood, None, np.arange(3, 6), 4)
    about = model.expand(np.ones(6), rng.normal(size=(4, 3)))
    tastes = jax.jit(lambda steps: model.offsets(np.r_[means, sds], steps, about))
    centre, log_jacobian = tastes(np.zeros((4, 3)))
    roots = np.stack([sds * (tastes(np.tile(axis, (4, 1)))[0] - centre) for axis in np.eye(3)], axis=-1)
    covariance = np.linalg.inv(design.swapaxes(1, 2) @ design + np.diag(sds**-2))
    assert_allclose(roots @ roots.swapaxes(1, 2), covariance)
    assert_allclose(sds * centre, np.einsum("vij,vnj,vn->vi", covariance, design, seen - design @ means))
    assert_allclose(log_jacobian, np.linalg.slogdet(roots / sds[:, None])[1].sum())


@pytest.mark.parametrize(("years", "common"), [(3, 1), (20, 0)], ids=["a few, with their common value", "many"])
def test_what_is_learnt_at_one_sd_and_correlation_whitens_a_normal_posterior_at_any_other(years, common):
    configure_jax()
    rng, plain = np.random.default_rng(0), Parameter(None)
    second = Parameter(None, dims=("year",), pooled=Pooling("sd_b", "r", "a_z"))
    parameters = {"sd_a": plain, "sd_b": plain, "r": plain, "a_z": offsets("year", "sd_a"), "b_z": second, "c": plain}
    pools = Pools(parameters, np.repeat(list(parameters), [1, 1, 1, years, years, common]))
    mixing = np.block([[np.diag(rng.normal(size=years)) for _ in "ab"] for _ in range(3)])  # 3 data in each year
    seen = rng.normal(size=3 * years)

    def posterior(sd_a, sd_b, r):
        """The mean and precision of the offsets and the common value, by linear regression."""
        effects = np.kron([[sd_a, 0], [sd_b * r, sd_b * np.sqrt(1 - r**2)]], np.eye(years))
        design = np.hstack([mixing @ effects, np.ones((3 * years, common))])
        precision = design.T @ design + np.eye(design.shape[1])
        return np.linalg.solve(precision, design.T @ seen), precision

    first, other = {"sd_a": 1.0, "sd_b": 0.5, "r": 0.0}, {"sd_a": 0.1, "sd_b": 3.0, "r": 0.8}
    mean, precision = posterior(**first)
    learnt = pools.learn(np.pad(mean, (3, 0)), np.pad(precision, (3, 0)), first)

    def moved(steps):
        point, log_jacobian = pools.move(jax.numpy.pad(steps, (3, 0)), other, learnt)
        return point[3:], (point[3:], log_jacobian)

    root, (centre, log_jacobian) = jax.jit(jax.jacfwd(moved, has_aux=True))(np.zeros(len(mean)))
    mean, precision = posterior(**other)
    own = slice(2 * years)
    assert_allclose((root.T @ precision @ root)[own], np.eye(len(mean))[own], atol=1e-9)
    assert_allclose(centre[own], mean[own])
    assert_allclose(log_jacobian, np.linalg.slogdet(root)[1])
