"""Writing files so that they appear whole or not at all, and users' text stays text."""

import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import pandas as pd

from yearclass.data.errors import InputError

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


@contextmanager
def whole_file(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Yield a scratch path that replaces `path` once the block has ended without an error."""
    target = Path(path)
    scratch = target.with_name(f".{uuid.uuid4().hex[:8]}.{target.name}")
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        try:
            yield scratch
            scratch.replace(target)
        finally:
            scratch.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(
            f"{target}: cannot be written ({error.strerror or error}). Choose another folder, or make room."
        ) from error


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
