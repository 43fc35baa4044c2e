"""The catch options table, against a forecast worked by hand."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats

import yearclass as yc

M, WEIGHT, MATURE = 0.2, np.array([0.3, 1.0, 2.0, 4.0]), np.array([0.0, 0.5, 1.0, 1.0])
F, LANDED = np.array([0.1, 0.4, 0.6, 0.6]), np.array([0.2, 0.8, 1.0, 1.0])
LAST = np.array([1000.0, 700, 300, 200])
POINTS = {"fmsy": 0.3, "fmsy_lower": 0.2, "fmsy_upper": 0.45, "blim": 1500.0, "bpa": 2100.0, "btrigger": 2600.0}


@pytest.fixture(scope="module")
def table():
    """Recruits of 500 and 2000 by turns have a geometric mean of 1000, as the last year's are."""
    rows = []
    for year, recruits in zip(range(2016, 2021), [500, 2000, 500, 2000, 1000], strict=True):
        n = np.r_[recruits, LAST[1:]]
        caught = n * F / (F + M) * -np.expm1(-F - M)
        columns = {"stock_n": n, "f": F, "m": M, "stock_wt": WEIGHT, "catch_wt": WEIGHT, "maturity": MATURE}
        columns |= {"catch_n": caught, "landings_n": caught * LANDED}
        rows.append(pd.DataFrame({"year": year, "age": [1, 2, 3, 4], **columns}))
    return pd.concat(rows)


@pytest.fixture(scope="module")
def stock(table):
    return yc.read_stock(table, fbar_ages=(2, 3), name="cod")


def year_at(n, fbar):
    """The tonnes caught by age, and next year's numbers."""
    f = F * fbar / 0.5
    left = n * np.exp(-f - M)
    return n * f / (f + M) * -np.expm1(-f - M) * WEIGHT, np.r_[1000, left[:2], left[2:].sum()]


def ssb(n):
    return n @ (WEIGHT * MATURE)


def test_each_row_is_the_forecast_at_its_f_and_meets_its_basis(stock):
    found = yc.forecast(
        stock, tac=900, intermediate="status-quo", last_advice=700, catches=[450], reference_points=POINTS
    )
    start, rows = year_at(year_at(LAST, 0.5)[1], 0.5)[1], found.table.set_index("basis")
    for row in rows.itertuples():
        caught, later = year_at(start, row.fbar)
        changes = 100 * (np.array([ssb(later) / ssb(start), caught.sum() / 900, caught.sum() / 700]) - 1)
        expected = [caught.sum(), caught @ LANDED, caught @ (1 - LANDED), row.fbar, ssb(later), *changes]
        assert row[1:-1] == pytest.approx(expected, abs=1e-6)
    share = ssb(start) / 2600
    assert found.year == 2022 and share < 1
    expected = {"ICES advice rule": 0.3 * share, "Fmsy upper × SSB / MSY Btrigger": 0.45 * share, "Fmsy lower": 0.2}
    expected |= {"F = 0": 0, "Fmsy": 0.3, "Status quo: the F of 2021": 0.5}
    assert rows["fbar"][list(expected)].tolist() == pytest.approx(list(expected.values()))
    assert rows["ssb"][["SSB in 2023 = Blim", "SSB in 2023 = Bpa"]].tolist() == pytest.approx([1500, 2100])
    assert rows["catch"][["The TAC of 2021", "TAC = 450 t"]].tolist() == pytest.approx([900, 450])
    assert rows["ssb_change"]["SSB in 2023 as in 2022"] == pytest.approx(0, abs=1e-6)


def test_a_tac_on_landings_is_taken_in_the_intermediate_year(stock):
    basis = yc.forecast(stock, tac=600, counts="landings").basis.set_index(["quantity", "year"])["value"]
    caught, later = year_at(year_at(LAST, 0.5)[1], basis["fbar", 2021])
    assert (caught @ LANDED, basis["ssb", 2022]) == pytest.approx((600, ssb(later)))


def test_below_blim_the_advice_reaches_it_or_is_zero_and_what_no_f_gives_is_named(stock):
    def options(blim):
        return yc.forecast(stock, reference_points={"fmsy": 0.3, "blim": blim, "btrigger": 2100.0})

    assert options(3100.0).table["ssb"][0] == pytest.approx(3100)
    beyond = options(9000.0)
    assert beyond.table["catch"][0] == 0 and "SSB in 2023 = Blim" not in set(beyond.table["basis"])
    assert any("SSB in 2023 = Blim" in note for note in beyond.notes)
    assert "Without Fmsy, MSY Btrigger, Blim" in yc.forecast(stock).warnings[0]


def test_the_probability_is_that_of_the_assessments_draws(stock):
    """Without fishing, SSB is in proportion to a factor on all numbers, as long as no recruit to come matures."""
    factor = xr.DataArray(np.exp(0.3 * stats.norm.ppf(np.arange(0.0005, 1, 0.001))), dims="draw")
    late = xr.DataArray([0, 0, 0, 1.0], dims="age") + 0 * stock.at_age["m"]
    at_age = stock.at_age.assign(
        stock_n=stock.at_age["stock_n"] * factor, f=stock.at_age["f"] + 0 * factor, maturity=late
    )
    median = year_at(year_at(year_at(LAST, 0.5)[1], 0.5)[1], 0.0)[1][-1] * WEIGHT[-1]
    row = yc.forecast(replace(stock, at_age=at_age), reference_points={"blim": 0.7 * median}).table.iloc[0]
    assert (row["basis"], row["ssb"]) == ("F = 0", pytest.approx(median))
    assert row["prob_below_blim"] == pytest.approx(stats.norm.cdf(np.log(0.7) / 0.3), abs=0.001)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"tac": 1e9}, "more than the stock can give"),
        ({"intermediate": "tac"}, "no tac is given"),
        ({"intermediate": "estimated"}, "F is not estimated"),
        ({"catches": ["much"]}, "catches is 'much'"),
        ({"recruits_since": 1900}, "Give one of the years 2016-2020"),
        ({"reference_points": {"fmys": 0.3}}, "fmys"),
        ({"years": 3}, "unknown setting 'years'"),
    ],
)
def test_mistakes_are_refused(stock, settings, message):
    with pytest.raises(yc.InputError, match=message):
        yc.forecast(stock, **settings)


def test_the_command_takes_files_or_a_study_and_writes_the_same_table(table, stock, cli, tmp_path):
    table.to_csv(tmp_path / "cod.csv", index=False)
    (tmp_path / "study.toml").write_text(
        '[stocks.cod]\ndata = "cod.csv"\nfbar_ages = [2, 3]\nblim = 1500\nfmsy = 0.3\n'
    )
    expected = yc.forecast(
        stock, tac=900, f=[0.1], reference_points={"blim": 1500, "fmsy": 0.3, "btrigger": 2100}
    ).table
    for source in (["cod.csv", "--fbar-ages", "2-3", "--blim", 1500, "--fmsy", 0.3], ["study.toml"]):
        flags = ["--tac", 900, "--f", 0.1, "--btrigger", 2100, "--out", tmp_path / "out"]
        status, printed = cli("forecast", tmp_path / source[0], *source[1:], *flags)
        assert status == 0 and "The ICES advice rule gives a catch of" in printed
        pd.testing.assert_frame_equal(pd.read_csv(tmp_path / "out" / "options.csv"), expected)
