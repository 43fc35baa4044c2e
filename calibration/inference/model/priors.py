"""Priors in NumPyro, for the models that are written in JAX."""

from typing import Any

import jax.numpy as jnp
import numpy as np
import numpyro
from numpyro import distributions

from yearclass.calibration.inference.model.distributions import Distribution

_FAMILIES = ("Normal", "LogNormal", "HalfNormal", "StudentT", "Uniform", "Beta", "Gamma", "Exponential")


def in_numpyro(prior: Distribution) -> Any:
    """NumPyro's distribution for a prior that is not fixed."""
    if prior.family == "truncnormal":
        low, high = (limit if np.isfinite(limit) else None for limit in prior.support)
        return distributions.TruncatedNormal(*prior.arguments[:2], low=low, high=high)
    return getattr(distributions, {name.lower(): name for name in _FAMILIES}[prior.family])(*prior.arguments)


def numpyro_site(name: str, prior: Distribution, shape: tuple[int, ...] = ()) -> Any:
    """Inside a NumPyro model, the parameter with this prior."""
    if prior.family == "fixed":
        return numpyro.deterministic(name, jnp.broadcast_to(prior.arguments[0], shape))
    return numpyro.sample(name, in_numpyro(prior).expand(shape).to_event(len(shape)))


class Unknowns:
    """Scalar parameters with their priors, as a function of unbounded numbers. Fixed ones take up none."""

    def __init__(self, priors: list[Distribution]) -> None:
        self.free = np.array([prior.family != "fixed" for prior in priors], bool)
        self.fixed = np.array([prior.arguments[0] if prior.family == "fixed" else 0.0 for prior in priors], float)
        free = [prior for prior in priors if prior.family != "fixed"]
        self.size, self.groups = len(free), []
        # Priors of one family are evaluated together, so that the compiled code does not grow with their number.
        for family in dict.fromkeys((prior.family, prior.support) for prior in free):
            members = np.array([i for i, prior in enumerate(free) if (prior.family, prior.support) == family])
            arguments = list(np.array([free[i].arguments for i in members], float).T)
            if family[0] in ("uniform", "truncnormal"):
                arguments[-2:] = family[1]
            self.groups.append((members, in_numpyro(Distribution(family[0], tuple(arguments))), *family[1]))
        self.medians = np.array([float(prior.quantile(np.array(0.5))) for prior in free])

    def values(self, unbounded: Any) -> tuple[Any, Any]:
        """Every parameter, and the log prior density of the unbounded numbers."""
        values, log_prior = jnp.asarray(self.fixed), 0.0
        for members, prior, _, _ in self.groups:
            bound, own = distributions.biject_to(prior.support), unbounded[members]
            values = values.at[np.flatnonzero(self.free)[members]].set(bound(own))
            log_prior += (prior.log_prob(bound(own)) + bound.log_abs_det_jacobian(own, bound(own))).sum()
        return values, log_prior

    def start(self) -> np.ndarray:
        """The unbounded numbers at the priors' medians."""
        found = self.medians.copy()
        for members, prior, low, high in self.groups:
            if np.isfinite([low, high]).any():
                found[members] = distributions.biject_to(prior.support).inv(self.medians[members])
        return found

    def unbounded(self) -> np.ndarray:
        """Which of the free parameters are their own unbounded numbers."""
        found = np.zeros(self.size, bool)
        for members, _, low, high in self.groups:
            found[members] = not np.isfinite([low, high]).any()
        return found
