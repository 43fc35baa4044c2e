from typing import get_args

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from yearclass.models import predation
from yearclass.models.mortality import mean_survival

AMOUNTS = {"constant": 500.0, "constant_total": 900.0, "constant_available": 400.0, "constant_share": 0.75}


@pytest.mark.parametrize(
    ("assumption", "divisor"),
    [
        ("constant", 0.8 * 100 + 0.2 * 500),
        ("constant_total", 0.8 * 100 + 0.2 * (900 - 100)),
        ("constant_available", 400),
        ("constant_share", 0.8 * 100 / 0.25),
    ],
)
def test_one_predator_and_one_prey_follow_section_3_2(assumption, divisor):
    suitability = np.array([[0.8]])
    food = predation.available_food(np, np.array([100.0]), suitability, 0.2, assumption, AMOUNTS[assumption])
    m2 = predation.predation_mortality(np, np.array([10.0]), 3.0, suitability, food)
    assert m2 == pytest.approx([10 * 3 * 0.8 / divisor])


def test_suitabilities_from_stomachs_are_those_of_table_c4():
    biomass = np.array([1000, 5000, 4000, 50_000, 100_000, 5000, 10_000, 3000, 822_000.0])
    shares = np.array([[0, 0, 0, 0.5, 0, 0, 0, 0, 0.5], [0.05, 0, 0, 0.3, 0.4, 0.15, 0.05, 0, 0.05]])
    found = predation.suitability_from_stomachs(np, shares, biomass)
    printed = [[0, 0, 0, 0.94, 0, 0, 0, 0, 0.06], [0.53, 0, 0, 0.06, 0.04, 0.32, 0.05, 0, 0]]
    np.testing.assert_allclose(found, printed, atol=0.005)
    food = predation.available_food(np, biomass[:-1], found[:, :-1], found[:, -1], "constant_total", 1e6)
    np.testing.assert_allclose(predation.stomach_shares(np, biomass[:-1], found[:, :-1], food), shares[:, :-1])


@pytest.mark.parametrize("assumption", get_args(predation.OtherFood))
def test_gradients_are_finite_in_an_empty_area_and_at_padded_ages(assumption):
    def total(numbers, weight):
        suitability = predation.size_preference(jnp, weight, weight, 2.0, 1.0)
        biomass = numbers * weight
        food = predation.available_food(jnp, biomass, suitability, 0.0, assumption, AMOUNTS[assumption])
        contents = predation.stomach_shares(jnp, biomass, suitability, food)
        eaten = predation.consumption_from_stomachs(jnp, contents, weight, 4.0, 50.0 * (weight > 0))
        by_stomachs = predation.mortality_from_consumption(jnp, numbers, eaten, biomass)
        return (predation.predation_mortality(jnp, numbers, weight, suitability, food) + by_stomachs).sum()

    numbers, weight = jnp.array([[9.0, 2.0, 0.0], [0.0, 2.0, 0.0], [0.0, 0.0, 0.0]]), jnp.array([0.1, 1.0, 0.0])
    value, slopes = jax.jit(jax.value_and_grad(total, (0, 1)))(numbers, weight)
    assert value > 0
    assert all(np.isfinite(slope).all() for slope in slopes)


def test_size_preference_falls_as_a_normal_curve():
    found = predation.size_preference(np, np.array([np.exp(5.0)]), np.exp([0.0, 2.0]), 5.0, 2.0)
    np.testing.assert_allclose(found, [[1, np.exp(-0.5)]])


def test_the_first_year_loses_in_each_period_what_its_predators_eat():
    suitability = predation.first_year_suitability(np, np.array([[0.5], [0.2]]), np.array([[0], [2]]), 3)[:, 0]
    predators, ration, weight, m2 = np.array([30.0, 10.0]), np.array([1.0, 4.0]), np.array([1e-3, 4e-3, 0.02]), 0.0
    for _ in range(60):
        start, left = predation.first_year_numbers(np, np.array(1e5), m2 + np.zeros(3))
        biomass = start * mean_survival(np, m2 + np.zeros(3)) * weight
        food = predation.available_food(np, biomass, suitability, 0.5, "constant", 200.0)
        m2 = predation.predation_mortality(np, predators, ration, suitability, food)
    eaten = (predators * ration) @ predation.stomach_shares(np, biomass, suitability, food)
    np.testing.assert_allclose(-np.diff([*start, left]) * weight, eaten, atol=1e-7)
    assert eaten[1] == 0 < min(eaten[0], eaten[2])


def test_stomach_regressions_drop_negative_parts_and_feed_the_evacuation_model():
    terms = predation.abundance_terms(np, np.array([10, 20, 30, 0, 20, 10, 10.0]), 0.0)
    np.testing.assert_allclose(terms, np.log([np.e, 10, 20, 1, 1e-3, 20, 1, 10, 10]))
    constant = np.eye(9)[0]
    parts = np.array([[30, -5, 10]])[..., None] * constant
    contents = predation.stomach_contents(np, terms, 2 * constant[None], parts, np.array([2.0]))
    np.testing.assert_allclose(contents, [[0.03, 0, 0.01]])
    yearly = predation.consumption_from_stomachs(np, contents, np.array([2.0]), 5.0, np.array([60, 80, 90.0]))
    grams_an_hour = np.log(2) * 30 * np.exp(0.65) * 2000**0.26 / (60 * 40**0.52)
    assert yearly[0, 0] == pytest.approx(grams_an_hour * 8.766)
