"""Time and memory from ten thousand draws to a million.

The study is the western Baltic cod example over 30 years. The large runs have one regime, and each is a new
process whose time counts `compare` and its table of measures, and whose memory counts the stored run too.
"""

import json
import subprocess
import sys
import tempfile
import time

from timing import Targets, peak_gb

SIZES = (10_000, 100_000, 1_000_000)
EXAMPLE, REGIME = "western-baltic-cod", "ICES advice rule"


def measure(draws: int) -> dict[str, float]:
    import yearclass as yc

    study = yc.load_study(yc.example(EXAMPLE))
    regimes = {REGIME: study.regimes[REGIME]}
    yc.compare(study.fishery, regimes, draws=min(draws, 50_000)).performance()
    start = time.perf_counter()
    comparison = yc.compare(study.fishery, regimes, draws=draws)
    comparison.performance()
    seconds = time.perf_counter() - start
    if draws == SIZES[-1]:
        with tempfile.TemporaryDirectory() as folder:
            yc.save_run(comparison, folder)
    return {"seconds": seconds, "gb": peak_gb()}


def main() -> None:
    targets = Targets()
    found = {draws: json.loads(subprocess.check_output([sys.executable, __file__, str(draws)])) for draws in SIZES}
    for draws, own in found.items():
        targets.note(f"  {draws} draws x 30 years", own["seconds"], "s")
    for draws in SIZES[1:]:
        ratio = found[draws]["seconds"] / draws / (found[SIZES[0]]["seconds"] / SIZES[0])
        targets.at_most(f"  time a draw at {draws}, over that at {SIZES[0]}", ratio, 1.25)
    targets.at_most(f"  peak memory at {SIZES[-1]}", found[SIZES[-1]]["gb"], 2, "GB")
    targets.exit()


if __name__ == "__main__":
    print(json.dumps(measure(int(sys.argv[1])))) if len(sys.argv) > 1 else main()
