import numpy as np
import pandas as pd
import pytest

from yearclass import fit_catchability, standardise_catch_rates
from yearclass.calibration.fits.catchability.data import yearly
from yearclass.data import InputError, read_fleets


def test_partial_f_is_the_share_of_the_catch():
    keys = {"fleet": ["trawl", "net"], "year": 2020}
    effort = pd.DataFrame(keys | {"effort": [200, 50]})
    catch = pd.DataFrame(keys | {"stock": "cod", "catch": [600, 150]})
    advice = pd.DataFrame({"stock": ["cod"], "year": 2020, "fbar": 0.5, "catch": 1000, "ssb": 4000})
    rows = yearly(read_fleets([effort, catch, advice]), {})[1].set_index("fleet")
    assert rows["q"].to_dict() == pytest.approx({"trawl": 0.3 / 200, "net": 0.075 / 50})
    assert (rows["biomass"] == 4000).all()
    with pytest.raises(InputError, match="mean F"):
        fit_catchability(read_fleets([effort, catch]))


def test_one_year_or_an_unknown_biomass_is_refused():
    table = pd.DataFrame({"year": [2019, 2020], "f": [0.3, 0.4], "effort": [100, 120]})
    with pytest.raises(InputError, match="at least two"):
        fit_catchability(table[:1])
    with pytest.raises(InputError, match="not known in 2019-2020"):
        fit_catchability(table, biomass=True)


@pytest.mark.validation
def test_one_series_of_five_years_gives_its_trend():
    years = np.arange(2016, 2021)
    f = 0.4 * np.exp(0.05 * (years - 2020) + np.array([0.01, -0.02, 0.0, 0.02, -0.01]))
    draws = fit_catchability(pd.DataFrame({"year": years, "f": f, "effort": 100})).samples()
    assert draws["creep"].median() == pytest.approx(0.05, abs=0.01)
    assert draws["q"].median() == pytest.approx(0.004, rel=0.03)


@pytest.mark.validation
def test_the_celtic_sea_fleets_give_the_f_of_the_published_catchabilities(shared):
    fleets = read_fleets(shared / "mixed-fisheries/celtic-sea-2020-fcube")
    draws = fit_catchability(fleets, draws=500).samples()
    q = (draws["q"].median("sample") * draws["mean_over_median"]).to_dataframe("q")
    q = q.rename(columns=lambda name: name.removeprefix("series_"))
    stated = fleets.catch[fleets.catch["year"] == 2021]  # the working group's mean of 2017-2019
    rows = stated.merge(q).merge(fleets.effort[fleets.effort["year"] == 2019].drop(columns="year"))
    f = rows[["q", "catchability"]].mul(rows["effort"], axis=0).groupby(rows["stock"]).sum()
    assert f["q"].to_numpy() == pytest.approx(f["catchability"].to_numpy(), rel=0.1)


def logbook(rng, trips=3000):
    """The stock halves while the fleet is replaced by stronger vessels, so the raw catch rate hardly falls."""
    year = rng.integers(0, 6, trips)
    vessel = np.clip(2 * year + rng.integers(0, 8, trips), 0, 19)
    days = rng.uniform(1, 6, trips)
    mean = 100 * days * 0.5 ** (year / 5) * 1.07**vessel
    landings = mean * rng.gamma(3, 1 / 3, trips) * (rng.uniform(size=trips) < 0.8)
    return pd.DataFrame(
        {"vessel": [f"v{v:02}" for v in vessel], "year": 2015 + year, "days": days, "landings": landings}
    )


def test_standardising_takes_fishing_power_out_of_the_catch_rate():
    rates = standardise_catch_rates(logbook(np.random.default_rng(0)))
    true = 0.5 ** ((np.arange(6) - 2.5) / 5)
    assert rates.index["index"].to_numpy() == pytest.approx(true, rel=0.12)
    assert rates.index["nominal"].to_numpy() == pytest.approx(1, abs=0.12)
    assert np.polyfit(np.arange(18), np.log(rates.effects["effect"][-18:]), 1)[0] == pytest.approx(
        np.log(1.07), abs=0.015
    )


def test_the_intervals_of_the_index_cover_the_truth():
    rng, true = np.random.default_rng(1), 0.5 ** ((np.arange(6) - 2.5) / 5)
    indices = [standardise_catch_rates(logbook(rng, 600)).index for _ in range(20)]
    assert 0.8 < np.mean([(index["q05"] < true) & (true < index["q95"]) for index in indices]) < 0.98


def test_a_trip_of_several_rows_counts_its_days_once():
    trips = logbook(np.random.default_rng(2), 400).assign(trip=np.arange(400))
    split = trips["year"] > 2017
    halves = trips[split].assign(landings=trips["landings"] / 2)
    found = standardise_catch_rates(pd.concat([trips[~split], halves, halves], ignore_index=True))
    pd.testing.assert_frame_equal(found.index, standardise_catch_rates(trips).index)


def test_vessels_that_each_fish_in_one_year_are_refused(cli, tmp_path):
    trips = logbook(np.random.default_rng(3), 300)
    trips.assign(vessel=trips["year"].astype(str) + "a").to_csv(tmp_path / "trips.csv", index=False)
    status, printed = cli("fit", "catch-rates", tmp_path / "trips.csv", "--out", tmp_path)
    assert status == 2
    assert "cannot be told apart from vessel" in printed
