"""A run in a folder: writing it, and opening it again."""

import hashlib
import io
import json
import os
import re
import shutil
import tempfile
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from datetime import UTC, datetime
from importlib import metadata
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

import yearclass
from yearclass.calibration.fit import load_fit
from yearclass.data.errors import InputError
from yearclass.data.output import whole_file, write_csv, write_text
from yearclass.report.comparison import report_html
from yearclass.simulate.comparison import Comparison
from yearclass.simulate.scale.folders import locked, writing
from yearclass.simulate.scale.streamed import IN_MEMORY_GB, ResultsFile, StreamedComparison, streamed
from yearclass.workbook import write_workbook

FORMAT_VERSION = 1
_PACKAGES = ("jax", "numpy", "numpyro", "pymc", "arviz", "pandas", "xarray")
_NO_BEARING = ("scheduler", "folder", "restart", "memory_gb", "chunk", "workers")  # on the results
_PLAIN = ("reference_points", "regimes", "periods", "discount_rate", "seed", "deterministic", "assumptions", "notes")


def provenance(settings: Mapping[str, Any] | None = None, inputs: Iterable[Path] = ()) -> dict[str, Any]:
    """What made a run: versions, the resolved settings, and the SHA-256 of each input file."""
    return {
        "created": datetime.now(UTC).isoformat(timespec="seconds"),
        "versions": {"yearclass": yearclass.__version__} | {name: metadata.version(name) for name in _PACKAGES},
        "settings": {key: value for key, value in (settings or {}).items() if key not in _NO_BEARING},
        "inputs": {str(path): _digest(path) for path in dict.fromkeys(inputs)},
    }


def save_run(comparison: Comparison, folder: str | os.PathLike[str]) -> Path:
    """Write results.nc, the fits, the tables (CSV and Excel), report.html and run.json. Returns the report's path.

    All is written aside first, so a failure leaves an earlier run in the folder as it was.
    """
    folder = Path(folder)
    with locked(folder):
        before = set(_record(folder, quiet=True).get("fits", {}).values())
        with replacing(folder, last="run.json") as scratch:
            fits = _write(comparison, scratch)
        with writing(folder):
            for name in before - set(fits):
                _inside(folder, name).unlink(missing_ok=True)
    return folder / "report.html"


@contextmanager
def replacing(folder: Path, last: str) -> Iterator[Path]:
    """A scratch folder whose files move into `folder` once all are written. The `last` vouches for the rest."""
    with locked(folder), writing(folder):
        for left in folder.glob(".writing-*"):
            shutil.rmtree(left, ignore_errors=True)  # of a run that was killed here
        with tempfile.TemporaryDirectory(dir=folder, prefix=".writing-") as scratch:
            yield Path(scratch)
            for path in sorted(filter(Path.is_file, Path(scratch).rglob("*")), key=lambda path: path.name == last):
                target = folder / path.relative_to(scratch)
                target.parent.mkdir(exist_ok=True)
                if not (target.exists() and target.samefile(path)):
                    path.replace(target)


def load_run(folder: str | os.PathLike[str]) -> Comparison:
    """Open a stored run. Nothing is fitted or simulated, and large results are read on demand."""
    folder = Path(folder)
    record = _record(folder)
    try:
        if _digest(folder / "results.nc") != record["results_sha256"]:
            raise ValueError("results.nc is not the one that run.json was written with")
        path = folder / "results.nc"
        file = ResultsFile(path) if path.stat().st_size > 1e9 * IN_MEMORY_GB else None
        results = file.results if file else xr.load_dataset(path, engine="h5netcdf")
        plain = {name: record[name] for name in _PLAIN}
        plain["notes"] = tuple(plain["notes"])
        plain["periods"] = {name: tuple(years) for name, years in plain["periods"].items()}
        plain["assumptions"] = {name: tuple(lines) for name, lines in plain["assumptions"].items()}
        comparison = Comparison(
            results=results,
            history=pd.DataFrame(record["history"]).apply(lambda c: c if c.name == "stock" else pd.to_numeric(c)),
            fits={name: load_fit(_inside(folder, file), accept_failed=True) for name, file in record["fits"].items()},
            title=record["title"],
            provenance={name: record[name] for name in ("created", "versions", "settings", "inputs")},
            **plain,
        )
        return streamed(comparison, file) if file else comparison
    except InputError:
        raise
    except (OSError, KeyError, TypeError, ValueError, AttributeError) as error:
        raise InputError(f"{folder}: the run is damaged or incomplete ({error}). Run the study again.") from error


def _write(comparison: Comparison, folder: Path) -> list[str]:
    """Returns the names of the fits' files."""
    files: dict[str, str] = {}
    for name, fit in comparison.fits.items():
        stem = re.sub(r"[^\w.-]+", "-", name).strip(".-")[:80].lower() or "fit"
        taken = f"posterior/{stem}.nc" in files.values()
        files[name] = f"posterior/{stem}{f'-{len(files)}' if taken else ''}.nc"
        fit.save(folder / files[name])
    with whole_file(folder / "results.nc") as scratch:
        if isinstance(comparison, StreamedComparison) and comparison.results is comparison.file.results:
            comparison.file.copy_to(scratch)
        else:
            # Made in memory, because HDF5 cannot close a file on a disk that has filled up.
            image = io.BytesIO()
            comparison.results.to_netcdf(image, engine="h5netcdf")
            scratch.write_bytes(image.getbuffer())
    tables = {
        "performance.csv": comparison.performance(),
        "comparison.csv": comparison.differences(),
        "start.csv": comparison.start(),
        "trouble.csv": comparison.trouble(),
    }
    for name, table in tables.items():
        write_csv(table, folder / name)
    write_workbook({name.removesuffix(".csv"): table for name, table in tables.items()}, folder / "tables.xlsx")
    write_text(report_html(comparison), folder / "report.html")
    history = comparison.history.astype(object).where(comparison.history.notna(), None)
    record = {
        "format_version": FORMAT_VERSION,
        "title": comparison.title,
        **(comparison.provenance or provenance()),
        **{name: getattr(comparison, name) for name in _PLAIN},
        "draws": comparison.results.sizes["draw"],
        "years": comparison.results.sizes["year"],
        "warnings": comparison.warnings,
        "fits": files,
        "results_sha256": _digest(folder / "results.nc"),
        "history": history.to_dict("list"),
    }
    write_text(json.dumps(record, indent=1, ensure_ascii=False, default=_as_json), folder / "run.json")
    return list(files.values())


def _record(folder: Path, quiet: bool = False) -> dict[str, Any]:
    try:
        record = json.loads((folder / "run.json").read_text(encoding="utf-8"))
        version = int(record["format_version"])
    except (OSError, ValueError, KeyError, TypeError) as error:
        if quiet:
            return {}
        raise InputError(
            f"{folder}: holds no readable run.json. Give the folder that `yearclass run` wrote."
        ) from error
    if version > FORMAT_VERSION and not quiet:
        raise InputError(f"{folder}: its format, {version}, is newer than this yearclass. Upgrade yearclass.")
    return record


def _inside(folder: Path, name: str) -> Path:
    """A stored fit. The record cannot point outside the run's own folder of them."""
    return folder / "posterior" / Path(name).name


def _digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _as_json(value: Any) -> Any:
    return value.tolist() if hasattr(value, "tolist") else str(value)
