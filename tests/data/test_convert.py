import json
import subprocess
import sys

import pandas as pd
import pytest


def test_a_stock_is_shown_trimmed_and_written(cli, suite, tmp_path):
    status, printed = cli("convert", suite(), "--plus-group", 2, "--years", "2002-2003", "--out", tmp_path / "out")
    assert status == 0 and "Test cod: 2002-2003, ages 1-2+" in printed and "IBTS" in printed
    assert pd.read_csv(tmp_path / "out/stock.csv")["catch_n"].tolist() == [110, 245, 120, 280]
    assert list(pd.read_csv(tmp_path / "out/surveys.csv"))[:4] == ["survey", "year", "age", "index"]
    assert json.loads((tmp_path / "out/stock.json").read_text())["format_version"] == 1


def test_a_folder_of_stocks_converts_one_by_one(cli, write, tmp_path):
    for name, catch in (("cod", 5), ("sole", 7)):
        write(f"year,age,catch.n,catch.wt,m,mat\n2001,1,{catch},1,0.2,1\n", f"stocks/{name}.csv")
    assert cli("convert", tmp_path / "stocks", "--out", tmp_path)[0] == 0
    assert [pd.read_csv(tmp_path / name / "stock.csv")["catch_n"].item() for name in ("cod", "sole")] == [5, 7]


def test_datras_is_filtered_and_written_as_three_tables(cli, write, exchange, tmp_path):
    assert cli("convert", write(exchange), "--species", "cod", "--area", "44E1", "--out", tmp_path / "out")[0] == 0
    assert [len(pd.read_csv(tmp_path / f"out/{name}.csv")) for name in ("hauls", "lengths", "fish")] == [1, 1, 2]


@pytest.mark.parametrize(
    ("name", "written"),
    [
        ("growth-maturity/black-drum", "fish"),
        ("growth-maturity/yelloweye-rockfish", "fish"),
        ("selectivity/haddock-alternate-haul", "selectivity"),
        ("selectivity/haddock-covered-codend", "selectivity"),
        ("sag/cod.27.47d20", "series"),
        ("sag/san.sa.6-xml", "series"),
        ("stock-recruit/ices-2021", "series"),
        ("mixed-fisheries/celtic-sea-2020-fcube", "effort"),
        ("multispecies/baltic-sms-2022", "stomachs"),
        ("report-tables/cod-wbaltic-2018", "stock"),
    ],
)
def test_each_kind_of_real_data_is_recognised_and_its_output_reads_again(cli, shared, tmp_path, name, written):
    assert cli("convert", shared / name, "--out", tmp_path / "once")[0] == 0
    assert cli("convert", tmp_path / f"once/{written}.csv", "--out", tmp_path / "twice")[0] == 0
    once, twice = (pd.read_csv(tmp_path / f"{folder}/{written}.csv") for folder in ("once", "twice"))
    pd.testing.assert_frame_equal(twice[once.columns], once, check_dtype=False)


def test_a_gillnet_trial_asks_for_its_meshes(cli, shared, tmp_path):
    assert "mesh sizes are not stated" in cli("convert", shared / "selectivity/sockeye-gillnet")[1]
    cli("convert", shared / "selectivity/sockeye-gillnet", "--meshes", "1,2,3,4,5,6,7,8.5", "--out", tmp_path)
    assert pd.read_csv(tmp_path / "selectivity.csv").iloc[-1].tolist() == [72.5, 8, 8.5, 15]


def test_unknown_columns_are_asked_about_and_can_be_named(cli, write):
    path = write("år,alder,fangst\n2001,1,5\n")
    status, printed = cli("convert", path)
    assert status == 2 and "år, alder, fangst" in printed and "--column" in printed
    status, printed = cli("convert", path, "--column", "year=år", "--column", "age=alder", "--column", "catch_n=fangst")
    assert status == 0 and "2001-2001" in printed


def test_an_option_that_does_not_apply_is_refused(cli, suite):
    status, printed = cli("convert", suite(), "--species", "cod")
    assert status == 2 and "--species does not apply" in printed


def test_an_input_is_never_overwritten(cli, write):
    path = write("year,age,catch.n\n2001,1,5\n", "stock.csv")
    status, printed = cli("convert", path, "--out", path.parent)
    assert status == 2 and "would be overwritten" in printed
    assert path.read_text() == "year,age,catch.n\n2001,1,5\n"


def test_text_that_looks_like_a_formula_is_written_as_text(cli, write, tmp_path):
    assert cli("convert", write("vessel,date\n=1+1,2020-01-01\n"), "--out", tmp_path / "out")[0] == 0
    assert pd.read_csv(tmp_path / "out/logbook.csv")["vessel"].tolist() == ["'=1+1"]


def test_convert_loads_neither_jax_nor_pymc(suite):
    script = (
        "import sys; from yearclass.cli import app; app(['convert', sys.argv[1]], standalone_mode=False);"
        "print(sorted({'jax', 'pymc'} & set(sys.modules)))"
    )
    result = subprocess.run([sys.executable, "-c", script, suite()], capture_output=True, text=True, check=True)
    assert result.stdout.endswith("[]\n")
