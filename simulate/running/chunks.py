"""Finished chunks of draws in a folder, from which an interrupted run goes on."""

import json
import os
import re
import zipfile
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np

from yearclass.simulate.base.errors import SettingError, SimulationError
from yearclass.simulate.running.cluster import versions
from yearclass.simulate.running.folders import locked, writing
from yearclass.simulate.running.program import Arrays, Program

FORMAT_VERSION = 1
_MANIFEST = "chunks.json"
_CHUNK = re.compile(r"chunk-(\d+)-(\d+)-(\d+)\.npz")  # regime, first draw, end
_JOINED = "chunks.nc"
_OWN = re.compile(r"chunk-\d+-\d+-\d+\.(npz|partial)|chunks(-joined)?\.partial|chunks\.(nc|json)")


class SavedChunks:
    """One file for each regime and range of draws. A file appears whole, and carries checksums."""

    def __init__(self, folder: Path, regimes: list[str]) -> None:
        self.folder, self._position = folder, {name: index for index, name in enumerate(regimes)}

    def write(self, regime: str, draws: range, arrays: Arrays) -> None:
        target = self._path(regime, draws)
        with writing(self.folder), _whole(target) as scratch, scratch.open("wb") as file:
            np.savez(file, **arrays)  # type: ignore[arg-type]

    def replay(self, regime: str, end: int, keep: Callable[[str, int, Arrays], None]) -> list[range]:
        """Hand over the saved chunks of the draws before `end`, and return the gaps. A damaged chunk is a gap."""
        gaps, reached = [], 0
        for position, first, stop in _listed(self.folder):
            if position != self._position[regime] or not reached <= first < end:
                continue
            path = self._path(regime, range(first, stop))
            try:
                with path.open("rb") as file, np.load(file, allow_pickle=False) as stored:
                    arrays = dict(stored)
                if {values.shape[-1] for values in arrays.values()} != {stop - first}:
                    raise ValueError("not the draws that its name says")
            except (OSError, ValueError, EOFError, zipfile.BadZipFile):
                path.unlink(missing_ok=True)
                continue
            keep(regime, first, arrays)
            gaps.append(range(reached, first))
            reached = stop
        return [gap for gap in (*gaps, range(reached, end)) if gap]

    def size(self) -> int:
        return sum(path.stat().st_size for path in self.folder.glob("chunk-*.npz"))

    def _path(self, regime: str, draws: range) -> Path:
        return self.folder / f"chunk-{self._position[regime]}-{draws.start}-{draws.stop}.npz"


@contextmanager
def saved_chunks(
    folder: Path, programs: Mapping[str, Program], settings: Mapping[str, Any], restart: bool
) -> Iterator[SavedChunks]:
    """Hold the folder for one run. Chunks of other inputs make way only if their run came to its end."""
    digests = {name: program.digest() for name, program in programs.items()}
    inputs = json.loads(json.dumps({**settings, **versions(), "regimes": list(digests.items())}))
    check_chunk_folder(folder)
    with locked(folder):
        before = _manifest(folder)
        if restart or before.get("inputs") != inputs:
            if not restart and not before.get("finished") and _listed(folder):
                raise SettingError(
                    f"{folder} holds an unfinished run, which cannot be resumed: {_change(before, inputs)}. Undo that "
                    "to resume it, discard it with --restart (restart=True), or choose another folder."
                )
            discard_chunks(folder)
        _write_manifest(folder, inputs, finished=False)
        try:
            yield SavedChunks(folder, list(programs))
        except NotFiniteError:
            discard_chunks(folder)  # these inputs can never finish, so they must not stand in the way of mended ones
            raise
        _write_manifest(folder, inputs, finished=True)


class NotFiniteError(SimulationError):
    """A result is NaN or infinite."""


def check_chunk_folder(folder: Path) -> None:
    """Refuse a folder in which a file of the user's has a name that the run needs."""
    manifest, joined = folder / _MANIFEST, folder / _JOINED
    with suppress(OSError):
        if _listed(folder) or re.match(rb'{\s*"format_version": \d+,\s*"finished": ', manifest.read_bytes()):
            return
    for path in filter(os.path.lexists, (manifest, joined)):
        raise SettingError(
            f"{path}: is not known as a file that yearclass wrote, and would be overwritten. Move or rename it, or "
            "choose another folder."
        )


def discard_chunks(folder: Path) -> None:
    """Remove our own files, and no others. The manifest vouches for the rest, so it goes last."""
    with writing(folder):
        for path in sorted(folder.glob("chunk*"), key=lambda path: path.name == _MANIFEST):
            if _OWN.fullmatch(path.name):
                path.unlink()


def remove_chunks(folder: Path) -> None:
    """Once the results are safe elsewhere. What cannot be removed is harmless, as its run is marked finished."""
    with suppress(OSError, SettingError):
        discard_chunks(folder)
        (folder / ".lock").unlink(missing_ok=True)
        folder.rmdir()


def _listed(folder: Path) -> list[tuple[int, ...]]:
    names = (_CHUNK.fullmatch(path.name) for path in folder.iterdir())
    return sorted(tuple(map(int, name.groups())) for name in names if name)


def _manifest(folder: Path) -> dict[str, Any]:
    try:
        found = json.loads((folder / _MANIFEST).read_text(encoding="utf-8"))
        return found if found["format_version"] == FORMAT_VERSION and found["inputs"]["regimes"] else {}
    except (OSError, ValueError, KeyError, TypeError):
        return {}


def _write_manifest(folder: Path, inputs: Mapping[str, Any], finished: bool) -> None:
    with writing(folder), _whole(folder / _MANIFEST) as scratch:
        record = {"format_version": FORMAT_VERSION, "finished": finished, "inputs": inputs}
        scratch.write_text(json.dumps(record, indent=1), encoding="utf-8")


def _change(before: Mapping[str, Any], inputs: Mapping[str, Any]) -> str:
    if not before:
        return f"its {_MANIFEST} is missing, damaged or from another version"
    then = before["inputs"]
    for key, value in inputs.items():
        if key != "regimes" and then.get(key) != value:
            return f"{key} was {then.get(key)}, and is now {value}"
    old, new = dict(then["regimes"]), dict(inputs["regimes"])
    if list(old) != list(new):
        return f"the regimes were {', '.join(old)}"
    changed = [name for name in new if old[name] != new[name]]
    if len(changed) == len(new):
        return "the data, the fits or the settings have changed"
    return f"the regime {changed[0]!r} has changed"


@contextmanager
def _whole(target: Path) -> Iterator[Path]:
    scratch = target.with_suffix(".partial")
    try:
        yield scratch
        scratch.replace(target)
    finally:
        scratch.unlink(missing_ok=True)
