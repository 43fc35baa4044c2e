"""Every kind of fit, named in a study file, ends up in the simulator draw by draw."""

from dataclasses import replace

import made_up
import made_up_web
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import yearclass as yc

pytestmark = pytest.mark.validation


def test_a_study_with_every_fit(shared, tmp_path):
    years = np.arange(2001, 2021)
    pd.DataFrame({"year": years, "warmth": np.sin(years)}).to_csv(tmp_path / "sea.csv", index=False)
    survey = {"data": str(shared / "datras/bits-2009/BITS_2009.zip"), "read": {"format": "datras", "species": "cod"}}
    changes = {
        "draws": 64,
        "years": 5,
        "fitting": {"chains": 2},
        "stocks.roundfish.recruitment": {"model": "ricker", "trend": True, "covariates": str(tmp_path / "sea.csv")},
        "stocks.roundfish.future_covariates": {"warmth": 1.0},
        "stocks.roundfish.growth": survey,
        "stocks.roundfish.weight": survey,
        "stocks.roundfish.maturity": survey,
        "stocks.roundfish.gear": {"data": str(shared / "selectivity/haddock-covered-codend/Clark113_20min.dat")},
        "stocks.roundfish.discards": {},
        "stocks.flatfish.recruitment": {"model": "ricker"},
        "stocks.whitefish.recruitment": {"model": "ricker"},
        "recruitment_correlation": {},
        "fleet_data.catchability": {},
        "regimes": {"min": {"control": {"effort_rule": "min"}}},
    }
    study = yc.load_study(yc.example("fcube"), changes)
    model, fits = study.fishery.model, study.fishery.stocks[0].fits
    growth, fitted = model.stocks.growth, fits["growth"].samples()
    ours = np.corrcoef(growth.linf.values[:, 0, 0], growth.k.values[:, 0])[0, 1]
    assert ours == pytest.approx(np.corrcoef(fitted["linf"], fitted["k"])[0, 1], abs=0.01)
    assert ours < -0.8
    for draws, fit, name in (
        (growth.weight_b.values[:, 0], "weight", "b"),
        (growth.maturity_l50.values[:, 0], "maturity", "l50"),
        (model.fleets.gear.centre.values[:, 0, 0, 0], "gear", "l50"),
    ):
        assert_allclose(np.unique(draws), np.unique(fits[fit].samples()[name]))
    drawn = (
        model.stocks.recruitment.shift,
        model.stocks.recruitment.mixing,
        model.fleets.catchability,
        model.fleets.creep,
    )
    assert all(part.values.std(axis=0).max() > 0 for part in drawn)
    comparison = study.run()
    assert {"catchability", "recruitment correlation", "roundfish discards"} <= set(comparison.fits)
    assert comparison.start().query("variable == 'fbar'")["ratio"].between(0.6, 1.6).all()
    assert "Growth" in yc.save_run(comparison, tmp_path / "run").read_text(encoding="utf-8")


def test_a_fit_of_diet_gives_the_m2_that_its_stomachs_came_from():
    truth, stomachs = made_up_web.project(years=10, seasons=1)
    noisy = stomachs.assign(share=np.random.default_rng(0).gamma(200 * stomachs["share"].to_numpy()))
    fit = yc.fit_diet(truth.drop(columns=["stock_n", "m2"]), stomachs=noisy, chains=2)
    before, last = (dict(list(truth.query("year == @year").groupby("stock"))) for year in (2009, 2010))
    stocks = [
        replace(
            made_up.stock(name, list(own["age"]), stock_wt=own["stock_wt"].to_numpy(), start_sd=0.0),
            numbers=own["stock_n"].to_numpy(),
            f=own["f"].to_numpy(),
            selectivity=last[name]["f"].to_numpy(),
            m=(own["m"] + own["m2"]).to_numpy(),
            recruitment=yc.Recruitment("hockey-stick", a=last[name]["stock_n"].iloc[0], b=1.0, lag=1),
        )
        for name, own in before.items()
    ]
    m1 = {name: own["m"].to_numpy() for name, own in last.items()}
    predation = yc.condition_predation(fit, stocks, rations={"cod": made_up_web.RATION[:4]}, m1=m1)
    regime = made_up.knowing(yc.ConstantF({name: own["f"].iloc[1:3].mean() for name, own in last.items()}))
    run = yc.compare(yc.Fishery(stocks, predation=predation), {"as it was": regime}, years=1, draws=200)
    m2 = run.results["m2"].sel(stock="sprat").squeeze()
    assert_allclose(m2.median("draw"), last["sprat"]["m2"], rtol=0.2)
    assert (m2.std("draw") > 0.005 * m2.mean("draw")).all()

    # A stock that starts a year older than the fit's has the suitabilities of its own ages, or of its own weights.
    sprat = stocks[1]
    older = [stocks[0], replace(sprat, ages=[1, 2, 3, 4], stock_wt=np.append(sprat.stock_wt[1:], 0.03))]
    usual = predation.suitability["cod"]["sprat"].values
    by_age, by_weight = (
        yc.condition_predation(fit, older, rations=predation.rations, m1=m1, by_weight=way)
        .suitability["cod"]["sprat"]
        .values
        for way in (False, True)
    )
    for shifted in (by_age, by_weight):
        assert_allclose(shifted[..., :3], usual[..., 1:], rtol=1e-9)
    assert (by_age[..., 3] == 0).all() and (by_weight[..., 3] > 0).all()
