"""Time the fits from a cold start, each job in a new process with an empty cache."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

from timing import Targets, best_of

SHARED = Path(os.environ.get("YEARCLASS_TEST_DATA", Path(__file__).parents[2] / "shared" / "data"))
START = "import sys, yearclass as yc; path = sys.argv[1]\n"
STOCK = "s = yc.read_stock(path); yc.fit_recruitment(s); yc.fit_selectivity_at_age(s); yc.fit_maturity_at_age(s)"
SURVEY = "yc.fit_{}(yc.read_datras(path, species='cod'))"
COD, BITS = "stock-objects/ices-2021/cod.27.47d20.csv", "datras/bits-2009/BITS_2009.zip"

# What is timed, its code and data, whether the cache is emptied first, and the target in seconds.
JOBS = [
    ("Four recruitment curves, selectivity and maturity of North Sea cod", STOCK, COD, True, 35),
    ("  the same from stored draws", STOCK, COD, False, 10),
    ("Growth of Baltic cod from DATRAS", SURVEY.format("growth"), BITS, True, 60),
    ("Maturity of Baltic cod from DATRAS", SURVEY.format("maturity"), BITS, True, 60),
]


def seconds(code: str, file: str, cache: str) -> float:
    # An empty cxx stands for a machine without a C compiler.
    caches = {"YEARCLASS_CACHE": cache, "PYTENSOR_FLAGS": f"cxx=,base_compiledir={cache}"}
    command = [sys.executable, "-c", START + code, str(SHARED / file)]
    return best_of(1, lambda: subprocess.run(command, env=os.environ | caches, check=True))


def main() -> None:
    if not SHARED.is_dir():
        print(f"Fits are not timed: the public reference data are not at {SHARED}.")
        return
    targets, cache = Targets(), ""
    with tempfile.TemporaryDirectory() as folder:
        for name, code, file, cold, target in JOBS:
            cache = tempfile.mkdtemp(dir=folder) if cold else cache
            targets.at_most(name, seconds(code, file, cache), target, "s")
    targets.exit()


if __name__ == "__main__":
    main()
