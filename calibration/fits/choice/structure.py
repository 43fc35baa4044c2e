"""A choice model: its terms, nests and random coefficients, and the shares that its parameters give."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from yearclass.calibration.fits.choice.cases import Choices
from yearclass.calibration.fits.choice.formula import Design, parse
from yearclass.models.choice import Logit, logit, nested_logit


@dataclass(frozen=True)
class Specification:
    """A model in plain values, as a fit stores it. Alternatives are given by position."""

    formula: str
    base: int
    nests: list[list[int]] | None = None
    random: tuple[str, ...] = ()
    overdispersed: bool = False


class Structure:
    """The parameters are one vector: the coefficients, the random ones' sds, `log_sum` and `concentration`."""

    def __init__(self, specification: Specification, choices: Choices) -> None:
        self.specification, self.alternatives = specification, choices.alternatives
        self.design = Design(parse(specification.formula), choices, specification.base)
        self.terms = self.design.terms
        self.random = [[term.name for term in self.terms].index(name) for name in specification.random]
        self.others = [f"sd_{name}" for name in specification.random]
        self.others += ["log_sum"] * bool(specification.nests) + ["concentration"] * specification.overdispersed
        self.names = [*self.design.names, *self.others]
        self.members = None
        if specification.nests:
            width = max(map(len, specification.nests))
            self.members = np.array([[*nest, *[-1] * (width - len(nest))] for nest in specification.nests])
            self.order = np.array([np.flatnonzero(self.members.ravel() == j)[0] for j in range(len(self.alternatives))])

    def get(self, parameters: Any, name: str) -> Any:
        return parameters[..., self.names.index(name)]

    def utility(self, parameters: Any, values: list[Any], tastes: Any = None) -> Any:
        """[..., case, alternative]. `tastes` [..., case, random term] are standard normal.

        `parameters` are one vector, or [draw, 1, parameter].
        """
        total = sum(x * term.spread(parameters) for term, x in zip(self.terms, values, strict=True))
        for column, position in enumerate(self.random if tastes is not None else ()):
            sd = parameters[..., len(self.design.names) + column, None]
            total = total + sd * tastes[..., column, None] * (values[position] * (self.terms[position].slots >= 0))
        return total

    def choose(self, xp: Any, parameters: Any, utility: Any, available: Any) -> Logit:
        if self.members is None:
            return logit(xp, utility, available)
        by_nest = available[..., self.members] * (self.members >= 0)
        found = nested_logit(xp, utility[..., self.members], by_nest, self.get(parameters, "log_sum")[..., None])
        return found._replace(log_shares=found.log_shares.reshape(*found.log_sum.shape, -1)[..., self.order])

    def named(self, draws: np.ndarray) -> xr.Dataset:
        """Draws [chain, draw, parameter] under their variables' names."""
        dims = "chain", "draw", "alternative"
        arrays: dict[str, Any] = {
            t.name: (dims[:2], draws[..., t.slots.max()]) for t in self.terms if not t.by_alternative
        }
        arrays |= {name: (dims[:2], self.get(draws, name)) for name in self.others}
        for term in (term for term in self.terms if term.by_alternative):
            arrays[term.name] = dims, np.where(term.slots >= 0, draws[..., term.slots], 0.0)
        by_alternative = any(term.by_alternative for term in self.terms)
        return xr.Dataset(arrays, {"alternative": self.alternatives} if by_alternative else {})

    def vectors(self, posterior: xr.Dataset) -> np.ndarray:
        """The reverse of `named`, as [sample, parameter] with the chains interleaved."""
        found = np.zeros((posterior.sizes["draw"] * posterior.sizes["chain"], len(self.names)))
        for term in self.terms:
            own, values = term.slots >= 0, interleaved(posterior[term.name])
            found[:, term.slots[own]] = values[:, own] if term.by_alternative else values[:, None]
        for name in self.others:
            found[:, self.names.index(name)] = interleaved(posterior[name])
        return found


def interleaved(array: xr.DataArray) -> np.ndarray:
    return array.transpose("draw", "chain", ...).to_numpy().reshape(-1, *array.shape[2:])
