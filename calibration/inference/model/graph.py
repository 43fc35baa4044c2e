"""From a Problem to a PyMC model, and from that model's log density to a JAX function.

This is the only module that imports PyMC.
"""

import logging
import math
import os
import warnings
from collections.abc import Callable
from typing import Any

import jax
import numpy as np

from yearclass.calibration.inference.arviz_import import import_old_arviz
from yearclass.calibration.inference.model.distributions import Distribution
from yearclass.calibration.inference.model.problem import Parameter, Problem
from yearclass.data.errors import InputError

# PyTensor warns of a missing C compiler or BLAS, and neither is used. PyMC's JAX module asks XLA for 100
# devices through the environment, which must reach neither this process nor its children.
jax.devices()
import_old_arviz()
_flags, _log = os.environ.get("XLA_FLAGS"), logging.getLogger("pytensor.configdefaults")
_log.disabled, _was_disabled = True, _log.disabled
with warnings.catch_warnings():
    warnings.simplefilter("ignore", FutureWarning)
    import pymc as pm
    import pytensor
    import pytensor.tensor as pt
    from pymc.distributions.shape_utils import change_dist_size
    from pymc.distributions.transforms import _default_transform
    from pymc.sampling.jax import get_jaxified_graph
    from pytensor.graph.replace import clone_replace
_log.disabled = _was_disabled
os.environ.pop("XLA_FLAGS", None)
os.environ.update({} if _flags is None else {"XLA_FLAGS": _flags})

_FAMILIES = {
    "normal": (pm.Normal, ("mu", "sigma")),
    "lognormal": (pm.LogNormal, ("mu", "sigma")),
    "halfnormal": (pm.HalfNormal, ("sigma",)),
    "truncnormal": (pm.TruncatedNormal, ("mu", "sigma", "lower", "upper")),
    "studentt": (pm.StudentT, ("nu", "mu", "sigma")),
    "uniform": (pm.Uniform, ("lower", "upper")),
    "beta": (pm.Beta, ("alpha", "beta")),
    "gamma": (pm.Gamma, ("alpha", "beta")),
    "exponential": (pm.Exponential, ("lam",)),
}


class Parts:
    """What a model is stated with: `parts[name]` is a parameter or an array of data.

    With `reusable`, the data and the priors' arguments are inputs, so that one compilation serves any data
    of the same shape, and the parameters keep their natural scale, since the sampler transforms them.
    """

    xp = pt
    scan = staticmethod(pytensor.scan)

    def __init__(self, problem: Problem, reusable: bool) -> None:
        self.data, self.options, self.reusable = problem.data, problem.options, reusable
        self.inputs: dict[str, Any] = {}
        self.outputs: dict[str, Any] = {}
        self.family = ""
        self.tensors: dict[str, Any] = {}
        coords = {str(dim): problem.data[dim].to_numpy() for dim in problem.data.dims}
        with pm.Model(coords=coords) as self.model:
            for name, array in problem.data.data_vars.items():
                self.tensors[str(name)] = self._input(str(name), array.to_numpy())
            for name, parameter in problem.parameters.items():
                self.tensors[name] = self._parameter(name, parameter)
            problem.model.build(self)

    def __getitem__(self, name: str) -> Any:
        return self.tensors[name]

    def __contains__(self, name: str) -> bool:
        return name in self.tensors

    def choose(self, name: str, alternatives: dict[int, Any]) -> Any:
        """The alternative whose number the data give as `name`."""
        if not self.reusable:
            return alternatives[int(self.data[name])]
        (_, chosen), *others = alternatives.items()
        for number, alternative in others:
            chosen = pt.where(pt.eq(self[name], number), alternative, chosen)
        return chosen

    def derive(self, name: str, value: Any, *dims: str) -> Any:
        """Keep a derived quantity in the posterior."""
        self.tensors[name] = pm.Deterministic(name, value, dims=dims or None)
        return self.tensors[name]

    def add(self, name: str, log_density: Any) -> None:
        """A further term of the likelihood."""
        pm.Potential(name, log_density)

    def observe(self, family: str, *, correction: Any = None, cases: Any = None, **arguments: Any) -> None:
        """State the likelihood of `observed` as a PyMC distribution.

        `correction` is added to each observation's log likelihood. `cases` is the log likelihood of
        what leave-one-out leaves out, where that is not an observation.
        """
        self.family = family
        kind, dims = getattr(pm, family), self.data["observed"].dims
        pointwise = pm.logp(kind.dist(**arguments), self["observed"])
        corrected = pointwise if correction is None else pointwise + correction
        if self.reusable:
            pm.Potential("likelihood", self["count"] * corrected)
        else:
            kind("observed", **arguments, observed=self.data["observed"].to_numpy(), dims=dims)
            if correction is not None or (self.data["count"] != 1).any():
                pm.Potential("repeats_and_corrections", self["count"] * corrected - pointwise)
        self.outputs |= {name: pt.as_tensor(value) for name, value in arguments.items()}
        self.outputs["pointwise"] = corrected if cases is None else cases

    def _input(self, name: str, value: Any) -> Any:
        value = np.asarray(value)
        if not self.reusable:
            return pt.constant(value, name=name if value.ndim else None)
        self.inputs[name] = pytensor.shared(value, name=name, shape=value.shape)
        return self.inputs[name]

    def _parameter(self, name: str, parameter: Parameter) -> Any:
        prior, shape = parameter.prior, tuple(self.data.sizes[dim] for dim in parameter.dims)
        keywords: dict[str, Any] = {"dims": parameter.dims or None}
        natural = {"default_transform": None} if self.reusable else {}
        if not isinstance(prior, Distribution):
            return self.model.register_rv(change_dist_size(prior, shape), name, **keywords, **natural)
        values = [self._input(f"{name}.{i}", np.asarray(x, float)) for i, x in enumerate(prior.arguments)]
        if parameter.fixed:
            return pm.Deterministic(name, values[0] + pt.zeros(shape), **keywords)
        # The sampler keeps within the limits, and the normalising constant would need more than JAX has.
        family = "normal" if self.reusable and prior.family == "truncnormal" else prior.family
        kind, names = _FAMILIES[family]
        arguments = dict(zip(names, values, strict=False))
        if family == "truncnormal":
            limits = zip(names[2:], prior.support, strict=True)
            arguments |= {side: None if math.isinf(limit) else limit for side, limit in limits}
        return kind(name, **arguments, shape=shape, **keywords, **natural)


def to_jax(problem: Problem) -> tuple[Callable[..., Any], str, dict[str, tuple[str, ...]]]:
    """The function (values, data) -> (log density, derived quantities, the likelihood's parts).

    Also the likelihood's family, and the dimensions of the derived quantities.
    """
    parts = Parts(problem, reusable=True)
    model = parts.model
    derived = [variable.name for variable in model.deterministics]
    graphs = model.replace_rvs_by_values([*model.deterministics, *parts.outputs.values()])
    inputs = {name: shared.type(name) for name, shared in parts.inputs.items()}
    graphs = clone_replace([model.logp(), *graphs], {parts.inputs[name]: new for name, new in inputs.items()})
    free = [variable.name for variable in model.value_vars]
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Skipping .* Op")  # JAX has no assertions
        warnings.filterwarnings("ignore", "PyTensor could not link to a BLAS")  # nor does it need one
        function = get_jaxified_graph([*model.value_vars, *inputs.values()], graphs)
    outputs = list(parts.outputs)

    def evaluate(values: dict[str, Any], data: dict[str, Any]) -> Any:
        density, *rest = function(*(values[name] for name in free), *(data[name] for name in inputs))
        kept = dict(zip(derived, rest, strict=False))
        return density, kept, dict(zip(outputs, rest[len(derived) :], strict=True))

    return evaluate, parts.family, {name: tuple(model.named_vars_to_dims.get(name, ())) for name in derived}


def describe_prior(name: str, parameter: Parameter) -> tuple[tuple[float, float], np.ndarray]:
    """The support of a prior given as a PyMC distribution, and sorted draws from it."""
    prior = parameter.prior
    if prior.owner is None or prior.ndim or not prior.dtype.startswith("float") or prior.name:
        raise InputError(f"Prior for {name}: give one continuous distribution, such as pm.Gamma.dist(2, 1).")
    support = (-math.inf, math.inf)
    if (transform := _default_transform(prior.owner.op, prior)) is not None:
        ends = transform.backward(pt.constant(np.array([-700.0, 700.0])), *prior.owner.inputs)
        low, high = np.where(abs(found := ends.eval(mode="FAST_COMPILE")) < 1e-200, 0, found)
        support = (-math.inf if low < -1e100 else float(low), math.inf if high > 1e100 else float(high))
    if support[0] < parameter.limits[0] or support[1] > parameter.limits[1]:
        raise InputError(
            f"Prior for {name}: it reaches outside the possible values, {parameter.limits[0]:g} to "
            f"{parameter.limits[1]:g}. Truncate it."
        )
    return support, np.sort(pm.draw(change_dist_size(prior, (2000,)), random_seed=0, mode="FAST_COMPILE"))
