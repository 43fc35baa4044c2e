"""Distributions written as text, such as "lognormal(0, 0.5)". The text is parsed and never evaluated."""

import math
import re
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

from yearclass.calibration.inference.settings import suggestion
from yearclass.data.errors import InputError

# The arguments of each family, in order. Those in POSITIVE must be above zero.
FAMILIES = {
    "normal": ("mean", "sd"),
    "lognormal": ("log_mean", "log_sd"),
    "halfnormal": ("sd",),
    "truncnormal": ("mean", "sd", "lower", "upper"),
    "studentt": ("df", "mean", "scale"),
    "uniform": ("lower", "upper"),
    "beta": ("alpha", "beta"),
    "gamma": ("shape", "rate"),
    "exponential": ("rate",),
}
POSITIVE = {"sd", "log_sd", "df", "scale", "alpha", "beta", "shape", "rate"}

_CALL = re.compile(r"([A-Za-z_ -]+)\((.*)\)", re.DOTALL)
_LOG = re.compile(r"log\((.*)\)", re.IGNORECASE)
_LONGEST = 200  # characters


@dataclass(frozen=True, eq=False)
class Distribution:
    """A family with its arguments, or the family "fixed" with one value. Arguments may be arrays."""

    family: str
    arguments: tuple[Any, ...]

    def __str__(self) -> str:
        shown = ", ".join(f"{x:.4g}" if np.ndim(x) == 0 else "…" for x in self.arguments)
        return f"fixed at {shown}" if self.family == "fixed" else f"{self.family}({shown})"

    @property
    def support(self) -> tuple[float, float]:
        """The lowest and the highest possible value."""
        if self.family in ("uniform", "truncnormal"):
            return self.arguments[-2], self.arguments[-1]
        if self.family == "fixed":
            return float(np.min(self.arguments[0])), float(np.max(self.arguments[0]))
        if self.family in ("normal", "studentt"):
            return -math.inf, math.inf
        return 0.0, 1.0 if self.family == "beta" else math.inf

    def quantile(self, share: Any) -> np.ndarray:
        """The value below which lies `share` of the distribution."""
        from scipy import special

        x = self.arguments
        match self.family:
            case "fixed":
                return x[0] + np.zeros_like(share)
            case "normal":
                return x[0] + x[1] * special.ndtri(share)
            case "lognormal":
                return np.exp(x[0] + x[1] * special.ndtri(share))
            case "halfnormal":
                return x[0] * special.ndtri((1 + share) / 2)
            case "studentt":
                return x[1] + x[2] * special.stdtrit(x[0], share)
            case "uniform":
                return x[0] + (x[1] - x[0]) * share
            case "beta":
                return special.betaincinv(x[0], x[1], share)
            case "gamma":
                return special.gammaincinv(x[0], share) / x[1]
            case "exponential":
                return -np.log1p(-share) / x[0]
        from scipy import stats

        return stats.truncnorm.ppf(share, (x[2] - x[0]) / x[1], (x[3] - x[0]) / x[1], x[0], x[1])


def distribution(family: str, *arguments: Any) -> Distribution:
    return Distribution(family, arguments)


def parse(text: str | float) -> Distribution:
    """Read "family(arguments)", or a number as a fixed value. An argument is a number or log(number)."""
    if isinstance(text, bool) or not isinstance(text, str | Real):
        raise InputError(f'{text!r} is not a distribution. Give a number, or text such as "normal(0, 1)".')
    written = str(text).strip()
    if len(written) > _LONGEST:
        raise InputError(f'"{written[:40]}…" is too long for a distribution (over {_LONGEST} characters).')
    call = _CALL.fullmatch(written)
    if call is None or _LOG.fullmatch(written):
        return distribution("fixed", _number(written, written))
    family = re.sub("[_ -]", "", call[1].lower()).replace("truncated", "trunc")
    if family not in FAMILIES:
        cure = suggestion(family, FAMILIES)
        raise InputError(f'"{written}": there is no distribution called {call[1].strip()}. {cure}')
    names, words = FAMILIES[family], call[2].split(",")
    if len(words) != len(names):
        raise InputError(f'"{written}": write it as {family}({", ".join(names)}), with decimal points.')
    values = {
        name: _number(word, written, open_ended=family == "truncnormal" and name in ("lower", "upper"))
        for name, word in zip(names, words, strict=True)
    }
    for name, value in values.items():
        if name in POSITIVE and value <= 0:
            raise InputError(f'"{written}": {name} must be above zero.')
    if values.get("lower", 0) >= values.get("upper", 1):
        raise InputError(f'"{written}": the lower limit must be below the upper.')
    return distribution(family, *values.values())


def sample(text: str | float, size: int | tuple[int, ...], rng: np.random.Generator) -> np.ndarray:
    """Draws from a distribution written as text. The first draws stay the same when `size` grows."""
    return parse(text).quantile(rng.uniform(1e-16, 1, size))


def _number(word: str, written: str, open_ended: bool = False) -> float:
    word = word.strip().replace("−", "-")
    logged = _LOG.fullmatch(word)
    try:
        value = math.log(float(logged[1])) if logged else float(word)
    except ValueError:
        value = math.nan
    if math.isnan(value) or (math.isinf(value) and not open_ended):
        raise InputError(
            f'"{written}": {word or "an empty argument"} is not a finite number. '
            'Give a number, or a distribution such as "lognormal(log(80), 0.5)".'
        )
    return value
