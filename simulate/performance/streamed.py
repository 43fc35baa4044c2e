"""A comparison whose results stay on disk, and are summarised a slab of draws at a time."""

import math
import os
import shutil
import tempfile
import weakref
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field, fields
from functools import cached_property
from pathlib import Path
from typing import Any

import h5netcdf
import numpy as np
import pandas as pd
import xarray as xr

from yearclass.simulate.base.errors import SettingError
from yearclass.simulate.performance.comparison import Comparison
from yearclass.simulate.performance.measures import Score, cached_scores, not_scored, scores
from yearclass.simulate.performance.period import below_blim
from yearclass.simulate.running.folders import check_memory, writing
from yearclass.simulate.running.results import bytes_in

IN_MEMORY_GB = 0.5  # larger results stay on disk
_SLAB_BYTES = 64e6


class ResultsFile:
    """A file of results that is read on demand. It is held open, so a later run that replaces it does no harm."""

    def __init__(self, path: Path, scratch: Any = None) -> None:
        self._path, self._file = path, path.open("rb")
        weakref.finalize(self, self._file.close)
        # HDF5 gets the path and not our file object: it closes what is still open as the process exits, when a call
        # back into Python would crash. xarray gets the open file, since it may close a path and open it again.
        opened = h5netcdf.File(path, "r", decode_vlen_strings=True)
        self.results = xr.open_dataset(xr.backends.H5NetCDFStore(opened, mode="r"), cache=False)
        # The temporary folder, if it lies in one, lasts as long as anything reads the file.
        weakref.finalize(opened, lambda: scratch and scratch.cleanup())

    def copy_to(self, target: Path) -> None:
        """As a second name for the same file where that can be."""
        with suppress(OSError):
            if os.path.samestat(self._path.stat(), os.fstat(self._file.fileno())):
                return target.hardlink_to(self._path)
        self._file.seek(0)
        with target.open("wb") as copy:
            shutil.copyfileobj(self._file, copy, 2**24)


def check_summaries(plan: xr.Dataset) -> None:
    """Quantiles need all the draws at once: those of one measure, or of one variable under one regime."""
    sizes = plan.sizes
    cells = max(math.prod(sizes[d] for d in ("stock", "fleet") if d in array.dims) for array in plan.data_vars.values())
    needed = 3 * 8.0 * sizes["draw"] * max(sizes["regime"] * cells, sizes["year"])
    check_memory(needed, f"Summarising {sizes['draw']} draws", "Lower draws, or compare fewer regimes at a time.")


def streamed(comparison: Comparison, file: ResultsFile) -> "StreamedComparison":
    return StreamedComparison(**_fields_with(comparison, file.results), file=file)


def _fields_with(comparison: Comparison, results: xr.Dataset) -> dict[str, Any]:
    return {part.name: getattr(comparison, part.name) for part in fields(Comparison)} | {"results": results}


@dataclass(frozen=True, eq=False, repr=False)
class StreamedComparison(Comparison):
    """It answers as any comparison does. `results` reads only what is selected from it."""

    file: ResultsFile = field(kw_only=True)

    def by_draw(self, measure: str, period: str | None = None) -> xr.DataArray:
        period = self._period(period)
        found = self._spilled[period]
        if measure not in found:
            raise SettingError(not_scored(measure, period, found))
        return self._load(*found[measure]).values

    def risk(self) -> xr.DataArray:
        return self._risk.copy()

    def trouble(self) -> pd.DataFrame:
        return self._trouble.copy()

    def _extrapolations(self) -> Iterator[str]:
        return next(self._slabs("ssb"))._extrapolations()  # it asks what most draws do, which one slab tells

    def _scores(self, only: str | None = None) -> Iterator[tuple[str, Score]]:
        for period in [only] if only else self.periods:
            for stored in self._spilled[period].values():
                yield period, self._load(*stored)

    def _slabs(self, *names: str) -> Iterator[Comparison]:
        results = self.results[list(names)] if names else self.results
        draws = results.sizes["draw"]
        step = max(int(_SLAB_BYTES * draws / bytes_in(results)), 1)
        for first in range(0, draws, step):
            yield Comparison(**_fields_with(self, results.isel(draw=slice(first, first + step)).compute()))

    @cached_property
    def _risk(self) -> xr.DataArray:
        counts: Any = sum(below_blim(slab.results, self._limits).sum("draw") for slab in self._slabs("ssb"))
        return counts / self.results.sizes["draw"]

    @cached_property
    def _trouble(self) -> pd.DataFrame:
        flags = [str(name) for name, array in self.results.items() if array.dtype == bool]
        parts = [(slab.trouble(), slab.results.sizes["draw"]) for slab in self._slabs(*flags)]
        shares = sum(table[["years", "draws"]] * draws for table, draws in parts) / self.results.sizes["draw"]
        return parts[0][0].assign(**shares)  # type: ignore[arg-type]

    @cached_scores
    def _spilled(self) -> dict[str, dict[str, tuple[Score, Path]]]:
        """Every score of every draw in a file of its own, with one draw of it for its labels."""
        folder = Path(tempfile.mkdtemp(prefix="yearclass-scores-"))
        found: dict[str, dict[str, tuple[Score, Path]]] = {period: {} for period in self.periods}
        weakref.finalize(self, shutil.rmtree, folder, ignore_errors=True)
        risk = self._risk if self._limits["blim"].count() else None
        for slab in self._slabs():
            for index, (period, years) in enumerate(self.periods.items()):
                for score in scores(slab.results, self._limits, *years, self.discount_rate, risk):
                    values, path = score.values.transpose("draw", ...), folder / f"{index}-{score.measure}"
                    found[period][score.measure] = score._replace(values=values[:1].copy()), path
                    with writing(folder), path.open("ab") as file:
                        file.write(np.ascontiguousarray(values).data)
        # A ratio that some slab had nothing for is left out, as its file lacks those draws.
        draws = self.results.sizes["draw"]
        return {
            period: {
                name: (s, path) for name, (s, path) in own.items() if path.stat().st_size == s.values.nbytes * draws
            }
            for period, own in found.items()
        }

    def _load(self, score: Score, path: Path) -> Score:
        like = score.values
        data = np.fromfile(path, like.dtype).reshape(-1, *like.shape[1:])
        values = xr.DataArray(data, {**like.coords, "draw": self.results["draw"]}, like.dims, like.name)
        return score._replace(values=values.transpose("regime", "draw", ...))
