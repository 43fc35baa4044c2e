"""Writing files so that they appear whole or not at all, nothing of the user's is lost, and users' text stays text.

Only `replacing` puts a file in the place of another. The other functions make new files, usually in its scratch folder.
"""

import os
import tempfile
import uuid
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

import pandas as pd

from yearclass.data.errors import InputError
from yearclass.data.output.ownership import LEDGER, check_replaceable, is_replaceable, record

SCRATCH = ".writing-"
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


@contextmanager
def _writing(place: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(
            f"{place}: cannot be written ({error.strerror or error}). Choose another folder, or make room."
        ) from error


@contextmanager
def replacing(
    folder: str | os.PathLike[str], inputs: Iterable[Path] = (), *, last: str = "", stale: Iterable[str] = ()
) -> Iterator[Path]:
    """Yield a scratch folder whose files move into `folder` once all are written and none would do harm.

    Args:
        inputs: files that the results were made from, beside those that the running command has read.
        last: the file that vouches for the rest.
        stale: files of an earlier result that would pass for this one's. They are removed if they could be replaced.
    """
    folder, inputs = Path(folder), list(inputs)
    with _writing(folder):
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=folder.resolve(), prefix=SCRATCH) as scratch:
            try:
                yield Path(scratch)
            except InputError as error:
                raise InputError(str(error).replace(scratch, str(folder))) from error
            files = sorted(path for path in Path(scratch).rglob("*") if path.is_file() and path.name != LEDGER)
            moves = {folder / path.relative_to(scratch): path for path in sorted(files, key=lambda p: p.name == last)}
            check_replaceable(moves, inputs)
            old = [path for name in stale if (path := folder / name) not in moves and is_replaceable(path, inputs)]
            for place in {target.parent for target in moves}:
                place.mkdir(exist_ok=True)
                record(place, [path for target, path in moves.items() if target.parent == place])
            for target, path in moves.items():
                path.replace(target)
        for path in old:
            path.unlink(missing_ok=True)


@contextmanager
def whole_file(path: str | os.PathLike[str], *, replace: bool = False) -> Iterator[Path]:
    """Yield a scratch path that becomes `path` once the block has ended without an error.

    Args:
        replace: whatever is there. This is for the cache alone.
    """
    target = Path(path)
    if not replace and os.path.lexists(target):
        raise InputError(f"{target}: exists already. Move it, or choose another folder.")
    scratch = target.with_name(f".{uuid.uuid4().hex[:8]}.{target.name}")
    with _writing(target):
        target.parent.mkdir(parents=True, exist_ok=True)
        try:
            yield scratch
            scratch.replace(target)
        finally:
            scratch.unlink(missing_ok=True)


def write_text(text: str, path: str | os.PathLike[str]) -> None:
    with whole_file(path) as scratch:
        scratch.write_text(text, encoding="utf-8", newline="\n")


def as_text(cell: object) -> object:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""
    return f"'{cell}" if isinstance(cell, str) and cell.startswith(_FORMULA_STARTS) else cell


def write_csv(table: pd.DataFrame, path: str | os.PathLike[str]) -> None:
    """Write the columns of a table, without its index."""
    safe = table.rename(columns=as_text)
    for name in safe.columns:
        if not pd.api.types.is_numeric_dtype(safe[name]):
            risky = {cell: as_text(cell) for cell in safe[name].dropna().unique() if as_text(cell) is not cell}
            if risky:
                safe[name] = safe[name].astype(object).replace(risky)
    with whole_file(path) as scratch:
        safe.to_csv(scratch, index=False, lineterminator="\n")
