"""`yearclass run` on 52 ICES stocks, each with nothing but its table."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr


@pytest.mark.validation
@pytest.mark.parametrize("number", range(52))
def test_each_ices_stock_runs_with_no_other_input_and_starts_at_its_ssb(shared, cli, tmp_path, number):
    files = sorted((shared / "backtest" / "stocks").glob("*.csv"))
    assert len(files) == 52
    status, printed = cli("run", files[number], "--draws", 500, "--years", 5, "--out", tmp_path)
    assert status == 0, printed

    last = pd.read_csv(files[number]).query("year == year.max()")
    alive = last["stock.n"] * np.exp(-last["harvest"] * last["harvest.spwn"] - last["m"] * last["m.spwn"])
    results = xr.load_dataset(tmp_path / "results.nc")
    assert results["year"][0] == last["year"].iloc[0] + 1
    assert results["start_ssb"].median().item() == pytest.approx(alive @ (last["stock.wt"] * last["mat"]), rel=0.05)
    for name in ("ssb", "fbar", "recruits", "catch"):
        assert np.isfinite(results[name]).all(), name
    assert (results["ssb"] > 0).all()
    advised = results["catch"].isel(year=slice(1, None))
    assert advised.sel(regime="No fishing").max() == 0 < advised.sel(regime="ICES advice rule").mean()
