"""The native formats, and finding their files in a folder."""

import re
import warnings
from collections.abc import Callable
from pathlib import Path

import numpy as np

from yearclass.data.errors import InputError
from yearclass.data.stocks import folders
from yearclass.data.stocks.format import Reading, StockFormat
from yearclass.data.stocks.lowestoft import sam
from yearclass.data.stocks.native import asap, r_objects, synthesis
from yearclass.data.stocks.native.synthesis_report import is_report
from yearclass.data.stocks.parts import Parts, doubt
from yearclass.data.stocks.variables import TOTALS
from yearclass.data.tables.r.files import SUFFIXES, frames_in, is_r_file
from yearclass.data.tables.text import files_in, key, listed

Add = Callable[[Parts, Path, Reading], None]

FIT_FOLDERS = ("run", "baserun")  # of stockassessment.org: the latest run, and the one that it is compared with
_OF_INDICES = "(indices|index|idx|tun|tuning|surveys?)"


def _guarded(add: Add, what: str) -> Add:
    """For a reader of whole stocks. It can then give one part alone, and refuses what is not laid out as it expects."""

    def guarded(parts: Parts, path: Path, reading: Reading) -> None:
        own = parts if reading.variable is None else Parts(parts.name)
        try:
            with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore", category=RuntimeWarning):
                add(own, path, reading)
        except InputError:
            raise
        except (ValueError, TypeError, LookupError, AttributeError, OverflowError) as error:
            raise InputError(
                f"{path}: its parts do not fit together as {what} should, so it is damaged or of a version that is "
                "not read. Write it again, or give the stock as tables."
            ) from error
        if own is not parts:
            parts.take(own, TOTALS if reading.variable == "totals" else (reading.variable or "",), str(path))

    return guarded


def _without_selection(add: Callable[[Parts, Path, str | None], None]) -> Add:
    def whole(parts: Parts, path: Path, reading: Reading) -> None:
        if reading.options.get("select") and not reading.variable:
            raise InputError(f"{path}: is read whole, so the option select cannot act. Leave it out.")
        add(parts, path, reading.options.get("encoding"))

    return whole


def _kinds_in(path: Path) -> set[str]:
    return {found.kind for found in r_objects.found_in(path)}


def _is_r_stock(path: Path, reading: Reading) -> bool:
    """An R file that holds nothing of a stock's, but has data frames, is a file of tables."""
    try:
        return is_r_file(path) and bool(_kinds_in(path) or not frames_in(path))
    except InputError:
        return True


def _indices_beside(path: Path) -> list[Path]:
    """As ple4.indices.RData is named after ple4.RData, and idx.rds after stk.rds."""
    stem = re.sub("(stk|stock)$", "", key(path.stem))
    named = rf"{re.escape(stem)}(stk|stock)?{_OF_INDICES}|{re.sub('^(stk|stock)', _OF_INDICES, stem)}"
    found = [
        f
        for f in files_in(path.parent)
        if f != path and f.suffix.lower() in SUFFIXES and re.fullmatch(named, key(f.stem))
    ]
    return [file for file in found if _kinds_in(file) == {r_objects.INDEX}]


def _add_r(parts: Parts, path: Path, reading: Reading) -> None:
    if path.is_dir():
        return r_objects.add_objects(parts, _r_files(files_in(path)), str(path), reading)
    alone = reading.variable or not reading.beside or _kinds_in(path) != {"FLStock"}
    beside = [] if alone else _indices_beside(path)
    r_objects.add_objects(parts, [path, *beside], str(path), reading)
    if used := [file.name for file in beside if file in parts.sources]:
        parts.notes.append(f"{listed(used)} lies beside {path.name} and is read as its indices.")


R_FILE = StockFormat("r", _is_r_stock, _guarded(_add_r, "an FLR object, a SAM fit or ASAP's results"))
SYNTHESIS = StockFormat(
    "stock-synthesis",
    lambda path, reading: is_report(path),
    _guarded(_without_selection(synthesis.add_report), "a Report.sso of version 3.24 or 3.30"),
)
ASAP = StockFormat(
    "asap", lambda path, reading: asap.is_input(path), _guarded(_without_selection(asap.add_input), "ASAP's input")
)
NATIVE = (R_FILE, SYNTHESIS, ASAP)


def _r_files(files: list[Path]) -> list[Path]:
    return [file for file in files if file.suffix.lower() in SUFFIXES]


def is_native(file: Path) -> bool:
    """By its start alone. A script that begins as `dump` does is not meant."""
    return bool(_r_files([file])) or is_report(file) or asap.is_input(file)


def is_whole_stock(file: Path) -> bool:
    """Indices are not, nor is ASAP's input beside its results. A damaged file is, so that it is not passed over."""
    if asap.is_input(file):
        return not any(key(other.stem) == key(file.stem) for other in _r_files(files_in(file.parent)))
    try:
        return bool(_kinds_in(file) - {r_objects.INDEX}) if _r_files([file]) else is_report(file)
    except InputError:
        return True


def saved_fit(folder: Path) -> Path | None:
    """SAM's fit in a folder from stockassessment.org, or beside SAM's data."""
    places = [folder / name for name in FIT_FOLDERS] + [folder] * bool(
        sam.catch_files(files_in(sam.data_folder(folder)))
    )
    files = (file for place in places if place.is_dir() for file in files_in(place))
    fits = (file for file in files if file.name.lower() in ("model.rdata", "fit.rdata", "fit.rds"))
    return next((file for file in fits if file.parent != folder or "SAM fit" in _kinds_in(file)), None)


def add_saved_fit(parts: Parts, folder: Path, fit: Path, reading: Reading) -> None:
    """The fit holds the data as they were fitted. Files beside it that say otherwise are warned of."""
    R_FILE.add(parts, fit, reading)
    files, data = Parts(parts.name), sam.data_folder(folder)
    if not sam.catch_files(files_in(data)):
        return
    parts.notes.append(f"{fit}: the data and the configuration are those within it, and not the files in {data}.")
    try:
        folders.add_folder(files, data, reading._replace(object=None))
    except InputError:
        return
    parts.reference_points |= files.reference_points
    changed = [
        name
        for name, value in files.configuration.items()
        if name in parts.configuration
        and "survey" not in name
        and np.ravel(np.array(value, object)).tolist() != np.ravel(np.array(parts.configuration[name], object)).tolist()
    ]
    if "catch_n" in files.at_age and "catch_n" in parts.at_age:
        ours, theirs = (
            own.at_age["catch_n"].dropna("year", how="all").sum("age").to_series() for own in (parts, files)
        )
        changed += ["the catches"] * (not np.allclose(ours.reindex(theirs.index), theirs, rtol=0.01))
    if changed:
        text = (
            f"{fit}: differs from the files beside it in {listed(changed)}, so it may be older than they are. To read "
            "those instead, name their folder, or move the fit away."
        )
        parts.notes.append(doubt(text))


def add_from_folder(parts: Parts, folder: Path, files: list[Path], reading: Reading) -> None:
    """Add the one stock among these native files. R's are taken together, as a stock and its indices may lie apart."""
    whole = [file for file in files if is_whole_stock(file)]
    others = [file for file in whole if not _r_files([file])]
    if others and len(whole) > 1:
        raise InputError(f"{folder}: holds several stocks ({listed(file.name for file in whole)}). Name one of them.")
    entry = R_FILE if not others else SYNTHESIS if is_report(others[0]) else ASAP
    entry.add(parts, others[0] if others else folder, reading)
    if unused := [file.name for file in files_in(folder) if file not in parts.sources]:
        parts.notes.append(f"{folder}: these files are not used: {listed(unused)}.")
