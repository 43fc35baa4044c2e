"""A fit of diet as the simulator's predation."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from yearclass.calibration.conditioning.posterior import posterior_of
from yearclass.calibration.inference.results.fit import as_fit
from yearclass.data.errors import InputError
from yearclass.data.tables.text import listed, spans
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
    **settings: Any,
) -> Predation:
    """The predation of a `Fishery`, with each draw's suitabilities and other food from a fit of diet.

    Args:
        diet: from `fit_diet`, or its file.
        stocks: from `condition_stock`, named as in the fit.
        rations, m1: as in `Predation`.
        outsiders: the fit's predators that are not among the stocks, with numbers for the ages that it has.
        settings: any other field of `Predation`, such as seasons.
    """
    for name in set(settings) & set(_FROM_FIT):
        raise InputError(f"predation: {name} comes from the fit of diet. Leave it out, or give it to that fit.")
    fit, outsiders = as_fit(diet, "diet"), dict(outsiders or {})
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
        return own.reset_coords(drop=True).reindex({f"{role}_age": ages[name]}, fill_value=fill)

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
    return Predation(
        suitability=suitability,
        other_suitability=by_predator("other_suitability", 1.0),
        other_food=posterior.attrs["other_food"],
        amount=by_predator("other_amount", float(samples["other_amount"].max())),
        rations=rations,
        m1=m1,
        outsiders=outsiders,
        assumptions=tuple(notes),
        fits={"diet": fit},
        **settings,
    )
