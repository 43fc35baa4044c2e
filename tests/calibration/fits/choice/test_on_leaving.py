"""What skippers know on leaving, the memories, and the fleet left to itself. Nothing here is sampled."""

from dataclasses import replace
from types import SimpleNamespace

import jax
import numpy as np
import pandas as pd
import pytest
from scipy import integrate, special

from yearclass.calibration.fits.choice import checks
from yearclass.calibration.fits.choice.closure import _ComingYear
from yearclass.calibration.fits.choice.diary import Diary
from yearclass.calibration.fits.choice.fit import fit_choice
from yearclass.calibration.fits.choice.free_run import Outset, run_freely
from yearclass.calibration.fits.choice.grounds import changes
from yearclass.calibration.fits.choice.history import Memory
from yearclass.calibration.fits.choice.memories import estimate
from yearclass.calibration.fits.choice.reading import make_choices, read_choices
from yearclass.calibration.fits.choice.structure import Specification, Structure
from yearclass.calibration.fits.choice.uses import closure_doubts, uses
from yearclass.data import InputError
from yearclass.models.departure import DEPARTURE_VARIABLES, HalfLives, on_leaving
from yearclass.simulate.base.runtime import configure_jax
from yearclass.simulate.operating.behaviour.rounds import Knowledge, RoundsModel, sail

ZONES = ["37F0", "37F1", "38F1", "39F3", "41F2"]
ALL = "zone ~ " + " + ".join(DEPARTURE_VARIABLES)
DAY = pd.Timedelta(days=1)
START = pd.Timestamp("2020-01-01")


def logbook(count=150, days=120, vessels=6, seed=0):
    """Trips at random hours, some of which overlap with the vessel's own next one, as in real logbooks."""
    rng = np.random.default_rng(seed)
    departure = (START + np.sort(rng.uniform(0, days, count)) * DAY.to_timedelta64()).astype("datetime64[s]")
    length = rng.uniform(0.2, 6, count)
    rows = {"vessel": rng.integers(vessels, size=count), "trip": np.arange(count), "departure": departure}
    rows |= {"arrival": pd.Series(departure + length * DAY.to_timedelta64()).dt.floor("s"), "days": length}
    return pd.DataFrame(rows | {"rectangle": rng.choice(ZONES, count), "revenue": length * rng.lognormal(8, 1, count)})


def made(log, formula=ALL, **options):
    usual = dict.fromkeys(("zones", "rigging", "ports", "closures")) | {"min_share": 0.0, "most_zones": 30}
    how, table = Memory(12, 0.25, 1.0, 0.0), read_choices(log, formula)
    choices, formula, diary = make_choices(table, formula, {}, how, None, usual | {"decision": "zone"} | options)
    return choices, Structure(Specification(formula, 0), choices), diary


def test_the_variables_are_those_of_a_plain_loop_over_the_landed_trips():
    log, h = logbook(), HalfLives()
    log["fleet"] = log["vessel"] % 2
    log.loc[::7, "revenue"] = np.nan
    found, went = made(log)[0].variables, np.eye(5)[[ZONES.index(zone) for zone in log["rectangle"]]]
    out, home = ((log[name].dt.normalize() - START).dt.days.to_numpy() for name in ("departure", "arrival"))
    early = [
        ((log["vessel"] == t.vessel) & (out == home[t.Index]) & (log["departure"] < t.arrival)).any()
        for t in log.itertuples()
    ]
    for i in range(40, 150, 9):
        heard, age = (log["fleet"] == log["fleet"][i]).to_numpy() & (home < out[i]), out[i] - home - 1
        own_age = out[i] - home - np.array(early)
        own = (log["vessel"] == log["vessel"][i]).to_numpy() & (own_age >= 0)
        for name, prior, known, days in (
            ("fleet_recent", 1, heard, age),
            ("fleet_share", 1, heard, age),
            ("own_recent", 3, own, own_age),
            ("own_share", 3, own, own_age),
        ):
            trips = (known * 0.5 ** (days / getattr(h, name))) @ went
            assert found[name][i] == pytest.approx((trips + prior / 5) / (trips.sum() + prior))
            if name == "fleet_share":
                assert found["fished"][i] == pytest.approx(1 - np.exp(-trips))
        last = max(np.flatnonzero(own), key=lambda j: (-own_age[j], j))
        assert found["last_trip"][i] == pytest.approx(went[last] * 0.5 ** (own_age[last] / h.last_trip))
        weight = heard * log["revenue"].notna().to_numpy() * 0.5 ** (age / h.recent_value)
        revenue, days = (weight * log[name].fillna(0).to_numpy() for name in ("revenue", "days"))
        one_trip = np.array([revenue.sum(), days.sum()]) / weight.sum()
        assert found["recent_value"][i] == pytest.approx((revenue @ went + one_trip[0]) / (days @ went + one_trip[1]))


@pytest.mark.parametrize("columns", ["both times", "both dates", "departure and days", "arrival and days"])
def test_nothing_leaks_from_a_trip_that_has_not_landed(columns):
    whole, rng = logbook(), np.random.default_rng(1)
    if columns == "both dates":
        whole[["departure", "arrival"]] = whole[["departure", "arrival"]].apply(lambda times: times.dt.normalize())

    def known(log, trip):
        log = log.drop(columns={"departure and days": ["arrival"], "arrival and days": ["departure"]}.get(columns, []))
        choices, _, diary = made(log)
        row = np.flatnonzero(np.isclose(diary.trips["days"], whole["days"][trip]))
        return np.array([choices.variables[name][row] for name in DEPARTURE_VARIABLES])

    for trip in (60, 95, 130):
        leaves = whole["departure"][trip]
        own = whole["vessel"] == whole["vessel"][trip]
        # With dates alone, another vessel that lands on the day may well land after this one has left.
        landed = (whole["arrival"] < leaves) | (own & (whole["arrival"] == leaves) & (whole["departure"] < leaves))
        assert (~landed & (whole["departure"] < leaves)).any()
        other = whole.assign(rectangle=rng.choice(ZONES, len(whole)), revenue=1e9)
        assert known(whole.where(landed, other), trip) == pytest.approx(known(whole, trip), rel=1e-12)
        assert not np.allclose(known(whole.where(~landed, other), trip), known(whole, trip))


def test_a_known_memory_is_found_again():
    rng, log, sums = np.random.default_rng(2), logbook(4000, 800, 40), np.zeros(5)
    out, home = ((log[name].dt.normalize() - START).dt.days.to_numpy() for name in ("departure", "arrival"))
    zone = np.zeros(len(log), int)
    for day in range(801):
        sums = sums * 0.5 ** (1 / 2.5) + np.bincount(zone[home == day - 1], minlength=5)
        rows = np.flatnonzero(out == day)
        zone[rows] = rng.choice(5, len(rows), p=special.softmax(0.9 * np.log(sums + 0.2)))
    choices, structure, diary = made(log.assign(rectangle=np.array(ZONES)[zone]), "zone ~ log(fleet_recent) | 0")
    found = estimate(structure.design, choices, diary, {})
    low, high = found.limits["fleet_recent"]
    assert low < 2.5 < high < HalfLives().fleet_recent
    assert found.coefficients == pytest.approx([0.9], abs=0.06)
    assert estimate(structure.design, choices, diary, {"fleet_recent": 9.0}).half_lives.fleet_recent == 9


def outset_of(log, formula, day):
    choices, structure, diary = made(log, formula)
    day += (START - pd.Timestamp(0)).days
    later = choices.take(diary.trips["left"].to_numpy() >= day)
    return Outset.on(day, diary, HalfLives(), later), structure, diary, later


def test_a_free_run_learns_from_its_own_trips_as_the_fit_would_and_sees_no_real_ones():
    log = logbook(200, 160)
    log = log[(log["departure"] >= START + 60 * DAY) | (log["arrival"] < START + 59 * DAY)].reset_index(drop=True)
    log["fleet"] = log["vessel"] % 2
    # Such coefficients leave nothing to chance, and keep the fleet on the move.
    slopes = 1e9 * np.array([-0.3, -1, -0.5, -1, -0.7, 0.4, -0.2, 1e-5])
    outset, structure, diary, later = outset_of(log, ALL + " | 0", 60)
    picks = run_freely(outset, structure, slopes[None]).picks[0]
    trips = diary.trips.copy()
    trips.loc[later.trip, "alternative"] = picks
    trips.loc[later.trip, "revenue"] = later.days * outset.rates[trips["fleet"][later.trip], picks]
    known = replace(diary, trips=trips).variables(HalfLives(), later.trip)
    assert np.array_equal(np.stack(list(known.values()), axis=-1).dot(slopes).argmax(axis=1), picks)
    assert len(set(picks)) == 5

    unseen = log["departure"] >= START + 60 * DAY
    other = log.assign(rectangle=log["rectangle"].mask(unseen, ZONES[0]), revenue=log["revenue"].mask(unseen, 1.0))
    assert np.array_equal(run_freely(outset_of(other, ALL + " | 0", 60)[0], structure, slopes[None]).picks[0], picks)


def test_the_simulators_rounds_know_what_the_fit_would_know_of_their_trips():
    configure_jax()
    rng, h, rates = np.random.default_rng(3), HalfLives(), np.array([100.0, 300, 200])
    nearness, available = special.softmax(rng.normal(size=(3, 3)), axis=0), np.array([1, 0.5, 1])
    first = Knowledge(np.zeros((4, 3, 3)), np.zeros((5, 3)))
    model = RoundsModel(first, h, nearness, 3.0, 9.0, 1.0, 0.7, 4 * 0.7)
    uniform = rng.uniform(size=(12, 4))
    sailed = jax.jit(lambda u: sail(model, first, lambda known: known["own_share"], available, rates, np.ones(12), u))(
        uniform
    )
    turn, vessel = np.nonzero(routes := np.asarray(sailed.routes))
    zone = routes[turn, vessel].astype(int) - 1
    assert len(turn) == (uniform < 0.7).sum()
    trips = pd.DataFrame({"fleet": 0, "vessel": vessel, "alternative": zone, "left": 9 * turn, "heard": 9 * turn + 9})
    trips = trips.assign(own_heard=trips["heard"], days=1.0, revenue=rates[zone], open=available[zone])
    next_round = trips[:4].assign(vessel=range(4), left=108, heard=117, own_heard=117)
    fit = Diary(pd.concat([trips, next_round], ignore_index=True), nearness).variables(h, len(trips) + np.arange(4))
    for name, values in on_leaving(np, *map(np.asarray, sailed.knowledge), nearness, 3).items():
        assert np.broadcast_to(values, (4, 3)) == pytest.approx(fit[name])


def coming_year(formula, slope, closed):
    log = logbook(1500, 200, 30)
    outset, structure, *_ = outset_of(log.assign(revenue=1000 * log["days"]), formula, 50)
    fitted = SimpleNamespace(structure=structure, parameters=np.full((40, 1), slope), tastes=None)
    return _ComingYear(fitted, outset, closed + 0 * outset.cases.available)


def test_without_habits_the_loss_is_the_area_under_the_logits_demand():
    year = coming_year("zone ~ log(recent_value) | 0", 2.0, [0.5, 1, 0, 0, 0])
    demand = integrate.quad(lambda levy: 1.5 * (1 - levy) ** 2 / (3.5 + 1.5 * (1 - levy) ** 2), 0, 1)[0]
    assert year.loss().mean() == pytest.approx(1000 * year.days.sum() * demand, rel=0.02)
    displaced = year.outcome(False).measures["share of the effort displaced"]
    # Each trip is inside with chance 0.2, half inside with 0.2, or not at all.
    assert displaced.mean() == pytest.approx(0.3, abs=0.01)
    assert displaced.std() == pytest.approx(0.4 * np.linalg.norm(year.days) / year.days.sum(), rel=0.3)


def test_habits_adjust_to_a_closure_but_do_not_abandon_the_open_half_of_a_zone():
    year = coming_year("zone ~ log(fleet_recent) | 0", 0.7, [0.5, 0, 0, 0, 0])
    assert year.shares(year.run()).mean(axis=0)[0] == pytest.approx(0.5 / 4.5, abs=0.015)
    for_a_while = np.outer(year.outset.schedule[:, 1] < 60, [1.0, 0, 0, 0, 0])
    picks = run_freely(year.outset, year.fitted.structure, year.fitted.parameters, closed=for_a_while).picks
    day = year.outset.schedule[:, 1]
    closed, reopened, at_last = (
        (picks[:, (day >= a) & (day < b)] == 0).mean() for a, b in ((0, 60), (60, 66), (130, 150))
    )
    assert closed == 0
    assert reopened < 0.03
    assert at_last > 0.13


def test_a_ground_that_is_left_or_taken_up_is_found_and_a_seasonal_one_is_not():
    log = logbook(3000, 5 * 365, 30)
    when, zone = log["departure"], log["rectangle"]
    gone = (zone == ZONES[1]) & (when >= "2022-04") | (zone == ZONES[2]) & (when < "2023-09")
    diary = made(log[~(gone | (zone == ZONES[3]) & (when.dt.month > 5))], "zone ~ 1")[2]
    found = [(str(np.datetime64(day, "D")), kind, *np.flatnonzero(which)) for day, kind, which in changes(diary, 0)]
    assert found == [("2022-04-01", "closed", 1), ("2023-09-01", "opened", 2)]


def test_the_default_has_only_the_terms_that_the_logbook_can_tell():
    log = logbook(600, 300).assign(port_lat=53.0, port_lon=0.0)
    assert "nearby" not in made(log, None)[0].variables
    log["rectangle"] = np.random.default_rng(0).choice([f"{37 + i % 3}F{i // 3}" for i in range(12)], len(log))
    assert {*DEPARTURE_VARIABLES, "distance"} - {"fished"} <= set(made(log, None)[0].variables)
    bare = logbook(3000, 100).drop(columns="revenue").rename(columns={"rectangle": "zone"})
    assert not {"recent_value", "nearby", "distance", "fished"} & set(made(bare, None)[0].variables)


def test_a_column_with_the_name_of_a_variable_keeps_its_meaning():
    log = logbook().assign(fished=np.arange(150.0))
    choices, structure, diary = made(log, "zone ~ log(fleet_share) | fished")
    assert diary.remembering(choices, HalfLives()).variables["fished"].ravel().tolist() == list(range(150))
    assert structure.design.on_leaving == ["fleet_share"]


def test_calibration_sets_what_was_expected_beside_what_happened():
    choices = made(logbook(400, 700), "zone ~ 1")[0]
    later, shares = choices.year == 2021, np.array([0.6, 0.1, 0.1, 0.1, 0.1])
    predictions = {"this model": np.log(shares) + 0 * choices.chosen, "equal": np.log(0.2) + 0 * choices.chosen}
    zones, years = checks.calibration(choices, predictions, later).values()
    first = choices.chosen[later, 0].mean()
    assert zones.iloc[0, 1:].tolist() == pytest.approx(
        [first, 0.6, *0.6 + np.sqrt(0.24 / later.sum()) * np.array([-1.645, 1.645])]
    )
    score = first * np.log(0.6) + (1 - first) * np.log(0.1)
    assert years.iloc[1, :2].tolist() == [2021, "held out"]
    assert years.iloc[1, 2:].tolist() == pytest.approx([score, np.log(0.2), shares @ np.log(shares), first, 0.6])


@pytest.mark.parametrize(
    ("ours", "inside", "verdicts"),
    [
        ([0.2, 0.21, 0.19], 0.9, ["supported", "supported"]),
        ([0.2, 0.21, 0.19], 0.5, ["not supported", "supported"]),
        ([0.1, 0.4, 0.35], 0.9, ["supported", "not supported"]),
        ([0.4, 0.4], 0.9, ["not supported", "not tested"]),
    ],
)
def test_a_use_is_supported_only_by_a_trial_that_was_won(ours, inside, verdicts):
    free = pd.DataFrame({"effort misplaced": ours, "by unchanged shares": 0.3, "zones inside 90 %": inside})
    grounds = pd.DataFrame({"change": "closed", "effort misplaced": ours, "by proportional displacement": 0.3})
    table, warnings = uses({"Free run": free, "Changed grounds": grounds}, False, "")
    assert table["verdict"].tolist() == ["not tested", *verdicts, "not tested", "not tested"]
    assert bool(warnings) == ("not supported" in verdicts)
    assert bool(closure_doubts({"Uses": table})) == (verdicts[1] == "not supported")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"half_lives": {"fleet_resent": 3}}, "Did you mean fleet_recent"),
        ({"half_lives": {"own_share": 0}}, "own_share is 0"),
        ({"half_lives": 7}, "days by memory"),
        ({"half_lives": {"own_share": 30}, "formula": "zone ~ habit"}, "no variable of zone ~ habit fades by"),
        ({"formula": "zone ~ log(last_trip)"}, "needs numbers above zero"),
    ],
)
def test_a_memory_that_cannot_act_is_refused(options, message):
    with pytest.raises(InputError, match=message):
        fit_choice(logbook(), **options)
