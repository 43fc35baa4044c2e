"""The formats of a stock's files, and finding the one that a file or a folder is in."""

import copy
import re
import tempfile
from collections.abc import Callable, Collection, Mapping
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd

from yearclass.common.registry import Registry
from yearclass.data.errors import InputError
from yearclass.data.stocks import catch_and_index, folders, several
from yearclass.data.stocks.format import Reading, StockFormat
from yearclass.data.stocks.lowestoft import sam
from yearclass.data.stocks.native import formats as native
from yearclass.data.stocks.parts import Parts
from yearclass.data.stocks.variables import REFERENCE_POINTS
from yearclass.data.tables.format import Certainty
from yearclass.data.tables.r.files import SUFFIXES
from yearclass.data.tables.text import files_in, listed, members, read_bytes, suggestion, unpacked

Contents: TypeAlias = pd.DataFrame | Mapping[str, Any]
_SETTINGS = ("name", "plus_group", "fbar_ages", "reference_points", "sources")


def _is_archive(path: Path, reading: Reading) -> bool:
    names = members(read_bytes(path), str(path)) if path.suffix.lower() == ".zip" else []
    return len(names) > 1 or any(name.lower().endswith((*SUFFIXES, ".sso")) for name in names)


def _add_archive(parts: Parts, archive: Path, reading: Reading) -> None:
    """Add a zipped folder. Its files are unpacked side by side, whatever paths they have in the archive."""
    with tempfile.TemporaryDirectory() as scratch:
        names = members(packed := read_bytes(archive), str(archive))
        fits = [n for own in native.FIT_FOLDERS for n in names if f"/{n}".lower().endswith(f"/{own}/model.rdata")]
        if len({name.rpartition("/")[0].rpartition("/")[0] for name in fits}) > 1:
            raise InputError(f"{archive}: holds the fits of several stocks. Unpack it, and name one of its folders.")
        parts.notes += [f"{archive}: only SAM's fit, {name}, is read." for name in fits[:1]]
        for place, content in unpacked(packed, str(archive)):
            if fits and place != f"{archive}/{fits[0]}":
                continue
            file = Path(scratch, re.sub(r"[^\w .+-]", "_", re.split(r"[/\\]", place)[-1])[-100:] or "_")
            if file.exists():
                raise InputError(
                    f"{archive}: holds two files named {file.name}. Unpack it, and name one of its folders."
                )
            file.write_bytes(content)
        try:
            add_path(parts, Path(scratch), reading)
        except InputError as error:
            raise InputError(str(error).replace(scratch, str(archive))) from None
    parts.notes = [note.replace(scratch, str(archive)) for note in parts.notes]
    parts.origins = {name: place.replace(scratch, str(archive)) for name, place in parts.origins.items()}
    parts.sources = [*(path for path in parts.sources if not path.is_relative_to(scratch)), archive]


_BUILT_IN = (
    *native.NATIVE,
    several.SEVERAL,
    folders.MAIN_TABLE,
    StockFormat("zip", _is_archive, _add_archive, Certainty.POSSIBLE, self_contained=False),
    folders.LOWESTOFT,
    folders.TABLES,  # takes any file, so it is asked last
)
STOCK_FORMATS = Registry("stock format", {entry.name: entry for entry in _BUILT_IN})


def self_contained() -> dict[str, StockFormat]:
    return {name: entry for name, entry in STOCK_FORMATS.items() if entry.self_contained}


def named(name: str) -> StockFormat:
    if name not in (known := self_contained()):
        choice = f"Choose from {listed(known)}, or leave it out" if known else "Leave it out"
        raise InputError(
            f"format: {name} is not a format that can be named.{suggestion(name, known)} {choice}: Lowestoft, SAM and "
            "FLR files and tables are told by what they hold."
        )
    return known[name]


def holds_whole_stock(file: Path, reading: Reading) -> bool:
    """Whether a file is in a self-contained format."""
    return _is_registered(file, reading) or native.is_whole_stock(file)


def _is_registered(file: Path, reading: Reading) -> bool:
    return any(entry.recognises(file, reading) for entry in self_contained().values() if entry not in native.NATIVE)


def is_native(file: Path) -> bool:
    """Whether an assessment program wrote it, and no registered format claims it."""
    return native.is_native(file) and not _is_registered(file, Reading({}, {}))


def add_path(parts: Parts, path: Path, reading: Reading, chosen: StockFormat | None = None) -> None:
    """Add a file or a folder, in the chosen format or else in the first that recognises it."""
    if path.is_dir():
        return _add_any_folder(parts, path, reading, chosen)
    formats = sorted(STOCK_FORMATS.values(), key=lambda entry: (not entry.self_contained, entry in native.NATIVE))
    (chosen or next(entry for entry in formats if entry.recognises(path, reading))).add(parts, path, reading)


def _add_any_folder(parts: Parts, folder: Path, reading: Reading, chosen: StockFormat | None) -> None:
    """SAM's saved fit comes first. Other native files stand for their folder only if the rest is no stock."""
    if chosen is None and (fit := native.saved_fit(folder)):
        return native.add_saved_fit(parts, folder, fit, reading)
    folder = sam.data_folder(folder)
    if chosen is not None or not (natives := [file for file in files_in(folder) if is_native(file)]):
        return _add_folder(parts, folder, reading, chosen)
    others, trial = [file for file in files_in(folder) if file not in natives], copy.deepcopy(parts)
    try:
        _add_folder(trial, folder, reading, None, natives)
    except InputError:
        if not reading.object and any(_is_registered(f, reading) or folders.is_input(f, reading) for f in others):
            raise
    else:
        is_stock = (
            len(trial.at_age) > len(parts.at_age) or "catch" in trial.totals or (reading.variable and trial.surveys)
        )
        if is_stock and not reading.object:
            vars(parts).update(vars(trial))
            parts.notes.append(f"{folder}: {listed(file.name for file in natives)} is read only if it is named itself.")
            return
    native.add_from_folder(parts, folder, natives, reading)


def _add_folder(
    parts: Parts, folder: Path, reading: Reading, chosen: StockFormat | None, without: Collection[Path] = ()
) -> None:
    """A main table or a suite comes first. Without one, a file that is a whole stock stands for its folder."""
    files = [file for file in files_in(folder) if file not in without]
    whole = [f for f in files if (chosen.recognises(f, reading) if chosen else _is_registered(f, reading))]
    others = [file for file in files if file not in whole]
    if chosen and not whole:
        raise InputError(f"{folder}: has no file that is recognised as {chosen.name}. Name the file itself.")
    plain = not whole and not any(folders.starts_a_stock(file, reading) for file in files)
    if plain and (main := several.main_table(folder, reading)):
        return several.add_stock(parts, main, reading)
    if plain and (tables := catch_and_index.files_among(files)):
        catch_and_index.add_tables(parts, tables, reading)
        unused = [file for file in files if file not in tables.values()]
    elif not whole or (not chosen and any(folders.starts_a_stock(file, reading) for file in others)):
        folders.add_folder(parts, folder, reading, without=[*whole, *without])
        unused = whole
    elif len(whole) > 1:
        raise InputError(f"{folder}: holds several stocks ({listed(file.name for file in whole)}). Name one of them.")
    else:
        add_path(parts, whole[0], reading, chosen)
        unused = [file for file in others if file not in parts.sources]
    if unused:
        parts.notes.append(f"{folder}: these files are not used: {listed(file.name for file in unused)}.")


def _only(names: Mapping[str, Any], known: tuple[str, ...], place: str) -> None:
    for name in (name for name in names if name not in known):
        raise InputError(f"{place} gave {name}.{suggestion(name, known)} Choose from {listed(known, 30)}.")


def from_functions(name: str, recognises: Callable[[Path], bool], read: Callable[[Path], Contents]) -> StockFormat:
    """A format from two plain functions, as `register_format` takes them."""

    def is_own(path: Path, reading: Reading) -> bool:
        try:
            return bool(recognises(path))
        except (UnicodeError, OSError):  # as when a test for text meets another format's binary file
            return False

    def add(parts: Parts, path: Path, reading: Reading) -> None:
        found, place = read(path), f"{path}: the reader of {name}"
        held = dict(found) if isinstance(found, Mapping) else {"stock": found}
        _only(held, (*folders.PARTS, *_SETTINGS), place)
        _only(points := held.get("reference_points", {}), REFERENCE_POINTS, place)
        frames = {part: frame for part, frame in held.items() if part in folders.PARTS}
        if wanted := reading.variable:
            frames = {wanted: frames.get(wanted, frames.get("stock"))}
        else:
            parts.name, parts.plus_group = held.get("name", parts.name), held.get("plus_group", parts.plus_group)
            if ages := held.get("fbar_ages"):
                parts.fbar_ages = int(ages[0]), int(ages[1])
            parts.reference_points |= {point: float(value) for point, value in points.items()}
        for part, frame in frames.items():
            if not isinstance(frame, pd.DataFrame):
                raise InputError(f"{place} gave no data frame for {part}. It must return one, or a mapping of them.")
            variable = None if part == "stock" else part
            folders.add_frame(parts, frame, reading._replace(variable=variable), f"{path} ({part})")
        parts.sources += [path, *map(Path, held.get("sources", ()))]

    return StockFormat(name, is_own, add)
