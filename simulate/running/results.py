"""Where simulated chunks are gathered: labelled arrays in memory, or a NetCDF file."""

import json
import math
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import h5netcdf
import h5py
import numpy as np
import pandas as pd
import xarray as xr

from yearclass.simulate.base.draws import typical
from yearclass.simulate.fishery import Fishery
from yearclass.simulate.operating.stocks.description import StockModel
from yearclass.simulate.operating.stocks.setup import fbar_weights
from yearclass.simulate.record import VARIABLES
from yearclass.simulate.running.chunks import NotFiniteError
from yearclass.simulate.running.folders import check_memory, writing
from yearclass.simulate.running.program import Shape
from yearclass.simulate.running.runner import Store

ALWAYS = ("ssb", "fbar", "catch")
START_ACCOUNTS = ("revenue", "operating_cost", "fuel_cost", "crew_pay", "fixed_cost", "gva", "profit", "net_profit")


def outline(fishery: Fishery, regimes: Sequence[str], draws: int, shape: Shape) -> xr.Dataset:
    """The results' labels, shapes and units, on zeros that take no memory. Ages count from each stock's first, 0."""
    labels: dict[str, Any] = {
        "regime": list(regimes),
        "draw": pd.RangeIndex(draws),
        "year": fishery.year + 1 + np.arange(shape.years),
        "stock": list(fishery.stock_names),
        "fleet": list(fishery.fleet_names),
        "area": list(fishery.area_names),
        "predator": list(fishery.predator_names),
        "metier": list(fishery.distinct_metiers),
        "season": range(1, fishery.seasons + 1),
        "age": range(fishery.model.stocks.ages.live.shape[1]),
    }
    layout = {name: (("regime", "draw", "year", *VARIABLES[name].dims), VARIABLES[name]) for name in shape.keep}
    layout |= {
        f"start_{name}": (("draw", *VARIABLES[name].dims), VARIABLES[name])
        for name in (*ALWAYS, *START_ACCOUNTS)
        if name in shape.keep
    }
    arrays = {}
    for name, (dims, variable) in layout.items():
        units = fishery.currency if variable.units == "currency" else variable.units
        zeros = np.broadcast_to(np.zeros((), bool if units == "flag" else float), [len(labels[dim]) for dim in dims])
        arrays[name] = (dims, zeros, {"units": units, "long_name": variable.meaning})
    used = {"fleet"} | {dim for dims, _ in layout.values() for dim in dims}
    # The axis of age counts from each stock's first age.
    ages = {f"{end}_ages": [int(s.ages[i]) for s in fishery.stocks] for end, i in (("first", 0), ("last", -1))}
    coords = {dim: x if dim == "draw" else np.asarray(x) for dim, x in labels.items() if dim in used}
    about = {"stocks": json.dumps({stock.name: _about(stock) for stock in fishery.stocks})}
    return xr.Dataset(arrays, coords, about | (ages if "age" in used else {}))


def _about(stock: StockModel) -> dict[str, Any]:
    """What an export needs besides the results."""
    ages = [int(stock.ages[0]), int(stock.ages[-1])]
    shares = {
        name: np.asarray(typical(getattr(stock, name))).tolist() for name in ("f_before_spawning", "m_before_spawning")
    }
    mean_f = np.asarray(stock.ages)[fbar_weights(stock) > 0][[0, -1]].tolist()
    return {"ages": ages, "fbar_ages": mean_f, "plus_group": bool(stock.plus_group), **shares}


def bytes_in(results: xr.Dataset) -> int:
    return sum(math.prod(array.shape) * array.dtype.itemsize for array in results.data_vars.variables.values())


def empty_results(fishery: Fishery, regimes: Sequence[str], draws: int, shape: Shape) -> xr.Dataset:
    """Labelled arrays to be filled."""
    return allocated(outline(fishery, regimes, draws, shape))


def labelled_as(results: xr.Dataset, other: xr.Dataset) -> xr.Dataset:
    """With what a comparison adds to its results, such as the fleets' capital."""
    extra = {name: array.variable for name, array in other.coords.items() if name not in other.dims}
    return results.assign_coords(extra).assign_attrs(other.attrs)


def allocated(plan: xr.Dataset) -> xr.Dataset:
    check_memory(bytes_in(plan), "The results", "Lower draws or years, or name fewer variables in keep.")
    arrays = {}
    for name, array in plan.data_vars.variables.items():
        # In memory the draws are last, as the engine makes them, which spares turning each block around.
        where = array.dims.index("draw")
        data = np.zeros([*array.shape[:where], *array.shape[where + 1 :], array.shape[where]], array.dtype)
        arrays[name] = np.moveaxis(data, -1, where)
    return plan.copy(data=arrays)


def store_in(results: xr.Dataset) -> Store:
    """Fills those variables that `results` has."""
    targets = {name: array.transpose(..., "draw").data for name, array in results.data_vars.variables.items()}

    def put(name: str, regime: tuple[int, ...], draws: slice, values: np.ndarray) -> None:
        targets[name][(*regime, ..., draws)] = values

    return _store(results, put)


@contextmanager
def store_in_file(plan: xr.Dataset, path: Path) -> Iterator[Store]:
    """Write the file that `plan.to_netcdf` would, a chunk at a time. A failure leaves no file."""
    lock = threading.Lock()

    def put(name: str, regime: tuple[int, ...], draws: slice, values: np.ndarray) -> None:
        rows = np.ascontiguousarray(np.moveaxis(values, -1, 0))
        with lock, writing(path.parent):
            file.seek(offsets[name] + (sum(regime) * plan.sizes["draw"] + draws.start) * rows[0].nbytes)
            file.write(rows.data)

    try:
        with writing(path.parent):
            offsets = _lay_out(plan, path)
            file = path.open("r+b")
        try:
            yield _store(plan, put)
            with writing(path.parent):
                file.flush()
        finally:
            with suppress(OSError):
                file.close()
    except BaseException:
        path.unlink(missing_ok=True)
        raise


def _lay_out(plan: xr.Dataset, path: Path) -> dict[str, int]:
    """Make the file with room for each variable, and say where that starts.

    The numbers are then written as plain bytes, because HDF5 cannot close a file on a disk that has filled up.
    """
    plan.drop_vars(list(plan.data_vars)).to_netcdf(path, engine="h5netcdf")
    with h5netcdf.File(path, "a") as file:
        for name, array in plan.data_vars.variables.items():
            flag = array.dtype == bool
            variable = file.create_variable(name, array.dims, np.int8 if flag else array.dtype)
            variable.attrs.update(array.attrs | ({"dtype": "bool"} if flag else {}))
    with h5py.File(path, "a") as file:
        for name in plan.data_vars:
            file[name][(-1,) * file[name].ndim] = 0  # room is made on the first write
        return {str(name): file[name].id.get_offset() for name in plan.data_vars}


def _store(results: xr.Dataset, put: Callable[[str, tuple[int, ...], slice, np.ndarray], None]) -> Store:
    position = {name: index for index, name in enumerate(results["regime"].values)}
    names, first_year = set(results.data_vars), int(results["year"][0]) - 1

    def store(regime: str, draws: slice, arrays: dict[str, np.ndarray]) -> None:
        for name, values in arrays.items():
            if name not in names:
                continue
            if values.dtype.kind == "f" and not np.isfinite(values).all():
                elapsed, *_, draw = np.argwhere(~np.isfinite(values))[0]
                raise NotFiniteError(
                    f"Regime {regime!r}: {name} is not a finite number in {first_year + elapsed} of draw "
                    f"{draws.start + draw}. A stage of your own may return NaN, or the stock may grow without bound."
                )
            put(name, (position[regime],), draws, values[1:].astype(types[name], copy=False))
            if position[regime] == 0 and f"start_{name}" in names:
                put(f"start_{name}", (), draws, values[0])

    types = {name: array.dtype for name, array in results.data_vars.variables.items()}
    return store
