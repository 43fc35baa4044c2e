import numpy as np
import pandas as pd
import pytest
import xarray as xr

from yearclass.data import Datras, Stock


@pytest.fixture(scope="session")
def stock_of():
    """Make a Stock from tables [year, age] that end in 2020 and start at age 1."""

    def make(**tables):
        years, ages = np.shape(next(iter(tables.values())))
        coords = {"year": np.arange(2021 - years, 2021), "age": np.arange(1, ages + 1)}
        at_age = xr.Dataset({name: (("year", "age"), np.array(t, float)) for name, t in tables.items()}, coords)
        return Stock("simulated", at_age)

    return make


@pytest.fixture(scope="session")
def survey_of():
    """Make a survey in January that measures a whole catch, and ages a quota from each 2 cm class."""

    def make(catch, quota, rng):
        catch = catch.assign(length=2 * (catch["length"] // 2), length_step=2.0, year=2020, quarter=1, count=1.0)
        catch = catch[catch["length"] > 0].iloc[lambda rows: rng.permutation(len(rows))]
        fish = catch.groupby("length").head(quota).assign(month=1)
        return Datras("simulated", pd.DataFrame(), catch.drop(columns="age").assign(valid=True), fish)

    return make


@pytest.fixture(scope="session")
def interval():
    """The 5, 50 and 95 % points of a parameter."""
    return lambda fit, name: fit.summary().set_index("parameter").loc[name, ["q05", "q50", "q95"]].to_numpy(float)
