"""What the benchmarks share: timing, memory and the table of figures against targets."""

import resource
import sys
import time
from collections.abc import Callable


def best_of(repeats: int, work: Callable[[], object]) -> float:
    """The shortest of some runs, in seconds. The first run should have been made before, to compile."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


def peak_gb() -> float:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e9 if sys.platform == "darwin" else 1e6)


class Targets:
    """Prints each figure beside its target, and remembers a miss for the exit status."""

    def __init__(self) -> None:
        self.missed = False

    def note(self, what: str, value: float, unit: str = "") -> None:
        print(f"{what:<68} {value:>9.3g} {unit}", flush=True)

    def at_least(self, what: str, value: float, target: float, unit: str = "") -> None:
        self._judge(what, value, unit, f"at least {target:.3g}", value >= target)

    def at_most(self, what: str, value: float, target: float, unit: str = "") -> None:
        self._judge(what, value, unit, f"at most {target:.3g}", value <= target)

    def exit(self) -> None:
        sys.exit(int(self.missed))

    def _judge(self, what: str, value: float, unit: str, target: str, met: bool) -> None:
        self.missed |= not met
        self.note(what, value, f"{unit:<3} {target}: {'met' if met else 'MISSED'}")
