"""A mixed fishery, and one with areas and months: 1000 draws of one regime with quotas, when compiled.

Each figure is a whole call of `compare` on all cores, with every variable that it keeps by default.
"""

from made_up import CLOSURE, QUOTAS, mixed, spatial
from timing import Targets, best_of, peak_gb

import yearclass as yc

DRAWS = 1000


def seconds(fishery: yc.Fishery, regime: yc.Regime, years: int) -> float:
    yc.compare(fishery, {"regime": regime}, years=years, draws=1)
    return best_of(2, lambda: yc.compare(fishery, {"regime": regime}, years=years, draws=DRAWS))


def main() -> None:
    targets = Targets()
    whole = seconds(mixed(10, 25), QUOTAS, 30)
    targets.at_most("10 stocks, 25 fleets of 4 metiers, 30 years", whole, 15, "s")
    targets.at_most("  time with 50 fleets over that", seconds(mixed(10, 50), QUOTAS, 30) / whole, 2.5)
    targets.at_most("  time with 20 stocks over that", seconds(mixed(20, 25), QUOTAS, 30) / whole, 2.5)
    targets.at_most("3 stocks, 5 areas, 12 months, 10 fleets of 2, 20 years", seconds(spatial(), CLOSURE, 20), 30, "s")
    targets.at_most("  peak memory of all these", peak_gb(), 3, "GB")
    targets.exit()


if __name__ == "__main__":
    main()
