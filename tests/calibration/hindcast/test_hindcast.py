"""Observations come from the closed loop, with known parameters, and the hindcast must find those."""

import choosing
import jax
import made_up
import numpy as np
import pandas as pd
import pytest

import yearclass as yc
from yearclass.calibration.hindcast.apply import apply_hindcast
from yearclass.calibration.hindcast.fit import fit_hindcast
from yearclass.calibration.hindcast.observations import Observations, read_effort, read_observations
from yearclass.calibration.hindcast.past import Factors, Past
from yearclass.simulate.running.logbook import status_quo_years

CV = 0.03


def one_stock(q=1.0, a=1.0):
    stock = made_up.stock(recruitment=yc.Recruitment("beverton-holt", a=4.0 * a, b=2.5e-5, sigma=0.3))
    return yc.Fishery(
        [stock], fleets=[yc.Fleet(name="trawl", effort=1000.0, metiers=[yc.Metier(catchability={"cod": 4e-4 * q})])]
    )


def by_hand(q, a, efforts):
    """Landings, mean F and mean numbers at age 2 in one_stock, after 200 years at the first effort."""
    stock, rows = made_up.stock(), []
    numbers, pattern = stock.numbers, stock.f / stock.f[1:5].mean()
    for effort in [*[efforts[0]] * 200, *efforts]:
        f = 4e-4 * q * effort * pattern
        mean = numbers * -np.expm1(-f - stock.m) / (f + stock.m)
        rows.append(((f * mean) @ stock.catch_wt, f[1:5].mean(), mean[1]))
        ssb, left = numbers @ (stock.stock_wt * stock.maturity), numbers * np.exp(-f - stock.m)
        numbers = np.r_[4 * a * ssb / (1 + 2.5e-5 * ssb), left[:-2], left[-2:].sum()]
    return pd.DataFrame(rows[200:], 2000 + np.arange(len(efforts)), ["landings", "fbar", "index"]).rename_axis("year")


def errors(fit, truth):
    summary = fit.summary().set_index("parameter").loc[list(truth)]
    return ((summary["mean"] - list(truth.values())) / summary["sd"]).abs()


def test_an_equilibrium_start_finds_catchability_and_recruitment_and_they_reach_the_fishery():
    effort = pd.DataFrame({"year": range(2000, 2015), "effort": np.linspace(600, 1500, 15)})
    table = (by_hand(1.3, 0.7, list(effort["effort"])) * [1, 1, 0.002]).reset_index().melt("year", var_name="quantity")
    table["value"] *= np.random.default_rng(0).lognormal(0, CV, len(table))
    table = table.assign(age=np.where(table["quantity"] == "index", 2, np.nan), cv=CV)
    settings = {"estimate": ["catchability", "recruitment"], "start": "equilibrium", "method": "laplace", "draws": 250}
    fit = fit_hindcast(table, one_stock(), effort=effort, **settings)
    truth = {"catchability[trawl cod]": 1.3, "recruitment[cod]": 0.7, "index_catchability[age 2]": 0.002}
    assert errors(fit, truth).max() < 3
    assert fit.summary()["sd"].max() < 0.02
    misses = fit.tables["Observed against predicted"]
    assert (misses["rms log error after"] < 1.5 * CV).all()
    assert not fit.warnings

    calibrated = apply_hindcast(one_stock(), fit)
    q, a = calibrated.fleets[0].metiers[0].catchability["cod"].values, calibrated.stocks[0].recruitment.a.values
    assert (q.mean(), a.mean()) == pytest.approx((1.3 * 4e-4, 0.7 * 4), rel=0.03)
    samples = fit.samples()
    joint = np.corrcoef(samples["catchability"][:, 0], samples["recruitment"][:, 0])[0, 1]
    assert np.corrcoef(q, a)[0, 1] == pytest.approx(joint)
    with pytest.raises(yc.InputError, match="only once"):
        apply_hindcast(calibrated, fit)


def test_the_parts_add_up_to_the_whole_at_every_level():
    fishery, rows = choosing.fishery(), []
    parts = {
        "fleet": ["trawl", "nets"],
        "metier": ["otter", "beam", "gill"],
        "area": choosing.AREAS,
        "season": [1, 2, 3, 4],
    }
    for quantity in ("landings", "fbar"):
        rows += [{"quantity": quantity, axis: label} for axis, labels in parts.items() for label in labels]
        rows.append({"quantity": quantity})
    table = pd.DataFrame(rows).assign(year=2020, stock="cod", value=1.0)
    seen = Observations.of(read_observations(table), fishery, 2020)
    past = Past(fishery, read_effort(None, fishery, seen.years), 0)
    ones = Factors(np.ones((2, 2)), np.ones(2), np.ones((2, 3, 3)), np.ones((1, 2)))
    table["value"] = jax.jit(lambda factors: seen.predict(past.run(factors)[0], fishery))(ones)
    for _, own in table.groupby("quantity"):
        assert [own["value"][own[axis].notna()].sum() for axis in parts] == pytest.approx([own["value"].iloc[-1]] * 4)
    assert table["value"].iloc[-1] == pytest.approx(float(fishery.known.fbar[0]), rel=0.25)
    assert table["value"][4] == pytest.approx(table["value"][1])  # the gill nets are the netters' one metier


@pytest.mark.parametrize(
    ("row", "options", "message"),
    [
        ({"quantity": "ssb"}, {}, "is not one of landings"),
        ({"fleet": "seine"}, {}, "is not the fishery's: trawl"),
        ({"age": 9}, {}, "not an age of the stock"),
        ({"year": 2010}, {}, "no assessed numbers at age for 2010"),
        ({}, {"estimate": ["migration"]}, "no migration to estimate"),
        ({}, {"effort": pd.DataFrame({"year": [2020], "effort": [1]})}, "no effort for 2021"),
    ],
)
def test_observations_that_do_not_fit_the_fishery_are_refused(row, options, message):
    with pytest.raises(yc.InputError, match=message):
        fit_hindcast(pd.DataFrame([{"quantity": "landings", "year": 2021, "value": 5.0} | row]), one_stock(), **options)


@pytest.mark.validation
def test_nuts_recovers_catchability_recruitment_and_migration_from_a_seasonal_fishery():
    truth = choosing.fishery(factor=1.4, stock_list=choosing.stocks(a=3.0, out_of_west=0.2))
    detail, rng, rows = status_quo_years(truth, 9, 0, silent=True).detail, np.random.default_rng(0), []
    for year, area in np.ndindex(10, 3):
        place = {"year": 2020 + year, "area": choosing.AREAS[area]}
        for fleet, name in enumerate(truth.fleet_names):
            rows.append(
                place
                | {"quantity": "landings", "fleet": name, "value": detail.ashore[year, :, fleet, :, 0, area].sum()}
            )
        rows.append(
            place | {"quantity": "index", "season": 1, "age": 3, "value": detail.numbers[year, 0, 0, area, 0, 2] / 100}
        )
    table = pd.DataFrame(rows).assign(stock="cod")
    table["value"] *= rng.lognormal(0, CV, len(table))
    start = choosing.fishery()
    fit = fit_hindcast(table, start, estimate=["catchability", "recruitment", "migration"], draws=400, warmup=200)
    print(fit, fit.tables)
    expected = {
        "catchability[trawl cod]": 1.4,
        "catchability[nets cod]": 1,
        "recruitment[cod]": 0.75,
        "sigma[landings]": CV,
    }
    expected |= {"migration[cod west to middle]": (0.2 / 0.8) / (0.1 / 0.9), "migration[cod east to middle]": 1}
    assert errors(fit, expected).max() < 3
    calibrated = apply_hindcast(start, fit)
    assert calibrated.stocks[0].habitat.migration.typical[0, 0, 1, 0] == pytest.approx(0.2, rel=0.15)
    again = status_quo_years(calibrated, 9, 0, silent=True).detail
    assert again.ashore.sum(axis=(1, 3, 5, 6)) == pytest.approx(detail.ashore.sum(axis=(1, 3, 5, 6)), rel=0.03)
