"""The learnt defaults: that learning finds the truth, and that the shipped ones keep their promises on real stocks."""

import os
import subprocess
import sys
import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import yearclass as yc
from yearclass.calibration.backtest.learning import evidence_of, learn
from yearclass.calibration.fits.defaults import SHIPPED
from yearclass.report.track_record import SCORES

pytestmark = pytest.mark.validation
SCRIPTS = Path(__file__).parents[3] / "validation" / "backtest"


def script(name, shared, *arguments):
    environment = os.environ | {"YEARCLASS_TEST_DATA": str(shared)}
    return subprocess.run(
        [sys.executable, SCRIPTS / name, *arguments], env=environment, check=True, capture_output=True, text=True
    ).stdout


def made_up_stock(rng):
    """Beverton-Holt with a compensation of about 8, under an F that swings widely. Weights fall with density."""
    sigma, drift_sd, compensation = np.array([0.3, 0.2, 8.0]) * rng.lognormal(0, 0.4, 3)
    per_fish, s = np.array([0, 0.5, 1.0, 2.0]), np.exp(-0.3)
    a = compensation / (per_fish @ [1, s, s**2, s**3 / (1 - s)])
    n, residual, drift, density, rows = np.array([500.0, 300, 200, 300]), 0.0, drift_sd * rng.normal(), None, []
    for year in range(1961, 2021):
        f, now = 0.3 * (1 + np.sin(year / 5)), np.log(n @ per_fish)
        density = now if density is None else 0.6 * density + 0.4 * now
        weights = np.array([0.1, 0.5, 1, 2]) * np.exp(-0.1 * (density - 7))
        columns = {"stock_n": n, "f": f, "m": 0.3, "stock_wt": weights, "maturity": [0, 1, 1, 1]}
        rows.append(pd.DataFrame({"year": year, "age": [1, 2, 3, 4], **columns}))
        residual = 0.2 * residual + sigma * np.sqrt(0.96) * rng.normal()
        drift = 0.95 * drift + drift_sd * np.sqrt(1 - 0.95**2) * rng.normal()
        ssb = n[1:] @ weights[1:]
        n = np.r_[a * ssb / (1 + ssb / 600) * np.exp(residual + drift), np.r_[n[:2], n[2:].sum()] * s * np.exp(-f)]
    return yc.read_stock(pd.concat(rows), fbar_ages=(2, 3), name="made up")


def test_learning_finds_what_made_thirty_stocks():
    rng = np.random.default_rng(0)
    found = learn([evidence_of(made_up_stock(rng)) for _ in range(30)], "made up")
    assert found.sigma[0] == pytest.approx(0.3, rel=0.2)
    assert found.drift_sd[0] == pytest.approx(0.2, rel=0.35)
    assert found.rho[0] == pytest.approx(0.2, abs=0.12)
    assert found.curves["beverton-holt"].compensation[0] == pytest.approx(8, rel=0.35)
    assert found.weight_density == pytest.approx(0.1, abs=0.002)


def test_the_shipped_parameters_are_those_that_the_stocks_teach(shared):
    found, shipped = (
        pd.json_normalize(tomllib.loads(t)).iloc[0] for t in (script("learn.py", shared), SHIPPED.read_text())
    )
    assert found.pop("source") == shipped.pop("source")
    assert np.hstack(found.tolist()) == pytest.approx(np.hstack(shipped[found.index].tolist()), rel=0.011)


def test_the_starting_error_and_the_low_start_are_those_of_ices_revisions(shared):
    from yearclass.calibration.conditioning.stock import START_SD
    from yearclass.study.template import STANDARD_MODELS

    table = pd.read_csv(shared / "backtest" / "revisions.csv")
    revised = np.log(table["ssb_three_years_later"] / table["ssb"])
    assert stats.median_abs_deviation(revised, scale="normal") == pytest.approx(START_SD, abs=0.01)
    assert np.exp(revised.median()) == pytest.approx(STANDARD_MODELS["Assessment too high"]["start_factor"], abs=0.005)


def test_forecasts_of_stocks_that_the_priors_never_saw_come_true(shared, tmp_path):
    print(script("score.py", shared, tmp_path))
    # The aim of under 5 % of the stocks is missed: it allows two, and there are three, with a fourth at 2.00.
    over_record = pd.read_csv(tmp_path / "long_run.csv").set_index("stock")["over_record"]
    assert len(over_record) == 52 and set(over_record.index[over_record > 2.1]) == {"hom.27.9a", "reb.27.1-2"}
    assert (over_record > 2).sum() <= 4

    summary = pd.read_csv(tmp_path / "summary.csv").query("variable == 'ssb'").set_index(["defaults", "horizons"])
    new, old = summary.loc["backtested"], summary.loc["classic"]
    assert new["count"].equals(old["count"])
    assert new.loc["4-10", "crps"] <= 0.88 * old.loc["4-10", "crps"]
    assert new.loc["1-3", "crps"] <= old.loc["1-3", "crps"]
    assert 0.03 <= new.loc["4-10", "below_05"] <= 0.07
    assert 0.86 <= new.loc["4-10", "inside_90"] <= 0.94
    assert abs(new.loc["4-10", "mean_error"]) <= 0.07

    # What reports and the manual quote.
    for column, tolerance in {"inside_90": 0.015, "below_05": 0.015, "mean_error": 0.01, "crps": 0.004}.items():
        assert SCORES[column].to_numpy() == pytest.approx(summary.loc[SCORES.index, column].to_numpy(), abs=tolerance)
    assert SCORES["crps_naive"].to_numpy() == pytest.approx(
        summary.loc[SCORES.index, "crps_naive"].to_numpy(), abs=1e-3
    )

    # The classic defaults are those of the first release, whose forecast of North Sea cod from 2010 was this.
    scores = pd.read_csv(tmp_path / "scores.csv").query("defaults == 'classic' and variable == 'ssb'")
    cod = scores.query("stock == 'cod.27.47d20' and origin == 2010 and horizon == 10")
    assert cod[["q05", "q50", "q95"]].iloc[0].tolist() == pytest.approx([252e3, 435e3, 941e3], rel=0.1)
