"""A cannibal predator and its prey, projected forwards without any of the package's equations."""

import numpy as np
import pandas as pd

STOCK = np.array(["cod"] * 4 + ["sprat"] * 4)
AGE = np.array([1, 2, 3, 4, 0, 1, 2, 3])
WEIGHT = np.array([0.1, 0.5, 1.5, 4.0, 0.002, 0.006, 0.012, 0.02])
RATION = np.array([0.4, 1.6, 4.0, 9.0, 0, 0, 0, 0])
M1 = np.array([0.3, 0.2, 0.2, 0.2, 0.4, 0.2, 0.2, 0.25])
LOG_RATIO, SD = 4.5, 1.2
_bell = np.exp(-0.5 * ((np.log(WEIGHT[:, None] / WEIGHT) - LOG_RATIO) / SD) ** 2)
_raw = np.column_stack([_bell * np.where(STOCK == "cod", 3.0, 1.0) * (STOCK == "cod")[:, None], np.full(8, 0.5)])
SUITABILITY = _raw / _raw.sum(axis=1, keepdims=True)  # other food is the last column
AMOUNTS = {"constant": 1e6, "constant_total": 2e6, "constant_available": 4e5, "constant_share": 0.7}


def _available(assumption, biomass, start_biomass):
    fish, amount = SUITABILITY[:, :-1] @ biomass, AMOUNTS[assumption]
    return {
        "constant": fish + SUITABILITY[:, -1] * amount,
        "constant_total": fish + SUITABILITY[:, -1] * (amount - start_biomass),
        "constant_available": np.full(8, amount),
        "constant_share": np.maximum(fish, 1e-9) / (1 - AMOUNTS["constant_share"]),
    }[assumption]


def project(assumption="constant", years=6, seasons=2):
    """The stocks' table with the true stock_n, f and m2, and exact stomachs. Sprat recruit in the last season."""
    rng, rows, stomachs = np.random.default_rng(1), [], []
    n = np.array([9e4, 4e4, 2e4, 1e4, 0, 2e7, 9e6, 6e6])
    for year in range(2001, 2001 + years):
        for season in range(1, seasons + 1):
            if season == seasons:
                n[4] = 4e7 * rng.lognormal(0, 0.4)
            f, m2 = np.array([0.1, 0.4, 0.6, 0.6, 0.05, 0.2, 0.3, 0.3]) * rng.lognormal(0, 0.3), np.zeros(8)
            for _ in range(200):
                z = (f + M1 + m2) / seasons
                mean = n * (1 - np.exp(-z)) / z
                available = _available(assumption, mean * WEIGHT, n @ WEIGHT)
                m2 = (mean * RATION / available) @ SUITABILITY[:, :-1]
            when = {"year": year, "season": season}
            table = {"stock": STOCK, **when, "age": AGE, "catch_n": f * mean / seasons, "stock_wt": WEIGHT, "m": M1}
            table |= {"maturity": 1.0 * (AGE > 1), "ration": RATION, "stock_n": n, "f": f, "m2": m2}
            rows.append(pd.DataFrame(table)[n > 0])
            for i in range(4):
                shares = SUITABILITY[i, :-1] * mean * WEIGHT / available[i]
                foods = {"prey": [*STOCK, "other"], "prey_age": [*AGE, None], "share": [*shares, 1 - shares.sum()]}
                stomachs.append(pd.DataFrame({**when, "predator": "cod", "predator_age": AGE[i], **foods}))
            n = n * np.exp(-z)
        n = np.array([9e4 * rng.lognormal(0, 0.4), n[0], n[1], n[2] + n[3], 0, n[4], n[5], n[6] + n[7]])
    table = pd.concat(rows).sort_values(["stock", "year", "season", "age"], ignore_index=True)
    return table, pd.concat(stomachs, ignore_index=True)


def suitability_table():
    foods = {"prey": [*STOCK, "other"], "prey_age": [*AGE, None]}
    each = [{"predator": "cod", "predator_age": AGE[i], **foods, "suitability": SUITABILITY[i]} for i in range(4)]
    return pd.concat(map(pd.DataFrame, each), ignore_index=True)
