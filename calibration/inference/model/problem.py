"""A model with its data and priors, described without importing PyMC."""

import math
import zlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from importlib import import_module
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from yearclass.calibration.inference.model.distributions import Distribution, distribution, parse
from yearclass.calibration.inference.settings import suggestion
from yearclass.data.errors import InputError

ANY = (-math.inf, math.inf)
POSITIVE = (0.0, math.inf)
SHARE = (0.0, 1.0)
CORRELATION = (-1.0, 1.0)


class Model(NamedTuple):
    """The structure of a model. `calibration.fits.MODELS` says where a stored fit finds it again.

    Attributes:
        build: states the model on a `graph.Parts`.
        reshape: (xp, values, data, options) -> (values, log Jacobian). A change of variables that
            straightens the posterior for the sampler and leaves the model as it is.
        replicate: (outputs, data, rng) -> data like the observed, where the likelihood's family cannot tell.
    """

    name: str
    build: Callable[[Any], None]
    reshape: Callable[..., tuple[dict[str, Any], Any]] | None = None
    replicate: Callable[..., np.ndarray] | None = None


class Pooling(NamedTuple):
    """The names of the sd that multiplies some offsets, and of their correlation with other offsets."""

    sd: str
    correlation: str | None = None
    other: str = ""

    def scale(self, xp: Any, values: Mapping[str, Any]) -> tuple[Any, Any]:
        """What the offsets are multiplied by, and what is added to them first."""
        if self.correlation is None:
            return values[self.sd], 0.0
        own = xp.sqrt(1 - values[self.correlation] ** 2)
        return values[self.sd] * own, values[self.correlation] * values[self.other] / own


@dataclass(frozen=True, eq=False)
class Parameter:
    """An unknown and its prior.

    Attributes:
        prior: a Distribution, or a PyMC distribution.
        limits: the values that make sense. A user's prior is cut to them.
        pooled: for the standard normal offsets of groups, how they are scaled.
    """

    prior: Any
    meaning: str = ""
    limits: tuple[float, float] = ANY
    dims: tuple[str, ...] = ()
    pooled: Pooling | None = None
    by_user: bool = False

    @property
    def fixed(self) -> bool:
        return isinstance(self.prior, Distribution) and self.prior.family == "fixed"


def positive(typical: Any, log_sd: float, meaning: str, dims: tuple[str, ...] = ()) -> Parameter:
    """A parameter with a lognormal prior about a typical value."""
    return Parameter(distribution("lognormal", np.log(typical), log_sd), meaning, POSITIVE, dims)


def spread(scale: float, meaning: str) -> Parameter:
    """A standard deviation with a half-normal prior."""
    return Parameter(distribution("halfnormal", scale), meaning, POSITIVE)


def offsets(dim: str, sd: str) -> Parameter:
    """Standard normal offsets of groups. Their name must end in _z, which keeps them out of summaries."""
    return Parameter(distribution("normal", 0.0, 1.0), dims=(dim,), pooled=Pooling(sd))


def is_free_and_positive(parameter: Parameter) -> bool:
    """Whether its prior allows any positive value, so that `Model.reshape` may scale it."""
    return getattr(parameter.prior, "support", None) == POSITIVE


def autocorrelation(meaning: str) -> Parameter:
    # Short series cannot rule out a random walk, whose long-run mean and sd do not exist.
    return Parameter(distribution("truncnormal", 0.0, 0.5, -0.95, 0.95), meaning, CORRELATION)


@dataclass(frozen=True, eq=False)
class Problem:
    """All that decides a posterior.

    Attributes:
        data: holds `observed`, and `count`: how many times each observation was made.
        options: the plain values that decide the model's structure.
        padded: dimensions that may be lengthened with observations of count 0, so that data sets of
            like size share compiled code.
        cases: for leave-one-out, each case's position in the flattened pointwise likelihood, its
            count and its value. By default the cases are the observations.
    """

    model: Model
    data: xr.Dataset
    parameters: dict[str, Parameter]
    options: dict[str, Any] = field(default_factory=dict)
    padded: tuple[str, ...] = ("row",)
    cases: tuple[np.ndarray, np.ndarray, np.ndarray] | None = None

    @property
    def storable(self) -> bool:
        """Whether every prior can be written down, which a PyMC distribution cannot."""
        return all(isinstance(p.prior, Distribution) for p in self.parameters.values())

    def rng(self, *keys: int) -> np.random.Generator:
        """Random numbers of this problem's own, so that two fits with one seed have unrelated draws."""
        observed = np.round(self.data["observed"].to_numpy(), 6) + 0.0
        return np.random.default_rng([*keys, zlib.crc32(observed.tobytes()), int(self.data.get("form", 0))])

    def record(self) -> dict[str, Any]:
        """All but the data, as plain values."""
        parameters = {
            name: [p.prior.family, [np.asarray(x).tolist() for x in p.prior.arguments], p.limits, p.dims]
            for name, p in self.parameters.items()
        }
        return {"model": self.model.name, "options": self.options, "parameters": parameters}

    @classmethod
    def restore(cls, record: dict[str, Any], data: xr.Dataset) -> "Problem":
        fits = import_module("yearclass.calibration.fits")
        if str(record["model"]) not in fits.MODELS:
            raise InputError(f"The fit names an unknown model, {record['model']!r}. Fit it again.")
        parameters = {
            name: Parameter(distribution(family, *arguments), limits=tuple(limits), dims=tuple(dims))
            for name, (family, arguments, limits, dims) in record["parameters"].items()
        }
        model = import_module(f"{fits.__name__}.{fits.MODELS[record['model']]}").MODEL
        return cls(model, data, parameters, record["options"])


def with_priors(defaults: dict[str, Parameter], priors: Mapping[str, Any]) -> dict[str, Parameter]:
    """The parameters, with the user's priors in place of the defaults."""
    parameters = dict(defaults)
    names = [name for name in defaults if not name.endswith("_z")]
    for name, given in priors.items():
        if name not in names:
            raise InputError(f"Prior for {name}: this fit has no such parameter. {suggestion(name, names)}")
        try:
            prior = given if hasattr(given, "owner") else _within(parse(given), defaults[name].limits)
        except InputError as error:
            raise InputError(f"Prior for {name}: {error}") from None
        parameters[name] = replace(defaults[name], prior=prior, by_user=True)
    return parameters


def _within(prior: Distribution, limits: tuple[float, float]) -> Distribution:
    (low, high), (lowest, highest) = prior.support, limits
    if lowest <= low and high <= highest:
        return prior
    if prior.family in ("normal", "halfnormal"):
        mean, sd = prior.arguments if prior.family == "normal" else (0.0, *prior.arguments)
        if lowest - 3 * sd < mean < highest + 3 * sd:
            return distribution("truncnormal", mean, sd, max(low, lowest), min(high, highest))
    raise InputError(f"{prior} reaches outside the possible values, {lowest:g} to {highest:g}. Narrow it.")
