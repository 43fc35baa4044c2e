"""What R's `save` and `saveRDS` write, as "R Internals" describes it under "Serialization Formats".

Functions, byte code, environments and pointers have no stated size, so they are walked through, and none is kept.
"""

import re
import struct
from collections.abc import Generator
from types import GeneratorType
from typing import IO, Any

import numpy as np

from yearclass.data.errors import InputError
from yearclass.data.tables import limits
from yearclass.data.tables.r.value import RValue

START = re.compile(
    rb"(RD[XAB][23]\r?\n)?(?:(X)\n(?=\0\0\0[\2\3])|(B)\n(?=[\2\3]\0\0\0)|(A)\r?\n(?=[23]\r?\n\d{6}\r?\n))"
)

_SYMBOL, _PAIRS, _CLOSURE, _ENVIRONMENT, _PROMISE, _CALL, _SPECIAL, _BUILTIN, _CHARS, _LOGICAL = range(1, 11)
_INTEGER, _REAL, _COMPLEX, _STRINGS, _DOTS = range(13, 18)
_LIST, _EXPRESSIONS, _BYTE_CODE, _POINTER, _WEAK, _RAW, _S4 = range(19, 26)
_COMPACT, _PAIRS_WITH_ATTRIBUTES, _CALL_WITH_ATTRIBUTES = 238, 239, 240
_SHARED_CODE, _SHARING_CODE, _REFERENCE = 243, 244, 255
_CONSTANTS = (241, 242, 250, 251, 252, 253, 254)  # NULL, the standard environments, and marks of no value
_BY_NAME = (247, 248, 249)  # a package's environment, and the like
_LINKED = (_PAIRS, _CLOSURE, _PROMISE, _CALL, _DOTS)
_CODE_CELLS = (_PAIRS, _CALL, _PAIRS_WITH_ATTRIBUTES, _CALL_WITH_ATTRIBUTES, _SHARING_CODE)
_HAS_ATTRIBUTES, _HAS_TAG, _LATIN_1 = 1 << 9, 1 << 10, 1 << 14
_NA_INTEGER = -(2**31)
_CURE = "Save the objects that you need in a file of their own."

Steps = Generator[Any, Any, Any]  # yields what is to be read, and is sent its value


class _Bytes:
    """Numbers and texts from the binary forms."""

    def __init__(self, stream: IO[bytes], order: str, place: str) -> None:
        self.stream, self.order, self.place, self.size = stream, order, place, 0
        self._integer = struct.Struct(f"{order}i").unpack

    def count(self, size: int) -> None:
        self.size += size
        limits.within(self.size, limits.FILE_BYTES, "bytes or more unpacked", self.place, _CURE)

    def take(self, size: int) -> bytes:
        self.count(size)
        if size < 0 or len(found := self.stream.read(size)) < size:
            raise EOFError
        return found

    text = raw = take

    def integer(self) -> int:
        return self._integer(self.take(4))[0]

    def integers(self, count: int) -> np.ndarray:
        self.count(4 * count)  # they are held as floats
        values = np.frombuffer(self.take(4 * count), f"{self.order}i4")
        return np.where(values == _NA_INTEGER, np.nan, values)

    def reals(self, count: int) -> np.ndarray:
        values = np.frombuffer(self.take(8 * count), f"{self.order}f8").astype(float)
        values[np.isnan(values)] = np.nan  # R's NA is a signalling NaN
        return values


class _Lines(_Bytes):
    """The same from the ASCII form, which has a value a line."""

    def line(self) -> bytes:
        if not (found := self.stream.readline(limits.LINE_BYTES)).endswith(b"\n"):
            raise EOFError
        self.count(len(found))
        return found.rstrip(b"\r\n")

    def text(self, size: int) -> bytes:
        return self.line().replace(b"\\?", b"?").decode("unicode_escape").encode("latin-1")

    def raw(self, size: int) -> bytes:
        self.count(size)
        return b"".join(self.line() for _ in range(size))

    def integer(self) -> int:
        return int(self.line())

    def reals(self, count: int) -> np.ndarray:
        self.count(8 * count)
        words = (self.line().decode() for _ in range(count))
        return np.fromiter((np.nan if w == "NA" else float.fromhex(w) if "x" in w else float(w) for w in words), float)

    integers = reals


class _Reader:
    """Nested values are read by generators on a stack of our own, so that depth has a limit and no crash."""

    def __init__(self, source: _Bytes) -> None:
        self.source, self.values = source, 0
        self.known: list[Any] = []  # what later parts of the file may refer to

    def read(self) -> Any:
        stack: list[Steps] = []
        found = self.next()
        while True:
            if isinstance(found, GeneratorType):
                stack.append(found)
                limits.within(len(stack), limits.R_DEPTH, "levels of nesting or more", self.source.place, _CURE)
                found = None
            if not stack:
                return found
            try:
                found = stack[-1].send(found)
            except StopIteration as done:
                found = done.value
                stack.pop()

    def spend(self, count: int) -> None:
        self.values += count
        limits.within(self.values, limits.R_VALUES, "objects and texts or more", self.source.place, _CURE)

    def length(self) -> int:
        if (count := self.source.integer()) == -1:
            count = (self.source.integer() << 32) + self.source.integer() % 2**32
        if count < 0:
            raise ValueError("a negative length")
        return count

    def next(self, flags: int | None = None) -> Any:
        """The next value, or the steps that read it. A symbol or an element of a text vector is a plain string."""
        flags = self.source.integer() if flags is None else flags
        if (kind := flags & 255) in _CONSTANTS:
            return RValue()
        if kind == _REFERENCE:
            return self.known[(flags >> 8 or self.source.integer()) - 1]
        if kind == _CHARS and not flags & _HAS_ATTRIBUTES:
            return self.text(flags)
        self.spend(1)
        return self.linked(flags) if kind in _LINKED else self.single(kind, flags)

    def text(self, flags: int) -> str | None:
        if (size := self.source.integer()) == -1:
            return None
        found = self.source.text(size)
        try:
            return found.decode("cp1252" if flags & _LATIN_1 else "utf-8")
        except UnicodeError:
            return found.decode("cp1252", "replace")

    def each(self, count: int) -> Steps:
        self.spend(count)
        found = []
        for _ in range(count):
            found.append((yield self.next()))
        return found

    def linked(self, flags: int) -> Steps:
        """A chain of cells. Plain pairs are data, and the other kinds are code."""
        is_data, names, values = flags & 255 == _PAIRS, [], []
        while flags & 255 in _LINKED:
            self.spend(1)
            if flags & _HAS_ATTRIBUTES:
                yield self.next()
            names.append((yield self.next()) if flags & _HAS_TAG else "")
            values.append(_as_value((yield self.next())))
            flags = self.source.integer()
        if flags & 255 not in _CONSTANTS:  # a dotted pair
            values.append(_as_value((yield self.next(flags))))
        return RValue(values, {"names": RValue(names)}) if is_data else RValue()

    def single(self, kind: int, flags: int) -> Steps:
        source, value = self.source, RValue()
        if kind == _SYMBOL:
            self.known.append((yield self.next()))
            return self.known[-1]
        if kind == _COMPACT:
            about, state, attributes = yield self.each(3)
            return RValue(self.expanded(about.data[0].data[0], state), dict(attributes.items()))
        if kind in (_ENVIRONMENT, _POINTER, _WEAK, *_BY_NAME):
            self.known.append(RValue())
        if kind == _ENVIRONMENT:
            source.integer()  # whether it is locked
            yield self.each(4)  # its parent, frame, hash table and attributes
            return value
        if kind in _BY_NAME:
            source.integer()
            yield self.each(self.length())
            return value
        if kind in (_LOGICAL, _INTEGER):
            value.data = source.integers(self.length())
        elif kind == _REAL:
            value.data = source.reals(self.length())
        elif kind in (_STRINGS, _LIST):
            found = yield self.each(self.length())
            value.data = found if kind == _STRINGS else list(map(_as_value, found))
        elif kind == _CHARS:
            text = self.text(flags)
            yield self.next()
            return text
        else:
            yield self.passed_over(kind)
        if flags & _HAS_ATTRIBUTES:
            value.attributes = dict((yield self.next()).items())
        return value

    def passed_over(self, kind: int) -> Steps:
        if kind == _COMPLEX:
            self.source.reals(2 * self.length())
        elif kind == _RAW:
            self.source.raw(self.length())
        elif kind in (_SPECIAL, _BUILTIN):
            self.source.text(self.length())
        elif kind in (_EXPRESSIONS, _POINTER):
            yield self.each(2 if kind == _POINTER else self.length())
        elif kind == _BYTE_CODE:
            self.source.integer()  # how many of its calls are shared
            yield self.byte_code()
        elif kind not in (_S4, _WEAK):
            raise ValueError(f"R has no type {kind}")

    def byte_code(self) -> Steps:
        yield self.next()
        self.spend(count := self.length())
        for _ in range(count):
            kind = self.source.integer()
            yield self.byte_code() if kind == _BYTE_CODE else self.code_cells(kind)

    def code_cells(self, kind: int) -> Steps:
        """One of byte code's constants. Its calls are laid out in a way of their own."""
        while kind in _CODE_CELLS:
            self.spend(1)
            if kind == _SHARING_CODE:
                _, kind = self.source.integer(), self.source.integer()
            if kind in (_PAIRS_WITH_ATTRIBUTES, _CALL_WITH_ATTRIBUTES):
                yield self.next()
            yield self.next()
            yield self.code_cells(self.source.integer())
            kind = self.source.integer()
        yield self.source.integer() if kind == _SHARED_CODE else self.next()

    def expanded(self, kind: str, state: RValue) -> Any:
        """The data of a vector that R keeps in short form, such as 1:10. A package's own short forms have none."""
        if kind in ("compact_intseq", "compact_realseq"):
            count, first, step = state.data
            self.source.count(8 * max(int(count), 0))
            return first + step * np.arange(int(count))
        if kind == "deferred_string":
            self.spend(len(state.data[0]))
            return [text or None for text in RValue(state.data[0].data).texts()]
        return state.data[0].data if kind.startswith("wrap_") else None


def _as_value(found: Any) -> RValue:
    return found if isinstance(found, RValue) else RValue([found])


def read_binary(stream: IO[bytes], start: re.Match[bytes], place: str) -> dict[str, RValue]:
    """The objects in an unpacked stream that begins with `start`. The one of an .rds file has an empty name."""
    stream.read(start.end())
    source = _Lines(stream, ">", place) if start[4] else _Bytes(stream, "<" if start[3] else ">", place)
    try:
        version, _, _ = source.integer(), source.integer(), source.integer()
        if version == 3:
            source.text(source.integer())  # the writer's own encoding
        found = _as_value(_Reader(source).read())
        while rest := stream.read(2**20):  # the end of a packed file has its checksum
            source.count(len(rest))
    except InputError:
        raise
    except (EOFError, ValueError, TypeError, LookupError, AttributeError, OverflowError) as error:
        fault = "is cut short" if isinstance(error, EOFError) else "is damaged"
        raise InputError(
            f"{place}: {fault}, {source.size:,} bytes into its unpacked data. Copy it again, or save it again in R."
        ) from error
    return dict(found.items()) if start[1] else {"": found}
