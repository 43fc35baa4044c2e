"""A fishery with a hindcast's factors on its parameters."""

import json
import os
from dataclasses import replace
from typing import Any

import numpy as np

from yearclass.calibration.conditioning.posterior import Posterior
from yearclass.calibration.hindcast.fit import baseline
from yearclass.calibration.hindcast.past import remigrated
from yearclass.calibration.inference.results.fit import Fit, as_fit
from yearclass.data.errors import InputError
from yearclass.simulate.base.draws import Draws, combine, stack, typical
from yearclass.simulate.fishery import Fishery
from yearclass.simulate.operating.fleets.description import Fleet
from yearclass.simulate.operating.stocks.description import StockModel

_MOST_DRAWS = 1000
_SOURCE = "hindcast"


def apply_hindcast(fishery: Fishery, fit: Fit | str | os.PathLike[str]) -> Fishery:
    """The fishery that the hindcast was fitted to, with each draw's factors on its catchabilities, recruitment
    and migration. It still sets out from the last assessed year's numbers."""
    fit = as_fit(fit, "hindcast")
    samples = Posterior(fit.samples(), _SOURCE, _SOURCE).samples.isel(sample=slice(_MOST_DRAWS))
    then, now, factors = json.loads(samples.attrs["baseline"]), baseline(fishery), {}
    for kind in (kind for kind in ("catchability", "recruitment", "migration") if kind in samples):
        for label, values in zip(samples[f"{kind}_of"].to_numpy(), samples[kind].to_numpy().T, strict=True):
            name = f"{kind}[{label}]"
            if not np.isclose(now.get(name, np.nan), then[name], rtol=0.02, atol=0):
                raise InputError(
                    f"{fit.title}: {name} is not what it was when this was fitted, so its factor does not hold. Fit "
                    "the hindcast again, and apply it only once."
                )
            factors[name] = Draws(values, source=_SOURCE)

    def times(value: Any, name: str) -> Any:
        if name not in factors:
            return value
        axes = (1,) * np.ndim(typical(value))
        return combine(lambda own, factor: own * factor.reshape(factor.shape + axes), value, factors[name])

    def calibrated_stock(stock: StockModel) -> StockModel:
        recruitment = stock.recruitment._replace(a=times(stock.recruitment.a, f"recruitment[{stock.name}]"))
        habitat, areas = stock.habitat, fishery.area_names
        if habitat.migration is not None and "migration" in samples:
            odds = [[factors.get(f"migration[{stock.name} {a} to {b}]", 1.0) for b in areas] for a in areas]
            aged = np.ndim(typical(habitat.migration)) == 4

            def moved(shares: np.ndarray, factor: np.ndarray) -> np.ndarray:
                return np.asarray(remigrated(shares if aged else shares[..., None], factor[..., None, :, :]))

            habitat = replace(
                habitat, migration=combine(moved, habitat.migration, stack([stack(row) for row in odds], 1))
            )
        return replace(stock, recruitment=recruitment, habitat=habitat)

    def calibrated_fleet(fleet: Fleet) -> Fleet:
        metiers = [
            replace(m, catchability={s: times(q, f"catchability[{fleet.name} {s}]") for s, q in m.catchability.items()})
            for m in fleet.metiers
        ]
        return replace(fleet, metiers=metiers)

    kinds = ", ".join(dict.fromkeys(name.partition("[")[0] for name in factors)) or "nothing"
    return replace(
        fishery,
        stocks=list(map(calibrated_stock, fishery.stocks)),
        fleets=list(map(calibrated_fleet, fishery.all_fleets if "catchability" in samples else fishery.fleets)),
        assumptions=(*fishery.assumptions, f"A hindcast has calibrated {kinds}."),
        fits={**fishery.fits, "hindcast": fit},
    )
