"""Files as assessors published them. The figures are printed in them, or were worked out from their slots in R."""

import shutil
import zipfile
from functools import cache

import numpy as np
import pandas as pd
import pytest

from yearclass.data import read_stock, write_stock
from yearclass.data.stocks.collection import stocks_in

HADDOCK = "flr/wgnssk-2020/had_27_46a20_FLStock objects 2020.Rdata"
HERRING, SAM = "ss3/bothnian-herring-3.30/Report.sso.gz", "sam/cod-2021-fit.rds"
FIGURES = {
    "flr/flcore-2.0/ple4.RData": {("ssb", 2001): 243698.8, ("fbar", 2001): 0.42034, ("recruits", 2001): 275903},
    "flr/flcore-2.6/ple4.RData": {("ssb", 2017): 913289.6, ("fbar", 2017): 0.19871, ("catch", 2017): 124921.9},
    "flr/flcore-2.6/ple4sex.RData": {("ssb", 2000): 174738.1},
    "flr/wgnssk-2020/cod47d20_stock_object20.Rdata": {
        ("ssb", 2019): 65580.6,
        ("ssb", 2020): 55725.2,
        ("fbar", 2019): 0.63834,
    },
    HADDOCK: {("ssb", 2019): 238490.8, ("fbar", 2019): 0.17669, ("catch", 2019): 36453},
    "flr/cod-2021/stk.rds": {("ssb", 2021): 32864.2, ("fbar", 2020): 0.44783, ("catch", 2020): 24074.6},
    "ss3/simple-3.24/Report.sso": {("ssb", 2001): 5620.62, ("ssb", 1971): 49926.1, ("catch", 1973): 1000},
    "ss3/simple-3.30/Report.sso": {("ssb", 2022): 9552.99, ("recruits", 2022): 7231.78, ("catch", 2011): 10015.9},
    HERRING: {("ssb", 2019): 707686, ("ssb", 2018): 779999, ("fbar", 2018): 0.178681, ("catch", 1963): 29739},
    "asap/ASAP_SNEMAYT_.RDAT": {("ssb", 1973): 23064.91, ("ssb", 2016): 502.2959, ("fbar", 2016): 0.3171476},
    "asap/ASAP_SNEMAYT_.dat": {("catch", 1973): 14549},
    SAM: {("ssb", 2020): 39390.27, ("ssb", 2021): 37912.32},
}
read = cache(read_stock)


@pytest.mark.parametrize("file", FIGURES)
def test_a_file_gives_its_check_figures(native, file):
    stock = read(native / file)
    for (name, year), value in FIGURES[file].items():
        assert stock.summary()[name][year] == pytest.approx(value, rel=3e-5)
    assert stock.plus_group is True
    assert not [note for note in stock.notes if "scaled" in note or "'s own in" in note or "survivors up" in note]


@pytest.mark.parametrize(
    ("file", "said"),
    [
        ("ss3/simple-3.24/Report.sso", ["likelihood 1306.52", "SPB_Virgin 49926.1", "SPB_2001 5620.62 (sd 1245.68)"]),
        ("ss3/simple-3.30/Report.sso", ["likelihood 754.302", "SSB_Virgin 54773.8", "SSB_2022 9552.99 (sd 1814.99)"]),
        (HERRING, ["likelihood 101.786", "SSB_Virgin 1279310", "SSB_2019 707686 (sd 95554.9)"]),
        ("asap/ASAP_SNEMAYT_.RDAT", ["12035.27"]),
        (HADDOCK, ["x.pg alone has N and F", "labelled thousands * 10000, but the sums of products"]),
    ],
)
def test_the_notes_give_what_has_no_place_in_a_table(native, file, said):
    assert [words for words in said if words not in " ".join(read(native / file).notes)] == []


def test_indices_are_read_alone_or_beside_their_stock(native):
    for file in ("flr/flcore-2.6/ple4.indices.RData", "flr/flcore-2.6/ple4.RData"):
        index = read(native / file).surveys.set_index(["survey", "year", "age"])["index"]
        assert index.index.get_level_values("survey").nunique() == 6
        found = [index["SNS", 1970, 1], index["SNS", 2017, 1], index["IBTS_Q1", 2017, 1]]
        assert found == pytest.approx([9311, 15936, 1902.5766])
    cod = native / "flr/cod-2021"
    for source in (cod, cod / "idx.rds", {"stock": cod / "stk.rds", "surveys": cod / "idx.rds"}):
        surveys = read_stock(source).surveys
        first = surveys.query("survey == 'IBTS_Q1_gam' and age == 1").set_index("year")
        assert surveys["survey"].nunique() == 3
        assert first.loc[[1983, 2021], "index"].tolist() == pytest.approx([2674.5131, 775.3387])
        assert first.loc[1983, ["start", "end"]].tolist() == [0, 0.25]
    assert stocks_in(cod, {}) == [cod]


def test_a_sex_or_a_season_can_be_chosen(native):
    for unit, fbar in (("F", 0.40213), ("M", 0.51272)):
        stock = read_stock(native / "flr/flcore-2.6/ple4sex.RData", select={"unit": unit})
        assert stock.summary()["fbar"][2000] == pytest.approx(fbar, abs=1e-5)
    second = read_stock(native / "flr/iterations/multistk.RData", select={"season": 2})
    assert second.at_age["stock_n"].shape == (5, 7, 3)
    assert second.summary().loc[1, ["recruits", "ssb"]].tolist() == pytest.approx([12778112, 100568.1], rel=1e-6)
    assert read_stock(native / "flr/iterations/multistk.RData").summary()["recruits"][1] == pytest.approx(12778112)


def test_asaps_input_and_results_hold_the_same_data(native):
    given, fitted = (read(native / f"asap/ASAP_SNEMAYT_.{end}") for end in ("dat", "RDAT"))
    assert (given.at_age["catch_n"][0, 0], given.totals["catch"][1973]) == (218.218, 14549)
    for name, values in given.at_age.items():
        np.testing.assert_allclose(fitted.at_age[name], values, rtol=1e-4, atol=1e-9, err_msg=name)
    assert given.surveys.iloc[0].tolist() == ["NEFSC_Spring", 1973, 1, pytest.approx(912.7399, rel=1e-5), 0.25, 0.25]
    np.testing.assert_allclose(fitted.surveys["index"], given.surveys["index"], rtol=1e-4)
    assert "stock_n" in read_stock(native / "asap").at_age


def test_stock_synthesis_rates_are_those_of_its_own_tables(native):
    """From F_AT_AGE and Natural_Mortality, which the reader does not use."""
    first = read(native / HERRING).at_age.sel(year=1963, age=[1, 2, 3])
    np.testing.assert_allclose(first["f"], [0.00456935, 0.0167223, 0.0239322], rtol=1e-4)
    np.testing.assert_allclose(first["m"], [0.472, 0.402, 0.332])
    sexes = read(native / "ss3/simple-3.30/Report.sso").at_age.sel(year=2011, age=10)
    assert [sexes["f"], sexes["m"]] == pytest.approx([0.145728, 0.1], rel=1e-4)


@pytest.mark.parametrize(
    ("file", "year", "ssb", "fbar", "recruits"),
    [
        (HERRING, 2018, 95125.7 / 779999, 0.0253727 / 0.178681, 1.42256 / 2.3326),
        ("ss3/simple-3.30/Report.sso", 2022, 1814.99 / 9552.99, 0.0516935 / 0.226617, 2552.62 / 7231.78),
    ],
)
def test_draws_have_the_reports_standard_errors(native, file, year, ssb, fbar, recruits):
    data = read(native / file).trim(years=(year, None)).with_draws(4000).at_age.sel(year=year)
    drawn = [(data["stock_n"] * data["stock_wt"] * data["maturity"]).sum("age"), data["f"][5], data["stock_n"][0]]
    assert [float(own.std() / own.mean()) for own in drawn] == pytest.approx([ssb, fbar, recruits], rel=0.07)


def test_draws_have_sams_standard_errors_also_after_trimming_and_converting(native, tmp_path):
    """The sds are R's sqrt(diag(fit$sdrep$covYm1)), and that of SSB also holds the error of maturity."""
    stock = read(native / SAM)
    write_stock(stock, tmp_path)
    for own in (stock, read_stock(tmp_path)):
        logs = np.log(own.with_draws(4000).at_age[["stock_n", "f"]].sel(year=2020))
        np.testing.assert_allclose(
            logs["stock_n"].std("draw"), [0.1955, 0.1151, 0.0886, 0.0978, 0.1244, 0.2823], rtol=0.05
        )
        np.testing.assert_allclose(logs["f"].std("draw"), [0.2335, 0.1254, 0.1058, 0.1162, 0.1528, 0.3302], rtol=0.05)
    summed = stock.with_draws(4000).at_age["stock_n"].sel(year=2020, age=[4, 5, 6]).sum("age")
    plus = stock.trim(plus_group=4).with_draws(4000).at_age["stock_n"].sel(year=2020, age=4)
    assert float(np.log(plus).std()) == pytest.approx(float(np.log(summed).std()), rel=0.03)
    earlier = stock.trim(years=(None, 2010))
    assert earlier.with_draws() is earlier
    flr = read(native / "flr/cod-2021/stk.rds")  # made from the same fit, by FLR's own converter
    for name in ("stock_n", "f", "catch_n", "landings_n", "catch_wt", "m"):
        np.testing.assert_allclose(stock.at_age[name], flr.at_age[name], rtol=1e-9)
    assert stock.configuration["keyCorObs"][1] == [0, 1, 1, 1, -1]
    assert stock.configuration["obsCorStruct"] == [["ID", "AR", "AR", "ID"]]


def test_a_folder_from_stockassessment_org_is_its_saved_fit(native, tmp_path):
    folder = tmp_path / "cod"
    for name in ("run", "baserun", "data", "conf"):
        (folder / name).mkdir(parents=True)
    for name in ("run", "baserun"):
        shutil.copy(native / SAM, folder / name / "model.RData")
    catch = read(native / SAM).at_age["catch_n"].to_pandas().loc[:2020]
    rows = catch.to_csv(sep=" ", header=False, index=False)
    (folder / "data/cn.dat").write_text(f"Catch\n1 2\n1963 2020\n1 6\n1\n{rows}")
    (folder / "conf/model.cfg").write_text("$corFlag\n2\n")
    with zipfile.ZipFile(tmp_path / "cod.zip", "w") as archive:
        for file in folder.rglob("*.*"):
            archive.write(file, file.relative_to(tmp_path))
    for source in (folder, folder / "run/model.RData", tmp_path / "cod.zip"):
        stock = read_stock(source)
        assert (stock.name, stock.summary()["ssb"][2020]) == ("cod", pytest.approx(39390.27))
        assert not any("differs from the files" in note for note in stock.notes)
    assert "stock_n" not in read_stock(folder / "data").at_age
    (folder / "conf/model.cfg").write_text("$corFlag\n0\n")
    (folder / "data/cn.dat").write_text(f"Catch\n1 2\n1963 2021\n1 6\n1\n{rows}1 1 1 1 1 1\n")
    assert any("beside it in corFlag, the catches" in note for note in read_stock(folder).notes)


@pytest.mark.parametrize("source", ["ss3/simple-3.30", "asap", "flr/cod-2021", "sam"])
def test_convert_knows_a_folder_of_native_files(native, cli, tmp_path, source):
    assert cli("convert", native / source, "--out", tmp_path)[0] == 0
    assert {"stock_n", "f"} <= set(pd.read_csv(tmp_path / "stock.csv"))


@pytest.mark.validation
@pytest.mark.parametrize(
    ("file", "ssb", "sd"),
    [(SAM, 39390.27, 0.1396), ("flr/flcore-2.6/ple4.RData", 913289.6, None), (HERRING, 779999, 0.1215)],
)
def test_a_run_starts_from_the_files_own_ssb(native, cli, tmp_path, file, ssb, sd):
    import yearclass as yc

    assert cli("run", native / file, "--out", tmp_path, "--years", 3, "--set", "operating_models=false")[0] == 0
    start = yc.load_run(tmp_path).results["start_ssb"]
    assert float(start.median()) == pytest.approx(ssb, rel=0.02)
    assert sd is None or float(np.log(start).std()) == pytest.approx(sd, rel=0.25)


@pytest.mark.validation
def test_a_forecast_and_an_operating_model_take_a_fits_errors(native):
    import yearclass as yc

    stock = read(native / SAM)
    found = yc.forecast(stock)
    assert found.basis.set_index(["quantity", "year"])["value"]["recruits", 2021] == pytest.approx(185467.6, rel=1e-3)
    assert any("from the assessment's 37912 t" in warning for warning in found.warnings)
    curve = yc.Recruitment("beverton-holt", 10.0, 1e-5)
    model = yc.condition_stock(
        stock, recruitment=curve, selectivity="mean", maturity="mean", survival_age_sd="assessed"
    )
    assert model.start_sd == 0
    assert np.log(model.next_recruits.values).std() == pytest.approx(0.14669**0.5, rel=0.1)
    assert np.log(model.f.values[:, 0]).std() == pytest.approx(0.2335, rel=0.1)
    np.testing.assert_allclose(model.survival_age_sd[1:], np.exp(-2.086), rtol=1e-3)
