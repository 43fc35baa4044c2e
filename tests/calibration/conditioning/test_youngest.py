"""Where a stock's ages start, and recruits that are mature."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.special import expit

import yearclass as yc
from yearclass.data import InputError

CURVE = {"form": "beverton-holt", "a": 6.0, "b": 4e-5, "sigma": 0.4}
GIVEN = {"recruitment": yc.Recruitment(**CURVE), "selectivity": "mean", "reference_points": {"fmsy": 0.3}}
IN_STUDY = {"recruitment": CURVE, "selectivity": "mean", "maturity": "mean", "fmsy": 0.3}


@pytest.fixture(scope="module")
def table():
    return pd.read_csv(yc.example("eeq") / "roundfish.csv", comment="#")


def from_age_zero(table, maturity):
    table = table.assign(age=table["age"] - table["age"].min())
    return table.assign(maturity=table["maturity"].where(table["age"] > 0, maturity))


def without_young(table, column):
    return table.assign(**{column: table[column].where(table["age"] > table["age"].min())})


@pytest.mark.parametrize("maturity", ["mean", None])
def test_a_trace_of_maturity_at_age_zero_is_taken_as_none_with_a_note(table, maturity):
    steady = table.assign(maturity=table.groupby("age")["maturity"].transform("last"))
    stock = yc.condition_stock(yc.read_stock(from_age_zero(steady, 0.003)), maturity=maturity, **GIVEN)
    found = stock.maturity if maturity else expit(stock.maturity.mean)
    assert_allclose(found, [0, *steady.query("year == 2020")["maturity"][1:]], atol=1e-9)
    assert any("(0.003) is taken as 0" in text for text in stock.assumptions)
    assert yc.Fishery([stock]).model.stocks.recruitment.lags == (0,)


def test_real_maturity_at_age_zero_is_refused_before_any_fit_and_the_cure_works(table, cli, tmp_path):
    from_age_zero(table, 0.8).to_csv(tmp_path / "anchovy.csv", index=False)
    for begin in (yc.condition_stock, yc.load_study):
        with pytest.raises(InputError, match="lag of 1"):
            begin(tmp_path / "anchovy.csv", progress=lambda *said: pytest.fail(f"work began: {said}"))
    status, printed = cli("run", tmp_path / "anchovy.csv", "--out", tmp_path / "run")
    assert status == 2 and "recruitment.lag=1" in printed
    stock = yc.load_study(tmp_path / "anchovy.csv", IN_STUDY | {"recruitment.lag": 1}).fishery.stocks[0]
    assert stock.maturity[0] == pytest.approx(0.8)


@pytest.mark.parametrize("column", ["m", "stock_wt"])
def test_a_simulation_starts_at_the_first_complete_age_with_a_note(table, tmp_path, column):
    without_young(table, column).to_csv(tmp_path / "late.csv", index=False)
    older = table.query("year == 2020")[1:]
    for stock in (
        yc.condition_stock(tmp_path / "late.csv", maturity="mean", **GIVEN),
        yc.load_study(tmp_path / "late.csv", IN_STUDY).fishery.stocks[0],
    ):
        assert list(stock.ages) == list(older["age"]) and stock.recruitment.lag == stock.ages[0]
        assert_allclose(stock.numbers, older["stock_n"])
        assert sum(f"starts at age {stock.ages[0]}" in text and column in text for text in stock.assumptions) == 1


def test_recruitment_of_an_age_that_is_left_out_is_refused(table):
    given = GIVEN | {"recruitment": yc.Recruitment(**CURVE, lag=int(table["age"].min()))}
    with pytest.raises(InputError, match="first_age="):
        yc.condition_stock(yc.read_stock(without_young(table, "m")), maturity="mean", **given)


def test_first_age_leaves_out_the_younger_ages_and_says_what_they_gave(table):
    file = yc.example("eeq") / "roundfish.csv"
    tonnes = table["catch_n"] * table["catch_wt"]
    share = f"{100 * tonnes[table['age'] < 3].sum() / tonnes.sum():.1f} % of the catch"
    read = yc.read_stock(file, first_age=3, fbar_ages=(2, 5))
    assert read.fbar_ages == (3, 5) and any(share in note for note in read.notes)
    assert_allclose(read.summary()["recruits"], table.query("age == 3")["stock_n"])
    stock = yc.load_study(file, IN_STUDY | {"first_age": 3}).fishery.stocks[0]
    assert np.array_equal(stock.ages, read.ages) and any(share in text for text in stock.assumptions)
    with pytest.raises(InputError, match=r"first_age cannot be 40\. Choose one within"):
        yc.read_stock(file, first_age=40)
