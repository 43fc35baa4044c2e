"""Sex and maturity codes, whose scales differ between surveys and are often mixed in one column."""

import re
import unicodedata
from collections.abc import Sequence

import numpy as np
import pandas as pd

from yearclass.data.errors import InputError
from yearclass.data.tables.text import listed

_SEXES = dict.fromkeys(("f", "female", "females", "b", "berried"), "female") | dict.fromkeys(
    ("m", "male", "males"), "male"
)
_UNKNOWN = ("u", "unknown", "undetermined", "unsexed", "?", "-", "-9")

_WORDS = dict.fromkeys(("mature", "mat", "m", "yes", "y", "true", "adult"), 1.0)
_WORDS |= dict.fromkeys(("immature", "imm", "i", "no", "n", "false", "juvenile"), 0.0)
# ICES's scales. Resting and skipping fish have matured; abnormal ones (6, 66, F) say nothing of it.
_RESTING = ("5", "65", "e")
_ICES = dict.fromkeys(("1", "51", "61", "a", "ba"), 0.0) | dict.fromkeys(("6", "66", "f"), np.nan)
_ICES |= dict.fromkeys(("2", "3", "4", "52", "53", "54", "62", "63", "64", *_RESTING), 1.0)
_ICES |= dict.fromkeys(("b", "bb", "c", "ca", "cb", "d", "da", "db"), 1.0)


def sexes(column: pd.Series) -> pd.Series:
    """Each code as "female", "male" or missing, or else as the file has it."""
    words = {word: _code(word) for word in column.dropna().unique()}
    return column.map({word: _SEXES.get(lower, word) for word, lower in words.items() if lower not in _UNKNOWN})


def _code(stage: object) -> str:
    return unicodedata.normalize("NFKC", str(stage)).lower().removesuffix(".0").strip().rstrip(".")


def _scale(code: str) -> str:
    if re.fullmatch(r"[ivx]+[ab]?", code):
        return "Roman"
    if re.fullmatch(r"[56]\d", code):
        return code[0]
    return "numbers" if code[:1].isdigit() else "letters"


def maturity(
    column: pd.Series, mature: Sequence[object] | None, place: str, notes: list[str], *, ices: bool
) -> pd.Series:
    """1 for a mature fish, 0 for an immature one, and NaN where the stage does not say.

    The stages in `mature` are mature, and the other stages of their scales are not.
    """
    written = {_code(stage): stage for stage in column.dropna().unique() if _code(stage) not in _UNKNOWN}
    codes = set(written)
    if codes <= {"0", "1"} and not ices:
        meaning = {"0": 0.0, "1": 1.0}
    elif not ices and all(re.fullmatch(r"0?[.,]\d+|[01](\.0*)?", code) for code in codes):
        meaning = {code: float(code.replace(",", ".")) for code in codes}  # proportions
    else:
        meaning = _WORDS | {code: value for code, value in _ICES.items() if ices or _scale(code) == "6"}
        if any(_scale(code) == "Roman" for code in codes - {"i"}):
            del meaning["i"]  # counting stage I alone of its scale would bias the ogive
    if mature:
        chosen = {_code(stage) for stage in ([mature] if isinstance(mature, str) else mature)}
        if not chosen & codes:
            raise InputError(
                f"{place}: none of the mature stages ({listed(mature)}) occurs. The stages are "
                f"{listed(written.values(), 30)}."
            )
        scales = {_scale(code) for code in chosen}
        told = {code for code in codes if _scale(code) in scales and (code in chosen or meaning.get(code, 0) >= 0)}
        meaning |= {code: float(code in chosen) for code in told}
        codes -= told
    result = column.map({stage: meaning.get(_code(stage), np.nan) for stage in column.dropna().unique()}).astype(float)
    if unknown := sorted(codes - meaning.keys()):
        count = sum(int((column == written[code]).sum()) for code in unknown)
        notes.append(
            f"{place}: {count:,} rows have the maturity stages {listed((written[code] for code in unknown), 20)}, "
            "whose meaning differs between scales, so they count as unknown. List the mature ones in the option mature."
        )
    if resting := [written[code] for code in _RESTING if code in codes and code in meaning]:
        notes.append(
            f"{place}: resting or skipping fish (stage {listed(resting)}) count as mature. The option mature "
            "changes that."
        )
    return result
