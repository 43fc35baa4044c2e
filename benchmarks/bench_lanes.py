"""The engine's own layout of draws against plain `vmap` at its best block size, in CPU time once compiled.

That layout is an interpreter of our own to look after, and is worth keeping only while it gains 1.3 times.
"""

import time

import made_up
import numpy as np
from timing import Targets

import yearclass as yc
from yearclass.simulate.compare import make_jobs
from yearclass.simulate.running.program import Job, Program, Shape, block_width

KEEP = ("ssb", "fbar", "recruits", "catch", "landings", "tac")


def cpu_seconds(job: Job, shapes: list[Shape], draws: int) -> list[float]:
    """The least of four runs of each shape. They take turns, so that a busy minute does not fall on one alone."""

    def once(program: Program) -> float:
        start = time.process_time()
        program.blocks(range(draws))
        return time.process_time() - start

    programs = [Program(job, shape) for shape in shapes]
    return np.min([[once(program) for program in programs] for _ in range(4)], axis=0).tolist()


def main() -> None:
    targets, gains = Targets(), []
    advice = yc.Regime(yc.AdviceRule(0.2, 3e5), forecast=yc.Forecast(intermediate="status-quo"))
    for name, fishery, regime, years, draws, widths in [
        ("Single stock", made_up.single(), advice, 30, 32768, (256, 1024, 4096)),
        ("10 stocks, 25 fleets", made_up.mixed(10, 25), made_up.QUOTAS, 30, 256, (16, 64, 256)),
        ("5 areas, 12 months", made_up.spatial(), made_up.CLOSURE, 20, 256, (16, 64, 256)),
    ]:
        job = make_jobs(fishery, {"regime": regime}, years, 0, False)["regime"]
        shapes = [Shape(years, KEEP, width, plain_vmap=True) for width in widths]
        ours, *plain = cpu_seconds(job, [Shape(years, KEEP, block_width(fishery.model)), *shapes], draws)
        gains.append(min(plain) / ours)
        targets.note(f"{name}: vmap in blocks of {widths[np.argmin(plain)]}, its best, over ours", gains[-1])
    targets.at_least("  their geometric mean", float(np.exp(np.log(gains).mean())), 1.3)
    targets.exit()


if __name__ == "__main__":
    main()
