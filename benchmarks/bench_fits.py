"""Time the fits from a cold start, each job in a new process with an empty cache."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

SHARED = Path(os.environ.get("YEARCLASS_TEST_DATA", Path(__file__).parents[2] / "shared" / "data"))
START = "import sys; from yearclass import calibration as c, data; path = sys.argv[1]\n"
STOCK = "s = data.read_stock(path); c.fit_recruitment(s); c.fit_selectivity_at_age(s); c.fit_maturity_at_age(s)"
SURVEY = "c.fit_{}(data.read_datras(path, species='cod'))"
COD, BITS = "stock-objects/ices-2021/cod.27.47d20.csv", "datras/bits-2009/BITS_2009.zip"

# What is timed, its code and data, whether the cache is emptied first, and the target in seconds.
JOBS = [
    ("Four recruitment curves, selectivity and maturity of North Sea cod", STOCK, COD, True, 35),
    ("The same from stored draws", STOCK, COD, False, 10),
    ("Growth of Baltic cod from DATRAS", SURVEY.format("growth"), BITS, True, 60),
    ("Maturity of Baltic cod from DATRAS", SURVEY.format("maturity"), BITS, True, 60),
]


def main() -> int:
    if not SHARED.is_dir():
        print(f"Fits are not timed: the public reference data are not at {SHARED}.")
        return 0
    missed, cache = False, ""
    with tempfile.TemporaryDirectory() as folder:
        for name, code, file, cold, target in JOBS:
            cache = tempfile.mkdtemp(dir=folder) if cold else cache
            # An empty cxx stands for a machine without a C compiler.
            cold_start = {"YEARCLASS_CACHE": cache, "PYTENSOR_FLAGS": f"cxx=,base_compiledir={cache}"}
            began, before = time.perf_counter(), sum(os.times()[2:4])
            subprocess.run([sys.executable, "-c", START + code, SHARED / file], env=os.environ | cold_start, check=True)
            seconds = time.perf_counter() - began
            missed |= seconds > target
            verdict = f"(target {target} s){' MISSED' * (seconds > target)}"
            print(f"{name}: {seconds:.1f} s {verdict}; {sum(os.times()[2:4]) - before:.1f} s of CPU", flush=True)
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
