"""Which fisheries management regime to choose, as a probability.

Names are imported on first use, so that reading a file never waits for JAX or PyMC.
"""

from importlib import import_module
from typing import Any

__version__ = "0.1.0"

_HOMES = {
    "InputError": "data.errors",
    "Stock": "data.stock",
}

__all__ = sorted(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'yearclass' has no attribute {name!r}")
    return getattr(import_module(f"yearclass.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
