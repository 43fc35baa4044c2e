"""A run in a folder: writing it, and opening it again."""

import io
import json
import os
import re
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

from yearclass.calibration.backtest.result import Backtest
from yearclass.calibration.inference.results.fit import load_fit
from yearclass.common.notes import note_records, restored_notes
from yearclass.data.errors import InputError
from yearclass.data.output.evidence import digest
from yearclass.data.output.files import whole_file, write_csv, write_text
from yearclass.data.output.ownership import check_replaceable, unwatched
from yearclass.report.comparison import report_html
from yearclass.report.folder import replacing_alone
from yearclass.result_files import MODEL_SET, OPTIONAL, PAIRS, RUN, YEARLY
from yearclass.simulate.performance.comparison import Comparison
from yearclass.simulate.performance.model_set import as_record, from_record
from yearclass.simulate.performance.pairs import Pairs
from yearclass.simulate.performance.streamed import IN_MEMORY_GB, ResultsFile, StreamedComparison, streamed
from yearclass.study.provenance import provenance
from yearclass.workbook import write_workbook

FORMAT_VERSION = 1
_PLAIN = ("reference_points", "regimes", "periods", "discount_rate", "seed", "deterministic", "assumptions", "notes")


def save_run(comparison: Comparison, folder: str | os.PathLike[str]) -> Path:
    """Write results.nc, the fits, the tables (CSV and Excel), report.html and run.json. Returns the report's path.

    All is written aside first, so a failure leaves an earlier run in the folder as it was. An input is never
    replaced, nor a file that yearclass did not write or that has been changed since.
    """
    folder, fits = Path(folder), _files_of(comparison.fits)
    before, made = _record(folder, quiet=True), comparison.provenance or {}
    saved_again = all(before.get(key) == made.get(key) for key in ("created", "inputs"))
    inputs = [] if saved_again else [Path(name) for name in made.get("inputs", ())]
    names = (*RUN, *fits.values(), *_optional(comparison))
    check_replaceable([folder / name for name in names], inputs)
    stale = [_inside(Path(), name).as_posix() for name in before.get("fits", {}).values()]
    stale += [name for name in before.get("tables", [MODEL_SET] * ("operating_models" in before)) if name in OPTIONAL]
    with replacing_alone(folder, inputs, last="run.json", stale=stale) as scratch:
        _write(comparison, fits, scratch)
    return folder / "report.html"


def load_run(folder: str | os.PathLike[str]) -> Comparison:
    """Open a stored run. Nothing is fitted or simulated, and large results are read on demand."""
    folder = Path(folder)
    record = _record(folder)
    try:
        if digest(folder / "results.nc") != record["results_sha256"]:
            raise ValueError("results.nc is not the one that run.json was written with")
        path = folder / "results.nc"
        file = ResultsFile(path) if path.stat().st_size > 1e9 * IN_MEMORY_GB else None
        results = file.results if file else xr.load_dataset(path, engine="h5netcdf")
        plain = {name: record[name] for name in _PLAIN}
        plain["periods"] = {name: tuple(years) for name, years in plain["periods"].items()}
        plain |= {name: restored_notes(record, name) for name in ("assumptions", "notes")}
        with unwatched():  # a run that is opened may be saved over itself
            fits = {name: load_fit(_inside(folder, file), accept_failed=True) for name, file in record["fits"].items()}
        comparison = Comparison(
            results=results,
            history=pd.DataFrame(record["history"]).apply(lambda c: c if c.name == "stock" else pd.to_numeric(c)),
            fits=fits,
            title=record["title"],
            provenance={name: record[name] for name in ("created", "versions", "settings", "inputs")},
            operating_models=from_record(record["operating_models"]) if "operating_models" in record else None,
            backtest=Backtest.restored(record["backtest"]) if "backtest" in record else None,
            pairs=Pairs.restored(record["pairs"]) if "pairs" in record else None,
            **plain,
        )
        return streamed(comparison, file) if file else comparison
    except InputError:
        raise
    except (OSError, KeyError, TypeError, ValueError, AttributeError) as error:
        raise InputError(
            f"{folder}: the run is damaged or incomplete ({error}). Run the study again, into a new folder."
        ) from error


def _files_of(fits: Iterable[str]) -> dict[str, str]:
    files: dict[str, str] = {}
    for name in fits:
        stem = re.sub(r"[^\w.-]+", "-", name).strip(".-")[:80].lower() or "fit"
        taken = f"posterior/{stem}.nc" in files.values()
        files[name] = f"posterior/{stem}{f'-{len(files)}' if taken else ''}.nc"
    return files


def _optional(comparison: Comparison) -> dict[str, Callable[[], pd.DataFrame]]:
    """The tables that only some runs have."""
    tables: dict[str, Callable[[], pd.DataFrame]] = {}
    if comparison.operating_models is not None:
        tables[MODEL_SET] = comparison.operating_models.table
    if (pairs := comparison.pairs) is not None:
        tables[PAIRS] = lambda: pairs.changes
    if "profit" in comparison.results and not comparison.deterministic:
        tables |= dict(zip(YEARLY, (comparison.distributions, comparison.frequencies), strict=True))
    return tables


def _write(comparison: Comparison, files: Mapping[str, str], folder: Path) -> None:
    for name, fit in comparison.fits.items():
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
        "ices_statistics.csv": comparison.ices_statistics(),
    }
    models, optional = comparison.operating_models, _optional(comparison)
    tables |= {name: make() for name, make in optional.items()}
    for name, table in tables.items():
        write_csv(table, folder / name)
    sheets = {name.removesuffix(".csv"): table for name, table in tables.items() if name not in YEARLY}
    write_workbook(sheets, folder / "tables.xlsx")
    write_text(report_html(comparison), folder / "report.html")
    history = comparison.history.astype(object).where(comparison.history.notna(), None)
    warnings = comparison.warnings
    record = {
        "format_version": FORMAT_VERSION,
        "title": comparison.title,
        **(comparison.provenance or provenance()),
        **{name: getattr(comparison, name) for name in _PLAIN},
        "draws": comparison.results.sizes["draw"],
        "years": comparison.results.sizes["year"],
        "warnings": warnings,
        **note_records(assumptions=comparison.assumptions, notes=comparison.notes, warnings=warnings),
        "fits": files,
        "tables": list(optional),
        "results_sha256": digest(folder / "results.nc"),
        "history": history.to_dict("list"),
        **({} if models is None else {"operating_models": as_record(models)}),
        **({} if comparison.backtest is None else {"backtest": comparison.backtest.record()}),
        **({} if comparison.pairs is None else {"pairs": comparison.pairs.record()}),
    }
    write_text(json.dumps(record, indent=1, ensure_ascii=False, default=_as_json), folder / "run.json")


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


def _as_json(value: Any) -> Any:
    return value.tolist() if hasattr(value, "tolist") else str(value)
