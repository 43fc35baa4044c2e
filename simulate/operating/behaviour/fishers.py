"""One fleet's choices of a season and what it learns from them. Its alternatives are area × metier, flattened."""

from functools import reduce
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax.scipy.special import ndtr
from jaxtyping import Array, Bool, Float

from yearclass.models.arrays import TINY
from yearclass.models.choice import Experience, Season, chance, nested_logit
from yearclass.simulate.base.arrays import ratio, shares
from yearclass.simulate.base.noise import Noise
from yearclass.simulate.operating.behaviour.description import factors_of
from yearclass.simulate.operating.behaviour.rounds import Knowledge, RoundsModel, drawn, sail

DISCARD_VARIABLES = ("price", "weight", "quota_used")
Grid = Float[Array, "metier area"]
# A share of zero would have an endless logarithm, and a ground that reopens would never be fished again.
_LEAST = {"tradition": 1e-4, "habit": 1e-4}


def _term(term: str, known: dict[str, Array]) -> Array:
    def factor(name: str, log: bool) -> Array:
        return jnp.log(jnp.maximum(known[name], _LEAST.get(name, TINY))) if log else known[name]

    return reduce(jnp.multiply, (factor(*own) for own in factors_of(term)))


class Utility(NamedTuple):
    """A utility that is linear in its terms. Its arrays start with an axis of seasons, or of length one."""

    chooses: Bool[Array, ""]
    constant: Array
    coefficients: dict[str, Array]
    responses: dict[str, Array]

    def of(self, season: Any, now: dict[str, Array], usual: dict[str, Array]) -> Array:
        def own(array: Array) -> Array:
            return array[season if len(array) > 1 else 0]

        total = own(self.constant) + sum(own(slope) * _term(name, now) for name, slope in self.coefficients.items())
        return total + sum(slope * (_term(name, now) - _term(name, usual)) for name, slope in self.responses.items())


class EffortCutModel(NamedTuple):
    """The factor on effort, and the seasons of losses in a row after which it applies."""

    factor: Array
    seasons: Array


class BehaviourModel(NamedTuple):
    """The parameters. In a model each array has a first axis of fleets. A choice that no fleet makes is None."""

    areas: Utility | None  # [season, vessel, alternative]
    offered: Float[Array, "#season alternative"]
    by_metier: Bool[Array, ""]  # if not, an area's first metier stands for all of them
    log_sum: Array
    first_days: Float[Array, "vessel alternative"]
    trips: Float[Array, "trip"] | None  # 1 for each choice that a vessel makes in a season, if habits count
    rounds: RoundsModel | None  # if some fleet goes by what is known on leaving
    memory: Array
    habit_memory: Array
    value_scale: Array
    going: Utility | None
    possible: Float[Array, "season"]  # a vessel's days
    discarding: Utility | None  # [season, stock, 1, 1]
    cut: EffortCutModel | None
    metier_labels: Float[Array, "metier label"]

    @property
    def remembers_usual(self) -> bool:
        return any(utility is not None and utility.responses for utility in (self.areas, self.going))

    def gathered(self, amounts: Grid) -> Float[Array, "alternative"]:
        first = (jnp.arange(len(amounts)) == 0)[:, None]
        return jnp.where(self.by_metier, amounts, first * amounts.sum(axis=0)).T.ravel()

    def mean_of(self, values: Grid, mix: Grid) -> Float[Array, "alternative"]:
        """Where an alternative is a whole area, its metiers count by their `mix`."""
        return self.gathered(jnp.where(self.by_metier, values, mix * values))


class FishersState(NamedTuple):
    """The state, with a first axis of fleets."""

    experience: Experience
    usual: Experience | None  # as it would be if the last assessed year came again and again
    shocks: Float[Array, "season vessel trip"] | None
    picks: Float[Array, "vessel alternative"]  # shares of each vessel's trips in the latest season
    losses: Array  # seasons in a row
    effort_factor: Array  # the factor on effort
    metier_effort: Float[Array, "label"]  # so far this year
    knowledge: Knowledge | None
    routes: Float[Array, "trip vessel"] | None  # of the latest season, as in `Sailed`


class News(NamedTuple):
    """What skippers will know after the season, if they sail as planned and if they do not."""

    sailed: Knowledge
    otherwise: Knowledge
    routes: Float[Array, "trip vessel"]


class PlannedEffort(NamedTuple):
    """Where a fleet means to fish in a season, and how much at most."""

    habits: Grid
    picks: Float[Array, "vessel alternative"]
    most: Array  # effort that the fleet is willing to spend
    news: News | None


def plan_season(
    behaviour_model: BehaviourModel,
    state: FishersState,
    usual: Grid,
    available: Grid,
    rates: Grid | None,
    vessels: Array,
    season: Any,
) -> PlannedEffort:
    """`usual` are the fleet's shares without closures, `available` the share of each cell that is open, and `rates`
    what a unit of effort would earn as the season opens."""
    metiers, areas = usual.shape
    exists = behaviour_model.metier_labels.sum(axis=1, keepdims=True)
    mix = shares(usual, 0, shares(usual.sum(axis=1, keepdims=True) + 1e-50 * exists, 0))
    open_now = behaviour_model.mean_of(available, mix)
    before = state.experience if state.usual is None else state.usual
    habits, picks, most, news = usual, jnp.zeros_like(state.picks), jnp.array(jnp.inf), None
    if behaviour_model.areas is not None:
        weighing, seasonal, usually = behaviour_model.areas, state.experience.of_zones(jnp), before.of_zones(jnp)
        offered = open_now * behaviour_model.offered[season if len(behaviour_model.offered) > 1 else 0]

        def choose(on_leaving: dict[str, Array]) -> Array:
            utility = jnp.broadcast_to(weighing.of(season, seasonal | on_leaving, usually), state.picks.shape)
            by_nest = utility.reshape(-1, areas, metiers), offered.reshape(areas, metiers)
            return jnp.exp(nested_logit(jnp, *by_nest, behaviour_model.log_sum).log_shares).reshape(utility.shape)

        trips, uniform = behaviour_model.trips, None if state.shocks is None else ndtr(state.shocks[season]).T
        if behaviour_model.rounds is None:
            chances = picks = choose({})
            if uniform is not None and trips is not None:
                picks = (drawn(chances, uniform) * trips[:, None, None]).sum(axis=0) / trips.sum()
        else:
            assert state.knowledge is not None and trips is not None and rates is not None
            rates = behaviour_model.value_scale * behaviour_model.mean_of(rates, mix)
            sailed = sail(behaviour_model.rounds, state.knowledge, choose, open_now, rates, trips, uniform)
            chances, picks = sailed.chances, sailed.picks
            news = News(sailed.knowledge, state.knowledge.valued_at(rates), sailed.routes)
        mean = chances.mean(axis=0).reshape(areas, metiers).T
        habits = jnp.where(behaviour_model.by_metier, mean, mean.sum(axis=0) * shares(mix * available, 0))
        most = jnp.where(behaviour_model.areas.chooses & (habits.sum() <= TINY), 0.0, most)
    if behaviour_model.going is not None:
        utility = behaviour_model.going.of(season, state.experience.of_going(jnp, open_now), before.of_going(jnp, 1.0))
        willing = chance(jnp, utility) * vessels * behaviour_model.possible[season]
        most = jnp.where(behaviour_model.going.chooses, jnp.minimum(most, willing), most)
    return PlannedEffort(habits, picks, most, news)


class SeasonResult(NamedTuple):
    """A fleet's season."""

    effort: Grid
    revenue: Grid
    cost: Grid
    margin: Array  # revenue less operating costs and the crew's pay
    vessels: Array


def learn(
    behaviour_model: BehaviourModel,
    state: FishersState,
    intent: PlannedEffort,
    result: SeasonResult,
    season: Any,
    assessed: Array,
) -> FishersState:
    """The state after a season. In the last assessed year, what happens is what is usual."""
    days, effort = behaviour_model.gathered(result.effort), result.effort.sum()
    revenue, cost = (
        behaviour_model.value_scale * behaviour_model.gathered(money) for money in (result.revenue, result.cost)
    )
    at_sea = jnp.minimum(ratio(effort, result.vessels * behaviour_model.possible[season]), 1.0)
    memories, picks = (behaviour_model.memory, behaviour_model.habit_memory), intent.picks
    experience = state.experience.after(jnp, Season(days, days, revenue, cost, at_sea[None]), effort * picks, *memories)
    usual = state.usual
    if usual is not None:
        again = usual.a_year_ago()
        # A season without fishing leaves an empty place in the register, so it comes round empty again.
        usual = usual.after(jnp, again, again.days, *memories)
        usual = jax.tree.map(lambda new, old: jnp.where(assessed, new, old), experience, usual)
    losses, effort_factor = state.losses, state.effort_factor
    if behaviour_model.cut is not None:
        losses = jnp.where(effort > TINY, jnp.where(result.margin < 0, losses + 1, 0.0), losses)
        cut = jnp.where((effort > TINY) & ~assessed, effort_factor * behaviour_model.cut.factor, effort_factor)
        cut = jnp.where(assessed, behaviour_model.cut.factor, cut)
        effort_factor = jnp.where(losses >= behaviour_model.cut.seasons, cut, 1.0)
    by_metier = (result.effort.sum(axis=1)[:, None] * behaviour_model.metier_labels).sum(axis=0)
    metier_effort = jnp.where(season == 0, 0.0, state.metier_effort) + by_metier
    knowledge = routes = None
    if (news := intent.news) is not None:
        sailed = (effort > TINY) & ~assessed
        knowledge = jax.tree.map(lambda new, old: jnp.where(sailed, new, old), news.sailed, news.otherwise)
        routes = news.routes
    return FishersState(experience, usual, state.shocks, picks, losses, effort_factor, metier_effort, knowledge, routes)


def first_fishers(behaviour_model: BehaviourModel, noise: Noise) -> FishersState | None:
    """All fleets before the last assessed year, which is fished as described and is the first that they remember."""

    def one(own: BehaviourModel) -> FishersState:
        blank, none = Experience.blank(jnp, len(own.possible), own.first_days.shape[1:], own.first_days), jnp.zeros(())
        usual = blank if own.remembers_usual else None
        knowledge = routes = None
        if own.rounds is not None and own.trips is not None:
            knowledge, routes = own.rounds.first, jnp.zeros((len(own.trips), len(own.first_days)))
        picks, by_metier = 0 * own.first_days, 0 * own.metier_labels[0]
        return FishersState(blank, usual, None, picks, none, none + 1, by_metier, knowledge, routes)

    return with_new_shocks(behaviour_model, jax.vmap(one)(behaviour_model), noise)


def with_new_shocks(
    behaviour_model: BehaviourModel | None, fishers: FishersState | None, noise: Noise
) -> FishersState | None:
    """All fleets, with the numbers that decide where each vessel's trips of the year go."""
    if behaviour_model is None or fishers is None or behaviour_model.trips is None or noise.silent:
        return fishers
    shape = behaviour_model.possible.shape[1], behaviour_model.first_days.shape[1], behaviour_model.trips.shape[1]
    return fishers._replace(shocks=noise.by_fleet("trips", *shape))
