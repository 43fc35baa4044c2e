"""One season in the true world: recruits arrive, fleets fish, and fish spawn, die and move."""

from typing import Any

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from yearclass.models.arrays import TINY
from yearclass.models.mortality import pooled_f, survival
from yearclass.models.population import migrate
from yearclass.simulate.base.arrays import ratio, shares
from yearclass.simulate.operating.catch_equation import as_rates, exposure, flbeia_removals
from yearclass.simulate.operating.choices import (
    plan_fleets,
    season_detail,
    update_experience,
    willing_limits,
    with_chosen_discards,
)
from yearclass.simulate.operating.fleets.arrays import ByFleet, ByFleetAndStock, f_per_effort, own_or_common
from yearclass.simulate.operating.fleets.effort import UNLIMITED, EffortLimits, Predators, choose_effort
from yearclass.simulate.operating.fleets.gear import legal_share
from yearclass.simulate.operating.fleets.landing import counted, land
from yearclass.simulate.operating.predation.suitability import Abundance
from yearclass.simulate.operating.prey import larvae, prey_field
from yearclass.simulate.operating.spawning import (
    add_recruits,
    condition_factor,
    effective_spawners,
    part_spawners,
    same_year_recruits,
    spawned,
    spawning_deaths,
)
from yearclass.simulate.operating.stocks.arrays import Calendar
from yearclass.simulate.operating.world import Numbers
from yearclass.simulate.operating.year import Catchable, Deaths, Fished, Totals, Year


def run_season(
    year: Year, numbers: Numbers, so_far: Totals, season: Any, detailed: bool = False
) -> tuple[Numbers, Totals]:
    """The numbers at the season's end, and the totals with the season added."""
    stocks, orders = year.model.stocks, year.orders
    seasons = len(stocks.calendar.spawns)
    now: Calendar = jax.tree.map(lambda by_season: by_season[season], stocks.calendar)
    m = year.tables.m[:, None, None] / seasons
    fish = catchable(year, (season + 0.5) / seasons)
    weight = fish.weight[:, None] * (1.0 if now.condition is None else now.condition[:, None, None, None])
    if stocks.spawning_cost is not None:
        weight = weight * condition_factor(year, season)[:, None]
    predation = year.model.predation
    sea = None if predation is None else prey_field(year, now, season)
    habits, fishers = year.plan.habits[season], so_far.fishers
    numbers = part_spawners(year, add_recruits(year, now, numbers, year.world.recruits), season)
    if fishers is not None:
        intent = plan_fleets(year, fishers, fish, numbers * weight, season)
        habits, fish = intent.habits, with_chosen_discards(year, fish, so_far, season)
    density = habits / year.model.fleets.area_sizes
    intensity = year.catchability * density[:, :, None]
    gear = f_per_effort(intensity, fish.selected, fish.landed, fish.heavier)

    def under(effort: ByFleet, m2: Any) -> Fished:
        f = (effort[:, None, None, None, None] * gear.caught).sum(axis=0)
        dying = m if predation is None or sea is None else m + predation.mortality(m2, sea)
        present, recruits, (ssb, eggs) = numbers, year.world.recruits, spawned(year, now, numbers, f, dying)
        if 0 in stocks.recruitment.lags:
            # These recruits depend on the F that is being solved for, and some of them are caught.
            spawn = so_far.ssb + ssb if eggs is None or so_far.eggs is None else so_far.eggs + eggs
            late = same_year_recruits(year, spawn)
            present, recruits = add_recruits(year, now, numbers, late), recruits + late
        return Fished(present, f, present * exposure(stocks, f, dying), recruits, ssb, eggs, dying)

    def alive(fished: Fished) -> Abundance:
        return Abundance(
            fished.numbers, fished.exposed, larvae(year, fished.ssb if fished.eggs is None else fished.eggs)
        )

    def per_effort(fished: Fished, axes: tuple[int, ...]) -> tuple[Array, Array]:
        tonnes = fished.exposed * weight
        return (gear.weighed * tonnes).sum(axis=axes), (gear.landed * tonnes).sum(axis=axes)

    def quota_rate(effort: ByFleet, m2: Any) -> ByFleetAndStock:
        return counted(orders, *per_effort(under(effort, m2), (2, 3, 4)))

    left = jnp.maximum(orders.tonnes - so_far.used, 0.0)
    parts = _parts(numbers)
    partial_f = stocks.ages.fbar((gear.caught * parts).sum(axis=(2, 3)))
    room = _effort_limits(year, season, left, so_far)
    if fishers is not None:
        room = willing_limits(year, room, intent, fishers)
    predators = None
    if predation is not None and sea is not None:
        shape, next_guess = predation.unknowns(numbers.shape[1]), predation.next_guess
        predators = Predators(shape, lambda effort, m2: next_guess(m2, sea, alive(under(effort, m2))))
    effort, f_capped, solved, m2 = choose_effort(orders, room, partial_f, quota_rate, predators)
    fished = under(effort, m2)
    catch_rate, landing_rate = per_effort(fished, (2, 3))
    rate = counted(orders, catch_rate.sum(axis=-1), landing_rate.sum(axis=-1))
    used, marketable = effort[:, None] * rate, effort[:, None, None] * landing_rate
    landed = land(orders, marketable, used, left)
    catch_n = fished.f * fished.exposed
    # Landings by label take over-quota discards in proportion.
    kept = effort[:, None] * ratio(landed.ashore.sum(axis=-1), marketable.sum(axis=-1))
    in_net, on_deck = (
        (share[:, :, :, None] * fished.exposed * weight).sum(axis=(-2, -1))
        for share in (fish.weighed, fish.weighed * fish.landed)
    )
    by_label = kept[:, None, :, None] * year.catchability * density[:, :, None] * on_deck
    by_metier = effort[:, None, None, None] * intensity * in_net
    reported_f = fished.f
    if stocks.caught_mid_year is not None:
        removed = catch_n
        if year.model.fleets.fish_per_tonne is not None:
            share = ratio(landed.ashore, marketable, 1.0)
            removed = (
                flbeia_removals(year.model.fleets.fish_per_tonne, intensity, fish, effort, share)
                * fished.exposed
                * weight
            )
            removed = jnp.where(year.world.elapsed > 0, removed, catch_n)  # FLBEIA takes the past as it was counted
        fished, reported_f = as_rates(stocks, fished, catch_n, removed)
    totals = Totals(
        effort=effort,
        f=reported_f[:, 0, 0] if _undivided(numbers) else pooled_f(jnp, _parts(fished.numbers), reported_f, (1, 2)),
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
        area_catch=(catch_n * weight).sum(axis=(2, 3)) if fish.heavier is None else by_metier.sum(axis=(0, 1)),
        area_landings=by_label.sum(axis=(0, 1)),
        metier_landings=by_label.sum(axis=-1),
        metier_catch=jnp.einsum("fms,fml->ls", by_metier.sum(axis=-1), year.model.fleets.metier_labels),
        season_landings=landed.ashore.sum(axis=(0, 2))[:, None] * (jnp.arange(seasons) == season),
        area_effort=effort[:, None] * habits.sum(axis=1),
        f_capped=f_capped,
        unsolved=~solved,
        eggs=fished.eggs,
    )
    natural = fished.m if (spawning_cost := spawning_deaths(year, now)) is None else fished.m + spawning_cost[:, None]
    survivors = fished.numbers * survival(jnp, fished.f + natural)
    if so_far.deaths is not None:
        z, eaten = (pooled_f(jnp, _parts(fished.numbers), part, (1, 2)) for part in (fished.f + natural, fished.m - m))
        consumption = predation.consumption(m2, sea, alive(fished)) if predation and sea and m2 is not None else None
        totals = totals._replace(deaths=Deaths(z - totals.f, eaten * stocks.ages.live, consumption))
    if now.migration is not None:
        survivors = migrate(survivors, now.migration)
    total = totals if seasons == 1 else jax.tree.map(jnp.add, so_far._replace(fishers=None), totals)
    if fishers is not None or detailed:
        detail = season_detail(year, fish, habits, totals, fished, weight)
        fishers = fishers and update_experience(year, fishers, intent, totals, detail, season)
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
    if year.model.stocks.spawners_apart is not None:
        selected = selected * year.model.stocks.of_spawners()
    return Catchable(weight, selected, landed, year.heavier)


def _undivided(numbers: Numbers) -> bool:
    return numbers.shape[1:3] == (1, 1)


def _parts(numbers: Numbers) -> Float[Array, "#stock #area #group #age"]:
    """The share of each age in each area and group; even shares where there are no fish."""
    if _undivided(numbers):
        return jnp.ones((1, 1, 1, 1))
    return shares(numbers, (1, 2), 1 / (numbers.shape[1] * numbers.shape[2]))


def _effort_limits(year: Year, season: Any, left: ByFleetAndStock, so_far: Totals) -> EffortLimits:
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
    return EffortLimits(allowed, fleets.effort * share, most, left * pace[:, None], f_left)
