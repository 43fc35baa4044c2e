"""SAM's folders: files by fleet, landed numbers and the configuration."""

import shutil
from pathlib import Path

import numpy as np
import pytest

from yearclass.common.notes import Topic, on_topic
from yearclass.data import InputError, read_stock, write_stock

CASES = Path(__file__).parents[1] / "cases"


def noted(stock, words):
    return any(words in note for note in stock.notes)


def table(*rows, first=2001, title="Made up", after=""):
    ages = len(rows[0].split())
    return f"{title}\n1 2\n{first} {first + len(rows) - 1}\n1 {ages}\n1\n" + "\n".join(rows) + "\n" + after


@pytest.fixture
def sam(write):
    """Read a folder of the given .dat files."""

    def read(**files):
        paths = [write(text, f"sam/{name}.dat") for name, text in files.items()]
        return read_stock(paths[0].parent)

    return read


@pytest.fixture
def configured(tmp_path):
    """Read the case of one biomass index under another configuration."""

    def read(text, **files):
        folder = shutil.copytree(CASES / "sam-cfg", tmp_path / "run", dirs_exist_ok=True)
        for name, content in {"model.cfg": text, **files}.items():
            (folder / name).write_text(content)
        return read_stock(folder)

    return read


@pytest.mark.parametrize(
    ("case", "variable", "row"),
    [
        ("sam-cn-sum", "catch_n", [150] * 4),
        ("sam-cn-sum-partial", "catch_n", [150] * 4),
        ("sam-fleet-ages", "catch_n", [150, 150, 100, 100]),
        ("sam-fleet-lf", "landings_n", [120] * 4),
        ("sam-fleet-lf", "discards_wt", [1] * 4),
        ("sam-fleet-pf", "f_before_spawning", [0.675] * 4),
    ],
)
def test_files_by_fleet_give_the_whole_stocks_values(case, variable, row):
    stock = read_stock(CASES / case)
    assert stock.years.tolist() == list(range(2001, 2009))
    np.testing.assert_allclose(stock.at_age[variable], [row] * 8)


def test_each_mean_over_fleets_is_weighted_by_its_own_numbers(sam):
    by_fleet = {"cn": (300, 100), "lf": (0.5, 0.9), "cw": (1, 2), "lw": (2, 4), "dw": (0.2, 1), "pf": (0, 0.8)}
    files = {f"{stem}_{f}": table(str(v)) for stem, pair in by_fleet.items() for f, v in zip("AB", pair, strict=True)}
    found = sam(**files | {"pf_A": table("0", "0"), "pf_B": table("0.8", "0.8")}).at_age.sel(age=1)
    expected = {"landings_n": 240, "catch_wt": 1.25, "landings_wt": 660 / 240, "discards_wt": 40 / 160}
    assert {name: float(found[name][0]) for name in expected} == pytest.approx(expected)
    assert found["f_before_spawning"].values == pytest.approx([0.2, 0.2])  # in the year after the catches too


@pytest.mark.parametrize("mark", ["c(1, 3)", "c(1L, \n##' 3L)", "c(`Fleet 1` = 1L, B2 = 3L)"])
def test_a_sum_stands_for_its_fleets_and_is_never_counted_with_them(sam, mark):
    stock = sam(
        cn_00001=table("30", "30", first=2002),
        cn_00002=table("100", "100", "100"),
        cn_00003=table("10", "10", first=2002),
        cn_sum=table("80", "40", after=f"#'@sumof\n##' {mark}\n"),
        **{f"cw_0000{fleet}": table(*[weight] * 3) for fleet, weight in {1: "1", 2: "2", 3: "5"}.items()},
    )
    assert stock.at_age["catch_n"].values.ravel() == pytest.approx([180, 140, 140])
    assert stock.at_age["catch_wt"][0, 0] == pytest.approx((60 * 1 + 100 * 2 + 20 * 5) / 180)


def test_several_sums_each_stand_for_their_own_fleets_and_years(sam):
    fleets = {f"cn_0000{fleet}": table("1", first=2003) for fleet in (1, 2, 3, 4)}
    sums = {"cn_sum_00001": ("10", "1:2"), "cn_sum_00002": ("20", "3:4")}
    files = {name: table(value, value, "0", after=f"#'@sumof\n##' {of}\n") for name, (value, of) in sums.items()}
    assert sam(**fleets, **files).at_age["catch_n"].values.ravel().tolist() == [30, 30, 4]


@pytest.mark.parametrize("others", [{}, {"cn_00001": table("1"), "cn_00002": table("1")}])
def test_a_sum_without_the_files_of_its_other_fleets_is_refused(sam, others):
    with pytest.raises(InputError, match=r"cn_sum.dat: .*fleets 2-3"):
        sam(cn_sum=table("50", after="#'@sumof\n##' 2:3\n"), **others)


def test_a_year_that_a_fleet_lacks_is_missing_but_the_na_that_sam_writes_for_zero_is_not(sam):
    stock = sam(cn_A=table("1 2", "1 2", "1 2"), cn_B=table("5 NA", "NA NA", "5 5", title="cn_B.dat auto written"))
    np.testing.assert_equal(stock.at_age["catch_n"].values, [[6, 2], [np.nan, np.nan], [6, 7]])
    assert noted(stock, "cn_B.dat: lacks values in 2002")
    assert np.isnan(sam(cn_B=table("5 -1", "5 5", "5 5")).at_age["catch_n"][0, 1])


def test_a_file_of_the_whole_catch_wins_and_the_fleets_still_give_the_weights(sam):
    stock = sam(cn_all=table("41"), cn_A=table("10"), cn_B=table("30"), cw_A=table("1"), cw_B=table("2"))
    assert [stock.at_age[name].item() for name in ("catch_n", "catch_wt")] == [41, 1.75]


def test_landed_numbers_in_place_of_shares_are_the_landings():
    stock = read_stock(CASES / "lf-holds-numbers")
    first = stock.at_age.sel(year=2011, age=1)
    assert (first["landings_n"], float(first["discards_n"])) == (166.8, pytest.approx(667.2 - 166.8))
    assert noted(stock, "lf.dat: holds numbers")


def test_one_fleet_may_give_landed_numbers_and_another_shares(sam):
    stock = sam(cn_A=table("400"), cn_B=table("100"), lf_A=table("300"), lf_B=table("0.5"))
    assert stock.at_age["landings_n"].item() == pytest.approx(350)


@pytest.mark.parametrize("row", ["25 80 100", "0.25 0.8 850", "2000 3000 4000"], ids=["percent", "slip", "above catch"])
def test_what_is_neither_shares_nor_landed_numbers_is_refused(sam, row):
    with pytest.raises(InputError, match=r"lf.dat: the landed share is above 1"):
        sam(cn=table("900 900 900"), lf=table(row))


def cautions(stock):
    return on_topic(stock.notes, Topic.NOT_FITTED)


def test_a_configuration_says_what_an_index_measures_and_what_is_not_used(tmp_path):
    stock = read_stock(CASES / "sam-cfg")
    assert (stock.biomass, stock.fbar_ages, stock.plus_group) == ({"Acoustic": "total"}, (2, 3), True)
    assert noted(stock, "are not used: noScaledYears, keyScaledYears.")
    assert ["catches of 2003-2004" in caution for caution in cautions(stock)] == [True]
    write_stock(stock, tmp_path)
    again = read_stock(tmp_path)
    assert (again.biomass, cautions(again)) == (stock.biomass, cautions(stock))


@pytest.mark.parametrize(
    ("treatments", "kind"),
    [("-1 0", "ssb"), ("-1 -1 -1 2 -1", "exploitable"), ("0 5", "total"), ("-1 10", "mean F"), ("-1 -1", None)],
)
def test_the_treatment_finds_its_index_among_the_fleets(configured, treatments, kind):
    stock = configured(f"$keyBiomassTreat\n{treatments}\n")
    assert stock.biomass.get("Acoustic") == kind
    assert bool(cautions(stock)) == (kind is None)


def test_other_ages_and_a_surveys_plus_group_are_cautioned_of(configured):
    survey = "s\n101\nTrawl\n2001 2001\n1 1 0 0\n1 2\n1 5 5\n"
    stock = configured("$minAge\n1\n$maxAge\n3\n$maxAgePlusGroup\n1 1\n", **{"survey.dat": survey})
    assert len(cautions(stock)) == 2
    assert noted(stock, "maxAge (3) is not used") and noted(stock, "age 2 of Trawl a plus group")


def test_model_cfg_wins_over_other_configurations(configured):
    stock = configured("$fbarRange\n2 3\n", **{"trial.cfg": "$fbarRange\n1 4\n", "a.cfg": "$fbarRange\n1 1\n"})
    assert stock.fbar_ages == (2, 3)
    assert noted(stock, "trial.cfg: is left out")


def test_the_older_configuration_is_read_by_its_comments(configured):
    stock = read_stock(CASES / "sam-old-cfg")
    assert (stock.plus_group, stock.fbar_ages) == (False, (2, 3))
    stock = configured(
        "# Min, max age in the model\n1 4\n# Max age considered a plus group? (0 = No, 1= Yes)\n0\n\n"
        "# Coupling of F STATES\n# 1 2 3 4\n1 2 3 3\n0 0 0 0\n# Years in which catch data are to be scaled\n"
        "# first the number of years\n2\n# Then the actual years\n2003 2005\n# Fbar range\n2 4 # was 2 3\n"
    )
    assert (stock.plus_group, stock.fbar_ages, len(cautions(stock))) == (False, (2, 4), 1)
    assert noted(stock, "catches of 2003, 2005") and noted(stock, "not used: Coupling of F STATES")


@pytest.mark.parametrize("name", ["had-arctic-2019/conf.cfg", "pok-nsea-2018/model.cfg"])
def test_every_setting_of_a_real_configuration_is_used_or_named(shared, name):
    path = shared / "sam" / name
    blocks = [
        [line for line in block.splitlines() if line.split("#")[0].strip()] for block in path.read_text().split("$")
    ]
    given = {lines[0].strip() for lines in blocks[1:] if len(lines) > 1}
    notes = " ".join(read_stock(path.parent).notes)
    assert {setting for setting in given if setting not in notes} == {
        "minAge",
        "maxAge",
        "maxAgePlusGroup",
        "fbarRange",
    }
