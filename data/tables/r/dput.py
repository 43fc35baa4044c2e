"""The text that R's `dput` and `dump` write, and ADMB2R in their manner. Only what spells out data is accepted."""

import re
from collections.abc import Iterator

import numpy as np

from yearclass.data.errors import InputError
from yearclass.data.tables import limits
from yearclass.data.tables.r.value import RValue
from yearclass.data.tables.text import clipped

START = re.compile(r"(?:\s|#[^\n]*+)*+(?:[`\"]?[\w.]++[`\"]?\s*+<-\s*+)?(?:structure|list|new)\(")

_TOKEN = re.compile(
    r"""(?:\s|\#[^\n]*+)*+(?:
        (?P<missing>-?1\.\#(?:IND|QNA?N?|INF)\w*+(?:[-+]\d++)?|-?nan(?:\(ind\))?(?![\w.]))  # as C prints them
       |(?P<number>[-+]?(?:0x[\da-f]++(?:\.[\da-f]*+)?p[-+]?\d{1,3}+|(?:\d++\.?\d*+|\.\d++)(?:[eE][-+]?\d++)?|[Ii]nf(?![\w.])))L?
       |(?P<text>"(?:[^"\\]|\\.)*+"|'(?:[^'\\]|\\.)*+')
       |(?P<name>`[^`]*+`|[\w.]++)
       |(?P<mark><-|.)
       |(?P<end>\Z))""",
    re.VERBOSE | re.DOTALL,
)
_WORDS = {"TRUE": 1.0, "FALSE": 0.0, "T": 1.0, "F": 0.0} | dict.fromkeys(
    ("NA", "NaN", "NA_real_", "NA_integer_"), np.nan
)
_EMPTY = ("numeric", "double", "integer", "logical", "character")
_ATTRIBUTES = {".Names": "names", ".Dim": "dim", ".Dimnames": "dimnames", ".Label": "levels"}
_DEEPEST = 100

Argument = RValue | float | str | None  # a single number or text is not wrapped until it must be


def _number(word: str) -> float:
    return float.fromhex(word) if "x" in word else float(word)


def _wrapped(value: Argument) -> RValue:
    return value if isinstance(value, RValue) else RValue(np.array([value]) if isinstance(value, float) else [value])


def _joined(values: list[Argument]) -> np.ndarray | list:
    """The data of `c(...)`."""
    flat: list = []
    for value in values:
        flat.extend(([] if value.data is None else value.data) if isinstance(value, RValue) else [value])
    if all(isinstance(value, float) for value in flat):
        return np.array(flat, float)
    return [(None if value != value else f"{value:.15g}") if isinstance(value, float) else value for value in flat]


class _Parser:
    def __init__(self, text: str, place: str) -> None:
        self.text, self.place, self.count = text, place, 0
        self.tokens: Iterator[re.Match[str]] = _TOKEN.finditer(text)
        self.now = next(self.tokens)
        self.ahead = next(self.tokens, self.now)

    def advance(self) -> tuple[str, str]:
        taken, self.now, self.ahead = self.now, self.ahead, next(self.tokens, self.ahead)
        return taken.lastgroup or "", taken[taken.lastgroup or 0]

    def error(self, token: re.Match[str]) -> InputError:
        line = self.text.count("\n", 0, token.end()) + 1
        if token.lastgroup == "end":
            return InputError(f"{self.place}, line {line}: ends within a value, so it is cut short. Copy it again.")
        return InputError(
            f"{self.place}, line {line}: {clipped(token[token.lastgroup or 0])!r} is not part of data as R's dput "
            "writes it, and no code is run. Correct the line, or save the object with saveRDS."
        )

    def skip(self, mark: str) -> bool:
        if found := self.now["mark"] == mark:
            self.advance()
        return found

    def label(self, mark: str) -> str:
        """The name before = or <-, if one comes next."""
        if self.ahead["mark"] != mark or self.now.lastgroup not in ("name", "text"):
            return ""
        name = self.advance()[1].strip("`\"'")
        self.advance()
        return name

    def spend(self, count: float) -> None:
        self.count += int(min(count, 1e18))
        limits.within(self.count, limits.R_VALUES, "values or more", self.place, "Save it with saveRDS.")

    def value(self, depth: int) -> Argument:
        token, (kind, word) = self.now, self.advance()
        self.spend(1)
        if kind == "number":
            first = _number(word)
            if not self.skip(":"):
                return first
            if self.now.lastgroup != "number" or not np.isfinite(span := _number(self.advance()[1]) - first):
                raise self.error(self.now)
            self.spend(abs(span))
            return RValue(first + np.sign(span) * np.arange(int(abs(span)) + 1))
        if kind == "missing":
            return np.nan
        if kind == "text":
            return re.sub(r"\\(.)", lambda found: {"n": "\n", "t": "\t"}.get(found[1], found[1]), word[1:-1])
        if kind == "name" and word in ("c", "list", "structure", "new", *_EMPTY) and self.skip("("):
            limits.within(depth, _DEEPEST, "levels of nesting or more", self.place, "Save only what you need.")
            return self.call(word, depth + 1)
        if kind == "name" and word in (*_WORDS, "NULL", "NA_character_"):
            return RValue() if word == "NULL" else _WORDS.get(word)
        raise self.error(token)

    def call(self, function: str, depth: int) -> RValue:
        names, values = [], []
        while not self.skip(")"):
            names.append(self.label("="))
            values.append(self.value(depth))
            if not self.skip(",") and self.now["mark"] != ")":
                raise self.error(self.now)
        if function in ("c", "list"):
            data = _joined(values) if function == "c" else list(map(_wrapped, values))
            return RValue(data, {"names": RValue(names)} if any(names) and len(names) == len(data) else {})
        if function in _EMPTY:
            return RValue([] if function == "character" else np.zeros(0))
        if function == "new" and names:  # an S4 object, whose first argument is its class
            names[0] = "class"
        given = {_ATTRIBUTES.get(name, name): _wrapped(value) for name, value in zip(names, values, strict=True)}
        inner = given.pop(".Data", given.pop("", RValue()))
        return RValue(inner.data, inner.attributes | given)


def read_dput(text: str, place: str) -> dict[str, RValue]:
    """The objects in the text. That of `dput` has an empty name."""
    parser, found = _Parser(text, place), {}
    while parser.now.lastgroup != "end":
        token = parser.now
        name = parser.label("<-")
        if name in found and not name:
            raise parser.error(token)
        found[name] = _wrapped(parser.value(1))
    return found
