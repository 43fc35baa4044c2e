"""The North Sea's 19 stocks and 40 fleets for 20 years and 1000 draws: the command from cold, then each regime."""

import os
import resource
import sys
import tempfile
from functools import partial
from pathlib import Path

from bench_examples import cold
from timing import Targets, best_of

import yearclass as yc

STUDY = Path(__file__).parents[1] / "validation" / "north-sea" / "long-term.toml"


def main() -> None:
    if not (data := Path(__file__).parents[2] / "shared" / "data").is_dir():
        sys.exit(f"The public reference data are not at {data}.")
    targets = Targets()
    targets.at_most("four regimes, with the fits and the report", cold("run", str(STUDY)), 300, "s")
    peak = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / (1e9 if sys.platform == "darwin" else 1e6)
    targets.at_most("  peak memory", peak, 4, "GB")
    with tempfile.TemporaryDirectory() as cache:
        os.environ["YEARCLASS_CACHE"] = cache
        study = yc.load_study(STUDY)
        for name, regime in study.regimes.items():
            (work := partial(yc.compare, study.fishery, {name: regime}, years=20, draws=1000))()
            targets.at_most(f"{name}, compiled", best_of(1, work), 300 if name.startswith("Optimised") else 30, "s")
    targets.exit()


if __name__ == "__main__":
    main()
