"""A unit that a file states is applied once, wherever it stands. The files in cases/ are made up."""

from pathlib import Path

import pandas as pd
import pytest

from yearclass.data import InputError, read_fish, read_fleets, read_sag, read_selectivity_trial, read_stock, write_stock
from yearclass.data.tables.units import KILOGRAMS, THOUSANDS, TONNES, factor_of

CASES = Path(__file__).parents[1] / "cases"
MILLIONS = CASES / "flr-units-column/millions.csv"
SSB = (8000 + 4000 + 2666.67) * 0.5


def test_units_are_known_as_flr_ices_and_reports_write_them():
    counts = dict.fromkeys(["1000", "10^3", "10³", "1e3", "NE3", "'000s", "thousands of fish", "Numbers*10**-3"], 1)
    counts |= dict.fromkeys(["1e+06", "1e6", "10^6", "NE6", "1,000,000", "in millions"], 1e3)
    counts |= {"1e+05": 100, "Number of individuals in billions (x1000000000)": 1e6, "Individuals": 1e-3}
    masses = {"'000 t": 1e3, "1000 * kg": 1, "Tons": 1, "million kg": 1e3, "10^3 tonnes": 1e3, "Kilograms": 1e-3}
    for units, expected in ((THOUSANDS, counts), (TONNES, masses), (KILOGRAMS, {"gr": 1e-3, "10^-3 kg": 1e-3})):
        assert {text: factor_of(text, units) for text in expected} == pytest.approx(expected)
    unknown = ["2000", "2010", "1", "kg/h", "Kilograms per hour", "numbers", "", "thousand hooks"]
    assert [text for text in unknown if factor_of(text, THOUSANDS) or factor_of(text, TONNES)] == []


def test_flr_numbers_in_millions_and_weights_in_grams_are_converted(write):
    assert read_stock(MILLIONS).summary().loc[2020, "ssb"] == pytest.approx(SSB)
    grams = read_stock(write(MILLIONS.read_text().replace("0.5,kg", "500,g")))
    assert grams.summary().loc[2020, "ssb"] == pytest.approx(SSB)
    assert any("stock_wt is converted from g" in note for note in grams.notes)


def test_the_option_units_overrules_a_stated_unit_and_is_not_applied_on_top(write):
    assert read_stock(MILLIONS, units={"numbers": "millions"}).summary().loc[2020, "ssb"] == pytest.approx(SSB)
    assert read_stock(MILLIONS, units={"numbers": "thousands"}).summary().loc[2020, "ssb"] == pytest.approx(SSB / 1e3)
    tidy = read_stock(write("year,age,catch_wt (g),stock_wt\n2020,1,500,400\n"), units={"weights": "g"})
    assert [tidy.at_age[name].item() for name in ("catch_wt", "stock_wt")] == pytest.approx([0.5, 0.4])


def test_an_unknown_unit_is_named_and_flrs_na_is_not(write):
    def notes(unit):
        return " ".join(read_stock(write(MILLIONS.read_text().replace(",kg", f",{unit}"))).notes)

    assert "stock_wt is stated in stone, which cannot be converted to kg" in notes("stone")
    assert "stock_wt is" not in notes("NA")


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("a.csv", "year,age,catch_n (10^6)\n2020,1,2\n2020,2,1\n"),
        ("a.csv", "year,age,catch_n,units\n2020,1,2,1e+06\n2020,2,1000,1000\n"),
        ("a.csv", "year,age,catch_n\n,,millions of fish\n2020,1,2\n2020,2,1\n"),
        ("a.csv", "slot,year,age,data\ncatch.n (millions),2020,1,2\ncatch.n (millions),2020,2,1\n"),
        ("a.csv", "slot,year,age,data,unit\ncatch.n,2020,1,2,millions\ncatch.n,2020,2,1,millions\n"),
        ("canum.csv", "Units: 1e+06\nyear,1,2\n2020,2,1\n"),
        ("canum.csv", "Catch numbers (x 10^6)\nyear,1,2\n2020,2,1\n"),
    ],
)
def test_a_stocks_unit_may_stand_anywhere(write, name, text):
    assert read_stock(write(text, name)).at_age["catch_n"].values.tolist() == [[2000, 1000]]


def test_a_converted_stock_reads_back_the_same(tmp_path):
    write_stock(read_stock(MILLIONS), tmp_path, format="flr")
    assert read_stock(tmp_path).summary().loc[2020, "ssb"] == pytest.approx(SSB)


def test_sag_xml_is_converted_and_its_ratio_is_known():
    sag = read_sag(CASES / "sag-xml-units/a.xml")
    assert sag.frame.iloc[0][["recruits", "ssb", "catch", "fbar"]].tolist() == [5000, 1000, 300, 1.2]
    assert sag.relative == ("fbar",)
    assert any("fbar is an index or a ratio" in note for note in sag.notes)


def test_reference_points_follow_the_unit_of_the_stock_size(write):
    xml = (CASES / "sag-xml-units/a.xml").read_text().replace("Units>t<", "Units>kt<")
    sag = read_sag(write(xml, "xml/a.xml"))
    assert (sag["ssb"].iloc[0], sag.reference_points) == (1e6, {"blim": 5e5, "btrigger": 7e5, "fmsy": 1})
    write("stock,Blim,Fmsy\na,2,0.3\nb,2,0.3\n", "refpts.csv")
    stocks = read_sag(write("stock,year,ssb,StockSizeUnits\na,2020,5,kt\nb,2020,5,t\n")).stocks
    assert stocks[["blim", "fmsy", "relative"]].values.tolist() == [[2000, 0.3, ""], [2, 0.3, ""]]


@pytest.mark.parametrize(
    ("text", "relative"),
    [
        ("year,SSB (B/Bmsy),rec,F\n2020,1,2,3\n", ("ssb",)),
        ("year,SSB,Recruitment (index),F (1/yr)\n2020,1,2,3\n", ("recruits",)),
        ("year,SSB,F,stockSizeUnits,fishingPressureDescription\n2020,1,2,Kilograms per hour,HR\n", ("ssb", "fbar")),
        ("year,SSB,F,stockSizeDescription,fishingPressureUnits\n2020,1,2,SSB/B45cm,per year\n", ()),
    ],
)
def test_a_series_knows_what_is_not_absolute(write, text, relative):
    assert read_sag(write(text)).relative == relative


def test_a_saved_series_is_neither_converted_again_nor_taken_as_absolute(write):
    xml = (CASES / "sag-xml-units/a.xml").read_text().replace("Units>t<", "Units>Relative<")
    again = read_sag(read_sag(write(xml, "a.xml")).frame)
    assert (again["recruits"].iloc[0], again["catch"].iloc[0], again.relative) == (5000, 300, ("ssb", "fbar"))


def test_a_unit_in_both_the_header_and_the_row_below_counts_once(write):
    assert read_fish(CASES / "units-row-twice/fish.csv").frame.iloc[0].tolist() == [20, 1, 0.08]
    with pytest.raises(InputError, match="has two units, cm and mm"):
        read_fish(write("length_mm,age\ncm,years\n20,1\n25,2\n"))


@pytest.mark.parametrize(
    "text",
    [
        "length_mm,weight_g,age\nmm,g,years\n200,80,1\n250,90,2\n",
        "length_mm,weight_g,age\n(millimetres),(grams),(winter rings)\n200,80,1\n250,90,2\n",
        "length,weight,age,remark\nmm,g,NA,free text\n200,80,1,a\n250,90,2,b\n",
        "length,weight,age\nmillimetres,grams,rings\n200,80,1\n250,90,2\n",
        "length,length_unit,weight,Weight units,Age (months)\n200,mm,80,g,12\n25,cm,0.09,kg,24\n",
    ],
)
def test_fish_read_alike_however_their_units_are_stated(write, text):
    fish = read_fish(write(text))
    for rows in (fish.frame, read_fish(fish.frame).frame):
        assert rows[["length", "weight", "age"]].values.ravel() == pytest.approx([20, 0.08, 1, 25, 0.09, 2])


def test_fleets_catches_and_a_trials_meshes_are_converted(write):
    catch = pd.DataFrame({"fleet": "a", "stock": "cod", "year": [2020, 2021], "landings": 500, "unit": ["kg", "t"]})
    assert read_fleets(catch).catch["landings"].tolist() == [0.5, 500]
    assert read_selectivity_trial(write("length,6 cm,7 cm\n20,1,2\n"), design="gillnet")["mesh"].tolist() == [60, 70]
