"""From a file on disk, packed or not and in any usual encoding, to UTF-8 with plain line ends."""

import codecs
import difflib
import gzip
import io
import lzma
import os
import re
import unicodedata
import zipfile
import zlib
from collections.abc import Hashable, Iterable, Iterator
from contextlib import contextmanager
from functools import lru_cache
from pathlib import Path, PurePosixPath

from yearclass.data.errors import InputError
from yearclass.data.output.ownership import note_read
from yearclass.data.tables import limits

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_WINDOWS_1252 = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)}
_DAMAGED = (zipfile.BadZipFile, zlib.error, lzma.LZMAError, EOFError, RuntimeError, OSError, ValueError)


@lru_cache(maxsize=2**14, typed=True)
def key(name: Hashable) -> str:
    """A name without its letter case, accents, spaces and punctuation."""
    return "".join(c for c in unicodedata.normalize("NFKD", str(name)).casefold() if c.isalnum())


def listed(things: Iterable[object], most: int = 12) -> str:
    words = [clipped(str(thing), 60) for thing in things]
    return ", ".join(words[:most]) + (f" and {len(words) - most} more" if len(words) > most else "")


def clipped(text: str, most: int = 50) -> str:
    text = "".join(c if c.isprintable() else " " for c in text[: most + 1])
    return text if len(text) <= most else text[: most - 3] + "..."


def figure(value: float) -> str:
    """A number to four significant digits, but thousands in full."""
    return f"{value:.0f}" if 1e3 <= abs(value) < 1e12 else f"{value:.4g}"


def spans(numbers: Iterable[int]) -> str:
    """Whole numbers as ranges: 1980-1984, 1990."""
    runs: list[list[int]] = []
    for number in sorted({int(number) for number in numbers}):
        if runs and number == runs[-1][1] + 1:
            runs[-1][1] = number
        else:
            runs.append([number, number])
    return listed(str(first) if first == last else f"{first}-{last}" for first, last in runs)


def suggestion(word: str, choices: Iterable[str]) -> str:
    close = difflib.get_close_matches(word, list(choices), n=1)
    return f" Did you mean {close[0]}?" if close else ""


def existing(source: str | os.PathLike[str]) -> Path:
    path = Path(source)
    try:
        path = path.expanduser()
        if path.is_file() or path.is_dir():
            return path
        beside = [file.name for file in path.parent.iterdir()] if path.parent.is_dir() else []
    except (OSError, RuntimeError, ValueError) as error:
        raise InputError(f"{clipped(str(path), 200)}: cannot be opened. Check the path.") from error
    raise InputError(f"{path}: no such file or folder.{suggestion(path.name, beside) or ' Check the path.'}")


def files_in(folder: Path) -> list[Path]:
    """The files of a folder, without hidden files and the lock files of office programs."""
    try:
        found = [file for file in folder.iterdir() if not file.name.startswith((".", "~$"))]
    except OSError as error:
        raise InputError(f"{folder}: cannot be listed ({error.strerror}). Check its permissions.") from error
    limits.within(len(found), limits.FILES, "files", str(folder), "Put the data in a folder of their own.")
    return sorted(file for file in found if file.is_file())


def read_bytes(path: Path, limit: int | None = None) -> bytes:
    if path.is_dir():
        names = listed(file.name for file in files_in(path)) or "none"
        raise InputError(f"{path}: is a folder. Name one of its files ({names}).")
    note_read(path)
    try:
        limits.within(path.stat().st_size, limit or limits.FILE_BYTES, "bytes", str(path))
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}). Check its permissions.") from error


@contextmanager
def _unpacking(place: str) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except _DAMAGED as error:
        raise InputError(f"{place}: the archive is damaged or locked. Unpack it, or fetch it again.") from error


def members(content: bytes, place: str, limit: int | None = None) -> list[str]:
    """The names of the files in a zip archive, or none for anything else."""
    if not content.startswith(b"PK\x03\x04"):
        return []
    with _unpacking(place), zipfile.ZipFile(io.BytesIO(content)) as archive:
        entries = archive.infolist()
    limits.within(len(entries), limits.FILES, "files", place)
    limits.within(sum(e.file_size for e in entries), limit or limits.FILE_BYTES, "bytes unzipped", place)
    return [
        entry.filename
        for entry in entries
        if not entry.filename.endswith("/") and not PurePosixPath(entry.filename).name.startswith(".")
    ]


def unpacked(content: bytes, place: str) -> Iterator[tuple[str, bytes]]:
    """The place and content of each file in a zip or gzip archive, or of the file itself."""
    with _unpacking(place):
        if content.startswith(b"\x1f\x8b"):
            # A gzip file's stated size cannot be trusted, so it is measured in pieces that are not kept.
            size = 0
            with gzip.GzipFile(fileobj=io.BytesIO(content)) as stream:
                while piece := stream.read(2**22):
                    size += len(piece)
                    limits.within(size, limits.FILE_BYTES, "bytes or more unzipped", place)
            yield place, gzip.decompress(content)
        elif names := members(content, place):
            with zipfile.ZipFile(io.BytesIO(content)) as archive:
                for name in names:
                    with archive.open(name) as member:
                        yield f"{place}/{name}", member.read(archive.getinfo(name).file_size)
        else:
            yield place, content


def _marked_encoding(content: bytes) -> str | None:
    for mark, name in _MARKS:
        if content.startswith(mark):
            return name
    start = content[:400]
    for name, high_bytes in (("utf-16-le", start[1::2]), ("utf-16-be", start[::2])):
        if high_bytes.count(0) > 0.8 * len(high_bytes) > 0:
            return name
    return None


def as_utf8(content: bytes, place: str, notes: list[str], encoding: str | None = None) -> bytes:
    if encoding := _marked_encoding(content) or encoding:
        try:
            content = content.decode(encoding).encode()
        except (UnicodeError, LookupError) as error:
            raise InputError(
                f"{place}: cannot be read as {encoding}. Give another encoding, or save it as UTF-8."
            ) from error
    if b"\0" in content.rstrip(b"\0"):
        raise InputError(f"{place}: is not a text file. Save it as CSV or as an Excel workbook (.xlsx).")
    content = content.removeprefix(codecs.BOM_UTF8).rstrip(b"\0\x1a")
    if b"\r" in content:
        content = content.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    if not content.isascii():
        try:
            content.decode()
        except UnicodeDecodeError as error:
            line = content.count(b"\n", 0, error.start) + 1
            notes.append(
                f"{place}, line {line}: not UTF-8, so read as Windows-1252. If letters look wrong, give the "
                "encoding, such as cp1250 or cp1257."
            )
            if re.search(rb"[\xc2-\xf4][\x80-\xbf]", content):  # an edited file can hold UTF-8 too
                content = content.decode(errors="surrogateescape").translate(_WINDOWS_1252).encode()
            else:
                content = content.decode("cp1252", errors="replace").encode()
        content = content.replace(codecs.BOM_UTF8, b"")  # files joined end to end keep their marks
    return content


def read_lines(path: Path, notes: list[str], encoding: str | None = None) -> list[str]:
    """The lines of a small text file."""
    content = read_bytes(path, limits.STOCK_FILE_BYTES)
    return as_utf8(content, str(path), notes, encoding).decode().split("\n")


def first_lines(path: Path, encoding: str | None = None) -> list[str]:
    """Enough of a file to tell its kind. A file that is not text has no lines."""
    try:
        with path.open("rb") as file:
            start = file.read(2**14)
        return as_utf8(start, str(path), [], encoding).decode().split("\n")
    except (OSError, InputError):
        return []
