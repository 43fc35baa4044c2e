"""One season in the true world: recruits arrive, fleets fish, and fish spawn, die and move."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from yearclass.models.mortality import mean_survival, pooled_f, survival
from yearclass.models.population import migrate
from yearclass.simulate.arrays import TINY, ratio, shares
from yearclass.simulate.operating.behaviour import experienced, in_detail, intentions, restrained, sorted_on_deck
from yearclass.simulate.operating.effort import UNLIMITED, Predators, Room, choose_effort
from yearclass.simulate.operating.fleets import ByFleet, ByFleetAndStock, OnFish, own_or_common, pressure
from yearclass.simulate.operating.gear import legal_share
from yearclass.simulate.operating.growth import ByGroup
from yearclass.simulate.operating.landing import counted, land
from yearclass.simulate.operating.predation import Alive
from yearclass.simulate.operating.prey import larvae, sea_of
from yearclass.simulate.operating.spawning import (
    add_recruits,
    effective_spawners,
    fatness,
    same_year_recruits,
    spawned,
    spawning_deaths,
)
from yearclass.simulate.operating.stocks import ByStock, Calendar
from yearclass.simulate.operating.world import Numbers
from yearclass.simulate.operating.year import Deaths, Tally, Year


class Catchable(NamedTuple):
    """The fish as the gears meet them in the middle of a season."""

    weight: ByGroup
    selected: OnFish
    landed: OnFish


class Fished(NamedTuple):
    """The stocks under some effort."""

    numbers: Numbers  # at the season's start, recruits included
    f: Numbers
    exposed: Numbers  # mean numbers over the season
    recruits: ByStock  # the year's
    ssb: ByStock
    eggs: ByStock | None
    m: Numbers  # with predation


def run_season(
    year: Year, numbers: Numbers, so_far: Tally, season: Any, detailed: bool = False
) -> tuple[Numbers, Tally]:
    """The numbers at the season's end, and the tally with the season added."""
    stocks, orders = year.model.stocks, year.orders
    seasons = len(stocks.calendar.spawns)
    now: Calendar = jax.tree.map(lambda by_season: by_season[season], stocks.calendar)
    m = year.tables.m[:, None, None] / seasons
    fish = catchable(year, (season + 0.5) / seasons)
    weight = fish.weight[:, None] * (1.0 if now.condition is None else now.condition[:, None, None, None])
    if stocks.spent is not None:
        weight = weight * fatness(year, season)[:, None]
    predation = year.model.predation
    sea = None if predation is None else sea_of(year, now, season)
    habits, fishers = year.plan.habits[season], so_far.fishers
    if fishers is not None:
        intent = intentions(year, fishers, season)
        habits, fish = intent.habits, sorted_on_deck(year, fish, so_far, season)
    density = habits / year.model.fleets.area_sizes
    gear = pressure(year.catchability, density, fish.selected, fish.landed)
    numbers = add_recruits(year, now, numbers, year.world.recruits)

    def under(effort: ByFleet, m2: Any) -> Fished:
        f = (effort[:, None, None, None, None] * gear.caught).sum(axis=0)
        dying = m if predation is None or sea is None else m + predation.mortality(m2, sea)
        present, recruits, (ssb, eggs) = numbers, year.world.recruits, spawned(year, now, numbers, f, dying)
        if 0 in stocks.recruitment.lags:
            # These recruits depend on the F that is being solved for, and some of them are caught.
            spawn = so_far.ssb + ssb if eggs is None or so_far.eggs is None else so_far.eggs + eggs
            late = same_year_recruits(year, spawn)
            present, recruits = add_recruits(year, now, numbers, late), recruits + late
        return Fished(present, f, present * mean_survival(jnp, f + dying), recruits, ssb, eggs, dying)

    def alive(fished: Fished) -> Alive:
        return Alive(fished.numbers, fished.exposed, larvae(year, fished.ssb if fished.eggs is None else fished.eggs))

    def per_effort(fished: Fished, axes: tuple[int, ...]) -> tuple[Array, Array]:
        tonnes = fished.exposed * weight
        return (gear.caught * tonnes).sum(axis=axes), (gear.landed * tonnes).sum(axis=axes)

    def quota_rate(effort: ByFleet, m2: Any) -> ByFleetAndStock:
        return counted(orders, *per_effort(under(effort, m2), (2, 3, 4)))

    left = jnp.maximum(orders.tonnes - so_far.used, 0.0)
    parts = _parts(numbers)
    partial_f = stocks.ages.fbar((gear.caught * parts).sum(axis=(2, 3)))
    room = _room(year, season, left, so_far)
    if fishers is not None:
        room = restrained(year, room, intent, fishers)
    predators = None
    if predation is not None and sea is not None:
        shape, again = predation.unknowns(numbers.shape[1]), predation.again
        predators = Predators(shape, lambda effort, m2: again(m2, sea, alive(under(effort, m2))))
    effort, f_capped, solved, m2 = choose_effort(orders, room, partial_f, quota_rate, predators)
    fished = under(effort, m2)
    catch_rate, landing_rate = per_effort(fished, (2, 3))
    rate = counted(orders, catch_rate.sum(axis=-1), landing_rate.sum(axis=-1))
    used, marketable = effort[:, None] * rate, effort[:, None, None] * landing_rate
    landed = land(orders, marketable, used, left)
    catch_n = fished.f * fished.exposed
    # Landings by label take over-quota discards in proportion.
    kept = effort[:, None] * ratio(landed.ashore.sum(axis=-1), marketable.sum(axis=-1))
    on_deck = ((fish.selected * fish.landed)[:, :, :, None] * fished.exposed * weight).sum(axis=(-2, -1))
    by_label = kept[:, None, :, None] * year.catchability * density[:, :, None] * on_deck
    tally = Tally(
        effort=effort,
        f=fished.f[:, 0, 0] if _undivided(numbers) else pooled_f(jnp, _parts(fished.numbers), fished.f, (1, 2)),
        recruits=fished.recruits * now.entry.sum(axis=1),
        ssb=fished.ssb,
        spawners=effective_spawners(year, now, fished.numbers, fished.f + fished.m),
        catch_n=catch_n.sum(axis=(1, 2)),
        caught=effort[:, None, None] * catch_rate,
        marketable=marketable.sum(axis=0),
        ashore=landed.ashore,
        unreported=landed.unreported,
        used=used,
        rate=rate * year.plan.seasons[season][:, None],
        area_catch=(catch_n * weight).sum(axis=(2, 3)),
        area_landings=by_label.sum(axis=(0, 1)),
        metier_landings=by_label.sum(axis=-1),
        season_landings=landed.ashore.sum(axis=(0, 2))[:, None] * (jnp.arange(seasons) == season),
        area_effort=effort[:, None] * habits.sum(axis=1),
        f_capped=f_capped,
        unsolved=~solved,
        eggs=fished.eggs,
    )
    natural = fished.m if (spent := spawning_deaths(year, now)) is None else fished.m + spent[:, None]
    survivors = fished.numbers * survival(jnp, fished.f + natural)
    if so_far.deaths is not None:
        z, eaten = (pooled_f(jnp, _parts(fished.numbers), part, (1, 2)) for part in (fished.f + natural, fished.m - m))
        meal = predation.meal(m2, sea, alive(fished)) if predation and sea and m2 is not None else None
        tally = tally._replace(deaths=Deaths(z - tally.f, eaten * stocks.ages.live, meal))
    if now.migration is not None:
        survivors = migrate(survivors, now.migration)
    total = tally if seasons == 1 else jax.tree.map(jnp.add, so_far._replace(fishers=None), tally)
    if fishers is not None or detailed:
        detail = in_detail(year, fish, habits, tally, fished, weight)
        fishers = fishers and experienced(year, fishers, intent, tally, detail, season)
        total = total._replace(fishers=fishers, detail=detail if detailed else None)
    return survivors, total


def catchable(year: Year, time: Any) -> Catchable:
    """Weights, selection and the share landed at a time of the year, from 0 to 1."""
    fleets, growth, size, orders = year.model.fleets, year.model.stocks.growth, year.world.size, year.orders
    weight = year.tables.catch_wt[:, None]
    selected = own_or_common(fleets.selectivity, year.pattern)
    landed = own_or_common(fleets.landed, year.tables.landed)
    if orders.land_legal is not None:
        landed = jnp.where(orders.land_legal[:, None, None], 1.0, landed)
    if growth is not None and size is not None:
        lengths = growth.lengths(size, time)
        weight = growth.weight(size, lengths, growth.catch_wt_scale, year.tables.catch_wt)
        if fleets.gear is not None:
            by_length = fleets.gear.shares(lengths, 1.0 if orders.mesh is None else orders.mesh[..., None])
            selected = fleets.gear.or_else(ratio(by_length, year.world.baseline.gear_scale), selected)
        if fleets.retention is not None:
            kept = fleets.retention.shares(lengths)
            if orders.land_legal is not None:
                kept = jnp.where(orders.land_legal[:, None, None], 1.0, kept)
            landed = fleets.retention.or_else(kept, landed)
        if orders.minimum_size is not None:
            # The fish that were thrown back anyway are the smallest, so the stricter share holds.
            landed = jnp.minimum(landed, legal_share(lengths, orders.minimum_size))
    if orders.lowest_price is not None and year.model.economy is not None:
        landed = landed * (year.model.economy.price >= orders.lowest_price[:, None])[:, None, :, None]
    if orders.land_all is not None:
        landed = jnp.where(orders.land_all[:, None, None], 1.0, landed)
    return Catchable(weight, selected, landed)


def _undivided(numbers: Numbers) -> bool:
    return numbers.shape[1:3] == (1, 1)


def _parts(numbers: Numbers) -> Float[Array, "#stock #area #group #age"]:
    """The share of each age in each area and group; even shares where there are no fish."""
    if _undivided(numbers):
        return jnp.ones((1, 1, 1, 1))
    return shares(numbers, (1, 2), 1 / (numbers.shape[1] * numbers.shape[2]))


def _room(year: Year, season: Any, left: ByFleetAndStock, so_far: Tally) -> Room:
    """A fleet paces its quota and its days over the open seasons as it usually spreads its effort."""
    fleets, orders, plan = year.model.fleets, year.orders, year.plan
    seasons = len(plan.seasons)
    share = plan.seasons[season]
    to_come = jnp.where(jnp.arange(seasons)[:, None] >= season, plan.seasons, 0.0).sum(axis=0)
    pace, allowed = ratio(share, to_come), orders.effort * share
    if orders.quotas is not None and orders.quotas.race is not None:
        pace = jnp.where(orders.quotas.race, 1.0, pace)
    most = jnp.where(orders.limited, allowed, jnp.where(share > TINY, UNLIMITED, 0.0))
    if orders.most_days is not None:
        most = jnp.minimum(most, orders.most_days * year.world.vessels * share)
    if fleets.days_per_vessel is not None:
        capacity = year.world.vessels * fleets.days_per_vessel
        in_season = jnp.minimum(capacity * jnp.maximum(share, 1 / seasons), capacity - so_far.effort)
        most = jnp.clip(in_season, 0.0, most)
    f_left = jnp.maximum(year.model.max_f - year.model.stocks.ages.fbar(so_far.f), 0.0)
    return Room(allowed, fleets.effort * share, most, left * pace[:, None], f_left)
