"""Known coefficients into the operating model, out as a logbook, through the fit, and back."""

import choosing
import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

from yearclass.calibration.conditioning.fleets.behaviour import choice_of
from yearclass.calibration.fits.choice.fit import fit_choice
from yearclass.simulate.operating.behaviour.description import Behaviour, Choice
from yearclass.simulate.running.logbook import simulate_logbook, status_quo_years

FORMULA = "zone ~ value + tradition + habit"


def errors(fit, truth):
    """In posterior sds."""
    summary = fit.summary().set_index("parameter").loc[list(truth)]
    return ((summary["mean"] - list(truth.values())) / summary["sd"]).abs()


@pytest.mark.validation
def test_a_simulated_logbook_gives_back_its_coefficients_and_its_shares():
    fishery = choosing.fishery(choosing.known_choice())
    logbook = simulate_logbook(fishery, "trawl", years=12, sd=0.1)
    fit = fit_choice(logbook, formula=FORMULA, seasons=4, base="west", holdout=0, close="east", draws=250)
    print(fit)
    assert errors(fit, choosing.TRUE | {"constant[middle]": -0.3, "constant[east]": 0.2}).max() < 3
    assert fit.summary().set_index("parameter")["sd"]["value"] < 0.1 * choosing.TRUE["value"]

    again = status_quo_years(choosing.fishery(Behaviour(areas=choice_of(fit, vessels=150))), 12, seed=0)
    effort = again.detail.effort[1:, :, 0].sum(axis=(1, 2))
    days = logbook.pivot_table("days", logbook["departure"].dt.year, "zone", "sum")[choosing.AREAS].to_numpy()
    assert np.ptp(days[:, 0] / 20_000) > 0.1
    assert effort[4:] / 20_000 == pytest.approx(days[4:] / 20_000, abs=0.03)


@pytest.mark.validation
def test_what_is_known_on_leaving_comes_back_with_its_memories_and_its_shares():
    slopes = {"log(fleet_recent)": 0.25, "last_trip": 0.8, "log(own_share)": 0.35, "log(recent_value)": 1.0}
    days = {"fleet_recent": 15.0, "own_share": 300.0, "recent_value": 20.0}
    known = Choice(constant=[0, -0.1, -0.5], coefficients=slopes, half_lives=days, vessels=40, trips=9)
    logbook = simulate_logbook(choosing.fishery(Behaviour(areas=known)), "trawl", years=20, sd=0.02)
    formula = f"zone ~ {' + '.join(slopes)}"
    fit = fit_choice(logbook, formula=formula, seasons=4, base="west", holdout=0, warm_up=3, draws=250)
    print(fit, fit.tables["Memories"])
    assert errors(fit, slopes | {"constant[middle]": -0.1, "constant[east]": -0.5}).max() < 3
    assert (fit.summary().set_index("parameter")["sd"][list(slopes)] < 0.2 * np.array(list(slopes.values()))).all()
    found, low, high = np.log(fit.tables["Memories"].set_index("memory").loc[list(days)].to_numpy().T)
    assert (np.abs(found - np.log(list(days.values()))) < 3 * (high - low) / 3.29).all()

    again = status_quo_years(choosing.fishery(Behaviour(areas=choice_of(fit))), 20, seed=0)
    effort = again.detail.effort[1:, :, 0].sum(axis=(1, 2)) / 20_000
    seen = logbook.pivot_table("days", logbook["departure"].dt.year, "zone", "sum")[choosing.AREAS].to_numpy() / 20_000
    print(np.c_[effort, seen].round(2))
    assert np.ptp(seen[4:], axis=0).max() > 0.1
    assert np.abs(effort - seen)[4:].mean() < 0.02


def test_overdispersed_effort_gives_back_its_concentration():
    rng, rows = np.random.default_rng(1), []
    for year, month in np.ndindex(25, 12):
        fuel = rng.normal(size=3)
        days = rng.multinomial(2000, rng.dirichlet(20 * special.softmax(np.array([0, 0.5, -0.5]) - 0.7 * fuel)))
        rows += [(2000 + year, month + 1, *own) for own in zip("abc", fuel, days, strict=True)]
    table = pd.DataFrame(rows, columns=["year", "month", "area", "fuel", "days"])
    fit = fit_choice(table, formula="days ~ fuel", base="a", method="laplace", holdout=0, draws=250)
    assert errors(fit, {"fuel": -0.7, "constant[b]": 0.5, "constant[c]": -0.5, "concentration": 20}).max() < 3


def test_a_yes_or_no_choice_is_a_logistic_regression_and_reaches_the_simulator_with_its_sign():
    from statsmodels.api import Logit

    rng = np.random.default_rng(2)
    hauls = pd.DataFrame({"price": rng.uniform(0.5, 3, 2000), "quota_used": rng.uniform(size=2000)})
    hauls["kept"] = rng.uniform(size=2000) < special.expit(-1 + 1.5 * hauls["price"] - hauls["quota_used"])
    fit = fit_choice(hauls, formula="kept ~ price + quota_used", method="laplace", holdout=0, draws=250)
    peer = Logit(hauls["kept"], hauls[["price", "quota_used"]].assign(constant=1.0)).fit(disp=0).params
    assert errors(fit, peer.to_dict()).max() < 0.2
    discarding = choice_of(fit)
    assert discarding.coefficients["price"].typical == pytest.approx(-peer["price"], rel=0.02)
    assert discarding.constant.typical == pytest.approx(-peer["constant"], rel=0.05)


@pytest.mark.validation
def test_nested_and_random_coefficients_come_back_too():
    cells = [(area, metier) for area in choosing.AREAS for metier in ("otter", "beam")]
    tastes = 4e-4 + 2e-4 * stats.norm.ppf((np.arange(60) + 0.5) / 60)
    known = Choice(
        constant=[0, -0.4, -0.3, -0.2, 0.2, 0],
        coefficients={"value": tastes[:, None, None], "habit": 1.0},
        alternatives=cells,
        log_sum=0.6,
        trips=3,
        habit_memory=0.25,
    )
    logbook = simulate_logbook(choosing.fishery(Behaviour(areas=known)), "trawl", years=8, sd=0.05)
    settings = {"seasons": 4, "habit_memory": 0.25, "rigging": "metier", "nests": "zone", "random": ["value"]}
    fit = fit_choice(
        logbook, formula="zone ~ value + habit", **settings, draws=400, warmup=300, halton=50, close="east"
    )
    print(fit, fit.tables)
    assert errors(fit, {"value": 4e-4, "sd_value": 2e-4, "habit": 1.0, "log_sum": 0.6}).max() < 3
    own = fit.posterior["posterior"]["vessel_z"].mean(("chain", "draw")).sortby("vessel").to_numpy()[:, 0]
    assert np.corrcoef(own, tastes)[0, 1] > 0.7
    again = status_quo_years(choosing.fishery(Behaviour(areas=choice_of(fit))), 8, seed=0).detail.effort[3:, :, 0]
    days = logbook[logbook["departure"].dt.year > 2022].groupby(["zone", "metier"])["days"].sum()[cells]
    assert again.sum(axis=(0, 1)).T.ravel() / again.sum() == pytest.approx(days.to_numpy() / days.sum(), abs=0.02)
