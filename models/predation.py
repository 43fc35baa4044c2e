"""Who eats whom (Sparre 1980, section 3; the Barents Sea model, appendix A).

Predators and prey each lie on one flat axis of (stock, age), which need not be the same. Any axes before
those, such as areas, broadcast. Numbers are thousands, weights and rations kg, and biomass tonnes. Absent
fish and padded ages are zeros, and values and gradients stay finite for them.
"""

from typing import Literal, TypeAlias

from jaxtyping import Float, Int

from yearclass.models.arrays import TINY, Array, Namespace, Values, ratio

ByPredator: TypeAlias = Float[Array, "... #predator"]
ByPrey: TypeAlias = Float[Array, "... #prey"]
Diet: TypeAlias = Float[Array, "... #predator #prey"]

OtherFood = Literal["constant", "constant_total", "constant_available", "constant_share"]
"""What stays the same as the prey stocks change (Sparre 1980, section 3.2), and so what `amount` is.

constant: the tonnes of other food (Helgason and Gislason).
constant_total: the tonnes of fish and other food together (Sparre).
constant_available: the tonnes of suitable food of each predator (Ursin).
constant_share: the share of each predator's ration that is other food, below 1 (Pope).
"""

_HOURS_A_YEAR = 365.25 * 24


def other_biomass(
    xp: Namespace, assumption: OtherFood, amount: ByPredator, fish_biomass: Float[Array, "..."]
) -> ByPredator:
    """Tonnes of other food: `amount`, less the tonnes of fish if the total is constant (Sparre 1980, 3.2)."""
    return xp.maximum(amount - fish_biomass[..., None], 0.0) if assumption == "constant_total" else amount


def available_food(
    xp: Namespace,
    biomass: ByPrey,
    suitability: Diet,
    other_suitability: ByPredator,
    assumption: OtherFood,
    amount: ByPredator,
    fish_biomass: Float[Array, "..."] | None = None,
) -> ByPredator:
    """Σ suitability · biomass over prey and other food, in tonnes: the divisor of Sparre's equation B11.

    Args:
        biomass: mean numbers times weight.
        other_suitability: only constant and constant_total use it.
        amount: see `OtherFood`.
        fish_biomass: what constant_total takes from the total: the sum of `biomass` unless given.
            Sparre's appendices B and E take the biomass of all stocks on 1 January.
    """
    fish = (suitability * biomass[..., None, :]).sum(axis=-1)
    if assumption == "constant_share":
        return ratio(xp, fish, 1 - amount)
    if assumption == "constant_available":
        return xp.maximum(fish, amount)  # or a predator would eat more than its ration
    if assumption not in ("constant", "constant_total"):
        raise ValueError(f"{assumption!r} is not an assumption about other food.")
    counted = biomass.sum(axis=-1) if fish_biomass is None else xp.asarray(fish_biomass)
    return fish + other_suitability * other_biomass(xp, assumption, amount, counted)


def partial_m2(
    xp: Namespace, predators: ByPredator, ration: ByPredator, suitability: Diet, available: ByPredator
) -> Diet:
    """N ration suitability / available food: the M2 that each predator causes while its ration feeds it (B11).

    `predators` are mean numbers. Times the prey's mean numbers, it is the numbers eaten.
    """
    return ratio(xp, predators * ration, available)[..., None] * suitability


def predation_mortality(
    xp: Namespace, predators: ByPredator, ration: ByPredator, suitability: Diet, available: ByPredator
) -> ByPrey:
    """M2, the sum of `partial_m2` over predators (equation B11): a rate per year if `ration` is a year's."""
    return partial_m2(xp, predators, ration, suitability, available).sum(axis=-2)


def stomach_shares(xp: Namespace, biomass: ByPrey, suitability: Diet, available: ByPredator) -> Diet:
    """suitability · biomass / available food: a prey's share of a stomach's weight (B9). The rest is other food."""
    return ratio(xp, suitability * biomass[..., None, :], available[..., None])


def suitability_from_stomachs(xp: Namespace, shares: Diet, biomass: Diet | ByPrey) -> Diet:
    """share / biomass, scaled to sum to 1: the suitabilities that give these stomach shares (equation 3.5).

    Other food is one of the prey here.
    """
    liking = ratio(xp, shares, biomass)
    return ratio(xp, liking, liking.sum(axis=-1, keepdims=True))


def size_preference(
    xp: Namespace, predator_weight: ByPredator, prey_weight: ByPrey, log_ratio: Values, sd: Values
) -> Diet:
    """exp(-(log(predator weight / prey weight) - log_ratio)² / (2 sd²)) (Andersen and Ursin 1977).

    It says how well a prey's size suits, from 0 to 1.
    Times the vulnerability of the prey's stock, it is a suitability.
    """
    eater, eaten = predator_weight[..., :, None], prey_weight[..., None, :]
    sizes = xp.log(xp.where(eater > 0, eater, 1.0)) - xp.log(xp.where(eaten > 0, eaten, 1.0))
    return xp.where((eater > 0) & (eaten > 0), xp.exp(-0.5 * ((sizes - log_ratio) / sd) ** 2), 0.0)


def first_year_suitability(
    xp: Namespace,
    suitability: Float[Array, "... predator stock"],
    eaten_in: Int[Array, "... predator stock"],
    periods: int,
) -> Float[Array, "... predator stock period"]:
    """Suitabilities of 0-groups by period, from those for the year.

    A predator eats a stock's 0-group only in the period `eaten_in`, counted from 0, in which it has the
    right size (section 3.4). Each (stock, period) is then one more prey, with its own mean numbers and
    weight, and its M2 from a year's ration is the mortality over that period. Equation 3.7 instead uses
    that M2 as a yearly rate, and another divisor than 3.8, by which the 0-group would lose less than is eaten.
    """
    return suitability[..., None] * (eaten_in[..., None] == xp.arange(periods))


def first_year_numbers(
    xp: Namespace, larvae: Float[Array, "..."], z: Float[Array, "... period"]
) -> tuple[Float[Array, "... period"], Float[Array, "..."]]:
    """larvae · exp(-Σ z): thousands at the start of each period, and at the end of the last (section 3.4).

    `z` is the total mortality over each period. Times `mean_survival`, the first are the means.
    """
    so_far = xp.cumsum(z, axis=-1)
    return larvae[..., None] * xp.exp(z - so_far), larvae * xp.exp(-so_far[..., -1])


def abundance_terms(
    xp: Namespace, numbers: Float[Array, "... 7"], first_half: Values, floor: float = 1e-3
) -> Float[Array, "... 9"]:
    """The nine terms of the Barents Sea regressions for stomach fill and composition.

    `numbers` are immature capelin under and over 10 cm, mature capelin, herring, and cod of ages
    1, 2 and 3+. Each enters as the log of its percentage of all, taken as `floor` at least so that a
    group may be absent. `first_half` is 1 from January to June and otherwise 0.
    """
    logs = xp.log(xp.maximum(100 * ratio(xp, numbers, numbers.sum(axis=-1, keepdims=True)), floor))
    small, large, mature, herring, cod_1, cod_2, cod_3 = (logs[..., group] for group in range(7))
    terms = [xp.ones_like(small), small, large, first_half * mature, herring, cod_1, first_half * cod_1, cod_2, cod_3]
    return xp.stack(xp.broadcast_arrays(*terms), axis=-1)


def stomach_contents(
    xp: Namespace,
    terms: Float[Array, "... term"],
    fill: Float[Array, "... predator term"],
    composition: Float[Array, "... predator prey term"],
    weight: ByPredator,
) -> Diet:
    """Kg of each prey in one stomach, by regressions on `terms` (the Barents Sea model, appendix A).

    `fill` predicts the contents in per cent of the predator's `weight` (kg), and
    `composition` their parts. Negative predictions count as zero, and the parts
    are scaled to the whole, so give other food a part of its own if there is any.
    """
    whole = xp.maximum((fill * terms[..., None, :]).sum(axis=-1), 0.0) / 100 * weight
    parts = xp.maximum((composition * terms[..., None, None, :]).sum(axis=-1), 0.0)
    return whole[..., None] * ratio(xp, parts, parts.sum(axis=-1, keepdims=True))


def consumption_from_stomachs(
    xp: Namespace, contents: Diet, weight: ByPredator, temperature: Values, half_life: ByPrey
) -> Diet:
    """Kg of each prey that one predator eats a year, from kg in its stomach.

    It is dos Santos's gastric evacuation, ln 2 S exp(0.13 T) W^0.26 / (half_life S0^0.52), for S of one prey
    in a stomach holding S0. The Barents Sea report gives no units: weights are taken in grams, and
    `half_life` in hours. `temperature` is in degrees C, and `weight` is given in kg.
    """
    meal = contents.sum(axis=-1)
    fed = (meal > TINY) & (weight > 0)
    body_g, meal_g = (1000 * xp.where(fed, kg, 1.0) for kg in (weight, meal))
    speed = xp.where(fed, xp.log(2.0) * xp.exp(0.13 * temperature) * body_g**0.26 / meal_g**0.52, 0.0)
    return _HOURS_A_YEAR * speed[..., None] * ratio(xp, contents, half_life[..., None, :])


def mortality_from_consumption(
    xp: Namespace, predators: ByPredator, consumption: Diet, biomass: ByPrey, highest: Values = 10.0
) -> ByPrey:
    """M2 = Σ N consumption / biomass, per year, from mean numbers, kg a predator a year and mean tonnes.

    Such consumption hardly falls as the prey runs out, so M2 stops at `highest`.
    """
    return xp.minimum(ratio(xp, (predators[..., None] * consumption).sum(axis=-2), biomass), highest)
