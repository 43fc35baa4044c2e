"""The options that every fit takes."""

import difflib
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields
from numbers import Integral, Real
from typing import Any, TypedDict

from yearclass.data.errors import InputError

Progress = Callable[[str, int, int], None]

_LIMITS = {"seed": (0, 2**32 - 1), "draws": (10, 50_000), "warmup": (20, 50_000), "chains": (1, 32), "retries": (0, 3)}


class FitOptions(TypedDict, total=False):
    """The keywords of every fit function. `Settings` gives their meanings and defaults."""

    priors: Mapping[str, Any] | None
    seed: int | None
    draws: int
    warmup: int
    chains: int
    target_accept: float
    retries: int
    accept_failed: bool
    cache: bool
    progress: Progress | None


@dataclass(frozen=True)
class Settings:
    """How to fit.

    Attributes:
        priors: by parameter, text such as "lognormal(0, 0.5)", a number that fixes it, or a PyMC `.dist()`.
        draws: draws kept from each chain.
        warmup: steps in which each chain tunes itself.
        target_accept: closer to 1 takes smaller steps, which is slower and cures divergences.
        retries: how often a run that fails its checks is repeated with smaller steps and longer chains.
        accept_failed: return a fit that fails its checks, with a warning, and do not raise FitError.
        cache: reuse stored draws while the data and the settings are unchanged.
        progress: called with (task, done, total).
    """

    priors: Mapping[str, Any] = field(default_factory=dict)
    seed: int = 0
    draws: int = 1000
    warmup: int = 500
    chains: int = 4
    target_accept: float = 0.9
    retries: int = 2
    accept_failed: bool = False
    cache: bool = True
    progress: Progress | None = None

    def __post_init__(self) -> None:
        for name, (low, high) in _LIMITS.items():
            value = getattr(self, name)
            if isinstance(value, bool) or not isinstance(value, Integral) or not low <= int(value) <= high:
                raise InputError(f"{name} is {value!r}. Give a whole number from {low} to {high}.")
        if not isinstance(self.target_accept, Real) or not 0.5 <= self.target_accept < 1:
            raise InputError(f"target_accept is {self.target_accept!r}. Give a number from 0.5 to below 1.")
        for name in ("accept_failed", "cache"):
            if not isinstance(getattr(self, name), bool):
                raise InputError(f"{name} is {getattr(self, name)!r}. Give true or false.")
        if not isinstance(self.priors, Mapping):
            raise InputError('priors must map parameters to priors, such as {"sigma": "halfnormal(1)"}.')

    @classmethod
    def of(cls, options: Mapping[str, Any]) -> "Settings":
        """Settings from a fit function's keywords. None stands for the default."""
        names = [setting.name for setting in fields(cls)]
        for name in options:
            if name not in names:
                raise InputError(f"A fit has no setting called {name}. {suggestion(name, names)}")
        return cls(**{name: value for name, value in options.items() if value is not None})

    def sampler(self) -> dict[str, Any]:
        """The settings that decide the draws."""
        whole = {name: int(getattr(self, name)) for name in _LIMITS}
        return {**whole, "target_accept": float(self.target_accept)}

    def reporter(self, task: str) -> Callable[[float], None]:
        """What passes the share of a task that is done on to `progress`."""
        return lambda share: self.progress(task, round(100 * share), 100) if self.progress else None

    def attempts(self) -> list[tuple[float, int]]:
        """The target acceptance and the thinning of the first run and of each retry."""
        return [(1 - (1 - self.target_accept) / 4**retry, 2**retry) for retry in range(self.retries + 1)]


def suggestion(word: object, choices: Any) -> str:
    """The cure for a name that is not among the choices."""
    names = [str(choice) for choice in choices]
    close = difflib.get_close_matches(str(word).lower(), names, 1)
    return f"Did you mean {close[0]}?" if close else f"Choose from {', '.join(names)}."


def one_of(setting: str, word: object, choices: Any) -> None:
    if word not in choices:
        raise InputError(f"{setting} cannot be {word!r}. {suggestion(word, choices)}")
