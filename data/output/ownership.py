"""Which files may be replaced: those that yearclass wrote, that are unchanged, and that are not inputs.

Each folder that is written to has a hidden ledger of the names and digests of what was put there.
"""

import os
import stat
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass, field
from functools import wraps
from pathlib import Path
from typing import Any, ParamSpec, TypeVar
from weakref import WeakKeyDictionary

from yearclass.data.errors import InputError
from yearclass.data.output.evidence import digest, is_fit, recognised

LEDGER = ".yearclass-files"
_HEADING = "# What yearclass wrote in this folder, by SHA-256. It replaces nothing else."
_ELSEWHERE = "write the results somewhere else (--out on the command line)"

_P = ParamSpec("_P")
_Result = TypeVar("_Result")


@dataclass
class _Work:
    """What a command, or a call within it, has read, and the files that it is going to replace."""

    read: list[Path] = field(default_factory=list)
    reserved: list[Path] = field(default_factory=list)


_under_way: ContextVar[tuple[_Work, ...]] = ContextVar("under_way", default=())
_inputs: WeakKeyDictionary[Any, list[Path]] = WeakKeyDictionary()


@contextmanager
def _within(*works: _Work) -> Iterator[None]:
    token = _under_way.set(works)
    try:
        yield
    finally:
        _under_way.reset(token)


def one_command() -> AbstractContextManager[None]:
    """Nothing that is read within the block is replaced within it."""
    return _within(_Work())


def unwatched() -> AbstractContextManager[None]:
    """What is read within the block does not count as an input."""
    return _within()


def note_read(path: Path) -> None:
    """Count a file as an input. One that has been reserved for a result is refused."""
    for work in _under_way.get():
        work.read.append(path.absolute())  # first, as a reader may pass over the refusal
        _refuse_inputs(work.reserved, [path])


def reads_its_sources(reader: Callable[_P, _Result]) -> Callable[_P, _Result]:
    """For a reader that looks into every file of a folder: only the `sources` of its result are inputs."""

    @wraps(reader)
    def read(*arguments: _P.args, **keywords: _P.kwargs) -> _Result:
        with unwatched():
            result = reader(*arguments, **keywords)
        for path in inputs_of(result):
            note_read(path)
        return result

    return read


def remembers_inputs(function: Callable[_P, _Result]) -> Callable[_P, _Result]:
    """For a function whose result has no `sources`: what it reads is known to `inputs_of`."""

    @wraps(function)
    def call(*arguments: _P.args, **keywords: _P.kwargs) -> _Result:
        work = _Work([path for given in (*arguments, *keywords.values()) for path in inputs_of(given)])
        with _within(*_under_way.get(), work):
            result = function(*arguments, **keywords)
        _inputs[result] = work.read
        return result

    return call


def inputs_of(result: object) -> list[Path]:
    """The files that a result was made from."""
    with suppress(TypeError, KeyError):  # plain values cannot be keys
        return _inputs[result]
    sources = getattr(result, "sources", ())
    return list(sources) if isinstance(sources, tuple) else []


def reserve(folder: Path, patterns: Iterable[str]) -> None:
    """Before the work starts, refuse what writing these files would refuse, and keep them from being read."""
    there = [path for pattern in patterns for path in _matching(folder, pattern)]
    check_replaceable(there)
    for work in _under_way.get():
        work.reserved += there


def _matching(folder: Path, pattern: str) -> list[Path]:
    return sorted(folder.glob(pattern)) if "*" in pattern else [folder / pattern]


def check_replaceable(paths: Iterable[Path], inputs: Iterable[Path] = ()) -> None:
    """Refuse unless each file is absent, or is as yearclass wrote it and no input."""
    there = sorted(path for path in paths if os.path.lexists(path))
    _refuse_inputs(there, [*inputs, *(path for work in _under_way.get() for path in work.read)])
    written = {folder: _written(folder) for folder in {path.parent for path in there}}
    faults: dict[str, list[str]] = {}
    for path in there:
        if fault := _fault(path, written[path.parent]):
            faults.setdefault(fault, []).append(str(path))
    if faults:
        said = " ".join(f"{', '.join(names)}: {'each ' * (len(names) > 1)}{fault}." for fault, names in faults.items())
        raise InputError(f"{said} Nothing was written. Move or rename what is named, or {_ELSEWHERE}.")


def is_replaceable(path: Path, inputs: Iterable[Path] = ()) -> bool:
    try:
        check_replaceable([path], inputs)
    except InputError:
        return False
    return True


def _refuse_inputs(paths: Iterable[Path], inputs: Iterable[Path]) -> None:
    read = {_identity(path) for path in set(inputs)} - {None}
    if names := [str(path) for path in paths if _identity(path) in read]:
        raise InputError(
            f"{', '.join(names)}: {'each ' * (len(names) > 1)}is one of the input files and would be overwritten. "
            f"Nothing was written. Read from a copy, or {_ELSEWHERE}."
        )


def _identity(path: Path) -> object:
    """The same for every spelling of a path and every link to its file. Some network drives number no files."""
    try:
        found = path.stat()
    except (OSError, ValueError):
        return None
    return (found.st_dev, found.st_ino) if found.st_ino else path.resolve()


def _fault(path: Path, written: set[tuple[str, str]]) -> str | None:
    try:
        if not stat.S_ISREG(path.lstat().st_mode):
            return "is a link or a folder, which yearclass did not make, and a result has its name"
        if any(name == path.name for _, name in written):
            unchanged = (digest(path), path.name) in written
            return None if unchanged else "has been changed since yearclass wrote it, and would be overwritten"
    except OSError as error:
        return f"cannot be read ({error.strerror}), and would be overwritten"
    return None if is_fit(path) else "is not known as a file that yearclass wrote, and would be overwritten"


def _written(folder: Path) -> set[tuple[str, str]]:
    """Digests and names. A folder without a ledger is judged by what its files show."""
    try:
        lines = (folder / LEDGER).read_text(encoding="utf-8", errors="surrogateescape").split("\n")
    except OSError:
        return recognised(folder)
    return {(line[:64], line[66:]) for line in lines if line[64:66] == "  " and not line.startswith("#")}


def record(folder: Path, files: Iterable[Path]) -> None:
    """Enter files that are about to move into a folder.

    The ledger only grows, so it holds for the old files and the new ones wherever the move is cut short, and
    two processes can add to it at once.
    """
    known, entries = _written(folder), {(digest(file), file.name) for file in files}
    first = not (folder / LEDGER).exists()
    lines = [f"{sha256}  {name}" for sha256, name in sorted(entries | known if first else entries - known)]
    if lines:
        with (folder / LEDGER).open("a", encoding="utf-8", errors="surrogateescape") as ledger:
            ledger.write("\n".join([_HEADING if first else "", *lines, ""]))
