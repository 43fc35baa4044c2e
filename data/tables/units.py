"""Units as files state them, and the factors that bring them to the package's own."""

import re
from collections.abc import Mapping

from yearclass.data.tables.text import key

Units = Mapping[str, float]

CENTIMETRES = {"cm": 1.0, "mm": 0.1, "m": 100.0, "in": 2.54, "inches": 2.54}
MILLIMETRES = {unit: 10 * factor for unit, factor in CENTIMETRES.items()}
KILOGRAMS = {"kg": 1.0, "kilograms": 1.0, "g": 1e-3, "grams": 1e-3, "lb": 0.45359237, "lbs": 0.45359237}
TONNES = {"t": 1.0, "tonnes": 1.0, "kg": 1e-3, "kt": 1e3, "000 t": 1e3, "1000 t": 1e3, "thousand tonnes": 1e3}
TONNES |= {"g": 1e-6, "lb": 0.45359237e-3}
THOUSANDS = {"thousands": 1.0, "000": 1.0, "000s": 1.0, "1000": 1.0, "millions": 1e3, "billions": 1e6}
THOUSANDS |= {"individuals": 1e-3}
YEARS = {"years": 1.0, "months": 1 / 12, "days": 1 / 365.25}
DAYS = {"days": 1.0, "hours": 1 / 24}
SHARES = {"percent": 0.01}

_SPELLINGS = {
    "mm": "millimetres? millimeters?",
    "cm": "centimetres? centimeters?",
    "m": "metres? meters?",
    "in": "inch",
    "g": "gr gramm?e?s?",
    "kg": "kgs kilos? kilogramm?e?s?",
    "lb": "lbs pounds?",
    "t": "tonn?e?s? metrictonn?e?s?",
    "kt": "ktonn?e?s? kilotonn?e?s?",
    "years": "y yrs? year wr (winter)?rings",
    "hours": "h hrs?",
    "percent": "pct percentage",
    "individuals": "(numbers?of)?(individuals?|fish)(fisheries)? ind",
}
_POWERS = {"thousand": 3, "million": 6, "billion": 9}
_MULTIPLE = re.compile(
    r"(?P<word>thousand|million|billion)s?"
    r"|(?<![\d.])(?:10 ?(?:\^|\*\*) ?|1(?:\.0+)?e|\bne)(?P<power>[-+]?\d\d?)(?!\d)"  # 10^6, 1e+06 and ICES's NE6
    r"|(?<![\d.])1?(?P<zeros>(?:[ ,.']?000)+)(?:'?s\b)?(?!\d)"
)
_FILLERS = re.compile(r"\b(in|of|x|n|nos?|numbers?|individuals|fish)\b")
_UNSTATED = re.compile(r"[\W_]*|(.*\W)?(na|nc|unknown)(\W.*)?", re.IGNORECASE)  # FLR's NA, and its "NA * kg"


def own_unit(units: Units) -> str | None:
    return next((unit for unit, factor in units.items() if factor == 1), None)


def is_stated(unit: object) -> bool:
    return isinstance(unit, str) and not _UNSTATED.fullmatch(unit[:100])


def _plain_factor(text: str, units: Units) -> float | None:
    word = key(text)
    spelt = (unit for unit, forms in _SPELLINGS.items() if re.fullmatch(forms.replace(" ", "|"), word))
    return units.get(word) or units.get(next(spelt, ""))


def factor_of(stated: str, units: Units) -> float | None:
    """The factor for a unit such as "g", "1e+06", "NE6" or "'000 tonnes". None if it is not of this kind."""
    text = re.sub(r"10([³⁶⁹])", lambda match: f"10^{key(match[1])}", stated[:100].lower())
    text = re.sub(r"^in (?=.)", "", text.replace("%", "percent").strip())
    if not (match := _MULTIPLE.search(text)):
        return _plain_factor(text, units)
    power = _POWERS.get(match["word"]) or int(match["power"] or match["zeros"].count("0"))
    rest = _FILLERS.sub("", _MULTIPLE.sub(" ", text))
    if not key(rest):  # a count. Reports write thousands as "numbers * 10**-3"
        return units["thousands"] * 10.0 ** (abs(power) - 3) if "thousands" in units else None
    factor = _plain_factor(rest, units)
    return None if factor is None else factor * 10.0**power
