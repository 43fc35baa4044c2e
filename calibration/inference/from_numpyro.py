"""Draws from a model written in NumPyro, checked and retried like any other. `assemble` makes the Fit."""

import inspect
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from yearclass.calibration.distributions import Distribution
from yearclass.calibration.inference.cache import remembered, source_in
from yearclass.calibration.inference.run import until_it_passes
from yearclass.calibration.inference.settings import Settings


def draw_numpyro(
    model: Callable[..., None],
    arguments: Mapping[str, Any],
    settings: Settings,
    task: str,
    *,
    dims: Mapping[str, Sequence[str]] | None = None,
    coords: Mapping[str, Any] | None = None,
    cache_key: Any = None,
    **nuts: Any,
) -> xr.DataTree:
    """The groups `posterior` and `sample_stats` of `model(**arguments)`.

    Args:
        dims: the dimensions of each site that is not a scalar.
        cache_key: all else that decides the posterior, such as priors that the model closes over. The
            draws are cached only if this is given.
        nuts: passed to NumPyro's NUTS, such as dense_mass or init_strategy.
    """

    def report(done: int) -> None:
        if settings.progress:
            settings.progress(task, done, settings.chains)

    def attempt(target: float, thin: int) -> tuple[xr.Dataset, xr.Dataset]:
        import jax
        from numpyro.infer import MCMC, NUTS

        from yearclass.simulate.runtime import configure_jax

        configure_jax()
        kernel = NUTS(model, target_accept_prob=target, **nuts)
        mcmc = MCMC(kernel, num_warmup=settings.warmup, num_samples=settings.draws * thin, progress_bar=False)
        chains, diverging = [], []
        for chain, key in enumerate(jax.random.split(jax.random.PRNGKey(settings.seed), settings.chains)):
            report(chain)
            mcmc.run(key, **arguments)
            chains.append({name: np.asarray(draws)[::thin] for name, draws in mcmc.get_samples().items()})
            diverging.append(np.asarray(mcmc.get_extra_fields()["diverging"]).reshape(-1, thin).any(axis=1))
        arrays = {}
        for name, first in chains[0].items():
            axes = (dims or {}).get(name, [f"{name}_dim_{axis}" for axis in range(first.ndim - 1)])
            arrays[name] = ("chain", "draw", *axes), np.stack([chain[name] for chain in chains])
        index = {"chain": np.arange(settings.chains), "draw": np.arange(settings.draws)}
        posterior = xr.Dataset(arrays, index)
        labels = {dim: values for dim, values in (coords or {}).items() if dim in posterior.dims}
        stats = xr.Dataset({"diverging": (("chain", "draw"), np.stack(diverging))}, index)
        return posterior.assign_coords(labels), stats

    if settings.cache and cache_key is not None:
        code = source_in(Path(inspect.getfile(getattr(model, "func", model))).parent)
        inputs = [task, code, cache_key, dict(arguments), dict(dims or {}), dict(coords or {}), settings.sampler()]
        tree = remembered(inputs, lambda: until_it_passes(settings, attempt))
    else:
        tree = until_it_passes(settings, attempt)
    report(settings.chains)
    return tree


def numpyro_site(name: str, prior: Distribution, shape: tuple[int, ...] = ()) -> Any:
    """Inside a NumPyro model, the parameter with this prior."""
    import jax.numpy as jnp
    import numpyro
    from numpyro import distributions as d

    if prior.family == "fixed":
        return numpyro.deterministic(name, jnp.broadcast_to(prior.arguments[0], shape))
    if prior.family == "truncnormal":
        low, high = (limit if np.isfinite(limit) else None for limit in prior.support)
        chosen = d.TruncatedNormal(*prior.arguments[:2], low=low, high=high)
    else:
        names = ("Normal", "LogNormal", "HalfNormal", "StudentT", "Uniform", "Beta", "Gamma", "Exponential")
        chosen = getattr(d, {name.lower(): name for name in names}[prior.family])(*prior.arguments)
    return numpyro.sample(name, chosen.expand(shape).to_event(len(shape)))
