"""The objects in an R file of any form and compression, and those of them that are tables."""

import bz2
import gzip
import io
import lzma
import zlib
from functools import lru_cache
from pathlib import Path
from typing import IO, Any

import pandas as pd
import pyarrow as pa

from yearclass.data.errors import InputError
from yearclass.data.tables import limits
from yearclass.data.tables.r import binary, dput
from yearclass.data.tables.r.value import RValue
from yearclass.data.tables.text import as_utf8, read_bytes

SUFFIXES = (".rdata", ".rda", ".rds", ".rdat")
_PACKED: dict[bytes, Any] = {
    b"\x1f\x8b": lambda file: gzip.GzipFile(fileobj=file),
    b"BZh": bz2.BZ2File,
    b"\xfd7zXZ": lzma.LZMAFile,
    b"\x28\xb5\x2f\xfd": lambda file: pa.CompressedInputStream(file, "zstd"),
}
_BROKEN = (OSError, EOFError, zlib.error, lzma.LZMAError, pa.ArrowException)


def _unpacking(file: IO[bytes]) -> IO[bytes]:
    start = file.read(6)
    file.seek(0)
    return next((io.BufferedReader(opened(file)) for mark, opened in _PACKED.items() if start.startswith(mark)), file)


def unpacked_start(path: Path, size: int = 2**14) -> bytes:
    """The first bytes of a file, packed or not. Nothing, if they cannot be had."""
    try:
        with path.open("rb") as file:
            return _unpacking(file).read(size)
    except _BROKEN:
        return b""


def text_at_start(path: Path, size: int = 2**14) -> str:
    try:
        return as_utf8(unpacked_start(path, size), str(path), []).decode()
    except InputError:
        return ""


def is_r_file(path: Path) -> bool:
    """By its suffix, so that its damage is reported as such, or else by its content."""
    if path.suffix.lower() in SUFFIXES or binary.START.match(unpacked_start(path, 32)):
        return True
    return bool(dput.START.match(text_at_start(path)))


def objects_in(path: Path) -> dict[str, RValue]:
    """By name. The only object of an .rds file or of `dput` has the name of its file. They must not be changed."""
    found = _objects(read_bytes(path), str(path))
    return {name or path.stem: value for name, value in found.items()}


@lru_cache(maxsize=2)  # a file is looked into before it is read, and a study reads it again
def _objects(content: bytes, place: str) -> dict[str, RValue]:
    try:
        start = binary.START.match(_unpacking(io.BytesIO(content)).read(32))
        stream = _unpacking(io.BytesIO(content))
        if start:
            return binary.read_binary(stream, start, place)
        content = stream.read(limits.DPUT_BYTES + 1)
    except _BROKEN as error:
        raise InputError(f"{place}: is damaged or cut short, and cannot be unpacked. Copy it again.") from error
    limits.within(len(content), limits.DPUT_BYTES, "bytes or more of text", place, "Save it with saveRDS.")
    try:
        text = as_utf8(content, place, []).decode()
    except InputError:
        text = ""
    if not dput.START.match(text):
        raise InputError(
            f"{place}: is empty or damaged, or is not a file of R's. Copy it again, or save it again in R."
        )
    try:
        return dput.read_dput(text, place)
    except OverflowError as error:
        raise InputError(f"{place}: holds a number that is too large. Write it again in R.") from error


def _column(value: RValue) -> Any:
    if "levels" in value.attributes or isinstance(value.data, list):
        return value.texts()
    if unit := {"Date": "D", "POSIXct": "s"}.get(next(iter(value.classes), "")):
        times = pd.to_datetime(value.data, unit=unit, errors="coerce")
        zone = next(iter(value.slot("tzone").texts()), "") or "UTC"
        return times.date if unit == "D" else times.tz_localize("UTC").tz_convert(zone).tz_localize(None)
    return value.data


def frames_in(path: Path) -> dict[str, pd.DataFrame]:
    """The data frames among a file's objects."""
    frames = {name: value for name, value in objects_in(path).items() if "data.frame" in value.classes}
    try:
        return {name: pd.DataFrame({k: _column(v) for k, v in frame.items()}) for name, frame in frames.items()}
    except (ValueError, TypeError, LookupError, OverflowError) as error:
        raise InputError(f"{path}: has a data frame whose columns are not plain vectors. Write it as CSV.") from error
