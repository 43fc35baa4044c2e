"""The change of variables that lets the sampler move partly pooled groups freely. It leaves the model as it is.

Offsets from the common value mix well for groups that the data hardly know, and the groups' own values for those that
they know well. Here the offsets move about the normal distribution that they would have, given the sds, if the log
likelihood were quadratic, which suits both. The draws are exact however poor the quadratic is.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax.scipy.linalg import cho_solve, solve_triangular

from yearclass.calibration.inference.laplace import principal_axes
from yearclass.calibration.inference.model.problem import Parameter

FEW = 32  # offsets, up to which all of a model's are one block


class Quadratic(NamedTuple):
    """What the data say of blocks of effects: a block's log likelihood has slope score - information @ effects."""

    score: Any  # [block, term]
    information: Any  # [block, term, term]

    def offsets(self, steps: Any, to_effects: Any) -> tuple[Any, Any]:
        """The offsets that standard normal `steps` [block, term] stand for, and the log Jacobian.

        A block's offsets have a standard normal prior, and its effects are `to_effects` @ them.
        """
        precision = jnp.eye(len(to_effects)) + to_effects.T @ self.information @ to_effects
        pull = self.score @ to_effects
        if len(steps) == 1:
            root = jnp.linalg.cholesky(precision[0])
            offsets = cho_solve((root, True), pull[0]) + solve_triangular(root, steps[0], lower=True, trans=1)
            return offsets[None], -jnp.log(jnp.diagonal(root)).sum()
        # The same by elimination: LAPACK on a batch can hang when several chains call it at once.
        given_earlier = []
        for term in reversed(range(len(to_effects))):
            own, shared = precision[:, term, term, None], precision[:, term, :term]
            given_earlier.append((own, shared, pull[:, term, None]))
            precision = precision[:, :term, :term] - shared[:, :, None] * (shared / own)[:, None]
            pull = pull[:, :term] - shared / own * pull[:, term, None]
        offsets, log_jacobian = jnp.zeros((len(steps), 0)), jnp.zeros(())
        for term, (own, shared, pull) in enumerate(reversed(given_earlier)):
            mean = (pull - (shared * offsets).sum(axis=1, keepdims=True)) / own
            offsets = jnp.concatenate([offsets, mean + steps[:, term, None] / jnp.sqrt(own)], axis=1)
            log_jacobian -= jnp.log(own).sum() / 2
        return offsets, log_jacobian


Learnt = list[tuple[Quadratic, Any]]  # for each set of blocks, with how the other parameters follow its effects


class Pools:
    """The offsets in a point whose numbers belong to the parameters named in `owner`.

    Many offsets make a block for each level of each factor. A few make one, and the other parameters follow its
    effects: with two sexes the data know each sex's value, but the common value only as well as the sd allows.
    """

    def __init__(self, parameters: Mapping[str, Parameter], owner: np.ndarray) -> None:
        self.owner = owner
        self.rules = {name: rule for name in dict.fromkeys(owner) if (rule := parameters[name].pooled)}
        self.offsets = np.flatnonzero(np.isin(owner, list(self.rules)))
        self.spreads = np.isin(owner, [name for r in self.rules.values() for name in (r.sd, r.correlation) if name])
        if 0 < len(self.offsets) <= FEW:
            self.blocks, self.others = [self.offsets[None]], np.setdiff1d(np.flatnonzero(~self.spreads), self.offsets)
        else:
            by_factor: dict[Any, list[np.ndarray]] = {}
            for name in self.rules:
                by_factor.setdefault(parameters[name].dims, []).append(np.flatnonzero(owner == name))
            self.blocks, self.others = [np.column_stack(terms) for terms in by_factor.values()], np.zeros(0, int)

    def idle(self) -> Learnt:
        """What leaves every point as it is."""
        return [
            (Quadratic(0.0 * at, np.zeros((*at.shape, at.shape[1]))), np.zeros((len(self.others), at.shape[1])))
            for at in self.blocks
        ]

    def learn(self, mode: np.ndarray, curvature: np.ndarray, values: Mapping[str, Any]) -> Learnt:
        """From the curvature at a mode, where the parameters have these `values`."""
        root = principal_axes(curvature[np.ix_(self.others, self.others)], 0.5)[0]
        following = -root @ root.T @ curvature[self.others]
        marginal = (curvature + curvature[:, self.others] @ following)[np.ix_(self.offsets, self.offsets)]
        sharpness, axes = np.linalg.eigh(marginal)
        covariance, learnt = (axes / np.maximum(sharpness, 1.0)) @ axes.T, []  # no wider than the prior
        for at in self.blocks:
            among, back = np.searchsorted(self.offsets, at), np.linalg.pinv(self._to_effects(np, at, values))
            precision = np.linalg.inv(covariance[among[:, :, None], among[:, None]])
            information = back.T @ (precision - np.eye(len(back))) @ back
            score = np.einsum("bij,bj->bi", precision, mode[at]) @ back
            learnt.append((Quadratic(score, information), following[:, at[0]] @ back))
        return learnt

    def move(self, point: Any, values: Mapping[str, Any], learnt: Learnt) -> tuple[Any, Any]:
        """The point with offsets in place of its steps, under the sds among `values`, and the log Jacobian."""
        log_jacobian = jnp.zeros(())
        for at, (quadratic, following) in zip(self.blocks, learnt, strict=True):
            to_effects = self._to_effects(jnp, at, values)
            offsets, term = quadratic.offsets(point[at], to_effects)
            point = point.at[at].set(offsets).at[self.others].add(following @ (to_effects @ offsets[0]))
            log_jacobian += term
        return point, log_jacobian

    def _to_effects(self, xp: Any, at: np.ndarray, values: Mapping[str, Any]) -> Any:
        """The matrix that turns a block's offsets into its effects, under these sds and correlations."""
        terms = self.owner[at[0]]
        unit = {name: np.eye(len(terms))[terms == name] for name in dict.fromkeys(terms)}
        known = {**values, **{self.rules[name].other: 0.0 for name in unit}, **unit}  # fixed offsets pull on none
        scales = {name: self.rules[name].scale(xp, known) for name in unit}
        return xp.concatenate([sd * (unit[name] + lean) for name, (sd, lean) in scales.items()])
