"""Predation from predicted stomach contents (the Barents Sea model, appendix A)."""

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array, Float

from yearclass.models.predation import (
    abundance_terms,
    consumption_from_stomachs,
    mortality_from_consumption,
    stomach_contents,
)
from yearclass.simulate.base.arrays import ratio
from yearclass.simulate.operating.fleets.gear import legal_share
from yearclass.simulate.operating.predation.suitability import Abundance, Consumption, PredationModel, PreyField

Members = list[tuple[int, Float[Array, "#group age"]]]  # for each group of fish, its stock and its share of each age


class StomachModel(PredationModel):
    """The unknowns are M2 on the six groups of prey."""

    fill: Float[Array, "age term"]
    composition: Float[Array, "age food term"]  # the six groups, then other food
    half_life: Float[Array, "6"]
    herring_ages: Float[Array, "age"]  # 1 where cod meet them
    cod_ages: Float[Array, "3 age"]  # 1, 2 and 3+
    small_capelin: Float[Array, ""]
    roles: tuple[int, int, int] = eqx.field(static=True)  # the positions of cod, capelin and herring

    def unknowns(self, areas: int) -> tuple[int, int]:
        return areas, len(self.half_life)

    def mortality(self, m2: Array, sea: PreyField) -> Float[Array, "stock area group age"]:
        by_stock = [jnp.zeros((len(m2), *sea.weight.shape[1:]))] * len(self.m1)
        for index, (stock, share) in enumerate(self._members(sea)[:-1]):
            by_stock[stock] = by_stock[stock] + m2[:, index, None, None] * share
        return jnp.stack(by_stock)

    def next_guess(self, m2: Array, sea: PreyField, alive: Abundance) -> Array:
        return self._feed(sea, alive)[0]

    def consumption(self, m2: Array, sea: PreyField, alive: Abundance) -> Consumption:
        m2, biomass = self._feed(sea, alive)
        whose = jnp.array([stock for stock, _ in self._members(sea)[:-1]])[:, None] == jnp.arange(len(self.m1))
        capped = ((m2 >= self.highest / sea.seasons) & (biomass > 0)).any(axis=0)
        eaten = ((m2 * biomass).sum(axis=0)[:, None] * whose).sum(axis=0)
        return Consumption(eaten[None], 1.0 * (capped[:, None] & whose).any(axis=0), jnp.zeros(len(self.m1)))

    def _members(self, sea: PreyField) -> Members:
        cod, capelin, herring = self.roles
        assert sea.lengths is not None
        large = legal_share(sea.lengths, jnp.full(len(self.m1), self.small_capelin))[capelin]
        mature = sea.mature[capelin]
        shares = (1 - mature) * (1 - large), (1 - mature) * large, mature
        return [
            *((capelin, share) for share in shares),
            (herring, self.herring_ages[None]),
            *((cod, ages[None]) for ages in self.cod_ages),
        ]

    def _feed(self, sea: PreyField, alive: Abundance) -> tuple[Array, Array]:
        """M2 and mean biomass, by area and group of prey."""
        members, cod = self._members(sea), self.roles[0]
        parts = [(alive.mean[stock] * share, sea.weight[stock]) for stock, share in members]
        numbers = jnp.stack([part.sum(axis=(1, 2)) for part, _ in parts], axis=-1)
        biomass = jnp.stack([(part * weight).sum(axis=(1, 2)) for part, weight in parts[:-1]], axis=-1)
        predators = alive.mean[cod].sum(axis=1)
        weight = ratio((alive.mean[cod] * sea.weight[cod]).sum(axis=1), predators)
        terms = abundance_terms(jnp, numbers, 1.0 * (sea.season + 0.5 <= sea.seasons / 2))
        contents = stomach_contents(jnp, terms, self.fill, self.composition, weight)
        # Other food slows digestion by filling the stomach. How fast it goes itself is of no concern.
        a_year = consumption_from_stomachs(jnp, contents, weight, sea.temperature, jnp.append(self.half_life, 1.0))
        m2 = mortality_from_consumption(jnp, predators, a_year[..., :-1], biomass, self.highest)
        return m2 / sea.seasons, biomass
