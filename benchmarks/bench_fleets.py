"""A mixed fishery, and one with areas and months: 1000 draws of one regime with quotas, when compiled.

Each figure is a whole call of `compare` on all cores, with every variable that it keeps by default.
"""

import made_up
import numpy as np
from timing import Targets, best_of, peak_gb

import yearclass as yc

DRAWS = 1000
QUOTAS = yc.Regime(yc.AdviceRule(), control=yc.Control(stop="min"))


def mixed(stocks: int, fleets: int) -> yc.Fishery:
    return yc.Fishery([made_up.stock(s) for s in range(stocks)], fleets=made_up.fleets(fleets, 4, stocks))


def spatial() -> yc.Fishery:
    moves = 0.9 * np.eye(5) + 0.1 * np.random.default_rng(2).dirichlet(np.ones(5), (12, 5))
    habitat = yc.Habitat(migration=moves, nursery=[1, 2, 3, 2, 1], spawning_success=[0.5, 1, 1, 0.2, 0.1])
    stocks = [made_up.stock(s, habitat=habitat, m_before_spawning=0.3) for s in range(3)]
    return yc.Fishery(stocks, fleets=made_up.fleets(10, 2, 3, 12, 5), seasons=12, areas=list("ABCDE"))


def seconds(fishery: yc.Fishery, regime: yc.Regime, years: int) -> float:
    yc.compare(fishery, {"regime": regime}, years=years, draws=1)
    return best_of(2, lambda: yc.compare(fishery, {"regime": regime}, years=years, draws=DRAWS))


def main() -> None:
    targets = Targets()
    whole = seconds(mixed(10, 25), QUOTAS, 30)
    targets.at_most("10 stocks, 25 fleets of 4 metiers, 30 years", whole, 15, "s")
    targets.at_most("  time with 50 fleets over that", seconds(mixed(10, 50), QUOTAS, 30) / whole, 2.5)
    targets.at_most("  time with 20 stocks over that", seconds(mixed(20, 25), QUOTAS, 30) / whole, 2.5)
    closed = yc.Regime(QUOTAS.rule, control=QUOTAS.control, measures=[yc.Closure(areas=["C"], seasons=[4, 5, 6])])
    targets.at_most("3 stocks, 5 areas, 12 months, 10 fleets of 2, 20 years", seconds(spatial(), closed, 20), 30, "s")
    targets.at_most("  peak memory of all these", peak_gb(), 3, "GB")
    targets.exit()


if __name__ == "__main__":
    main()
