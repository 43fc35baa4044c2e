"""Learn the backtested defaults from the 52 ICES stocks, and print them as calibration/fits/learnt.toml has them."""

import os
from pathlib import Path

import pandas as pd

import yearclass as yc
from yearclass.calibration.backtest.learning import Evidence, as_toml, evidence_of, learn

DATA = Path(os.environ.get("YEARCLASS_TEST_DATA", Path(__file__).parents[3] / "shared" / "data")) / "backtest"
SOURCE = "52 ICES stocks as assessed in 2020-2021 (ICES WKREF1)"


def index() -> pd.DataFrame:
    return pd.read_csv(DATA / "index.csv").set_index("stock")


def file_of(name: str) -> Path:
    return DATA / "stocks" / f"{name}.csv"


def evidence() -> dict[str, Evidence]:
    return {name: evidence_of(yc.read_stock(file_of(name))) for name in index().index}


if __name__ == "__main__":
    print("# Printed by validation/backtest/learn.py. docs/defaults.md explains it.")
    print(as_toml(learn(list(evidence().values()), SOURCE)), end="")
