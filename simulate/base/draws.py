"""Parameters that differ from draw to draw."""

from collections.abc import Callable
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Int
from numpy.typing import ArrayLike

from yearclass.simulate.base.errors import SettingError


class Draws(eqx.Module):
    """Samples of a parameter, along the first axis. It can stand wherever a number or an array can.

    Draw i of a simulation takes row i of every `Draws`, starting again after the last row. So the
    parameters of one fit, given in one order, keep their joint distribution.

    Args:
        values: the samples.
        typical: the one value for a deterministic run. The median, unless given.
        source: what they came from, such as "recruitment". Samples from several sources name all, with " + ".
    """

    values: Any
    typical: Any
    source: str = eqx.field(static=True)

    def __init__(self, values: ArrayLike, typical: ArrayLike | None = None, source: str = "") -> None:
        self.source = source
        samples = np.asarray(values)
        if samples.ndim == 0 or len(samples) == 0:
            raise SettingError("Draws needs an array with one row a sample.")
        self.values = samples
        self.typical = np.asarray(np.median(samples, axis=0) if typical is None else typical, samples.dtype)


def is_draws(part: object) -> bool:
    return isinstance(part, Draws)


def one_draw(tree: Any, draw: Int[Array, ""]) -> Any:
    """The tree with each `Draws` replaced by its row for this draw."""

    def row(part: Any) -> Any:
        return jnp.asarray(part.values)[draw % len(part.values)] if is_draws(part) else part

    return jax.tree.map(row, tree, is_leaf=is_draws)


def typical(tree: Any) -> Any:
    """The tree with each `Draws` replaced by its typical value."""
    return jax.tree.map(lambda part: part.typical if is_draws(part) else part, tree, is_leaf=is_draws)


def every_value(part: Any) -> np.ndarray:
    """All that a parameter can be, for checking its range."""
    return np.asarray(part.values if is_draws(part) else part)


def combine(function: Callable[..., Any], *parts: Any) -> Any:
    """Apply a NumPy function sample by sample. The result is `Draws` if any part is.

    The function must allow for leading axes, so it counts axes from the end.
    """
    central = np.asarray(function(*(np.asarray(part.typical if is_draws(part) else part) for part in parts)))
    count = max((len(part.values) for part in parts if is_draws(part)), default=0)
    if not count:
        return central

    def rows(part: Any) -> np.ndarray:
        if is_draws(part):
            return part.values[np.arange(count) % len(part.values)]
        return np.broadcast_to(part, (count, *np.shape(part)))

    sources = {name for part in parts if is_draws(part) for name in part.source.split(" + ") if name}
    return Draws(function(*map(rows, parts)), central, " + ".join(sorted(sources)))


def stack(parts: list[Any], rank: int = 0) -> Any:
    """Join parameters that have `rank` axes each along a new first axis."""
    return combine(lambda *arrays: np.stack(arrays, axis=-1 - rank), *parts)


def spread(part: Any, shape: tuple[int, ...]) -> Any:
    """Broadcast a parameter to a shape."""
    extra = (1,) * (len(shape) - np.ndim(typical(part)))
    own = np.shape(typical(part))

    def widen(array: np.ndarray) -> np.ndarray:
        lead = array.shape[: array.ndim - len(own)]
        return np.broadcast_to(array.reshape(lead + extra + own), lead + shape).astype(float)

    return combine(widen, part)
