"""Predation by suitability within a season, and what every model of predation shares.

M2 depends on the mean numbers of predators and prey, which depend on M2. A model therefore has unknowns
that the season solves for: `unknowns` is their shape, `next_guess` improves them, and `mortality` gives the M2
that they stand for.
"""

from typing import Any, NamedTuple

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int

from yearclass.models.mortality import mean_survival
from yearclass.models.predation import (
    OtherFood,
    available_food,
    first_year_numbers,
    partial_m2,
    predation_mortality,
)
from yearclass.simulate.base.arrays import ratio
from yearclass.simulate.operating.stocks.arrays import AtAge, ByStock
from yearclass.simulate.operating.stocks.growth import ByGroup, Lengths


class PreyField(NamedTuple):
    """What predators meet in a season, whatever the mortality."""

    season: Any
    seasons: int
    elapsed: Int[Array, ""]
    sizes: Float[Array, "area"]
    weight: ByGroup
    mature: ByGroup
    lengths: Lengths | None
    temperature: Any


class Abundance(NamedTuple):
    """The fish under some mortality."""

    start: Float[Array, "stock area group age"]
    mean: Float[Array, "stock area group age"]
    larvae: Float[Array, "stock area"] | None


class Consumption(NamedTuple):
    """What the predators eat, and the mortality of the first year of life."""

    eaten: Float[Array, "predator stock"]  # tonnes
    capped: ByStock  # above zero where M2 has reached its cap
    larval_z: ByStock


class Larvae(NamedTuple):
    """The periods of the first year of life. They follow the stocks' ages on the axis of prey."""

    stocks: Bool[Array, "nursed stock"]
    weight: Float[Array, "nursed period"]
    m: Float[Array, "nursed period"]


class PredationModel(eqx.Module):
    """The base of the models."""

    m1: AtAge
    is_prey: Bool[Array, "stock"]
    highest: Float[Array, ""]
    names: tuple[str, ...] = eqx.field(static=True)  # of the predators

    def unknowns(self, areas: int) -> tuple[int, int]:
        raise NotImplementedError

    def mortality(self, m2: Array, sea: PreyField) -> Float[Array, "stock area #group age"]:
        raise NotImplementedError

    def next_guess(self, m2: Array, sea: PreyField, alive: Abundance) -> Array:
        raise NotImplementedError

    def consumption(self, m2: Array, sea: PreyField, alive: Abundance) -> Consumption:
        raise NotImplementedError

    @property
    def has_larvae(self) -> bool:
        return False


class SuitabilityModel(PredationModel):
    """Predators are the ages that eat, then the outsiders' ages. Prey are the ages that are eaten."""

    suitability: Float[Array, "#season predator prey"]
    other_suitability: Float[Array, "#season predator"]
    ration: Float[Array, "season predator"]
    amount: Float[Array, "predator"]
    weight: AtAge  # of prey, and zero where the stock's applies
    outsiders: Float[Array, "year area outsider"] | None
    larvae: Larvae | None
    predators: tuple[int, ...] = eqx.field(static=True)  # positions among all stocks' ages
    prey: tuple[int, ...] = eqx.field(static=True)
    owners: tuple[int, ...] = eqx.field(static=True)  # each predator's position in `names`
    other_food: OtherFood = eqx.field(static=True)

    @property
    def has_larvae(self) -> bool:
        return self.larvae is not None

    def unknowns(self, areas: int) -> tuple[int, int]:
        return areas, self.suitability.shape[-1]

    def mortality(self, m2: Array, sea: PreyField) -> Float[Array, "stock area 1 age"]:
        where = np.full(self.m1.size, m2.shape[1])
        where[list(self.prey)] = np.arange(len(self.prey))
        by_age = jnp.pad(m2, ((0, 0), (0, 1)))[:, where].reshape(len(m2), *self.m1.shape)
        return jnp.swapaxes(by_age, 0, 1)[:, :, None]

    def next_guess(self, m2: Array, sea: PreyField, alive: Abundance) -> Array:
        _, terms = self._terms(m2, sea, alive)
        return jnp.minimum(predation_mortality(jnp, *terms), self.highest / sea.seasons)

    def consumption(self, m2: Array, sea: PreyField, alive: Abundance) -> Consumption:
        biomass, terms = self._terms(m2, sea, alive)
        each = partial_m2(jnp, *terms)
        wanted, cap = each.sum(axis=-2), self.highest / sea.seasons
        eaten = (each * (jnp.minimum(ratio(cap, wanted, 1.0), 1.0) * biomass)[:, None]).sum(axis=0)
        stocks, ages = self.m1.shape
        whose = jnp.asarray(np.array(self.prey, int)[:, None] // ages == np.arange(stocks))
        larval_z = jnp.zeros(stocks)
        if self.larvae is not None and alive.larvae is not None:
            whose = jnp.concatenate([whose, jnp.repeat(self.larvae.stocks, self.larvae.m.shape[1], axis=0)])
            hatched, _, left = self._first_year(self.larvae, m2, alive.larvae)
            z = -jnp.log(ratio(left.sum(axis=0), hatched.sum(axis=0), 1.0))
            larval_z = (z[:, None] * self.larvae.stocks).sum(axis=0)
        owners = np.array(self.owners)
        by_name = jnp.stack([eaten[owners == index].sum(axis=0) for index in range(len(self.names))])
        capped = ((wanted > cap) & (biomass > 0)).any(axis=0)
        return Consumption(
            (by_name[..., None] * whose).sum(axis=1), 1.0 * (capped[:, None] & whose).any(axis=0), larval_z
        )

    def _terms(self, m2: Array, sea: PreyField, alive: Abundance) -> tuple[Array, tuple[Array, ...]]:
        """The prey's mean biomass by area, and the arguments of equation B11."""
        weight = jnp.where(self.weight[:, None] > 0, self.weight[:, None], sea.weight)[:, None]
        biomass, predators = _at(alive.mean * weight, self.prey), _at(alive.mean, self.predators)
        if self.larvae is not None and alive.larvae is not None:
            mean = self._first_year(self.larvae, m2, alive.larvae)[1]
            biomass = jnp.concatenate([biomass, (mean * self.larvae.weight).reshape(len(mean), -1)], axis=1)
        if self.outsiders is not None:
            this_year = self.outsiders[jnp.minimum(sea.elapsed, len(self.outsiders) - 1)]
            predators = jnp.concatenate([predators, this_year], axis=1)
        season = sea.season if len(self.suitability) > 1 else 0
        suitability, other = self.suitability[season], self.other_suitability[season]
        amount = self.amount if self.other_food == "constant_share" else self.amount * sea.sizes[:, None]
        fish = (alive.start * weight).sum(axis=(0, 2, 3))
        available = available_food(jnp, biomass, suitability, other, self.other_food, amount, fish)
        return biomass, (predators, self.ration[sea.season], suitability, available)

    def _first_year(self, larvae: Larvae, m2: Array, numbers: Array) -> tuple[Array, Array, Array]:
        """By area and nursed stock: the larvae, their mean numbers in each period, and those left."""
        z = larvae.m + m2[:, len(self.prey) :].reshape(len(m2), *larvae.m.shape)
        hatched = (numbers.T[:, None] * larvae.stocks).sum(axis=-1)
        start, left = first_year_numbers(jnp, hatched, z)
        return hatched, start * mean_survival(jnp, z), left


def _at(values: Float[Array, "stock area group age"], positions: tuple[int, ...]) -> Float[Array, "area position"]:
    by_age = jnp.swapaxes(values.sum(axis=2), 0, 1)
    return by_age.reshape(len(by_age), -1)[:, np.array(positions, int)]
