"""One fleet's choices of a season and what it learns from them. Its alternatives are area × metier, flattened."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax.scipy.special import ndtr
from jaxtyping import Array, Bool, Float

from yearclass.models.choice import Experience, Season, chance, nested_logit
from yearclass.simulate.arrays import TINY, ratio, shares
from yearclass.simulate.noise import Noise

DISCARD_VARIABLES = ("price", "weight", "quota_used")
Grid = Float[Array, "metier area"]


class Utility(NamedTuple):
    """A linear utility. Its arrays start with an axis of seasons, or of length one."""

    chooses: Bool[Array, ""]
    constant: Array
    coefficients: dict[str, Array]
    responses: dict[str, Array]

    def of(self, season: Any, now: dict[str, Array], usual: dict[str, Array]) -> Array:
        def own(array: Array) -> Array:
            return array[season if len(array) > 1 else 0]

        total = own(self.constant) + sum(own(slope) * now[name] for name, slope in self.coefficients.items())
        return total + sum(slope * (now[name] - usual[name]) for name, slope in self.responses.items())


class Cut(NamedTuple):
    factor: Array
    seasons: Array


class Conduct(NamedTuple):
    """The parameters. In a model each array has a first axis of fleets. A choice that no fleet makes is None."""

    areas: Utility | None  # [season, vessel, alternative]
    offered: Float[Array, "#season alternative"]
    by_metier: Bool[Array, ""]  # if not, an area's first metier stands for all of them
    log_sum: Array
    first_days: Float[Array, "vessel alternative"]
    trips: Float[Array, "trip"] | None  # 1 for each choice that a vessel makes in a season, if habits count
    memory: Array
    habit_memory: Array
    value_scale: Array
    going: Utility | None
    possible: Float[Array, "season"]  # a vessel's days
    discarding: Utility | None  # [season, stock, 1, 1]
    cut: Cut | None
    metier_labels: Float[Array, "metier label"]

    @property
    def remembers_usual(self) -> bool:
        return any(utility is not None and utility.responses for utility in (self.areas, self.going))

    def gathered(self, amounts: Grid) -> Float[Array, "alternative"]:
        first = (jnp.arange(len(amounts)) == 0)[:, None]
        return jnp.where(self.by_metier, amounts, first * amounts.sum(axis=0)).T.ravel()


class Fishers(NamedTuple):
    """The state, with a first axis of fleets."""

    experience: Experience
    usual: Experience | None  # as it would be if the last assessed year came again and again
    luck: Float[Array, "season vessel trip"] | None
    picks: Float[Array, "vessel alternative"]  # shares of each vessel's trips in the latest season
    losses: Array  # seasons in a row
    eagerness: Array  # the factor on effort
    metier_effort: Float[Array, "label"]  # so far this year


class Intent(NamedTuple):
    habits: Grid
    picks: Float[Array, "vessel alternative"]
    most: Array  # effort that the fleet is willing to spend


def intend(conduct: Conduct, state: Fishers, usual: Grid, available: Grid, vessels: Array, season: Any) -> Intent:
    """`usual` are the fleet's shares without closures, and `available` the share of each cell that is open."""
    metiers, areas = usual.shape
    exists = conduct.metier_labels.sum(axis=1, keepdims=True)
    mix = shares(usual, 0, shares(usual.sum(axis=1, keepdims=True) + 1e-50 * exists, 0))
    open_now = conduct.gathered(jnp.where(conduct.by_metier, available, mix * available))
    before = state.experience if state.usual is None else state.usual
    habits, picks, most = usual, jnp.zeros_like(state.picks), jnp.array(jnp.inf)
    if conduct.areas is not None:
        utility = conduct.areas.of(season, state.experience.of_zones(jnp), before.of_zones(jnp))
        offered = open_now * conduct.offered[season if len(conduct.offered) > 1 else 0]
        by_nest = jnp.broadcast_to(utility, picks.shape).reshape(-1, areas, metiers)
        chances = jnp.exp(nested_logit(jnp, by_nest, offered.reshape(areas, metiers), conduct.log_sum).log_shares)
        mean = chances.mean(axis=0).T
        habits = jnp.where(conduct.by_metier, mean, mean.sum(axis=0) * shares(mix * available, 0))
        picks = chances.reshape(picks.shape)
        if state.luck is not None and conduct.trips is not None:
            edges = jnp.cumsum(picks, axis=-1)[:, None]
            below = ndtr(state.luck[season])[..., None] * edges[..., -1:] < edges
            passed = (below * conduct.trips[:, None]).sum(axis=1) / conduct.trips.sum()
            picks = jnp.diff(passed, axis=-1, prepend=0.0)
        most = jnp.where(conduct.areas.chooses & (habits.sum() <= TINY), 0.0, most)
    if conduct.going is not None:
        utility = conduct.going.of(season, state.experience.of_going(jnp, open_now), before.of_going(jnp, 1.0))
        willing = chance(jnp, utility) * vessels * conduct.possible[season]
        most = jnp.where(conduct.going.chooses, jnp.minimum(most, willing), most)
    return Intent(habits, picks, most)


class Result(NamedTuple):
    """A fleet's season."""

    effort: Grid
    revenue: Grid
    cost: Grid
    margin: Array  # revenue less operating costs and the crew's pay
    vessels: Array


def learn(conduct: Conduct, state: Fishers, picks: Array, result: Result, season: Any, assessed: Array) -> Fishers:
    """The state after a season. In the last assessed year, what happens is what is usual."""
    days, effort = conduct.gathered(result.effort), result.effort.sum()
    revenue, cost = (conduct.value_scale * conduct.gathered(money) for money in (result.revenue, result.cost))
    at_sea = jnp.minimum(ratio(effort, result.vessels * conduct.possible[season]), 1.0)
    memories = conduct.memory, conduct.habit_memory
    experience = state.experience.after(jnp, Season(days, days, revenue, cost, at_sea[None]), effort * picks, *memories)
    usual = state.usual
    if usual is not None:
        again = usual.a_year_ago()
        # A season without fishing leaves an empty place in the register, so it comes round empty again.
        usual = usual.after(jnp, again, again.days, *memories)
        usual = jax.tree.map(lambda new, old: jnp.where(assessed, new, old), experience, usual)
    losses, eagerness = state.losses, state.eagerness
    if conduct.cut is not None:
        losses = jnp.where(effort > TINY, jnp.where(result.margin < 0, losses + 1, 0.0), losses)
        cut = jnp.where((effort > TINY) & ~assessed, eagerness * conduct.cut.factor, eagerness)
        cut = jnp.where(assessed, conduct.cut.factor, cut)
        eagerness = jnp.where(losses >= conduct.cut.seasons, cut, 1.0)
    by_metier = (result.effort.sum(axis=1)[:, None] * conduct.metier_labels).sum(axis=0)
    metier_effort = jnp.where(season == 0, 0.0, state.metier_effort) + by_metier
    return Fishers(experience, usual, state.luck, picks, losses, eagerness, metier_effort)


def first_fishers(conduct: Conduct, noise: Noise) -> Fishers | None:
    """All fleets before the last assessed year, which is fished as described and is the first that they remember."""

    def one(own: Conduct) -> Fishers:
        blank, none = Experience.blank(jnp, len(own.possible), own.first_days.shape[1:], own.first_days), jnp.zeros(())
        usual = blank if own.remembers_usual else None
        return Fishers(blank, usual, None, 0 * own.first_days, none, none + 1, 0 * own.metier_labels[0])

    return with_luck(conduct, jax.vmap(one)(conduct), noise)


def with_luck(conduct: Conduct | None, fishers: Fishers | None, noise: Noise) -> Fishers | None:
    """All fleets, with the numbers that decide where each vessel's trips of the year go."""
    if conduct is None or fishers is None or conduct.trips is None or noise.silent:
        return fishers
    shape = conduct.possible.shape[1], conduct.first_days.shape[1], conduct.trips.shape[1]
    return fishers._replace(luck=noise.by_fleet("trips", *shape))
