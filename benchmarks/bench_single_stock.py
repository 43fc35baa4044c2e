"""One stock, 10 ages, 30 years, a shortcut assessment and a forecast to a TAC, for 100 000 draws.

The stock is that of speed-limit.c, the compiled loop that is timed beside it. Each figure is a whole
call of `compare`, random numbers and stored results included, in a process held to that many cores.
"""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

from timing import Targets, best_of, peak_gb

DRAWS, YEARS, ROUNDS = 100_000, 30, 3
YARDSTICK = Path(__file__).parents[2] / "shared" / "speed-limit.c"


def measure(cores: int, intermediate: str) -> dict[str, float]:
    os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[:cores])
    import made_up

    import yearclass as yc

    fishery = made_up.single()
    regimes = {"advice": yc.Regime(yc.AdviceRule(0.2, 3e5), forecast=yc.Forecast(intermediate=intermediate))}
    yc.compare(fishery, regimes, years=YEARS, draws=1000)
    seconds = best_of(ROUNDS, lambda: yc.compare(fishery, regimes, years=YEARS, draws=DRAWS))
    return {"rate": DRAWS * YEARS / seconds / 1e6, "gb": peak_gb()}


def in_new_process(cores: int, intermediate: str = "status-quo") -> dict[str, float]:
    return json.loads(subprocess.check_output([sys.executable, __file__, str(cores), intermediate]))


def yardstick() -> float | None:
    if not YARDSTICK.exists():
        return None
    with tempfile.TemporaryDirectory() as folder:
        program = Path(folder) / "speed-limit"
        flags = ["-O3", "-march=native", "-mprefer-vector-width=512", "-ffast-math"]
        subprocess.run(["cc", *flags, YARDSTICK, "-lm", "-o", program], check=True)
        return max(float(subprocess.check_output([program]).split()[0]) for _ in range(ROUNDS)) / 1e6


def main() -> None:
    targets = Targets()
    # In turns, so that a busy minute on a shared machine does not fall on one of them alone.
    limits, ones, twos = zip(*((yardstick(), in_new_process(1), in_new_process(2)) for _ in range(ROUNDS)), strict=True)
    limit = max(filter(None, limits), default=None)
    one, two = (max(runs, key=lambda run: run["rate"]) for runs in (ones, twos))
    targets.note("Single stock, one core, million draw-years a second", one["rate"])
    targets.note("  two cores", two["rate"])
    usual = in_new_process(1, "tac")["rate"]
    targets.note("  one core, solving for the TAC in the intermediate year too", usual)
    if limit is None:
        print(f"  {YARDSTICK} is absent, so there is no comparison with it")
    else:
        targets.note("  speed-limit.c, one core", limit)
        targets.at_least("  one core over speed-limit.c", one["rate"] / limit, 0.5)
        targets.at_least("  the same with the default forecast", usual / limit, 0.4)
    targets.at_least("  two cores over one", two["rate"] / one["rate"], 1.8)
    targets.at_most("  peak memory", max(one["gb"], two["gb"]), 2, "GB")
    targets.exit()


if __name__ == "__main__":
    print(json.dumps(measure(int(sys.argv[1]), sys.argv[2]))) if len(sys.argv) > 1 else main()
