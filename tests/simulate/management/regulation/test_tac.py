from types import SimpleNamespace

import made_up
import numpy as np
import pytest

import yearclass as yc
from yearclass.simulate.base.settings import Context, bind
from yearclass.simulate.management.regulation.tac import Allowance


@pytest.fixture(scope="module")
def decide():
    context = Context(yc.Fishery([made_up.stock()]), 10)

    def series(advice, last=100.0, ssb=1e6, **clauses):
        """The TACs and the tonnes allowed for a series of advice."""
        tac, state = bind(yc.Tac(**clauses), context, "tac"), Allowance(*np.array([[last], [last], [0.0]]))
        found = []
        for year, tonnes, biomass in zip(range(2019, 2100), advice, np.resize(ssb, len(advice)), strict=False):
            outlook = SimpleNamespace(ssb=np.array([biomass]), year=year, projection=context.fishery.known.projection)
            state = tac(np.array([float(tonnes)]), state, outlook)
            found.append((float(state.tac[0]), float(state.tonnes[0])))
        return [pytest.approx(list(part)) for part in zip(*found, strict=True)]

    return series


def test_the_stability_clause_clips_each_change(decide):
    assert decide([200, 200, 0, 120], max_decrease=0.2, max_increase=0.25)[0] == [125, 156.25, 125, 120]


def test_the_clause_and_the_floor_lapse_below_the_stated_biomass_but_the_cap_does_not(decide):
    clauses = {"max_decrease": 0.2, "max_increase": 0.25, "floor": 50, "cap": 300, "suspend_below": "btrigger"}
    assert decide([10, 500], ssb=4e4, **clauses)[0] == [10, 300]
    assert decide([10, 10, 10, 10], ssb=6e4, **clauses)[0] == [80, 64, 51.2, 50]


def test_a_closed_fishery_can_open_again(decide):
    assert decide([40], last=0.0, max_increase=0.25)[0] == [40]


def test_what_is_banked_or_borrowed_is_settled_the_next_year(decide):
    assert decide([100] * 4, bank=0.1, borrow=0.1, flexibility="alternate")[1] == [90, 120, 80, 120]
    assert decide([100] * 3, borrow=0.1, flexibility="borrow")[1] == [110, 100, 100]
    assert decide([80, 120, 100], bank=0.1, borrow=0.1)[1] == [88, 100, 102]


def test_odd_years_bank_and_even_ones_borrow_but_not_while_the_stock_is_low(decide):
    clauses = {"bank": 0.1, "borrow": 0.1, "flexibility": "odd-years"}
    assert decide([100, 200, 100, 100], **clauses)[1] == [90, 230, 70, 120]
    for below in ("suspend_below", "transfers_below"):
        assert decide([100] * 4, ssb=[6e4, 4e4, 4e4, 6e4], **clauses, **{below: 5e4})[1] == [90, 110, 100, 110]


def test_transfers_may_go_on_below_the_biomass_while_f_is_low_and_the_stock_recovers(decide):
    """The made-up stock has an SSB of about 70 000 t, and 40 000 t is a mean F of about 0.5."""
    clauses = {"bank": 0.1, "flexibility": "odd-years", "transfers_f": 0.2, "ssb": 1e4}
    assert decide([1000], transfers_below=2e4, **clauses)[1] == [900]
    assert decide([40000], transfers_below=2e4, **clauses)[1] == [40000]
    assert decide([1000], transfers_below=1e6, **clauses)[1] == [1000]


def test_a_debt_larger_than_the_tac_is_carried_on(decide):
    assert decide([100, 0, 100], borrow=0.1, flexibility="borrow")[1] == [110, 0, 100]
