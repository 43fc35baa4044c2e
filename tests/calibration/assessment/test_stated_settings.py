"""What a stock's files say of its indices, and settings that do not suit its ages."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from yearclass.calibration.assessment import assess
from yearclass.calibration.assessment.inputs import prepare
from yearclass.calibration.conditioning.stock import condition_stock
from yearclass.calibration.inference.results.fit import FitError
from yearclass.common.notes import Note, Topic
from yearclass.data import read_stock
from yearclass.simulate.estimators.state_space import surveyed
from yearclass.simulate.management.observation.surveys import programme
from yearclass.simulate.operating.stocks.recruitment import Recruitment

RECRUITMENT = Recruitment("beverton-holt", a=5.0, b=0.004, sigma=0.4)
CASES = Path(__file__).parents[2] / "data" / "cases"


def test_an_index_of_total_biomass_is_fitted_as_that_unless_the_user_says_otherwise():
    stock = read_stock(CASES / "sam-cfg")
    stock = replace(stock, at_age=stock.at_age.assign(maturity=0.1 * stock.at_age["maturity"]))
    stock_n, f = np.full((8, 4), 10.0), np.full((8, 4), 0.4)
    total = (10 * stock.at_age["stock_wt"] * np.exp(-0.5 * (0.4 + stock.at_age["m"]))).sum("age")
    np.testing.assert_allclose(surveyed(np, stock_n, f, prepare(stock).data)[:, 0], total, rtol=1e-6)
    told = prepare(stock, biomass={"acou": "ssb"})
    assert (told.data.series[0].kind, told.stock.biomass) == ("ssb", {"Acoustic": "ssb"})


def test_an_index_of_what_no_method_fits_is_left_out_with_a_warning(simulated):
    notes = "Read from a file.", Note("The catches are not scaled.", "warning", topic=Topic.NOT_FITTED)
    stock = replace(simulated(), biomass={"eggs": "mean F"}, notes=notes)
    assert {one.survey for one in prepare(stock).data.series} == {"trawl"}
    assert assess(stock, "vpa", terminal_f=0.5).warnings == (
        "The catches are not scaled.",
        "eggs is an index of mean F, which no method here fits, so it is left out.",
    )


@pytest.mark.parametrize(("stated", "kinds"), [("total", ["total"]), ("mean F", [])])
def test_a_simulated_survey_measures_what_the_real_one_does(simulated, stated, kinds):
    model = condition_stock(replace(simulated(), biomass={"eggs": stated}), recruitment=RECRUITMENT)
    assert [one.kind for one in programme(model, [], 0.3, False).series if one.survey == "eggs"] == kinds


def test_shrinkage_to_barely_fished_ages_is_named_with_a_value_that_suits():
    stock = read_stock(CASES / "xsa-default-shrinkage-few-ages")
    found = assess(stock, "xsa", retro=0)
    assert "shk_ages=5 ties" in found.warnings[0] and "so shk_ages=1 is used" in found.warnings[0]
    assert found.settings["shk_ages"] == 1 and found.converged
    assert found.timeseries()["ssb"].iloc[-1] == pytest.approx(7417, rel=0.35)  # the truth, which the surveys blur
    assert not assess(stock, "xsa", retro=0, shk_ages=1).warnings
    with pytest.raises(FitError, match=r"did not converge.*shk_ages=1 suits"):
        assess(stock, "xsa", retro=0, shk_ages=5)


@pytest.mark.validation
@pytest.mark.parametrize(("method", "setting"), [("xsa", "shk_ages"), ("laurec-shepherd", "oldest_ages")])
def test_a_run_that_converges_on_too_large_a_stock_is_kept_with_a_warning(method, setting):
    found = assess(read_stock(CASES / "xsa-default-shrinkage-few-ages"), method, retro=0, **{setting: 2})
    assert found.settings[setting] == 2 and f"{setting}=1 suits" in found.warnings[0]
    assert f"in place of {found.timeseries()['ssb'].iloc[-1]:,.0f} t" in found.warnings[0]
