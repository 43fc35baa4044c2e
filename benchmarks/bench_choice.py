"""A conditional logit on 100 000 trips × 30 zones, from the CSV to the report, in a fresh process and cache.

The trips follow the seasonal variables. They are fitted with that formula, and with the default and all its trials.

With --nuts, the approximation is also checked against NUTS on a tenth of the trips, where it is less exact.
"""

import os
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
from timing import Targets

from yearclass.calibration.fits.choice.zones import directions, kilometres, rectangle_centre
from yearclass.models.choice import Experience, Season, logit

ZONES = [f"{row}F{column}" for row in range(37, 42) for column in range(6)]
VESSELS, MONTHS, TRIPS = 350, 96, 4  # the first two years are history only, which leaves 100 800 choices
TRUE = {"value": 4e-4, "tradition": 2.0, "distance": -0.006, "habit": 2.5}
SEASONAL = "--formula", f"zone ~ {' + '.join(TRUE)}"


def logbook(rng: np.random.Generator) -> pd.DataFrame:
    ports = np.array([[53.3, 0.1], [53.0, 4.8], [56.7, 8.2], [55.5, 8.4], [57.1, -2.1]])[np.arange(VESSELS) % 5]
    distance = kilometres(directions(ports), directions(np.array([rectangle_centre(zone) for zone in ZONES])))
    constants, richness = rng.normal(0, 0.3, len(ZONES)), np.zeros(len(ZONES))
    known = Experience.blank(np, 12, (len(ZONES),), np.zeros((VESSELS, len(ZONES))))
    vessel, months = np.repeat(np.arange(VESSELS), TRIPS), []
    for month in range(MONTHS):
        variables = known.of_zones(np) | {"distance": distance}
        shares = logit(np, constants + sum(TRUE[name] * variables[name] for name in TRUE)).log_shares[vessel]
        zone = (shares + rng.gumbel(size=shares.shape)).argmax(axis=1)
        richness = 0.9 * richness + rng.normal(0, 0.15, len(ZONES))
        days = rng.uniform(1, 5, len(zone))
        revenue = days * 3000 * np.exp(richness[zone] + rng.normal(0, 0.3, len(zone)))
        own = np.zeros((VESSELS, len(ZONES)))
        np.add.at(own, (vessel, zone), days)
        spent, earned = own.sum(axis=0), np.bincount(zone, revenue, len(ZONES))
        known = known.after(np, Season(spent, spent, earned, 0 * spent, np.zeros(1)), own, 0.25, 1.0)
        day = pd.Timestamp(2010 + month // 12, month % 12 + 1, 1) + pd.to_timedelta(
            np.arange(len(zone)) % TRIPS * 6, "D"
        )
        trips = {"vessel": vessel, "date": day, "days": days, "rectangle": np.array(ZONES)[zone], "revenue": revenue}
        months.append(pd.DataFrame(trips | {"port_lat": ports[vessel, 0], "port_lon": ports[vessel, 1]}))
    return pd.concat(months)


def fit(folder: Path, name: str, *options: str) -> tuple[pd.DataFrame, float]:
    command = [sys.executable, "-m", "yearclass", "fit", "choice", folder / "trips.csv", "--out", folder / name]
    start = time.perf_counter()
    environment = os.environ | {"YEARCLASS_CACHE": str(folder / "cache")}
    subprocess.run([*command, "--set", "min_share=0", *options], check=True, env=environment, capture_output=True)
    return pd.read_csv(folder / name / "summary.csv", index_col="parameter"), time.perf_counter() - start


def main() -> None:
    targets = Targets()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        trips = logbook(np.random.default_rng(0))
        trips.to_csv(folder / "trips.csv", index=False)
        fast, seconds = fit(folder, "fast", *SEASONAL, "--close", ZONES[0])
        _, by_default = fit(folder, "default", "--close", ZONES[0])
        peak = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / (1e9 if sys.platform == "darwin" else 1e6)
        targets.at_most("100 000 trips × 30 zones, with the score and a closure forecast", seconds, 120, "s")
        targets.at_most("the same by default, with memories and free runs", by_default, 120, "s")
        targets.at_most("peak memory", peak, 4, "GB")
        own = fast.loc[list(TRUE)]
        targets.at_most(
            "largest error of a true coefficient",
            ((own["mean"] - list(TRUE.values())) / own["sd"]).abs().max(),
            3,
            "sd",
        )
        if "--nuts" in sys.argv:
            trips[trips["vessel"] < VESSELS // 10].to_csv(folder / "trips.csv", index=False)
            fast, _ = fit(folder, "few", *SEASONAL, "--method", "laplace", "--holdout", "0")
            exact, _ = fit(
                folder,
                "exact",
                *SEASONAL,
                "--method",
                "nuts",
                "--holdout",
                "0",
                "--set",
                "draws=500",
                "--set",
                "warmup=150",
            )
            gap = ((fast["mean"] - exact["mean"]) / exact["sd"]).abs().max()
            targets.at_most("10 000 trips: largest gap to the means of NUTS", gap, 0.2, "sd")
            targets.at_most("largest relative gap to its sds", (fast["sd"] / exact["sd"] - 1).abs().max(), 0.15)
    targets.exit()


if __name__ == "__main__":
    main()
