from dataclasses import replace

import jax.numpy as jnp
import made_up
import numpy as np
import pytest
from made_up import knowing, path
from numpy.testing import assert_allclose

import yearclass as yc
from yearclass.models.mortality import pooled_f
from yearclass.models.population import migrate
from yearclass.simulate.management.procedure import status_quo_orders
from yearclass.simulate.operating.fleets.closures import Closed, Plan, plan_effort
from yearclass.simulate.operating.spawning import effective_spawners
from yearclass.simulate.operating.world import first_world
from yearclass.simulate.operating.year import open_year

AREAS = ("north", "middle", "south")
KEEP = ["numbers", "catch_n", "area_catch", "area_effort", "effort", "tac", "vessels", "recruits", "closure_step"]
MOVES = np.broadcast_to([[0.7, 0.3, 0.0], [0.1, 0.6, 0.3], [0.0, 0.5, 0.5]], (4, 3, 3))
STAY = np.broadcast_to(np.eye(3), (4, 3, 3))


def fishery(migration=STAY, areas=None, seasons=None, stock=None, **habitat):
    """One fleet on one stock in three areas and four seasons, at a mean F of 0.3 if all is even."""
    own = made_up.stock(**{"habitat": yc.Habitat(migration=migration, **habitat)} | (stock or {}))
    metier = yc.Metier(name="otter", catchability={"cod": 3e-4}, areas=areas)
    fleet = yc.Fleet(name="trawl", effort=1000.0, metiers=[metier], seasons=seasons, vessels=10, days_per_vessel=900)
    return yc.Fishery([own], fleets=[fleet], seasons=4, areas=AREAS)


def fixed(*measures, factor=1.0):
    return knowing(yc.ConstantF(), control=yc.Control(by="effort", effort_factor=factor), measures=measures)


def run(regime, of=None, **options):
    return yc.compare(of or fishery(), {"a": regime}, **{"years": 10, "deterministic": True, "keep": KEEP} | options)


@pytest.mark.parametrize("migration", [STAY, MOVES], ids=["staying", "moving"])
def test_identical_areas_and_constant_rates_give_back_the_annual_one_area_stock(migration):
    annual = run(fixed(), replace(fishery(None), seasons=1, areas=["all"]))
    split = run(fixed(), fishery(migration))
    for variable in ("numbers", "catch_n", "ssb", "fbar", "catch"):
        assert_allclose(path(split, variable), path(annual, variable), rtol=1e-10)


def test_the_cohort_of_temas_table_142():
    shares = np.zeros((3, 3, 10))
    shares[0, 0], shares[1, 1] = [1, 1, 0.8, 0.5, 0.2, 0, 0, 0, 0, 0], [1, 1, 1, 1, 1, 1, 0.8, 0.5, 0.2, 0]
    shares[0, 1], shares[1, 2], shares[2, 2] = 1 - shares[0, 0], 1 - shares[1, 1], 1
    cohort, seen = np.array([1000.0, 0, 0])[:, None, None], []
    for age in range(10):
        cohort = migrate(cohort, shares[..., [age]])
        seen.append(cohort.ravel())
    assert_allclose([seen[3], seen[4], seen[7], seen[9]], [[400, 600, 0], [80, 920, 0], [0, 400, 600], [0, 0, 1000]])


def test_migration_conserves_fish():
    numbers = path(run(fixed(factor=0.0), fishery(MOVES, distribution=[1, 0, 0])), "numbers")
    assert_allclose(numbers[1:, 1:5], (numbers * np.exp(-made_up.stock().m))[:-1, :4], rtol=1e-12)


def test_stock_f_from_area_f_of_temas_table_a81():
    shares = np.array([800, 500, 1000]) / 2300
    found = [pooled_f(np, shares, np.array(f), 0) for f in ([0.5, 1, 0.2], [0.5, 2, 0.1])]
    assert_allclose(found, [0.435547, 0.456029], atol=5e-7)


def test_the_effort_split_of_temas_table_a431():
    by_area = np.array([0.3, 0.5, 0.2])[:, None] * [[0.2, 0.3, 0.5], [0.3, 0.4, 0.3], [0.5, 0.3, 0.2]]
    riggings = [
        yc.Metier(name=str(i), catchability={"cod": 1e-4}, share=column.sum(), areas=column)
        for i, column in enumerate(by_area.T)
    ]
    model = yc.Fishery([made_up.stock()], fleets=[yc.Fleet(name="a", effort=1000, metiers=riggings)], areas=AREAS).model
    assert_allclose(1000 * model.fleets.habits[0, 0].T, [[60, 90, 150], [150, 200, 150], [100, 60, 40]])


ON_THE_GROUND = [[[0, 0, 0], [175, 113, 71], [0, 0, 0]]] * 2
SPREAD = [
    [[29.2, 14.3, 6.0], [109.6, 76.8, 48.0], [36.2, 22.0, 17.0]],
    [[23.3, 12.7, 7.4], [114.7, 77.6, 47.1], [37.0, 22.7, 16.5]],
]


@pytest.mark.parametrize(("by_season", "printed"), [(ON_THE_GROUND, [76.4, 114.6]), (SPREAD, [55.4, 83.7])])
def test_spawning_biomass_by_ground_of_temas_tables_a661(by_season, printed):
    habitat = yc.Habitat(spawning_seasons=[0.4, 0.6, 0, 0], spawning_success=[0.1, 0.5, 0.1])
    stock = made_up.stock(ages=range(1, 4), stock_wt=[1, 1.5, 2], maturity=[0.5, 0.9, 1], habitat=habitat)
    spatial = yc.Fishery([stock], seasons=4, areas=AREAS)
    world = first_world(spatial.model, spatial.noise(0, silent=True))[0]
    year = open_year(spatial.model, world, status_quo_orders(spatial.known))
    # Fewer of the first area's fish are mature. Our maturity is the stock's, so its numbers are lowered to match.
    numbers = (np.array(by_season) * [[0.2 / 0.5, 0.65 / 0.9, 1], [1, 1, 1], [1, 1, 1]])[:, None, :, None]
    calendar = spatial.model.stocks.calendar
    found = [
        effective_spawners(year, calendar._replace(spawning=calendar.spawning[season]), numbers[season], jnp.zeros(3))[
            0
        ]
        for season in (0, 1)
    ]
    assert_allclose(found, printed, atol=0.06)


def test_todays_f_and_quota_shares_allow_for_where_the_fleets_meet_the_fish():
    stock = made_up.stock(habitat=yc.Habitat(distribution=[1, 0]))
    fleets = [
        yc.Fleet(name=name, effort=1000.0, metiers=[yc.Metier(catchability={"cod": 1e-4}, areas=where)])
        for name, where in (("home", [1, 0]), ("both", [1, 1]), ("away", [0, 1]))
    ]
    fishery = yc.Fishery([stock], fleets=fleets, areas={"west": 1, "east": 3})
    assert fishery.reference_points["cod"]["fsq"] == pytest.approx(1e-4 * 1500 / 0.25)
    assert_allclose(fishery.known.quota_shares[:, 0], [2 / 3, 1 / 3, 0])


def test_a_closed_area_yields_nothing_in_its_years_and_its_effort_is_moved_or_lost():
    moved, lost = (run(fixed(yc.Closure("north", effort=way, start=2023, end=2025))) for way in ("moved", "lost"))
    for found in (moved, lost):
        assert (path(found, "area_catch", area="north") == 0).tolist() == [False] * 2 + [True] * 3 + [False] * 5
    assert_allclose(path(moved, "area_effort", year=2024), [0, 500, 500])
    assert_allclose(path(lost, "area_effort", year=2024), [0, 1000 / 3, 1000 / 3])


def test_part_of_a_season_can_be_closed_and_all_closed_keeps_the_fleet_in_port():
    assert_allclose(path(run(fixed(yc.Closure(seasons=[1, 2], share=0.5, effort="lost"))), "effort"), 750)
    assert_allclose(path(run(fixed(yc.Closure(seasons=1))), "effort"), 1000)
    assert not path(run(fixed(yc.Closure())), "catch").any()


def test_displaced_effort_keeps_its_metier_before_it_changes_metier_or_season():
    usual = Plan(np.array([[0.5], [0.5]]), np.broadcast_to([[0.4, 0.4], [0.2, 0.0]], (2, 1, 2, 2)))
    first_area, none = np.broadcast_to([1.0, 0.0], (2, 1, 2, 2)), np.zeros((2, 1, 2, 2))
    assert_allclose(plan_effort(usual, Closed(first_area, none)).habits[0, 0], [[0, 1], [0, 0]])
    first_metier_there = first_area * np.array([1, 0])[:, None]
    assert_allclose(plan_effort(usual, Closed(first_metier_there, none)).habits[0, 0], [[0, 0.8], [0.2, 0]])


def test_closing_the_spawning_ground_raises_recruitment_for_the_same_ssb():
    spatial = fishery(spawning_seasons=[0, 0, 0, 1], spawning_success=[1, 0.1, 0.1])
    open_, closed = (run(fixed(yc.Closure(area)), spatial) for area in ("south", "north"))
    assert_allclose(path(closed, "ssb")[:2], path(open_, "ssb")[:2], rtol=1e-10)
    assert path(closed, "recruits")[1] > 1.03 * path(open_, "recruits")[1]
    parents = float(open_.results["start_ssb"][0, 0])
    assert path(open_, "recruits")[0] == pytest.approx(4 * parents / (1 + 2.5e-5 * parents))


@pytest.mark.parametrize("b", [2e-7, 2e-5], ids=["up to the peak", "past it"])
def test_better_grounds_climb_rickers_curve_but_only_ssb_goes_down_it(b):
    ricker = {"recruitment": yc.Recruitment("ricker", a=4.0, b=b)}
    spatial = fishery(spawning_seasons=[0, 0, 0, 1], spawning_success=[1, 0.1, 0.1], stock=ricker)
    found = run(fixed(yc.Closure("north")), spatial, keep=["recruits", "effective_spawners"])
    ssb, effective = path(found, "ssb")[:-1], path(found, "effective_spawners")[:-1]
    assert (effective > 1.1 * ssb).all() and ((ssb > 1 / b) == (b > 1e-5)).all()
    assert b > 1e-5 or effective[-2] < 1 / b < effective[-1]
    counted = ssb if b > 1e-5 else np.minimum(effective, 1 / b)
    assert_allclose(path(found, "recruits")[1:], 4 * counted * np.exp(-b * counted), rtol=1e-7)


def test_a_catch_of_spawners_that_are_apart_comes_wholly_off_them():
    life = {"m": 0.4, "m_before_spawning": 0.25, "spawning_death": 1.0, "spawners_apart": True, "selectivity": 1.0}
    capelin = made_up.stock(maturity=[0.1, 0.3, 0.5, 0.7, 0.9, 1], plus_group=False, **life)
    winter = yc.Fleet(name="seine", effort=1.0, metiers=[yc.Metier(catchability={"cod": 0.8})], seasons=[1, 0, 0, 0])
    found = run(fixed(), yc.Fishery([capelin], fleets=[winter], seasons=4))
    n, ripe = path(found, "numbers"), np.array(capelin.maturity)
    assert_allclose(n[1:, 1:], (n * (1 - ripe))[:-1, :-1] * np.exp(-0.4), rtol=1e-7)
    assert_allclose(path(found, "catch_n"), n * ripe * 0.8 / 0.9 * -np.expm1(-0.9), rtol=1e-9)
    assert_allclose(path(found, "ssb"), n @ (ripe * capelin.stock_wt) * np.exp(-0.9), rtol=1e-9)


def test_closures_widen_step_by_step_until_the_stock_has_recovered():
    steps = [yc.Closure(area, effort="lost", step=step) for step, area in enumerate(AREAS, 1)]
    never, soon = (run(fixed(*steps, yc.Escalation(mark, every=3), factor=2.0)) for mark in (1e9, 7.5e4))
    assert path(never, "closure_step").tolist() == [1, 1, 1, 2, 2, 2, 3, 3, 3, 4]
    assert_allclose(path(never, "effort"), [4000 / 3] * 3 + [2000 / 3] * 3 + [0] * 4, atol=1e-9)
    assessed = np.concatenate([soon.results["start_ssb"][0], path(soon, "ssb")])[[0, 3, 6, 9]]
    assert 0 < (assessed < 7.5e4).sum() < 4
    assert path(soon, "closure_step")[[0, 3, 6, 9]].tolist() == np.cumsum(assessed < 7.5e4).tolist()


def test_days_at_sea_change_over_the_years_and_a_capacity_ceiling_takes_vessels_out():
    measures = yc.DaysAtSea(80), yc.DaysAtSea(50, start=2024), yc.CapacityCeiling(share=0.6, start=2027, end=2027)
    found = run(fixed(*measures))
    assert_allclose(path(found, "effort"), [800] * 3 + [500] * 3 + [300] * 4)
    assert path(found, "vessels").tolist() == [10] * 6 + [6] * 4


def test_a_quota_is_used_up_through_the_year_evenly_or_in_a_race():
    def seasons(pace):
        regime = knowing(yc.ConstantCatch(2e4), control=yc.Control(pace=pace), misreporting=yc.Misreporting())
        found = run(regime, fishery(MOVES, seasons=[1, 2, 3, 4]), keep=["landed_by_season", "landed_by_area"])
        assert_allclose(path(found, "landed_by_area").sum(axis=1), 2e4, rtol=1e-9)
        return path(found, "landed_by_season", year=2025)

    assert_allclose(seasons("even"), [2000, 4000, 6000, 8000], rtol=1e-9)
    assert_allclose(seasons("race"), [2e4, 0, 0, 0], atol=1e-4)


def test_catchability_can_be_scaled_to_the_assessed_f():
    matched = yc.match_assessed_f(fishery(MOVES, areas=[5, 1, 0]))
    assessed = made_up.stock().f[1:5].mean()
    assert float(run(fixed(), matched).results["start_fbar"][0, 0]) == pytest.approx(assessed, rel=1e-5)


def test_inflow_years_come_as_often_and_as_clustered_as_stated_and_together():
    inflow = {"outstanding_chance": 0.15, "outstanding_again": 0.4, "outstanding_group": "inflow"}
    flat = yc.Recruitment("beverton-holt", 1e12, 1e7, outstanding_factor=3.0, **inflow)
    trending = flat._replace(shift=-0.05 * np.arange(1, 11))
    stocks = [made_up.stock(recruitment=flat), made_up.stock("hake", recruitment=trending, m_trend=0.02)]
    found = yc.compare(
        yc.Fishery(stocks), {"a": fixed()}, years=30, draws=500, keep=["recruits", "m"]
    ).results.squeeze()
    cod, hake = (found["recruits"].sel(stock=name).to_numpy() for name in ("cod", "hake"))
    strong = cod > 2e5
    assert_allclose(cod, np.where(strong, 3e5, 1e5), rtol=1e-6)
    assert strong[:, 1:][~strong[:, :-1]].mean() == pytest.approx(0.15, abs=0.01)
    assert strong[:, 1:][strong[:, :-1]].mean() == pytest.approx(0.4, abs=0.03)
    assert_allclose(hake, cod * np.exp(-0.05 * np.minimum(np.arange(1, 31), 10)), rtol=1e-6)
    assert_allclose(found["m"].sel(stock="hake", draw=0, age=0), 0.5 * np.exp(0.02 * np.arange(1, 31)))


@pytest.mark.parametrize(
    ("measure", "message"),
    [
        (yc.Closure("nort"), "unknown area 'nort'. Did you mean 'north'"),
        (yc.Closure(seasons=[5]), "unknown season 5"),
        (yc.Closure(start=3), "calendar years in order, from 2021"),
        (yc.Closure(min_power=221), "trawl has no engine_power"),
        (yc.Closure(step=1), "need each other"),
        (yc.Mesh(120), "both a mesh and a selectivity by length"),
        (yc.MinimumSize(38), "cod has no growth"),
        (yc.CapacityCeiling(), "either vessels or share"),
    ],
)
def test_a_measure_that_could_do_nothing_is_refused(measure, message):
    with pytest.raises(yc.SettingError, match=message):
        run(fixed(measure))


def test_migration_that_loses_fish_is_refused():
    with pytest.raises(yc.SettingError, match="out of area 1 in season 1 do not sum to 1"):
        fishery(0.9 * MOVES)
