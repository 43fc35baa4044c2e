import made_up
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import differential_evolution

import yearclass as yc

HADDOCK = "had.27.7b-k"
FINFISH = [HADDOCK, "meg.27.7b-k8abd", "mon.27.78abd", "sol.27.7fg", "whg.27.7b-ce-k"]
NEPHROPS = [f"nep.fu.{unit}" for unit in (16, 17, 19, 2021, 22)]


@pytest.fixture(scope="module")
def celtic(shared):
    folder = shared / "mixed-fisheries" / "celtic-sea-2020-fcube"
    by_stock = pd.read_csv(folder / "fcube_effort_by_fleet_stock.csv").set_index(["stock", "fleet"])["effort"].dropna()
    by_scenario = pd.read_csv(folder / "fcube_effort_by_scenario.csv").query("year == 2021")
    return yc.read_fleets(folder), by_stock, by_scenario.set_index(["scenario", "fleet"])["effort"]


def assert_finfish_as_published(advice, published):
    ours = advice.effort_by_stock.set_index(["stock", "fleet"])["effort"]
    assert len(published.loc[FINFISH]) == len(ours.loc[FINFISH]) == 112
    assert_allclose(ours.loc[published.loc[FINFISH].index], published.loc[FINFISH], rtol=9e-4)
    assert_allclose(advice.summary().loc[HADDOCK, ["status-quo", HADDOCK]], [0.423, 0.353], atol=5e-4)
    assert not advice.effort.query("scenario == 'min'")["effort"].any(), "cod's zero TAC stops every fleet"


def test_the_celtic_sea_finfish_efforts_and_haddock_f_are_the_published_ones(celtic):
    data, published, _ = celtic
    advice = yc.fcube(data)
    assert (data.catch["fleet"].nunique(), data.catch["stock"].nunique()) == (24, 12)
    assert_finfish_as_published(advice, published)
    assert advice.summary().loc[HADDOCK, "max"] == pytest.approx(0.702, abs=5e-4)  # Nephrops drive it: see below


def test_with_the_working_groups_nephrops_convention_every_scenario_is_the_published_one(celtic):
    """Its Nephrops targets are harvest rates of landings that the tables lack, so one fleet's efforts give them."""
    data, published, scenarios = celtic
    options = {"f_share_of": dict.fromkeys(NEPHROPS, "landings"), "landed_share": "yearly"}
    at_one = yc.fcube(data, targets=dict.fromkeys(NEPHROPS, 1.0), **options).effort_by_stock
    at_one = at_one.set_index(["stock", "fleet"])["effort"]
    targets = {unit: published[unit, "IE_Otter_10<24m"] / at_one[unit, "IE_Otter_10<24m"] for unit in NEPHROPS}

    advice = yc.fcube(data, targets=targets, **options)

    assert_finfish_as_published(advice, published)
    ours = advice.effort_by_stock.set_index(["stock", "fleet"])["effort"].loc[NEPHROPS]
    assert len(ours) > 50
    assert_allclose(ours, published.loc[ours.index], rtol=1e-6)
    assert advice.summary().loc[HADDOCK, "max"] == pytest.approx(0.667, abs=5e-4)
    assert advice.summary().loc[HADDOCK, "value"] == pytest.approx(0.384, abs=1e-3)
    effort = advice.effort.set_index(["scenario", "fleet"])["effort"]
    assert_allclose(effort["max"], scenarios["max"][effort["max"].index], rtol=0.007)


def test_the_command_writes_its_tables_and_names_a_wrong_scenario(shared, cli, tmp_path):
    folder = shared / "mixed-fisheries" / "celtic-sea-2020-fcube"
    status, printed = cli("fcube", folder, "--scenario", "mxa", "--out", tmp_path)
    assert status == 2
    assert "Did you mean 'max'" in printed
    status, _ = cli("fcube", folder, "--scenario", "cod.27.7e-k", "--target", "cod.27.7e-k=0.147", "--out", tmp_path)
    assert status == 0
    effort = pd.read_csv(tmp_path / "effort.csv").set_index("fleet")["effort"]
    assert effort["IE_Otter_10<24m"] == pytest.approx(747.45, rel=0.005)  # 0.147 is itself rounded
    assert "IE_Otter_10&lt;24m" in (tmp_path / "report.html").read_text(encoding="utf-8")


@pytest.fixture(scope="module")
def fishery():
    return yc.Fishery(made_up.mixed_stocks(), fleets=made_up.mixed_fleets())


PARTIAL_F = np.array([[0.155, 0.075, 0.1], [0.06, 0.24, 0], [0.12, 0.016, 0]])  # by fleet and stock, at status quo


def by_hand(targets, pick):
    """Each stock's F and catch in 2022, after 2021 at status quo. Quota shares are those of the partial Fs."""
    factors = np.where(PARTIAL_F > 0, targets / PARTIAL_F.sum(axis=0), np.nan)
    fbars, catches = pick(factors, axis=1) @ PARTIAL_F, []
    for stock, before, fbar in zip(made_up.mixed_stocks(), PARTIAL_F.sum(axis=0), fbars, strict=True):
        pattern, numbers = stock.f / stock.f[1:-1].mean(), stock.numbers
        for f in (stock.f, before * pattern):
            ssb, alive = numbers @ (stock.stock_wt * stock.maturity), numbers * np.exp(-f - stock.m)
            numbers = np.array([4 * ssb / (1 + 2.5e-5 * ssb), *alive[:-2], alive[-2:].sum()])
        z = fbar * pattern + stock.m
        catches.append(numbers * fbar * pattern / z * -np.expm1(-z) @ stock.catch_wt)
    return fbars, np.array(catches)


def test_the_forecast_with_an_intermediate_year_matches_one_by_hand(fishery):
    targets = {"cod": 0.25, "plaice": 0.5, "sprat": 0.35}
    advice = yc.fcube(fishery, targets=targets, scenarios=["min", "max"])
    for scenario, pick in (("min", np.nanmin), ("max", np.nanmax)):
        fbar, catch = by_hand(np.array(list(targets.values())), pick)
        assert_allclose(advice.summary()[scenario], fbar, rtol=1e-9)
        assert_allclose(advice.summary("catch")[scenario], catch, rtol=1e-9)


def test_the_optimiser_does_as_well_as_differential_evolution(fishery):
    low, high = np.array([0.15, 0.35, 0.12]), np.array([0.28, 0.7, 0.5])

    def gap(targets):
        return ((by_hand(targets, np.nanmax)[1] - by_hand(targets, np.nanmin)[1]) ** 2).sum()

    best = differential_evolution(gap, list(zip(low, high, strict=True)), seed=1, popsize=6, maxiter=40).fun
    found = yc.fcube(fishery, targets=yc.BalancedTargets(low, high, 0.0), scenarios=["min"]).targets["fbar"].to_numpy()
    assert ((found >= low - 1e-12) & (found <= high + 1e-12)).all()
    assert gap(found) <= 1.02 * best < 0.3 * gap((low + high) / 2)
