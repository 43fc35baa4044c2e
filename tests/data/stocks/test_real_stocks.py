"""Real stocks against their published results, and against totals taken from the files by plain code."""

import csv
import math

import pandas as pd
import pytest

from yearclass.data import read_stock

# SSB, and mean F where the files state its ages, as published.
PUBLISHED = {
    "xsa/ple-nsea-2009": (2008, 206479.6, None),
    "xsa/cod-nsea-2005": (2004, 25547.4, None),
    "xsa/her-nsea-2006": (2005, 1599125, None),
    "lowestoft/her-nirs-2023": (2022, 25900.05, 0.237901),
    "sam/cod-nsea-2015": (2014, 123421.9, 0.395918),
    "sam/her-nsea-2015": (2014, 2061763, 0.215772),
    "report-tables/cod-wbaltic-2018": (2017, 11533, 0.601),
    "report-tables/cod-arctic-2018": (2017, 1809027, 0.4005),
    "stock-objects/ices-2021/cod.27.47d20.csv": (2020, 39390, None),
    "stock-objects/ices-2021/her.27.3a47d.csv": (2020, 1509337, None),
    "stock-objects/ices-2021/spr.27.22-32.csv": (2020, 817675, None),
}
SUITES = {
    "lowestoft/had-nsea-2012": "hadivcn.dat",
    "lowestoft/her-irlw": "canum.txt",
    "lowestoft/her-nirs-2023": "canum.txt",
    "lowestoft/cod-iceg-2014": "canum.txt",
    **{
        f"sam/{name}": "cn.dat"
        for name in ("cod-nsea-2015", "her-nsea-2015", "had-arctic-2019", "pok-nsea-2018", "whb-2011")
    },
}
TUNING = {
    "lowestoft/had-nsea-2012": "hadivef.dat",
    "lowestoft/ple-eche-tuning": "PLE7DFleet_2016.txt",
    "lowestoft/ple-nsea-tuning": "ple4_ISIS.txt",
    "sam/pok-nsea-2018": "survey.dat",
    "sam/had-arctic-2019": "survey.dat",
}


def words(path):
    return [row for line in path.read_text().splitlines() if (row := line.split("#")[0].split())]


def total(cells):
    return math.fsum(float(cell) for cell in cells if cell not in ("NA", "") and float(cell) > 0)


def column(path, name):
    with path.open() as file:
        return [row[name] for row in csv.DictReader(file)]


@pytest.mark.parametrize("name", PUBLISHED)
def test_the_published_ssb_and_mean_f_come_back(shared, name):
    year, ssb, fbar = PUBLISHED[name]
    summary = read_stock(shared / name).summary().loc[year]
    assert summary["ssb"] == pytest.approx(ssb, rel=2e-4)  # reports round their tables
    assert fbar is None or summary["fbar"] == pytest.approx(fbar, abs=1e-4)


@pytest.mark.parametrize("name", SUITES)
def test_a_suite_converts_with_the_catch_that_its_file_holds(shared, cli, tmp_path, name):
    assert cli("convert", shared / name, "--out", tmp_path)[0] == 0
    expected = total(cell for row in words(shared / name / SUITES[name])[5:] for cell in row)
    assert total(column(tmp_path / "stock.csv", "catch_n")) == pytest.approx(expected, rel=1e-12)


@pytest.mark.parametrize("name", TUNING)
def test_indices_are_values_over_effort_at_the_declared_ages(shared, name):
    rows, expected = words(shared / name / TUNING[name])[2:], []
    while rows:
        years, ages = (int(last) - int(first) + 1 for first, last in (rows[1], rows[3]))
        expected.append(sum(total(row[1 : ages + 1]) / abs(float(row[0])) for row in rows[4 : 4 + years]))
        rows = rows[4 + years :]
    surveys = read_stock(shared / name).surveys
    assert surveys.groupby("survey", sort=False)["index"].sum().tolist() == pytest.approx(expected)


@pytest.mark.validation
def test_all_twelve_stock_objects_convert(shared, cli, tmp_path):
    files = sorted((shared / "stock-objects/ices-2021").glob("*.csv"))
    assert cli("convert", files[0].parent, "--out", tmp_path)[0] == 0
    for file in files:
        for ours, theirs in (("catch_n", "catch.n"), ("f", "harvest")):
            assert total(column(tmp_path / file.stem / "stock.csv", ours)) == total(column(file, theirs))
    assert len(files) == 12


@pytest.mark.parametrize(
    ("name", "table", "catch", "index"),
    [
        ("stock-objects/sol-nsea-with-surveys", "stock.csv", "catch.n", "index"),
        ("xsa/her-nsea-2006", "stock.csv", "catch.n", "index"),
        ("peer-runs/xsa/ple4", "inputs.csv", "catch_n", "value"),
    ],
)
def test_tables_convert_with_their_surveys(shared, cli, tmp_path, name, table, catch, index):
    assert cli("convert", shared / name, "--out", tmp_path)[0] == 0
    assert total(column(tmp_path / "stock.csv", "catch_n")) == total(column(shared / name / table, catch))
    assert total(column(tmp_path / "surveys.csv", "index")) == total(column(shared / name / "indices.csv", index))


def test_the_saithe_summary_is_its_published_series(shared):
    folder = shared / "stock-recruit/saithe-nsea-eqsim"
    series = pd.read_csv(folder / "series.csv")[["ssb", "rec", "fbar", "catch"]]
    assert read_stock(folder).summary().iloc[:, :4].to_numpy() == pytest.approx(series.to_numpy(), rel=1e-6)


def test_weights_in_grams_are_noticed_and_can_be_converted(shared):
    notes = " ".join(read_stock(shared / "lowestoft/cod-iceg-2014").notes)
    assert "look like grams" in notes and "1e+06 times the reported catch" in notes
    stock = read_stock(shared / "lowestoft/cod-iceg-2014", units={"weights": "g", "totals": "kt"})
    assert stock.summary().loc[2013, "catch"] == pytest.approx(223548, abs=1)
    assert not any("units" in note for note in stock.notes)


def test_an_assessment_on_fewer_ages_gets_its_own_plus_group(shared):
    stock = read_stock(shared / "lowestoft/had-nsea-2012")
    assert any("F is 0 at ages that were caught" in note for note in stock.notes)
    last = stock.assessed().at_age.sel(year=2011, age=7)
    assert (last["catch_n"], last["stock_n"]) == (589 + 225 + 95 + 17 + 5 + 60, 0)
