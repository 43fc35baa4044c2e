"""The Baltic key run of SMS (ICES WGSAM 2022). It is another estimator, so only its pattern is expected."""

import runpy
import shutil
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from yearclass.calibration.fits.diet.fit import fit_diet
from yearclass.calibration.multispecies.api import assess_multispecies
from yearclass.data import InputError
from yearclass.data.diets.food_web_reader import read_food_web

NAMES = {1: "Cod", 2: "Herring", 3: "Sprat"}
# The table of docs/validation.md: the median, least and greatest ratio to SMS, and the correlation with it.
AGREEMENT = {
    ("Herring", "ssb"): [1.02, 0.92, 1.32, 0.98],
    ("Herring", "m2"): [0.68, 0.53, 0.96, 0.98],
    ("Sprat", "ssb"): [0.95, 0.60, 1.18, 0.93],
    ("Sprat", "m2"): [0.94, 0.75, 1.11, 0.99],
}


@pytest.fixture(scope="module")
def folder(shared):
    return shared / "multispecies" / "baltic-sms-2022"


@pytest.fixture(scope="module")
def web(folder):
    return read_food_web(folder)


def on_the_grid(web, folder, column):
    rows = pd.read_csv(folder / "summary.out", sep=r"\s+").query("`Species.n` > 1 and Year <= 2021")
    values, labels = np.zeros(web["m"].shape), web.labels()
    groups = [labels.index(f"{NAMES[s]} {age}") for s, age in zip(rows["Species.n"], rows["Age"], strict=True)]
    values[rows["Year"] - 1974, rows["Quarter"] - 1, groups] = rows[column]
    return values


def with_values(web, **arrays):
    return replace(web, at_age=web.at_age.assign({k: (web.at_age["m"].dims, v) for k, v in arrays.items()}))


def test_ssb_and_m2_follow_the_key_run(web):
    table = assess_multispecies(web).beside_sms().set_index(["stock", "year"])
    assert table["ssb_sms"]["Herring", 2021] == pytest.approx(477033, rel=1e-5)
    assert table["m2_sms"]["Sprat", 1980] == pytest.approx(1.0641, abs=1e-4)
    for (stock, name), documented in AGREEMENT.items():
        ours, theirs = table[name][stock], table[f"{name}_sms"][stock]
        found = [*(ours / theirs).agg(["median", "min", "max"]), ours.corr(theirs)]
        assert found == pytest.approx(documented, abs=0.005), (stock, name)


def test_with_its_fitted_catches_and_its_m2_the_vpa_is_the_key_run(web, folder):
    m = web["m"] + 4 * on_the_grid(web, folder, "M2")
    theirs = with_values(web, catch_n=on_the_grid(web, folder, "C.hat"), m=m, ration=0 * web["ration"])
    table = assess_multispecies(theirs).beside_sms()
    np.testing.assert_allclose(table["ssb"], table["ssb_sms"], rtol=1e-4)


def implied_stomachs(web, folder):
    """The diets that the key run's M2 amounts to. They hold more fish than the stomachs of small cod do."""
    rows, labels = pd.read_csv(folder / "partial_m2.out", sep=r"\s+").query("Year <= 2021"), web.labels()
    rows.columns = ["year", "quarter", "predator", "predator_age", "prey", "prey_age", "m2"]
    # A predator that ate no fish in a quarter is not listed, but must not pass for one that was not sampled.
    every = rows[["year", "quarter"]].drop_duplicates().merge(rows[["predator_age"]].drop_duplicates(), how="cross")
    rows = every.merge(rows, how="left").fillna({"predator": 1, "prey": 2, "prey_age": 1, "m2": 0.0})
    rows = rows.astype({"prey_age": int})
    rows[["predator", "prey"]] = rows[["predator", "prey"]].map(NAMES.get)
    eater, eaten = (
        (
            rows["year"] - 1974,
            rows["quarter"] - 1,
            (rows[role] + " " + rows[f"{role}_age"].astype(str)).map(labels.index),
        )
        for role in ("predator", "prey")
    )
    biomass, food = on_the_grid(web, folder, "N.bar") * web["stock_wt"], web["stock_n"] * web["ration"] / 4
    rows = rows.assign(share=rows["m2"] * biomass[eaten] / food[eater], stomachs=food[eater]).dropna()
    diets = rows.groupby(["year", "quarter", "predator", "predator_age", "stomachs"], as_index=False)["share"].sum()
    return pd.concat([rows, diets.assign(prey="other", share=1 - diets["share"])], ignore_index=True)


@pytest.mark.validation
def test_with_its_diets_m2_is_nearer_the_key_runs_but_drifts_as_herring_grow_lighter(web, folder):
    table = assess_multispecies(web, stomachs=implied_stomachs(web, folder)).beside_sms().set_index(["stock", "year"])
    ratio = table["m2"] / table["m2_sms"]
    assert ratio.groupby("stock").median().to_dict() == pytest.approx({"Herring": 0.82, "Sprat": 1.03}, abs=0.005)
    assert ratio["Herring"][[1975, 2020]].tolist() == pytest.approx([1.06, 0.71], abs=0.005)
    weight = web["stock_wt"][:, 0, web.labels().index("Herring 1")]
    assert weight[2020 - 1974] / weight[1975 - 1974] == pytest.approx(0.5, abs=0.06)


def test_with_the_catches_and_the_diet_of_its_last_year_m2_is_the_key_runs_in_that_year(web, folder):
    """In earlier years they part, since SMS's suitabilities follow the fish's weights and a VPA's are constant."""
    theirs = with_values(web, catch_n=on_the_grid(web, folder, "C.hat"))
    table = assess_multispecies(theirs, stomachs=implied_stomachs(web, folder).query("year == 2021")).beside_sms()
    last = table.query("year == 2021")
    np.testing.assert_allclose(last["m2"], last["m2_sms"], rtol=1e-3)


def test_a_short_file_is_refused(folder, tmp_path):
    copy = shutil.copytree(folder, tmp_path / "sms", copy_function=shutil.copyfile)
    (copy / "canum.in").write_text("1 2 3\n-999\n")
    with pytest.raises(InputError, match=r"canum\.in: 3 values, but SMS\.dat asks for 4608"):
        read_food_web(copy)
    copy.chmod(0o700)


@pytest.fixture(scope="module")
def study():
    if not (script := Path(__file__).parents[3] / "validation/baltic-predation/diet.py").exists():
        pytest.skip("the studies in validation/ are not beside these tests")
    return SimpleNamespace(**runpy.run_path(str(script)))


@pytest.mark.validation
def test_the_size_preference_forecasts_later_stomachs_better_than_the_key_runs_diets(study, shared):
    scores = study.held_out_scores(shared)
    np.testing.assert_allclose(scores["log score"], [-0.858, -0.870, -0.888, -0.862], atol=0.002)
    np.testing.assert_allclose(scores["squared error"], [0.107, 0.110, 0.120, 0.113], atol=0.001)
    assert scores["Herring, forecast less seen"].iloc[[0, 2]].tolist() == pytest.approx([-0.07, 0], abs=0.01)


@pytest.mark.validation
def test_leaving_predation_out_raises_fmsy(study, shared, web):
    fit = fit_diet(web)
    assert study.m2_over_key_run(shared, fit).tolist() == pytest.approx([0.79, 0.75], abs=0.01)
    shares = fit.tables["Mean share of the contents"]
    np.testing.assert_allclose(shares["predicted"], shares["observed"], atol=0.02)
    table = study.fmsy_table(study.fisheries(shared, fit)).astype(float)
    np.testing.assert_allclose(table["fmsy"], [0.35, 0.4, 0.3, 0.35, 0.325, 0.375, 0.325, 0.35, 0.15, 0.1], atol=0.026)
    np.testing.assert_allclose(table["msy"] / 1000, [390, 516, 313, 389, 382, 489, 341, 384, 128, 88], rtol=0.05)
    assert (table["at the first"] < 0.1 * table["msy"])["cod at its mean since 1974"].all()
