import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special

from yearclass import FitError
from yearclass.calibration.inference import methods
from yearclass.calibration.inference.laplace import Normal, Surface
from yearclass.calibration.inference.settings import Settings
from yearclass.simulate.base.runtime import configure_jax

GUESS = Normal(np.zeros(2), np.array([[1.0, 0.0], [0.3, 0.5]]))


@pytest.fixture(scope="module", autouse=True)
def _double_precision():
    configure_jax()


def test_the_approximation_to_a_normal_posterior_is_that_posterior():
    mean, precision = np.array([1.0, -2.0]), np.array([[4.0, 1.5], [1.5, 1.0]])
    surface = Surface(lambda point, _: -(point - mean) @ precision @ (point - mean) / 2)
    normal = surface.laplace(GUESS, None)
    assert_allclose(normal.centre, mean, atol=1e-3)
    assert_allclose(normal.root @ normal.root.T, np.linalg.inv(precision), rtol=1e-6)
    assert methods.draw(surface, None, GUESS, "auto", Settings())[1].attrs["efficiency"] == pytest.approx(1)


def test_a_skewed_posterior_is_left_to_nuts_which_finds_its_moments():
    shapes = np.array([0.7, 2.0])  # of gamma variables, whose logs are sampled
    surface = Surface(lambda point, shapes: (shapes * point - jnp.exp(point)).sum())
    points, tree = methods.draw(surface, shapes, GUESS, "auto", Settings(draws=2500))
    assert "efficiency" not in tree.attrs
    assert_allclose(points.mean(axis=(0, 1)), special.digamma(shapes), atol=0.1)
    assert_allclose(points.var(axis=(0, 1)), special.polygamma(1, shapes), rtol=0.15)


def test_impossible_data_are_refused_by_the_fits_name():
    surface = Surface(lambda point, _: jnp.log(point.sum() - 1), "Level")
    with pytest.raises(FitError, match="Level: the data are impossible"):
        methods.draw(surface, None, GUESS, "nuts", Settings())
