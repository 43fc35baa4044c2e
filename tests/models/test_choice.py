import jax
import jax.numpy as jnp
import numpy as np
import pytest

from yearclass.models.choice import Experience, Season, chance, logit, nested_logit, per_day


def shares(utility, available=1.0):
    return np.exp(logit(np, np.array(utility), np.array(available)).log_shares)


def test_the_small_vessel_of_temas_figure_b_2_10_2():
    beta, vessel = np.array([[0.2, 0.3, 1], [0.5, 0.45, 0.5], [0.8, 0.6, 0.2]]), np.array([0.2, 0.1, 2])
    value, gamma = np.array([[0.8, 0.2], [0.5, 0.5], [0.2, 0.8]]), np.array([1.5, 0.2])
    assert shares(beta @ vessel + value @ gamma) == pytest.approx([0.727, 0.195, 0.078], abs=5e-4)


@pytest.mark.parametrize(
    ("available", "printed"),
    [([1, 1, 1, 0, 0], [0.326, 0.473, 0.201, 0, 0]), ([1] * 5, [0.240, 0.348, 0.148, 0.162, 0.101])],
)
def test_the_large_trawlers_of_temas_table_c_7_4_1(available, printed):
    tradition, value = np.array([0.229, 0.286, 0.2, 0.157, 0.129]), np.array([1800, 2200, 1000, 1600, 800])
    utility = np.array([3, 3, 3, 2.5, 2.5]) * tradition + 0.0005 * value
    assert shares(utility, available) == pytest.approx(printed, abs=6e-4)


def test_going_fishing_in_temas_table_c_7_4_2():
    go, stay = 2 * 0.6 + 0.001 * 200 - 0.0011 * 200, 0.4 - 0.001 * 100 + 0.0011 * 100
    assert chance(np, go - stay) == pytest.approx(0.684, abs=5e-4)


def test_nothing_is_chosen_where_everything_is_closed_and_gradients_stay_finite():
    def total(utility, log_sum):
        return jnp.exp(nested_logit(jnp, utility, jnp.zeros((2, 2)), log_sum).log_shares).sum()

    value, gradients = jax.jit(jax.value_and_grad(total, (0, 1)))(jnp.ones((2, 2)), 0.5)
    assert value == 0
    assert all(np.isfinite(part).all() for part in gradients)


def test_a_second_bus_takes_only_from_the_first_as_the_log_sum_nears_zero():
    available = np.array([[1.0, 0.0], [1.0, 1.0]])  # a car; a red and a blue bus
    alike, apart = (np.exp(nested_logit(np, np.zeros((2, 2)), available, s).log_shares) for s in (1e-6, 1.0))
    assert alike.ravel() == pytest.approx([0.5, 0, 0.25, 0.25], abs=1e-6)
    assert apart.ravel() == pytest.approx([1 / 3, 0, 1 / 3, 1 / 3])


def test_an_unvisited_zone_has_the_fleets_mean():
    found = per_day(np, np.array([1000.0, 9000.0, 0.0]), np.array([10.0, 30.0, 0.0]))
    assert found[2] == pytest.approx(250)
    assert found[:2] == pytest.approx([100, 300], rel=0.015)


def test_experience_fades_by_its_half_life_and_recalls_the_same_season():
    known = Experience.blank(np, 2, (2,), np.zeros((1, 2)))
    for days in ([3.0, 1.0], [0.0, 4.0], [0.0, 0.0]):
        days = np.array(days)
        known = known.after(np, Season(days, days, 10 * days, days, np.ones(1)), days[None], 0.5, 0.5)
    assert known.of_zones(np)["habit"][0] == pytest.approx(np.array([0.75, 0.25 + 2]) / 3)
    assert known.of_zones(np)["tradition"] == pytest.approx([0, 1])
    assert known.last_year.days[1] == pytest.approx([3, 1])  # kept through the season in port
    assert known.of_going(np, np.array([1.0, 0.25]))["closed"] == pytest.approx(0.75)
