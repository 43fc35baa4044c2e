"""Changes of variables that let the sampler move partly pooled groups freely. They leave the model as it is.

Offsets mix well for groups that the data hardly know, and the groups' own values for those that they know well. Both
maps pass smoothly from the one to the other, by the precision that the curvature at the mode shows.
"""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax.scipy.linalg import cho_solve, solve_triangular

FEW = 32  # offsets, up to which they are moved together


def one_by_one(steps: Any, sd: Any, lean: Any, precision: Any) -> tuple[Any, Any]:
    """Offsets for many groups, each on its own, and the log Jacobian."""
    narrowing = 1 + precision * sd**2
    return steps / jnp.sqrt(narrowing) - (1 - 1 / narrowing) * lean, -jnp.log(narrowing).sum() / 2


def narrowing_of(curvature: np.ndarray) -> np.ndarray:
    """How many times smaller than its prior's the variance of each offset is."""
    sharpness, axes = np.linalg.eigh(curvature)
    return 1 / (axes**2 / np.maximum(sharpness, 1.0)).sum(axis=1)


class Together(NamedTuple):
    """What the data say of a few groups' effects, as a quadratic.

    With two sexes the data know each sex's value, but the common value only as well as the sd between them allows.
    So the other parameters follow the effects, which takes that funnel away.
    """

    precision: Any  # [effect, effect], with the other parameters free
    score: Any  # the slope of the log likelihood where the effects are zero
    following: Any  # [parameter, effect]

    @classmethod
    def idle(cls, size: int, count: int) -> "Together":
        return cls(np.zeros((count, count)), np.zeros(count), np.zeros((size, count)))

    @classmethod
    def at_mode(
        cls, mode: np.ndarray, curvature: np.ndarray, offsets: np.ndarray, others: np.ndarray, to_effects: np.ndarray
    ) -> "Together":
        """`offsets` and `others` mark parts of the mode, and the effects are `to_effects` @ the offsets."""
        following, cross = np.zeros((len(mode), offsets.sum())), curvature[np.ix_(others, offsets)]
        sharpness, axes = np.linalg.eigh(curvature[np.ix_(others, others)])
        following[others] = -(axes / np.maximum(np.abs(sharpness), 0.5)) @ axes.T @ cross
        sharpness, axes = np.linalg.eigh(curvature[np.ix_(offsets, offsets)] + cross.T @ following[others])
        known, back = (axes * np.maximum(sharpness - 1, 0)) @ axes.T, np.linalg.pinv(to_effects)
        return cls(back.T @ known @ back, back.T @ (mode[offsets] + known @ mode[offsets]), following @ back)

    def move(self, point: Any, offsets: np.ndarray, to_effects: Any) -> tuple[Any, Any]:
        """The point with its offsets about their conditional normal distribution, and the log Jacobian."""
        root = jnp.linalg.cholesky(jnp.eye(len(to_effects)) + to_effects.T @ self.precision @ to_effects)
        own = cho_solve((root, True), to_effects.T @ self.score)
        own += solve_triangular(root, point[offsets], lower=True, trans=1)
        moved = (point + self.following @ (to_effects @ own)).at[offsets].set(own)
        return moved, -jnp.log(jnp.diagonal(root)).sum()
