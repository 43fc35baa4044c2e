"""What the examples of EEQ and TEMAS teach."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import yearclass as yc


@pytest.mark.validation
def test_without_noise_quota_and_effort_are_the_same_regime():
    """EEQ, section 8. With one stock and with three."""
    changes = {"assessment": "perfect", "forecast.data_lag": 0, "deterministic": True}
    study = yc.load_study(yc.example("eeq"), changes)
    quota, effort = (study.regimes[name] for name in ("Catch quotas", "Effort quotas"))
    alone = [
        replace(
            fleet, metiers=[replace(m, catchability={"roundfish": m.catchability["roundfish"]}) for m in fleet.metiers]
        )
        for fleet in study.fishery.fleets
    ]
    one = replace(study.fishery, stocks=study.fishery.stocks[:1], fleets=alone)
    for fishery in (one, study.fishery):
        results = yc.compare(fishery, {"quota": quota, "effort": effort}, years=20, deterministic=True).results
        for name in ("ssb", "catch", "effort", "revenue"):
            np.testing.assert_allclose(*results[name], rtol=1e-9)


@pytest.mark.validation
def test_the_stopping_rule_and_not_the_instrument_makes_the_sources_gap(cli, tmp_path):
    status, printed = cli("demo", "eeq", "--out", tmp_path)
    assert status == 0, printed
    rows = pd.read_csv(tmp_path / "performance.csv").query(
        "measure == 'profit' and fleet == 'all' and period == 'long'"
    )
    profit = rows.set_index("regime")["value"] / 1e6
    assert profit[["Catch quotas", "Effort quotas", "Catch quotas, lenient"]].tolist() == pytest.approx(
        [229, 203, 4], abs=5
    )
    assert profit["Effort quotas, lenient"] == pytest.approx(67, abs=5)
    assert "Like against like" in (tmp_path / "report.html").read_text(encoding="utf-8")
    assert len(pd.read_csv(tmp_path / "frequencies.csv")) == 5 * (2 + 2 * (3 + 3)) * 25  # Table 7.1.1's count of tables


@pytest.mark.validation
def test_the_map_of_which_instrument_wins():
    found = yc.run_experiment(yc.example("eeq"), {"draws": 128})
    wins = found.winners.query("measure == 'profit' and fleet == 'all'").merge(found.scenarios)
    wins["quota's lead"] = wins["relative_lead"].where(wins["regime"] == "Catch quotas", -wins["relative_lead"])
    lead = wins.set_index(["target", "noise", "assessment error", "creep", "biomass power"])["quota's lead"]
    assert len(lead) == 48 and lead["Fpa"].between(0.01, 0.15).all() and lead["0.4 Fpa"].between(-0.16, 0.002).all()
    assert abs(lead["0.4 Fpa", "sd 0", "sd 0", "none", "none"]) < 0.002
    for factor in lead.index.names[1:]:
        assert lead["0.4 Fpa"].groupby(factor, sort=False).mean().is_monotonic_decreasing, factor
    f = found.performance.query("measure == 'fbar' and period == 'long' and stock == 'roundfish'")
    f = f.pivot(index="scenario", columns="regime", values="value")
    assert (f["Catch quotas"] < 1.005 * f["Effort quotas"]).all()


@pytest.fixture(scope="module")
def baltic():
    return yc.run_study(yc.example("baltic"), {"draws": 96})


@pytest.mark.validation
@pytest.mark.xdist_group("baltic")
def test_closing_the_spawning_grounds_gives_more_eggs_and_more_recruits(baltic):
    east = baltic.results[["recruits", "effective_spawners", "ssb"]].sel(stock="cod-east").mean("year")
    gain = (east / east.sel(regime="Advice")).median("draw").to_dataframe().drop(columns="stock")
    closed = gain.loc[gain.index.str.contains("ox")]
    assert (closed["recruits"] >= 1).all() and (closed["effective_spawners"] > closed["ssb"]).all()
    assert gain["recruits"]["Boxes, all year"] > gain["recruits"]["Boxes, 6 months"] > 1
    assert gain["ssb"]["Boxes, all year"] < 1


@pytest.mark.validation
@pytest.mark.xdist_group("baltic")
def test_under_quotas_the_closure_moves_f_from_spawners_to_young_fish():
    study = yc.load_study(yc.example("baltic"))
    regimes = {name: study.regimes[name] for name in ("Advice", "Boxes, all year")}
    f = yc.compare(study.fishery, regimes, years=5, deterministic=True, keep=["f"]).results["f"]
    before, after = f.sel(stock="cod-east").isel(year=-1).squeeze().dropna("age").to_numpy()
    assert after[0] > 1.3 * before[0] and after[-1] < 0.9 * before[-1]


@pytest.mark.validation
@pytest.mark.xdist_group("baltic")
def test_the_large_box_shelters_the_fish_in_it(baltic):
    caught = baltic.results["area_catch"].sel(stock="cod-east", area="Slopes").mean(["draw", "year"])
    assert (
        caught.sel(regime="Large box, all year")
        == 0
        < caught.sel(regime="Advice")
        < caught.sel(regime="Boxes, all year")
    )
    ssb = baltic.by_draw("ssb").sel(stock="cod-east")
    assert (ssb.sel(regime="Large box, all year") > ssb.sel(regime="Boxes, all year")).mean() > 0.5


@pytest.mark.validation
@pytest.mark.xdist_group("baltic")
def test_the_report_explains_each_pair_of_table_111(baltic, tmp_path):
    page = yc.save_run(baltic, tmp_path).read_text(encoding="utf-8")
    assert [name[0] for name in baltic.pairs.regimes][:6] == list("123456")
    for opening in ("Stocks. ", "Fleets. ", "Accounts, in EUR", "Assumed values. "):
        assert page.count(f"<li>{opening}") == 7
