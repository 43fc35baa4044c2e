"""The simulator run over past years under their known effort, as a differentiable function of some factors."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np

from yearclass.data.errors import InputError
from yearclass.simulate.base.arrays import ratio
from yearclass.simulate.base.draws import typical
from yearclass.simulate.fishery import Fishery
from yearclass.simulate.management.procedure import status_quo_orders
from yearclass.simulate.operating.world import World, first_world
from yearclass.simulate.running.replay import Replayed, replay_year


class Factors(NamedTuple):
    """What the hindcast multiplies."""

    catchability: Any  # [fleet, stock]
    recruitment: Any  # [stock], the curve's height
    migration: Any  # [stock, from, to], the odds of moving against staying
    year_class: Any  # [year, stock]


def remigrated(shares: Any, factors: Any) -> Any:
    """Shares [..., from, to, age] with the odds of each move multiplied."""
    weighted = shares * factors[..., None]
    return ratio(weighted, weighted.sum(axis=-2, keepdims=True))


@dataclass(frozen=True, eq=False)
class Past:
    """`effort` is [year, season, fleet]. `spin_up` years at the first year's effort come before it."""

    fishery: Fishery
    effort: np.ndarray
    spin_up: int
    numbers: np.ndarray | None = None

    def run(self, factors: Factors) -> tuple[Replayed, Any]:
        """Each year's record, and by stock how much the numbers still changed in the spin-up's last year."""
        model, noise = jax.tree.map(jnp.asarray, typical(self.fishery.model)), self.fishery.noise(0, silent=True)
        stocks, fleets = model.stocks, model.fleets
        curve = replace(stocks.recruitment, a=stocks.recruitment.a * factors.recruitment, shift=None, outstanding=None)
        curve = replace(curve, last_residual=0 * curve.last_residual, drift=None)
        calendar, start, biomass = stocks.calendar, stocks.start, stocks.mature_biomass(stocks.start.numbers)
        if calendar.migration is not None:
            calendar = calendar._replace(migration=remigrated(calendar.migration, factors.migration))
        if self.numbers is not None:
            ssb = stocks.mature_biomass(jnp.asarray(self.numbers))[:, None] + 0 * start.past_ssb
            start = start._replace(numbers=jnp.asarray(self.numbers), past_ssb=ssb)
        stocks = replace(stocks, recruitment=curve, calendar=calendar, start=start, m_trend=None)
        # Past effort is a fact, which neither today's capacity, the cap on F nor the fleets' willingness may cut.
        fleets = replace(fleets, catchability=fleets.catchability * factors.catchability[:, None, :, None])
        fleets = replace(fleets, days_per_vessel=None, creep=None)
        behaviour_model = model.behaviour_model and model.behaviour_model._replace(going=None, cut=None)
        model = replace(
            model,
            stocks=stocks,
            fleets=fleets,
            behaviour_model=behaviour_model,
            max_f=0 * model.max_f + 1e3,
            turnover=None,
        )
        orders = status_quo_orders(self.fishery.known)

        def one_year(world: World, given: tuple[Any, Any]) -> tuple[World, tuple[Replayed, Any]]:
            effort, strength = given
            total = effort.sum(axis=0)
            own = eqx.tree_at(lambda m: m.fleets.seasons, model, ratio(effort, total))
            year_class = world.year_class._replace(factor=world.year_class.factor * strength)
            strong = world._replace(recruits=world.recruits * strength, year_class=year_class)
            later, record = replay_year(own, strong, orders._replace(effort=total), noise)
            before, after = world.numbers.sum(axis=1), later.numbers.sum(axis=1)
            weight = record.stock_wt
            change = ratio((jnp.abs(after - before) * weight).sum(axis=(1, 2)), (before * weight).sum(axis=(1, 2)))
            return later, (record, change)

        effort = np.concatenate([np.repeat(self.effort[:1], self.spin_up, axis=0), self.effort])
        strength = jnp.concatenate([jnp.ones((self.spin_up, len(factors.recruitment))), factors.year_class])
        world = first_world(model, noise)[0]
        # Catchability that depends on biomass is still measured against the last assessed year's.
        world = world._replace(baseline=world.baseline._replace(biomass=biomass))
        records, change = jax.lax.scan(one_year, world, (effort, strength))[1]
        return jax.tree.map(lambda by_year: by_year[self.spin_up :], records), change[max(self.spin_up - 1, 0)]


def assessed_numbers(fishery: Fishery, year: int) -> np.ndarray:
    """[stock, age] on 1 January of an earlier year, from the assessments behind the stocks."""
    numbers = np.zeros(np.shape(fishery.model.stocks.ages.live))
    for own, stock in zip(numbers, fishery.stocks, strict=True):
        at_age = getattr(stock.data, "at_age", {})
        found = np.array([np.nan])
        if "stock_n" in at_age and year in at_age["year"]:
            given = at_age["stock_n"].sel(year=year).reindex(age=list(stock.ages))
            found = (given.median([dim for dim in given.dims if dim != "age"]) if given.ndim > 1 else given).to_numpy()
        if not np.isfinite(found).all():
            raise InputError(
                f"{stock.name} has no assessed numbers at age for {year}, where the hindcast starts. Leave out the "
                'earlier observations, or set start to "equilibrium".'
            )
        own[: len(found)] = found
    return numbers
