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


def mixed_stocks(**cod):
    plaice = {"landed": [0.1, 0.4, 0.8, 1, 1, 1, 1, 1], "reference_points": {"blim": 3e4, "fmsy": 0.5}}
    return [
        stock("cod", price=np.linspace(1000, 3000, 6), **cod),
        stock("plaice", range(1, 9), price=1500.0, **plaice),
        stock("sprat", range(1, 5), price=200.0, reference_points={"fmsy": 0.35}),
    ]


def mixed_fleets(**every):
    """Three fleets. Only the trawlers have two metiers, and nobody catches all three stocks in one."""
    costs = yc.Costs(per_day=900.0, per_tonne=20.0, per_value=0.1, per_vessel=5e4)
    trawl = [
        yc.Metier(name="otter", share=0.75, catchability={"cod": 2e-5, "plaice": 1e-5}),
        yc.Metier(name="midwater", share=0.25, catchability={"sprat": 4e-5, "cod": 2e-6}),
    ]
    described = [
        ("trawl", 10_000.0, trawl, "DK"),
        ("beam", 6000.0, [yc.Metier(name="beam", catchability={"plaice": 4e-5, "cod": 1e-5})], "NL"),
        ("nets", 8000.0, [yc.Metier(name="gill", catchability={"cod": 1.5e-5, "plaice": 2e-6})], "DK"),
    ]
    shared = {"vessels": 100.0, "days_per_vessel": 1e4, "costs": costs} | every
    return [
        yc.Fleet(name=name, effort=effort, metiers=metiers, country=country, gear=name, **shared)
        for name, effort, metiers, country in described
    ]
