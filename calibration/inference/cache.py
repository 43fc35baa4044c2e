"""Draws kept on disk while the data, the settings and the code that made them are unchanged."""

import contextlib
import hashlib
import json
from collections.abc import Callable
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any
from zipfile import BadZipFile

import numpy as np
import pandas as pd
import xarray as xr

from yearclass import calibration, models
from yearclass.common.cache import cache_folder, limit, prune, source_in
from yearclass.data.errors import InputError
from yearclass.data.output.files import whole_file


def remembered(inputs: Any, make: Callable[[], xr.DataTree]) -> xr.DataTree:
    """What `make` gave for these inputs before, or else gives now.

    `inputs` may nest plain values, arrays, data frames and xarray objects in lists and dicts.
    """
    key = hashlib.sha256(json.dumps([_code(), inputs], default=_plain).encode()).hexdigest()
    file = cache_folder() / "fits" / f"{key[:32]}.npz"
    with contextlib.suppress(OSError, KeyError, ValueError, EOFError, BadZipFile):  # absent or damaged
        tree, its_key = _read(file)
        if its_key == key:
            with contextlib.suppress(OSError):
                file.touch()
            return tree
    tree = make()
    with contextlib.suppress(InputError, OSError):  # a full or read-only disk costs time and nothing else
        with whole_file(file, replace=True) as scratch:
            _write(tree, key, scratch)
        prune(limit())
    return tree


def _write(tree: xr.DataTree, key: str, file: Path) -> None:
    """As plain arrays and JSON. A NetCDF file of so many groups takes as long to write as a small fit to sample."""
    arrays: dict[str, Any] = {}
    groups = {}
    for node in tree.subtree:
        own, variables = node.to_dataset(inherit=False), {}
        for name, variable in own.variables.items():
            label, is_text = str(len(arrays)), variable.dtype.kind == "O"
            arrays[label] = variable.to_numpy().astype(str) if is_text else variable.to_numpy()
            variables[name] = label, is_text, variable.dims, variable.attrs
        groups[node.path] = variables, list(own.coords), own.attrs
    about = json.dumps([key, groups], default=lambda value: value.tolist())
    np.savez(file, about=np.frombuffer(about.encode(), np.uint8), **arrays)


def _read(file: Path) -> tuple[xr.DataTree, str]:
    with file.open("rb") as stream, np.load(stream, allow_pickle=False) as arrays:
        key, groups = json.loads(arrays["about"].tobytes())
        found = {}
        for path, (variables, coords, attrs) in groups.items():
            parts = {
                name: (dims, arrays[label].astype(object) if is_text else arrays[label], own)
                for name, (label, is_text, dims, own) in variables.items()
            }
            found[path] = xr.Dataset(parts, attrs=attrs).set_coords(coords)
    return xr.DataTree.from_dict(found), key


def _plain(value: Any) -> Any:
    if isinstance(value, xr.Dataset):
        return {str(name): [array.dims, array.to_numpy()] for name, array in value.variables.items()}
    if isinstance(value, xr.DataArray):
        return value.to_dataset(name="values")
    if isinstance(value, pd.DataFrame):
        return [value.index.to_numpy(), {str(name): column.to_numpy() for name, column in value.items()}]
    array = np.asarray(value)
    if array.dtype.kind in "OUT":
        if not array.ndim and array.dtype.kind == "O":
            raise TypeError(f"{type(value).__name__} cannot be part of a cache key")
        return array.astype(str).tolist()
    return [array.dtype.str, array.shape, hashlib.sha256(array.tobytes()).hexdigest()]


@cache
def _code() -> list[str]:
    home = Path(calibration.__path__[0])
    folders = home / "fits", home / "inference", home / "multispecies", Path(models.__path__[0])
    return [*map(source_in, folders), *map(metadata.version, ("pymc", "numpyro", "jax"))]
