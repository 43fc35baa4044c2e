"""The studies of mixed fisheries in validation/, beside what their sources published."""

import runpy
from dataclasses import replace
from pathlib import Path

import made_up
import numpy as np
import pandas as pd
import pytest
from scipy.optimize import differential_evolution

import yearclass as yc

STUDIES = Path(__file__).parents[3] / "validation"
ITALY = "mixed-fisheries/stecf-aer-italy-2021/Economic_data.csv"
# Revenue, gross value added and gross profit, worked out apart from the reader.
ITALIAN = {
    "VL0612": (4661761, 2281182, 900559),
    "VL1218": (111556549, 56090318, 29125270),
    "VL1824": (126344399, 64381345, 31568375),
    "VL2440": (77615677, 43297496, 24470071),
    "VL40XX": (8356803, 1783057, 919057),
}


@pytest.fixture
def study(shared, tmp_path):
    """A copy of a study that reads the data wherever they are."""

    def copied(name):
        text = (STUDIES / name).read_text(encoding="utf-8").replace("../../../shared/data", shared.resolve().as_posix())
        (path := tmp_path / "study.toml").write_text(text, encoding="utf-8")
        return path

    return copied


def test_the_italian_segments_have_their_value_added_and_profit(shared):
    table = yc.read_economics(shared / ITALY, interest=0.02).frame.set_index("vessel_length")
    assert table.loc[list(ITALIAN), ["revenue", "gva", "gross_profit"]].to_numpy() == pytest.approx(
        np.array(list(ITALIAN.values())), abs=1
    )
    raw = pd.read_csv(shared / ITALY).pivot(index="vessel_length", columns="variable_code", values="value")
    capital = raw["totdepcost"] + 0.02 * raw["totdeprep"]
    assert (table["gross_profit"] - table["net_profit"])[capital.index].to_numpy() == pytest.approx(capital.to_numpy())


@pytest.mark.validation
def test_fleets_with_those_costs_have_those_accounts(shared):
    table = yc.read_economics(shared / ITALY, interest=0.02)
    rows, metiers = table.frame.set_index("vessel_length"), [yc.Metier(catchability={"cod": 1e-6})]
    fleets = [yc.Fleet(name=name, effort=rows.loc[name, "days_at_sea"], metiers=metiers) for name in ITALIAN]
    fleets = [yc.with_segment_costs(fleet, table, segment=fleet.name, unsimulated=1, interest=0.02) for fleet in fleets]
    results = yc.compare(
        yc.Fishery([made_up.stock(price=0.0)], fleets=fleets), {"": yc.AdviceRule()}, years=1, deterministic=True
    ).results
    found = np.column_stack([results[name].squeeze() for name in ("revenue", "gva", "profit", "net_profit")])
    assert found[:, :3] == pytest.approx(np.array(list(ITALIAN.values())), abs=1)
    assert found[:, 3] == pytest.approx(rows.loc[list(ITALIAN), "net_profit"].to_numpy())


def test_a_folder_of_several_stocks_gives_each_its_own_ages_and_points(shared):
    folder = shared / "mixed-fisheries/north-sea-2020-flbeia"
    saithe = yc.read_stock(folder, name="POK")
    assert (saithe.ages[0], saithe.fbar_ages) == (3, (4, 7))
    assert [saithe.reference_points[name] for name in ("blim", "fmsy_lower", "fmsy_upper")] == [107297, 0.21, 0.536]
    with pytest.raises(yc.InputError, match=r"none is called 'POC'.*Give one of these.*NEP6"):
        yc.read_stock(folder, name="POC")


@pytest.mark.validation
def test_the_north_seas_catches_and_chokes_are_flbeias(study, shared, cli, tmp_path):
    path, keys = study("north-sea/study.toml"), ["year", "fleet", "stock"]
    folder = shared / "mixed-fisheries/north-sea-2020-flbeia"
    published = pd.read_csv(folder / "flbeia_min_by_fleet_stock.csv").query("2020 <= year <= 2021").set_index(keys)
    results = yc.run_study(path).results.isel(regime=0, draw=0)
    assert (results.sizes["fleet"], results.sizes["stock"], len(published)) == (40, 19, 2 * 401)
    for ours, theirs in {"fleet_catch": "catch", "fleet_landings": "landings"}.items():
        assert results[ours].to_series()[published.index].to_numpy() == pytest.approx(
            published[theirs].to_numpy(), rel=1e-5
        )
    listed = pd.read_csv(folder / "restricting_stocks.csv").merge(published.loc[2021].query("choke == 1").reset_index())
    chokes = results["choke"].sel(year=2021).to_series()
    assert set(chokes.index[chokes]) == set(zip(listed["fleet"], listed["stock"], strict=True))

    assert cli("fcube", path, "--out", tmp_path / "out")[0] == 0
    catch = (
        pd.read_csv(tmp_path / "out/stocks.csv")
        .query("measure == 'catch'")
        .pivot(index="stock", columns="scenario", values="value")
    )
    assert set(catch) == {"min", "max", "status-quo", "value"}
    assert catch["min"].to_numpy() == pytest.approx(
        published.loc[2021].groupby("stock")["catch"].sum().to_numpy(), rel=1e-5
    )
    assert (catch["min"] < catch["value"]).all() and (catch["value"] < catch["max"]).all()


@pytest.mark.validation
def test_the_celtic_seas_scenarios_are_the_published_ones(study, shared, cli, tmp_path):
    assert cli("fcube", study("celtic-sea/study.toml"), "--out", tmp_path / "out")[0] == 0
    ours = pd.read_csv(tmp_path / "out/stocks.csv").set_index(["measure", "stock", "scenario"])["value"]
    published = pd.read_csv(shared / "mixed-fisheries/celtic-sea-2020-fcube-stocks/scenario_results.csv")
    published = published.query("run == 'advice' and scenario not in ['baseline', 'cod_fmsy']")
    published = published.replace({"scenario": {"sq_E": "status-quo", "val": "value"}}).set_index(
        ["year", "stock", "scenario"]
    )

    def largest_gap(measure, column, year, stocks, but=()):
        theirs = published.loc[year].loc[stocks, column].drop(list(but), level="scenario")
        print(measure, stocks, gap := (ours[measure][theirs.index] / theirs - 1)[theirs > 0].abs().max())
        assert not ours[measure][theirs.index][theirs == 0].any()
        return gap

    bounds = {"mon.27.78abd": 0.005, "meg.27.7b-k8abd": 0.005, "cod.27.7e-k": 0.085}
    bounds |= dict.fromkeys(("had.27.7b-k", "whg.27.7b-ce-k", "sol.27.7fg"), 0.05)
    for stock, bound in bounds.items():
        for measure in (("fbar", "Fbar", 2021), ("catch", "landings", 2021), ("ssb", "ssb", 2022)):
            assert largest_gap(*measure, [stock]) < bound
    units = [f"nep.fu.{unit}" for unit in (16, 17, 19, 2021, 22)]
    assert largest_gap("landings", "landings", 2021, units, but=["value"]) < 0.002
    efforts = pd.read_csv(tmp_path / "out/effort_by_stock.csv").set_index(["stock", "fleet"])["effort"].loc[units]
    theirs = pd.read_csv(shared / "mixed-fisheries/celtic-sea-2020-fcube/fcube_effort_by_fleet_stock.csv")
    assert efforts.to_numpy() == pytest.approx(
        theirs.set_index(["stock", "fleet"])["effort"][efforts.index].to_numpy(), rel=0.001
    )


@pytest.mark.validation
def test_the_iberian_fleets_have_their_revenues_and_costs_of_2012(study):
    changes = {
        "deterministic": True,
        "years": 1,
        "all_stocks.recruitment": {"per_draw": True, "lag": 1},
        "regimes": {"": {}},
    }
    results = yc.run_study(study("iberian/study.toml"), changes).results.isel(draw=0)
    worked_out = {  # revenue, variable costs, fuel, crew share, fixed costs
        "DTS_SP": (87423906, 18425550, 12529374, 20981737, 4388936),
        "NTR_SP": (64817778, 10357274, 4499122, 22797240, 703328),
        "DTS_PT": (36086150, 18661335, 12764030, 10825845, 1511270),
    }
    for fleet, expected in worked_out.items():
        names = ("revenue", "operating_cost", "fuel_cost", "crew_pay", "fixed_cost")
        revenue, operating, fuel, *rest = (float(results[f"start_{name}"].sel(fleet=fleet)) for name in names)
        assert [revenue, operating - fuel, fuel, *rest] == pytest.approx(expected, rel=1e-5)


@pytest.mark.validation
def test_a_landing_obligation_keeps_iberian_hake_within_its_tac(study):
    """The table of 2013 gives all the hake to a fleet that does not fish."""
    changes = {"deterministic": True, "years": 3, "all_stocks.recruitment": {"per_draw": True, "lag": 1}}
    changes["regimes"] = {"": {"control": {"stop": "max", "over_quota": "obligation"}}}
    hake = yc.run_study(study("iberian/study.toml"), changes).results.sel(stock="HKE", year=2015).squeeze()
    assert 0 < hake["catch"] <= hake["tac"] * (1 + 1e-6)
    assert hake["quota"].sel(fleet="NTR_SP") / hake["tac"] == pytest.approx(0.329, abs=0.02)


@pytest.mark.validation
@pytest.mark.parametrize(("name", "stock"), [("north-sea/long-term.toml", "COD-NS"), ("iberian/study.toml", "HKE")])
def test_over_twenty_years_only_quotas_that_may_be_passed_put_the_choke_at_risk(study, cli, tmp_path, name, stock):
    assert cli("run", study(name), "--out", tmp_path / "out")[0] == 0
    table = pd.read_csv(tmp_path / "out/performance.csv")
    risks = table.query("measure == 'prob3' and period == 'long' and stock == @stock").set_index("regime")["value"]
    assert risks["Quotas"] > 0.05 >= risks.drop("Quotas").max()


@pytest.mark.validation
def test_fitted_catchability_forecasts_the_fleets_catches(shared):
    script = runpy.run_path(str(STUDIES / "north-sea/hindcast.py"))
    found = script["scores"](table := script["cases"](shared / "mixed-fisheries/north-sea-2020-flbeia"))
    print(len(table), found)
    assert found["rival_error"].to_numpy() == pytest.approx([0.675, 0.302], abs=0.001)
    assert (found["crps"] < found["rival_error"] * [0.9, 1.1]).all()
    assert found["inside"].between(0.8, 0.95).all()


@pytest.mark.validation
def test_the_fcube_appendixs_own_evaluation(study, shared):
    """Its equations 10 and 11, from the published tables, and what comes of its two scenarios."""
    run, folder = yc.run_study(study("north-sea/fcube-mse.toml")), shared / "mixed-fisheries/north-sea-2020-flbeia"
    results, points = run.results, pd.read_csv(folder / "refpts.csv", index_col="stock").to_xarray()
    sliding = points["Fmsy"] * np.minimum(results["ssb"].shift(year=1) / points["Btrigger"], 1)
    assert abs(results["f_target"] - sliding).max() < 1e-9
    for name, past in run.history.groupby("stock"):
        lag = int(yc.read_stock(folder, name=name).ages[0])
        ssb, logs = past["ssb"].to_numpy()[: len(past) - lag], np.log(past["recruits"].to_numpy()[lag:])
        breaks = np.linspace(ssb.min(), ssb.max(), 5000)
        left = logs - np.log(np.minimum(ssb, breaks[:, None]))
        best = left.std(axis=1).argmin()
        own = results.sel(stock=name, regime="min")
        drawn = np.log(own["recruits"] / np.minimum(own["ssb"].shift(year=lag), breaks[best])) - left[best].mean()
        assert abs(drawn.mean()) < 0.05, name
        assert drawn.std() == pytest.approx(left[best].std(), rel=0.1), name
    np.testing.assert_allclose(results["landings"].isel(year=slice(1, None)), results["catch"][:, :, 1:], rtol=1e-9)
    assert (results["fbar"] <= results["f_target"] + 1e-9).sel(regime="min").all()
    assert (results["fbar"] >= results["f_target"] - 1e-9).sel(regime="max").mean() > 0.99
    summary, late = run.summary(), results.isel(year=slice(10, None))
    uptake = (late["catch"].sum("stock") / late["tac"].sum("stock")).median(["draw", "year"])
    risk = summary["prob3"].unstack()
    assert risk["min"].max() <= 0.05 < risk["max"]["COD-NS"]
    assert uptake.sel(regime="min") < 0.7 and uptake.sel(regime="max") > 1.3


@pytest.mark.validation
def test_the_appendixs_optimiser_narrows_the_gap_as_far_as_a_genetic_search_does(study):
    """Its equation 12, for the first year of 40 fleets."""
    loaded = yc.load_study(study("north-sea/fcube-mse.toml"))
    fishery, like = loaded.fishery, loaded.regimes["min"]
    regimes = {"balanced": replace(like, rule=yc.BalancedTargets(b_trigger=0.0))}
    keep = ["numbers", "f", "m", "catch_wt", "f_target"]
    year = yc.compare(fishery, regimes, years=1, deterministic=True, keep=keep).results.squeeze()
    q, shares = np.asarray(fishery.known.catchability), np.asarray(fishery.known.quota_shares)
    stops = (q > 0) & (True if fishery.known.restricts is None else np.asarray(fishery.known.restricts))
    pattern, m, biomass = (
        (year["f"] / year["fbar"]).values,
        year["m"].values,
        (year["numbers"] * year["catch_wt"]).values,
    )

    def catch(targets, way):
        efforts = np.ma.masked_array(targets * shares / np.where(q > 0, q, 1), ~stops)
        f = (way(efforts, axis=1).filled(1.0) @ q)[:, None] * pattern
        return (biomass * f / (f + m) * -np.expm1(-f - m)).sum(axis=1)

    def gap(targets):
        return np.sqrt(((catch(targets, np.ma.max) - catch(targets, np.ma.min)) ** 2).sum())

    low, fmsy, high = (
        np.array([own[name] for own in fishery.reference_points.values()])
        for name in ("fmsy_lower", "fmsy", "fmsy_upper")
    )
    best, ours = (
        differential_evolution(gap, list(zip(low, high, strict=True)), seed=1, maxiter=60),
        year["f_target"].values,
    )
    assert ((ours >= low - 1e-12) & (ours <= high + 1e-12)).all()
    assert gap(ours) <= 1.02 * best.fun
    assert gap(ours) < 0.7 * gap(fmsy)
