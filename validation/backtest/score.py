"""Score both sets of defaults on the 52 ICES stocks: `python validation/backtest/score.py FOLDER`.

No stock is scored with priors learnt from itself: each quarter of the stocks gets those of the other three.
It writes scores.csv, summary.csv and long_run.csv, and takes about 20 minutes on two cores.
"""

import sys
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import pandas as pd
from learn import evidence, file_of, index

import yearclass as yc
from yearclass.calibration.backtest.learning import as_toml, learn
from yearclass.calibration.backtest.scores import summarise
from yearclass.study.backtest.api import FITTING

FOLDS = 4
KEEPING_FITS = {"fitting": FITTING | {"cache": True}}  # both sets of defaults fit selectivity and maturity alike


def scores(name: str, learnt: Path) -> pd.DataFrame:
    found = []
    for label, defaults in (("backtested", str(learnt)), ("classic", "classic")):
        backtest = yc.backtest(file_of(name), settings=KEEPING_FITS | {"defaults": defaults})
        if len(backtest.skipped):
            print(backtest.skipped.to_string())
        found.append(backtest.scores.assign(defaults=label))
    return pd.concat(found)


def long_run(name: str, learnt: Path) -> dict[str, object]:
    """The 95 % bound of catch after 30 years at the agreed Fmsy, or else at ours, over the record catch."""
    row = index().loc[name]
    settings = {key.lower(): float(row[key]) for key in ("Fmsy", "Blim", "Bpa") if pd.notna(row[key])}
    settings |= {"fbar_ages": [int(row["minfbar"]), int(row["maxfbar"])], "defaults": str(learnt)}
    fishery = yc.load_study(file_of(name), KEEPING_FITS | settings).fishery
    regime = yc.Regime(yc.ConstantF("fmsy"), assessment=yc.Perfect(), control=yc.Control(by="effort"))
    catch = yc.compare(fishery, {"Fmsy": regime}, years=30).results["catch"].isel(year=-1)
    past = fishery.stocks[0].history
    return {
        "stock": name,
        "over_record": float(catch.quantile(0.95)) / past["catch"].max(),
        "fmsy": fishery.reference_points[name]["fmsy"],
        "mean_past_f": past["fbar"].mean(),
    }


def both(name: str, learnt: Path) -> tuple[pd.DataFrame, dict[str, object]]:
    return scores(name, learnt), long_run(name, learnt)


def main(folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    stocks = evidence()
    files = {name: folder.resolve() / f"without-fold-{place % FOLDS}.toml" for place, name in enumerate(stocks)}
    for file in set(files.values()):
        others = [own for name, own in stocks.items() if files[name] != file]
        file.write_text(as_toml(learn(others, f"{len(others)} other ICES stocks (ICES WKREF1)")), encoding="utf-8")
    with ProcessPoolExecutor(2, get_context("spawn")) as pool:
        tables, rows = zip(*pool.map(both, files, files.values()), strict=True)
    table, catches = pd.concat(tables, ignore_index=True), pd.DataFrame(rows)
    summary = summarise(table, ["defaults"])
    for name, found in {"scores": table, "summary": summary, "long_run": catches}.items():
        found.to_csv(folder / f"{name}.csv", index=False)
    print(summary.round(3).to_string(index=False), catches.nlargest(5, "over_record").round(2), sep="\n")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
