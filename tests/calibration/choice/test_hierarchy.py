import jax
import numpy as np
from numpy.testing import assert_allclose

from yearclass.calibration.choice.hierarchy import Hierarchy
from yearclass.simulate.runtime import configure_jax


def test_with_a_normal_likelihood_the_steps_give_each_vessels_exact_posterior():
    configure_jax()
    rng = np.random.default_rng(0)
    design, seen = rng.normal(size=(4, 7, 3)), rng.normal(size=(4, 7))
    means, sds = np.array([0.3, -1.0, 0.5]), np.array([0.5, 2.0, 0.1])

    def log_likelihood(parameters, deviations):
        return -(((design * (parameters[:3] + deviations)[:, None]).sum(axis=-1) - seen) ** 2).sum() / 2

    model = Hierarchy(log_likelihood, None, np.arange(3, 6), 4)
    about = model.quadratic(np.ones(6), rng.normal(size=(4, 3)))
    tastes = jax.jit(lambda steps: model.tastes(np.r_[means, sds], steps, about))
    centre, log_jacobian = tastes(np.zeros((4, 3)))
    roots = np.stack([sds * (tastes(np.tile(axis, (4, 1)))[0] - centre) for axis in np.eye(3)], axis=-1)
    covariance = np.linalg.inv(design.swapaxes(1, 2) @ design + np.diag(sds**-2))
    assert_allclose(roots @ roots.swapaxes(1, 2), covariance)
    assert_allclose(sds * centre, np.einsum("vij,vnj,vn->vi", covariance, design, seen - design @ means))
    assert_allclose(log_jacobian, np.linalg.slogdet(roots / sds[:, None])[1].sum())
