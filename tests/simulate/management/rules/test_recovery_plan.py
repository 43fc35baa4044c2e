import made_up
import numpy as np
from made_up import knowing, path
from numpy.testing import assert_allclose

import yearclass as yc


def run(plan, **stock):
    heavy = made_up.stock(**{"f": 1.0, "selectivity": made_up.stock().f} | stock)
    regime = knowing(plan, control=yc.Control(by="both", catchability="last-limit"))
    return yc.compare(yc.Fishery([heavy]), {"plan": regime}, years=12, deterministic=True, keep=["tac", "effort"])


def test_f_and_days_fall_by_a_tenth_a_year_to_the_target():
    found = run(yc.RecoveryPlan(0.6, max_change=1.0))
    expected = np.maximum(0.9 ** np.arange(1, 13), 0.6)
    assert_allclose(path(found, "fbar"), expected, rtol=1e-9)
    assert_allclose(path(found, "effort"), expected, rtol=1e-9)


def test_the_tac_stays_within_its_band_unless_that_would_bring_too_high_an_f():
    failing = {"recruitment": yc.Recruitment("beverton-holt", a=0.5, b=2.5e-5)}
    banded, excepted = (path(run(yc.RecoveryPlan(0.6, exception_f=f), **failing), "tac") for f in (1e100, 1.0))
    assert_allclose((banded[1:] / banded[:-1]).min(), 0.85, rtol=1e-9)
    assert (excepted[1:] / excepted[:-1]).min() < 0.8
    thriving = path(run(yc.RecoveryPlan(0.6), recruitment=yc.Recruitment("beverton-holt", a=40.0, b=2.5e-5)), "tac")
    assert_allclose((thriving[1:] / thriving[:-1]).max(), 1.15, rtol=1e-9)
