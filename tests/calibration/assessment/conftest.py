import numpy as np
import pandas as pd
import pytest
import xarray as xr

from yearclass import Stock


@pytest.fixture(scope="session")
def simulated():
    """Makes a stock of 30 years by a plain loop, with the true stock_n and f in it. `sd` is of its data."""

    def make(sd=0.0):
        random = np.random.default_rng(3)
        years, ages = np.arange(1991, 2021), np.arange(1, 7)
        f = np.outer(0.45 + 0.2 * np.sin(years / 3), [0.2, 0.7, 0.7, 0.7, 0.7, 0.7]) / 0.7
        z, weight, maturity = f + 0.2, 0.3 * ages, np.array([0, 0.5, 1, 1, 1, 1])
        stock_n = np.zeros(f.shape)
        stock_n[0] = 1000 * np.exp(-0.6 * (ages - 1))
        for row in range(1, len(years)):
            left, ssb = stock_n[row - 1] * np.exp(-z[row - 1]), stock_n[row - 1] @ (weight * maturity)
            stock_n[row] = [5 * ssb / (1 + ssb / 250) * np.exp(0.4 * random.normal()), *left[:-1]]
            stock_n[row, -1] += left[-1]
        tables = {"m": 0.2, "stock_wt": weight, "catch_wt": weight, "maturity": maturity, "stock_n": stock_n, "f": f}
        tables["catch_n"] = stock_n * f / z * (1 - np.exp(-z)) * np.exp(sd * random.normal(size=f.shape))
        at_age = xr.Dataset(
            {name: (("year", "age"), np.broadcast_to(values, f.shape).copy()) for name, values in tables.items()},
            {"year": years, "age": ages},
        )
        index = 0.01 * stock_n * np.exp(-0.5 * z + 2 * sd * random.normal(size=f.shape))
        by_age = {
            "survey": "trawl",
            "year": np.repeat(years, 5),
            "age": np.tile(ages[:5], 30),
            "index": index[:, :5].ravel(),
        }
        eggs = 3 * stock_n @ (weight * maturity) * np.exp(2 * sd * random.normal(size=30))
        surveys = pd.concat(
            [pd.DataFrame(by_age), pd.DataFrame({"survey": "eggs", "year": years, "age": -1, "index": eggs})]
        )
        return Stock("simulated", at_age, surveys=surveys.assign(start=0.5, end=0.5), fbar_ages=(2, 4))

    return make
