"""validation/north-sea-cod/study.toml beside the results that WKNSMSE published. With -s the figures are printed."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.interpolate import RegularGridInterpolator

import yearclass as yc

pytestmark = [pytest.mark.validation, pytest.mark.xdist_group("cod")]  # one worker, as the tests share a long run

STUDY = Path(__file__).parents[3] / "validation" / "north-sea-cod" / "study.toml"
COD = "published-mse/north-sea-cod-2019"
ROWS = {
    "F = 0": (0.0, 0, False),
    "A*": (0.31, 150_000, False),
    "A": (0.38, 170_000, False),
    "A* + D": (0.31, 150_000, True),
    "A + D": (0.40, 190_000, True),
}
SHOWN = ["catch_median", "ssb_median", "fbar_median", "risk3", "risk1", "iav"]


@pytest.fixture(scope="module")
def data(shared):
    return {"stocks.cod.data": str((shared / COD / "sam-input").resolve())}


@pytest.fixture(scope="module")
def study(data):
    return yc.load_study(STUDY, data)


@pytest.fixture(scope="module")
def run(study):
    return study.run()


@pytest.fixture(scope="module")
def published(shared):
    table = pd.read_csv(shared / COD / "statistics" / "rule_a_selected.csv").query("TACconstr == BB")
    table = table.set_index(["Ftrgt", "Btrigger", "BB"])
    return lambda regime, period: table.loc[ROWS[regime], [f"{name}_{period}" for name in SHOWN]].set_axis(SHOWN)


@pytest.fixture(scope="module")
def grid(shared):
    table = pd.read_csv(shared / COD / "statistics" / "rule_a_grid.csv")
    return table[table["Ftrgt"] == table["Ftrgt"].round(2)]


def statistics(comparison, period="long"):
    return comparison.ices_statistics().query("period == @period").set_index("regime")[SHOWN]


def under(study, regimes):
    settings = study.settings.model_dump(include={"years", "draws", "seed", "periods"})
    return statistics(yc.compare(study.fishery, regimes, **settings))


def rule_a(study, f_target, b_trigger):
    return replace(study.regimes["A"], rule=yc.AdviceRule(f_target=f_target, b_trigger=b_trigger))


@pytest.mark.parametrize("period", ["short", "medium", "long"])
def test_the_unfished_stock_is_the_published_one(run, published, period):
    ours, theirs = statistics(run, period).loc["F = 0"], published("F = 0", period)
    print(period, ours["ssb_median"], ours["risk3"])
    assert ours["ssb_median"] == pytest.approx(theirs["ssb_median"], rel=0.015)
    assert ours["risk3"] == pytest.approx(theirs["risk3"], abs=0.015)


@pytest.mark.parametrize("regime", list(ROWS)[1:])
def test_each_rule_has_the_published_risk_catch_and_ssb(run, published, regime):
    ours, theirs = statistics(run).loc[regime], published(regime, "long")
    print(regime, pd.DataFrame({"ours": ours, "published": theirs}).T, sep="\n")
    assert ours["risk3"] == pytest.approx(theirs["risk3"], abs=0.015)
    assert ours["catch_median"] == pytest.approx(theirs["catch_median"], rel=0.03)
    assert ours["ssb_median"] == pytest.approx(theirs["ssb_median"], rel=0.03)
    assert not run.results["assessment_failed"].sel(regime=regime).any()


def test_what_quicker_assessments_lose(study, run, published):
    full, rule = statistics(run).loc["A"], study.regimes["A"]
    fitted, plain = yc.fit_shortcut(run, "A"), {"observation": yc.Sampling(biology_years=5)}
    plain["forecast"] = yc.Forecast(intermediate="status-quo", biology_years=3, recruits_since=1998)
    found = under(
        study,
        {
            "parameters held": replace(rule, assessment=yc.Sam(tol=1000)),
            "filter": replace(rule, assessment=yc.StateSpace()),
            "fitted shortcut": replace(rule, assessment=fitted, **plain),
            "default shortcut": replace(rule, assessment=yc.Shortcut(), **plain),
        },
    )
    print(fitted, found.to_string(), sep="\n")
    amounts, theirs = ["catch_median", "ssb_median"], published("A", "long")
    assert list(found.loc["parameters held", amounts]) == pytest.approx(list(theirs[amounts]), rel=0.03)
    assert found.loc["parameters held", "risk3"] == pytest.approx(theirs["risk3"], abs=0.015)
    for name in ("filter", "fitted shortcut"):
        assert list(found.loc[name, amounts]) == pytest.approx(list(full[amounts]), rel=0.1)


@pytest.mark.parametrize("b_trigger", [110_000, 150_000, 190_000])
def test_the_edge_of_the_precautionary_region(study, grid, b_trigger):
    edge = grid.query("Btrigger == @b_trigger and risk3_long <= 0.05")["Ftrgt"].max()
    risk = under(study, {f"{f:.2f}": rule_a(study, f, b_trigger) for f in (edge - 0.02, edge + 0.03)})["risk3"]
    print(b_trigger, edge, risk.to_dict())
    assert risk.iloc[0] <= 0.05 < risk.iloc[1]


def test_tuning_finds_a_rule_with_the_published_optimums_catch(data, grid, cli, tmp_path):
    ((key, path),) = data.items()
    status, printed = cli("tune", STUDY, "--set", f"{key}={path}", "--out", tmp_path)
    assert status == 0, printed
    values, checked = (
        pd.read_csv(tmp_path / "parameters.csv", index_col=0)["value"],
        pd.read_csv(tmp_path / "tuning.csv"),
    )
    surface = grid.pivot(index="Ftrgt", columns="Btrigger", values="catch_median_long")
    theirs = RegularGridInterpolator((surface.index, surface.columns), surface.to_numpy())(np.array(values))[0]
    print(printed, theirs, sep="\n")
    assert checked["kept"].all()
    assert theirs == pytest.approx(grid.query("risk3_long <= 0.05")["catch_median_long"].max(), rel=0.01)
