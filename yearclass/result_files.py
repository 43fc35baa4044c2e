"""The files that each command may write, so that it can refuse before the work starts and not after."""

import tomllib
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

from yearclass.common.vpa_methods import VPA_METHODS
from yearclass.data.output.evidence import SUITE
from yearclass.data.output.ownership import note_read, reserve
from yearclass.data.tables.text import as_utf8, read_bytes


def _files(tables: str, *others: str) -> tuple[str, ...]:
    return (*(f"{name}.csv" for name in tables.split()), *others, "report.html")


_FOR_FLR = "stocks ranges indices series"
_FITS_OF_A_RUN = (
    "*-recruitment *-selectivity *-maturity *-growth *-weight *-gear *-discards *-assessment *-of-* "
    "catchability diet hindcast recruitment-correlation"
)
_ASSESSED = "at_age assessed_inputs timeseries retrospective mohns_rho"
RUN = _files("performance comparison ices_statistics start trouble", "results.nc", "tables.xlsx", "run.json")
MODEL_SET, PAIRS, YEARLY = "operating_models.csv", "pairs.csv", ("distributions.csv", "frequencies.csv")
OPTIONAL = (MODEL_SET, PAIRS, *YEARLY)  # of a run that has a set, pairs, or prices
FILES = {
    "run": (*RUN, *OPTIONAL, *(f"posterior/{name}.nc" for name in _FITS_OF_A_RUN.split())),
    "tuning": _files("parameters tuning trail grid frontier", "tables.xlsx", "tuning.json"),
    "drivers": _files("shares information regret", "tables.xlsx", "drivers.json"),
    "experiment": _files(
        "scenarios levels performance effects robustness precautionary scenario_warnings winners procedures",
        "experiment.json",
    ),
    "backtest": _files("scores summary cases skipped"),
    "fcube": _files("targets effort_by_stock effort stocks composition"),
    "refpts": _files("refpts draws equilibrium long_run"),
    "fit": _files("summary", "posterior.nc"),
    "choice": _files(
        "summary shares elasticities held_out_score closure_effort closure_welfare uses memories free_run "
        "free_run_by_zone changed_grounds calibration_by_zone calibration_by_year",
        "posterior.nc",
    ),
    "catch_rates": _files("index effects"),
    "fits compared": ("comparison.csv",),
    **{name: _files(f"{_ASSESSED} {method.tables}") for name, method in VPA_METHODS.items()},
    "state-space": _files(f"{_ASSESSED} catchability residuals summary", "posterior.nc"),
    "sam": _files(f"{_ASSESSED} catchability residuals summary parameters", "posterior.nc"),
    "production": _files("timeseries summary", "posterior.nc"),
    "forecast": _files("options basis"),
    "multispecies": _files("at_age timeseries by_season who_eats_whom diet suitability beside_sms"),
    "export": (*(f"flr_{name}.csv" for name in _FOR_FLR.split()), "standard_graphs.csv", "load_flr.R"),
    "convert tidy": ("stock.csv", "surveys.csv", "totals.csv", "stock.json"),
    "convert flr": ("stock.csv", "indices.csv", "stock.json"),
    "convert lowestoft": (*(f"{stem}.txt" for stem in SUITE), "stock.json"),
}


def files_of(kind: str) -> tuple[str, ...]:
    """Those listed above, or the tables that a format says `convert` writes."""
    if kind in FILES:
        return FILES[kind]
    from yearclass.data.formats import format_named  # loads pandas

    return (*(f"{name}.csv" for name in format_named(kind.removeprefix("convert ")).written), "convert.json")


def reserve_results(folder: Path, kind: str, source: Path | None = None) -> None:
    """Refuse now if this kind of result could not be written into the folder.

    A study reads some of its files only after its first fits, so all that it names are counted as read here.
    """
    study = source / "study.toml" if source and source.is_dir() else source
    if study and study.suffix.lower() == ".toml":
        with suppress(ValueError, RecursionError):  # the study's reader will say what is wrong with it
            for path in _named(tomllib.loads(as_utf8(read_bytes(study), str(study), []).decode()), study.parent):
                note_read(path)
    reserve(folder, files_of(kind))


def _named(value: Any, folder: Path) -> Iterator[Path]:
    if isinstance(value, dict | list):
        for part in value.values() if isinstance(value, dict) else value:
            yield from _named(part, folder)
    elif isinstance(value, str):
        with suppress(RuntimeError):  # text that starts with a tilde, and names no one's home
            yield folder / Path(value.replace("\\", "/")).expanduser()
