"""Fit the barents example's unprinted parameters to Tables 7, 14 and 17 of the Barents Sea report.

    python validation/barents-1995/calibrate.py FOLDER

It copies the example into FOLDER, simulates the stocks' histories there anew, and prints the settings that fit.
The search is a damped Gauss-Newton one on log ratios, with the same random numbers in every run. A weak pull towards
the example's present values settles what the tables leave open. It takes about half an hour of one core.
"""

import shutil
import sys
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from tables import FITTED, PRINTED, beside, in_words, simulate

import yearclass as yc

# Each parameter multiplies these settings, or is added to a shift in logs. Numbers pick ages of a list.
PARAMETERS: dict[str, list[Any]] = {
    "cod growth": ["stocks.cod.growth.k"],
    "cod maturity": ["stocks.cod.growth.maturity_l50"],
    "cod food": ["stocks.cod.growth.food_share"],
    "cod recruits": ["stocks.cod.recruitment.shift"],
    "cod variation": ["stocks.cod.recruitment.sigma"],
    **{f"{prey} as prey": [f"predation.composition.old.{prey}.{term}" for term in ("constant", prey, "cod 3+")]
       for prey in ("cod 1", "cod 2")},
    "herring growth": ["stocks.herring.growth.k"],
    "herring maturity": ["stocks.herring.growth.maturity_l50"],
    "herring selection": ["fleets.herring seiners.metiers.seine.selectivity.herring.l50"],
    "herring condition": ["stocks.herring.growth.weight_a"],
    "young herring's M": [("predation.m1.herring", 1, 2)],
    "capelin recruits": ["stocks.capelin.recruitment.a"],
    "capelin half value": ["stocks.capelin.recruitment.a", "stocks.capelin.recruitment.b"],
    "capelin suppression": ["stocks.capelin.recruitment.suppressed_at"],
    "capelin maturity": ["stocks.capelin.growth.maturity_l50",
                         "fleets.capelin seiners.metiers.seine.selectivity.capelin.l50"],
    "capelin's M": ["predation.m1.capelin"],
    "capelin set aside": ["management.rule.capelin.consumption.cod"],
}  # fmt: skip
TIGHT = ("growth", "condition", "maturity", "selection")  # these may move by 15 % or so, and the others by a half
TARGETS = PRINTED[PRINTED["table"].isin(FITTED)]
# In logs. Capelin's spawners are left loose, as our mature and immature fish of one age share their mortality.
TOLERANCE = np.where(
    (TARGETS["stock"] == "capelin") & (TARGETS["quantity"] == "mature"), 0.1 / TARGETS["printed"], 0.04
)
HISTORY = ["numbers", "f", "m", "catch_n", "stock_wt", "catch_wt", "maturity"]


def settings(study: Path, logs: np.ndarray) -> dict[str, Any]:
    given, found = yc.load_study(study).settings.model_dump(), {}
    for keys, factor in zip(PARAMETERS.values(), np.exp(logs), strict=True):
        for key, *ages in ([one] if isinstance(one, str) else one for one in keys):
            value: Any = given
            for word in key.split("."):
                value = value[word]
            value = np.array(found.get(key, value), float)
            value[ages or ...] += np.log(factor) if key.endswith("shift") else (factor - 1) * value[ages or ...]
            found[key] = value.tolist()
    return found


def write_histories(study: Path, changes: dict[str, Any]) -> None:
    """The last 30 of 70 years under steady effort, in the future that ends nearest the mean biomasses."""
    fishery = yc.load_study(study, changes).fishery
    steady = yc.Regime(yc.ConstantF("fsq"), assessment=yc.Perfect(), control=yc.Control(by="effort", effort_factor=1.0))
    runs = yc.compare(fishery, {"steady": steady}, years=70, draws=32, keep=HISTORY).results.squeeze(
        "regime", drop=True
    )
    runs = runs.isel(year=slice(-30, None)).assign_coords(year=fishery.year + np.arange(-29, 1))
    biomass = (runs["numbers"] * runs["stock_wt"]).sum("age")
    gap = (np.log(biomass.isel(year=-1) / biomass.mean(["draw", "year"])) ** 2).sum("stock")
    for stock in fishery.stocks:
        path = study / f"{stock.name}.csv"
        old, notes = pd.read_csv(path, comment="#"), [line for line in path.read_text().splitlines() if line[0] == "#"]
        own = runs[HISTORY].isel(draw=int(gap.argmin("draw")), age=slice(len(stock.ages))).sel(stock=stock.name)
        new = own.to_dataframe(["year", "age"]).rename(columns={"numbers": "stock_n"})
        old = old.assign(**{name: new[name].to_numpy() for name in old.columns if name in new})
        path.write_text("\n".join([*notes, old.to_csv(index=False, float_format="%.5g")]))


def calibrate(study: Path) -> dict[str, Any]:
    spread = np.array([0.15 if name.split()[-1] in TIGHT else 0.5 for name in PARAMETERS])

    def misses(logs: np.ndarray, draws: int) -> np.ndarray:
        table = beside(simulate(TARGETS["case"], draws, study, settings(study, logs)), TARGETS)
        if draws > 16:
            print(table.assign(case=table["case"].map(in_words)).round(2).to_string(), flush=True)
            print(dict(zip(PARAMETERS, np.exp(logs).round(3).tolist(), strict=True)), flush=True)
        return np.log(table["ratio"].to_numpy()) / TOLERANCE

    logs = np.zeros(len(spread))
    here = misses(logs, 16)
    slopes = np.column_stack([(misses(logs + step, 16) - here) / 0.3 for step in np.diag(0.3 * spread)])
    step = 0 * logs
    for turn in range(8):
        if turn in (0, 4):  # growth is stated for the biomasses at the start, so the histories are then left alone
            write_histories(study, settings(study, logs))
        before, here = here, misses(logs, 32)
        if turn not in (0, 4):  # Broyden's update
            slopes += np.outer(here - before - slopes @ step, step) / (step @ step)
        damping = 8 * np.eye(len(logs))
        step = np.linalg.solve(slopes.T @ slopes + np.eye(len(logs)) + damping, -slopes.T @ here - logs / spread)
        logs = logs + spread * step
    misses(logs, 32)
    return settings(study, logs)


if __name__ == "__main__":
    for name, fitted in calibrate(Path(shutil.copytree(yc.example("barents"), sys.argv[1]))).items():
        print(f"{name} = {np.vectorize(lambda x: float(f'{x:.4g}'))(fitted).tolist()}")
