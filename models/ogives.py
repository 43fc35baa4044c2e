"""Shares of fish by length (or age): mature, retained by a gear, kept on board.

`xp` is the array namespace. `l50` is where the share is one half, and `sr` is L75 - L25.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

_LOG_9 = math.log(9)  # the logit gains this much between L25 and L75

# Equal steps through the normal density. Gauss-Hermite nodes lie too far apart for a steep ogive.
_STEPS = np.linspace(-4.5, 4.5, 37)
_WEIGHTS = np.exp(-(_STEPS**2) / 2) / np.exp(-(_STEPS**2) / 2).sum()


def logistic_logit(length: Any, l50: Any, sr: Any) -> Any:
    """The log odds of the logistic ogive."""
    return _LOG_9 * (length - l50) / sr


def inverse_logit(xp: Any, logit: Any) -> Any:
    """1 / (1 + exp(-logit)), in a form that cannot overflow."""
    return 0.5 + 0.5 * xp.tanh(logit / 2)


def logistic(xp: Any, length: Any, l50: Any, sr: Any) -> Any:
    """1 / (1 + 9^(-(length - L50) / SR))."""
    return inverse_logit(xp, logistic_logit(length, l50, sr))


def dome(xp: Any, length: Any, l50: Any, sr: Any, l50_right: Any, sr_right: Any) -> Any:
    """A rising logistic times a falling one, which is one half at `l50_right`. Its peak is below 1."""
    return logistic(xp, length, l50, sr) * logistic(xp, -length, -l50_right, sr_right)


def log_gillnet_normal(length: Any, mode: Any, spread: Any) -> Any:
    """The log of `gillnet_normal`."""
    return -0.5 * ((length - mode) / spread) ** 2


def gillnet_normal(xp: Any, length: Any, mode: Any, spread: Any) -> Any:
    """A bell that is 1 at the length `mode`, with the standard deviation `spread` in cm."""
    return xp.exp(log_gillnet_normal(length, mode, spread))


def log_gillnet_lognormal(xp: Any, length: Any, mode: Any, log_spread: Any) -> Any:
    """The log of `gillnet_lognormal`."""
    return log_gillnet_normal(xp.log(length), xp.log(mode), log_spread)


def gillnet_lognormal(xp: Any, length: Any, mode: Any, log_spread: Any) -> Any:
    """A lognormal density scaled to 1 at its mode. `log_spread` is the sd of log length."""
    return xp.exp(log_gillnet_lognormal(xp, xp.maximum(length, 1e-9), mode, log_spread))


def over_lengths(xp: Any, ogive: Callable[..., Any], mean: Any, sd: Any, *parameters: Any) -> Any:
    """The mean of `ogive(xp, length, *parameters)` over normal lengths with this mean and sd.

    The error is below 1e-4 while the selection range is at least a third of `sd`. For a knife edge, such
    as a minimum landing size, use `logistic_over_lengths` with a range of zero.
    """
    lengths = xp.asarray(mean)[..., None] + xp.asarray(sd)[..., None] * _STEPS
    shares = ogive(xp, lengths, *(xp.asarray(parameter)[..., None] for parameter in parameters))
    return (shares * _WEIGHTS).sum(axis=-1)


def widened_range(xp: Any, sd: Any, sr: Any) -> Any:
    """The range that an ogive shows against mean length, when lengths spread about the mean by `sd`."""
    spread_as_range = sd * _LOG_9 / 1.702  # the logistic closest to a normal has the scale sd / 1.702
    return xp.sqrt(sr**2 + spread_as_range**2)


def logistic_over_lengths(xp: Any, mean: Any, sd: Any, l50: Any, sr: Any) -> Any:
    """The logistic ogive over normal lengths in closed form, at the cost of one ogive.

    The two spreads add in squares. It is exact where `sd` is zero, and within 0.011 everywhere.
    """
    return logistic(xp, mean, l50, widened_range(xp, sd, sr))
