import shutil

import numpy as np
import pytest

from yearclass.data import InputError, read_stock

CATCH = [[100, 150, 60], [110, 175, 70], [120, 200, 80]]
HEADER = "Catch numbers\n1 2\n2001 2003\n1 3\n"


def noted(stock, words):
    return any(words in note for note in stock.notes)


def test_a_suite_reads_alike_from_its_index_its_folder_and_a_zip(suite, tmp_path):
    index = suite()
    for source in (index, index.parent, shutil.make_archive(tmp_path / "cod", "zip", tmp_path, "suite")):
        stock = read_stock(source)
        assert repr(stock) == "Test cod: 2001-2003, ages 1-3+, 1 survey"
        assert stock.at_age["catch_n"].values.tolist() == CATCH
        assert stock.at_age["maturity"].values.tolist() == [[0, 0.5, 1]] * 3
        assert stock.at_age["m"].values.tolist() == [[0.2] * 3] * 3
        assert stock.summary()["catch"].tolist() == stock.totals["catch"].tolist() == [320, 370, 420]
        assert stock.surveys[["year", "age", "index"]].values.tolist() == [[2002, 1, 5], [2002, 2, 2], [2003, 1, 2.5]]


@pytest.mark.parametrize(
    "text",
    [
        HEADER + "2\n100 150 60\n110 175 70\n120 200 80\n",
        HEADER + "1\n100 150 60 #2001\n\n# revised\n110 175 70\t\t\n1.2D2 200. 80\n\nSource: WG 2004\n\x1a",
        HEADER + "1\n2001 100 150 60\n2002 110 175 70\n2003 120 200 80\n",
        HEADER + "1\n100 150\n60\n110 175\n70\n120 200\n80\n",
        HEADER + "1\n100 150 60 9\n110 175 70 9\n120 200 80 9\n130 1 1 9\n",
        "\n\n1 2\n2001 2003\n1 3\n1\n100 150 60\n110 175 70\n120 200 80",
        "Catch,,\n1,2,\n2001,2003,\n1,3,\n1,,\n100,150,60\n110,175,70\n120,200,80\n",
        "Catch;;\n1;2;\n2001;2003;\n1;3;\n1;;\n100,0;150;60\n110;175,0;70\n120;200;80\n",
        (HEADER + "1\n100 150 60\n110 175 70\n120 200 80\n").replace("\n", "\r\n").encode("utf-16"),
    ],
)
def test_a_matrix_reads_alike_however_it_is_laid_out(write, text):
    assert read_stock(write(text, "canum.txt")).at_age["catch_n"].values.tolist() == CATCH


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("canum.txt", "110 175 70", "110 175", r"canum.txt, line 7: 2 values, but line 4 declares ages 1-3"),
        ("canum.txt", "175", "1x5", r"line 7: '1x5' is not a number"),
        ("canum.txt", "120 200 80\n", "", r"end after 2 rows, but the header declares 3 years"),
        ("canum.txt", "2001 2003", "1 2000000000", r"line 3: 2,000,000,000 years, but the limit is 1,000"),
        ("canum.txt", "1 3\n", "1 2000000000\n", r"line 4: .* the limit is 200"),
        ("canum.txt", "2001 2003", "2003 2001", r"line 3: expected the first and the last of the years"),
        ("natmor.txt", "3\n0.2", "4\n0.2", r"line 5: the layout is 4"),
        ("matprop.txt", "0 0.5 1", "0 50 100", r"matprop.txt: maturity is 100 at age 3 .* maturity=percent"),
        ("fleet.txt", "2002 2003", "2002 2000000000", r"fleet.txt, line 4: .* years, but the limit"),
        ("fleet.txt", "0.5 0.75", "6 9", r"line 5: IBTS runs from 6 to 9"),
        ("index.txt", "weca.txt", "wecca.txt", r"line 5: names wecca.txt.* Did you mean weca.txt"),
        ("index.txt", "weca.txt", "../weca.txt", r"line 5: .* outside the index file's folder"),
        ("index.txt", "weca.txt", "C:\\cod\\weca.txt", r"outside the index file's folder"),
    ],
)
def test_an_error_names_the_file_and_the_line(suite, name, old, new, message):
    with pytest.raises(InputError, match=message):
        read_stock(suite({name: suite.files[name].replace(old, new)}))


def test_one_row_with_a_value_too_many_is_refused(write):
    rows = "1 2 3\n" * 7 + "1 2 000 3\n" + "1 2 3\n" * 2
    with pytest.raises(InputError, match="line 13: 4 values"):
        read_stock(write(HEADER.replace("2003", "2010") + "1\n" + rows, "canum.txt"))


def test_an_index_cannot_reach_outside_its_folder_by_a_link_or_a_full_path(suite, write):
    outside, index = write(suite.files["weca.txt"], "weca.txt"), suite()
    (index.parent / "link.txt").symlink_to(outside)
    for name in ("link.txt", str(outside)):
        with pytest.raises(InputError, match="outside the index file's folder"):
            read_stock(suite({"index.txt": suite.files["index.txt"].replace("weca.txt", name)}))


def test_an_index_may_name_files_in_any_order_and_case_and_below_its_folder(suite, write):
    index = suite({"index.txt": "Cod\n1\nNATMOR.TXT\n****\nOld\\Numbers.dat\n"})
    write(suite.files["canum.txt"], "suite/old/numbers.dat")
    stock = read_stock(index)
    assert stock.at_age["catch_n"].values.tolist() == CATCH
    assert noted(stock, "weca.txt: is not part of the suite")


def test_catch_is_landings_plus_discards_where_no_file_gives_it(suite):
    files = {
        "d1.dat": "Discards\n1 22\n2001 2003\n1 3\n2\n300 0 0\n",
        "d2.dat": "Discard weights\n1 23\n2001 2003\n1 3\n2\n0.1 NA NA\n",
        "index.txt": suite.files["index.txt"] + "d1.dat\nd2.dat\n",
    }
    first = read_stock(suite(files)).at_age.sel(year=2001)
    assert first["catch_n"].values.tolist() == [400, 150, 60]
    assert first["catch_wt"].values == pytest.approx([(100 * 0.5 + 300 * 0.1) / 400, 1, 2])


@pytest.mark.parametrize("codes", [(12, 11), (13, 12), (28, 27)])
def test_n_and_f_beside_the_inputs_are_told_apart_whatever_their_codes(suite, codes):
    results = {
        "a.out": f"Run 3\n1 {codes[0]}\n2001 2003\n1 3\n2\n900 500 200\n",
        "b.out": f"Run 3\n1 {codes[1]}\n2001 2003\n1 3\n2\n0.1 0.4 0.5\n",
    }
    stock = read_stock(suite(results))
    assert stock.summary((2, 3)).loc[2001, ["recruits", "fbar"]].tolist() == [900, 0.45]
    assert noted(stock, "a.out lies beside the inputs")


def test_a_tuning_file_is_read_whatever_its_count_of_fleets_says(write):
    text = "Title\n666\n2nd survey\n2001 2001\n1 1 0 0.25\n1 1\n2 8 99\nCPUE\n2001 2002\n1 1 0 1\n-1 -1\n1 2.5\n0 3\n"
    rows = read_stock(write(text, "survey.dat")).surveys.values.tolist()
    assert rows == [["2nd survey", 2001, 1, 4, 0, 0.25], ["CPUE", 2001, -1, 2.5, 0, 1]]


def test_suspect_totals_and_missing_years_are_noted(suite):
    changes = {
        "caton.txt": suite.files["caton.txt"].replace("370", "500"),
        "canum.txt": suite.files["canum.txt"].replace("120 200 80", "-1 -1 NA"),
    }
    stock = read_stock(suite(changes))
    assert noted(stock, "differ from the reported catch by over 10% in 2002 (most in 2002: 0.74 times it)")
    assert noted(stock, "catch_n, landings_n are missing in 2003")
    assert np.isnan(stock.summary().loc[2003, "catch"])
    assert not noted(read_stock(suite()), "differ")


def test_sam_files_are_known_by_name_and_the_landed_share_splits_the_catch(write):
    one = "SAM\n1 2\n2001 2003\n1 3\n2\n"
    write(one + "0.25 1 1\n", "sam/lf.dat")
    write(one + "0.5 1 2\n", "sam/cw.dat")
    write("$maxAgePlusGroup\n# 1 yes\n 0\n$fbarRange\n# ages 1 to 9\n 2 3\n", "sam/model.cfg")
    stock = read_stock(write(HEADER + "1\n100 150 60\n110 175 70\n120 200 80\n", "sam/cn.dat").parent)
    first = stock.at_age.sel(year=2001, age=1)
    assert [first[name] for name in ("catch_n", "landings_n", "discards_n", "catch_wt")] == [100, 25, 75, 0.5]
    assert (stock.fbar_ages, stock.plus_group) == ((2, 3), False)


def test_sam_ignores_its_first_two_lines_and_its_fleets_are_summed(write):
    for name, row in {"cn_A": "10 0 2", "cn_B": "30 0 2", "cw_A": "1 2 3", "cw_B": "2 0 5"}.items():
        path = write(f"Fleet\nany words\n2001 2002\n1 3\n2\n{row}\n", f"run/data/{name}.dat")
    write("$fbarRange\n 1 2\n", "run/conf/model.cfg")
    stock = read_stock(path.parents[1])
    assert stock.at_age["catch_n"].values.tolist() == [[40, 0, 4]] * 2
    assert stock.at_age["catch_wt"].values.tolist() == [[1.75, 2, 4]] * 2
    assert stock.fbar_ages == (1, 2)


def test_flr_repeats_its_totals_to_fill_a_matrix_and_names_files_from_where_it_ran(write):
    write("Cod\n1\t24\n2001\t2003\n1\t2\n1\n320 370\n420 320\n370 420\n", "flr/cod-CATON.txt")
    write("Cod\n1\t25\n2001\t2003\n1\t2\n1\n1 2\n3 4\n5 6\n", "flr/cod-CANUM.txt")
    stock = read_stock(write("Cod\n1\noutput/cod-CATON.txt\noutput/cod-CANUM.txt\n", "flr/cod-INDEX.txt"))
    assert stock.totals["catch"].tolist() == [320, 370, 420]


def test_a_fleet_whose_name_is_a_comment_is_not_lost(suite):
    second = "# IBTS Q3\n2003 2003\n1 1 0 1\n1 1\n1 7\n"
    surveys = read_stock(suite({"fleet.txt": suite.files["fleet.txt"] + second})).surveys
    assert surveys.iloc[-1].tolist() == ["fleet 2", 2003, 1, 7, 0, 1]
