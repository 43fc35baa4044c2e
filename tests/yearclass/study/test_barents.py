"""The findings of the Barents Sea report's section 3, for the example's cod on its own."""

from dataclasses import replace

import made_up
import numpy as np
import pytest
from made_up import knowing, path

import yearclass as yc
from yearclass.simulate.operating.stocks.description import by_itself

SURVEY = yc.Survey(ages=(3, 7), sd=0.0)
KEPT = ["f_target", "tac", "ssb_estimate"]


@pytest.fixture(scope="module")
def barents():
    return yc.load_study(yc.example("barents"))


@pytest.fixture(scope="module")
def cod(barents):
    return yc.Fishery([replace(by_itself(barents.fishery.stocks[0]), m=0.2, spawning_weight_loss=0.0)])


def regime(point, m=0.2, overfishing=0.0, ssb_cap=1e6):
    return yc.Regime(
        yc.Reestimated(point=point, ssb_cap=ssb_cap),
        assessment=yc.LaurecShepherd(data_years=30),
        observation=yc.Sampling(surveys=[SURVEY], assumed_m=m, catch_age_sd=0.0, catch_bias=1 / (1 + overfishing)),
        forecast=yc.Forecast(data_lag=0),
        implementation=yc.Implementation(bias=1 + overfishing),
    )


@pytest.fixture(scope="module")
def runs(cod):
    regimes = {point: regime(point) for point in ("flow", "fmed", "fhigh", "fmax")}
    regimes["overfished"] = regime("fmax", overfishing=0.4)
    return yc.compare(cod, regimes, years=100, draws=16, keep=KEPT).results.squeeze("stock")


def first_target(runs, *regimes):
    return runs["f_target"].sel(regime=list(regimes)).isel(year=0).median("draw").to_numpy()


def late_mean(runs, variable, regime):
    return float(runs[variable].sel(regime=regime).isel(year=slice(50, None)).mean())


@pytest.mark.parametrize(("point", "direction"), [("fmed", -1), ("fmax", 1)])
@pytest.mark.validation
def test_fmed_falls_and_fmax_rises_with_the_assumed_m(cod, point, direction):
    """Table 6, which comes before section 3.2 puts a cap on the SSB in recruits per spawner."""
    regimes = {str(m): regime(point, m, ssb_cap=1e12) for m in (0.1, 0.2, 0.3)}
    runs = yc.compare(cod, regimes, years=1, deterministic=True, keep=KEPT).results.squeeze("stock")
    assert (direction * np.diff(first_target(runs, *regimes)) > 0.02).all()


@pytest.mark.validation
def test_flow_is_below_fmed_and_leaves_more_fish_than_fhigh(runs):
    assert (np.diff(first_target(runs, "flow", "fmed", "fhigh")) > 0.02).all()
    assert (np.diff([late_mean(runs, "ssb", regime) for regime in ("flow", "fmed", "fhigh")]) < 0).all()


@pytest.mark.validation
def test_steady_overfishing_lowers_the_quota_and_the_estimate_but_hardly_the_catch(runs):
    def change(variable):
        return late_mean(runs, variable, "overfished") / late_mean(runs, variable, "fmax")

    assert change("tac") < 0.8
    assert change("ssb_estimate") < 0.8
    assert change("catch") == pytest.approx(1, abs=0.05)


@pytest.mark.validation
def test_fhigh_makes_the_stock_swing(runs):
    swing = np.log(runs["ssb"].isel(year=slice(20, None))).std("year").median("draw")
    assert swing.sel(regime="fhigh") > 1.5 * swing.sel(regime="fmed")


def test_the_capelin_quota_is_what_cod_and_the_spawning_target_leave():
    cod, capelin = made_up.stock("cod"), made_up.stock("capelin", range(1, 5), m_before_spawning=0.25)
    rule = {"cod": yc.ConstantF(0.3), "capelin": yc.SpawningTarget(biomass=2e4, consumption={"cod": 0.05}, m=0.4)}
    run = yc.compare(
        yc.Fishery([cod, capelin]), {"target": knowing(rule)}, years=3, deterministic=True, keep=["numbers"]
    )
    spawners = path(run, "numbers", stock="capelin")[:, :4] @ (capelin.stock_wt * capelin.maturity) * np.exp(-0.1)
    left = spawners - 0.05 * path(run, "numbers", stock="cod") @ cod.stock_wt - 2e4
    assert left.min() > 0
    assert path(run, "catch", stock="capelin") == pytest.approx(left, rel=1e-8)


@pytest.mark.validation
def test_the_reference_scenario_keeps_the_levels_of_tables_7_16_and_17(barents):
    """Within a factor of two, which is all that assumed parameters allow."""
    comparison = barents.run(draws=16)
    late = comparison.results.isel(year=slice(20, None)).mean(["regime", "draw", "year"])
    assert np.abs(np.log2(late["catch"] / [0.49e6, 0.47e6, 1.0e6])).max() < 1
    assert np.abs(np.log2(late["biomass"] / [2.7e6, 4.7e6, 3.2e6])).max() < 1
    assert not comparison.trouble().query("trouble == 'unsolved'")["years"].any()
