"""Choices and hindcasts reach the simulator from a study file alone."""

import numpy as np
import pandas as pd
import pytest

import yearclass as yc

LOGBOOK = yc.example().parent / "simulated-logbook"
STUDY = f"""
seasons = 4
areas = ["38G2", "38G3", "39G4", "39G5", "40G6"]
fitting = {{ draws = 250 }}

[stocks.cod]
data = '{yc.example() / "stock.csv"}'
selectivity = "mean"
maturity = "mean"
recruitment = {{ form = "ricker", a = 3.0, b = 6e-6, sigma = 0.5 }}
price = 1500
blim = 10000
bpa = 14000
btrigger = 14000
fmsy = 0.3

[fleets.trawl]
effort = 5000
vessels = 40
days_per_vessel = 200
costs = {{ per_day = 500 }}
metiers.otter = {{ catchability = {{ cod = 2e-4 }} }}

[fleets.trawl.behaviour]
going = {{ responses = {{ value = "normal(0.001, 0.0002)" }} }}
effort_cut = {{ factor = 0.8 }}
withdrawal = {{ share = 0.1, years = 2 }}
attrition = 0.2
"""
AREAS = f"""
[fleets.trawl.behaviour.areas]
data = '{LOGBOOK / "simulated-eflalo.csv"}'
ports = '{LOGBOOK / "simulated-ports.csv"}'
formula = "zone ~ value + distance + habit"
habit_memory = 0.25
holdout = 0
"""


def study(folder, text):
    (folder / "study.toml").write_text(text)
    return folder / "study.toml"


@pytest.mark.validation
def test_the_shipped_logbook_steers_a_studys_fleet_with_its_true_coefficients(tmp_path):
    fishery = yc.load_study(study(tmp_path, STUDY + AREAS)).fishery
    slopes = fishery.model.behaviour_model.areas.coefficients
    for name, true in (("value", 6e-4), ("habit", 2.0)):
        assert abs(slopes[name].values.mean() - true) < 3 * slopes[name].values.std() < true / 2
    ports = np.unique(fishery.model.behaviour_model.areas.constant.typical[0, 0].round(9), axis=0)
    assert len(ports) == 3
    assert fishery.model.turnover.rules["withdrawal"].years == 2
    assert "areas of trawl" in fishery.fleets[0].fits


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("investmnet = 0.1", r"line \d+.*Did you mean investment"),
        ("investment = { years = 2 }", "investment.share: is needed"),
        ("areas = { responses = 3 }", "responses: is 3, but must be a table such as"),
        ("areas = { data = 'none.csv' }", "there is no"),
        ("licences = 'many'", "licences: is .many., but must be a number"),
    ],
)
def test_mistakes_in_a_fleets_behaviour_are_named(tmp_path, line, message):
    with pytest.raises(yc.InputError, match=message):
        yc.load_study(study(tmp_path, STUDY + line))


@pytest.mark.validation
def test_a_hindcast_of_real_mean_f_is_fitted_stored_and_applied(tmp_path, cli):
    stock = yc.read_stock(yc.example() / "stock.csv")
    fbar = stock.at_age["f"].sel(age=slice(3, 6)).mean("age").to_series()
    pd.DataFrame({"quantity": "fbar", "value": fbar}).to_csv(tmp_path / "seen.csv")
    plain = STUDY.partition("[fleets.trawl.behaviour]")[0].replace("price =", "fbar_ages = [3, 6]\nprice =")
    options = "--estimate", "catchability", "--method", "laplace", "--out", tmp_path / "past"
    status, printed = cli("fit", "hindcast", study(tmp_path, plain), tmp_path / "seen.csv", *options)
    assert status == 0, printed
    fishery = yc.load_study(study(tmp_path, plain + "[hindcast]\nfit = 'past'")).fishery
    assert float(fishery.known.fbar[0]) == pytest.approx(np.exp(np.log(fbar).mean()), rel=0.03)


@pytest.mark.validation
def test_the_baltic_trawlers_choose_as_the_danish_sea_days_say():
    days = pd.read_csv(yc.example("baltic") / "danish-sea-days.csv", comment="#").groupby("area")["days"].sum()
    loaded = yc.load_study(yc.example("baltic"))
    results = yc.compare(loaded.fishery, {"Advice": loaded.regimes["Advice"]}, years=2, draws=16).results
    effort = results["area_effort"].sel(fleet="Danish trawlers").isel(regime=0, year=0).mean("draw").to_series()
    print(effort / effort.sum(), days / days.sum())
    assert (effort / effort.sum())[days.index].to_numpy() == pytest.approx((days / days.sum()).to_numpy(), abs=0.06)
