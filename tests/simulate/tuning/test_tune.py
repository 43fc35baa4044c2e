import made_up
import numpy as np
import pytest
from uncertain import YEARS, fishery, measured, rich

import yearclass as yc
from yearclass.simulate.tuning.criteria import Constraint, Objective
from yearclass.simulate.tuning.grid import tune_grid
from yearclass.simulate.tuning.parameters import regime_maker, with_values
from yearclass.simulate.tuning.surface import ResponseSurface
from yearclass.simulate.tuning.trials import Trials
from yearclass.simulate.tuning.tune import tune

BOUNDS = {"rule.f_target": (0.05, 0.9), "rule.b_trigger": (1e4, 1.2e5)}
RUN = {"years": YEARS, "draws": 256}
STRICT = [Constraint("prob3", at_most=0.05), Constraint("ssb", at_least="5 * bpa")]


def assert_gradients_agree(fishery, regime, bounds, objective, constraints, point, draws=256, years=YEARS):
    trials = Trials(fishery, {"": regime}, years, draws, 0, False, None, 0.035, None, None)
    goal, limits = trials.metrics(objective, constraints)
    land = ResponseSurface(trials, regime_maker(regime), bounds, [goal, *limits])
    steps = 1e-6 * np.eye(len(bounds))
    below, above = ([reading.smooth for reading in land.read(*(point + side * steps))] for side in (-1, 1))
    differences = (np.array(above) - below).T / 2e-6
    assert (np.abs(differences).max(axis=0) > 0.01).all()
    assert land.slopes(point) == pytest.approx(differences, rel=2e-3, abs=2e-5)


@pytest.mark.validation
def test_gradients_through_the_closed_loop_agree_with_finite_differences():
    limits = [Constraint(name, at_most=0.1) for name in ("prob1", "prob2", "prob3", "catch_variability")]
    limits.append(Constraint("lowest_ssb", at_least="bpa", statistic=0.25))
    assert_gradients_agree(fishery(), yc.AdviceRule(), BOUNDS, "catch", limits, np.array([0.4, 0.7]))


@pytest.mark.validation
def test_gradients_pass_through_the_clause_for_blim():
    bounds = {"rule.f_target": (0.3, 0.9), "rule.keep_above": (3e4, 9e4)}
    limits = [Constraint("prob1", at_most=0.1)]
    assert_gradients_agree(fishery(), yc.AdviceRule(keep_above="blim"), bounds, "catch", limits, np.array([0.4, 0.7]))


@pytest.fixture(scope="module")
def grid():
    axes = {key: np.linspace(*ends, 9) for key, ends in BOUNDS.items()}
    return tune_grid(fishery(), yc.AdviceRule(), axes, **RUN)


def test_a_grid_cell_is_what_compare_gives_for_that_regime(grid):
    cells = grid.table.iloc[[3, 21, 70]]
    regimes = {str(row): yc.AdviceRule(*cell[list(BOUNDS)]) for row, cell in cells.iterrows()}
    plain = yc.compare(fishery(), regimes, **RUN)
    assert cells["objective"].tolist() == pytest.approx(measured(plain, "catch").tolist(), rel=1e-12)
    assert cells["risk"].tolist() == measured(plain, "prob3").tolist()
    assert (grid.table["feasible"] == (grid.table["risk"] <= 0.05)).all()
    assert 0 < grid.table["feasible"].sum() < 81


def test_the_frontier_holds_the_cells_that_no_other_beats_on_both(grid):
    pairs = set(zip(grid.table["risk"], grid.table["objective"], strict=True))
    unbeaten = {a for a in pairs if not any(b != a and b[0] <= a[0] and b[1] >= a[1] for b in pairs)}
    assert list(zip(grid.frontier()["risk"], grid.frontier()["objective"], strict=True)) == sorted(unbeaten)


@pytest.mark.parametrize("method", ["auto", "derivative-free"])
def test_the_search_beats_the_grid_and_is_judged_on_draws_it_never_saw(grid, method):
    found = tune(fishery(), yc.AdviceRule(), BOUNDS, method=method, **RUN)
    assert found.method == method.replace("auto", "gradient")
    assert found.trail.query("feasible")["objective"].max() >= grid.best["objective"]
    checks = 1 + sum(int(text.partition("(")[2][0]) for text in found.warnings if "tighter" in text)
    every = yc.compare(fishery(), {"tuned": found.regime}, years=YEARS, draws=256 + 1024 * checks).results
    fresh = every.isel(draw=slice(-1024, None), year=slice(10, None))
    risk = float((fresh["ssb"] < 3e4).mean("draw").max())
    assert found.table["value"].tolist() == pytest.approx([float(fresh["catch"].mean("year").median()), risk])
    assert 0.02 < risk <= 0.05


def test_a_limit_on_an_amount_is_met_at_its_edge():
    found = tune(rich(), yc.AdviceRule(), BOUNDS, constraints=STRICT, **RUN)
    assert found.feasible
    assert 210_000 <= found.table["value"].iloc[2] < 1.06 * 210_000


def test_it_says_so_when_nothing_is_feasible():
    found = tune(fishery(), yc.AdviceRule(), BOUNDS, constraints=[Constraint("ssb", at_least=1e7)], **RUN)
    assert not found.feasible
    assert found.regime is None
    assert found.values["rule.f_target"] == pytest.approx(0.05)
    assert "Nothing feasible" in repr(found)


def test_a_measure_that_moves_in_steps_is_searched_without_gradients():
    def regime(f):
        return yc.ConstantF(f)

    limit = Constraint("prob_recovered", at_least=0.9)
    least = Objective("ssb", minimise=True)
    found = tune(rich(), regime, {"f": (0.1, 0.3)}, objective=least, constraints=[limit], **RUN)
    assert found.method == "derivative-free"
    assert found.values["f"] == pytest.approx(0.3)
    assert any("upper bound" in text for text in found.warnings)


def test_dotted_keys_reach_stocks_with_dots_lists_and_rules_by_stock():
    rules = {"ple.27.420": yc.ConstantF(0.1), "others": yc.AdviceRule(0.2)}
    regime = yc.Regime(rules, measures=[yc.Closure(), yc.Mesh(80.0)])
    values = {"rule.ple.27.420.f": 0.3, "rule.others.f_target.cod.1": 0.4, "measures.2.mm": 99.0, "tac.cap.cod": 5.0}
    changed = with_values(regime, values)
    assert changed.rule["ple.27.420"].f == 0.3
    assert changed.rule["others"].f_target == {"others": 0.2, "cod.1": 0.4}
    assert (changed.measures[1].mm, changed.tac.cap) == (99.0, {"cod": 5.0})


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"parameters": {"rule.f_traget": (0, 1)}}, "Did you mean 'f_target'"),
        ({"parameters": {"rule.f_target.cdo": (0, 1)}}, "unknown stock 'cdo'"),
        ({"parameters": {"rule": (0, 1)}}, "whole stage"),
        ({"parameters": {"measures.1.mm": (1, 2)}}, "list of 0"),
        ({"parameters": {"rule.f_target": (1, 0)}}, "must be below"),
        ({"parameters": {"rule.f_target": (0, float("inf"))}}, "must be finite"),
        ({"parameters": {"rule.f_target": (-1, 1)}}, "f_target is -"),
        ({"parameters": {"rule.f_target": 0.3}}, "lowest and highest"),
        ({"objective": "profit"}, "unknown measure 'profit'"),
        ({"objective": Objective("catch", period="late")}, "unknown period"),
        ({"objective": Objective("catch", statistic=50)}, "statistic is 50"),
        ({"constraints": [Constraint("prob3", at_most=5)]}, "5 % is 0.05"),
        ({"constraints": [Constraint("ssb")]}, "needs at_least or at_most"),
        ({"constraints": [Constraint("ssb", fleet="trawl", at_least=1)]}, "not by fleet"),
        ({"method": "newton"}, "unknown method"),
        ({"draws": 10**8, "years": 2000}, "Lower draws"),
    ],
)
def test_what_cannot_be_tuned_is_refused_with_the_cure(change, message):
    with pytest.raises(yc.SettingError, match=message):
        tune(fishery(), yc.AdviceRule(), **{"parameters": BOUNDS} | RUN | change)


@pytest.mark.validation
def test_a_threshold_is_found_out_and_tuned_without_gradients():
    regime = yc.Regime(yc.AdviceRule(0.3, 1e5), tac=yc.Tac(max_decrease=0.05, max_increase=0.1))
    bounds = {"tac.suspend_below": (0.0, 2e5)}
    found = tune(fishery(), regime, bounds, constraints=[], **RUN)
    cells = tune_grid(fishery(), regime, {"tac.suspend_below": np.linspace(0, 2e5, 11)}, constraints=[], **RUN)
    assert found.method == "derivative-free"
    assert found.table["search_value"].iloc[0] >= 0.995 * cells.best["objective"]


@pytest.mark.validation
def test_gradients_agree_in_a_mixed_fishery_under_quotas_effort_and_a_closure():
    mixed = yc.Fishery(made_up.mixed_stocks(), fleets=made_up.mixed_fleets(), seasons=2)
    control = yc.Control(by={"beam": "effort"}, effort_factor={"beam": 1.0})
    regime = yc.Regime(yc.ConstantF(), control=control, measures=[yc.Closure(seasons=1, effort="lost")])
    bounds = {"rule.f.cod": (0.1, 0.4), "control.effort_factor.beam": (0.2, 1.2), "measures.1.share": (0, 1)}
    limits = [Constraint("prob3", at_most=0.05), Constraint("effort", at_most=9000)]
    assert_gradients_agree(mixed, regime, bounds, "npv_profit", limits, np.full(3, 0.45), draws=32, years=8)


@pytest.mark.validation
def test_the_tuner_matches_the_best_precautionary_cell_on_north_sea_plaice(shared):
    stock = yc.read_stock(shared / "stock-objects/ices-2021/ple.27.420.csv")
    plaice = yc.condition(stock, reference_points={"blim": 341_003, "btrigger": 473_850, "fmsy": 0.152})  # ICES 2022
    bounds = {"rule.f_target": (0.1, 0.6), "rule.b_trigger": (2e5, 1.2e6)}
    cells = tune_grid(plaice, yc.AdviceRule(), {key: np.linspace(*ends, 20) for key, ends in bounds.items()})
    found = tune(plaice, yc.AdviceRule(), bounds)
    assert found.simulations < 400 / 2
    fresh = yc.compare(plaice, {"tuned": found.regime, "cell": cells.regime}, draws=20_000, seed=1)
    assert measured(fresh, "prob3")["tuned"] <= 0.05
    assert measured(fresh, "catch")["tuned"] >= 0.999 * measured(fresh, "catch")["cell"]


@pytest.mark.validation
def test_tuned_efforts_beat_status_quo_within_the_ssb_limits_on_the_legion_example():
    study = yc.load_study(yc.example("legion"))
    today, run = study.regimes["As in 1979"], {"years": 15, "discount_rate": 0.0}
    bounds = {f"control.effort_factor.{fleet}": (0.0, 3.0) for fleet in study.fishery.fleet_names}
    limits = [Constraint("prob3", at_most=0.05, period="all")]
    found = tune(study.fishery, today, bounds, objective="goal_biomass", constraints=limits, draws=200, **run)
    assert found.method == "gradient"
    fresh = yc.compare(study.fishery, {"tuned": found.regime, "today": today}, draws=1000, seed=1, **run)
    goal = measured(fresh, "goal_biomass", "all")
    print(found, goal, fresh.risk().max("year"), found.simulations)
    assert goal["tuned"] > 1.1 * goal["today"]
    assert fresh.risk().sel(regime="tuned").max() <= 0.05
