"""The posterior density of Pella and Tomlinson's model, with process error and lognormal indices.

The biomass is integrated out by an extended Kalman filter, and its paths are drawn afterwards. The sampler moves log
MSY in place of log r, since the data tell MSY far better than r or K.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import xarray as xr

from yearclass.calibration.inference.laplace import Normal
from yearclass.calibration.inference.model.problem import Parameter, positive, with_priors
from yearclass.data.errors import InputError
from yearclass.models.production import bmsy_over_k
from yearclass.simulate.estimators.production import Filtered, filter_biomass
from yearclass.simulate.operating.stocks.ageless import Production

_SHARED = ("r", "k", "n", "depletion", "process_sd")


def parameters_for(catch: pd.Series, priors: Mapping[str, Any]) -> dict[str, Parameter]:
    defaults = {
        "r": positive(0.3, 1.0, "rate of increase, per year"),
        "k": positive(8 * catch.max(), 1.0, "unfished biomass"),
        "n": positive(2.0, 0.5, "shape: 2 is Schaefer's model, and 1 Fox's"),
        "depletion": positive(0.9, 0.25, "biomass in the first year, over K"),
        "process_sd": positive(0.07, 0.5, "yearly sd of log biomass"),
        "index_sd": positive(0.15, 0.75, "sd of each log index, beyond what is stated"),
        "alpha": positive(1.0, 2.0, "index_sd over process_sd"),
    }
    if {"alpha", "index_sd"} <= priors.keys():
        raise InputError("Prior for alpha: it takes the place of that for index_sd. Give one of the two.")
    found = with_priors(defaults, priors)
    del found["index_sd" if "alpha" in priors else "alpha"]
    for name, own in found.items():
        if getattr(own.prior, "family", "") not in ("lognormal", "fixed") or own.prior.support[1] <= 0:
            raise InputError(f'Prior for {name}: give a number above 0, or text such as "lognormal(log(0.4), 0.3)".')
    return found


def log_moments(parameter: Parameter) -> tuple[float, float]:
    """The mean and the sd of its log. A fixed one has an sd of 0."""
    return (np.log(parameter.prior.arguments[0]), 0.0) if parameter.fixed else parameter.prior.arguments


@dataclass(frozen=True)
class Model:
    """A point holds the logs of the free parameters, and then the log of each index at a biomass of K."""

    catch: pd.Series
    logs: pd.DataFrame  # of the indices, by year and series
    stated: np.ndarray  # their variance as far as it is given
    errs: np.ndarray  # whether a year's step has process error
    parameters: Mapping[str, Parameter]
    uniform_catchability: bool  # and not uniform on its log

    @property
    def prior(self) -> np.ndarray:
        """The means and the sds of all log parameters."""
        (own,) = (self.parameters[name] for name in ("index_sd", "alpha") if name in self.parameters)
        every = [*(self.parameters[name] for name in _SHARED), *[own] * self.logs.shape[1]]
        return np.array([log_moments(parameter) for parameter in every]).T

    @property
    def free(self) -> np.ndarray:
        return np.flatnonzero(self.prior[1])

    def guess(self) -> Normal:
        """A large and productive stock, which has lived through its catches."""
        mean, sd = self.prior
        mean[1] += sd[1] and max(np.log(10 * self.catch.max()) - mean[1], 0.0)
        mean[0] = mean[0] if not sd[0] else np.log(1.2 * self.catch.mean())
        centre = np.append(mean[self.free], self.logs.mean() + 0.3)
        return Normal(centre, np.diag(np.append(np.minimum(sd[self.free], 0.2), [0.2] * self.logs.shape[1])))

    def filtered(self, point: Any) -> tuple[Any, dict[str, Any], Filtered]:
        """All log parameters, the named values, and the filter on biomass as a share of K."""
        logs = jnp.asarray(self.prior[0]).at[self.free].set(point[: len(self.free)])
        if 0 in self.free:
            logs = logs.at[0].add(logs[2] - logs[1] - jnp.log(bmsy_over_k(jnp, jnp.exp(logs[2]))))
        (r, k, n, depletion, process_sd), own = jnp.exp(logs[: len(_SHARED)]), jnp.exp(logs[len(_SHARED) :])
        index_sd, at_k = own * process_sd if "alpha" in self.parameters else own, point[len(self.free) :]
        found = filter_biomass(
            Production(r, 1.0, n, process_sd * np.append(self.errs, False)),
            (jnp.log(depletion), jnp.zeros(())),
            np.append(self.catch, 0.0) / k,
            self.logs.fillna(0.0).to_numpy() - at_k,
            self.logs.notna().to_numpy() / (self.stated + index_sd**2),
            jnp.ones(len(self.logs), bool),
        )
        named = dict(zip(_SHARED, (r, k, n, depletion, process_sd), strict=True))
        return logs, named | {"index_sd": index_sd, "catchability": jnp.exp(at_k) / k}, found

    def log_density(self, point: Any, _: Any) -> Any:
        (logs, named, found), (mean, sd) = self.filtered(point), self.prior[:, self.free]
        on_q = self.uniform_catchability * jnp.log(named["catchability"]).sum()
        return found.log_likelihood() + on_q - (((logs[self.free] - mean) / sd) ** 2).sum() / 2

    def named(self, points: np.ndarray, seed: int, mode: np.ndarray | None = None) -> xr.Dataset:
        """With a `mode`, log biomass is taken as linear in the point, so that the two are jointly normal."""

        def one(point: Any, normals: Any) -> dict[str, Any]:
            _, named, found = self.filtered(point)
            if mode is None:
                return named | {"biomass": named["k"] * jnp.exp(found.drawn(normals))}
            _, change = jax.jvp(lambda at: self.filtered(at)[2].drawn(0 * normals), (mode,), (point - mode,))
            return named | {"biomass": named["k"] * jnp.exp(self.filtered(mode)[2].drawn(normals) + change)}

        normals = np.random.default_rng(seed).standard_normal((*points.shape[:2], len(self.logs)))
        found = {name: np.asarray(own) for name, own in jax.jit(jax.vmap(jax.vmap(one)))(points, normals).items()}
        axes = {"index_sd": ["series"], "catchability": ["series"], "biomass": ["year"]}
        arrays = {name: (["chain", "draw", *axes.get(name, [])], own) for name, own in found.items()}
        draws = xr.Dataset(arrays, {"year": self.logs.index.to_numpy(), "series": list(self.logs)})
        bmsy, fmsy = draws["k"] * bmsy_over_k(np, draws["n"].to_numpy()), draws["r"] / draws["n"]
        harvest_rate = (self.catch.to_xarray().reindex(year=draws["year"]) / draws["biomass"]).transpose(..., "year")
        last = int(self.catch.index[-1])
        return draws.assign(
            msy=bmsy * fmsy,
            bmsy=bmsy,
            fmsy=fmsy,
            b_bmsy=draws["biomass"].sel(year=last, drop=True) / bmsy,
            next_b_bmsy=draws["biomass"].sel(year=last + 1, drop=True) / bmsy,
            f_fmsy=harvest_rate.sel(year=last, drop=True) / fmsy,
        )
