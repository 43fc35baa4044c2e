"""A fit's joint draws as `Draws`."""

from typing import Any

import numpy as np
import xarray as xr

from yearclass.calibration.inference.results.fit import Fit
from yearclass.data.errors import InputError
from yearclass.simulate.base.draws import Draws
from yearclass.simulate.base.noise import codes


class Posterior:
    """One fit's samples, all in one order, so that row i of every parameter is the same joint draw.

    The order is a shuffle of the fit's own, fixed by `label`. Fits that were sampled with one seed thereby
    meet in the simulation as the independent things that they are. Without a label it stays as it is.
    """

    def __init__(self, samples: xr.Dataset, label: str | None, source: str) -> None:
        self.source = source
        if label is not None:
            samples = samples.isel(sample=np.random.default_rng(codes([label])).permutation(samples.sizes["sample"]))
        self.samples = samples
        self.attrs = samples.attrs
        # Parameters of different curves share no median, so typical values come from the commonest curve.
        form = samples["form"].to_numpy() if "form" in samples else np.zeros(samples.sizes["sample"], int)
        self._central = form == np.bincount(form).argmax()

    def __contains__(self, name: str) -> bool:
        return name in self.samples

    def __getitem__(self, name: str) -> Draws:
        return self.draws(self.samples[name])

    def draws(self, values: xr.DataArray) -> Draws:
        """Something computed from the samples."""
        rows = values.transpose("sample", ...).to_numpy()
        return Draws(rows, np.median(rows[self._central], axis=0), self.source)

    def carried(self, name: str, year: int, rho: str = "rho") -> Draws:
        """A deviation of the fit's last year, as far as it is expected to last until `year`."""
        gap = year - int(self.attrs.get("last_year", year))
        if gap < 0:
            raise InputError(
                f"A fit runs to {year - gap}, past the last assessed year, {year}. Fit it to the years up to {year}."
            )
        return self.draws(self.samples[name] * self.samples[rho] ** gap)


def posterior_of(fit: Any, kinds: tuple[str, ...], stock: str, use: str) -> Posterior:
    """The draws of a fit, if it is one of the kinds that can serve this use."""
    if not isinstance(fit, Fit) or fit.kind not in kinds:
        given = f"a fit of {fit.kind}" if isinstance(fit, Fit) else f"a {type(fit).__name__}"
        raise InputError(f"{stock}: {use} needs a fit of {' or '.join(kinds)}, but was given {given}.")
    for what, unit, column in (("length", "cm", "length_mm"), ("weight", "kg", "weight_g")):
        if fit.posterior["posterior"].attrs.get(f"{what}_unit", unit) != unit:
            raise InputError(
                f"{stock}: the {what}s of '{fit.title}' do not seem to be in {unit}, as the simulation needs them. "
                f"State their unit in the column's name, as in {column}, and fit again."
            )
    return Posterior(fit.samples(), f"{stock} {use}", fit.kind.replace("_", " "))
