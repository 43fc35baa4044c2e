"""Index and tuning files as working groups leave them."""

from pathlib import Path

import pytest

from yearclass.data import InputError, read_stock

CASES = Path(__file__).parents[1] / "cases"
INPUTS = "Cod\n1\ncaton.txt\ncanum.txt\nweca.txt\nwest.txt\nnatmor.txt\nmatprop.txt\n****\n****\n"
LARVAE = "Larvae\n1 2 2\n'YEAR' 'VPA' 'LARV'\n2001 1 12.5\n2002 1 14\n"


def noted(stock, words):
    return any(words in note for note in stock.notes)


def surveys(stock):
    return stock.surveys["survey"].unique().tolist()


def test_the_weights_that_an_index_names_are_those_of_its_catch_whatever_their_name():
    assert read_stock(CASES / "index-with-sam-names/index.txt").at_age["catch_wt"].sel(year=2011, age=1) == 0.4


def test_sams_catch_file_holds_landings_in_an_index_that_names_discards_too(suite):
    files = {"cn.dat": suite.files["canum.txt"], "dis.dat": "Discards\n1 22\n2001 2003\n1 3\n2\n300 0 0\n"}
    stock = read_stock(suite(files | {"index.txt": "Cod\n1\ncn.dat\ndis.dat\n"}))
    assert stock.at_age["catch_n"][0].values.tolist() == [400, 150, 60]


@pytest.mark.parametrize("totals", ["caton.txt\n", "\n"])
def test_a_file_named_twice_serves_in_both_places(suite, totals):
    index = f"Cod\n1\n{totals}canum.txt\nweca.txt\nweca.txt\nnatmor.txt\nmatprop.txt\n"
    first = read_stock(suite({"index.txt": index})).at_age.sel(year=2001, age=1)
    assert (first["catch_wt"], first["stock_wt"]) == (0.5, 0.5)


def test_names_may_lack_an_ending_or_have_a_remark_after_them(suite):
    files = {"CANUM": suite.files["canum.txt"], "WECA": suite.files["weca.txt"]}
    for names in ("canum\nweca\n", "canum.txt  catch numbers\nweca.txt ! weights\n"):
        assert read_stock(suite(files | {"index.txt": f"Cod\n1\n{names}"})).summary()["catch"][2001] == 320


def test_a_forecasts_settings_and_absent_results_are_noted_and_the_rest_is_read():
    stock = read_stock(CASES / "forecast-control-in-index")
    assert noted(stock, "line 12: control.txt holds neither") and stock.at_age["f"][0, 0] == 0.3
    stock = read_stock(CASES / "index-names-absent-results")
    assert noted(stock, "line 10: f.txt is not in") and stock.at_age["catch_n"][0, 0] == 667.2


@pytest.mark.parametrize(
    ("index", "files", "message"),
    [
        (INPUTS.replace("natmor.txt", "cod5.dat"), {}, "line 7: names cod5.dat"),
        (INPUTS + "dinum.txt\n", {}, "line 11: names dinum.txt"),
        (INPUTS + "cod-dn.dta\n", {"cod-dn.dat": "D\n1 22\n2001 2003\n1 3\n3\n1\n"}, "Did you mean cod-dn.dat"),
        (INPUTS + "d.dat\n", {"d.dat": "D\n1 22\n2001 2003\none 3\n3\n1\n"}, "d.dat, line 4: expected the first"),
        (
            INPUTS + "s.dat\n",
            {"s.dat": "S\n101\nIBTS\n2001 2001\n1 1\n1 1\n1 5\n"},
            "s.dat: does not start as a tuning",
        ),
    ],
)
def test_an_input_that_is_absent_or_broken_is_still_refused(suite, index, files, message):
    with pytest.raises(InputError, match=message):
        read_stock(suite(files | {"index.txt": index}))


@pytest.mark.parametrize("line", ["", "tuning\n", "old_fleet.dat\n", "C:\\vpa\\fleet.dat\n", "larvae.txt\n"])
def test_a_tuning_file_is_found_whatever_the_index_calls_it(suite, line):
    index = suite({"index.txt": INPUTS + line} | ({"larvae.txt": LARVAE} if "larvae" in line else {}))
    (index.parent / "fleet.txt").rename(index.parent / "COD7EF.X")
    stock = read_stock(index)
    assert "IBTS" in surveys(stock) and noted(stock, "COD7EF.X is not in the index, but lies beside it")


def test_of_several_suites_each_takes_its_own_tuning_file_and_no_others(suite):
    files = {"codidx.txt": INPUTS, "hadidx.txt": INPUTS, "hadtun.txt": suite.files["fleet.txt"].replace("IBTS", "BTS")}
    folder = suite(files).parent
    (folder / "index.txt").unlink()
    assert surveys(read_stock(folder / "hadidx.txt")) == ["BTS"]
    assert noted(read_stock(folder / "codidx.txt"), "Name this suite's tuning file in codidx.txt")
    (folder / "hadtun.txt").unlink()
    assert surveys(read_stock(folder / "codidx.txt")) == ["IBTS"]


def test_rows_of_four_whole_numbers_are_not_taken_for_a_header(write):
    path = CASES / "three-age-survey/survey.dat"
    assert read_stock(path).surveys.query("year == 2020")["index"].tolist() == [4100, 880, 550]
    second = "TRAWL\n2020 2022\n1 1 0 1\n0 2\n1 1 0 1\n1 1 1 1\n1 2 3 4\n"
    found = read_stock(write(path.read_text() + second, "survey.dat")).surveys
    assert found.groupby("survey").size().to_dict() == {"ACOUSTIC": 12, "TRAWL": 9}
    with pytest.raises(InputError, match="end after 4 rows, but the header declares 9 years"):
        read_stock(write(path.read_text().replace("2023", "2028") + second, "survey.dat"))


def test_a_year_without_a_value_yet_is_left_out_with_a_note(suite):
    stock = read_stock(CASES / "side-index-unfinished-year/index.txt")
    assert stock.surveys.iloc[-1][["year", "index"]].tolist() == [2020, 11.0]
    assert noted(stock, "line 8: 2021 has no value")
    stock = read_stock(suite({"fleet.txt": suite.files["fleet.txt"].replace("4 10 -1", "1")}))
    assert stock.surveys["year"].tolist() == [2002, 2002] and noted(stock, "IBTS has no value for 2003")


def test_a_broken_file_that_the_index_does_not_name_does_not_stop_the_rest(suite):
    stock = read_stock(suite({"index.txt": INPUTS, "larvae.txt": LARVAE.replace("14", "1x4")}))
    assert surveys(stock) == ["IBTS"] and noted(stock, "larvae.txt is left out, as it cannot be read")
