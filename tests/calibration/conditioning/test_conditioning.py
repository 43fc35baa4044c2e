"""From tables and fits to the simulator's stocks and fleets."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import yearclass as yc

GIVEN = {"recruitment": yc.Recruitment("beverton-holt", 6.0, 4e-5), "selectivity": "mean", "maturity": "mean"}


@pytest.fixture(scope="module")
def table():
    return pd.read_csv(yc.example("eeq") / "roundfish.csv", comment="#")


@pytest.fixture(scope="module")
def stock(table):
    return yc.condition_stock(yc.read_stock(table, name="roundfish", fbar_ages=(2, 5)), **GIVEN)


def test_the_start_is_the_last_year_and_discards_are_those_of_the_last_three(table, stock):
    last, recent = table.query("year == 2020"), table.query("year >= 2018")
    assert_allclose(stock.numbers, last["stock_n"])
    sums = recent.groupby("age")[["landings_n", "catch_n"]].sum()
    assert_allclose(stock.landed, sums["landings_n"] / sums["catch_n"], atol=1e-9)
    assert any("lognormal error of sd 0.2" in text for text in stock.assumptions)


def test_derived_reference_points_are_said_to_be_so(table, stock):
    by_year = table.assign(ssb=table.eval("stock_n * stock_wt * maturity")).groupby("year")
    ssb, recruits = by_year["ssb"].sum().to_numpy()[:-1], by_year["stock_n"].first().to_numpy()[1:]
    assert stock.reference_points["blim"] == pytest.approx(np.sort(ssb[recruits >= np.median(recruits)])[:3].mean())
    assert any(text.startswith("Blim") and "not agreed" in text for text in stock.warnings)


def test_a_curve_in_other_units_is_warned_of(table):
    in_millions = GIVEN | {"recruitment": yc.Recruitment("beverton-holt", 6e-3, 4e-5)}
    stock = yc.condition_stock(yc.read_stock(table), reference_points={"fmsy": 0.3}, **in_millions)
    assert any("in thousands and tonnes" in text for text in stock.warnings)


def test_weights_in_grams_are_warned_of_by_the_study_the_stock_and_the_assessment(table, cli, tmp_path):
    table.assign(**1000 * table[["stock_wt", "catch_wt"]]).to_csv(tmp_path / "grams.csv", index=False)
    grams = yc.read_stock(tmp_path / "grams.csv")
    assert "look like grams" in yc.condition_stock(grams, reference_points={"fmsy": 0.3}, **GIVEN).warnings[0]
    assert "look like grams" in yc.assess(grams, "vpa", terminal_f=0.5).warnings[0]
    cli("init", tmp_path / "grams.csv", "--out", tmp_path / "doubted")
    assert "look like grams" in (tmp_path / "doubted" / "study.toml").read_text(encoding="utf-8")
    cli("init", tmp_path / "grams.csv", "--units", "weights=g", "--out", tmp_path / "told")
    told = yc.load_study(
        tmp_path / "told",
        {f"stocks.grams.{key}": "mean" for key in ("selectivity", "maturity")}
        | {"stocks.grams.recruitment": {"form": "beverton-holt", "a": 6.0, "b": 4e-5, "sigma": 0.4}},
    ).fishery.stocks[0]
    assert_allclose(told.stock_wt, table.query("year == 2020")["stock_wt"])
    assert not any("grams" in text for text in told.warnings)


def test_fleets_conditioned_on_the_last_year_give_its_f_and_effort():
    folder = yc.example("fcube")
    fishery = yc.load_study(folder, {"fleet_data.years": 1}).fishery
    effort = pd.read_csv(folder / "effort.csv", comment="#").query("year == 2020").groupby("fleet")["effort"].sum()
    assert {fleet.name: fleet.effort for fleet in fishery.fleets} == pytest.approx(effort.to_dict())
    for stock in fishery.stocks:
        assert fishery.reference_points[stock.name]["fsq"] == pytest.approx(stock.history["fbar"].iloc[-1], rel=1e-3)


def test_the_demo_s_numbers_follow_from_its_f_and_m():
    """Its F is derived from printed numbers and catches, so the catch equation must give those back."""
    table = pd.read_csv(yc.example() / "stock.csv", comment="#").dropna(subset=["f", "catch_n"])
    z = table["f"] + table["m"]
    assert_allclose(table["stock_n"] * table["f"] / z * -np.expm1(-z), table["catch_n"], rtol=0.01)


def test_mean_f_over_ages_that_are_barely_fished_is_warned_of(table, stock):
    spared = table.assign(f=table["f"].where(~table["age"].between(2, 5), 0.001))
    found = yc.condition_stock(yc.read_stock(spared, fbar_ages=(2, 5)), reference_points={"fmsy": 0.3}, **GIVEN)
    assert any("barely fished" in text for text in found.warnings)
    assert not any("barely fished" in text for text in stock.warnings)
