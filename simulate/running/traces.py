"""Traced programs that a command keeps for the next, since tracing takes longer than most simulations.

A program is stored under all that decides its trace: the engine's source, the libraries' versions and settings, and the
job's structure. A structure that holds anything of a user's has no such key. Only commands store and read programs, as
a Python session may have changed the engine in memory.
"""

import hashlib
import os
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from types import FunctionType
from typing import Any

import equinox as eqx
import jax
import jaxlib
import numpy as np

from yearclass import models
from yearclass.common.cache import cache_folder, source_in
from yearclass.common.process import Process

_ENGINE = ("yearclass.simulate.", "yearclass.models.")
_FOLDERS = (Path(__file__).parents[1], Path(models.__path__[0]))
_PLAIN = (type(None), bool, int, float, str, range)


class _UnknownError(Exception):
    """Something whose effect on a trace cannot be told from its name and parts."""


def key_of(structure: Any) -> str | None:
    """A digest of a structure and of the engine's source, if those alone decide the trace."""
    with suppress(_UnknownError, OSError, RecursionError):
        return hashlib.sha256(repr((_source(), _described(structure))).encode()).hexdigest()
    return None


def kept(function: Any, arguments: Sequence[Any], structure: Any) -> Any:
    """A jitted function as an earlier command traced it, or else as it is traced and stored now."""
    if not Process.is_a_command or (key := key_of(structure)) is None:
        return function
    settings = sorted(pair for pair in os.environ.items() if pair[0].startswith(("JAX_", "EQX_")))
    versions = [library.__version__ for library in (jax, jaxlib, eqx, np)]
    name = hashlib.sha256(repr((key, settings, versions, jax.default_backend())).encode())
    file = cache_folder() / "traced" / f"{name.hexdigest()}.bin"

    def seal(program: bytes) -> bytes:
        return hashlib.sha256(name.digest() + program).digest()

    stored = b""
    with suppress(OSError):
        stored = file.read_bytes()
        file.touch()
    check, program = stored[: name.digest_size], stored[name.digest_size :]
    if check != seal(program):
        try:
            program = bytes(jax.export.export(function)(*arguments).serialize())
        except NotImplementedError:  # an operation that JAX does not promise to read back
            return function
        if key_of(structure) != key:  # the source was edited meanwhile
            return function
        with suppress(OSError):  # a full disk costs time, and a file that is cut short fails its check
            file.parent.mkdir(parents=True, exist_ok=True)
            file.write_bytes(seal(program) + program)
    return jax.jit(jax.export.deserialize(bytearray(program)).call)


def _source() -> list[str]:
    digests = [source_in(folder) for folder in _FOLDERS]
    if any(file.stat().st_mtime >= Process.started for folder in _FOLDERS for file in folder.rglob("*.py")):
        raise _UnknownError  # the code in memory may be older than the files
    return digests


def _described(value: Any) -> Any:
    """Plain values that differ wherever two structures do."""
    kind = type(value)
    if kind in _PLAIN or isinstance(value, np.generic | np.dtype):
        return repr(value)
    if isinstance(value, jax.tree_util.PyTreeDef):
        return _described(value.node_data()), _described(value.children())
    if isinstance(value, type):
        return _named(value)
    if isinstance(value, FunctionType):
        held = [cell.cell_contents for cell in value.__closure__ or ()], value.__defaults__, value.__kwdefaults__
        return _named(value), list(value.__code__.co_positions()), _described(held)
    if isinstance(value, tuple | list):
        return _named(kind), [_described(part) for part in value]
    if kind is dict:
        return "dict", _described(list(value.items()))
    if kind.__module__.startswith("equinox.") and kind.__name__ == "_Missing":
        return "missing"
    if hasattr(value, "__dataclass_fields__"):
        return _named(kind), _described(vars(value))
    raise _UnknownError


def _named(thing: Any) -> str:
    if not thing.__module__.startswith(_ENGINE) and thing not in (tuple, list, dict, type(None)):
        raise _UnknownError
    return f"{thing.__module__}.{thing.__qualname__}"
