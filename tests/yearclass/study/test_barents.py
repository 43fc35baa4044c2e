"""The Barents Sea report's findings in the example, and its procedures on the real stocks."""

from dataclasses import replace
from importlib import import_module
from pathlib import Path

import made_up
import numpy as np
import pandas as pd
import pytest
from made_up import knowing, path

import yearclass as yc

STUDIES = Path(__file__).parents[3] / "validation"
NOT_FOUND = [
    "3.3 Fmax leaves a slightly larger stock than Fmed",
    "3.5 With an M of 0.3, Fmed catches more than Fmax",
    "3.5 Knowing an M of 0.3, Fmax catches more",
    "3.11 So does a least quota",
]


def script(folder, name):
    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(STUDIES / folder)
        return import_module(name)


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


@pytest.mark.parametrize(("point", "direction"), [("fmed", -1), ("fmax", 1)])
@pytest.mark.validation
def test_fmed_falls_and_fmax_rises_with_the_assumed_m(point, direction):
    """Table 6, which comes before section 3.2 puts a cap on the SSB in recruits per spawner."""
    study = yc.load_study(yc.example("barents"))
    (usual,) = study.regimes.values()
    rule = {**usual.rule, "cod": yc.Reestimated(point=point)}
    regimes = {
        str(m): replace(usual, rule=rule, observation=replace(usual.observation, assumed_m={"cod": m}))
        for m in (0.1, 0.2, 0.3)
    }
    run = yc.compare(study.fishery, regimes, years=1, deterministic=True, keep=["f_target"])
    assert (direction * np.diff(run.results["f_target"].sel(stock="cod").squeeze()) > 0.02).all()


@pytest.fixture(scope="module")
def probing():
    tables = script("barents-1995", "tables")
    found = tables.simulate([*tables.PRINTED["case"], tables.Case("fhigh")], draws=32, seed=1)
    return found, tables.beside(found).assign(near=lambda table: (table["ratio"] - 1).abs() <= 0.2)


@pytest.mark.validation
@pytest.mark.xdist_group("barents")
def test_the_calibrated_tables_have_their_stocks_and_catches(probing):
    fitted = probing[1].query("table in (7, 14, 17)")
    assert fitted.query("quantity in ('stock', 'catch')")["ratio"].between(0.89, 1.11).all()
    assert (fitted["near"].sum(), len(fitted)) == (33, 37)


@pytest.mark.validation
@pytest.mark.xdist_group("barents")
def test_the_other_tables_are_mostly_within_a_fifth(probing):
    """The aim was all of them. Our Fmax moves far more with the M that advisers assume than the report's does."""
    others = probing[1].query("table not in (7, 14, 17)")
    hard = others["case"].map(lambda case: case.cod == "fmax" and case.vpa_m != 0.2)
    assert (others["near"].sum(), len(others)) == (89, 116)
    assert (others["near"][~hard].sum(), (~hard).sum()) == (86, 96)
    assert others[~hard].query("quantity == 'catch'")["near"].all()


@pytest.mark.validation
@pytest.mark.xdist_group("barents")
def test_all_but_four_of_the_reports_conclusions_hold(probing):
    held = script("barents-1995", "conclusions").conclusions(probing[0])
    assert (len(held), [claim for claim, holds in held.items() if not holds]) == (27, NOT_FOUND)


@pytest.mark.validation
def test_the_43_scenarios_say_which_factors_matter_and_which_procedures_hold_up(cli, tmp_path):
    status, printed = cli("experiment", "barents", "--out", tmp_path)
    assert status == 0, printed
    risks = pd.read_csv(tmp_path / "procedures.csv").query("measure == 'prob3'").set_index("level")["precautionary"]
    assert (risks[["Fhigh", "100000"]] < 0.5).all() and risks["F 0.20"] > 0.9
    assert (risks[["Fmed", "Flow", "Fmax", "F 0.26", "F0.3", "F 0.12", "500000"]] == 1).all()
    effects = pd.read_csv(tmp_path / "effects.csv").query("measure == 'catch'").set_index(["stock", "term", "level"])
    lowering = [("cod", "SCOD", "Flow"), ("cod", "RCOD", "low"), ("cod", "M", "0.1"), ("herring", "RHER", "low")]
    assert (effects["effect"] < -2 * effects["se"])[lowering].all()
    assert "Catch of cod changes most with" in (tmp_path / "report.html").read_text(encoding="utf-8")


@pytest.fixture(scope="module")
def sea(shared):
    return script("barents-sea", "fits").read_sea(shared / "multispecies/barents-sea")


def test_maturation_and_consumption_have_the_published_likelihoods(sea):
    fits = script("barents-sea", "fits")
    maturation = {"p1": 0.121137, "p2": 15.51104, "p3": 0.066337, "shape": 2.337997}
    assert -fits.maturation_likelihood(sea, maturation) == pytest.approx(148.5777, abs=1e-4)
    consumption = {"c_max": 0.001793888, "c_half": 67.3527, "sigma": 0.1404824}
    assert -fits.consumption_likelihood(sea, consumption) == pytest.approx(-14.68083, abs=1e-5)


@pytest.fixture(scope="module")
def fits(sea):
    return script("barents-sea", "fits").fit_all(sea)


@pytest.mark.validation
@pytest.mark.xdist_group("real barents")
def test_the_posteriors_hold_the_published_estimates_and_herring_lower_recruitment(sea, fits):
    published = {"maturation": {"p1": 0.121, "p2": 15.51, "p3": 0.0663}}
    published["consumption"] = {"c_max": 0.00179, "c_half": 67.4, "sigma": 0.140}
    for fit, values in published.items():
        for name, value in values.items():
            assert 0.05 < (fits[fit][name] < value).mean() < 0.95, name
    lost = script("barents-sea", "fits").young_herring(sea).max() / fits["recruitment"]["suppressed_at"]
    assert lost.quantile(0.05) > 0.3 and lost.median() == pytest.approx(0.77, abs=0.05)


@pytest.mark.validation
@pytest.mark.xdist_group("real barents")
def test_the_hindcast_follows_a_collapse_but_does_not_foresee_one(sea):
    study = script("barents-sea", "study")
    cases = study.hindcasts(sea, study.fit_all(sea, study.CUT), range(study.CUT + 1, study.LAST - 1))
    crps = study.hindcast_scores(cases)["crps"].unstack()[["ours", "no change", "an earlier survey"]]
    np.testing.assert_allclose(crps, [[0.47, 0.48, 0.57], [0.91, 0.69, 0.58], [1.12, 0.76, 0.59]], atol=0.04)
    chance = cases.query("forecast == 'ours' and horizon == 1").set_index("year")["chance"]
    assert chance[[2003, 2015]].max() < 0.1 and chance[[2004, 2005, 2006]].min() > 0.8


@pytest.mark.validation
@pytest.mark.xdist_group("real barents")
def test_the_reports_procedures_on_the_real_stocks(sea, fits):
    found = script("barents-sea", "study").procedures(sea, fits, draws=256).summary()
    cod, herring, capelin = (found.loc[name] for name in ("cod", "herring", "capelin"))
    assert (
        cod["prob3"]["Cod at Fhigh"] > 0.8
        and cod["prob3"][["Cod at Flow", "Cod at Fmax", "Cod at F 0.26"]].max() <= 0.05
    )
    assert cod["catch"]["Cod at Fhigh"] < 0.7 * cod["catch"]["The reference"]
    assert herring["prob3"]["Herring at F 0.2"] > 0.05 >= herring["prob3"]["The reference"]
    assert capelin["ssb"].max() < 10_000  # the model's fault, which the study and the manual state
