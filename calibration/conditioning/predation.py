"""A fit of diet as the simulator's predation."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from yearclass.calibration.conditioning.posterior import Posterior, posterior_of
from yearclass.calibration.inference.results.fit import Fit, as_fit
from yearclass.calibration.multispecies.preference import at_weights, follows_weights
from yearclass.data.errors import InputError
from yearclass.data.tables.text import listed, spans
from yearclass.simulate.base.draws import Draws, typical
from yearclass.simulate.operating.predation.description import Outsider, Predation
from yearclass.simulate.operating.stocks.description import StockModel

_FROM_FIT = ("suitability", "other_suitability", "other_food", "amount")


def condition_predation(
    diet: Any,
    stocks: Sequence[StockModel],
    *,
    rations: Mapping[str, Any],
    m1: Mapping[str, Any],
    outsiders: Mapping[str, Outsider] | None = None,
    by_weight: bool = False,
    **settings: Any,
) -> Predation:
    """The predation of a `Fishery`, with each draw's suitabilities and other food from a fit of diet.

    Args:
        diet: from `fit_diet`, or its file.
        stocks: from `condition_stock`, named as in the fit.
        rations, m1: as in `Predation`.
        outsiders: the fit's predators that are not among the stocks, with numbers for the ages that it has.
        by_weight: apply the fit's size preference to the stocks' own weights, and not to the fit's ages. It is for
            stocks whose growth has changed, and for a fit whose predators were classes of length.
        settings: any other field of `Predation`, such as seasons.
    """
    for name in set(settings) & set(_FROM_FIT):
        raise InputError(f"predation: {name} comes from the fit of diet. Leave it out, or give it to that fit.")
    fit, outsiders = as_fit(diet, "diet"), dict(outsiders or {})
    if by_weight and not follows_weights(fit):
        raise InputError('predation: by_weight needs a size preference. Fit the diet with model = "size".')
    posterior = posterior_of(fit, ("diet",), "predation", "the diet")
    samples, ages = posterior.samples, {stock.name: np.asarray(stock.ages) for stock in stocks}
    predators, prey = (list(map(str, dict.fromkeys(samples[f"{role}_stock"].values))) for role in ("predator", "prey"))
    for name in set(outsiders) & set(predators):
        ages[name] = samples["predator_age"].values[samples["predator_stock"] == name]
        if outsiders[name].ages != len(ages[name]):
            raise InputError(f"predation: the fit has {name} at ages {spans(ages[name])}. Give numbers for each.")
    if missing := [name for name in dict.fromkeys((*predators, *prey)) if name not in ages]:
        raise InputError(f"predation: the fit of diet has {listed(missing)}. Add each as a stock, or as an outsider.")

    def at(values: xr.DataArray, role: str, name: str, fill: float = 0.0) -> xr.DataArray:
        own = values.isel({role: (samples[f"{role}_stock"] == name).values}).swap_dims({role: f"{role}_age"})
        indexed = own.assign_coords({f"{role}_age": own[f"{role}_age"].values})  # or ages would be matched by position
        return indexed.reset_coords(drop=True).reindex({f"{role}_age": ages[name]}, fill_value=fill)

    def by_predator(variable: str, fill: float) -> dict[str, Any]:
        return {name: posterior.draws(at(samples[variable], "predator", name, fill)) for name in predators}

    notes = ["Each draw has its own suitabilities from the fit of diet. They hold in all seasons and areas."]
    for role, names in (("predator", predators), ("prey", prey)):
        for name in names:
            fitted = samples[f"{role}_age"].values[samples[f"{role}_stock"] == name]
            if len(lost := np.setdiff1d(fitted, ages[name])):
                notes.append(f"The fit has {name} of ages {spans(lost)} as {role}. Those are not simulated.")
    suitability = {
        name: {food: posterior.draws(at(at(samples["suitability"], "predator", name), "prey", food)) for food in prey}
        for name in predators
    }
    other, amount = (
        by_predator("other_suitability", 1.0),
        by_predator("other_amount", float(samples["other_amount"].max())),
    )
    if by_weight:
        notes[1:] = ["Its size preference is applied to the simulated stocks' weights at the start."]
        weights = {stock.name: np.asarray(typical(stock.stock_wt)) * np.ones(len(stock.ages)) for stock in stocks}
        eaten = weights | {name: np.asarray(typical(own)) for name, own in settings.get("weights", {}).items()}
        for name in predators:
            suitability[name], other[name], amount[name] = _by_weight(fit, posterior, name, weights, prey, eaten)
    return Predation(
        suitability=suitability,
        other_suitability=other,
        other_food=posterior.attrs["other_food"],
        amount=amount,
        rations=rations,
        m1=m1,
        outsiders=outsiders,
        assumptions=tuple(notes),
        fits={"diet": fit},
        **settings,
    )


def _by_weight(
    fit: Fit, posterior: Posterior, name: str, weights: Mapping[str, Any], prey: list[str], eaten: Mapping[str, Any]
) -> tuple[dict[str, Draws], Draws, Draws]:
    """One predator's suitabilities by prey, and other food's suitability and amount."""
    samples, fitted = posterior.samples, fit.posterior["constant_data"]["recent_size"].to_numpy()
    own = np.flatnonzero(samples["predator_stock"] == name)
    sizes = weights.get(name, fitted[own])  # an outsider has the fit's ages
    nearest = own[np.abs(np.log(np.maximum(sizes, 1e-9)[:, None] / fitted[own])).argmin(axis=1)]
    found = {}
    for food in prey:
        position = np.full(len(eaten[food]), np.flatnonzero(samples["prey_stock"] == food)[0])
        values = at_weights(fit, samples, nearest, sizes, position, eaten[food][None])
        found[food] = posterior.draws(xr.DataArray(values, dims=("sample", "predator", "prey")))
    other, amount = (
        posterior.draws(samples[key].isel(predator=nearest)) for key in ("other_suitability", "other_amount")
    )
    return found, other, amount
