"""SAM's configuration as a structure, and the algebra that its likelihood rests on."""

import jax
import numpy as np
import pytest

from yearclass.simulate.base.errors import SettingError
from yearclass.simulate.estimators.inputs import Series
from yearclass.simulate.estimators.sam.blocks import Factor, inverted, picked, root
from yearclass.simulate.estimators.sam.configuration import structure_of

SERIES = [*(Series("spring", age, 0.1, 0.2) for age in range(3)), Series("eggs", 0, 0.0, 0.0, "ssb")]


def structure(first_age=1, **given):
    return structure_of(given, SERIES, first_age, [True] * 4, range(2000, 2020))


def groups(places):
    """Couplings by order of appearance, with None where no parameter acts."""
    known = list(dict.fromkeys(place for place in places if place >= 0))
    return [known.index(place) if place >= 0 else None for place in places]


def test_without_settings_the_structure_is_that_of_sams_defaults():
    shape, refused = structure()
    assert (shape.f_states, shape.recruitment, refused) == ((0, 1, 2, 2), "walk", [])
    assert groups(shape.catchability) == [None] * 4 + [0, 1, 1, 2]
    assert groups(shape.sd) == [0, 0, 0, 0, 1, 1, 1, 2]
    assert (groups(shape.n_sd), groups(shape.f_sd)) == ([0, 1, 1, 1], [0, 0, 0])
    assert len(shape.labels) == 3 + 3 + 2 + 1 + 1


def test_rows_follow_their_surveys_and_columns_their_ages_when_the_data_are_cut():
    rows = [[0, 1, 1, 2, 2], [3, -1, -1, -1, -1], [9, 9, 9, 9, 9], [4, 4, 5, 3, -1]]
    shape, _ = structure(2, minAge=1, surveys=["eggs", "left out", "spring"], keyVarObs=rows)
    assert groups(shape.sd) == [0, 0, 1, 1, 2, 3, 4, 4]


@pytest.mark.parametrize(
    "given",
    [
        {"fracMixF": [[0.1]]},
        {"obsLikelihoodFlag": [["LN", "ALN", "LN"]]},
        {"corFlag": 3},
        {"stockRecruitmentModelCode": 61},
        {"keyXtraSd": [[2, 2005, 1, 0]]},
        {"stockWeightModel": [[1]]},
        {"obsCorStruct": ["ID", "AR", "ID"]},
        {"aSettingOfTheFuture": [[2]]},
    ],
)
def test_what_cannot_be_honoured_is_named(given):
    (refused,) = structure(**given)[1]
    assert next(iter(given)) in refused


def test_settings_that_are_switched_off_are_not():
    off = {"fracMixObs": [[0, 0, 0]], "obsLikelihoodFlag": [["LN"] * 3], "keyStockWeightMean": [[None] * 4]}
    assert structure(**off, fixVarToWeight=[[0]], hockeyStickCurve=[[20]])[1] == []


def test_a_curve_needs_recruits_of_age_one():
    assert structure(stockRecruitmentModelCode=2)[0].recruitment == "beverton-holt"
    shape, (refused,) = structure(3, stockRecruitmentModelCode=2)
    assert shape.recruitment == "walk" and "stockRecruitmentModelCode" in refused


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"keyVarObs": [[0] * 4, [1] * 4]}, "keyVarObs has 2 rows or values, but needs one for each of catch, spring"),
        ({"keyVarObs": [[0] * 4, [1, 1, -1, -1], [2] * 4]}, "keyVarObs has nothing for spring, age 3"),
        ({"keyLogFsta": [0, 1.5, 2, 2]}, "keyLogFsta holds 1.5"),
        ({"keyLogFsta": [-1] * 4}, "gives no age an F"),
        ({"obsCorStruct": ["ID", "ARMA", "ID"]}, "unknown structure 'ARMA'"),
        ({"keyScaledYears": [2003, 2004], "keyParScaledYA": [[0] * 4]}, "keyParScaledYA has 1 rows"),
    ],
)
def test_a_faulty_setting_is_refused_by_its_name(given, message):
    with pytest.raises(SettingError, match=message):
        structure(**given)


def test_the_small_algebra_is_numpys():
    rng = np.random.default_rng(0)
    matrix = (half := rng.normal(size=(5, 7))) @ half.T
    inverse, log_determinant = jax.jit(inverted)(matrix)
    assert np.asarray(inverse) == pytest.approx(np.linalg.inv(matrix))
    assert log_determinant == pytest.approx(np.linalg.slogdet(matrix)[1])
    assert np.asarray(jax.jit(root)(matrix)) == pytest.approx(np.linalg.cholesky(matrix))
    assert not np.isfinite(jax.jit(inverted)(-matrix)[1])
    assert picked(np.arange(1.0, 6), [2, 3, -1, -1, 0, 0, 1]).tolist() == [3, 4, 0, 0, 1, 1, 2]

    # Two years, eliminated by hand.
    within, below, right = matrix[:2, :2], matrix[2:4, :2], rng.normal(size=(2, 2))
    gain = below @ np.linalg.inv(within)
    factor = Factor(np.linalg.inv([within, matrix[2:4, 2:4] - gain @ below.T]), np.array([gain, 0 * gain]))
    assert np.ravel(factor.solve(right)) == pytest.approx(np.linalg.solve(matrix[:4, :4], right.ravel()))
