"""Assessments in the loop, the ICES reference points, and the state-space model alone.

Every figure is a whole call from an empty cache, so it includes compilation. Name parts to run only those:
xsa, filter, sam, refpts, laplace, nuts.
"""

import os
import sys
import tempfile
import time
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

from timing import Targets, peak_gb

DATA = Path(os.environ.get("YEARCLASS_TEST_DATA", Path(__file__).parents[2] / "shared" / "data"))


def timed(work: Callable[[], Any]) -> tuple[float, Any]:
    """The wall time. The CPU time is printed too, since it holds on a busy machine."""
    start, cpu = time.perf_counter(), time.process_time()
    found = work()
    print(f"[{time.process_time() - cpu:.1f} s of CPU]")
    return time.perf_counter() - start, found


def cod() -> Any:
    """North Sea cod as SAM assessed it: 52 years, 6 ages and 9 survey series."""
    import yearclass as yc
    from yearclass.calibration.conditioning.stock import condition_stock

    stock = replace(yc.read_stock(DATA / "sam" / "cod-nsea-2015"), fbar_ages=(2, 4))
    recruitment = yc.Recruitment("hockey-stick", a=5.0, b=1.2e5, sigma=0.6, rho=0.4)  # assumed
    points = {"blim": 1.2e5, "fmsy": 0.3}
    given = {"selectivity": "mean", "maturity": "mean", "reference_points": points}
    return yc.Fishery([condition_stock(stock, recruitment=recruitment, **given)])


def loop(targets: Targets, method: str, limit: float) -> None:
    import yearclass as yc
    from yearclass.simulate.management.assessment.assessors import Xsa
    from yearclass.simulate.management.assessment.filtering import StateSpace

    fishery, regime = cod(), yc.Regime(assessment=Xsa() if method == "XSA" else StateSpace())

    def work() -> Any:
        return yc.compare(fishery, {method: regime}, years=20, draws=1000).results

    seconds, results = timed(work)
    targets.at_most(f"1000 draws x 20 years with {method}", seconds, limit, "s")
    targets.note("  once compiled", timed(work)[0], "s")
    targets.note("  assessments that failed", 100 * float(results["assessment_failed"].mean()), "%")
    targets.note("  median estimated over true SSB", float((results["ssb_estimate"] / results["ssb"]).median()))


def refits(targets: Targets) -> None:
    import yearclass as yc

    path = Path(__file__).parents[1] / "validation" / "north-sea-cod" / "study.toml"

    def work() -> Any:
        study = yc.load_study(path, {"stocks.cod.data": str(DATA / "published-mse/north-sea-cod-2019/sam-input")})
        return yc.compare(study.fishery, {"A": study.regimes["A"]}, years=21, draws=1000).results

    seconds, results = timed(work)
    targets.at_most("1000 replicates x 20 years with SAM refitted", seconds, 600, "s")
    targets.at_most("  peak memory", peak_gb(), 4, "GB")
    targets.note("  assessments that failed", 100 * float(results["assessment_failed"].mean()), "%")


def refpts(targets: Targets) -> None:
    import numpy as np

    from yearclass.simulate.reference_points.long_run import long_run

    fishery = cod()

    def work() -> Any:
        return long_run(fishery, np.linspace(0, 1.2, 49), blim=1.2e5, fcv=0.212, fphi=0.423)

    targets.at_most("49 F values x 1000 draws x 200 years", timed(work)[0], 6, "s")
    targets.note("  once compiled", timed(work)[0], "s")


def state_space(targets: Targets, inference: str, limit: float) -> None:
    import yearclass as yc
    from yearclass.calibration.assessment import assess

    irish = {
        "surveys": ["FLT01", "SSBAC"],
        "qage": 4,
        "catchability": {"SSBAC": 0.001},
        "index_sd": {"SSBAC": 0.4**0.5},
        "priors": {"f_correlation": 0},
    }
    for folder, first, settings in (("sam/her-nsea-2015", None, {}), ("lowestoft/her-nirs-2023", 1980, irish)):
        stock = yc.read_stock(DATA / folder).trim(years=(first, None))
        seconds, _ = timed(lambda stock=stock, settings=settings: assess(stock, inference=inference, **settings))
        targets.at_most(f"{folder} by {inference}, with five peels", seconds, limit, "s")


PARTS: dict[str, Callable[[Targets], None]] = {
    "xsa": lambda targets: loop(targets, "XSA", 30),
    "filter": lambda targets: loop(targets, "the state-space filter", 120),
    "sam": refits,
    "refpts": refpts,
    "laplace": lambda targets: state_space(targets, "laplace", 60),
    "nuts": lambda targets: state_space(targets, "nuts", 600),
}


def main() -> None:
    if not DATA.is_dir():
        sys.exit(f"The public reference data are not at {DATA}.")
    with tempfile.TemporaryDirectory() as cache:
        os.environ["YEARCLASS_CACHE"] = cache
        targets = Targets()
        for name in sys.argv[1:] or PARTS:
            PARTS[name](targets)
    targets.exit()


if __name__ == "__main__":
    main()
