"""Small made-up stocks and fleets. Tests that keep to these shapes share compiled code."""

import numpy as np

import yearclass as yc

YEAR = 2020


def stock(name="cod", ages=range(1, 7), **changes):
    index = np.arange(len(ages))
    settings = {
        "numbers": 1e5 * np.exp(-0.5 * index),
        "f": 0.4 / (1 + np.exp(-1.5 * (index - 1.0))),
        "m": 0.2 + 0.3 * np.exp(-index),
        "stock_wt": 4 * (1 - np.exp(-0.3 * (index + 1))) ** 3,
        "catch_wt": 4 * (1 - np.exp(-0.3 * (index + 1.5))) ** 3,
        "maturity": np.minimum(1, 0.3 * index),
        "fbar_ages": (ages[1], ages[-2]),
        "recruitment": yc.Recruitment("beverton-holt", a=4.0, b=2.5e-5, sigma=0.5, rho=0.3),
        "start_sd": 0.2,
        "reference_points": {"blim": 3e4, "bpa": 4.2e4, "btrigger": 5e4, "fmsy": 0.25},
    }
    return yc.StockModel(name=name, year=YEAR, ages=list(ages), **settings | changes)


def knowing(rule, **stages):
    """A regime with perfect knowledge and no lag, under which a target F is met exactly."""
    return yc.Regime(rule, **{"assessment": yc.Perfect(), "forecast": yc.Forecast(data_lag=0)} | stages)


def path(comparison, variable, regime=None, **where):
    """The first draw's values by year."""
    values = comparison.results[variable].isel(draw=0)
    return (values.sel(regime=regime) if regime else values.isel(regime=0)).sel(where).squeeze().to_numpy()
