"""Catchability fitted to 2014-2017, scored on the North Sea fleets' catches of 2018-2019 given their effort.

Usage: python validation/north-sea/hindcast.py FOLDER, where FOLDER holds the tables that study.toml reads.
The rival is ICES's assumption, that each metier's catchability stays that of the last year. Both are given the later
years' tonnes for a unit of mean F, so that only catchability is judged.
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd

import yearclass as yc
from yearclass.calibration.backtest.scores import crps

FITTED, SERIES, CASE = (2014, 2017), ["fleet", "metier", "stock"], ["fleet", "stock", "year"]
FISH = ["COD-NS", "HAD", "PLE-EC", "PLE-NS", "POK", "SOL-NS", "TUR", "WHG-NS", "WIT"]


def cases(folder: Path) -> pd.DataFrame:
    """A row for each fleet, stock and later year that was caught and that both methods forecast."""
    fleets, stocks = yc.read_fleets(folder), {name: yc.read_stock(folder, name=name) for name in FISH}
    fit = yc.fit_catchability(fleets, stocks=stocks, years=FITTED)
    totals = pd.concat({name: stock.summary() for name, stock in stocks.items()}, names=["stock"])
    per_f = (totals["catch"] / totals["fbar"]).rename("per_f").reset_index()
    effort = fleets.effort.query("effort > 0")[["fleet", "metier", "year", "effort"]]
    caught = fleets.catch.astype(dict.fromkeys(SERIES, str)).merge(effort).merge(per_f)
    last = caught[caught["year"] == FITTED[1]].eval("last_q = catch / effort / per_f")[[*SERIES, "last_q"]]

    draws = fit.samples().isel(sample=slice(None, None, 4))
    series = pd.DataFrame({key: draws[f"series_{key}"].to_numpy() for key in SERIES}).reset_index(names="position")
    rows = series.merge(last, how="left").merge(effort.query("@FITTED[1] < year <= @FITTED[1] + 2")).merge(per_f)
    exposure = (rows["effort"] * rows["per_f"]).to_numpy()
    means = (draws["q"] * draws["mean_over_median"]).transpose("series", "sample").to_numpy()[rows["position"]]
    expected = pd.DataFrame(means * exposure[:, None]).groupby([rows[key] for key in CASE]).sum()
    # The yearly noise is that of the simulator: one number for each fleet and stock, with a mean of 1.
    sd = (
        draws["sigma_by_fleet"]
        .sel(fleet=expected.index.get_level_values("fleet").to_numpy())
        .transpose("fleet", "sample")
        .to_numpy()
    )
    ours = np.log(expected) + sd * np.random.default_rng(0).standard_normal(sd.shape) - sd**2 / 2

    table = pd.DataFrame({"rival": (rows["last_q"] * exposure).groupby([rows[key] for key in CASE]).sum()})
    table = table.assign(tonnes=caught.groupby(CASE)["catch"].sum()).query("rival > 0 and tonnes > 0")
    ours, seen = ours.loc[table.index].to_numpy(), np.log(table["tonnes"].to_numpy())[:, None]
    return table.assign(
        crps=list(map(crps, ours, seen[:, 0])),
        error=np.abs(np.median(ours, axis=1) - seen[:, 0]),
        rival_error=np.abs(np.log(table["rival"]) - seen[:, 0]),
        inside=np.abs((ours < seen).mean(axis=1) - 0.5) < 0.45,
    )


def scores(table: pd.DataFrame) -> pd.DataFrame:
    """Of log catch. A point forecast's CRPS is its absolute error."""
    own = table[["crps", "error", "rival_error", "inside"]].astype(float)
    weights = table["tonnes"] / table["tonnes"].groupby("stock").transform("sum")
    return pd.DataFrame(
        {"each case alike": own.mean(), "by share of the stock's catch": weights @ own / weights.sum()}
    ).T


if __name__ == "__main__":
    found = cases(Path(sys.argv[1]))
    print(f"{len(found)} cases", scores(found).round(3), sep="\n")
