"""`export`, and its R script in real R. Debian has no FLCore, so a made-up stand-in takes its place."""

import numpy as np
import pandas as pd
import pytest

import yearclass as yc
from yearclass.calibration.assessment.stored import inputs_table
from yearclass.data.output.files import write_csv

STAND_IN = """
slots <- c(outer(c("catch", "landings", "discards", "stock"), c("", ".n", ".wt"), paste0), "m", "mat", "harvest",
  "harvest.spwn", "m.spwn", "name", "range")
setClass("FLStock", slots = setNames(rep("ANY", length(slots)), slots))
setClass("FLIndex", slots = c(index = "ANY", name = "ANY", range = "ANY"))
library <- function(...) NULL
FLQuant <- function(object, units) { stopifnot(length(dim(object)) == 6); structure(object, units = units) }
FLStock <- function(...) new("FLStock", ..., range = c(plusgroup = NA_real_, minfbar = NA, maxfbar = NA))
FLIndex <- FLIndexBiomass <- function(index) new("FLIndex", index = index, range = c(startf = NA_real_, endf = NA))
FLStocks <- FLIndices <- FLQuants <- identity
quantSums <- function(x, na.rm) array(colSums(x, na.rm), c(1, dim(x)[-1]), c(list(age = "all"), dimnames(x)[-1]))
source("out/load_flr.R", chdir = TRUE)
save(stocks, indices, file = "back.RData")
"""
SSB_IN_R = """
for (s in stocks) cat(colSums(s@stock.n * s@stock.wt * s@mat * exp(-s@harvest * s@harvest.spwn - s@m * s@m.spwn)), "")
"""


def test_a_stock_goes_to_r_and_comes_back_the_same(made_up, run_r, tmp_path):
    name = 'cod"); stop("run"); ("'
    stock = yc.read_stock(made_up / "workspace.RData", object="base,idx", name=name)
    yc.export(stock, tmp_path / "out")
    ssb = np.array(run_r(STAND_IN + SSB_IN_R).split(), float).reshape(3, 4)
    np.testing.assert_allclose(ssb[:, 0], [1100 * by * np.exp(-0.15 / by - 0.05) for by in (1, 2, 4)], rtol=1e-6)
    back = yc.read_stock(tmp_path / "back.RData")
    for variable, values in stock.at_age.items():
        np.testing.assert_allclose(back.at_age[variable], values, rtol=1e-12)
    pd.testing.assert_frame_equal(back.surveys, stock.surveys)
    assert (back.fbar_ages, back.plus_group) == ((2, 3), True)


def test_a_fits_limits_are_its_own_and_its_draws_are_iterations(made_up, cli, tmp_path):
    assert cli("export", made_up / "model.RData", "--out", tmp_path, "--draws", 6)[0] == 0
    graphs = yc.read_sag(tmp_path / "standard_graphs.csv")
    expected = 1100 * np.exp(-0.15 + np.array([-0.196, 0, 0.196]))
    np.testing.assert_allclose(graphs.frame[["ssb_low", "ssb", "ssb_high"]].iloc[-1], expected, rtol=1e-4)
    assert (graphs.recruitment_age, graphs["recruits"].iloc[0]) == (1, pytest.approx(1000))
    numbers = yc.read_stock(tmp_path / "flr_stocks.csv").at_age["stock_n"]
    assert len(np.unique(numbers.sel(year=2004, age=1))) == 6


def test_a_saved_assessment_is_exported_as_the_object_is(cli, tmp_path):
    stock = yc.read_stock(yc.example("eeq") / "roundfish.csv", fbar_ages=(2, 5))
    found = yc.assess(stock, "vpa", terminal_f=0.5)
    found.save(tmp_path / "vpa")
    (tmp_path / "vpa/posterior.nc").write_text("left by another method")
    yc.export(found, tmp_path / "a")
    assert cli("export", tmp_path / "vpa", "--out", tmp_path / "b")[0] == 0
    for file in ("flr_stocks.csv", "flr_ranges.csv", "standard_graphs.csv"):
        pd.testing.assert_frame_equal(*(pd.read_csv(tmp_path / own / file) for own in "ab"))
    back = yc.read_stock(tmp_path / "b/flr_stocks.csv").summary()
    np.testing.assert_allclose(back["ssb"], found.timeseries()["ssb"])


@pytest.mark.parametrize(
    ("flags", "message"),
    [(["--draws", 5], "draws cannot act"), (["--regime", "a"], "is not a run"), ([], "not known as")],
)
def test_what_cannot_act_or_would_do_harm_is_refused(made_up, cli, tmp_path, flags, message):
    if not flags:
        (tmp_path / "load_flr.R").write_text("mine")
    status, said = cli("export", made_up / "workspace.RData", "--object", "plain", "--out", tmp_path, *flags)
    assert status == 2 and message in said


@pytest.mark.validation
def test_a_runs_flstocks_give_its_ssb_in_r(run_r, cli, tmp_path):
    stock = yc.read_stock(yc.example("eeq") / "roundfish.csv", fbar_ages=(2, 5))
    curve = yc.Recruitment("beverton-holt", 5.0, 1e-5, sigma=0.4)
    given = {"selectivity": "mean", "maturity": "mean", "f_before_spawning": 0.3, "m_before_spawning": 0.2}
    fishery = yc.condition(stock, recruitment=curve, **given)
    run = yc.compare(fishery, {"low": yc.ConstantF(0.2), "high": yc.ConstantF(0.6)}, years=4, draws=6, keep=["at_age"])
    yc.save_run(run, tmp_path / "run")
    status, said = cli("export", tmp_path / "run", "--out", tmp_path / "out")
    assert status == 0 and "Warning" not in said
    ssb = np.array(run_r(STAND_IN + SSB_IN_R + "for (s in series) cat(s$ssb, '')").split(), float)
    np.testing.assert_allclose(ssb, np.tile(run.results["ssb"].values.ravel(), 2), rtol=1e-6)
    graphs = pd.read_csv(tmp_path / "out/standard_graphs.csv").query("Regime == 'high'").set_index("Year")
    last = run.results["ssb"].sel(regime="high").isel(year=-1)
    assert graphs.iloc[-1][["StockSize", "High_StockSize"]].tolist() == pytest.approx(np.quantile(last, [0.5, 0.975]))
    assert graphs["StockSize"].iloc[0] == pytest.approx(stock.summary()["ssb"].iloc[0])
    plain = yc.compare(fishery, {"low": yc.ConstantF(0.2)}, years=4, draws=6)
    assert "--at-age" in yc.export(plain, tmp_path / "out").notes[0]
    assert not (tmp_path / "out/flr_stocks.csv").exists()


def test_results_in_a_stocks_own_folder_do_not_pass_for_its_tables(tmp_path):
    stock = yc.read_stock(yc.example("eeq") / "roundfish.csv", fbar_ages=(2, 5))
    for name in ("catch_n", "stock_wt", "m", "maturity"):
        stock.at_age[name].to_pandas().to_csv(tmp_path / f"{name}.csv")
    yc.export(stock, tmp_path)
    write_csv(inputs_table(stock), tmp_path / "assessed_inputs.csv")
    (2 * stock.at_age["m"].to_pandas()).to_csv(tmp_path / "m.csv")
    np.testing.assert_allclose(yc.read_stock(tmp_path).at_age["m"], 2 * stock.at_age["m"])
