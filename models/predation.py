"""Who eats whom (Sparre 1980, section 3; the Barents Sea model, appendix A). `xp` is the array namespace.

Predators and prey each lie on one flat axis of (stock, age), which need not be the same. Any axes before
those, such as areas, broadcast. Numbers are thousands, weights and rations kg, and biomass tonnes. Absent
fish and padded ages are zeros, and values and gradients stay finite for them.
"""

from typing import Any, Literal

OtherFood = Literal["constant", "constant_total", "constant_available", "constant_share"]
"""What stays the same as the prey stocks change (Sparre 1980, section 3.2), and so what `amount` is.

constant: the tonnes of other food (Helgason and Gislason).
constant_total: the tonnes of fish and other food together (Sparre).
constant_available: the tonnes of suitable food of each predator (Ursin).
constant_share: the share of each predator's ration that is other food, below 1 (Pope).
"""

_HOURS_A_YEAR = 365.25 * 24
_NOTHING = 1e-100  # a smaller divisor would overflow when a gradient squares it


def _ratio(xp: Any, top: Any, bottom: Any) -> Any:
    some = bottom > _NOTHING
    return xp.where(some, top / xp.where(some, bottom, 1.0), 0.0)


def other_biomass(xp: Any, assumption: OtherFood, amount: Any, fish_biomass: Any) -> Any:
    """Tonnes of other food [..., predator or 1], beside `fish_biomass` [...] tonnes of fish."""
    return xp.maximum(amount - fish_biomass[..., None], 0.0) if assumption == "constant_total" else amount


def available_food(
    xp: Any,
    biomass: Any,
    suitability: Any,
    other_suitability: Any,
    assumption: OtherFood,
    amount: Any,
    fish_biomass: Any = None,
) -> Any:
    """Tonnes of suitable food [..., predator]: the divisor of Sparre's equation B11.

    Args:
        biomass: mean numbers times weight, [..., prey].
        suitability: [..., predator, prey].
        other_suitability: [..., predator]. Only constant and constant_total use it.
        amount: see `OtherFood`. It broadcasts to [..., predator].
        fish_biomass: [...], what constant_total takes from the total: the sum of `biomass` unless given.
            Sparre's appendices B and E take the biomass of all stocks on 1 January.
    """
    fish = (suitability * biomass[..., None, :]).sum(axis=-1)
    if assumption == "constant_share":
        return _ratio(xp, fish, 1 - amount)
    if assumption == "constant_available":
        return xp.maximum(fish, amount)  # or a predator would eat more than its ration
    if assumption not in ("constant", "constant_total"):
        raise ValueError(f"{assumption!r} is not an assumption about other food.")
    counted = biomass.sum(axis=-1) if fish_biomass is None else xp.asarray(fish_biomass)
    return fish + other_suitability * other_biomass(xp, assumption, amount, counted)


def partial_m2(xp: Any, predators: Any, ration: Any, suitability: Any, available: Any) -> Any:
    """The mortality [..., predator, prey] that each predator causes, over the time that `ration` feeds it.

    `predators` are mean numbers [..., predator]. Times the prey's mean numbers, it is the numbers eaten.
    """
    return _ratio(xp, predators * ration, available)[..., None] * suitability


def predation_mortality(xp: Any, predators: Any, ration: Any, suitability: Any, available: Any) -> Any:
    """M2 [..., prey] (equation B11): a rate per year if `ration` is a year's."""
    return partial_m2(xp, predators, ration, suitability, available).sum(axis=-2)


def stomach_shares(xp: Any, biomass: Any, suitability: Any, available: Any) -> Any:
    """Each prey's share by weight of a predator's food, [..., predator, prey] (B9). The rest is other food."""
    return _ratio(xp, suitability * biomass[..., None, :], available[..., None])


def suitability_from_stomachs(xp: Any, shares: Any, biomass: Any) -> Any:
    """The suitabilities [..., predator, food], summing to 1, that give these stomach `shares` (equation 3.5).

    Other food is one of the foods here, and `biomass` broadcasts to the shape of `shares`.
    """
    liking = _ratio(xp, shares, biomass)
    return _ratio(xp, liking, liking.sum(axis=-1, keepdims=True))


def size_preference(xp: Any, predator_weight: Any, prey_weight: Any, log_ratio: Any, sd: Any) -> Any:
    """How well a prey's size suits, from 0 to 1, [..., predator, prey] (Andersen and Ursin 1977).

    It is a bell over log(predator weight / prey weight) with its top at `log_ratio`. That and `sd`
    broadcast to [..., predator, prey]. Times the vulnerability of the prey's stock, it is a suitability.
    """
    eater, eaten = predator_weight[..., :, None], prey_weight[..., None, :]
    ratio = xp.log(xp.where(eater > 0, eater, 1.0)) - xp.log(xp.where(eaten > 0, eaten, 1.0))
    return xp.where((eater > 0) & (eaten > 0), xp.exp(-0.5 * ((ratio - log_ratio) / sd) ** 2), 0.0)


def first_year_suitability(xp: Any, suitability: Any, eaten_in: Any, periods: int) -> Any:
    """Suitabilities [..., predator, stock, period] of 0-groups, from those [..., predator, stock] for the year.

    A predator eats a stock's 0-group only in the period `eaten_in`, counted from 0, in which it has the
    right size (section 3.4). Each (stock, period) is then one more prey, with its own mean numbers and
    weight, and its M2 from a year's ration is the mortality over that period. Equation 3.7 instead uses
    that M2 as a yearly rate, and another divisor than 3.8, by which the 0-group would lose less than is eaten.
    """
    return suitability[..., None] * (eaten_in[..., None] == xp.arange(periods))


def first_year_numbers(xp: Any, larvae: Any, z: Any) -> tuple[Any, Any]:
    """Numbers at the start of each period [..., period], and those left [...] at the end of the last.

    `z` [..., period] is the total mortality over each period. Times `mean_survival`, the first are the means.
    """
    so_far = xp.cumsum(z, axis=-1)
    return larvae[..., None] * xp.exp(z - so_far), larvae * xp.exp(-so_far[..., -1])


def abundance_terms(xp: Any, numbers: Any, first_half: Any, floor: float = 1e-3) -> Any:
    """The nine terms [..., 9] of the Barents Sea regressions for stomach fill and composition.

    `numbers` [..., 7] are immature capelin under and over 10 cm, mature capelin, herring, and cod of ages
    1, 2 and 3+. Each enters as the log of its percentage of all, taken as `floor` at least so that a
    group may be absent. `first_half` is 1 from January to June and otherwise 0.
    """
    logs = xp.log(xp.maximum(100 * _ratio(xp, numbers, numbers.sum(axis=-1, keepdims=True)), floor))
    small, large, mature, herring, cod_1, cod_2, cod_3 = (logs[..., group] for group in range(7))
    terms = [xp.ones_like(small), small, large, first_half * mature, herring, cod_1, first_half * cod_1, cod_2, cod_3]
    return xp.stack(xp.broadcast_arrays(*terms), axis=-1)


def stomach_contents(xp: Any, terms: Any, fill: Any, composition: Any, weight: Any) -> Any:
    """Kg of each prey in one stomach, [..., predator, prey], by regressions on `terms` [..., term].

    `fill` [..., predator, term] predicts the contents in per cent of the predator's `weight`, and
    `composition` [..., predator, prey, term] their parts. Negative predictions count as zero, and the parts
    are scaled to the whole, so give other food a part of its own if there is any.
    """
    whole = xp.maximum((fill * terms[..., None, :]).sum(axis=-1), 0.0) / 100 * weight
    parts = xp.maximum((composition * terms[..., None, None, :]).sum(axis=-1), 0.0)
    return whole[..., None] * _ratio(xp, parts, parts.sum(axis=-1, keepdims=True))


def consumption_from_stomachs(xp: Any, contents: Any, weight: Any, temperature: Any, half_life: Any) -> Any:
    """Kg of each prey that one predator eats a year, [..., predator, prey], from kg in its stomach.

    It is dos Santos's gastric evacuation, ln 2 S exp(0.13 T) W^0.26 / (half_life S0^0.52), for S of one prey
    in a stomach holding S0. The Barents Sea report gives no units: weights are taken in grams, and
    `half_life` [..., prey] in hours. `temperature` (degrees C) and `weight` (kg) broadcast to [..., predator].
    """
    meal = contents.sum(axis=-1)
    fed = (meal > _NOTHING) & (weight > 0)
    body_g, meal_g = (1000 * xp.where(fed, kg, 1.0) for kg in (weight, meal))
    speed = xp.where(fed, xp.log(2.0) * xp.exp(0.13 * temperature) * body_g**0.26 / meal_g**0.52, 0.0)
    return _HOURS_A_YEAR * speed[..., None] * _ratio(xp, contents, half_life[..., None, :])


def mortality_from_consumption(xp: Any, predators: Any, consumption: Any, biomass: Any, highest: Any = 10.0) -> Any:
    """M2 [..., prey] at which mean `predators` take `consumption` [..., predator, prey] each from mean `biomass`.

    Such consumption hardly falls as the prey runs out, so M2 stops at `highest`.
    """
    return xp.minimum(_ratio(xp, (predators[..., None] * consumption).sum(axis=-2), biomass), highest)
