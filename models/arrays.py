"""The array types of the equations, and a division that stays finite.

An equation serves NumPy, JAX and PyTensor alike: it takes their module as `xp`. The three share no static type, so
the annotations name the axes and leave the library open. "..." stands for any leading axes, which broadcast.
"""

from types import ModuleType
from typing import Any, TypeAlias

from jaxtyping import Float

Namespace: TypeAlias = ModuleType  # numpy, jax.numpy or pytensor.tensor
Array: TypeAlias = Any  # an array of that library

Values: TypeAlias = Float[Array, "..."]  # taken element by element; a plain number will do
AtAge: TypeAlias = Float[Array, "... #age"]

TINY = 1e-100  # fewer fish or tonnes than this count as none; its square and inverse square are finite


def ratio(xp: Namespace, top: Values, bottom: Values, otherwise: Values = 0.0) -> Float[Array, "..."]:
    """top / bottom, or `otherwise` where the bottom is nothing. Its gradient is finite there too."""
    some = bottom > TINY
    return xp.where(some, top / xp.where(some, bottom, 1.0), otherwise)
