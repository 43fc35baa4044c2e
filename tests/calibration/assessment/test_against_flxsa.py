import configparser

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from yearclass import read_stock
from yearclass.calibration.assessment import assess

STOCKS = ("ple4", "cod4", "her4", "nscod_sam")
RUNS = ("plain", "plain_vpa", "taper", "power", "default_converged")
# Each set of settings is compiled anew, so the quick tests take two runs that between them use every option.
QUICK = {("her4", "default_converged"), ("nscod_sam", "plain_vpa")}
CASES = [
    pytest.param(stock, run, marks=() if (stock, run) in QUICK else pytest.mark.validation)
    for stock, run in [*((stock, run) for stock in STOCKS for run in RUNS), ("cod4", "default")]
]


@pytest.mark.parametrize(("stock", "run"), CASES)
def test_xsa_gives_the_numbers_f_and_catchability_of_flxsa(shared, stock, run):
    folder = shared / "peer-runs" / "xsa" / stock
    file = configparser.ConfigParser()
    file.read_string("[top]\n" + (folder / "settings.txt").read_text())
    given = file[run]
    settings = {name: given.getfloat(name) for name in ("min.nse", "fse", "tspower")}
    settings |= {name: given.getint(name) for name in ("rage", "qage", "shk.yrs", "shk.ages", "window", "tsrange")}
    settings |= {name: given.getboolean(name) for name in ("shk.n", "shk.f", "vpa")}
    found = assess(read_stock(folder), "xsa", retro=0, **{k.replace(".", "_"): v for k, v in settings.items()})

    theirs = pd.read_csv(folder / run / "n_f.csv")
    within = 1e-3 if run == "default" else 1e-5  # that run stopped at FLXSA's looser tolerance
    assert_allclose(found.at_age()[["year", "age", "stock_n", "f"]], theirs, rtol=within)
    assert_allclose(found.timeseries()["ssb"], pd.read_csv(folder / run / "summary.csv")["ssb"], rtol=within)
    both = found.catchability.merge(
        pd.read_csv(folder / run / "q.csv"), left_on=["survey", "age"], right_on=["index", "age"]
    )
    assert len(both) == len(found.catchability) > 5
    assert_allclose(
        both["catchability"], both["q"].fillna(np.exp(-both["power_a"] / both["power_b"])), rtol=10 * within
    )
    assert_allclose(both["power"], 1 / both["power_b"].fillna(1.0), rtol=within)
