import made_up
import numpy as np
import pytest

import yearclass as yc
from yearclass.models.economics import present_value
from yearclass.simulate.operating.fleets.accounts import Activity, settle

REAL = {"per_day": 10.0, "per_tonne": 5.0, "per_value": 0.1, "per_vessel": 200.0, "vessel_price": 1000.0}
REAL |= {"other_revenue": 300.0, "other_revenue_per_day": 2.0, "management_cost": 150.0}
REAL |= {"crew": 3.0, "opportunity_wage": 40.0}
TRANSFERS = {"crew_share": 0.4, "wage_per_day": 1.0, "revenue_tax": 0.05, "cost_tax": 0.2, "day_subsidy": 0.3}
TRANSFERS |= {"licence_fee": 7.0, "decommission_payment": 90.0, "crew_payment": 11.0, "shared_tonne_costs": 0.0}


def accounts(costs, relative_landings=1.0, unreported=0.0, **stock):
    """Ten tonnes each of two ages at 100 and 300, from 100 days of four vessels; one built, two taken out."""
    cod = made_up.stock(price=[100, 300, 0, 0, 0, 0], **stock)
    metiers = [yc.Metier(catchability={"cod": 1e-3})]
    fleet = yc.Fleet(name="a", effort=1.0, metiers=metiers, days_per_vessel=50.0, costs=yc.Costs(**costs))
    ashore = np.array([[[10.0, 10, 0, 0, 0, 0]]])
    did = Activity(ashore, unreported * ashore, np.array([[100.0]]), *np.array([[4.0], [1.0], [2.0]]))
    found = settle(yc.Fishery([cod], fleets=[fleet]).model.economy, did, np.array([relative_landings]))
    return {name: pytest.approx(float(value[0])) for name, value in found._asdict().items()}


def test_the_three_accounts_worked_by_hand():
    found = accounts(REAL | TRANSFERS, intervention_price=150.0)
    assert found["revenue"] == 4000 + 500 + 300 + 200  # the market, price support, other stocks
    assert found["operating_cost"] == 1000 + 100 + 450
    assert found["crew_pay"] == 0.4 * (5000 - 1000 - 450) + 100
    assert found["profit"] == 5000 - 1550 - 1520 - 800
    assert found["cash_flow"] == 1130 - 1000 + 300 - (225 + 310 + 28) + 180
    assert found["treasury"] == 563 - 300 - 500 - 180 - 66 - 150
    assert found["employment"] == 3 * 100 / 50


def test_transfers_cancel_in_the_economys_account():
    plain = {name: value for name, value in REAL.items() if name != "per_value"}
    found = accounts(plain | TRANSFERS, intervention_price=150.0)
    assert found["economy"] == accounts(plain)["economy"].expected == 4500 - 1100 - 800 - 480 - 1000 - 150
    to_everyone = sum(found[name].expected for name in ("cash_flow", "treasury", "crew_pay")) + 66
    assert found["economy"] == to_everyone - 480


def test_scarcity_raises_the_price_but_not_without_bound():
    assert accounts({}, 0.25, price_flexibility=-0.5)["revenue"] == 8000
    assert accounts({}, 0.0, price_flexibility=-1.0)["revenue"] == 40_000


def test_unreported_landings_are_sold_but_neither_taxed_nor_supported():
    found = accounts({"revenue_tax": 0.1}, unreported=0.5, intervention_price=150.0)
    assert found["revenue"] == 4250
    assert found["treasury"] == 225 - 250


def test_the_present_values_of_temas_table_c11():
    flows = np.array([range(100, 0, -10), range(10, 110, 10)])
    assert present_value(np, flows, 0.05).round(1).tolist() == [478.4, 413.4]
