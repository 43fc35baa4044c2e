"""Nothing in a table is dropped, merged or taken as zero without a word. The files in cases/ are made up."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from yearclass.data import InputError, read_fish, read_recruitment, read_sag, read_selectivity_trial, read_stock

CASES = Path(__file__).parents[1] / "cases"
GILLNETS = CASES / "gillnet-na-means-not-fished"
PAIRS = CASES / "sampling-fractions-dropped/pairs.csv"


def test_a_row_without_a_year_is_left_out_with_a_note():
    series = read_sag(CASES / "summary-forecast-row/summary.csv")
    assert series.frame.iloc[-1][["year", "ssb", "recruits"]].tolist() == [2018, 9050, 56300]
    assert any("left out 1 row without a year" in note and "line 10" in note for note in series.notes)


def test_footnotes_and_a_word_for_a_year_do_not_stop_a_series(write):
    series = read_sag(write("row,year,ssb,rec\n1,2020,5,6\n2,2021*,7,8**\n3,Forecast,9,9\n"))
    assert series.frame[["year", "ssb", "recruits"]].values.tolist() == [[2020, 5, 6], [2021, 7, 8]]


def test_assessments_of_one_stock_code_are_kept_apart_with_their_own_reference_points(write):
    write("StockKeyLabel,AssessmentKey,Blim\naaa.27.1,101,1\nbbb.27.2,102,2\nbbb.27.2,103,3\n", "SAG_refpts.csv")
    path = write((CASES / "sag-substocks/SAG_summary.csv").read_text(), "SAG_summary.csv")
    sag = read_sag(path)
    last = sag.frame.query("year == 2022").set_index("stock")["ssb"]
    assert last.to_dict() == {"aaa.27.1": 5100, "bbb.27.2 (102)": 2100, "bbb.27.2 (103)": 3100}
    assert sag.stocks["blim"].tolist() == [1, 2, 3]
    one = read_recruitment(path, stock="bbb.27.2 (103)")
    assert (one["ssb"].iloc[-1], one.reference_points) == (3100, {"blim": 3})
    with pytest.raises(InputError, match=r"2 stocks \(bbb.27.2 \(102\), bbb.27.2 \(103\)\)"):
        read_recruitment(path, stock="bbb.27.2")


def test_components_are_named_and_do_not_take_the_whole_stocks_reference_points(write):
    write("stock,Blim\ncod.27.46a7d20,150\n", "refpts.csv")
    sag = read_sag(write((CASES / "sag-components/s.csv").read_text()))
    ssb = sag.frame.groupby("stock")["ssb"].agg(list).to_dict()
    assert ssb == {"cod.27.46a7d20 (Northwestern)": [200, 200], "cod.27.46a7d20 (Viking)": [100, 100]}
    assert "blim" not in sag.stocks and any("does not tell which reference points" in note for note in sag.notes)


def test_a_stock_with_a_year_twice_does_not_stop_the_others(write):
    path = write("stock,year,ssb\na,2020,1\nb,2020,2\nb,2020,3\n")
    sag = read_sag(path)
    assert sag.frame.values.tolist() == [["a", 2020, 1]] and "of b, where a year comes twice" in sag.notes[0]
    with pytest.raises(InputError, match="lines 3 and 4"):
        read_sag(path, stock="b")


def test_each_stock_has_its_own_lag(write):
    sag = read_sag(write("stock,ssb_year,rec_year,ssb,rec\na,2001,2002,10,7\nb,2001,2004,20,8\n"))
    assert sag.stocks["recruitment_age"].tolist() == [1, 3]


def test_a_net_that_was_not_set_has_no_count_however_the_table_is_saved(write):
    plain = pd.read_csv(GILLNETS / "headed.dat", sep="\t")
    headed = read_selectivity_trial(GILLNETS / "headed.dat")
    others = [
        read_selectivity_trial(GILLNETS / "headerless.dat", meshes=[6, 7, 8, 9, 10]),
        read_selectivity_trial(write(plain.to_csv(index=False))),
        read_selectivity_trial(headed.frame),
        read_selectivity_trial(headed.frame.dropna()),
    ]
    for trial in (headed, *others):
        counts = trial.frame.pivot(index=["block", "length"], columns="mesh", values="count")
        np.testing.assert_array_equal(counts, plain.iloc[:, 1:])
        assert "90 missing counts are left out" in trial.notes[-1]


def test_an_empty_count_among_others_is_zero_but_na_is_not(write):
    trial = read_selectivity_trial(write("length,codend,cover\n20,0,9\n25,,8\n30,NA,5\n40,9,0\n"))
    assert trial.frame[["length", "test"]].values.tolist() == [[20, 0], [25, 0], [40, 9]]
    assert "1 empty counts are read as 0" in trial.notes[0] and "line 4" in trial.notes[1]


@pytest.mark.parametrize("columns", [{"test": "nA", "control": "nB"}, None])
def test_sampling_fractions_are_found_by_the_names_of_their_gears(columns):
    trial = read_selectivity_trial(PAIRS, design="paired", columns=columns)
    assert trial.frame.iloc[0][["test", "test_fraction", "control_fraction"]].tolist() == [3, 0.5, 0.125]


def test_two_gears_and_their_fractions_are_not_taken_for_four_gillnets():
    with pytest.raises(InputError, match="do not tell the design"):
        read_selectivity_trial(PAIRS)


@pytest.mark.parametrize(
    ("read", "text"),
    [
        (read_selectivity_trial, "length,codend,cover,extra\n20,1,2,4\n"),
        (read_selectivity_trial, "length,M60,M70,M80,extra\n20,1,2,3,4\n"),
        (read_selectivity_trial, "length,mesh,count,extra\n20,60,2,4\n"),
        (read_fish, "length,age,extra\n20,1,4\n"),
        (read_stock, "year,age,catch_n,extra\n2020,1,5,4\n"),
        (read_stock, "slot,year,age,data,extra\ncatch.n,2020,1,5,4\n"),
        (read_stock, "year,age,index,extra\n2020,1,5,4\n"),
        (read_stock, "year,catch,extra\n2020,5,4\n"),
    ],
)
def test_an_unused_column_of_numbers_is_named(write, read, text):
    assert any(" extra are not" in note for note in read(write(text)).notes)
