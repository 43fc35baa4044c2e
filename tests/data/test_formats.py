"""A made-up binary format, registered as a user would, reaches everything that reads a stock."""

import struct
import tomllib
import zipfile

import numpy as np
import pandas as pd
import pytest

import yearclass as yc
from yearclass.data import InputError, read_stock, register_format
from yearclass.data.formats import detect
from yearclass.data.stocks.formats import STOCK_FORMATS

MAGIC, ROW = b"FISH\0", struct.Struct("<2i7d")
COLUMNS = ["year", "age", "stock_n", "f", "m", "catch_n", "catch_wt", "stock_wt", "maturity"]
AGES, F, M = np.arange(1, 5), 0.3, 0.2
NUMBERS = 1000 * np.exp(-(F + M) * (AGES - 1)) / np.where(AGES == 4, 1 - np.exp(-F - M), 1)  # a steady state
CATCH = NUMBERS * F / (F + M) * (1 - np.exp(-F - M))
SSB = float((NUMBERS * AGES)[1:].sum())  # a fish weighs its age in kg, and is mature from age 2


def packed(magic=MAGIC, scale=1.0):
    rows = [
        (year, age, scale * n, F, M, scale * caught, age, age, age > 1)
        for year in range(2001, 2011)
        for age, n, caught in zip(AGES, NUMBERS, CATCH, strict=True)
    ]
    return magic + b"".join(ROW.pack(*(value.item() if hasattr(value, "item") else value for value in r)) for r in rows)


def unpacked(path):
    frame = pd.DataFrame(ROW.iter_unpack(path.read_bytes()[len(MAGIC) :]), columns=COLUMNS)
    return {"stock": frame, "fbar_ages": (2, 3), "reference_points": {"blim": 500, "btrigger": 700, "fmsy": 0.3}}


def register(read=unpacked, name="packed"):
    register_format(name, recognises=lambda path: path.read_bytes().startswith(MAGIC), read=read)


@pytest.fixture(autouse=True)
def registered():
    before = dict(STOCK_FORMATS)
    register()
    yield
    STOCK_FORMATS.clear()
    STOCK_FORMATS.update(before)


def test_a_registered_format_is_read_with_its_settings_and_the_callers_options(write):
    path = write(packed(), "cod.fish")
    stock = read_stock(path)
    assert (stock.name, stock.fbar_ages, stock.reference_points["blim"], stock.sources) == ("cod", (2, 3), 500, (path,))
    np.testing.assert_allclose(stock.summary()["ssb"], SSB)
    later = read_stock(path, years=(2009, 2010), units={"weights": "g"})
    np.testing.assert_allclose(later.summary()["ssb"], [SSB / 1000] * 2)
    assert list(read_stock({"m": path}).at_age) == ["m"]
    del STOCK_FORMATS["packed"]
    with pytest.raises(InputError, match="is not a text file"):
        read_stock(path)


def test_its_file_stands_for_a_folder_or_a_zip_unless_a_suite_lies_there(write, suite, tmp_path):
    path, readme = write(packed(), "run/model.dat"), write("By the working group", "run/readme.txt")
    with zipfile.ZipFile(tmp_path / "run.zip", "w") as archive:
        archive.write(path, path.name)
        archive.write(readme, readme.name)
    for source in (path.parent, tmp_path / "run.zip"):
        stock = read_stock(source)
        np.testing.assert_allclose(stock.summary()["ssb"], SSB)
        assert any("not used: readme.txt" in note for note in stock.notes)
    write(packed(), "run/other.dat")
    with pytest.raises(InputError, match=r"holds several stocks \(model.dat, other.dat\)"):
        read_stock(path.parent)
    beside = read_stock(suite({"model.dat": packed()}).parent)
    assert beside.name == "Test cod" and any("not used: model.dat" in note for note in beside.notes)


def test_convert_and_init_follow_from_the_registration(cli, write, tmp_path):
    for name, scale in (("cod", 1), ("sole", 2)):
        write(packed(scale=scale), f"stocks/{name}.fish")
    assert cli("convert", tmp_path / "stocks", "--out", tmp_path / "out")[0] == 0
    assert [pd.read_csv(tmp_path / "out" / name / "stock.csv")["stock_n"][0] for name in ("cod", "sole")] == [
        1000,
        2000,
    ]
    unmarked = write(packed(b"OLD\0\0"), "old.fish")
    assert cli("convert", unmarked)[0] == 2
    status, printed = cli("convert", unmarked, "--as", "packed")
    assert status == 0 and "old: 2001-2010" in printed
    status, printed = cli("convert", unmarked, "--as", "packd")
    assert status == 2 and "Did you mean packed? Choose from datras, stock" in printed
    assert cli("init", tmp_path / "stocks/cod.fish", "--out", tmp_path)[0] == 0
    assert tomllib.loads((tmp_path / "study.toml").read_text())["stocks"]["cod"]["fbar_ages"] == [2, 3]


def test_a_study_simulates_a_stock_in_the_format_that_it_names(write):
    write(packed(b"OLD\0\0"), "old.fish")
    study = """
        draws = 2
        years = 2
        [stocks.cod]
        data = "old.fish"
        read = { format = "packed" }
        start_sd = 0
        recruitment = { form = "ricker", a = 1, b = 0.0002, sigma = 0 }
        [regimes.steady]
        rule = { type = "advice" }
    """
    np.testing.assert_allclose(yc.run_study(write(study, "study.toml")).results["ssb"].isel(year=0), SSB, rtol=1e-6)


@pytest.mark.parametrize(
    ("read", "message"),
    [
        (lambda path: unpacked(path)["stock"].assign(maturity=2.0), r"cod.fish \(stock\).*maturity"),
        (lambda path: unpacked(path) | {"fbar_age": (2, 3)}, "gave fbar_age. Did you mean fbar_ages"),
        (lambda path: unpacked(path) | {"reference_points": {"bmsy": 1}}, "gave bmsy"),
        (lambda path: None, "cod.fish: the reader of packed gave no data frame"),
    ],
)
def test_what_a_reader_returns_is_checked(write, read, message):
    register(read)
    with pytest.raises(InputError, match=message):
        read_stock(write(packed(), "cod.fish"))


def test_a_format_that_cannot_act_says_so(suite):
    frame = pd.DataFrame({"year": [2001], "age": [1], "m": [0.2]})
    for source, name in ((frame, "packed"), ({"m": frame}, "packed"), (suite().parent, "packed"), (suite(), "other")):
        with pytest.raises(InputError, match=name):
            read_stock(source, format=name)


@pytest.mark.parametrize("name", ["fish", "lowestoft"])
def test_a_built_in_name_cannot_be_taken(name):
    with pytest.raises(ValueError, match="built-in"):
        register(name=name)


def test_a_test_for_text_passes_over_the_binary_files_of_others(write):
    del STOCK_FORMATS["packed"]
    register_format("text", recognises=lambda path: path.read_text("utf-8").startswith("# mine"), read=pd.read_csv)
    register()
    assert read_stock(write(packed(), "cod.fish")).fbar_ages == (2, 3)


@pytest.mark.parametrize(
    ("header", "kind"),
    [
        ("vessel,year,age,weight", "logbook"),
        ("vessel,year,size,weight", "fish"),
        ("vessel,lenclass,codend,cover", "selectivity"),
        ("vessel,lenclass,age,maturity", "fish"),
        ("year,age,maturity,m", "stock"),
        ("year,ssb,date,landings", "series"),
        ("date,landings,gear,port", "logbook"),
        ("2001,1,2,3", "selectivity"),
    ],
)
def test_the_surest_sign_settles_a_table_that_two_formats_could_claim(write, header, kind):
    assert detect(write(f"{header}\n2001,2,3,4\n"), {}, {})[0].name == kind
