"""Vessels by age, against sums worked by hand from the rules of Sparre (2008, B.3)."""

from types import SimpleNamespace

import jax
import made_up
import numpy as np
import pytest
from scipy.special import expit

import yearclass as yc
from yearclass.simulate.operating.behaviour.description import Behaviour, Choice, Threshold
from yearclass.simulate.operating.behaviour.vessels import first_register, record_results, turn_over
from yearclass.simulate.operating.behaviour.vessels_setup import assemble_turnover
from yearclass.simulate.operating.fleets.setup import FleetStacker

COSTS = yc.Costs(vessel_price=1000.0, decommission_payment=50.0)


def fleet(name="trawl", tonnage=10.0, costs=COSTS, **behaviour):
    metiers = [yc.Metier(catchability={"cod": 2e-5})]
    behaviour = Behaviour(**{"vessel_ages": [10, 20, 30, 40]} | behaviour)
    described = {"vessels": 100.0, "days_per_vessel": 200.0, "tonnage": tonnage, "costs": costs}
    return yc.Fleet(name=name, effort=20_000.0, metiers=metiers, behaviour=behaviour, **described)


def after(cash_flows, *fleets, most=None):
    """The register after a year with each cash flow per vessel."""
    turnover = assemble_turnover(FleetStacker(fleets, [made_up.stock()]), True)
    costs = jax.tree.map(lambda value: np.full(len(fleets), value), COSTS)
    register = first_register(turnover, np.full(len(fleets), 100.0))
    for each in cash_flows:
        paid = 50 * register.moved["decommission"] - 1000 * register.moved["investment"]
        accounts = SimpleNamespace(cash_flow=each * register.by_age.sum(axis=1) + paid, revenue=0 * paid)
        register = turn_over(turnover, record_results(turnover, register, accounts, costs), costs, most, True)
    return jax.tree.map(np.asarray, register)


def test_vessels_age_and_leave_from_the_oldest_end_in_order():
    rules = {"decommission": Threshold(share=0.5, years=0, min_age=2), "withdrawal": Threshold(share=0.2)}
    found = after([-1], fleet(**rules, attrition=0.5))  # aged to 0, 10, 20, 70
    assert [found.moved[name][0] for name in ("decommission", "withdrawal", "attrition")] == pytest.approx([45, 11, 7])
    assert found.by_age[0] == pytest.approx([0, 10, 20, 7])


@pytest.mark.parametrize(
    ("cash_flows", "withdrawn", "built"), [([-1, 9, -1], 0, 0), ([9, -1, 0], 10, 0), ([-1, 9, 9], 0, 20)]
)
def test_thresholds_need_their_years_in_a_row(cash_flows, withdrawn, built):
    rules = {"withdrawal": Threshold(share=0.1, years=2), "investment": Threshold(share=0.2, years=2, cash_flow=5)}
    moved = after(cash_flows, fleet(**rules)).moved
    assert (moved["withdrawal"][0], moved["investment"][0]) == pytest.approx((withdrawn, built))


def test_a_logit_goes_by_age_and_cash_flow():
    leave = Choice(constant=-2.0, coefficients={"age": 0.5, "cash_flow": -0.1})
    expected = np.array([0, 10, 20, 70]) * expit(2 - 0.5 * np.arange(4) + 0.4)
    assert after([4], fleet(withdrawal=leave)).by_age[0] == pytest.approx(expected)


@pytest.mark.parametrize(("replaced", "vessels"), [(False, 95), (True, 105)])
def test_building_stops_at_the_licences_less_those_bought_out(replaced, vessels):
    own = fleet(decommission=0.1, investment=0.5, licences=105, replace_decommissioned=replaced)
    assert after([1], own).by_age.sum() == pytest.approx(vessels)


def test_a_countrys_fleets_share_its_free_tonnage():
    found = after([1], fleet(investment=0.2, most_tonnage=4400.0), fleet("big", 30.0, investment=0.2))
    assert found.moved["investment"] == pytest.approx([10, 10])


def test_a_regulations_ceiling_decommissions_and_bars_building():
    moved = after([1], fleet(investment=0.2), most=np.array([80.0])).moved
    assert (moved["decommission"][0], moved["investment"][0]) == pytest.approx((20, 0))


def test_whole_vessels_are_rounded_up():
    assert after([1], fleet(attrition=0.03, whole_vessels=True)).moved["attrition"][0] == 3


def test_in_the_loop_vessels_limit_effort_and_enter_the_accounts():
    own = fleet(withdrawal=Threshold(share=0.2), investment=0.05, costs=COSTS._replace(per_vessel=1e9))
    fishery = yc.Fishery([made_up.stock(price=1000.0)], fleets=[own])
    found = yc.compare(fishery, {"hard": made_up.knowing(yc.ConstantF(1.5))}, years=3, deterministic=True)
    vessels = 100 * (0.8 * 1.05) ** np.arange(1, 4)
    assert made_up.path(found, "vessels") == pytest.approx(vessels)
    assert made_up.path(found, "effort") == pytest.approx(200 * vessels)
    assert made_up.path(found, "vessels_built") == pytest.approx(vessels / 21)
    outlay = made_up.path(found, "profit") - made_up.path(found, "cash_flow")
    assert outlay == pytest.approx(1000 * vessels / 21)
