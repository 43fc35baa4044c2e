"""Draws kept on disk while the data, the settings and the code that made them are unchanged."""

import contextlib
import hashlib
import json
from collections.abc import Callable
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from yearclass import calibration, models
from yearclass.calibration.fit import read_tree
from yearclass.data.errors import InputError
from yearclass.data.output import whole_file

_MOST_BYTES = 1_000_000_000  # beyond this, the draws unused for longest are removed


def remembered(inputs: Any, make: Callable[[], xr.DataTree]) -> xr.DataTree:
    """What `make` gave for these inputs before, or else gives now.

    `inputs` may nest plain values, arrays, data frames and xarray objects in lists and dicts.
    """
    from yearclass.simulate.runtime import cache_folder

    key = hashlib.sha256(json.dumps([_code(), inputs], default=_plain).encode()).hexdigest()
    file = cache_folder() / "fits" / f"{key[:32]}.nc"
    with contextlib.suppress(OSError, KeyError, ValueError, RuntimeError):  # absent or damaged
        tree = read_tree(file)
        if tree.attrs.pop("key") == key:
            with contextlib.suppress(OSError):
                file.touch()
            return tree
    tree = make()
    with contextlib.suppress(InputError, OSError):  # a full or read-only disk costs time and nothing else
        stored = tree.copy()
        stored.attrs = {**tree.attrs, "key": key}
        with whole_file(file) as scratch:
            stored.to_netcdf(scratch, engine="h5netcdf")
        _prune(file.parent)
    return tree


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


def source_in(folder: Path) -> str:
    """A digest of the modules in a folder."""
    return hashlib.sha256(b"".join(file.read_bytes() for file in sorted(folder.glob("*.py")))).hexdigest()


@cache
def _code() -> list[str]:
    home = Path(calibration.__path__[0])
    folders = home, home / "fits", home / "inference", Path(models.__path__[0])
    return [*map(source_in, folders), *map(metadata.version, ("pymc", "numpyro", "jax"))]


def _prune(folder: Path) -> None:
    held = 0
    for file in sorted(folder.glob("[0-9a-f]*.nc"), key=lambda file: -file.stat().st_mtime):
        held += file.stat().st_size
        if held > _MOST_BYTES:
            file.unlink()
