"""The fleets' parameters, as arrays, and the mortality that a unit of their effort causes."""

from typing import NamedTuple

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float

from yearclass.models.catchability import log_catchability_change
from yearclass.simulate.base.arrays import ratio
from yearclass.simulate.base.noise import Noise
from yearclass.simulate.operating.fleets.gear import LengthCurves

ByFleet = Float[Array, "fleet"]
ByFleetAndStock = Float[Array, "fleet stock"]
OnFish = Float[Array, "#fleet #metier stock #group age"]  # axes marked # may have length one

NO_CAPACITY = 1e50


class OwnTables(NamedTuple):
    """Values at age that some metiers have in place of the stock's."""

    given: Bool[Array, "fleet metier stock"]
    values: Float[Array, "fleet metier stock age"]


class FPerEffort(NamedTuple):
    """F for one unit of each fleet's effort; that times its fish's weight over the stock's; and its landed part."""

    caught: Float[Array, "fleet stock area group age"]
    weighed: Float[Array, "fleet stock area group age"]
    landed: Float[Array, "fleet stock area group age"]


class Fleets(eqx.Module):
    """All fleets. A process that no fleet has is None, and is not traced."""

    effort: ByFleet  # status quo, a year
    vessels: ByFleet
    days_per_vessel: ByFleet | None  # the most a year; NO_CAPACITY where none is stated
    seasons: Float[Array, "season fleet"]  # shares of the year's effort
    habits: Float[Array, "season fleet metier area"]  # shares of the season's effort
    area_sizes: Float[Array, "area"]  # shares: effort does more in a small area
    catchability: Float[Array, "fleet metier stock #area"]  # mean F for a unit of evenly spread effort
    catchability_sd: ByFleetAndStock | None
    creep: ByFleetAndStock | None  # in log catchability, per year
    biomass_power: ByFleetAndStock | None
    selectivity: OwnTables | None
    landed: OwnTables | None
    gear: LengthCurves | None
    retention: LengthCurves | None
    quota_shares: ByFleetAndStock
    metier_labels: Float[Array, "fleet metier label"]  # 1 at each metier's name
    weights: OwnTables | None = None  # of a caught fish
    fish_per_tonne: Float[Array, "2 fleet metier stock age"] | None = (
        None  # landed and discarded, for FLBEIA's equation
    )
    restricts: Bool[Array, "fleet stock"] | None = None  # whether the stock can stop the fleet

    def heavier(self, usual: Float[Array, "stock age"]) -> OnFish | None:
        """Each metier's weight of a caught fish over the stock's."""
        return None if self.weights is None else own_or_common(self.weights, usual) * ratio(1.0, usual)[:, None]

    def unrestrained(self, vessels: ByFleet) -> ByFleet:
        """Effort under no regulation: capacity, or status quo for a fleet with no stated capacity."""
        if self.days_per_vessel is None:
            return self.effort
        return jnp.where(self.days_per_vessel < NO_CAPACITY, vessels * self.days_per_vessel, self.effort)

    def catchability_shocks(self, noise: Noise) -> ByFleetAndStock | None:
        """A year's deviations of log catchability."""
        if self.catchability_sd is None:
            return None
        return self.catchability_sd * noise.by_fleet_and_stock("catchability")

    def catchability_now(
        self, catchability_shocks: ByFleetAndStock | None, elapsed: Array, relative_biomass: Float[Array, "stock"]
    ) -> Float[Array, "fleet metier stock #area"]:
        """Catchability with its noise, creep and dependence on biomass (Sparre 2008, A.5.1.6)."""
        terms = [] if catchability_shocks is None else [catchability_shocks]
        if self.creep is not None:
            terms.append(log_catchability_change(jnp, self.creep, elapsed, 0.0, 1.0))
        if self.biomass_power is not None:
            terms.append(log_catchability_change(jnp, 0.0, 0, self.biomass_power, jnp.maximum(relative_biomass, 1e-12)))
        return self.catchability * jnp.exp(sum(terms))[:, None, :, None] if terms else self.catchability


def own_or_common(own: OwnTables | None, common: Float[Array, "stock age"]) -> OnFish:
    """Each metier's own values at age where it has them, and the stock's otherwise."""
    if own is None:
        return common[None, None, :, None, :]
    return jnp.where(own.given[..., None], own.values, common)[:, :, :, None, :]


def over_metiers(intensity: Float[Array, "fleet metier stock area"], on_fish: OnFish) -> Array:
    """The sum of their product, by fleet, stock, area, group and age."""
    if on_fish.shape[1] == 1:
        return intensity.sum(axis=1)[..., None, None] * on_fish[:, 0, :, None]
    return sum(intensity[:, m, :, :, None, None] * on_fish[:, m, :, None] for m in range(on_fish.shape[1]))  # type: ignore[return-value]


def f_per_effort(
    intensity: Float[Array, "fleet metier stock area"], selected: OnFish, landed: OnFish, heavier: OnFish | None
) -> FPerEffort:
    """`intensity` is catchability times the share of effort in an area, over the area's share of the sea."""
    caught = over_metiers(intensity, selected)
    if heavier is None:
        return FPerEffort(caught, caught, over_metiers(intensity, selected * landed))
    return FPerEffort(
        caught, over_metiers(intensity, selected * heavier), over_metiers(intensity, selected * heavier * landed)
    )
