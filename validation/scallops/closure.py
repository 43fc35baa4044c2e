"""From the US scallop logbook to a closure's displaced effort and welfare loss, and on into the closed loop.

Usage: python validation/scallops/closure.py LOGBOOK FOLDER
FOLDER gets the fit's report in fit/, and that of study.toml, whose stock is assumed, in loop/.
"""

import sys
from pathlib import Path

import pandas as pd

import yearclass as yc
from yearclass.cli import main as command

BOX = "38..39N -75..-73E"
STUDY = Path(__file__).with_name("study.toml")


def run(*arguments: object) -> None:
    try:
        command([str(argument) for argument in arguments])
    except SystemExit as stop:
        if stop.code:
            raise


def whole_way(logbook: Path, folder: Path, *settings: str) -> tuple[yc.Fit, pd.DataFrame]:
    """The fit with its closure forecast, and the mean share of each zone in the loop, by regime and year."""
    run("fit", "choice", logbook, "--close", BOX, "--out", folder / "fit")
    draws = f"fleets.dredgers.behaviour.areas={{ fit = '{(folder / 'fit').resolve()}' }}"
    run("run", STUDY, "--set", draws, *settings, "--out", folder / "loop")
    effort = yc.load_run(folder / "loop").results["area_effort"].sel(fleet="dredgers")
    return yc.load_fit(folder / "fit"), (effort / effort.sum("area")).mean("draw").to_series().unstack("area")


if __name__ == "__main__":
    if len(sys.argv) != 3:
        sys.exit(__doc__)
    fit, shares = whole_way(Path(sys.argv[1]), Path(sys.argv[2]))
    forecast = fit.tables["Closure: effort"].set_index("alternative")
    beside = {"forecast, open": forecast["share before"], "forecast, closed": forecast["share after"]}
    for regime in ("Open", "Closed"):
        beside |= {f"loop, {regime.lower()}, {year}": own for year, own in shares.loc[regime].iloc[[0, -1]].iterrows()}
    print(pd.DataFrame(beside).round(3).to_string())
