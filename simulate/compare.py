"""Simulating several regimes on the same draws."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from yearclass.simulate.comparison import Comparison, new_comparison
from yearclass.simulate.draws import typical
from yearclass.simulate.errors import SettingError, SimulationError
from yearclass.simulate.fishery import Fishery
from yearclass.simulate.management.misreporting import Misreporting
from yearclass.simulate.management.regime import Regime, bind_regime
from yearclass.simulate.record import VARIABLES
from yearclass.simulate.runner import Job, Progress, Shape, Store, block_width, cores, run_jobs
from yearclass.simulate.settings import Context, unknown

MOST_YEARS = 2000
MOST_DRAWS = 100_000_000
_NEEDS = {"economy": "prices, and the fishery has none", "books": "a regime with misreporting"}
_ALWAYS = ("ssb", "fbar", "catch")


def compare(
    fishery: Fishery,
    regimes: Mapping[str, Any],
    *,
    years: int = 30,
    draws: int = 1000,
    seed: int = 0,
    deterministic: bool = False,
    keep: Sequence[str] | None = None,
    periods: Mapping[str, tuple[int, int]] | None = None,
    discount_rate: float = 0.035,
    chunk: int | None = None,
    workers: int | None = None,
    progress: Progress | None = None,
) -> Comparison:
    """Simulate each regime on the same draws of parameters and of future noise.

    Args:
        regimes: by name, a `Regime`, or a bare harvest rule under the default stages.
        years: how many to simulate after the last assessed one.
        deterministic: one draw, with each parameter at its typical value and no noise.
        keep: the variables to store besides SSB, F, catch and the counts of trouble. By default, those
            about stocks, and about fleets, areas and money where the fishery has them.
        periods: by name, the first and last year of each period for the measures, counted from 1.
        discount_rate: for present values.
        chunk, workers: draws handed to a thread at a time, and threads. Neither changes the results.
        progress: called with a task's name, how much of it is done, and its total.
    """
    for name, value, low, high in (
        ("years", years, 1, MOST_YEARS),
        ("draws", draws, 1, MOST_DRAWS),
        ("seed", seed, 0, 2**32 - 1),
        ("chunk", 1 if chunk is None else chunk, 1, MOST_DRAWS),
        ("workers", 1 if workers is None else workers, 1, 4096),
    ):
        if isinstance(value, bool) or not isinstance(value, int | np.integer) or not low <= value <= high:
            raise SettingError(f"{name} is {value!r}, but must be a whole number from {low} to {high}.")
    draws = 1 if deterministic else draws
    jobs = make_jobs(fishery, regimes, years, seed, deterministic)
    shape = Shape(years, _variables(fishery, keep, regimes), 1 if deterministic else block_width(fishery.model))
    results = empty_results(fishery, list(jobs), draws, shape)
    comparison = new_comparison(fishery, regimes, results, periods, discount_rate, seed, deterministic)
    workers = workers or cores()
    chunk = chunk or int(np.clip(draws * len(jobs) // (4 * workers), 1, 8 * shape.width))
    run_jobs(jobs, draws, shape, _store_in(results, fishery.year), chunk, workers, progress)
    return comparison


def make_jobs(
    fishery: Fishery, regimes: Mapping[str, Any], years: int, seed: int, deterministic: bool
) -> dict[str, Job]:
    if not isinstance(regimes, Mapping) or not regimes or not all(isinstance(name, str) for name in regimes):
        raise SettingError('Give the regimes as a mapping by name, such as {"MSY": AdviceRule()}.')
    noise = fishery.noise(seed, deterministic)
    settle = typical if deterministic else lambda part: part
    context = Context(fishery, years)
    if _misreports(regimes):  # then every regime keeps books, the honest ones too
        regimes = {name: regime if isinstance(regime, Regime) else Regime(regime) for name, regime in regimes.items()}
        regimes = {name: replace(r, misreporting=r.misreporting or Misreporting()) for name, r in regimes.items()}
    return {
        name: Job(settle(fishery.model), settle(bind_regime(regime, context, name)), fishery.known, noise)
        for name, regime in regimes.items()
    }


def _misreports(regimes: Mapping[str, Any]) -> bool:
    return any(getattr(regime, "misreporting", None) is not None for regime in regimes.values())


def _variables(fishery: Fishery, keep: Sequence[str] | None, regimes: Mapping[str, Any]) -> tuple[str, ...]:
    has = {
        "books": _misreports(regimes),
        "unreported": bool(fishery.fleets) or _misreports(regimes),
        "stock": True,
        "fleet": bool(fishery.fleets),
        "area": len(fishery.areas) > 1,
        "economy": fishery.model.economy is not None,
    }
    if keep is None:
        keep = [name for name, variable in VARIABLES.items() if has.get(variable.group)]
    for name in keep:
        if name not in VARIABLES:
            raise SettingError(f"keep: {unknown('variable', name, VARIABLES)}")
        if (group := VARIABLES[name].group) in _NEEDS and not has[group]:
            raise SettingError(f"keep: {name} needs {_NEEDS[group]}.")
    return tuple(name for name, v in VARIABLES.items() if name in (*keep, *_ALWAYS) or v.group == "trouble")


def empty_results(fishery: Fishery, regimes: list[str], draws: int, shape: Shape) -> xr.Dataset:
    """Labelled arrays to be filled. Ages count from each stock's first, which is 0."""
    labels: dict[str, Any] = {
        "regime": regimes,
        "draw": range(draws),
        "year": fishery.year + 1 + np.arange(shape.years),
        "stock": list(fishery.stock_names),
        "fleet": list(fishery.fleet_names),
        "area": list(fishery.area_names),
        "metier": list(fishery.distinct_metiers),
        "season": range(1, fishery.seasons + 1),
        "age": range(fishery.model.stocks.ages.live.shape[1]),
    }
    layout = {name: (("regime", "draw", "year", *VARIABLES[name].dims), VARIABLES[name]) for name in shape.keep}
    layout |= {f"start_{name}": (("draw", "stock"), VARIABLES[name]) for name in _ALWAYS}
    types = {name: np.dtype(bool if variable.units == "flag" else float) for name, (_, variable) in layout.items()}
    sizes = {name: [len(labels[dim]) for dim in dims] for name, (dims, _) in layout.items()}
    needed = sum(np.prod(sizes[name], dtype=float) * types[name].itemsize for name in layout)
    if needed > 0.6 * _memory():
        raise SettingError(
            f"The results would take {needed / 1e9:.0f} GB, too much for this machine's {_memory() / 1e9:.0f} GB. "
            "Lower draws or years, or name fewer variables in keep."
        )
    arrays = {}
    for name, (dims, variable) in layout.items():
        attrs = {"units": fishery.currency if variable.units == "currency" else variable.units}
        # In memory the draws are last, as the engine makes them, which spares turning each block around.
        where, size = dims.index("draw"), sizes[name]
        data = np.zeros([*size[:where], *size[where + 1 :], draws], types[name])
        arrays[name] = (dims, np.moveaxis(data, -1, where), attrs | {"long_name": variable.meaning})
    used = {"fleet"} | {dim for dims, _ in layout.values() for dim in dims}
    return xr.Dataset(arrays, {dim: np.asarray(values) for dim, values in labels.items() if dim in used})


def _memory() -> float:
    try:
        return os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    except (AttributeError, ValueError, OSError):
        return 64e9  # Windows does not say


def _store_in(results: xr.Dataset, first_year: int) -> Store:
    position = {name: index for index, name in enumerate(results["regime"].values)}
    targets = {name: array.transpose(..., "draw").data for name, array in results.items()}

    def store(regime: str, draws: slice, arrays: dict[str, np.ndarray]) -> None:
        for name, values in arrays.items():
            if values.dtype.kind == "f" and not np.isfinite(values).all():
                elapsed, *_, draw = np.argwhere(~np.isfinite(values))[0]
                raise SimulationError(
                    f"Regime {regime!r}: {name} is not a finite number in {first_year + elapsed} of draw "
                    f"{draws.start + draw}. A stage of your own may return NaN, or the stock may grow without bound."
                )
            targets[name][position[regime], ..., draws] = values[1:]
            if name in _ALWAYS and position[regime] == 0:
                targets[f"start_{name}"][..., draws] = values[0]

    return store
