"""The tuner against a 20 x 20 grid, on the target F and trigger of the advice rule for North Sea plaice.

Each is timed twice in a process of its own: with no compiled code, and again. The fits are made beforehand.
The two answers are then set against each other on 40 000 draws that neither has seen.
"""

import json
import subprocess
import sys
import time
from pathlib import Path

from timing import Targets

PLAICE = Path(__file__).parents[2] / "shared/data/stock-objects/ices-2021/ple.27.420.csv"
POINTS = {"blim": 341_003, "btrigger": 473_850, "fmsy": 0.152}  # ICES Stock Assessment Graphs, 2022
BOUNDS = {"rule.f_target": (0.1, 0.6), "rule.b_trigger": (2e5, 1.2e6)}
DRAWS = 10_000
TIE = 0.1  # per cent of the catch; both find the same flat top


def plaice() -> object:
    import yearclass as yc

    return yc.condition(yc.read_stock(PLAICE), reference_points=POINTS)


def measure(way: str) -> dict[str, object]:
    import jax
    import numpy as np
    from jax.experimental.compilation_cache import compilation_cache

    from yearclass.simulate.management.rules.basic import AdviceRule
    from yearclass.simulate.tuning.grid import tune_grid
    from yearclass.simulate.tuning.tune import tune

    fishery, seconds = plaice(), []
    jax.config.update("jax_enable_compilation_cache", False)
    compilation_cache.reset_cache()
    for _ in range(2):
        start = time.perf_counter()
        if way == "grid":
            axes = {key: np.linspace(*ends, 20) for key, ends in BOUNDS.items()}
            best = tune_grid(fishery, AdviceRule(), axes, draws=DRAWS).best
            values, simulations = [best[key] for key in BOUNDS], 400
        else:
            found = tune(fishery, AdviceRule(), BOUNDS, draws=DRAWS)
            values, simulations = list(found.values.values()), found.simulations
        seconds.append(time.perf_counter() - start)
    return {"values": values, "simulations": simulations, "seconds": seconds}


def main() -> None:
    if not PLAICE.exists():
        print(f"{PLAICE} is absent, so the tuner is not timed")
        return
    import yearclass as yc

    fishery, targets = plaice(), Targets()
    found = {way: json.loads(subprocess.check_output([sys.executable, __file__, way])) for way in ("grid", "tuner")}
    regimes = {way: yc.AdviceRule(*own["values"]) for way, own in found.items()}
    fresh = yc.compare(fishery, regimes, draws=40_000, seed=1).summary().droplevel("stock")
    for way, own in found.items():
        targets.note(f"Plaice, {DRAWS} draws, {way}: simulations", own["simulations"])
        targets.note(f"  catch at F {own['values'][0]:.3f}, trigger {own['values'][1]:.0f}", fresh["catch"][way], "t")
    targets.at_least(
        "  tuned catch over the best cell's, less one", 100 * (fresh["catch"].pct_change()["tuner"]), -TIE, "%"
    )
    targets.at_most("  tuned Prob3", fresh["prob3"]["tuner"], 0.05)
    for index, state in enumerate(("compiling included", "compiled")):
        grid, tuner = (found[way]["seconds"][index] for way in found)
        targets.at_most(f"  the tuner's time against the grid's, {state}", tuner, grid, "s")
    targets.exit()


if __name__ == "__main__":
    print(json.dumps(measure(sys.argv[1]))) if len(sys.argv) > 1 else main()
