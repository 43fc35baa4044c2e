import numpy as np
import pytest

from yearclass.models.catchability import log_catchability_change, partial_f


def test_creep_compounds_and_a_power_of_minus_one_keeps_the_catch_rate_up():
    assert np.exp(log_catchability_change(np, np.log(1.02), 10, 0.0, 0.5)) == pytest.approx(1.02**10)
    assert np.exp(log_catchability_change(np, 0.0, 10, -1.0, 0.25)) * 0.25 == pytest.approx(1)


def test_partial_fs_add_up_to_the_whole():
    assert partial_f(0.6, np.array([100.0, 200.0]), 300) == pytest.approx([0.2, 0.4])
