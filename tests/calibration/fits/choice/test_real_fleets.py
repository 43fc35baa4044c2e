"""The US scallop dredgers and the Irish otter trawlers, on years that the fits have not seen."""

import re
import runpy
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import yearclass as yc
from yearclass.calibration.fits.choice.free_run import run_freely
from yearclass.calibration.fits.choice.prediction import Fitted
from yearclass.calibration.fits.choice.trials import misplaced

pytestmark = pytest.mark.validation
SCRIPT = Path(__file__).parents[4] / "validation" / "scallops" / "closure.py"
LOGBOOK = "logbook/us-scallop-trips/scallop.csv"


@pytest.fixture(scope="module")
def scallops(shared, tmp_path_factory):
    logbook, folder = shared / LOGBOOK, tmp_path_factory.mktemp("scallops")
    fit, shares = runpy.run_path(SCRIPT)["whole_way"](logbook, folder, "--draws", "32", "--years", "3")
    return fit, shares, pd.read_csv(logbook), folder


@pytest.mark.xdist_group("scallops")
class TestScallops:
    def test_the_default_forecasts_the_next_trip_better_than_every_rival(self, scallops):
        fit = scallops[0]
        scores = fit.tables["Held-out score"].set_index("model")
        assert any("(2018-2019)" in note for note in fit.notes)
        assert scores["log score"]["this model"] >= -2.20
        rows = ["this model", "recent shares and last zone", "habit only", "equal shares"]
        assert scores["log score"][rows].tolist() == pytest.approx([-2.15, -2.31, -3.69, -np.log(30)], abs=0.01)
        assert (scores["this model's gain"] > 8 * scores["se"]).iloc[1:].all()
        held = fit.tables["Calibration by year"].query("data == 'held out'")
        assert held["guessed right"].to_numpy() == pytest.approx(held["expected right"].to_numpy(), abs=0.05)

    def test_left_to_itself_it_is_no_better_than_simple_rules_and_says_so(self, scallops):
        fit = scallops[0]
        free = fit.tables["Free run"].mean()
        assert free.iloc[1:3].tolist() == pytest.approx([0.57, 0.51], abs=0.02)
        assert free["zones inside 90 %"] == pytest.approx(0.53, abs=0.07)
        grounds = fit.tables["Changed grounds"]
        assert grounds["change"].value_counts().tolist() == [4, 4]
        errors = grounds.groupby("change")[["effort misplaced", "by proportional displacement"]].mean()
        assert errors.to_numpy().ravel() == pytest.approx([0.40, 0.40, 0.51, 0.51], abs=0.02)
        opened = grounds.query("change == 'opened'")
        assert (opened["share after"] > opened["forecast q95"]).all()
        assert fit.tables["Uses"]["verdict"].tolist() == ["supported", *["not supported"] * 3, "not tested"]
        assert "do not support" in yc.forecast_closure(fit, "387322", seasons=[1]).warnings[-1]

    def test_a_closure_displaces_effort_and_costs_less_than_the_revenue_that_it_displaces(self, scallops):
        fit, _, trips, _ = scallops
        welfare = fit.tables["Closure: welfare"].set_index("measure")
        displaced, revenue, loss = (
            welfare.loc[name] for name in ("share of the effort displaced", "revenue displaced", "welfare loss in all")
        )
        trips = trips.query("DATE_TRIP >= '2019'")
        inside = trips["DDLAT"].between(38, 39) & trips["DDLON"].between(-75, -73)
        seen = np.average(inside, weights=trips["TRIP_LENGTH"])
        said = re.search(r"last year (\d+)% of the effort", " ".join(fit.notes))[1]
        assert int(said) / 100 == pytest.approx(seen, abs=0.02)
        assert seen == pytest.approx(0.23, abs=0.005)
        assert any("the loss are larger" in warning for warning in fit.warnings)
        assert displaced.tolist() == pytest.approx([0.13, 0.09, 0.17], abs=0.02)
        assert [revenue["value"], *loss] == pytest.approx([19.3e6, 6.7e6, 4.6e6, 8.9e6], rel=0.15)
        assert 0 < loss["value"] < revenue["value"] / 2
        effort = fit.tables["Closure: effort"]
        assert effort[["share before", "share after"]].sum().tolist() == pytest.approx([1, 1])
        assert not effort.query("closed > 0.999")["q95"].any()

    def test_its_draws_steer_the_fleet_of_a_closed_loop_on_a_stock_that_is_said_to_be_assumed(self, scallops):
        fit, shares, _, folder = scallops
        shut = fit.tables["Closure: effort"].query("closed > 0.5")["alternative"].tolist()
        assert not shares.loc["Closed", shut].to_numpy().any()
        assert 0.02 < shares.loc["Open", shut].sum(axis=1).iloc[-1] < 0.1
        assert shares.sum(axis=1).to_numpy() == pytest.approx(1)
        assert "The stock is assumed" in (folder / "loop" / "report.html").read_text(encoding="utf-8")

    def test_where_all_grounds_pay_alike_the_loop_fishes_as_the_free_run_does(self, scallops, shared):
        fitted = Fitted(scallops[0].posterior)
        sums = fitted.outset.fleet[:, [0, 1, 2, 3, 3]]  # a revenue of 1 a day
        outset = replace(fitted.outset, fleet=sums, rates=np.ones_like(fitted.outset.rates))
        free = run_freely(outset, fitted.structure, fitted.parameters[:200]).effort(outset.cases.days, 30)
        # The study fits the logbook itself, and a fleet that catches next to nothing leaves the stock even.
        changes = {"match_f": False, "fleets.dredgers.metiers.dredge.catchability.scallop": 1e-8}
        study = yc.load_study(SCRIPT.parent, changes | {"fleets.dredgers.behaviour.areas.data": str(shared / LOGBOOK)})
        loop = yc.compare(study.fishery, {"Open": study.regimes["Open"]}, years=1, draws=64).results["area_effort"]
        loop = loop.sel(area=fitted.recent.alternatives).sum("draw").to_numpy().ravel()
        assert misplaced(loop, free.sum(axis=0)) < 0.08


@pytest.mark.parametrize(
    ("formula", "score", "wrong"), [(None, -1.902, 0.144), ("hours ~ log(tradition) | 0", -1.851, 0.102)]
)
def test_irish_trawlers_are_not_clearly_better_foretold_than_by_the_same_quarter_last_year(
    shared, formula, score, wrong
):
    file = shared / "logbook/irish-trawl-location/effort_by_area.csv"
    tables = yc.fit_choice(file, formula=formula, holdout=3).tables
    hours = pd.read_csv(file).pivot(index=["year", "quarter"], columns="area", values="hours").fillna(0).to_numpy()
    last_year = hours[-16:-4] / hours[-16:-4].sum(axis=1, keepdims=True)
    rival = (hours[-12:] * np.log((last_year + 0.01 / 7) / 1.01)).sum() / hours[-12:].sum()
    scores = tables["Held-out score"].set_index("model")["log score"]
    assert scores["same season last year"] == pytest.approx(rival, abs=1e-9)
    assert [scores["this model"], rival] == pytest.approx([score, -1.855], abs=0.002)
    held = tables["Calibration by year"].query("data == 'held out'")
    assert held["year"].tolist() == [2014, 2015, 2016]
    assert held.iloc[:, -2:].mean().tolist() == pytest.approx([wrong, 0.106], abs=0.002)
    assert tables["Uses"]["verdict"][0] == "not supported"
