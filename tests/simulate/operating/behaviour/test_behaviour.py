"""The fleets' choices within a year. All quick simulations here share one compiled program."""

from dataclasses import replace

import choosing
import jax
import numpy as np
import pytest
from scipy.special import expit, softmax

import yearclass as yc
from yearclass.simulate.base.draws import typical
from yearclass.simulate.checks.money_scale import scale_warnings
from yearclass.simulate.management.procedure import status_quo_orders
from yearclass.simulate.operating.behaviour.description import Behaviour, Choice, EffortCut
from yearclass.simulate.operating.fleets.closures import Closed
from yearclass.simulate.operating.world import first_world
from yearclass.simulate.running.logbook import status_quo_years
from yearclass.simulate.running.replay import replay_year

USUAL = 20_000 * np.array([3, 2, 2, 3]) / 10


@jax.jit
def three_years(model, orders, closed, land_all, noise):
    def one(world, started):
        own = orders._replace(closed=Closed(closed * started, 0 * closed), land_all=land_all & started)
        return replay_year(model, world, own, noise)

    return jax.lax.scan(one, first_world(model, noise)[0], np.arange(3) > 0)[1].detail


def run(*, value=0.0, tradition=0.0, going=0.0, discard=-50.0, cut=1.0, closed=0.0, land_all=False, **trawl):
    behaviour = Behaviour(
        areas=Choice(constant=choosing.CONSTANTS, coefficients={"value_last_year": value, "tradition": tradition}),
        going=Choice(responses={"closed": going}),
        discarding=Choice(constant=discard, coefficients={"price": -2.0}, stocks=["cod"]),
        effort_cut=EffortCut(factor=cut, seasons=2),
    )
    fishery = choosing.fishery(behaviour, **trawl)
    shut, ban = np.broadcast_to(closed, (4, 2, 2, 3)).astype(float), np.full(2, land_all)
    found = three_years(typical(fishery.model), status_quo_orders(fishery.known), shut, ban, fishery.noise(0, True))
    return jax.tree.map(np.asarray, found)


def test_each_season_follows_the_logit_of_last_years_revenues_and_shares():
    found = run(value=3e-4, tradition=2.0)
    days, revenue = found.effort[:, :, 0].sum(axis=2), found.revenue[:, :, 0].sum(axis=2)
    shares = days / days.sum(axis=-1, keepdims=True)
    assert shares[0, 0] == pytest.approx(0.7 * np.array([0.5, 0.3, 0.2]) + 0.3 * np.array([0.25, 0.25, 0.5]))
    value = (revenue + 0.002 * revenue.sum(-1, keepdims=True)) / (days + 0.002 * days.sum(-1, keepdims=True))
    assert shares[1:] == pytest.approx(softmax(choosing.CONSTANTS + 3e-4 * value[:-1] + 2 * shares[:-1], axis=-1))
    assert found.effort[2, :, 1, 0] == pytest.approx(np.tile([1000, 500, 500], (4, 1)))  # the netters do not choose


def test_closed_areas_get_nothing_and_the_rest_keep_their_odds():
    days = run(closed=[0, 0, 1]).effort[1, :, 0].sum(axis=1)
    assert days == pytest.approx(np.outer(USUAL, [expit(0.3), expit(-0.3), 0]))


def test_the_fleet_stays_in_port_if_everything_is_closed():
    found = run(value=3e-4, closed=1.0)
    assert found.effort[0].sum() == pytest.approx(28_000)
    assert not found.effort[1:].any()
    assert not found.caught[1:].any()
    assert np.isfinite(found.numbers).all()


def test_losing_its_grounds_keeps_part_of_the_fleet_in_port():
    possible = 150 * 250 * np.array([0.3, 0.25, 0.25, 0.3])
    usual = np.log(USUAL / (possible - USUAL))
    effort = run(going=-2.0, closed=[1, 0, 0]).effort[1, :, 0].sum(axis=(1, 2))
    assert effort == pytest.approx(possible * expit(usual - 2 * 0.425))


def test_cheap_fish_are_discarded_unless_that_is_banned():
    found, banned = run(discard=3.0), run(discard=3.0, land_all=True)
    kept = found.ashore[1, :, 0].sum(axis=(0, 1, 3)) / found.caught[1, :, 0].sum(axis=(0, 1, 3))
    assert kept[0] == pytest.approx(1 - expit(3 - 2 * np.linspace(1, 3, 6)))
    assert kept[1] == pytest.approx(1)
    assert banned.ashore[1] == pytest.approx(banned.caught[1])


def test_effort_is_cut_season_by_season_while_fishing_does_not_pay():
    losing = run(cut=0.8, costs=yc.Costs(per_day=1e6)).effort[:, :, 0].sum(axis=(2, 3))
    assert (losing / USUAL).ravel() == pytest.approx([1, 1, 1, 1, *0.8 ** np.arange(1, 9)])
    assert run(cut=0.8).effort[2, :, 0].sum() == pytest.approx(20_000)


@pytest.mark.validation
def test_logarithms_and_products_are_followed_beside_a_fleet_that_sails_in_rounds():
    terms = {"log(tradition)": 0.7, "tradition:log(value_last_year)": 0.1}
    trawl, nets = choosing.fishery(Behaviour(areas=Choice(constant=choosing.CONSTANTS, coefficients=terms))).fleets
    herding = Choice(constant=0.0, coefficients={"log(fleet_recent)": 0.5}, half_lives={"fleet_recent": 0.5}, trips=2)
    fleets = [trawl, replace(nets, behaviour=Behaviour(areas=herding))]
    fishery = yc.Fishery(choosing.stocks(), fleets=fleets, seasons=4, areas=choosing.AREAS)
    found = status_quo_years(fishery, 2, seed=0, silent=True).detail
    days, revenue = found.effort[:, :, 0].sum(axis=2), found.revenue[:, :, 0].sum(axis=2)
    shares = days / days.sum(axis=-1, keepdims=True)
    value = (revenue + 0.002 * revenue.sum(-1, keepdims=True)) / (days + 0.002 * days.sum(-1, keepdims=True))
    utility = choosing.CONSTANTS + 0.7 * np.log(shares[:-1]) + 0.1 * shares[:-1] * np.log(value[:-1])
    assert shares[1:] == pytest.approx(softmax(utility, axis=-1))

    rounds = [np.array([0.5, 0.25, 0.25])]  # the 48 netters remember the last round only
    for _ in range(8):
        rounds.append(softmax(0.5 * np.log(48 * rounds[-1] + 1 / 3)))
    assert found.effort[1, :, 1, 0] == pytest.approx(2000 * np.reshape(rounds[1:], (4, 2, 3)).mean(axis=1))


def test_a_fishery_without_behaviour_carries_none():
    model = choosing.fishery().model
    assert model.behaviour_model is None
    assert model.turnover is None


def test_money_in_another_unit_than_the_fits_is_noticed():
    def with_level(level, **scale):
        return choosing.fishery(Behaviour(areas=Choice(responses={"value": 1}, levels={"value": level}), **scale))

    value = run().revenue[0, :, 0].sum() / 20_000
    assert not scale_warnings(with_level(value))
    assert "value_scale" in scale_warnings(with_level(7.45 * value))[0]
    assert not scale_warnings(with_level(7.45 * value, value_scale=7.45))
    with pytest.raises(yc.SettingError, match="units of money"):
        scale_warnings(with_level(1000 * value))


@pytest.mark.parametrize(
    ("behaviour", "message"),
    [
        ({"areas": Choice(responses={"valeu": 1})}, "Did you mean 'value'"),
        ({"areas": Choice(coefficients={"value": 1})}, "no constant"),
        ({"areas": Choice(constant=0, alternatives=["west", "north"])}, "unknown area 'north'"),
        ({"areas": Choice(constant=0, alternatives=["west", "middle"])}, "not among the alternatives, as in east"),
        ({"areas": Choice(constant=0, seasons=12)}, "fitted with 12 seasons"),
        ({"areas": Choice(constant=[1, 2])}, "constant must be"),
        ({"areas": Choice(responses={"log(fleet_share)": 1})}, "no usual level"),
        ({"areas": Choice(constant=0, coefficients={"log(fleet_shar)": 1})}, "Did you mean 'fleet_share'"),
        ({"areas": Choice(constant=0, coefficients={"nearby": 1})}, "needs the zones' positions"),
        ({"areas": Choice(constant=0, coefficients={"fished": 1}, half_lives={"fleet": 3})}, "unknown memory"),
        ({"going": Choice(responses={"log(value)": 1})}, "only a choice of areas"),
        ({"going": Choice(days=10)}, "needs effort in days"),
        ({"discarding": Choice()}, "needs a constant"),
        ({"withdrawal": 1.5}, "withdrawal share"),
    ],
)
def test_behaviour_that_does_not_fit_the_fishery_is_refused(behaviour, message):
    with pytest.raises(yc.SettingError, match=message):
        choosing.fishery(Behaviour(**behaviour))
