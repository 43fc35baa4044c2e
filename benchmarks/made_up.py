"""Made-up fisheries of any size."""

import numpy as np

import yearclass as yc

AGES = 10
QUOTAS = yc.Regime(yc.AdviceRule(), control=yc.Control(stop="min"))
CLOSURE = yc.Regime(QUOTAS.rule, control=QUOTAS.control, measures=[yc.Closure(areas=["C"], seasons=[4, 5, 6])])


def stock(number: int, **changes: object) -> yc.StockModel:
    index = np.arange(AGES)
    settings: dict = {
        "numbers": 1e5 * np.exp(-0.5 * index),
        "f": 0.4 / (1 + np.exp(-1.5 * (index - 1.0))),
        "m": 0.2,
        "stock_wt": 4 * (1 - np.exp(-0.3 * (index + 1))) ** 3,
        "maturity": np.minimum(1, 0.3 * index),
        "landed": np.minimum(1, 0.2 + 0.3 * index),
        "fbar_ages": (3, 7),
        "price": np.linspace(1000, 3000, AGES),
        "recruitment": yc.Recruitment("beverton-holt", a=4.0, b=2.5e-5, sigma=0.5, rho=0.3),
        "start_sd": 0.2,
        "reference_points": {"blim": 3e4, "btrigger": 5e4, "fmsy": 0.22 + 0.02 * (number % 10)},
    }
    return yc.StockModel(name=f"stock {number}", year=2020, ages=index + 1, **settings | changes)


def fleets(count: int, metiers: int, stocks: int, seasons: int = 1, areas: int = 1) -> list[yc.Fleet]:
    """Each metier catches seven stocks in ten, and together the fleets give each stock a mean F of 0.4."""
    rng = np.random.default_rng(1)
    q = rng.lognormal(size=(count, metiers, stocks)) * (rng.random((count, metiers, stocks)) < 0.7)
    q *= 0.4 / (1000 * q.mean(axis=1).sum(axis=0))

    def metier(fleet: int, number: int) -> yc.Metier:
        caught = {f"stock {s}": float(value) for s, value in enumerate(q[fleet, number]) if value}
        return yc.Metier(name=f"metier {number}", catchability=caught, areas=rng.random((seasons, areas)) + 0.2)

    return [
        yc.Fleet(
            name=f"fleet {fleet}",
            effort=1000.0,
            vessels=10,
            days_per_vessel=250,
            seasons=rng.random(seasons) + 0.5,
            catchability_sd=0.1,
            costs=yc.Costs(per_day=900.0, per_tonne=20.0, per_value=0.1, per_vessel=5e4, crew=3, crew_share=0.3),
            metiers=[metier(fleet, number) for number in range(metiers)],
        )
        for fleet in range(count)
    ]


def single() -> yc.Fishery:
    """The stock of speed-limit.c."""
    index = np.arange(10)
    one = yc.StockModel(
        name="stock",
        year=2020,
        ages=index + 1,
        numbers=1e6 * np.exp(-0.4 * index),
        f=0.2 / (1 + np.exp(-2 * (index - 1.0))),
        m=0.1,
        stock_wt=1.2 * (1 - np.exp(-0.25 * (index + 1))) ** 3,
        maturity=1 / (1 + np.exp(-2 * (index - 1.5))),
        fbar_ages=(4, 10),
        recruitment=yc.Recruitment("hockey-stick", a=5.0, b=2e5, sigma=0.5),
    )
    return yc.Fishery([one])


def mixed(stocks: int, count: int) -> yc.Fishery:
    return yc.Fishery([stock(s) for s in range(stocks)], fleets=fleets(count, 4, stocks))


def spatial() -> yc.Fishery:
    moves = 0.9 * np.eye(5) + 0.1 * np.random.default_rng(2).dirichlet(np.ones(5), (12, 5))
    habitat = yc.Habitat(migration=moves, nursery=[1, 2, 3, 2, 1], spawning_success=[0.5, 1, 1, 0.2, 0.1])
    stocks = [stock(s, habitat=habitat, m_before_spawning=0.3) for s in range(3)]
    return yc.Fishery(stocks, fleets=fleets(10, 2, 3, 12, 5), seasons=12, areas=list("ABCDE"))
